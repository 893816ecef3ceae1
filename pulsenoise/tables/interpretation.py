"""The one path from a table as it came to a long table whose columns have roles."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from ..times.column import Column
from ..times.names import counts_days, key, time_rank
from ..times.quantities import as_duration
from ..times.spelling import holds_numbers
from ..times.units import known_time_unit, stated_time_unit
from . import errors, evidence, names, remarks
from .choices import Choices, find_column
from .layouts.archives import recognise
from .layouts.layout import Objects
from .measurements import measure
from .nesting import unnest
from .questions import Answer, Question
from .request import LIVE_TIME, Interpretation, Request
from .roles import choose_calendar, guess_roles, numeric_columns
from .table import Table
from .timing import bins
from .timing.calendars import unpack_dates
from .timing.clock import stated_unit, step_unit, unit_of_times


def interpret(table: Table, request: Request, name: str) -> Interpretation:
    """Give a table one row for each measurement, and its columns their roles; or ask."""
    try:
        return _interpret(table, request, name)
    except Question as question:
        question.complete(partial(_spelt_out, table, request, name))
        raise


def _spelt_out(table: Table, request: Request, name: str, answer: Answer) -> list[Answer]:
    """Try an answer to a question, and add to it the columns that it leads to.

    The list is empty if the answer gives no measurement. If it leaves possible errors unused, a
    further `Question` offers each of them.
    """
    request = request.answered(answer)
    plan = _interpret(table, request, name)
    found = measure(plan, name, request.dayfirst)
    stated_time_unit(found.time.unit, name, request.time_unit is not None)
    if found.signal is not None and not np.isfinite(found.signal).any():
        return []
    # To name a column of a layout that is reshaped would set that layout aside.
    reshaped = plan.archive is not None and plan.archive.reshape
    own = () if reshaped else unnest(table, request.roles, name, request.by)[0].columns
    roles = [k for k in ("time", "signal", "error") if k in answer or request.roles.get(k) is None]
    for note in plan.notes:
        if note.code == "unused_columns" and (labels := note.values["errors"]):
            # A name is reason enough to take a column as the errors; values alone are not.
            labels += () if any(map(errors.looks_like_error, labels)) else ("none",)
            raise Question(note, [{"error": label} for label in labels])
    return [{k: plan.roles[k] for k in roles if plan.roles.get(k) in own} | answer]


def _interpret(table: Table, request: Request, name: str) -> Interpretation:
    table, given = unnest(table, request.roles, name, request.by)
    archive = None if request.step is not None else recognise(table)
    if archive is not None and archive.reshape and _names_own_columns(table, given):
        archive = None
    if archive is not None:
        table = archive.prepare(table, partial(_objects, request.by))
    choices = Choices(table, given, name)
    choices.not_signal = {request.by, *request.keep}
    if request.step is not None:
        _count_steps(choices, request.step)
    if archive is not None:
        archive.assign(choices)
    if not table.positional:
        if choices.is_open("time"):
            choose_calendar(choices)
        bins.choose_edge(choices)
    guess_roles(choices, request.need_signal)
    _unpack_dates(choices, request)
    _check_exposure(choices, request)
    width = bins.move_to_middles(choices, request.dayfirst, request.time_unit)
    if "signal" in choices.roles:
        if not table.positional and "error" not in choices.settled:
            _complete_errors(choices)
        if choices.roles["signal"] != "signal":
            width = width or bins.find_width(choices)
            _find_live_time(choices, width)
        if request.by is None:
            remarks.note_mixed_series(choices)
    if width and "exposure" not in choices.settled and _fits_times(width[1].unit, choices, request):
        choices.derive("exposure", *width, sources=width[0].split(", "))
    if request.need_signal:
        remarks.pass_over_unusable(choices)
        remarks.note_detrending(choices, archive)
    choices.note_passed_over()
    kept = {k: find_column(table, "keep", k, name) for k in request.keep if k not in choices.roles}
    found = {str(k): label for k, label in kept.items() if label}
    return Interpretation(choices.table, choices.roles, found, archive, choices.notes)


def _names_own_columns(table: Table, given: Mapping[str, Any]) -> bool:
    """Whether the user chose a time or a signal among the columns as they came."""
    for role in ("time", "signal"):
        try:
            if given.get(role) is not None and find_column(table, role, given[role], ""):
                return True
        except ValueError:
            continue
    return False


def _objects(by: str | None, table: Table) -> Objects:
    return np.zeros(table.size, np.intp) if by is None else table.codes(by)[0]


def _count_steps(choices: Choices, step: Any) -> None:
    """Give rows at even steps their times, from 0."""
    name, free = choices.name, choices.free()
    unit = step_unit(step)
    size = as_duration(step, unit, name="step")
    if size.ndim or not 0 < size < np.inf:
        raise ValueError(f"step={step!r} must be one positive number or duration")
    timed = [k for k in free if time_rank(k)]
    if choices.table.positional and len(free) > 1 and "signal" not in choices.roles:
        timed = [k for k in list(free)[:1] if evidence.rises(evidence.numbers(free[k]))]
    if "time" in choices.roles or (timed and "signal" not in choices.roles):
        raise ValueError(
            f"{name} has times in its column {choices.roles.get('time') or timed[0]!r}; leave out "
            "step=, or name the values with signal="
        )
    if any(choices.table.dropped.values()):
        raise ValueError(
            f"{name} has lines that are not rows of numbers, which step= cannot place; correct "
            "them, or start them with #"
        )
    choices.derive("time", "row × step", Column(np.arange(choices.table.size) * size, None, unit))
    if len(free) == 1 and choices.is_open("signal"):
        (choices.roles["signal"],) = free


def _unpack_dates(choices: Choices, request: Request) -> None:
    label = choices.roles["time"]
    if request.time_unit or counts_days(label):
        return
    if dates := unpack_dates(choices.table.columns[label], "date" in key(label)):
        choices.derive("time", label, dates)


def _check_exposure(choices: Choices, request: Request) -> None:
    """Give up an exposure that was only guessed, if it cannot be compared with the times."""
    table, label = choices.table, choices.roles.get("exposure")
    if label is None or "exposure" in choices.settled:
        return
    unit = "s" if table.columns[label].kind == "m" else stated_unit(table, label, of_time=True)
    if unit is None and label == "exposure" and request.bare_exposure:
        return
    if not (known_time_unit(unit or "") and _fits_times(unit, choices, request)):
        del choices.roles["exposure"]


def _fits_times(unit: str | None, choices: Choices, request: Request) -> bool:
    """Whether a length of time in this unit, or in none, can be compared with the times."""
    label = choices.roles["time"]
    time = choices.table.columns[label]
    if unit is None:
        return holds_numbers(time)
    return bool(request.time_unit or unit_of_times(time, label) or not holds_numbers(time))


def _complete_errors(choices: Choices) -> None:
    """Find errors that are not one column named after the signal.

    They may be the two sides of an error bar, a variance, or a column of errors that follows the
    signal. Failing those, the columns that might hold them are recorded for the user.
    """
    signal, found = choices.roles["signal"], choices.roles.get("error")
    order = list(choices.table.columns)
    # Far from the signal, a bare "sigma" is as likely a significance.
    doubtful = found and errors.is_generic(found) and order.index(found) != order.index(signal) + 1
    if not doubtful and found not in (None, f"E_{signal}", f"e_{signal}"):
        return
    numeric = numeric_columns(choices) + ([found] if found else [])
    if pair := errors.find_error_pair(signal, numeric, order):
        value, upper, lower = (evidence.numbers(choices.table.columns[k]) for k in (signal, *pair))
        # The ends of the bars lie on either side of the signal; their lengths need not.
        known = np.isfinite(value + upper + lower)
        around = (lower <= value) & (value <= upper) & (lower < upper)
        ends = not errors.looks_like_error(pair[0]) and around.sum() > 0.8 * known.sum()
        error = (upper - lower if ends else abs(upper) + abs(lower)) / 2
        column = Column(error, None, stated_unit(choices.table, pair[0]))
        choices.derive("error", ", ".join(pair), column, pair)
        choices.note(
            "asymmetric_errors",
            "half the distance from {lower!r} to {upper!r} is taken as the 1σ error, even if they "
            "are asymmetric"
            if ends
            else "the errors are asymmetric, so the mean of {upper!r} and {lower!r} is used",
            upper=pair[0],
            lower=pair[1],
        )
    elif found is None and (variance := errors.find_variance(signal, numeric)):
        values = evidence.numbers(choices.table.columns[variance])
        power = -0.5 if names.bare(variance).endswith("ivar") else 0.5
        # An inverse variance of 0 marks a row that has no measurement, as an error of 0 does.
        error = np.power(values, power, out=values.copy(), where=values > 0)
        choices.derive("error", f"{variance} ** {power}", Column(error), [variance])
    elif found is None:
        stray = errors.stray_errors(signal, numeric, order)
        if stray and errors.follows_signal(stray[0], signal, order):
            choices.roles["error"] = stray[0]
        else:
            # The ends of an interval are seldom 1σ apart, so they are never offered as errors.
            ends = [k for pair in errors.side_pairs(numeric).values() for k in pair]
            ends = [k for k in ends if k != signal and k not in choices.not_signal]
            possible = stray or [k for k in _like_errors(choices, numeric) if k not in ends]
            choices.passed_over |= {"error": possible, "interval": ends}


def _like_errors(choices: Choices, numeric: list[str]) -> list[str]:
    """The column after the signal, if its name says nothing and its values are like errors."""
    columns, signal = choices.sample.columns, choices.roles["signal"]
    order = list(columns)
    for label in order[order.index(signal) + 1 :][:1]:
        known = names.signal_rank(label) or errors.is_named_as_error(label, order)
        known = known or (names.never_signal(label) and not label.startswith("unnamed"))
        if label in numeric and label not in choices.not_signal and not known:
            values = (evidence.numbers(columns[k]) for k in (label, signal))
            return [label] if evidence.is_like_error(*values) else []
    return []


def _find_live_time(choices: Choices, width: bins.Width | None) -> None:
    """Add, for counts and rates, the column of how long each row was observed."""
    signal = choices.roles["signal"]
    if names.family(signal) == "rate" or names.COUNTS.fullmatch(names.bare(signal)):
        live = bins.find_live_time(choices, width and width[1])
        # An exposure of 0 throughout means instants, as it does to `simulate`.
        if live is not None and live.values.ndim == 1 and np.any(live.values > 0):
            choices.table = choices.table.assign({LIVE_TIME: live})
