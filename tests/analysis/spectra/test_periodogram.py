import astropy.units as u
import numpy as np
import pandas as pd
import pytest
import scipy.signal
import xarray as xr
from astropy.timeseries import LombScargle, TimeSeries
from scipy import stats

import pulsenoise as pn
from pulsenoise import analysis
from pulsenoise.analysis.spectra.periodogram import moments
from pulsenoise.analysis.spectra.periodogram.power_distribution import power_quantiles
from tests.cases import MODELS, bands, each, seasonal

TIMES = seasonal(300)
ERROR = np.random.default_rng(1).uniform(0.05, 0.3, 300)
DATA = pn.simulate(
    pn.PowerLaw(1.5, 1e-4, 10, mean=1e3), TIMES, n_realizations=3, error=ERROR, rng=1
)
GRIDS = {
    "even": np.linspace(1e-4, 12, 3001),
    "descending": np.linspace(3, 1e-3, 500),
    "logarithmic": np.geomspace(1e-4, 30, 300),
    "nearly even": np.linspace(1e-3, 1, 500) + 3e-9 * np.sin(np.arange(500)),
    "one": np.array([0.37]),
}


def exact(times, signal, error, frequency, normalization="standard"):
    periodogram = LombScargle(times, signal, error, normalization=normalization)
    return periodogram.power(frequency, method="cython")


@pytest.mark.parametrize("normalization", ["standard", "model", "log", "psd", "density"])
@pytest.mark.parametrize("frequency", GRIDS.values(), ids=GRIDS.keys())
def test_equals_astropys_exact_method(frequency, normalization):
    found = analysis.lomb_scargle(DATA, frequency, normalization=normalization)
    assert (found.name, found.dims) == ("power", ("realization", "frequency"))
    for power, signal in zip(found.values, DATA.signal.values, strict=True):
        wanted = exact(TIMES, signal, ERROR, frequency, normalization.replace("density", "psd"))
        if normalization == "density":
            wanted *= 2 * np.diff(TIMES).mean() / np.mean(ERROR**-2)
        np.testing.assert_allclose(power, wanted, rtol=1e-8, atol=1e-10 * wanted.mean())


def test_a_long_curve_on_an_uneven_grid():
    curve = pn.simulate(pn.DampedRandomWalk(3), np.geomspace(1, 999, 20_001), rng=1)
    frequency = np.geomspace(1e-2, 9, 601)
    found = analysis.lomb_scargle(curve, frequency, normalization="standard")[::30]
    wanted = exact(curve.time.values, curve.signal.values, None, frequency[::30])
    np.testing.assert_allclose(found, wanted, rtol=1e-8)


def test_tiny_frequencies_are_not_taken_for_an_even_grid():
    frequency, signal = np.geomspace(1e-9, 1e-7, 300), DATA.signal.values[0]
    found = analysis.lomb_scargle((TIMES * 1e6, signal), frequency, normalization="standard")
    np.testing.assert_allclose(found, exact(TIMES * 1e6, signal, None, frequency), atol=1e-9)


@pytest.mark.parametrize("count", [5, 8, 16, 1000, 1001])
def test_density_is_scipys_periodogram_on_an_even_grid(count):
    signal = np.random.default_rng(1).standard_normal(count)
    frequency, wanted = scipy.signal.periodogram(signal, fs=4)
    found = analysis.lomb_scargle((np.arange(count) / 4, signal, np.full(count, 7)), frequency[1:])
    np.testing.assert_allclose(found, wanted[1:], rtol=1e-8)


def test_extra_dimensions_and_each_curves_own_errors():
    errors = xr.DataArray(ERROR, dims="time") ** xr.DataArray([1, 2, 3], dims="realization")
    data = DATA.assign(error=errors).expand_dims(field=["a", "b"]).transpose("time", ...)
    found = analysis.lomb_scargle(data, GRIDS["logarithmic"], normalization="standard")
    wanted = exact(TIMES, DATA.signal.values[2], ERROR**3, GRIDS["logarithmic"])
    np.testing.assert_allclose(found.sel(field="b", realization=2), wanted, atol=1e-9)


