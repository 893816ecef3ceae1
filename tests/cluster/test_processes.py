"""The same numbers on a cluster of processes as in memory, even if a worker dies."""

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from pandas.testing import assert_frame_equal

import pulsenoise as pn
from pulsenoise import analysis
from pulsenoise.cli import batch

MODEL = pn.PowerLaw(1.5, 1e-3, 1)
WALK = pn.DampedRandomWalk(20, 0.5)
TIMES = np.random.default_rng(1).uniform(0, 300, 60)
FREQUENCY = np.linspace(0.01, 0.4, 50)
ENSEMBLE = {"n_realizations": 45, "rng": 1}


def lazily():
    def refuse(*_, **__):
        raise AssertionError("something was computed")

    return dask.config.set(scheduler=refuse)


@pytest.mark.parametrize(
    ("model", "options"),
    [
        (MODEL, {}),
        (MODEL + pn.PulseNoise(rate=1, decay=0.1), {"error": 0.1, "exposure": 0.5}),
        (pn.LogNormal(WALK.replace(mean=5)), {"counts": True, "exposure": 1.0}),
        (pn.Multiband(WALK, {"g": pn.Band(2, lag=1)}), {"band": "g", "error": lambda x: abs(x)}),
    ],
    ids=["gaussian", "pulses", "counts", "error function"],
)
def test_simulate(client, model, options):
    with lazily():
        lazy = pn.simulate(model, TIMES, chunks=10, **ENSEMBLE, **options)
    assert lazy.signal.chunks == ((10, 10, 10, 10, 5), (60,))
    xr.testing.assert_identical(lazy.compute(), pn.simulate(model, TIMES, **ENSEMBLE, **options))


def test_two_ensembles_in_one_graph_stay_apart(client):
    calls = [(MODEL, 1), (MODEL, 2), (WALK, 1)]
    lazy = [pn.simulate(m, TIMES, n_realizations=4, chunks=2, rng=seed) for m, seed in calls]
    for found, (model, seed) in zip(dask.compute(*lazy), calls, strict=True):
        xr.testing.assert_identical(found, pn.simulate(model, TIMES, n_realizations=4, rng=seed))


ANALYSES = {
    "lomb_scargle": lambda ds: analysis.lomb_scargle(ds, FREQUENCY),
    "log_likelihood": lambda ds: analysis.log_likelihood(MODEL, ds),
    "validate": lambda ds: analysis.validate(ds, n_simulations=99, rng=1),
    "expected_periodogram": lambda ds: analysis.expected_periodogram(MODEL, ds, FREQUENCY[:5]),
    "fill_gaps": lambda ds: analysis.fill_gaps(MODEL, ds, [5.0, 100.0], n_realizations=3, rng=1),
    "structure_function": lambda ds: analysis.structure_function(ds, MODEL),
}


@pytest.mark.parametrize("name", ANALYSES)
@pytest.mark.parametrize("error", [0.1, lambda x: 0.1 + 0.1 * abs(x)], ids=["shared", "own"])
def test_analysis_stays_lazy_and_agrees(client, name, error):
    data = pn.simulate(MODEL, TIMES, error=error, chunks=10, **ENSEMBLE)
    if name == "validate" and callable(error):
        # The null simulations need the curves' errors, so this one case computes those at once.
        lazy = ANALYSES[name](data)
    else:
        with lazily():
            lazy = ANALYSES[name](data)
    # With shared errors the expected periodogram does not depend on the curves at all.
    assert dask.is_dask_collection(lazy) == (name != "expected_periodogram" or callable(error))
    expected = ANALYSES[name](pn.simulate(MODEL, TIMES, error=error, **ENSEMBLE))
    # Matrix products round differently in batches of different size.
    xr.testing.assert_allclose(lazy.compute(), expected, rtol=1e-9, atol=1e-12)


def survey():
    generator = np.random.default_rng(2)
    table = pd.DataFrame(
        {
            "object": generator.choice([f"q{i}" for i in range(8)], 400),
            "time": np.round(generator.uniform(6e4, 60300, 400)),
            "band": pd.Categorical(generator.choice(["g", "r"], 400)),
            "error": 0.1,
        }
    )
    parameters = pd.DataFrame({"tau": np.arange(5.0, 45, 5)}, [f"q{i}" for i in range(8)])
    return table, parameters


def test_catalogues(client):
    table, parameters = survey()
    fit = analysis.SpectrumFit(WALK, intervals=False)

    def study(table):
        curves = pn.simulate_catalog(WALK, table, parameters=parameters, rng=1)
        return curves, analysis.catalog_peaks(curves, FREQUENCY), analysis.fit_catalog(fit, curves)

    with lazily():
        lazy = study(dd.from_pandas(table, 5))
    found, expected = dask.compute(*lazy), study(table)
    assert found[0].index.equals(table.index)
    for left, right in zip(found, expected, strict=True):
        types = {"check_dtype": False, "check_index_type": False, "check_categorical": False}
        assert_frame_equal(left.sort_index(), right, check_exact=True, **types)


def deadly_errors(die):
    """An error function that kills its worker on reaching realization 27."""
    fatal = pn.simulate(MODEL, TIMES, **ENSEMBLE).signal.values[27, 0]

    def error(curve):
        if curve[0] == fatal:
            die()
        return 0.1

    return error


def test_a_worker_dies_in_an_ensemble(client, die_once):
    options = ENSEMBLE | {"error": deadly_errors(die_once)}
    found = pn.simulate(MODEL, TIMES, chunks=4, **options).compute()
    xr.testing.assert_identical(found, pn.simulate(MODEL, TIMES, **options))


def test_a_worker_dies_in_a_catalogue(client, die_once):
    table, parameters = survey()
    lazy = pn.simulate_catalog(WALK, dd.from_pandas(table, 5), parameters=parameters, rng=1)
    found = lazy.map_partitions(lambda part: die_once() or part, meta=lazy._meta).compute()
    expected = pn.simulate_catalog(WALK, table, parameters=parameters, rng=1)
    np.testing.assert_array_equal(found["signal"], expected["signal"])


def test_a_worker_dies_while_a_file_is_written(client, die_once, tmp_path):
    path, error = tmp_path / "out.parquet", deadly_errors(die_once)
    options = {"n_realizations": 45, "seed": 1, "chunks": 2, "error": error}
    batch.write_in_chunks(MODEL, TIMES, path, scheduler=client.scheduler.address, **options)
    xr.testing.assert_identical(pn.read(path), pn.simulate(MODEL, TIMES, error=error, **ENSEMBLE))


def test_a_workers_error_reaches_the_caller(client, tmp_path):
    def error(curve, first=pn.simulate(MODEL, TIMES, **ENSEMBLE).signal.values[0, 0]):  # noqa: B008
        return 1 if curve[0] == first else -1

    options = {"n_realizations": 45, "seed": 1, "scheduler": client.scheduler.address}
    with pytest.raises(ValueError, match="error returned -1"):
        batch.write_in_chunks(MODEL, TIMES, tmp_path / "out.zarr", error=error, **options)


def test_workers_of_another_release_are_refused(client, tmp_path, monkeypatch):
    monkeypatch.setattr(batch, "__version__", "99")
    options = {"n_realizations": 4, "scheduler": client.scheduler.address}
    with pytest.raises(ValueError, match="same release"):
        batch.write_in_chunks(MODEL, TIMES, tmp_path / "out.zarr", **options)
    assert not list(tmp_path.iterdir())
