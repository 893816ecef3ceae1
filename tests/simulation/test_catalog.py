import sqlite3
import sys
from contextlib import closing
from itertools import pairwise, product

import astropy.units as u
import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from astropy.table import Table
from pandas.testing import assert_frame_equal

import pulsenoise as pn

WALK = pn.DampedRandomWalk(30, 0.5, mean=2)
BANDS = {"g": pn.Band(), "r": pn.Band(0.5, lag=3, offset=1)}
COUNT = 12


def spread(low, high):
    return np.linspace(low, high, COUNT)


CASES = {
    "shared": (pn.PowerLaw(1.5, 1e-3, 1), None),
    "walk": (WALK, {"tau": spread(1, 300), "sigma": spread(0, 2), "mean": spread(-1, 1)}),
    "power law": (
        pn.PowerLaw(1, 1e-3, 1),
        {"alpha": np.r_[spread(0, 2)[1:], 3], "f_min": 10 ** -spread(1, 7)},
    ),
    "pulses": (pn.PulseNoise(rate=3, decay=pn.UniformDecay(0.05, 2)), None),
    "some skewed": (WALK, {"skewness": [0, 0.5, 1] * 4}),
    "own pulses": (
        pn.PulseNoise(1, 0.2)
        + pn.PulseNoise(3, 0.5, rise=0.3)
        + WALK.replace(skewness=-1)
        + pn.QPO(0.1, 3),
        {
            "1.rate": spread(0.1, 5),
            "1.decay": 10 ** spread(1, -2),
            "1.amplitude": spread(-2, 2),
            "2.tau": spread(1, 50),
            "2.sigma": [1, 0, 2, 3] * 3,
            "2.mean": spread(1, 2),
            "quality": spread(1, 9),
        },
    ),
    "pulses of many rates": (
        pn.PowerLaw(1.2, 1e-2, 1) + pn.PulseNoise(3, pn.UniformDecay(0.05, 2)),
        {"skewness": [0.5, -1, 0] * 4, "sigma": spread(1, 2), "rate": spread(0.5, 3)},
    ),
    "lognormal": (pn.LogNormal(WALK), {"tau": [10.0, 40] * 6, "sigma": [0.5, 0.501, 0.9] * 4}),
    "multiband": (
        pn.Multiband(WALK, BANDS),
        {
            "tau": spread(5, 50),
            "mean": spread(1, 2),
            "r.lag": spread(-9, 9),
            "g.scale": spread(1, 2),
        },
    ),
    "periodic": (WALK + pn.Sinusoid(7, 1), {"period": [3.3, 7.1, 90] * 4}),
    "integrated": (pn.Integrated(WALK), None),
    "own integrals": (pn.Integrated(pn.QPO(0.1, 3)), {"quality": spread(1, 9)}),
    "drifting": (pn.Integrated(WALK), {"tau": spread(1, 9)}),
    "sum": (
        pn.QPO(0.1, 3, mean=1) + WALK + pn.Sinusoid(7, 1),
        {"frequency": 10 ** spread(-5, 1), "1.tau": 10 ** spread(4, -1), "0.mean": spread(1, 2)},
    ),
    "oscillator": (pn.DampedOscillator(0.1, 2), {"quality": np.r_[0.5, spread(0.1, 2)[1:]]}),
    "bending": (
        pn.BendingPowerLaw(1, 2.5, 0.1, 1e-3, 3),
        {"alpha_high": spread(1.5, 3.5), "f_bend": spread(0.02, 0.2)},
    ),
    "walk on pulses": (
        pn.PulseNoise(3, 0.5) + WALK,
        {"tau": spread(1, 50), "1.sigma": [0, 1, 2] * 4},
    ),
    "template": (
        WALK + pn.Template(([0, 0.2, 0.7], [0, 1, -1]), 7) + pn.Template(np.cos, t0=6e4),
        {"period": spread(1, 9), "1.t0": spread(6e4, 7e4), "2.amplitude": spread(-1, 1)},
    ),
    "own noise": (
        pn.Multiband(
            WALK + pn.WhiteNoise(),
            {"g": pn.Band(), "r": pn.Band(2, 3, noise=WALK + pn.WhiteNoise())},
        ),
        {"1.sigma": spread(0, 2), "r.noise.0.tau": spread(1, 9), "r.noise.1.mean": spread(1, 2)},
    ),
    "widths": (
        pn.Multiband(WALK, {"g": pn.Band(), "r": pn.Band(lag=3, width=90)}),
        {"r.width": [0, 50, 70] * 4},
    ),
}


