"""Dates that are spread over columns of years, months, days and so on."""

from __future__ import annotations

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ...times.column import Column
from ...times.names import key
from ..evidence import ENOUGH, is_whole, numbers
from ..placeholders import Floats
from ..table import Table

# Each part's names, its range, and its length in seconds.
_PARTS = {
    "year": (r"year|yr|yyyy", 1, 9999, 0),
    "month": (r"month|mon|mo|mm|mn", 1, 12, 0),
    "day": (r"day|dd|dy|dom|dayofmonth", 1, 31, 86400),
    "hour": (r"hour|hr|hh", 0, 24, 3600),
    "minute": (r"minute|min|mi|mn", 0, 59, 60),
    "second": (r"seconds?|sec|ss", 0, 60, 1),
}
_MONTH_NAMES = "jan feb mar apr may jun jul aug sep oct nov dec"
_MOST_WEEKS = 53
MONTHS = {name: number for number, name in enumerate(_MONTH_NAMES.split(), 1)}


def named_parts(sample: Table) -> dict[str, str]:
    """The column of each part of a date, if a year and a month or a day of the year are named."""
    parts: dict[str, str] = {}
    for part, (form, *_) in _PARTS.items():
        form = form if part != "day" or "month" in parts else "doy|dayofyear|yday|day"
        labels = [k for k in sample.columns if re.fullmatch(form, key(k))]
        if labels := [k for k in labels if k not in parts.values()]:
            parts[part] = labels[0]
        elif part != "month":
            break
    if len(parts) < 2:
        return {}
    years = numbers(sample.columns[parts["year"]])
    return parts if np.all(np.nan_to_num(years) % 1 == 0) else {}


def leading_parts(values: dict[str, Floats]) -> dict[str, str]:
    """The same for unnamed columns: a year first, then each part that sorts the rows further."""
    labels = list(values)
    years = values[labels[0]]
    if len(labels) < 3 or years.size < ENOUGH or not is_whole(years, 1600, 2200):
        return {}
    parts, clock, finer_parts = {"year": labels[0]}, years, dict(_PARTS)
    del finer_parts["year"]
    if np.nanmax(values[labels[1]]) > _MOST_WEEKS:
        # The days of the year, where there are no months.
        del finer_parts["month"]
        finer_parts["day"] = ("", 1, 366, 0)
    for label, (part, (_, low, high, _)) in zip(labels[1:-1], finer_parts.items(), strict=False):
        finer = clock * 1000 + values[label]
        steps = np.diff(finer)
        # Past the day, a part is needed only while rows still share their time.
        tied = np.mean(np.diff(clock) == 0) > 0.2 or (part == "day" and np.ptp(values[label]) == 0)
        ordered = min(np.mean(steps < 0), np.mean(steps > 0)) < 0.1
        # A day may carry the time of day as its fraction, if that sorts the rows without fail.
        own = np.floor(values[label]) if part == "day" and steps.min() > 0 else values[label]
        if not (is_whole(own, low, high) and ordered and (tied or part == "month")):
            break
        parts[part], clock = label, finer
    if len(parts) == 2 and np.all(np.diff(years) != 0):
        return {}
    return parts if len(parts) > 1 else {}


def unpack_dates(column: Column, named_as_date: bool) -> Column | None:
    """Dates from numbers such as 202401, 20240131 or 202401311230, if every one is a date.

    Under any other name than a date's, enough of them must cross the end of a month or a year.
    Only there do such numbers differ from a count.
    """
    if column.kind not in "iuf" or column.values.ndim != 1 or column.unit:
        return None
    # The first rows rule out most columns, and spare a large table two copies.
    head = numbers(column.take(slice(ENOUGH)))
    if np.any((head % 1 > 0) | (head < 170001)):
        return None
    rest = numbers(column)
    known = rest[np.isfinite(rest)]
    # Four digits of the year, and two for each further part.
    count = len(f"{known[0]:.0f}") // 2 - 1 if known.size else 0
    if not 2 <= count <= len(_PARTS) or not is_whole(known):
        return None
    if not named_as_date and (known.size < ENOUGH or np.ptp(known // 100) == 0):
        return None
    parts = {}
    for part in reversed(list(_PARTS)[1:count]):
        rest, parts[part] = np.divmod(rest, 100)
    # Today's Unix times have ten digits too, and begin with 17.
    if not is_whole(rest, 1700 if count < 4 else 1800, 2200):
        return None
    table = Table({part: Column(own) for part, own in (parts | {"year": rest}).items()})
    try:
        return join_parts(table, {part: part for part in table.columns}, "")
    except ValueError:
        return None


def join_parts(table: Table, parts: dict[str, str], name: str) -> Column:
    """Dates from their parts. A month with no day stands at its first."""
    values = {part: _part(table, label) for part, label in parts.items()}
    missing = ~np.isfinite(list(values.values())).all(axis=0)
    values = {part: np.where(missing, 1, found) for part, found in values.items()}
    months = (values["year"] - 1970) * 12 + values.get("month", 1) - 1
    start = months.astype(np.int64).astype("M8[M]")
    end = start + np.timedelta64(1 if "month" in parts else 12, "M")
    length = end.astype("M8[D]") - start.astype("M8[D]")
    seconds = _seconds(values, parts, name, length.astype(int), "name the times with time=")
    dates = start.astype("M8[us]") + np.rint(seconds * 1e6).astype("m8[us]")
    return Column(np.where(missing, np.datetime64("NaT", "us"), dates))


def with_time_of_day(table: Table, dates: Column, name: str) -> Column:
    """Add the columns called hour, minute and second to dates that all fall at midnight."""
    parts = {key(k): k for k in table.columns if key(k) in ("hour", "minute", "second")}
    days = dates.values
    if "hour" not in parts or not isinstance(days, np.ndarray) or dates.kind != "M":
        return dates
    if np.any(days > days.astype("M8[D]")) or table.columns[parts["hour"]].kind not in "iuf":
        return dates
    values = {part: _part(table, label) for part, label in parts.items()}
    seconds = _seconds(values, parts, name, None, "rename it if it is no part of the date")
    return replace(dates, values=days + pd.to_timedelta(seconds, "s").to_numpy().astype("m8[us]"))


def _seconds(
    values: dict[str, Floats], labels: dict[str, str], name: str, last_day: Any, mend: str
) -> Any:
    """The seconds that the parts of a date add to its month, each checked against its range."""
    seconds: Any = 0.0
    for part, found in values.items():
        _, low, high, size = _PARTS[part]
        bad = (found < low) | (found >= (last_day if part == "day" else high) + 1)
        if bad.any():
            raise ValueError(
                f"column {labels[part]!r} of {name} holds {found[bad][0]:g} in data row "
                f"{bad.argmax() + 1}, which is no {part} of that date; correct it, or {mend}"
            )
        seconds = seconds + (found - low) * size
    return seconds


def _part(table: Table, label: str) -> Floats:
    if table.columns[label].kind in "iuf":
        return numbers(table.columns[label])
    codes, texts = table.codes(label)
    spelled = [str(MONTHS.get(text[:3].lower(), text)) for text in texts]
    return numbers(Column(np.array(spelled, str)))[codes]
