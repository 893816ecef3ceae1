"""The roles of columns whose names say nothing: by their order, if their values agree with it.

Order is weak evidence, so the values are checked against it:

- If the "time" only numbers the rows and another column is a clock, the user is asked. If Julian
  dates follow it directly, they are the time.
- If the "signal" only rises, is constant, or is a label such as a camera's number, the user is
  asked.
- If the "error" is often negative, is a whole-number count or dwarfs the signal's range, the signal
  has no errors and a note says so; if more columns follow, the user is asked. One that repeats the
  signal, as a smoothed copy does, brings only the note.
- Errors that may be another quantity, and a first row unlike the rest, are kept with a note.
"""

from __future__ import annotations

import re

import numpy as np

from ..times.names import time_rank
from ..times.spelling import as_text, holds_numbers
from . import errors, evidence, names
from .choices import Choices
from .placeholders import Floats
from .questions import Answer, Question, option, quoted
from .timing.calendars import leading_parts
from .timing.clock import holds_clock, holds_dates

Values = dict[str, Floats]
"""A sample of each column of numbers, in the table's order."""

_NONE = np.zeros(0)
_UNNAMED = re.compile(r"(?:col|unnamed)?\d+")


def assign_by_position(choices: Choices) -> None:
    """Take the time, the signal and the error in that order, and a column of text as the band."""
    values = _numbers(choices)
    guessing = choices.is_open("signal")
    if choices.is_open("time"):
        _choose_time(choices, values)
    if guessing:
        _choose_signal(choices, values)
    if "signal" in choices.roles and choices.is_open("error"):
        _choose_error(choices, values)
    _choose_labels(choices)
    if guessing and "signal" in choices.roles:
        _check_unfitted_header(choices, values)
        _note_choice(choices, values)
    _note_odd_first_row(choices, values)


def _numbers(choices: Choices) -> Values:
    columns = choices.sample.columns
    usable = [*choices.free(), *filter(columns.__contains__, choices.roles.values())]
    labels = [k for k in columns if k in usable and k not in choices.not_signal]
    values = {k: evidence.numbers(columns[k]) for k in labels if holds_numbers(columns[k])}
    # A column with next to nothing in it is a stray cell beside the table.
    values = {k: own for k, own in values.items() if own.ndim == 1 and not _is_stray(own)}
    newest_first = evidence.rises(next(iter(values.values()), _NONE)[::-1])
    return {k: own[::-1] for k, own in values.items()} if newest_first else values


def _is_stray(values: Floats) -> bool:
    return 0 < np.isfinite(values).sum() <= min(2, values.size / 4)


def _after(choices: Choices, values: Values, label: str) -> list[str]:
    """The free columns of numbers to the right of one; all of them, if it was made from others."""
    order = list(choices.sample.columns)
    later = order[order.index(label) + 1 :] if label in order else order
    return [k for k in choices.free() if k in values and k in later]


def _choose_time(choices: Choices, values: Values) -> None:
    """Take the first column of numbers or dates, joined with any parts of a date that follow."""
    free = choices.free()
    filled = [k for k, own in values.items() if not np.isnan(own).all()]
    usable = [k for k, column in free.items() if k in filled or holds_dates(column)] or list(free)
    if not usable:
        raise choices.ask("time", [])
    first, *later = usable
    choices.roles["time"] = first
    if first not in values:
        return
    clocks = [k for k in later if k in values and evidence.rises(values[k])]
    dated = [k for k in clocks if evidence.are_julian_dates(values[k])]
    parts = leading_parts({k: values[k] for k in list(values)[list(values).index(first) :]})
    if parts and set(parts.values()) <= set(usable):
        # A decimal year or a Julian date that follows says the same more exactly.
        after = next((k for k in later if not evidence.is_whole(values.get(k, _NONE), 0, 366)), "")
        in_year = abs(values.get(after, np.nan) - values[first] - 0.5) <= 0.51
        if after in dated or in_year.mean() > 0.5:
            choices.roles["time"] = after
        else:
            choices.join(parts)
    elif not later and choices.is_open("signal"):
        note_if_unordered(choices, values[first])
    elif not evidence.are_dates(values[first]):
        numbering = evidence.counts_rows(values[first]) or evidence.is_constant(values[first])
        if numbering and dated and dated[0] == later[0] and len(later) > 1:
            choices.roles["time"] = dated[0]
            return
        # Dates need not be in order, though in a narrow table such values are as likely fluxes.
        if numbering and len(later) > 2:
            clocks += [k for k in later if evidence.are_julian_dates(values.get(k, _NONE))]
        if (numbering and clocks) or (dated and not evidence.rises(values[first])):
            why = f"{first!r} {'only numbers the rows' if numbering else 'is in no order'}"
            raise _ask(choices, values, "time", why, clocks if numbering else dated)


