import pickle
import re
import warnings
from pathlib import Path

import astropy.units as u
import numpy as np
import pandas as pd
import pytest

import pulsenoise as pn
from pulsenoise.analysis.fitting.result import fit_curves
from pulsenoise.report import nulls
from pulsenoise.series import as_light_curves, as_sampling

NOISE = pn.DampedRandomWalk(tau=8, sigma=0.3)
TIMES = np.sort(np.random.default_rng(1).uniform(0, 300, 150))


def curve(model=NOISE, times=TIMES, rng=3):
    return pn.simulate(model, times, error=0.1, rng=rng)


def chosen(data, **choices):
    choices = nulls.NoiseChoices(**{"model": NOISE} | choices)
    return choices.compare(as_light_curves(data, bands_ok=True))[0]


@pytest.fixture(scope="module")
def result():
    return pn.analyze(curve(NOISE + pn.Sinusoid(3.3, 1) + pn.Sinusoid(1.7, 0.3)), 1, rng=1)


def test_the_periods_are_the_significant_ones_and_the_noise_excludes_them(result):
    assert (abs(result.periods["period"] - [3.3, 1.7]) < 3 * result.periods["period_error"]).all()
    assert len(result.search.periods_) > len(result.periods)
    # Each fold solves for its own wave once more, which moves it by far less than its error.
    left = result.data.signal - result.search.signal_
    np.testing.assert_allclose(result.fit.data_.signal, left, atol=1e-3)
    alone = pn.analysis.SpectrumFit(NOISE, error_scale=True, restricted=True).fit(curve())
    low, high = result.fit.intervals_["tau"]
    assert low < alone.model_.tau < high
    assert not low < result.search.null_.tau < high


def test_noise_alone_has_no_period():
    result = pn.analyze(curve(), min_period=1, model=NOISE, rng=1)
    assert result.periods.empty
    assert list(result.periods) == list(result.search.periods_)
    assert str(result).startswith("NO SIGNIFICANT PERIOD")


def test_a_result_survives_pickling_and_writes_its_page_once(result, tmp_path):
    again = pickle.loads(pickle.dumps(result))
    assert repr(again) == str(result)
    again.to_html(path := tmp_path / "star.html")
    page, part = path.read_text(encoding="utf-8"), result._repr_html_()
    assert page.startswith("<!DOCTYPE html>")
    assert "<body" not in part
    assert part.strip() in page
    assert page.count("Folded at") == 2
    with pytest.raises(FileExistsError):
        result.to_html(path)
    with pytest.raises(ValueError, match=r"must end in \.html"):
        result.to_html(tmp_path / "star.csv")


def test_a_file_with_dates_and_a_bad_row_warns_once_and_says_so_in_its_summary(tmp_path):
    data = curve(NOISE + pn.Sinusoid(3.3, 1))
    dates = pd.Timestamp("2024-01-01") + pd.to_timedelta(TIMES, "D")
    table = pd.DataFrame({"time": dates, "flux": data.signal.where(TIMES[0] < TIMES)})
    table.to_csv(path := Path(tmp_path, "star.csv"), index=False)
    with warnings.catch_warnings(record=True, action="always") as caught:
        result = pn.analyze(path, 24 * u.h, model=pn.DampedRandomWalk(100 * u.h))
    assert [str(one.message) for one in caught] == result.summary["warnings"]
    assert [one.filename for one in caught] == [__file__]
    assert result.periods["period"][0] == pytest.approx(3.3, abs=0.01)
    assert "SIGNIFICANT PEAK" in result._repr_html_()


def test_a_peak_that_only_a_wrong_null_makes_is_dismissed():
    data = pn.simulate(pn.PowerLaw(1, 1e-4, 100), np.arange(600.0), error=0.01, rng=4)
    assert len(pn.analyze(data, model=NOISE, fit_noise="none", trend=0).periods)
    result = pn.analyze(data, fit_noise="none", trend=0)
    assert result.periods.empty
    assert "PowerLaw" in result.summary["null"]["name"]


