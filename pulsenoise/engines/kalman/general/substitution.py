"""Products and solves with a `Recursion`, on eight vectors at a time."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...jit import inline, inner, lean_kernel
from ...sampling.generator import State, normal, reseed
from ...schedule import Floats
from ...simd.dual import pick
from ...simd.lanes import (
    WIDTH,
    Lanes,
    Words,
    broadcast,
    gather,
    lane_numbers,
    load,
    scatter,
    store,
    where_less,
)
from .recursion import Recursion, observed, renewed

COLOUR, WHITEN, DRAW = range(3)


@inline
def _curves(first: int, count: int) -> Words:
    """Eight row numbers. Lanes past the end repeat the last row, and write the same values."""
    rows = lane_numbers() + first
    return where_less(rows, count, rows, count - 1)


@inner
def _clear(state: Floats) -> None:
    for first in range(0, state.size, WIDTH):
        store(state, (0, first), broadcast(0.0))


@inline
def _add(state: Floats, k: int, column: int, amount: Lanes) -> None:
    store(state, (k, column), load(state, (k, column)) + amount)


@lean_kernel
def forward(
    recursion: tuple[Any, ...],
    mode: int,
    missing: NDArray[np.bool_],
    source: Floats,
    out: Floats,
    state: Floats,
    ages: Floats,
    streams: tuple[State, State, NDArray[np.uint64]],
) -> None:
    """L z or L⁻¹ y. `DRAW` takes z from ``streams``: a generator, a key and identities.

    Each observation's update of x is made along with the next step.
    """
    p = Recursion(*recursion)
    y, size, is_exposed = p.n_real + 2 * p.n_complex, p.gain.shape[1], p.exposed.size > 0
    added, zero = y + 1 + is_exposed, broadcast(0.0)
    for first in range(0, out.shape[0], WIDTH):
        curves = _curves(first, out.shape[0])
        offsets = curves * out.shape[1]
        if mode == DRAW:
            reseed(streams[0], streams[1], gather(streams[2], 0, curves), broadcast(0))
        for series in range(p.bounds.size - 1):
            _clear(state)
            signal = white = zero
            gains = p.bounds[series] * size
            for n in range(p.bounds[series], p.bounds[series + 1]):
                rise, excess, at = zero, zero, n * y
                for pair in range(p.n_complex):
                    k = 2 * pair
                    x1 = load(state, k) + white * pick(p.gain, gains + k)
                    x2 = load(state, k + 1) + white * pick(p.gain, gains + k + 1)
                    rise += x1 * pick(p.rise, at + k) + x2 * pick(p.rise, at + k + 1)
                    if is_exposed:
                        excess += x1 * pick(p.excess, at + k) + x2 * pick(p.excess, at + k + 1)
                    same, cross = pick(p.change, at + k), pick(p.change, at + k + 1)
                    store(state, k, x1 + x1 * same + x2 * cross)
                    store(state, k + 1, x2 + x2 * same - x1 * cross)
                for k in range(2 * p.n_complex, y):
                    x = load(state, k) + white * pick(p.gain, gains + k)
                    rise += x * pick(p.rise, at + k)
                    if is_exposed:
                        excess += x * pick(p.excess, at + k)
                    store(state, k, x + x * pick(p.change, at + k))
                signal += rise
                expected, gains, white = signal if p.n_slots else signal + excess, n * size, zero
                if size > added:
                    for m in range(p.n_slots):
                        _add(state, added + m, 0, excess * p.exposed[n] - rise * ages[m])
                        ages[m] += p.exposed[n]
                    new = renewed(p, n)
                    if new >= 0:
                        store(state, added + new, excess if p.delayed else zero)
                    if p.opens[n]:
                        ages[new] = 0.0
                        continue
                    slot, per_length, offset, seen = observed(p, n)
                    expected += load(state, added + slot) * per_length
                    expected += load(state, added + offset) * seen
                i = pick(p.row, n)
                weight = pick(p.weight, i)
                given = normal(streams[0]) if mode == DRAW else gather(source, (0, i), offsets)
                if mode == WHITEN:
                    surprise = given - expected
                    given = surprise * weight
                    result = given if weight > 0.0 else expected if missing[i] else surprise
                else:
                    result = expected + given * pick(p.deviation, i)
                scatter(out, (0, i), offsets, result)
                if weight > 0.0:
                    white = given
                    signal += white * pick(p.gain, gains + y)
                    for k in range(added, size):
                        _add(state, k, 0, white * pick(p.gain, gains + k))


@inline
def _retreat(p: Recursion, n: int, ages: Floats, state: Floats, column: int) -> None:
    """The transpose of a step, for eight columns of ``state``."""
    y, is_exposed = p.n_real + 2 * p.n_complex, p.exposed.size > 0
    rise, excess, at = load(state, (y, column)), broadcast(0.0), n * y
    if is_exposed:
        excess = load(state, (y + 1, column))
        store(state, (y + 1, column), broadcast(0.0))
    new = renewed(p, n)
    if new >= 0:
        new += y + 1 + is_exposed
        if p.delayed:
            excess += load(state, (new, column))
        store(state, (new, column), broadcast(0.0))
    for m in range(p.n_slots):
        held = load(state, (y + 2 + m, column))
        excess += held * p.exposed[n]
        rise -= held * ages[m]
    for pair in range(p.n_complex):
        k = 2 * pair
        x1, x2 = load(state, (k, column)), load(state, (k + 1, column))
        same, cross = pick(p.change, at + k), pick(p.change, at + k + 1)
        x1, x2 = x1 + x1 * same - x2 * cross, x2 + x2 * same + x1 * cross
        store(state, (k, column), x1 + rise * pick(p.rise, at + k))
        store(state, (k + 1, column), x2 + rise * pick(p.rise, at + k + 1))
    for k in range(2 * p.n_complex, y):
        x = load(state, (k, column))
        store(state, (k, column), x + x * pick(p.change, at + k) + rise * pick(p.rise, at + k))
    for k in range(y if is_exposed else 0):
        _add(state, k, column, excess * pick(p.excess, at + k))


@inline
def _rewind_ages(p: Recursion, n: int, ages: Floats) -> None:
    """Give the slots the ages that they had before a step."""
    if p.n_slots and not p.opens[n]:
        ages[p.slot[n]] = p.length[n]
    for m in range(p.n_slots):
        ages[m] -= p.exposed[n]


@inline
def _along_gain(p: Recursion, n: int, state: Floats, column: int) -> Lanes:
    """Two sums run side by side, since each addition must wait for the last."""
    size = state.shape[0]
    one = two = broadcast(0.0)
    if size & 1:
        one = load(state, (0, column)) * pick(p.gain, n * size)
    for pair in range(size >> 1):
        k = 2 * pair + (size & 1)
        one += load(state, (k, column)) * pick(p.gain, n * size + k)
        two += load(state, (k + 1, column)) * pick(p.gain, n * size + k + 1)
    return one + two


@inline
def _add_observed(p: Recursion, n: int, state: Floats, column: int, amount: Lanes) -> None:
    """Add ``amount`` × the observation's weights on the state."""
    y = p.n_real + 2 * p.n_complex
    added = y + 1 + (p.exposed.size > 0)
    _add(state, y, column, amount)
    if p.exposed.size and not p.n_slots:
        _add(state, y + 1, column, amount)
    if state.shape[0] > added:
        slot, per_length, offset, seen = observed(p, n)
        _add(state, added + slot, column, amount * per_length)
        _add(state, added + offset, column, amount * seen)


