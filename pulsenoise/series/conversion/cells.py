"""`tables.screening` applied to a Dataset, whose curves share their times but not their gaps."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from ...notes import Note, warn
from ...tables.placeholders import find_time_sentinels
from ...tables.screening import (
    count_by_reason,
    find_unusable,
    leave_out,
    list_reasons,
    marked_limits,
    means_no_errors,
    screen_rows,
    warn_of_unknown_errors,
)
from ...tables.table import Table
from ...times.column import as_column

Cells = NDArray[np.bool_]


def is_chunked(array: xr.Variable | xr.DataArray) -> bool:
    """As ``array.chunks is not None``, which takes tens of microseconds."""
    return not isinstance(array, xr.IndexVariable) and hasattr(array.data, "chunks")


def laid_out(variable: xr.Variable, like: xr.Variable) -> xr.Variable:
    """A variable with the dimensions of ``like``, in their order, without copying it."""
    if variable.dims == like.dims:
        return variable
    return variable.set_dims(like.sizes).transpose(*like.dims)


def screen(
    ds: xr.Dataset, name: str, sentinels: Sequence[float] | None = (), foreign: bool = False
) -> xr.Dataset:
    """Leave out the times at which no curve has a measurement, without computing a lazy signal.

    What only some curves lack is NaN in their signal. ``sentinels`` are the values that stand
    for a missing one; None looks for the usual ones. Each curve of ``foreign`` data, which the
    package did not make, is judged exactly as a table would be.
    """
    if "signal" in ds.variables:
        _check_dimensions(ds, name)
    ds = _without_unknown_errors(ds)
    lazy = any(is_chunked(ds.variables[k]) for k in ("signal", "error") if k in ds.variables)
    if lazy and "signal" in ds.variables:
        ds = _masked_lazily(ds, sentinels)
    time = ds.variables["time"].values
    ds, found = (ds, {}) if lazy else _find_in_dataset(ds, sentinels, foreign, name)
    no_time = ~np.isfinite(time)
    if found or no_time.any():
        if any(cells.ndim > 1 for cells in found.values()):
            ds, found = _with_gaps(ds, found, name)
        found["missing"] = found.get("missing", False) | no_time
        attrs = dict(ds.attrs)
        keep = leave_out(found, time.size, attrs, name)
        ds = ds if keep.all() else ds.isel(time=keep).assign_attrs(attrs)
    return _noting_unknown_errors(ds, name)


def _check_dimensions(ds: xr.Dataset, name: str) -> None:
    dims = ds.variables["signal"].dims
    for label in ("error", "detected"):
        if label in ds.variables and not set(ds.variables[label].dims) <= set(dims):
            raise ValueError(
                f"the {label} of {name} has dimensions {ds.variables[label].dims}, but its signal "
                f"only {dims}"
            )


def _without_unknown_errors(ds: xr.Dataset) -> xr.Dataset:
    """Load errors that all curves share, and drop errors that are nowhere known."""
    error = ds.variables.get("error")
    if error is not None and error.ndim == 1 and is_chunked(error):
        error = error.compute()
        ds = ds.assign(error=error)
    if error is None or is_chunked(error) or not means_no_errors(error.values):
        return ds
    return ds.drop_vars("error")


def _masked_lazily(ds: xr.Dataset, sentinels: Sequence[float] | None) -> xr.Dataset:
    """A lazy signal with NaN for its non-detections and for the given placeholders."""
    signal = ds.variables["signal"]
    if "detected" in ds.variables:
        signal = signal.where(ds.variables["detected"] != 0)
    for role in ("signal", "error") if sentinels else ():
        if role in ds.variables:
            signal = signal.where(~xr.DataArray(ds.variables[role]).isin(sentinels).variable)
    if signal is ds.variables["signal"]:
        return ds
    return ds.assign(signal=(signal.dims, signal.data, ds.variables["signal"].attrs))


def _find_in_dataset(
    ds: xr.Dataset, sentinels: Sequence[float] | None, foreign: bool, name: str
) -> tuple[xr.Dataset, dict[str, Cells]]:
    """The Dataset with its errors corrected, and for each reason its cells on (..., time)."""
    like = ds.variables.get("signal", ds.variables.get("error"))
    if like is None:
        return ds, {}
    if like.dims[-1] != "time":
        like = like.transpose(..., "time")
    signal, error, detected = (
        laid_out(ds.variables[k], like).values if k in ds.variables else None
        for k in ("signal", "error", "detected")
    )
    label = str(ds.attrs.get("signal_column", "signal"))
    if like.size and (foreign or sentinels is None or len(sentinels)):
        rows, errors = (None if values is None else values.ravel() for values in (signal, error))
        starts = np.arange(0, like.size, like.shape[-1])
        unit = like.attrs.get("units")
        corrected, reasons = screen_rows(
            rows, errors, label=label, unit=unit, sentinels=sentinels, starts=starts
        )
        found = {reason: cells.reshape(like.shape) for reason, cells in reasons.items()}
        if corrected is not None and corrected is not errors:
            about = ds.variables["error"].attrs
            ds = ds.assign(error=(like.dims, corrected.reshape(like.shape), about))
    else:
        found = find_cells(signal, error)
    if detected is not None and signal is not None:
        found["upper_limit"] = detected == 0
    if foreign:
        for reason, times in _find_in_times(ds, label, sentinels, name).items():
            found[reason] = np.broadcast_to(found.get(reason, False) | times, like.shape)
    return ds, {reason: cells for reason, cells in found.items() if cells.any()}


def _find_in_times(
    ds: xr.Dataset, label: str, sentinels: Sequence[float] | None, name: str
) -> dict[str, Cells]:
    """The times that another variable marks as limits, and those that are placeholders."""
    along = {
        str(k): v for k, v in ds.variables.items() if v.dims == ("time",) and not is_chunked(v)
    }
    table = Table({k: as_column(variable, name) for k, variable in along.items()})
    found = {"upper_limit": marked_limits(table, label)}
    if sentinels is None and along["time"].dtype.kind in "if":
        found["sentinel"] = find_time_sentinels(along["time"].values)
    return found


def find_cells(signal: NDArray[Any] | None, error: NDArray[Any] | None) -> dict[str, Cells]:
    """`find_unusable` for the package's own data, in arrays of one shape on (..., time)."""
    if (signal is None or np.isfinite(signal).all()) and (error is None or is_usable(error)):
        return {}
    if error is not None and error.ndim > 1:
        # A curve with no errors at all, among others that have them, still has measurements.
        unknown = ~(np.isfinite(error) & (error != 0)).any(axis=-1, keepdims=True)
        error = np.where(unknown, 1.0, error)
    return find_unusable(signal, error)


