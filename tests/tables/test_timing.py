"""A time is the middle of its bin, on the scale and from the zero that the data state."""

import astropy.units as u
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from astropy.io import fits
from astropy.table import Table
from astropy.time import Time
from astropy.timeseries import BinnedTimeSeries
from numpy.testing import assert_allclose, assert_array_equal

import pulsenoise as pn
from pulsenoise.notes import PulsenoiseWarning

pytestmark = pytest.mark.filterwarnings("error")
START, WIDTH, Y = np.array([55000.0, 55004, 55010]), np.array([2.0, 4, 1]), [1.0, 3, 2]
END, MIDDLE = START + WIDTH, START + WIDTH / 2


def as_dates(mjd):
    return np.datetime64("1858-11-17", "s") + (mjd * 86400).astype("m8[s]")


@pytest.mark.parametrize(
    "columns",
    [
        {"mjd_start": START, "bin_width": WIDTH},
        {"start_mjd": START, "duration": WIDTH},
        {"MJD_END": END, "TIMEDEL": WIDTH},
        {"mjd_start": START, "exptime (s)": WIDTH * 86400},
        {"start_mjd": START, "end_mjd": END},
        {"MJD-BEG": START, "MJD-END": END},
        {"mjd_start": START, "mjd_stop": END, "date": as_dates(START)},
        {"mjd": START, "tstart": START, "tstop": END},
    ],
    ids=" ".join,
)
@pytest.mark.parametrize("signal", ["flux", "signal", "level"])
def test_an_edge_is_moved_to_the_middle(columns, signal):
    for time in (None, next(iter(columns))):
        if signal == "level" and "mjd" in columns:
            continue
        ds = pn.as_dataset(columns | {signal: Y}, time=time)
        assert_allclose([ds.time, ds.exposure, ds.signal], [MIDDLE, WIDTH, Y], rtol=1e-14)


@pytest.mark.parametrize("spell", [as_dates, lambda mjd: as_dates(mjd).astype(str)])
def test_edges_that_are_dates(spell):
    for other in ({"end_date": spell(END)}, {"bin width (h)": 24 * WIDTH}):
        ds = pn.as_dataset({"start_date": spell(START), "flux": Y} | other)
        assert_array_equal(ds.time, as_dates(MIDDLE))
        assert_allclose(ds.exposure, WIDTH)


def test_an_edge_without_a_width_is_said_to_be_one():
    with pytest.warns(PulsenoiseWarning, match="'mjd_start' is an edge"):
        assert_array_equal(pn.as_dataset({"mjd_start": START, "exptime": 30, "mag": Y}).time, START)


def test_extremes_of_temperature_are_no_edges():
    ds = pn.as_dataset({"date": as_dates(START), "tmin": Y, "tmax": END}, signal="tmax")
    assert_array_equal(ds.time, as_dates(START))


@pytest.mark.parametrize("suffix", [None, "ecsv", "fits"])
def test_binned_time_series(suffix, tmp_path):
    start = Time(START, format="mjd", scale="tt")
    series = BinnedTimeSeries(time_bin_start=start, time_bin_size=WIDTH * u.d, data={"flux": Y})
    if suffix:
        series.write(tmp_path / f"a.{suffix}")
    ds = pn.read(tmp_path / f"a.{suffix}") if suffix else pn.as_dataset(series)
    assert_allclose((pn.to_timeseries(ds).time - series.time_bin_center).sec, 0, atol=1e-5)
    assert_allclose(ds.exposure, WIDTH)


