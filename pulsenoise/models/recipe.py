"""What a model hands to the simulator: independent random parts, and a deterministic trend."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ..engines.pulses import Train
from ..engines.schedule import Floats
from .mixture import Mixture


class Wave(NamedTuple):
    period: float
    amplitude: float
    phase: float
    integrated: bool = False

    def _angle(self, offsets: Floats | float, origin: Floats | float) -> Floats | float:
        return 2 * np.pi * ((offsets + origin % self.period) / self.period % 1.0) + self.phase

    def evaluate(
        self,
        offsets: Floats,
        exposure: Floats | None,
        origin: Floats | float,
        start: Floats | float,
    ) -> Floats:
        smearing = 1.0 if exposure is None else np.sinc(exposure / self.period)
        if not self.integrated:
            return self.amplitude * smearing * np.sin(self._angle(offsets, origin))
        swing = np.cos(self._angle(start, origin)) - smearing * np.cos(self._angle(offsets, origin))
        return self.amplitude * self.period / (2 * np.pi) * swing


@dataclass(frozen=True)
class Trend:
    """The mean of the signal as a function of time."""

    constant: float = 0.0
    slope: float = 0.0
    waves: tuple[Wave, ...] = ()

    def __add__(self, other: Trend) -> Trend:
        return Trend(
            self.constant + other.constant, self.slope + other.slope, self.waves + other.waves
        )

    @property
    def is_constant(self) -> bool:
        return not self.slope and not self.waves

    def integral(self) -> Trend:
        return Trend(0.0, self.constant, tuple(w._replace(integrated=True) for w in self.waves))

    def evaluate(
        self,
        offsets: Floats,
        exposure: Floats | None,
        origin: Floats | float,
        start: Floats | float,
    ) -> Floats | float:
        """The average over each exposure. Integrals count from the offset ``start``."""
        result: Floats | float = self.constant
        if self.slope:
            result = result + self.slope * (offsets - start)
        for wave in self.waves:
            result = result + wave.evaluate(offsets, exposure, origin, start)
        return result


class Shot(NamedTuple):
    """A train of pulses and its mean, which the simulator takes off."""

    train: Train
    mean: float

    @property
    def trend(self) -> Trend:
        return Trend(self.mean).integral() if self.train.integrated else Trend(self.mean)


class Exponential(NamedTuple):
    """mean × (exp(g − var(g)/2) − 1), where g is a Gaussian process with the spectrum ``log``."""

    log: Mixture
    mean: float


@dataclass(frozen=True)
class Recipe:
    """The random parts of a signal. Each has zero mean, and they add."""

    gaussian: Mixture = field(default_factory=Mixture)
    shots: tuple[Shot, ...] = ()
    exponentials: tuple[Exponential, ...] = ()

    def __add__(self, other: Recipe) -> Recipe:
        return Recipe(
            self.gaussian + other.gaussian,
            self.shots + other.shots,
            self.exponentials + other.exponentials,
        )

    @property
    def is_gaussian(self) -> bool:
        return not self.shots and not self.exponentials

    def integral(self) -> Recipe:
        shots = tuple(s._replace(train=s.train._replace(integrated=True)) for s in self.shots)
        return replace(self, gaussian=self.gaussian._with(integrated=1.0), shots=shots)
