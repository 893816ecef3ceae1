"""Which points of a long series to draw, so that it looks the same and draws quickly."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

COLUMNS = 2000
"""More than the pixels across a printed figure."""

_CLOUD = 20_000


def outline(x: NDArray, y: NDArray, *, log: bool = False) -> NDArray[np.intp]:
    """Indices, in order of x, of the ends and of the lowest and highest point in each column."""
    order = np.argsort(x, kind="stable")
    if order.size <= 2 * COLUMNS:
        return order
    position, height = np.log(x[order]) if log else x[order], y[order]
    edges = np.linspace(position[0], position[-1], COLUMNS, endpoint=False)
    starts = np.unique(np.searchsorted(position, edges))
    counts = np.diff(starts, append=order.size)
    kept = [np.array([0, order.size - 1])]
    for extreme in (np.fmin, np.fmax):
        hits = np.flatnonzero(height == np.repeat(extreme.reduceat(height, starts), counts))
        if hits.size:
            kept.append(hits[np.searchsorted(hits, starts).clip(max=hits.size - 1)])
    return order[np.unique(np.concatenate(kept))]


def cloud(x: NDArray, y: NDArray) -> NDArray[np.intp]:
    """For a scatter plot: the outline, and enough other points to show where they crowd."""
    if x.size <= _CLOUD:
        return np.arange(x.size)
    # Every nth point would beat against a periodic signal; golden-ratio steps do not.
    scattered = (np.arange(_CLOUD) * 0.6180339887498949 % 1 * x.size).astype(np.intp)
    return np.union1d(outline(x, y), scattered)
