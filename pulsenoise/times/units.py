"""Names of units and the factors between them. astropy is imported only for unusual ones."""

from __future__ import annotations

import operator
import re
import sys
from fractions import Fraction
from functools import lru_cache, reduce
from typing import Any

import numpy as np

from ..notes import Note, warn

_SECONDS = {
    "ns": Fraction(1, 10**9),
    "us": Fraction(1, 10**6),
    "ms": Fraction(1, 1000),
    "s": Fraction(1),
    "ks": Fraction(1000),
    "min": Fraction(60),
    "h": Fraction(3600),
    "d": Fraction(86400),
    "yr": Fraction(31557600),
}
# Short names matter on disk: xarray decodes a variable in "days" or "seconds" as a timedelta.
_SPELLINGS = {
    spelling: short
    for short, spellings in {
        "ns": "nanosecond nanoseconds",
        "us": "microsecond microseconds µs μs",
        "ms": "millisecond milliseconds msec",
        "s": "s sec secs second seconds",
        "ks": "ksec",
        "min": "min mins minute minutes",
        "h": "h hr hrs hour hours",
        "d": "d day days",
        "yr": "yr yrs year years",
    }.items()
    for spelling in spellings.split()
}
_JULIAN = re.compile(r"(?<![a-z])(?:[bhmrt]|b[kmt]|[hm][bhm])?jd(?![a-z])")
DIMENSIONLESS = "1"
"""The unit of a ratio, as the CF conventions spell it. Plain numbers have no unit at all."""
# astropy knows parts per million only once a package such as lightkurve has defined them.
_RATIOS = {DIMENSIONLESS: 1.0, "%": 1e-2, "percent": 1e-2, "ppt": 1e-3, "ppm": 1e-6, "ppb": 1e-9}


def is_astropy(value: Any, module: str, name: str) -> bool:
    """Test for an astropy class without importing astropy."""
    cls = getattr(sys.modules.get(f"astropy.{module}"), name, None)
    return cls is not None and isinstance(value, cls)


def unit_name(unit: Any) -> str | None:
    """Spell a unit as a string; None stands for no unit."""
    if unit is None:
        return None
    text = str(unit).strip()
    if not text and is_astropy(unit, "units", "UnitBase"):
        return DIMENSIONLESS
    text = re.sub(r"^(?:counts|cts)\b", "count", text)
    return re.sub(r"^e-?\s*/\s*s(ec)?$", "electron / s", text) or None


def known_time_unit(text: str) -> str | None:
    """Recognise the usual spellings, including those such as ``BJD - 2454833``."""
    text = text.strip().split(" since ")[0]
    if text in _SECONDS:
        return text
    return _SPELLINGS.get(text.lower()) or (
        julian_unit(text) if _JULIAN.search(text.lower()) else None
    )


def julian_unit(label: str) -> str:
    """The unit of a Julian date: days, unless its label says seconds, as in radio astronomy."""
    return "s" if re.search(r"(?<![a-z])(?i:sec(?:ond)?s?)(?![a-z])|[(\[]s[)\]]", label) else "d"


def time_unit_name(unit: Any, name: str = "time_unit") -> str | None:
    """Give the short name of a unit of time, or raise an error that names ``name``."""
    text = unit_name(unit)
    if text is None or text == DIMENSIONLESS:
        return None
    if known := known_time_unit(text):
        return known
    from astropy.units import Unit

    try:
        parsed = Unit(text)
        parsed.to("s")
    except (ValueError, TypeError):
        raise ValueError(
            f"{name}: {text!r} is not a unit of time; use one such as 's', 'h', 'd' or 'yr'"
        ) from None
    return str(parsed)


def stated_time_unit(label: str | None, name: str, overridden: bool) -> str | None:
    """The unit that a time axis states. A label that is none gives way if it is ``overridden``."""
    try:
        return time_unit_name(label, name)
    except ValueError:
        if overridden:
            return None
        raise ValueError(
            f"{name} is in {label!r}, which is not a unit of time; say what it counts with "
            "time_unit=, such as time_unit='d'"
        ) from None


