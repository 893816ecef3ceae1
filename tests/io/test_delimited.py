import gzip
import io
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pulsenoise.io import describe_columns, read
from pulsenoise.notes import PulsenoiseWarning, collected

pytestmark = pytest.mark.filterwarnings("error")

ROWS = "58000.25,15.125,0.02\n58001.5,-15.5,0.03\n58003.75,15.25,0.04\n"
CSV = "mjd,mag,magerr\n" + ROWS
SPACED = ROWS.replace(",", " ")
EXPECTED = [[58000.25, 58001.5, 58003.75], [15.125, -15.5, 15.25], [0.02, 0.03, 0.04]]


def each_line(text, form):
    return "".join(form.format(line) + "\n" for line in text.splitlines())


FORMS = {
    "plain": CSV,
    "no header": ROWS,
    "spaces": "mjd mag magerr\n" + SPACED,
    "tabs and spaces": ROWS.replace(",15", "\t 15").replace(",", "\t\t"),
    "padded": CSV.replace(",", " , "),
    "quoted": each_line(CSV.replace(",", '","'), '"{}"'),
    "trailing delimiter": each_line(CSV, "{},"),
    "trailing delimiter in rows": "mjd,mag,magerr\n" + each_line(ROWS, "{},"),
    "unfilled last column": "mjd,mag,magerr,note\n" + ROWS,
    "bars": each_line(CSV.replace(",", " | "), "| {} |").replace("\n", "\n|---|---|---|\n", 1),
    "decimal commas": CSV.replace(",", ";").replace(".", ","),
    "decimal commas and spaces": SPACED.replace(".", ","),
    "grouped": CSV.replace(",", ";").replace(".", ",").replace("58", "58."),
    "quoted thousands": CSV.replace("58", '"58,').replace("5,15", '5",15').replace(",-", '",-'),
    "separator line": "sep=;\n" + CSV.replace(",", ";"),
    "titles": "Light curve of NGC 4151\nExported,2024-01-01,\nPeriod: 4.2\n\n" + CSV,
    "title without header": "Observations of my star in 2024\n" + SPACED,
    "comments": "# one, two\n" + CSV.replace("\n58001", "\n\n# cloud\n,,\n58001") + "% end\n",
    "comment at the end of a row": SPACED.replace("0.03", "0.03  # 2 frames"),
    "commented header": "# Star 1\n# mag err MJD\n# ---\n"
    + "".join(f"{y} {e} {t}\n" for t, y, e in zip(*EXPECTED, strict=True)),
    "commented prose": "# Time series data\n" + SPACED,
    "units in names": "Time (d)  Flux [mJy] Error [mJy]\n" + SPACED,
    "row of units": CSV.replace("\n", "\ndays,mag,mag\n", 1),
    "rdb": "jdb\trv\terv\n10N\t8N\tN\n" + ROWS.replace(",", "\t"),
    "repeated header": CSV.replace("\n58003", "\nmjd,mag,magerr\n58003"),
    "Fortran": CSV.replace("0.02", "2.0D-2").replace("-15", "−15"),
    "full-width digits": CSV.replace("58000", "５８０００"),
    "text with spaces": "name\tmjd\tmag\tmagerr\n"
    + each_line(ROWS.replace(",", "\t"), "M 31 7\t{}"),
    "sexagesimal": "mjd,mag,magerr,ra\n" + each_line(ROWS, "{},12 30 45.1 -10 20 30"),
    "cell over two lines": "mjd,mag,magerr,note\n" + each_line(ROWS, '{},"thin\n1,2,3,cloud"'),
    "IPAC": "\\fixlen = T\n|     mjd |   mag |magerr|\n|  double | double|double|\n"
    + "".join(f" {t:9} {y:7} {e:6}\n" for t, y, e in zip(*EXPECTED, strict=True)),
}


@pytest.fixture
def load(tmp_path):
    def load(content, **options):
        path = tmp_path / "curve.txt"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read(path, **options)

    return load


def columns(ds):
    return [ds[name].values.tolist() for name in ("time", "signal", "error")]


@pytest.mark.parametrize("form", FORMS)
def test_layouts(form, load):
    assert columns(load(FORMS[form])) == EXPECTED


