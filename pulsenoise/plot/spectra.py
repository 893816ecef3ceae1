"""The spectrum and the structure function."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.markers import CARETDOWNBASE
from numpy.typing import NDArray

from ..models import parse_model
from .canvas import (
    BLUE,
    GREY,
    RED,
    SCATTER,
    axes,
    frequency_label,
    label,
    require_result,
    with_superscripts,
    with_unit,
)
from .legends import legend

_DEPTH = 100
"""The axis follows a model down to this factor below the data."""
_OUT_OF_SIGHT = " (below the axis)"


def spectrum(result: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """Draw the PSD in bands, over the reference model and that model's uncertainty.

    Bars are 68% intervals. An upper limit is an arrow at the upper end of its interval.

    Parameters
    ----------
    result : xarray.Dataset
        From `analysis.spectrum`.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    require_result("result", result, ["psd", "lower", "upper", "upper_limit"], "spectrum")
    if result["psd"].ndim > 1:
        others = [dim for dim in result["psd"].dims if dim != "frequency"]
        raise ValueError(f"result has a spectrum for each of {others}; choose one with .sel().")
    ax = axes(ax)
    ax.set(xscale="log", yscale="log")
    _bands(ax, result)
    _reference(ax, result)
    unit = with_superscripts(result["psd"].attrs.get("units", "signal² × time"))
    label(ax, frequency_label(result["frequency"]), with_unit("PSD", unit))
    legend(ax)
    return ax


def _bands(ax: Axes, result: xr.Dataset) -> None:
    keys = ("frequency", "frequency_low", "frequency_high", "psd", "lower", "upper", "upper_limit")
    x, left, right, psd, lower, upper, limit = (result[key].values for key in keys)
    widths, seen = np.array([x - left, right - x]), ~limit
    count = result.attrs.get("n_curves", 1)
    if seen.any():
        name = f"mean of {count:,} curves, 68%" if count > 1 else "measured, 68%"
        heights = np.array([psd - lower, upper - psd])[:, seen]
        style: dict[str, Any] = {"fmt": "o", "ms": 4, "lw": 1, "color": BLUE, "label": name}
        ax.errorbar(x[seen], psd[seen], heights, widths[:, seen], **style)
    if limit.any():
        ax.hlines(upper[limit], left[limit], right[limit], lw=1, color=GREY)
        ax.plot(
            x[limit], upper[limit], ls="", marker=CARETDOWNBASE, color=GREY, label="upper limit"
        )


def _reference(ax: Axes, result: xr.Dataset) -> None:
    """Draw the model between the bands' centres too, so that its narrow lines show."""
    centres, bottom = result["frequency"].values, ax.get_ylim()[0]
    ends = float(result["frequency_low"].min()), float(result["frequency_high"].max())
    x = np.geomspace(*ends, 600)
    try:
        y = parse_model(result.attrs["model"]).psd(x) + result.attrs.get("white_floor", 0.0)
    except (KeyError, ValueError):
        # A model that holds a function cannot be read back from its text.
        x, y = centres, result["reference"].values
    name = "fitted model, 68%" if "reference_lower" in result else "model"
    name += _OUT_OF_SIGHT * bool(y.max() < bottom / _DEPTH)
    ax.plot(x, y, lw=1.1, color=RED, label=name, zorder=1.5)
    if "reference_lower" in result:
        low, high = (
            y * np.interp(np.log(x), np.log(centres), result[key] / result["reference"])
            for key in ("reference_lower", "reference_upper")
        )
        ax.fill_between(x, low, high, color=RED, alpha=0.15, lw=0)
    top = 30 * max(float(result["upper"].max()), y.max())
    ax.set_ylim(max(ax.get_ylim()[0], bottom / _DEPTH), min(ax.get_ylim()[1], top), auto=None)


def structure_function(result: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """Draw the measured structure function, and the model's with its scatter.

    The band holds 95% of the model's curves at each lag, so a turnover inside it is no evidence of
    a break. Bins that the subtraction of the noise left at or below zero are marked on the lower
    edge.

    Parameters
    ----------
    result : xarray.Dataset
        From `analysis.structure_function`. Of several curves, the mean is drawn.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    require_result("result", result, ["measured", "lag"], "structure_function")
    ax, lag, measured = axes(ax), result["lag"], result["measured"]
    count, mean = measured.size // max(lag.size, 1), result.mean(set(measured.dims) - {"lag"})
    x, y = lag.values, mean["measured"].values
    name = f"mean of {count:,} curves" if count > 1 else "measured"
    ax.plot(x[y > 0], y[y > 0], "o", ms=4, color=BLUE, label=name)
    if (y <= 0).any():
        low, edge = x[y <= 0], ax.get_xaxis_transform()
        style: dict[str, Any] = {"mfc": "none", "color": BLUE, "label": "below the noise"}
        ax.plot(low, np.full(low.size, 0.03), "v", transform=edge, **style)
    modelled = "expected" in result and x.size
    ax.set(xscale="log", yscale="log" if modelled or (y > 0).any() else "linear")
    if modelled:
        _expected_structure(ax, mean)
    label(
        ax,
        with_unit("Lag", lag.attrs.get("units", "time units")),
        with_unit("Structure function", with_superscripts(measured.attrs.get("units", "signal²"))),
    )
    legend(ax)
    return ax


def _expected_structure(ax: Axes, result: xr.Dataset) -> None:
    """Draw the model and its scatter. Both may run off the foot of the axes."""
    lag, expected = result["lag"].values, result["expected"].values
    seen = np.concatenate([result[key].values for key in ("measured", "upper") if key in result])
    floor = seen[seen > 0].min() / _DEPTH if (seen > 0).any() else 0.0
    name = "model" + _OUT_OF_SIGHT * bool(np.nanmax(expected) < floor)
    ax.plot(lag, expected, color=RED, lw=1.1, label=name)
    bottom = max(ax.get_ylim()[0] / 2, floor)
    if "upper" in result and (result["upper"] > 0).any():
        lower, upper = (result[key].values.clip(min=bottom) for key in ("lower", "upper"))
        x, bins = _across_bins(lag)
        ax.fill_between(x, lower[bins], upper[bins], **SCATTER)
    if (top := np.nanmax([*seen, *expected])) > 0:
        ax.set_ylim(bottom, 1.5 * top, auto=None)


def _across_bins(lag: NDArray) -> tuple[NDArray, NDArray[np.intp]]:
    """The lags at which to draw a band, and the bin whose value each takes.

    A NaN breaks the band at lags that no pair has. Otherwise one bin of few pairs, such as those
    between a night and the next, would widen it all across the gap.
    """
    steps = np.diff(np.log(lag))
    step = np.median(steps) if steps.size else 0.3
    lags, bins = [], []
    for run in np.split(np.arange(lag.size), 1 + np.flatnonzero(steps > 2.5 * step)):
        margin = np.exp(step / 3)
        lags += [lag[run[0]] / margin, *lag[run], lag[run[-1]] * margin, np.nan]
        bins += [run[0], *run, run[-1], run[-1]]
    return np.array(lags), np.array(bins)
