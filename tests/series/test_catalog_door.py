import warnings

import astropy.units as u
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from astropy.table import QTable
from astropy.time import Time
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from pulsenoise.notes import collected
from pulsenoise.series import as_dataset, as_light_curves
from pulsenoise.series.catalog.driver import Task, summarize_catalog
from pulsenoise.series.catalog.reading import as_catalog

pytestmark = pytest.mark.filterwarnings("ignore::pulsenoise.PulsenoiseWarning")

SPELLINGS = [
    ("time", "signal", "error", "band"),
    ("MJD", "mag", "e_mag", "filter"),
    ("hjd", "Flux (Jy)", "flux_err (mJy)", "fid"),
    ("time", "rate", "error", "passband"),
]
EXTRAS = ["band", "tel", "oid", "id", "upper_limit", "detected", "exposure", "dates"]


def troubled_table(seed, spelling, extras):
    """Objects that differ in level, so that one's placeholder is another's measurement."""
    rng = np.random.default_rng(seed)
    time, signal, error, band = spelling
    parts = []
    for label in range(5):
        n = rng.integers(1, 25)

        def sometimes(values, *marks, n=n):
            return np.where(rng.random(n) < rng.choice([0, 0.15]), rng.choice(marks, n), values)

        errors = sometimes(rng.uniform(0.1, 0.2, n), np.nan, 0, -1, 99.99, np.inf)
        columns = {
            "star no.": label,
            time: sometimes(rng.uniform(58000, 58300, n), np.nan, -999),
            signal: sometimes(rng.normal(rng.choice([15, 100]), 1, n), 99.99, -99, np.nan, 0),
            error: errors if rng.random() < 0.7 else rng.choice([0, np.nan]),
        }
        optional = {
            "band": {band: rng.choice(["g", "r", "i"][: rng.integers(1, 4)], n)},
            "tel": {"tel": rng.choice(["keck", "apf"], n)},
            "oid": {"oid": rng.integers(0, rng.choice([2, 99]), n)},
            "id": {"id": np.arange(n) // rng.choice([1, 8])},
            "upper_limit": {"upper_limit": rng.random(n) < 0.1},
            "detected": {"detected": rng.random(n) < 0.9},
            "exposure": {"exposure": rng.uniform(0, 0.01, n)},
        }
        for extra in extras:
            columns |= optional.get(extra, {})
        parts.append(pd.DataFrame(columns))
    table = pd.concat(parts).sample(frac=1, random_state=seed).reset_index(drop=True)
    if "dates" in extras:
        table[time] = pd.to_datetime(table[time] - 40587, unit="D")
    return table


def errors(catalog):
    return np.zeros(catalog.times.size) if catalog.error is None else catalog.error


def totals(table, by, **roles):
    """A number for each object that depends on its signal, its errors and its groups."""

    def work(objects):
        return {"total": objects.reduce(objects.signal * (1 + objects.group) + errors(objects))}

    return summarize_catalog(lambda _: Task(work, {"total": float}, "", 1), table, by, **roles)


def assert_same_as_alone(catalog, index, rows, **options):
    span = slice(*catalog.bounds[index : index + 2])
    assert catalog.n_dropped[index] + span.stop - span.start == len(rows)
    if span.start == span.stop:
        assert as_dataset(rows).sizes["time"] == 0
        return
    alone, inside = as_light_curves(rows, bands_ok=True, **options), catalog.light_curve(index)
    assert_array_equal(inside.signal, alone.signal)
    assert_array_equal(inside.signal.time, alone.signal.time)
    for part in ("error", "exposure", "band", "estimated", "signal_unit"):
        assert_array_equal(getattr(inside.sampling, part), getattr(alone.sampling, part), part)
    sampling = alone.sampling
    assert inside.sampling.groups()[0] == sampling.groups()[0]
    assert_array_equal(catalog.group[span], sampling.groups()[1])
    assert_array_equal(catalog.times[span], sampling.timeline.offsets)
    assert_array_equal(errors(catalog)[span], 0 if sampling.error is None else sampling.error)
    assert_allclose(catalog.origins[index], sampling.timeline.origin, rtol=1e-14)
    assert catalog.time_unit == sampling.timeline.unit


@settings(derandomize=True, database=None, deadline=None, max_examples=60)
@given(st.integers(0, 10**6), st.sampled_from(SPELLINGS), st.sets(st.sampled_from(EXTRAS)))
def test_an_object_in_a_catalogue_is_what_it_is_alone(seed, spelling, extras):
    table = troubled_table(seed, spelling, sorted(extras))
    catalog = as_catalog(table, "star no.")
    assert sorted(catalog.labels) == list(range(5))
    for index, label in enumerate(catalog.labels):
        assert_same_as_alone(catalog, index, table[table["star no."] == label])


@pytest.mark.parametrize("kind", ["Quantity", "Time"])
def test_astropy_tables_keep_their_clock(kind, monkeypatch):
    monkeypatch.setattr("pulsenoise.series.catalog.objects._BLOCK_ROWS", 4)
    days = 57750 + np.arange(8.0)  # A leap second falls among these.
    time = days * u.d if kind == "Quantity" else Time(days, format="mjd")
    table = QTable({"object": list("abababab"), "time": time, "flux": days * u.Jy})
    catalog = as_catalog(table, "object", time_unit="h")
    assert_same_as_alone(catalog, 1, table[1::2], time_unit="h")


def nested(kind):
    curves = [{"mjd": [1.0, 2, 4], "mag": [15.0, 16, 17]}, {"mjd": [], "mag": []}]
    curves += [{"mjd": [7.0, 9], "mag": [11.0, 99.99]}]
    base = pd.DataFrame({"objectid": [11, 12, 13], "filterid": [1, 1, 2]})
    if kind == "lists":
        return base.join(pd.DataFrame(curves))
    records = [pd.DataFrame(curve, dtype=float).to_dict("records") for curve in curves]
    if kind == "nested-pandas":
        frame = pytest.importorskip("nested_pandas").NestedFrame
        return frame.from_lists(nested("lists"), base_columns=list(base), name="lc")
    if kind == "arrow":
        pa = pytest.importorskip("pyarrow")
        return base.assign(lc=pd.arrays.ArrowExtensionArray(pa.array(records)))
    return base.assign(lc=curves if kind == "records of lists" else records)


@pytest.mark.parametrize(
    "kind", ["lists", "records of lists", "lists of records", "arrow", "nested-pandas"]
)
def test_lists_in_cells(kind):
    catalog = as_catalog(nested(kind), "objectid")
    assert (catalog.labels.tolist(), catalog.bounds.tolist()) == ([11, 12, 13], [0, 3, 3, 4])
    codes, bands = catalog.coded["band"]
    assert (catalog.times.tolist(), bands[codes].tolist()) == ([0, 1, 3, 0], list("1112"))
    assert as_dataset(nested(kind)).signal.values.tolist() == [15, 16, 17, 11]


def test_further_columns_and_datasets():
    table = pd.DataFrame({"object": list("aba"), "mjd": [1, 2, 3], "mag": 15, "X": [1.1, 1.2, 1.3]})
    for data in (table, as_dataset(table, keep="X")):
        catalog = as_catalog(data, "object", keep=["X"])
        assert (catalog.variables["X"].tolist(), catalog.time_unit) == ([1.1, 1.3, 1.2], "d")
        assert catalog.light_curve(0).sampling.coords["X"].values.tolist() == [1.1, 1.3]
    with pytest.raises(ValueError, match=r"'seeing'.*'X'"):
        as_catalog(table, "object", keep=["seeing"])


def test_a_missing_exposure_fails_only_its_object():
    table = pd.DataFrame({"object": list("ab"), "time": 1, "signal": 2, "exposure": [1, np.nan]})
    found = totals(table, "object")
    assert found["total"].iloc[0] == 2
    assert found["failure"].tolist() == ["", "an exposure is missing or negative"]


def test_exposures_that_must_be_in_another_unit_are_pointed_out_as_for_one_curve():
    table = pd.DataFrame({"object": list("abbb"), "mjd": [0.0, 0, 3, 6], "mag": 15, "exposure": 30})
    with collected() as notes:
        as_catalog(table, "object")
        as_catalog(table.rename(columns={"exposure": "exposure [s]"}), "object")
    assert [(note.code, note.values["step"]) for note in notes] == [("bare_exposure", 3)]


def test_an_object_that_stops_its_block_fails_alone():
    def work(objects):
        if (objects.signal == 5).any():
            raise ValueError("five")
        return {"total": objects.reduce(objects.signal), "notes": "seen"}

    table = pd.DataFrame({"object": range(9), "time": 1.0, "signal": np.arange(9.0)})
    task = Task(work, {"total": float}, "", 1, lambda objects: 7)
    found = summarize_catalog(lambda _: task, table, "object")
    assert_array_equal(found["total"], [0, 1, 2, 3, 4, np.nan, 6, 7, 8])
    assert found.loc[5, ["n_points", "notes", "failure"]].tolist() == [1, "", "five"]


@pytest.mark.parametrize("spelling", SPELLINGS[:2])
def test_dask_reads_the_same_columns(spelling):
    table = troubled_table(3, spelling, ["band", "tel", "oid", "detected"]).assign(ra=1.5)
    with warnings.catch_warnings(action="error"):
        lazy = totals(dd.from_pandas(table.set_index("tel"), 3, sort=False), "star no.")
    assert_array_equal(lazy.compute().sort_index()["total"], totals(table, "star no.")["total"])


def test_partitions_may_not_each_choose_their_own_columns():
    ids = np.repeat([0, 1], 10)
    table = pd.DataFrame({"object": ids, "mjd": 6e4 + np.arange(20), "flux": 5.0 + ids})
    table = table.assign(mag=np.where(ids, np.nan, 15.0)).set_index("object")
    lazy = dd.from_pandas(table, 2)
    with pytest.raises(ValueError, match=r"signal is 'flux'.*'mag'.*signal="):
        totals(lazy, "object").compute()
    assert totals(lazy, "object", signal="flux").compute()["total"].tolist() == [50, 60]


@pytest.mark.parametrize("kind", ["lists", "arrow"])
@pytest.mark.parametrize("index", [[7, 8, 9], [7, 7, 7]])
def test_each_row_of_a_nested_frame_is_an_object(kind, index):
    frame = nested(kind).drop(columns="objectid").set_axis(index)
    expected = list(zip(index, [3, 0, 1], strict=True))
    assert list(totals(frame, "object")["n_points"].items()) == expected
    if kind == "arrow":
        lazy = totals(dd.from_pandas(frame, 2), "object")
        assert list(lazy.compute()["n_points"].items()) == expected
    with pytest.raises(ValueError, match="by='object' is not a column"):
        totals(pd.DataFrame({"time": [1.0], "signal": [1.0]}), "object")


def test_observations_to_simulate_keep_every_row_and_its_place():
    table = pd.DataFrame({"id": list("abab"), "mjd": [4.0, 3, 2, 1], "magerr": [0.1, 0, 0.3, 0.4]})
    catalog = as_catalog(table, "id", keep_rows=True, error="magerr")
    assert (catalog.source.tolist(), catalog.times.tolist()) == ([0, 2, 1, 3], [2, 0, 2, 0])
    assert catalog.take(np.array([1])).error.tolist() == [0, 0.4]
    ordered = as_catalog(table.sort_values("id"), "id", keep_rows=True)
    assert ordered.take(np.array([1])).source == slice(2, 4)
    with pytest.raises(ValueError, match="must all be finite"):
        as_catalog(table.assign(mjd=[1, 2, 3, np.nan]), "id", keep_rows=True)
