"""The scan of a period search, with its levels and the periods that it found."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.markers import CARETDOWN
from numpy.typing import NDArray

from ..analysis.periods import SIGNIFICANT
from .canvas import (
    BLUE,
    GREEN,
    GREY,
    INK,
    ORANGE,
    RED,
    compress_heights,
    fitted,
    period_unit,
    to_precision,
)
from .periodograms import FrequencyAxis

_STATISTICS = {"delta_chi2": "Δχ² under the null", "lomb_scargle": "Lomb–Scargle power"}
_MOST_LINEAR = 8
"""A peak this many times the significance levels would crowd them together on a linear axis."""


def period_search(
    search: Any, *, against: str = "period", scale: str = "log", ax: Axes | None = None
) -> Axes:
    """Draw a search's periodogram, with its significance levels and the periods that it found.

    Noise alone exceeds the level "global 1%" somewhere in the searched range in 1% of curves. The
    local level holds only for a period that was named beforehand. Pointers mark the periods, and a
    QPO's width is shaded. Where a peak is far above the levels, the heights are logarithmic.

    The curve is that of the first scan, weighted if ``weighting="log_period"``. With
    ``n_terms="auto"`` it is for one sinusoid. So an eclipse, or a period that shows only once a
    stronger one is taken out, can be significant though the curve is below the levels there.

    Parameters
    ----------
    search : PeriodSearch
        After ``fit``.
    against, scale : str
        As in `periodogram`.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    result = fitted(search, "periodogram_")
    axis = FrequencyAxis.on(ax, result["frequency"], against, scale)
    weighted = "weighted_power" in result
    power = result["weighted_power" if weighted else "power"]
    axis.trace(power, lw=0.7, color=BLUE)
    for level, dashes in zip(result["level"].values, (":", "--", "-"), strict=False):
        height = float(result["global_level"].sel(level=level))
        if np.isfinite(height):
            axis.ax.axhline(height, color=RED, lw=1, ls=dashes, label=f"global {100 * level:g}%")
    local = result["local_level"].sel(level=0.01)
    if np.isfinite(local).any() and not weighted:
        axis.trace(local, lw=1, ls="--", color=GREY, label="local 1%")
    # Clear of the levels, so that a pointer is not taken for a peak that reaches one.
    top = 1.15 * float(np.nanmax([power.max(), *result["global_level"].values]))
    _mark_periods(axis, search, power, top)
    _mark_rivals(axis, search.candidates_, power, ~(result["power"] < local))
    _scale_heights(axis.ax, float(power.min()) if weighted else 0.0, top, result["global_level"])
    return axis.finish(
        "Δχ², weighted by period" if weighted else _STATISTICS[result.attrs["statistic"]]
    )


def _at(values: xr.DataArray, period: pd.Series) -> NDArray:
    """For each period, the greater of the values at the two frequencies beside it."""
    grid = values["frequency"].values
    near = np.searchsorted(grid, 1 / period.to_numpy())[:, None] + [-1, 0]
    return np.asarray(values.values[near.clip(0, grid.size - 1)].max(axis=1))


def _mark_periods(axis: FrequencyAxis, search: Any, power: xr.DataArray, top: float) -> None:
    """A pointer at the top with a line down to the curve, which may have no peak there."""
    first, later = search.periods_[:1], search.periods_[1:]
    later = later[later["false_alarm_probability"] <= SIGNIFICANT]
    best = f"best: {period_words(search, 0)}"
    for rows, name, fill in ((first, best, INK), (later, "found later", "none")):
        if len(rows):
            frequency, tops = 1 / rows["period"].to_numpy(), np.full(len(rows), top)
            foot = _at(power, rows["period"])
            axis.ax.vlines(axis.place(frequency), foot, top, color=GREY, lw=0.7, ls=":", zorder=1)
            axis.mark(frequency, tops, name, color=INK, marker=CARETDOWN, mfc=fill, mew=0.8)
    periods, grid = pd.concat([first, later]), axis.frequency.values
    for place, row in enumerate(periods[periods["shape"] == "qpo"].itertuples()):
        ends = ((1 + np.array([-0.5, 0.5]) / row.quality) / row.period).clip(grid[0], grid[-1])
        words = None if place else "QPO width"
        axis.ax.fill_between(axis.place(ends), 0, top, color=GREEN, alpha=0.2, lw=0, label=words)


def _mark_rivals(
    axis: FrequencyAxis, candidates: pd.DataFrame, power: xr.DataArray, is_peak: xr.DataArray
) -> None:
    """A multiple of the best period fits well with harmonics, but is no peak of this curve."""
    related = candidates["relation"].str.startswith(("alias", "harmonic", "related"))
    related &= _at(is_peak, candidates["period"])
    for rows, name, style in (
        (candidates[related], "alias or harmonic", {"color": ORANGE, "marker": "s"}),
        (candidates[candidates["near_tie"]], "near tie", {"color": GREEN, "marker": "D", "ms": 9}),
    ):
        if len(rows):
            axis.mark(1 / rows["period"].to_numpy(), _at(power, rows["period"]), name, **style)


def _scale_heights(ax: Axes, bottom: float, top: float, levels: xr.DataArray) -> None:
    level = float(levels.max())
    if top > _MOST_LINEAR * level > 0:
        steps = np.outer(10 ** np.arange(np.log10(level) // 1, np.log10(top)), [1, 3]).ravel()
        compress_heights(ax, level, [-steps[0], 0, *steps[steps <= top]])
    # The margin above is for the pointers.
    scale = ax.yaxis.get_transform()
    low, high = scale.transform([bottom, top])
    ax.set_ylim(bottom, scale.inverted().transform([high + 0.05 * (high - low)])[0], auto=None)


def period_words(search: Any, index: int) -> str:
    """A period with its unit, to the second digit of its error."""
    period, error = search.periods_[["period", "period_error"]].iloc[index]
    unit = period_unit(search.periodogram_["frequency"])
    return f"{to_precision(period, error / 10)} {unit}".strip()
