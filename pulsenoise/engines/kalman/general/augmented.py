"""The states that the general filter adds for overlapping exposures and for visits.

An exposure that is open has D = ∫ (y(s) − y(now)) ds since it began, so that its average is
y + D/length. Over a step, D gains the exposed length × the excess, less its age × the rise. The
offset that the points of a visit share stays as it is until the next visit draws it anew.
"""

from __future__ import annotations

from typing import NamedTuple

from ...jit import inline
from ...schedule import Floats
from ...simd.lanes import WIDTH, Lanes, broadcast, load, store, swap_pairs, total
from .transitions import CHANGE, CROSS, EXCESS, NOISE_EXCESS, NOISE_RISE, RISE

# The covariances of x with y, the rise, the excess, and the observation less y; then the last
# observation's gain, and that gain over the innovation's variance.
WITH_SIGNAL, WITH_RISE, WITH_EXCESS, WITH_REST, GAIN, SHARE = range(6)
VECTORS = 6

# The added states have the same rows, and these: each one's age; how much of the rise and of the
# excess it gains in a step; and its covariances with those two before it has gained them.
AGE, _BY_RISE, _BY_EXCESS, _OLD_RISE, _OLD_EXCESS = range(VECTORS, VECTORS + 5)
ADDED_VECTORS = VECTORS + 5


class Added(NamedTuple):
    """The covariances of the added states: the slots, and then the channels of visits."""

    with_terms: Floats
    among: Floats
    vectors: Floats


@inline
def turn(x: Lanes, change: Lanes, cross: Lanes) -> Lanes:
    """Rx, for eight coordinates."""
    return x + x * change + swap_pairs(x) * cross


@inline
def advance_added(
    added: Added,
    n_slots: int,
    step: Floats,
    noise: tuple[float, float, float],
    exposed: float,
    vectors: Floats,
) -> None:
    """Take a step. ``vectors`` has the covariances of x before it, and ``noise`` is its sums."""
    own, count = added.vectors, added.among.shape[0]
    rise_rise, rise_excess, excess_excess = noise
    signal_rise = signal_excess = 0.0
    for first in range(0, step.shape[1] if n_slots else 0, WIDTH):
        rise, excess = load(step, (RISE, first)), load(step, (EXCESS, first))
        with_signal = load(vectors, (WITH_SIGNAL, first))
        with_rise = load(vectors, (WITH_RISE, first))
        signal_rise += total(rise * with_signal)
        signal_excess += total(excess * with_signal)
        rise_rise += total(rise * with_rise)
        rise_excess += total(excess * with_rise)
        excess_excess += total(excess * load(vectors, (WITH_EXCESS, first)))
    for j in range(count):
        a, b = (-own[AGE, j], exposed) if j < n_slots else (0.0, 0.0)
        rises = excesses = broadcast(0.0)
        for first in range(0, step.shape[1], WIDTH):
            x = load(added.with_terms, (j, first))
            rises += x * load(step, (RISE, first))
            excesses += x * load(step, (EXCESS, first))
            x += load(vectors, (WITH_RISE, first)) * a + load(vectors, (WITH_EXCESS, first)) * b
            x = turn(x, load(step, (CHANGE, first)), load(step, (CROSS, first)))
            x += load(step, (NOISE_RISE, first)) * a + load(step, (NOISE_EXCESS, first)) * b
            store(added.with_terms, (j, first), x)
        old_rise, old_excess = total(rises), total(excesses)
        own[_BY_RISE, j], own[_BY_EXCESS, j] = a, b
        own[_OLD_RISE, j], own[_OLD_EXCESS, j] = old_rise, old_excess
        own[WITH_RISE, j] = old_rise + a * rise_rise + b * rise_excess
        own[WITH_EXCESS, j] = old_excess + a * rise_excess + b * excess_excess
        own[WITH_SIGNAL, j] += a * signal_rise + b * signal_excess + own[WITH_RISE, j]
        own[AGE, j] += b
    for i in range(count if n_slots else 0):
        for first in range(0, count, WIDTH):
            entry = load(added.among, (i, first))
            entry += load(own, (_OLD_RISE, first)) * own[_BY_RISE, i]
            entry += load(own, (_OLD_EXCESS, first)) * own[_BY_EXCESS, i]
            entry += load(own, (_BY_RISE, first)) * own[WITH_RISE, i]
            entry += load(own, (_BY_EXCESS, first)) * own[WITH_EXCESS, i]
            store(added.among, (i, first), entry)


@inline
def renew(added: Added, j: int, variance: float) -> None:
    """Make state j independent of the past."""
    for first in range(0, added.with_terms.shape[1], WIDTH):
        store(added.with_terms, (j, first), broadcast(0.0))
    for i in range(added.among.shape[0]):
        added.among[i, j] = added.among[j, i] = variance if i == j else 0.0
    added.vectors[WITH_SIGNAL, j] = added.vectors[WITH_EXCESS, j] = added.vectors[AGE, j] = 0.0


@inline
def observe_added(
    added: Added, by_excess: float, seen: tuple[int, float, int, float], vectors: Floats
) -> tuple[float, float]:
    """Add two states, each given with its weight, to an observation that has ``by_excess``.

    Returns what they add to the covariance of the observation less y with y, and with itself.
    """
    own, (i, a, j, b) = added.vectors, seen
    for first in range(0, vectors.shape[1], WIDTH):
        more = load(added.with_terms, (i, first)) * a + load(added.with_terms, (j, first)) * b
        store(vectors, (WITH_REST, first), load(vectors, (WITH_REST, first)) + more)
    for first in range(0, own.shape[1], WIDTH):
        more = load(added.among, (i, first)) * a + load(added.among, (j, first)) * b
        store(own, (WITH_REST, first), load(own, (WITH_EXCESS, first)) * by_excess + more)
    with_rest = a * (own[WITH_REST, i] + by_excess * own[WITH_EXCESS, i])
    with_rest += b * (own[WITH_REST, j] + by_excess * own[WITH_EXCESS, j])
    return a * own[WITH_SIGNAL, i] + b * own[WITH_SIGNAL, j], with_rest


@inline
def condition_added(
    added: Added, inverse: float, kept: float, lost: float, vectors: Floats
) -> None:
    """The added states' part in the update that `factorize` makes."""
    own, count = added.vectors, added.among.shape[0]
    for first in range(0, count, WIDTH):
        with_signal, with_rest = load(own, (WITH_SIGNAL, first)), load(own, (WITH_REST, first))
        store(own, (GAIN, first), with_signal + with_rest)
        store(own, (WITH_SIGNAL, first), with_signal * kept - with_rest * lost)
    for j in range(count if inverse else 0):
        share = own[GAIN, j] * inverse
        for first in range(0, vectors.shape[1], WIDTH):
            reduced = load(added.with_terms, (j, first)) - load(vectors, (GAIN, first)) * share
            store(added.with_terms, (j, first), reduced)
        for first in range(0, count, WIDTH):
            reduced = load(added.among, (j, first)) - load(own, (GAIN, first)) * share
            store(added.among, (j, first), reduced)
