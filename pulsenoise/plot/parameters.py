"""What the data say of a fit's parameters: a profile of the likelihood, and posterior draws."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, ScalarFormatter
from numpy.typing import NDArray

from .canvas import (
    BLUE,
    GREY,
    INK,
    RED,
    axes,
    axes_grid,
    compress_heights,
    figure_of,
    label,
    log_axis,
    with_unit,
)
from .legends import legend

_MOST_PARAMETERS = 12
_MOST_DRAWS_SHOWN = 3000
_BINS = 30
_LINEAR_DEPTH = 3.0
"""A profile is drawn linearly this far down from its top, and logarithmically below."""


def profile(profile: xr.DataArray, *, ax: Axes | None = None) -> Axes:
    """Draw the log-likelihood along one parameter, less its maximum.

    The values above the upper line form the 68% interval. Another maximum above the lower line is a
    rival that the data do not rule out.

    Parameters
    ----------
    profile : xarray.DataArray
        From `analysis.SpectrumFit.profile`.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    if not isinstance(profile, xr.DataArray) or profile.ndim != 1:
        raise TypeError(
            "profile must be a DataArray along one parameter, as SpectrumFit.profile returns; this "
            f"{type(profile).__name__} is not."
        )
    (name,) = profile.dims
    known = profile[np.isfinite(profile.values)].sortby(name)
    if not known.size:
        raise ValueError(f"profile has no finite value along {name}.")
    ax, x, drop = axes(ax), known[name].values, known.values - known.values.max()
    ax.plot(x, drop, color=BLUE, lw=1.2)
    ax.plot(x[drop.argmax()], 0, "o", mfc="none", color=INK, label=f"best: {x[drop.argmax()]:.4g}")
    ax.axhline(-0.5, color=RED, lw=1, ls="--", label="68% interval")
    ax.axhline(-3, color=RED, lw=1, ls=":", label="20 times less likely")
    if x[0] > 0 and x[-1] > 10 * x[0]:
        log_axis(ax.xaxis, x[0], x[-1])
    if drop.min() < -7 * _LINEAR_DEPTH:
        compress_heights(ax, _LINEAR_DEPTH, [0, -3, *-(10 ** np.arange(1, np.log10(-drop.min())))])
        ax.set_ylim(1.2 * drop.min(), 0.3)
    label(ax, with_unit(str(name), known[name].attrs.get("units")), "Log-likelihood − maximum")
    legend(ax)
    return ax


def corner(draws: xr.Dataset, names: Sequence[str] | None = None, *, ax: Any = None) -> Figure:
    """Draw each parameter's posterior, and each pair's with its 68% and 95% contours.

    A title gives the median and the central 68%. A positive parameter that spreads over more than a
    decade gets a logarithmic axis. The axes leave out the outermost 0.2% of the draws at each end.

    Parameters
    ----------
    draws : xarray.Dataset
        From `analysis.SpectrumFit.posterior`. The chains are pooled.
    names : sequence of str, optional
        The parameters to draw, in order. By default all.
    ax : n × n matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.figure.Figure
    """
    parameters = [_Marginal.of(draws[name]) for name in _chosen(draws, names)]
    n = len(parameters)
    grid = axes_grid(ax, (n, n), f"{n} × {n}", figsize=(1.2 + 2 * n, 1 + 2 * n))
    for (row, up), (column, across) in itertools.product(enumerate(parameters), repeat=2):
        panel = grid[row, column]
        if column > row:
            panel.set_axis_off()
            continue
        if row == column:
            _histogram(panel, across)
        else:
            _pair(panel, across, up)
            up.scale(panel.yaxis)
        across.scale(panel.xaxis)
        panel.tick_params(labelsize="small", labelbottom=row == n - 1, labelleft=column == 0)
        label(panel, across.name * (row == n - 1), up.name * (column == 0 < row))
    return figure_of(grid[0, 0])


