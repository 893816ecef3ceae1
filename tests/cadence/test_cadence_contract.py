"""What every synthetic cadence promises."""

import json
import time
from datetime import timedelta

import astropy.units as u
import numpy as np
import pytest
import xarray as xr

from pulsenoise import cadence
from pulsenoise._version import __version__

RANDOM = [cadence.jittered, cadence.poisson, cadence.seasonal, cadence.space]
ALL = [cadence.regular, *RANDOM]


def seeded(make, *args, **options):
    return make(*args, **options, **({} if make is cadence.regular else {"rng": 1}))


@pytest.mark.parametrize("make", ALL)
@pytest.mark.parametrize("n_epochs", [1, 2, 3, 500, 20_001])
def test_exact_count_in_order_with_nothing_unasked(make, n_epochs):
    ds = seeded(make, n_epochs)
    assert dict(ds.sizes) == {"time": n_epochs}
    assert set(ds.variables) == {"time"}
    assert ds.time.dtype == np.float64
    assert ds.time.attrs["units"] == "d"
    assert (np.diff(ds.time) > 0).all()
    assert ds.attrs["pulsenoise_version"] == __version__
    assert "format_version" in ds.attrs


@pytest.mark.parametrize("make", ALL)
@pytest.mark.parametrize("exposure", [30 / 86400, 30 * u.s, timedelta(seconds=30)])
def test_bands_exposure_and_error(make, exposure):
    ds = seeded(make, 4, bands=["g", "r", "r"], exposure=exposure, error={"r": 0.1, "g": 0.2})
    assert set(ds.coords) == {"time", "band", "exposure"}
    assert list(ds.band.values) == ["g", "r", "r", "g"]
    assert list(ds.error.values) == [0.2, 0.1, 0.1, 0.2]
    np.testing.assert_allclose(ds.exposure, np.full(4, 30 / 86400), rtol=1e-14)
    assert ds.exposure.attrs["units"] == "d"


@pytest.mark.parametrize("make", RANDOM)
def test_attrs_on_disk_remake_an_unseeded_call(make, tmp_path):
    ds = make(3000, start=60000.25, bands=["g", "r"], exposure=15 * u.s, error=0.1)
    ds.to_netcdf(tmp_path / "cadence.nc", engine="h5netcdf")
    attrs = xr.load_dataset(tmp_path / "cadence.nc", decode_timedelta=False).attrs
    remake = getattr(cadence, attrs["cadence"])
    parameters = json.loads(attrs["cadence_parameters"])
    xr.testing.assert_identical(remake(**parameters, rng=attrs["seed"]), ds)
    assert not np.array_equal(remake(**parameters, rng=0).time, ds.time)


@pytest.mark.parametrize("make", ALL)
def test_start_only_shifts(make):
    shifted = seeded(make, 50, start=-60000.5).time.values
    np.testing.assert_allclose(shifted + 60000.5, seeded(make, 50).time, rtol=0, atol=1e-10)


@pytest.mark.parametrize("make", ALL)
@pytest.mark.parametrize("size", [{"n_epochs": 10**12}, {"duration": 1e12}])
def test_absurd_sizes_are_refused_at_once(make, size):
    began = time.process_time()
    with pytest.raises(ValueError, match=r"needs about .*e\+1.*limit is 50,000,000.*in pieces"):
        make(**size)
    assert time.process_time() - began < 1


@pytest.mark.parametrize("make", ALL)
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n_epochs": 0}, "n_epochs=0"),
        ({"n_epochs": 2.5}, "n_epochs=2.5"),
        ({"n_epochs": True}, "n_epochs=True"),
        ({"n_epochs": np.nan}, "n_epochs=nan"),
        ({"start": np.inf}, "start=inf"),
        ({"start": "2026-01-01"}, "start=.*MJD"),
        ({"start": 1e15}, "float64 resolves"),
        ({"exposure": 30}, "exposure=30 d.*Plain numbers are days"),
        ({"exposure": -1}, "exposure"),
        ({"exposure": 3 * u.m}, "exposure"),
        ({"bands": "gri"}, r"\['g', 'r', 'i'\]"),
        ({"bands": []}, "bands="),
        ({"bands": {"g": 2}}, "bands="),
        ({"error": 0}, "error=0"),
        ({"error": 10 * u.mmag}, "error="),
        ({"error": {"g": 0.1}}, "does not match bands"),
        ({"error": {"g": 0.1}, "bands": ["g", "r"]}, "does not match bands"),
    ],
)
def test_bad_input_is_named(make, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        make(**{"n_epochs": 10, **options})
