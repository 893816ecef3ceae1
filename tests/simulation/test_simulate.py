import tracemalloc

import astropy.units as u
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from astropy.time import Time
from scipy import stats

import pulsenoise as pn
from tests.cases import (
    MODELS,
    STATIONARY,
    as_array,
    bands,
    dense_covariance,
    each,
    errors_of_moments,
)

TIMES = np.array([40.0, 0.0, 0.3, 2.0, 2.5, 11.0])
EXPOSURE = np.array([0.0, 1.0, 2.0, 0.5, 4.0, 3.0])
RED = pn.PowerLaw(1.5, 1e-3, 10)


def exact_moments(model, times, exposure, band):
    """The mean and the covariance of the observations."""
    if isinstance(model, pn.Multiband):
        seen = [model.bands[name] for name in band]
        scale, lag, offset, width = np.array([(b.scale, b.lag, b.offset, b.width) for b in seen]).T
        mean, covariance = exact_moments(model.model, times - lag, np.hypot(exposure, width), band)
        mean, covariance = offset + scale * mean, np.outer(scale, scale) * covariance
        for name, noise in model.band_noises().items():
            own_mean, own_covariance = exact_moments(noise, times, exposure, band)
            mean += own_mean * (band == name)
            covariance += own_covariance * np.outer(band == name, band == name)
        return mean, covariance
    fine = times[:, None] + exposure[:, None] * (np.arange(400) / 400 - 399 / 800)
    trend = model.trend.evaluate(fine, None, 0.0, (times - exposure / 2).min()) + 0 * fine
    covariance = as_array(dense_covariance(model.mixture(), times, exposure))
    return trend.mean(axis=1), covariance + model.white_variance * np.eye(times.size)


@pytest.mark.parametrize("exposure", [None, EXPOSURE], ids=["points", "exposures"])
@each(MODELS)
def test_ensembles_have_the_models_mean_and_covariance_from_the_first_sample(model, exposure):
    band = bands(TIMES.size)
    ds = pn.simulate(model, TIMES, n_realizations=8000, exposure=exposure, band=band, rng=1)
    mean, covariance = exact_moments(
        model, TIMES, 0 * TIMES if exposure is None else exposure, band
    )
    assert errors_of_moments(ds.signal.values, mean, covariance).max() < 4.5
    assert errors_of_moments(ds.signal.values, mean, 1.25 * covariance).max() > 4.5


@each({n: m for n, m in STATIONARY.items() if n not in ("sinusoid", "multiband")})
def test_the_mixture_is_the_autocovariance(model):
    dense = as_array(dense_covariance(model.mixture(), TIMES))
    wanted = model.autocovariance(TIMES[:, None] - TIMES)
    np.testing.assert_allclose(dense, wanted, atol=1e-3 * model.variance)


@each(
    {name: MODELS[name] for name in ("skewed", "skewed walk", "lognormal")}
    | {name: MODELS[name] for name in ("flares", "gamma", "two humps")}
    | {"random heights": pn.PulseNoise(2, stats.gamma(4, scale=0.2), stats.norm(0.5, 1))}
)
def test_the_third_and_fourth_moments(model):
    x = pn.simulate(model, [0.0, 1e5], n_realizations=20_000, rng=2).signal.values.ravel()
    z = (x - model.mean) / model.variance**0.5
    for power, wanted, gaussian in ((3, model.skewness, 0), (4, model.excess_kurtosis + 3, 3)):
        error = (z**power).std() / z.size**0.5
        assert abs((z**power).mean() - wanted) < 4 * error
        assert power == 4 or abs((z**power).mean() - gaussian) > 4 * error


def test_a_long_series_split_over_threads_has_the_right_spectrum(monkeypatch):
    model, times = pn.PulseNoise(40, pn.UniformDecay(0.1, 10)), np.arange(60_000) / 2
    x = pn.simulate(model, times, rng=1).signal.values
    steps = (np.diff(x) ** 2).reshape(-1, 59_999)[0, :59_900].reshape(100, -1).mean(axis=1)
    assert abs(steps.mean() - model.structure_function(0.5)) < 4 * steps.std() / 10
    assert abs(x.mean() - model.mean) < 4 * np.sqrt(model.psd(0) / 2 / times[-1])
    monkeypatch.setenv("PULSENOISE_THREADS", "1")
    np.testing.assert_array_equal(pn.simulate(model, times, rng=1).signal, x)


