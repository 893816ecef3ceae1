"""The Cholesky factor of a sum of independent processes, each of which only some points see.

A term whose autocovariance is Re c exp(−μτ) gives two exposures a gap g apart the covariance
Re c h₁h₂ exp(−μg), as in `semiseparable`. That fails for exposures that overlap, and the processes
need not even agree on the order of the points. So what the terms' states x predict for a point is
put into a slot W − 1 steps before its turn, and the points in between add their covariances with it
outright. W is the least delay after which no process has an overlap; it is 1 for instants in order.

With T a step of x and the slots, j the point's slot, and v its covariances with x and the slots,

    S → TSTᵀ,    d = variance − Sⱼⱼ,    k = v − Sⱼ,    S → S + kkᵀ/d.

The result is a `Recursion` in which y stays zero and the excess is that prediction.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..jit import inline, lean_kernel
from ..schedule import Floats, Integers
from ..simd.lanes import WIDTH, aligned_memory, broadcast, load, padded, store
from ..transition import ANGULAR, INTEGRATED
from .factor import NO_VISITS, Cholesky, Visits, require_affordable
from .general.augmented import turn
from .general.recursion import Recursion, renewed
from .inputs import ROUNDING

_PAIRS_AT_ONCE = 100_000


class Part(NamedTuple):
    """One process, on the points that see it."""

    terms: Floats
    """On (terms, 5)."""
    rows: Integers
    times: Floats
    exposure: Floats | None
    gain: Floats | float


def visit_parts(visits: Visits | None) -> list[Part]:
    """An offset is a term that forgets all between one visit's number and the next."""
    if visits is None:
        return []
    gain = np.sqrt(visits.variance) * visits.gain * np.ones(visits.visit.size)
    terms, parts = np.array([[800.0, 0.0, 1600.0, 0.0, 0.0]]), []
    for channel in np.unique(visits.channel):
        if (rows := np.flatnonzero((visits.channel == channel) & (visits.visit >= 0))).size:
            parts.append(Part(terms, rows, visits.visit[rows].astype(float), None, gain[rows]))
    return parts


class _Placed(NamedTuple):
    """A part on all the points in order. The ``clock`` is the latest end so far."""

    start: Floats
    end: Floats
    gain: Floats
    clock: Floats
    delay: int

    @classmethod
    def of(cls, part: Part, place: Integers, series: Integers) -> _Placed:
        own, half = place[part.rows], 0.0 if part.exposure is None else part.exposure / 2
        times = part.times
        if series[-1]:
            times = times + series[own] * (np.ptp(times) + 2 * np.max(half))
        end, gain, first = np.full(place.size, -np.inf), np.zeros(place.size), times - half
        end[own], gain[own] = times + half, part.gain
        clock = np.maximum(np.maximum.accumulate(end), first.min())
        end = np.where(end > -np.inf, end, clock)
        start = end.copy()
        start[own] = first
        delay = own + 1 - np.searchsorted(clock, first, "right")
        return cls(start, end, gain, clock, int(delay.max()))


def _averaged(z: np.ndarray) -> np.ndarray:
    """h = (1 − exp(−z))/z."""
    return np.where(z == 0, 1.0, -np.expm1(-z) / np.where(z == 0, 1.0, z))


def _own_variance(z: np.ndarray) -> np.ndarray:
    """2(1 − h)/z: an average's variance over that of an instant."""
    is_short = abs(z) < 0.01
    series = 1 - z / 3 * (1 - z / 4 * (1 - z / 5 * (1 - z / 6 * (1 - z / 7))))
    return np.where(is_short, series, 2 * (1 - _averaged(z)) / np.where(is_short, 1.0, z))


def _between(rate: np.ndarray, one: Floats, other: Floats) -> np.ndarray:
    """The correlation of averages over pairs of intervals, each given on (2, pairs, 1).

    They are cut into a stretch that both cover, one before it and one after, so nothing cancels.
    """
    (begin, low), (high, finish) = np.sort([one, other], axis=0).swapaxes(0, 1)
    shared, gap = np.maximum(high - low, 0.0), np.maximum(low - high, 0.0)
    before, after = np.minimum(low, high) - begin, finish - np.maximum(low, high)
    lengths = one[1] - one[0], other[1] - other[0]

    def shares(own: Floats, length: Floats) -> list[Floats]:
        """How much of an interval lies in each stretch. An instant lies wholly in one."""
        leads, trails = own[0] < low, own[1] > high
        is_instant, whole = length == 0, np.where(length == 0, 1.0, length)
        early = np.where(is_instant, leads, leads * before / whole)
        late = np.where(is_instant, trails, trails * after / whole)
        return [early, np.maximum(1 - early - late, 0.0), late]

    a, b = shares(one, lengths[0]), shares(other, lengths[1])
    early, middle, late = (_averaged(rate * stretch) for stretch in (before, shared, after))
    across = np.exp(-rate * (shared + gap))
    return (
        a[1] * b[1] * _own_variance(rate * shared)
        + (a[0] * b[1] + a[1] * b[0]) * early * middle
        + (a[1] * b[2] + a[2] * b[1]) * middle * late
        + (a[0] * b[2] + a[2] * b[0]) * early * late * across
    )


