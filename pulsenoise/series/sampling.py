"""When and how something was observed: times, errors, exposures and bands."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from ..notes import Note, warn
from ..tables.interpretation import interpret
from ..tables.questions import Question
from ..tables.request import Request
from ..tables.screening import fill_errors
from ..tables.table import as_table, is_table
from ..times.column import as_column
from ..times.labels import time_coordinate
from ..times.quantities import as_duration
from ..times.spelling import as_floats, as_text
from ..times.timeline import Timeline, as_timeline
from ..times.units import conversion_factor, unit_name
from .conversion.labelled import from_xarray
from .conversion.tabular import from_table
from .schema import unit_attrs


@dataclass(frozen=True, eq=False)
class Sampling:
    """When and how something was observed. All arrays are in the caller's order.

    Attributes
    ----------
    timeline : Timeline
    error : ndarray or None
        1σ errors in ``signal_unit``, of shape ``(n,)`` or ``(n_curves, n)``.
    exposure : ndarray or None
        Lengths of exposure in ``timeline.unit``.
    band : ndarray of str, or None
    signal_unit : str or None
    coords : dict of str to xarray.Variable
        Every coordinate along time, to hand back with a result.
    estimated : ndarray of bool, or None
        The rows that came without an error. There ``error`` is a first estimate of their scatter.
    """

    timeline: Timeline
    error: NDArray[np.float64] | None
    exposure: NDArray[np.float64] | None
    band: NDArray[np.str_] | None
    signal_unit: str | None
    coords: dict[str, xr.Variable]
    estimated: NDArray[np.bool_] | None = None

    def copy(self) -> Sampling:
        """The same, sharing no array with the caller's data."""
        labels = self.timeline.labels
        timeline = replace(self.timeline, labels=labels._replace(values=labels.values.copy()))
        error = None if self.error is None else self.error.copy()
        band = None if self.band is None else self.band.copy()
        coords = {name: variable.copy() for name, variable in self.coords.items()}
        return replace(self, timeline=timeline, error=error, band=band, coords=coords)

    def groups(self) -> tuple[list[Any], NDArray[np.intp]]:
        """The sets of points that each have their own mean, and the set of each point.

        A set is named by its band, its instrument and its id, as far as the data have those: by
        None, by one string, or by a tuple of strings.
        """
        parts = [] if self.band is None else [self.band]
        for role in ("instrument", "object"):
            if role in self.coords and np.any(
                self.coords[role].values[1:] != self.coords[role].values[:1]
            ):
                parts.append(self.coords[role].values.astype(str))
        if not parts:
            return [None], np.zeros(self.timeline.offsets.size, np.intp)
        index = np.zeros(parts[0].size, np.intp)
        for part in parts:
            codes, distinct = pd.factorize(part, sort=True)
            _, first, index = np.unique(index * len(distinct) + codes, True, True)
        names = zip(*(part[first].tolist() for part in parts), strict=True)
        return [row[0] if len(row) == 1 else row for row in names], index


def as_sampling(
    times: Any,
    *,
    error: Any = None,
    exposure: Any = None,
    band: Any = None,
    time_unit: Any = None,
    signal_unit: Any = None,
    name: str = "times",
) -> Sampling:
    """Describe the observations to simulate. No row is ever dropped.

    Parameters
    ----------
    times : array-like, Dataset, DataFrame or astropy table
        Anything that `as_timeline` takes, or a container whose time, error, exposure and band
        are then used.
    error, exposure, band : scalar or array-like, optional
        These take precedence over the container's.
    time_unit : str or astropy unit, optional
        See `as_timeline`.
    signal_unit : str or astropy unit, optional
        The unit to give the errors in. By default the container's, or else the errors' own.
    name : str
        What to call ``times`` in messages.

    Returns
    -------
    Sampling
    """
    unit = unit_name(signal_unit)
    coords: dict[str, xr.Variable] = {}
    called = {"error": "error", "exposure": "exposure"}
    overridden = {"error": error, "exposure": exposure, "band": band}
    error, exposure, band = (_lined_up(value, times, role) for role, value in overridden.items())
    ds = _container(times, overridden, time_unit, name)
    if ds is not None:
        times = ds.variables["time"]
        coords = {str(k): v.copy() for k, v in ds.coords.variables.items() if v.dims == ("time",)}
        measured = [ds.variables[k].attrs.get("units") for k in ("signal", "error") if k in ds]
        unit = unit or unit_name(next(filter(None, measured), None))
        if error is None and "error" in ds:
            error, called["error"] = _own_error(ds), f"the error of {name}"
        if exposure is None and "exposure" in ds.variables:
            exposure, called["exposure"] = ds.variables["exposure"], f"the exposure of {name}"
        if band is None:
            band = coords.get("band")

    timeline = as_timeline(times, time_unit=time_unit, name=name)
    size = timeline.offsets.size
    coords["time"] = timeline.coordinate()
    if error is not None:
        column = as_column(error, called["error"])
        unit = unit or column.unit
        factor = conversion_factor(column.unit, unit, called["error"])
        error = _per_row(as_floats(column, called["error"]) * factor, size, called["error"], 2)
    if exposure is not None:
        exposure = as_duration(exposure, timeline.unit, name=called["exposure"])
        exposure = _per_row(exposure.copy(), size, called["exposure"], 1)
        check_not_negative(exposure, called["exposure"])
        coords["exposure"] = xr.Variable("time", exposure, unit_attrs(timeline.unit))
    if band is not None:
        band = _per_row(as_text(as_column(band, "band")), size, "band", 1).copy()
        coords["band"] = xr.Variable("time", band)
    sampling = Sampling(timeline, error, exposure, band, unit, coords)
    if error is not None and ds is not None and overridden["error"] is None and "signal" in ds:
        sampling = _with_estimates(sampling, ds.variables["signal"])
    if sampling.error is not None:
        check_not_negative(sampling.error, called["error"])
    return sampling