def _chosen(draws: Any, names: Sequence[str] | None) -> list[str]:
    held = draws.data_vars.items() if isinstance(draws, xr.Dataset) else ()
    offered = [str(name) for name, one in held if set(one.dims) == {"chain", "draw"}]
    if not offered:
        raise TypeError(
            "draws must be a Dataset on chain and draw, as SpectrumFit.posterior returns; this "
            f"{type(draws).__name__} is not."
        )
    chosen = offered if names is None else [names] if isinstance(names, str) else list(names)
    if not set(chosen) <= set(offered) or not 0 < len(chosen) <= _MOST_PARAMETERS:
        raise ValueError(f"names={chosen} must be from 1 to {_MOST_PARAMETERS} of {offered}.")
    return chosen


@dataclass(frozen=True)
class _Marginal:
    """One parameter's pooled draws, and the edges of the bins that it is drawn in."""

    name: str
    values: NDArray
    edges: NDArray
    log: bool

    @classmethod
    def of(cls, draws: xr.DataArray) -> _Marginal:
        values = draws.transpose("chain", "draw").values.ravel()
        if not (values.size and np.isfinite(values).all()):
            raise ValueError(f"the draws of {draws.name} must be finite, and at least one.")
        low, lower, upper, high = np.quantile(values, [0.002, 0.025, 0.975, 0.998])
        if low == high:
            low, high = low + np.array([-0.1, 0.1]) * (abs(low) or 1)
        # Draws that pile up against zero also span decades, but have their long tail downwards.
        log = low > 0 and upper > 10 * lower and upper > 4 * np.median(values)
        edges = (np.geomspace if log else np.linspace)(low, high, _BINS + 1)
        return cls(with_unit(str(draws.name), draws.attrs.get("units")), values, edges, bool(log))

    def centres(self) -> NDArray:
        left, right = self.edges[:-1], self.edges[1:]
        return np.sqrt(left * right) if self.log else (left + right) / 2

    def scale(self, axis: Axis) -> None:
        name = axis.axis_name  # type: ignore[attr-defined]
        axis.axes.set(**{f"{name}scale": "log" if self.log else "linear"})
        axis.axes.set(**{f"{name}lim": self.edges[[0, -1]]})
        axis.set_major_locator(LogLocator(numticks=4) if self.log else MaxNLocator(3))
        if not self.log:
            axis.set_major_formatter(ScalarFormatter(useOffset=False))


def _histogram(ax: Axes, one: _Marginal) -> None:
    ax.stairs(np.histogram(one.values, one.edges)[0], one.edges, color=BLUE, lw=1.2)
    low, median, high = np.quantile(one.values, [0.1587, 0.5, 0.8413])
    for value, dashes in ((low, ":"), (median, "--"), (high, ":")):
        ax.axvline(value, color=GREY, lw=1, ls=dashes)
    smaller = min(high - median, median - low) or high - low or abs(median) or 1
    place = 1 - int(np.floor(np.log10(smaller)))
    middle, above, below = (round(value, place) for value in (median, high - median, median - low))
    ax.set_title(f"{middle:.12g} +{above:.12g} −{below:.12g}", fontsize="small")
    ax.set_yticks([])


def _pair(ax: Axes, across: _Marginal, up: _Marginal) -> None:
    from scipy.ndimage import gaussian_filter

    some = slice(None, None, -(-across.values.size // _MOST_DRAWS_SHOWN))
    ax.plot(across.values[some], up.values[some], ".", ms=2, mew=0, color=GREY, zorder=1)
    counts = np.histogram2d(up.values, across.values, (up.edges, across.edges))[0]
    density = gaussian_filter(counts, 1.0)
    # The levels come from the draws in the densest cells, so smoothing does not widen the contours.
    order = np.argsort(-density, axis=None)
    held = np.cumsum(counts.ravel()[order]) / across.values.size
    levels = density.ravel()[order][np.searchsorted(held, [0.95, 0.68]).clip(max=held.size - 1)]
    ax.contour(across.centres(), up.centres(), density, np.unique(levels), colors=BLUE)
