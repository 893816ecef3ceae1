"""What one step in time does to a Gaussian term, exactly.

A term is the real part x₁ of a complex process z = x₁ + i x₂ with

    dz = −μ z dt + √q₁ dW₁ + i √q₂ dW₂,    μ = λ + iω.

With ω = 0 it is an Ornstein–Uhlenbeck process. Otherwise q₁ drives damped-cosine pulses and q₂
damped-sine pulses. An *integrated* term contributes the running integral of x₁ instead of x₁.

Over a step Δ, with I₁ = ∫x₁ and I₂ = ∫I₁ counted from the start of the step,

    z → (1 + E) z + noise,    I₁ = Re(F₁ z) + noise,    I₂ = Re(F₂ z) + noise,

where E = exp(−μΔ) − 1, F₁ = −E/μ and F₂ = (Δ − F₁)/μ. G is the covariance of the noise in
(x₁, x₂, I₁, I₂). Its closed forms cancel to nothing when |μ|Δ is small (a damped sine's G₁₁ is
of order Δ³). So where the integrals are wanted it comes from a Taylor series over a short step,
doubled up to Δ. Without them only one number cancels, and that one has its own series.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from .jit import inline, inner
from .schedule import Floats
from .simd.elementary import cos_sin, expm1
from .simd.lanes import WIDTH, Lanes, broadcast, load, padded, store, where_less

# Rows of a table of terms.
DECAY, ANGULAR, COSINE, SINE, INTEGRATED = range(5)

# Rows of a step.
E_RE, E_IM, F1_RE, F1_IM, F2_RE, F2_IM = range(6)
G11, G12, G22, G13, G23, G33, G14, G24, G34, G44 = range(6, 16)
STEP_ROWS = 16

# A series in μΔ needs few terms up to the first of these sizes, and is used up to the second.
SHORT, LONGEST = 5e-4, 0.25

# Enough for |μ|Δ < 0.1. Beyond that the closed form loses under three digits.
_SINE_SERIES = tuple((-1) ** n / math.factorial(n + 3) for n in range(11, -1, -1))

AVERAGE_SERIES = tuple(1 / math.factorial(n + 2) for n in range(11, -1, -1))
"""Of (exp(−z) − 1 + z)/z² in −z, the highest power first. Enough for |z| < 0.25."""


class Terms(NamedTuple):
    """A table with one column for each term: real terms, complex terms, then padding.

    A term without strength, such as the padding, is called *silent*.
    """

    table: Floats
    n_real: int
    n_complex: int
    integrated: bool


def make_terms(
    decay: Floats, angular: Floats, cosine: Floats, sine: Floats, integrated: Floats
) -> Terms:
    table = np.zeros((5, padded(decay.size)))
    table[DECAY] = 1.0
    order = np.argsort(angular != 0, kind="stable")
    table[:, : decay.size] = np.array([decay, angular, cosine, sine, integrated])[:, order]
    n_complex = int(np.count_nonzero(angular))
    return Terms(table, decay.size - n_complex, n_complex, bool(integrated.any()))


@inline
def amplitude(decay: Any, angular: Any, cosine: Any, sine: Any) -> tuple[Any, Any]:
    """Both parts of c, where a stationary term's autocovariance is Re c exp(−μτ)."""
    imaginary = (sine - cosine) * 0.25 * angular / (decay * decay + angular * angular)
    return (cosine * 0.5 + imaginary * angular) / decay, imaginary


@inline
def real_step(table: Floats, first: int, step: Lanes) -> tuple[Lanes, Lanes]:
    """E and G₁₁ of eight real terms. The step is a float, or one for each term."""
    decay = load(table, (DECAY, first))
    change = expm1(decay * (0.0 - step))
    return change, change * (change + 2.0) * (load(table, (COSINE, first)) * -0.5 / decay)


