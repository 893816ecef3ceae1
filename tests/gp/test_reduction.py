"""Fewer terms, against the dense covariance of all of them."""

import numpy as np
import pytest

import pulsenoise as pn
from pulsenoise.analysis import SpectrumFit, log_likelihood
from pulsenoise.analysis.fitting.optimize.descent import descend
from pulsenoise.analysis.fitting.optimize.ridges import follow_ridges
from pulsenoise.analysis.fitting.result import fit_curves
from pulsenoise.gp.reduction import Reduction, error_bound
from pulsenoise.series import as_light_curves

RANDOM = np.random.default_rng(1)
CADENCES = {
    "even": np.arange(600.0),
    "random": np.sort(RANDOM.uniform(0, 600, 600)),
    "clustered": np.sort((RANDOM.uniform(0, 600, (60, 1)) + RANDOM.uniform(0, 0.1, 10)).ravel()),
}
MODELS = {
    "steep": pn.PowerLaw(2.8, 2e-4, 20, 30),
    "sharp bend": pn.BendingPowerLaw(0.5, 4, 0.03, 2e-4, 20),
    "with a line": pn.BendingPowerLaw(1, 2.5, 0.01, 2e-4, 20) + pn.QPO(0.1, 20, 0.3),
}


def table(model):
    return model.mixture().terms.table.T[: len(model.mixture())]


def covariance(terms, times):
    decay, angular, cosine, sine, _ = terms.T
    mixture = pn.Mixture(decay, cosine, angular / (2 * np.pi), sine, signed=True)
    rows, columns = np.triu_indices(times.size)
    lags, place = np.unique(times[columns] - times[rows], return_inverse=True)
    matrix = np.empty((times.size, times.size))
    matrix[rows, columns] = matrix[columns, rows] = mixture.autocovariance(lags)[place]
    return matrix


@pytest.mark.parametrize("noise", [1e-5, 1e-1])
@pytest.mark.parametrize(
    ("model", "cadence"),
    [*((name, "even") for name in MODELS), *zip(MODELS, ("clustered", "random"), strict=False)],
)
def test_the_change_in_the_likelihood_scatters_less_than_the_bound(model, cadence, noise):
    terms, times = table(MODELS[model]), CADENCES[cadence]
    reduction = Reduction(times, terms).for_terms(terms, noise)
    fewer = reduction(terms[None, ..., None], np.array([noise]))[0, ..., 0]
    assert (
        len(fewer) + np.count_nonzero(fewer[:, 1])
        < (len(terms) + np.count_nonzero(terms[:, 1])) / 2
    )
    exact = covariance(terms, times)
    root = np.linalg.inv(np.linalg.cholesky(exact + noise * np.eye(times.size)))

    def scatter(terms):
        return np.linalg.norm(root @ (covariance(terms, times) - exact) @ root.T) / 2**0.5

    assert scatter(fewer) < error_bound(times.size) == 0.1
    assert scatter(np.delete(fewer, len(fewer) // 2, axis=0)) > 0.1


def test_a_fit_searches_with_few_terms_and_reports_the_exact_maximum():
    model = MODELS["steep"]
    data = pn.simulate(model, np.arange(2000.0), error=0.01, exposure=1.0, rng=1)
    fit = SpectrumFit(model, intervals=False)
    found = fit_curves(fit.get_params(), as_light_curves(data))
    assert found.objective.reduction.rates.size < 16 < len(model.mixture())
    fit.fit(data)
    assert found.log_likelihood == pytest.approx(fit.log_likelihood_, abs=0.3)
    # The process has the same few terms as the likelihood.
    white = found.process.whiten_data(found.rows)
    cost = ((white**2).sum() + found.process.log_determinant + 2000 * np.log(2 * np.pi)) / 2
    assert cost == pytest.approx(-found.log_likelihood, abs=1e-4)
    assert log_likelihood(fit.model_, data) == pytest.approx(fit.log_likelihood_, abs=1e-4)
    best = np.array(list(fit.parameters_.values()))
    around = best * (1 + np.outer([1e-3, -1e-3], [[1, 0], [0, 10], [1, 15]]).reshape(-1, 2))
    assert (fit.objective_(around) < fit.log_likelihood_ + 1e-3).all()


def test_close_pairs_without_errors_keep_the_terms_that_they_need():
    model, times = pn.PowerLaw(3.5, 1e-4, 10, 30), CADENCES["clustered"]
    data = pn.simulate(model, times, rng=1)
    fit = SpectrumFit(model, intervals=False).fit(data)
    assert log_likelihood(model, data) < fit.log_likelihood_ < log_likelihood(model, data) + 8
    assert log_likelihood(fit.model_, data) == pytest.approx(fit.log_likelihood_, abs=0.01)


def test_a_step_along_the_ridge_of_a_long_series_stays_on_it():
    model = pn.BendingPowerLaw(1, 3, 3e-4, 1e-6, 5, 100)
    curves = as_light_curves(pn.simulate(model, np.arange(6000.0), error=1e-3, rng=1))
    result = fit_curves(SpectrumFit(model).get_params(), curves)
    objective, x = result.objective, result.best.x
    # A large change of the bend, with the amplitude that keeps the level to first order.
    step, curvature = np.array([0.0, -3.0, 0.0]), result.best.curvature[0]
    step[2] = -(curvature[2] @ step) / curvature[2, 2]
    problems = np.zeros(2, np.int64)
    trials = np.vstack([x + step, follow_ridges(objective, problems[:1], x, x + step)])
    on_ridge = descend(objective, problems, trials, held=np.arange(3) < 2).cost.min()
    straight, bent = objective(problems, trials).cost - on_ridge
    assert bent < straight / 5
