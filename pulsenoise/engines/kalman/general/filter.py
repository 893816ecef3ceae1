"""The Kalman filter that factors any mixture's covariance, in O(K²) for each step.

The state is the K coordinates x of the terms, their sum y, and the states of `augmented`. An
observation is y + rest + noise, where the rest is the excess of `transitions`, or an added state.

y is redundant, and that is the point. It moves by increments, y → y + rise, and after an
observation its covariances come from y = data − rest − noise instead of by subtraction. A steep
spectrum on close timestamps has innovations of 1e-20 of the variance, which the usual form of the
filter loses in rounding; this one keeps them, with no jitter.
"""

from __future__ import annotations

import itertools
import math
from typing import Any

from ...jit import inline, lean_kernel
from ...schedule import Floats
from ...simd.dual import pick
from ...simd.lanes import (
    WIDTH,
    Lanes,
    aligned_memory,
    broadcast,
    gather,
    lane_numbers,
    load,
    padded,
    store,
    total,
    where_less,
)
from ...transition import STEP_ROWS
from ..inputs import ROUNDING
from ..steps import SAME_LENGTH, unless_same
from . import transitions
from .augmented import (
    ADDED_VECTORS,
    GAIN,
    SHARE,
    VECTORS,
    WITH_EXCESS,
    WITH_REST,
    WITH_RISE,
    WITH_SIGNAL,
    Added,
    advance_added,
    condition_added,
    observe_added,
    renew,
    turn,
)
from .recursion import Recursion, observed, renewed
from .transitions import (
    CHANGE,
    CROSS,
    EXCESS,
    NOISE,
    NOISE_CROSS,
    NOISE_EXCESS,
    NOISE_RISE,
    RISE,
    Transitions,
)


