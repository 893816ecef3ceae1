"""What the values in a sample of a column say of its role."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ..times.column import Column
from ..times.spelling import MISSING, as_floats, as_text
from .placeholders import Floats, among, find_sentinels

ENOUGH = 8
"""Fewer values than this rise, or count, by chance."""
_MOST_LABELS = 12


def numbers(column: Column) -> Floats:
    """A column's finite numbers, with NaN for limits and for anything else."""
    if column.kind in "iuf":
        values = as_floats(column, "a column")
    elif column.kind in "OUST":
        text = as_text(column)
        values = np.asarray(pd.to_numeric(text.ravel(), "coerce"), float).reshape(text.shape)
    else:
        return np.full(column.values.shape, np.nan)
    return np.where(np.isinf(values), np.nan, values)


def measurements(column: Column) -> Floats:
    """As `numbers`, with NaN also for placeholders such as 99.99."""
    values = numbers(column)
    placeholder = find_sentinels(values, None, False, None) | among(abs(values), (99.99, 99.999))
    return np.where(placeholder, np.nan, values)


def usable_share(column: Column) -> float:
    """The share of rows that hold a measurement. A lazy array or vectors count as full."""
    if np.ndim(column.values) != 1 or not len(column.values):
        return 1.0
    return float(np.mean(np.isfinite(measurements(column))))


def dated_share(column: Column) -> float:
    """The share of rows that hold a time, where 0 or −99 in many rows is none."""
    if np.ndim(column.values) != 1 or not len(column.values):
        return 1.0
    if column.kind in "OUST":
        return float(np.mean([word.lower() not in MISSING for word in as_text(column).tolist()]))
    if column.kind in "Mm":
        known = np.ones(len(column.values), bool) if column.mask is None else ~column.mask
        plain = hasattr(column.values, "dtype")
        return float(np.mean(known & ~pd.isna(column.values) if plain else known))
    values = numbers(column)
    blank = np.isin(values, (0, -99, -999, -9999, -99.99))
    return float(np.mean(np.isfinite(values) & ~(blank & (blank.sum() > 2))))


def _finite(values: Floats) -> Floats:
    return values[np.isfinite(values)] if values.ndim == 1 else np.zeros(0)


def is_constant(values: Floats) -> bool:
    values = _finite(values)
    return values.size >= ENOUGH and values.min() == values.max()


def rises(values: Floats) -> bool:
    """Whether values hardly ever fall and mostly rise, as a clock does."""
    steps = np.diff(_finite(values))
    return bool(steps.size >= ENOUGH - 1 and np.mean(steps < 0) < 0.02 and np.mean(steps > 0) > 0.5)


def span(values: Floats) -> float:
    return float(np.fmax.reduce(values, initial=-np.inf) - np.fmin.reduce(values, initial=np.inf))


def counts_rows(values: Floats) -> bool:
    """Whether values are whole numbers that always rise: from 1, or often by ones."""
    if values.ndim != 1 or values.size < ENOUGH or not float(values[-1]).is_integer():
        return False
    steps = np.diff(values)
    by_ones = np.count_nonzero(steps == 1) >= min(ENOUGH, steps.size / 2)
    return bool((by_ones or values[0] == 1) and steps.min() > 0) and is_whole(values, 0)


