"""The likelihood of sets of parameters without derivatives, with each point's whitened residual."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..schedule import Floats, Integers, Schedule
from ..simd.lanes import WIDTH, aligned_memory
from ..threads import block_size, map_blocks
from ..transition import ANGULAR, COSINE, DECAY, INTEGRATED, SINE, Terms
from .factor import Factor, Visits
from .inputs import (
    FACTOR,
    FLOOR,
    FOREVER,
    LAG,
    RESPONSE,
    ROUNDING,
    SCALE,
    VISIT,
    Edges,
    Points,
    Sets,
)
from .semiseparable import filter as semiseparable
from .steps import alternates
from .sums import COEFFICIENTS, COST

_NO_MEAN = np.zeros((0, 0))
_BATCH = 200_000
"""Sets are factored together up to this many edges × terms, which keeps the factor in the cache."""
_REPEATED = 1e-22
"""A whitened mean term that keeps less of its sum of squares only repeats the earlier ones."""
_THREAD_BLOCK = 5e7
"""In sets × edges × terms², some milliseconds of the semiseparable recursion."""


class Trials(NamedTuple):
    """For each set. The `Sets` that give these have no axis of derivatives."""

    cost: Floats
    coefficients: Floats
    gram: Floats
    log_determinant: Floats
    """Of ``gram``."""
    white: Floats
    weight: Floats
    """1/deviation. These two are on (sets, points), padded with 0 and with 1."""


def by_semiseparable(
    points: Points, edges: Edges, sets: Sets, restricted: bool, longest: int
) -> tuple[Trials, Floats]:
    """With the loss of each set: the factor by which its rounding errors were magnified.

    ``longest`` is the number of points to give, which may be zero.
    """
    count, n_terms, n_means = len(sets.start), sets.terms.shape[1], len(points.columns)
    n_channels = int(points.channel.max()) + 1 if points.channel.size else 0
    room = semiseparable.room(n_terms, sets.kinds.shape[1], n_channels, n_means + 1, longest)
    found = np.empty((count, semiseparable.RESULTS + COEFFICIENTS + n_means * (n_means + 1)))
    white, weight = np.zeros((count, longest)), np.ones((count, longest))
    mean = _NO_MEAN if sets.mean is None else sets.mean[:, :: 2 if edges.n_slots else 1]

    def work(rows: slice) -> None:
        given = tuple(np.ascontiguousarray(part[rows]) for part in (*sets[:4], mean))
        gaps = np.empty(semiseparable.cached_steps(n_terms))
        memory = aligned_memory(room * WIDTH), gaps, np.empty(n_channels, np.int64)
        out = found[rows], white[rows], weight[rows]
        semiseparable.run(tuple(points), tuple(edges), given, restricted, memory, *out)

    cost = int(sets.length.max()) * (n_terms + n_means) ** 2
    map_blocks(work, count, block_size(cost, _THREAD_BLOCK, WIDTH), "fitting")
    solved = found[:, semiseparable.RESULTS :]
    coefficients, gram = solved[:, COEFFICIENTS:][:, :n_means], solved[:, COEFFICIENTS + n_means :]
    gram, log_determinant = (
        gram.reshape(-1, n_means, n_means),
        found[:, semiseparable.LOG_DETERMINANT],
    )
    trials = Trials(solved[:, COST], coefficients, gram, log_determinant, white, weight)
    return trials, found[:, semiseparable.LOSS]


def by_factor(
    points: Points, edges: Edges, sets: Sets, restricted: bool, longest: int, moves: Floats | None
) -> Trials:
    """``moves`` is how far each set's ``kinds`` are from those that the edges were made for."""
    size, parts = max(1, _BATCH // (int(sets.length.max()) * (sets.terms.shape[1] + 4))), []
    for first in range(0, len(sets.start), size):
        rows = slice(first, first + size)
        own_moves = None if moves is None else moves[rows]
        parts.append(_factor_batch(points, edges, sets.take(rows), restricted, longest, own_moves))
    return parts[0] if len(parts) == 1 else Trials(*map(np.concatenate, zip(*parts, strict=True)))


def _factor_batch(
    points: Points, edges: Edges, sets: Sets, restricted: bool, longest: int, moves: Floats | None
) -> Trials:
    count, first = len(sets.start), np.cumsum(sets.length) - sets.length
    owner = np.repeat(np.arange(count), sets.length)
    place = np.arange(owner.size) - first[owner]
    edge = sets.start[owner] + place
    schedule = _join(edges, edge, owner)
    # The curve of a joint fit is several series.
    of_series = owner[(schedule.step >= FOREVER) | (place == 0)]
    if moves is not None:
        own = _of_each_point(moves[..., (LAG, RESPONSE)], owner, points.kind[edges.row[edge]])
        schedule = _moved(schedule, edges.length[edge], *own)
    closes = np.flatnonzero(~schedule.opens)
    rows, owner, place = edges.row[edge[closes]], owner[closes], place[closes]

    kinds = _of_each_point(sets.kinds, owner, points.kind[rows])
    scale, visits = kinds[SCALE], None
    noise = kinds[FACTOR] * points.variance[rows] + kinds[FLOOR] + points.extra[rows]
    if points.channel.size:
        visits = Visits(points.channel[rows], points.visit[rows], kinds[VISIT], 1 / scale)
    columns = np.vstack([np.ones(rows.size), points.columns.take(rows, axis=1)])
    if sets.mean is not None:
        columns[-1] -= sets.mean[owner, place]
    packed, n_real = pack_terms(sets.terms[..., None])
    tables = packed[of_series, :, :, 0].swapaxes(1, 2)
    terms = Terms(tables, n_real, tables.shape[2] - n_real, bool(tables[:, INTEGRATED].any()))
    factor = Factor(terms, schedule, noise / scale**2, visits)

    sizes = np.bincount(owner)
    inside = np.arange(max(longest, sizes.max())) < sizes[:, None]
    white, weight = np.zeros((count, len(columns), inside.shape[1])), np.ones(inside.shape)
    for column, whitened in enumerate(factor.whiten(columns / scale)):
        white[:, column][inside] = whitened
    weight[inside] = 1 / (factor.deviation * abs(scale))
    trials = solve_whitened(white, weight, sizes, restricted, longest)
    trials.cost[~np.isfinite(sets.terms).all(axis=(1, 2))] = np.inf
    return trials


def solve_whitened(
    white: Floats, weight: Floats, sizes: Integers, restricted: bool, longest: int
) -> Trials:
    """From the whitened mean terms and data, on (sets, columns, points), and 1/deviation.

    The columns are made orthogonal one by one. Their Gram matrix would lose too many digits where
    one point outweighs the others, as the first does under an integrated model.
    """
    count, n_means = len(white), white.shape[1] - 1
    gram = white[:, :-1] @ white[:, :-1].swapaxes(1, 2)
    left, shares = white.copy(), np.zeros((count, n_means, n_means + 1))
    log_determinant = np.zeros(count)
    for j in range(n_means):
        column, later = left[:, j], left[:, j + 1 :]
        size = np.einsum("si,si->s", column, column)
        is_new = size > _REPEATED * gram[:, j, j]
        log_determinant += np.log(np.where(is_new, size, 1.0))
        share = (later @ column[..., None]) / np.where(is_new, size, np.inf)[:, None, None]
        later -= share * column[:, None]
        shares[:, j, j + 1 :] = share[..., 0]
    coefficients, residual = shares[..., -1].copy(), left[:, -1]
    for j in range(n_means - 1, 0, -1):
        coefficients[:, :j] -= shares[:, :j, j] * coefficients[:, j, None]
    cost = (residual**2).sum(axis=1) + sizes * math.log(2 * math.pi)
    cost = (cost + restricted * log_determinant) / 2 - np.log(weight).sum(axis=1)
    by_point = residual[:, :longest], weight[:, :longest]
    return Trials(cost, coefficients, gram, log_determinant, *by_point)


def _of_each_point(kinds: Floats, owner: Integers, kind: Integers) -> Floats:
    """From (sets, kinds, rows) to (rows, points)."""
    return kinds.reshape(-1, kinds.shape[2]).T.take(owner * kinds.shape[1] + kind, axis=1)


def _join(edges: Edges, edge: Integers, owner: Integers) -> Schedule:
    """A schedule of these edges, whose observations are numbered in the order that they end."""
    opens = edges.opens[edge]
    row = np.arange(edge.size) >> (edges.n_slots > 0)
    if edges.n_slots and not alternates(opens):
        source = edges.row[edge]
        key = source - source.min() + owner * (np.ptp(source) + 1)
        row, pairs = np.cumsum(~opens) - 1, np.argsort(key, kind="stable")
        row[pairs[::2]] = row[pairs[1::2]]
    time, step, covered = edges.time[edge], edges.step[edge], edges.covered[edge]
    return Schedule(time, step, row, opens, covered, int(row[-1]) + 1, False)


def _moved(schedule: Schedule, length: Floats, lag: Floats, response: Floats) -> Schedule:
    """Shift each edge for a small change in its lag and in its exposure's squared length.

    The edges keep their order even if a step turns negative, so that the likelihood is smooth.
    """
    growth = np.where(length > 0, 0.25 * response / length, 0.0)
    shift = np.where(schedule.opens, -growth, growth) - lag
    step = schedule.step + np.where(schedule.step < FOREVER, np.diff(shift, prepend=0.0), 0.0)
    return schedule._replace(time=schedule.time + shift, step=step)


def pack_terms(terms: Floats) -> tuple[Floats, int]:
    """Drop each set's terms that have no strength and no derivative of it; put real ones first.

    Returns terms on (sets, terms, 5, ·), and the number of real ones. A set that is not finite is
    left with none.
    """
    finite = np.asarray(np.isfinite(terms).all(axis=(1, 2, 3)))
    loud = terms[:, :, COSINE : SINE + 1].any(axis=(2, 3)) & finite[:, None]
    is_complex = terms[:, :, ANGULAR, 0] != 0
    real_rank, complex_rank = (loud & ~is_complex).cumsum(1), (loud & is_complex).cumsum(1)
    n_real, n_complex = int(real_rank.max()), int(complex_rank.max())
    n_real += not n_real + n_complex
    packed = np.zeros((len(terms), n_real + n_complex, *terms.shape[2:]))
    packed[:, :, DECAY, 0] = terms[:, :1, DECAY, 0] if finite.all() else 1.0
    place = np.where(is_complex, n_real + complex_rank, real_rank)[loud] - 1
    packed[loud.nonzero()[0], place] = terms[loud]
    return packed, n_real


def log_volume(gram: Floats) -> float:
    """The log-determinant of a Gram matrix, without the terms that repeat earlier ones."""
    left, total = gram.copy(), 0.0
    for k, row in enumerate(left):
        if row[k] > ROUNDING * gram[k, k]:
            total += math.log(row[k])
            left -= np.outer(row, row / row[k])
    return total