def test_a_period_that_the_walk_hides_is_found_under_the_better_form():
    star = pn.PowerLaw(3.5, 1e-3, 10) + pn.Sinusoid(2.6, 3e-4)
    data = pn.simulate(star, np.arange(300.0), error=1e-5, rng=1)
    walk = pn.analysis.PeriodSearch(NOISE, n_simulations=0).fit(data)
    assert abs(walk.period_ - 2.6) > 1
    result = pn.analyze(data)
    assert result.periods["period"].tolist() == pytest.approx([2.6], abs=0.01)
    assert result.summary["search"]["null"] != "DampedRandomWalk"


def test_a_walk_that_the_data_rule_out_does_not_name_the_highest_peak():
    data = pn.simulate(pn.PowerLaw(3.5, 1e-3, 10), np.arange(300.0), error=1e-5, rng=1)
    assert pn.analyze(data, model=NOISE).search.false_alarm_probability_ < 1e-6
    assert pn.analyze(data).search.false_alarm_probability_ > 0.01


def test_a_trend_is_fitted_only_where_the_data_need_one():
    data = curve()
    drifting = data.assign(signal=data.signal + 0.01 * TIMES)
    assert [chosen(one).given["trend"] for one in (data, drifting)] == [0, 1]
    assert [chosen(drifting, trend=n).given["trend"] for n in (0, 2)] == [0, 2]


def test_a_visit_jitter_is_fitted_only_where_the_data_need_one():
    # A walk that forgot much between visits would itself stand in for their offsets.
    data = curve(pn.DampedRandomWalk(200, 1), (TIMES[::2, None] + [0, 1e-3, 2e-3]).ravel())
    offsets = np.random.default_rng(1).normal(0, 0.3, 75).repeat(3)
    shaken = data.assign(signal=data.signal + offsets)
    assert [chosen(one).given["visit_jitter"] for one in (data, shaken)] == [False, True]
    assert not chosen(shaken, fit_noise="scale").given["visit_jitter"]


def test_each_instrument_has_its_mean_and_its_jitter():
    data, second = curve(), np.arange(150) % 2
    more = second * np.random.default_rng(1).normal(200, 1, 150)
    data = data.assign(signal=data.signal + more, instrument=("time", np.array(["a", "b"])[second]))
    fit = pn.analyze(data.set_coords("instrument"), min_period=2, model=NOISE).fit
    assert fit.means_["b"] - fit.means_["a"] == pytest.approx(200, abs=3 / 75**0.5)
    assert fit.jitter_["b"] == pytest.approx(1, abs=3 / 150**0.5)
    assert fit.jitter_["a"] < 0.3


def test_each_form_is_fitted_to_all_the_points_of_a_long_series():
    data = curve(pn.PowerLaw(1.5, 1e-4, 10), np.arange(2500.0))
    data = data.assign_coords(band=("time", np.where(np.arange(2500) % 1000 == 77, "u", "g")))
    curves = as_light_curves(data, bands_ok=True)
    for fit in nulls.NoiseChoices().compare(curves)[:2]:
        assert fit.rows.size == 2500
        assert fit.criterion() == pytest.approx(fit_curves(fit.given, curves).criterion(), abs=0.1)


def test_the_power_laws_hold_over_all_that_the_sampling_shows():
    _, power_law, bending = nulls.null_models(as_sampling(np.arange(101) * 2.0))
    assert (power_law.f_min, power_law.f_max) == (bending.f_min, bending.f_max) == (5e-4, 2.5)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"harmonics": 0}, "harmonics=0"),
        ({"simulations": 50}, "at least 99"),
        ({"fit_noise": True}, "fit_noise=True must be one of"),
        ({"free": ["tau"]}, "give that too"),
        ({"model": "DampedRandomWalk(5)"}, "model"),
        ({"trend": -1}, "trend=-1"),
    ],
)
def test_refusals(options, words):
    with pytest.raises((ValueError, TypeError), match=words):
        pn.analyze(curve(), **options)


def test_an_ensemble_needs_a_choice():
    with pytest.raises(ValueError, match=r"data\.isel\(realization=0\)"):
        pn.analyze(pn.simulate(NOISE, TIMES, n_realizations=2, rng=1))


