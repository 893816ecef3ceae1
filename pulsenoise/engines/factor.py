"""The covariance of observations as C = LLᵀ, with L applied in O(NK) and never stored.

L is lower triangular in time order. Every method takes and returns (curves, observations) arrays
in the caller's order.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from .generator import STATE_SHAPE, State, normal, reseed
from .jit import inline, kernel
from .kalman import (
    Program,
    advance,
    assign_slots,
    factorize,
    gain_columns,
    observe,
    retreat,
    sum_index,
    transpose,
)
from .kalman_real import factorize_real
from .lanes import (
    WIDTH,
    Lanes,
    broadcast,
    gather,
    lane_numbers,
    load,
    scatter,
    store,
    where_less,
)
from .schedule import Floats, Integers, Schedule
from .threads import block_size, map_blocks
from .transition import Terms

MAX_BYTES = 8e9
MAX_OPERATIONS = 1e12

_COLOUR, _WHITEN, _DRAW = range(3)
_NO_WORDS = np.empty(0, np.uint64)


def exposure_slots(schedule: Schedule) -> tuple[int, Integers, Floats]:
    """The most exposures open at once; and for each edge, its slot and its exposure's length."""
    slot, length = np.zeros(schedule.time.size, np.int64), np.zeros(schedule.time.size)
    if not schedule.has_exposures:
        return 0, slot, length
    return assign_slots(schedule.time, schedule.row, schedule.opens, slot, length), slot, length


class Factor:
    """Factor the covariance of one series. ``noise`` is infinite where a point has no data."""

    def __init__(self, terms: Terms, schedule: Schedule, noise: Floats) -> None:
        edges, states = schedule.time.size, terms.n_real + 2 * terms.n_complex
        n_slots, slot, length = exposure_slots(schedule)
        columns = gain_columns(terms.n_real, terms.n_complex, n_slots)
        stored = 8.0 * edges * (columns + states * (1 + terms.integrated + bool(n_slots)))
        if stored > MAX_BYTES or edges * columns**2 > MAX_OPERATIONS:
            overlap = f" and {n_slots} exposures open at once" if n_slots > 1 else ""
            raise ValueError(
                f"The covariance of {schedule.size:,} points with {states} model states{overlap} "
                f"needs about {stored / 1e9:.2g} GB and {edges * columns**2:.1e} operations; the "
                f"limits are {MAX_BYTES / 1e9:g} GB and {MAX_OPERATIONS:.0e}. Bin or split the "
                "data, or narrow the model's frequency range."
            )
        change = np.empty((edges, states))
        self._program = Program(
            terms.n_real,
            terms.n_complex,
            n_slots,
            schedule.time,
            schedule.row,
            schedule.opens,
            schedule.covered,
            slot,
            length,
            change,
            np.empty((edges, states)) if terms.integrated else change,
            np.empty((edges if n_slots else 0, states)),
            np.empty((edges, columns)),
            np.zeros(edges),
            np.zeros(edges),
        )
        self.size = schedule.size
        self.cost = edges * (states + n_slots + 4.0)
        """Roughly the operations in one pass over one curve."""
        self._missing = np.isinf(noise)
        if terms.n_complex or terms.integrated or n_slots:
            factorize(self._program, terms.table, terms.integrated, schedule.step, noise)
        else:
            factorize_real(self._program, terms.table, schedule.step, noise)
        completes = ~schedule.opens
        self.deviation = np.empty(self.size)
        """The diagonal of L. Zero marks an observation that earlier ones determine."""
        self.deviation[schedule.row[completes]] = self._program.deviation[completes]

    def colour(self, white: Floats) -> Floats:
        """L z."""
        return self._apply(_forward, _COLOUR, white)

    def whiten(self, data: Floats) -> Floats:
        """L⁻¹ y.

        A redundant observation gives its disagreement with the earlier ones, which should be zero.
        A point without data gives its prediction from the past.
        """
        return self._apply(_forward, _WHITEN, data)

    def colour_transposed(self, vectors: Floats) -> Floats:
        """Lᵀ v."""
        return self._apply(_backward, _COLOUR, vectors)

    def whiten_transposed(self, vectors: Floats) -> Floats:
        """L⁻ᵀ u. After `whiten` it gives C⁻¹y, and the conditional mean at points without data."""
        return self._apply(_backward, _WHITEN, vectors)

    def draw(self, key: State, identities: NDArray[np.uint64], out: Floats) -> None:
        """Fill ``out`` with L z for standard normal z, one random stream for each identity."""
        _forward(self._program, _DRAW, self._missing, out, out, key, identities)

    def conditional_variance(self) -> Floats:
        """The variance at each point without data, given all the others; zero elsewhere."""
        out = np.zeros(self.size)
        _smooth_variance(self._program, self._missing, out)
        return out

    def _apply(self, walk: Callable[..., None], mode: int, source: Floats) -> Floats:
        source = np.require(source, np.float64, ["C", "W"])
        if source.shape[1:] != (self.size,):
            raise ValueError(f"Expected curves of {self.size} points, not shape {source.shape}.")
        out = np.empty_like(source)

        def work(block: slice) -> None:
            walk(self._program, mode, self._missing, source[block], out[block], *(_NO_WORDS,) * 2)

        map_blocks(work, len(source), block_size(self.cost, 1e7, WIDTH), "filtering")
        return out