def _lined_up(values: Any, times: Any, name: str) -> Any:
    """Values for each time, in the order of the times where both have the same labels in xarray.

    A pandas index may be a mere leftover of sorting, so there a different order gives a warning.
    """
    if isinstance(values, xr.DataArray) and isinstance(times, xr.DataArray | xr.Dataset):
        for dim in values.dims[-1:]:
            if _is_reordering(values.indexes.get(dim), times.indexes.get(dim)):
                return values.sel({dim: times.indexes[dim]})
    elif isinstance(values, pd.Series) and isinstance(times, pd.Series | pd.DataFrame | pd.Index):
        rows = times if isinstance(times, pd.Index) else times.index
        if _is_reordering(values.index, rows):
            warn(
                Note(
                    "labels_reordered",
                    "{name} has the index of the times in another order, and is taken by position. "
                    "To go by its labels, reindex it; to go by position, give its .values.",
                    name=name,
                )
            )
    return values


def _is_reordering(labels: pd.Index | None, wanted: pd.Index | None) -> bool:
    if labels is None or wanted is None or len(labels) != len(wanted) or labels.equals(wanted):
        return False
    return bool(labels.is_unique and wanted.is_unique and labels.isin(wanted).all())


def _with_estimates(sampling: Sampling, signal: xr.Variable) -> Sampling:
    """Put the scatter of one curve's signal in place of the errors that it lacks."""
    error = sampling.error
    if error is None or error.ndim > 1 or signal.ndim > 1 or not np.isnan(error).any():
        return sampling
    times, group = sampling.timeline.offsets, sampling.groups()[1]
    error, estimated = fill_errors(times, signal.values, error, group)
    return replace(sampling, error=error, estimated=estimated)


def _container(times: Any, overridden: dict[str, Any], unit: Any, name: str) -> xr.Dataset | None:
    if type(times) is np.ndarray and times.dtype.names is None:
        return None
    if isinstance(times, xr.Dataset) or (
        isinstance(times, xr.DataArray) and time_coordinate(times)
    ):
        return from_xarray(times, {}, name, time_unit=unit, need_signal=False)
    if not is_table(times):
        return None
    table = as_table(times, name)
    given = {role: False for role, value in overridden.items() if value is not None}
    try:
        plan = interpret(table, Request(given, time_unit=unit, need_signal=False), name)
    except Question as question:
        raise question.with_call("as_dataset", name, {}) from None
    return from_table(plan, name, time_unit=unit, keep_rows=True)


def _own_error(ds: xr.Dataset) -> xr.Variable:
    """A Dataset's errors as one row, or as one row for each curve where they differ."""
    error = ds.variables["error"]
    if error.ndim == 1:
        return error
    error = error.compute()
    if "signal" in ds:
        error = error.set_dims(ds.variables["signal"].sizes | error.sizes)
    values = error.transpose(..., "time").values
    values = values.reshape(int(np.prod(values.shape[:-1])), values.shape[-1])
    if len(values) and np.all(values == values[0]):
        values = values[0]
    return xr.Variable(("curve", "time")[-values.ndim :], values, error.attrs)


def _per_row(values: Any, size: int, name: str, most_dimensions: int) -> NDArray[Any]:
    if np.ndim(values) == 0:
        return np.full(size, values)
    if values.ndim > most_dimensions or values.shape[-1] != size:
        raise ValueError(
            f"{name} has shape {values.shape}, but there are {size} times; "
            "give one value, or one for each time"
        )
    return np.ascontiguousarray(values)


def check_not_negative(values: NDArray[np.float64], name: str) -> None:
    if values.size and not (values.min() >= 0 and values.max() < np.inf):
        bad = ~(np.isfinite(values) & (values >= 0))
        raise ValueError(
            f"{name} must be finite and not negative, but holds {values[bad][0]} at index "
            f"{np.nonzero(bad)[-1][0]} ({bad.sum()} such in all); correct or remove those rows"
        )
