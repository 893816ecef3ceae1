"""Dates that are given as arguments, read on the clock of the data that they go with."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
import pandas as pd

from ..notes import Note, warn
from .calendars import REAL_CALENDARS
from .clocks import in_scale, labels_to_time, time_to_labels
from .column import Column
from .labels import Labels, as_labels
from .timeline import Timeline, as_timeline
from .units import seconds_in

_MJD_ZERO, _DAY = np.datetime64("1858-11-17", "us"), np.timedelta64(1, "D")
_JD_OF_MJD_ZERO = 2400000.5
_SCALES = ("tai", "tcb", "tcg", "tdb", "tt", "utc")


def on_clock(times: Any, clock: Timeline, name: str) -> Timeline:
    """Times as offsets from the epoch of the data's ``clock``, in its unit.

    A date with no time zone and no time scale is in those of the data. If the data's times are
    numbers, dates are counted from their zero in their calendar. Numbers that state no zero are
    taken as Julian or modified Julian dates, if they lie in the range of those.
    """
    labels = as_labels(times, name)
    if labels.values.dtype.kind == "M":
        times = _zoned(labels, clock) if clock.is_calendar else _counted(labels, clock)
    return as_timeline(times, like=clock, name=name)


def instant(time: Any, clock: Timeline, name: str) -> float:
    """One time as a number on the scale of ``clock.origin``. Beside dates, a number is an MJD."""
    own = as_timeline([time], time_unit=clock.unit, name=name)
    if not own.is_calendar or not clock.labels.values.size:
        return own.origin
    if clock.is_calendar and clock.labels.is_naive and not own.labels.is_naive:
        wording = (
            "{name} has a time zone or a scale and the data's dates have none, so those are taken "
            "as UTC. Give it for both, or for neither."
        )
        warn(Note("clock_assumed", wording, name=name))
        return own.origin
    labels = on_clock([time], clock, name).labels
    column = Column(labels.values, None, labels.unit, labels.attrs)
    return as_timeline(column, time_unit=clock.unit).origin


def _zoned(dates: Labels, clock: Timeline) -> Any:
    """Dates with the time zone or the scale of the clock, unless they state their own."""
    attrs = clock.labels.attrs
    if not dates.is_naive or clock.labels.is_naive:
        return Column(dates.values, attrs=dates.attrs)
    if "timezone" in attrs:
        return pd.DatetimeIndex(dates.values).tz_localize(attrs["timezone"])
    return Column(dates.values, attrs={"time_scale": attrs["time_scale"]})


def _counted(dates: Labels, clock: Timeline) -> Column:
    """Dates as days from the clock's zero; unchanged, and so refused later, if that is unknown."""
    attrs, values = clock.labels.attrs, dates.values
    reference, scale = str(attrs.get("time_reference", "")), str(attrs.get("time_system")).lower()
    if scale in _SCALES and not dates.is_naive:
        given = labels_to_time(values, dates.attrs.get("time_scale", "utc"))
        values = time_to_labels(in_scale(given, scale))[0]
    values = values.astype("M8[us]")
    start = clock.origin * float(seconds_in(clock.unit or "d") / 86400)
    mjd = (values - _MJD_ZERO) / _DAY
    if julian := re.fullmatch(r"(M?JD) (\S+)", reference):
        days = mjd + (_JD_OF_MJD_ZERO * (julian[1] == "JD") - float(julian[2]))
    elif attrs.get("calendar", "standard") not in REAL_CALENDARS and reference:
        import cftime

        days = cftime.date2num(values.tolist(), f"days since {reference}", attrs["calendar"])
    elif re.match(r"\d{4}-\d\d-\d\d", reference):
        days = (values - pd.Timestamp(reference).to_datetime64()) / _DAY
    elif not reference and (15000 < start < 1e5 or 2.3e6 < start < 2.6e6):
        days = mjd + _JD_OF_MJD_ZERO * (start > 1e5)
    else:
        return Column(dates.values, attrs=dates.attrs)
    return Column(np.asarray(days, float), None, clock.unit and "d")
