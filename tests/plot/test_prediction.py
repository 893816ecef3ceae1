import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.figure import Figure

import pulsenoise as pn
from pulsenoise import analysis, plot

pytestmark = pytest.mark.filterwarnings("ignore::pulsenoise.PulsenoiseWarning")

MODEL = pn.DampedRandomWalk(tau=10, sigma=0.3)
TIMES = np.sort(np.random.default_rng(1).uniform(0, 100, 60))


def lines(ax):
    return {one.get_label().strip(): one for one in ax.lines}


def test_the_line_is_the_prediction_and_the_dashes_are_the_mean_terms():
    data = pn.simulate(MODEL, TIMES, error=0.05, rng=1)
    signal = data.signal + 0.05 * TIMES + 3 * (np.arange(60) == 30)
    fit = analysis.SpectrumFit(MODEL, trend=1, outliers=True).fit(data.assign(signal=signal))
    drawn = lines(plot.fit(fit, ax=Figure().gca()))
    x, y = drawn["fit, with 68% band"].get_data()
    np.testing.assert_allclose(y, analysis.fill_gaps(fit, fit.data_, x).conditional_mean)
    level, slope = fit.coefficients_["value"]
    np.testing.assert_allclose(drawn["mean terms"].get_ydata(), level + slope * (x - TIMES.mean()))
    assert drawn["1 outlier"].get_xdata().tolist() == [TIMES[30]]


def test_instruments_dates_regressors_rows_without_errors_and_an_unknown_unit():
    rng, late = np.random.default_rng(1), TIMES > 50
    airmass = rng.uniform(1, 2, 60)
    signal = pn.simulate(MODEL, TIMES, error=0.01, rng=1).signal.values + 100 * late + 5 * airmass
    dates = np.datetime64("2024-01-01") + pd.to_timedelta(TIMES, "D")
    error = np.where(np.arange(60) % 10, 0.01, np.nan)
    data = xr.Dataset(
        {"signal": ("time", signal, {"units": "e-/cadence"}), "error": ("time", error)},
        {
            "time": dates,
            "instrument": ("time", np.where(late, "b", "a")),
            "airmass": ("time", airmass),
        },
    )
    ax = plot.fit(analysis.SpectrumFit(MODEL, regressors=["airmass"]).fit(data), ax=Figure().gca())
    ax.figure.draw_without_rendering()
    assert ax.get_ylabel() == "Signal [e-/cadence]"
    for points, line in zip(ax.lines[:2], ax.lines[2::2], strict=True):
        assert line.get_color() == points.get_color()
        misses = np.interp(points.get_xydata()[:, 0], *line.get_xydata().T) - points.get_ydata()
        assert np.median(abs(misses)) < 0.03


def test_the_fit_of_an_ensemble_is_refused():
    curves = pn.simulate(MODEL, TIMES, n_realizations=2, rng=1)
    for joint in (False, True):
        with pytest.raises((TypeError, ValueError), match="one"):
            plot.fit(analysis.SpectrumFit(MODEL, joint=joint, intervals=False).fit(curves))


def test_each_bands_line_holds_its_own_noise():
    model = pn.Multiband(MODEL, {"g": pn.Band(), "r": pn.Band(noise=pn.DampedRandomWalk(5, 2))})
    data = pn.simulate(model, TIMES, band=["g", "r"] * 30, error=0.01, rng=1)
    ax = plot.fit(analysis.SpectrumFit(model, intervals=False).fit(data), ax=Figure().gca())
    for points, line in zip(ax.lines[:2], ax.lines[2::2], strict=True):
        misses = np.interp(points.get_xdata(), *line.get_data()) - points.get_ydata()
        assert abs(misses).max() < 0.03


def test_a_mean_far_outside_the_data_does_not_flatten_them():
    steep, times = pn.PowerLaw(3.9, 1e-4, 10), np.arange(100.0)
    data = pn.simulate(steep, times, error=1e-6, rng=1)
    fit = analysis.SpectrumFit(steep, "sigma", intervals=False).fit(data)
    spread = np.ptp(data.signal.values)
    assert abs(fit.model_.mean - data.signal.mean()) > spread
    assert np.ptp(plot.fit(fit, ax=Figure().gca()).get_ylim()) < 1.5 * spread
