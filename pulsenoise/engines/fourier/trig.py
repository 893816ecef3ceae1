"""Sinusoids at uneven times: as explicit vectors, and as sums over many frequencies at once."""

from __future__ import annotations

import itertools
import math
import threading
from collections.abc import Callable
from functools import lru_cache
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from ..jit import inline, kernel
from ..schedule import Floats, Integers
from ..simd.elementary import cos_sin
from ..simd.lanes import WIDTH, Lanes, broadcast, load, padded, store, where_less
from ..threads import block_size, map_blocks

T = TypeVar("T")

_TILE_TIMES = 2000
_TILE_VALUES = 1.6e6
_CACHED_MODES = 8192
_KEPT_PLAN = 500_000
"""A plan for up to so many points and modes is kept. Making one takes as long as using it once."""


def pad(values: Floats) -> Floats:
    """Append zeros, so that a kernel can read whole vectors past the end."""
    return np.concatenate([values, np.zeros(WIDTH)])


def sinusoids(times: Floats, frequency: Floats) -> Floats:
    """cos and sin of 2πft, on (frequency, 2, time)."""
    out = np.empty(frequency.size * 2 * times.size + WIDTH)
    _sinusoids(pad(times), times.size, np.array(frequency), out)
    return out[:-WIDTH].reshape(frequency.size, 2, times.size)


@kernel
def _sinusoids(times: Floats, count: int, frequency: Floats, out: Floats) -> None:
    # A row's last vector spills into the next row, so rows are filled from their ends.
    for k in range(frequency.size):
        i = (count - 1) // WIDTH * WIDTH
        while i >= 0:
            cosine, sine = cos_sin(load(times, i) * frequency[k])
            store(out, 2 * k * count + i, cosine)
            store(out, (2 * k + 1) * count + i, sine)
            i -= WIDTH


def is_regular(frequency: Floats, baseline: float) -> bool:
    """Whether an even grid is the same to rounding, or to 1e-11 of a turn over the baseline."""
    if frequency.size < 2 or frequency[0] == frequency[-1]:
        return False
    deviation = np.linspace(frequency[0], frequency[-1], frequency.size)
    deviation -= frequency
    largest = max(deviation.max(), -deviation.min())
    return bool(largest <= 4 * np.spacing(frequency.max()) or largest * baseline <= 1e-11)