@each(MODELS)
def test_a_realization_is_the_same_in_any_ensemble_order_or_chunk(model, monkeypatch):
    times = np.random.default_rng(1).uniform(0, 300, 300)
    options = {"error": 0.1, "band": bands(300), "rng": 5}
    many = pn.simulate(model, times, n_realizations=700, **options)
    few = pn.simulate(model, times, n_realizations=11, **options)
    xr.testing.assert_equal(few, many.isel(realization=slice(11)))
    lazy = pn.simulate(model, times, n_realizations=11, chunks=3, **options)
    xr.testing.assert_equal(few, lazy.compute())
    order = np.argsort(times)
    options["band"] = options["band"][order]
    monkeypatch.setenv("PULSENOISE_THREADS", "3")
    ordered = pn.simulate(model, times[order], n_realizations=700, **options)
    xr.testing.assert_equal(ordered, many.isel(time=order))


@pytest.mark.parametrize("size", [None, 2])
@each(MODELS)
def test_short_and_repeated_times(model, size):
    for times in ([], [3.0], [3.0, 1.0]):
        ds = pn.simulate(model, times, n_realizations=size, band="g", error=0.1, exposure=0.5)
        assert ds.signal.shape[-1] == len(times)
        assert np.isfinite(ds.signal).all()
    ds = pn.simulate(model, [5, 1, 9, 5], n_realizations=size, band="g", error=0.1, rng=1)
    repeats = ds.truth.values[..., 0] == ds.truth.values[..., 3]
    assert (repeats == (model.white_variance == 0)).all()
    assert (ds.signal.values[..., 0] != ds.signal.values[..., 3]).all()


def test_an_unseeded_call_records_its_seed():
    first = pn.simulate(RED, TIMES, error=1)
    xr.testing.assert_identical(first, pn.simulate(RED, TIMES, error=1, rng=int(first.seed)))
    assert not first.equals(pn.simulate(RED, TIMES, error=1))


@pytest.mark.parametrize("exposure", [None, 0.1])
@each({name: MODELS[name] for name in ("red", "uniform decay", "bending")})
def test_the_origin_and_the_type_of_times_do_not_matter(model, exposure):
    days = np.arange(50) / 10
    wanted = pn.simulate(model, days, exposure=exposure, rng=1).signal.values
    dates = pd.Timestamp("2024-03-01", tz="UTC") + pd.to_timedelta(np.arange(50) * 8640, "s")
    for times in (days + 2_460_000.3, dates, Time(60_000, days, format="mjd")):
        found = pn.simulate(model, times, exposure=exposure, rng=1).signal.values
        np.testing.assert_allclose(found, wanted, atol=1e-6)


def test_quantities_follow_the_times():
    model = pn.DampedRandomWalk(100 * u.day, 200 * u.mmag)
    ds = pn.simulate(model, TIMES * 86400 * u.s, error=0.01 * u.mag, rng=1)
    plain = pn.simulate(pn.DampedRandomWalk(100, 0.2), TIMES, error=0.01, rng=1)
    np.testing.assert_allclose(ds.signal, plain.signal)
    assert (ds.signal.units, ds.time.units) == ("mag", "s")


def test_results_keep_the_callers_order_and_labels():
    frame = pd.DataFrame({"mjd": TIMES, "magerr": 0.1, "filter": bands(6)}, index=list("uvwxyz"))
    ds = pn.simulate(RED, frame, rng=1)
    frame["x"] = ds.signal
    np.testing.assert_array_equal(frame.x, pn.simulate(RED, TIMES, error=0.1, rng=1).signal)
    assert list(ds.band.values) == list(frame["filter"])


@pytest.mark.parametrize("skewness", [0, 1])
def test_exposure_lowers_a_walks_variance_by_the_known_factor(skewness):
    model, x = pn.DampedRandomWalk(2, 3, skewness=skewness), 2.5
    squares = pn.simulate(model, np.arange(40_000) * 100.0, exposure=5, rng=1).signal.values ** 2
    error = squares.std() / 200
    assert (
        abs(squares.mean() - 2 * 9 * (x - 1 + np.exp(-x)) / x**2) < 4 * error < 9 - squares.mean()
    )


@pytest.mark.parametrize("size", [None, 3])
@each({n: m for n, m in MODELS.items() if not (m.recipe.transforms or m.white_variance)})
def test_two_half_exposures_average_to_the_whole(model, size):
    times, exposure = [0.0, 9.3, 9.9, 9.6], [1, 0.6, 0.6, 1.2]
    x = pn.simulate(model, times, exposure=exposure, band="g", n_realizations=size, rng=1).signal
    np.testing.assert_allclose(x[..., 1:3].mean("time"), x[..., 3], rtol=1e-11, atol=1e-12)


