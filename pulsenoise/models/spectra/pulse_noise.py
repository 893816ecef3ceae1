"""The process of Milotti (2005), in the paper's own terms."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ...engines.sampling.pulses import Scales, Train
from ...engines.sampling.quantiles import atoms
from ...engines.schedule import Floats
from ..base import Model, ScaledPulses
from ..caching import cached_property
from ..mixture import Mixture
from ..parameters import RATE, Number, Spec, parameter
from ..recipe import Recipe, Shot, Trend
from .distributions import Distribution, PowerLawDecay, UniformDecay, is_distribution
from .oscillator import overdamped_mixture
from .quadrature import compress

N_DECAY = 20.0
ANALYSIS_TOLERANCE = 1e-5
"""Pulses have the exact spectrum, so the mixture that stands for them in analysis is close too."""
_FINE = 1e-10
MIN_RISE, MAX_RISE = 1e-12, 0.999999


@dataclass(frozen=True, eq=False, repr=False)
class PulseNoise(Model):
    """x(t) = Σ Aₖ exp(−λₖ (t − tₖ)), with pulses arriving at random. The mean is included.

    Parameters
    ----------
    rate : float or Quantity
        Pulses per time unit, the paper's n.
    decay : float, Quantity, UniformDecay, PowerLawDecay or frozen scipy.stats distribution
        The decay rate λ, per time unit.
    amplitude : float, Quantity or frozen scipy.stats distribution
        The height A of a pulse.
    n_decay : float
        A pulse older than ``n_decay``/λ may be forgotten, which lowers the mean by at most
        exp(−n_decay) of itself. The closed forms describe the process that forgets nothing.
    rise : float
        A pulse's time to rise as a share of its time to decay, from 0 to below 1. Pulses are then
        flares A [exp(−λt) − exp(−λt/rise)], which peak below A, and the PSD ends as f⁻⁴.

    Examples
    --------
    >>> model = PulseNoise(rate=10, decay=UniformDecay(1e-4, 1))
    >>> round(model.mean, 2), round(model.skewness, 4)
    (92.11, 0.0982)
    """

    rate: Number = parameter(RATE)
    decay: Any = parameter(RATE)
    amplitude: Any = parameter(Spec(signal=1, role="amplitude"), 1.0)
    n_decay: float = parameter(Spec(low=0, high=700, positive=True, role="setting"), N_DECAY)
    rise: float = parameter(Spec(low=0, high=MAX_RISE), 0.0, repr=False)

    def _checked(self, name: str, value: Any, spec: Spec) -> Any:
        if name == "decay" and isinstance(value, UniformDecay | PowerLawDecay):
            return value
        if name in ("decay", "amplitude") and is_distribution(value):
            return value if getattr(value, "_name", "") == name else Distribution(value, name)
        return super()._checked(name, value, spec)

    def _validate(self) -> None:
        if 0 < self.rise < MIN_RISE:
            raise ValueError(f"rise={self.rise} is too short to resolve; give rise=0.")
        if isinstance(self.decay, Distribution):
            self.decay._cells()
        if isinstance(self.amplitude, Distribution) and not math.isfinite(self._moment(2)):
            raise ValueError(
                f"amplitude={self.amplitude} has no finite variance; use a distribution that does."
            )

    def _mirrored(self) -> Self:
        return replace(self, amplitude=-self.amplitude)

    def _moment(self, order: int) -> float:
        if isinstance(self.amplitude, Distribution):
            return float(self.amplitude.moment(order))
        return self.amplitude**order

    @cached_property
    def _rule(self) -> tuple[Floats, Floats]:
        """Decay rates and their probabilities."""
        if isinstance(self.decay, float):
            return np.array([self.decay]), np.ones(1)
        return self.decay._rule()

    def _cumulant(self, order: int) -> float:
        """Campbell's theorem: κₘ = n ⟨Aᵐ⟩ ⟨1/λ⟩ × the integral of a unit pulse to the power m."""
        rates, probability = self._rule
        return (
            self.rate * self._moment(order) * float(probability @ (1 / rates)) * self._area(order)
        )

    def _area(self, order: int) -> float:
        """∫ [exp(−t) − exp(−t/rise)]^order dt, as a product, in which nothing cancels."""
        steps = [k * (1 - self.rise) for k in range(1, order + 1)]
        return math.prod(step / (order * self.rise + step) for step in steps) / order

    @cached_property
    def _sudden(self) -> Mixture:
        """The spectrum that the same pulses would have if they rose at once."""
        return Mixture(self._rule[0], self.rate * self._moment(2) * self._rule[1])

    @cached_property
    def _exact(self) -> Mixture:
        if not (self.rise and len(self._sudden)):
            return self._sudden
        several = len(self._sudden) > 1
        sudden = compress(self._sudden, _FINE / 10) if several else self._sudden
        # Each decay rate is an overdamped oscillator, whose other rate is that of the rise.
        variances = sudden.coefficients[0] * 2 * self._area(2)
        fine = overdamped_mixture(sudden.decay, -math.log(self.rise), variances)
        return compress(fine, _FINE) if several else fine

    def _autocovariance(self, lag: Floats) -> Floats:
        slow, rise = self._sudden.autocovariance(lag), self.rise
        if not rise:
            return slow
        return (slow - rise * self._sudden.autocovariance(lag / rise)) * (1 - rise) / (1 + rise)

    @cached_property
    def _mixture(self) -> Mixture:
        return compress(self._exact, ANALYSIS_TOLERANCE) if len(self._exact) > 1 else self._exact

    @property
    def trend(self) -> Trend:
        return Trend(self._cumulant(1))

    @cached_property
    def recipe(self) -> Recipe:
        one = np.ones(1)
        fixed_decay, fixed_height = (isinstance(v, float) for v in (self.decay, self.amplitude))
        decay = atoms(np.log2([self.decay]), one) if fixed_decay else self.decay._cells()
        amplitude = atoms(one * self.amplitude, one) if fixed_height else self.amplitude._values
        train = Train(self.rate, decay, amplitude, self.n_decay, rise=self.rise)
        return Recipe(shots=(Shot(train, self._cumulant(1)),))

    def scaled_pulses(self, values: Mapping[str, Floats]) -> ScaledPulses | None:
        names = ("rate", "decay", "amplitude")
        if not values.keys() <= set(names):
            return None
        ones = np.ones(max(map(len, values.values())))
        rate, decay, amplitude = (values.get(name, ones) for name in names)
        unit = self.with_values(dict.fromkeys(values, 1.0))
        return ScaledPulses(unit, ones > 0, Scales(rate / decay, decay, amplitude), 0 * ones)

    def default_free(self) -> tuple[str, ...]:
        shape = {float: ("decay",), PowerLawDecay: ("decay.beta",)}.get(type(self.decay), ())
        return ("rate", *shape, "rise") if self.rise else ("rate", *shape)
