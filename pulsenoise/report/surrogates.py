"""The model behind ``simulate --match``: a light curve's own spectrum and its own distribution."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..analysis import SpectrumFit
from ..analysis.fitting.result import fit_curves
from ..analysis.fitting.selection import rank_models
from ..engines.schedule import Floats
from ..models import Model, WithDistribution
from ..notes import Note, Spelling, warn
from ..series import LightCurves, as_light_curves
from ..tables.questions import option
from .nulls import null_models

# With more of the variance than this in the errors, the values show only the errors' distribution.
_MOST_NOISE = 0.8


def matched_model(data: Any, model: Model | None = None) -> WithDistribution:
    """A model whose curves, observed as ``data`` were, have their spectrum and distribution.

    Parameters
    ----------
    data : Dataset or table
        One curve in one band.
    model : Model, optional
        The form of spectrum to fit. By default, whichever of those that `analyze` compares has the
        lowest BIC.

    Returns
    -------
    WithDistribution
    """
    curves = as_light_curves(data, min_points=10, bands_ok=True)
    values = _without_noise(curves)
    if model is not None:
        model = model.in_units(curves.sampling.timeline.unit, curves.sampling.signal_unit)
    forms = null_models(curves.sampling) if model is None else [model]
    first, *others = (_holding_variance(form, values.std()) for form in forms)
    given = SpectrumFit(**first, intervals=False).get_params()
    fitted = rank_models(fit_curves(given, curves), *others)[0].model()
    _check_errors(curves)
    if not 0.5 < (ratio := values.var() / fitted.variance) < 2:
        wording = (
            "The values have {ratio:.2g} times the variance of the fitted model, so its spectrum "
            "is rescaled by that much; choose a form with one sigma."
        )
        warn(Note("spectrum_rescaled", wording, ratio=float(ratio)))
    matched = WithDistribution.nearest(fitted, values)
    if matched.scores is not None:
        wording = (
            "No process has both this distribution and the fitted spectrum, {model}. The nearest "
            "spectrum that can be had is used; the recorded model's psd gives it."
        )
        warn(Note("spectrum_unreachable", wording, model=repr(fitted)))
    return matched


def _without_noise(curves: LightCurves) -> Floats:
    """The values, drawn towards their mean so that adding the errors restores their variance."""
    if curves.signal.ndim > 1:
        wording = "data holds many curves; choose one to match, as with {option}."
        choice = Spelling("data.isel(realization=0)", "--realization")
        raise ValueError(Note("many_curves", wording, option=choice))
    for label in ("band", "instrument"):
        names = np.unique(curves.sampling.coords.get(label, []))
        if names.size > 1:
            wording = (
                "data holds the {label}s {names}, whose levels would pass for one distribution; "
                "give {option}."
            )
            one_band = Spelling("it one, from pulsenoise.select", "--band")
            mend = one_band if label == "band" else option(label, "none")
            listed = ", ".join(names[:8])
            raise ValueError(Note("many_levels", wording, label=label, names=listed, option=mend))
    values, error = curves.signal.values, curves.sampling.error
    noise = 0.0 if error is None else float(np.mean(error**2))
    if not noise < _MOST_NOISE * values.var():
        wording = (
            "data scatters by {scatter:.3g}, and its errors alone by {error:.3g}, so it shows no "
            "distribution of its own. If the errors are overstated, read it with {option}."
        )
        sizes = {"scatter": float(values.std()), "error": noise**0.5}
        raise ValueError(Note("mostly_noise", wording, option=option("error", "none"), **sizes))
    return values.mean() + (values - values.mean()) * np.sqrt(1 - noise / values.var())


def _check_errors(curves: LightCurves) -> None:
    """Warn if neighbouring points differ by clearly less than their errors imply."""
    if curves.sampling.error is None:
        return
    order = np.argsort(curves.sampling.timeline.offsets, kind="stable")
    variance = curves.sampling.error[order] ** 2
    ratio = np.mean(np.diff(curves.signal.values[order]) ** 2 / (variance[1:] + variance[:-1]))
    if ratio < min(0.8, 1 - 3 * np.sqrt(3 / order.size)):
        wording = (
            "Neighbouring points differ by only {ratio:.2g} of what their errors imply, so the "
            "surrogates will be noisier than the data. Correct the errors, or read the data with "
            "{option}."
        )
        warn(
            Note(
                "errors_overstated",
                wording,
                ratio=float(ratio**0.5),
                option=option("error", "none"),
            )
        )


def _holding_variance(model: Model, sigma: float) -> dict[str, Any]:
    """The arguments that fit a spectrum with the variance of the values, if it has one ``sigma``.

    The distribution will set the variance. A free fit of red noise puts most of it at periods
    longer than the data, and rescaling that would leave too little power at those that they show.
    So the variance is held, and the low end of the spectrum moves instead.
    """
    if "sigma" not in model.parameters:
        return {"model": model, "free": None}
    free = [name for name in model.default_free() if name != "sigma"]
    free += [name for name in ("f_min",) if name in model.parameters and name not in free]
    return {"model": model.replace(sigma=sigma), "free": free}