@settings(derandomize=True, database=None, deadline=None, max_examples=80)
@given(
    rows=st.lists(
        st.tuples(st.floats(0, 1e18), st.floats(-1e25, 1e25), st.floats(1e-300, 1e25)),
        min_size=1,
        max_size=6,
    ),
    marks=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", " .", "|."]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"]),
    end=st.sampled_from(["\n", "\r\n", "\r"]),
    above=st.sampled_from(["", "# é", "Étoile 51, nuit 2"]),
    compress=st.sampled_from([bytes, gzip.compress]),
)
def test_any_spelling_gives_every_bit_back(
    tmp_path_factory, rows, marks, encoding, end, above, compress
):
    delimiter, decimal = marks
    lines = [delimiter.join(f"{x:.16e}".replace(".", decimal) for x in row) for row in rows]
    text = end.join([above, delimiter.join(["Time", "FLUX", "flux_err"]), *lines])
    path = tmp_path_factory.getbasetemp() / "spelling.dat"
    path.write_bytes(compress(text.encode(encoding)))
    assert columns(read(path, sentinels=())) == np.transpose(rows).tolist()


def test_floats_are_correctly_rounded(load):
    values = np.random.default_rng(1).lognormal(0, 8, 3000).tolist()
    assert load("time\n" + "\n".join(map(repr, values))).time.values.tolist() == values


def test_long_integers_and_labels_keep_every_digit(load):
    start = 1_700_000_000_000_000_001
    with pytest.warns(PulsenoiseWarning, match="1 of 3"):
        ds = load(f"time,flux,object,band\n{start},1,007,NA\n,2,007,g\n{start + 1},3,007,g\n")
    assert ds.time.values.tolist() == [start, start + 1]
    assert (ds.object.values[0], ds.band.values[0]) == ("007", "NA")


@pytest.mark.parametrize(
    "dates",
    [
        ("2024-02-01 18:00", "2024-02-13 06:00"),
        ("2024/2/1 18:00:00", "2024/2/13 06:00:00"),
        ("01/02/2024 18:00", "13/02/2024 06:00"),
        ("2/1/24 6:00 PM", "2/13/24 6:00 AM"),
        ("01.02.2024 18:00", "13.02.2024 06:00"),
        ("1-Feb-2024 18:00", "13-Feb-2024 06:00"),
        ("2024-02-01T19:00+01:00", "2024-02-13T06:00Z"),
        ("2024-02-01.75", "2024-02-13.25"),
    ],
)
@pytest.mark.parametrize(
    "form", ["date,flux\n{},1\n{},2\n", "date flux\n{} 1\n{} 2\n", "{} 1\n{} 2"]
)
def test_dates(dates, form, load):
    ds = load(form.format(*dates))
    assert ds.time.values.astype("M8[h]").astype(str).tolist() == ["2024-02-01T18", "2024-02-13T06"]
    assert ds.signal.values.tolist() == [1, 2]


@pytest.mark.parametrize("header", ["Date,Time,flux", "date,UT,flux"])
def test_date_and_clock_in_two_columns(header, load):
    assert load(f"{header}\n2024-02-01,18:30:00,1\n").time.values[0] == np.datetime64(
        "2024-02-01T18:30"
    )


def test_ambiguity_is_settled_by_an_option(load):
    dates = "date,flux\n01/02/2024,1\n03/02/2024,2\n"
    with pytest.raises(ValueError, match=r"'01/02/2024'.*dayfirst="):
        load(dates)
    assert np.diff(load(dates, dayfirst=True).time)[0] == np.timedelta64(2, "D")
    assert np.diff(load(dates, dayfirst=False).time)[0] == np.timedelta64(60, "D")
    numbers = "t\tflux\n1\t1,234\n2\t2,345\n"
    with pytest.raises(ValueError, match=r"'1,234'.*decimal="):
        load(numbers)
    assert [load(numbers, decimal=mark).signal.values[0] for mark in ",."] == [1.234, 1234]
    cyrillic = "t,flux,object\n1,2,Вега\n".encode("cp1251")
    with pytest.warns(PulsenoiseWarning, match="encoding="):
        load(cyrillic)
    assert load(cyrillic, encoding="cp1251").object.values[0] == "Вега"


def test_rows_left_out_are_counted_by_reason_in_one_warning(load):
    extra = "58004 >17 0.1\n58005 99.99 99.99\n58006 -- 0.1\n58007 15 0\n58008 15\nend of data\n"
    with pytest.warns(PulsenoiseWarning, match="left out 6 of 12") as caught:
        ds = load("mjd mag err\n" + SPACED + extra + SPACED)
    assert len(caught) == 1
    reasons = ("upper_limit", "sentinel", "missing", "bad_error", "ragged")
    assert [ds.attrs[f"dropped_{reason}"] for reason in reasons] == [1, 1, 1, 1, 2]
    assert describe_columns(ds) == "time=mjd [d], signal=mag, error=err; 6 rows, 6 left out"


@pytest.mark.parametrize("first", ["57999,,\n", "57999\n", ",15.1,\n"])
@pytest.mark.parametrize("header", ["", "mjd,mag,magerr\n"])
def test_incomplete_first_row_is_counted(header, first, load):
    with pytest.warns(PulsenoiseWarning, match="left out 1 of 4"):
        assert columns(load(header + first + ROWS)) == EXPECTED


