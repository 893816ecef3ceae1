"""Damped random walks, eight objects at a time.

The general kernel gives its eight lanes to the terms of one series, so a single term leaves seven
idle. Here each lane is an object, with the random numbers that the general kernel would give it.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from .elementary import expm1
from .generator import STATE_SHAPE, State, normal, reseed
from .jit import kernel
from .lanes import WIDTH, broadcast, load, sqrt, store
from .schedule import Floats, Integers, Schedule
from .transition import COSINE, DECAY

# Steps taken at once, which stay in the fastest cache.
_BATCH = 256


def sample_walks(
    tables: Floats, schedule: Schedule, starts: Integers, key: State, identities: NDArray[np.uint64]
) -> Floats:
    """As `gaussian.sample`, for one curve of series that have one real term and no exposures."""
    value, area = schedule.blank(1)
    bounds = np.append(starts, schedule.size)
    # Eight objects take as long as the longest of them, so those of like size go together.
    order = np.argsort(np.diff(bounds), kind="stable")
    _walk(tables, schedule.step, bounds, order, key, identities[0], value[0])
    return schedule.collect(value, area)


@kernel
def _walk(
    tables: Floats,
    steps: Floats,
    bounds: Integers,
    order: Integers,
    key: State,
    identities: NDArray[np.uint64],
    value: Floats,
) -> None:
    """x → (1 + E) x + √(−E (E + 2) σ²) × normal, with E = exp(−λΔ) − 1. Δ = 0 draws nothing."""
    generator, streams = np.empty(STATE_SHAPE, np.uint64), np.zeros(WIDTH, np.uint64)
    terms, batch = np.ones((2, WIDTH)), np.ones((_BATCH, WIDTH))
    edges, reached = np.empty(WIDTH, np.int64), np.empty(WIDTH, np.int64)
    for first in range(0, order.size, WIDTH):
        group = order[first : first + WIDTH]
        for lane, series in enumerate(group):
            streams[lane], edges[lane] = identities[series], bounds[series]
            terms[0, lane], terms[1, lane] = tables[series, DECAY, 0], tables[series, COSINE, 0]
        reseed(generator, key, load(streams, 0), broadcast(0))
        decay, x = load(terms, 0), broadcast(0.0)
        scale = load(terms, 1) * -0.5 / decay
        longest = _BATCH
        while longest == _BATCH:
            longest = 0
            for lane, series in enumerate(group):
                edge, stop, count = edges[lane], bounds[series + 1], 0
                while edge < stop and count < _BATCH:
                    batch[count, lane] = steps[edge]
                    count += steps[edge] > 0.0
                    edge += 1
                reached[lane], longest = edge, max(longest, count)
                batch[count:, lane] = 1.0
            batch[:, group.size :] = 1.0
            for i in range(longest):
                change = expm1(decay * (0.0 - load(batch, i)))
                x = (x + change * x) + sqrt(change * (change + 2.0) * scale) * normal(generator)
                store(batch, i, x)
            for lane in range(group.size):
                count = 0
                for edge in range(edges[lane], reached[lane]):
                    moves = steps[edge] > 0.0
                    value[edge] = batch[count, lane] if moves else value[edge - 1]
                    count += moves
                edges[lane] = reached[lane]