@pytest.mark.parametrize("calendar", ["standard", "360_day"])
@pytest.mark.parametrize("method", ["", "time: mean", "area: time: sum", "area: mean time: point"])
def test_cf_bounds(calendar, method, tmp_path):
    about = {"units": "days since 1858-11-17", "calendar": calendar, "bounds": "edges"}
    variables = {
        "tas": ("time", Y, {"cell_methods": method}),
        "edges": (("time", "n"), np.c_[START, END]),
    }
    xr.Dataset(variables, {"time": ("time", END, about)}).to_netcdf(tmp_path / "a.nc")
    with xr.open_dataset(tmp_path / "a.nc") as opened:
        for ds in (pn.read(tmp_path / "a.nc"), pn.as_dataset(opened)):
            expected = END if "point" in method else MIDDLE
            if calendar == "standard":
                assert_array_equal(ds.time, as_dates(expected))
            assert_allclose(pn.series.as_timeline(ds.time).offsets, expected - expected[0])
            assert "exposure" not in ds if "point" in method else np.allclose(ds.exposure, WIDTH)


@pytest.mark.parametrize(
    ("name", "first", "jd", "scale"),
    [
        ("BJD_TDB", 2459000.5, 2459000.5, "tdb"),
        ("midpointMjdTai", 59000, 2459000.5, "tai"),
        ("JD (TT)", 2459000.5, 2459000.5, "tt"),
        ("BTJD", 2000.5, 2459000.5, "tdb"),
        ("BTJD", 2459000.5, 2459000.5, "tdb"),
        ("time_bkjd", 167.5, 2455000.5, "tdb"),
        ("HJD-2450000", 9000.5, 2459000.5, "utc"),
        ("Time (BJD_TDB - 2,457,000)", 2000.5, 2459000.5, "tdb"),
        ("MJD-50000", 9000, 2459000.5, "utc"),
    ],
)
def test_a_name_states_the_scale_and_the_zero(name, first, jd, scale, tmp_path):
    frame = pd.DataFrame({name: first + np.arange(3.0), "flux": Y})
    for data in (frame.to_xarray(), frame):
        ds = pn.as_dataset(data)
        time = pn.to_timeseries(ds).time[0]
        assert (time.jd, time.scale) == (jd, scale)
    pn.write(ds, tmp_path / "a.fits")
    header = fits.getheader(tmp_path / "a.fits", 1)
    zero = header["JDREF"] if "JDREF" in header else header["MJDREF"] + 2400000.5
    assert (first + zero, header.get("TIMESYS", "UTC")) == (jd, scale.upper())


def test_the_index_of_a_series_states_them():
    ds = pn.as_dataset(pd.Series(Y, pd.Index(START - 54000, name="BTJD")))
    assert pn.to_timeseries(ds).time[0].jd == 2458000


@pytest.mark.parametrize("form", ["memory", "fits", "text"])
def test_a_header_states_them(form, tmp_path):
    meta = {"JD_REF": 2453005.5, "TIMESYS": "TT"}
    table = Table({"tmid": [0, 43200, 86400] * u.s, "flux": Y}, meta=meta)
    table.write(tmp_path / "fits", format="fits")
    (tmp_path / "text").write_text(
        "# JD_REF = 2453005.5\n# TIMESYS: TT\ntmid (s),flux\n0,1\n43200,3\n"
    )
    ds = pn.as_dataset(table) if form == "memory" else pn.read(tmp_path / form)
    time = pn.to_timeseries(ds).time[1]
    assert (time.jd, time.scale) == (2453006, "tt")


def test_a_headers_zero_is_not_that_of_a_julian_date_beside_it():
    table = Table({"MJD": START * u.d, "flux": Y}, meta={"MJDREF": 51910.0})
    assert pn.to_timeseries(pn.as_dataset(table)).time[0].mjd == START[0]


@pytest.mark.parametrize(
    ("label", "unit"),
    [("MJD [s]", "s"), ("mjd_seconds", "s"), ("Time (MJD sec)", "s"), ("mjd_sector1", "d")],
)
def test_a_julian_date_may_be_stated_in_seconds(label, unit):
    assert pn.as_dataset({label: [5e9, 5e9 + 30], "flux": [1.0, 2.0]}).time.units == unit