def survey(dates=False, columns=("error", "exposure", "band")):
    """Objects of unequal size and epoch, with repeated times and some without exposures."""
    generator = np.random.default_rng(1)
    ids = np.repeat(np.arange(COUNT), np.r_[1, 2, generator.integers(5, 40, COUNT - 2)])
    times = 60000.1 + 37.3 * ids + np.round(generator.uniform(0, 60, ids.size) * 2) / 2
    table = pd.DataFrame(
        {
            "object": ids,
            "time": pd.to_datetime(times - 40587, unit="D") if dates else times,
            "error": generator.uniform(0.05, 0.1, ids.size),
            "exposure": generator.choice([0, 0.5, 1.2], ids.size) * (ids % 3 > 0),
            "band": generator.choice(["g", "r"], ids.size),
        }
    )
    return table[["object", "time", *columns]]


def spaced(table):
    """With exposures that never touch: of two lengths, and for some objects long ones."""
    table = table.drop_duplicates(["object", "time"])
    lengths = np.where(table["band"] == "g", 3e-4, 4e-4)
    return table.assign(exposure=lengths * np.where(table["object"] % 4 == 3, 1000, 1))


def run(case, table, **options):
    model, columns = CASES[case]
    parameters = None if columns is None else pd.DataFrame(columns)
    return pn.simulate_catalog(model, table, **{"parameters": parameters, "rng": 5} | options)


def assert_same(left, right):
    assert_frame_equal(left, right, check_exact=True)


def each_case(*kinds):
    """With each kind of table, and with dates too where the model depends on the absolute time."""
    dated = [(case, "dates") for case in ("walk", "periodic", "sum", "template", "multiband")]
    return pytest.mark.parametrize(("case", "kind"), [*product(CASES, kinds), *dated])


@each_case("bare", "full", "spaced")
def test_a_curve_depends_on_its_own_rows_alone(case, kind, monkeypatch):
    table = survey(columns=["band"]) if kind == "bare" else survey(dates=kind == "dates")
    table = spaced(table) if kind == "spaced" else table
    if case == "own noise":
        # Rows that are alike in every way get their white noise in the table's order.
        table = table.drop_duplicates()
    expected = run(case, table)
    assert_same(expected[table.columns], table)
    assert np.isfinite(expected["signal"]).all()
    assert_same(run(case, table.sample(frac=1, random_state=1)).sort_index(), expected)
    alone = [run(case, rows) for _, rows in table.groupby("object")]
    assert_same(pd.concat(alone), expected)
    monkeypatch.setattr("pulsenoise.simulation.catalog.survey._BLOCK_ROWS", (70, 70))
    assert_same(run(case, table), expected)
    assert not run(case, table, rng=6).equals(expected)


@each_case("full", "spaced", "points")
def test_object_zero_is_what_simulate_gives_for_its_own_model(case, kind):
    """Object 0 has the random numbers of a single series, so each may be checked exactly."""
    model, columns = CASES[case]
    table = survey(kind == "dates").drop_duplicates(["object", "time"])
    table = {"spaced": spaced(table), "points": table.drop(columns="exposure")}.get(kind, table)
    for place in (3, 7, 8, 11):
        rows = table[table["object"] == place].assign(object=0).sort_values("time")
        own = {name: values[place] for name, values in (columns or {}).items()}
        found = run(case, rows, parameters=pd.DataFrame(own, index=[0]))
        expected = pn.simulate(model.replace(own), rows.drop(columns="object"), rng=5)
        np.testing.assert_allclose(found["truth"], expected.truth, rtol=1e-8, atol=1e-8)


