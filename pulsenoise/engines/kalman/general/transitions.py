"""What eight successive steps do to every term.

Over a step, the terms' coordinates x go to Rx + noise. Two numbers follow from x in the same way:
the *rise* of the signal y over the whole step, and the *excess* of its average over the exposed
stretch above its final value. A step is the gap's transition followed by the exposure's, and both
come from `pulsenoise.engines.transition`, in which nothing cancels for short steps.

The lanes of a vector are the eight steps, so a model of one term wastes none. The exposure's part
is the costly one, and is computed only when the exposure changes.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from ... import transition as t
from ...jit import inline, inner
from ...schedule import Floats
from ...simd.elementary import complex_product
from ...simd.lanes import (
    WIDTH,
    Lanes,
    broadcast,
    lane_numbers,
    load,
    scatter,
    store,
    total,
    where_less,
)
from ..inputs import FOREVER

# The rows of one step, each with a number for every coordinate. The first two give
# Rx = x + CHANGE × x + CROSS × (x's partner in a complex term). RISE and EXCESS are weights on x.
# NOISE is the variance that x gains, and the next three are its covariances with its partner, with
# the rise and with the excess.
CHANGE, CROSS, RISE, EXCESS, NOISE, NOISE_CROSS, NOISE_RISE, NOISE_EXCESS = range(8)
ROWS = 8

# Sums over the terms: the covariance of the noise in the rise and the excess; and the variance
# that the rise would have with no data and no noise, which sets the size of rounding errors.
RISE_RISE, RISE_EXCESS, EXCESS_EXCESS, MAGNITUDE = range(4)
SUMS = 4

# After a term's five rows: the stationary variances of x₁ and x₂.
_VARIANCE_1, _VARIANCE_2 = 5, 6
TERM_ROWS = 7

# An exposure reuses the rows of `transition`, with the rise for I₁ and the excess for I₂.
_RISE_RE, _RISE_IM, _EXCESS_RE, _EXCESS_IM = t.F1_RE, t.F1_IM, t.F2_RE, t.F2_IM


class Transitions(NamedTuple):
    steps: Floats
    """The result, on (8 steps, `ROWS`, coordinates): x₁ and x₂ of each complex term side by side,
    and then the real terms."""
    sums: Floats
    """The rest of it, on (`SUMS`, 8 steps)."""
    terms: Floats
    """On (`TERM_ROWS`, eight columns for each term)."""


@inner
def set_terms(table: Floats, count: int, terms: Floats) -> None:
    """Repeat each term of a table in eight lanes."""
    for term in range(count):
        first = term * WIDTH
        for row in range(5):
            store(terms, (row, first), broadcast(table[row, term]))
        decay, angular = table[t.DECAY, term], table[t.ANGULAR, term]
        q1, q2 = abs(table[t.COSINE, term]) / decay, abs(table[t.SINE, term]) / decay
        mixed = 0.25 * (q2 - q1) * angular * angular / (decay * decay + angular * angular)
        store(terms, (_VARIANCE_1, first), broadcast(0.5 * q1 + mixed))
        store(terms, (_VARIANCE_2, first), broadcast(0.5 * q2 - mixed))


@inline
def _reach(terms: Floats, first: int, step: Lanes) -> float:
    """A bound on (λ + ω)|Δ| over the eight steps."""
    return (terms[t.DECAY, first] + terms[t.ANGULAR, first]) * math.sqrt(total(step * step))


@inner
def set_exposures(terms: Floats, count: int, length: Lanes, out: Floats) -> None:
    """The transition of each term over eight exposures."""
    per_length = where_less(0.0, length * length, 1.0 / length, 0.0)
    for first in range(0, count * WIDTH, WIDTH):
        t.fill_integrals(terms, first, length, _reach(terms, first, length), out)
        if not terms[t.INTEGRATED, first]:
            # The signal is x₁, so its integral is I₁, and F₁ − Δ = −μF₂ does not cancel.
            decay, angular = load(terms, (t.DECAY, first)), load(terms, (t.ANGULAR, first))
            real, imaginary = load(out, (t.F2_RE, first)), load(out, (t.F2_IM, first))
            store(out, (t.F2_RE, first), angular * imaginary - decay * real)
            store(out, (t.F2_IM, first), 0.0 - angular * real - decay * imaginary)
            for target, source in _ONE_INTEGRAL_FEWER:
                store(out, (target, first), load(out, (source, first)))
        with_rise = load(out, (t.G34, first)) * per_length
        own = load(out, (t.G44, first)) * per_length * per_length
        store(out, (t.G44, first), own - 2.0 * with_rise + load(out, (t.G33, first)))
        for area, rise in _AREA_AND_RISE:
            excess = load(out, (area, first)) * per_length - load(out, (rise, first))
            store(out, (area, first), excess)


_ONE_INTEGRAL_FEWER = (
    (t.G44, t.G33),
    (t.G34, t.G13),
    (t.G14, t.G13),
    (t.G24, t.G23),
    (t.G33, t.G11),
    (t.G13, t.G11),
    (t.G23, t.G12),
    (t.F1_RE, t.E_RE),
    (t.F1_IM, t.E_IM),
)
_AREA_AND_RISE = (
    (t.F2_RE, t.F1_RE),
    (t.F2_IM, t.F1_IM),
    (t.G14, t.G13),
    (t.G24, t.G23),
    (t.G34, t.G33),
)


@inner
def set_steps(
    out: Transitions,
    n_real: int,
    n_complex: int,
    gap: Lanes,
    exposed: bool,
    plain: bool,
    integrals: tuple[Floats, Floats] | None,
) -> None:
    """Fill ``out.steps`` and ``out.sums``.

    ``integrals`` is the result of `set_exposures` and room for as much again, or None if there are
    neither exposures nor integrated terms.
    ``plain`` steps are those of real terms at instants, none of them integrated. They have only
    CHANGE, which is also their RISE, and NOISE, which is also their NOISE_RISE.
    """
    steps, terms = out.steps, out.terms
    lanes, zero = lane_numbers() * (ROWS * steps.shape[2]), broadcast(0.0)
    rise_rise = rise_excess = excess_excess = magnitude = zero
    for term in range(n_real + n_complex):
        first, is_real = term * WIDTH, term < n_real
        k = 2 * n_complex + term if is_real else 2 * (term - n_real)
        if is_real:
            e_re, g11 = t.real_step(terms, first, gap)
            e_im = g12 = g22 = zero
        else:
            e_re, e_im, g11, g12, g22 = t.free_step(terms, first, gap)
        # The rise is Re(rise × z), with noise of variance `own` that shares u with x.
        rise_re, rise_im, u1, u2, own = e_re, e_im, g11, g12, g11
        excess_re = excess_im = v1 = v2 = zero
        if integrals is not None and terms[t.INTEGRATED, first]:
            finite, scratch = where_less(gap, FOREVER, gap, 0.0), integrals[1]
            t.fill_integrals(terms, first, finite, _reach(terms, first, finite), scratch)
            rise_re, rise_im = load(scratch, (t.F1_RE, first)), load(scratch, (t.F1_IM, first))
            u1, u2 = load(scratch, (t.G13, first)), load(scratch, (t.G23, first))
            own = load(scratch, (t.G33, first))
        if integrals is not None and exposed:
            exposures = integrals[0]
            r_re, r_im = load(exposures, (_RISE_RE, first)), load(exposures, (_RISE_IM, first))
            m_re, m_im = load(exposures, (_EXCESS_RE, first)), load(exposures, (_EXCESS_IM, first))
            # The exposure sees the state that the gap left, and with it the gap's noise.
            more_re, more_im = complex_product(r_re, r_im, e_re + 1.0, e_im)
            rise_re, rise_im = rise_re + more_re, rise_im + more_im
            excess_re, excess_im = complex_product(m_re, m_im, e_re + 1.0, e_im)
            own += r_re * u1 - r_im * u2
            u1, u2 = u1 + g11 * r_re - g12 * r_im, u2 + g12 * r_re - g22 * r_im
            v1, v2 = g11 * m_re - g12 * m_im, g12 * m_re - g22 * m_im
            own += r_re * u1 - r_im * u2 + load(exposures, (t.G33, first))
            rise_excess += m_re * u1 - m_im * u2 + load(exposures, (t.G34, first))
            excess_excess += m_re * v1 - m_im * v2 + load(exposures, (t.G44, first))
            # It then turns all of that, and adds noise of its own.
            change, imaginary = load(exposures, (t.E_RE, first)), load(exposures, (t.E_IM, first))
            real = change + 1.0
            u1, u2 = complex_product(real, imaginary, u1, u2)
            u1, u2 = u1 + load(exposures, (t.G13, first)), u2 + load(exposures, (t.G23, first))
            v1, v2 = complex_product(real, imaginary, v1, v2)
            v1, v2 = v1 + load(exposures, (t.G14, first)), v2 + load(exposures, (t.G24, first))
            a, b = complex_product(real, imaginary, g11, g12)
            c, d = complex_product(real, imaginary, g12, g22)
            g11 = real * a - imaginary * c + load(exposures, (t.G11, first))
            g12 = imaginary * a + real * c + load(exposures, (t.G12, first))
            g22 = imaginary * b + real * d + load(exposures, (t.G22, first))
            more_re, more_im = complex_product(change, imaginary, e_re + 1.0, e_im)
            e_re, e_im = e_re + more_re, e_im + more_im
        rise_rise += own
        magnitude += rise_re * rise_re * load(terms, (_VARIANCE_1, first))
        scatter(steps, (0, CHANGE, k), lanes, e_re)
        scatter(steps, (0, NOISE, k), lanes, g11)
        if plain:
            continue
        scatter(steps, (0, RISE, k), lanes, rise_re)
        scatter(steps, (0, NOISE_RISE, k), lanes, u1)
        if exposed:
            scatter(steps, (0, EXCESS, k), lanes, excess_re)
            scatter(steps, (0, NOISE_EXCESS, k), lanes, v1)
        if is_real:
            continue
        magnitude += rise_im * rise_im * load(terms, (_VARIANCE_2, first))
        scatter(steps, (0, CHANGE, k + 1), lanes, e_re)
        scatter(steps, (0, CROSS, k), lanes, 0.0 - e_im)
        scatter(steps, (0, CROSS, k + 1), lanes, e_im)
        scatter(steps, (0, NOISE, k + 1), lanes, g22)
        scatter(steps, (0, NOISE_CROSS, k), lanes, g12)
        scatter(steps, (0, RISE, k + 1), lanes, 0.0 - rise_im)
        scatter(steps, (0, NOISE_RISE, k + 1), lanes, u2)
        if exposed:
            scatter(steps, (0, EXCESS, k + 1), lanes, 0.0 - excess_im)
            scatter(steps, (0, NOISE_EXCESS, k + 1), lanes, v2)
    store(out.sums, RISE_RISE, rise_rise)
    store(out.sums, RISE_EXCESS, rise_excess)
    store(out.sums, EXCESS_EXCESS, excess_excess)
    store(out.sums, MAGNITUDE, magnitude)
