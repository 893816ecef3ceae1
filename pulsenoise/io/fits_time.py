"""The time keywords of FITS tables: the standard's (version 4.0, section 9), OGIP's and Kepler's.

Every keyword is taken from the column, else from the table's header, else from the primary one.
Within a line below, the first keyword that is present counts.

- TCUNIn, TUNITn, TIMEUNIT: the unit, which is seconds if only a zero is stated.
- TCRPXn, TCDLTn and TCRVLn scale the column, unless TCTYPn names a derived coordinate.
- TIMEOFFS, TIMEZERO: added to the times.
- TIMEPIXR, with TIMEDEL, moves the times to the middles of their bins.
- BJDREF, MJDREF, JDREF, JD_REF, DATEREF: ``time_reference``. A pair such as MJDREFI and MJDREFF
  comes before the single keyword.
- TCTYPn, TIMESYS: ``time_system``. TDT and ET are tt, IAT is tai, and GMT is utc.
- TRPOSn, TREFPOS, TIMEREF: ``time_position``. No correction is applied.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np
import xarray as xr

from ..series.export import stated_zero
from ..times.clocks import count_from
from ..times.column import Column
from ..times.names import time_rank
from ..times.scales import (
    ASTROPY_SCALES,
    clock_in_name,
    offset_in_header,
    scale_name,
    zero_in_header,
)
from ..times.units import seconds_in, stated_time_unit

Headers = Sequence[Mapping[str, Any]]

# Before the standard, TIMESYS could name the zero instead of the scale.
_OLD_SYSTEMS = {"mjd": "MJD 0.0", "jd": "JD 0.0", "tjd": "MJD 40000.0"}
# The standard's units that mean nothing, or something else, to astropy; in days.
_YEARS = {"cy": 36525.0, "ta": 365.24219040211236, "Ba": 365.242198781}
_POSITIONS = {
    "TOP": "topocenter", "LOC": "topocenter", "GEO": "geocenter", "HEL": "heliocenter",
    "BAR": "barycenter", "SOL": "barycenter",
}  # fmt: skip
_CLOCKS = ("TIME", "BARYTIME")
_EDGES = ("START", "STOP", "TSTART", "TSTOP", "TIME_MIN", "TIME_MAX")


def read_time(columns: dict[str, Column], hdu: Any, primary: Any) -> dict[str, Column]:
    """A table's columns, with its times at the middle of their bins, and their unit and zero.

    ``hdu`` is the table's HDU and ``primary`` the file's first header. A pair of doubles, in
    which astropy writes times, comes back as dates, to keep its precision.
    """
    headers = [hdu.header, primary]
    columns = dict(columns)
    described = {column.name.strip(): column for column in hdu.columns}
    step = _first(headers, "TIMEDEL")
    if hdu.name == "RATE" and step is not None and not any(map(time_rank, described)):
        # OGIP lets evenly spaced bins do without a column of times.
        size = next(iter(columns.values())).values.shape[-1]
        columns["TIME"] = Column(np.arange(size) * float(step))
    widths = next((column for k, column in columns.items() if k.upper() == "TIMEDEL"), None)
    for label, column in columns.items():
        own = described.get(label)
        coordinate = str(getattr(own, "coord_type", None) or "").strip()
        is_clock = bool(scale_name(coordinate)) or coordinate.upper() == "TIME"
        if not (label.upper() in _CLOCKS + _EDGES or is_clock):
            continue
        # Any other coordinate, such as Chandra's DT, is derived, and has its own zero.
        own = own if is_clock or not coordinate else None
        attrs = _clock(column, own, headers)
        if np.ndim(column.values) > 1 and label.upper() in _EDGES and not is_clock:
            continue
        if column.kind in "iuf":
            unit = _unit_of(column, own, headers, "time_reference" in attrs)
            shift = _shift(headers, unit, widths, centre=label.upper() not in _EDGES)
            columns[label] = _numbers(replace(column, attrs=attrs), own, unit, shift)
        elif column.kind in "OUS":
            columns[label] = replace(column, attrs=_clock_of_dates(attrs))
    return columns


def _first(headers: Headers, *keywords: str) -> Any:
    found = (header.get(keyword) for header in headers for keyword in keywords)
    return next((value for value in found if value not in (None, "")), None)


def _clock(time: Column, own: Any, headers: Headers) -> dict[str, str]:
    """The scale, the zero and the place of a column's times, as far as they are stated."""
    system = str(_first(headers, "TIMESYS") or "").strip().lower()
    position = getattr(own, "time_ref_pos", None) or _first(headers, "TREFPOS", "TIMEREF")
    position = str(position or "").strip()
    zero = next(filter(None, map(zero_in_header, headers)), _OLD_SYSTEMS.get(system))
    zero = zero or clock_in_name(str(time.unit)).get("time_reference")
    attrs = {
        "time_system": scale_name(getattr(own, "coord_type", None)) or scale_name(system) or system,
        "time_reference": zero,
        "time_position": _POSITIONS.get(position[:3].upper(), position.lower()),
    }
    return {key: value for key, value in attrs.items() if value and value not in _OLD_SYSTEMS}


def _clock_of_dates(attrs: dict[str, str]) -> dict[str, str]:
    """The attributes of dates that are written out, which have a scale but no zero."""
    kept = {key: value for key, value in attrs.items() if key != "time_reference"}
    if kept.get("time_system") in ASTROPY_SCALES:
        kept["time_scale"] = kept.pop("time_system")
    return kept


