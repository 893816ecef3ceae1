"""Scale a model to a given PSD, fractional rms, or scatter at given observations."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ..engines.kalman.factor import Factor
from ..engines.schedule import make_schedule
from ..series import Sampling, as_sampling
from .closed_forms import ClosedForms
from .parameters import SIGMA, Number, Spec, checked, is_quantity, unit_of
from .units import without_time


@dataclass(frozen=True, eq=False, repr=False)
class Scalable(ClosedForms):
    """Each method multiplies the parameters whose role is "amplitude"."""

    def with_psd(self, value: Number, *, at: Number) -> Self:
        """A copy scaled so that its PSD is ``value`` at the frequency ``at``."""
        return self._scaled(value, self.psd(at), "value", 0.5)

    def with_fractional_rms(self, fraction: float) -> Self:
        """A copy whose standard deviation is ``fraction`` of its mean."""
        if not self._plain.mean > 0:
            raise ValueError(f"A fractional rms needs a positive mean, not {self.mean}; set mean=.")
        result = self._scaled(fraction, self.variance**0.5 / self.mean, "fraction", 1.0)
        if result.mean != self.mean:
            raise ValueError(
                "The amplitude of PulseNoise scales its mean too; change its rate instead, or use "
                "PowerLaw or DampedRandomWalk with skewness=."
            )
        return result

    def with_rms(self, rms: Number, *, over: Any = None, time_unit: Any = None) -> Self:
        """A copy scaled to scatter by ``rms`` about its own mean at the times ``over``.

        Red noise scatters less within a light curve than its ``sigma``. The scaling sets the
        expectation of ``signal.var()`` to rms²; single curves still differ from that.

        Parameters
        ----------
        rms : float or Quantity
        over : array_like, Dataset or table, optional
            Times as `simulate` takes them, with any exposures. Measurement errors are not counted.
            By default all time, so that ``rms`` is the standard deviation of the process.
        time_unit : str, optional
            The unit in which the model's plain numbers count.
        """
        if hasattr(self, "bands"):
            raise ValueError(
                "The bands of a Multiband model each have their own rms; use with_rms on the model "
                "inside it, or on a band's noise."
            )
        if over is None:
            time, variance = self._units[0], self._plain._cumulant(2)
        else:
            sampling = as_sampling(over, error=0.0, time_unit=time_unit, name="over")
            time = sampling.timeline.unit
            plain = self.in_units(time).on_clock(sampling.timeline)
            variance = _expected_variance(plain, sampling)
        present, rms = math.sqrt(max(variance, 0.0)), checked("rms", rms, SIGMA)
        if is_quantity(rms) and self._units[1] is None and present:
            # A model with no unit takes this one, which for an integral is per time.
            return self._rescaled(rms / present, time)
        return self._scaled(rms, self._with_unit(present, Spec(signal=1), time), "rms", 1.0)

    def _scaled(self, wanted: Any, present: Any, name: str, power: float) -> Self:
        wanted = checked(name, wanted, Spec(signal=1, low=0))
        if not 0 < float(getattr(present, "value", present)) < math.inf:
            raise ValueError(f"The model gives {present} there, which no scaling can change.")
        ratio = wanted / present
        if not is_quantity(ratio) or ratio.unit.is_equivalent(""):
            factor = float(ratio) ** power
        elif is_quantity(wanted) and is_quantity(present) and self._units[1] is None:
            factor = ratio.to(without_time(wanted.unit, present.unit)) ** power
        else:
            raise ValueError(
                f"{name}={wanted} does not match the model's own {present}; give sigma and the "
                "other parameters units that fit it."
            )
        return self._rescaled(factor)

    def _rescaled(
        self, factor: Number, time: Any = None, roles: tuple[str, ...] = ("amplitude",)
    ) -> Self:
        """Multiply the parameters of these roles. With ``time``, they take its powers too."""

        def scale(name: str, spec: Spec, value: Any) -> Any:
            if spec.role not in roles:
                return value
            if not isinstance(value, float) and not is_quantity(value):
                raise ValueError(f"{name} is a distribution; change its scale= instead.")
            return value * factor * (unit_of(time) ** spec.time if time and spec.time else 1)

        return self._map(scale)


def _expected_variance(model: ClosedForms, sampling: Sampling) -> float:
    """The expectation of mean((x − mean(x))²): for a covariance C, tr(C)/N − 1ᵀC1/N².

    Fixed signals count, but the straight line that an integrated mean makes does not.
    """
    mixture, trend = model._mixture, model.trend
    times, exposure = sampling.timeline.offsets, sampling.exposure
    origin, size = sampling.timeline.origin, times.size
    if size < 2:
        raise ValueError(f"over holds {size} times; a scatter needs two or more.")
    schedule = make_schedule(times, exposure, origin=origin)
    fixed = replace(trend, constant=0.0, slope=0.0)
    variance = model.white_variance * (1 - 1 / size)
    variance += float(np.var(fixed.evaluate(times, exposure, origin, schedule.time[0])))
    if not len(mixture):
        return variance
    # Where no point has data, the variance of each given the others is the diagonal of C.
    each = Factor(mixture.terms, schedule, np.full(size, np.inf)).conditional_variance()
    factor = Factor(mixture.terms, schedule, np.zeros(size))
    of_mean = (factor.colour_transposed(np.full((1, size), 1 / size)) ** 2).sum()
    about_mean = float(each.mean() - of_mean)
    if about_mean < 1e-12 * of_mean and not variance:
        raise ValueError(
            "The model hardly varies within over: its scatter there is under a millionth of its "
            "sigma, and is lost in rounding. Raise f_min, or shorten its longest timescale."
        )
    return variance + about_mean
