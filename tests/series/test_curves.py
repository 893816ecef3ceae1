import astropy.units as u
import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from astropy.table import QTable, Table
from astropy.time import Time
from astropy.timeseries import BinnedTimeSeries, TimeSeries
from astropy.utils.masked import Masked
from numpy.testing import assert_allclose, assert_array_equal

from pulsenoise.notes import PulsenoiseWarning
from pulsenoise.series import as_dataset, as_light_curves, drop_flagged, select, to_timeseries

pytestmark = pytest.mark.filterwarnings("error")
T, Y, E = np.array([2.0, 0, 1, 5]), np.array([4.0, 3, 6, 5]), np.array([0.1, 0.2, 0.3, 0.4])
DATES = Time(58000 + T, format="mjd", scale="tt")
FRAME = pd.DataFrame({"MJD": T, "Flux": Y, "Flux_Err": E})
SCHEMA = xr.Dataset({"signal": ("time", Y), "error": ("time", E)}, {"time": T})
ENSEMBLE = SCHEMA.assign(signal=(("realization", "time"), [Y, 2 * Y]), realization=[0, 1])
CONTAINERS = {
    "tuple": (T, Y, E),
    "Quantities": (T * u.d, Y * u.Jy, E * 1000 * u.mJy),
    "magnitudes": (T, Y * u.ABmag, E * u.mag),
    "Dataset": SCHEMA,
    "foreign Dataset": FRAME.to_xarray(),
    "indexed Dataset": FRAME.set_index("MJD").to_xarray(),
    "DataArray": SCHEMA.set_coords("error").signal,
    "DataFrame": FRAME,
    "indexed DataFrame": FRAME.set_index(pd.to_datetime(T, unit="D")).drop(columns="MJD"),
    "unnamed DataFrame": pd.DataFrame(np.c_[T, Y, E]),
    "records": FRAME.to_records(index=False),
    "Table": Table.from_pandas(FRAME),
    "TimeSeries": TimeSeries(time=DATES, data={"flux": Y * u.Jy, "flux_err": E * u.Jy}),
    "binned": BinnedTimeSeries(
        time_bin_start=DATES, time_bin_size=[1, 1, 1, 1] * u.h, data={"flux": Y, "e_flux": E}
    ),
}


@pytest.mark.parametrize("kind", CONTAINERS)
def test_every_container_gives_the_same_curve(kind):
    curves = as_light_curves(CONTAINERS[kind])
    assert_allclose(curves.sampling.timeline.offsets, T, atol=1e-13)
    assert curves.signal.dims == ("time",)
    assert_array_equal(curves.signal, Y)
    assert_allclose(curves.sampling.error, E, rtol=1e-15)
    assert curves.curve_error is None


def test_series_needs_times():
    assert_array_equal(as_light_curves(pd.Series(Y, T)).signal.time, T)
    with pytest.raises(ValueError, match="index it by time"):
        as_light_curves(pd.Series(Y))


@pytest.mark.parametrize(
    "data",
    [
        (T, np.ma.array(Y, mask=[0, 1, 0, 0]), E * [1, 1, -1, 1]),
        (T, Masked(Y * u.Jy, mask=[0, 1, 0, 0]), E * [1, 1, 0, 1]),
        (T * [1, np.nan, 1, 1], Y, E * [1, 1, 0, 1]),
        SCHEMA.assign(signal=SCHEMA.signal.where(T != 0), error=SCHEMA.error * [1, 1, 0, 1]),
        SCHEMA.assign(error=SCHEMA.error * [1, 1, 0, 1]).assign_coords(time=[2, np.nan, 1, 5]),
    ],
)
def test_unusable_rows_are_counted_in_one_warning(data):
    with pytest.warns(PulsenoiseWarning, match="left out 2 of 4") as caught:
        curves = as_light_curves(data)
    assert len(caught) == 1
    assert curves.signal.values.tolist() == [4, 5]
    assert curves.sampling.error.tolist() == [0.1, 0.4]
    assert [curves.attrs[k] for k in ("n_dropped", "dropped_missing", "dropped_bad_error")] == [
        2,
        1,
        1,
    ]


