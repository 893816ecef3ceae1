"""Real terms averaged over exposures, and the filter for exposures that overlap or move."""

from __future__ import annotations

from typing import Any

from ... import transition as t
from ...jit import inline, inner
from ...simd import elementary
from ...simd.dual import Dual, Duals, chain, constant, lanes_of
from ...simd.lanes import Lanes, broadcast, where_less
from ..inputs import (
    FACTOR,
    FLOOR,
    KIND_ROWS,
    LAG,
    RESPONSE,
    ROUNDING,
    SCALE,
    Edges,
    Points,
)
from ..sums import Pass, Tally, add_products, add_variance, new_tally, read_point

# Over an exposure, a term's average is SEEN × x + noise of variance OWN, and x becomes
# KEPT × x + noise of variance ADDED; the two noises have covariance SHARED. If x had variance P,
# the covariance matrix of the two results has the determinant PER_VARIANCE × P + DETERMINANT.
SEEN, OWN, KEPT, ADDED, SHARED, PER_VARIANCE, DETERMINANT = range(7)
EXPOSURE_ROWS = 7

# For each state: −variance; its decay in a step; its weight in the step's integral J, and its
# covariance with J; the variance that it gains. An observation uses the last row for its gain.
_LEVEL, _KEPT, _IN_AREA, _WITH_AREA, _GAINED = range(5)
STATE_ROWS = 5


@inline
def expm1(x: Dual) -> Dual:
    value = elementary.expm1(lanes_of(x))
    return chain(x, value, value + 1.0)


@inline
def regularity(variance: Dual, noise: Dual, scale: Dual, floor: Lanes) -> Lanes:
    """1, or −1 for a point that the earlier ones fix, which has no likelihood."""
    regular = where_less(floor * lanes_of(scale * scale), lanes_of(variance), 1.0, -1.0)
    return where_less(0.0, lanes_of(noise), 1.0, regular)


@inner
def set_exposure(decay: Dual, variance: Dual, length: Dual | Lanes, out: Duals) -> None:
    """Fill an exposure's rows for one term.

    With u = decay × length, the average keeps h = (1 − exp(−u))/u of x. Its variance is 2r of the
    term's, for r = (1 − h)/u. These cancel for small u, where s = (1/2 − r)/u has a series.
    """
    u = decay * length
    is_short = where_less(lanes_of(u), 0.25, 1.0, 0.0)
    short, long, s = u * is_short, u * (1.0 - is_short) + is_short, constant(out, 1.0)
    for n in range(14, 3, -1):
        s = 1.0 - short * (1.0 / n) * s
    s *= 1 / 6
    r = 0.5 - short * s
    h = (0.0 - expm1(0.0 - long)) / long
    seen = (1.0 - short * r) * is_short + h * (1.0 - is_short)
    own = short * ((r - s) * 2.0 - short * r * r)
    own = (own + ((1.0 - h) * 2.0 / long - h * h) * (1.0 - is_short)) * variance
    lost = u * seen
    kept, added, shared = 1.0 - lost, lost * (2.0 - lost) * variance, lost * seen * variance
    out[SEEN], out[OWN], out[KEPT], out[ADDED], out[SHARED] = seen, own, kept, added, shared
    out[PER_VARIANCE] = kept * (kept * own - seen * shared * 2.0) + seen * seen * added
    out[DETERMINANT] = added * own - shared * shared


