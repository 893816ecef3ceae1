"""One step of Fisher scoring in a box, for many problems at once.

The step solves (H + diag |g|/reach) s = −g. The added diagonal holds each coordinate to about
``reach`` where the cost is flat, as for a jitter that tends to zero, and vanishes at a minimum.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..jit import inner, lean_kernel
from ..schedule import Floats, Integers

MAX_REACH = 2.5


class Descent(NamedTuple):
    """The best point of each problem so far, and the next to try."""

    x: Floats
    cost: Floats
    gradient: Floats
    curvature: Floats
    trial: Floats
    gain: Floats
    """By how much the trial should lower the cost."""
    reach: Floats
    going: NDArray[np.bool_]
    low: Floats
    high: Floats
    """A coordinate is held where its two limits are equal."""


@lean_kernel
def update(
    d: Descent,
    tried: Integers,
    cost: Floats,
    gradient: Floats,
    curvature: Floats,
    tolerance: float,
    work: Floats,
) -> None:
    """Take in the results at the trials of some problems. ``work`` is (free + 2, free + 1)."""
    size = d.x.shape[1]
    for n in range(tried.shape[0]):
        b, length = tried[n], 0.0
        for i in range(size):
            length = max(length, abs(d.trial[b, i] - d.x[b, i]))
        if cost[n] < d.cost[b]:
            _accept(d, b, gradient, curvature, n, work)
            d.cost[b], d.reach[b] = cost[n], min(2.0 * d.reach[b], MAX_REACH)
        else:
            # The cost rises about as the square of the step, so a large rise calls for a short one.
            rise, share = cost[n] - d.cost[b], 0.3
            if 0.0 < d.gain[b] < share * share * rise < math.inf:
                share = max(0.05, math.sqrt(d.gain[b] / rise))
            d.reach[b] = share * length
        d.going[b] = d.reach[b] > 1e-6 and _propose(d, b, tolerance, work)


@inner
def _accept(d: Descent, b: int, gradient: Floats, curvature: Floats, n: int, work: Floats) -> None:
    """Move to the trial. Near the end, correct the curvature along the step as BFGS does."""
    size = d.x.shape[1]
    expected = measured = 0.0
    for i in range(size):
        step, work[0, i], work[1, i] = d.trial[b, i] - d.x[b, i], 0.0, 0.0
        for j in range(size):
            work[0, i] += curvature[n, i, j] * (d.trial[b, j] - d.x[b, j])
        if d.low[b, i] < d.high[b, i]:
            work[1, i] = gradient[n, i] - d.gradient[b, i]
        else:
            work[1, i] = work[0, i]
        expected, measured = expected + step * work[0, i], measured + step * work[1, i]
    corrected = d.gain[b] < 1.0 and expected > 0.0
    if corrected and measured < 0.1 * expected:
        # Powell's damping keeps the curvature positive.
        share = 0.9 * expected / (expected - measured)
        for i in range(size):
            work[1, i] = share * work[1, i] + (1.0 - share) * work[0, i]
        measured = 0.1 * expected
    for i in range(size):
        d.x[b, i], d.gradient[b, i] = d.trial[b, i], gradient[n, i]
        for j in range(size):
            d.curvature[b, i, j] = curvature[n, i, j]
            if corrected:
                change = work[1, i] * work[1, j] / measured - work[0, i] * work[0, j] / expected
                d.curvature[b, i, j] += change


@inner
def _propose(d: Descent, b: int, tolerance: float, work: Floats) -> bool:
    """Set the trial and its gain, and say whether it is worth trying."""
    size = d.x.shape[1]
    step, free = size, size + 1
    for i in range(size):
        work[step, i], work[free, i] = -d.gradient[b, i], 1.0
    for attempt in range(size + 1):
        blocked = attempt == 0
        for i in range(size):
            wall = d.low[b, i] if work[step, i] < 0.0 else d.high[b, i]
            if work[free, i] and wall == d.x[b, i]:
                work[free, i], blocked = 0.0, True
        if not blocked:
            break
        _solve(d, b, work)
    longest, share, climbing = 1e-300, 1.0, False
    for i in range(size):
        longest = max(longest, abs(work[step, i]))
        if work[step, i]:
            wall = d.low[b, i] if work[step, i] < 0.0 else d.high[b, i]
            share = min(share, (wall - d.x[b, i]) / work[step, i])
        # An amplitude near zero gains little in one step of its logarithm, even if it should grow.
        wanted = d.gradient[b, i] * d.gradient[b, i] > 0.1 * d.curvature[b, i, i]
        climbing |= wanted and work[step, i] > 0.5 * MAX_REACH
    stopped = share < min(1.0, d.reach[b] / longest)
    share, gain = min(share, d.reach[b] / longest), 0.0
    for i in range(size):
        moved = d.x[b, i] + share * (1.0 + 1e-9) * work[step, i]
        d.trial[b, i] = min(max(moved, d.low[b, i]), d.high[b, i])
        slope = d.gradient[b, i]
        for j in range(size):
            slope += 0.5 * share * d.curvature[b, i, j] * work[step, j]
        gain -= share * work[step, i] * slope
    d.gain[b] = gain if abs(gain) < math.inf else 0.0
    return d.gain[b] > tolerance or (d.gain[b] > 0.0 and (stopped or climbing))


@inner
def _solve(d: Descent, b: int, work: Floats) -> None:
    """Gauss–Jordan elimination for the step of the free coordinates."""
    size = d.x.shape[1]
    for i in range(size):
        for j in range(size):
            work[i, j] = d.curvature[b, i, j] * work[size + 1, i] * work[size + 1, j]
        work[i, i] += abs(d.gradient[b, i]) / d.reach[b] + 1e-10 * work[i, i] + 1e-30
        work[i, size] = -d.gradient[b, i] * work[size + 1, i]
    for k in range(size):
        for i in range(size):
            share = 0.0 if i == k else work[i, k] / work[k, k]
            for j in range(k, size + 1):
                work[i, j] -= share * work[k, j]
    for i in range(size):
        work[size, i] = work[i, size] / work[i, i]
