"""Numbers that stand for a missing value, such as 99.99 and -999.

A catalogue lays its objects end to end, and ``starts`` holds the first row of each. Every judgement
is made within an object, so that it is the same there as alone.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

ONE_OBJECT = np.zeros(1, np.intp)

_NINES = np.array(
    [float(f"{'9' * whole}.{'9' * part}") for whole in range(2, 8) for part in range(5)]
)
_SMALL_NINES = np.array([9.99, 9.999, 9.9999])
_SIGNED_NINES, _ERROR_NINES = np.r_[_NINES, -_NINES], np.r_[_NINES, _SMALL_NINES]
# Besides nines, climate records use eights and sevens, and the least integers of 16 bits.
_NEGATIVE_MARKS = -np.r_[_SMALL_NINES, 88.88, 888, 888.8, 8888, 7777, 32767, 32768]

Rows = NDArray[np.bool_]
Floats = NDArray[np.float64]
Starts = NDArray[np.intp]


def in_object(reduction: np.ufunc, values: NDArray[Any], starts: Starts) -> NDArray[Any]:
    """Reduce the values of each object, and give the result at every one of its rows."""
    if not values.size:
        return values
    return np.repeat(reduction.reduceat(values, starts), np.diff(starts, append=values.size))


def among(values: Floats, marks: Any) -> Rows:
    """Which values equal one of the marks, or that mark rounded to float32."""
    marks = np.asarray(marks, float)
    single = marks.astype(np.float32).astype(float)
    # 9999999.9 becomes a power of ten in float32, and that is no mark.
    marks = np.concatenate([marks, single[single != np.rint(single)]])
    low, high = (
        np.fmin.reduce(values, None, initial=np.inf),
        np.fmax.reduce(values, None, initial=-np.inf),
    )
    found = np.zeros(values.shape, bool)
    for mark in marks[(low <= marks) & (marks <= high) & np.isfinite(marks)]:
        found |= values == mark
    return found


def find_sentinels(
    signal: Floats | None,
    error: Floats | None,
    magnitudes: bool,
    sentinels: Sequence[float] | None,
    starts: Starts = ONE_OBJECT,
) -> Rows:
    """Find placeholders: the given values or, by default, runs of nines far from the data."""
    arrays = [values for values in (signal, error) if values is not None]
    if sentinels is not None:
        return np.logical_or.reduce([among(values, sentinels) for values in arrays])
    found = np.zeros(arrays[0].shape, bool)
    if signal is not None:
        nines = among(signal, _SIGNED_NINES)
        negative = among(signal, _NEGATIVE_MARKS)
        found |= _outlying(signal, nines | negative, starts)
        if magnitudes:
            found |= nines
        if error is not None:
            found |= (signal == error) & (signal == -1)
        if error is not None and nines.any():
            found |= nines & (signal == error) & (signal > 0) & (signal != np.rint(signal))
    if error is not None:
        found |= _outlying(error, among(error, _ERROR_NINES), starts)
    return found


def find_time_sentinels(time: NDArray[Any], starts: Starts = ONE_OBJECT) -> Rows:
    """Find -999 and its like among dates, which are large and positive."""
    suspect = time <= -99
    if suspect.any():
        suspect &= among(-time.astype(float), _NINES)
        suspect &= ~in_object(np.logical_or, ~suspect & (time < 1000), starts)
    return suspect


def _outlying(values: Floats, marked: Rows, starts: Starts) -> Rows:
    """Which marked or huge values lie far from the others of their object.

    A flux of 99.99 among fluxes near 100 is a measurement; among fluxes near 15 it is not.
    """
    suspect = marked | (values >= 1e30) | (values <= -1e30)
    if not suspect.any():
        return suspect
    finite = np.isfinite(values)
    rest = np.where(suspect | ~finite, np.nan, values)
    rows = np.flatnonzero(suspect & finite)
    owner = np.searchsorted(starts, rows, "right") - 1
    low, high = (extreme.reduceat(rest, starts)[owner] for extreme in (np.fmin, np.fmax))
    enough = np.add.reduceat(~np.isnan(rest), starts, dtype=np.intp)[owner] >= 2
    value, size = values[rows], np.maximum(np.abs(low), np.abs(high))
    with np.errstate(over="ignore"):
        gap = np.maximum(low - value, value - high)
        far = gap > np.maximum(3 * (high - low), size)
        # Luminosities in cgs units are this large in earnest.
        far &= (np.abs(value) < 1e30) | (gap > 1e10 * size)
    found = np.zeros(values.shape, bool)
    found[rows] = enough & (far | ((value <= -99) & (low > 0)))
    return found
