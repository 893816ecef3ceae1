"""Any container as a Dataset in the package's schema."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..tables.interpretation import interpret
from ..tables.questions import Question
from ..tables.request import Interpretation, Request
from ..tables.table import Table, as_table, is_table
from .conversion.labelled import xarray_to_dataset
from .conversion.tabular import from_table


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
    instrument: Any = None,
    keep: str | Sequence[str] = (),
    step: Any = None,
    time_unit: Any = None,
    dayfirst: bool | None = None,
    sentinels: Sequence[float] | None = None,
    name: str = "data",
) -> xr.Dataset:
    """Put a light curve from any container into the package's Dataset format.

    Rows that are not measurements are left out, and counted in one warning and in ``attrs``.

    Parameters
    ----------
    data : Dataset, DataArray, Series, DataFrame, astropy, Arrow or polars table, dict or tuple
        A tuple is ``(times, signal)`` or ``(times, signal, error)``. With ``step``, an array of
        values will do.
    time, signal, error, band, object, flag, exposure, instrument : str, int or False, optional
        A column's name, or its position counted from 1. False or ``"none"`` takes no column.
        By default they are found from the names that surveys use.
    keep : str or sequence of str
        Further columns to keep, as coordinates along time.
    step : float, Quantity, timedelta or str, optional
        For values that come without times: their spacing, such as ``1`` or ``"30 s"``.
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
        It shares no memory with ``data``, unless that is lazy.

    Raises
    ------
    ValueError
        If the columns can be read in several ways. The message ends in a call for each.

    Examples
    --------
    >>> ds = as_dataset({"MJD": [58000.5, 58001.5], "Mag": [15.1, 15.2], "e_Mag": [0.1, 0.1]})
    >>> ds.attrs["error_column"], ds.time.attrs["units"]
    ('e_Mag', 'd')
    """
    roles = {"time": time, "signal": signal, "error": error, "band": band}
    roles |= {"object": object, "flag": flag, "exposure": exposure, "instrument": instrument}
    arguments = roles | {"keep": keep, "step": step, "time_unit": time_unit}
    arguments |= {"dayfirst": dayfirst, "sentinels": sentinels}
    # A copy of a lazy array stays lazy.
    # In xarray 2025.10 a deep copy's coordinates still view the old index; a second copy mends it.
    return as_dataset_view(data, name=name, **arguments).copy(deep=True).copy()


def as_dataset_view(data: Any, *, name: str = "data", **arguments: Any) -> xr.Dataset:
    """`as_dataset` without its copy, for callers that keep nothing or make their own."""
    try:
        return convert(data, Request.of(arguments), name)
    except Question as question:
        raise question.with_call("as_dataset", "data", arguments) from None


def convert(data: Any, request: Request, name: str) -> xr.Dataset:
    """`as_dataset`, with its arguments gathered. The result may be a view of ``data``."""
    if request.step is not None and not is_table(data):
        data = _values_alone(data, name)
    settings = {k: getattr(request, k) for k in ("time_unit", "dayfirst", "sentinels")}
    if not isinstance(data, xr.Dataset | xr.DataArray):
        ds = from_table(interpret(as_table(data, name), request, name), name, **settings)
        if isinstance(data, pd.Series) and isinstance(data.name, str):
            ds.attrs["signal_column"] = data.name
        return ds
    if plan := _as_foreign_table(data, request, name):
        return from_table(plan, name, **settings)
    return xarray_to_dataset(data, request.roles, name, keep=request.keep, **settings)


def _values_alone(data: Any, name: str) -> Table:
    """What comes with ``step=``: values, a tuple (signal, error), or a Dataset's variables."""
    if isinstance(data, xr.Dataset):
        return as_table(data, name)
    parts = data if isinstance(data, tuple) and data and np.ndim(data[0]) else (data,)
    if len(parts) > 2:
        raise ValueError(f"with step=, {name} must be values or (signal, error), without times")
    return as_table(dict(zip(("signal", "error"), parts, strict=False)), name)


def _as_foreign_table(data: Any, request: Request, name: str) -> Interpretation | None:
    """A Dataset from elsewhere as a table, if it is one and needs more than new names."""
    if not isinstance(data, xr.Dataset) or "format_version" in data.attrs or len(data.sizes) != 1:
        return None
    if {"time", "signal"} <= data.variables.keys() or data.chunks:
        return None
    try:
        plan = interpret(as_table(data, name), request, name)
    except (ValueError, TypeError):
        return None
    derived = not set(plan.roles.values()) <= data.variables.keys() or plan.live_time is not None
    return plan if plan.archive is not None or derived else None
