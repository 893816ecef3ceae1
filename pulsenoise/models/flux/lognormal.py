"""Positive flux with a given mean, variance and spectrum."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..caching import cached_property
from ..recipe import Exponential, Recipe
from ..transformed import TOLERANCE, Transformed, match_spectrum

# A match takes milliseconds, so variances of the logarithm that lie in one interval of this width
# share one, provided that the PSD is within `_SHARED_TOLERANCE` at both ends of the interval.
_INTERVAL = 2.0**-8
_SHARED_TOLERANCE = TOLERANCE / 3


@dataclass(frozen=True, eq=False, repr=False)
class LogNormal(Transformed):
    """exp of a Gaussian process, chosen so that the result has ``model``'s mean, variance and PSD.

    Exponentiating distorts a spectrum, so the Gaussian process gets the covariance
    ln(1 + C(τ)/mean²). The mean and variance are then exact, and the PSD is within 1%. Not every
    spectrum can be had this way; a strong QPO cannot, and is refused.

    Parameters
    ----------
    model : Model
        Stationary Gaussian noise with a positive mean.

    Examples
    --------
    >>> from pulsenoise import DampedRandomWalk
    >>> LogNormal(DampedRandomWalk(tau=10, sigma=0.5, mean=1)).skewness
    1.625
    """

    def _validate(self) -> None:
        super()._validate()
        if not self.model._plain.trend.constant > 0:
            raise ValueError(
                f"LogNormal needs a model with a positive mean, not {self.model.mean}; set mean=."
            )

    @cached_property
    def recipe(self) -> Recipe:
        if not len(self._mixture):
            return Recipe()
        mean = self.trend.constant
        rms = math.sqrt(self._mixture.variance) / mean
        variance = math.log1p(rms**2)
        start = variance // _INTERVAL * _INTERVAL
        low, middle, high = (_Exponentiation(start + x * _INTERVAL) for x in (1e-9, 0.5, 1))
        match = match_spectrum(self._mixture, middle, within=(low, high))
        if not match.error <= _SHARED_TOLERANCE:
            match = match_spectrum(self._mixture, _Exponentiation(variance))
        if not match.error <= TOLERANCE:
            raise ValueError(
                f"LogNormal cannot give this spectrum at a fractional rms of {rms:.3g}: the "
                f"nearest possible one {match.shortfall()}. Lower sigma, broaden any narrow "
                "line, or add the line outside the LogNormal."
            )
        return Recipe(transforms=(Exponential(match.scores._scaled(variance), mean),))

    def _cumulant(self, order: int) -> float:
        mean, variance = self.model._cumulant(1), self.model._cumulant(2)
        c = variance / mean**2
        shape = {2: 1.0, 3: (c + 3) * math.sqrt(c), 4: c * (16 + c * (15 + c * (6 + c)))}
        return mean if order == 1 else shape[order] * variance ** (order / 2)


class _Exponentiation(NamedTuple):
    """The `Distortion` by exp of a Gaussian process of this variance."""

    variance: float

    def decline(self, score_decline: np.ndarray) -> np.ndarray:
        from scipy.special import expm1

        return expm1(-self.variance * score_decline) / math.expm1(-self.variance)

    def score_decline(self, decline: np.ndarray) -> np.ndarray:
        from scipy.special import log1p

        return -log1p(decline * math.expm1(-self.variance)) / self.variance