def bracketed_unit(text: str | None, of_time: bool = False) -> str | None:
    """The unit in a column's name, unless its brackets hold a band or a remark, as "(V)" does."""
    if text is None:
        return None
    if of_time:
        try:
            return time_unit_name(text)
        except ValueError:
            return None
    text = re.sub(r"\^\{([-+]?\d+)\}", r"\1", text)
    if text.lower() in _RATIOS and text != DIMENSIONLESS:
        return text.lower()
    if text in ("mag", "K") or "/" in text:
        return unit_name(text)
    from astropy.units import Unit

    try:
        Unit(unit_name(text))
    except ValueError:
        return None
    return unit_name(text) if len(text) > 1 else None


def seconds_in(unit: str | None) -> Fraction:
    """The exact length of a unit from `time_unit_name`; 1 where there is no unit."""
    if unit is None:
        return _SECONDS["s"]
    if unit in _SECONDS:
        return _SECONDS[unit]
    from astropy.units import Unit

    return Fraction(repr(float(Unit(unit).to("s"))))


@lru_cache(maxsize=256)
def astropy_unit(label: str) -> Any:
    """The astropy unit for a label; an ``UnrecognizedUnit`` if astropy does not know it."""
    from astropy.units import Unit, UnrecognizedUnit, def_unit, one

    try:
        # Archives write such things as erg/s/cm2, which astropy understands but warns of.
        parts = re.split(r"/(?![^()]*\))", label) if label.count("/") > 1 else [label]
        return reduce(operator.truediv, (Unit(part.strip() or "1") for part in parts))
    except (ValueError, TypeError):
        ratio = _RATIOS.get(label.lower())
        return UnrecognizedUnit(label) if ratio is None else def_unit(label, ratio * one)


def _factor(source: str, target: str) -> float | None:
    """The factor between two units of signal, or None if they measure different things."""
    # A difference of magnitudes, such as an error, has no zero point.
    source, target = (
        re.sub(r"^(?:mag\(.*\)|(?:ab|st|vega)? ?mag(?:s|nitudes?)?)$", "mag", unit, flags=re.I)
        for unit in (source, target)
    )
    if source == target:
        return 1.0
    try:
        return float(astropy_unit(source).to(astropy_unit(target)))
    except (ValueError, TypeError):
        return None


def conversion_factor(source: str | None, target: str | None, name: str) -> float:
    """The factor from one unit of signal to another. A missing unit is taken to match."""
    if source is None or target is None or source == target:
        return 1.0
    if (factor := _factor(source, target)) is None:
        raise ValueError(
            f"{name} is in {source!r}, which cannot be converted to the signal's unit "
            f"{target!r}; give both in the same unit"
        )
    return factor


def shared_unit(
    signal_unit: str | None,
    error_unit: str | None,
    name: str,
    *,
    signal: Any,
    magnitudes: bool = False,
) -> tuple[str | None, float]:
    """The unit of a signal and its errors, and the factor that brings the errors into it.

    A signal never takes its error's unit. If it states none, it is in mag where its name says so
    (``magnitudes``), and a ratio where it lies near 1 beside errors in % or ppm. ``signal`` holds
    its values, or is None for a cadence; ``name`` is what to call the errors in messages.
    """
    if signal is None:
        return error_unit, 1.0
    if signal_unit is not None or error_unit in (None, DIMENSIONLESS):
        return signal_unit, conversion_factor(error_unit, signal_unit, name)
    if magnitudes and (factor := _factor(error_unit, "mag")):
        return "mag", factor
    if (factor := _factor(error_unit, DIMENSIONLESS)) and _is_normalised(signal):
        warn(
            Note(
                "signal_taken_as_ratio",
                "{name} is in {unit!r}, but the signal has no unit. As it lies near 1, it is taken "
                "for a ratio, and the errors are converted.",
                name=name,
                unit=error_unit,
            )
        )
        return DIMENSIONLESS, factor
    warn(
        Note(
            "errors_not_converted",
            "{name} is in {unit!r}, but the signal has no unit, so the errors are taken as they "
            "stand. Give the signal its unit to have them converted.",
            name=name,
            unit=error_unit,
        )
    )
    return None, 1.0


def _is_normalised(signal: Any) -> bool:
    """Whether most values of a signal in memory lie within a factor of two of 1."""
    if not isinstance(signal, np.ndarray):
        return False
    return 2 * np.count_nonzero((signal > 0.5) & (signal < 2)) > np.isfinite(signal).sum()
