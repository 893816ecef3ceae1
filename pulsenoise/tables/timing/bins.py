"""Binned data: the time is the middle of a bin, its width is the exposure, and counts are rates."""

from __future__ import annotations

import re
from dataclasses import replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...times.clocks import time_to_labels
from ...times.column import Column
from ...times.labels import missing_times
from ...times.names import key, time_rank
from ...times.quantities import as_duration
from ...times.spelling import holds_numbers
from ...times.units import is_astropy, known_time_unit, seconds_in, time_unit_name, unit_name
from .. import names
from ..choices import Choices
from ..evidence import numbers
from .clock import holds_dates, stated_unit, time_column, unit_of_times

Width = tuple[str, Column]
"""What states the width of the bins, and that width. No unit means that of the times."""

_CLOCK = r"(?:t|(?:obs|date)?time|date|[mbh]?jd|b[kt]jd|met|timebin|bin)(?:tdb|utc|tai|tt)?"
_STARTS, _ENDS = "start|begin|beg", "stop|end"
# These may as well be the extremes of a temperature, so they count only in pairs.
_LOWS, _HIGHS = "min|lo", "max|hi"
_EDGE = re.compile(
    rf"({_CLOCK})?({_STARTS}|{_ENDS})({_CLOCK}|tdb|utc|tai|tt)?|({_CLOCK})({_LOWS}|{_HIGHS})"
    rf"|({_LOWS}|{_HIGHS})({_CLOCK})"
)
# Each name, with the number of its values that make a bin.
_WIDTHS = {r"timedel|(?:time)?bin(?:width|size|length)": 1, "xaxe|halfwidth": 2}
_DURATIONS = r"width|duration|dt|deltat"
_REACHES = (r"(?:t|time|mjd)pos", r"(?:t|time|mjd)neg")
_LIVE_TIMES = re.compile(r"exposure|exptime|exposuretime|texp|livetime")


class _Edge(NamedTuple):
    """What a name such as ``mjd_start`` says."""

    clock: str
    """The rest of the name, which the two edges of a bin share."""
    is_end: bool
    is_sure: bool
    """Whether the name can only mean a time. "start" and "tmin" count only as one of a pair."""


@lru_cache(maxsize=4096)
def _edge(label: str) -> _Edge | None:
    if (match := _EDGE.fullmatch(names.bare(label))) is None:
        return None
    side = match[2] or match[5] or match[6]
    rest = match[0].replace(side, "", 1)
    return _Edge(rest, side in f"{_ENDS}|{_HIGHS}".split("|"), bool(match[2] and rest))


def _edges(choices: Choices) -> list[str]:
    """The columns of the start and the end of each bin, or of the one that a table has."""
    columns = choices.sample.columns
    found = {
        k: edge
        for k in columns
        if (edge := _edge(k))
        and (k == choices.roles.get("time") or k not in choices.roles.values())
        if np.ndim(columns[k].values) == 1
        and (holds_numbers(columns[k]) or holds_dates(columns[k]))
    }
    pairs = [
        [start, end]
        for start, first in found.items()
        for end, last in found.items()
        if last.is_end and not first.is_end and first.clock == last.clock
    ]
    options = pairs + [[k] for k, edge in found.items() if edge.is_sure]
    return next((own for own in options if choices.roles.get("time") in own), (options or [[]])[0])


def choose_edge(choices: Choices) -> None:
    """Take an edge of the bins as the time, where a table has no better."""
    edges = _edges(choices)
    others = [k for k in choices.free() if k not in edges and time_rank(k)]
    if any("jd" in key(k) for k in edges):
        # A calendar date beside Julian ones only labels the bin.
        others = [k for k in others if time_rank(k) > time_rank("date")]
    if edges and choices.is_open("time") and not others:
        choices.roles["time"] = edges[0]
    choices.not_signal |= {k for k in edges if (edge := _edge(k)) and edge.is_sure}
    if choices.roles.get("time") in edges:
        widths = "|".join([*_WIDTHS, _DURATIONS])
        choices.not_signal |= {*edges, *(k for k in choices.free() if re.fullmatch(widths, key(k)))}