@pytest.mark.parametrize(
    ("model", "wrong"),
    [
        (pn.DampedRandomWalk(30), {"tau": 40}),
        (pn.DampedRandomWalk(30, skewness=0.3), {"tau": 40}),
        (pn.PowerLaw(1.5, 1e-2, 1), {"alpha": 1.3}),
    ],
)
@pytest.mark.parametrize("names", [False, True])
def test_objects_are_independent_draws_of_their_own_models(model, wrong, names):
    count, times = 6000, np.array([0, 0.4, 3, 11, 50.0])
    generator = np.random.default_rng(2)
    ids = pd.Index(range(count)).map("q{}".format) if names else pd.Index(range(count))
    sigma, start = generator.uniform(0.5, 2, count), generator.uniform(0, 1e4, count)
    table = pd.DataFrame({"object": ids.repeat(5), "time": (start[:, None] + times).ravel()})
    parameters = pd.DataFrame({"sigma": np.round(sigma, 1), "mean": 7.0}, ids)
    result = pn.simulate_catalog(model, table.assign(error=0.1), parameters=parameters[::-1], rng=1)
    x = (result["truth"].to_numpy().reshape(count, 5) - 7) / parameters[["sigma"]].to_numpy()

    def sigmas(values, expected):
        return abs(values.mean(0) - expected) / (values.std(0) / np.sqrt(len(values)))

    squares = (x[:, 1:] - x[:, :1]) ** 2
    assert sigmas(squares, model.structure_function(times[1:])).max() < 4
    assert sigmas(squares, model.replace(wrong).structure_function(times[1:])).max() > 8
    assert sigmas(x**2, 1).max() < 4
    assert sigmas(x**3, model.skewness).max() < 4
    assert sigmas(x[1:] * x[:-1], 0).max() < 4
    noise = (result["signal"] - result["truth"]).to_numpy().reshape(count, 5) / 0.1
    assert sigmas(noise**2, 1).max() < 4
    assert sigmas(noise * x, 0).max() < 4
    assert sigmas(noise[1:] * noise[:-1], 0).max() < 4


@pytest.mark.parametrize("varied", [False, True])
def test_walks_side_by_side_are_those_of_the_general_kernel(varied):
    """An exposure column, even of zeros, takes the general path."""
    generator = np.random.default_rng(3)
    sizes = [1, 255, 256, 257, 512, 513, 1500, 2, 3, 40, 700, 700]
    ids = np.repeat(np.arange(COUNT), sizes)
    times = generator.uniform(0, 900, ids.size)
    table = pd.DataFrame({"object": ids, "time": np.where(ids > 9, np.round(times), times)})
    options = {} if varied else {"parameters": None}
    general = run("walk", table.assign(exposure=0.0), **options)
    np.testing.assert_allclose(run("walk", table, **options)["signal"], general["signal"], 0, 1e-14)


def test_a_repeated_time_has_one_truth_and_independent_noise():
    table = pd.DataFrame({"object": 1, "time": [3.0, 3.0], "error": 0.1})
    result = pn.simulate_catalog(WALK, table, rng=1)
    assert result["truth"].nunique() == 1
    assert result["signal"].nunique() == 2


@pytest.mark.parametrize(
    "dtype",
    ["int8", "Int64", "int64[pyarrow]", float, "float32", "Float64", object, str, "category", "S"],
)
def test_the_type_of_the_ids_does_not_matter(dtype):
    table = survey().eval("object = object - 3")
    recast = table.assign(object=table["object"].astype(dtype))
    np.testing.assert_array_equal(run("shared", recast)["signal"], run("shared", table)["signal"])


@pytest.mark.parametrize(
    "ids",
    [
        [7, "007", "a", 2.5, 3.0, b"b", (1, 2), "-0"],
        [2**63 - 1, 2**63 - 2, 2**64 - 1, 2**64, 10**25, -(2**63) + 5],
        list(pd.to_datetime(["2030-01-01 00:00", "2030-01-01 12:00"])),
        [1.0, 1.5],
    ],
)
def test_odd_ids_are_distinct_and_blind_to_each_other(ids):
    def first_values(ids):
        return run("shared", pd.DataFrame({"object": ids, "time": 0.0}))["signal"].tolist()

    together = first_values(ids)
    assert len(set(together)) == len(ids)
    assert together == [first_values([label])[0] for label in ids]