@inline
def _curves(first: int, count: int) -> Lanes:
    """Eight row numbers. Lanes past the end repeat the last row, and write the same values."""
    rows = lane_numbers() + first
    return where_less(rows, count, rows, count - 1)


@inline
def _along_gain(p: Program, edge: int, state: Floats, column: int) -> Lanes:
    result = broadcast(0.0)
    for k in range(state.shape[0]):
        result += load(state, (k, column)) * p.gain[edge, k]
    return result


@inline
def _add_observed(p: Program, edge: int, state: Floats, column: int, amount: Lanes) -> None:
    """The transpose of `observe`."""
    y = sum_index(p)
    store(state, (y, column), load(state, (y, column)) + amount)
    if p.length[edge] > 0.0:
        d = y + 1 + p.slot[edge]
        store(state, (d, column), load(state, (d, column)) + amount / p.length[edge])


@kernel
def _forward(
    p: Program,
    mode: int,
    missing: NDArray[np.bool_],
    source: Floats,
    out: Floats,
    key: State,
    identities: NDArray[np.uint64],
) -> None:
    y = sum_index(p)
    state = np.empty((y + 1 + p.n_slots, WIDTH))
    began = np.zeros(p.n_slots)
    generator = np.empty(STATE_SHAPE, np.uint64)
    for first in range(0, out.shape[0], WIDTH):
        curves = _curves(first, out.shape[0])
        offsets = curves * out.shape[1]
        state[:] = 0.0
        if mode == _DRAW:
            reseed(generator, key, gather(identities, 0, curves), broadcast(0))
        for edge in range(p.time.size):
            advance(p, edge, began, state, 0)
            if p.opens[edge]:
                began[p.slot[edge]] = p.time[edge]
                store(state, y + 1 + p.slot[edge], broadcast(0.0))
                continue
            i, weight = p.row[edge], p.weight[edge]
            expected = observe(p, edge, state, 0)
            if mode == _WHITEN:
                surprise = gather(source, (0, i), offsets) - expected
                white = surprise * weight
                result = white if weight > 0.0 else expected if missing[i] else surprise
            else:
                white = normal(generator) if mode == _DRAW else gather(source, (0, i), offsets)
                result = expected + white * p.deviation[edge]
            scatter(out, (0, i), offsets, result)
            if weight > 0.0:
                for k in range(state.shape[0]):
                    store(state, k, load(state, k) + white * p.gain[edge, k])


@kernel
def _backward(
    p: Program,
    mode: int,
    missing: NDArray[np.bool_],
    source: Floats,
    out: Floats,
    key: State,
    identities: NDArray[np.uint64],
) -> None:
    y = sum_index(p)
    state = np.empty((y + 1 + p.n_slots, WIDTH))
    began = np.zeros(p.n_slots)
    for first in range(0, out.shape[0], WIDTH):
        offsets = _curves(first, out.shape[0]) * out.shape[1]
        state[:] = 0.0
        for edge in range(p.time.size - 1, -1, -1):
            if p.opens[edge]:
                store(state, y + 1 + p.slot[edge], broadcast(0.0))
            else:
                if p.n_slots:
                    began[p.slot[edge]] = p.time[edge] - p.length[edge]
                i, weight = p.row[edge], p.weight[edge]
                given = gather(source, (0, i), offsets)
                later = _along_gain(p, edge, state, 0)
                if mode == _COLOUR:
                    result = given * p.deviation[edge] + later
                    _add_observed(p, edge, state, 0, given)
                elif missing[i]:
                    result = given + later
                else:
                    result = (given - later) * weight
                    _add_observed(p, edge, state, 0, result)
                scatter(out, (0, i), offsets, result)
            retreat(p, edge, began, state, 0)


@kernel
def _smooth_variance(p: Program, missing: NDArray[np.bool_], out: Floats) -> None:
    """The Bryson–Frazier recursion: carry back what later data tell of the state."""
    y = sum_index(p)
    size = y + 1 + p.n_slots
    information = np.zeros((size, p.gain.shape[1]))
    began = np.zeros(p.n_slots)
    along = np.empty(p.gain.shape[1])
    for edge in range(p.time.size - 1, -1, -1):
        d = y + 1 + p.slot[edge]
        if p.opens[edge]:
            information[d, :] = 0.0
            information[:, d] = 0.0
        else:
            if p.n_slots:
                began[p.slot[edge]] = p.time[edge] - p.length[edge]
            for column in range(0, size, WIDTH):
                store(along, column, _along_gain(p, edge, information, column))
            explained = 0.0
            for k in range(size):
                explained += along[k] * p.gain[edge, k]
            if missing[p.row[edge]]:
                out[p.row[edge]] = max(p.deviation[edge] ** 2 - explained, 0.0)
            else:
                # With h the observation, c the gain and w the weight, the information N gains
                # h vᵀ + v hᵀ for v = h w² (1 + cᵀNc)/2 − w Nc.
                half = 0.5 * p.weight[edge] ** 2 * (1.0 + explained)
                for k in range(size):
                    along[k] *= -p.weight[edge]
                along[y] += half
                if p.length[edge] > 0.0:
                    along[d] += half / p.length[edge]
                for _ in range(2):
                    for column in range(0, size, WIDTH):
                        _add_observed(p, edge, information, column, load(along, column))
                    transpose(information)
        for _ in range(2):
            for column in range(0, size, WIDTH):
                retreat(p, edge, began, information, column)
            transpose(information)
