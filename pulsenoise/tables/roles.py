"""Decide which column is the time, the signal, the error and so on, or ask."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any

import numpy as np

from ..notes import warn
from ..times.column import Column
from ..times.names import counts_days, key, split_unit, time_rank
from ..times.spelling import as_text, holds_numbers
from ..times.units import known_time_unit
from . import errors, evidence, names
from .choices import Choices
from .positions import assign_by_position, note_if_unordered
from .table import Table
from .timing.calendars import named_parts
from .timing.clock import hints_at_time, holds_dates

_LABELS = {"band": names.BANDS, "instrument": names.INSTRUMENTS, "flag": names.FLAGS}


def assign_roles(
    table: Table, given: Mapping[str, Any], name: str, *, need_signal: bool = True
) -> dict[str, str]:
    """Map roles to the variables of an xarray object, of which no new ones can be made.

    In ``given``, None asks for a guess and False for no column.
    """
    choices = Choices(table, given, name)
    guess_roles(choices, need_signal)
    choices.note_passed_over()
    for note in choices.notes:
        warn(note)
    return choices.roles


def guess_roles(choices: Choices, need_signal: bool) -> None:
    """Fill the roles that are still open, from the columns' names and values."""
    if choices.table.positional:
        assign_by_position(choices)
        return
    if choices.is_open("time"):
        choices.roles["time"] = _find_time(choices)
    for role in ("band", "instrument", "object", "flag", "exposure"):
        if choices.is_open(role) and (found := _find_label(role, choices)):
            choices.roles[role] = found
    numeric = numeric_columns(choices)
    if choices.is_open("signal"):
        _choose_signal(choices, numeric, need_signal)
    if choices.is_open("error"):
        signal = choices.roles.get("signal")
        order = list(choices.table.columns)
        found = errors.find_error(signal, numeric, order) if signal else errors.lone_error(numeric)
        choices.roles |= {"error": found} if found else {}


def numeric_columns(choices: Choices) -> list[str]:
    """The free columns that could be a signal or an error."""
    # Text in a column called "mag_err" should be reported, not make the column vanish.
    return [
        k
        for k, column in choices.free().items()
        if not time_rank(k) and (names.means_measurement(k) or holds_numbers(column))
    ]


def id_columns(labels: Iterable[str]) -> list[str]:
    """The columns that may name objects, best first."""
    labels = list(labels)
    strong = [k for k in labels if names.OBJECTS.fullmatch(key(k))]
    weak = [k for k in labels if names.WEAK_OBJECTS.fullmatch(key(k))]
    return sorted(strong, key=lambda k: key(k) != "object") + weak


def choose_calendar(choices: Choices) -> None:
    """Join columns of years, months and days, unless another column gives the times whole."""
    parts = named_parts(choices.sample)
    if parts and not _timed({k: c for k, c in choices.free().items() if k not in parts.values()}):
        choices.join(parts)


def _timed(free: dict[str, Column]) -> list[str]:
    """The columns that are named as times or, failing those, that are dates or hint at times."""
    return (
        [k for k in free if time_rank(k)]
        or [k for k, column in free.items() if column.kind == "m" or holds_dates(column)]
        or [k for k, column in free.items() if hints_at_time(k) and holds_numbers(column)]
    )


def _find_time(choices: Choices) -> str:
    """The column of times: by its name, or else the only rising one that has a unit of time."""
    free = choices.free()
    parts = named_parts(choices.sample).values()
    free = {k: column for k, column in free.items() if k not in parts}
    timed = _timed(free)
    best = choices.best_filled("time", timed, _best_times)
    if not best and {"x", "y"} <= {key(k) for k in free} and len(free) <= 3:
        best = [k for k in free if key(k) == "x"]
    if not best and len(choices.sample.columns) == 1 and not any(map(names.signal_rank, free)):
        best = list(free)
        note_if_unordered(choices, evidence.numbers(free[best[0]]))
    if best == ["T"]:
        # Beside a column of dates, T is as likely a temperature.
        best += [k for k, column in free.items() if k != "T" and holds_dates(column)]
    if len(best) == 1:
        _check_time(choices, best[0], timed, free)
        return best[0]
    clocks = {} if best else _clocks(free)
    if len(in_time := [k for k in clocks if known_time_unit(free[k].unit or "")]) == 1:
        return in_time[0]
    if candidates := best or evidence.distinct_clocks(clocks):
        raise choices.ask("time", candidates)
    why = " (for values at even steps, give their spacing as step=)"
    raise choices.ask("time", [], why, [{"step": 1}])


