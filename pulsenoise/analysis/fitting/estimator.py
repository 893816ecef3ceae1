"""Fit a model's parameters by maximum likelihood."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from ...engines.seeding import RandomState
from ...gp.layout import lay_out, match_units, warn_of_widths
from ...gp.process import GaussianProcess, group_rows, noise_variance
from ...models import Model
from ...models.base import require_model
from ...notes import Note, warn
from ...series import Sampling, as_light_curves, build_dataset
from ...simulation.sweeps import sweep_dims
from ...times.instants import on_clock
from ..estimator import Estimator, require_no_target
from ..rows import as_rows
from .attributes import (
    attributes_of,
    coefficient_tables,
    diagnoses_of,
    modes_table,
    outlier_marks,
    profile_of,
)
from .ensembles import fit_each
from .prediction.conditioning import log_likelihood_given, new_points, predict
from .prediction.process import fitted_process, fitted_visits
from .prediction.surrogates import surrogates, with_columns
from .problems import MIN_POINTS
from .result import FitResult, fit_curves
from .settings import listed
from .uncertainty.posterior import posterior
from .vector_likelihood import LogLikelihood


class SpectrumFit(Estimator):
    """Maximum-likelihood estimates of a model's parameters, with profile-likelihood intervals.

    The mean of each band and instrument is always fitted. For pulse and log-normal models the
    likelihood is the Gaussian quasi-likelihood, whose intervals are too narrow if the noise is far
    from Gaussian. Once fitted, `simulate` and the analyses accept it in place of a model.

    Parameters
    ----------
    model : Model
        Gives the form and the fixed parameters. Its free values are one start among many.
    free : sequence of str, optional
        Names from ``model.parameters``. By default the amplitude and the main shape parameters.
    error_scale : bool
    jitter : bool or "each"
        Also fit these, in the noise variance (error_scale × error)² + jitter². "each" gives every
        band and instrument its own jitter.
    visit_jitter : bool or duration
        Also fit the scatter of an offset that the points of a visit or a night share. A duration
        is the longest gap within a visit; True finds that from the times.
    trend : int
        The degree of a polynomial in time that is fitted with the noise.
    cycles : sequence of float or Quantity
        The periods of sinusoids that are fitted with it.
    steps : sequence of times
        The times of jumps that are fitted with it. Dates are read on the data's own clock.
    regressors : sequence of str
        Other columns or variables of the data, whose linear effects are fitted with it.
    restricted : bool
        Marginalise those terms and the means instead of profiling them (REML). That removes most of
        the bias towards short time scales. Compare such fits only if their terms are the same.
    outliers : bool
        Weight down the points that the others contradict under the fitted noise.
    bounds : dict of str to (low, high), optional
    intervals : bool
        False skips the intervals, which take most of the time.
    joint : bool
        Fit one model, with one mean, to all the curves of an ensemble, instead of one to each.
    time_unit : str, optional

    Attributes
    ----------
    model_ : Model
    parameters_ : dict of str to value
    intervals_ : dict of str to (low, high)
        68% intervals. An end that the data leave open is the parameter's own limit, such as inf.
    status_ : dict of str to str
        "ok"; "at bound"; "unconstrained"; "ambiguous", if another maximum has another value; or
        "doubtful", if a trend or outliers would move it.
    notes_ : list of str
        What a reader of the numbers must know. Also issued as a warning.
    means_ : dict of label to float
        By band or instrument; by a tuple if there are both, and by None if there is neither.
    error_scale_, jitter_, visit_jitter_, log_likelihood_, aic_, bic_ : float
        With ``jitter="each"``, ``jitter_`` is a dict like ``means_``.
    n_points_ : int

    For several curves that are fitted one by one, each number is a DataArray along the data's own
    dimensions. Each model, list or table is a list with an entry for each curve, from which
    ``.sel(...)`` chooses by label. Unless ``realization`` is the only dimension, ``coefficients_``
    acts both as a Dataset along them and ``term``, and as such a list of tables.

    Examples
    --------
    >>> import pulsenoise as pn
    >>> data = pn.simulate(pn.PowerLaw(1.5, 1e-4, 10), pn.cadence.seasonal(rng=1), rng=2)
    >>> fit = SpectrumFit(pn.PowerLaw(1.0, 1e-4, 10), free=("alpha", "sigma")).fit(data)
    >>> abs(fit.model_.alpha - 1.5) < 0.1
    True
    """

    def __init__(
        self,
        model: Model,
        free: Sequence[str] | None = None,
        *,
        error_scale: bool = False,
        jitter: bool | str = False,
        visit_jitter: Any = False,
        trend: int = 0,
        cycles: Sequence[Any] = (),
        steps: Sequence[Any] = (),
        regressors: Sequence[str] = (),
        restricted: bool = False,
        outliers: bool = False,
        bounds: Mapping[str, tuple[Any, Any]] | None = None,
        intervals: bool = True,
        joint: bool = False,
        time_unit: Any = None,
    ) -> None:
        self.model = model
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
        self.bounds = bounds
        self.intervals = intervals
        self.joint = joint
        self.time_unit = time_unit

    def fit(self, data: Any, y: None = None) -> Self:
        """Fit a light curve or an ensemble, given as in `lomb_scargle`. ``y`` must be None."""
        require_model(self.model)
        self._begin_fit(y)
        # The fit keeps its data. Bare arrays are much quicker to copy before they have labels.
        is_bare = type(data) is tuple and all(type(part) is np.ndarray for part in data)
        data = tuple(part.copy() for part in data) if is_bare else data
        curves = as_light_curves(
            data,
            time_unit=self.time_unit,
            min_points=MIN_POINTS,
            bands_ok=True,
            gaps_ok=not self.joint,
            keep=listed(self.regressors),
        )
        if curves.signal.ndim == 1 or (self.joint and not sweep_dims(curves.signal)):
            result = fit_curves(self.get_params(), curves if is_bare else curves.copy())
            vars(self).update(_attributes(result, self.intervals))
            warn_of_widths(*match_units(self.model_, curves.sampling))
            if self.notes_:
                warn(_as_one(self.notes_))
        else:
            vars(self).update(fit_each(self.get_params(), curves))
            if count := sum(map(bool, self.notes_)):
                wording = "{count} of {total} fits have notes_."
                warn(Note("fits_with_notes", wording, count=count, total=len(self.notes_)))
        return self

    @cached_property
    def coefficients_(self) -> pd.DataFrame:
        """The ``value`` and ``error`` of each mean term, given the fitted covariance.

        "trend" is the slope per time unit at the mean time, and "trend^2" the next coefficient.
        """
        return coefficient_tables(result_of(self, "coefficients_"))[0]

    @cached_property
    def modes_(self) -> pd.DataFrame:
        """The maxima within 6 in 2 lnL, best first; for lags, also the best that overlaps well."""
        return modes_table(result_of(self, "modes_"))

    @cached_property
    def outliers_(self) -> xr.DataArray:
        """Whether each point was weighted down, along ``time``."""
        return outlier_marks(result_of(self, "outliers_"))

    @property
    def data_(self) -> xr.Dataset:
        """The light curve that was fitted."""
        return result_of(self, "data_").data

    @cached_property
    def objective_(self) -> LogLikelihood:
        """The log-likelihood as a function of a vector like ``parameters_``, for other samplers."""
        return LogLikelihood(result_of(self, "objective_"))

    def profile(self, name: str, values: Any = None) -> xr.DataArray:
        """The highest log-likelihood at each value of one free parameter.

        Parameters
        ----------
        name : str
        values : array_like or Quantity, optional
            By default around the maxima; for a lag or a frequency, over the whole range searched.
        """
        return profile_of(result_of(self, "profile"), name, values)

    def posterior(
        self, n_draws: int = 1000, priors: Mapping[str, Any] | None = None, rng: RandomState = None
    ) -> xr.Dataset:
        """Draws of the free parameters, with the mean terms marginalised under flat priors.

        Parameters
        ----------
        n_draws : int
            For each of four chains.
        priors : dict of str to scipy.stats distribution, optional
            In the units of ``parameters_``. By default a slope, lag, scale or phase is uniform and
            any other parameter log-uniform, within the limits of the fit.
        rng : int, SeedSequence, Generator or None

        Returns
        -------
        xarray.Dataset
            A variable on ``(chain, draw)`` for each free parameter, as ArviZ takes it. Its
            attributes give the ``prior``, ``r_hat`` and ``effective_size``, and poor ones warn.
        """
        return posterior(result_of(self, "posterior"), n_draws, priors, rng)

    def simulate(self, times: Any = None, **options: Any) -> xr.Dataset:
        """Surrogates of the data: `simulate`, with the fit's noise and mean terms added.

        By default at the fitted times. They quote the same errors as the data, right or wrong.
        """
        return surrogates(
            model_of(self),
            partial(process_of, self),
            self.data_ if times is None else times,
            listed(self.regressors),
            options,
        )

    def predict(self, times: Any, *, exposure: Any = None, band: Any = None) -> xr.DataArray:
        """The expected signal at new times, given the fitted data.

        `fill_gaps` also gives its standard deviation, and draws.

        Parameters
        ----------
        times : timestamps or table, as in `simulate`
        exposure, band : optional
            Those of the new points, if ``times`` does not hold them.
        """
        result = result_of(self, "predict")
        seen = match_units(self.model_, result.sampling)[1]
        options = {"exposure": exposure, "band": band, "time_unit": self.time_unit}
        new = new_points(with_columns(times, listed(self.regressors)), seen, options)
        mean = predict(partial(process_of, self), new, 0, None, seen, result.rows)[:, 0]
        mean = mean if result.curves.signal.ndim > 1 else mean[0]
        return build_dataset(new, {"conditional_mean": mean}, attrs={})["conditional_mean"]

    def score(self, data: Any, y: None = None) -> float:
        """The log-likelihood of new points, given the fitted ones. Higher is better.

        The parameters and the mean terms are taken as known. scikit-learn's ``cross_val_score`` and
        ``GridSearchCV`` call this. ``y`` must be None.
        """
        result = result_of(self, "score")
        require_no_target(y)
        seen, keep = result.sampling, listed(self.regressors)
        unit = self.time_unit or seen.timeline.unit
        curves = as_light_curves(data, time_unit=unit, bands_ok=True, keep=keep)
        rows = as_rows(curves)
        if len(rows) != len(result.rows) or curves.curve_error is not None:
            raise ValueError(
                f"data has {len(rows)} curves and the fit has {len(result.rows)}; give new points "
                "of the same curves, with errors that they share."
            )
        timeline = on_clock(curves.sampling.timeline.coordinate(), seen.timeline, "data")
        both = seen, replace(curves.sampling, timeline=timeline)
        visits = fitted_visits(result, *both)
        return log_likelihood_given(partial(process_of, self), visits, both, (result.rows, rows))

    def __getattr__(self, name: str) -> Any:
        if name in ("status_", "notes_") and self._diagnose():
            return vars(self)[name]
        return super().__getattr__(name)

    def _diagnose(self) -> bool:
        """Make ``status_`` and ``notes_``, which wait because many fits are never read."""
        if "_fitted" in vars(self) and "notes_" not in vars(self):
            vars(self).update(next(diagnoses_of(self._fitted)))
        return "notes_" in vars(self)

    def __getstate__(self) -> dict[str, Any]:
        self._diagnose()
        return vars(self)

    def __copy__(self) -> Self:
        other = object.__new__(type(self))
        vars(other).update(vars(self))
        return other

    def _why_missing(self, name: str) -> str:
        if "model_" not in vars(self) or name not in dir(type(self)):
            return super()._why_missing(name)
        if isinstance(self.model_, list):
            return f"{name} needs the fit of one curve; select one, or use joint=True."
        return f"{name} needs the data, which a fit from version 0.1 did not keep; fit again."


def as_estimator(result: FitResult, intervals: bool = False) -> SpectrumFit:
    """A fitted estimator that holds this result. Does not warn."""
    fit = SpectrumFit(**result.given).set_params(intervals=intervals)
    vars(fit).update(_attributes(result, intervals))
    return fit


def _attributes(result: FitResult, intervals: bool) -> dict[str, Any]:
    result = result.to_report(intervals)
    return next(attributes_of(result)) | {"_fitted": result}


def _as_one(notes: list[Note]) -> Note:
    named = {f"note_{place}": note for place, note in enumerate(notes)}
    return Note("fit_notes", " ".join(f"{{{name}}}" for name in named), **named)


def result_of(fit: SpectrumFit, wanted: str) -> FitResult:
    """The fit of one curve behind an estimator, or an error that says why there is none."""
    if "_fitted" not in vars(fit):
        raise AttributeError(fit._why_missing(wanted))
    return fit._fitted


def model_of(model: Any) -> Model:
    """A model itself, or that of a fitted estimator."""
    fit = as_fit(model)
    if fit is None:
        require_model(model)
        return model
    if "model_" not in vars(fit):
        raise ValueError("The estimator has no model yet; call fit(data) first.")
    if isinstance(fit.model_, list):
        raise ValueError("The fit holds a model for each curve; fit one curve, or use joint=True.")
    return fit.model_


def as_fit(model: Any) -> SpectrumFit | None:
    """A `SpectrumFit` itself, or the fit of a search's null; None for anything else."""
    fit = vars(model).get("null_fit_", model) if isinstance(model, Estimator) else None
    return fit if isinstance(fit, SpectrumFit) else None


def process_of(model: Any, sampling: Sampling) -> GaussianProcess:
    """A model, or a fitted estimator with all its noise and mean terms, on these observations."""
    plain, sampling = match_units(model_of(model), sampling)
    layout, fit = lay_out(plain, sampling), as_fit(model)
    if fit is not None and "_fitted" in vars(fit):
        return fitted_process(fit._fitted, layout, sampling)
    noise = noise_variance(sampling)
    if fit is not None:
        # Version 0.1 kept only these two beside the model.
        noise = fit.error_scale_**2 * noise + fit.jitter_**2
    return GaussianProcess(layout, noise, group_rows(sampling))
