"""The results of `analyze` as plain values, from which the JSON, verdict and page are made."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .._version import __version__
from ..analysis import PeriodSearch, SpectrumFit
from ..analysis.fitting.result import FitResult
from ..analysis.monte_carlo import NullCurves
from ..analysis.periods.explanation import detection_of, name_of
from ..analysis.periods.goodness import goodness, hides_a_period, is_fragile
from ..analysis.periods.plan import MARGINAL, SIGNIFICANT
from ..analysis.periods.sequence import MOST_PERIODS, Found
from ..analysis.periods.shapes.signals import Signal, total
from ..engines.seeding import Seed
from ..io import describe_columns
from ..notes import Note, Spelling
from ..series import Sampling
from ..times.grids import even_step
from .text import CHANCE, Summary

_LARGE_ERROR_SCALE = 1.5
"""Beyond it, the added noise has more variance than the stated errors."""
_SMALL_ERROR_SCALE = 0.3
"""Below it, the stated errors make up less than a tenth of their own variance."""
_WORDING = {
    "small_error_scale": (
        "The errors were multiplied by {scale:.2g}, so they are either overstated or say little of "
        "which points are the noisier; {option} takes them as given."
    ),
    "no_red_noise": (
        "The data need no red noise: sigma may be 0, and the model's other parameters then mean "
        "nothing."
    ),
    "most_periods": "The search ends at {count} periods, so any others are counted in the noise.",
    "large_error_scale": (
        "The errors were multiplied by {scale:.2g}. That can also soak up real variability, and "
        "steepen the spectrum; {option} takes them as given."
    ),
    "even_instants": (
        "The times are evenly spaced and are taken as instants. If each is a mean over its bin, "
        "give exposure={step:.6g}, or the fitted slope comes out too steep."
    ),
    "flagged_included": "{count:,} flagged rows are included; {option} leaves them out.",
    "several_ids": (
        "The {count:,} ids are taken as one source. If they are several, this verdict means "
        "nothing; {option} gives one for each."
    ),
}


def summarize(
    data: xr.Dataset,
    found: Found,
    search: PeriodSearch,
    fit: SpectrumFit,
    noises: Sequence[FitResult],
) -> Summary:
    """``noises`` are the models of what the strict periods leave, and ``fit`` is the first."""
    sampling, noise = found.first.null.sampling, _noise(found, search, fit, noises)
    poor = noise["goodness_of_fit"] <= MARGINAL
    return {
        "pulsenoise_version": __version__,
        "file": None,
        "columns": describe_columns(data),
        "command": None,
        "seed": search.seed_,
        "n_points": data.sizes["time"],
        "baseline": found.plan.span,
        "time_unit": sampling.timeline.unit,
        "signal_unit": sampling.signal_unit,
        "peaks": _peaks(found, search, poor),
        "dominant": _dominant(found),
        "null": noise | {"may_hide_a_period": poor and hides_a_period(found)},
        "search": _search(found, search),
        "notes": [
            *filter(None, search.periods_["notes"][:1]),
            *search.notes_,
            *_noise_notes(fit, search.periods_),
            *_data_notes(data, sampling),
        ],
    }


def _noise(
    found: Found, search: PeriodSearch, fit: SpectrumFit, noises: Sequence[FitResult]
) -> dict[str, Any]:
    best, *rivals = noises
    curves = NullCurves(best.process_to_simulate(), Seed.from_rng(search.seed_).child("noise"))
    # So many simulations can give a p-value below 1%.
    p_value, worst = goodness(best, curves, 199)
    jitter = fit.jitter_
    return {
        "name": name_of(best),
        "model": repr(fit.model_),
        "parameters": dict(_parameters(fit)),
        "fixed": dict(_fixed(fit)),
        "mean_terms": fit.coefficients_.to_dict("index"),
        "error_scale": fit.error_scale_,
        # This stays one number. Several are among the parameters, by name.
        "jitter": None if isinstance(jitter, dict) else jitter,
        "visit_jitter": fit.visit_jitter_,
        "log_likelihood": fit.log_likelihood_,
        "bic": fit.bic_,
        "goodness_of_fit": p_value,
        "worst_check": worst,
        "rivals": [_rival(rival, found, fit) for rival in rivals],
    }


def _rival(rival: FitResult, found: Found, best: SpectrumFit) -> dict[str, Any]:
    # The best fit does not count the centre and the quality of a QPO, which it holds fixed.
    first, held = found.periods[0], found.explanation.n_held
    chance = detection_of(first).by_null.get(name_of(rival).partition(" + ")[0])
    return {
        "name": name_of(rival),
        "model": repr(rival.model()),
        "delta_bic": rival.criterion() - best.bic_ - held * np.log(best.n_points_),
        "period": None if chance is None else 1 / first.frequency,
        CHANCE: chance,
    }


def _peaks(found: Found, search: PeriodSearch, poor_fit: bool) -> list[dict[str, Any]]:
    """Every period in turn, and the peak that was not significant."""
    peaks, amplitudes = search.periods_.to_dict("records"), search.amplitudes_.to_dict("records")
    for peak, one, bands in zip(peaks, found.periods, amplitudes, strict=True):
        significant = peak[CHANCE] <= SIGNIFICANT
        peak |= {
            "significant": significant,
            "rests_on_poor_fit": poor_fit and significant and is_fragile(found, one),
            "by_null": dict(detection_of(one).by_null),
            "band_amplitudes": {str(band): v for band, v in bands.items() if band is not None},
        }
    return peaks


def _dominant(found: Found) -> dict[str, Any] | None:
    """The sinusoid that takes most of the variance, unless a significant period takes more."""
    dominant, final = found.dominant, found.explanation
    variances = [total(final.data, [one]).var() for one in final.signals]
    variances += [one.model.variance for one in final.components if not isinstance(one, Signal)]
    if dominant is None or dominant.variance < max(variances, default=0):
        return None
    listed = (one.frequency for one in found.periods)
    same = (one for one in listed if found.plan.same_peak(dominant.frequency, one))
    frequency = next(same, dominant.frequency)
    return {
        "period": 1 / frequency,
        "cycles": frequency * found.plan.span,
        "rms": dominant.variance**0.5,
        CHANCE: dominant.probability,
    }


def _search(found: Found, search: PeriodSearch) -> dict[str, Any]:
    """The range, and the first peak with its aliases."""
    best = search.periods_.iloc[0]
    levels, chance = search.periodogram_["global_level"], float(best[CHANCE])
    simulated = best["false_alarm_method"] == "simulated"
    return {
        "null": name_of(found.first.null),
        "period": search.period_,
        "peak_width": search.period_**2 / found.plan.span,
        "delta_chi2": search.delta_chi2_,
        CHANCE: chance,
        "false_alarm_error": search.false_alarm_error_ if simulated else 0.0,
        "level": SIGNIFICANT,
        "significant": chance <= SIGNIFICANT,
        "min_period": search.range_.shortest,
        "max_period": search.range_.longest,
        "narrowed_from": search.range_.cut_from,
        "n_frequencies": search.periodogram_.sizes["frequency"],
        "n_harmonics": search.n_terms_,
        "n_simulations": search.n_simulations,
        "global_levels": dict(
            zip(map(str, levels["level"].values), levels.values.tolist(), strict=True)
        ),
        "candidates": search.candidates_.drop(columns="statistic").to_dict("records"),
    }


def _note(code: str, **values: Any) -> Note:
    return Note(code, _WORDING[code], **values)


def _fit_noise(value: str) -> Spelling:
    return Spelling(f"fit_noise={value!r}", f"--fit-noise {value}")


def _noise_notes(fit: SpectrumFit, periods: pd.DataFrame) -> Iterator[Note]:
    if (periods[CHANCE] <= SIGNIFICANT).sum() == MOST_PERIODS:
        yield _note("most_periods", count=MOST_PERIODS)
    for note in fit.notes_:
        if note.code == "bands_alike":
            # A period has its own amplitude in each band, and only the noise does not.
            yield Note(note.code, note.wording, what="the same noise")
        elif note.code not in ("at_bound", "unconstrained"):
            # Those two are shown as the status of their parameter.
            yield note
    if fit.error_scale_ > _LARGE_ERROR_SCALE:
        yield _note("large_error_scale", scale=fit.error_scale_, option=_fit_noise("none"))
    elif fit.error_scale_ < _SMALL_ERROR_SCALE:
        yield _note("small_error_scale", scale=fit.error_scale_, option=_fit_noise("jitter"))
    if "sigma" in fit.intervals_ and _number(fit.intervals_["sigma"][0]) == 0:
        yield _note("no_red_noise")


def _data_notes(data: xr.Dataset, sampling: Sampling) -> Iterator[Note]:
    if sampling.exposure is None and (step := even_step(sampling.timeline)):
        yield _note("even_instants", step=step)
    flags = data.variables.get("flag")
    flagged = (
        np.count_nonzero(flags.values) if flags is not None and flags.dtype.kind in "iub" else 0
    )
    if flagged and "dropped_flagged" not in data.attrs:
        option = Spelling("pulsenoise.drop_flagged", "--drop-flagged")
        yield _note("flagged_included", count=int(flagged), option=option)
    if "object" in data.coords and (count := len(set(data["object"].values.ravel()))) > 1:
        option = Spelling("analysis.search_catalog", "--by COLUMN")
        yield _note("several_ids", count=count, option=option)


def _parameters(fit: SpectrumFit) -> Iterator[tuple[str, dict[str, Any]]]:
    for name, value in fit.parameters_.items():
        low, high = map(_number, fit.intervals_[name])
        found = {"value": _number(value), "low": low, "high": high}
        yield name, found | {"unit": _unit(value), "status": fit.status_[name]}


def _fixed(fit: SpectrumFit) -> Iterator[tuple[str, dict[str, Any]]]:
    """The numbers that shape the spectrum but were not fitted."""
    for name, value in fit.model_.parameters.items():
        short = name.rpartition(".")[2]
        numeric = isinstance(value, float) or hasattr(value, "unit")
        idle = short in ("mean", "offset", "tolerance") or (short == "skewness" and not value)
        if numeric and not idle and name not in fit.parameters_:
            yield name, {"value": _number(value), "unit": _unit(value)}


def _number(value: Any) -> float:
    return float(getattr(value, "value", value))


def _unit(value: Any) -> str | None:
    return str(value.unit) if hasattr(value, "unit") else None
