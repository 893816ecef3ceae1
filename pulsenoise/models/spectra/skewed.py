"""Models that are Gaussian at ``skewness=0``, and otherwise made of equal pulses."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ...engines.sampling.pulses import Scales, Train
from ...engines.sampling.quantiles import Cells, atoms
from ...engines.schedule import Floats
from ..base import Model, ScaledPulses
from ..caching import cached_property
from ..recipe import Recipe, Shot
from .pulse_noise import N_DECAY


@dataclass(frozen=True, eq=False, repr=False)
class Skewable(Model):
    """With m = n⟨1/λ⟩ pulses of height A, the variance is mA²/2 and the skewness √(8/9m)."""

    def _cells(self) -> Cells:
        """log₂ of the pulses' decay rates."""
        raise NotImplementedError

    def _cumulant(self, order: int) -> float:
        shape = {2: 1.0, 3: self.skewness, 4: 9 / 8 * self.skewness**2}
        return self.mean if order == 1 else shape[order] * self.__dict__["sigma"] ** order

    @cached_property
    def recipe(self) -> Recipe:
        sigma = self.__dict__["sigma"]
        if not self.skewness or not sigma:
            return Recipe(self._mixture)
        height = 1.5 * self.skewness * sigma
        rate = self._exact.cosine.sum() / height**2
        if not math.isfinite(rate):
            raise ValueError(f"skewness={self.skewness} is too small for pulses; give skewness=0.")
        train = Train(rate, self._cells(), atoms(np.array([height]), np.ones(1)), N_DECAY)
        return Recipe(shots=(Shot(train, 2 * sigma**2 / height),))

    def scaled_pulses(self, values: Mapping[str, Floats]) -> ScaledPulses | None:
        names = ("skewness", "sigma", "mean")
        if not values.keys() <= {*names, "tau"} or not ("skewness" in values or self.skewness):
            return None
        try:
            # At a skewness and a sigma of 1, the pulses themselves have a mean of 4/3.
            unit = self.with_values({"skewness": 1.0, "sigma": 1.0, "mean": 4 / 3, "tau": 1.0})
        except ValueError:  # A slope that pulses cannot make.
            return None
        count, given = max(map(len, values.values())), {"tau": 1.0} | self.parameters | {**values}
        skewness, sigma, mean, tau = (np.full(count, given[name]) for name in (*names, "tau"))
        scales = Scales(skewness**-2, 1 / tau, skewness * sigma)
        return ScaledPulses(unit, scales.height != 0, scales, mean - 4 / 3 * sigma / skewness)