@pytest.mark.parametrize(
    "convert",
    [
        lambda frame: tuple(frame[label].to_numpy() for label in frame),
        pd.DataFrame.to_xarray,
        lambda frame: frame.set_index("time").to_xarray().set_coords("error")["mag"],
    ],
)
@pytest.mark.parametrize(("value", "error"), [(99.999, 0.1), (15.0, 9.999), (15.0, -1.0)])
def test_placeholders_and_blank_errors_mean_the_same_in_every_container(convert, value, error):
    frame = pd.DataFrame({"time": np.r_[T, 9], "mag": np.r_[Y, value], "error": np.r_[E, error]})
    with pytest.warns(PulsenoiseWarning) as caught:
        found, expected = as_light_curves(convert(frame)), as_light_curves(frame)
    assert [str(w.message) for w in caught] == 2 * [str(caught[0].message)]
    assert_array_equal(found.signal, expected.signal)
    assert_array_equal(found.sampling.error, expected.sampling.error)


def test_each_curve_of_a_stack_loses_its_own_placeholders():
    stack = xr.DataArray(
        [np.r_[Y, -999], np.r_[Y - 1000, -999]], {"star": [1, 2], "t": np.r_[T, 9]}
    )
    with pytest.warns(PulsenoiseWarning, match="own curve: 1 with a placeholder"):
        assert_array_equal(as_dataset(stack).signal[:, -1], [np.nan, -999])


def test_input_is_left_alone():
    ds = SCHEMA.assign(signal=SCHEMA.signal.where(T != 0).astype("f4"))
    before = ds.copy(deep=True)
    with pytest.warns(PulsenoiseWarning):
        as_light_curves(ds, time_unit="d")
    xr.testing.assert_identical(ds, before)


def test_zero_errors_mean_none():
    assert as_light_curves((T, Y, 0)).sampling.error is None
    assert as_light_curves(SCHEMA.assign(error=SCHEMA.error * 0)).sampling.error is None


def test_extra_dimensions_and_errors_for_each_curve():
    cube = ENSEMBLE.assign(signal=ENSEMBLE.signal.expand_dims(star=list("abc"), axis=2))
    assert as_light_curves(cube).signal.dims == ("realization", "star", "time")
    curves = as_light_curves(cube.assign(error=SCHEMA.error * xr.DataArray([1, 2, 3], dims="star")))
    assert_allclose(curves.curve_error.sel(star="c", realization=1), 3 * E)
    assert_array_equal(curves.sampling.error, curves.curve_error.values.reshape(6, 4))


@pytest.mark.parametrize("order", [["realization", "time"], ["time", "realization"]])
def test_ensemble_comes_back_from_a_frame(order):
    assert as_dataset(ENSEMBLE.to_dataframe(order)).equals(ENSEMBLE)
    with pytest.raises(ValueError, match="same times"):
        as_dataset(ENSEMBLE.to_dataframe(order)[1:])


def test_lazy_signal_is_never_computed():
    def explode(block):
        raise AssertionError("computed")

    lazy = da.ones((2, 4), chunks=(1, 4)).map_blocks(explode, meta=np.empty((0, 0)))
    dims = ("realization", "time")
    curves = as_light_curves(ENSEMBLE.assign(signal=(dims, lazy), error=(dims, lazy)))
    assert curves.signal.chunks == curves.curve_error.chunks == ((1, 1), (4,))
    assert curves.sampling.error is None
    assert_array_equal(as_light_curves(ENSEMBLE.assign(signal=(dims, lazy))).sampling.error, E)


@pytest.mark.parametrize("convert", [pd.DataFrame.copy, pd.DataFrame.to_xarray])
def test_mixed_bands_and_objects_are_never_silent(convert):
    bands = convert(FRAME.assign(filter=list("grgg")))
    with pytest.warns(PulsenoiseWarning, match=r"2 bands.*'g' \(3 rows\).*band='g'"):
        as_light_curves(bands)
    as_light_curves(bands, bands_ok=True)
    with pytest.warns(PulsenoiseWarning, match="2 objects.*object='7'"):
        as_light_curves(convert(FRAME.assign(oid=[7, 7, 7, 8])), bands_ok=True)


def test_warnings_say_which_sets_keep_their_own_mean():
    data = FRAME.assign(tel=list("aabb")).to_xarray()
    assert as_light_curves(data, bands_ok=True).sampling.groups()[0] == ["a", "b"]
    with pytest.warns(PulsenoiseWarning, match="2 instruments.*with one mean"):
        as_light_curves(data)
    with pytest.warns(PulsenoiseWarning, match="2 objects.*each with its own mean"):
        as_light_curves(FRAME.assign(oid=[7, 7, 8, 8]), bands_ok=True)