@inline
def free_step(table: Floats, first: int, step: Lanes) -> tuple[Lanes, Lanes, Lanes, Lanes, Lanes]:
    """Re E, Im E, G₁₁, G₁₂ and G₂₂ of eight terms of any kind, for any step up to infinity.

    G is made of the integrals over the step of exp(−2λs) times 1, sin²ωs, and sin ωs cos ωs.
    """
    decay, angular = load(table, (DECAY, first)), load(table, (ANGULAR, first))
    q1, q2 = load(table, (COSINE, first)), load(table, (SINE, first))
    fall = decay * step
    phase = where_less(fall, 700.0, angular * step, 0.0)
    change = expm1(0.0 - fall)
    half_cosine, half_sine = cos_sin(phase * (0.25 / math.pi))
    swing = (change + 1.0) * (half_sine + half_sine)
    e_re, sine = change - swing * half_sine, swing * half_cosine
    whole = change * (change + 2.0) * (-0.5 / decay)
    closed = angular * angular * whole - sine * (decay * sine + angular * (e_re + 1.0))
    closed *= 0.5 / (decay * decay + angular * angular)
    # Clenshaw's rule for the divided difference of exp at 0, −2λΔ and −2(λ ± iω)Δ.
    size = 4.0 * (fall * fall + phase * phase)
    one, two, three = 6.0 * fall, 8.0 * fall * fall + size, 2.0 * fall * size
    b1 = b2 = b3 = broadcast(0.0)
    for coefficient in _SINE_SERIES:
        b1, b2, b3 = one * b1 + ((three * b3 + coefficient) - two * b2), b1, b2
    squared = where_less(size, 0.04, phase * phase * (2.0 * step) * b1, closed)
    crossed = (sine * sine + 2.0 * decay * squared) * (0.5 / where_less(0.0, angular, angular, 1.0))
    rest = whole - squared
    return e_re, 0.0 - sine, q1 * rest + q2 * squared, (q2 - q1) * crossed, q2 * rest + q1 * squared


@inline
def fastest_rate(table: Floats, first: int) -> float:
    """The largest λ + ω among eight terms, of those that are not silent."""
    fastest = 0.0
    for term in range(first, first + WIDTH):
        rate = table[DECAY, term] + table[ANGULAR, term]
        if rate > fastest and (table[COSINE, term] != 0.0 or table[SINE, term] != 0.0):
            fastest = rate
    return fastest


@inner
def fill_integrals(table: Floats, first: int, step: Lanes, reach: float, out: Floats) -> None:
    """Fill all rows for eight terms and a finite step, where (λ + ω)Δ is at most ``reach``."""
    doublings = 0
    while reach > LONGEST:
        step, reach = step * 0.5, reach * 0.5
        doublings += 1
    _fill_series(table, first, step, 12 if reach <= SHORT else 19, out)
    for _ in range(doublings):
        _double(first, step, out)
        step = step * 2.0


@inline
def _fill_series(table: Floats, first: int, step: Lanes, order: int, out: Floats) -> None:
    """Horner's rule on G′ = AG + GAᵀ + diag(q₁, q₂, 0, 0), with A the drift of the four."""
    q1, q2 = load(table, (COSINE, first)), load(table, (SINE, first))
    # Silent terms take no part in choosing the step, so their series might not converge.
    loud = where_less(0.0, q1 * q1 + q2 * q2, 1.0, 0.0)
    d, w = load(table, (DECAY, first)) * loud, load(table, (ANGULAR, first)) * loud
    g11 = g12 = g22 = g13 = g23 = g33 = g14 = g24 = g34 = g44 = broadcast(0.0)
    real, imaginary = broadcast(1.0), broadcast(0.0)
    for n in range(order, 0, -1):
        h = step * (1.0 / n)
        g44, g34 = g34 * (2.0 * h), (g14 + g33) * h
        g14, g24 = (g13 + w * g24 - d * g14) * h, (g23 - w * g14 - d * g24) * h
        g33 = g13 * (2.0 * h)
        g13, g23 = (g11 + w * g23 - d * g13) * h, (g12 - w * g13 - d * g23) * h
        g11, g12, g22 = (
            (q1 + 2.0 * (w * g12 - d * g11)) * h,
            (w * (g22 - g11) - 2.0 * d * g12) * h,
            (q2 - 2.0 * (w * g12 + d * g22)) * h,
        )
        if n > 2:
            real, imaginary = (
                1.0 + (w * imaginary - d * real) * h,
                0.0 - (w * real + d * imaginary) * h,
            )
    f2_re, f2_im = real * (0.5 * step * step), imaginary * (0.5 * step * step)
    f1_re, f1_im = step + (w * f2_im - d * f2_re), 0.0 - (w * f2_re + d * f2_im)
    e_re, e_im = w * f1_im - d * f1_re, 0.0 - (w * f1_re + d * f1_im)
    for row, value in enumerate(
        (e_re, e_im, f1_re, f1_im, f2_re, f2_im, g11, g12, g22, g13, g23, g33, g14, g24, g34, g44)
    ):
        store(out, (row, first), value)


