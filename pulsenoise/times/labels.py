"""Times of any type as a NumPy array of labels: numbers, datetime64 or timedelta64."""

from __future__ import annotations

import datetime
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from ..notes import Note, warn
from .calendars import from_cftime, is_cftime
from .clocks import time_to_labels
from .column import Column, as_column
from .dates import parse_dates
from .names import time_rank
from .spelling import as_text, holds_numbers, parse_numbers
from .units import is_astropy, stated_time_unit, time_unit_name

_MAX_RANGE = 2e8
_ATTRS_KEPT = ("time_reference", "time_system", "time_position", "calendar", "long_name")


class Labels(NamedTuple):
    values: NDArray[Any]
    unit: str | None
    """The unit of labels that are numbers."""
    attrs: dict[str, Any]
    """``time_unit``, ``time_scale``, ``timezone`` and descriptive attributes, where they apply."""

    @property
    def is_naive(self) -> bool:
        """Whether dates state neither a time zone nor a time scale."""
        return not {"time_scale", "timezone"} & self.attrs.keys()


def time_coordinate(array: xr.DataArray) -> str | None:
    """Name the time coordinate along which a signal lies; None if the array itself is times."""
    if array.dtype.kind in "Mm" or array.name in array.coords or time_rank(str(array.name)):
        return None
    ranks = {
        str(name): time_rank(str(name)) or int(coord.dtype.kind in "Mm" or is_cf_time(coord))
        for name, coord in array.coords.items()
        if coord.ndim == 1
    }
    if "time" in ranks:
        return "time"
    return max(ranks, key=ranks.__getitem__) if any(ranks.values()) else None


def is_cf_time(variable: xr.DataArray | xr.Variable) -> bool:
    """Whether a variable holds cftime dates, or is marked as time by the CF conventions."""
    attrs = variable.attrs
    if "calendar" in attrs or attrs.get("axis") == "T" or attrs.get("standard_name") == "time":
        return True
    return variable.dtype.kind == "O" and any(map(is_cftime, variable.values.flat[:1]))


def as_labels(times: Any, name: str, unit_given: bool = False) -> Labels:
    """Convert times, none of which may be missing. Infinite and NaN numbers pass.

    If the caller has ``unit_given``, a label that is no unit of time is dropped, not refused.
    """
    if type(times) is np.ndarray and times.dtype == np.float64 and times.ndim == 1:
        return Labels(times, None, {})
    if isinstance(times, range) and (times.stop - times.start) / times.step > _MAX_RANGE:
        raise ValueError(
            f"{name} holds about {(times.stop - times.start) / times.step:.0e} samples; the limit "
            f"is {_MAX_RANGE:.0e}. Take them piece by piece from pulsenoise.stream"
        )
    if isinstance(times, xr.Dataset) and "time" in times.variables:
        times = times["time"]
    elif isinstance(times, xr.DataArray) and (coordinate := time_coordinate(times)):
        times = times[coordinate]
    if times is None or isinstance(times, dict | set | xr.Dataset | pd.DataFrame):
        raise TypeError(f"{name} must be an array of times, not {type(times).__name__}")
    column = typed_times(as_column(times, name), name)
    missing = missing_times(column) if column.kind in "Mm" else column.mask
    if missing is not None and missing.any():
        raise missing_error(name, missing)
    values = column.values
    attrs = {key: column.attrs[key] for key in _ATTRS_KEPT if key in column.attrs}
    if unit := column.attrs.get("time_unit"):
        attrs["time_unit"] = time_unit_name(unit, name)
    if column.kind not in "Mm":
        return Labels(
            _numbers(values, name), stated_time_unit(column.unit, name, unit_given), attrs
        )
    attrs |= {key: column.attrs[key] for key in ("time_scale", "timezone") if key in column.attrs}
    if is_astropy(values, "time", "Time"):
        values, attrs["time_scale"] = time_to_labels(values)
    elif isinstance(values, pd.DatetimeIndex):
        # Neither netCDF nor zarr can hold a time zone.
        values, attrs["timezone"] = values.tz_convert(None).to_numpy(), str(values.tz)
    return Labels(_in_pandas_resolution(values, name), None, attrs)


def missing_error(name: str, missing: NDArray[np.bool_]) -> ValueError:
    return ValueError(
        f"{name} must all be finite, but {missing.sum()} of {missing.size} are NaN, infinite, NaT "
        f"or masked (the first at index {missing.argmax()}); remove those rows"
    )


