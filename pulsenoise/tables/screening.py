"""Rows that are not measurements: finding them, counting them and saying so once.

Tables, catalogues and Datasets are all judged here, as curves that are laid end to end.
"""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..notes import Note, warn
from ..times.names import key
from ..times.spelling import MISSING
from . import names
from .placeholders import (
    ONE_OBJECT,
    Floats,
    Rows,
    Starts,
    among,
    find_sentinels,
    in_object,
)
from .table import Table

REASONS = {
    "upper_limit": "with an upper limit",
    "sentinel": "with a placeholder such as 99.99",
    "unexposed": "with no exposure",
    "missing": "with a NaN, infinite, masked or empty value",
    "bad_error": "with an error that is not positive",
    "ragged": "with too few fields, no numbers or a total",
}

_BLANK_ERRORS = (-0.99, -1, -9.99, -9.999, -99, -99.9, -99.99, -999, -9999)
_YES = frozenset({"1", "1.0", "true", "t", "y", "yes", "<", ">", "<=", ">="})
_NO = frozenset({"0", "0.0", "false", "f", "n", "no", "="})


def screen_rows(
    signal: Floats | None,
    error: Floats | None,
    *,
    label: str = "",
    unit: str | None = None,
    sentinels: Sequence[float] | None = None,
    starts: Starts = ONE_OBJECT,
    placeholders: Sequence[float] = (),
    live: Floats | None = None,
) -> tuple[Floats | None, dict[str, Rows]]:
    """Judge values as they came from outside the package.

    Parameters
    ----------
    signal, error : ndarray or None
        One-dimensional. One of them may be absent.
    label, unit : str
        The signal's, which say whether it is a magnitude, a rate or counts.
    sentinels : sequence of float, optional
        The user's placeholders. None looks for the usual ones, and for the archive's
        ``placeholders``.
    starts : ndarray of int
        The first row of each curve.
    live : ndarray, optional
        For how long each row was observed.

    Returns
    -------
    error : ndarray or None
        With NaN where it is unknown, and a value for empty bins. The same array if none changed.
    reasons : dict
        For each of `REASONS` that was tested, the rows that it rules out.
    """
    if signal is not None and error is not None and not error.min(initial=1) > 0:
        error = _without_blanks(signal, error, sentinels, starts)
    magnitudes = names.family(label) == "mag" or unit == "mag"
    marked = find_sentinels(signal, error, magnitudes, sentinels, starts)
    if sentinels is None and placeholders:
        # A flux of 99.99 may be real, and then its error is not a placeholder.
        suspect = signal if magnitudes or error is None else None
        marked |= find_sentinels(suspect, error, magnitudes, placeholders)
    counts = names.holds_counts(label, unit)
    if signal is not None and error is not None and np.any(error == 0):
        error = _with_empty_bins(signal, error, label, counts, live, ~marked, starts)
    reasons = {"sentinel": marked} | find_unusable(signal, error)
    if live is not None and signal is not None:
        # A rate with its error was measured, so its exposure of 0 has only been rounded.
        measured = np.isfinite(signal) & (signal != 0) & (error is not None and error > 0)
        reasons["unexposed"] = (live <= 0) & (counts | ~measured)
        if counts:
            reasons["missing"] |= np.isnan(live)
    return error, reasons


def _without_blanks(
    signal: Floats, error: Floats, sentinels: Sequence[float] | None, starts: Starts
) -> Floats:
    """Errors with NaN where a file means "unknown": by −1 or −99, or by 0 in most of its rows."""
    blank = among(error, _BLANK_ERRORS) & (error != signal) & (sentinels is None)
    zero = (error == 0) & (signal != 0)
    stated = in_object(np.add, (error > 0).astype(np.intp), starts)
    blank |= (error == 0) & (stated == 0)
    blank |= zero & (in_object(np.add, zero.astype(np.intp), starts) > stated)
    return np.where(blank, np.nan, error) if blank.any() else error


def _with_empty_bins(
    signal: Floats,
    error: Floats,
    label: str,
    counts: bool,
    live: Floats | None,
    sound: Rows,
    starts: Starts,
) -> Floats:
    """Give 0 ± 0 the error of one source count, scaled to the bin's own live time.

    N counts of size k give a signal Nk and an error k√N, so k is error²/signal. A background only
    raises that ratio, so its least value is taken. Bins with no net signal hold only background,
    and say nothing of k. Where the errors are not Poisson's, their least value stands in.

    Unless the signal is named as counts or as a rate, a zero must be within reach of its other
    values; otherwise it is a gap.
    """

    def least_of(values: Floats, rows: Rows) -> Floats:
        return in_object(np.fmin, np.where(rows, values, np.nan), starts)

    exposed = np.ones(signal.shape) if live is None or counts else live
    measured = sound & (error > 0) & (exposed > 0)
    bright = measured & (signal > 0)
    least = least_of(error * exposed, bright)
    least = np.where(np.isnan(least), least_of(error * exposed, measured), least)
    empty = (signal == 0) & (error == 0) & (exposed > 0) & np.isfinite(least)
    if counts or names.family(label) == "rate":
        one = least_of(error**2 * exposed / np.where(bright, signal, np.nan), bright)
        # Poisson's errors give k = 1 in counts or more, and empty bins only among few counts.
        poisson = ((one > 0.5) & (counts or live is not None)) | (5 * one > least)
        least = np.where(poisson, np.fmin(one, least), least)
    else:
        lowest, highest = least_of(signal, measured), -least_of(-signal, measured)
        # Whole numbers, such as those of sunspots, may come near 0 with errors of any size.
        whole = in_object(np.logical_and, ~measured | (signal == np.rint(signal)), starts)
        empty &= (lowest >= 0) & ((lowest < 5 * least) | (whole & (lowest < 0.1 * highest)))
    return np.divide(least, exposed, out=error.copy(), where=empty) if empty.any() else error