def test_containers_and_units_give_one_answer():
    dates = pd.Timestamp("2021-01-01") + pd.to_timedelta(TIMES, "D")
    signal, frequency = DATA.signal.values[0], GRIDS["logarithmic"]
    wanted = analysis.lomb_scargle((TIMES, signal), frequency)
    table = TimeSeries(time=dates.to_numpy(), data={"flux": signal * u.Jy})
    for data in (pd.Series(signal, dates), pd.DataFrame({"date": dates, "flux": signal}), table):
        found = analysis.lomb_scargle(data, (frequency / u.day).to(u.Hz))
        np.testing.assert_allclose(found, wanted, rtol=1e-6)
    assert (u.Unit(found.units), found.frequency.units) == (u.Jy**2 * u.d, "1/d")


def test_the_default_grid_reaches_nyquist_and_is_capped():
    signal = np.sin(np.arange(1001.0))
    frequency = analysis.lomb_scargle((np.arange(1001), signal)).frequency.values
    assert frequency[[0, 1, -1]] == pytest.approx([1e-3, 1.2e-3, 0.5])
    clumped = np.append(np.arange(20) * 1e-6, 1e3)
    assert analysis.lomb_scargle((clumped, signal[:21]), method="batch").size == 100_000


def test_the_window_peaks_at_the_sampling_frequency():
    frequency = np.linspace(0.01, 1.5, 5000)
    window = analysis.spectral_window(TIMES, frequency)
    wanted = abs(np.exp(2j * np.pi * frequency[:, None] * TIMES).mean(axis=1)) ** 2
    np.testing.assert_allclose(window, wanted, atol=1e-10)
    assert float(window.idxmax()) == pytest.approx(1, abs=0.005)


def test_the_expected_periodogram_equals_the_dense_formula():
    model, frequency = pn.DampedRandomWalk(40, 2), np.geomspace(1e-4, 3, 30)
    covariance = (model.autocovariance(TIMES[:, None] - TIMES) + np.diag(ERROR**2)) / np.outer(
        ERROR, ERROR
    )
    wanted = []
    for phase in 2 * np.pi * frequency[:, None] * TIMES:
        design = np.array([np.ones(300), np.cos(phase), np.sin(phase)]) / ERROR
        basis = np.linalg.qr(design.T)[0][:, 1:]
        wanted.append(
            np.trace(basis.T @ covariance @ basis) * np.diff(TIMES).mean() / np.mean(ERROR**-2)
        )
    np.testing.assert_allclose(
        analysis.expected_periodogram(model, DATA, frequency).expected, wanted, rtol=1e-9
    )


@pytest.mark.filterwarnings("ignore:data holds 2 bands")
@each(
    {
        n: MODELS[n]
        for n in ("red", "sinusoid", "multiband", "integrated", "skewed walk", "lognormal")
    }
)
def test_simulated_periodograms_have_the_expected_mean_and_range(model):
    count, frequency = 4000, np.append(np.geomspace(3e-4, 2, 12), 1 / 17)
    options = {"error": ERROR[:80], "exposure": 0.4, "band": bands(80), "rng": 1}
    data = pn.simulate(model, TIMES[:80], n_realizations=count, **options)
    power, theory = (
        analysis.lomb_scargle(data, frequency),
        analysis.expected_periodogram(model, data, frequency),
    )
    error = power.std("realization") / count**0.5
    assert (abs(power.mean("realization") - theory.expected) < 4.5 * error).all()
    assert (abs(power.mean("realization") - 1.15 * theory.expected) > 4.5 * error).any()
    if model.recipe.is_gaussian:
        for outside in (power < theory.lower, power > theory.upper):
            assert abs(outside.mean("realization") - 0.025).max() < 4.5 * (0.025 / count) ** 0.5


