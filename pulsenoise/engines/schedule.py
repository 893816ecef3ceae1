"""Observations as a walk forward in time, which is the only way that the kernels move."""

from __future__ import annotations

from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .jit import kernel, lean_kernel

Floats: TypeAlias = NDArray[np.float64]
Integers: TypeAlias = NDArray[np.int64]


class Schedule(NamedTuple):
    """The edges of all observations, in time order, for one series or several end to end.

    An instantaneous observation has one edge. With exposures, each observation has two.
    """

    time: Floats
    step: Floats
    """Time since the previous edge; infinite where a series starts."""
    row: Integers
    """The observation that the edge belongs to."""
    opens: NDArray[np.bool_]
    """Whether the edge begins an exposure. Every other edge completes its observation."""
    covered: NDArray[np.bool_]
    """Whether the step lies inside an exposure."""
    size: int
    """The number of observations."""
    in_order: bool
    """Whether edge i is observation i."""

    @property
    def has_exposures(self) -> bool:
        return self.time.size > self.size

    def collect(self, value: Floats, area: Floats) -> Floats:
        """Observations, from a signal's value at each edge and its integral over each step."""
        if self.in_order:
            return value
        out = np.empty((len(value), self.size))
        if self.has_exposures:
            edges = self.time, self.step, self.row, self.opens, self.covered
            _average(*edges, value, area, np.empty((self.size, 3)), out)
        else:
            out[:, self.row] = value
        return out

    def blank(self, count: int) -> tuple[Floats, Floats]:
        """Arrays for the arguments of `collect`."""
        edges = self.time.size
        return np.empty((count, edges)), np.zeros((count, edges if self.has_exposures else 0))


def make_schedule(
    times: Floats,
    exposure: Floats | None = None,
    *,
    starts: Integers | None = None,
    origin: Floats | float = 0.0,
    after: float = -np.inf,
) -> Schedule:
    """Schedule observations centred on ``times``, which count from ``origin``.

    ``starts`` holds each series' first row. A finite ``after`` is the last edge of an earlier
    schedule that this one continues; the caller checks that the first step is not negative.
    """
    if exposure is not None and not exposure.any():
        exposure = None
    if starts is None:
        starts = np.zeros(min(1, times.size), np.int64)
    if exposure is None:
        time = np.ascontiguousarray(times)
    else:
        time = np.column_stack([times - exposure / 2, times + exposure / 2]).ravel()
        starts = 2 * starts
    step = _steps(time, starts, after)
    ordered = time.size < 2 or bool(step[1:].min() >= 0)
    if ordered:
        edge = np.arange(time.size)
    else:
        edge = np.argsort(time, kind="stable") if starts.size == 1 else _sort_each(time, starts)
        time = time[edge]
        step = _steps(time, starts, after)
    if exposure is None:
        never = np.zeros(time.size, np.bool_)
        return Schedule(time, step, edge, never, never, times.size, ordered)

    row, opens = edge >> 1, edge & 1 == 0
    # Exposures that abut leave gaps and overlaps the size of the timestamps' rounding. Closing
    # those keeps a seeded result the same whatever the origin.
    if not step.min() > 1e-4 * exposure.max():
        spacing = np.spacing(np.abs(origin) + abs(times) + exposure)
        distinct = abs(step) > np.minimum(4 * spacing, 1e-4 * exposure)[row]
        latest = np.maximum.accumulate(np.where(distinct, np.arange(edge.size), -1))
        time = np.append(time, after)[latest]
        step = _steps(time, starts, after)
    covered = ~opens if ordered else np.append(False, np.cumsum(np.where(opens, 1, -1))[:-1] > 0)
    return Schedule(time, step, row, opens, covered, times.size, False)


def _steps(time: Floats, starts: Integers, after: float) -> Floats:
    step = np.empty(time.size)
    np.subtract(time[1:], time[:-1], out=step[1:])
    step[starts] = np.inf
    step[:1] = time[:1] - after
    return step


@kernel
def _sort_each(time: Floats, starts: Integers) -> Integers:
    order = np.empty(time.size, np.int64)
    for series in range(starts.size):
        start = starts[series]
        stop = starts[series + 1] if series + 1 < starts.size else time.size
        local = np.argsort(time[start:stop], kind="mergesort")
        for i in range(local.size):
            order[start + i] = start + local[i]
    return order


@lean_kernel
def _average(
    time: Floats,
    step: Floats,
    row: Integers,
    opens: NDArray[np.bool_],
    covered: NDArray[np.bool_],
    value: Floats,
    area: Floats,
    marks: Floats,
    out: Floats,
) -> None:
    """Differences of a running integral, kept in two floats so that they do not cancel.

    ``marks`` is room for the time and that integral at the start of each exposure.
    """
    for curve in range(out.shape[0]):
        high = low = 0.0
        for edge in range(time.size):
            if step[edge] == np.inf:
                high = low = 0.0
            elif covered[edge]:
                new = high + area[curve, edge]
                taken = new - high
                low += (high - (new - taken)) + (area[curve, edge] - taken)
                high = new
            i = row[edge]
            if opens[edge]:
                marks[i, 0], marks[i, 1], marks[i, 2] = time[edge], high, low
            elif time[edge] > marks[i, 0]:
                integral = (high - marks[i, 1]) + (low - marks[i, 2])
                out[curve, i] = integral / (time[edge] - marks[i, 0])
            else:
                out[curve, i] = value[curve, edge]


@kernel
def group_order(groups: Integers, sizes: Integers) -> Integers:
    """A stable counting sort, which is several times faster than argsort on a long table."""
    order, place = np.empty(groups.size, np.int64), np.cumsum(sizes) - sizes
    for row, group in enumerate(groups):
        order[place[group]] = row
        place[group] += 1
    return order