def test_ids_may_be_in_the_index_or_in_a_column_of_the_parameters():
    table = survey()
    expected = run("walk", table)["signal"].to_numpy()
    for indexed in (table.set_index("object"), table.set_index("object", append=True)):
        result = run("walk", indexed)
        assert result.index.equals(indexed.index)
        np.testing.assert_array_equal(result["signal"], expected)
    parameters = pd.DataFrame(CASES["walk"][1]).rename_axis("id").reset_index()[::-1]
    parameters = parameters.reset_index(drop=True)
    result = run("walk", table.rename(columns={"object": "id"}), by="id", parameters=parameters)
    np.testing.assert_array_equal(result["signal"], expected)


def test_kinds_of_time_and_units_agree():
    hours = np.array([5, 0, 17, 400, 3, 90])
    table = pd.DataFrame({"object": [1, 1, 1, 2, 2, 2], "time": hours / 24, "exposure": 1 / 24})
    expected = pn.simulate_catalog(WALK, table, rng=1)["signal"]
    elapsed = pd.to_timedelta(hours, unit="h")
    dates = pd.Timestamp("2030-03-30", tz="Europe/Rome") + elapsed
    with_units = WALK.replace(tau=30 * u.d)
    for model, times, unit in [
        (WALK, elapsed, None),
        (WALK, dates, None),
        (WALK, dates.tz_localize(None).as_unit("s")[0] + elapsed - elapsed[0], None),
        (WALK.replace(tau=720), dates, "h"),
        (with_units, hours, "h"),
        (with_units, pd.array(hours, "Int64"), "h"),
        (with_units, dates, None),
    ]:
        rows = table.assign(time=times, exposure=pd.Timedelta("1h"))
        found = pn.simulate_catalog(model, rows, time_unit=unit, rng=1)["signal"]
        np.testing.assert_allclose(found, expected, rtol=1e-10)


def test_the_input_is_untouched_and_old_results_are_replaced():
    table = survey()
    first = run("shared", table)
    assert_same(table, survey())
    assert not table.attrs
    second = run("walk", first.drop(columns="error"))
    np.testing.assert_array_equal(second["truth"], second["signal"])
    assert first.attrs["model"] == repr(CASES["shared"][0])
    assert "model" not in second.attrs
    assert second.attrs["varied"] == "tau, sigma, mean"


@pytest.mark.parametrize("kind", ["pandas", "index", "arrow", "polars", "astropy", "named"])
def test_a_table_means_what_it_means_to_simulate(kind):
    table = pd.DataFrame({"object": 0, "mjd": 6e4 + np.arange(9), "mag": 20.0, "magerr": 0.1})
    model, options, given = pn.DampedRandomWalk(72 * u.h, 0.2 * u.mag), {}, table
    wanted = pn.simulate(model, table, rng=1)
    if kind == "index":
        given = table.set_index(["object", "mjd"])
    elif kind == "named":
        given = table.rename(columns={"mjd": "a", "mag": "b", "magerr": "c"})
        options = {"time": "a", "signal": "b", "error": "c", "time_unit": "d"}
    elif kind == "arrow":
        given = pytest.importorskip("pyarrow").table(table)
    elif kind == "polars":
        given = pytest.importorskip("polars").from_pandas(table)
    elif kind == "astropy":
        given = Table.from_pandas(table, units={"mag": u.mag, "magerr": u.mag})
    found = pn.simulate_catalog(model, given, rng=1, **options)
    for name, variable in wanted.data_vars.items():
        np.testing.assert_allclose(found[name], variable, rtol=1e-12)
        assert found.attrs["units"][name] == variable.units == "mag"
    assert wanted.attrs.items() <= found.attrs.items()


def test_objects_may_have_two_ids():
    table = survey().eval("field = object // 4").eval("object = object % 4")
    own = table[["field", "object"]].drop_duplicates().assign(mean=100.0 * np.arange(COUNT))
    found = pn.simulate_catalog(WALK, table, by=["object", "field"], parameters=own, rng=1)
    np.testing.assert_array_equal(found["signal"].round(-2), 100 * survey()["object"])
    lazy = pn.simulate_catalog(
        WALK, dd.from_pandas(table, 3), by=["object", "field"], parameters=own, rng=1
    )
    np.testing.assert_array_equal(lazy.compute()["signal"], found["signal"])