def note_if_unordered(choices: Choices, times: Floats) -> None:
    """Say so if a table's only column, which is taken as times, looks more like values."""
    if times.size >= evidence.ENOUGH and 0.2 < np.mean(np.diff(times) > 0) < 0.8:
        choices.note(
            "unordered_times",
            "its one column is taken as times, though they are in no order; if they are values, "
            "give their spacing with {option}",
            option=option("step"),
        )


def _choose_signal(choices: Choices, values: Values) -> None:
    time = choices.roles["time"]
    later = _after(choices, values, time)
    # The same instants once more, as a JD beside an MJD or the end of each bin.
    while len(later) > 1 and _repeats_clock(values[later[0]], values.get(time)):
        later.pop(0)
    if not later:
        first = next(iter(choices.sample.columns))
        if any(k in values for k in choices.free()) or (choices.free() and time == first):
            raise _ask(choices, values, "signal", "no column of numbers follows the time")
        return
    label, *rest = later
    choices.roles["signal"] = label
    if why := _unlike_signal(values[label], values.get(time), [values[k] for k in rest]):
        raise _ask(choices, values, "signal", f"{label!r} {why}")


def _repeats_clock(values: Floats, time: Floats | None) -> bool:
    """Whether values are the times plus an offset: a part of a step, or that of another JD."""
    if not evidence.rises(values):
        return False
    if time is None:
        return evidence.are_julian_dates(values)
    gap = values - time
    parallel = evidence.span(gap) < 0.02 * evidence.span(time)
    within_step = 0 < np.nanmedian(gap) <= np.nanmax(np.diff(time))
    return bool(parallel and (within_step or evidence.are_julian_dates(values)))


def _unlike_signal(values: Floats, time: Floats | None, later: list[Floats]) -> str | None:
    """What speaks against a column being the signal, where another reading is possible."""
    if evidence.rises(values) and evidence.are_julian_dates(values):
        return "rises like a clock"
    if all(map(evidence.is_constant, later)):
        return None
    if evidence.counts_months(values):
        return "counts like months"
    if evidence.is_constant(values):
        # A list of epochs may fill the place of its values with 0 or 1.
        return "is constant" if len(later) > 1 or np.nanmax(values) not in (0, 1) else None
    if evidence.rises(values):
        # Beside real dates, a second clock would keep step with them. A source may fade steadily.
        dated = time is None or evidence.are_dates(time)
        trend = dated or evidence.could_be_magnitudes(values)
        in_step = evidence.counts_rows(values) or evidence.is_same_clock(values, time)
        if in_step or not trend or not evidence.could_be_error(later[0], values):
            return "rises like a clock"
    elif evidence.is_label(values) and not evidence.follows(later[0], values):
        return "holds a few whole numbers, as a label does"
    return None


def _choose_error(choices: Choices, values: Values) -> None:
    """Take the next column of numbers as the errors, unless its values or its name object."""
    order, signal = list(choices.sample.columns), choices.roles["signal"]
    if signal not in values or not (after := _after(choices, values, signal)):
        return
    label, guessing = after[0], "signal" not in choices.settled
    own, error, place = values[signal], values[label], order.index(signal)
    if order[place + 1] != label and not evidence.is_like_error(error, own):
        return
    # Out of its usual place, an error must also be no larger than the signal's range.
    too_large = not guessing and place != 1 and np.mean(error > 2 * evidence.span(own)) > 0.5
    if too_large or not evidence.could_be_error(error, own):
        rivals = len(after) > 1 or evidence.rises(error) or names.signal_rank(label)
        if guessing and rivals and not evidence.is_same_quantity(error, own):
            raise _ask(choices, values, "signal", f"{label!r} is not like the errors of {signal!r}")
        choices.note(
            "unlike_errors",
            "the values of {label!r} are not like errors of {signal!r}, so it has none; if they "
            "are, pass {option}",
            label=label,
            signal=signal,
            option=option("error", label),
        )
    elif _name_allows_error(label, order):
        choices.roles["error"] = label
        if _UNNAMED.fullmatch(label) and evidence.may_be_another_quantity(error, own):
            choices.note(
                "doubtful_errors",
                "{label!r} is taken as the errors of {signal!r} by its place alone, but its values "
                "could be another quantity, such as a colour; pass {no} if so, or else {yes}",
                label=label,
                signal=signal,
                no=option("error", "none"),
                yes=option("error", label),
            )
    elif not guessing:
        choices.passed_over["error"] = [label]
    # Words that begin with a name of times are surely names, so the third counts against its place.
    elif time_rank(order[0]) and not evidence.is_like_error(error, own):
        raise _ask(choices, values, "signal", f"{label!r} is not named as an error")
    else:
        choices.roles["error"] = label


def _name_allows_error(label: str, order: list[str]) -> bool:
    return bool(_UNNAMED.fullmatch(label)) or errors.is_named_as_error(label, order)