@pytest.mark.parametrize("probability", [0.025, 0.975])
def test_quantiles_match_the_known_distributions(probability):
    covariance = np.array([np.eye(2), np.diag([0, 2.0]), np.eye(2), np.eye(2), np.zeros((2, 2))])
    mean = np.array([[0, 0], [0, 0], [1, 2], [60, 0], [3, 4]], float)
    laws = [stats.chi2(2), stats.chi2(1, scale=2), stats.ncx2(2, 5), stats.ncx2(2, 3600)]
    wanted = [law.ppf(probability) for law in laws] + [25]
    np.testing.assert_allclose(
        power_quantiles((probability,), covariance, mean)[0], wanted, rtol=2e-3
    )


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        ((TIMES, np.ones(300)), {}, "data is constant"),
        (([1, 2], [1, 2]), {}, "too few points"),
        ((np.ones(9), np.arange(9)), {}, "one time"),
        ((TIMES, np.ones(7)), {}, "300"),
        (DATA, {"frequency": [0, 1]}, "frequency"),
        (DATA, {"frequency": [1] * u.Hz}, "time_unit"),
        (DATA, {"normalization": "x"}, "normalization"),
        (
            DATA.isel(realization=[0] * 9999),
            {"frequency": np.arange(1, 1e6)},
            "80.0 GB; the limit is 8 GB.*fewer",
        ),
    ],
)
def test_bad_input_is_named(data, options, message):
    with pytest.raises(ValueError, match=message):
        analysis.lomb_scargle(data, **options)


def forbid_long_filtering(monkeypatch):
    """Let the filter take the spot checks and the few ill-conditioned frequencies, and no more."""
    exact = moments._by_filter

    def few(periodogram, covariance, which):
        assert which.size < 200
        return exact(periodogram, covariance, which)

    monkeypatch.setattr(moments, "_by_filter", few)


@pytest.mark.filterwarnings("ignore:data holds 2 bands")
@pytest.mark.parametrize("exposure", [None, 0.01])
@each(
    {
        "red": pn.PowerLaw(1.5, 1e-4, 10),
        "steep": pn.PowerLaw(3, 1e-3, 10),
        "line": pn.QPO(0.1, 30) + pn.Sinusoid(17, 1),
        "lags": pn.Multiband(pn.DampedRandomWalk(30), {"g": pn.Band(), "r": pn.Band(2, 7.3, 1)}),
    }
)
def test_sums_over_pairs_equal_the_filter(model, exposure, monkeypatch):
    rng = np.random.default_rng(1)
    times = rng.permutation(np.cumsum(0.01 + rng.exponential(1, 1500)).round(2))
    options = {"error": rng.uniform(0.05, 0.3, 1500), "exposure": exposure, "band": bands(1500)}
    data = pn.simulate(model, times, rng=1, **options)
    some = np.unique(np.geomspace(1, 5000, 150).astype(int)) - 1
    wanted = analysis.expected_periodogram(model, data, (1 + some / 5) / np.ptp(times))
    forbid_long_filtering(monkeypatch)
    found = analysis.expected_periodogram(model, data).isel(frequency=some)
    np.testing.assert_allclose(found.expected, wanted.expected, rtol=1e-6)
    # The limits come from a bisection, whose last step may go either way.
    xr.testing.assert_allclose(found, wanted, rtol=1e-5, atol=0)


def test_overlapping_exposures_go_back_to_the_filter():
    data = pn.simulate(pn.DampedRandomWalk(3), np.arange(1200.0), exposure=2.5, error=0.1, rng=1)
    found = analysis.expected_periodogram(None, data).isel(frequency=slice(None, None, 101))
    wanted = analysis.expected_periodogram(None, data, found.frequency.values)
    xr.testing.assert_allclose(found, wanted, rtol=1e-8, atol=0)
