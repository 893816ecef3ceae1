"""A table's column of times, with the unit, the scale and the zero that the table states."""

from __future__ import annotations

import datetime
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ...notes import Note
from ...times import scales
from ...times.column import Column, as_column
from ...times.dates import CLOCK, is_date
from ...times.labels import typed_times
from ...times.names import counts_days, key, split_unit, time_rank
from ...times.spelling import as_text
from ...times.units import bracketed_unit, julian_unit, known_time_unit, time_unit_name
from ..names import words
from ..questions import Question, first_rows
from ..table import Table
from .calendars import with_time_of_day

_NAMED_UNITS = {
    "s": "s",
    "sec": "s",
    "seconds": "s",
    "h": "h",
    "hours": "h",
    "ms": "ms",
    "ns": "ns",
}
_JULIAN = frozenset({"jd", "mjd", "bjd", "hjd", "btjd", "bkjd", "rjd", "mjdcenter"})
_HINTS = _JULIAN | {"time", "timestamp", "date", "epoch"}
_SPANS = frozenset(
    {"exp", "exposure", "live", "dead", "int", "integration", "err", "error", "e", "unc", "sigma"}
    | {"corr", "delta", "bin", "ref", "pos", "neg", "wrt", "lag", "delay"}
)


def time_column(table: Table, label: str, name: str, dayfirst: bool | None) -> Column:
    """The times as numbers with their unit, or as dates. Some may be missing."""
    try:
        column = typed_times(_with_clock(table, label), name, dayfirst)
    except ValueError as error:
        if not (isinstance(note := error.args[0], Note) and note.code == "day_or_month"):
            raise
        answers = [{"dayfirst": True}, {"dayfirst": False}]
        raise Question(note, answers, first_rows(table)) from None
    if column.kind in "Mm":
        attrs = stated_clock(column, label, {})
        return replace(with_time_of_day(table, column, "the table"), unit=None, attrs=attrs)
    if "date" in key(label) and not counts_days(label) and len(column.values):
        low, high = np.nanmin(column.values), np.nanmax(column.values)
        if (low >= 18000101 and high < 22000000) or (low >= 1.8e13 and high < 2.2e13):
            raise ValueError(
                f"{name} holds numbers such as {low:.0f}, which look like dates run together; "
                "write them as in 2024-01-31, or choose another column with time="
            )
    unit = unit_of_times(column, label)
    attrs = stated_clock(replace(column, unit=column.unit or unit), label, table.header)
    return replace(column, unit=unit, attrs=attrs)


def stated_clock(column: Column, label: str, header: Mapping[str, Any]) -> dict[str, Any]:
    """The attributes of times, with the scale and the zero that their name or a header states."""
    if column.kind in "Mm":
        scale = scales.clock_in_name(label).get("time_system", "utc")
        naive = isinstance(column.values, np.ndarray) and "timezone" not in column.attrs
        return (
            {"time_scale": scale, **column.attrs} if naive and scale != "utc" else {**column.attrs}
        )
    attrs = {}
    if system := scales.scale_name(header.get("TIMESYS")):
        attrs["time_system"] = system
    # A header's zero is that of elapsed times, and not of a Julian date beside them.
    elapsed = not counts_days(label) and _JULIAN.isdisjoint(words(label))
    with suppress(ValueError):
        if header and elapsed and column.unit and not scales.offset_in_header(header):
            attrs |= {"time_reference": zero} if (zero := scales.zero_in_header(header)) else {}
    named = scales.clock_in_name(f"{label} {column.unit or ''}", column.values)
    return attrs | named | dict(column.attrs)


def unit_of_times(column: Column, label: str) -> str | None:
    # Archives fill the unit of an MJD column with all manner of things, such as "datime".
    days = counts_days(label) or not _JULIAN.isdisjoint(words(label))
    if days and not known_time_unit(column.unit or ""):
        return julian_unit(label)
    named = _NAMED_UNITS.get(key(label).removeprefix("time")) if time_rank(label) else None
    return column.unit or bracketed_unit(split_unit(label)[1], of_time=True) or named


def stated_unit(table: Table, label: str, of_time: bool = False) -> str | None:
    """The unit that a column carries, or that its name ends in."""
    return table.columns[label].unit or bracketed_unit(split_unit(label)[1], of_time)


def step_unit(step: Any) -> str | None:
    """The unit in which to count even steps: the step's own, or seconds for a duration."""
    if isinstance(step, datetime.timedelta | np.timedelta64):
        return "s"
    if isinstance(step, str):
        return time_unit_name(re.sub(r"^[\d\s.+-]*(?:[eE][+-]?\d+)?", "", step), "step")
    return time_unit_name(as_column(step, "step").unit, "step")


def hints_at_time(label: str) -> bool:
    """Whether a name that is no usual one for times still speaks of them, as "obs_bjd" does."""
    parts = set(words(label))
    return len(parts) < 5 and bool(parts & _HINTS) and not parts & _SPANS


def holds_dates(column: Column) -> bool:
    if column.kind not in "OUST":
        return column.kind == "M"
    cells = [word for word in as_text(column.take(slice(50))).ravel().tolist() if word]
    return 2 * sum(map(is_date, cells)) > len(cells)


def holds_clock(column: Column) -> bool:
    if column.kind not in "OUST" or column.values.ndim != 1:
        return False
    cells = [word for word in as_text(column.take(slice(20))).tolist() if word]
    return bool(cells) and all(map(CLOCK.fullmatch, cells))


def _with_clock(table: Table, label: str) -> Column:
    """Join a column of dates and a column of clock readings, if either is the time."""
    column = table.columns[label]
    if column.kind in "iufm" or not (holds_clock(column) or holds_dates(column)):
        return column
    sample = table.sample().columns
    clocks = [
        k
        for place, k in enumerate(sample)
        if (time_rank(k) or key(k) == "ut" or (table.positional and place == 1))
        and holds_clock(sample[k])
    ]
    dates = [k for k in sample if holds_dates(sample[k])] if holds_clock(column) else [label]
    if len(clocks) != 1 or len(dates) != 1:
        return column
    date = table.columns[dates[0]]
    if not isinstance(date.values, np.ndarray):
        return column
    text = as_text(replace(date, values=pd.Series(date.values).astype(object).values))
    days = [day.removesuffix(" 00:00:00") for day in text]
    if any(":" in day for day in days):
        return date
    pairs = zip(days, as_text(table.columns[clocks[0]]).tolist(), strict=True)
    return Column(np.array([f"{day} {clock}" if day and clock else "" for day, clock in pairs]))