def move_to_middles(choices: Choices, dayfirst: bool | None, time_unit: Any) -> Width | None:
    """If the times are the starts or the ends of bins, put their middles in their place."""
    label, table, edges = choices.roles["time"], choices.table, _edges(choices)

    def read(edge: str) -> Column:
        return _plain(
            time_column(table, edge, f"column {edge!r} of {choices.name}", dayfirst), edge
        )

    if label not in edges:
        # A column that is called just "time" may repeat an edge.
        own = table.columns[label].values
        same = [k for k in edges if _are_equal(table.columns[k].values, own)]
        if len(edges) != 2 or len(same) != 1:
            return None
        label = same[0]
    time = read(label)
    if len(edges) == 2:
        start, end = map(read, edges)
        if start.kind != end.kind:
            return None
        length = end.values - start.values
        width = Column(length) if start.kind == "f" else _from_durations(length)
        source, values = ", ".join(edges), start.values + length / 2
    elif (stated := _width_beside(choices, time, time_unit)) is not None:
        source, width, length = stated
        is_end = (edge := _edge(label)) and edge.is_end
        values = time.values + (-length if is_end else length) / 2
    else:
        choices.note(
            "bin_edges",
            "{label!r} is an edge of each bin, but nothing states their width in a known unit, so "
            "the times are taken as they stand and not moved to the middles",
            label=label,
        )
        return None
    choices.derive("time", f"middle of {' and '.join(edges)}", replace(time, values=values), edges)
    return source, width


def _are_equal(one: Any, other: Any) -> bool:
    arrays = isinstance(one, np.ndarray) and isinstance(other, np.ndarray)
    return arrays and one.dtype.kind == other.dtype.kind and np.array_equal(one, other)


def _plain(time: Column, label: str) -> Column:
    """Times that can be added to: floats or dates to the microsecond or better, NaN if missing."""
    missing, values, attrs = missing_times(time), time.values, dict(time.attrs)
    if time.kind not in "Mm":
        unit = time.unit or ("d" if "jd" in key(label) else "s" if "met" in key(label) else None)
        return Column(np.where(missing, np.nan, values.astype(float)), None, unit, attrs)
    if is_astropy(values, "time", "Time"):
        values, attrs["time_scale"] = time_to_labels(values)
    elif isinstance(values, pd.DatetimeIndex):
        values, attrs["timezone"] = values.tz_convert(None).to_numpy(), str(values.tz)
    values = values.astype(np.result_type(values.dtype, f"{time.kind}8[us]"))
    values[missing] = "NaT"
    return Column(values, None, None, attrs)


def _from_durations(lengths: Any) -> Column:
    return Column(lengths / np.timedelta64(1, "s"), None, "s")


def _width_beside(choices: Choices, time: Column, time_unit: Any) -> tuple[str, Column, Any] | None:
    """For times that are one edge of their bins: the width's source, its column, and its length.

    The length is in the type and the unit of the times, so that it can be added to them.
    """
    durations = [k for k in choices.free() if re.fullmatch(_DURATIONS, key(k))]
    durations = [k for k in (choices.roles.get("exposure"), *durations) if k]
    if (found := find_width(choices)) is None and durations:
        found = durations[0], _length(choices, durations[0])
    if found is None or (time.kind != "f" and not found[1].unit):
        return None
    source, width = found
    if time.kind != "f":
        seconds = as_duration(width, "s", name=source)
        return (
            source,
            width,
            pd.to_timedelta(np.rint(seconds * 1e6), "us").to_numpy().astype("m8[us]"),
        )
    unit = known_time_unit(time.unit or "") or time_unit_name(time_unit)
    if width.unit and not unit:
        return None
    return source, width, as_duration(width, unit, name=f"column {source!r} of {choices.name}")


def _length(choices: Choices, label: str) -> Column:
    column = choices.table.columns[label]
    if column.kind == "m":
        return _from_durations(column.values)
    return Column(numbers(column), None, stated_unit(choices.table, label, of_time=True))