def is_label(values: Floats) -> bool:
    """Whether values are a few whole numbers that repeat, as those of cameras or filters are."""
    most = min(_MOST_LABELS, values.size // 2)
    return values.size >= ENOUGH and is_whole(values) and len(np.unique(_finite(values))) <= most


def is_whole(values: Floats, low: float = -np.inf, high: float = np.inf) -> bool:
    values = _finite(values)
    inside = (values >= low) & (values <= high) & (values == np.rint(values))
    return bool(values.size and inside.all())


def counts_months(values: Floats) -> bool:
    """Whether values go round from 1 to 12, by ones."""
    steps = np.diff(values) % 12 if is_whole(values, 1, 12) else np.zeros(0)
    return bool(steps.size >= ENOUGH and np.all(steps <= 1) and np.count_nonzero(steps) >= 4)


def are_julian_dates(values: Floats) -> bool:
    """Whether most values lie where the JD or the MJD of an observation does."""
    values = _finite(values)
    inside = (abs(values - 2.44e6) < 6e4) | (abs(values - 5e4) < 2e4)
    return bool(values.size and np.mean(inside) > 0.5)


def are_dates(values: Floats) -> bool:
    """Whether values lie where Julian dates or years do."""
    finite = _finite(values)
    return are_julian_dates(values) or bool(finite.size and np.all(abs(finite - 1900) < 300))


def could_be_magnitudes(values: Floats) -> bool:
    """Whether values stay where magnitudes do, and well away from the zero of a clock."""
    return bool(np.all(abs(_finite(values) - 17.5) < 12.5))


def _correlation(one: Floats, other: Floats) -> float:
    # The variables of an xarray object may differ in length.
    if one.shape != other.shape:
        return 0.0
    both = np.isfinite(one) & np.isfinite(other)
    if both.sum() < 3 or not span(one[both]) or not span(other[both]):
        return 0.0
    return float(np.corrcoef(one[both] / span(one[both]), other[both] / span(other[both]))[0, 1])


def follows(error: Floats, counts: Floats) -> bool:
    """Whether errors grow with the counts, as Poisson's do."""
    return _correlation(error, counts) > 0.9


def is_same_clock(values: Floats, other: Floats | None) -> bool:
    """Whether two columns differ only in their unit and zero, to a thousandth of their spread."""
    return other is not None and _correlation(values, other) ** 2 > 1 - 1e-6


def distinct_clocks(clocks: Mapping[str, Floats]) -> list[str]:
    """The best column of each clock: dates first. Row numbers only where there is nothing else."""
    ranks = {k: (not are_dates(own), counts_rows(own), not rises(own)) for k, own in clocks.items()}
    best: list[str] = []
    for label in sorted(clocks, key=ranks.__getitem__):
        repeats = any(is_same_clock(clocks[label], clocks[k]) for k in best)
        if not (repeats or (best and all(ranks[label][:2]))):
            best.append(label)
    return best


def parts_levels(labels: Column, signal: Floats) -> bool:
    """Whether a few labels account for nearly all of a signal's variance, as zero points do."""
    known = np.isfinite(signal)
    codes, distinct = pd.factorize(as_text(labels)[known])
    if not 1 < len(distinct) <= min(10, known.sum() // ENOUGH):
        return False
    signal = signal[known]
    means = np.bincount(codes, signal) / np.bincount(codes)
    return bool(np.var(signal - means[codes]) < 0.2 * np.var(signal))


def is_same_quantity(values: Floats, other: Floats) -> bool:
    """Whether a column repeats another, as one that is smoothed or has its gaps filled does."""
    return bool(np.mean(abs(values - other) < 0.02 * abs(other)) > 0.7)


def could_be_error(error: Floats, signal: Floats) -> bool:
    """Whether nothing speaks against these being the errors of that signal."""
    both = np.isfinite(error) & np.isfinite(signal) & (error != -1) & (error > -9.9)
    error, signal = error[both], signal[both]
    if error.size < ENOUGH:
        return True
    low, middle, high = np.percentile(signal, [5, 50, 95])
    typical = np.median(error)
    if np.mean(error < 0) > 0.2 or is_same_quantity(error, signal):
        return False
    # Whole numbers beside fractions count something, such as exposures; with zeros they are flags.
    if error.any() and is_whole(error):
        rounded = is_constant(error) and typical < high - low
        if not (rounded or is_whole(signal)) or np.mean((error == 0) & (signal != 0)) > 0.2:
            return False
    # The errors of a source that brightens or fades follow it, but do not outgrow its range.
    if rises(error) and (typical > high - low or are_julian_dates(error)):
        return False
    # Errors may be overstated, but not to many times the signal's range.
    most = 5 if typical > abs(middle) / 2 else 100
    return not 0 < most * (high - low) < typical


def is_like_error(error: Floats, signal: Floats) -> bool:
    """Whether values speak for being errors: positive, and no larger than the signal's scatter."""
    if error.shape != signal.shape or min(_finite(error).size, _finite(signal).size) < ENOUGH:
        return False
    positive = np.mean(_finite(error) > 0) > 0.9
    small = np.nanmedian(error) < 2 * _spread(np.diff(_finite(signal)))
    return bool(positive and small) and could_be_error(error, signal)


def may_be_another_quantity(error: Floats, signal: Floats) -> bool:
    """Whether values that could be errors look as much like a second measurement, such as a colour.

    True errors cannot much exceed the scatter from one row to the next. A star's colour often
    does, or else it varies in step with the magnitude and by a comparable amount.
    """
    both = np.isfinite(error) & np.isfinite(signal)
    error, signal = error[both], signal[both]
    if error.size < ENOUGH:
        return False
    typical, scatter = np.median(error), _spread(np.diff(signal)) / np.sqrt(2)
    # The second term allows for the chance scatter of a few rows.
    if 0 < (1.5 + 2 / np.sqrt(error.size)) * scatter < typical:
        return True
    magnitudes = could_be_magnitudes(signal) and not is_whole(signal)
    in_step = magnitudes and abs(_correlation(error, signal)) > 0.7
    return bool(in_step and typical > _spread(signal) / 2)


def first_stands_apart(values: Floats) -> bool:
    """Whether the first value lies outside the others by over three times their range."""
    rest = _finite(values[1:])
    if rest.size < ENOUGH:
        return False
    return bool(max(rest.min() - values[0], values[0] - rest.max()) > 3 * span(rest) > 0)


def _spread(values: Floats) -> float:
    """The standard deviation, also of values whose squares overflow."""
    scale = np.abs(values).max() or 1.0
    return float(np.std(values / scale) * scale)