def workspace(
    n_real: int, n_complex: int, has_integrals: bool, n_added: int
) -> tuple[tuple[Floats, ...], tuple[Floats, Floats] | None, Added | None]:
    """The memory of `factorize`: for any model, for exposures or integrated terms, and for added
    states. The very first item spans the arrays that each series clears."""
    states, lanes = n_real + 2 * n_complex, WIDTH * (n_real + n_complex)
    columns, width = padded(states), padded(n_added)
    cleared = [(columns // WIDTH, states, WIDTH), (VECTORS, columns)]
    if n_added:
        cleared += [(n_added, columns), (n_added, width), (ADDED_VECTORS, width)]
    ahead = [
        (WIDTH, transitions.ROWS, columns),
        (transitions.SUMS, WIDTH),
        (transitions.TERM_ROWS, lanes),
    ]
    shapes = ahead + cleared + [(STEP_ROWS, lanes)] * (2 * has_integrals)
    ends = [0, *itertools.accumulate(map(math.prod, shapes))]
    memory = aligned_memory(ends[-1])
    memory.fill(0.0)
    parts = [memory[ends[n] : ends[n + 1]].reshape(shape) for n, shape in enumerate(shapes)]
    work = memory[ends[3] : ends[3 + len(cleared)]], *parts[3:5], *parts[:3]
    integrals = (parts[-2], parts[-1]) if has_integrals else None
    return work, integrals, Added(*parts[5:8]) if n_added else None


@lean_kernel
def factorize(
    recursion: tuple[Any, ...],
    tables: Floats,
    integrated: bool,
    noise: Floats,
    work: tuple[Floats, ...],
    integrals: tuple[Floats, Floats] | None,
    added: Added | None,
) -> None:
    """Run the filter. ``noise`` is each observation's variance, infinite where it has no data.

    ``tables`` has one table of terms for each series, or one for all. The last three arguments are
    from `workspace`; the code for one that is None is not compiled.
    """
    p = Recursion(*recursion)
    cleared, covariance, vectors = work[0], work[1], work[2]
    ahead = Transitions(work[3], work[4], work[5])
    n_terms, y = p.n_real + p.n_complex, p.n_real + 2 * p.n_complex
    is_exposed = integrals is not None and p.exposed.size > 0
    has_slots = added is not None and p.n_slots > 0
    by_excess = 0.0 if has_slots else 1.0
    plain = not (p.n_complex or is_exposed or integrated or p.channel.size)
    rise_row, noise_row = (CHANGE, NOISE) if plain else (RISE, NOISE_RISE)
    for series in range(p.bounds.size - 1):
        start, stop = p.bounds[series], p.bounds[series + 1]
        transitions.set_terms(tables[min(series, tables.shape[0] - 1)], n_terms, ahead.terms)
        for first in range(0, cleared.size, WIDTH):
            store(cleared, first, broadcast(0.0))
        signal_variance, lengths, gaps = 0.0, broadcast(-1.0), broadcast(0.0)
        for n in range(start, stop):
            lane = (n - start) & (WIDTH - 1)
            if lane == 0:
                eight = where_less(lane_numbers() + n, stop, lane_numbers() + n, stop - 1)
                last_gaps, gaps, is_new = gaps, gather(p.gap, 0, eight), n == start
                if integrals is not None and is_exposed:
                    wanted, last = gather(p.exposed, 0, eight), lengths
                    lengths = unless_same(wanted, last, SAME_LENGTH * by_excess)
                    gaps += wanted - lengths
                    is_new |= _differ(lengths, last)
                    if is_new:
                        transitions.set_exposures(ahead.terms, n_terms, lengths, integrals[0])
                if is_new or _differ(gaps, last_gaps):
                    transitions.set_steps(
                        ahead, p.n_real, p.n_complex, gaps, is_exposed, plain, integrals
                    )
            step = ahead.steps[lane]
            rise_rise = pick(ahead.sums, transitions.RISE_RISE * WIDTH + lane)
            signal_rest = pick(ahead.sums, transitions.RISE_EXCESS * WIDTH + lane)
            rest_rest = pick(ahead.sums, transitions.EXCESS_EXCESS * WIDTH + lane)
            magnitude = pick(ahead.sums, transitions.MAGNITUDE * WIDTH + lane)

            # Predict.
            _advance_covariance(covariance, 2 * p.n_complex, plain, step, vectors)
            if added is not None:
                sums, exposed = (rise_rise, signal_rest, rest_rest), 0.0
                if is_exposed:
                    exposed = p.exposed[n]
                advance_added(added, p.n_slots, step, sums, exposed, vectors)
            growth = shared = own = broadcast(0.0)
            for first in range(0, y, WIDTH):
                change, cross = load(step, (CHANGE, first)), load(step, (CROSS, first))
                rise, before = load(step, (rise_row, first)), load(vectors, (WITH_SIGNAL, first))
                with_signal = before + load(vectors, (WITH_RISE, first))
                growth += rise * (before + with_signal)
                after = turn(with_signal, change, cross) + load(step, (noise_row, first))
                store(vectors, (WITH_SIGNAL, first), after)
                store(p.rise, (n, first), rise)
                with_rest = broadcast(0.0)
                if is_exposed:
                    excess = load(step, (EXCESS, first))
                    with_rest = load(vectors, (WITH_EXCESS, first))
                    shared += excess * with_signal
                    own += excess * with_rest
                    with_rest = turn(with_rest, change, cross) + load(step, (NOISE_EXCESS, first))
                    store(p.excess, (n, first), excess)
                store(vectors, (WITH_REST, first), with_rest * by_excess)
            for k in range(y if integrals is not None and integrated else 0):
                is_second = k < 2 * p.n_complex and k & 1
                p.change[n, k] = -step[CROSS, k] if is_second else step[CHANGE, k]
            signal_variance += rise_rise + total(growth)
            if is_exposed:
                signal_rest = (signal_rest + total(shared)) * by_excess
                rest_rest = (rest_rest + total(own)) * by_excess
            if added is not None:
                new, seen = renewed(p, n), observed(p, n)
                if new >= 0:
                    renew(added, new, 0.0 if p.opens[n] else p.fresh[n])
                more = observe_added(added, by_excess, seen, vectors)
                signal_rest, rest_rest = signal_rest + more[0], rest_rest + more[1]

            # Update. The update of x's own covariance waits for the next step.
            i = pick(p.row, n)
            error = math.inf if has_slots and p.opens[n] else pick(noise, i)
            signal_gain, rest_gain = signal_variance + signal_rest, signal_rest + rest_rest
            variance = signal_gain + rest_gain
            redundant = variance <= ROUNDING * (magnitude + signal_variance + rest_rest)
            if redundant:
                variance = 0.0
            inverse, kept, lost, scale = 0.0, 1.0, 0.0, 0.0 if redundant else 1.0
            if error == math.inf or variance + error == 0.0:
                deviation, weight = math.sqrt(variance), 0.0
            else:
                deviation, reciprocal = math.sqrt(variance + error), 1.0 / (variance + error)
                weight = deviation * reciprocal
                if not redundant:
                    inverse, scale = reciprocal, weight
                    kept, lost = (error + rest_gain) * inverse, signal_gain * inverse
                    signal_variance *= (error + rest_rest) * inverse
                    signal_variance -= signal_rest * signal_rest * inverse
            p.deviation[i], p.weight[i] = deviation, weight
            for first in range(0, y, WIDTH):
                with_signal = load(vectors, (WITH_SIGNAL, first))
                with_rest = load(vectors, (WITH_REST, first))
                gain = with_signal + with_rest
                store(vectors, (GAIN, first), gain)
                store(vectors, (SHARE, first), gain * inverse)
                store(vectors, (WITH_SIGNAL, first), with_signal * kept - with_rest * lost)
                store(p.gain, (n, first), gain * scale)
            # Equal but for rounding; the first makes repeated times agree to the last bit.
            p.gain[n, y] = deviation if error == 0.0 and rest_rest == 0.0 else signal_gain * scale
            if is_exposed:
                p.gain[n, y + 1] = 0.0
            if added is not None:
                condition_added(added, inverse, kept, lost, vectors)
                for first in range(0, added.among.shape[0], WIDTH):
                    gain = load(added.vectors, (GAIN, first))
                    store(p.gain, (n, y + 1 + is_exposed + first), gain * scale)


@inline
def _differ(one: Lanes, other: Lanes) -> bool:
    return bool(total(where_less(one, other, 1.0, where_less(other, one, 1.0, 0.0))))


@inline
def _advance_covariance(
    covariance: Floats, n_paired: int, plain: bool, step: Floats, vectors: Floats
) -> None:
    """Update x's covariance for the last point, multiply it by the step's weights, and step on.

    All three share one pass. The covariance is on (blocks of 8 columns, rows, 8).
    """
    states, columns = covariance.shape[1], step.shape[1]
    changes, crosses = CHANGE * columns, CROSS * columns
    rises, excesses, gains = RISE * columns, EXCESS * columns, GAIN * columns
    for block in range(covariance.shape[0]):
        first = block * WIDTH
        change, cross = load(step, (CHANGE, first)), load(step, (CROSS, first))
        share = load(vectors, (SHARE, first))
        with_rise = with_excess = broadcast(0.0)
        for pair in range(n_paired >> 1):
            k = 2 * pair
            one = load(covariance, (block, k)) - share * pick(vectors, gains + k)
            two = load(covariance, (block, k + 1)) - share * pick(vectors, gains + k + 1)
            with_rise += one * pick(step, rises + k)
            with_rise += two * pick(step, rises + k + 1)
            with_excess += one * pick(step, excesses + k)
            with_excess += two * pick(step, excesses + k + 1)
            one, two = turn(one, change, cross), turn(two, change, cross)
            real, imaginary = pick(step, changes + k), pick(step, crosses + k + 1)
            store(covariance, (block, k), one + one * real - two * imaginary)
            store(covariance, (block, k + 1), two + two * real + one * imaginary)
        if plain:
            for k in range(states):
                row = load(covariance, (block, k)) - share * pick(vectors, gains + k)
                with_rise += row * pick(step, changes + k)
                row += row * change
                store(covariance, (block, k), row + row * pick(step, changes + k))
        else:
            for k in range(n_paired, states):
                row = load(covariance, (block, k)) - share * pick(vectors, gains + k)
                with_rise += row * pick(step, rises + k)
                with_excess += row * pick(step, excesses + k)
                row = turn(row, change, cross)
                store(covariance, (block, k), row + row * pick(step, changes + k))
        store(vectors, (WITH_RISE, first), with_rise)
        store(vectors, (WITH_EXCESS, first), with_excess)
    for k in range(states):
        covariance[k >> 3, k, k & 7] += pick(step, NOISE * columns + k)
    for pair in range(n_paired >> 1):
        k, shared = 2 * pair, pick(step, NOISE_CROSS * columns + 2 * pair)
        covariance[k >> 3, k, (k + 1) & 7] += shared
        covariance[k >> 3, k + 1, k & 7] += shared
