"""The Kalman filter on dual numbers: one pass gives exact derivatives.

Any number of real terms at instants, or one with exposures that do not overlap, take one step for
each point. Real terms fall as f⁻², so their innovations need none of the care that the general
filter takes. Other cases take a step for each edge, in `filter_edges`.
"""

from __future__ import annotations

from typing import Any

from ... import transition as t
from ...jit import inner, lean_kernel
from ...schedule import Floats, Integers
from ...simd.dual import Dual, Duals, chain, constant, duals_in, lanes_of, members, pick
from ...simd.lanes import broadcast, total, where_less
from ..inputs import FACTOR, FLOOR, KIND_ROWS, LAG, ROUNDING, SCALE, Edges, Points
from ..steps import SAME_LENGTH, unless_same
from ..sums import (
    Pass,
    Tally,
    add_curvature,
    add_products,
    add_variance,
    new_tally,
    read_point,
    solve,
)
from . import terms as e
from .edges import STATE_ROWS, filter_edges
from .terms import expm1, set_exposure, sign_of_weight


def room(states: int, columns: int, kept: int, passes: int) -> int:
    """The numbers that `run` needs, if it keeps the innovations of so many points."""
    sums = columns**2 + kept * (columns + 1 + 2 * passes)
    return sums + e.EXPOSURE_ROWS + states * (STATE_ROWS + states + columns)


@lean_kernel
def run(
    each_point: tuple[Any, ...],
    each_edge: tuple[Any, ...],
    form: tuple[Any, ...],
    shape: tuple[int, ...],
    restricted: bool,
    memory: tuple[Floats, Floats],
    instants: bool | None,
    exposed: bool | None,
    by_edges: bool | None,
    start: Integers,
    length: Integers,
    longest: Integers,
    given: tuple[Floats, Floats],
    found: tuple[Floats, Floats],
) -> None:
    """Filter each group of sets, once for every few derivatives.

    ``form`` is as in `duals_in`. One of ``instants``, ``exposed`` and ``by_edges`` is True, and the
    others are None so that their code is not compiled.
    """
    points, edges = Points(*each_point), Edges(*each_edge)
    n_in, n_out, n_terms, n_kinds, n_free, passes, kept = shape
    columns, gram, each = points.columns.shape[0] + 1, duals_in(memory, form), len(form) - 1
    records = gram + columns * columns
    whitened = records + kept * (columns + 1)
    spare = whitened + 2 * kept * passes
    for n in range(longest.shape[0] * passes):
        group, terms, out = n // passes, duals_in(given, form) + n * n_in, duals_in(found, form)
        before_mean = 5 * n_terms + KIND_ROWS * n_kinds
        p = Pass(
            members(gram, start, group),
            members(gram, length, group),
            longest[group],
            columns,
            n_terms,
            n_kinds,
            terms,
            terms + 5 * n_terms,
            terms + before_mean,
            n_in > before_mean,
            gram,
            records,
            columns + 1 if n_free else 0,
        )
        for i in range(columns * columns):
            gram[i] = 0.0
        if instants is not None:
            tally, counts = _filter(p, points, edges, None, spare)
        if exposed is not None:
            tally, counts = _filter(p, points, edges, exposed, spare)
        if by_edges is not None:
            tally, counts = filter_edges(p, points, edges, spare)
        solve(p, tally, counts, restricted, out + n * n_out)
        if n_free:
            last = min((n % passes + 1) * each, n_free)
            add_curvature(p, p.longest, each, last, whitened, out + n * n_out)


