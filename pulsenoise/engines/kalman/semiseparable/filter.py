"""The likelihood of eight sets of parameters on one curve, by the recursion of celerite.

Averages over exposures that do not overlap have a semiseparable covariance (Foreman-Mackey et al.
2017, AJ 154, 220, treat instants). A term whose autocovariance is Re c exp(−μτ) gives two exposures
a gap g apart the covariance Re c h₁h₂ exp(−μg), and one the variance Re 2c (1 − h)/z, where
z = μ × length and h = (1 − exp(−z))/z. Written as uᵢᵀvⱼ for i > j, the Cholesky factor follows from

    d = variance − uᵀSu,    k = v − Su,    S → S + kkᵀ/d,

with innovations r = data − uᵀf and f → f + kr/d. Here u holds each term's decay Φ since some
earlier time, and v holds 1/Φ. Before those leave the range of floats, Φ is moved into S and f.

That is three operations for each entry of a triangle, where the general filter needs seven for each
entry of a square. The price is that d is a difference of large numbers, so the loss of digits is
reported.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ...jit import inline, inner, lean_kernel
from ...schedule import Floats, Integers
from ...simd.dual import Duals, duals_in, pick
from ...simd.elementary import complex_product, log
from ...simd.lanes import (
    WIDTH,
    Lanes,
    Words,
    broadcast,
    gather,
    lane_numbers,
    scatter,
    sqrt,
    total,
    where_less,
)
from ..inputs import FACTOR, FLOOR, KIND_ROWS, SCALE, VISIT, Edges, Points
from ..steps import SAME_LENGTH
from ..sums import COEFFICIENTS, COST, Pass, add_variance, new_tally, read_point, solve
from .generators import PER_TERM, SEEN, e_folds, list_terms, load_pair, set_exposure, set_step

# What a set's results begin with. The loss is the largest ratio of the numbers in d to d itself.
LOSS, LOG_DETERMINANT = 0, 1
RESULTS = 2

# For each state: u, Su, k, k/d, and Φ as a factor on the state and one on the other of its pair.
_U, _SU, _GAIN, _SHARE, _SAME, _CROSS = range(6)
_PER_STATE = 6

_DEEPEST = 250.0
"""The most e-folds that Φ may hold."""
_DEEPEST_CRITICAL = 2.0
"""The same for a term near critical damping. Its two states differ greatly in size, and Φ mixes
them, which magnifies rounding by the square of this."""
_BLOCK = 4
"""Points are added to the Gram matrix so many at a time."""


def cached_steps(n_terms: int) -> int:
    """How many distinct steps are remembered. More would push S out of the processor's cache."""
    return 64 if n_terms <= 4 else 16


