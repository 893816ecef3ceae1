"""A column that could matter is never dropped without a word, and no other can block a read."""

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pytest
from astropy.table import Table
from numpy.testing import assert_array_equal

import pulsenoise as pn
from pulsenoise.notes import collected
from pulsenoise.tables.questions import Question

N = 10
RNG = np.random.default_rng(2)
T, Y, E = 59000 + np.arange(N) / 2, RNG.normal(5, 1, N).round(3), RNG.uniform(0.1, 0.2, N).round(3)
PLAIN = {"mjd": T, "flux": Y, "flux_err": E}


def heard(function, *arguments, **options):
    with collected() as notes:
        return function(*arguments, **options), " ".join(notes)


def assert_plain(ds):
    assert_array_equal([ds.time, ds.signal, ds.error], [T, Y, E])


@pytest.mark.parametrize("library", [pd.DataFrame, pa.table])
@pytest.mark.parametrize(
    "cell",
    [
        {"file": "a", "size": 3},
        {"date": "2020-01-01", "tags": ["a", "b"]},
        {"inner": {"x": 1}},
        [{"name": "a"}, {"name": "b"}],
        [[1.0, 2.0], [3.0]],
        b"\xff\x00",
    ],
    ids=str,
)
def test_records_lists_and_bytes_beside_the_curve(cell, library):
    ds, said = heard(pn.as_dataset, library(PLAIN | {"extra": [cell] * (N - 1) + [None]}))
    assert_plain(ds)
    assert not said


@pytest.mark.parametrize(
    "extra",
    [
        {"quarter": pd.period_range("2020", periods=N, freq="Q")},
        {"bad_times": [[1.0, 2.0]] * N},
        {"name": [{"a", "b"}] * N},
        {"tags": [[1], [1, 2]] * 5},
        {"stamp": [np.eye(2)] * N},
        {"remark": ["a"] * (N - 1) + [["b"]]},
    ],
    ids=lambda extra: next(iter(extra)),
)
def test_other_columns_of_a_dataframe(extra):
    assert_plain(pn.as_dataset(pd.DataFrame(PLAIN | extra)))
    if "tags" in extra:
        assert_plain(pn.as_dataset(PLAIN | extra))


@pytest.mark.parametrize("library", [pd.DataFrame, pa.table])
def test_measurements_in_records(library):
    records = pd.DataFrame(PLAIN).to_dict("records")
    assert_plain(pn.as_dataset(library({"visit": records, "image": [{"n": 1}] * N})))
    inner = [{"flux": y, "flux_err": e} for y, e in zip(Y, E, strict=True)]
    assert_plain(pn.as_dataset(library({"mjd": T, "photometry": inner})))


@pytest.mark.parametrize("flat", [True, False])
def test_an_alert_and_its_history_are_two_readings(flat):
    records = pd.DataFrame(PLAIN).to_dict("records")
    data = pa.table((PLAIN if flat else {"now": records}) | {"before": [records[:3]] * N})
    with pytest.raises(Question) as raised:
        pn.as_dataset(data)
    now, before = (heard(pn.as_dataset, data, **answer)[0] for answer in raised.value.answers)
    assert_plain(now)
    assert before.sizes["time"] == 3 * N


@pytest.mark.parametrize(
    ("columns", "named"),
    [
        ({"flux": [[1.0], [1.0, 2.0]] * 5}, "'flux'"),
        ({"V": [f"{y} mag" for y in Y]}, "'V'"),
        ({"phase": Y}, "'phase'"),
        ({"flux": Y, "flux_err": [[0.1], [0.1, 0.2]] * 5}, "'flux_err'"),
        ({"flux": Y, "rms": E}, "error='rms'"),
        ({"counts": Y, "norm": Y, "norm_err": E}, "signal='norm'"),
        ({"a": Y, "b": Y + 1, "b_err": E}, "signal='a'"),
        ({"flux": Y, "flux_err": E, "raw_flux": Y, "raw_flux_err": E}, "signal='raw_flux'"),
    ],
)
def test_what_could_be_the_signal_or_its_error_is_named(columns, named):
    assert named in heard(pn.as_dataset, pd.DataFrame({"mjd": T} | columns))[1]


@pytest.mark.parametrize("error", ["merr2", "phot_unc", "sigma_total"])
def test_errors_of_no_other_column_belong_to_the_one_before(error):
    assert_plain(pn.as_dataset({"night": np.arange(N), "mjd": T, "level": Y, error: E}))


@pytest.fixture
def through_fits(tmp_path):
    def through_fits(columns, **options):
        Table(columns).write(tmp_path / "a.fits", overwrite=True)
        return heard(pn.read, tmp_path / "a.fits", **options)

    return through_fits


