"""The arguments of `simulate_catalog`, and its result as a table."""

from __future__ import annotations

import numbers
from collections.abc import Mapping
from functools import partial
from typing import Any

import pandas as pd
import xarray as xr

from ...engines.seeding import RandomState, Seed
from ...models import Model
from ...models.base import require_model
from ...models.parameters import Spec, checked
from ...series.catalog.driver import extend_catalog
from ...series.catalog.reading import By, id_names
from ...series.ragged import Ragged
from ...series.schema import VERSIONS
from ...tables.table import Table, as_table, is_table
from ...times.column import Column
from ..depth import wants_depth
from ..population.parameters import REDSHIFT, REDSHIFTS, full_name
from ..sweeps import sweep_attrs
from .nested import nested_visits, renest, unnest
from .survey import NAME, Request, Survey


def simulate_catalog(
    model: Model,
    observations: Any,
    *,
    by: By = "object",
    parameters: pd.DataFrame | None = None,
    time: Any = None,
    signal: Any = None,
    error: Any = None,
    redshift: Any = None,
    time_unit: Any = None,
    rng: RandomState = None,
) -> Any:
    """Simulate one realization for each object of a long table.

    An object's curve depends only on the seed, its id, its parameters and its own rows: not on
    their order, on partitioning, or on the other objects.

    Parameters
    ----------
    model : Model
    observations : table
        A pandas, dask, nested-pandas or polars DataFrame, or an Arrow or astropy table, with a row
        for each observation. Its times, errors, bands and exposures are found as `simulate` finds
        them, and other columns are passed through. A nested frame has them as fields of a nested
        column, and by default its ids in the index.
    by : str or list of str
        The columns, or the levels of the index, that hold the ids.
    parameters : pandas.DataFrame, optional
        Indexed by object, with a column for each of ``model.parameters`` that varies, and
        optionally ``redshift``. Its numbers are in the units of the data, or in those of
        ``attrs["units"]``, a dict by column. Gaussian models, fixed signals, bands, and the rate,
        timescale and height of pulses are vectorised over objects. For other parameters a model is
        built for each distinct row.
    time, signal : str, optional
        The columns of the times and of an existing signal, which lends its errors and its unit.
    error : str, float or False, optional
        The column of 1σ errors, one error for all rows, or False for no measurement noise. Unless
        ``signal`` is given, a column called "error" comes before any other.
        ``"depth"`` makes them from the column ``depth`` and the brightness, as `simulate` does.
    redshift : float, Series or str, optional
        One for all objects, one for each id, or the name of a column of ``observations``. The model
        is then in the rest frame: its times, lags and periods are stretched by 1 + redshift. An
        epoch ``t0`` stays on the observer's clock.
    time_unit : str, optional
        The unit in which the model's plain numbers count. Calendar times default to days.
    rng : int, SeedSequence, Generator or None
        ``attrs["seed"]`` records a value that reproduces the call.

    Returns
    -------
    DataFrame
        The same rows in the same order, with ``signal``; with noise, also ``truth`` and ``error``;
        and by depth, ``detected``. Columns of those names are replaced. ``attrs["units"]`` gives
        the columns' units. A dask DataFrame stays lazy, a nested one stays nested, and any other
        table becomes a pandas DataFrame.

    Examples
    --------
    >>> from pulsenoise import DampedRandomWalk
    >>> table = pd.DataFrame({"object": ["a", "b", "a"], "time": [0.0, 0.0, 5.0]})
    >>> tau = pd.DataFrame({"tau": [10.0, 300.0]}, index=["a", "b"])
    >>> list(simulate_catalog(DampedRandomWalk(tau=100), table, parameters=tau, rng=1))
    ['object', 'time', 'signal']
    """
    require_model(model)
    if isinstance(error, numbers.Real) and not isinstance(error, bool):
        error = checked("error", error, Spec(low=0)) or False
    elif not (error is None or error is False or isinstance(error, str)):
        raise TypeError(
            f'error={error!r:.60} must be a column of {NAME}, one plain number, or "depth".'
        )
    parameters = _named(model, parameters, id_names(by))
    parameters, redshift = _with_redshift(parameters, redshift, id_names(by))
    seed, nest = Seed.from_rng(rng), nested_visits(observations, time)
    request = Request(model, by, parameters, time, signal, error, redshift, time_unit, seed)
    task = partial(_simulate, request, nest)
    return extend_catalog(task, observations, by, nested=nest is not None)


def _named(model: Model, parameters: Any, by: list[str]) -> pd.DataFrame | None:
    """The caller's table of parameters, indexed by object and with their full names."""
    if parameters is None:
        return None
    if isinstance(parameters, dict) or not is_table(parameters):
        raise TypeError(
            "parameters must be a pandas DataFrame indexed by object, not "
            f"{type(parameters).__name__}."
        )
    units = _units_of(parameters)
    parameters = _as_frame(parameters)
    if set(by) <= set(parameters.columns):
        parameters = parameters.set_index(by)
    parameters = _in_order_of(by, parameters)
    if parameters.index.nlevels != len(by):
        raise ValueError(f"parameters must be indexed by {by}, or have those columns.")
    if not parameters.index.is_unique:
        twice = parameters.index[parameters.index.duplicated()].tolist()[0]
        raise ValueError(f"parameters lists the object {twice!r} twice; keep one row for each.")
    names = {name: full_name(model, name) for name in parameters.columns}
    named = parameters.rename(columns=names).copy()
    if not named.columns.is_unique:
        twice = named.columns[named.columns.duplicated()][0]
        raise ValueError(f"parameters names {twice!r} twice; keep one column of numbers.")
    named.attrs = {"units": {names[name]: unit for name, unit in units.items() if name in names}}
    return named