class Sums:
    """Σᵢ vᵢ exp(2πi f tᵢ) for many vectors v: by NUFFT on an even grid, else by matrix product.

    ``accuracy`` is the NUFFT's error, relative to the size of v.
    """

    def __init__(self, times: Floats, frequency: Floats, accuracy: float = 1e-12) -> None:
        self._times, self._frequency = times, frequency
        n, count = times.size, frequency.size
        # Phases round to about this, in a direct sum too, and finufft refuses to promise more.
        self._accuracy = max(10.0 ** math.floor(math.log10(accuracy)), 2.5e-16 * count, 3e-14)
        # Making the sinusoids takes longer than using them, so a lone vector is transformed sooner.
        many, one = n * count > 50 * (n + count), n * count > 15 * (n + count) + 1e5
        regular = (many or one) and is_regular(frequency, np.ptp(times))
        self.fast, self._fast_for_one = many and regular, one and regular
        self._kept: Floats | None = None
        self._pieces: dict[bool, tuple[Floats, NDArray[np.complex128], int]] = {}

    def operations(self, curves: int) -> float:
        n, count = self._times.size, self._frequency.size
        return 300.0 * curves * (n + count) if self.fast else (curves + 20.0) * n * count

    def over_blocks(self, work: Callable[[slice], T], curves: int, label: str) -> list[T]:
        """Run ``work`` on blocks of curves of a size, and on the threads, that suit the method."""
        values = self._times.size + self._frequency.size
        size = block_size(values, 4e5 if self.fast else 1.7e7)
        if self.fast:
            # Each call plans its transform anew, which costs about as much as two curves.
            size = max(size, min(8, block_size(values, 4e6)))
        return map_blocks(work, curves, size, label, parallel=self.fast)

    def __call__(self, vectors: Floats) -> NDArray[np.complex128]:
        if self.fast or (self._fast_for_one and len(vectors) == 1):
            return self._by_transform(vectors)
        return self._by_product(vectors)

    def _cut(self, rounded: bool) -> tuple[Floats, NDArray[np.complex128], int]:
        """The angles of the points, the shift to each piece of the grid, and the piece's length.

        With few points, several short transforms beat one that is too long for the cache. A
        ``rounded`` length lets the curves of a catalogue share a plan, but its sums must be copied.
        """
        times, frequency, count = self._times, self._frequency, self._frequency.size
        step = (frequency[-1] - frequency[0]) / (count - 1)
        pieces = -(-count // max(_CACHED_MODES, 5 * times.size))
        unit = 1 << max((count // pieces).bit_length() - 5, 0) if rounded else 1
        modes = -(-count // (pieces * unit)) * unit
        waves = sinusoids(times, frequency[0] + step * (modes * np.arange(pieces) + modes // 2))
        return 2 * np.pi * _fraction(times * step), waves[:, 0] + 1j * waves[:, 1], modes

    def _by_transform(self, vectors: Floats) -> NDArray[np.complex128]:
        if (alone := len(vectors) == 1) not in self._pieces:
            self._pieces[alone] = self._cut(rounded=alone)
        angles, shift, modes = self._pieces[alone]
        shifted = np.multiply(vectors[:, None], shift, order="C").reshape(-1, angles.size)
        is_small = len(shifted) * modes + angles.size <= _KEPT_PLAN
        plan = (_kept_plan if is_small else _plan)(
            modes, len(shifted), self._accuracy, threading.get_ident()
        )
        plan.setpts(angles)
        sums = plan.execute(shifted)
        return np.ascontiguousarray(sums.reshape(len(vectors), -1)[:, : self._frequency.size])

    def _by_product(self, vectors: Floats) -> NDArray[np.complex128]:
        n, count = self._times.size, self._frequency.size
        out = np.zeros((len(vectors), 2 * count))
        if 2 * n * count <= _TILE_VALUES:
            if self._kept is None:
                self._kept = sinusoids(self._times, self._frequency).reshape(-1, n)
            np.matmul(vectors, self._kept.T, out=out)
            return out.view(np.complex128)
        width = block_size(2 * min(n, _TILE_TIMES), _TILE_VALUES)
        for k, i in itertools.product(range(0, count, width), range(0, n, _TILE_TIMES)):
            times = self._times[i : i + _TILE_TIMES]
            waves = sinusoids(times, self._frequency[k : k + width]).reshape(-1, times.size)
            out[:, 2 * k : 2 * (k + width)] += vectors[:, i : i + _TILE_TIMES] @ waves.T
        return out.view(np.complex128)


def _plan(modes: int, count: int, accuracy: float, thread: int) -> Any:
    """For ``count`` transforms. A plan holds its points, so each ``thread`` needs its own."""
    import finufft

    oversampling = 2.0 if accuracy < 1e-8 else 1.25
    return finufft.Plan(1, (modes,), count, accuracy, 1, nthreads=1, upsampfac=oversampling)


_kept_plan = lru_cache(16)(_plan)


def _fraction(turns: Floats) -> Floats:
    return turns - np.rint(turns)


def over_frequencies(work: Callable[[slice], T], count: int, values: int, label: str) -> list[T]:
    """Run ``work`` on blocks of frequencies, each of which needs so many ``values`` in memory."""
    return map_blocks(work, count, block_size(values, 2e5, WIDTH // 2), label)


def add_squares(sums: Floats, weights: Floats, out: Floats) -> None:
    """out[curve, f] = |weights[f] · s|², where s lists cosine and sine sums of each harmonic.

    ``sums`` is (harmonics, curves, 2 × frequencies) and ``weights`` (2H, 2H, frequencies).
    """
    (_add_squares_of_one if len(sums) == 1 else _add_squares_of_several)(sums, weights, out)


@kernel
def _add_squares_of_one(sums: Floats, weights: Floats, out: Floats) -> None:
    # The usual case, which is quicker both to compile and to run.
    for curve in range(out.shape[0]):
        for k in range(out.shape[1]):
            cosine, sine = sums[0, curve, 2 * k], sums[0, curve, 2 * k + 1]
            first = weights[0, 0, k] * cosine + weights[0, 1, k] * sine
            second = weights[1, 0, k] * cosine + weights[1, 1, k] * sine
            out[curve, k] = first * first + second * second


@kernel
def _add_squares_of_several(sums: Floats, weights: Floats, out: Floats) -> None:
    size = weights.shape[0]
    projection = np.empty(out.shape[1])
    for curve in range(out.shape[0]):
        out[curve] = 0.0
        for row in range(size):
            projection[:] = 0.0
            for harmonic in range(size // 2):
                s = sums[harmonic, curve]
                cosine, sine = weights[row, 2 * harmonic], weights[row, 2 * harmonic + 1]
                for k in range(projection.size):
                    projection[k] += cosine[k] * s[2 * k] + sine[k] * s[2 * k + 1]
            for k in range(projection.size):
                out[curve, k] += projection[k] ** 2


def highest_peaks(
    times: Floats, weights: Floats, data: Floats, starts: Integers, frequency: Floats
) -> tuple[Integers, Floats]:
    """For series laid end to end: where each one's periodogram is highest, and Δχ²/Σw there.

    In each series the ``weights`` sum to 1, and ``data`` is weight × (signal − its mean).
    """
    where, height = np.zeros(starts.size, np.int64), np.zeros(starts.size)
    grid = np.resize(frequency, padded(frequency.size))
    _highest_peaks(times, weights, data, np.append(starts, times.size), grid, where, height)
    return where % frequency.size, height


@inline
def _reduction(gram: tuple[Lanes, Lanes, Lanes], yc: Lanes, ys: Lanes) -> Lanes:
    """yᵀG⁻¹y, leaving out a direction in which the sinusoid is constant to rounding."""
    cc, cs, ss = gram
    first, second = where_less(cc, ss, ss, cc), where_less(cc, ss, cc, ss)
    y1, y2 = where_less(cc, ss, ys, yc), where_less(cc, ss, yc, ys)
    over = where_less(1e-13, first, 1.0 / first, 0.0)
    rest, y2 = second - cs * cs * over, y2 - cs * y1 * over
    return y1 * y1 * over + where_less(1e-13, rest, y2 * y2 / rest, 0.0)


@kernel
def _highest_peaks(
    times: Floats,
    weights: Floats,
    data: Floats,
    bounds: Integers,
    frequency: Floats,
    where: Integers,
    height: Floats,
) -> None:
    power = np.empty(WIDTH)
    for series in range(where.size):
        for k in range(0, frequency.size, WIDTH):
            c = s = cc = cs = yc = ys = broadcast(0.0)
            for i in range(bounds[series], bounds[series + 1]):
                cosine, sine = cos_sin(load(frequency, k) * times[i])
                weighted = cosine * weights[i]
                c, s = c + weighted, s + sine * weights[i]
                cc, cs = cc + weighted * cosine, cs + weighted * sine
                yc, ys = yc + cosine * data[i], ys + sine * data[i]
            store(power, 0, _reduction((cc - c * c, cs - c * s, 1.0 - cc - s * s), yc, ys))
            for lane in range(WIDTH):
                if power[lane] > height[series]:
                    where[series], height[series] = k + lane, power[lane]
