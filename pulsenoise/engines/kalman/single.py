"""The likelihood of one term without derivatives, which samplers ask for many thousand times.

It is the recursion of `semiseparable` for a single pair of states. With one set of parameters there
is nothing to fill a vector with but the points, so their decays are found eight at a time and the
recursion itself runs on plain numbers. That is about three times as fast as the other filters.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .. import transition as t
from ..jit import inner, lean_kernel
from ..schedule import Floats, Integers
from ..simd.elementary import cos_sin, exp
from ..simd.lanes import WIDTH, load, store
from .inputs import FACTOR, FLOOR, ROUNDING, SCALE
from .steps import MAX_OVERLAP, MAX_OVERLAP_PHASE, SAME_LENGTH

_MAX_LOSS = 1e6
"""The most by which rounding errors may be magnified."""
_BLOCK = 256


class Curve(NamedTuple):
    """One series in order of time. Its arrays are contiguous and writeable."""

    times: Floats
    exposure: Floats
    """Empty for instants."""
    kind: Integers
    """As in `Points`, like the next two; this one and ``extra`` may be empty."""
    variance: Floats
    extra: Floats
    columns: Floats
    """On (columns, points): all the mean terms, and then the data."""

    @classmethod
    def of(
        cls,
        times: Floats,
        exposure: Floats | None,
        variance: Floats,
        columns: Floats,
        kind: Integers | None = None,
        extra: Floats | None = None,
    ) -> Curve:
        """From arrays in any order."""
        exposure, extra = (np.zeros(0) if part is None else part for part in (exposure, extra))
        kind = np.zeros(0, np.int64) if kind is None else kind
        parts: tuple[Any, ...] = times, exposure, kind, variance, extra, columns
        if (times[1:] < times[:-1]).any():
            order = np.argsort(times, kind="stable")
            return cls(*(part.take(order, -1) if part.size else part for part in parts))
        return cls(*(part if part.flags.carray else part.copy() for part in parts))


def cost_of_one_term(
    term: Sequence[float], kinds: Floats, curve: Curve, restricted: bool = False
) -> float:
    """−log-likelihood; NaN if exposures overlap, or digits are lost, so another filter is needed.

    ``term`` is its decay, angular frequency and two strengths; ``kinds`` is on (kinds, rows).
    """
    count = len(curve.columns)
    return _run(
        *term, kinds, *curve, restricted, np.zeros((3, _BLOCK)), np.zeros((count, count + 3))
    )


@inner
def _averaged(z: complex) -> tuple[complex, complex]:
    """h = (1 − exp(−z))/z and (1 − h)/z, which cancel for small z."""
    # In real arithmetic, since numba takes a second to compile its complex exp and division.
    square = z.real * z.real + z.imag * z.imag
    if square > 0.0625:
        size, inverse = math.exp(-z.real), complex(z.real / square, -z.imag / square)
        seen = complex(1 - size * math.cos(z.imag), size * math.sin(z.imag)) * inverse
        return seen, (1 - seen) * inverse
    series = 0j
    for coefficient in t.AVERAGE_SERIES:
        series = coefficient - z * series
    return 1 - z * series, series


@lean_kernel
def _run(
    decay: float,
    angular: float,
    cosine: float,
    sine: float,
    kinds: Floats,
    times: Floats,
    exposure: Floats,
    kind: Integers,
    variance: Floats,
    extra: Floats,
    columns: Floats,
    restricted: bool,
    ahead: Floats,
    sums: Floats,
) -> float:
    """A row of ``sums`` has a column's Gram entries, and then its two states and its innovation."""
    rate, count = complex(decay, angular), columns.shape[0]
    amplitude = complex(*t.amplitude(decay, angular, cosine, sine))
    length, own, seen, kept, weighted = 0.0, amplitude.real, 1 + 0j, 1 + 0j, amplitude
    s11 = s12 = s22 = logs = first = 0.0
    product, deepest = 1.0, -MAX_OVERLAP_PHASE / math.sqrt(decay * decay + angular * angular)
    for start in range(0, times.size, _BLOCK):
        size = min(_BLOCK, times.size - start)
        for i in range(size):
            n, before = start + i, max(start + i - 1, 0)
            gap = times[n] - times[before]
            if exposure.size and n:
                gap -= 0.5 * (exposure[n] + exposure[before])
                if gap < max(deepest, -MAX_OVERLAP * min(exposure[n], exposure[before])):
                    return math.nan
            ahead[0, i] = gap
        for i in range(0, size, WIDTH):
            gaps = load(ahead, (0, i))
            fall = exp(gaps * -decay)
            if angular:
                along, across = cos_sin(gaps * (angular * (-0.5 / math.pi)))
                store(ahead, (2, i), fall * across)
                fall = fall * along
            store(ahead, (1, i), fall)
        for i in range(size):
            n = start + i
            if exposure.size and abs(exposure[n] - length) > SAME_LENGTH * exposure[n]:
                length = exposure[n]
                seen, rest = _averaged(rate * length)
                own, kept = 2 * (amplitude * rest).real, 1 - rate * length * seen
                weighted = amplitude * seen
            k = kind[n] if kind.size else 0
            scale, noise = kinds[k, SCALE], kinds[k, FACTOR] * variance[n] + kinds[k, FLOOR]
            prior = own * scale * scale + noise + (extra[n] if extra.size else 0.0)
            step = complex(ahead[1, i], ahead[2, i])
            u, turn = weighted * step, step * kept
            u1, u2, a, b = u.real * scale, -u.imag * scale, turn.real, turn.imag
            su1, su2 = s11 * u1 + s12 * u2, s12 * u1 + s22 * u2
            d = prior - (su1 * u1 + su2 * u2)
            if not prior + s11 * u1 * u1 + s22 * u2 * u2 < _MAX_LOSS * d:
                return math.nan
            weight = 1 / d
            k1 = seen.real * scale - (a * su1 - b * su2)
            k2 = seen.imag * scale - (b * su1 + a * su2)
            aa, ab, bb = a * a, a * b, b * b
            s11, s12, s22 = (
                aa * s11 - 2 * ab * s12 + bb * s22 + k1 * k1 * weight,
                ab * (s11 - s22) + (aa - bb) * s12 + k1 * k2 * weight,
                bb * s11 + 2 * ab * s12 + aa * s22 + k2 * k2 * weight,
            )
            for c in range(np.uint64(count)):
                f1, f2 = sums[c, 0], sums[c, 1]
                sums[c, 2] = surprise = columns[c, n] - (u1 * f1 + u2 * f2)
                surprise *= weight
                sums[c, 0] = a * f1 - b * f2 + k1 * surprise
                sums[c, 1] = b * f1 + a * f2 + k2 * surprise
                for other in range(c + np.uint64(1)):
                    sums[c, other + np.uint64(3)] += surprise * sums[other, 2]
            first = first if n else weight
            product *= d * first
            if not 1e-100 < product < 1e100:
                logs, product = logs + math.log(product), 1.0
    logs += math.log(product) + times.size * math.log(2 * math.pi / first)
    return 0.5 * (logs + _eliminate(sums, restricted))


@inner
def _eliminate(sums: Floats, restricted: bool) -> float:
    """χ² at the best mean terms, plus the logarithm of their Gram determinant if restricted."""
    count, volume = sums.shape[0], 0.0
    for k in range(count):
        sums[k, 0] = ROUNDING * sums[k, 3 + k]
    for k in range(count - 1):
        pivot = sums[k, 3 + k]
        if pivot > sums[k, 0]:
            volume += math.log(pivot)
            for i in range(k + 1, count):
                for j in range(k + 1, i + 1):
                    sums[i, 3 + j] -= sums[i, 3 + k] * sums[j, 3 + k] / pivot
    return sums[count - 1, count + 2] + restricted * volume
