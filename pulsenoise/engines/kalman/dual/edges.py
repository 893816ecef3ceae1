"""The filter with a step for each edge, for exposures that overlap and for times that move.

The states are the complex terms' pairs, the real terms, and the slots. A slot holds the signal's
integral since its exposure began; over a step, each gains the same integral J.

A complex term is held as in `semiseparable`: its block of the matrix is −S, the covariance less
its stationary value. That costs digits, so a set that would lose too many is given no likelihood,
and the caller takes it to the general filter.
"""

from __future__ import annotations

from typing import Any, NamedTuple

from ... import transition as t
from ...jit import inline, inner
from ...simd.dual import Dual, Duals, chain, constant, lanes_of
from ...simd.elementary import complex_product
from ...simd.lanes import broadcast
from ..inputs import (
    FACTOR,
    FLOOR,
    KIND_ROWS,
    LAG,
    MAX_LOSS,
    RESPONSE,
    ROUNDING,
    SCALE,
    Edges,
    Points,
)
from ..sums import Pass, Tally, add_products, add_variance, new_tally, read_point
from . import terms as e

STATE_ROWS = 9


class _Memory(NamedTuple):
    """The rows have a number for each state, and a pair of states has a complex number."""

    paired: int
    n_states: int
    """The states of the complex terms, and of all terms."""
    stride: int
    """Those and the slots."""
    exposure: Duals
    rate: Duals
    variance: Duals
    sees: Duals
    """The state's weight in an instant, or a slot's in its exposure's integral."""
    kept: Duals
    added: Duals
    """A step multiplies a state by the first, and adds the second to its variance."""
    in_area: Duals
    shared: Duals
    """The state's weight in J, and the covariance of their noises."""
    with_area: Duals
    gain: Duals
    means: Duals
    matrix: Duals
    """Only its lower triangle is kept."""


@inline
def _lay_out(p: Pass, n_slots: int, memory: Duals) -> _Memory:
    """Clear the memory, and list the terms in it."""
    paired = 0
    for j in range(p.n_terms):
        paired += 2 * (p.terms[5 * j + t.ANGULAR].value != 0.0)
    n_states, rows = p.n_terms + (paired >> 1), memory + e.EXPOSURE_ROWS
    n = n_states + n_slots
    for k in range(n * (STATE_ROWS + p.columns + n)):
        rows[k] = 1.0 if 2 * n <= k < 3 * n else 0.0
    of_terms = rows, rows + n, rows + 2 * n
    of_step = rows + 3 * n, rows + 4 * n, rows + 5 * n, rows + 6 * n, rows + 7 * n, rows + 8 * n
    means = rows + STATE_ROWS * n
    m = _Memory(paired, n_states, n, memory, *of_terms, *of_step, means, means + p.columns * n)
    pair, real = 0, paired
    for j in range(p.n_terms):
        term = p.terms + 5 * j
        decay, angular, cosine = term[t.DECAY], term[t.ANGULAR], term[t.COSINE]
        if angular.value == 0.0:
            m.rate[real], m.variance[real], real = decay, cosine * 0.5 / decay, real + 1
        else:
            c_re, c_im = t.amplitude(decay, angular, cosine, term[t.SINE])
            m.rate[pair], m.rate[pair + 1] = decay, angular
            m.sees[pair], m.sees[pair + 1], pair = c_re, 0.0 - c_im, pair + 2
    return m


@inline
def _entry(m: _Memory, i: int, j: int) -> Duals:
    return m.matrix + (i * m.stride + j if i > j else j * m.stride + i)


@inner
def filter_edges(p: Pass, points: Points, edges: Edges, memory: Duals) -> tuple[Tally, Any]:
    """The sums over the points of one curve, and their number.

    Slots above the highest that has been used, since all were last closed, are left out.
    """
    m, tally, before = _lay_out(p, edges.n_slots, memory), new_tally(p), constant(memory, 0.0)
    size, n_open, count = m.n_states, 0, 0
    rounding = lossy = 0.0
    for k in range(m.n_states):
        rounding += ROUNDING * m.variance[k].value
        lossy += abs(m.sees[k].value) / MAX_LOSS if k < m.paired else 0.0
    for edge in range(p.start, p.start + (p.longest << (edges.n_slots > 0))):
        row, slot, length = edges.row[edge], m.n_states + edges.slot[edge], edges.length[edge]
        kind = p.kinds + KIND_ROWS * points.kind[row]
        # Only the derivatives of these are used. The response adds to the squared length.
        growth = kind[RESPONSE] * (0.25 / length if length > 0.0 else 0.0)
        shift = growth * (-1.0 if edges.opens[edge] else 1.0) - kind[LAG]
        step, before = chain(shift - before, edges.step[edge], 1.0), shift
        _advance(m, p.columns, size, step, n_open > 0)
        if edges.opens[edge]:
            size, n_open = max(size, slot + 1), n_open + 1
            for k in range(size):
                _entry(m, k, slot)[0] = 0.0
            for column in range(p.columns):
                m.means[column * m.stride + slot] = 0.0
            continue

        noise = kind[FACTOR] * points.variance[row] + kind[FLOOR]
        if points.weighted:
            noise += points.extra[row]
        scale, data = kind[SCALE], p.records + count * p.stride
        response, first, stop = scale, 0, m.n_states
        if length > 0.0:
            response, first, stop = scale / chain(growth, length, 2.0), slot, slot + 1
        read_point(p, points, row, edge - p.start, data)
        variance = _observe(m, p.columns, size, (first, stop), response, noise, data)
        least = (lossy if noise.value > 0.0 else lossy + rounding) * scale.value * scale.value
        data[p.columns] *= e.sign_of_weight(lanes_of(variance), broadcast(least))
        add_products(p, data)
        tally, count = add_variance(tally, count, variance, data[p.columns]), count + 1
        n_open -= n_open > 0
        size = size if n_open else m.n_states
    return tally, broadcast(1.0 * count)


