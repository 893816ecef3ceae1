"""What a gap or an exposure does to one term, in dual numbers."""

from __future__ import annotations

import math

from ... import transition as t
from ...jit import inline, inner
from ...simd import elementary
from ...simd.dual import Dual, Duals, chain, constant, lanes_of
from ...simd.elementary import complex_product
from ...simd.lanes import Lanes, where_less

# Over an exposure, a real term's average is SEEN × x + noise of variance OWN, and x becomes
# KEPT × x + noise of variance ADDED; the two noises have covariance SHARED. If x had variance P,
# the covariance matrix of the two results has the determinant PER_VARIANCE × P + DETERMINANT.
SEEN, OWN, KEPT, ADDED, SHARED, PER_VARIANCE, DETERMINANT = range(7)
EXPOSURE_ROWS = 7


@inline
def expm1(x: Dual) -> Dual:
    value = elementary.expm1(lanes_of(x))
    return chain(x, value, value + 1.0)


@inline
def sign_of_weight(variance: Lanes, least: Lanes) -> Lanes:
    """A factor that leaves 1/variance negative unless the variance is above the least.

    A negative weight marks a point that has no likelihood.
    """
    return where_less(least, variance, 1.0, where_less(variance, 0.0, 1.0, -1.0))


@inner
def set_exposure(decay: Dual, variance: Dual, length: Dual | Lanes, out: Duals) -> None:
    """Fill an exposure's rows for one real term.

    With u = decay × length, the average keeps h = (1 − exp(−u))/u of x. Its variance is 2r of the
    term's, for r = (1 − h)/u. These cancel for small u, where s = (1/2 − r)/u has a series.
    """
    u = decay * length
    is_short = where_less(lanes_of(u), 0.25, 1.0, 0.0)
    short, long, s = u * is_short, u * (1.0 - is_short) + is_short, constant(out, 1.0)
    for n in range(14, 3, -1):
        s = 1.0 - short * (1.0 / n) * s
    s *= 1 / 6
    r = 0.5 - short * s
    h = (0.0 - expm1(0.0 - long)) / long
    seen = (1.0 - short * r) * is_short + h * (1.0 - is_short)
    own = short * ((r - s) * 2.0 - short * r * r)
    own = (own + ((1.0 - h) * 2.0 / long - h * h) * (1.0 - is_short)) * variance
    lost = u * seen
    kept, added, shared = 1.0 - lost, lost * (2.0 - lost) * variance, lost * seen * variance
    out[SEEN], out[OWN], out[KEPT], out[ADDED], out[SHARED] = seen, own, kept, added, shared
    out[PER_VARIANCE] = kept * (kept * own - seen * shared * 2.0) + seen * seen * added
    out[DETERMINANT] = added * own - shared * shared


@inline
def complex_decay(z_re: Dual, z_im: Dual) -> tuple[Dual, Dual]:
    """exp(−z)."""
    size = expm1(0.0 - z_re) + 1.0
    cosine, sine = elementary.cos_sin(lanes_of(z_im) * (-0.5 / math.pi))
    return size * chain(z_im, cosine, sine), size * chain(z_im, sine, 0.0 - cosine)


@inline
def complex_averages(
    memory: Duals, z_re: Dual, z_im: Dual, kept_re: Dual, kept_im: Dual
) -> tuple[Dual, Dual, Dual, Dual]:
    """h = (1 − exp(−z))/z and r = (1 − h)/z, for narrow numbers. They cancel for small z."""
    square = z_re * z_re + z_im * z_im
    if square.value > 0.06:
        inverse = z_re / square, 0.0 - z_im / square
        h_re, h_im = complex_product(1.0 - kept_re, 0.0 - kept_im, *inverse)
        r_re, r_im = complex_product(1.0 - h_re, 0.0 - h_im, *inverse)
        return h_re, h_im, r_re, r_im
    r_re = r_im = constant(memory, 0.0)
    for coefficient in t.AVERAGE_SERIES:
        a, b = complex_product(r_re, r_im, z_re, z_im)
        r_re, r_im = coefficient - a, 0.0 - b
    a, b = complex_product(r_re, r_im, z_re, z_im)
    return 1.0 - a, 0.0 - b, r_re, r_im
