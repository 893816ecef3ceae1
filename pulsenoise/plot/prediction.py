"""A fitted model over the light curve that it was fitted to."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from numpy.typing import NDArray

from ..analysis import fill_gaps
from ..analysis.fitting.estimator import process_of
from ..analysis.fitting.settings import listed
from ..notes import collected
from ..series import LightCurves, as_light_curves, as_sampling
from .canvas import INK, axes, fitted
from .legends import legend
from .light_curves import draw_curves, time_axis
from .point_sets import PointSet
from .thinning import COLUMNS, outline

_DENSE = 200
"""So many points would hide a line of their own colour."""


def fit(
    fit: Any, *, magnitudes: bool | None = None, stack: bool | None = None, ax: Axes | None = None
) -> Axes:
    """Draw the fitted signal over the data, with its 68% band, the mean terms and the outliers.

    The line is the signal without the measurement noise, as `analysis.fill_gaps` gives it, for each
    band and instrument. Between two points a regressor is interpolated. A mean that lies wholly
    outside the range of the data is left out.

    Parameters
    ----------
    fit : SpectrumFit
        After ``fit``, on one curve.
    magnitudes, stack : bool, optional
        As in `light_curve`. By default three or more bands that overlap are shifted apart.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    data = fitted(fit, "data_", "fit", "SpectrumFit of one curve")
    if data["signal"].ndim > 1:
        raise ValueError("fit is the joint fit of several curves; draw the fit of one.")
    ax = axes(ax)
    # Whatever there was to say of the data was said when they were fitted.
    with collected():
        curves = as_light_curves(data, bands_ok=True)
        sets = draw_curves(ax, curves, magnitudes, stack)
        grids = [_grid(curves, one.rows, listed(fit.regressors)) for one in sets]
        predicted = fill_gaps(fit, data, grid := xr.concat(grids, "time"))
    means = process_of(fit, as_sampling(grid)).mean
    x, ends = time_axis(as_sampling(grid)), np.cumsum([0, *(one.sizes["time"] for one in grids)])
    line, spread = (predicted[f"conditional_{key}"].values for key in ("mean", "std"))
    for start, stop, one in zip(ends, ends[1:], sets, strict=False):
        rows = start + outline(x[start:stop].astype(float), line[start:stop])
        y, dense = line[rows] + one.offset, one.rows.size > _DENSE
        colour = INK if len(sets) == 1 else one.line_colour if dense else one.colour
        shade: dict[str, Any] = {"color": one.colour, "alpha": 0.2, "lw": 0, "zorder": 0.5}
        ax.fill_between(x[rows], y - spread[rows], y + spread[rows], **shade)
        ax.plot(x[rows], y, color=colour, lw=0.8, label=None if start else "fit, with 68% band")
        rows = start + outline(x[start:stop].astype(float), means[start:stop])
        seen = curves.signal.values[one.rows]
        # Under steep noise the mean can lie far outside the data, and would flatten them.
        if means[rows].min() <= seen.max() and means[rows].max() >= seen.min():
            name = None if start else "mean terms" if np.ptp(means[rows]) else "mean"
            ax.plot(x[rows], means[rows] + one.offset, color=colour, lw=0.7, ls="--", label=name)
    _mark_outliers(ax, curves, sets, fit.outliers_.values)
    legend(ax, neutral=["fit, with 68% band", "mean terms", "mean"])
    return ax


def _grid(curves: LightCurves, rows: NDArray, regressors: list[str]) -> xr.Dataset:
    """The times of one set of points and others evenly between, with that set's labels."""
    coords, offsets = curves.sampling.coords, curves.sampling.timeline.offsets
    rows = rows[np.argsort(offsets[rows])]
    own, stamps = offsets[rows], coords["time"].values[rows]
    at = np.union1d(own, np.linspace(own[0], own[-1], COLUMNS))
    times = stamps[0] + (stamps[-1] - stamps[0]) * ((at - own[0]) / (np.ptp(own) or 1))
    # Sets that a legend has no room for share one line, which stands for their average.
    same: list[str] = [
        role
        for role in ("band", "instrument", "object")
        if role in coords and (role == "band" or len(set(coords[role].values[rows])) == 1)
    ]
    along = {role: coords[role].values[rows[:1]].repeat(at.size) for role in same}
    along |= {name: np.interp(at, own, coords[name].values[rows]) for name in regressors}
    labels = {name: ("time", values) for name, values in along.items()}
    return xr.Dataset(coords=labels | {"time": ("time", times, coords["time"].attrs)})


def _mark_outliers(ax: Axes, curves: LightCurves, sets: list[PointSet], outliers: NDArray) -> None:
    if count := int(outliers.sum()):
        x, y = time_axis(curves.sampling), curves.signal.values.copy()
        for one in sets:
            y[one.rows] += one.offset
        name = f"{count:,} outlier{'s' * (count > 1)}"
        ax.plot(x[outliers], y[outliers], "o", ms=8, mfc="none", color=INK, label=name)
