"""Flux with a given distribution and a given spectrum."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from ...notes import Note, warn
from ..approximation import fit_with_lines, worst_error
from ..base import Model
from ..caching import cached_property
from ..mixture import Mixture
from ..parameters import Spec, Visitor, as_quantity, is_quantity
from ..recipe import Mapped, Recipe
from ..spectra.custom import CustomSpectrum
from ..spectra.distributions import Distribution
from ..transformed import TOLERANCE, Match, Transformed, match_spectrum
from .distributions import (
    as_flux_distribution,
    marginal_of,
    moments_of,
    standard_marginal,
    stretched,
)

_ROUNDING = 1e-12


class _Unreachable(ValueError):
    """A refusal that carries the best match to `WithDistribution.nearest`."""

    match: Match


@dataclass(frozen=True, eq=False, repr=False)
class WithDistribution(Transformed):
    """Noise whose values follow ``distribution``, with the shape of ``model``'s spectrum.

    It is a function of a Gaussian process, whose covariance is corrected so that the PSD is within
    1%. Not every pair can be had: a skewed or two-humped flux has harmonics of any strong line, and
    its jumps across a gap make power at high frequencies. Such a pair is refused, and `nearest`
    gives the nearest that can be had.

    Parameters
    ----------
    model : Model
        Stationary Gaussian noise. Its mean and amplitude are replaced by the distribution's. Should
        `replace` or a fit change them later, the distribution is shifted and stretched to follow.
    distribution : continuous scipy.stats distribution, or array_like
        A frozen distribution, or a sample such as a light curve's own values, whose quantiles are
        interpolated. Values then stay within the sample's range. Only a table of quantiles is kept
        of a sample, or of a distribution that scipy.stats does not name.

    Examples
    --------
    >>> from scipy import stats
    >>> from pulsenoise import DampedRandomWalk
    >>> model = WithDistribution(DampedRandomWalk(tau=10), stats.gamma(4))
    >>> model.mean, model.variance, model.skewness
    (4.0, 4.0, 1.0)
    """

    distribution: Any
    scores: Mixture | None = field(default=None, kw_only=True, repr=False)
    """Set only by `nearest`: the Gaussian process behind its spectrum, with f_min as the unit."""

    @classmethod
    def nearest(cls, model: Model, distribution: Any) -> Self:
        """The same, but a spectrum that cannot be had gives way to the nearest that is found.

        That one is a `CustomSpectrum`, so the result's `psd` reports what is simulated, to within
        ``result.model.error``. A warning says so if that is over 1%.
        """
        try:
            return cls(model, distribution)
        except _Unreachable as refusal:
            match = refusal.match
        scores = match.scores._scaled(rate=1 / match.frequency[0])
        return cls(_reached_model(match, model), distribution, scores=scores)

    def _validate(self) -> None:
        super()._validate()
        if not self.model._plain._cumulant(2) > 0:
            raise ValueError(f"model={self.model!r:.120} does not vary; give it a sigma above 0.")
        if self.scores is not None and not isinstance(self.model, CustomSpectrum):
            raise ValueError("scores belongs to a model that nearest() made; leave it out.")
        given: Any = self.distribution
        if not isinstance(given, str):
            given = as_quantity(given)
        unit = getattr(given.unit, "function_unit", given.unit) if is_quantity(given) else None
        distribution = as_flux_distribution(given.value if is_quantity(given) else given)
        model = _with_moments(self.model, *moments_of(distribution), unit)
        self.__dict__.update(model=model, distribution=distribution)

    def _map(self, visit: Visitor, prefix: str = "") -> Self:
        model = self.model._map(visit, prefix)
        if model is self.model:
            return self
        (mean, variance), distribution = _moments(model), self.distribution
        old_mean, old_variance = _moments(self.model)
        if variance and not _alike((mean, variance), (old_mean, old_variance)):
            scale = math.sqrt(variance / old_variance)
            distribution = stretched(distribution, mean - scale * old_mean, scale)
        return type(self)(model, distribution, scores=self.scores)

    @cached_property
    def recipe(self) -> Recipe:
        mapped = Mapped(self._gaussian(), marginal_of(self.distribution), self.trend.constant)
        return Recipe(transforms=(mapped,))

    def _gaussian(self) -> Mixture:
        """The Gaussian process that the distribution turns into this model."""
        if self.scores is not None:
            return self.scores._scaled(rate=self.model.parameters["f_min"])
        match = match_spectrum(self._mixture, standard_marginal(self.distribution))
        if not match.error <= TOLERANCE:
            refusal = _Unreachable(
                "No function of a Gaussian process was found with this distribution and the "
                f"spectrum of {self.model!r:.120}. The nearest possible spectrum "
                f"{match.shortfall()}; WithDistribution.nearest(model, distribution) makes that "
                "pair. Or weaken narrow lines and steep slopes."
            )
            refusal.match = match
            raise refusal
        return match.scores

    def _cumulant(self, order: int) -> float:
        mean, variance = _moments(self.model)
        if order <= 2:
            return mean if order == 1 else variance
        if isinstance(self.distribution, Distribution):
            return float(self.distribution.stats(moments="sk"[order - 3])) * variance ** (order / 2)
        return self.distribution.moment(order, mean) - (3 * variance**2 if order == 4 else 0.0)


def _moments(model: Model) -> tuple[float, float]:
    return model._plain._cumulant(1), model._plain._cumulant(2)


def _alike(first: tuple[float, float], second: tuple[float, float]) -> bool:
    """Whether two pairs of mean and variance differ only by rounding."""
    near = _ROUNDING * (abs(first[0]) + math.sqrt(first[1]))
    return abs(first[0] - second[0]) <= near and math.isclose(first[1], second[1], rel_tol=1e-9)


def _with_moments(model: Model, mean: float, variance: float, unit: Any) -> Model:
    """The model with this mean and variance, which are in ``unit``, or if None in the model's."""
    if unit is None and _alike((mean, variance), _moments(model)):
        return model
    own = model.signal_unit(model._units[0])
    own = 1.0 if own is None else own
    unit = own if unit is None else unit
    factor, levels = math.sqrt(variance / _moments(model)[1]) * unit / own, iter([mean * unit])

    def scale(name: str, spec: Spec, value: Any) -> Any:
        if spec.role == "level":
            return next(levels, 0.0)
        return value * factor if spec.role == "amplitude" else value

    return model._map(scale)