def missing_times(column: Column) -> NDArray[np.bool_]:
    """Find the missing entries of a column from `typed_times`."""
    values = column.values
    if is_astropy(values, "time", "Time"):
        missing = np.zeros(values.shape, bool)
    else:
        missing = np.asarray(pd.isna(values)) if column.kind in "Mm" else ~np.isfinite(values)
    return missing if column.mask is None else missing | column.mask


def typed_times(column: Column, name: str, dayfirst: bool | None = None) -> Column:
    """Make a column one-dimensional, and parse text and Python objects. Entries may be missing."""
    shape = column.values.shape
    if len(shape) > 1:
        raise ValueError(
            f"{name} must be one-dimensional, but has shape {shape}; pass the column of times alone"
        )
    if not shape:
        mask = None if column.mask is None else column.mask.reshape(1)
        column = replace(column, values=column.values.reshape(1), mask=mask)
    if column.kind in "OUST":
        parsed = _parse(column, name, dayfirst)
        mask = column.mask if parsed.mask is None else parsed.mask
        column = Column(
            parsed.values, mask, column.unit or parsed.unit, {**column.attrs, **parsed.attrs}
        )
    if column.kind not in "iufMm":
        raise TypeError(f"{name} must hold numbers, dates or durations, not {column.values.dtype}")
    return column


def _parse(column: Column, name: str, dayfirst: bool | None) -> Column:
    values = column.values
    present = values[~pd.isna(values)] if column.kind == "O" else values[:0]
    if len(present) and is_astropy(present[0], "time", "TimeBase"):
        return as_column(list(values), name)
    if len(present) and is_cftime(present[0]):
        return from_cftime(values, name)
    if len(present) and all(isinstance(v, datetime.timedelta | np.timedelta64) for v in present):
        return Column(pd.to_timedelta(values).to_numpy())
    if len(present) and all(isinstance(v, datetime.date | np.datetime64) for v in present):
        zones = {getattr(item, "tzinfo", None) for item in present}
        if None in zones and len(zones) > 1:
            raise ValueError(f"{name} mixes dates with and without a time zone; give all one")
        return as_column(pd.to_datetime(values, utc=len(zones) > 1), name)
    if holds_numbers(column):
        return parse_numbers(column, name)[0]
    return as_column(parse_dates(as_text(column).tolist(), name, dayfirst), name)


def _numbers(values: NDArray[Any], name: str) -> NDArray[Any]:
    if values.dtype.kind in "iu":
        if values.dtype == np.uint64 and values.size and values.max() >= 2**63:
            raise ValueError(f"{name} reaches {values.max()}, beyond int64; subtract an epoch")
        return values.astype(np.int64, copy=False)
    if values.dtype.itemsize >= 8:
        return values
    _warn_if_coarse(values, name)
    return values.astype(np.float64)


def _warn_if_coarse(values: NDArray[Any], name: str) -> None:
    if values.size < 2 or not np.isfinite(values).all():
        return
    ordered = np.sort(values)
    resolution = float(np.spacing(max(-ordered[0], ordered[-1])))
    if resolution < 1 and np.array_equal(ordered, np.rint(ordered)):
        return
    steps = np.diff(ordered)
    steps = steps[steps > 0]
    step = float(np.quantile(steps, 0.25)) if steps.size else 0.0
    if 20 * resolution > step:
        warn(
            Note(
                "coarse_times",
                "{name} is {dtype}, which resolves only {resolution:.3g} at these values, while a "
                "quarter of the steps are {step:.3g} or less. The shortest timescales are "
                "unreliable; get the times from their source as float64.",
                name=name,
                dtype=str(values.dtype),
                resolution=resolution,
                step=step,
            )
        )


def _in_pandas_resolution(values: NDArray[Any], name: str) -> NDArray[Any]:
    """xarray and pandas index only seconds, milliseconds, microseconds and nanoseconds."""
    kind = values.dtype.kind
    resolution, count = np.datetime_data(values.dtype)
    if resolution in ("s", "ms", "us", "ns"):
        return values if count == 1 else values.astype(f"{kind}8[{resolution}]")
    if kind == "m" and resolution in ("Y", "M", "generic") and values.size:
        raise ValueError(f"{name} is {values.dtype}, whose steps have no fixed length; use days")
    if resolution not in ("ps", "fs", "as"):
        return values.astype(f"{kind}8[s]")
    rounded = values.astype(f"{kind}8[ns]")
    if np.any(rounded != values):
        raise ValueError(
            f"{name} is {values.dtype}, finer than a nanosecond; give numbers and time_unit="
        )
    return rounded