def marked_limits(table: Table, signal: str) -> Rows:
    """Rows that another column marks as limits: with a sign, a yes, or a no under ``detected``."""
    marked = np.zeros(table.size, bool)
    for label in table.columns:
        word = key(label)
        inverse = names.DETECTIONS.fullmatch(word)
        if not (inverse or names.LIMITS.fullmatch(word) or _marks_limits_of(word, key(signal))):
            continue
        if table.columns[label].kind == "b" and table.columns[label].mask is None:
            marked = marked | (table.columns[label].values != bool(inverse))
            continue
        if table.columns[label].values.shape != (table.size,):
            continue
        codes, texts = table.codes(label)
        texts = np.char.lower(texts)
        if set(texts) <= _YES | _NO | MISSING:
            marked = marked | np.isin(texts, list(_NO if inverse else _YES))[codes]
    return marked


def _marks_limits_of(word: str, signal: str) -> bool:
    """Whether a name is like ``l_mag`` beside ``mag``, or ``UL_100`` beside ``FLUX_100``."""
    subject = re.sub(r"^(?:ul|isul|uplim)|(?:ul|isul|uplim|upperlimit)$", "", word, count=1)
    return word == "l" + signal or (subject not in (word, "") and signal.endswith(subject))


def find_unusable(signal: NDArray[Any] | None, error: NDArray[Any] | None) -> dict[str, Rows]:
    """Find the values that no analysis can use, in arrays that broadcast.

    A value whose error is NaN is a measurement of unknown error.
    """
    if error is None:
        return {} if signal is None else {"missing": ~np.isfinite(signal)}
    missing = ~np.isfinite(error) if signal is None else ~np.isfinite(signal) | np.isinf(error)
    return {"missing": missing, "bad_error": missing | (error <= 0)}


def every_curve(found: Rows) -> Rows:
    """The times, along the last axis, that are ruled out for all the curves."""
    if found.ndim == 1:
        return found
    return np.asarray(found.all(axis=tuple(range(found.ndim - 1))) & bool(found.size))


def means_no_errors(error: Floats) -> bool:
    """Zero in every row that has a value is how files say that errors are unknown."""
    return error.size > 0 and not (0 < error.flat[0] < np.inf or error[np.isfinite(error)].any())


def fill_errors(
    times: Floats, signal: Floats, error: Floats, group: NDArray[np.intp]
) -> tuple[Floats, Rows | None]:
    """One curve's errors with an estimate in place of each NaN, and the rows of those.

    In each group, the estimate is the scatter between consecutive rows without errors. Variability
    adds to that, so it errs on the side of too little weight. It is never below the median of the
    errors that are known.
    """
    unknown = np.isnan(error)
    if not unknown.any() or unknown.all():
        return error, None
    filled = np.where(unknown, np.median(error[~unknown]), error)
    for label in np.unique(group[unknown]):
        rows = np.flatnonzero(unknown & (group == label) & np.isfinite(signal))
        if rows.size > 2:
            steps = np.diff(signal[rows[np.lexsort([signal[rows], times[rows]])]])
            filled[rows] = np.maximum(filled[rows], np.sqrt(np.mean(steps**2) / 2))
    return filled, unknown


def unknown_errors_note(count: int, total: int, name: str | None = None) -> Note:
    return Note(
        "unknown_errors",
        "{where}{count} of {total} rows have no error; they are kept, and their scatter is "
        "estimated from the data",
        where="" if name is None else f"in {name}, ",
        count=count,
        total=total,
    )


def warn_of_unknown_errors(count: int, total: int, name: str) -> None:
    warn(unknown_errors_note(count, total, name))


def count_by_reason(reasons: Mapping[str, Rows], left: Rows) -> dict[str, int]:
    """Count each of the rows ``left`` under the first reason that rules it out."""
    counts = {}
    for reason in filter(reasons.__contains__, REASONS):
        counts[reason] = int(np.count_nonzero(reasons[reason] & left))
        left = left & ~reasons[reason]
    return {reason: count for reason, count in counts.items() if count}


def list_reasons(counts: Mapping[str, int]) -> str:
    return ", ".join(f"{count} {REASONS[reason]}" for reason, count in counts.items())


def leave_out(
    reasons: Mapping[str, Rows],
    size: int,
    attrs: dict[str, Any],
    name: str,
    already: Mapping[str, int] | None = None,
) -> Rows:
    """Count each row under its first reason, in ``attrs`` and in a warning; return those kept."""
    keep = np.ones(size, bool)
    earlier = {reason: count for reason, count in (already or {}).items() if count}
    counts = earlier | count_by_reason(reasons, keep)
    if not counts:
        return keep
    for reason, count in counts.items():
        count_dropped(attrs, reason, count)
    warn(
        Note(
            "rows_left_out",
            "left out {count} of {total} rows of {name}: {reasons}",
            count=sum(counts.values()),
            total=size + sum(earlier.values()),
            name=name,
            reasons=list_reasons(counts),
        )
    )
    for rows in reasons.values():
        keep &= ~rows
    return keep


def count_dropped(attrs: dict[str, Any], reason: str, count: int) -> None:
    for label in ("n_dropped", f"dropped_{reason}"):
        attrs[label] = int(attrs.get(label, 0)) + count
