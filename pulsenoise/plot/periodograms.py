"""Periodograms and the spectral window."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from .canvas import (
    BLUE,
    INK,
    RED,
    SCATTER,
    axes,
    frequency_label,
    label,
    log_axis,
    period_unit,
    require_array,
    require_result,
    to_precision,
    with_superscripts,
    with_unit,
)
from .legends import legend
from .thinning import outline


@dataclass(frozen=True)
class FrequencyAxis:
    """Axes along which frequency or period runs, on a logarithmic or a linear scale."""

    ax: Axes
    frequency: xr.DataArray
    against: str = "frequency"
    scale: str = "log"

    @classmethod
    def on(
        cls, ax: Axes | None, frequency: xr.DataArray, against: str, scale: str
    ) -> FrequencyAxis:
        if against not in ("frequency", "period"):
            raise ValueError(f"against={against!r} must be 'frequency' or 'period'.")
        if scale not in ("log", "linear"):
            raise ValueError(f"scale={scale!r} must be 'log' or 'linear'.")
        return cls(axes(ax), frequency, against, scale)

    def place(self, frequency: Any) -> Any:
        return 1 / frequency if self.against == "period" else frequency

    def trace(self, values: xr.DataArray, **style: Any) -> None:
        x, y = self.place(values["frequency"].values), values.values
        kept = outline(x, y, log=self.scale == "log")
        self.ax.plot(x[kept], y[kept], **style)

    def expectation(self, expected: xr.Dataset) -> None:
        self.trace(expected["expected"], lw=1.1, color=RED, label="expected", zorder=2.1)
        x = self.place(expected["frequency"].values)
        lower, upper = expected["lower"].values, expected["upper"].values
        kept = np.union1d(*(outline(x, y, log=self.scale == "log") for y in (lower, upper)))
        kept = kept[np.argsort(x[kept])]
        self.ax.fill_between(x[kept], lower[kept], upper[kept], **SCATTER)

    def mark(self, frequency: Any, height: Any, name: str, **style: Any) -> None:
        style.setdefault("mfc", "none")
        self.ax.plot(self.place(frequency), height, ls="", label=name, **style)

    def finish(self, quantity: str) -> Axes:
        """Set the scale, the labels and the legend, once all is drawn."""
        if self.scale == "log":
            x = self.place(self.frequency.values)
            log_axis(self.ax.xaxis, x.min(), x.max())
        period = with_unit("Period", period_unit(self.frequency) or "time units")
        across = period if self.against == "period" else frequency_label(self.frequency)
        label(self.ax, across, quantity)
        legend(self.ax)
        return self.ax


def periodogram(
    power: xr.DataArray,
    expected: xr.Dataset | None = None,
    *,
    against: str = "frequency",
    scale: str = "log",
    ax: Axes | None = None,
) -> Axes:
    """Draw a periodogram and mark its highest peak, over the one that a model leads one to expect.

    The mark says nothing of significance; `analysis.PeriodSearch` does.

    Parameters
    ----------
    power : xarray.DataArray
        From `analysis.lomb_scargle`. Of several curves, the mean is drawn.
    expected : xarray.Dataset, optional
        From `analysis.expected_periodogram`, on any frequencies. Its band is that of one curve.
        The peak that is marked is then the highest in proportion to it.
    against : {"frequency", "period"}
    scale : {"log", "linear"}
        Of that axis.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    require_array("power", power, ["frequency"], "lomb_scargle")
    normalization = power.attrs.get("normalization", "density")
    if expected is not None:
        _require_comparable(power, expected, normalization)
    axis = FrequencyAxis.on(ax, power["frequency"], against, scale)
    count = power.size // power.sizes["frequency"]
    mean = power.mean([dim for dim in power.dims if dim != "frequency"]).compute()
    name = f"mean of {count:,} curves" if count > 1 else None if expected is None else "measured"
    axis.trace(mean, lw=0.8, color=BLUE, label=name)
    if expected is not None:
        axis.expectation(expected)
    _mark_highest(axis, mean, expected)
    if normalization == "density":
        axis.ax.set_yscale("log")
        return axis.finish(density_label(power))
    axis.ax.set_ylim(bottom=0, auto=None)
    return axis.finish(f"Power ({normalization})")


def _mark_highest(axis: FrequencyAxis, power: xr.DataArray, expected: xr.Dataset | None) -> None:
    frequency, height, name = power["frequency"].values, power.values, "highest peak"
    if expected is not None:
        level, name = expected["expected"].sortby("frequency"), "highest over expected"
        height = height / np.interp(frequency, level["frequency"], level, np.nan, np.nan)
    if np.isnan(height).all():
        return
    best = np.nanargmax(height)
    # The grid's step sets how many digits of the period mean anything.
    step = np.partition(abs(frequency - frequency[best]), min(1, frequency.size - 1))[:2].max()
    period = to_precision(1 / frequency[best], step / frequency[best] ** 2)
    name += f": period {period} {period_unit(axis.frequency)}"
    axis.mark(frequency[best], power.values[best], name, color=INK, marker="o")


def window(
    window: xr.DataArray, *, against: str = "frequency", scale: str = "log", ax: Axes | None = None
) -> Axes:
    """Draw the spectral window. A peak at w gives a signal at f aliases at f ± w.

    Parameters
    ----------
    window : xarray.DataArray
        From `analysis.spectral_window`. Of several curves, the mean is drawn.
    against, scale : str
        As in `periodogram`.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    require_array("window", window, ["frequency"], "spectral_window")
    axis = FrequencyAxis.on(ax, window["frequency"], against, scale)
    axis.trace(window.mean([dim for dim in window.dims if dim != "frequency"]), lw=0.8, color=BLUE)
    axis.ax.set_ylim(0, 1.05)
    return axis.finish("Spectral window")


def density_label(power: xr.DataArray) -> str:
    return with_unit("Power", with_superscripts(power.attrs.get("units", "signal² × time")))


def _require_comparable(power: xr.DataArray, expected: xr.Dataset, normalization: str) -> None:
    require_result("expected", expected, ["expected", "lower", "upper"], "expected_periodogram")
    if expected["expected"].ndim > 1:
        raise ValueError(
            "expected differs from curve to curve; select one in both arguments, as in "
            ".isel(realization=0)."
        )
    if normalization != "density":
        raise ValueError(
            f"power has normalization={normalization!r}, but expected is a density; compute power "
            "with normalization='density'."
        )
    for ours, theirs in ((power.frequency, expected.frequency), (power, expected["expected"])):
        units = ours.attrs.get("units"), theirs.attrs.get("units")
        if all(units) and units[0] != units[1]:
            raise ValueError(
                f"power has units of {units[0]} where expected has {units[1]}; compute both from "
                "the same data with the same time_unit."
            )
