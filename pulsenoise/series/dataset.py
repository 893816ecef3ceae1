"""Any container as a Dataset in the package's schema."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .build import FORMAT_VERSION, check_format_version
from .column import Column, as_column
from .labels import missing_times, time_coordinate, typed_times
from .roles import assign_roles
from .screening import screen
from .spelling import as_text
from .table import Table, as_table
from .tabular import table_to_dataset, unit_attrs, unit_of_times
from .timeline import as_timeline
from .units import conversion_factor, known_time_unit, unit_name


def as_dataset(
    data: Any,
    *,
    time: Any = None,
    signal: Any = None,
    error: Any = None,
    band: Any = None,
    object: Any = None,
    flag: Any = None,
    exposure: Any = None,
    time_unit: Any = None,
    dayfirst: bool | None = None,
    sentinels: Sequence[float] | None = None,
    name: str = "data",
) -> xr.Dataset:
    """Put a light curve from any container into the package's Dataset format.

    Rows that are not measurements are left out, and counted in one warning and in ``attrs``.

    Parameters
    ----------
    data : Dataset, DataArray, Series, DataFrame, astropy table, dict or tuple
        A tuple is ``(times, signal)`` or ``(times, signal, error)``.
    time, signal, error, band, object, flag, exposure : str, int or False, optional
        A column's name, or its position counted from 1. False or ``"none"`` takes no column.
        By default they are found from the names that surveys use.
    time_unit : str or astropy unit, optional
        The unit of plain numbers, and the unit to count other times in.
    dayfirst : bool, optional
        Whether 01/02/2024 is in February. Needed only where the dates leave it open.
    sentinels : sequence of float, optional
        The values that stand for a missing signal or error in a table. By default, numbers such
        as 99.99 and -999 where they lie far from the other values. ``()`` keeps them all.
    name : str
        What to call ``data`` in messages.

    Returns
    -------
    xarray.Dataset

    Examples
    --------
    >>> ds = as_dataset({"MJD": [58000.5, 58001.5], "Mag": [15.1, 15.2], "e_Mag": [0.1, 0.1]})
    >>> ds.attrs["error_column"], ds.time.attrs["units"]
    ('e_Mag', 'd')
    """
    given = {"time": time, "signal": signal, "error": error, "band": band}
    given |= {"object": object, "flag": flag, "exposure": exposure}
    if isinstance(data, xr.Dataset | xr.DataArray):
        ds = from_xarray(data, given, name, time_unit=time_unit, dayfirst=dayfirst)
        for role in {"signal", "error"} & set(ds.data_vars) if sentinels else ():
            ds[role] = ds[role].where(~ds[role].isin(sentinels))
        return screen(ds, name)
    table = as_table(data, name)
    if sentinels is None and isinstance(data, tuple | pd.Series):
        sentinels = ()
    roles = assign_roles(table, given, name)
    return from_table(
        table, roles, name, time_unit=time_unit, dayfirst=dayfirst, sentinels=sentinels
    )


def from_table(table: Table, roles: dict[str, str], name: str, **options: Any) -> xr.Dataset:
    """Build a light curve or an ensemble, with the options of `table_to_dataset`."""
    check_format_version(table.attrs, name)
    table, realizations = _fold_realizations(table, roles, name)
    ds = table_to_dataset(table, roles, name, **options)
    return ds if realizations is None else ds.assign_coords(realization=realizations)


def _fold_realizations(table: Table, roles: dict[str, str], name: str) -> tuple[Table, Any]:
    """Undo ``to_dataframe()`` on an ensemble, whose rows repeat the times for each realization."""
    if "realization" not in table.columns or "realization" in roles.values():
        return table, None
    codes, labels = pd.factorize(table.columns["realization"].values)
    counts = np.bincount(codes[codes >= 0])
    if not counts.size:
        return table, None
    uneven = ValueError(
        f"the realizations in {name} do not share the same times; select one, or rename the "
        "column 'realization' to 'object'"
    )
    if np.any(counts != len(codes) // len(labels)) or counts.sum() != len(codes):
        raise uneven
    rows = np.argsort(codes, kind="stable").reshape(len(labels), -1)
    time = table.columns[roles["time"]]
    if not np.all(time.values[rows.ravel()] == time.values[np.tile(rows[0], len(labels))]):
        raise uneven
    columns = {label: column.take(rows[0]) for label, column in table.columns.items()}
    for role in {"signal", "error"} & roles.keys():
        folded = table.columns[roles[role]].take(rows)
        if role == "signal" or np.any(folded.values != folded.values[0]):
            columns[roles[role]] = folded
    return replace(table, columns=columns), labels


def from_xarray(
    data: xr.Dataset | xr.DataArray,
    given: Mapping[str, Any],
    name: str,
    *,
    time_unit: Any = None,
    dayfirst: bool | None = None,
    need_signal: bool = True,
) -> xr.Dataset:
    """Rename an xarray object's parts to the schema's, keeping every row and every dimension."""
    check_format_version(data.attrs, name)
    if isinstance(data, xr.DataArray):
        data, given = _from_array(data, given)
    ds = data
    in_schema = "time" in ds.variables and "format_version" in ds.attrs
    if not in_schema or any(choice is not None for choice in given.values()):
        ds = _rename(ds, given, name, need_signal)
    if ds.variables["time"].ndim != 1:
        raise ValueError(
            f"the time of {name} must lie along one dimension, not {ds.variables['time'].dims}; "
            "select a curve, or keep the dimension when you select a time"
        )
    (dim,) = ds.variables["time"].dims
    if dim != "time":
        ds = ds.swap_dims({dim: "time"})
    labels = [k for k in ("band", "object", "flag", "exposure", "error") if k in ds.variables]
    for label in labels:
        if ds.variables[label].ndim == 0 and label in ("band", "exposure", "error"):
            ds = ds.assign({label: ds.variables[label].set_dims({"time": ds.sizes["time"]})})
    if loose := [k for k in labels if k != "error" and k in ds.data_vars]:
        ds = ds.set_coords(loose)
    if "error" in ds.coords:
        ds = ds.reset_coords("error")
    if "signal" in ds and "time" not in ds.variables["signal"].dims:
        raise ValueError(f"the signal of {name} has dimensions {ds['signal'].dims}, without time")
    if "error" in ds and "time" not in ds.variables["error"].dims:
        ds = ds.assign(error=ds["error"].broadcast_like(ds["time"]))
    if "exposure" in ds.coords and time_unit is not None and ds["exposure"].dtype.kind != "m":
        # A bare exposure is in the unit that the times had, not in the one now asked for.
        own = ds["time"].attrs.get("time_unit") or ds["time"].attrs.get("units")
        ds = ds.assign_coords(
            exposure=ds["exposure"].assign_attrs(unit_attrs(own) | ds["exposure"].attrs)
        )
    return _with_units(_with_time(ds, name, time_unit, dayfirst), name)


def _from_array(array: xr.DataArray, given: Mapping[str, Any]) -> tuple[xr.Dataset, dict[str, Any]]:
    time = given.get("time") or time_coordinate(array.rename("signal"))
    if time is None and array.ndim == 1 and array.dims[0] in array.coords:
        time = array.dims[0]
    ds = array.to_dataset(name="signal")
    ds.attrs = {key: value for key, value in array.attrs.items() if key != "units"}
    return ds, {**given, "time": None if time == "time" else time}


def _rename(ds: xr.Dataset, given: Mapping[str, Any], name: str, need_signal: bool) -> xr.Dataset:
    # Choosing needs only names and types, so large and lazy variables stand in empty.
    columns = {
        str(label): as_column(variable, name)
        if variable.ndim == 1 and variable.chunks is None
        else Column(np.empty((0, 0), variable.dtype))
        for label, variable in ds.variables.items()
        if variable.ndim
    }
    roles = assign_roles(Table(columns), given, name, need_signal=need_signal)
    moves = {label: role for role, label in roles.items() if label != role}
    stale = [role for role in given if role in ds.variables and role not in roles.values()]
    stale = [role for role in stale if given[role] is not None or role in roles]
    ds = ds.drop_vars(stale)
    if "signal" in moves.values() and "error" in ds and "error" not in roles:
        ds = ds.drop_vars("error")
    ds = ds.rename_vars(moves).set_coords("time")
    if "time" in moves.values() and "time" in ds.xindexes:
        ds = ds.drop_indexes("time")
    if ds["time"].dtype.kind in "iuf" and (
        unit := unit_of_times(columns[roles["time"]], roles["time"])
    ):
        ds = ds.assign_coords(time=ds["time"].variable.copy(deep=False))
        ds.variables["time"].attrs = ds["time"].attrs | {"units": known_time_unit(unit) or unit}
    chosen = {f"{role}_column": label for label, role in moves.items()}
    return ds.assign_attrs(chosen, format_version=FORMAT_VERSION)


def _with_time(ds: xr.Dataset, name: str, time_unit: Any, dayfirst: bool | None) -> xr.Dataset:
    time = ds.variables["time"]
    plain = isinstance(time.dtype, np.dtype) and time.dtype.kind in "iufMm"
    if plain and time_unit is None and "time" in ds.xindexes:
        return ds
    column = typed_times(as_column(time, name), f"the time of {name}", dayfirst)
    present = ~missing_times(column)
    converted = as_timeline(column.take(present), time_unit=time_unit, name=name).coordinate()
    # Missing times stay in place, for the caller to count or to refuse.
    values = pd.Series(converted.values, np.flatnonzero(present)).reindex(range(present.size))
    return ds.assign_coords(time=("time", values.to_numpy(), converted.attrs))


def _with_units(ds: xr.Dataset, name: str) -> xr.Dataset:
    """Give signal and error as float64, in one unit."""
    parts = {role: ds.variables[role] for role in ("signal", "error") if role in ds}
    units = {
        role: unit_name(getattr(part.data, "unit", None) or part.attrs.get("units"))
        for role, part in parts.items()
    }
    unit = units.get("signal") or units.get("error")
    for role, part in parts.items():
        if part.dtype.kind not in "iuf":
            raise TypeError(f"the {role} of {name} must hold real numbers, not {part.dtype}")
        factor = conversion_factor(units[role], unit, f"the {role} of {name}")
        if part.dtype != np.float64 or factor != 1 or part.attrs.get("units") != unit:
            values = getattr(part.data, "value", part.data).astype(np.float64, copy=False)
            values = values if factor == 1 else values * factor
            ds = ds.assign({role: (part.dims, values, part.attrs | unit_attrs(unit))})
    if "band" in ds.coords and ds["band"].dims == ("time",) and ds["band"].dtype.kind != "U":
        ds = ds.assign_coords(band=("time", as_text(as_column(ds["band"], name)), ds["band"].attrs))
    return ds
