"""Light curves against time."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from numpy.typing import NDArray

from ..series import LightCurves, Sampling, as_light_curves
from .canvas import axes, label, with_unit
from .legends import legend
from .point_sets import PointSet, point_sets, signal_label, stacked
from .thinning import cloud, outline

_MOST_CURVES = 3
_MAGNITUDE = re.compile(r"mag(s|nitudes?|psf|ap|auto)?(?![a-z])")


def light_curve(
    data: Any, *, magnitudes: bool | None = None, stack: bool | None = False, ax: Axes | None = None
) -> Axes:
    """Draw a light curve with its errors, and its bands in order of wavelength.

    Parameters
    ----------
    data : Dataset, DataArray, Series, DataFrame, astropy table, or (times, signal[, error])
        Of an ensemble, the first three curves are drawn, or the first alone if it has bands.
    magnitudes : bool, optional
        Whether the axis points down. By default it does if the signal's unit or the name of its
        column says that it is a magnitude.
    stack : bool or None
        Whether to shift the bands apart, by offsets that the legend states. None does so if there
        are three or more, and they overlap.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    curves = as_light_curves(data, bands_ok=True, gaps_ok=True)
    ax = axes(ax)
    draw_curves(ax, curves, magnitudes, stack)
    legend(ax)
    return ax


def draw_curves(
    ax: Axes, curves: LightCurves, magnitudes: bool | None, stack: bool | None
) -> list[PointSet]:
    """All of `light_curve` but its legend. Gives the sets of points of the first curve."""
    sampling = curves.sampling
    offsets, x = sampling.timeline.offsets, time_axis(sampling)
    known = holds_magnitudes(sampling.signal_unit, curves.attrs)
    down, drawn = known if magnitudes is None else magnitudes, []
    for name, y, error in itertools.islice(_each_curve(curves), _MOST_CURVES):
        sets = stacked(point_sets(ax, sampling.coords), y, down, stack)
        for one in sets:
            one = replace(one, name=", ".join(filter(None, (one.name, name))))
            rows = one.rows[np.isfinite(y[one.rows])]
            if error is None and _is_unbroken(offsets[rows]):
                rows = rows[outline(offsets[rows], y[rows])]
                ax.plot(x[rows], y[rows] + one.offset, lw=0.8, color=one.colour, label=one.label)
            else:
                one.draw(ax, x, y, error, rows[cloud(offsets[rows], y[rows])])
        drawn.append(sets)
        if len(sets) > 1:
            break
    _label_axes(ax, curves, drawn[0])
    ax.yaxis.set_inverted(down)
    return drawn[0]


def _label_axes(ax: Axes, curves: LightCurves, sets: list[PointSet]) -> None:
    sampling, times = curves.sampling, curves.signal["time"]
    if times.dtype.kind == "M":
        ax.xaxis.set_major_locator(locator := AutoDateLocator())
        ax.xaxis.set_major_formatter(ConciseDateFormatter(locator))
        across = with_unit("Date", "UTC" if "timezone" in times.attrs else None)
    else:
        name = column_name(curves.attrs, "time")
        if "time_reference" in times.attrs:
            name += f" − {times.attrs['time_reference']}"
        across = with_unit(name, sampling.timeline.unit)
        if ax.get_xscale() == "linear":
            # Julian dates read best in full.
            ax.ticklabel_format(
                axis="x", scilimits=(-4, 7), useOffset=abs(time_axis(sampling)).max() >= 1e7
            )
    if ax.get_yscale() == "linear":
        # A flux of a million counts is written in full, without a factor in the corner.
        ax.ticklabel_format(axis="y", scilimits=(-4, 7))
    label(ax, across, signal_label(column_name(curves.attrs, "signal"), sampling.signal_unit, sets))


def holds_magnitudes(unit: Any, attrs: dict[Any, Any]) -> bool:
    if unit:
        return re.fullmatch(r"(m|ab|st)?mag(\(.*\))?", str(unit).lower()) is not None
    return _MAGNITUDE.search(str(attrs.get("signal_column", "")).lower()) is not None


def column_name(attrs: dict[Any, Any], role: str) -> str:
    name = str(attrs.get(f"{role}_column", role))
    return role.capitalize() if re.fullmatch(rf"col\d+|{role}", name) else name


def _each_curve(curves: LightCurves) -> Iterator[tuple[str, NDArray, NDArray | None]]:
    signal: xr.DataArray = curves.signal
    for index in np.ndindex(signal.shape[:-1]):
        name = ", ".join(
            f"{dim} {signal[dim].values[i]}" for dim, i in zip(signal.dims, index, strict=False)
        )
        own = curves.curve_error
        error = curves.sampling.error if own is None else own[index].values
        if error is not None and curves.sampling.estimated is not None:
            error = np.where(curves.sampling.estimated, np.nan, error)
        yield name, signal[index].values, error


def time_axis(sampling: Sampling) -> NDArray:
    """The times as matplotlib can place them: numbers or dates, but no durations."""
    times = sampling.coords["time"]
    return sampling.timeline.offsets if times.dtype.kind == "m" else times.values


def _is_unbroken(times: NDArray) -> bool:
    """Whether a line would invent nothing visible between the points."""
    return times.size > 100 and np.diff(np.sort(times)).max() < np.ptp(times) / 100
