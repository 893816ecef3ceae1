"""Sample a Gaussian mixture by stepping each term on its own: O(K) for each edge.

This serves one long series, streams, and series that each have their own timestamps. Ensembles
on shared timestamps are cheaper through `pulsenoise.engines.factor`.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from . import transition as t
from .generator import STATE_SHAPE, State, normal, reseed
from .jit import inline, inner, kernel
from .lanes import WIDTH, Lanes, broadcast, lane_numbers, load, sqrt, store, total, where_less
from .schedule import Floats, Integers, Schedule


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
    _sample(tables, schedule.step, schedule.covered, key, identities, *memory, value, area)
    return schedule.collect(value, area)


@kernel
def _sample(
    tables: Floats,
    steps: Floats,
    covered: NDArray[np.bool_],
    key: State,
    identities: NDArray[np.uint64],
    state: Floats,
    generator: State,
    last: Floats,
    value: Floats,
    area: Floats,
) -> None:
    scratch = np.zeros((t.STEP_ROWS, tables.shape[2]))
    table = tables[0]
    used, plain, integrated = _survey(table)
    for curve in range(identities.shape[0]):
        series = 0
        for edge in range(steps.size):
            step = steps[edge]
            if step == np.inf:
                reseed(generator, key, broadcast(identities[curve, series]), lane_numbers())
                state[:] = 0.0
                if tables.shape[0] > 1:
                    table = tables[series]
                    used, plain, integrated = _survey(table)
                series += 1
            if step > 0.0:
                level = swept = broadcast(0.0)
                quick = 0 if covered[edge] else plain
                for first in range(0, quick, WIDTH):
                    change, variance = t.real_step(table, first, step)
                    x = load(state, (0, first))
                    x = (x + change * x) + sqrt(variance) * normal(generator)
                    store(state, (0, first), x)
                    level += x
                for first in range(quick, used, WIDTH):
                    integrals = (covered[edge] or integrated) and step < np.inf
                    more = _general_step(table, first, step, integrals, scratch, state, generator)
                    level += more[0]
                    swept += more[1]
                last[0] = total(level)
                if covered[edge]:
                    area[curve, edge] = total(swept)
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
    return used, min(plain, used), integrated


@inline
def _root(pivot: Lanes) -> tuple[Lanes, Lanes]:
    """A Cholesky pivot's root and its inverse; both are zero where a term lacks the direction."""
    root = sqrt(where_less(0.0, pivot, pivot, 0.0))
    return root, where_less(0.0, pivot, 1.0 / root, 0.0)


@inner
def _general_step(
    table: Floats,
    first: int,
    step: float,
    integrals: bool,
    out: Floats,
    state: Floats,
    generator: State,
) -> tuple[Lanes, Lanes]:
    """Advance eight terms of any kind; return their values and their integrals over the step."""
    t.fill_step(table, first, step, integrals, out)
    x1, x2, running = load(state, (0, first)), load(state, (1, first)), load(state, (2, first))
    n1, n2 = normal(generator), normal(generator)
    l11, over1 = _root(load(out, (t.G11, first)))
    l21 = load(out, (t.G12, first)) * over1
    l22, over2 = _root(load(out, (t.G22, first)) - l21 * l21)
    e_re, e_im = load(out, (t.E_RE, first)), load(out, (t.E_IM, first))
    new = x1 + (e_re * x1 - e_im * x2 + l11 * n1)
    store(state, (0, first), new)
    store(state, (1, first), x2 + (e_im * x1 + e_re * x2 + l21 * n1 + l22 * n2))
    integrated = load(table, (t.INTEGRATED, first))
    if not integrals:
        return where_less(0.0, integrated, running, new), broadcast(0.0)

    n3, n4 = normal(generator), normal(generator)
    l31 = load(out, (t.G13, first)) * over1
    l32 = (load(out, (t.G23, first)) - l31 * l21) * over2
    l33, over3 = _root(load(out, (t.G33, first)) - l31 * l31 - l32 * l32)
    l41 = load(out, (t.G14, first)) * over1
    l42 = (load(out, (t.G24, first)) - l41 * l21) * over2
    l43 = (load(out, (t.G34, first)) - l41 * l31 - l42 * l32) * over3
    l44, _ = _root(load(out, (t.G44, first)) - l41 * l41 - l42 * l42 - l43 * l43)
    once = load(out, (t.F1_RE, first)) * x1 - load(out, (t.F1_IM, first)) * x2
    once += l31 * n1 + l32 * n2 + l33 * n3
    twice = load(out, (t.F2_RE, first)) * x1 - load(out, (t.F2_IM, first)) * x2
    twice += l41 * n1 + l42 * n2 + l43 * n3 + l44 * n4
    store(state, (2, first), running + once)
    return (
        where_less(0.0, integrated, running + once, new),
        where_less(0.0, integrated, running * step + twice, once),
    )


def add_white_noise(
    signal: Floats, error: Floats, schedule: Schedule, key: State, identities: NDArray[np.uint64]
) -> Floats:
    """Return signal + error × normal, drawn in time order. ``error`` has one row, or one each."""
    out = np.empty_like(signal)
    _add_noise(signal, error, schedule.step, schedule.row, schedule.opens, key, identities, out)
    return out


@kernel
def _add_noise(
    signal: Floats,
    error: Floats,
    steps: Floats,
    row: Integers,
    opens: NDArray[np.bool_],
    key: State,
    identities: NDArray[np.uint64],
    out: Floats,
) -> None:
    generator = np.empty(STATE_SHAPE, np.uint64)
    batch = np.empty(WIDTH)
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