def test_a_yearly_cycle_in_monthly_means_is_found():
    months = pd.date_range("1990-01-01", periods=180, freq="MS")
    signal = np.sin(2 * np.pi * np.arange(180) / 12) + np.random.default_rng(1).normal(0, 0.3, 180)
    periods = pn.analyze(pd.Series(signal, months), model=NOISE).periods
    assert periods["period"].tolist() == pytest.approx([365.25], rel=0.005)


def test_the_dominant_variation_is_named_where_it_is_not_significant(result):
    steep = pn.simulate(pn.PowerLaw(3, 1e-4, 10), TIMES, error=1e-4, rng=1)
    wandering = pn.analyze(steep, min_period=2, trend=0)
    assert wandering.periods.empty
    dominant = wandering.summary["dominant"]
    assert dominant["rms"] > 0.7 * steep.signal.std()
    assert dominant["false_alarm_probability"] > 0.01
    assert "the largest variation" in str(wandering)
    assert result.summary["dominant"] is None


def test_a_poor_fit_is_in_the_first_line_only_where_it_could_change_the_verdict():
    def headline(amplitude):
        data = curve(pn.DampedRandomWalk(8, 0.05) + pn.Sinusoid(3.3, amplitude))
        data.signal[[20, 60, 110]] += 2
        result = pn.analyze(data, min_period=2, model=NOISE, rng=1)
        assert result.summary["null"]["goodness_of_fit"] <= 0.05
        return " ".join(str(result).partition("  Period")[0].split())

    assert re.fullmatch(r"SIGNIFICANT PEAK at 3\.\d+\.", headline(1.0))
    assert headline(0.1).endswith("outliers may hide a period.")


def test_a_deep_transit_that_the_noise_has_absorbed_is_a_box_of_its_whole_width():
    # Under the steep noise that is fitted with it, a narrow box on one of its edges does as well.
    times = np.arange(1500.0)
    apart = abs((times / 220 + 0.3) % 1 - 0.5) * 220 / 12.5
    transit = np.clip((1 - apart) / 0.2, 0, 1) * (1 - 0.15 * np.minimum(apart, 1) ** 2)
    data = pn.simulate(pn.DampedRandomWalk(50, 0.5), times, error=1, rng=1)
    (row,) = pn.analyze(data.assign(signal=data.signal - 150 * transit), rng=1).periods.itertuples()
    assert (row.shape, row.period) == ("box", pytest.approx(220, rel=1e-3))
    assert (row.depth, row.duration) == pytest.approx((150, 25), rel=0.1)


def test_a_candidate_that_the_search_passed_over_is_no_surer_than_the_peak_it_rejected():
    # The first scan alone gives one of these peaks a probability of 5%.
    star = pn.PowerLaw(2.6, 1e-4, 10, 10) + pn.Sinusoid(11, 0.3)
    search = pn.analyze(pn.simulate(star, np.arange(300.0), error=0.1, rng=7), rng=1).search
    found, rejected = search.periods_["false_alarm_probability"]
    others = search.candidates_.query("relation == 'unrelated'")["false_alarm_probability"]
    assert found < 0.01 < 0.2 < rejected <= others.min()


@pytest.mark.parametrize("second", [0.0, 0.6], ids=["a transit", "two eclipses"])
def test_deep_events_of_a_few_points_have_their_own_period(second):
    # Half this period is 24.5 steps, so the aliases of its harmonics can draw two unequal events.
    times, period = np.arange(290.0), 48.98
    first, later = (abs((times / period + shift) % 1 - 0.5) * 2 / 0.1 for shift in (0.4, 0.9))
    events = np.clip((1 - first) / 0.4, 0, 1) + second * np.clip((1 - later) / 0.4, 0, 1)
    data = pn.simulate(pn.DampedRandomWalk(30, 0.5), times, error=1, rng=1)
    (row,) = pn.analyze(data.assign(signal=data.signal + 50 * events), rng=1).periods.itertuples()
    assert (row.shape, row.period) == ("box", pytest.approx(period, rel=1e-3))
