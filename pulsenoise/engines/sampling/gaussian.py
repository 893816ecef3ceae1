"""Sample a Gaussian mixture by stepping each term on its own: O(K) for each edge.

This serves one long series, streams, and series that each have their own timestamps. Ensembles
on shared timestamps are cheaper through `pulsenoise.engines.kalman.factor`.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import transition as t
from ..jit import inline, inner, lean_kernel
from ..schedule import Floats, Integers, Schedule
from ..simd.lanes import WIDTH, Lanes, broadcast, lane_numbers, load, store, total, where_less
from .advance import advance, advance_real, advance_with_integrals, prepare_integrals
from .generator import STATE_SHAPE, State, normal, reseed

# The row after those of a step, which holds that step's length.
_KNOWN = t.STEP_ROWS


class GaussianMemory(NamedTuple):
    """All that a series carries from one edge to the next."""

    state: Floats
    """x₁, x₂ and the running integral of each term."""
    generator: State
    last: Floats


def new_memory(tables: Floats) -> GaussianMemory:
    return GaussianMemory(
        np.zeros((3, tables.shape[-1])), np.zeros(STATE_SHAPE, np.uint64), np.zeros(1)
    )


def sample(
    tables: Floats,
    schedule: Schedule,
    key: State,
    identities: NDArray[np.uint64],
    memory: GaussianMemory | None = None,
) -> Floats:
    """Return (curves, observations).

    ``tables`` stacks one table of terms, or one for each series of the schedule. ``identities``
    has shape (curves, series) and picks the random stream of each. A schedule whose first step is
    finite continues from ``memory``.
    """
    value, area = schedule.blank(len(identities))
    if memory is None:
        memory = new_memory(tables)
    # numba compiles nothing behind a test of an argument that is None, and most calls are simple.
    others = bool(tables[:, t.ANGULAR :: t.INTEGRATED - t.ANGULAR].any())
    integrals = schedule.has_exposures or (others and tables[:, t.INTEGRATED].any())
    scratch = np.zeros((_KNOWN + 1, tables.shape[-1])) if integrals else None
    edges = schedule.time, schedule.step, schedule.covered
    general = True if others or integrals else None
    _sample(tables, *edges, key, identities, *memory, general, scratch, value, area)
    return schedule.collect(value, area)


@lean_kernel
def _sample(
    tables: Floats,
    times: Floats,
    steps: Floats,
    covered: NDArray[np.bool_],
    key: State,
    identities: NDArray[np.uint64],
    state: Floats,
    generator: State,
    last: Floats,
    general: bool | None,
    scratch: Floats | None,
    value: Floats,
    area: Floats,
) -> None:
    """``general`` is None if all terms are plain and real, and ``scratch`` if none is summed."""
    table = tables[0]
    used, plain, integrated = _survey(table)
    for curve in range(identities.shape[0]):
        series = 0
        for edge in range(steps.size):
            step = steps[edge]
            if step == np.inf:
                reseed(generator, key, broadcast(identities[curve, series]), lane_numbers())
                if tables.shape[0] > 1:
                    table = tables[series]
                    used, plain, integrated = _survey(table)
                for first in range(0, used, WIDTH):
                    for row in range(3):
                        store(state, (row, first), broadcast(0.0))
                    if scratch is not None:
                        scratch[_KNOWN, first] = 0.0
                series += 1
            if step > 0.0:
                level = broadcast(0.0)
                quick = 0 if covered[edge] else plain
                for first in range(0, quick, WIDTH):
                    level += advance_real(table, first, step, state, normal(generator))
                if scratch is not None and (covered[edge] or integrated) and step < np.inf:
                    # Exposures of one length differ by the rounding of their edges.
                    slack = 5e-16 * abs(times[edge]) if covered[edge] else 0.0
                    swept = broadcast(0.0)
                    for first in range(quick, used, WIDTH):
                        more = _integrate(table, first, step, slack, scratch, state, generator)
                        level += more[0]
                        swept += more[1]
                    if covered[edge]:
                        area[curve, edge] = total(swept)
                elif general is not None:
                    for first in range(quick, used, WIDTH):
                        new = advance(table, first, step, state, generator)
                        level += where_less(0.0, load(table, (t.INTEGRATED, first)), 0.0, new)
                last[0] = total(level)
            value[curve, edge] = last[0]


@inner
def _survey(table: Floats) -> tuple[int, int, bool]:
    """Columns in use, leading columns that hold plain real terms, and whether any is integrated.

    Padding draws no random numbers, so a series does not depend on its neighbours' size.
    """
    used = plain = 0
    integrated = False
    for first in range(0, table.shape[1], WIDTH):
        if total(load(table, (t.COSINE, first)) + load(table, (t.SINE, first))) > 0.0:
            used = first + WIDTH
        sums = total(load(table, (t.INTEGRATED, first))) > 0.0
        integrated = integrated or sums
        if plain == first and not sums and total(load(table, (t.ANGULAR, first))) == 0.0:
            plain = first + WIDTH
    return used, plain if plain < used else used, integrated


@inline
def _integrate(
    table: Floats,
    first: int,
    step: float,
    slack: float,
    scratch: Floats,
    state: Floats,
    generator: State,
) -> tuple[Lanes, Lanes]:
    """Advance eight terms; return their values and their integrals over the step.

    The last step's factors serve again if its length was the same to within ``slack``.
    """
    change = abs(step - scratch[_KNOWN, first])
    if change > slack or change > 1e-7 * step:
        prepare_integrals(
            table, first, broadcast(step), t.fastest_rate(table, first) * step, scratch
        )
        scratch[_KNOWN, first] = step
    running, stretch = load(state, (2, first)), step / scratch[_KNOWN, first]
    new, once, twice = advance_with_integrals(scratch, first, state, generator)
    once, twice = once * stretch, twice * (stretch * stretch)
    store(state, (2, first), running + once)
    integrated = load(table, (t.INTEGRATED, first))
    return (
        where_less(0.0, integrated, running + once, new),
        where_less(0.0, integrated, running * step + twice, once),
    )


def add_white_noise(
    signal: Floats, error: Floats, schedule: Schedule, key: State, identities: NDArray[np.uint64]
) -> Floats:
    """Return signal + error × normal, drawn in time order. ``error`` has one row, or one each."""
    out = np.empty_like(signal)
    edges = schedule.step, schedule.row, schedule.opens
    generator, batch = np.empty(STATE_SHAPE, np.uint64), np.empty(WIDTH)
    _add_noise(signal, error, *edges, key, identities, generator, batch, out)
    return out


@lean_kernel
def _add_noise(
    signal: Floats,
    error: Floats,
    steps: Floats,
    row: Integers,
    opens: NDArray[np.bool_],
    key: State,
    identities: NDArray[np.uint64],
    generator: State,
    batch: Floats,
    out: Floats,
) -> None:
    for curve in range(signal.shape[0]):
        which = curve if error.shape[0] > 1 else 0
        series = left = 0
        for edge in range(steps.size):
            if steps[edge] == np.inf:
                reseed(generator, key, broadcast(identities[curve, series]), lane_numbers())
                series += 1
                left = 0
            if not opens[edge]:
                if left == 0:
                    store(batch, 0, normal(generator))
                    left = WIDTH
                left -= 1
                i = row[edge]
                out[curve, i] = signal[curve, i] + error[which, i] * batch[left]
