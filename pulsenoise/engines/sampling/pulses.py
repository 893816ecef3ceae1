"""Draw and sum random pulses in one pass, in constant memory.

Before an edge that follows a step Δ, only pulses younger than min(Δ, n_decay/λ) matter. Each cell
of the distribution of rates therefore has a window, and the windows, weighted by the cells' pulse
rates, are laid end to end. A Poisson process of unit rate along that line gives every pulse that
matters and no other. The first edge has Δ = ∞, so the series starts stationary, with no burn-in.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..jit import inner, kernel
from ..schedule import Floats, Schedule
from ..simd.lanes import WIDTH, broadcast, gather, lane_numbers, load, store, where_less
from . import accumulators as a
from .generator import STATE_SHAPE, State, exponential, reseed, uniform
from .quantiles import Cells, look_up, search_table

# The pulses of a longer schedule are estimated from this many of its steps.
_SAMPLE = 10_007


class Train(NamedTuple):
    """A Poisson train of pulses exp(−λt), less exp(−λt/rise) if they rise."""

    rate: float
    log2_decay: Cells
    amplitude: Cells
    n_decay: float
    integrated: bool = False
    rise: float = 0.0

    @property
    def reach(self) -> Floats:
        """For each cell, the age at which its slowest pulse is forgotten. It never increases."""
        return np.minimum.accumulate(self.n_decay * 2.0 ** -self.log2_decay.evaluate(-1.0))


class Scales(NamedTuple):
    """How the pulses of each series differ from those of one `Train`.

    A series is height × y(speed × t), where y is the train with its rate multiplied by ``density``.
    """

    density: Floats
    speed: Floats
    height: Floats

    def at_edges(self, schedule: Schedule) -> Scales:
        """From one value for each series to one for each edge."""
        series = np.cumsum(schedule.step == np.inf) - 1
        return Scales(*(values[series] for values in self))


class Source(NamedTuple):
    """A `Train` laid out for the kernel.

    Keys below zero stand for cells whose window is their reach, and keys above for cells whose
    window is the step, so ``decay`` and ``reach`` list every cell twice.
    """

    decay: Floats
    amplitude: Floats
    reach: Floats
    slow: Floats
    """slow[k]: the pulse rate of the cells below k."""
    fast: Floats
    """fast[k]: the pulses within reach in the cells from k on."""
    bands: a.Bands
    integrated: bool


def make_source(train: Train, *, rising: bool = False) -> Source:
    """The source of the pulses' exp(−λt), or with ``rising`` of their exp(−λt/rise).

    Both have the same windows, so the same random numbers give them the same pulses.
    """
    cells, reach = train.log2_decay, train.reach
    if rising:
        cells = cells._replace(coefficients=cells.coefficients.copy())
        cells.coefficients[0] -= np.log2(train.rise)
    rate = train.rate * cells.probability
    slow, fast = np.zeros((2, rate.size + 1))
    slow[1:], fast[:-1] = rate.cumsum(), (rate * reach)[::-1].cumsum()[::-1]
    decay = search_table(
        np.concatenate([-fast[:-1], slow[:-1]]),
        np.concatenate([rate * reach, rate]),
        np.concatenate([cells.coefficients] * 2, axis=1),
    )
    share = train.amplitude.probability
    amplitude = search_table(np.cumsum(share) - share, share, train.amplitude.coefficients)
    ends = cells.evaluate(np.array([-1.0, 1.0]))
    bands = a.make_bands(ends.min(), ends.max(), per_octave=1)
    return Source(decay, amplitude, np.append(reach, reach), slow, fast, bands, train.integrated)


def _needs_integrals(source: Source, schedule: Schedule) -> NDArray[np.bool_]:
    return np.isfinite(schedule.step) if source.integrated else schedule.covered


def expected_pulses(source: Source, schedule: Schedule, scales: Scales | None = None) -> float:
    """How many pulses one pass over the schedule draws, on average.

    This is `_window` in NumPy, so that an absurd request is refused before anything is compiled.
    """
    steps, whole = schedule.step, _needs_integrals(source, schedule)
    if scales is not None:
        density, speed, _ = scales.at_edges(schedule)
        return float(_window_lengths(source, steps * speed, whole) @ density)
    if steps.size <= _SAMPLE:
        return float(_window_lengths(source, steps, whole).sum())
    # The first step has the most pulses of all, so it is counted alone and not scaled up.
    some = np.linspace(1, steps.size - 1, _SAMPLE).astype(int)
    instants = _window_lengths(source, steps[some], whole[some]) * ~whole[some]
    integrated = steps[whole].sum() * source.slow[-1]
    return float(source.fast[0] + integrated + instants.mean() * steps.size)


def _window_lengths(source: Source, steps: Floats, whole: NDArray[np.bool_]) -> Floats:
    steps = np.where(whole, steps, np.minimum(steps, 2 * source.reach[0]))
    cells = source.slow.size - 1
    split = np.where(whole, cells, np.searchsorted(-source.reach[:cells], -steps, side="right"))
    return source.fast[split] + steps * source.slow[split]


class PulseMemory(NamedTuple):
    """All that a series carries from one edge to the next."""

    held: Floats
    generator: State
    marks: Floats
    """The next eight pulses' spacings, and their uniforms for age and amplitude."""
    scalars: Floats
    """The next mark to use, the signal's last value, and its running integral."""


def new_memory(source: Source) -> PulseMemory:
    held = np.zeros_like(source.bands.rates)
    return PulseMemory(held, np.zeros(STATE_SHAPE, np.uint64), np.zeros((3, WIDTH)), np.zeros(3))


