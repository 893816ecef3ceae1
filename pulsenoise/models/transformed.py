"""Noise that is a function of a Gaussian process, and still has the spectrum that was asked for.

The function distorts the correlation at every lag. So the Gaussian process gets the correlation
that is distorted into the wanted one, and a mixture is matched to the spectrum of that.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple, Protocol, Self

import numpy as np

from ..engines.schedule import Floats
from .approximation import fit, fit_with_lines, frequencies_across, log_grid, smooth_candidates
from .base import Model, require_model
from .caching import cached_property
from .mixture import Mixture
from .recipe import Trend

TOLERANCE = 0.01
_MAX_LAGS = 100_000
_ROUNDS = 25


@dataclass(frozen=True, eq=False, repr=False)
class Transformed(Model):
    """The base of models that have the mean and covariance of ``model`` but are not Gaussian."""

    model: Model

    def _validate(self) -> None:
        name = type(self).__name__
        require_model(self.model, name)
        plain = self.model._plain
        added = plain.trend.waves or plain.white_variance or plain._mixture.integrated.any()
        if added or not plain.recipe.is_gaussian:
            raise ValueError(
                f"{name} needs stationary Gaussian noise, not {self.model!r:.120}. Set skewness "
                f"to 0, and add pulses, fixed signals, white noise and integrals outside it."
            )
        plain._mixture.require_positive(name)

    def __post_init__(self) -> None:
        super().__post_init__()
        _ = self._plain.recipe  # An unreachable spectrum is refused now, not when simulating.

    def _mirrored(self) -> Self:
        raise ValueError(
            f"A {type(self).__name__} cannot be turned upside down; multiply it by a positive "
            "number, or give WithDistribution the mirrored distribution."
        )

    @cached_property
    def _mixture(self) -> Mixture:
        return self.model._mixture

    @property
    def _exact(self) -> Mixture:
        return self.model._exact

    @property
    def trend(self) -> Trend:
        return self.model.trend

    def second_order(self) -> Model:
        return self.model.second_order()

    def default_free(self) -> tuple[str, ...]:
        return self.model.default_free()


class Distortion(Hashable, Protocol):
    """How 1 − correlation changes from the Gaussian process to the flux, and back."""

    def decline(self, score_decline: np.ndarray) -> np.ndarray: ...

    def score_decline(self, decline: np.ndarray) -> np.ndarray: ...


class Match(NamedTuple):
    """A Gaussian process of unit variance, and the PSD that it gives a flux of unit variance."""

    scores: Mixture
    frequency: Floats
    wanted: Floats
    reached: Floats

    @property
    def error(self) -> float:
        return float(abs(self.reached / self.wanted - 1).max())

    def shortfall(self) -> str:
        """Where the PSD is furthest from the wanted one, in words."""
        ratio = self.reached / self.wanted
        worst = abs(np.log(ratio)).argmax()
        return f"has {ratio[worst]:.3g} times the power at frequency {self.frequency[worst]:.4g}"


def match_spectrum(
    flux: Mixture, distortion: Distortion, within: tuple[Distortion, ...] = ()
) -> Match:
    """The Gaussian process that gives the spectrum of ``flux``, or else comes nearest to it.

    The match depends on the shape of the spectrum alone, so spectra that differ only in amplitude
    and timescale share one. With ``within``, the process is to serve those other distortions: the
    worst PSD under any of them is reported, and there is no slow search for the nearest process.
    """
    rate = float(flux.decay.min())
    strength = flux.variance * rate
    shape = [flux.decay / rate, flux.cosine / strength, flux.frequency / rate, flux.sine / strength]
    mantissa, exponent = np.frexp(shape)
    rounded = np.ldexp(np.rint(mantissa * 2.0**40), exponent - 40)
    scores, frequency, wanted, reached = _match_shape(rounded.tobytes(), distortion, within)
    return Match(scores._scaled(rate=rate), frequency * rate, wanted / rate, reached / rate)


@lru_cache(maxsize=512)
def _match_shape(shape: bytes, distortion: Distortion, within: tuple[Distortion, ...]) -> Match:
    decay, cosine, frequency, sine = np.frombuffer(shape).reshape(4, -1)
    match = _match(Mixture(decay, cosine, frequency, sine), distortion, search=not within)
    others = (_psd(match.scores, match.frequency, other.decline) for other in within)
    outcomes = [match._replace(reached=reached) for reached in others]
    return max(outcomes, key=lambda outcome: outcome.error, default=match)


def _match(flux: Mixture, distortion: Distortion, search: bool) -> Match:
    flux = _standardised(flux)
    frequency = _frequencies(flux, distortion)
    wanted = flux.psd(frequency)

    def outcome(scores: Mixture) -> Match:
        scores = _standardised(scores)
        return Match(scores, frequency, wanted, _psd(scores, frequency, distortion.decline))

    with np.errstate(all="ignore"):
        target = _psd(flux, frequency, distortion.score_decline)
    tried = []
    if (np.isfinite(target) & (target > 0)).all():
        goal, tail = TOLERANCE / 10, _tail(flux)
        tried = [outcome(fit_with_lines(frequency, target, goal, flux, tail, samples_per_width=2))]
        if tried[0].error <= TOLERANCE:
            return tried[0]
    uncorrected = outcome(flux)
    if np.isnan(uncorrected.error):
        raise ValueError(
            "A line in this spectrum is too narrow to be given another distribution; broaden it, "
            "or add it afterwards with +."
        )
    best = min([uncorrected, *tried], key=_distance)
    return _approach(best, outcome) if search else best


def _frequencies(flux: Mixture, distortion: Distortion) -> Floats:
    """Across the spectrum, and on until it has its last slope and the distortion is a mere factor.

    A gap in the distribution keeps bending the correlation down to very short lags.
    """
    frequency = frequencies_across(flux, per_decade=25, harmonics=4)
    higher = log_grid(frequency[-1], 1e12 * frequency[-1], 25)
    decline = flux._decline(1 / (2 * np.pi * higher))
    settling = np.array(
        [distortion.score_decline(decline) / decline, flux.psd(higher) * higher ** _tail(flux)]
    )
    unsettled = (abs(settling / settling[:, -1:] - 1) > TOLERANCE / 3).any(axis=0)
    return np.append(frequency, higher[1 : np.flatnonzero(unsettled).max(initial=0) + 1])


def _tail(mixture: Mixture) -> int:
    """The slope of the spectrum at the highest frequencies."""
    return 2 if mixture.cosine.any() else 4


def _approach(match: Match, outcome: Callable[[Mixture], Match]) -> Match:
    """Raise the Gaussian spectrum where the flux lacks power, and lower it elsewhere, in rounds."""
    frequency, stride = match.frequency, 1.0
    basis = match.scores + smooth_candidates(frequency[0], frequency[-1])
    for _ in range(_ROUNDS):
        lack = np.log(match.wanted / match.reached)
        change = 1 + stride * lack / max(1.0, -2 * lack.min())
        trial = outcome(fit(basis, frequency, match.scores.psd(frequency) * change, change))
        if _distance(trial) < 0.99 * _distance(match):
            match = trial
        elif (stride := stride / 2) < 0.2:
            break
    return match


def _distance(match: Match) -> float:
    with np.errstate(invalid="ignore"):
        return float(np.mean(np.log(match.reached / match.wanted) ** 2))


def _standardised(mixture: Mixture) -> Mixture:
    return mixture._scaled(1 / mixture.variance)


def _psd(
    mixture: Mixture, frequency: Floats, distort: Callable[[np.ndarray], np.ndarray]
) -> Floats:
    """The PSD of a process whose k(0) − k(τ) is ``distort`` of the mixture's.

    psd = −4 Re ∫ (k(0) − k(τ)) exp(2πifτ) dτ. The path is turned into the complex plane, where the
    integrand decays instead of oscillating, and the trapezoid rule in log τ is exact to rounding.
    The result is NaN if a line is so narrow that this takes too many lags.
    """
    angle = min(np.pi / 4, np.arctan2(mixture.decay, 2 * np.pi * mixture.frequency).min()) / 2
    step = 2 * np.pi * angle / 50
    omega = 2 * np.pi * frequency
    first, last = math.log(1e-7 / omega[-1]), math.log(45 / (omega[0] * math.sin(angle)))
    if (last - first) / step > _MAX_LAGS:
        return np.full(omega.size, np.nan)
    lag = np.exp(np.arange(first, last, step) + 1j * angle)
    weighted = distort(mixture._decline(lag)) * lag * step
    power = np.empty(omega.size)
    for i, w in enumerate(omega):
        near = slice(np.searchsorted(lag.imag, 45 / w))
        power[i] = -4 * (np.exp(1j * w * lag[near]) * weighted[near]).sum().real
    return power