def _harmonics(mixture: Mixture) -> Mixture:
    """The lines in powers of the correlation: the kth has harmonics up to k, k times as wide."""
    lines = mixture.frequency > mixture.decay / np.pi
    power, harmonic = np.tril_indices(8)
    decay = np.outer(power + 1, mixture.decay[lines]).ravel()
    frequency = np.outer(harmonic + 1, mixture.frequency[lines]).ravel()
    return Mixture(decay, 1.0, frequency, 1.0)


def _reached_model(match: Match, like: Model) -> Model:
    """A model with the spectrum that the match reached, in the units of ``like``."""
    candidates = match.scores + _harmonics(like._plain._mixture)
    mixture = fit_with_lines(
        match.frequency, match.reached, TOLERANCE / 10, candidates, samples_per_width=2
    )
    error, _ = worst_error(mixture._scaled(1 / mixture.variance), match.frequency, match.reached)
    if not error <= TOLERANCE:
        warn(
            Note(
                "nearest_too_steep",
                "The nearest spectrum falls more steeply in places than a model can describe. "
                "Samples are not affected, but psd and likelihoods are off by up to {error:.1%} "
                "there.",
                error=float(error),
            )
        )
    time = like._units[0]
    signal, ends = like.signal_unit(time), match.frequency[[0, -1]]
    low, high = ends if time is None else ends / time
    return CustomSpectrum(mixture, low, high, 1.0 if signal is None else 1 * signal, error=error)
