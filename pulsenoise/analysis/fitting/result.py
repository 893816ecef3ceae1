"""The result of a fit, on which every other analysis builds."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from ...engines.kalman.likelihood import Evaluation
from ...engines.kalman.trials import log_volume
from ...engines.schedule import Floats
from ...gp.layout import lay_out, match_units
from ...gp.process import GaussianProcess
from ...models import Model, Multiband
from ...notes import collected
from ...series import LightCurves, Sampling, as_light_curves
from .objective import Objective
from .objective.term_tables import as_terms
from .optimize.descent import FINE, Found, descend
from .optimize.modes import find_maxima, sort_maxima
from .problems import in_cell, no_likelihood, prepare
from .settings import listed
from .uncertainty.intervals import find_intervals
from .uncertainty.lag_intervals import weigh_lags
from .units import Units

_ONLY = np.zeros(1, np.int64)
_EXACT_INTERVALS = 2000
"""Up to this many points, fewer terms save too little time to be worth their error."""


@dataclass(frozen=True, eq=False, repr=False)
class FitResult:
    """The maximum of the likelihood for each problem of a batch. Numbers are in the data's units.

    A problem is one curve, or several that are fitted jointly. Arrays have a row for each problem.
    The fit of a single problem also has its ``curves``, and the members from `sampling` on.

    The objective may have a `Reduction`, which is then within its bound at the best point. Numbers
    that are reported come from `exact`.

    Attributes
    ----------
    objective : Objective
    best : Found
        Its cost is infinite for a problem that has no likelihood.
    modes : dict of int to Found
        All the maxima, best first, for the problems that have several.
    ends : ndarray or None
        The coordinates of the intervals, on (2, problems, parameters); NaN at an open end.
    curves : LightCurves or None
    reduced : Objective or None
        After `exact`, the objective with fewer terms, for further fits that are only checks.
    """

    objective: Objective
    best: Found
    modes: dict[int, Found]
    ends: Floats | None
    curves: Any
    reduced: Objective | None = None

    def __post_init__(self) -> None:
        if self.curves is not None and self.best.cost[0] == np.inf:
            raise ValueError(no_likelihood(self.objective, 0))

    @classmethod
    def of(cls, objective: Objective, curves: Any = None, hints: Found | None = None) -> FitResult:
        """Search for the highest maxima. ``hints`` are further points to start from."""
        return cls(*find_maxima(objective.for_search(), hints), None, curves)._within_bound()

    @classmethod
    def at_values(cls, objective: Objective, curves: LightCurves, values: Floats) -> FitResult:
        """The fit of one problem whose modes have these rows of values."""
        problems = _ONLY.repeat(len(values))
        x = objective.free.coordinates(problems, values)
        seen = objective(problems, x)
        modes = Found(problems, x, seen.cost, seen.curvature)
        return cls(objective, modes.take([0]), {0: modes} if len(x) > 1 else {}, None, curves)

    def _within_bound(self) -> FitResult:
        """Choose the terms for the best point and descend again, until that point stays."""
        result = self
        for _ in range(3):
            objective = result.objective.near(result.best.x)
            if objective is result.objective:
                return result
            result = result._under(objective)
        return result._under(result.objective.with_reduction(None))

    def exact(self) -> FitResult:
        """The maxima of the likelihood with all the model's terms, which are a step or two away."""
        if self.objective.reduction is None:
            return self
        return replace(self._under(self.objective.with_reduction(None)), reduced=self.objective)

    def to_report(self, intervals: bool) -> FitResult:
        return (self.with_intervals() if intervals else self).exact()

    def _under(self, objective: Objective) -> FitResult:
        """The same modes of a single problem, for an objective that differs little."""
        modes = self.modes_of(0)
        modes = descend(objective, modes.problem, modes.x, tolerance=10 * FINE).ranked()
        several = {0: modes} if self.modes else {}
        return replace(self, objective=objective, best=modes.take([0]), modes=several)

    @property
    def given(self) -> Mapping[str, Any]:
        """The arguments of the `SpectrumFit`."""
        return self.objective.settings.given

    @cached_property
    def units(self) -> Units:
        batch = self.objective.batch
        return Units(self.given["model"], batch.time_unit, batch.signal_unit)

    @cached_property
    def values(self) -> Floats:
        return self._values(self.best.x)

    @property
    def intervals(self) -> Floats | None:
        if self.ends is None:
            return None
        open_ends = self.objective.free.open_ends()
        return np.where(np.isnan(self.ends), open_ends, self._values(self.ends))

    def _values(self, x: Floats) -> Floats:
        free = self.objective.free
        return np.clip(free.values(self.best.problem, x), *free.limits)

    @property
    def at_bound(self) -> np.ndarray:
        return np.asarray(abs(self.best.x - self.objective.free.box).min(axis=0) < 1e-4)

    def modes_of(self, problem: int) -> Found:
        return self.modes.get(problem) or self.best.take([problem])

    def criteria(self) -> dict[str, Floats]:
        objective, cost = self.objective, self.best.cost
        count = len(objective.free) + len(objective.points.columns)
        bic = 2 * cost + count * np.log(objective.batch.sizes)
        return {"log_likelihood": -cost, "aic": 2 * cost + 2 * count, "bic": bic}

    @cached_property
    def _evaluation(self) -> Evaluation:
        values = self.objective.free.values(self.best.problem, self.best.x)
        return self.objective.at_values(self.best.problem, values, None)

    @cached_property
    def coefficients(self) -> Floats:
        """Of the objective's ``term_names``, of which the first are the means of the groups."""
        found = np.einsum("ij,bj->bi", self._named_terms(), self._evaluation.coefficients)
        found[:, : len(self.objective.batch.groups)] += self.objective.centre
        return found

    @property
    def coefficient_errors(self) -> Floats:
        """Under the fitted covariance."""
        gram, terms = self._evaluation.gram, self._named_terms()
        size = np.sqrt(np.einsum("bii->bi", gram))
        scale = size[:, None] * size[:, :, None]
        with np.errstate(all="ignore"):
            covariance = np.linalg.pinv(np.nan_to_num(gram / scale), hermitian=True) / scale
        return np.sqrt(np.einsum("ij,bjk,ik->bi", terms, covariance, terms))

    def _named_terms(self) -> Floats:
        """The named terms as sums of the filter's, which has a constant and each group's excess."""
        objective = self.objective
        terms = np.eye(len(objective.term_names), len(objective.points.columns))
        terms[: len(objective.batch.groups), 0] = 1.0
        return terms

    def model(self, problem: int = 0) -> Model:
        """The user's model, in its own units, with the fitted parameters and the fitted mean."""
        values = dict(zip(self.objective.free.names, self.values[problem].tolist(), strict=True))
        levels = self.coefficients[problem, : len(self.objective.batch.groups)]
        values |= _mean_parameters(self.objective, values, levels)
        restored = {name: self.units.restore(name, value) for name, value in values.items()}
        return self.given["model"].with_values(restored)

    def with_intervals(self) -> FitResult:
        """The same with ``ends``. A profile may come upon a higher maximum, which is then kept."""
        if not len(self.objective.free):
            return replace(self, ends=np.zeros((2, *self.best.x.shape)))
        if (reduction := self.objective.reduction) is not None:
            if self.objective.batch.times.size <= _EXACT_INTERVALS:
                return self.exact().with_intervals()
            reduction.worst = 0.0
        best, ends = find_intervals(self.objective, self.best)
        if reduction is not None and reduction.worst > 2 * reduction.bound:
            return self.exact().with_intervals()
        weigh_lags(self.objective, best, ends)
        modes = dict(self.modes)
        for problem in modes.keys() & set(np.flatnonzero(best.cost < self.best.cost)):
            found = modes.pop(problem).join(best.take([problem]))
            modes |= sort_maxima(self.objective, found)[1]
        return replace(self, best=best, modes=modes, ends=ends)

    @property
    def sampling(self) -> Sampling:
        return self.curves.sampling

    @property
    def rows(self) -> Floats:
        """The data, on (curves, time)."""
        batch = self.objective.batch
        return batch.signal.reshape(batch.series, -1)

    @cached_property
    def data(self) -> xr.Dataset:
        return self.curves.to_dataset()

    @property
    def parameters(self) -> dict[str, float]:
        return dict(zip(self.objective.free.names, self.values[0].tolist(), strict=True))

    def criterion(self, name: str = "bic") -> float:
        return float(self.criteria()[name][0])

    @cached_property
    def log_likelihood(self) -> float:
        """With the mean terms profiled, so that fits with different terms can be compared."""
        volume = log_volume(self._evaluation.gram[0]) if self.objective.restricted else 0.0
        return float(volume / 2 - self.best.cost[0])

    @cached_property
    def process(self) -> GaussianProcess:
        """The fitted covariance, with all the mean terms left free."""
        return self.process_at(self.best.x)

    def process_to_simulate(self) -> GaussianProcess:
        """The same with the user's model, which need not be Gaussian.

        Its fitted mean matters too: it sets how far from Gaussian a LogNormal is.
        """
        return self.process_at(self.best.x, match_units(self.model(), self.sampling)[0])

    def process_at(self, x: Floats, model: Model | None = None) -> GaussianProcess:
        """The `process` at other coordinates, on (1, parameters)."""
        objective, first = self.objective, slice(self.rows.shape[1])
        values = objective.free.values(_ONLY, x)
        named = dict(zip(objective.free.names, values[0].tolist(), strict=True))
        layout = lay_out((model or objective.settings.model).with_values(named), self.sampling)
        *_, noise, visits = objective.observe(_ONLY, values, white=False)
        if visits is not None:
            variance = float(np.max(visits.variance))
            visits = type(visits)(visits.channel[first], visits.visit[first], variance)
        terms = np.vstack([np.ones(first.stop), objective.points.columns[:-1, first]])
        terms[0] -= terms[1 : len(objective.batch.groups)].sum(axis=0)
        reduced = None
        if objective.reduction is not None:
            reduced = layout, as_terms(objective.filtered_terms(_ONLY, values))
        return GaussianProcess(layout, noise[first], terms, visits, 0.0, reduced).require_regular()

    def with_terms(self, columns: Floats, restart: bool = True) -> FitResult:
        """Fit again with these (terms, time) as further mean terms, judging outliers afresh.

        Without ``restart`` it only descends from here, and keeps the outliers: that is quicker, for
        terms that change little.
        """
        objective = self.objective.with_terms(np.tile(columns, self.objective.batch.series))
        if not restart:
            return self._descended(objective, self.best.x, self.curves)
        objective = objective.with_extra(0 * objective.points.extra)
        return FitResult.of(objective, self.curves, self.best)

    def refit(
        self,
        changes: Mapping[str, Any],
        restart: bool = True,
        curves: LightCurves | None = None,
        terms: Floats | None = None,
        tolerance: float = FINE,
    ) -> FitResult:
        """Fit again with other arguments of `SpectrumFit`, such as another model or a jitter.

        ``curves`` are other values at the same times, and ``terms`` replace those from
        `with_terms`. Without ``restart`` it only descends, from this fit's values of the
        parameters that the two share, and keeps the outliers, until a step gains less than
        ``tolerance``.
        """
        curves = self.curves if curves is None else curves
        objective = Objective(*prepare({**self.given, **changes}, curves, True))
        if len(further := self.objective.further_terms if terms is None else terms):
            objective = objective.with_terms(further)
        if restart:
            return FitResult.of(objective, curves)
        free, known = objective.free, self.parameters
        starts = zip(free.names, free.values(_ONLY, free.start)[0], strict=True)
        values = np.array([[known.get(name, start) for name, start in starts]])
        if self.objective.points.weighted:
            objective = objective.with_extra(self.objective.points.extra)
        objective = objective.with_reduction(self.objective.reduction if not changes else None)
        return self._descended(objective, free.coordinates(_ONLY, values), curves, tolerance)

    def _descended(
        self, objective: Objective, x: Floats, curves: LightCurves, tolerance: float = FINE
    ) -> FitResult:
        objective = objective.near(x)
        found = descend(objective, _ONLY, x, tolerance=tolerance)
        return FitResult(objective, found, {}, None, curves)._within_bound()

    def __getstate__(self) -> dict[str, Any]:
        """The data and a few arrays, so that no later release depends on today's classes."""
        if "_stored" in vars(self):
            return vars(self)["_stored"]
        objective, modes = self.objective, self.modes_of(0)
        arrays = {
            "modes": objective.free.values(modes.problem, modes.x),
            "extra": objective.points.extra,
            "terms": objective.further_terms,
        }
        return {"given": dict(self.given), "data": self.data, "_arrays": arrays}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(_stored=state, data=state["data"])

    def __getattr__(self, name: str) -> Any:
        """A stored result is rebuilt on first use, so that opening it compiles nothing."""
        if name not in self.__dataclass_fields__ or "_stored" not in vars(self):
            raise AttributeError(name)
        given, arrays = self._stored["given"], self._stored["_arrays"]
        with collected():
            curves = as_light_curves(self.data, bands_ok=True, keep=listed(given["regressors"]))
        objective = Objective(*prepare(given, curves, True))
        objective = objective.with_terms(arrays["terms"]).with_extra(arrays["extra"])
        vars(self).update(vars(FitResult.at_values(objective, curves, arrays["modes"])))
        return vars(self)[name]


def fit_curves(given: Mapping[str, Any], curves: LightCurves) -> FitResult:
    """Fit one curve, or several jointly, with the arguments of a `SpectrumFit`. Does not warn."""
    return FitResult.of(Objective(*prepare(in_cell(given, curves.signal), curves, True)), curves)


def _mean_parameters(objective: Objective, values: dict[str, float], levels: Floats) -> dict:
    """The changes that give the model the fitted levels, averaged where it has fewer."""
    model, bands = objective.settings.model, np.array(objective.batch.bands)
    leaves = model.leaves()
    own = [name for name, (spec, _) in leaves.items() if spec.role == "level" and not spec.time]
    # Only the mean of pulses, or a band's scale, depends on the fitted values.
    if isinstance(model, Multiband) or not objective.settings.is_gaussian:
        model = model.with_values(values)
    if isinstance(model, Multiband):
        return {
            f"{name}.offset": float(levels[bands == name].mean())
            - band.scale * model.trend.constant
            - (0.0 if band.noise is None else band.noise.trend.constant)
            for name, band in model.bands.items()
            if name in bands
        }
    return {name: leaves[name][1] + float(levels.mean()) - model.trend.constant for name in own[:1]}