def test_redshifts_follow_the_names_of_two_ids():
    table = survey().query("object < 4").eval("field = object // 2").eval("object = object % 2")
    ids = pd.MultiIndex.from_product([[0, 1], [0, 1]], names=["field", "object"])
    z, options = pd.Series([0.0, 1, 2, 3], ids), {"by": ["object", "field"], "rng": 1}
    by_row = table.assign(z=2 * table["field"] + table["object"])
    wanted = pn.simulate_catalog(WALK, by_row, redshift="z", **options)["signal"]
    found = pn.simulate_catalog(WALK, table, redshift=z, **options)["signal"]
    np.testing.assert_array_equal(found, wanted)


def test_an_epoch_is_on_the_observers_clock_at_any_redshift():
    dates = pd.date_range("2030-07-01", periods=9, tz="Europe/Rome")
    table = pd.DataFrame({"object": np.repeat([0, 1], 9), "time": dates.append(dates)})
    own = pd.DataFrame({"t0": pd.to_datetime(["2030-07-02", "2030-07-04"]), "redshift": [0, 1]})
    ramp = pn.Template(([0, 20], [0, 20]))
    found = pn.simulate_catalog(ramp, table, parameters=own)["signal"]
    wanted = np.r_[np.arange(9) - 1, (np.arange(9) - 3) / 2].clip(0)
    np.testing.assert_allclose(found, wanted, atol=1e-9)
    found = pn.simulate_catalog(ramp.replace(t0="2030-07-04"), table, redshift=1)["signal"]
    np.testing.assert_allclose(found[9:], wanted[9:], atol=1e-9)


@pytest.mark.parametrize("kind", [pd.DataFrame, Table])
def test_a_result_does_not_change_with_the_callers_table(kind):
    table = kind({"object": np.ones(5, int), "time": np.arange(5.0)})
    found = pn.simulate_catalog(WALK, table, rng=1)
    expected = found.copy()
    np.testing.assert_array_equal(table["time"], np.arange(5))
    table["time"] += 1
    assert_same(found, expected)


def test_an_unseeded_call_records_its_seed():
    first = run("walk", survey(), rng=None)
    assert_same(run("walk", survey(), rng=first.attrs["seed"]), first)


@pytest.mark.parametrize("case", ["walk", "multiband"])
def test_an_empty_table_gives_an_empty_result(case):
    assert_same(run(case, survey()[:0]), run(case, survey())[:0])


@pytest.mark.parametrize(
    "case", ["walk", "power law", "own noise", "template", "oscillator", "some skewed"]
)
@pytest.mark.parametrize("names", [False, True])
def test_no_python_work_for_each_object(case, names):
    def calls(count):
        ids = pd.Index(range(count)).astype(str) if names else pd.Index(range(count))
        table = pd.DataFrame({"object": ids.repeat(2), "time": 1.0, "error": 0.1, "band": "r"})
        parameters = pd.DataFrame(CASES[case][1]).iloc[np.arange(count) % 11].set_axis(ids)
        parameters *= 1 - np.linspace(0, 1e-9, count)[:, None]
        run(case, table, parameters=parameters)
        events = []
        sys.setprofile(lambda *_: events.append(None))
        try:
            run(case, table, parameters=parameters)
        finally:
            sys.setprofile(None)
        return len(events)

    assert calls(6000) < calls(1000) + 500


@pytest.mark.parametrize("given", ["parameters", "series", "column", "number"])
@pytest.mark.parametrize("exposures", [False, True])
def test_a_redshift_stretches_every_time_scale(given, exposures):
    def model(stretch):
        slow = pn.DampedRandomWalk(30 * stretch) + pn.QPO(0.1 / stretch, 4)
        slow += pn.Sinusoid(7 * stretch, 1) + pn.PulseNoise(3 / stretch, 0.5 / stretch)
        return pn.Multiband(slow, {"g": pn.Band(), "r": pn.Band(1, 3.3 * stretch, 0, 50 * stretch)})

    z = pd.Series(1.5 if given == "number" else spread(0, 3), range(COUNT))
    table = spaced(survey()).drop(columns=[] if exposures else "exposure")
    table["z"] = z[table["object"]].to_numpy()
    ways = {"series": z[::-1], "column": "z", "number": 1.5}
    options = {"redshift": ways[given]} if given in ways else own(redshift=z)
    found = pn.simulate_catalog(model(1), table, rng=1, **options)
    assert found.attrs["varied"] == "redshift"
    for place in (4, 11):
        rows = table[table["object"] == place]
        expected = pn.simulate_catalog(model(1 + z[place]), rows, rng=1)
        np.testing.assert_allclose(found["signal"][rows.index], expected["signal"], atol=1e-7)