def _choose_labels(choices: Choices) -> None:
    """Take text that repeats as the band, or as the instrument if it names spectrographs."""
    columns, roles = choices.sample.columns, choices.roles
    text = [k for k, c in choices.free().items() if not (holds_numbers(c) or holds_dates(c))]
    text = [k for k in text if not holds_clock(columns[k]) and choices.repeats(k)]
    text = [k for k in text if np.mean(as_text(columns[k]) == "") < 0.5]
    spectrographs = [k for k in text if any(map(names.SPECTROGRAPH.match, as_text(columns[k])))]
    if spectrographs and choices.is_open("instrument"):
        roles["instrument"] = spectrographs[0]
        text.remove(spectrographs[0])
    if len(text) > 1:
        text = [k for k in text if _names_filters(as_text(columns[k]))][:1]
    # Several bands must never pass for one series merely because their column has no name.
    if choices.is_open("band") and len(text) == 1:
        roles["band"] = text[0]


def _names_filters(labels: np.ndarray) -> bool:
    return 2 * sum(bool(names.FILTER_NAME.fullmatch(word)) for word in labels) > len(labels)


def _check_unfitted_header(choices: Choices, values: Values) -> None:
    """Show a comment that names columns but not one for one; ask, if it gives another order."""
    if (unfitted := choices.table.header.get("UNFITTED_HEADER")) is None:
        return
    line, in_order = unfitted
    if not in_order:
        raise _ask(choices, values, "signal", f"its header {line!r} does not fit its rows")
    choices.note(
        "unfitted_header",
        "the comment {line!r} is not used to name the columns, so they are taken in order",
        line=line,
    )


def _note_choice(choices: Choices, values: Values) -> None:
    """Say which columns were taken, unless they are plainly a time, a signal and an error."""
    roles, order = choices.roles, list(choices.sample.columns)
    noted = [note.values.get("label") for note in choices.notes]
    unused = [k for k in choices.free() if k in values and k not in noted]
    guessed_error = "error" in roles and "error" not in choices.settled
    by_place_alone = guessed_error and not _name_allows_error(roles["error"], order)
    if (unused and "error" not in choices.settled) or len(values) > 3 or by_place_alone:
        taken = [f"{roles[k]!r} as the {k}" for k in ("time", "signal", "error") if k in roles]
        choices.note(
            "taken_by_order",
            "the columns are taken by their order: {taken}{unused}; to read another signal, name "
            "it with {option}",
            taken=", ".join(taken),
            unused=f", and not {quoted(unused)}" if unused else "",
            option=option("signal"),
        )


def _note_odd_first_row(choices: Choices, values: Values) -> None:
    """Without a header, a line of coordinates or counts above the table passes for a row."""
    columns = choices.sample.columns
    labels = [k for role in ("time", "signal") if (k := choices.roles.get(role, "")) in values]
    for label in labels:
        if evidence.first_stands_apart(own := evidence.measurements(columns[label])):
            choices.note(
                "odd_first_row",
                "the first row has {value:g} in {label!r}, far from all the other rows; it is "
                "kept, so remove it or start it with # if it is a heading, such as coordinates",
                value=float(own[0]),
                label=label,
            )
            return


def _likely_signals(choices: Choices, values: Values, time: str) -> list[str]:
    """The columns that could be the signal beside this time, first those with errors."""
    likely: dict[str, bool] = {}
    order = list(values)
    given = {choices.roles.get(role) for role in choices.settled}
    for before, label in zip(["", *order], order, strict=False):
        own = values[label]
        if before in likely and evidence.is_like_error(own, values[before]):
            likely[before] = True
            if _name_allows_error(label, order):
                continue
        counts = evidence.rises(own) or evidence.is_label(own) or evidence.is_constant(own)
        if not (counts or label == time or label in given or label in choices.spent):
            likely[label] = False
    return sorted(likely, key=lambda k: (evidence.is_whole(values[k]), not likely[k]))


def _ask(
    choices: Choices, values: Values, role: str, why: str, clocks: list[str] | None = None
) -> Question:
    """A question with every reading that the values allow, and last the one in plain order."""
    time = choices.roles["time"]
    times = [time]
    if clocks:
        times = evidence.distinct_clocks({k: values[k] for k in clocks})
    elif "time" not in choices.settled and time in values and not evidence.are_dates(values[time]):
        rising = {k: own for k, own in values.items() if k == time or evidence.rises(own)}
        times = evidence.distinct_clocks(rising)

    def reading(clock: str, signal: str | None) -> Answer:
        answer = {"time": clock} if clock in choices.sample.columns else {}
        return answer | (
            {} if signal is None or "signal" in choices.settled else {"signal": signal}
        )

    answers = []
    for clock in times:
        answers += [reading(clock, k) for k in _likely_signals(choices, values, clock) or ["none"]]
    plain = choices.roles.get("signal") or next(iter(_after(choices, values, time)), None)
    own = values.get(plain or "", _NONE)
    possible = not (evidence.is_constant(own) or evidence.counts_months(own))
    if plain and possible and (evidence.rises(values.get(time, _NONE)) or not clocks):
        answers.append(reading(time, plain))
    return choices.ask(role, [], f", as {why}", answers)
