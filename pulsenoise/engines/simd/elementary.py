"""Exponential, logarithm and sine on `Lanes`, each good to a few units in the last place."""

from __future__ import annotations

import math

from ..jit import inline
from .lanes import Lanes, nearest, polynomial, reinterpret, where_less

# ln 2 in two parts; the first has trailing zeros, so its product with an exponent is exact.
_LN2_HIGH = math.ldexp(round(math.ldexp(math.log(2), 32)), -32)
_LN2_LOW = -4.2009150726810846e-11
_LOG2_E = 1 / math.log(2)
_MANTISSA_SHIFT = 2.0**52
_MANTISSA_MASK = 2**52 - 1
_ONE = 0x3FF0000000000000
_ROOT_HALF = 0x3FE6A09E667F3BCD

# Taylor series, cut where the next term falls below 2**-53 on the reduced range.
_EXPREL = tuple(1 / math.factorial(n + 1) for n in range(13))
_REMAINDER = tuple(1 / math.factorial(n + 2) for n in range(13))
_ATANH = tuple(2 / (2 * n + 1) for n in range(10))
_SINE = tuple((-1) ** n / math.factorial(2 * n + 1) for n in range(11))
_COSINE = tuple((-1) ** n / math.factorial(2 * n) for n in range(11))


@inline
def _reduce(x: Lanes) -> tuple[Lanes, Lanes]:
    """Return 2ⁿ and eʳ − 1, where x = n ln 2 + r."""
    x = where_less(x, -700.0, -700.0, x)
    n = nearest(x * _LOG2_E)
    r = (x - n * _LN2_HIGH) - n * _LN2_LOW
    power = reinterpret(reinterpret(n + (_MANTISSA_SHIFT + 1023.0)) << 52)
    return power, r * polynomial(r, _EXPREL)


@inline
def exp(x: Lanes) -> Lanes:
    """eˣ for x < 700. Below −700 it is e^−700."""
    power, rest = _reduce(x)
    return power * rest + power


@inline
def expm1(x: Lanes) -> Lanes:
    power, rest = _reduce(x)
    return power * rest + (power - 1.0)


@inline
def exp_remainder(x: Lanes, known_expm1: Lanes) -> Lanes:
    """eˣ − 1 − x for x ≤ 0, without the cancellation near zero."""
    return where_less(x, -0.35, known_expm1 - x, x * x * polynomial(x, _REMAINDER))


@inline
def log(x: Lanes) -> Lanes:
    """ln x for normal, positive x."""
    shifted = reinterpret(x) + (_ONE - _ROOT_HALF)
    exponent = reinterpret((shifted >> 52) | 0x4330000000000000) - (_MANTISSA_SHIFT + 1023.0)
    mantissa = reinterpret((shifted & _MANTISSA_MASK) + _ROOT_HALF)
    ratio = (mantissa - 1.0) / (mantissa + 1.0)
    return exponent * _LN2_HIGH + (ratio * polynomial(ratio * ratio, _ATANH) + exponent * _LN2_LOW)


@inline
def cos_sin(turns: Lanes) -> tuple[Lanes, Lanes]:
    """Cosine and sine of 2π turns."""
    half = (turns - nearest(turns)) * math.pi
    square = half * half
    sine = half * polynomial(square, _SINE)
    twice = sine + sine
    return 1.0 - twice * sine, twice * polynomial(square, _COSINE)


@inline
def complex_product(a: Lanes, b: Lanes, c: Lanes, d: Lanes) -> tuple[Lanes, Lanes]:
    """(a + ib)(c + id)."""
    return a * c - b * d, a * d + b * c
