import pickle
import tracemalloc

import astropy.units as u
import numpy as np
import pytest
from astropy.timeseries import LombScargle
from scipy import stats

import pulsenoise as pn
from pulsenoise import analysis
from pulsenoise.analysis import PeriodSearch
from tests.cases import bands, seasonal, shared
from tests.stored.test_estimators import ARCHIVES, opened

TIMES = seasonal(200)
WALK = pn.DampedRandomWalk(100)


@pytest.mark.parametrize("n_terms", [1, 3])
def test_the_statistic_is_the_dense_drop_in_chi_squared(n_terms):
    data = pn.simulate(WALK + pn.Sinusoid(23, 0.5), TIMES, error=0.1, band=bands(200), rng=1)
    search = PeriodSearch(WALK, min_period=5, n_terms=n_terms, n_simulations=19, rng=1).fit(data)
    noise = (0.1 * search.null_fit_.error_scale_) ** 2 * np.eye(200)
    root = np.linalg.cholesky(search.null_.autocovariance(TIMES[:, None] - TIMES) + noise)

    def chi2(columns):
        means = [bands(200) == "g", bands(200) == "r"]
        white = np.linalg.solve(root, np.array([data.signal.values, *means, *columns]).T)
        return np.linalg.lstsq(white[:, 1:], white[:, 0])[1][0]

    power = search.periodogram_.power[::97]
    for frequency, found in zip(power.frequency.values, power.values, strict=True):
        phase = 2 * np.pi * frequency * np.outer(np.arange(1, n_terms + 1), TIMES)
        assert found == pytest.approx(chi2([]) - chi2([*np.cos(phase), *np.sin(phase)]), abs=1e-3)
    assert search.false_alarm_probability_ == 1 / 20
    assert min(abs(search.period_ / np.arange(1, n_terms + 1) - 23)) < 0.1
    residual = np.linalg.solve(root, (search.folded_.signal - search.folded_.fit).values)
    assert residual @ residual == pytest.approx(chi2([]) - search.delta_chi2_)
    assert pickle.loads(pickle.dumps(search)).period_ == search.period_


def test_the_plain_periodogram_is_astropys_and_its_levels_hold():
    data = pn.simulate(WALK, TIMES, n_realizations=2001, error=0.1, rng=1)
    options = {"min_period": 20, "free": (), "error_scale": False, "n_simulations": 4000, "rng": 1}
    found = (
        PeriodSearch(WALK, statistic="lomb_scargle", **options)
        .fit(data.isel(realization=0))
        .periodogram_
    )
    wanted = LombScargle(TIMES, data.signal[0].values, 0.1).power(
        found.frequency.values, method="cython"
    )
    np.testing.assert_allclose(found.power, wanted, atol=1e-8)
    others = analysis.lomb_scargle(data, found.frequency, normalization="standard")
    error = (0.05 * 0.95 * (1 / 2000 + 1 / 4000)) ** 0.5
    levels = found.sel(level=0.05)
    assert abs((others.max("frequency") > levels.global_level).mean() - 0.05) < 4 * error
    assert abs((others > levels.local_level).mean("realization") - 0.05).max() < 5 * error


def test_the_quick_refit_makes_no_peaks_of_its_own():
    """With tau near the baseline, a step that overshoots would make peaks above 100."""
    slow = WALK.replace(tau=np.ptp(TIMES) / 3)
    data = pn.simulate(slow, TIMES, error=0.2, rng=1)
    search = PeriodSearch(slow, min_period=100, n_simulations=5000, rng=1)
    refitted = search.fit(data).maxima_
    assert refitted.max() < search.set_params(refit=False).fit(data).maxima_.max()


def false_alarms(model, times, count, **options):
    data = pn.simulate(model, times, n_realizations=count, error=0.05, rng=1)
    curves = (data.isel(realization=i) for i in range(count))
    searches = (PeriodSearch(model, rng=i, **options).fit(c) for i, c in enumerate(curves))
    return np.array([search.false_alarm_probability_ for search in searches])


def test_red_noise_is_not_called_periodic():
    found = false_alarms(WALK, TIMES[:80], 40, min_period=5, n_simulations=200)
    assert stats.kstest(found, "uniform").pvalue > 0.01