def _check_time(choices: Choices, time: str, timed: list[str], free: dict[str, Column]) -> None:
    """Ask, if the values show that the column which is named as the time is not the whole of it."""
    finer = [k for k in free if key(k) in ("month", "hour")]
    if finer and key(time) in ("day", "date") and not holds_dates(free[time]):
        raise choices.ask("time", [time], f", as it seems to be spread over {finer[0]!r} too")
    # A table with this package's own names is taken at its word.
    if "signal" in free:
        return
    if dated := _dates_beside_row_numbers(time, free):
        raise choices.ask("time", [dated, time], f", as {time!r} numbers the rows")
    if rivals := _finer_times(time, timed, free):
        why = f", as {time!r} keeps its value where {rivals[0]!r} changes"
        raise choices.ask("time", [*rivals, time], why)


def _dates_beside_row_numbers(time: str, free: Mapping[str, Column]) -> str | None:
    """A column of Julian dates, if the one that is named as the time only numbers the rows."""
    others = [k for k, own in free.items() if own.kind == "f" and k != time]
    others = [k for k in others if not (names.signal_rank(k) or errors.looks_like_error(k))]
    if not others or free[time].kind not in "iuf":
        return None
    if not evidence.counts_rows(rows := evidence.numbers(free[time])) or evidence.are_dates(rows):
        return None
    values = ((k, evidence.numbers(free[k])) for k in others)
    return next((k for k, v in values if evidence.rises(v) and evidence.are_julian_dates(v)), None)


def _finer_times(time: str, timed: list[str], free: Mapping[str, Column]) -> list[str]:
    """The other times that change where this one repeats, as dates do beside the hour of day."""
    others = [k for k in timed if k != time and np.ndim(free[k].values) == 1]
    own = evidence.numbers(free[time]) if others and free[time].kind in "iuf" else np.zeros(0)
    if own.ndim != 1 or 2 * (count := np.unique(own).size) >= own.size:
        return []
    others = [k for k in others if holds_dates(free[k]) or counts_days(k)]
    pairs = {k: set(zip(own.astype(str), as_text(free[k]).tolist(), strict=False)) for k in others}
    return [k for k in others if len(pairs[k]) > 2 * count]


def _clocks(free: Mapping[str, Column]) -> dict[str, Any]:
    """The numbers of the columns that could be times by their values alone."""
    values = {k: evidence.numbers(column) for k, column in free.items() if holds_numbers(column)}
    values = {k: own for k, own in values.items() if own.ndim == 1}
    return {
        k: own
        for k, own in values.items()
        if evidence.rises(own)
        or (own.size < evidence.ENOUGH and np.all(np.diff(own) > 0))
        or (evidence.are_julian_dates(own) and not names.signal_rank(k))
    }


def _best_times(labels: list[str]) -> list[str]:
    if "time" in labels:
        return ["time"]
    best = [k for k in labels if time_rank(k) == max(map(time_rank, labels))]
    # BJD_TDB beside BJD_UTC, or MJD beside MJD_OBS, are one instant on two clocks.
    if len({key(k) for k in best}) == len(best) > 1 and all(map(counts_days, best)):
        return [min(best, key=lambda k: "tdb" not in key(k))]
    return best


def _find_label(role: str, choices: Choices) -> str | None:
    free = {k: column for k, column in choices.free().items() if np.ndim(column.values) == 1}
    if role == "object":
        # An identifier that differs in every row names the measurement, not the object.
        return next((k for k in id_columns(free) if key(k) == "object" or choices.repeats(k)), None)
    if role == "exposure":
        # Surveys give exposures in seconds beside times in days, so a bare number is not enough.
        named = (k for k in free if names.EXPOSURES.fullmatch(key(k)))
        return next((k for k in named if k == role or free[k].unit or split_unit(k)[1]), None)
    matches = [k for k in free if _LABELS[role].fullmatch(key(k))]
    if role == "band" and not matches:
        matches = [k for k in free if key(k) == "f" and not holds_numbers(free[k])]
    if role == "instrument":
        # An instrumental magnitude may be called "inst".
        matches = [k for k in matches if not np.any(np.nan_to_num(evidence.numbers(free[k])) % 1)]
    return min(matches, key=lambda k: key(k) != role, default=None)


