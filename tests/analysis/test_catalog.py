import warnings

import astropy.units as u
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from astropy.timeseries import LombScargle
from pandas.testing import assert_frame_equal

import pulsenoise as pn
from pulsenoise.analysis import SpectrumFit, catalog_peaks, fit_catalog

FREQUENCY = np.linspace(0.01, 0.5, 203)
WALK = pn.DampedRandomWalk(10, 0.5, mean=20)
FIT = SpectrumFit(WALK, intervals=False)


def survey(count=5, points=60):
    generator = np.random.default_rng(1)
    table = pd.DataFrame(
        {
            "object": np.repeat([f"q{i}" for i in range(count)], points),
            "time": generator.uniform(60000, 60300, count * points),
            "error": generator.uniform(0.05, 0.2, count * points),
        }
    )
    return pn.simulate_catalog(WALK, table.sample(frac=1, random_state=1), rng=1)


def troubled():
    """Good objects, one with holes, and one for each way of failing."""
    table, times = survey(3).drop(columns="truth"), 60000.0 + np.arange(9) ** 1.5
    holes = table.index[table["object"] == "q1"]
    table.loc[holes[0], "time"], table.loc[holes[1], "signal"] = np.nan, np.inf
    table.loc[holes[2], "error"], table.loc[holes[3], "error"] = 0.0, np.nan
    bad = {
        "constant": {"time": times, "signal": 20.1},
        "few": {"time": times[:2], "signal": [1.0, 2.0]},
        "no signal": {"time": times, "signal": np.nan},
        "no time": {"time": np.nan, "signal": np.sin(times)},
        "one time": {"time": 60000.0, "signal": np.sin(times)},
    }
    extra = [pd.DataFrame(rows | {"object": name, "error": 0.1}) for name, rows in bad.items()]
    return pd.concat([*extra, table], ignore_index=True)


def reference(rows):
    times, error = rows["time"] - 60000, rows.get("error")
    power = LombScargle(times, rows["signal"], error).power(FREQUENCY, method="slow")
    return FREQUENCY[power.argmax()], power.max()


@pytest.mark.parametrize("errors", [True, False])
def test_peaks_are_astropys(errors):
    table = survey() if errors else survey().drop(columns="error")
    peaks = catalog_peaks(table, FREQUENCY)
    assert peaks.index.tolist() == ["q0", "q1", "q2", "q3", "q4"]
    assert peaks.index.name == "object"
    expected = [reference(rows) for _, rows in table.groupby("object")]
    np.testing.assert_allclose(peaks[["frequency", "power"]], expected, rtol=1e-9)
    np.testing.assert_array_equal(peaks["period"], 1 / peaks["frequency"])


def test_each_bands_mean_is_taken_off():
    table = survey().assign(band=lambda t: np.where(t["time"] % 7 < 3, "g", "r"))
    shifted = table.assign(signal=table["signal"] + 5 * (table["band"] == "g"))
    assert_frame_equal(catalog_peaks(shifted, FREQUENCY), catalog_peaks(table, FREQUENCY))
    unlabelled = catalog_peaks(shifted.drop(columns="band"), FREQUENCY)
    np.testing.assert_allclose(unlabelled["period"], 7, rtol=0.02)


def test_each_objects_own_period_is_found_on_dates():
    table = survey().assign(time=lambda t: pd.to_datetime(t["time"] - 40587, unit="D"))
    periods = pd.DataFrame({"period": 1 / FREQUENCY[20::40]}, [f"q{i}" for i in range(5)])
    table = pn.simulate_catalog(pn.Sinusoid(1, 1), table, parameters=periods, rng=1)
    table.loc[0, "time"] = pd.NaT
    peaks = catalog_peaks(table, FREQUENCY / u.d, time_unit="h")
    np.testing.assert_allclose(peaks["period"], 24 * periods["period"])
    assert peaks["n_dropped"].tolist() == [1, 0, 0, 0, 0]


@pytest.mark.filterwarnings("error")
def test_a_failed_peak_is_a_row_with_a_reason():
    table = troubled()
    peaks = catalog_peaks(table, FREQUENCY)
    reasons = ["constant", "fewer than 4", "fewer than 4", "fewer than 4", "one time"]
    assert all(part in found for part, found in zip(reasons, peaks["failure"], strict=False))
    assert peaks[["frequency", "period", "power"]][:5].isna().all(axis=None)
    assert peaks["failure"][5:].tolist() == [""] * 3
    assert peaks["n_dropped"].tolist() == [0, 0, 9, 9, 0, 0, 4, 0]
    usable = table.query("object == 'q1' and error > 0 and signal < 99").dropna()
    np.testing.assert_allclose(peaks.loc["q1", "power"], reference(usable)[1], rtol=1e-9)


def test_band_means_can_use_up_the_points():
    table = survey(1, 5).assign(band=list("ggrri"))
    assert "each band" in catalog_peaks(table, FREQUENCY)["failure"].item()


