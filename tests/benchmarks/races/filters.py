"""The likelihood of exposures, as in Kepler's short cadence; and what each filter gains."""

import warnings
from functools import partial
from unittest.mock import patch

import numpy as np

import pulsenoise as pn
from pulsenoise.analysis import SpectrumFit, log_likelihood
from pulsenoise.engines.kalman import differences, likelihood
from pulsenoise.engines.kalman.inputs import FACTOR, KIND_ROWS, SCALE, Points, Sets
from pulsenoise.engines.kalman.single import Curve, cost_of_one_term
from pulsenoise.engines.schedule import make_schedule
from tests.benchmarks.races import Race, celerite_kernel
from tests.benchmarks.races.fitting import ERROR, celerite_likelihood

COUNT, CALLS = 14_000, 20
CADENCE, EXPOSURE = 58.85 / 86400, 58.8 / 86400
MODELS = {
    "damped random walk": pn.DampedRandomWalk(0.05),
    "oscillator": pn.DampedOscillator(20, 3),
}


def observed(model):
    """The steps drift, as barycentric times do, and the times are rounded to a millisecond."""
    index = np.arange(COUNT)
    times = np.round(CADENCE * (index + 0.1 * np.sin(index / 5000)), 8)
    return pn.simulate(model, times, exposure=EXPOSURE, error=ERROR, rng=1)


def peer_for(model, data):
    """celerite2 is handed its terms, and factors the covariance anew in every call, as we do."""
    from celerite2.terms import TermConvolution

    terms, times, signal = model.mixture().coefficients, data.time.values, data.signal.values

    def peer():
        kernel = TermConvolution(celerite_kernel(*terms), EXPOSURE)
        return celerite_likelihood(kernel, times, signal, model.mean)

    return peer


def repeated(ours, peer):
    assert np.isclose(ours(), peer(), rtol=1e-7)
    return lambda: [ours() for _ in range(CALLS)], lambda: [peer() for _ in range(CALLS)]


def likelihoods(model):
    data = observed(model)
    return repeated(lambda: log_likelihood(model.replace(sigma=1.0), data), peer_for(model, data))


def objectives(model):
    data = observed(model)
    with warnings.catch_warnings(action="ignore", category=pn.PulsenoiseWarning):
        fit = SpectrumFit(model, intervals=False).fit(data)
    best = np.array(list(fit.parameters_.values()))
    return repeated(partial(fit.objective_, best), peer_for(fit.model_, data))


def filter_arguments(model, n_free, count=COUNT, curves=1, exposure=EXPOSURE):
    """Those of `likelihood.evaluate`, for curves of white noise on an even grid."""
    random, starts, size = np.random.default_rng(1), np.arange(curves) * count, count * curves
    times = np.tile(CADENCE * np.arange(count), curves)
    schedule = make_schedule(times, np.full(size, exposure), starts=starts)
    edges = likelihood.as_edges(schedule, schedule.row, schedule.in_order, False)
    zeros, none = np.zeros(size, np.int64), np.zeros(0, np.int64)
    data = random.normal(size=(1, size))
    points = Points(data, np.ones(size), np.zeros(size), False, zeros, none, none)
    terms = model.mixture().terms.table.T[: len(model.mixture()), :, None]
    terms = np.stack([terms * np.append(1.0, random.normal(size=n_free))] * curves)
    kinds = np.zeros((curves, 1, KIND_ROWS, 1 + n_free))
    kinds[:, :, (FACTOR, SCALE), 0] = 1.0
    each = edges.time.size // size
    return points, edges, Sets(starts * each, np.full(curves, count * each), terms, kinds, None)


def costs(ours, peer):
    np.testing.assert_allclose(ours(), peer(), rtol=1e-8)
    return ours, peer


def without_single():
    points, edges, sets = given = filter_arguments(MODELS["oscillator"], 0)
    columns = np.vstack([np.ones(COUNT), points.columns])
    curve = Curve.of(CADENCE * np.arange(COUNT), edges.length[::2], points.variance, columns)
    ours = partial(cost_of_one_term, sets.terms[0, 0, :4, 0], sets.kinds[0, ..., 0].copy(), curve)
    return costs(ours, lambda: likelihood.evaluate(*given, False).cost)


def without_dual():
    given = *filter_arguments(MODELS["damped random walk"], 2, 200, 512, 0.0), False
    return costs(
        lambda: likelihood.evaluate(*given).cost, lambda: differences.evaluate(*given).cost
    )


def without_semiseparable():
    given = *filter_arguments(pn.PowerLaw(1.5, 0.1, 700) + pn.QPO(100, 5), 6), False

    def peer():
        with patch.object(differences, "_suits_semiseparable", return_value=False):
            return likelihood.evaluate(*given).cost

    return costs(lambda: likelihood.evaluate(*given).cost, peer)


RACES = [
    Race(
        f"`{call}`, {COUNT:,} exposures, {name}",
        "celerite2's `TermConvolution`",
        partial(prepare, model),
        CALLS,
    )
    for call, prepare in (("log_likelihood", likelihoods), ("objective_", objectives))
    for name, model in MODELS.items()
]
RACES += [
    Race(f"{work}, by the {name} filter", f"our {other} filter", prepare)
    for work, name, other, prepare in (
        ("an oscillator's likelihood", "one-term", "semiseparable", without_single),
        ("gradients of 512 short walks", "dual", "semiseparable", without_dual),
        ("the gradient of a power law + QPO", "semiseparable", "general", without_semiseparable),
    )
]