@pytest.mark.slow
@pytest.mark.parametrize("statistic", ["delta_chi2", "lomb_scargle"])
@pytest.mark.parametrize("model", [WALK, pn.PowerLaw(1.5, 1e-4, 10)], ids=["walk", "power law"])
def test_false_alarms_are_calibrated(model, statistic):
    found = false_alarms(
        model, seasonal(500), 400, min_period=10, n_simulations=400, statistic=statistic
    )
    assert abs((found < 0.05).mean() - 0.05) < 0.03


def test_a_weak_alias_is_marked_and_a_second_period_is_not():
    cadence = pn.cadence.seasonal(300, error=0.02, rng=1)
    search = PeriodSearch(WALK, min_period=5, max_period=700, n_simulations=99, rng=1)
    one = search.fit(pn.simulate(pn.Sinusoid(17.3, 0.2), cadence, rng=1)).candidates_
    assert "unrelated" not in set(one.relation[one.false_alarm_probability < 0.05])
    assert one.relation.str.startswith("alias").any()
    two = search.fit(pn.simulate(pn.Sinusoid(17.3, 0.2) + pn.Sinusoid(9.1, 0.1), cadence, rng=1))
    second = two.candidates_[abs(two.candidates_.period - 9.1) < 0.02]
    assert list(second.relation) == ["unrelated"]


def test_a_multiple_of_the_period_is_a_harmonic_and_no_alias():
    times = np.sort(np.random.default_rng(1).uniform(0, 1000, 200))
    data = pn.simulate(pn.Sinusoid(7.3, 1) + pn.Sinusoid(7.3 / 2, 0.5), times, error=0.3, rng=1)
    found = PeriodSearch(WALK, min_period=2, n_terms=5, n_simulations=0).fit(data).candidates_
    relations = dict(zip((found.period / 7.3).round(1), found.relation, strict=True))
    assert relations[4] == "harmonic: 4 times the best period"


def test_a_lognormal_null_is_simulated_about_the_fitted_mean():
    truth = pn.LogNormal(pn.DampedRandomWalk(30, 10, 40))
    search = PeriodSearch(truth.replace(mean=1, sigma=0.1), min_period=20, n_simulations=200, rng=1)
    search.fit(pn.simulate(truth, TIMES, error=0.5, rng=1))
    assert search.null_.mean == pytest.approx(40, abs=8)
    assert search.goodness_of_fit_ > 0.01


def test_outliers_show_in_the_goodness_of_fit():
    data = pn.simulate(WALK, TIMES, error=0.3, rng=1)
    search = PeriodSearch(WALK, min_period=50 * u.day, n_simulations=9, time_unit="d", rng=1)
    assert search.fit(data).goodness_of_fit_ > 0.01
    data.signal[[20, 90]] += 5
    assert search.fit(data).goodness_of_fit_ < 0.01
    assert "outliers" in search.worst_check_


def test_the_goodness_of_fit_is_made_on_first_use_and_stored_with_the_search():
    search = PeriodSearch(WALK, min_period=50, n_simulations=0, rng=1)
    with pytest.raises(AttributeError, match="call fit"):
        _ = search.goodness_of_fit_
    search.fit(pn.simulate(WALK, TIMES, error=0.3, rng=1))
    assert "goodness_of_fit_" not in vars(search)
    stored = vars(pickle.loads(pickle.dumps(search)))
    assert stored["goodness_of_fit_"] == search.goodness_of_fit_
    assert not [name for name in stored if name.startswith("_")]


def test_a_search_stored_by_the_first_version_gets_the_new_results():
    search = opened(ARCHIVES[0], "search")[0]
    row = search.periods_.iloc[0]
    assert (row.period, row.n_terms) == (search.period_, 1)
    assert row.amplitude == pytest.approx(0.4, abs=0.05)
    assert search.signal_.equals(search.folded_.fit)
    assert search.n_periods == 1
    assert (row["shape"], np.isnan(row.epoch), search.shapes_) == ("sinusoid", True, [])
    with pytest.raises(AttributeError, match="fit again"):
        _ = search.models_
    assert search.range_.shortest == pytest.approx(10)