def _generators(terms: Floats, on: _Placed, series: Integers, delay: int) -> list[np.ndarray]:
    """Each point's covariances with itself and the points before it, on (points, delay).

    Then, on (points, terms): the decay less 1, the prediction's weights on x, and x's part of v.
    """
    decay, angular, cosine, sine = terms[:, :4].T
    imaginary = 0.25 * (sine - cosine) * angular / (decay**2 + angular**2)
    rate, amplitude = decay, (0.5 * cosine + imaginary * angular) / decay
    if angular.any():
        rate, amplitude = rate + 1j * angular, amplitude + 1j * imaginary
    size, gain, length = series.size, on.gain[:, None], (on.end - on.start)[:, None]
    seen, own = gain, gain**2
    if length.any():
        seen, own = gain * _averaged(rate * length), own * _own_variance(rate * length)
    near, edges = np.zeros((size, delay)), np.array([on.start, on.end])[..., None]
    near[:, 0] = (own * amplitude).real.sum(axis=1)
    each = max(1, _PAIRS_AT_ONCE // (size * rate.size))
    for first in range(1, delay, each):
        members = np.flatnonzero(on.gain)[:, None]
        before = members - np.arange(first, min(first + each, delay))
        paired = (before >= 0) & (on.gain[before] != 0) & (series[before] == series[members])
        i, j = members[paired.nonzero()[0], 0], before[paired]
        covariance = (_between(rate, edges[:, i], edges[:, j]) @ amplitude).real
        near[i, i - j] = on.gain[i] * on.gain[j] * covariance

    def fall(span: Floats) -> np.ndarray:
        return np.exp(-rate * np.maximum(span, 0.0)[:, None])

    # A step predicts the point that is delay − 1 ahead, from x as the last point left it.
    before = np.append(on.clock[0], on.clock[:-1])
    ahead = np.minimum(np.arange(size) + delay - 1, size - 1)
    return [
        near,
        np.expm1(-rate * (on.clock - before)[:, None]),
        amplitude * seen[ahead] * fall(on.start[ahead] - before),
        seen * fall(on.clock - on.end),
    ]


def _as_states(values: np.ndarray, is_complex: np.ndarray, width: int) -> Floats:
    """From (points, terms) to (points, width): both parts of each complex term, then the real."""
    out, paired = np.zeros((len(values), width)), 2 * np.count_nonzero(is_complex)
    out[:, :paired] = np.ascontiguousarray(values[:, is_complex]).view(np.float64)
    out[:, paired : paired // 2 + is_complex.size] = values.real[:, ~is_complex]
    return out


class BandFactor(Cholesky):
    """Factor the covariance of a sum of parts. ``noise`` is infinite where a point has no data.

    ``order`` lists the points as they are to be filtered. It keeps the points of each of the
    ``series`` together, and the nearer it is to the order of time, the quicker. Factors of the
    same points in the same order can share a dictionary of what is ``known`` of their parts.
    """

    def __init__(
        self,
        parts: Sequence[Part],
        noise: Floats,
        order: Integers,
        series: Integers | None = None,
        known: dict[Any, Any] | None = None,
    ) -> None:
        if any((part.terms[:, INTEGRATED] > 0).any() for part in parts):
            raise ValueError(
                "Integrated cannot be analysed together with Band(noise=); use a PowerLaw with a "
                "low f_min in its place, or fit each band by itself."
            )
        size, place = noise.size, np.argsort(order)
        series = np.zeros(size, np.int64) if series is None else series[order]
        parts = [part for part in parts if len(part.terms)]
        known = {} if known is None else known
        keys = [
            tuple(np.asarray(a if a is not None else 0).tobytes() for a in part) for part in parts
        ]
        for key, part in zip(keys, parts, strict=True):
            if key[1:] not in known:
                known[key[1:]] = _Placed.of(part, place, series)
        placed = [known[key[1:]] for key in keys]
        delay = max([1, *(one.delay for one in placed)])
        is_complex = np.concatenate([part.terms[:, ANGULAR] != 0 for part in parts])
        n_complex = int(np.count_nonzero(is_complex))
        states = is_complex.size + n_complex
        width = states + 2 + delay
        require_affordable(size, states, delay, 40.0 * size * width, size * width**2)

        for key, part, on in zip(keys, parts, placed, strict=True):
            if (key, delay) not in known:
                known[key, delay] = _generators(part.terms, on, series, delay)
        nears, *others = zip(*(known[key, delay] for key in keys), strict=True)
        near, (change, predicts, own) = np.sum(nears, axis=0), map(np.hstack, others)
        # The gain starts as v.
        gain, steps = _as_states(own, is_complex, width), np.arange(size)
        for lag in range(1, delay):
            gain[steps[:-lag], states + 2 + steps[lag:] % delay] = near[lag:, lag]
        zeros, is_first = np.zeros(size), np.diff(series, prepend=-1) != 0
        recursion = Recursion(
            is_complex.size - n_complex,
            n_complex,
            np.append(np.flatnonzero(is_first), size),
            *(zeros, zeros, np.array(order, np.int64), np.zeros(size, np.bool_)),
            *(delay, steps % delay, np.ones(size)),
            *NO_VISITS,
            delayed=True,
            change=_as_states(change.conj(), is_complex, states),
            rise=np.zeros((size, states)),
            excess=_as_states(predicts.conj(), is_complex, states),
            gain=gain,
            deviation=np.empty(size),
            weight=np.empty(size),
        )
        super().__init__(recursion, np.isinf(noise))
        work = aligned_memory((width + _ROWS) * padded(width)).reshape(width + _ROWS, -1)
        _factorize(self._recursion, near[place, 0], np.array(noise, np.float64), work)


# The rows of the work memory after S. The first two are as in `turn`.
_CHANGE, _CROSS, _PREDICTED, _GAIN = range(4)
_ROWS = 4


@lean_kernel
def _factorize(recursion: tuple[Any, ...], signal: Floats, noise: Floats, work: Floats) -> None:
    """Turn each v into the gain. A point that is missing, or that others fix, changes nothing."""
    p = Recursion(*recursion)
    width, first_slot = p.gain.shape[1], p.change.shape[1] + 2
    for series in range(p.bounds.size - 1):
        for first in range(0, work.size, WIDTH):
            store(work, (0, first), broadcast(0.0))
        inverse = 0.0
        for n in range(p.bounds[series], p.bounds[series + 1]):
            _advance(p, n, inverse, work)
            i, slot = p.row[n], first_slot + p.slot[n]
            has_data = noise[i] < math.inf
            prior = signal[i] + (noise[i] if has_data else 0.0)
            variance = prior - work[slot, slot]
            deviation = inverse = weight = scale = 0.0
            if variance > ROUNDING * prior:
                deviation, scale = math.sqrt(variance), 1.0
                if has_data:
                    inverse, scale = 1.0 / variance, 1.0 / deviation
                    weight = scale
            p.deviation[i], p.weight[i] = deviation, weight
            for k in range(width):
                work[width + _GAIN, k] = gain = p.gain[n, k] - work[slot, k]
                p.gain[n, k] = gain * scale


@inline
def _advance(p: Recursion, n: int, inverse: float, work: Floats) -> None:
    """Add the last point's kkᵀ/d to S, where 1/d is ``inverse``, and then take step n."""
    width, states, paired = p.gain.shape[1], p.change.shape[1], 2 * p.n_complex
    for k in range(states):
        work[width + _CHANGE, k] = p.change[n, k & -2 if k < paired else k]
    for k in range(0, paired, 2):
        cross = p.change[n, k + 1]
        work[width + _CROSS, k], work[width + _CROSS, k + 1] = cross, -cross
    predicted_variance = 0.0
    for first in range(0, width, WIDTH):
        change, cross = load(work, (width + _CHANGE, first)), load(work, (width + _CROSS, first))
        share, predicted = load(work, (width + _GAIN, first)) * inverse, broadcast(0.0)
        for k in range(width):
            row = load(work, (k, first)) + share * work[width + _GAIN, k]
            if k < states:
                predicted += row * p.excess[n, k]
            store(work, (k, first), turn(row, change, cross))
        store(work, (width + _PREDICTED, first), predicted)
        for k in range(first, min(first + WIDTH, states)):
            predicted_variance += work[width + _PREDICTED, k] * p.excess[n, k]
        store(work, (width + _PREDICTED, first), turn(predicted, change, cross))
        for k in range(0, paired, 2):
            one, two = load(work, (k, first)), load(work, (k + 1, first))
            real, imaginary = p.change[n, k], -p.change[n, k + 1]
            store(work, (k, first), one + one * real - two * imaginary)
            store(work, (k + 1, first), two + two * real + one * imaginary)
        for k in range(paired, states):
            row = load(work, (k, first))
            store(work, (k, first), row + row * p.change[n, k])
    new = states + 2 + renewed(p, n)
    work[width + _PREDICTED, new] = predicted_variance
    for k in range(width):
        work[new, k] = work[k, new] = work[width + _PREDICTED, k]