def _in_order_of(by: list[str], table: Any) -> Any:
    """A frame or a Series, with the levels of its index in the order of the ids that they name."""
    named = len(by) > 1 and set(by) == set(table.index.names)
    return table.reorder_levels(by) if named else table


def _as_frame(table: Any) -> pd.DataFrame:
    """Any table as a pandas DataFrame that does not change when the table does."""
    if isinstance(table, pd.DataFrame):
        # From version 3, pandas copies a shared column when either frame writes to it.
        return table.copy(deep=int(pd.__version__.split(".")[0]) < 3)
    if isinstance(table, xr.Dataset):
        return table.to_dataframe().reset_index().copy()
    table = table.collect() if hasattr(table, "collect") else table
    return (table.to_pandas() if hasattr(table, "to_pandas") else pd.DataFrame(table)).copy()


def _units_of(table: Any) -> dict[str, str]:
    """The units that a table states for its columns."""
    if isinstance(table, pd.DataFrame):
        units = table.attrs.get("units")
        return dict(units) if isinstance(units, Mapping) else {}
    columns = as_table(table, NAME).columns
    parts = {name: columns.raw(name) for name in columns}
    return {
        name: part.unit for name, part in parts.items() if isinstance(part, Column) and part.unit
    }


def _with_redshift(
    parameters: pd.DataFrame | None, redshift: Any, by: list[str]
) -> tuple[Any, Any]:
    """Move a Series of redshifts into the parameters. A number or a column's name is left."""
    if redshift is not None and parameters is not None and REDSHIFT in parameters:
        raise ValueError("redshift is given both as an argument and in parameters; keep one.")
    if redshift is None or isinstance(redshift, str):
        return parameters, redshift
    if not isinstance(redshift, pd.Series):
        return parameters, checked(REDSHIFT, redshift, REDSHIFTS)
    if not redshift.index.is_unique or redshift.dtype.kind not in "fiu":
        raise ValueError("redshift must hold one number for each object, indexed by its id.")
    redshift = _in_order_of(by, redshift).copy()
    if parameters is None:
        return redshift.to_frame(REDSHIFT), None
    return parameters.assign(redshift=redshift), None


def _simulate(request: Request, nest: str | None, observations: Any) -> tuple[pd.DataFrame, Ragged]:
    """The result for a table in memory, whose visits may be in the nested column ``nest``."""
    if isinstance(observations, dict) or not (
        is_table(observations) or isinstance(observations, xr.Dataset)
    ):
        raise TypeError(
            f"{NAME} must be a table, such as a pandas or dask DataFrame, not "
            f"{type(observations).__name__}."
        )
    visits = observations
    if nest is not None:
        wanted = ["error", "exposure", "band", "depth", request.error, request.redshift]
        visits = unnest(observations, nest, id_names(request.by), wanted)
        visits.attrs = observations.attrs
    table = as_table(visits, NAME)
    survey = Survey(request, table)
    catalog, to_depth = survey.catalog, wants_depth(request.error)
    # Columns that an earlier simulation left must not pass for part of this one.
    names = {"truth"} & set(table.columns)
    stale = ["detected"] if names and "detected" in table.columns and not to_depth else []
    if catalog.error is not None and not _holds_errors(catalog, table):
        names.add("error")
    columns, result = survey.simulate(names), _as_frame(observations)
    if nest is not None:
        result[nest] = renest(observations[nest], columns, stale)
    else:
        for name, values in columns.items():
            result[name] = pd.Series(values, result.index, copy=False)
        for name in stale:
            del result[name]
    units = _units_of(observations)
    if catalog.signal_unit is not None:
        units |= dict.fromkeys(columns.keys() - {"detected"}, catalog.signal_unit)
    earlier = ("model", "base_model", "varied")
    result.attrs = {k: v for k, v in table.attrs.items() if k not in earlier} | _attrs(request)
    if catalog.clock.labels.unit and catalog.attrs.get("time_column") in table.columns:
        units[catalog.attrs["time_column"]] = catalog.clock.labels.unit
    if units:
        result.attrs["units"] = dict(sorted(units.items()))
    return result, catalog


def _holds_errors(catalog: Ragged, table: Table) -> bool:
    """Whether the errors that are used are those in the table's column "error", as they stand."""
    if catalog.attrs.get("error_column") != "error" or catalog.estimated is not None:
        return False
    return table.columns["error"].unit in (None, catalog.signal_unit)


def _attrs(request: Request) -> dict[str, Any]:
    varied = [] if request.parameters is None else list(request.parameters.columns)
    attrs = sweep_attrs(request.model, varied + [REDSHIFT] * (request.redshift is not None))
    return attrs | {"seed": request.seed.label} | VERSIONS
