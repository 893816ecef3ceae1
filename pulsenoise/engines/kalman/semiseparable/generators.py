"""Each term's part in the generators u and v of the recursion, for eight sets at once."""

from __future__ import annotations

import math

from ... import transition as t
from ...jit import inline, inner
from ...schedule import Floats
from ...simd.dual import Duals
from ...simd.elementary import complex_product, cos_sin, exp
from ...simd.lanes import (
    Lanes,
    Words,
    broadcast,
    gather,
    polynomial,
    total,
    where_less,
)

# For each term, as complex numbers: μ, c; and for the exposure, h, ch and exp(−z).
_RATE, _AMPLITUDE, SEEN, _WEIGHT, _KEPT = range(0, 10, 2)
PER_TERM = 10

_FORGOTTEN = 40.0
"""A decay by more e-folds than this, in one gap or exposure, is taken as this."""
_SHORT, _SHORT_SERIES = 0.01, tuple((-1) ** n / math.factorial(n) for n in range(7))
"""Up to so many e-folds, as between exposures that touch, this series gives exp(−x)."""


@inner
def list_terms(terms: Floats, lanes: Words, out: Duals) -> tuple[int, int, tuple[Lanes, Lanes]]:
    """Store the terms that have strength in any lane, the complex ones first.

    Returns how many are complex, how many there are, and the fastest decay of all terms and of
    those near critical damping.
    """
    offsets, count, n_complex = lanes * (5 * terms.shape[1]), 0, 0
    fastest = critical = broadcast(0.0)
    for is_real in range(2):
        n_complex = count
        for j in range(terms.shape[1]):
            decay = gather(terms, (0, j, t.DECAY), offsets)
            angular = gather(terms, (0, j, t.ANGULAR), offsets)
            q1, q2 = (
                gather(terms, (0, j, t.COSINE), offsets),
                gather(terms, (0, j, t.SINE), offsets),
            )
            is_silent = total(q1) == 0.0 and total(q2) == 0.0 and total(q1 * q1 + q2 * q2) == 0.0
            if is_silent or (total(angular) == 0.0) != is_real:
                continue
            term, count = out + PER_TERM * count, count + 1
            term[_RATE], term[_RATE + 1] = decay, angular
            term[_AMPLITUDE], term[_AMPLITUDE + 1] = t.amplitude(decay, angular, q1, q2)
            fastest = where_less(fastest, decay, decay, fastest)
            if not is_real:
                own = where_less(4.0 * angular, decay, decay, 0.0)
                critical = where_less(critical, own, own, critical)
    return n_complex, count, (fastest, critical)


@inline
def load_pair(memory: Duals, index: int) -> tuple[Lanes, Lanes]:
    return memory[index], memory[index + 1]


@inline
def e_folds(decay: Lanes, span: float) -> Lanes:
    return where_less(_FORGOTTEN, decay * span, _FORGOTTEN, decay * span)


@inner
def _propagator(term: Duals, span: float) -> tuple[Lanes, Lanes]:
    """exp(−μ × span)."""
    decay, angular = load_pair(term, _RATE)
    size = exp(0.0 - e_folds(decay, span))
    cosine, sine = cos_sin(angular * (span * (-0.5 / math.pi)))
    return size * cosine, size * sine


@inner
def set_exposure(terms: Duals, n_terms: int, length: float) -> Lanes:
    """Fill each term's numbers for an exposure, and return the exposure's variance."""
    variance = broadcast(0.0)
    for j in range(n_terms):
        term = terms + PER_TERM * j
        (decay, angular), (c_re, c_im) = load_pair(term, _RATE), load_pair(term, _AMPLITUDE)
        z_re, z_im = decay * length, angular * length
        kept_re, kept_im = _propagator(term, length)
        # r = (1 − h)/z cancels for small z, where it is Σ (−z)ⁿ/(n + 2)!.
        square = z_re * z_re + z_im * z_im
        inverse_re, inverse_im = z_re / square, 0.0 - z_im / square
        h_re, h_im = complex_product(1.0 - kept_re, 0.0 - kept_im, inverse_re, inverse_im)
        r_re, r_im = complex_product(1.0 - h_re, 0.0 - h_im, inverse_re, inverse_im)
        series_re = series_im = broadcast(0.0)
        for coefficient in t.AVERAGE_SERIES:
            a, b = complex_product(series_re, series_im, z_re, z_im)
            series_re, series_im = coefficient - a, 0.0 - b
        a, b = complex_product(series_re, series_im, z_re, z_im)
        h_re, h_im = (
            where_less(square, 0.06, 1.0 - a, h_re),
            where_less(square, 0.06, 0.0 - b, h_im),
        )
        r_re = where_less(square, 0.06, series_re, r_re)
        r_im = where_less(square, 0.06, series_im, r_im)
        variance += 2.0 * (c_re * r_re - c_im * r_im)
        term[SEEN], term[SEEN + 1], term[_KEPT], term[_KEPT + 1] = h_re, h_im, kept_re, kept_im
        term[_WEIGHT], term[_WEIGHT + 1] = complex_product(c_re, c_im, h_re, h_im)
    return variance


@inner
def set_step(
    terms: Duals, n_complex: int, n_terms: int, gap: float, fastest: Lanes, out: Duals
) -> None:
    """For each term: u, on the state at the last exposure's end; and the decay over the step."""
    for j in range(n_complex):
        term, own = terms + PER_TERM * j, out + 4 * j
        real, imaginary = _propagator(term, gap)
        own[0], own[1] = complex_product(real, imaginary, *load_pair(term, _WEIGHT))
        own[2], own[3] = complex_product(real, imaginary, *load_pair(term, _KEPT))
    is_short = total(where_less(fastest * abs(gap), _SHORT, 0.0, 1.0)) == 0.0
    for j in range(n_complex, n_terms):
        term, own = terms + PER_TERM * j, out + 4 * j
        folds = e_folds(term[_RATE], gap)
        real = polynomial(folds, _SHORT_SERIES) if is_short else exp(0.0 - folds)
        own[0], own[2] = real * term[_WEIGHT], real * term[_KEPT]