@pytest.mark.parametrize(
    "text", ["1.5\n2.5\n", "mjd\n1.5\n2.5", "time\n1,5\n2,5\n", "when\n1.5\n2.5"]
)
def test_times_alone(text, load):
    ds = load(text)
    assert (ds.time.values.tolist(), list(ds.data_vars)) == ([1.5, 2.5], [])


def test_first_row_that_counts_is_never_skipped_silently(load):
    with pytest.warns(PulsenoiseWarning, match="line 1.*numbers the columns"):
        assert columns(load("0,1,2\n" + ROWS)) == EXPECTED
    assert load("0 1\n1 2.5\n").time.values.tolist() == [0, 1]
    assert load("t y\n0 1\n0.5 2.5\n").time.values.tolist() == [0, 0.5]


def test_brackets_hold_units_or_remarks(load):
    ds = load("time (Myr),flux (V),flux_err (raw)\n1,2,3\n")
    assert (ds.time.units, ds.signal.attrs) == ("Myr", {})


def test_unnamed_bands_are_kept(load):
    assert load("1 2 3 g\n2 2 3 r\n3 2 3 g\n4 2 3 r\n").band.values.tolist() == list("grgr")


def test_exposure_needs_a_unit_or_a_request(load):
    assert "exposure" not in load("mjd,flux,exposure\n1,2,30\n90,2,30\n").coords
    assert load("mjd,flux,exptime (s)\n1,2,864\n").exposure.values.tolist() == [0.01]
    assert load("mjd,flux,width\n1,2,0.5\n", exposure="width").exposure.values.tolist() == [0.5]


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", {}, "is empty"),
        ("mjd,mag\n", {}, "no rows"),
        (CSV + "58004,15,2,0.1\n", {}, "line 5.*4 fields"),
        (CSV.replace("15.25", "15.2x"), {}, "'15.2x' in data row 3"),
        ("58000.1x,15,0.1\n" + ROWS, {}, "'58000.1x'"),
        ("mjd mag err band flag\n" + SPACED, {}, "line 1.*header"),
        (CSV + "mjd,magerr,mag\n" + ROWS, {}, "line 5.*one table"),
        ("year,month,day,flux\n2023,2,29,3.5\n", {}, "'day'.* 29 in data row 1"),
        ("date,T,flux\n2024-01-02,21.5,3\n", {}, "'T' or 'date'"),
        ("t\tmag\n58000.5\t15,123\n", {}, "'15,123'.*decimal="),
        ("t;mag\n58000,5;15.123\n", {}, "'15.123'.*decimal="),
        ("1.5 " * 1001, {}, "1,001 columns"),
        ("mjd,mag,mag\n" + ROWS, {}, "signal="),
        ("# phase mag err\n" + SPACED, {}, "time="),
        ("date,flux\n20240131,1\n20240231,2\n", {}, "run together"),
        ("READ SERR 1 2\n1 0.5 7 0.1\n2 0.5 7\n", {}, "line 3.*3 fields"),
        ("<!DOCTYPE html><p>1,2</p>", {}, "web page"),
        (bytes(range(256)) * 4, {}, "neither text"),
        (gzip.compress(CSV.encode())[:-12], {}, "damaged"),
        (gzip.compress(b"1\n" * 10**6), {"max_bytes": 10**6}, "over the limit"),
        (CSV, {"table": 1}, "table=1 does not apply"),
        (CSV, {"decimal": ","}, "does not fit decimal"),
        (CSV, {"encoding": "klingon"}, "encoding='klingon' is unknown"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_refusals_name_the_cause(content, options, message, load):
    with pytest.raises(ValueError, match=message):
        load(content, **options)


def test_standard_input(monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(gzip.compress(CSV.encode()))))
    assert columns(read("-")) == EXPECTED


@pytest.mark.parametrize("delimiter", ",;\t| ")
@pytest.mark.parametrize("odd", ["", "# a,1,2,3", "Mean,58002,15,0.1", "name,mjd,mag,magerr"])
def test_one_odd_line_among_rows_that_begin_with_a_label(odd, delimiter, load):
    """Plain tables are checked all at once, and that check must miss no line."""
    lines = ["name,mjd,mag,magerr", *each_line(ROWS, "star,{}").splitlines()]
    text = "\n".join([*lines[:3], *filter(None, [odd]), *lines[3:]]).replace(",", delimiter)
    with collected() as notes:
        assert columns(load(text)) == EXPECTED
    assert [note.code for note in notes] == ["rows_left_out"] * odd.startswith("Mean")
