"""The likelihood's derivatives by finite differences, for all that the dual filter does not take.

Each free parameter adds one trial to a set, which costs less than carrying its derivative through
a filter. What is differenced is each whitened residual and its deviation, never the total. With w
the residuals and σ their deviations, and primes after a step h,

    S = (w′ − w)/h,    D = (1 − σ/σ′)/h,    gradient = w·S + ΣD,    curvature = SᵀS + DᵀD.

For this form of D the gradient's error of first order in h averages to zero over the data.

Trials go through the semiseparable recursion where it applies and keeps enough digits, and through
the general filter's `Factor` otherwise.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..schedule import Floats
from ..transition import ANGULAR, COSINE, DECAY, INTEGRATED, SINE
from .inputs import FACTOR, FLOOR, LAG, MAX_LOSS, RESPONSE, Edges, Evaluation, Points, Sets
from .trials import Trials, by_factor, by_semiseparable, pack_terms

# Steps are shares of the range over which the likelihood is nearly linear in a parameter. The
# general filter gets the cases with the most rounding error, and so the longer step.
_LEAST_STEP, _FACTOR_STEP = 2e-6, 1e-5
_MAX_VALUES = 500_000
"""Sets are taken together up to this many trials × edges."""


def evaluate(points: Points, edges: Edges, sets: Sets, restricted: bool) -> Evaluation:
    count = len(sets.start)
    with np.errstate(all="ignore"):
        if count == 1:
            return _evaluate(points, edges, sets, restricted)
        # A batch is padded to its longest curve, and the trials on one curve share vectors.
        order, parts, done = np.lexsort((sets.start, -sets.length)), [], 0
        while done < count:
            size = max(1, _MAX_VALUES // int(sets.length[order[done]] * sets.terms.shape[3]))
            parts.append(_evaluate(points, edges, sets.take(order[done : done + size]), restricted))
            done += size
    place = np.argsort(order)
    return Evaluation(*(np.concatenate(part)[place] for part in zip(*parts, strict=True)))


def _suits_semiseparable(edges: Edges, sets: Sets) -> bool:
    return edges.n_slots < 2 and not edges.moving and not sets.terms[:, :, INTEGRATED].any()


def _evaluate(points: Points, edges: Edges, sets: Sets, restricted: bool) -> Evaluation:
    (count, n_terms, _, lanes), finite = sets.terms.shape, np.isfinite(sets.terms).all((1, 2, 3))
    if count > 1 and n_terms > 1:
        sets = sets._replace(terms=pack_terms(sets.terms)[0])
    longest = int(sets.length.max()) >> (edges.n_slots > 0) if lanes > 1 else 0
    if not _suits_semiseparable(edges, sets):
        found = _by_factor(points, edges, sets, restricted, longest)
    else:
        steps = _steps(edges, sets, _semiseparable_step(points, edges, sets))
        trials, loss = by_semiseparable(points, edges, _stepped(sets, steps), restricted, longest)
        found = _difference(trials, steps, restricted)
        again = finite & ~((loss[::lanes] < MAX_LOSS) & (found.cost < np.inf))
        if again.any():
            found.put(again, _by_factor(points, edges, sets.take(again), restricted, longest))
    found.cost[~finite] = np.inf
    return found


def by_differences(
    filtered: Callable[[Sets], Trials], edges: Edges, sets: Sets, restricted: bool
) -> Evaluation:
    """With any filter, which is given each set followed by its steps."""
    with np.errstate(all="ignore"):
        steps = _steps(edges, sets, _FACTOR_STEP)
        return _difference(filtered(_stepped(sets, steps)), steps, restricted)


def _by_factor(
    points: Points, edges: Edges, sets: Sets, restricted: bool, longest: int
) -> Evaluation:
    steps = _steps(edges, sets, _FACTOR_STEP)
    stepped, moves = _stepped(sets, steps), None
    if edges.moving:
        moves = np.moveaxis(sets.kinds * steps[:, None, None], 3, 1).reshape(stepped.kinds.shape)
    trials = by_factor(points, edges, stepped, restricted, longest, moves)
    return _difference(trials, steps, restricted)


def _semiseparable_step(points: Points, edges: Edges, sets: Sets) -> Floats | float:
    """The step that balances truncation against rounding, √(loss × 1e-16), on (sets, 1).

    The loss is at most about the signal's variance over the noise's, here the first point's.
    """
    if sets.terms.shape[3] == 1:
        return 0.0
    decay, angular, cosine, sine, _ = sets.terms[..., 0].transpose(2, 0, 1)
    signal = (abs(cosine) + abs(sine) / (1 + (decay / angular) ** 2)) / decay
    row = edges.row[sets.start]
    kind = sets.kinds[np.arange(row.size), points.kind[row], :, 0]
    loss = signal.sum(axis=1) / (2 * (kind[:, FACTOR] * points.variance[row] + kind[:, FLOOR]))
    return np.fmax(np.sqrt(np.minimum(loss, MAX_LOSS) * 1e-16), _LEAST_STEP)[:, None]


def _steps(edges: Edges, sets: Sets, share: Floats | float) -> Floats:
    """The step in each parameter, on (sets, ·), after a zero for the set itself.

    A parameter's own unit is taken as its linear range. That is shortened so that no line moves by
    more than its width, no point by more than the mean gap, and no exposure by more than itself.
    """
    if sets.terms.shape[3] == 1:
        return np.zeros((len(sets.start), 1))
    span = abs(edges.time[sets.start + sets.length - 1] - edges.time[sets.start])[:, None]
    angular = sets.terms[:, :, ANGULAR]
    width = sets.terms[:, :, DECAY, :1] + 1 / span[:, None]
    # A slow rotation changes the covariance by its square, which no step may take below zero.
    width = np.minimum(width * np.maximum(width / angular[..., :1], 1.0), 300 * angular[..., :1])
    sensitivity = np.fmax.reduce(abs(angular) / width, axis=1, initial=1.0)
    if edges.moving:
        lag = abs(sets.kinds[:, :, LAG]).max(axis=1) * sets.length[:, None] / span
        sensitivity = np.fmax(sensitivity, np.where(span > 0, lag, 0.0))
        # An exposure's squared length is the response plus that of the instrument's exposure.
        least = np.min(edges.length, where=edges.length > 0, initial=np.inf) ** 2
        response = sets.kinds[:, :, RESPONSE]
        growth = abs(response) / np.maximum(response[..., :1], least)
        sensitivity = np.fmax(sensitivity, growth.max(axis=1))
    steps = share / sensitivity
    steps[:, 0] = 0.0
    return steps


def _stepped(sets: Sets, steps: Floats) -> Sets:
    """Each set without its derivatives, followed by a copy for the step in each parameter."""
    count, lanes = steps.shape

    def step(values: Floats) -> Floats:
        if lanes == 1:
            return values[..., 0]
        flat = values.reshape(count, -1, lanes).swapaxes(1, 2)
        return (flat[:, :1] + steps[..., None] * flat).reshape(-1, *values.shape[1:-1])

    mean = None if sets.mean is None else step(sets.mean)
    start, length = sets.start.repeat(lanes), sets.length.repeat(lanes)
    terms = step(sets.terms)
    if lanes > 1 and sets.terms[:, :, ANGULAR, 1:].any():
        _straighten(terms.reshape(count, lanes, -1, 5))
    return Sets(start, length, terms, step(sets.kinds), mean)


def _straighten(terms: Floats) -> None:
    """Make the steps of (sets, trials, terms, 5) linear in ω² and (q₂ − q₁)ω², not in ω and q₂.

    Near critical damping the covariance is smooth in the former, while the latter run away.
    """
    angular, cosine, sine = (terms[..., row] for row in (ANGULAR, COSINE, SINE))
    ratio = np.where(angular[:, :1] > 0, 2 * angular / angular[:, :1] - 1, 1.0)
    excess = sine - cosine
    angular[:] = angular[:, :1] * np.sqrt(ratio)
    sine += (excess - excess[:, :1]) * (1 / ratio - 1)


def _difference(trials: Trials, steps: Floats, restricted: bool) -> Evaluation:
    (count, lanes), h = steps.shape, steps[:, 1:]
    cost = trials.cost[::lanes]
    if lanes == 1:
        gradient, curvature, roughness = h, np.zeros((count, 0, 0)), np.zeros(count)
    else:
        white, weight = (part.reshape(count, lanes, -1) for part in trials[-2:])
        residual, of_residual, of_deviation = white[:, :1], white[:, 1:], weight[:, 1:]
        of_residual -= residual
        of_deviation /= weight[:, :1]
        np.subtract(1.0, of_deviation, out=of_deviation)
        gradient = (of_residual @ residual.swapaxes(1, 2))[..., 0] + of_deviation.sum(axis=2)
        if restricted:
            logarithms = trials.log_determinant.reshape(count, lanes)
            gradient += (logarithms[:, 1:] - logarithms[:, :1]) / 2
        curvature = of_residual @ of_residual.swapaxes(1, 2)
        curvature += of_deviation @ of_deviation.swapaxes(1, 2)
        gradient, curvature = gradient / h, curvature / (h[:, None] * h[..., None])
        squares = residual[:, 0] ** 2
        roughness = np.fmax(
            (squares[:, 1:] + squares[:, :-1]).max(axis=1, initial=0), squares[:, 0]
        )
    cost = np.where(np.isfinite(cost + gradient.sum(axis=1)), cost, np.inf)
    return Evaluation(
        cost, gradient, curvature, trials.coefficients[::lanes], trials.gram[::lanes], roughness
    )
