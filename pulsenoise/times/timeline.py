"""Times as float64 offsets from an epoch, and the way back to the caller's labels."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from .calendars import require_same_calendar
from .clocks import in_scale, labels_to_time, leap_seconds, time_to_labels
from .labels import Labels, as_labels, missing_error
from .units import seconds_in, time_unit_name

_UNIX_MJD = 40587


@dataclass(frozen=True, eq=False)
class Timeline:
    """Times in the form that the kernels take.

    Attributes
    ----------
    offsets : ndarray
        Time since the epoch, in ``unit`` and in the caller's order.
    origin : float
        The epoch as a number in ``unit``. Calendar times count from MJD 0.
    unit : str or None
        None for plain numbers.
    """

    offsets: NDArray[np.float64]
    origin: float
    unit: str | None
    labels: Labels = field(repr=False)
    epoch: int | float | Fraction = field(repr=False)
    """The exact epoch, counted in ``epoch_unit`` from the zero of the labels."""
    epoch_unit: str | None = field(repr=False)

    @property
    def is_calendar(self) -> bool:
        """Whether the labels are dates."""
        return self.labels.values.dtype.kind == "M"

    def coordinate(self, dim: str = "time") -> xr.Variable:
        """The caller's labels, with the attributes that give this timeline again."""
        values = self.labels.values
        # A copy, or the caller's next `times += 1` would relabel a finished result.
        return self._variable(
            dim, values.astype(float if values.dtype.kind == "f" else values.dtype)
        )

    def relabel(self, offsets: ArrayLike, dim: str) -> xr.Variable:
        """Other offsets from this epoch, in the caller's kind of labels."""
        offsets = np.asarray(offsets, dtype=np.float64)
        kind = self.labels.values.dtype.kind
        if kind not in "Mm":
            scale = float(seconds_in(self.unit) / seconds_in(self.labels.unit))
            return self._variable(dim, offsets * scale + float(self._epoch_in(self.labels.unit)))
        for resolution in ("ns", "us", "ms", "s"):
            epoch = round(self._epoch_in(resolution))
            ticks = np.rint(offsets * float(seconds_in(self.unit) / seconds_in(resolution)))
            if abs(epoch) + np.abs(ticks).max(initial=0) < 9.2e18:
                break
        else:
            raise ValueError(f"{dim} reaches too far to be given as dates; use plain numbers")
        values: Any = (ticks.astype(np.int64) + epoch).view(f"{kind}8[{resolution}]")
        if self.labels.attrs.get("time_scale") == "utc":
            values = values - leap_seconds(values - leap_seconds(values))
        return self._variable(dim, values)

    def _epoch_in(self, unit: str | None) -> int | float | Fraction:
        if unit == self.epoch_unit:
            return self.epoch
        return Fraction(self.epoch) * seconds_in(self.epoch_unit) / seconds_in(unit)

    def _variable(self, dim: str, values: NDArray[Any]) -> xr.Variable:
        attrs = {key: value for key, value in self.labels.attrs.items() if key != "time_unit"}
        if self.labels.unit is not None:
            attrs["units"] = self.labels.unit
        # xarray reserves `units` on dates and durations for its own encoding.
        if self.unit != self.labels.unit:
            attrs["time_unit"] = self.unit
        return xr.Variable((dim,), values, attrs, fastpath=True)


def as_timeline(
    times: Any, *, time_unit: Any = None, like: Timeline | None = None, name: str = "times"
) -> Timeline:
    """Convert times of any type, subtracting the epoch before rounding to float64.

    Parameters
    ----------
    times : array-like
        Numbers, Quantities, dates, durations, ISO strings or astropy times, in any order.
    time_unit : str or astropy unit, optional
        The unit of plain numbers, and the unit to count other times in. By default a Quantity
        keeps its own, and dates and durations count in days.
    like : Timeline, optional
        Count from this timeline's epoch, in its unit. Otherwise the epoch is the earliest time,
        or zero if there is none.
    name : str
        What to call ``times`` in messages.

    Returns
    -------
    Timeline

    Examples
    --------
    >>> as_timeline(["2024-01-02T12:00", "2024-01-01"])
    Timeline(offsets=array([1.5, 0. ]), origin=60310.0, unit='d')
    """
    labels = as_labels(times, name, time_unit is not None)
    unit = time_unit_name(time_unit)
    if like is not None:
        labels, unit = _conform(labels, unit, like, name), like.unit
    elif labels.values.dtype.kind in "Mm":
        unit = unit or labels.attrs.get("time_unit") or "d"
    elif labels.unit is None:
        labels = Labels(labels.values, unit, labels.attrs)
    else:
        unit = unit or labels.attrs.get("time_unit") or labels.unit

    ticks, tick_unit = _ticks(labels)
    low, high = (ticks.min(), ticks.max()) if ticks.size else (ticks.dtype.type(0),) * 2
    if not math.isfinite(float(high) - float(low)):
        if np.isfinite(ticks).all():
            raise ValueError(f"{name} spans {low} to {high}, more than float64 holds; rescale it")
        raise missing_error(name, ~np.isfinite(ticks))
    epoch = _exact(low) if like is None else like._epoch_in(tick_unit)
    if ticks.dtype.kind == "f":
        offsets = _float_offsets(ticks, epoch, tick_unit, unit)
    else:
        offsets = _integer_offsets(ticks, epoch, int(low), int(high), tick_unit, unit)
    origin = _origin(labels, epoch, tick_unit, unit) if like is None else like.origin
    return Timeline(offsets, origin, unit, labels, epoch, tick_unit)


