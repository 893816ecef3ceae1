"""A model's spectrum, covariance and moments, in the units of its parameters."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from ..engines.schedule import Floats
from .parameters import Number, Spec, as_quantity, is_quantity, unit_of
from .recipe import Trend
from .tabulated import Tabulated


@dataclass(frozen=True, eq=False, repr=False)
class ClosedForms(Tabulated):
    """The public methods handle units. A model overrides the private ones, on plain numbers."""

    @property
    def trend(self) -> Trend:
        return Trend(self.mean)

    def _cumulant(self, order: int) -> float:
        return self.trend.constant if order == 1 else self._exact.variance if order == 2 else 0.0

    def _psd(self, frequency: Floats) -> Floats:
        return self._exact.psd(frequency)

    def _autocovariance(self, lag: Floats) -> Floats:
        return self._exact.autocovariance(lag)

    def _structure_function(self, lag: Floats) -> Floats:
        return self._exact.structure_function(lag)

    def white_sigmas(self) -> tuple[str, ...]:
        """The full names of the parameters whose squares add up to `white_variance`."""
        return ()

    @property
    def white_variance(self) -> float:
        """The variance of the `WhiteNoise` in the model, which its mixture leaves out."""
        return float(sum(self._leaves[name][1] ** 2 for name in self.white_sigmas()))

    def psd(self, frequency: ArrayLike) -> Any:
        """The one-sided power spectral density, which integrates to the variance.

        Parameters
        ----------
        frequency : array_like or Quantity
            In cycles per time unit, zero or more.
        """

        def compute(model: ClosedForms, values: Floats) -> Floats:
            if (values < 0).any():
                raise ValueError(
                    f"frequency holds {values.min():g}; the PSD is one-sided, so give 0 or more."
                )
            return model._psd(values)

        return self._evaluate(compute, "frequency", frequency, -1, Spec(time=1, signal=2))

    def autocovariance(self, lag: ArrayLike) -> Any:
        """The covariance of x(t) with x(t + lag)."""
        return self._evaluate(lambda m, x: m._autocovariance(x), "lag", lag, 1, Spec(signal=2))

    def structure_function(self, lag: ArrayLike) -> Any:
        """The mean of (x(t + lag) − x(t))², which tends to twice the variance."""
        return self._evaluate(lambda m, x: m._structure_function(x), "lag", lag, 1, Spec(signal=2))

    @property
    def variance(self) -> Number:
        """The variance of the process, over all frequencies."""
        return self._with_unit(self._plain._cumulant(2), Spec(signal=2))

    @property
    def excess_kurtosis(self) -> float:
        """The fourth cumulant over the variance squared: zero for a Gaussian."""
        return self._standardised(4)

    if TYPE_CHECKING:
        mean: ClassVar[Any]
        skewness: ClassVar[Any]
    else:
        # Hidden from the type checker because many models have parameters of the same names.

        @property
        def mean(self) -> Number:
            """The mean of the process, about which that of one curve scatters."""
            return self._with_unit(self._plain._cumulant(1), Spec(signal=1))

        @property
        def skewness(self) -> float:
            """The third cumulant over the standard deviation cubed."""
            return self._standardised(3)

    def _evaluate(
        self,
        compute: Callable[[ClosedForms, Floats], Floats],
        name: str,
        argument: Any,
        power: int,
        result: Spec,
    ) -> Any:
        labelled = getattr(argument, "attrs", {}).get("units")
        if labelled and self._units[0] is not None:
            argument = np.asarray(argument) * unit_of(labelled)
        argument, time = as_quantity(argument), None
        if is_quantity(argument):
            time = argument.unit**power
            if not time.is_equivalent("s"):
                raise ValueError(f"{name} is in '{argument.unit}'; give it in s^{power} or alike.")
            argument = argument.value
        elif self._units[0] is not None:
            raise ValueError(
                f"{name} has no unit but the model's parameters do; give it as a Quantity."
            )
        values = np.asarray(argument, float)
        if not np.isfinite(values).all():
            raise ValueError(f"{name} holds NaN or infinity; give finite numbers.")
        return self._with_unit(compute(self.in_units(time), values)[()], result, time)

    def _standardised(self, order: int) -> float:
        cumulant = self._plain._cumulant(order)
        return cumulant / self._plain._cumulant(2) ** (order / 2) if cumulant else 0.0