def is_usable(error: NDArray[Any]) -> bool:
    """Whether every error is known, positive and finite."""
    return bool(not error.size or (error.min() > 0 and error.max() < np.inf))


def _with_gaps(
    ds: xr.Dataset, found: dict[str, Cells], name: str
) -> tuple[xr.Dataset, dict[str, Cells]]:
    """Blank the cells that some curves lack; also give the times that all lack, by reason."""
    unusable = np.logical_or.reduce(list(found.values()))
    leading = tuple(range(unusable.ndim - 1))
    everywhere = unusable.all(axis=leading)
    times = {reason: cells.any(axis=leading) & everywhere for reason, cells in found.items()}
    if "signal" not in ds.variables:
        return ds, times
    signal = ds.variables["signal"].transpose(..., "time")
    # NaN is how a stack is padded, so it is no news, unless it is a limit not yet counted.
    news = ~np.isnan(signal.values)
    if "dropped_points" not in ds.attrs:
        news |= found.get("upper_limit", False)
    blanked = unusable & news & ~everywhere
    if blanked.any():
        warn(
            Note(
                "points_left_out",
                "left out {count} points of {name}, each from its own curve: {reasons}",
                count=int(blanked.sum()),
                name=name,
                reasons=list_reasons(count_by_reason(found, blanked)),
            )
        )
        signal = signal.copy(data=np.where(blanked, np.nan, signal.values))
        ds = ds.assign(signal=signal.transpose(*ds.variables["signal"].dims))
        ds.attrs["dropped_points"] = int(ds.attrs.get("dropped_points", 0) + blanked.sum())
    return ds, times


def _noting_unknown_errors(ds: xr.Dataset, name: str) -> xr.Dataset:
    """Say once how many measurements lack an error while others of their curve have one."""
    signal, error = ds.variables.get("signal"), ds.variables.get("error")
    if signal is None or error is None or is_chunked(error) or "n_without_error" in ds.attrs:
        return ds
    if not np.isnan(error.values).any():
        return ds
    unknown = error.isnull()
    measured = unknown | True if error.ndim == 1 or is_chunked(signal) else signal.notnull()
    count = int((unknown & measured & (measured & ~unknown).any("time")).sum())
    if not count:
        return ds
    warn_of_unknown_errors(count, int(measured.sum()), name)
    return ds.assign_attrs(n_without_error=count)