@lean_kernel
def backward(
    recursion: tuple[Any, ...],
    mode: int,
    missing: NDArray[np.bool_],
    source: Floats,
    out: Floats,
    state: Floats,
    ages: Floats,
) -> None:
    """Lᵀ v or L⁻ᵀ u."""
    p = Recursion(*recursion)
    for first in range(0, out.shape[0], WIDTH):
        offsets = _curves(first, out.shape[0]) * out.shape[1]
        for series in range(p.bounds.size - 1):
            _clear(state)
            for n in range(p.bounds[series + 1] - 1, p.bounds[series] - 1, -1):
                if not p.opens[n]:
                    i = pick(p.row, n)
                    seen, later = gather(source, (0, i), offsets), _along_gain(p, n, state, 0)
                    if mode == COLOUR:
                        result = seen * pick(p.deviation, i) + later
                    elif missing[i]:
                        result, seen = seen + later, broadcast(0.0)
                    else:
                        result = seen = (seen - later) * pick(p.weight, i)
                    _add_observed(p, n, state, 0, seen)
                    scatter(out, (0, i), offsets, result)
                _rewind_ages(p, n, ages)
                _retreat(p, n, ages, state, 0)


@lean_kernel
def smooth_variance(
    recursion: tuple[Any, ...],
    missing: NDArray[np.bool_],
    out: Floats,
    information: Floats,
    ages: Floats,
    along: Floats,
) -> None:
    """The Bryson–Frazier recursion: carry back the information N that later data give on the state.

    With h the observation's weights, c the gain and w the weight, an observation adds
    w² (1 + cᵀNc) h hᵀ − w (h vᵀ + v hᵀ) to N, for v = Nc. That is h aᵀ + b hᵀ. The first part and
    the step are applied to the rows of N, and then the second part and the step to those of Nᵀ.
    ``along`` is room for a. N has a spare column, which takes b through the step.
    """
    p = Recursion(*recursion)
    size = p.gain.shape[1]
    for series in range(p.bounds.size - 1):
        _clear(information)
        for n in range(p.bounds[series + 1] - 1, p.bounds[series] - 1, -1):
            i, explained = p.row[n], 0.0
            weight = 0.0 if p.opens[n] else p.weight[i]
            if not p.opens[n]:
                for column in range(0, size, WIDTH):
                    store(along, column, _along_gain(p, n, information, column))
            for k in range(size):
                explained += along[k] * p.gain[n, k]
                information[k, size] = along[k] = along[k] * -weight
            along[size] = own = weight * weight * (1.0 + explained)
            if not p.opens[n]:
                unexplained = max(p.deviation[i] * p.deviation[i] - explained, 0.0)
                out[i] = unexplained if missing[i] else 1.0 / own
            _rewind_ages(p, n, ages)
            for side in range(2):
                for column in range(0, size + 1 - side, WIDTH):
                    if weight > 0.0:
                        _add_observed(p, n, information, column, load(along, column))
                    _retreat(p, n, ages, information, column)
                for k in range(0 if side else size):
                    along[k] = information[k, size]
                    for j in range(k):
                        information[k, j], information[j, k] = information[j, k], information[k, j]
