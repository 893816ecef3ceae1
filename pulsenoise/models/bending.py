"""Power laws that bend, or that are steeper than f⁻²."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..engines.schedule import Floats
from .approximation import candidates, fit, ladder, log_grid, worst_error
from .base import Model
from .caching import cached_property
from .distributions import log_span
from .mixture import Mixture
from .parameters import LEVEL, RATE, SIGMA, Number, Spec, parameter

# The ends of the range cost up to 1% at a decade's distance, which leaves this much of the 2%.
_TOLERANCE = 0.008


def bending_mixture(low: float, high: float, f_bend: float, f_min: float, f_max: float) -> Mixture:
    """A bending law of any amplitude, flat below f_min and at least f⁻² above f_max.

    The target and the candidates move continuously with every parameter, and at (0, 2) the target
    is the Lorentzian that `PowerLaw` has at slope 2, so a fit can cross that slope.
    """
    bend, top = f_bend / f_min, f_max / f_min
    knee = max(2.0, low)

    def target(f: Floats) -> Floats:
        shape = (1 + f**knee) ** (-low / knee) / (1 + (f / bend) ** (high - low))
        return shape * (1 + (f / top) ** 2) ** (-max(0.0, 2 - high) / 2)

    checked = log_grid(min(5.0, top), 2 * top, 40)
    for density in (4, 6, 10):
        shallow = np.append(ladder(1.0, 0.5, top, density / 4), [bend, top])
        steep = np.append(ladder(1.0, 0.2, 4 * top, density), bend)
        frequency = log_grid(0.2, 2 * top, 3.5 * density)
        result = fit(candidates(np.unique(shallow), np.unique(steep)), frequency, target(frequency))
        error, _ = worst_error(result, checked, target(checked))
        if error <= _TOLERANCE:
            return result._scaled(rate=f_min)
    raise ValueError(
        f"Slopes {low:g} and {high:g} could be matched only to {error:.1%}; narrow f_min and f_max."
    )


@dataclass(frozen=True, eq=False, repr=False)
class BendingPowerLaw(Model):
    """Gaussian noise with PSD ∝ f^−alpha_low / (1 + (f/f_bend)^(alpha_high − alpha_low)).

    It is within 2% of that on [10 f_min, f_max/10], flat below ``f_min``, and falls as f^−2 or
    faster above ``f_max``. `psd` reports exactly what is simulated.

    Parameters
    ----------
    alpha_low, alpha_high : float
        The slopes below and above the bend, with 0 ≤ alpha_low ≤ alpha_high ≤ 4.
    f_bend, f_min, f_max : float or Quantity
        In cycles per time unit, with f_min ≤ f_bend ≤ f_max.
    sigma, mean : float or Quantity
        The standard deviation, over all frequencies, and the mean of the process.
    """

    alpha_low: float = parameter(Spec(low=0, high=4))
    alpha_high: float = parameter(Spec(low=0, high=4))
    f_bend: Number = parameter(RATE)
    f_min: Number = parameter(RATE)
    f_max: Number = parameter(RATE)
    sigma: Number = parameter(SIGMA, 1.0)
    mean: Number = parameter(LEVEL, 0.0)  # type: ignore[misc]

    _free = ("alpha_high", "f_bend", "sigma")

    def _validate(self) -> None:
        self._require_increasing("alpha_low", "alpha_high", strictly=False)
        self._require_increasing("f_min", "f_max")
        self._require_increasing("f_min", "f_bend", "f_max", strictly=False)
        log_span(1.0, float(self.f_max / self.f_min), "f_min and f_max")

    @cached_property
    def _mixture(self) -> Mixture:
        shape = bending_mixture(
            self.alpha_low, self.alpha_high, self.f_bend, self.f_min, self.f_max
        )
        return shape._scaled(self.sigma**2 / shape.variance)
