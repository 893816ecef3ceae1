"""Axes, their scales and labels, and checks of what is handed in to be drawn."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.ticker import (
    FixedLocator,
    FuncFormatter,
    LogLocator,
    MaxNLocator,
    NullFormatter,
    NullLocator,
)
from numpy.typing import NDArray

# Okabe and Ito's colours, which stay distinct under the common kinds of colour blindness.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#56B4E9")
BLUE, RED, GREEN, ORANGE = COLOURS[:4]
GREY, INK = "#999999", "#222222"
SCATTER: dict[str, Any] = {"color": RED, "alpha": 0.15, "lw": 0, "label": "95% for one curve"}
_LONGEST_LABEL = 48
_LONGEST_UPRIGHT_LABEL = 34
"""More characters than this can overrun the height of a figure, so the unit gets its own line."""


def axes(ax: Axes | None) -> Axes:
    if ax is None:
        import matplotlib.pyplot as plt

        return plt.subplots(figsize=(8, 4), layout="constrained")[1]
    if not isinstance(ax, Axes):
        raise TypeError(f"ax must be one matplotlib Axes or None, not {type(ax).__name__}.")
    return ax


def require_result(name: str, value: Any, variables: Iterable[str], maker: str) -> None:
    if not isinstance(value, xr.Dataset) or not all(key in value for key in variables):
        raise TypeError(
            f"{name} must be the Dataset that analysis.{maker} returns; this "
            f"{type(value).__name__} is not."
        )


def require_array(name: str, value: Any, dims: Iterable[str], maker: str) -> None:
    if not isinstance(value, xr.DataArray) or not set(dims) <= set(value.dims):
        raise TypeError(
            f"{name} must be a DataArray along {' and '.join(dims)}, as analysis.{maker} returns; "
            f"this {type(value).__name__} is not."
        )


def fitted(estimator: Any, attribute: str, name: str = "search", kind: str = "PeriodSearch") -> Any:
    """A result of the estimator that the caller passed as ``name``."""
    if not hasattr(estimator, attribute):
        raise TypeError(
            f"{name} must be a {kind} that has been fitted; this {type(estimator).__name__} is "
            "not. Call its fit(data) first."
        )
    return getattr(estimator, attribute)


def axes_grid(ax: Any, shape: tuple[int, ...], what: str, **layout: Any) -> NDArray:
    """The caller's several Axes in this shape, or those of a new figure with this layout."""
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.subplots(*shape, layout="constrained", **layout)[1]
    given = np.ravel(ax)
    if given.size != np.prod(shape) or not all(isinstance(one, Axes) for one in given):
        raise ValueError(
            f"ax must be {what} matplotlib Axes, such as plt.subplots({', '.join(map(str, shape))})"
            f"[1]; it has {given.size} of type {type(next(iter(given), None)).__name__}."
        )
    return given.reshape(shape)


def figure_of(ax: Axes) -> Figure:
    # An Axes may belong to a subfigure, whose own figure is the whole one.
    return ax.figure.figure


def log_axis(axis: Axis, low: float, high: float) -> None:
    """Make an axis logarithmic. Over a decade or two, plain numbers read better than powers."""
    axis.axes.set(**{f"{axis.axis_name}scale": "log"})  # type: ignore[attr-defined]
    if high < 300 * low:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)) if high > 8 * low else MaxNLocator(6))
        axis.set_major_formatter("{x:.10g}")
        axis.set_minor_formatter(NullFormatter())


def compress_heights(ax: Axes, linear_width: float, ticks: Iterable[float]) -> None:
    """Make the vertical axis linear near zero and logarithmic far from it."""
    ax.set_yscale("asinh", linear_width=linear_width)
    ax.yaxis.set_major_locator(FixedLocator(list(ticks)))
    ax.yaxis.set_minor_locator(NullLocator())
    ax.yaxis.set_major_formatter(FuncFormatter(_plain))


def _plain(value: float, _: Any) -> str:
    return f"{value:g}".replace("-", "−")


def shorten(words: Any) -> str:
    """One printable line, short enough to leave room for the picture."""
    line = "".join(c if c.isprintable() else " " for c in str(words))
    return line if len(line) <= _LONGEST_LABEL else line[: _LONGEST_LABEL - 1] + "…"


def with_unit(name: str, unit: Any) -> str:
    name = shorten(name)
    return f"{name} [{shorten(unit)}]" if unit and not name.endswith(("]", ")")) else name


def with_superscripts(unit: str) -> str:
    """From astropy's 'mag2 d' to 'mag² d'."""
    return re.sub(r"(?<=[A-Za-z])2\b|(?<=\))\^2\b", "²", unit)


def period_unit(frequency: xr.DataArray) -> str:
    return frequency.attrs.get("units", "").removeprefix("1/")


def frequency_label(frequency: xr.DataArray) -> str:
    return with_unit("Frequency", frequency.attrs.get("units", "cycles per time unit"))


def literal(text: Text) -> None:
    """Names come from users' files, where $ and _ are not mathematics."""
    text.set(parse_math=False, usetex=False)


def label(ax: Axes, x: str, y: str) -> None:
    if len(y) > _LONGEST_UPRIGHT_LABEL:
        y = y.replace(" [", "\n[", 1)
    literal(ax.set_xlabel(x))
    literal(ax.set_ylabel(y))


def to_precision(value: float, precision: float) -> str:
    """A positive number, to the first digit of ``precision``, and with at least three digits."""
    digits = np.log10(value) // 1 - np.log10(precision) // 1 + 1 if precision > 0 else 7
    rounded = float(f"{value:.{int(np.clip(digits, 3, 9))}g}")
    return f"{rounded:.9g}"