@pytest.mark.filterwarnings("ignore:data holds 2 objects")
def test_pg_1302_has_no_significant_period():
    data = pn.read(shared("crts_pg1302.csv"))
    search = PeriodSearch(WALK, min_period=100, rng=1).fit(data)
    assert search.period_ == pytest.approx(1637, rel=0.04)
    assert search.false_alarm_probability_ > 0.01
    search.fit(data.drop_vars("object"))
    assert (search.null_.tau, search.null_fit_.error_scale_) == pytest.approx((534, 0.21), rel=0.02)
    assert (search.period_, search.delta_chi2_) == pytest.approx((1637, 12.2), rel=0.04)
    assert search.false_alarm_probability_ > 0.05


@pytest.mark.parametrize(
    ("name", "shortest", "period"),
    [("51Peg.rv", 0.5, 4.2305), ("LINEAR_11375941.csv", 1 / 12, 0.107506)],
)
def test_known_periods(name, shortest, period):
    search = PeriodSearch(WALK, min_period=shortest, n_simulations=100, rng=1).fit(
        pn.read(shared(name))
    )
    assert search.period_ == pytest.approx(period, rel=1e-4)
    assert search.false_alarm_probability_ == 1 / 101


def test_harmonics_settle_the_rr_lyrae_stars_alias():
    data = pn.read(shared("sdss_s82_rrlyrae_1013184.csv"))
    search = PeriodSearch(WALK, min_period=0.3, max_period=0.9, n_simulations=39, rng=1)
    top = search.fit(data).candidates_[:2]
    assert sorted(top.period) == pytest.approx([0.3801, 0.6143], abs=1e-4)
    assert top.near_tie[1]
    assert top.relation[1].startswith("alias")
    search.set_params(n_terms=3).fit(data)
    assert search.period_ == pytest.approx(0.614318, abs=1e-5)
    assert not search.candidates_.near_tie.any()


@pytest.mark.slow
def test_a_long_curve_needs_no_square_matrix():
    times = np.random.default_rng(1).uniform(0, 1e4, 100_000)
    data = pn.simulate(WALK + pn.Sinusoid(31, 0.2), times, error=0.1, rng=1)
    tracemalloc.start()
    search = PeriodSearch(WALK, min_period=20, n_simulations=100, rng=1).fit(data)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert search.period_ == pytest.approx(31, abs=0.05)
    assert peak < 1.5e9


@pytest.mark.parametrize(
    ("null", "gaussian"),
    [
        (pn.Integrated(WALK), True),
        (pn.Integrated(WALK.replace(skewness=1)), False),
        (pn.WithDistribution(WALK, stats.uniform()), False),
    ],
)
@pytest.mark.filterwarnings("ignore::pulsenoise.PulsenoiseWarning")
def test_the_formula_says_when_its_null_is_not_gaussian(null, gaussian):
    data = pn.simulate(WALK, TIMES, error=0.1, rng=1)
    search = PeriodSearch(null, min_period=50, n_simulations=0).fit(data)
    assert any("as Gaussian" in note for note in search.notes_) != gaussian


def test_recovery_rises_from_the_false_alarm_rate_to_one():
    options = {"error": 0.1, "n_injections": 100, "n_simulations": 500, "rng": 1}
    found = analysis.injection_recovery(WALK, TIMES, [7, 300], [0, 0.3, 5], **options)
    assert found.dims == ("period", "amplitude")
    assert (found.sel(amplitude=0) < 0.03).all()
    assert (found.sel(amplitude=5) == 1).all()
    assert found.sel(period=300, amplitude=0.3) < 0.1 < 0.9 < found.sel(period=7, amplitude=0.3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"min_period": 9, "max_period": 3}, "min_period"),
        ({"min_period": 0}, "min_period=0"),
        ({"min_period": 1e-9}, "limit.*Raise min_period"),
        ({"n_simulations": 10**12}, "limit.*n_simulations"),
        ({"statistic": "x"}, "statistic="),
        ({"n_terms": 0}, "n_terms"),
        ({"n_terms": "all"}, "n_terms='all'.*'auto'"),
        ({"n_periods": 0}, "n_periods"),
        ({"n_periods": 2, "min_period": 6.28, "max_period": 6.29, "n_simulations": 0}, "widen"),
        ({"n_simulations": -1}, "n_simulations"),
        ({"weighting": "period"}, "weighting=.*log_period"),
        ({"statistic": "lomb_scargle", "n_simulations": 0}, "no analytic.*n_simulations=0"),
        ({"statistic": "lomb_scargle", "n_terms": "auto"}, "no harmonics"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        PeriodSearch(WALK, **options).fit((TIMES, np.sin(TIMES)))