@pytest.mark.parametrize("dates", [False, True])
@pytest.mark.parametrize("by", ["object", "name"])
def test_a_nested_frame_gives_what_its_long_table_does(dates, by):
    nested = pytest.importorskip("nested_pandas")
    table = survey(dates).assign(depth=23.0)
    base = pd.DataFrame({"z": np.r_[spread(0, 2), 1]}, pd.RangeIndex(COUNT + 1))
    frame = nested.NestedFrame(base).join_nested(table.set_index("object"), "visits")[::-1]
    if by == "name":
        frame = frame.reset_index(names="name")
    options = {"error": "depth", "rng": 1}
    model = WALK.replace(mean=23)
    found = pn.simulate_catalog(model, frame, by=by, redshift="z", **options)
    expected = pn.simulate_catalog(model, table, redshift=base["z"], **options)
    expected = expected.sort_values("object", ascending=False, kind="stable")
    assert isinstance(found, nested.NestedFrame)
    assert found.index.equals(frame.index)
    assert "signal" not in frame["visits"].nest.columns
    for name in ("signal", "truth", "error", "detected"):
        values = found[f"visits.{name}"].to_numpy(float, na_value=np.nan)
        np.testing.assert_array_equal(values, expected[name])
    assert "detected" not in pn.simulate_catalog(model, found, by=by)["visits"].nest.columns
    if by == "object":
        with pytest.raises(ValueError, match="repeats a label"):
            pn.simulate_catalog(model, pd.concat([frame, frame]))
    with pytest.raises(ValueError, match="field 'time'"):
        pn.simulate_catalog(model, frame.drop(columns="visits.time"))


def changed(name, value):
    table = survey()
    table[name] = table[name].astype(type(value))
    table.loc[5, name] = value
    return table


