"""A light curve against the phase of a period."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from numpy.typing import NDArray

from ..series import as_sampling
from .canvas import INK, axes, fitted, label
from .legends import legend
from .light_curves import column_name, holds_magnitudes
from .point_sets import PointSet, point_sets, signal_label, stacked
from .searches import period_words
from .thinning import cloud

_PHASES = np.linspace(0, 1, 512, endpoint=False)
_ECLIPSES_PER_WINDOW = 4
_FEWEST_IN_WINDOW = 10


def folded(
    search: Any,
    *,
    index: int = 0,
    magnitudes: bool | None = None,
    stack: bool | None = None,
    detrend: bool | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw a light curve folded at a period, with the fitted shape in each band.

    Phase 0 is at the first observation, or for an eclipse at its middle. The shape is left out at
    phases that no point is near. A QPO does not stay in phase, so it has no shape to draw.

    Parameters
    ----------
    search : PeriodSearch
        After ``fit``.
    index : int
        The period's row in ``periods_``. The other significant periods are taken out.
    magnitudes, stack : bool, optional
        As in `light_curve`. By default three or more bands are shifted apart.
    detrend : bool, optional
        Whether to subtract a running median of the residuals, so that slow noise does not hide the
        shape. Its window is four times an eclipse's duration, or else one period. By default that
        is done for an eclipse, if the windows hold ten points or more.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    folds = fitted(search, "folds_")
    if index not in range(len(folds)):
        raise ValueError(f"index={index!r} must be a row of periods_, from 0 to {len(folds) - 1}.")
    ax, fold, row = axes(ax), folds[index], search.periods_.iloc[index]
    box, sets = row["shape"] == "box", point_sets(ax, fold.coords)
    # An eclipse is put a quarter of the way across, which leaves a second one whole too.
    zero, start = (fold.attrs["epoch_phase"], -0.25) if box else (0.0, 0.0)

    def shown(phase: Any) -> Any:
        return (phase - zero - start) % 1 + start

    slow = None
    if detrend or (box and detrend is None):
        width = _ECLIPSES_PER_WINDOW * row["duration"] if box else row["period"]
        slow = _running_median(fold, sets, width, required=bool(detrend))
    phase = shown(fold["phase"].values)
    signal = fold["signal"].values - (0 if slow is None else slow)
    error, unit = fold["error"].values, fold["signal"].attrs.get("units")
    down = holds_magnitudes(unit, fold.attrs) if magnitudes is None else magnitudes
    sets = stacked(sets, signal, down, stack)
    for one in sets:
        rows = one.rows[cloud(phase[one.rows], signal[one.rows])]
        one.draw(ax, phase, signal, error if error.any() else None, rows)

    name = f"{'QPO' if row['shape'] == 'qpo' else 'fit'}, period {period_words(search, index)}"
    if row["shape"] == "qpo":
        ax.plot([], [], ls="", label=name)
    else:
        shape = search.shapes_[index] if search.shapes_ else _harmonics(fold, row["n_terms"])
        _draw_shape(ax, shape.assign_coords(phase=shown(shape["phase"])), sets, name)
    ax.set_xlim(start, start + 1)
    level = "mean" if slow is None else "running median"
    quantity = f"{column_name(fold.attrs, 'signal')} − {level}"
    label(ax, "Phase [cycles]", signal_label(quantity, unit, sets))
    ax.yaxis.set_inverted(down)
    legend(ax, neutral=[name])
    return ax


def _running_median(
    fold: xr.Dataset, sets: list[PointSet], width: float, required: bool
) -> NDArray | None:
    """Of the residuals, in windows of that width. None if the points are too sparse for it."""
    times = as_sampling(fold["time"].variable).timeline.offsets
    residuals = fold["signal"] - fold["fit"]
    median, count = np.zeros((2, times.size))
    for one in sets:
        rows = one.rows[np.argsort(times[one.rows])]
        # pandas takes a window's width from an index of durations, so one width is one second.
        series = pd.Series(residuals.values[rows], pd.to_timedelta(times[rows] / width, "s"))
        windows = series.rolling("1s", center=True)
        median[rows], count[rows] = windows.median(), windows.count()
    # The median of a few points follows their noise, and would make any fit look good.
    if np.quantile(count, 0.1) >= _FEWEST_IN_WINDOW:
        return median
    if required:
        raise ValueError(
            f"detrend=True needs {_FEWEST_IN_WINDOW} points within a time of {width:.3g}, and "
            "these are too sparse; leave it out."
        )
    return None


def _draw_shape(ax: Axes, shape: xr.DataArray, sets: list[PointSet], name: str) -> None:
    """A line for each band, or one for all if they coincide. It runs to both edges."""
    shape = shape.sortby("phase")
    phase, rows = shape["phase"].values, dict(zip(shape["band"].values, shape.values, strict=True))
    x = np.concatenate([phase[-1:] - 1, phase, phase[:1] + 1])
    of_band = {one.band: one for one in sets if one.band in rows}
    lines = [(rows[band] + one.offset, one.line_colour) for band, one in of_band.items()]
    # Bands that a legend has no room for are drawn as one set of points.
    lines = lines or [(y, INK) for y in rows.values()]
    if all(np.allclose(y, lines[0][0], atol=0, equal_nan=True) for y, _ in lines):
        lines = [(lines[0][0], INK)]
    for place, (y, colour) in enumerate(lines):
        wrapped = np.pad(y, 1, "wrap")
        ax.plot(x, wrapped, color=colour, lw=1.3, zorder=3, label=None if place else name)


def _harmonics(fold: xr.Dataset, n_terms: int) -> xr.DataArray:
    """The shape of a search stored by version 0.1 or 0.2, which kept it at the points alone."""

    def terms(phase: NDArray) -> NDArray:
        angles = 2 * np.pi * np.outer(phase, np.arange(n_terms + 1))
        return np.hstack([np.cos(angles), np.sin(angles[:, 1:])])

    band = fold["band"].values if "band" in fold.coords else np.full(fold["fit"].size, None)
    names, design, wave = list(dict.fromkeys(band)), terms(fold["phase"].values), fold["fit"].values
    each = [np.linalg.lstsq(design[band == k], wave[band == k], rcond=1e-6)[0] for k in names]
    coords = {"band": np.array(names, object), "phase": _PHASES}
    return xr.DataArray(each @ terms(_PHASES).T, coords, list(coords))
