"""A fitted estimator in the place of a model."""

import numpy as np
import pytest
import xarray as xr

import pulsenoise as pn
from pulsenoise import analysis
from pulsenoise.analysis.spectra.validation.p_values import significance
from pulsenoise.engines.seeding import Seed
from tests.cases import seasonal

TIMES = seasonal(200)
WALK = pn.DampedRandomWalk(20)
CLEAN = pn.simulate(WALK, TIMES, error=0.3, rng=1)
AIRMASS = np.random.default_rng(1).uniform(1, 2, 200)
# Errors that are understated threefold, a trend, and a dependence on another column.
SPOILED = CLEAN.assign(
    signal=CLEAN.signal + 0.02 * TIMES + 5 * AIRMASS,
    error=CLEAN.error / 3,
    airmass=("time", AIRMASS),
)


@pytest.fixture(scope="module")
def fit():
    options = {"error_scale": True, "trend": 1, "regressors": ("airmass",)}
    return analysis.SpectrumFit(WALK, **options).fit(SPOILED)


def test_validate_takes_the_fits_noise_and_mean_terms(fit):
    table = SPOILED[["signal", "error", "airmass"]].to_dataframe()
    result = analysis.validate(table, fit, n_simulations=199, rng=1)
    assert result.p_value > 0.05
    assert result.n_fitted == 3
    assert result.deviation.sel(check="whitened variance") == 0
    assert analysis.validate(SPOILED, fit.model_, n_simulations=199, rng=1).p_value == 1 / 200


def test_other_curves_at_the_same_times_get_the_whole_test(fit):
    other = SPOILED.assign(signal=SPOILED.signal + CLEAN.signal)
    result = analysis.validate(other, fit, n_simulations=199, rng=1)
    assert (result.n_fitted, result.p_value) == (0, 1 / 200)


def test_the_spectrum_and_the_structure_function_lose_the_mean_terms(fit):
    found, wanted = analysis.spectrum(SPOILED, fit, bins=3), analysis.spectrum(CLEAN, WALK, bins=3)
    np.testing.assert_allclose(found.psd, wanted.psd, rtol=0.3)
    found, wanted = (
        analysis.structure_function(*x, bins=[5, 30, 200]) for x in ((SPOILED, fit), (CLEAN, WALK))
    )
    np.testing.assert_allclose(found.measured, wanted.measured, rtol=0.15)


def test_simulations_of_a_fit_have_its_expected_periodogram(fit):
    frequency = np.geomspace(5e-4, 1, 10)
    simulated = analysis.calibrate(
        lambda ds: analysis.lomb_scargle(ds, frequency), fit, SPOILED, rng=1
    ).simulated
    error = simulated.std("realization") / 999**0.5
    for model, right in ((fit, True), (fit.model_, False)):
        expected = analysis.expected_periodogram(model, SPOILED, frequency).expected
        assert (abs(simulated.mean("realization") - expected) < 4 * error).all() == right


def test_a_search_stands_for_the_fit_of_its_null():
    search = analysis.PeriodSearch(WALK, min_period=50, n_simulations=0).fit(CLEAN)
    found, wanted = (
        analysis.validate(CLEAN, x, n_simulations=99, rng=1) for x in (search, search.null_fit_)
    )
    xr.testing.assert_identical(found, wanted)
    xr.testing.assert_identical(
        pn.simulate(search, CLEAN, rng=1), pn.simulate(search.null_fit_, CLEAN, rng=1)
    )
    again = analysis.PeriodSearch(search, min_period=50, n_simulations=0).fit(CLEAN)
    assert again.period_ == pytest.approx(search.period_, rel=1e-4)
    with pytest.raises(TypeError, match="give its null_"):
        pn.stream(search)


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_parameter_that_cannot_follow_the_data_does_not_hide_a_bad_fit():
    # The mean of a band of one point takes up all that its jitter could explain.
    generator = np.random.default_rng(1)
    checks = generator.gamma(20, 1 / 20, (999, 3))
    scores = np.column_stack([np.log(checks[:, 0]), generator.normal(-0.9, 1e-6, 999)])
    measured = xr.DataArray([[1, 1, 1, 0, -0.9], [1, 1, 5, 0, -0.9]], dims=("curve", "item"))
    found = significance(measured, np.hstack([checks, scores]), 3, 0.0, Seed.from_rng(1))[
        "p_values"
    ]
    assert found[0] > 0.5
    assert found[1] == 0.001


def test_non_detections_are_a_warning_to_validate():
    visits = xr.Dataset(coords={"time": TIMES, "depth": ("time", np.full(200, 24.0))})
    data = pn.simulate(WALK.replace(sigma=0.2, mean=23.7), visits, error="depth", rng=1)
    with pytest.warns(pn.PulsenoiseWarning) as caught:
        analysis.validate(data, n_simulations=99, rng=1)
    assert "a true model can be rejected" in str(caught[-1].message)


def test_recovery_takes_the_fits_noise(fit):
    options = {"periods": 3.1, "amplitudes": 0.15, "n_injections": 50, "n_simulations": 199}
    honest = analysis.injection_recovery(fit, SPOILED, **options, rng=1).item()
    same = {"error": fit.error_scale_ * SPOILED.error.values, **options}
    assert honest == pytest.approx(
        analysis.injection_recovery(fit.model_, TIMES, **same, rng=1).item(), abs=0.05
    )
    assert analysis.injection_recovery(fit.model_, SPOILED, **options, rng=1) > honest + 0.1


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::pulsenoise.PulsenoiseWarning")
def test_the_p_value_of_a_fit_is_calibrated_and_that_of_its_model_is_not():
    found = []
    for seed in range(300):
        curve = pn.simulate(WALK, TIMES[:100], error=0.1, rng=seed)
        fit = analysis.SpectrumFit(WALK, intervals=False).fit(curve)
        tests = (analysis.validate(curve, x, n_simulations=99, rng=seed) for x in (fit, fit.model_))
        found.append([test.p_value <= 0.3 for test in tests])
    allowed, plain = np.array(found, float).T
    assert abs(allowed.mean() - 0.3) < 3 * (0.3 * 0.7 / 300) ** 0.5
    assert (allowed - plain).mean() > 3 * (allowed - plain).std() / 300**0.5


@pytest.mark.filterwarnings("ignore::pulsenoise.PulsenoiseWarning")
def test_a_fit_of_the_wrong_form_is_still_rejected():
    curve = pn.simulate(pn.PowerLaw(1, 1e-4, 100), seasonal(500), error=0.02, rng=2)
    fit = analysis.SpectrumFit(WALK).fit(curve)
    assert analysis.validate(curve, fit, n_simulations=199, rng=1).p_value < 0.05