def _exact(value: Any) -> int | float | Fraction:
    return Fraction(*value.as_integer_ratio()) if value.itemsize > 8 else value.item()


def _ticks(labels: Labels) -> tuple[NDArray[Any], str | None]:
    """The labels as numbers on a uniform clock, and the unit of those numbers."""
    values = labels.values
    if values.dtype.kind not in "Mm":
        return values, labels.unit
    if labels.attrs.get("time_scale") == "utc":
        values = values + leap_seconds(values)
    return values.view(np.int64), np.datetime_data(values.dtype)[0]


def _float_offsets(
    ticks: NDArray[Any], epoch: Any, tick_unit: str | None, unit: str | None
) -> NDArray[np.float64]:
    base = float(epoch)
    offsets = ticks - base
    if base != epoch:
        offsets -= float(Fraction(epoch) - Fraction(base))
    if tick_unit != unit:
        ratio = seconds_in(tick_unit) / seconds_in(unit)
        offsets *= float(ratio.numerator)
        offsets /= float(ratio.denominator)
    return offsets.astype(np.float64, copy=False)


def _integer_offsets(
    ticks: NDArray[np.int64],
    epoch: Any,
    low: int,
    high: int,
    tick_unit: str | None,
    unit: str | None,
) -> NDArray[np.float64]:
    base = math.floor(epoch)
    remainder = float(epoch - base)
    ratio = seconds_in(tick_unit) / seconds_in(unit)
    if max(abs(high - base), abs(low - base), abs(base)) >= 2**63:
        # The difference overflows int64, so it is too long for single ticks to matter.
        return (ticks.astype(np.float64) - float(epoch)) * float(ratio)
    steps = ticks - base
    if ratio.numerator != 1 or not 1 < ratio.denominator < 2**63:
        return (steps - remainder) * float(ratio)
    # Whole units first, so that an instant has the same offset in every resolution.
    whole, part = np.divmod(steps, ratio.denominator)
    offsets = part - remainder
    offsets /= ratio.denominator
    offsets += whole
    return offsets


def _origin(labels: Labels, epoch: Any, tick_unit: str | None, unit: str | None) -> float:
    values = labels.values
    if values.dtype.kind == "M":
        first = int(values.view(np.int64).min()) if values.size else 0
        seconds = first * seconds_in(np.datetime_data(values.dtype)[0]) + _UNIX_MJD * 86400
        return float(seconds / seconds_in(unit))
    if tick_unit == unit:
        return float(epoch)
    return float(Fraction(epoch) * seconds_in(tick_unit) / seconds_in(unit))


def _conform(labels: Labels, unit: str | None, like: Timeline, name: str) -> Labels:
    """Put labels on the clock of ``like``, or say why they cannot be compared with it."""
    values, other = labels.values, like.labels
    if not values.size:
        return Labels(other.values[:0], other.unit, other.attrs)
    kind = values.dtype.kind
    if (kind == "M") != like.is_calendar:
        kinds = ("dates", "numbers") if kind == "M" else ("numbers or durations", "dates")
        raise TypeError(
            f"{name} holds {kinds[0]}, but the times that it goes with are {kinds[1]}; "
            "give both in the same kind"
        )
    if unit is not None and unit != like.unit:
        raise ValueError(
            f"time_unit={unit!r} differs from the unit {like.unit!r} of the times that {name} "
            "goes with; give the same time_unit for both"
        )
    if kind == "M":
        return _in_same_scale(labels, other, name)
    require_same_calendar(labels.attrs, other.attrs, name)
    if kind == "m" or labels.unit is not None:
        if like.unit is None:
            raise ValueError(
                f"{name} has a unit, but the times that it goes with are plain numbers; "
                "say what those count with time_unit="
            )
        return labels
    if unit is None and other.unit not in (None, like.unit):
        raise ValueError(
            f"{name} holds plain numbers, which could be in {other.unit!r} or in {like.unit!r}; "
            "give it as a Quantity"
        )
    return Labels(values, like.unit, labels.attrs)


def _in_same_scale(labels: Labels, other: Labels, name: str) -> Labels:
    """Dates converted to the time scale of the ``other`` dates."""
    scale, target = (side.attrs.get("time_scale") for side in (labels, other))
    # Dates with no zone may be local time or a reading of any clock; astropy takes them as UTC.
    if labels.is_naive != other.is_naive and "utc" not in (scale, target):
        raise ValueError(
            f"of {name} and the times that it goes with, only one has a time zone or a time "
            "scale; give both in the same kind"
        )
    values = labels.values
    if (scale or "utc") != (target or "utc"):
        converted = in_scale(labels_to_time(values, scale or "utc"), target or "utc")
        values, reached = time_to_labels(converted)
        scale = reached if reached != (target or "utc") else target
    else:
        scale = target
    if scale != target and target is None:
        raise ValueError(f"{name} falls in a leap second; give both sets of times as astropy Time")
    attrs = {key: value for key, value in labels.attrs.items() if key != "time_scale"}
    return Labels(values, None, attrs | ({"time_scale": scale} if scale else {}))
