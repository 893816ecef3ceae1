"""Descend to the nearest minimum of the cost, from many starts at once."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ....engines.schedule import Floats, Integers
from ....engines.solvers.scoring import MAX_REACH, Descent, update
from ..objective import Objective
from .ridges import follow_ridges, has_ridges

# Fitted mixtures put ripples of about this size on a likelihood; smaller gains mean nothing.
NEGLIGIBLE = 0.02
ROUGH = 0.01
FINE = 5e-5
LOOSEST = 10.0
"""The standard error of a coordinate that the data say nothing of."""


class Found(NamedTuple):
    """Points in the parameters of some problems, one in each row."""

    problem: Integers
    x: Floats
    cost: Floats
    curvature: Floats

    def take(self, rows: Any) -> Found:
        return Found(self.problem[rows], self.x[rows], self.cost[rows], self.curvature[rows])

    def join(self, *others: Found) -> Found:
        return Found(*map(np.concatenate, zip(self, *others, strict=True)))

    def ranked(self) -> Found:
        """By problem, and within each from the lowest cost up."""
        return self.take(np.lexsort((self.cost, self.problem)))

    def best(self) -> Found:
        """The lowest of each problem."""
        ranked = self.ranked()
        return ranked.take(np.diff(ranked.problem, prepend=-1) != 0)

    def errors(self) -> Floats:
        """The standard error of each coordinate; at most `LOOSEST`."""
        return np.sqrt(np.einsum("bii->bi", self.covariance()))

    def covariance(self) -> np.ndarray:
        curvature = np.where(np.isfinite(self.curvature), self.curvature, 0.0)
        return np.linalg.inv(
            curvature + (LOOSEST**-2 + 1e-10 * curvature) * np.eye(self.x.shape[1])
        )


def run_descent(
    objective: Objective,
    problems: Integers,
    x: Floats,
    held: np.ndarray | bool = False,
    tolerance: float = FINE,
    steps: int = 100,
) -> Descent:
    """Take at most so many steps. Coordinates that are ``held`` stay, even outside their limits."""
    count, size = x.shape
    if objective.reduction is not None:
        tolerance = max(tolerance, ROUGH / 10 if objective.reduction.is_fewest else ROUGH)
    low, high = (np.where(held, x, ends[problems]) for ends in objective.free.box)
    x = np.ascontiguousarray(np.minimum(np.maximum(x, low), high))
    state = Descent(
        x,
        np.full(count, np.inf),
        np.zeros((count, size)),
        np.zeros((count, size, size)),
        x.copy(),
        np.full(count, np.inf),
        np.full(count, MAX_REACH),
        np.ones(count, np.bool_),
        np.ascontiguousarray(low),
        np.ascontiguousarray(high),
    )
    going, work = np.arange(count), np.empty((size + 2, size + 1))
    bends = steps > 1 and has_ridges(objective)
    for _ in range(steps if count else 0):
        cost, gradient, curvature, *_ = objective(problems[going], state.trial[going])
        update(state, going, cost, gradient.copy(), curvature.copy(), tolerance, work)
        going = going[state.going[going]]
        if not going.size:
            break
        if bends:
            bent = follow_ridges(objective, problems[going], state.x[going], state.trial[going])
            state.trial[going] = np.clip(bent, low[going], high[going])
    state.gain[~(state.gain < np.inf)] = 0.0
    return state


def descend(objective: Objective, problems: Integers, x: Floats, **options: Any) -> Found:
    """The point that `run_descent` ends at."""
    state = run_descent(objective, problems, x, **options)
    return Found(problems, state.x, state.cost, state.curvature)


def newton_step(objective: Objective, problems: Integers, x: Floats, held: np.ndarray) -> Found:
    """Where one step would lead, and the cost that it promises, from a single evaluation.

    The curvature of the coordinates that are ``held`` is not found.
    """
    state = run_descent(objective.varying(~held), problems, x, held, steps=1)
    return Found(problems, state.trial, state.cost - state.gain, state.curvature)
