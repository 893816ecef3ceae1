"""What the user is told once the columns have their roles. Nothing here changes a role."""

from __future__ import annotations

import re

import numpy as np

from ..times.names import time_rank
from . import errors, evidence, names
from .choices import Choices
from .layouts.layout import Archive, matching
from .questions import option


def pass_over_unusable(choices: Choices) -> None:
    """Add to ``passed_over`` the columns that were no candidates because of what they hold.

    These are vectors and records that are named like a signal or an error. If no signal was found
    at all, they are also the columns of text, and a lone column under any name.
    """
    aside, found = choices.table.set_aside, choices.passed_over
    if choices.is_open("signal"):
        free = [k for k in choices.free() if k not in choices.not_signal and not time_rank(k)]
        # A lone column called "depth" or "phase" may well be the signal.
        if len(free) != 1 or names.may_matter(free[0]):
            free = [k for k in free if not (names.never_signal(k) or errors.looks_like_error(k))]
        found["unusable"] = [*aside, *free]
    elif "signal" in choices.roles:
        fields = {label: label.rpartition(".")[2] for label in aside}
        found["unusable"] = [
            label
            for label, field in fields.items()
            if ("signal" not in choices.settled and names.signal_rank(field))
            or (choices.is_open("error") and errors.looks_like_error(field))
        ]


def note_detrending(choices: Choices, archive: Archive | None) -> None:
    """Say so if the signal has had trends removed, which changes the noise that we would fit."""
    if (label := choices.roles.get("signal")) is None:
        return
    # lightkurve copies the column that it was asked for to "flux".
    origin = choices.table.header.get("FLUX_ORIGIN", label) if label == "flux" else label
    detrended, raw = ("", "") if archive is None else archive.detrended
    word = names.bare(str(origin))
    if names.DETRENDED.search(word) or (detrended and re.fullmatch(detrended, word)):
        others = matching(choices.table, raw)
        choices.note(
            "detrended",
            "{label!r} has been detrended, so slow variations may be missing from it and from any "
            "fit of its noise" + "; {option} reads it as measured" * bool(others),
            label=origin,
            option=option("signal", others[0]) if others else None,
        )


def note_mixed_series(choices: Choices) -> None:
    """Say so if a table that has no band, instrument or object seems to hold several series."""
    if all(map(choices.is_open, ("band", "instrument"))) and "object" not in choices.roles:
        _note_levels(choices)
        if not _note_restart(choices):
            _note_shared_times(choices)


def _note_levels(choices: Choices) -> None:
    """Point at a column of labels, under no known name, that parts the signal into levels."""
    kinds = "OUSiu" if choices.table.positional else "OUS"
    for label, column in choices.free().items():
        if column.kind not in kinds:
            continue
        signal = evidence.numbers(choices.sample.columns[choices.roles["signal"]])
        if column.values.shape == signal.shape and evidence.parts_levels(column, signal):
            choices.note(
                "unmodelled_levels",
                "the signal has another level for each value of {label!r}; to give each its own "
                "mean, pass {option}",
                label=label,
                option=option("instrument", label),
            )
            return


def _note_restart(choices: Choices) -> bool:
    """Point at times that start again below a comment, and return whether there are any."""
    table, time = choices.table, choices.table.columns[choices.roles["time"]]
    if time.kind not in "iufM" or np.ndim(time.values) != 1:
        return False
    for row, comment in table.header.get("COMMENTS", ()):
        if 1 < row < table.size and time.values[row] < time.values[row - 2] < time.values[row - 1]:
            choices.note(
                "times_restart",
                "the times start again below the comment {comment!r}; all the rows are read as "
                "one series, so split the file if they are not",
                comment=comment[:80],
            )
            return True
    return False


def _note_shared_times(choices: Choices) -> None:
    """Point at years or dates that most rows share, where another column may complete them."""
    label = choices.roles["time"]
    time = choices.table.columns[label]
    if time.kind in "iuf":
        coarse = label != "time" and evidence.is_whole(evidence.numbers(time), 1600, 2200)
    elif time.kind == "M":
        coarse = label not in choices.sample.columns
    else:
        # Hours that are given as plain numbers are not joined to written dates.
        coarse = any(time_rank(k) and own.kind in "iuf" for k, own in choices.free().items())
    if coarse and choices.repeats(label):
        choices.note(
            "repeated_dates",
            "most rows share their time {label!r} with others; check whether another column "
            "completes it, or the table holds several series",
            label=label,
        )
