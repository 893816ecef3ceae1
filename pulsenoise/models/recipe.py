"""What a model hands to the simulator: independent random parts, and a deterministic trend."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Protocol

import numpy as np

from ..engines.sampling.pulses import Train
from ..engines.schedule import Floats, Integers
from .flux.marginal import Marginal
from .mixture import Mixture
from .signals.shapes import Function, Table

_NO_TERMS = Mixture()


class Wave(NamedTuple):
    """A `Sinusoid`, or its running integral."""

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

    def evaluate_each(
        self, offsets: Floats, exposure: Floats | None, origins: Floats, sizes: Integers
    ) -> Floats:
        """For series laid end to end, where each parameter is one number or one for each series."""
        own = (self.period, self.amplitude, self._angle(0.0, origins))
        period, amplitude, phase = (np.repeat(_each(value, sizes), sizes) for value in own)
        cycles = offsets / period
        smearing = 1.0 if exposure is None else np.sinc(exposure / period)
        return amplitude * smearing * np.sin(2 * np.pi * (cycles - np.floor(cycles)) + phase)


class Profile(NamedTuple):
    """A `Template`. Its methods are those of `Wave`."""

    shape: Table | Function
    period: float | None
    t0: float
    amplitude: float
    stretch: float

    def evaluate(
        self,
        offsets: Floats,
        exposure: Floats | None,
        origin: Floats | float,
        start: Floats | float,
    ) -> Floats:
        origins = np.atleast_1d(origin)
        sizes = np.full(origins.size, offsets.size // origins.size)
        return self.evaluate_each(offsets.ravel(), exposure, origins, sizes).reshape(offsets.shape)

    def evaluate_each(
        self, offsets: Floats, exposure: Floats | None, origins: Floats, sizes: Integers
    ) -> Floats:
        if isinstance(self.t0, str):
            raise TypeError(
                f"t0={self.t0!r} is a date, which cannot be used here; give it as an MJD, in the "
                "unit of the times."
            )
        shift, stretch = origins - self.t0, self.stretch
        if self.period is not None:
            shift, stretch = shift % self.period, self.period
        own = (_each(value, sizes) for value in (shift, stretch, self.amplitude))
        return self.shape.average(self.period is not None, offsets, exposure, sizes, *own)


def _each(value: Floats | float, sizes: Integers) -> Floats:
    return np.full(sizes.size, value, float)


@dataclass(frozen=True)
class Trend:
    """The mean of the signal as a function of time."""

    constant: float = 0.0
    slope: float = 0.0
    waves: tuple[Wave | Profile, ...] = ()
    """The fixed signals: sinusoids and templates."""

    def __add__(self, other: Trend) -> Trend:
        return Trend(
            self.constant + other.constant, self.slope + other.slope, self.waves + other.waves
        )

    @property
    def is_constant(self) -> bool:
        return not self.slope and not self.waves

    def integral(self) -> Trend:
        waves = tuple(wave._replace(integrated=True) for wave in self.sinusoids())
        return Trend(0.0, self.constant, waves)

    def sinusoids(self) -> list[Wave]:
        """The fixed signals, for an integral, which can hold no others."""
        waves = [wave for wave in self.waves if isinstance(wave, Wave)]
        if len(waves) < len(self.waves):
            raise ValueError(
                "Integrated cannot hold a Template; add the template of the integral outside it."
            )
        return waves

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


class Transform(Hashable, Protocol):
    """A function of a Gaussian process g, less its mean."""

    @property
    def gaussian(self) -> Mixture:
        """The spectrum of g."""

    def flux(self, variance: Floats | float) -> Callable[[Floats], Floats]:
        """From averages of g on (curves, points), of these variances, to the flux they imply."""

    def excess(self, covariance: Floats) -> Floats:
        """The covariance of two such fluxes, less its part linear in that of the averages.

        It is in units that make the linear part ``covariance`` itself.
        """


class Exponential(NamedTuple):
    """The `Transform` mean × (exp(g − var(g)/2) − 1)."""

    gaussian: Mixture
    mean: float

    def flux(self, variance: Floats | float) -> Callable[[Floats], Floats]:
        return lambda averages: self.mean * np.expm1(averages - variance / 2)

    def excess(self, covariance: Floats) -> Floats:
        return np.expm1(covariance) - covariance


class Mapped(NamedTuple):
    """The `Transform` marginal(g) − mean, for g of unit variance."""

    gaussian: Mixture
    marginal: Marginal
    mean: float

    def flux(self, variance: Floats | float) -> Callable[[Floats], Floats]:
        # Variances within 0.1% share a table. Each still gets its own score, so means are exact.
        levels, kind = np.unique(np.round(np.log(variance), 3), return_inverse=True)
        tables = [self.marginal.smoothed(np.exp(x)) if x < 0 else self.marginal for x in levels]

        def apply(averages: Floats) -> Floats:
            scores = averages / np.sqrt(variance)
            for i, table in enumerate(tables):
                points = kind == i if len(tables) > 1 else slice(None)
                scores[:, points] = table(scores[:, points]) - self.mean
            return scores

        return apply

    def excess(self, covariance: Floats) -> Floats:
        correlation = 1 - self.marginal.decline(np.maximum(1 - covariance, 0.0))
        return correlation / self.marginal.shares[0] - covariance


@dataclass(frozen=True)
class Recipe:
    """The random parts of a signal. Each has zero mean, and they add."""

    gaussian: Mixture = _NO_TERMS
    shots: tuple[Shot, ...] = ()
    transforms: tuple[Transform, ...] = ()
    white: float = 0.0
    """The variance of noise that is independent from one observation to the next."""

    def __add__(self, other: Recipe) -> Recipe:
        return Recipe(
            self.gaussian + other.gaussian,
            self.shots + other.shots,
            self.transforms + other.transforms,
            self.white + other.white,
        )

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Streams pickled by version 0.1 hold their transforms under another name.
        self.__dict__.update({"transforms": state.pop("exponentials", ())} | state)

    @property
    def is_gaussian(self) -> bool:
        return not self.shots and not self.transforms

    def integral(self) -> Recipe:
        shots = tuple(s._replace(train=s.train._replace(integrated=True)) for s in self.shots)
        return replace(self, gaussian=self.gaussian._with(integrated=1.0), shots=shots)