def _choose_signal(choices: Choices, numeric: list[str], need_signal: bool) -> None:
    """Take the best candidate as the signal, or ask if several are equally good.

    A known name counts most, then having errors, and then how surely the name means a signal.
    """
    if "signal" in numeric:
        choices.roles["signal"] = "signal"
        return
    free, order = choices.free(), list(choices.table.columns)
    owned = errors.owned_errors(numeric)
    possible = [k for k in numeric if not (k in owned or errors.looks_like_error(k))]
    # A "target" or a "star" that has errors is a measurement, and no id.
    measured = [k for k in id_columns(possible) if errors.owned_errors([k, *owned])]
    possible = [k for k in possible if k in measured or not names.never_signal(k)]
    possible = [k for k in possible if k not in choices.not_signal or names.signal_rank(k)]
    if len(possible) > 1:
        plain = [k for k in possible if names.signal_rank(k) > names.VAGUE_RANK]
        possible = [k for k in possible if k in plain or _varies_freely(free[k])] or possible
    has_error = {
        k: bool(errors.find_error(k, numeric, order) or errors.find_error_pair(k, numeric, order))
        for k in possible
    }
    ranks = {k: names.signal_rank(k) for k in possible}
    # A column of vectors that has no errors gives way to a plain one that has.
    vectors = {k for k in possible if np.ndim(free[k].values) > 1 and free[k].values.size}
    named = {k: ranks[k] > 0 and (has_error[k] or k not in vectors) for k in possible}
    scores = {k: (named[k], has_error[k], ranks[k]) for k in possible}

    def filled(labels: Iterable[str]) -> list[str]:
        return [k for k in labels if evidence.usable_share(free[k])]

    known = [k for k in possible if named[k]]
    # An unknown name is taken only if the known ones hold nothing, and it holds something.
    pool = known if filled(known) or not filled(possible) else possible
    best = choices.best_filled("signal", pool, partial(_highest, scores))
    if len(best) == 1:
        signal = choices.roles["signal"] = best[0]
        rivals = [k for k in possible if k != signal]
        if ranks[signal] > names.VAGUE_RANK:
            # Beside a plain name, a few whole numbers are labels, such as those of detectors.
            rivals = [k for k in rivals if has_error[k] or not _is_label(free[k])]
            if has_error[signal]:
                kind = names.family(signal)
                rivals = [k for k in rivals if kind and names.family(k) == kind]
        # Where only the sampling is wanted, the signal matters just for its errors.
        if need_signal or any(has_error.values()):
            choices.passed_over["signal"] = filled(rivals)
    elif best and (need_signal or (choices.is_open("error") and any(map(has_error.get, best)))):
        # Those that lost only for want of errors are not ruled out.
        rest = [k for k in possible if k not in best and ranks[k] >= ranks[best[0]]]
        rest = [k for k in rest if not evidence.rises(evidence.numbers(free[k]))]
        best.sort(key=lambda k: evidence.is_whole(evidence.numbers(free[k])))
        raise choices.ask("signal", best + rest)


def _is_label(column: Column) -> bool:
    return evidence.is_label(evidence.numbers(column))


def _highest(scores: Mapping[str, Any], labels: list[str]) -> list[str]:
    top = max((scores[k] for k in labels), default=None)
    return [k for k in labels if scores[k] == top]


def _varies_freely(column: Column) -> bool:
    """Whether a column is neither constant, nor a clock, nor a count of months."""
    values = evidence.numbers(column)
    if values.ndim != 1:
        return True
    clock = evidence.rises(values) and (
        evidence.are_julian_dates(values) or evidence.is_whole(values, 0, np.inf)
    )
    return not (clock or evidence.is_constant(values) or evidence.counts_months(values))
