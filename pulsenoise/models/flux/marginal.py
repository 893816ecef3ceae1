"""A distribution as an increasing function h of a unit normal score, and what h does to a process.

If two scores have correlation ρ, their values have correlation Σ wₖ ρᵏ over k ≥ 1, where wₖ is the
share of the variance in h's Hermite polynomial of order k.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...engines.schedule import Floats
from ..caching import cached_property
from ..spectra.quadrature import panels

REACH = 8.0
"""Scores beyond this, whose probability is 1e-15, count as if at it."""
_FINEST = 2.0**-10
_ORDERS = 200


def _density(score: Floats) -> Floats:
    return np.exp(-(score**2) / 2) / math.sqrt(2 * math.pi)


@dataclass(frozen=True, eq=False, repr=False)
class Marginal:
    """h, linear between knots and level outside them."""

    scores: Floats
    values: Floats

    @classmethod
    def tabulate(cls, quantile: Callable[[Floats], Floats], tolerance: float) -> Marginal:
        """Halve cells until the probabilities of ``quantile(score)`` are met within the tolerance.

        The tails are held more tightly, and a gap in the distribution becomes a ramp of
        probability 4e-4 at most.
        """
        scores = np.linspace(-REACH, REACH, 129)
        values = quantile(scores)
        # A numerical quantile function may give up far out.
        scores, values = scores[np.isfinite(values)], values[np.isfinite(values)]
        rough, width = np.arange(scores.size - 1), REACH / 64
        while rough.size and width > _FINEST:
            middle, low, high = scores[rough] + width / 2, values[rough], values[rough + 1]
            found = quantile(middle)
            miss = abs(found - (low + high) / 2) * width * _density(middle / math.sqrt(2))
            split = miss > tolerance * abs(high - low) + 1e-15 * abs(found)
            rough, width = rough[split], width / 2
            scores = np.insert(scores, rough + 1, middle[split])
            values = np.insert(values, rough + 1, found[split])
            rough = np.add.outer(rough + np.arange(rough.size), [0, 1]).ravel()
        rises = np.diff(values, prepend=values[:1], append=values[-1:]) != 0
        needed = rises[1:] | rises[:-1]
        return cls(scores[needed], np.maximum.accumulate(values[needed]))

    def __repr__(self) -> str:
        return repr({"scores": self.scores.tolist(), "values": self.values.tolist()})

    def __call__(self, score: Floats) -> Floats:
        return np.interp(score, self.scores, self.values)

    def smoothed(self, variance: float) -> Marginal:
        """The mean of h given an average of the score, as a function of that average's own score.

        ``variance`` is the average's; the rest of the score is independent of it.
        """
        grid = np.arange(-2 * REACH, 2 * REACH, _FINEST)
        angular = 2 * np.pi * np.fft.rfftfreq(grid.size, _FINEST)
        blurred = np.fft.irfft(np.fft.rfft(self(grid)) * np.exp((variance - 1) * angular**2 / 2))
        scores = np.linspace(-REACH, REACH, 4097)
        values = np.interp(scores * math.sqrt(variance), grid, blurred)
        return Marginal(scores, values.clip(self.values[0], self.values[-1]))

    def moment(self, order: int, about: float = 0.0, within: float = 9.0) -> float:
        """The mean of (h − about)^order, counting only scores ``within`` that distance of zero."""
        inside = self.scores[abs(self.scores) < within]
        nodes, weights = panels(np.union1d(inside, np.linspace(-within, within, 19)))
        return float((self(nodes) - about) ** order @ (weights * _density(nodes)))

    @cached_property
    def mean(self) -> float:
        middle = float(self(np.zeros(1))[0])
        return middle + self.moment(1, middle)

    @cached_property
    def variance(self) -> float:
        return self.moment(2, self.mean)

    @cached_property
    def variance_without_tails(self) -> float:
        """The part of the variance that comes from scores well inside `REACH`."""
        return self.moment(2, self.mean, within=REACH - 1)

    @cached_property
    def shares(self) -> Floats:
        """w₁, w₂ and so on. Integrating by parts twice leaves a sum over the knots."""
        from scipy.special import ndtr

        x, slopes = self.scores, np.diff(self.values) / np.diff(self.scores)
        bends = np.diff(slopes, prepend=0.0, append=0.0)
        coefficients = [slopes @ np.diff(ndtr(x))]
        before, hermite = np.zeros(x.size), _density(x)
        for k in range(_ORDERS - 1):
            coefficients.append(bends @ hermite / math.sqrt((k + 1) * (k + 2)))
            before, hermite = hermite, (x * hermite - math.sqrt(k) * before) / math.sqrt(k + 1)
        return np.square(coefficients) / self.variance

    @cached_property
    def _high_orders(self) -> tuple[Floats, Floats]:
        """A few orders, and shares for them, that stand for all the higher ones.

        Gaps and a sample's roughness reach orders of millions, and set the spectrum's far end. Up
        there a Hermite function of order k is a wave of wavenumber √k, so k wₖ is the power
        spectrum of h′ times the root of the normal density.
        """
        step = _FINEST / 4
        edges = np.linspace(-REACH, REACH, round(2 * REACH / step) + 1)
        wave = np.diff(self(edges)) * np.sqrt(_density(edges[1:] - step / 2))
        order = (2 * np.pi * np.fft.rfftfreq(wave.size, step)) ** 2
        power = abs(np.fft.rfft(wave)) ** 2 / (REACH * self.variance)
        power, order = power[order > _ORDERS], order[order > _ORDERS]
        octave = np.log2(order / _ORDERS).astype(int)
        shares = np.bincount(octave, power / order)
        orders = np.round(np.bincount(octave, power) / shares)
        # The border with the low orders is blurred, so the first octave takes what is left over.
        left = max(1 - self.shares.sum(), 0.0)
        shares[0] = max(left - shares[1:].sum(), 0.0)
        return orders, shares * (left and left / shares.sum())

    def decline(self, score_decline: np.ndarray) -> np.ndarray:
        """1 − the values' correlation, from 1 − the scores'. Both may be complex, or tiny."""
        from scipy.special import expm1, log1p

        orders, shares = self._high_orders
        # 1 − ρᵏ = (1 − ρ)(1 + ρ + … + ρᵏ⁻¹)
        low = score_decline * np.polyval(np.cumsum(self.shares[::-1]), 1 - score_decline)
        # Only strong correlations survive such high powers.
        logarithm = log1p(-np.where(score_decline.real < 0.5, score_decline, 0.5))
        return low - expm1(np.multiply.outer(logarithm, orders)) @ shares

    def score_decline(self, decline: np.ndarray) -> np.ndarray:
        """The inverse of `decline`, by the secant method from a table along the real axis."""
        table = np.geomspace(1e-16, 2, 400)
        reached = self.decline(table)
        guess = decline * np.interp(abs(decline), reached, table / reached)
        before, missed = guess * 1.001, self.decline(guess * 1.001) - decline
        for _ in range(30):
            miss = self.decline(guess) - decline
            moving = (abs(miss) > 1e-14 * abs(decline)) & (miss != missed)
            if not moving.any():
                break
            step = np.where(moving, miss * (guess - before) / np.where(moving, miss - missed, 1), 0)
            before, missed, guess = guess, miss, guess - step
        return guess
