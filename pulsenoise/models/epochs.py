"""Parameters that are dates. A model holds them as text until it meets a set of timestamps."""

from __future__ import annotations

import datetime
from typing import Any

import numpy as np

from ..engines.schedule import Floats
from ..series.catalog.objects import Clock
from ..times import Timeline, as_timeline
from ..times.calendars import is_cftime
from ..times.clocks import labels_to_time
from ..times.column import Column
from ..times.dates import is_date
from ..times.instants import on_clock
from ..times.units import is_astropy

_SCALES = ("tai", "tcb", "tcg", "tdb", "tt", "ut1", "utc")


def date_text(value: Any, name: str) -> str | None:
    """A date in ISO form, followed by any offset or time scale. None for what is no date."""
    if is_cftime(value):
        return str(value.isoformat())
    if is_astropy(value, "time", "Time") and value.isscalar:
        labels = as_timeline(value, name=name).labels
    elif isinstance(value, str) and is_date(value.strip()):
        labels = as_timeline(_as_date(value.strip()), name=name).labels
    elif isinstance(value, datetime.date | np.datetime64):
        labels = as_timeline([value], name=name).labels
    else:
        return None
    date = labels.values[0]
    text = str(date.astype("M8[s]") if date == date.astype("M8[s]") else date)
    if scale := labels.attrs.get("time_scale"):
        return f"{text} {scale}"
    return text + "Z" * ("timezone" in labels.attrs)


def _as_date(text: str) -> Any:
    """The inverse of `date_text`, in a form that `as_timeline` takes."""
    date, _, scale = text.rpartition(" ")
    if scale not in _SCALES:
        return [text]
    return labels_to_time(np.array([date], "M8"), scale)


def epoch_on(dates: Any, clock: Timeline, name: str) -> Floats:
    """Dates, or the text of one, as numbers on the scale of the data's ``clock.origin``."""
    if not clock.offsets.size:
        return np.zeros(np.size(dates))
    labels = on_clock(_as_date(dates) if isinstance(dates, str) else dates, clock, name).labels
    column = Column(labels.values, None, labels.unit, labels.attrs)
    # Each date is counted by itself, so that not even its rounding depends on the others.
    return Clock(column, clock.unit, name).elapsed(np.arange(labels.values.size))[1]
