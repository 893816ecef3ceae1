import astropy.units as u
import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from astropy.table import QTable
from numpy.testing import assert_allclose, assert_array_equal

from pulsenoise import __version__
from pulsenoise.notes import PulsenoiseWarning
from pulsenoise.series import FORMAT_VERSION, as_sampling, build_dataset

pytestmark = pytest.mark.filterwarnings("error")
TIMES = np.array([3.0, 1.0, 2.0])


def test_scalars_broadcast_and_units_convert():
    sampling = as_sampling(
        TIMES * u.h, error=5 * u.mJy, exposure=90 * u.s, band="g", signal_unit="Jy"
    )
    assert_allclose(sampling.error, [0.005] * 3)
    assert_allclose(sampling.exposure, [0.025] * 3)
    assert sampling.band.tolist() == ["g"] * 3
    assert sampling.coords["exposure"].attrs == {"units": "h"}


def test_container_is_used_and_keywords_win():
    frame = pd.DataFrame(
        {"MJD": TIMES, "mag": [1, np.nan, 3], "magerr": [0.1, 0, 0.3], "filter": list("grg")}
    )
    sampling = as_sampling(frame)
    assert sampling.error.tolist() == [0.1, 0, 0.3]
    assert (sampling.band.tolist(), sampling.timeline.unit) == (list("grg"), "d")
    other = as_sampling(frame.assign(magerr=np.nan), error=2, band="i")
    assert (other.error.tolist(), other.coords["band"].values.tolist()) == ([2] * 3, ["i"] * 3)
    with pytest.raises(ValueError, match="error of times must be finite"):
        as_sampling(frame.assign(magerr=np.nan))


def test_errors_take_the_unit_of_the_signal():
    table = QTable({"time": TIMES * u.d, "flux": TIMES * u.Jy, "flux_err": TIMES * u.mJy})
    sampling = as_sampling(table)
    assert sampling.signal_unit == "Jy"
    assert_allclose(sampling.error, TIMES / 1000)
    with pytest.raises(ValueError, match=r"'Jy'.*'K'"):
        as_sampling(table, signal_unit="K")


def test_series_is_times_but_signal_along_time_is_not():
    signal = xr.DataArray([10.0, 30.0, 20.0], {"time": TIMES})
    assert as_sampling(signal).timeline.offsets.tolist() == [2, 0, 1]
    assert as_sampling(signal.time + 1).timeline.origin == 2
    assert as_sampling(signal.to_series()).timeline.offsets.tolist() == [0, 20, 10]


@pytest.mark.parametrize("container", [xr.Dataset.copy, xr.Dataset.to_dataframe])
def test_bare_exposure_stays_in_the_unit_of_its_times(container):
    ds = xr.Dataset({"exposure": ("mjd", [0.5] * 3)}, {"mjd": ("mjd", TIMES, {"units": "d"})})
    assert_allclose(as_sampling(container(ds), time_unit="h").exposure, 12)


def test_bare_exposure_that_overlaps_warns():
    with pytest.warns(PulsenoiseWarning, match=r"exposure \[s\]"):
        as_sampling(pd.DataFrame({"mjd": TIMES, "exposure": 30}))
    assert_allclose(as_sampling(pd.DataFrame({"mjd": TIMES, "exposure [s]": 864})).exposure, 0.01)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"error": [1, 2]}, "error has shape"),
        ({"error": [1]}, "error has shape"),
        ({"error": -1}, "error must be"),
        ({"error": np.ma.array([1, 1, 1], mask=[0, 1, 0])}, "index 1"),
        ({"exposure": np.inf}, "exposure must be"),
        ({"exposure": 3 * u.s}, "time_unit="),
        ({"band": ["g"]}, "band has shape"),
        ({"time_unit": "kg"}, "time_unit"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(ValueError, match=message):
        as_sampling(TIMES, **options)


@pytest.mark.parametrize("times", [TIMES, TIMES.astype("M8[s]"), TIMES.astype(int)])
@pytest.mark.parametrize("wrap", [np.asarray, da.from_array])
def test_fast_construction_equals_the_public_one(times, wrap):
    sampling = as_sampling(times, band="g", error=1 * u.Jy)
    signal = wrap(np.arange(6.0).reshape(2, 3))
    ds = build_dataset(sampling, {"signal": signal, "n_live": np.arange(3)}, attrs={"seed": "1"})
    expected = xr.Dataset(
        {
            "signal": (("realization", "time"), signal, {"units": "Jy"}),
            "n_live": ("time", [0, 1, 2]),
        },
        {**sampling.coords, "realization": [0, 1]},
        {"seed": "1", "pulsenoise_version": __version__, "format_version": FORMAT_VERSION},
    )
    xr.testing.assert_identical(ds, expected)
    assert ds.signal.data is signal
    assert_array_equal(ds.signal.sel(time=times[1], realization=1), 4)
    with pytest.raises(ValueError, match="does not fit 3 times"):
        build_dataset(sampling, {"signal": np.zeros(4)}, attrs={})


def test_newer_format_is_refused():
    with pytest.raises(ValueError, match=rf"format_version {FORMAT_VERSION + 1}.*upgrade"):
        as_sampling(
            xr.Dataset(coords={"time": TIMES}, attrs={"format_version": FORMAT_VERSION + 1})
        )


def test_labelled_values_in_another_order_do_not_pass_in_silence():
    like = xr.DataArray(np.zeros(3), {"mjd": TIMES})
    by_time = xr.DataArray([0.1, 0.2, 0.3], {"mjd": [1.0, 2.0, 3.0]})
    sampling = as_sampling(like, error=by_time, exposure=by_time)
    assert_allclose([sampling.error, sampling.exposure], [TIMES / 10] * 2)
    times, error = pd.Series(TIMES, list("cab")), pd.Series([1.0, 2.0, 3.0], list("abc"))
    with pytest.warns(PulsenoiseWarning, match="error has the index of the times in another"):
        assert_array_equal(as_sampling(times, error=error).error, error)
    assert_array_equal(as_sampling(times, error=error[times.index]).error, TIMES)
    assert_array_equal(as_sampling(times, error=error.reset_index(drop=True)).error, error)