def sample(
    source: Source,
    schedule: Schedule,
    key: State,
    identities: NDArray[np.uint64],
    memory: PulseMemory | None = None,
    scales: Scales | None = None,
) -> Floats:
    """The sum of the pulses, mean included. Arguments are as in `gaussian.sample`.

    ``scales`` are for a source that is not integrated.
    """
    value, area = schedule.blank(len(identities))
    if memory is None:
        memory = new_memory(source)
    sums = np.empty((3 if source.integrated or schedule.has_exposures else 1, value.shape[1]))
    integrals = _needs_integrals(source, schedule)
    steps, density = schedule.step, np.ones(identities.shape[1])
    if scales is not None:
        _, speed, height = scales.at_edges(schedule)
        steps, density = steps * speed, scales.density
    _sample(source, steps, integrals, density, key, identities, *memory, sums, value, area)
    if scales is not None:
        value *= height
        if area.size:
            area *= height / speed
    return schedule.collect(value, area)


@inner
def _window(source: Source, step: float, integrals: bool) -> tuple[float, float]:
    """Where the line of windows begins, and its length."""
    cells = len(source.slow) - 1
    if step == np.inf:
        return -source.fast[0], source.fast[0]
    # An integral over the step feels every pulse in it, however short-lived.
    low, span = (cells, 0) if integrals else (0, cells)
    while span:
        half = span >> 1
        reaches = source.reach[low + half] >= step
        low, span = (low + half + 1, span - half - 1) if reaches else (low, half)
    return -source.fast[low], source.fast[low] + step * source.slow[low]


@inner
def _identify(source: Source, queue: Floats, windows: Floats, count: int) -> None:
    """Turn the queue's keys and uniforms into rates, ages and amplitudes."""
    for i in range(0, count, WIDTH):
        key, step = load(queue, (a.LOG2_RATE, i)), load(windows, i)
        cell, log2_rate = look_up(source.decay, where_less(key, 0.0, key, key / step))
        window = where_less(key, 0.0, gather(source.reach, 0, cell), step)
        store(queue, (a.LOG2_RATE, i), log2_rate)
        store(queue, (a.AGE, i), load(queue, (a.AGE, i)) * window)
        if source.amplitude.shape[1] == 1 and source.amplitude[3, 0] == 0.0:
            amplitude = broadcast(source.amplitude[2, 0])
        else:
            amplitude = look_up(source.amplitude, load(queue, (a.AMPLITUDE, i)))[1]
        store(queue, (a.AMPLITUDE, i), amplitude)


@kernel
def _sample(
    source: Source,
    steps: Floats,
    integrals: NDArray[np.bool_],
    densities: Floats,
    key: State,
    identities: NDArray[np.uint64],
    held: Floats,
    generator: State,
    marks: Floats,
    scalars: Floats,
    sums: Floats,
    value: Floats,
    area: Floats,
) -> None:
    queue, windows = np.zeros(a.QUEUE_SHAPE), np.ones(a.QUEUE)
    edges = np.zeros(a.QUEUE, np.int64)
    mark = int(scalars[0])
    for curve in range(identities.shape[0]):
        series = count = 0
        reached = -1
        density = spacing = 1.0
        for edge in range(steps.size):
            step = steps[edge]
            if step == np.inf:
                reseed(generator, key, broadcast(identities[curve, series]), lane_numbers())
                density, spacing = densities[series], 1.0 / densities[series]
                series += 1
                mark = WIDTH
            if step == 0.0:
                continue
            begin, length = _window(source, step, integrals[edge])
            position, length = 0.0, length * density
            while True:
                if mark == WIDTH:
                    store(marks, 0, exponential(generator))
                    store(marks, 1, uniform(generator))
                    store(marks, 2, uniform(generator))
                    mark = 0
                if position + marks[0, mark] >= length:
                    # What is left of an exponential spacing is again exponential.
                    marks[0, mark] -= length - position
                    break
                position += marks[0, mark]
                queue[a.LOG2_RATE, count] = begin + position * spacing
                queue[a.AGE, count], queue[a.AMPLITUDE, count] = marks[1, mark], marks[2, mark]
                windows[count], edges[count] = step, edge
                mark += 1
                count += 1
                if count == a.QUEUE:
                    _identify(source, queue, windows, count)
                    reached = a.absorb(
                        source.bands, held, queue, edges, count, steps, integrals, sums, reached, -1
                    )
                    count = 0
        _identify(source, queue, windows, count)
        a.absorb(
            source.bands, held, queue, edges, count, steps, integrals, sums, reached, len(steps) - 1
        )
        _report(source.integrated, steps, integrals, sums, scalars, value[curve], area[curve])
    scalars[0] = mark


@inner
def _report(
    integrated: bool,
    steps: Floats,
    integrals: NDArray[np.bool_],
    sums: Floats,
    scalars: Floats,
    value: Floats,
    area: Floats,
) -> None:
    last, running = scalars[1], scalars[2]
    for edge in range(steps.size):
        if steps[edge] > 0.0:
            last = sums[a.VALUE, edge]
        if not integrals[edge]:
            running = 0.0
        elif integrated:
            if area.size:
                area[edge] = running * steps[edge] + sums[a.TWICE, edge]
            running += sums[a.ONCE, edge]
        else:
            area[edge] = sums[a.ONCE, edge]
        value[edge] = running if integrated else last
    scalars[1], scalars[2] = last, running
