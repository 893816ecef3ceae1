"""Rubin's single-visit photometric error, from a visit's five-sigma depth."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

# An array holds one value for each position, or one for all.
Magnitudes: TypeAlias = NDArray[np.float64] | dict[str, NDArray[np.float64]]

# No telescope's depth is outside this range, so such a value is a placeholder (0, 99, -999).
REAL_DEPTHS = (0.0, 40.0)

_CALIBRATION_FLOOR = 0.005
_GAMMA, _GAMMA_U = 0.039, 0.038
# Beyond this a "magnitude" is a flux, an absolute magnitude or a placeholder such as 99.
_REAL_MAGNITUDES = (-2.0, 40.0)


def as_magnitudes(magnitude: Any, n_positions: int) -> Magnitudes:
    """One magnitude or one for each position, for all bands or by band."""
    if isinstance(magnitude, Mapping | pd.DataFrame):
        return {
            str(band): _as_array(values, f"magnitude[{band!r}]", n_positions)
            for band, values in magnitude.items()
        }
    return _as_array(magnitude, "magnitude", n_positions)


def source_magnitudes(
    magnitudes: Magnitudes, position: NDArray[np.intp], band: pd.Categorical
) -> NDArray[np.float64]:
    """The magnitude of each row's position in that row's band."""
    if not isinstance(magnitudes, dict):
        return magnitudes[position]
    result = np.empty(position.size)
    for code, name in enumerate(band.categories):
        rows = band.codes == code
        if name in magnitudes:
            result[rows] = magnitudes[name][position[rows]]
        elif rows.any():
            visited = list(band.remove_unused_categories().categories)
            raise ValueError(
                f"magnitude has the bands {list(magnitudes)} but the visits are in {visited}; "
                "give a magnitude for each of those, or one number for all."
            )
    return result


def magnitude_error(
    magnitude: NDArray[np.float64], depth: NDArray[np.float64], band: pd.Categorical
) -> NDArray[np.float64]:
    """σ² = 0.005² + (0.04 − γ) x + γ x², with x = 10^(0.4 (magnitude − depth)).

    These are equations 4 and 5 of the LSST overview paper (arXiv:0805.2366).
    """
    gamma = np.where(band.categories == "u", _GAMMA_U, _GAMMA)[band.codes]
    x = 10 ** (0.4 * (magnitude - depth))
    return np.sqrt(_CALIBRATION_FLOOR**2 + (0.04 - gamma) * x + gamma * x**2)


def _as_array(values: Any, name: str, n_positions: int) -> NDArray[np.float64]:
    unit = getattr(values, "unit", None)
    if unit is not None and str(unit) not in ("mag", "mag(AB)"):
        raise ValueError(f"{name} is in {str(unit)!r}; give AB magnitudes.")
    if np.asarray(values).dtype.kind not in "fiu":
        raise TypeError(
            f"{name}={values!r} is not a magnitude; give a number, or a dict such as {{'g': 21.5}}."
        )
    array = np.asarray(values, dtype=np.float64)
    if isinstance(values, np.ndarray):
        array = np.where(getattr(values, "mask", False), np.nan, array)
    if array.shape not in ((), (n_positions,)):
        raise ValueError(
            f"{name} has shape {array.shape} for {n_positions} position(s); give one value, one "
            "for each position, or a dict by band."
        )
    low, high = _REAL_MAGNITUDES
    bad = ~((array >= low) & (array <= high))
    if bad.any():
        raise ValueError(
            f"{name} holds {array[bad][0]} ({bad.sum()} of {bad.size} values are missing or out "
            f"of range); give apparent AB magnitudes from {low:g} to {high:g}."
        )
    return np.broadcast_to(array, (n_positions,))