@pytest.mark.parametrize("convert", [pd.DataFrame.copy, pd.DataFrame.to_xarray])
def test_further_columns_are_kept_on_request(convert):
    data = convert(FRAME.assign(airmass=T + 1))
    assert_array_equal(as_light_curves(data, keep=["airmass"]).sampling.coords["airmass"], T + 1)
    with pytest.raises(ValueError, match=r"'seeing'.*airmass"):
        as_light_curves(data, keep=["seeing"])


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ((T, Y[:3]), "one length"),
        ((T[:2], Y[:2]), "too few points: 2"),
        (FRAME[["MJD"]], "no signal"),
        (Y, "tuple"),
        ((T, Y * 1j), "real numbers"),
        ((T, Y * u.Jy, E * u.s), "cannot be converted"),
        (xr.DataArray(Y), "time"),
    ],
)
def test_bad_data(data, message):
    with pytest.raises((TypeError, ValueError), match=message):
        as_light_curves(data, min_points=3)


def test_select():
    ds = as_dataset(FRAME.assign(band=list("grgR"), object=[7, 7, 8, 8]))
    assert select(ds, band="g", object=7).signal.values.tolist() == [4]
    assert select(ds, band=["r", "R"]).signal.values.tolist() == [3, 5]
    with pytest.raises(ValueError, match=r"band='G' is not.*'g' \(2 rows\)"):
        select(ds, band="G")
    with pytest.raises(ValueError, match="no object labels"):
        select(FRAME, object="a")


def test_rows_are_chosen_from_a_dataset_with_its_own_names():
    columns = {"flux": [4.0, 5, 6], "flag": [0, 1, 0], "filter": list("grg")}
    ds = xr.Dataset({k: ("mjd", v) for k, v in columns.items()}, {"mjd": [3.0, 1, 2]})
    xr.testing.assert_equal(drop_flagged(ds), ds.isel(mjd=[0, 2]))
    assert select(ds, band="r").signal.values.tolist() == [5]
    with pytest.raises(ValueError, match="do not mark whole rows"):
        drop_flagged(ds.expand_dims(star=2))


def test_drop_flagged():
    ds = as_dataset(FRAME.assign(quality=[0, 1, 4, np.nan]))
    assert drop_flagged(ds).signal.values.tolist() == [4]
    assert drop_flagged(ds, bitmask=4).attrs["dropped_flagged"] == 2
    graded = FRAME.assign(grade=list("ABCA"))
    assert drop_flagged(graded, keep=["A", "B"]).signal.values.tolist() == [4, 3, 5]
    with pytest.raises(ValueError, match="keep="):
        drop_flagged(graded)


def test_timeseries_round_trip():
    series = to_timeseries(as_dataset(QTable({"time": DATES, "flux": Y * u.Jy})))
    assert series.time.scale == "tt"
    assert np.abs((series.time - DATES).sec).max() < 1e-9
    assert_array_equal(series["signal"], Y * u.Jy)
    back = as_dataset(to_timeseries(ENSEMBLE, epoch="mjd"))
    assert_array_equal(back.signal, ENSEMBLE.signal)


def test_timeseries_never_guesses_the_epoch():
    assert_array_equal(to_timeseries(as_dataset(FRAME.assign(MJD=T + 58000))).time.mjd, T + 58000)
    truncated = as_dataset(FRAME.rename(columns={"MJD": "HJD"}))
    for ds in (SCHEMA, truncated):
        with pytest.raises(ValueError, match="epoch="):
            to_timeseries(ds)
    assert_allclose(to_timeseries(truncated, epoch=DATES[1]).time.mjd, T + 58000, rtol=1e-15)


class Wrapped:
    """An array in memory that is not NumPy's, as pint's are."""

    def __init__(self, values):
        self.values, self.shape, self.dtype, self.ndim = values, values.shape, values.dtype, 1

    def __array__(self, dtype=None, copy=None):
        return self.values

    def __getitem__(self, key):
        return Wrapped(self.values[key])

    def __array_function__(self, *arguments):
        return NotImplemented

    __array_ufunc__ = __array_function__


def test_any_array_in_memory_is_screened():
    data = xr.Dataset({"signal": ("time", Wrapped(np.array([1, np.nan, 3])))}, {"time": [0, 1, 2]})
    with pytest.warns(UserWarning, match="left out 1 of 3"):
        assert as_light_curves(data).signal.values.tolist() == [1, 3]


def test_a_series_keeps_its_name_as_a_data_array_does():
    series = pd.Series(Y, pd.Index(T, name="time"), name="mag")
    for data in (series, series.to_xarray()):
        assert as_dataset(data).attrs["signal_column"] == "mag"