def room(n_terms: int, n_kinds: int, n_channels: int, columns: int, kept: int) -> int:
    """The vectors of memory that `run` needs, if it keeps the innovations of so many points."""
    states = 2 * n_terms + n_channels + 1
    sums = COEFFICIENTS + 2 * columns**2 + (kept + _BLOCK) * (columns + 1)
    terms = n_terms * (PER_TERM + 4 * cached_steps(n_terms))
    means = (columns + 1) * (states + 1)
    return sums + KIND_ROWS * n_kinds + terms + means + states * (_PER_STATE + states // 2 + 2)


@lean_kernel
def run(
    each_point: tuple[Any, ...],
    each_edge: tuple[Any, ...],
    sets: tuple[Integers, Integers, Floats, Floats, Floats],
    restricted: bool,
    work: tuple[Floats, Floats, Integers],
    found: Floats,
    white: Floats,
    weight: Floats,
) -> None:
    """``sets`` is as `Sets` without derivatives, and with a mean for each point or an empty one.

    ``work`` is the memory, the gap of each cached step, and the visit of each channel. A row of
    ``found`` gets `RESULTS`, and then what `solve` gives. Unless they are empty, ``white`` and
    ``weight`` get each point's whitened residual and 1/deviation.
    """
    points, edges = Points(*each_point), Edges(*each_edge)
    start, length, terms, kinds, mean = sets
    columns, n_kinds, first = points.columns.shape[0] + 1, kinds.shape[1], 0
    n_out, stride = COEFFICIENTS + columns * (columns - 1), columns + 1 if white.size else 0
    out = duals_in((work[0], work[0]), (0.0,))
    gram = out + n_out
    own_kinds, records = gram + columns * columns, gram + (columns * columns + KIND_ROWS * n_kinds)
    own_terms = records + (white.shape[1] + _BLOCK) * (columns + 1)
    while first < start.size:
        last = first
        while last + 1 < min(first + WIDTH, start.size) and start[last + 1] == start[first]:
            last += 1
        lanes = where_less(lane_numbers() + first, last, lane_numbers() + first, last)
        count = length[first] >> (edges.n_slots > 0)
        for i in range(KIND_ROWS * n_kinds):
            own_kinds[i] = gather(kinds, (0, 0, i), lanes * (KIND_ROWS * n_kinds))
        n_complex, n_terms, rates = list_terms(terms, lanes, own_terms)
        shape = start[first], count, count, columns, n_terms, n_kinds
        p = Pass(*shape, own_terms, own_kinds, own_terms, False, gram, records, stride)
        for i in range(columns * columns):
            gram[i] = 0.0
        tally, loss = _filter(p, points, edges, n_complex, rates, mean, lanes, work[1], work[2])
        solve(p, tally, broadcast(1.0 * count), restricted, out)

        log_determinant, rows = broadcast(0.0), lanes * found.shape[1]
        for k in range(columns - 1):
            inverse = gram[k * (columns + 1)]
            log_determinant -= where_less(0.0, inverse, log(inverse), 0.0)
        scatter(found, (0, LOSS), rows, loss)
        scatter(found, (0, LOG_DETERMINANT), rows, log_determinant)
        for i in range(COST, n_out):
            scatter(found, (0, RESULTS + i), rows, out[i])
        rows = lanes * white.shape[1]
        for n in range(count if stride else 0):
            data = records + n * stride
            residual, root = data[columns - 1], sqrt(data[columns])
            for column in range(columns - 1):
                residual -= data[column] * out[COEFFICIENTS + column]
            scatter(white, (0, n), rows, residual * root)
            scatter(weight, (0, n), rows, root)
        first = last + 1


@inner
def _filter(
    p: Pass,
    points: Points,
    edges: Edges,
    n_complex: int,
    rates: tuple[Lanes, Lanes],
    mean: Floats,
    lanes: Words,
    gaps: Floats,
    visits: Integers,
) -> tuple[Any, Lanes]:
    """The sums over the points, and the loss.

    The states are the complex terms' pairs, the real terms, each channel's offset, and a silent one
    if that makes their number even. S is stored two rows at a time, up to their 2 × 2 block on the
    diagonal. Its update waits for the next point, and shares a pass with the product Su. So does
    that of f, for which each column's last innovation is kept.
    """
    first_offset = p.n_terms + n_complex
    size = (first_offset + visits.size + 1) & ~1
    cache = p.terms + PER_TERM * p.n_terms
    states = cache + 4 * p.n_terms * gaps.size
    means = states + _PER_STATE * size
    waiting = means + (p.columns + 1) * size
    matrix = waiting + (p.columns + 1)
    for k in range(size * (_PER_STATE + size // 2 + 1) + (p.columns + 1) * (size + 1)):
        states[k] = 0.0
    for k in range(size):
        states[_PER_STATE * k + _SAME] = 1.0
    for k in range(visits.size):
        visits[k] = -1
    (fastest, critical), each = rates, 1 + (edges.n_slots > 0)
    tally, length = new_tally(p), -1.0
    signal = depth = loss = zero = broadcast(0.0)
    for n in range(p.longest):
        edge = p.start + n * each
        gap, row = pick(edges.step, edge), pick(edges.row, edge)
        wanted = pick(edges.step, edge + 1) if edges.n_slots else 0.0
        if abs(wanted - length) > SAME_LENGTH * wanted:
            length, signal = wanted, set_exposure(p.terms, p.n_terms, wanted)
            for k in range(gaps.size):
                gaps[k] = math.nan
        gap += wanted - length
        place = (np.float64(gap).view(np.int64) * 0x2545F4914F6CDD1D >> 58) & (gaps.size - 1)
        step = cache + 4 * p.n_terms * place
        if pick(gaps, place) != gap:
            gaps[place] = gap
            set_step(p.terms, n_complex, p.n_terms, gap, fastest, step)
        folds = e_folds(fastest, gap) + e_folds(fastest, length)
        folds += critical * ((gap + length) * (_DEEPEST / _DEEPEST_CRITICAL))
        depth += folds
        if total(where_less(_DEEPEST, depth, 1.0, 0.0)) > 0.0:
            depth = folds
            _absorb_decay(size, p.columns, states, means, matrix)

        kind = p.kinds + KIND_ROWS * pick(points.kind, row)
        scale, noise = kind[SCALE], kind[FLOOR]
        noise += kind[FACTOR] * pick(points.variance, row)
        if points.weighted:
            noise += pick(points.extra, row)
        for j in range(n_complex):
            one, two = states + _PER_STATE * 2 * j, states + _PER_STATE * (2 * j + 1)
            real, imaginary = one[_SAME], two[_CROSS]
            a, b = complex_product(real, imaginary, *load_pair(step, 4 * j))
            one[_U], two[_U] = a * scale, 0.0 - b * scale
            real, imaginary = complex_product(real, imaginary, *load_pair(step, 4 * j + 2))
            one[_SAME], one[_CROSS], two[_SAME], two[_CROSS] = (
                real,
                0.0 - imaginary,
                real,
                imaginary,
            )
        for j in range(n_complex, p.n_terms):
            one = states + _PER_STATE * (n_complex + j)
            real = one[_SAME]
            one[_U] = real * step[4 * j] * scale
            one[_SAME] = real * step[4 * j + 2]
        offset = -1
        if visits.size:
            channel, visit = pick(points.channel, row), pick(points.visit, row)
            offset, noise = first_offset + channel, noise + kind[VISIT]
            for k in range(first_offset, first_offset + visits.size):
                states[_PER_STATE * k + _U] = 1.0 if k == offset else 0.0
            if visits[channel] != visit:
                visits[channel] = visit
                _forget(offset, size, p.columns, states, means, matrix)

        explained, magnitude = _multiply(size, states, matrix)
        block, within = p.records + (n & -_BLOCK) * p.stride, n & (_BLOCK - 1)
        data = block + within * (p.columns + 1)
        read_point(p, points, row, n, data)
        if mean.size:
            data[p.columns - 1] -= gather(mean, (0, n), lanes * mean.shape[1])
        _innovate(size, p.columns, states, means, waiting, data)
        prior = signal * scale * scale + noise
        variance = prior - explained
        weight = 1.0 / variance
        lost = (magnitude + prior) * weight
        loss = where_less(lost, loss, loss, lost)
        for j in range(n_complex):
            one, two = states + _PER_STATE * 2 * j, states + _PER_STATE * (2 * j + 1)
            real, imaginary = load_pair(one, _SAME)
            factor = scale / (real * real + imaginary * imaginary)
            a, b = complex_product(real, imaginary, *load_pair(p.terms, PER_TERM * j + SEEN))
            _set_gain(one, a * factor, weight)
            _set_gain(two, b * factor, weight)
        for j in range(n_complex, p.n_terms):
            one, seen = states + _PER_STATE * (n_complex + j), p.terms[PER_TERM * j + SEEN]
            _set_gain(one, seen * scale / one[_SAME], weight)
        for k in range(first_offset, first_offset + visits.size):
            v = kind[VISIT] if k == offset else zero
            _set_gain(states + _PER_STATE * k, v, weight)

        data[p.columns] = weight
        tally = add_variance(tally, n, variance, weight)
        if within == _BLOCK - 1 or n == p.longest - 1:
            _add_products(p.columns, block, within + 1, p.gram)
    return tally, loss


@inner
def _add_products(columns: int, first: Duals, count: int, gram: Duals) -> None:
    """Add the records of up to four points to the Gram matrix, in one pass over it."""
    size = columns + 1
    for k in range(count * size, _BLOCK * size):
        first[k] = 0.0
    second, third, fourth = first + size, first + 2 * size, first + 3 * size
    for i in range(columns):
        a, b = first[i] * first[columns], second[i] * second[columns]
        c, d = third[i] * third[columns], fourth[i] * fourth[columns]
        row = gram + i * columns
        for j in range(i + 1):
            entry = row[j] + a * first[j] + b * second[j]
            row[j] = entry + c * third[j] + d * fourth[j]


@inline
def _set_gain(state: Duals, v: Lanes, weight: Lanes) -> None:
    gain = v - state[_SU]
    state[_GAIN], state[_SHARE] = gain, gain * weight


@inline
def _multiply(size: int, states: Duals, entry: Duals) -> tuple[Lanes, Lanes]:
    """Add the last point's kkᵀ/d to S, and find Su. Returns uᵀSu, and its diagonal part."""
    explained = magnitude = broadcast(0.0)
    for pair in range(size >> 1):
        one, two = states + _PER_STATE * 2 * pair, states + _PER_STATE * (2 * pair + 1)
        u1, u2, k1, k2 = (
            one[_U],
            two[_U],
            one[_GAIN],
            two[_GAIN],
        )
        sum1 = sum2 = broadcast(0.0)
        for j in range(2 * pair):
            other = states + _PER_STATE * j
            share, u = other[_SHARE], other[_U]
            a, b = entry[0] + k1 * share, entry[1] + k2 * share
            entry[0], entry[1], entry = a, b, entry + 2
            sum1, sum2 = sum1 + a * u, sum2 + b * u
            other[_SU] = other[_SU] + a * u1 + b * u2
        a = entry[0] + k1 * one[_SHARE]
        b = entry[1] + k2 * one[_SHARE]
        c = entry[3] + k2 * two[_SHARE]
        entry[0], entry[1], entry[2], entry[3], entry = a, b, b, c, entry + 4
        own1, own2 = sum1 + a * u1 + b * u2, sum2 + b * u1 + c * u2
        one[_SU], two[_SU] = own1, own2
        explained += u1 * (sum1 + own1) + u2 * (sum2 + own2)
        magnitude += a * u1 * u1 + c * u2 * u2
    return explained, magnitude


@inline
def _innovate(
    size: int, columns: int, states: Duals, means: Duals, waiting: Duals, data: Duals
) -> None:
    """Add the last point's kr/d to f, and turn ``data`` into innovations.

    Two columns go together, so an odd number of them is followed by one of zeros.
    """
    data[columns] = 0.0
    for column in range(0, columns, 2):
        one, two = means + column * size, means + (column + 1) * size
        (last1, last2), (r1, r2) = load_pair(waiting, column), load_pair(data, column)
        for k in range(size):
            share, u = states[_PER_STATE * k + _SHARE], states[_PER_STATE * k + _U]
            a, b = one[k] + share * last1, two[k] + share * last2
            one[k], two[k], r1, r2 = a, b, r1 - a * u, r2 - b * u
        data[column] = waiting[column] = r1
        data[column + 1] = waiting[column + 1] = r2


@inline
def _decayed(one: Duals, a: Lanes, b: Lanes) -> tuple[Lanes, Lanes]:
    """Φ times the two numbers of a pair, whose first state is ``one``."""
    (same1, cross1), (same2, cross2) = load_pair(one, _SAME), load_pair(one, _PER_STATE + _SAME)
    return same1 * a + cross1 * b, same2 * b + cross2 * a


@inner
def _absorb_decay(size: int, columns: int, states: Duals, means: Duals, entry: Duals) -> None:
    """Multiply S, f and the waiting update by Φ, which then becomes 1."""
    for pair in range(size >> 1):
        one = states + _PER_STATE * 2 * pair
        for earlier in range(pair + 1):
            other = states + _PER_STATE * 2 * earlier
            (a, b), (c, d) = (
                _decayed(one, *load_pair(entry, 0)),
                _decayed(one, *load_pair(entry, 2)),
            )
            (entry[0], entry[2]), (entry[1], entry[3]) = (
                _decayed(other, a, c),
                _decayed(other, b, d),
            )
            entry = entry + 4
    for pair in range(size >> 1):
        one, two = states + _PER_STATE * 2 * pair, states + _PER_STATE * (2 * pair + 1)
        for row in range(_GAIN, _SHARE + 1):
            one[row], two[row] = _decayed(one, one[row], two[row])
        for column in range(columns):
            own = means + (column * size + 2 * pair)
            own[0], own[1] = _decayed(one, *load_pair(own, 0))
        one[_SAME], one[_CROSS], two[_SAME], two[_CROSS] = 1.0, 0.0, 1.0, 0.0


@inner
def _forget(k: int, size: int, columns: int, states: Duals, means: Duals, matrix: Duals) -> None:
    """Make state k independent of the past."""
    states[_PER_STATE * k + _GAIN] = states[_PER_STATE * k + _SHARE] = 0.0
    for column in range(columns):
        means[column * size + k] = 0.0
    for j in range(size):
        row, column = max(j, k), min(j, k)
        matrix[2 * (row >> 1) * ((row >> 1) + 1) + 2 * column + (row & 1)] = 0.0
    # The block on the diagonal holds this entry twice.
    matrix[2 * (k >> 1) * ((k >> 1) + 3) + 2] = 0.0
