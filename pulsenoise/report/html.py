"""The report as HTML, with no scripts and no links."""

from __future__ import annotations

import base64
import io
from collections.abc import Callable
from importlib.resources import files
from pathlib import PurePath
from typing import Any

import jinja2
import matplotlib.style
import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from .. import analysis, plot
from ..analysis import PeriodSearch, SpectrumFit
from ..analysis.periods.grid import DEFAULT_FREQUENCIES
from ..analysis.periods.plan import MARGINAL
from ..notes import collected
from ..plot.light_curves import holds_magnitudes
from .text import (
    CHANCE,
    Summary,
    finding_rows,
    headline,
    mean_rows,
    other_notes,
    parameter_rows,
    period,
    period_table,
    probability,
)

_MOST_FOLDS = 6
_MEANINGS = {
    "tau": "the damping time",
    "alpha": "the slope of the spectrum",
    "alpha_high": "the slope above the frequency f_bend",
    "sigma": "the rms over all frequencies, including those too low for the data to show",
    "error_scale": "a factor on the stated errors",
    "jitter": "white noise beyond the stated errors",
    "visit_jitter": "the scatter of an offset that the points of one visit share",
}


def render(
    summary: Summary, data: xr.Dataset, search: PeriodSearch, fit: SpectrumFit, whole: bool
) -> str:
    """A whole page, or a part to set in a notebook's."""
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    template = files(__package__).joinpath("template.html").read_text(encoding="utf-8")
    # A QPO drifts in phase, so it is neither folded nor taken out of the data.
    strict = [(i, peak) for i, peak in enumerate(summary["peaks"]) if peak.get("shape") != "qpo"]
    foldable = [i for i, peak in strict if peak[CHANCE] <= MARGINAL or not i]
    folds = foldable[:_MOST_FOLDS]
    return environment.from_string(template).render(
        summary,
        whole=whole,
        notes=other_notes(summary),
        title=_title(summary["file"]),
        headline=headline(summary),
        table=period_table(summary),
        findings=finding_rows(summary),
        parameters=parameter_rows(summary),
        means=mean_rows(summary),
        period=lambda value: period(value, summary),
        probability=probability,
        folds=folds,
        n_not_folded=len(foldable) - len(folds),
        subtracted=[i for i, peak in strict if peak["significant"]],
        glossary=_glossary(summary),
        pictures=_draw_all(data, search, fit, summary["baseline"], folds),
    )


def _title(file: str | None) -> str:
    if file is None:
        return "Noise and periods"
    return "Standard input" if file == "-" else PurePath(file).name


def _glossary(summary: Summary) -> dict[str, str]:
    """The meanings of the parameters that were fitted."""
    names = {name.rpartition(".")[2] for name in summary["null"]["parameters"]}
    return {name: meaning for name, meaning in _MEANINGS.items() if name in names}


def _draw_all(
    data: xr.Dataset, search: PeriodSearch, fit: SpectrumFit, baseline: float, folds: list[int]
) -> dict[str, str]:
    """By name. ``folds`` are the rows of the search's periods to fold at."""
    down = {"magnitudes": holds_magnitudes(data["signal"].attrs.get("units"), data.attrs)}
    # The window's peaks are 1/baseline wide, and a coarser grid would step over them. Those at up
    # to twice the highest frequency make aliases within the range.
    highest = 2.1 / search.range_.shortest
    count = np.clip(3 * baseline * highest, 300, DEFAULT_FREQUENCIES)
    even = np.arange(3, count) / (3 * baseline)
    # The page already lists what there is to say of the data.
    with collected():
        noise = fit.data_
        return {
            "light_curve": _picture(plot.light_curve, data),
            "spectrum": _picture(plot.spectrum, analysis.spectrum(noise, fit)),
            "fit": _picture(plot.fit, fit, **down),
            "structure": _picture(plot.structure_function, analysis.structure_function(noise, fit)),
            "search": _picture(plot.period_search, search),
            "window": _picture(plot.window, analysis.spectral_window(data["time"], even)),
            **{f"fold {i}": _picture(plot.folded, search, index=i, **down) for i in folds},
        }


def _picture(draw: Callable[..., Any], result: Any, **options: Any) -> str:
    # The same page for everyone, whatever their matplotlibrc says.
    with matplotlib.style.context("default"):
        figure = Figure(figsize=(9, 3.6), layout="constrained")
        draw(result, ax=figure.subplots(), **options)
        figure.savefig(stream := io.BytesIO(), format="png", dpi=150, metadata={"Software": None})
    return "data:image/png;base64," + base64.b64encode(stream.getvalue()).decode()
