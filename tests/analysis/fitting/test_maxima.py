"""The highest maximum, its rivals, and outliers."""

import warnings

import numpy as np
import pandas as pd
import pytest

import pulsenoise as pn
from pulsenoise import analysis
from pulsenoise.analysis import SpectrumFit
from pulsenoise.analysis.fitting.optimize.ridges import follow_ridges
from pulsenoise.analysis.fitting.result import fit_curves
from pulsenoise.analysis.fitting.uncertainty.intervals import find_intervals
from pulsenoise.series import as_light_curves
from tests.benchmarks.calibration.fitting import dense_search, echo_fit, ngc_5548
from tests.cases import MODELS, bands, seasonal, shared

pytestmark = pytest.mark.filterwarnings("ignore::pulsenoise.PulsenoiseWarning")

WALK = pn.DampedRandomWalk(50)
START = pn.Multiband(WALK, {"g": pn.Band(), "r": pn.Band()})
ECHO = ("tau", "sigma", "r.lag", "r.scale")


@pytest.mark.parametrize(
    "seed", [0, 1, *(pytest.param(i, marks=pytest.mark.slow) for i in range(2, 40))]
)
def test_lags_are_found_from_zero(seed):
    truth, data, fit = echo_fit(seed)
    assert fit.log_likelihood_ >= analysis.log_likelihood(truth, data)


def test_an_echo_that_is_turned_over_and_smoothed():
    truth = START.replace({"r.lag": 40, "r.scale": -2, "r.width": 15})
    data = pn.simulate(truth, np.arange(0, 400, 2.0), band=bands(200), error=0.05, rng=1)
    fit = SpectrumFit(START, (*ECHO, "r.width")).fit(data)
    for name in ("r.lag", "r.scale", "r.width"):
        wanted, width = truth.parameters[name], np.ptp(fit.intervals_[name])
        assert abs(fit.parameters_[name] - wanted) < 2 * width < 0.5 * abs(wanted), name
        assert fit.status_[name] == "ok"
    assert fit.modes_["overlap"][0] == pytest.approx(0.9, abs=0.02)
    assert fit.log_likelihood_ == pytest.approx(analysis.log_likelihood(fit.model_, data))


def test_a_signal_that_repeats_leaves_its_lag_ambiguous():
    truth = pn.Multiband(pn.QPO(0.05, 3000), {"g": pn.Band(), "r": pn.Band(lag=5)})
    data = pn.simulate(truth, np.arange(0, 200, 1.3), band=bands(154), error=0.5, rng=1)
    with pytest.warns(pn.PulsenoiseWarning, match="rival maxima"):
        fit = SpectrumFit(truth, "r.lag").fit(data)
    modes, profile = fit.modes_, fit.profile("r.lag")
    assert fit.status_["r.lag"] == "ambiguous"
    assert len(modes) > 2
    assert abs((modes["r.lag"] + 5) % 20 - 10).max() < 2
    assert (np.diff(modes["log_likelihood"]) <= 0).all()
    assert np.ptp(modes["log_likelihood"]) < 3
    np.testing.assert_allclose(
        profile.sel({"r.lag": modes["r.lag"].values}, method="nearest"), modes["log_likelihood"]
    )
    assert profile.max() == pytest.approx(fit.log_likelihood_, abs=1e-3)


def test_ngc_5548_has_its_published_lags():
    early = ngc_5548(shared, 0, 47830)
    assert early.parameters_["hbeta.lag"] == pytest.approx(20, abs=2.5)
    assert early.status_["hbeta.lag"] == "ok"
    late = ngc_5548(shared, 48950, 49260)
    assert late.status_["hbeta.lag"] == "ambiguous"
    assert "of the data overlap" in " ".join(late.notes_)
    assert late.modes_.query("overlap > 2 / 3")["hbeta.lag"].iloc[0] == pytest.approx(14, abs=3)


def test_fixed_lags_are_pointed_out_and_an_absent_band_is_refused():
    data = pn.simulate(MODELS["multiband"], seasonal(100), band=bands(100), error=0.1, rng=1)
    with pytest.warns(pn.PulsenoiseWarning, match="held as given.*'r.lag'"):
        SpectrumFit(START).fit(data)
    with pytest.raises(ValueError, match="no points in band 'r'"):
        SpectrumFit(START, ECHO).fit(pn.select(data, band="g"))


def test_short_real_curves_reach_the_highest_maximum():
    quasars = pd.read_csv(shared("stripe82/quasars.csv.gz")).query("band == 'u'")
    fit = SpectrumFit(WALK, restricted=True, intervals=False)
    reached = analysis.fit_catalog(fit, quasars)["log_likelihood"]
    assert (dense_search(fit, quasars) - reached).max() < 0.05


def test_a_profile_passes_through_the_ends_of_the_interval():
    data = pn.simulate(WALK, seasonal(300), error=0.1, time_unit="d", rng=1)
    fit = SpectrumFit(pn.DampedRandomWalk("1 yr"), jitter=True).fit(data)
    ends = fit.profile("tau", [end.value for end in fit.intervals_["tau"]])
    np.testing.assert_allclose(fit.log_likelihood_ - ends, 0.5, atol=0.02)
    whole = fit.profile("tau")
    assert (whole["tau"].units, whole.max()) == ("yr", pytest.approx(fit.log_likelihood_, abs=1e-3))
    assert fit.log_likelihood_ - whole[0] > 3
    assert len(fit.modes_) == 1
    with pytest.raises(ValueError, match="choose from"):
        fit.profile("alpha")


