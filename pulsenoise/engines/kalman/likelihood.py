"""The likelihood, its gradient and its curvature, for many curves and parameters at once."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .. import transition as t
from ..schedule import Floats, Integers, Schedule
from ..simd.lanes import WIDTH, aligned_memory, padded
from . import differences
from .dual import filter as dual
from .inputs import FOREVER, Edges, Evaluation, Points, Sets
from .steps import MAX_OVERLAP, MAX_OVERLAP_PHASE, exposure_slots, without_overlaps
from .sums import COEFFICIENTS, COST, ROUGHNESS

__all__ = ["Evaluation", "OneStep", "Sets", "as_edges", "evaluate"]

# From this many sets on, eight go through the dual filter together, if its memory allows.
_MANY, _WIDE_POINTS = 64, 20_000
_DERIVATIVES = 4
# The dual filter is the slower one for a curve of more points than this, if it also has more terms
# and mean terms together than this.
_LONG, _LARGE = 300, 10
# With a step for each edge, it is the slower one once 3 × states + slots exceeds these, for sets
# with no, one, and more derivatives. Without overlaps the general filter is twice as quick.
_LARGE_BY_EDGES = 24, 48, 72
_NOT_REAL = slice(t.ANGULAR, None, t.INTEGRATED - t.ANGULAR)


def as_edges(schedule: Schedule, row: Integers, in_order: bool, moving: bool) -> Edges:
    """``row`` is each edge's point."""
    n_slots, slot, length = exposure_slots(schedule)
    time, step = np.require(schedule.time, requirements="W"), np.minimum(schedule.step, FOREVER)
    return Edges(
        time, step, row, schedule.opens, schedule.covered, slot, length, n_slots, in_order, moving
    )