@inner
def _filter(
    p: Pass, points: Points, edges: Edges, exposed: bool | None, memory: Duals
) -> tuple[Tally, Any]:
    """The sums over the points, and the number of points."""
    exposure, memory = memory, memory + e.EXPOSURE_ROWS
    length, doubled = broadcast(-1.0), int(exposed is not None)
    size, zero = p.n_terms, constant(memory, 0.0)
    level, kept, gain, share = memory, memory + size, memory + 2 * size, memory + 3 * size
    means, spread, floor = memory + size * (4 + size), zero, broadcast(0.0)
    for k in range(size * (4 + size + p.columns)):
        memory[k] = zero
    for k in range(size):
        level[k] = p.terms[5 * k + t.COSINE] * -0.5 / p.terms[5 * k + t.DECAY]
        floor -= ROUNDING * lanes_of(level[k])
    tally, counts, before = new_tally(p), broadcast(0.0), zero
    factor, added, scale, lag = p.kinds[FACTOR], p.kinds[FLOOR], p.kinds[SCALE], p.kinds[LAG]
    for n in range(p.longest):
        edge = p.start + (where_less(n, p.length, n, p.length - 1) << doubled)
        live, gap = where_less(n, p.length, 1.0, 0.0), lanes_of(pick(edges.step, edge))
        if exposed is not None:
            wanted, last = lanes_of(pick(edges.step, edge + 1)), length
            length = unless_same(wanted, last, SAME_LENGTH)
            gap += wanted - length
            if total((length - last) * (length - last)) != 0.0:
                set_exposure(p.terms[t.DECAY], 0.0 - level[0], length, exposure)
        row = edge if edges.in_order else pick(edges.row, edge)
        if p.n_kinds > 1:
            kind = pick(points.kind, row) * KIND_ROWS
            factor, added, scale = (
                p.kinds[kind + FACTOR],
                p.kinds[kind + FLOOR],
                p.kinds[kind + SCALE],
            )
            lag = p.kinds[kind + LAG] if edges.moving else lag
        back, before = chain(lag - before, 0.0 - gap, 1.0), lag
        noise, response = factor * pick(points.variance, row) + added, scale
        if points.weighted:
            noise += pick(points.extra, row)
        if size == 1:
            # The same in registers, which doubles the speed of a damped random walk.
            change = expm1(p.terms[t.DECAY] * back)
            own = change + 1.0
            spread = spread * (own * own) + change * (change + 2.0) * level[0]
            if exposed is not None:
                seen, fade, square = exposure[e.SEEN], exposure[e.KEPT], scale * scale
                variance = (spread * (seen * seen) + exposure[e.OWN]) * square + noise
                weight = 1.0 / variance
                share[0] = (spread * (seen * fade) + exposure[e.SHARED]) * scale * weight
                determinant = spread * exposure[e.PER_VARIANCE] + exposure[e.DETERMINANT]
                spread = spread * (fade * fade) + exposure[e.ADDED]
                spread, response = (spread * noise + determinant * square) * weight, seen * scale
            else:
                variance = spread * (scale * scale) + noise
                weight = 1.0 / variance
                share[0], spread = spread * scale * weight, spread * noise * weight
            kept[0] = own
        else:
            variance = _sweep(p, back, scale, memory) + noise
            weight = 1.0 / variance
            for i in range(size):
                share[i] = gain[i] * weight
        # Without noise, the earlier points may fix this one.
        least = where_less(0.0, lanes_of(noise), 0.0, floor * lanes_of(scale * scale))
        weight *= lanes_of(live) * sign_of_weight(lanes_of(variance), least)
        data = p.records + n * p.stride
        read_point(p, points, row, n, data)
        for column in range(p.columns):
            mean, expected = means + column * size, zero
            for i in range(size):
                mean[i] *= kept[i]
                expected += mean[i]
            surprise = data[column] - expected * response
            data[column] = surprise
            if exposed is not None:
                mean[0] *= exposure[e.KEPT]
            for i in range(size):
                mean[i] += share[i] * surprise
        data[p.columns] = weight
        add_products(p, data)
        tally, counts = add_variance(tally, n, variance, weight), counts + live
    return tally, counts


@inner
def _sweep(p: Pass, back: Dual, scale: Dual, memory: Duals) -> Dual:
    """Update the terms' covariance for the last point and step on; return the signal's variance."""
    size = p.n_terms
    level, kept, gain, share = memory, memory + size, memory + 2 * size, memory + 3 * size
    for i in range(size):
        change = expm1(p.terms[5 * i + t.DECAY] * back)
        own, pending, entries = change + 1.0, gain[i], memory + size * (4 + i)
        total = (entries[i] - pending * share[i]) * (own * own) + change * (change + 2.0) * level[i]
        kept[i], entries[i] = own, total
        for j in range(i):
            entry = (entries[j] - pending * share[j]) * (own * kept[j])
            entries[j], gain[j], total = entry, gain[j] + entry, total + entry
        gain[i] = total
    variance = constant(memory, 0.0)
    for i in range(size):
        gain[i] *= scale
        variance += gain[i]
    return variance * scale