@pytest.mark.parametrize("shape", [(3,), (1, 3), (4, 4)])
def test_a_vector_gives_way_to_a_plain_column_with_errors(shape, through_fits):
    columns = {"time": T, "norm": Y, "norm_err": E, "counts": np.ones((N, *shape))}
    for ds, said in (through_fits(columns), heard(pn.as_dataset, Table(columns))):
        assert_plain(ds)
        assert "'counts'" in said


def test_vectors_of_one_element_are_plain(through_fits):
    assert_plain(through_fits({"time": T, "flux": Y[:, None], "flux_err": E[:, None]})[0])


@pytest.mark.parametrize("one_row", [False, True])
def test_channels_become_bands(one_row, through_fits):
    columns = {"TIME": T, "FLUX": np.c_[Y, 2 * Y]}
    ds, said = through_fits({k: v[None] for k, v in columns.items()} if one_row else columns)
    assert_array_equal(pn.select(ds, band=2).signal, 2 * Y)
    assert "bands 1 to 2" in said


def test_the_vector_that_has_errors_is_the_signal(through_fits):
    columns = {
        "time": T,
        "norm": np.c_[Y, Y],
        "norm_err": np.c_[E, E],
        "counts": np.ones((N, 2, 3)),
    }
    assert_plain(pn.select(through_fits(columns)[0], band=1))


def test_a_vector_of_unknown_name_is_named_and_can_be_chosen(through_fits):
    columns = {"TIME": T, "XRS": np.c_[Y, 2 * Y]}
    assert "'XRS' goes unused" in through_fits(columns)[1]
    assert through_fits(columns, signal="xrs")[0].sizes["time"] == 2 * N


@pytest.mark.parametrize("header", [["mjd", "flux", "flux_err"], ["mjd", "V", "dV"], None])
@pytest.mark.parametrize("value", ["seen by JB", 4.25, "1,234"])
def test_a_stray_cell_in_a_spreadsheet(header, value, tmp_path):
    for place in ("A4", "F1", "F2", "E5", "H7", "H20"):
        book = openpyxl.Workbook()
        book.active.append(["My star"])
        for row in [header] * bool(header) + np.c_[T, Y, E].tolist():
            book.active.append([None, *row])
        book.active[place] = value
        book.create_sheet("notes").append(["period", 3.5])
        book["notes"].append(["epoch", 59000.5])
        book.save(tmp_path / "a.xlsx")
        assert_plain(heard(pn.read, tmp_path / "a.xlsx")[0])


@pytest.mark.parametrize("stray", [",cloud", ",,4.5"])
def test_a_stray_cell_in_a_text(stray, load):
    lines = pd.DataFrame(PLAIN).to_csv(index=False).splitlines()
    lines[4] += stray
    assert_plain(load("\n".join(lines)))


@pytest.mark.parametrize("signal", [None, "flux"])
@pytest.mark.parametrize(
    "ends",
    [
        ("Lower confidence limit (2.5%)", "Upper confidence limit (97.5%)"),
        ("limit_lo", "limit_hi"),
        ("flux_lower (2.5%)", "flux_upper (97.5%)"),
    ],
)
def test_confidence_limits_are_named_but_not_taken_as_errors(ends, signal):
    table = {"Time": T, "flux": Y, ends[0]: Y - 2 * E, ends[1]: Y + 2 * E}
    ds, said = heard(pn.as_dataset, table, signal=signal)
    assert "error" not in ds
    assert all(repr(label) in said for label in ends)
    assert "1σ" in said
    assert "error=" not in said


def test_one_note_names_all_that_is_unused():
    with collected() as notes:
        pn.as_dataset({"mjd": T, "flux": Y, "rms": E, "level": Y + 1, "airmass": E + 1})
    (note,) = notes
    assert "'rms', 'level' go unused" in note
    assert "error='rms'" in note
    assert "signal='level'" in note


@pytest.mark.parametrize(
    "extra",
    [{"bin_width": 0.1}, {"T_+ve": 0.1, "T_-ve": -0.1}, {"t_min": T - 0.1, "t_max": T + 0.1}],
)
def test_columns_that_gave_the_exposure_are_not_called_unused(extra):
    ds, said = heard(pn.as_dataset, {"t": T, "y": Y} | extra)
    assert ("exposure" in ds.coords, said) == (True, "")


@pytest.mark.parametrize("other", ["flux", "x"])
def test_an_empty_signal_is_not_replaced_in_silence(other):
    ds, said = heard(pn.as_dataset, {"mjd": T, "mag": np.nan, other: Y})
    assert_array_equal(ds.signal, Y)
    assert "'mag' has no measurement" in said
