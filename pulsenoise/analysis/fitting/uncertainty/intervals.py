"""Profile likelihoods, and the intervals within which they fall by less than ½."""

from __future__ import annotations

import numpy as np

from ....engines.schedule import Floats
from ..objective import Objective
from ..optimize.descent import NEGLIGIBLE, ROUGH, Found, descend, run_descent
from ..optimize.scans import lag_grid, line_grid, scanned

_PROFILE_POINTS = 81
_MOST_STEPS = 60
_MOST_DRIFT = 1.0
"""How far another coordinate is moved ahead of a descent. Further, it can end elsewhere."""


def find_intervals(objective: Objective, best: Found) -> tuple[Found, Floats]:
    """The best points, and their intervals on (2, problems, parameters), NaN at an open end.

    A profile may come upon a higher likelihood, and the best point then moves there.
    """
    ends, lowest = _ends(objective, best)
    better = np.flatnonzero(lowest.cost < best.cost - NEGLIGIBLE)
    if better.size:
        # Each restart gains a fixed amount of likelihood, so this ends.
        moved = descend(objective, best.problem[better], lowest.x[better])
        moved, ends[:, better] = find_intervals(objective, moved)
        best = best.join(moved).best()
    return best, ends


def _ends(objective: Objective, best: Found) -> tuple[Floats, Found]:
    """Newton's method on √(2 × fall) = 1, which is nearly linear in the distance, in a bracket."""
    count, size = best.x.shape
    side, place, index = (grid.ravel() for grid in np.indices((2, count, size)))
    sign, problem, centre = 2.0 * side - 1, best.problem[place], best.x[place, index]
    covariance = best.covariance()[place, index]
    variance = covariance[np.arange(index.size), index]
    room = abs(objective.free.box[side, problem, index] - centre)
    anchor, drift = best.x[place], sign[:, None] * covariance / variance[:, None]
    inner, outer, result = (
        np.zeros(room.size),
        np.full(room.size, np.inf),
        np.full(room.size, np.nan),
    )
    distance, lowest = np.minimum(np.minimum(np.sqrt(variance), 2.0), room), best
    visible, retried = _just_visible(objective, best), np.zeros(room.size)
    going = np.flatnonzero((room > 1e-6) & (best.cost[place] < np.inf))
    for _ in range(_MOST_STEPS):
        if not going.size:
            break
        here, held = distance[going], index[going, None] == np.arange(size)
        step = drift[going] * (here - inner[going])[:, None]
        others = anchor[going] + np.clip(step, -_MOST_DRIFT, _MOST_DRIFT)
        start = np.maximum(others, visible[place[going]])
        start[held] = centre[going] + sign[going] * here
        state = run_descent(objective, problem[going], start, held, 2 * ROUGH)
        fall = state.cost - state.gain - best.cost[place[going]]
        if (state.cost < best.cost[place[going]] - NEGLIGIBLE).any():
            lowest = lowest.join(Found(problem[going], state.x, state.cost, state.curvature)).best()
        root = np.sqrt(2 * np.maximum(fall, 1e-12))
        slope = state.gradient[held] + (state.curvature[held] * (state.trial - state.x)).sum(axis=1)

        inside = root < 1
        passed = going[inside]
        drift[passed] = (state.trial[inside] - anchor[passed]) / (here - inner[going])[inside, None]
        anchor[passed], inner[passed] = state.trial[inside], here[inside]
        outer[going[~inside]] = here[~inside]
        low, high = inner[going], outer[going]
        with np.errstate(all="ignore"):
            guess = here + (1 - root) * root / (sign[going] * slope)
        # Where the profile is flat, its fall is only the error of the descents, and has no root.
        usable = (fall > ROUGH) & (low < guess) & (guess < np.minimum(high, 3 * here))
        guess = np.where(usable, guess, np.where(high < np.inf, (low + high) / 2, 3 * here))
        closed, jumps = usable & (abs(root - 1) < 0.06), high - low < 2e-3 * low
        # Where a profile seems to jump, a descent may have gone astray. Try again from close by.
        again = jumps & ~closed & (high != retried[going])
        guess[again] = retried[going[again]] = high[again]
        outer[going[again]] = np.inf
        closed |= jumps & ~again
        closed &= guess < room[going]
        result[going[closed]], distance[going] = guess[closed], np.minimum(guess, room[going])
        going = going[~closed & (low < room[going])]
    result[going] = distance[going]
    return (centre + sign * result).reshape(2, count, size), lowest


def _just_visible(objective: Objective, best: Found) -> Floats:
    """The coordinates at which each amplitude and each noise just shows; −inf for the others.

    One that has faded to nothing has no gradient, so a descent would leave it there when holding
    another parameter calls for it, and the interval would be too narrow. Its curvature grows as
    its fourth power, and is 1 here.
    """
    free = objective.free
    fades = np.array([spec.role in ("noise", "amplitude") for spec in free.specs]) & ~free.linear
    x, curvature = best.x, np.einsum("bii->bi", best.curvature)
    low, high = free.likely[:, best.problem]
    if (faded := fades & ~(curvature > 1e-3) & (x < low)).any():
        x = np.where(faded, low, x)
        curvature = np.einsum("bii->bi", objective(best.problem, x).curvature)
    level = x - np.log(np.fmax(curvature, 1e-20)) / 4
    return np.where(fades, np.minimum(level, high), -np.inf)


def _along(objective: Objective, starts: Found, index: int, grid: Floats) -> Found:
    """The best points with one coordinate held on a grid, each from the nearest of the starts."""
    trials = starts.x[abs(grid[:, None] - starts.x[:, index]).argmin(axis=1)]
    trials = np.maximum(trials, _just_visible(objective, starts.take([0])))
    trials[:, index], held = grid, np.arange(trials.shape[1]) == index
    return descend(
        objective,
        starts.problem[:1].repeat(grid.size),
        trials,
        held=held,
        tolerance=1e-3,
    )


def profile(objective: Objective, modes: Found, index: int, grid: Floats | None) -> Found:
    """The profile of one problem along a coordinate; by default over all that matters of it."""
    if grid is None:
        grid = _profile_grid(objective, modes, index)
    found = _along(objective, modes, index, grid)
    # A point that fell into a poorer maximum is mended from its neighbours, or from the best.
    for source in (modes.x[[0] * grid.size], np.roll(found.x, 1, 0), np.roll(found.x, -1, 0)):
        source[:, index] = grid
        other = descend(
            objective,
            found.problem,
            source,
            held=np.arange(source.shape[1]) == index,
            tolerance=1e-3,
        )
        found = found.join(other).take(np.arange(grid.size) + grid.size * (other.cost < found.cost))
    return found


def _profile_grid(objective: Objective, modes: Found, index: int) -> Floats:
    problem, centres = int(modes.problem[0]), modes.x[:, index]
    ends = _ends(objective, modes.take([0]))[0][:, 0, index]
    low, high = objective.free.box[:, problem, index]
    near = np.where(np.isnan(ends), [low, high], centres[0] + 4 * (ends - centres[0]))
    parts = [centres, np.linspace(max(near[0], low), min(near[1], high), _PROFILE_POINTS)]
    if objective.free.of_bands("lag")[index]:
        parts.append(lag_grid(objective, problem, index, 400))
    elif scanned(objective)[index]:
        parts.append(line_grid(objective, problem, index))
    elif centres.size > 1:
        parts.append(np.clip(np.linspace(centres.min() - 1, centres.max() + 1, 41), low, high))
    return np.unique(np.concatenate(parts))