def test_fits_are_those_of_each_object_alone():
    table, template = survey(2), SpectrumFit(WALK, jitter=True)
    fits = fit_catalog(template, table)
    assert not hasattr(template, "model_")
    for name, rows in table.groupby("object"):
        with warnings.catch_warnings(action="ignore", category=pn.PulsenoiseWarning):
            one = SpectrumFit(WALK, jitter=True).fit(rows[["time", "signal", "error"]])
        row = fits.loc[name]
        for key, value in one.parameters_.items():
            assert row[key] == value
            assert (row[f"{key}_low"], row[f"{key}_high"]) == one.intervals_[key]
        assert (row["log_likelihood"], row["notes"]) == (one.log_likelihood_, " ".join(one.notes_))


@pytest.mark.filterwarnings("error")
def test_a_failed_fit_is_a_row_with_a_reason():
    fits = fit_catalog(FIT, troubled())
    assert fits["failure"].astype(bool).tolist() == [True] * 5 + [False] * 3
    assert fits["tau"].isna().tolist() == [True] * 5 + [False] * 3
    assert fits["n_dropped"][5:].tolist() == [0, 4, 0]


ANALYSES = {
    "peaks": lambda table, **options: catalog_peaks(table, FREQUENCY, **options),
    "fits": lambda table, **options: fit_catalog(FIT, table, **options),
}


@pytest.fixture(params=ANALYSES)
def analyse(request):
    return ANALYSES[request.param]


def test_an_object_alone_gets_the_same_row(analyse):
    table = troubled()
    alone = pd.concat(analyse(rows) for _, rows in table.groupby("object"))
    assert_frame_equal(alone, analyse(table), check_exact=True)


@pytest.mark.parametrize("layout", ["column", "index", "unsorted index"])
def test_dask_gives_the_same_rows(analyse, layout):
    table = troubled().rename(columns={"object": "id"}).assign(band="r", note="x")
    table = table if layout == "column" else table.set_index("id")
    lazy, filters = dd.from_pandas(table, 12, sort=layout == "index"), list(warnings.filters)
    result = analyse(lazy, by="id")
    expected = analyse(lazy.compute(), by="id")
    found = result.compute().sort_index()
    assert_frame_equal(found, expected, check_exact=True, check_dtype=False, check_index_type=False)
    assert list(result.columns) == list(expected.columns)
    assert not [f for f in warnings.filters if f not in filters and f[2] is pn.PulsenoiseWarning]


def test_a_lazy_fit_keeps_the_settings_that_it_was_given():
    fit = SpectrumFit(WALK, free=["sigma"], intervals=False)
    expected, lazy = fit_catalog(fit, survey(2)), fit_catalog(fit, dd.from_pandas(survey(2), 2))
    fit.set_params(model=WALK.replace(tau=1000))
    np.testing.assert_allclose(lazy.compute().sort_index()["sigma"], expected["sigma"], rtol=1e-4)


def test_empty_tables_and_odd_ids(analyse):
    table = survey(2)
    expected = analyse(table)
    assert_frame_equal(analyse(table[:0]), expected[:0])
    unused = pd.CategoricalDtype(["z", "q1", "q0"])
    assert_frame_equal(analyse(table.astype({"object": unused})), expected)
    mixed = table.assign(object=[0 if name == "q0" else name for name in table["object"]])
    assert analyse(mixed).index.tolist() == [0, "q1"]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda t: t.drop(columns="signal"), "no column 'signal'"),
        (lambda t: t.assign(signal="bright"), "'signal'.*numbers"),
        (lambda t: t.assign(time="today"), "to_datetime"),
        (lambda t: t.assign(band="g").set_index("band"), "'band' in its index"),
        (lambda t: t.to_dict(), "DataFrame"),
    ],
)
def test_a_bad_table_is_an_error(analyse, change, message):
    with pytest.raises((TypeError, ValueError), match=message):
        analyse(change(survey(1)))


@pytest.mark.parametrize(
    ("fit", "message"),
    [
        (WALK, "must be a SpectrumFit"),
        (SpectrumFit(WALK, free=["alpha"]), "alpha"),
        (SpectrumFit(WALK, error_scale=True), "no column 'error'"),
        (SpectrumFit(WALK.replace(tau=1 * u.d)), "time_unit"),
        (SpectrumFit(pn.Multiband(WALK, {"g": pn.Band()})), "no column 'band'"),
    ],
)
def test_a_mistake_that_would_fail_every_fit_is_an_error(fit, message):
    with pytest.raises((TypeError, ValueError), match=message):
        fit_catalog(fit, survey(1).drop(columns="error"))


@pytest.mark.parametrize("frequency", [[], [0.0, 1.0], FREQUENCY * u.Hz])
def test_bad_frequencies_are_an_error(frequency):
    with pytest.raises(ValueError, match="frequency"):
        catalog_peaks(survey(1), frequency)