class OneStep(NamedTuple):
    """Edges in which each exposure is one step, for the curves whose exposures at most touch."""

    edges: Edges
    starts: Integers
    fastest: Floats
    """For the curve at each start, the largest rate for which that holds; negative if none."""

    @classmethod
    def of(cls, edges: Edges, starts: Integers) -> OneStep:
        """``starts`` holds each curve's first edge, in rising order."""
        simple = without_overlaps(edges)
        gap, length = simple.step[::2], simple.step[1::2]
        with np.errstate(divide="ignore"):
            fastest = MAX_OVERLAP_PHASE / abs(np.minimum(gap, 0.0))
        fastest[gap < -MAX_OVERLAP * np.minimum(length, np.roll(length, 1))] = -1.0
        fastest[simple.row[::2] != edges.row[edges.opens]] = -1.0
        return cls(simple, starts, np.minimum.reduceat(fastest, starts // 2))


def evaluate(
    points: Points, edges: Edges, sets: Sets, restricted: bool, one_step: OneStep | None = None
) -> Evaluation:
    """The likelihood of each set on its curve. ``restricted`` integrates over the mean terms.

    Where exposures overlap, callers that keep their edges can also keep their `OneStep`.
    """
    if _suits_dual_filter(points, edges, sets):
        return _by_dual_filter(points, edges, sets, restricted)
    if edges.moving and (edges.n_slots < 2 or sets.mean is not None):
        return _by_edges(points, edges, sets, restricted)
    # A mean is given in the edges' own order. `Factor` takes touching exposures in that order.
    if edges.n_slots < 2 or sets.mean is not None:
        return differences.evaluate(points, edges, sets, restricted)
    simple, starts, fastest = one_step or OneStep.of(edges, np.unique(sets.start))
    rates = (sets.terms[:, :, t.DECAY, 0] + sets.terms[:, :, t.ANGULAR, 0]).max(axis=1)
    touch = rates <= fastest[np.searchsorted(starts, sets.start)]
    if touch.all():
        return evaluate(points, simple, sets, restricted)
    overlapping = _by_edges(points, edges, sets.take(~touch), restricted)
    if not touch.any():
        return overlapping
    parts = zip(overlapping, evaluate(points, simple, sets.take(touch), restricted), strict=True)
    place = np.argsort(np.argsort(touch, kind="stable"))
    return Evaluation(*(np.concatenate(both)[place] for both in parts))


def _by_edges(points: Points, edges: Edges, sets: Sets, restricted: bool) -> Evaluation:
    """For exposures that overlap and times that move, which the semiseparable recursion refuses."""
    states, lanes = _most_states(sets), sets.terms.shape[3]
    work = 3 * states + edges.n_slots if edges.n_slots > 1 else 6 * states
    is_large = work > _LARGE_BY_EDGES[min(lanes - 1, 2)]
    if is_large or points.channel.size or sets.terms[:, :, t.INTEGRATED].any():
        return differences.evaluate(points, edges, sets, restricted)
    found = _by_dual_filter(points, edges, sets, restricted, by_edges=True)
    if states > sets.terms.shape[1] and (again := found.cost == np.inf).any():
        found.put(again, differences.evaluate(points, edges, sets.take(again), restricted))
    return found


def _most_states(sets: Sets) -> int:
    return sets.terms.shape[1] + int((sets.terms[:, :, t.ANGULAR, 0] != 0).sum(axis=1).max())


def _suits_dual_filter(points: Points, edges: Edges, sets: Sets) -> bool:
    """With one step for each point."""
    n_terms = sets.terms.shape[1]
    if points.channel.size or np.count_nonzero(sets.terms[:, :, _NOT_REAL, 0] > 0):
        return False
    if edges.n_slots and (edges.n_slots > 1 or n_terms > 1 or edges.moving):
        return False
    return edges.moving or n_terms + len(points.columns) <= _LARGE or sets.length.max() <= _LONG


def _by_dual_filter(
    points: Points, edges: Edges, sets: Sets, restricted: bool, by_edges: bool = False
) -> Evaluation:
    """A group of sets shares a vector: eight sets, or one with its derivatives."""
    (count, n_terms, _, lanes), n_kinds = sets.terms.shape, sets.kinds.shape[1]
    n_free, columns, start, length = lanes - 1, len(points.columns) + 1, sets.start, sets.length
    exposed = edges.n_slots > 0 and not by_edges
    if edges.n_slots:
        length = length // 2
    if exposed and sets.mean is not None:
        sets = sets._replace(mean=sets.mean[:, 1::2])
    parts = [part.reshape(count, -1, lanes) for part in sets[2:] if part is not None]
    given, most = np.concatenate(parts, axis=1), max(length.tolist())
    width = WIDTH if count >= _MANY and most <= _WIDE_POINTS and not by_edges else 1
    each = _DERIVATIVES if width == 1 or n_free > 2 else 2
    passes, groups, longest = max(1, -(-n_free // each)), -(-count // width), length
    if width > 1:
        # Eight sets take as long as the longest of them, so those of like size go together.
        order = np.resize(np.argsort(length, kind="stable")[::-1], groups * width)
        given, start, length = given[order], start[order], length[order]
        longest = length.reshape(-1, width).max(axis=1)

    def blank(items: int) -> tuple[Floats, Floats]:
        return np.zeros((groups, passes, items, width)), np.zeros(
            (groups, passes, items, each, width)
        )

    n_in, n_out = given.shape[1], COEFFICIENTS + columns * (columns - 1) + n_free
    inputs, found = blank(n_in), blank(n_out)
    given = given.reshape(groups, width, n_in, lanes).transpose(0, 2, 3, 1)
    inputs[0][:] = given[:, None, :, 0]
    for n in range(passes if n_free else 0):
        part = given[:, :, 1 + n * each : 1 + (n + 1) * each]
        inputs[1][:, n, :, : part.shape[2]] = part
    kept = most if n_free else 1
    states = _most_states(sets) + edges.n_slots if by_edges else n_terms
    room = padded(width * dual.room(states, columns, kept, passes))
    memory = aligned_memory(room * (1 + each))
    dual.run(
        tuple(points),
        tuple(edges),
        (0 if width == 1 else 0.0,) * (each + 1),
        (n_in, n_out, n_terms, n_kinds, n_free, passes, kept),
        restricted,
        (memory[:room], memory[room:]),
        *(not (exposed or by_edges) or None, exposed or None, by_edges or None),
        *(start, length, longest, inputs, found),
    )
    seen = _unpack(*found, n_free, columns - 1)
    if width == 1:
        return seen
    place = np.empty(count, np.intp)
    place[order[:count]] = np.arange(count)
    return Evaluation(*(part[place] for part in seen))


def _unpack(values: Floats, slopes: Floats, n_free: int, n_means: int) -> Evaluation:
    """From arrays on (groups, passes, items[, derivatives], members of the group)."""
    passes = values.shape[1]
    values = values[:, 0].swapaxes(1, 2).reshape(-1, values.shape[2])
    slopes = slopes.transpose(0, 4, 2, 1, 3).reshape(*values.shape, -1)[:, :, :n_free]
    gram = COEFFICIENTS + n_means
    curvature = slopes[:, gram + n_means**2 :]
    if passes > 1:
        curvature = np.triu(curvature) + np.triu(curvature, 1).transpose(0, 2, 1)
    return Evaluation(
        np.where(np.isfinite(values[:, COST]), values[:, COST], np.inf),
        slopes[:, COST],
        curvature,
        values[:, COEFFICIENTS:gram],
        values[:, gram : gram + n_means**2].reshape(-1, n_means, n_means),
        values[:, ROUGHNESS],
    )