@inline
def _observe(
    m: _Memory,
    columns: int,
    size: int,
    seen: tuple[int, int],
    response: Dual,
    noise: Dual,
    data: Duals,
) -> Dual:
    """Condition on a point that sees a range of states, and return its innovation's variance.

    ``data`` becomes the innovations, followed by the inverse of that variance.
    """
    (first, stop), variance = seen, noise
    for k in range(size):
        stationary = first <= k < m.paired and k & 1 == 0
        entry = constant(data, 1.0 if stationary else 0.0)
        for j in range(first, stop):
            entry += _entry(m, k, j)[0] * m.sees[j]
        m.gain[k] = entry * response
    for j in range(first, stop):
        variance += m.gain[j] * m.sees[j] * response
    data[columns] = weight = 1.0 / variance
    for column in range(columns):
        mean, surprise = m.means + column * m.stride, data[column]
        for j in range(first, stop):
            surprise -= mean[j] * m.sees[j] * response
        data[column], share = surprise, surprise * weight
        for k in range(size):
            mean[k] += m.gain[k] * share
    for k in range(size):
        row, share = m.matrix + k * m.stride, m.gain[k] * weight
        for j in range(k + 1):
            row[j] -= share * m.gain[j]
    return variance


@inline
def _set_step(m: _Memory, step: Dual, covered: bool) -> Dual:
    """Fill the rows of a step, and return the variance of the noise in J."""
    own = constant(m.rate, 0.0)
    for k in range(0, m.paired, 2):
        z = m.rate[k] * step, m.rate[k + 1] * step
        m.kept[k], m.kept[k + 1] = kept = e.complex_decay(*z)
        if covered:
            h_re, h_im, r_re, r_im = e.complex_averages(m.rate, *z, *kept)
            m.shared[k], m.shared[k + 1] = h_re * step, h_im * step
            # Both ``sees`` and ``in_area`` are conjugates, of c and of c h × step.
            m.in_area[k], m.in_area[k + 1] = complex_product(
                m.sees[k], m.sees[k + 1], m.shared[k], 0.0 - m.shared[k + 1]
            )
            own += (m.sees[k] * r_re + m.sees[k + 1] * r_im) * 2.0
    for k in range(m.paired, m.n_states):
        if covered:
            e.set_exposure(m.rate[k], m.variance[k], step, m.exposure)
            m.kept[k], m.added[k] = m.exposure[e.KEPT], m.exposure[e.ADDED]
            m.in_area[k], m.shared[k] = m.exposure[e.SEEN] * step, m.exposure[e.SHARED] * step
            own += m.exposure[e.OWN]
        else:
            change = e.expm1(0.0 - m.rate[k] * step)
            m.kept[k], m.added[k] = change + 1.0, change * (-2.0 - change) * m.variance[k]
    return own * step * step


@inline
def _decay(m: _Memory, row: Duals, count: int) -> None:
    """Take the first numbers of a row through the step."""
    for k in range(0, min(count, m.paired), 2):
        row[k], row[k + 1] = complex_product(m.kept[k], m.kept[k + 1], row[k], row[k + 1])
    for k in range(m.paired, count):
        row[k] *= m.kept[k]


@inline
def _advance(m: _Memory, columns: int, size: int, step: Dual, covered: bool) -> None:
    """Step the terms on, and add J to each slot. Without an open exposure there are no slots."""
    area_variance, zero = _set_step(m, step, covered), constant(m.rate, 0.0)
    if covered:
        for i in range(size):
            entry = zero
            for j in range(m.n_states):
                entry += _entry(m, i, j)[0] * m.in_area[j]
            m.with_area[i] = entry
        for i in range(m.n_states):
            area_variance += m.with_area[i] * m.in_area[i]
        _decay(m, m.with_area, m.n_states)
    for i in range(size):
        row = m.matrix + i * m.stride
        if i < m.paired and i & 1 == 0:
            row[i + 1] = row[m.stride + i]
        _decay(m, row, min(i + 1, m.n_states))
        if i >= m.n_states:
            own = m.with_area[i] + area_variance
            for j in range(i + 1):
                row[j] += m.with_area[j] + (m.shared[j] if j < m.n_states else own)
        elif i >= m.paired:
            for j in range(i + 1):
                row[j] *= m.kept[i]
            row[i] += m.added[i]
        elif i & 1:
            above = row + -m.stride
            for j in range(i + 1):
                above[j], row[j] = complex_product(m.kept[i - 1], m.kept[i], above[j], row[j])
    for column in range(columns):
        mean, area = m.means + column * m.stride, zero
        for i in range(m.n_states if covered else 0):
            area += mean[i] * m.in_area[i]
        _decay(m, mean, m.n_states)
        for i in range(m.n_states, size):
            mean[i] += area
