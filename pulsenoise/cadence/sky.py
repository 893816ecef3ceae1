"""Match positions to circular fields of view.

Distances are chords between unit vectors, so RA = 0 and the poles are not special.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .arguments import MAX_EPOCHS, check_size

_PAIRS_PER_PASS = 2_000_000
_PROBES = 1000


def as_degrees(value: Any, name: str, low: float, high: float) -> NDArray[np.float64]:
    """Numbers or an angular Quantity, as degrees within [low, high]."""
    try:
        plain = value
        if getattr(value, "unit", None) is not None:
            plain = value.to("deg")
            plain = (plain.filled(np.nan) if hasattr(plain, "mask") else plain).value
        if hasattr(value, "mask") and isinstance(value, np.ma.MaskedArray):
            plain = np.where(np.ma.getmaskarray(value), np.nan, plain)
        if value is None or np.asarray(plain).dtype.kind in "bSU":
            raise TypeError("not numeric")
        degrees = np.asarray(plain, dtype=np.float64)
    except (TypeError, ValueError) as problem:
        raise TypeError(
            f"{name}={value!r} is not an angle; give degrees, or a Quantity such as SkyCoord.ra."
        ) from problem
    bad = ~((degrees >= low) & (degrees <= high))
    if bad.any():
        raise ValueError(
            f"{name} holds {degrees[bad][0]} ({bad.sum()} of {bad.size} values are missing or "
            f"out of range); give degrees from {low:g} to {high:g}."
        )
    return degrees


def unit_vectors(ra: Any, dec: Any) -> NDArray[np.float64]:
    ra, dec = np.radians(np.asarray(ra)), np.radians(np.asarray(dec))
    return np.stack([np.cos(dec) * np.cos(ra), np.cos(dec) * np.sin(ra), np.sin(dec)], axis=-1)


def separations(position: NDArray[np.float64], fields: NDArray[np.float64]) -> NDArray[np.float64]:
    """Angles in degrees from one unit vector to many."""
    chords = np.linalg.norm(fields - position, axis=-1)
    return np.degrees(2 * np.arcsin(np.minimum(chords / 2, 1)))


def check_sample(
    positions: NDArray[np.float64], sample: NDArray[np.float64], n_fields: int, radius: float
) -> None:
    """Refuse a match that a random sample of the fields shows to be far too large."""
    # With fewer, a standard error means little. `match` still counts exactly as it goes.
    if len(sample) < 100:
        return
    hits = _probes(positions) @ sample.T >= np.cos(np.radians(radius))
    means = (hits.mean(axis=0), hits.mean(axis=1))
    standard_error = np.sqrt(sum(mean.var() / mean.size for mean in means))
    n_pairs = len(positions) * n_fields
    if (hits.mean() - 4 * standard_error) * n_pairs > MAX_EPOCHS:
        _check_rows(hits.mean() * n_pairs, len(positions), radius, "rows")


def match(
    positions: NDArray[np.float64], fields: NDArray[np.float64], radius: float
) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Every (position, field) pair within ``radius`` degrees, sorted by position, then field."""
    from scipy.spatial import KDTree

    chord = 2 * np.sin(np.radians(radius) / 2)
    # Midpoint splits build much faster than medians and search the sky as well.
    index = KDTree(fields, balanced_tree=False)
    probes = _probes(positions)
    per_position = KDTree(probes).count_neighbors(index, chord) / len(probes)
    batch = max(1, int(_PAIRS_PER_PASS / max(per_position, 1)))
    keys, n_rows = [], 0
    for first in range(0, len(positions), batch):
        tree = KDTree(positions[first : first + batch], balanced_tree=False)
        pairs = tree.sparse_distance_matrix(index, chord, output_type="ndarray")
        n_rows += pairs.size
        _check_rows(n_rows, len(positions), radius, "rows or more")
        keys.append(np.sort((pairs["i"] + first) * len(fields) + pairs["j"]))
    return np.divmod(np.concatenate(keys), max(1, len(fields)))


def _probes(positions: NDArray[np.float64]) -> NDArray[np.float64]:
    """A sample for estimating sizes: random, because a stride can resonate with a grid."""
    if len(positions) <= _PROBES:
        return positions
    return positions[np.random.default_rng(0).integers(len(positions), size=_PROBES)]


def _check_rows(count: float, n_positions: int, radius: float, noun: str) -> None:
    cause = f"Matching {n_positions:,} positions at radius={radius:g}°"
    mend = "Give the positions in batches, with objects= to keep their ids apart."
    check_size(count, cause, mend, noun)
