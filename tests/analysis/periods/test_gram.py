import numpy as np
import pytest

import pulsenoise as pn
from pulsenoise.analysis import PeriodSearch
from pulsenoise.analysis.fitting.estimator import process_of
from pulsenoise.analysis.periods.scan import gram
from pulsenoise.analysis.periods.whitened import WhitenedData
from pulsenoise.series import as_sampling
from tests.cases import bands, seasonal

KNOWN = {"free": (), "error_scale": False, "n_simulations": 0}


def dense_drops(null, data, frequency, n_terms=1, scale=1.0):
    """Δχ² by least squares with the whole covariance matrix."""
    times = data.time.values
    covariance = null.autocovariance(times[:, None] - times) * np.outer(scale, scale)
    root = np.linalg.cholesky(covariance + np.diag(data.error.values**2))
    labels = data.band.values if "band" in data.coords else np.zeros(times.size)
    means = [labels == name for name in np.unique(labels)]
    angles = 2 * np.pi * np.outer(frequency, range(1, n_terms + 1))[..., None] * (times - times[0])
    waves = np.concatenate([np.cos(angles), np.sin(angles)], axis=1) * scale
    rows = np.vstack([data.signal.values, *means, *waves])
    curve, *white = np.linalg.solve(root, rows.T).T
    constants, white = np.array(white[: len(means)]), np.array(white[len(means) :])

    def chi2(columns):
        design = np.vstack([constants, *columns]).T
        return ((curve - design @ np.linalg.lstsq(design, curve, rcond=1e-7)[0]) ** 2).sum()

    return np.array([chi2([]) - chi2(one) for one in white.reshape(waves.shape)])


@pytest.mark.parametrize("n_terms", [1, 2])
def test_sums_over_pairs_give_the_dense_fit_at_aliases_and_the_lowest_frequencies(n_terms):
    nights = np.sort(np.random.default_rng(1).choice(400, 90, replace=False))
    times = nights + np.random.default_rng(2).normal(0, 1e-3, 90)
    null = pn.DampedRandomWalk(300)
    data = pn.simulate(null, times, error=0.01, rng=1)
    search = PeriodSearch(null, min_period=0.4, max_period=2000, n_terms=n_terms, **KNOWN)
    power = search.fit(data).periodogram_.power
    alias = int(abs(power.frequency - 1).argmin("frequency"))
    some = power[np.r_[:12, alias - 6 : alias + 6, 12 : power.size : 211]]
    wanted = dense_drops(null, data, some.frequency.values, n_terms)
    np.testing.assert_allclose(some, wanted, rtol=1e-3, atol=1e-3)


def test_a_multiband_null_scales_the_sinusoid_too():
    walk = pn.DampedRandomWalk(30)
    null = pn.Multiband(walk, {"g": pn.Band(), "r": pn.Band(3)})
    data = pn.simulate(null, seasonal(80), error=0.1, band=bands(80), rng=1)
    power = PeriodSearch(null, min_period=3, **KNOWN).fit(data).periodogram_.power[::173]
    scale = np.where(bands(80) == "r", 3.0, 1.0)
    np.testing.assert_allclose(power, dense_drops(walk, data, power.frequency, 1, scale), atol=1e-4)


def test_an_even_grid_has_one_degree_of_freedom_at_its_nyquist_frequency():
    null = pn.DampedRandomWalk(5)
    data = pn.simulate(null, np.arange(101.0), error=0.1, rng=1)
    found = PeriodSearch(null, **KNOWN).fit(data).periodogram_
    assert found.frequency[-1] == 0.5
    assert found.power[-1] == pytest.approx(dense_drops(null, data, [0.5])[0], abs=1e-4)
    assert found.local_level[0, -2:].values == pytest.approx([5.991, 3.841], abs=1e-3)


@pytest.mark.parametrize("error", [0.01, 3.0], ids=["red", "mostly white"])
@pytest.mark.parametrize("even", [True, False], ids=["even", "seasonal"])
def test_a_band_stands_in_for_the_whole_matrix_on_long_curves(monkeypatch, even, error):
    null, times = pn.DampedRandomWalk(100), np.arange(900.0) if even else seasonal(900)
    data = pn.simulate(null + pn.Sinusoid(17, error), times, error=error, rng=1)
    search = PeriodSearch(null, min_period=2.1, **KNOWN)
    exact, drop = search.fit(data).periodogram_.power.values, search.delta_chi2_
    for name, value in {"EXACT_POINTS": 100, "_BAND_PAIRS": 27e3, "_DIRECT_VALUES": 6e4}.items():
        monkeypatch.setattr(gram, name, value)
    errors = abs(search.fit(data).periodogram_.power.values / exact - 1)
    assert 0 < np.quantile(errors, 0.99) < 0.05
    assert search.delta_chi2_ == pytest.approx(drop)


def test_steep_noise_beyond_the_budget_for_whitening_is_interpolated(monkeypatch):
    null, times = pn.PowerLaw(4, 1e-5, 50), np.arange(4000.0)
    data = pn.simulate(null, times, error=1e-9, rng=1)
    search = PeriodSearch(null, min_period=8, **KNOWN)
    exact = search.fit(data).periodogram_.power.values
    monkeypatch.setattr(gram, "_DIRECT_VALUES", 1e3)
    errors = abs(search.fit(data).periodogram_.power.values / exact - 1)
    assert 1e-4 < np.median(errors[105:150]) < 0.05


def test_a_band_whose_sum_passes_through_zero_makes_no_false_peak():
    null, times = pn.BendingPowerLaw(1, 3.2, 0.003, 1e-5, 5, 20), np.arange(14_000.0)
    data = pn.simulate(null, times, error=1.0, rng=1)
    power = PeriodSearch(null, **KNOWN).fit(data).periodogram_.power[300:1500:3]
    process = process_of(null, as_sampling(data))
    whitened = WhitenedData.of(process, data.signal.values[None], free_scale=False)
    np.testing.assert_allclose(power, whitened.drops(power.frequency.values, 1)[:, 0], rtol=0.1)