@inline
def _carry(
    out: Floats, first: int, step: Lanes, x1: Lanes, x2: Lanes, i1: Lanes, i2: Lanes
) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """Move (x₁, x₂, I₁, I₂) through one step, without noise."""
    real, imaginary = load(out, (E_RE, first)) + 1.0, load(out, (E_IM, first))
    return (
        real * x1 - imaginary * x2,
        imaginary * x1 + real * x2,
        i1 + load(out, (F1_RE, first)) * x1 - load(out, (F1_IM, first)) * x2,
        i2 + i1 * step + load(out, (F2_RE, first)) * x1 - load(out, (F2_IM, first)) * x2,
    )


@inline
def _double(first: int, step: Lanes, out: Floats) -> None:
    """Join two equal steps: G → G + TGTᵀ."""
    g11, g12, g22 = load(out, (G11, first)), load(out, (G12, first)), load(out, (G22, first))
    g13, g23, g33 = load(out, (G13, first)), load(out, (G23, first)), load(out, (G33, first))
    g14, g24 = load(out, (G14, first)), load(out, (G24, first))
    g34, g44 = load(out, (G34, first)), load(out, (G44, first))
    a = _carry(out, first, step, g11, g12, g13, g14)
    b = _carry(out, first, step, g12, g22, g23, g24)
    c = _carry(out, first, step, g13, g23, g33, g34)
    d = _carry(out, first, step, g14, g24, g34, g44)
    one = _carry(out, first, step, a[0], b[0], c[0], d[0])
    two = _carry(out, first, step, a[1], b[1], c[1], d[1])
    store(out, (G11, first), g11 + one[0])
    store(out, (G12, first), g12 + one[1])
    store(out, (G22, first), g22 + two[1])
    e_re, e_im = load(out, (E_RE, first)), load(out, (E_IM, first))
    three = _carry(out, first, step, a[2], b[2], c[2], d[2])
    four = _carry(out, first, step, a[3], b[3], c[3], d[3])
    store(out, (G13, first), g13 + one[2])
    store(out, (G23, first), g23 + two[2])
    store(out, (G33, first), g33 + three[2])
    store(out, (G14, first), g14 + one[3])
    store(out, (G24, first), g24 + two[3])
    store(out, (G34, first), g34 + three[3])
    store(out, (G44, first), g44 + four[3])
    p, q = load(out, (F1_RE, first)), load(out, (F1_IM, first))
    r, s = load(out, (F2_RE, first)), load(out, (F2_IM, first))
    store(out, (F2_RE, first), r * (e_re + 2.0) - s * e_im + p * step)
    store(out, (F2_IM, first), s * (e_re + 2.0) + r * e_im + q * step)
    store(out, (F1_RE, first), p * (e_re + 2.0) - q * e_im)
    store(out, (F1_IM, first), q * (e_re + 2.0) + p * e_im)
    store(out, (E_RE, first), e_re * (e_re + 2.0) - e_im * e_im)
    store(out, (E_IM, first), 2.0 * e_im * (e_re + 1.0))