def test_lognormal_shows_the_rms_flux_relation():
    def slope(model):
        x = pn.simulate(model, np.arange(200_000.0), rng=1).signal.values.reshape(-1, 20)
        return stats.linregress(x.mean(axis=1), x.std(axis=1)), x.min(), x.std(axis=1).mean()

    inner = pn.PowerLaw(1.5, 1e-3, 10, 0.5, 1)
    fit, lowest, rms = slope(pn.LogNormal(inner))
    assert lowest > 0
    assert fit.slope == pytest.approx(rms, rel=0.05)
    assert abs(slope(inner)[0].slope) < 0.05 * rms


def test_counts_are_poisson_about_the_rate_plus_background():
    model = pn.LogNormal(pn.DampedRandomWalk(50 * u.s, 1 * u.ct / u.s, 3 * u.ct / u.s))
    options = {"exposure": 2 * u.s, "counts": True, "background": 0.5, "rng": 1}
    ds = pn.simulate(model, np.arange(500) * u.min, n_realizations=100, **options)
    expected = (ds.truth + 0.5) * 2
    z = ((ds.counts - expected) / expected**0.5).values
    assert abs(z.mean()) < 4 / z.size**0.5
    assert abs(z.var() - 1) < 4 * (z**2).std() / z.size**0.5
    np.testing.assert_allclose((ds.signal - ds.truth) / ds.error, z, atol=1e-9)
    lazy = pn.simulate(model, np.arange(500) * u.min, n_realizations=5, chunks=2, **options)
    xr.testing.assert_identical(lazy.compute(), ds.isel(realization=slice(5)))


def test_errors_may_depend_on_brightness():
    ds = pn.simulate(RED, np.arange(200), n_realizations=100, error=lambda x: 0.1 + x**2, rng=1)
    np.testing.assert_array_equal(ds.error, 0.1 + ds.truth**2)
    assert stats.kstest(((ds.signal - ds.truth) / ds.error).values.ravel(), "norm").pvalue > 1e-3


def test_bands_see_one_realization():
    ds = pn.simulate(MODELS["multiband"], [1.0, 8.0, 4.0, 11.0], band=list("ggrr"), rng=1)
    np.testing.assert_allclose(ds.signal[2:], 5 + 0.6 * ds.signal.values[:2])


def test_memory_does_not_grow_with_the_pulses():
    times = np.arange(100.0)
    pn.simulate(pn.PulseNoise(1, 1), times)
    tracemalloc.start()
    signal = pn.simulate(pn.PulseNoise(50_000, 1), times, rng=1).signal
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert abs(signal.mean() - 50_000) < 100
    assert peak < 2e6


@pytest.mark.parametrize(
    ("model", "times", "options", "message"),
    [
        (RED, [0, np.nan], {}, "times"),
        (RED, [0, np.inf], {}, "times"),
        (RED, [0, 1], {"error": -1}, "error"),
        (RED, [0, 1], {"error": [1, 2, 3]}, "error has shape"),
        (RED, [0, 1], {"error": lambda x: x - 99}, "error returned"),
        (RED, [0, 1], {"exposure": -1}, "exposure"),
        (RED, [0, 1], {"n_realizations": 0}, "n_realizations"),
        (RED, [0, 1], {"n_realizations": 2.5}, "n_realizations"),
        (RED, [0, 1], {"chunks": 2}, "chunks"),
        (RED, [0, 1], {"background": 2}, "counts=True"),
        (RED, [0, 1], {"counts": True}, "exposure"),
        (RED, np.arange(999), {"counts": True, "exposure": 1, "rng": 1}, "LogNormal"),
        (RED, np.arange(999), {"n_realizations": 10**10}, "GB.*limit.*chunks"),
        (RED, range(10**12), {}, "samples; the limit.*stream"),
        (pn.PulseNoise(1e15, 1), [0, 1], {}, "pulses; the limit.*skewness=0"),
        (RED.replace(skewness=1e-9), [0, 1], {}, "pulses; the limit"),
        (pn.DampedRandomWalk(1 * u.d), [0, 1], {}, "time_unit"),
        (MODELS["multiband"], [0, 1], {}, "band="),
        (MODELS["multiband"], [0, 1], {"band": ["g", "z"]}, "'z'"),
        ("PowerLaw(1, 1, 2)", [0, 1], {}, "parse_model"),
    ],
)
def test_bad_requests_are_named(model, times, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        pn.simulate(model, times, **options)