@inner
def filter_edges(p: Pass, points: Points, edges: Edges, memory: Duals) -> tuple[Tally, Any]:
    """The sums over the points of one curve, and their number, with a step for each edge.

    The states are the terms and then the slots. A slot holds the signal's integral since its
    exposure began. Only the lower triangle of their covariance is kept, and only as far as the
    highest slot that has been used since all were last closed.
    """
    stride, zero, floor = p.n_terms + edges.n_slots, constant(memory, 0.0), broadcast(0.0)
    rows = memory + EXPOSURE_ROWS
    means, gain = rows + STATE_ROWS * stride, rows + _GAINED * stride
    matrix = means + p.columns * stride
    for k in range(stride * (STATE_ROWS + p.columns + stride)):
        rows[k] = zero
    for k in range(p.n_terms):
        rows[k] = p.terms[5 * k + t.COSINE] * -0.5 / p.terms[5 * k + t.DECAY]
        floor -= ROUNDING * lanes_of(rows[k])
    tally, before = new_tally(p), zero
    size, n_open, count = p.n_terms, 0, 0
    for edge in range(p.start, p.start + 2 * p.longest):
        row, slot, length = edges.row[edge], p.n_terms + edges.slot[edge], edges.length[edge]
        kind = p.kinds + KIND_ROWS * points.kind[row]
        # Only the derivatives of these are used. The response adds to the squared length.
        growth = kind[RESPONSE] * (0.25 / length if length > 0.0 else 0.0)
        shift = growth * (-1.0 if edges.opens[edge] else 1.0) - kind[LAG]
        step, before = chain(shift - before, edges.step[edge], 1.0), shift
        _advance(p, step, n_open > 0, size, stride, memory)
        if edges.opens[edge]:
            size, n_open = max(size, slot + 1), n_open + 1
            for k in range(size):
                matrix[max(k, slot) * stride + min(k, slot)] = zero
            for column in range(p.columns):
                means[column * stride + slot] = zero
            continue

        # The point is its slot over its length; an instant is the sum of the terms.
        scale, first, stop = kind[SCALE], 0, p.n_terms
        response = scale
        if length > 0.0:
            response, first, stop = scale / chain(growth, length, 2.0), slot, slot + 1
        noise = kind[FACTOR] * points.variance[row] + kind[FLOOR]
        if points.weighted:
            noise += points.extra[row]
        variance = noise
        for k in range(size):
            entry = zero
            for j in range(first, stop):
                entry += matrix[max(k, j) * stride + min(k, j)]
            gain[k] = entry * response
        for j in range(first, stop):
            variance += gain[j] * response
        weight, data = 1.0 / variance, p.records + count * p.stride
        read_point(p, points, row, edge - p.start, data)
        for column in range(p.columns):
            mean, surprise = means + column * stride, data[column]
            for j in range(first, stop):
                surprise -= mean[j] * response
            data[column], share = surprise, surprise * weight
            for k in range(size):
                mean[k] += gain[k] * share
        for k in range(size):
            entries, share = matrix + k * stride, gain[k] * weight
            for j in range(k + 1):
                entries[j] -= share * gain[j]
        data[p.columns] = weight = weight * regularity(variance, noise, scale, floor)
        add_products(p, data)
        tally, count, n_open = add_variance(tally, count, variance, weight), count + 1, n_open - 1
        size = size if n_open else p.n_terms
    return tally, broadcast(1.0 * count)


@inline
def _advance(p: Pass, step: Dual, covered: bool, size: int, stride: int, memory: Duals) -> None:
    """Step the terms on, and add their integral J over the step to each slot."""
    rows, zero, n_terms = memory + EXPOSURE_ROWS, constant(memory, 0.0), p.n_terms
    kept, in_area = rows + _KEPT * stride, rows + _IN_AREA * stride
    with_area, gained = rows + _WITH_AREA * stride, rows + _GAINED * stride
    means, area_variance = rows + STATE_ROWS * stride, zero
    matrix = means + p.columns * stride
    for i in range(n_terms):
        decay, level = p.terms[5 * i + t.DECAY], rows[_LEVEL * stride + i]
        if covered:
            set_exposure(decay, 0.0 - level, step, memory)
            kept[i], gained[i], in_area[i] = memory[KEPT], memory[ADDED], memory[SEEN] * step
            with_area[i] = memory[SHARED] * step
            area_variance += memory[OWN] * step * step
        else:
            change = expm1(0.0 - decay * step)
            kept[i], gained[i], in_area[i] = change + 1.0, change * (change + 2.0) * level, zero
    for i in range(n_terms if covered else 0):
        old = zero
        for j in range(n_terms):
            old += matrix[max(i, j) * stride + min(i, j)] * in_area[j]
        with_area[i] += old * kept[i]
        area_variance += old * in_area[i]
    for i in range(n_terms):
        entries, own = matrix + i * stride, kept[i]
        for j in range(i + 1):
            entries[j] *= own * kept[j]
        entries[i] += gained[i]
    for m in range(n_terms, size):
        entries, old = matrix + m * stride, zero
        for j in range(n_terms):
            old += entries[j] * in_area[j]
            entries[j] = entries[j] * kept[j] + with_area[j]
        with_area[m], own = old, old + area_variance
        for j in range(n_terms, m + 1):
            entries[j] += own + with_area[j]
    for column in range(p.columns):
        mean, area = means + column * stride, zero
        for i in range(n_terms):
            area += mean[i] * in_area[i]
            mean[i] *= kept[i]
        for m in range(n_terms, size):
            mean[m] += area