def _unit(label: Any) -> str | None:
    """The name of a unit of time, or None for a label that is none."""
    text = None if label is None else str(label).strip()
    return text if text in _YEARS else stated_time_unit("yr" if text == "a" else text, "", True)


def _length(unit: str | None) -> Fraction:
    return Fraction(_YEARS[unit]) * 86400 if unit in _YEARS else seconds_in(unit)


def _unit_of(time: Column, own: Any, headers: Headers, has_zero: bool) -> str | None:
    """A column's unit: from TCUNIn, TUNITn or TIMEUNIT, or else by the standard's default."""
    labels = getattr(own, "coord_unit", None), time.unit, _first(headers, "TIMEUNIT")
    if unit := next(filter(None, map(_unit, labels)), None):
        return unit
    if any(labels) or not has_zero:
        return None
    return "d" if str(_first(headers, "TIMESYS")).strip().lower() in _OLD_SYSTEMS else "s"


def _shift(headers: Headers, unit: str | None, widths: Column | None, centre: bool) -> Any:
    """The clock's offset in ``unit``; with ``centre``, plus the way to the middle of each bin."""
    header_unit = _unit(_first(headers, "TIMEUNIT"))

    def in_unit(value: Any, stated: str | None) -> Any:
        return value * float(_length(stated or unit) / _length(unit))

    offsets = (offset for offset in map(offset_in_header, headers) if offset is not None)
    shift = in_unit(next(offsets, 0.0), header_unit)
    phase = _first(headers, "TIMEPIXR")
    if not centre or phase is None or float(phase) == 0.5:
        return shift
    width = in_unit(float(_first(headers, "TIMEDEL") or 0), header_unit)
    if widths is not None:
        width = in_unit(widths.values.astype(float), _unit(widths.unit))
    return shift + (0.5 - float(phase)) * width


def _numbers(time: Column, own: Any, unit: str | None, shift: Any) -> Column:
    """Scale numbers by TCRPXn, TCDLTn and TCRVLn, and add the shift."""
    paired = time.values.ndim == 2 and len(time.values) == 2
    values, small = time.values if paired else (time.values, 0.0)
    pixel, step, start = (
        getattr(own, f"coord_{k}", None) for k in ("ref_point", "inc", "ref_value")
    )
    if pixel or start or step not in (None, 1):
        step = float(step or 1)
        values, small = (values.astype(np.float64) - float(pixel or 0)) * step, small * step
        shift = shift + float(start or 0)
    if paired and unit is not None:
        return _dates(values, small + shift, unit, dict(time.attrs))
    if paired or np.any(shift):
        values = values.astype(np.float64) + (small + shift)
    if unit in _YEARS:
        values, unit = values.astype(np.float64) * _YEARS[unit], "d"
    return Column(values, None if paired else time.mask, unit or time.unit, time.attrs)


def _dates(large: Any, small: Any, unit: str, attrs: dict[str, str]) -> Column:
    """Times given as the sums of two numbers, as an astropy ``Time`` with NaN masked."""
    kind, zero = attrs.get("time_reference", "MJD 0").split()
    missing = ~np.isfinite(large + small)
    large, small = (np.where(missing, 0.0, part) for part in (large, small))
    # Whole days come off first, which is exact.
    in_day = float(86400 / _length(unit))
    days, rest = np.divmod(large, in_day)
    system = attrs.get("time_system", "utc")
    time = count_from(kind, float(zero), days, (rest + small) / in_day, system, unit == "d")
    kept = {key: attrs[key] for key in ("time_position",) if key in attrs}
    return Column(time, missing if missing.any() else None, None, kept)


def time_keywords(ds: xr.Dataset, number: int) -> dict[str, Any]:
    """The header cards that tell other programs what the times in column ``number`` mean."""
    time = ds.variables["time"]
    attrs, dates = time.attrs, time.dtype.kind == "M"
    scale = scale_name(attrs.get("time_scale") or attrs.get("time_system"))
    cards: dict[str, Any] = {}
    if scale or dates:
        cards["TIMESYS"] = cards[f"TCTYP{number}"] = (scale or "utc").upper()
    if str(position := attrs.get("time_position", "")).isascii() and position:
        cards["TREFPOS"] = position.upper()[:16]
    unit = attrs.get("units")
    if dates or unit not in ("s", "min", "h", "d", "yr") or not time.size:
        return cards
    cards |= {"TIMEUNIT": unit, "TIMEPIXR": 0.5}
    if stated := stated_zero(ds, float(time.values[0]) * float(seconds_in(unit) / 86400)):
        kind, zero = stated
        whole, fraction = divmod(zero, 1)
        # Some programs know only the single keyword, and others only the pair.
        cards |= {f"{kind}REF": zero, f"{kind}REFI": int(whole), f"{kind}REFF": fraction}
    exposure = ds.variables.get("exposure")
    if exposure is not None and exposure.dtype.kind == "f" and np.ptp(exposure.values) == 0:
        own = stated_time_unit(exposure.attrs.get("units"), "exposure", True) or unit
        cards["TIMEDEL"] = float(exposure.values.flat[0]) * float(
            seconds_in(own) / seconds_in(unit)
        )
    return cards
