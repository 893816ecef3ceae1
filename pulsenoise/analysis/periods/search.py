"""Search for periods, and calibrate them against coloured noise."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Literal, Self

import numpy as np
import pandas as pd
import xarray as xr

from ...engines.seeding import RandomState
from ...models import Model
from ...notes import warn
from ...series import LightCurves, as_light_curves
from ..estimator import Estimator
from ..fitting.estimator import SpectrumFit, as_estimator
from ..rows import errors_of
from . import results
from .explanation import detection_of
from .goodness import goodness
from .grid import PeriodRange
from .options import Options
from .sequence import Found
from .shapes.signals import Signal
from .significance import probability

_ON_FIRST_USE = ("goodness_of_fit_", "worst_check_")


class PeriodSearch(Estimator):
    """Find periods, and how often the fitted noise alone gives as high a peak anywhere.

    Parameters
    ----------
    null : Model, SpectrumFit or fitted PeriodSearch
        The noise, which is fitted to the data first. A fit brings its options.
    min_period, max_period : float or Quantity, optional
        By default from the shortest period that the sampling allows, as far as a million
        frequencies reach, to the baseline.
    n_simulations : int
        0 gives the analytic probability alone, which has no floor and takes no time.
    n_terms : int or "auto"
        The number of harmonics, for curves that are not sinusoids. With "auto" each signal takes
        the shape that suits it: a sinusoid, as many harmonics as it needs, a box or a QPO. The
        probability allows for that choice.
    n_periods : int or "auto"
        How many to find in turn. "auto" goes on until two in a row are above 1%, or to twenty.
    weighting : {"frequency", "log_period"}
        Whether equal ranges of frequency, or of log period, share the false alarms equally. With
        the first, a wide range buries long periods.
    statistic : {"delta_chi2", "lomb_scargle"}
        The drop in χ² under the null's covariance, or astropy's standard power. In red noise the
        latter sees little but the longest periods.
    free, error_scale, jitter, visit_jitter, trend, cycles, steps, regressors, restricted, outliers
        As in `SpectrumFit`. ``error_scale`` is on by default if the data have errors.
    refit : bool
        Allow for the part of a peak that the fit of the null has absorbed. Without that the
        false-alarm probability is too high.
    time_unit : str, optional
    rng : int, SeedSequence, Generator or None

    Attributes
    ----------
    periods_ : pandas.DataFrame
        A row for each period, in the order found: ``period`` and ``amplitude`` (half the
        observed peak-to-peak range), each with its ``_error``; ``n_terms``; ``delta_chi2``;
        ``false_alarm_probability``, and as ``false_alarm_method`` whether that is "simulated" or,
        beyond the simulations' floor, "analytic"; cautions, as ``flags`` and ``notes``; the
        ``shape``, which is "sinusoid", "harmonics", "box" or "qpo"; the ``epoch`` of the highest
        value or of a box's centre; a box's ``duration`` and ``depth``; and a QPO's ``quality``. A
        QPO's ``amplitude`` is its rms.
    models_ : list of Model
        Each period as a `Sinusoid`, a `Template` or a `QPO`, in the data's units and averaged over
        the bands.
    amplitudes_ : pandas.DataFrame
        The amplitude of each period in each band.
    period_, period_error_, n_terms_, statistic_, delta_chi2_
        Of the first period, in the data's time unit.
    false_alarm_probability_, false_alarm_error_ : float
        Of the first period: (k + 1)/(n + 1) for k of n simulations as high, and its Monte Carlo
        standard error. Without simulations, the analytic probability and 0.
    analytic_probability_ : float
    null_, null_fit_ : Model, SpectrumFit
        Fitted without any period, and without intervals.
    noise_, noise_fit_ : Model, SpectrumFit
        Fitted to the data less the strict periods that are significant at 1%. It includes any QPO.
    signal_ : xarray.DataArray
        The sum of those strict periods, along ``time``.
    goodness_of_fit_ : float
        A p-value for the null's spectrum and for its tails, simulated on first use. If it is small,
        either there is a period or the null is wrong, and the probability cannot tell which.
    worst_check_ : str
        Where the null fits worst.
    candidates_ : pandas.DataFrame
        The highest peaks of the first scan, with aliases, harmonics and near ties marked. Close
        rivals are told apart by refitting the null with each (``likelihood_ratio``). An alias or a
        harmonic has the probability that it would have as the only period. No other peak is given
        as significant unless the search has found it so, or has stopped before it.
    periodogram_ : xarray.Dataset
        ``power`` along ``frequency``, with ``global_level`` and ``local_level`` along ``level``.
        With ``weighting="log_period"``, ``global_level`` applies to ``weighted_power``.
    folds_ : list of xarray.Dataset
        For each period: ``phase``, ``signal`` less its mean terms and the other periods, ``error``,
        and the ``fit``. ``folded_`` is the first.
    shapes_ : list of xarray.DataArray
        For each fold, the smooth fit on (``band``, ``phase``); NaN at phases far from any point.
    range_ : named tuple
        The ``shortest`` and ``longest`` period, and ``cut_from`` if the sampling allows shorter.
    notes_ : list of str
        What a reader must know of the whole search. Also issued as a warning.
    maxima_ : ndarray
        The highest power of each simulation.
    seed_ : str
    """

    def __init__(
        self,
        null: Model | SpectrumFit,
        *,
        min_period: Any = None,
        max_period: Any = None,
        n_simulations: int = 1000,
        n_terms: int | Literal["auto"] = 1,
        n_periods: int | Literal["auto"] = 1,
        weighting: str = "frequency",
        statistic: str = "delta_chi2",
        free: Sequence[str] | None = None,
        error_scale: bool | None = None,
        jitter: bool | Literal["each"] = False,
        visit_jitter: Any = False,
        trend: int = 0,
        cycles: Sequence[Any] = (),
        steps: Sequence[Any] = (),
        regressors: Sequence[str] = (),
        restricted: bool = False,
        outliers: bool = False,
        refit: bool = True,
        time_unit: Any = None,
        rng: RandomState = None,
    ) -> None:
        self.null = null
        self.min_period = min_period
        self.max_period = max_period
        self.n_simulations = n_simulations
        self.n_terms = n_terms
        self.n_periods = n_periods
        self.weighting = weighting
        self.statistic = statistic
        self.free = free
        self.error_scale = error_scale
        self.jitter = jitter
        self.visit_jitter = visit_jitter
        self.trend = trend
        self.cycles = cycles
        self.steps = steps
        self.regressors = regressors
        self.restricted = restricted
        self.outliers = outliers
        self.refit = refit
        self.time_unit = time_unit
        self.rng = rng

    def fit(self, data: Any, y: Any = None) -> Self:
        """Search one light curve. Its bands share each period, each about its own mean.

        ``y`` is there for scikit-learn's pipelines, and must be None.
        """
        self._begin_fit(y)
        vars(self).pop("_goodness", None)
        options = Options(self.get_params())
        curves = _one_curve(data, options)
        plan, periods = options.plan(curves.sampling)
        keep_results(self, options, periods, options.find(curves, plan))
        for note in self.notes_:
            warn(note)
        return self

    def simulate(self, times: Any = None, **options: Any) -> xr.Dataset:
        """Surrogates of the data under the null, as from ``null_fit_.simulate``."""
        return self.null_fit_.simulate(times, **options)

    def _check_null(self) -> None:
        if "_goodness" in vars(self):
            vars(self).update(zip(_ON_FIRST_USE, self._goodness(), strict=True))
            del self._goodness

    def __getattr__(self, name: str) -> Any:
        if name in _ON_FIRST_USE and "_goodness" in vars(self):
            self._check_null()
            return vars(self)[name]
        return super().__getattr__(name)

    def __getstate__(self) -> dict[str, Any]:
        # A stored search holds results alone, so that it opens whole in later versions.
        self._check_null()
        return vars(self)

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        if "period_" in state and "periods_" not in state:
            vars(self).update(results.of_version_one(state))
        if "period_" in state and "shapes_" not in state:
            vars(self).update(periods_=results.with_shape_columns(self.periods_), shapes_=[])

    def _why_missing(self, name: str) -> str:
        if name == "models_" and "periods_" in vars(self):
            return "A search that was stored by version 0.2 or before has no models_; fit again."
        return super()._why_missing(name)


def keep_results(
    search: PeriodSearch, options: Options, periods: PeriodRange, found: Found
) -> None:
    """Give a search the attributes of what has been found."""
    scan, noise, first = found.first, found.explanation.noise, detection_of(found.periods[0])
    null, rows = scan.null, [results.period_row(found, one) for one in found.periods]
    candidates = results.candidate_table(found, rows[0])
    folds, shapes = zip(*(results.fold(found, one) for one in found.periods), strict=True)
    null_fit = as_estimator(null)
    noise_fit = null_fit if noise is null else as_estimator(noise)
    attrs = {"statistic": search.statistic, "weighting": search.weighting}
    attrs |= {"model": repr(null_fit.model_), "seed": options.seed.label}
    maxima = np.empty(0) if scan.calibration is None else scan.calibration.maxima
    chance = float(candidates["false_alarm_probability"].iloc[0])
    counted = maxima.size and not np.isnan(first.simulated)
    vars(search).update(
        periods_=pd.DataFrame(rows),
        amplitudes_=results.amplitude_table(found),
        models_=[
            results.cycle_of(found, one).model() if isinstance(one, Signal) else one.model
            for one in found.periods
        ],
        period_=rows[0]["period"],
        period_error_=rows[0]["period_error"],
        n_terms_=rows[0]["n_terms"],
        statistic_=float(candidates["statistic"].iloc[0]),
        delta_chi2_=rows[0]["delta_chi2"],
        false_alarm_probability_=chance,
        false_alarm_error_=math.sqrt(chance * (1 - chance) / maxima.size) if counted else 0.0,
        analytic_probability_=(
            np.nan if found.plan.lomb_scargle else float(probability(first.log_count))
        ),
        null_fit_=null_fit,
        null_=null_fit.model_,
        noise_fit_=noise_fit,
        noise_=noise_fit.model_,
        signal_=results.periodic_signal(found),
        candidates_=candidates,
        periodogram_=results.periodogram(scan, attrs),
        folds_=list(folds),
        folded_=folds[0],
        shapes_=list(shapes),
        range_=periods,
        notes_=options.notes(periods, null.sampling),
        maxima_=maxima,
        seed_=options.seed.label,
        _goodness=lambda: goodness(null, options.curves(null, 0)),
    )


def _one_curve(data: Any, options: Options) -> LightCurves:
    reading = {"time_unit": options.time_unit, "keep": options.regressors}
    curves = as_light_curves(data, min_points=options.min_points, bands_ok=True, **reading)
    if curves.signal.size > curves.signal.sizes["time"]:
        first = dict.fromkeys(curves.signal.dims[:-1], 0)
        raise ValueError(f"data holds several curves; select one, as in data.isel({first}).")
    sampling = replace(curves.sampling, error=errors_of(curves, 0))
    return replace(
        curves, sampling=sampling, signal=curves.signal.squeeze(), curve_error=None
    ).copy()