def own(**columns):
    return {"parameters": pd.DataFrame(columns, index=range(COUNT))}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"observations": survey().to_numpy()}, "DataFrame, not ndarray"),
        ({"observations": pd.DataFrame({"object": [1], "time": [[1.0, 2.0]]})}, "explode"),
        ({"by": "id"}, "by='id'"),
        ({"observations": survey().drop(columns="time")}, "which column.*is the time"),
        ({"observations": survey()[["object", "time", "time"]]}, "several columns 'time'"),
        ({"observations": pd.DataFrame({"object": 1, "time": [-(2**62), 2**62]})}, "coarser"),
        ({"observations": changed("time", np.nan)}, "index 5"),
        ({"observations": changed("time", np.inf)}, "index 5"),
        ({"observations": changed("time", -np.inf)}, "index 5"),
        ({"observations": survey(dates=True).shift().assign(object=1)}, "NaT"),
        ({"observations": changed("time", "2030-01-01")}, "to_datetime"),
        ({"observations": changed("error", -0.1)}, "'error'.*-0.1"),
        ({"observations": changed("error", "n/a")}, "'error'.*index 5"),
        ({"observations": survey().assign(signal=1.0, error=np.nan)}, "'error'.*nan"),
        ({"observations": changed("exposure", np.nan)}, "'exposure'.*nan"),
        ({"observations": changed("object", np.nan)}, "1 missing ids"),
        ({"observations": changed("object", 4.3e18)}, "different ids round"),
        ({"observations": pd.DataFrame({"object": [1, "1"], "time": 0})}, "both 1 and '1'"),
        ({"parameters": {"tau": 1}}, "not dict"),
        ({"parameters": pd.DataFrame({"tau": 1.0}, index=[0, 0])}, "object 0 twice"),
        ({"parameters": pd.DataFrame({"tau": 1.0}, index=[0])}, "11 objects, such as 1;"),
        (own(alpha=1.0), "'alpha' is not a parameter"),
        (own(tau="long"), "column of numbers"),
        (own(tau=spread(10, -1)), "object 10: tau=0"),
        (own(sigma=np.nan), "object 0: sigma=nan"),
        (own(tau=[1e-320] + [1] * 11), "object 0"),
        (own(sigma=[1] * 11 + [1e200]), "object 11"),
        (own(f_min=spread(0.15, 1.25)) | {"model": CASES["shared"][0]}, "object 9: f_min"),
        (own(tau=1.0) | {"model": WALK.replace(tau=1 * u.d), "time_unit": "d"}, "plain numbers"),
        (own(**{"r.scale": 0.0}) | {"model": pn.Multiband(WALK, BANDS)}, "object 0: scale=0"),
        ({"model": pn.Multiband(WALK, {"g": pn.Band()})}, r"holds \['r'\]"),
        ({"model": pn.Multiband(WALK, BANDS), "observations": survey(columns=[])}, "band of each"),
        ({"error": [0.1]}, "must be a column"),
        ({"error": "sigma"}, "error='sigma'"),
        ({"error": -1}, "error=-1"),
        ({"error": "depth"}, "column or coordinate 'depth'"),
        ({"redshift": -1}, "redshift=-1"),
        ({"redshift": [1, 2]}, "not a single number"),
        ({"redshift": "z"}, "'z' is not a column"),
        ({"redshift": "error"}, "varies within the object 1"),
        ({"redshift": pd.Series([1.0])}, "11 objects"),
        (own(tau=1.0) | {"redshift": pd.Series([1.0])}, "object 1: redshift=nan"),
        (own(redshift=spread(10, -1)), "object 11: redshift=-1"),
        (own(redshift=1.0) | {"redshift": 1}, "both"),
        ({"model": WALK.replace(skewness=1e-6)}, "pulses"),
        (own(skewness=[1] * 11 + [1e-6]), "would draw"),
        (own(skewness=[0] * 11 + [1]) | {"model": pn.PowerLaw(3, 0.1, 1)}, "object 11: skewness"),
    ],
)
def test_bad_input_is_named(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        pn.simulate_catalog(**{"model": WALK, "observations": survey()} | options)


@pytest.fixture
def rubin(tmp_path):
    visits = pd.DataFrame(
        {
            "observationStartMJD": 61000.2 + 3 * np.arange(60),
            "fieldRA": np.linspace(-3, 3, 60) % 360,
            "fieldDec": -30.0,
            "band": ["g", "r"] * 30,
            "visitExposureTime": 30.0,
            "fiveSigmaDepth": 24.3,
        }
    )
    with closing(sqlite3.connect(tmp_path / "survey.db")) as connection:
        visits.to_sql("observations", connection)
    return tmp_path / "survey.db"


def test_a_rubin_catalogue_goes_straight_in(rubin):
    ra = np.linspace(-2, 2, COUNT)
    table = pn.cadence.catalog_from_opsim(rubin, ra, np.full(COUNT, -30), magnitude=21)
    result = run("multiband", table)
    assert result.attrs["source"] == "survey.db"
    model, columns = CASES["multiband"]
    model = model.replace({name: values[0] for name, values in columns.items()})
    expected = pn.simulate(model, pn.cadence.from_opsim(rubin, -2, -30, magnitude=21), rng=5)
    np.testing.assert_allclose(result.query("object == 0")["signal"], expected.signal, rtol=1e-10)
    assert_same(run("multiband", dd.from_pandas(table, 3)).compute(), result)


def from_parts(table, cuts):
    parts = [dask.delayed(table.iloc[a:b]) for a, b in pairwise(cuts)]
    return dd.from_delayed(parts, meta=table[:0])


@pytest.mark.parametrize("case", ["walk", "pulses", "lognormal", "multiband", "periodic"])
def test_dask_partitions_may_cut_through_objects(case):
    table = survey(dates=case == "periodic").sample(frac=1, random_state=1)
    # Rows that are alike in every way still get their own noise, in the table's order.
    table = pd.concat([table, table]).assign(note=lambda t: np.arange(len(t)))
    parts = from_parts(table, [0, 1, 1, 90, 200, len(table)])
    lazy = run(case, parts)
    # Before pandas 3, dask gives text a type of its own.
    assert_same(lazy.compute(), run(case, table).astype({"band": parts["band"].dtype}))
    assert lazy.map_partitions(len).compute().tolist() == [1, 0, 89, 110, len(table) - 200]


@pytest.mark.parametrize("layout", ["one", "many", "indexed", "unsorted index", "text"])
def test_dask_layouts(layout):
    table = survey().sort_values("time", ignore_index=True)
    options = {}
    if layout == "text":
        table["object"] = "q" + table["object"].astype(str)
        options = {"parameters": pd.DataFrame(CASES["walk"][1]).rename(index="q{}".format)}
    if "index" in layout:
        table = table.set_index("object")
    lazy = dd.from_pandas(table, {"one": 1, "many": 20}.get(layout, 3), sort="un" not in layout)
    result = run("walk", lazy, **options)
    assert result.divisions == lazy.divisions
    assert result.dtypes.equals(result.compute().dtypes)
    assert_same(result.compute(), run("walk", lazy.compute(), **options))


def test_dask_reads_and_writes_parquet_and_selects_afterwards(tmp_path):
    table = survey().sample(frac=1, random_state=1, ignore_index=True)
    dd.from_pandas(table.assign(unused="x" * 500), 8).to_parquet(tmp_path / "in")
    lazy = run("walk", dd.read_parquet(tmp_path / "in")[list(table)])
    lazy.to_parquet(tmp_path / "out")
    expected = run("walk", table)
    np.testing.assert_array_equal(pd.read_parquet(tmp_path / "out")["signal"], expected["signal"])
    late = lazy[lazy["time"] > 60100]["signal"].compute()
    np.testing.assert_array_equal(late, expected.query("time > 60100")["signal"])


def test_a_dask_table_whose_order_varies_keeps_signals_with_their_rows():
    table = survey()
    unruly = dd.from_pandas(table, 3).map_partitions(lambda t: t.sample(frac=1), meta=table[:0])
    found = run("walk", unruly).compute().sort_index()
    np.testing.assert_array_equal(found["signal"], run("walk", table)["signal"])


@pytest.mark.parametrize("partitions", [1, 3])
def test_an_unseeded_dask_call_is_one_draw_and_records_it(partitions):
    lazy = run("walk", dd.from_pandas(survey(), partitions), rng=None)
    expected = run("walk", survey(), rng=lazy.attrs["seed"])
    np.testing.assert_array_equal(lazy.compute()["signal"], expected["signal"])
    assert lazy.compute().attrs["seed"] == lazy.attrs["seed"]


def test_two_dask_calls_in_one_graph_stay_apart():
    lazy = dd.from_pandas(survey(), 3)
    calls = [{}, {"rng": 6}, own(tau=1.0), own(tau=2.0)]
    results = dask.compute(*(run("walk", lazy, **options) for options in calls))
    for result, options in zip(results, calls, strict=True):
        np.testing.assert_array_equal(result["signal"], run("walk", survey(), **options)["signal"])


def test_dask_keeps_categories_and_objects_of_mixed_types():
    table = survey().sample(frac=1, random_state=1).astype({"band": "category"})
    parts = [table[:100], table[100:].astype({"object": float})]
    lazy = dd.from_delayed(list(map(dask.delayed, parts)), meta=table[:0], verify_meta=False)
    found = run("multiband", lazy).compute()
    assert found["band"].dtype == "category"
    np.testing.assert_array_equal(found["signal"], run("multiband", table)["signal"])


@pytest.mark.parametrize("order", ["grouped", "by time"])
def test_the_route_that_a_cluster_takes(order):
    """There, objects that lie whole in a partition stay in it."""
    table = survey() if order == "grouped" else survey().sort_values("time")
    cuts = [0, 1, 1, 3, *range(10, len(table), 20), len(table)]
    with dask.config.set({"dataframe.shuffle.method": "tasks"}):
        lazy = run("walk", from_parts(table.drop(columns="band"), cuts))
    assert_same(lazy.compute(), run("walk", table.drop(columns="band")))
    assert lazy.map_partitions(len).compute().tolist() == np.diff(cuts).tolist()