@pytest.fixture
def spoiled():
    data = pn.simulate(WALK, seasonal(300), error=0.05, rng=1)
    spikes = np.isin(np.arange(300), [40, 41, 250]) * np.resize([5, -5, 5], 300)
    return data, data.assign(signal=data.signal + spikes)


def test_outliers_are_pointed_out_and_can_be_weighted_down(spoiled):
    clean, data = spoiled
    tau = SpectrumFit(WALK).fit(clean).model_.tau
    with pytest.warns(pn.PulsenoiseWarning, match="moves tau.*outliers=True"):
        plain = SpectrumFit(WALK).fit(data)
    assert (plain.model_.tau < tau / 3, plain.status_["tau"]) == (True, "doubtful")
    assert not plain.outliers_.any()
    robust = SpectrumFit(WALK, outliers=True).fit(data)
    assert np.flatnonzero(robust.outliers_).tolist() == [40, 41, 250]
    assert robust.model_.tau == pytest.approx(tau, rel=0.1)
    assert not SpectrumFit(WALK, outliers=True).fit(clean).outliers_.any()


def test_an_outlier_within_the_range_of_the_data_is_found(spoiled):
    """A sigma clip would keep this one, and take the curve's true extremes instead."""
    data = spoiled[0].copy(deep=True)
    place = int(data.signal.argmax("time"))
    data.signal[place] = data.signal.mean()
    assert np.flatnonzero(SpectrumFit(WALK, outliers=True).fit(data).outliers_).tolist() == [place]


def test_outliers_of_each_curve_in_a_stack_with_gaps_and_in_a_catalogue(spoiled):
    clean, data = spoiled
    stack = pn.as_dataset(
        (clean.time, np.array([data.signal, clean.signal, data.signal]), clean.error)
    )
    stack.signal[2, :45] = np.nan
    fit = SpectrumFit(WALK, outliers=True).fit(stack)
    assert np.argwhere(fit.outliers_.values).tolist() == [[0, 40], [0, 41], [0, 250], [2, 250]]
    assert fit.n_points_.values.tolist() == [300, 300, 255]
    table = stack.to_dataframe().reset_index().rename(columns={"realization": "object"})
    rows = analysis.fit_catalog(fit, table)
    assert rows["n_outliers"].tolist() == [3, 0, 1]
    np.testing.assert_allclose(rows["tau"], fit.parameters_["tau"], rtol=1e-6)


def test_a_step_that_trades_a_jitter_for_the_errors_keeps_the_white_noise():
    model = pn.DampedRandomWalk(30, 0.3)
    curves = as_light_curves(pn.simulate(model, np.arange(2000.0), error=1.0, rng=1))
    given = SpectrumFit(model, free=(), error_scale=True, jitter=True).get_params()
    objective, problems = fit_curves(given, curves).objective, np.zeros(1, np.int64)
    # The errors are all 1, so these two share the variance equally, and the step keeps its sum.
    x, step = np.log([[0.5, 0.5]]) / 2, np.array([[1.0, -1.0]])
    bent = follow_ridges(objective, problems, x, x + step)
    assert np.exp(2 * bent).sum() == pytest.approx(1)
    assert bent[0, 0] - bent[0, 1] == pytest.approx(2)
    assert objective(problems, bent).cost == pytest.approx(objective(problems, x).cost)


def test_an_interval_crosses_a_flat_profile_that_lies_a_little_above_the_maximum():
    model = pn.DampedRandomWalk(30, 0.3)
    data = pn.simulate(model, np.arange(300.0), error=0.2, rng=1)
    given = SpectrumFit(model, jitter=True).get_params()
    result = fit_curves(given, as_light_curves(data.assign(error=1.1 * data.error)))
    assert result.parameters["jitter"] < 0.002
    x = np.where([False, False, True], np.log(1e-4), result.best.x)
    best = result.best._replace(x=x)
    rough = best._replace(cost=best.cost + 0.002)
    exact, found = (find_intervals(result.objective, one)[1][1, 0, 2] for one in (best, rough))
    assert np.exp(found) == pytest.approx(np.exp(exact), rel=0.05)
    assert np.exp(found) > 0.02


@pytest.mark.parametrize("seed", range(4))
def test_intervals_allow_for_a_jitter_that_is_zero_at_the_maximum(seed):
    # A flat spectrum trades with white noise, even where the best fit has none.
    times = np.sort(np.random.default_rng(seed).uniform(0, 1000, 150))
    model = pn.PowerLaw(0.8, 1e-4, 10)
    data = pn.simulate(model, times, error=0.05, rng=seed)
    with warnings.catch_warnings(action="ignore", category=pn.PulsenoiseWarning):
        fit = SpectrumFit(model, jitter=True).fit(data)
    alpha, jitter = np.meshgrid(np.linspace(0.4, 1.6, 31), np.linspace(0, 0.9, 31))
    low = np.full(alpha.size, fit.intervals_["sigma"][0])
    grid = np.column_stack([alpha.ravel(), low, jitter.ravel()])
    assert fit.log_likelihood_ - fit.objective_(grid).max() > 0.45