def find_width(choices: Choices) -> Width | None:
    """The bins' width: from its own column, the reach to each side, two edges, or the header."""
    table = choices.table
    free = {
        names.bare(k): k
        for k, column in choices.free().items()
        if np.ndim(column.values) == 1 and (column.kind == "m" or holds_numbers(column))
    }

    def named(form: str) -> str | None:
        return next((label for word, label in free.items() if re.fullmatch(form, word)), None)

    for form, count in _WIDTHS.items():
        if label := named(form):
            length = _length(choices, label)
            return label, replace(length, values=count * length.values)
    after, before = map(named, _REACHES)
    if after and before:
        width = abs(numbers(table.columns[after])) + abs(numbers(table.columns[before]))
        return f"{after}, {before}", Column(width, None, table.columns[after].unit)
    if len(edges := _edges(choices)) == 2:
        start, stop = (numbers(table.columns[k]) for k in edges)
        # Edges that do not enclose the times are on another clock, or of something else.
        time = numbers(table.columns[choices.roles["time"]])
        if 2 * np.count_nonzero((start <= time) & (time <= stop)) >= time.size:
            return ", ".join(edges), Column(stop - start)
    return _width_in_header(choices, "XPTIME") or _width_in_header(choices, "TIMEDEL")


def _width_in_header(choices: Choices, keyword: str) -> Width | None:
    """XPTIME, in seconds, or TIMEDEL. TGLC states both, and its TIMEDEL includes the gaps."""
    header, label = choices.table.header, choices.roles["time"]
    width, time = header.get(keyword), choices.table.columns[label]
    if not (isinstance(width, int | float) and width > 0):
        return None
    own = known_time_unit(unit_of_times(time, label) or "")
    unit = known_time_unit(str(header.get("TIMEUNIT", ""))) or own
    unit = "s" if keyword == "XPTIME" else unit
    if (unit is None and time.kind in "Mm") or (keyword == "XPTIME" and own is None):
        return None
    steps = np.diff(np.unique(numbers(time))) * float(seconds_in(own or unit) / seconds_in(unit))
    if (steps := steps[np.isfinite(steps)]).size:
        if width > 1.01 * np.median(steps):
            choices.note(
                "width_exceeds_step",
                "{keyword} = {width:g} spans several rows, so it is not taken as exposure",
                keyword=keyword,
                width=width,
            )
            return None
        # On the barycentre's clock the bins are a little shorter for half of the year. They
        # still abut, and exposures that overlap would cost far more to model.
        if 0.999 * width < steps.min() < (1 - 1e-6) * width:
            width = steps.min()
    return keyword, Column(np.full(choices.table.size, float(width)), None, unit)


def find_live_time(choices: Choices, width: Column | None) -> Column | None:
    """For how long each bin gathered its counts, or for what share of its width."""
    table, roles = choices.table, choices.roles
    labels = [roles["exposure"]] if "exposure" in choices.settled & roles.keys() else []
    labels += [k for k in table.columns if _LIVE_TIMES.fullmatch(key(k))]
    for label in labels:
        if table.columns[label].kind == "m" or holds_numbers(choices.sample.columns[label]):
            length = _length(choices, label)
            return _in_seconds(replace(length, unit=length.unit or stated_unit(table, label)))
    share = next((numbers(table.columns[k]) for k in table.columns if key(k) == "fracexp"), None)
    if width is None:
        return None if share is None else Column(share, None, "1")
    unit = width.unit or unit_of_times(table.columns[roles["time"]], roles["time"])
    # A width of 0 has been rounded, so it is unknown; a share of 0 is a bin that was not observed.
    live = np.where(width.values > 0, width.values, np.nan)
    live = live if share is None else np.where(share == 0, 0, live * share)
    return _in_seconds(Column(live, None, unit))


def _in_seconds(column: Column) -> Column:
    if unit := known_time_unit(column.unit or ""):
        return replace(column, values=column.values * float(seconds_in(unit)), unit="s")
    return column


def rate_unit(unit: str | None, live: Column) -> str | None:
    """The unit of counts once they are divided by their live time."""
    if live.unit == "1":
        return unit
    per = unit_name(live.unit)
    return per and f"{unit or 'count'} / {per if per.isalnum() else f'({per})'}"
