"""What a survey records of a source, given each visit's five-sigma depth."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import pandas as pd

from ..cadence.photometry import REAL_DEPTHS, magnitude_error
from ..engines.schedule import Floats
from ..models.parameters import unit_of
from ..notes import Note, Spelling, warn
from ..times.column import as_column
from ..times.spelling import as_floats

_MAGNITUDE_UNITS = (None, "mag", "mag(AB)")
_FAINTEST = 50.0
# A source this many magnitudes above the limit is a million times brighter.
_SATURATED = 15.0


def wants_depth(error: Any) -> bool:
    return isinstance(error, str) and error == "depth"


def read_depth(table: Any, name: str) -> Floats:
    """The checked column or coordinate ``depth`` of a container."""
    try:
        column = table["depth"]
    except (KeyError, IndexError, TypeError, ValueError):
        raise ValueError(
            f'error="depth" needs each visit\'s five-sigma depth in AB magnitudes; give {name} a '
            "column or coordinate 'depth', as pulsenoise.cadence.from_opsim does."
        ) from None
    called = f"the depth of {name}"
    column = as_column(column, called)
    if column.unit not in _MAGNITUDE_UNITS:
        raise ValueError(f"{called} is in {column.unit!r}; give AB magnitudes.")
    depth = np.atleast_1d(as_floats(column, called))
    low, high = REAL_DEPTHS
    bad = ~((depth > low) & (depth < high))
    if bad.any():
        raise ValueError(
            f"{called} holds {depth[bad][0]}, which is no AB magnitude from {low:g} to "
            f"{high:g}; correct or remove the {np.count_nonzero(bad)} such rows."
        )
    return depth


def zero_point(unit: str | None) -> float | None:
    """The flux of AB magnitude 0 in the signal's unit; None for a signal in magnitudes."""
    if unit in _MAGNITUDE_UNITS:
        return None
    try:
        return float(unit_of("Jy").to(unit)) * 10 ** (0.4 * 8.9)
    except (ValueError, TypeError):
        raise ValueError(
            f'error="depth" needs a signal in AB magnitudes or in a flux density such as nJy, not '
            f"in {unit!r}; change the unit of the model, or of the times' own signal."
        ) from None


def record(
    truth: Floats, normals: Floats, depth: Floats, band: pd.Categorical, zero: float | None
) -> dict[str, np.ndarray]:
    """``signal``, ``error`` and ``detected``, from the true values and a unit normal for each.

    ``zero`` is as `zero_point` gives it. Rubin's formula is taken as the error of a magnitude, and
    as the relative error of a flux.
    """
    if zero is None:
        _check_magnitudes(truth, depth)
        error = magnitude_error(truth, depth, band)
        with np.errstate(invalid="ignore", divide="ignore"):
            signal = truth - 2.5 * np.log10(1 - 0.4 * math.log(10) * error * normals)
        detected = signal < depth
        return {"signal": np.where(detected, signal, np.nan), "error": error, "detected": detected}
    limit = zero * 10 ** (-0.4 * depth)
    # No flux, or less as in a difference image, leaves the noise of the sky.
    source = np.maximum(truth / limit, 1e-20)
    error = limit * source * magnitude_error(-2.5 * np.log10(source), 0 * depth, band)
    signal = truth + error * normals
    return {"signal": signal, "error": error, "detected": signal > limit}


def _check_magnitudes(truth: Floats, depth: Floats) -> None:
    if truth.max(initial=0) > _FAINTEST:
        raise ValueError(
            f'error="depth" takes plain numbers as AB magnitudes, but the model reached '
            f"{truth.max():.3g}; for a flux, give its sigma and mean a unit such as nJy."
        )
    if (depth - truth).max(initial=0) > _SATURATED:
        warn(
            Note(
                "saturated",
                "{option} takes the model as AB magnitudes, and it is over {excess:g} mag brighter "
                "than the depth, where a detector saturates. Is its mean= the source's magnitude?",
                option=Spelling('error="depth"', "--error depth"),
                excess=_SATURATED,
            )
        )
