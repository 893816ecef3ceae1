"""Periodograms, the spectral window and the structure function."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

from .canvas import (
    BLUE,
    GREEN,
    GREY,
    INK,
    ORANGE,
    RED,
    axes,
    fitted,
    frequency_label,
    label,
    legend,
    period_unit,
    raised,
    require_array,
    require_result,
    with_unit,
)
from .thinning import outline

_STATISTICS = {"delta_chi2": "Δχ² under the null", "lomb_scargle": "Lomb–Scargle power"}


def periodogram(
    power: xr.DataArray, expected: xr.Dataset | None = None, *, ax: Axes | None = None
) -> Axes:
    """Draw a periodogram, over the one that a model leads one to expect.

    Parameters
    ----------
    power : xarray.DataArray
        From `analysis.lomb_scargle`. Of several curves, the mean is drawn.
    expected : xarray.Dataset, optional
        From `analysis.expected_periodogram`, on any frequencies. Its band is that of one curve.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    require_array("power", power, ["frequency"], "lomb_scargle")
    normalization = power.attrs.get("normalization", "density")
    if expected is not None:
        _require_comparable(power, expected, normalization)
    ax = axes(ax)
    count = power.size // power.sizes["frequency"]
    mean = power.mean([dim for dim in power.dims if dim != "frequency"])
    name = f"mean of {count:,} curves" if count > 1 else None if expected is None else "measured"
    trace(ax, mean, lw=0.8, color=BLUE, label=name)
    if expected is not None:
        expectation(ax, expected)
    density = normalization == "density"
    ax.set(xscale="log", yscale="log" if density else "linear")
    quantity = density_label(power) if density else f"Power ({normalization})"
    label(ax, frequency_label(power["frequency"]), quantity)
    legend(ax)
    return ax


def period_search(search: Any, *, ax: Axes | None = None) -> Axes:
    """Draw a search's periodogram against period, with its significance levels and candidates.

    A peak above a global level is that rare anywhere in the searched range. The local level holds
    only for a period that was named beforehand.

    Parameters
    ----------
    search : PeriodSearch
        After ``fit``.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    result = fitted(search, "periodogram_")
    ax, frequency = axes(ax), result["frequency"]
    period = 1 / frequency.values

    def against_period(values: xr.DataArray, **style: Any) -> None:
        kept = outline(period, values.values, log=True)
        ax.plot(period[kept], values.values[kept], **style)

    against_period(result["power"], lw=0.7, color=BLUE)
    for level, dashes in zip(result["level"].values, (":", "--", "-"), strict=False):
        height = float(result["global_level"].sel(level=level))
        if np.isfinite(height):
            ax.axhline(height, color=RED, lw=1, ls=dashes, label=f"global {100 * level:g}%")
    local = result["local_level"].sel(level=0.01)
    if np.isfinite(local).any():
        against_period(local, lw=1, ls="--", color=GREY, label="local 1%")

    peaks = search.candidates_
    unit = period_unit(frequency)
    related = peaks["relation"].str.startswith(("alias", "harmonic"))
    for rows, name, style in (
        (peaks[:1], f"best: {search.period_:.7g} {unit}", {"color": INK, "marker": "o"}),
        (peaks[related], "alias or harmonic", {"color": ORANGE, "marker": "s"}),
        (peaks[peaks["near_tie"]], "near tie", {"color": GREEN, "marker": "D", "ms": 9}),
    ):
        if len(rows):
            ax.plot(rows["period"], rows["statistic"], ls="", mfc="none", label=name, **style)
    ax.set_xscale("log")
    if period.max() < 300 * period.min():
        # Over a decade or two, plain numbers read better than powers of ten.
        wide = period.max() > 8 * period.min()
        ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)) if wide else MaxNLocator(6))
        ax.xaxis.set_major_formatter("{x:.10g}")
        ax.xaxis.set_minor_formatter(NullFormatter())
    ax.set_ylim(bottom=0, auto=None)
    label(ax, with_unit("Period", unit or "time units"), _STATISTICS[result.attrs["statistic"]])
    legend(ax)
    return ax


def window(window: xr.DataArray, *, ax: Axes | None = None) -> Axes:
    """Draw the spectral window. A peak at w gives a signal at f aliases at f ± w.

    Parameters
    ----------
    window : xarray.DataArray
        From `analysis.spectral_window`.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    require_array("window", window, ["frequency"], "spectral_window")
    ax = axes(ax)
    trace(ax, window, lw=0.8, color=BLUE)
    ax.set(xscale="log", ylim=(0, 1.05))
    label(ax, frequency_label(window["frequency"]), "Spectral window")
    return ax


def structure_function(result: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """Draw the measured structure function, and the model's if the result has it.

    Bins that the subtraction of the noise left at or below zero are marked on the lower edge.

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
    count = measured.size // max(lag.size, 1)
    x, y = lag.values, measured.mean([dim for dim in measured.dims if dim != "lag"]).values
    name = f"mean of {count:,} curves" if count > 1 else "measured"
    ax.plot(x[y > 0], y[y > 0], "o", ms=4, color=BLUE, label=name)
    if "expected" in result:
        ax.plot(x, result["expected"].values, color=RED, label="model")
    if (y <= 0).any():
        low, edge = x[y <= 0], ax.get_xaxis_transform()
        style: dict[str, Any] = {"mfc": "none", "color": BLUE, "label": "below the noise"}
        ax.plot(low, np.full(low.size, 0.03), "v", transform=edge, **style)
    ax.set(xscale="log", yscale="log" if (y > 0).any() or "expected" in result else "linear")
    label(
        ax,
        with_unit("Lag", lag.attrs.get("units", "time units")),
        with_unit("Structure function", raised(measured.attrs.get("units", "signal²"))),
    )
    legend(ax)
    return ax


def trace(ax: Axes, values: xr.DataArray, **style: Any) -> None:
    """Draw a line along a logarithmic frequency axis."""
    x, y = values["frequency"].values, values.values
    kept = outline(x, y, log=True)
    ax.plot(x[kept], y[kept], **style)


def expectation(ax: Axes, expected: xr.Dataset) -> None:
    trace(ax, expected["expected"], lw=1.1, color=RED, label="expected", zorder=2.1)
    x, lower, upper = (expected[key].values for key in ("frequency", "lower", "upper"))
    kept = np.union1d(outline(x, lower, log=True), outline(x, upper, log=True))
    kept = kept[np.argsort(x[kept])]
    ax.fill_between(
        x[kept], lower[kept], upper[kept], color=RED, alpha=0.15, lw=0, label="95% for one curve"
    )


def density_label(power: xr.DataArray) -> str:
    return with_unit("Power", raised(power.attrs.get("units", "signal² × time")))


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
