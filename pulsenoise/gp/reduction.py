"""Replace a spectrum's many smooth terms by as few as the data can tell from them.

A steep power law has some fifty states, and a filter's cost goes as their square. Damped random
walks whose strengths may be negative match the same spectrum with about a dozen. Their rates are
held, and their strengths come from linear least squares, so they move smoothly with the model.

Let C be the covariance, ΔC its change and E = C^-½ ΔC C^-½. For data drawn from the model, the
change in the log-likelihood has the standard deviation ‖E‖/√2. That is the *error* here, and the
least squares minimise it. To estimate it, a point that follows a gap g counts as one Fourier mode
spread evenly up to the frequency 1/2g, onto which all the power above that frequency is folded.
"""

from __future__ import annotations

import copy
import math

import numpy as np

from ..engines.schedule import Floats
from ..engines.transition import ANGULAR, COSINE, DECAY, INTEGRATED, SINE

_BOUND, _LONG = 0.1, 4000
_UNUSABLE = 10.0
"""A set whose error is this many bounds keeps its own terms, even during a search."""
_SAVING = 1.5e5
"""In points × states². A smaller saving takes less time than finding the strengths does."""
_GRID_STEP, _GRID_MARGIN = 0.25, 30.0
"""The frequencies at which spectra are compared: their spacing in the logarithm, and the factor by
which they reach beyond the rates."""
_IS_STRENGTH = np.isin(range(5), (COSINE, SINE))
_STEP = 1e-6
_ROUNDING = 1e-10
"""Relative to the strengths, once the differences that give a gradient have magnified it."""
_SEARCH_DENSITY, _CHOICE_DENSITY = 0.19, 0.38
"""How densely `_ladder` places the rates of a search, which get about three a decade, and those
from which `for_terms` chooses."""


def error_bound(size: int) -> float:
    """The largest error for so many points: 0.1, or 0.22% rms in the spectrum if that is more."""
    return _BOUND * math.sqrt(max(1.0, size / _LONG))


def may_save_time(terms: Floats, size: int) -> bool:
    """Whether reducing these (columns, 5) terms may pay, if a fit makes the spectrum steeper."""
    count = len(terms) > 4 and np.count_nonzero(_is_smooth(terms))
    return bool(count > 4 and size * (3 * count) ** 2 > _SAVING)


class Reduction:
    """Called with sets of terms and each set's noise variance, gives fewer terms.

    Lines and integrated terms stay as they are. The rates are at first enough for a search over
    smooth spectra, with no promise of the bound; `for_terms` chooses the fewest that keep it.

    Parameters
    ----------
    times : ndarray
        Those of each series in order, end to end.
    terms : ndarray
        On (columns, 5): a typical set, for the range of its rates.

    Attributes
    ----------
    rates : ndarray
    bound : float
    is_fewest : bool
        Whether the rates come from `for_terms`.
    worst : float
        The largest error that a call has met.
    """

    def __init__(self, times: Floats, terms: Floats) -> None:
        steps = np.diff(times)
        gaps, span = steps[steps > 0], float(np.ptp(times))
        self._size, self.bound, self.worst = times.size, error_bound(times.size), 0.0
        own = _rates(terms)[_is_smooth(terms)]
        low = min(own.min(), 0.2 * np.pi / span)
        high = max(own.max(), 2 * np.pi * gaps.size / gaps.sum())
        self._range = 0.7 * low, high
        top = max(high * _GRID_MARGIN, 4 * np.pi / gaps.min())
        ends = math.log(low / _GRID_MARGIN), math.log(top)
        self._omega = omega = np.exp(np.arange(*ends, _GRID_STEP))

        frequency = omega / (2 * np.pi)
        nyquist = np.ceil((np.log(np.pi / gaps) - ends[0]) / _GRID_STEP)
        nyquist = nyquist.clip(0, omega.size - 1).astype(np.intp)
        count, length = (np.bincount(nyquist, w, omega.size) for w in (None, gaps))
        resolving = length.sum() - length.cumsum() + length
        # The level and the slope of the data are two modes that see all the slower frequencies.
        slowest = (frequency * span < 1) * np.minimum(1.0, (omega / low) ** 2)
        series = 1 + np.count_nonzero(steps < 0)
        self._modes = np.maximum(2 * frequency * resolving, series * slowest)
        self._folded = 4 * np.bincount(nyquist, gaps * gaps, omega.size)
        self._white = (2 * resolving + (count.cumsum() - count) / frequency) / times.size
        self._use(self._ladder(_SEARCH_DENSITY))
        self.is_fewest = False

    def _use(self, rates: Floats) -> None:
        self.rates, self._basis = rates, 2 / (rates[:, None] ** 2 + self._omega**2)

    def _ladder(self, density: float) -> Floats:
        """Rates that lie closer where more modes see the spectrum of a random walk.

        A spacing h in their logarithm leaves a relative error that falls as exp(−constant/h).
        """
        x, power = np.log(self._omega), self._omega[None] ** -2.0
        sensitivity = (self._weights(power, np.zeros(1)) * power)[0]
        each = np.maximum(np.log(200 * sensitivity + 1e-300), 2.0) * density
        along = np.cumsum(each) * _GRID_STEP
        first, last = np.interp(np.log(self._range), x, along)
        return np.exp(np.interp(np.linspace(first, last, math.ceil(last - first) + 1), along, x))

    def _weights(self, power: Floats, noise: Floats) -> Floats:
        """On (sets, frequency): the error is the norm of these times the change in the power."""
        inverse = (abs(power) + noise[:, None] * self._white) ** -2.0
        folded = np.cumsum(self._folded * inverse, axis=1) * (self._omega / (2 * np.pi)) ** 2
        return np.sqrt((self._modes * inverse + folded) * (_GRID_STEP / 2))

    def _shapes(self, terms: Floats) -> Floats:
        """From terms on (..., columns, 5) to the spectra of their unit strengths.

        They are on (..., 2 × columns, frequency), with each term's cosine and then its sine.
        """
        decay, angular = terms[..., DECAY, None] ** 2, terms[..., ANGULAR, None] ** 2
        shapes = np.empty((*terms.shape[:-1], 2, self._omega.size))
        common = np.add(decay, self._omega**2, out=shapes[..., 0, :])
        inverse = np.square(common - angular)
        inverse += 4 * decay * angular
        np.divide(2.0, inverse, out=inverse)
        common *= inverse
        np.multiply(inverse, angular, out=shapes[..., 1, :])
        return shapes.reshape(*terms.shape[:-2], -1, self._omega.size)

    def _power(self, terms: Floats) -> Floats:
        """From terms on (..., columns, 5) to their spectrum on (..., frequency)."""
        strengths = terms[..., COSINE : SINE + 1].reshape(*terms.shape[:-2], 1, -1)
        return (strengths @ self._shapes(terms))[..., 0, :]

    def _power_and_slopes(self, terms: Floats) -> Floats:
        """From (sets, value and derivatives, columns, 5) to (sets, the same, frequency)."""
        strengths = terms[..., COSINE : SINE + 1].reshape(*terms.shape[:2], -1)
        power = strengths @ self._shapes(terms[:, 0])
        # Most rates are on a fixed grid, so the few that move are differenced.
        moving = terms[:, :, terms[:, 1:, :, DECAY : ANGULAR + 1].any(axis=(0, 1, 3))]
        if moving.size:
            stepped = moving[:, :1].repeat(terms.shape[1], axis=1)
            stepped[:, 1:, :, : ANGULAR + 1] += _STEP * moving[:, 1:, :, : ANGULAR + 1]
            moved = self._power(stepped)
            power += (moved - moved[:, :1]) / _STEP
        return power

    def _match(self, power: Floats, noise: Floats) -> tuple[Floats, Floats]:
        """For spectra and their derivatives on (sets, ·, frequency): the strengths and errors."""
        count, size = len(power), self.rates.size
        system = np.empty((count, size + power.shape[1], self._omega.size))
        system[:, :size], system[:, size:] = self._basis, power
        system *= self._weights(power[:, 0], noise)[:, None]
        upper = _triangle(system.swapaxes(1, 2))
        strengths = np.linalg.solve(upper[:, :size, :size], upper[:, :size, size:])
        # Strengths of opposite sign cancel, and the filters' rounding errors do not.
        cancelled = np.linalg.norm(abs(strengths[:, None, :, 0]) @ system[:, :size], axis=(1, 2))
        return np.asarray(strengths, np.float64), abs(upper[:, size, size]) + _ROUNDING * cancelled

    def _saves_time(self, terms: Floats, smooth: np.ndarray) -> np.ndarray:
        """Which of (sets, columns, 5) are quicker reduced, and have all their rates in the grid."""
        rates, (low, high) = _rates(terms), self._range
        outside = smooth & ((rates < low / 10) | (rates > 10 * high))
        states = (smooth * (1 + (terms[..., ANGULAR] > 0))).sum(axis=1)
        saving = self._size * (states**2 - self.rates.size**2)
        return (saving > _SAVING) & ~outside.any(axis=1) & np.isfinite(terms).all(axis=(1, 2))

    def __call__(self, terms: Floats, noise: Floats) -> Floats:
        """``terms`` is on (sets, columns, 5, value and derivatives), and so is the result."""
        smooth = _is_smooth(terms[..., 0])
        chosen = np.flatnonzero(self._saves_time(terms[..., 0], smooth))
        if not chosen.size:
            return terms
        own = terms[chosen].transpose(0, 3, 1, 2).copy()
        own[..., COSINE : SINE + 1] *= smooth[chosen, None, :, None]
        with np.errstate(all="ignore"):
            power = self._power_and_slopes(own)
            try:
                strengths, error = self._match(power, noise[chosen])
            except np.linalg.LinAlgError:
                return terms
        usable = error < _UNUSABLE * self.bound
        self.worst = max(self.worst, float(error.max()) if usable.all() else np.inf)
        chosen, size = chosen[usable], self.rates.size
        result = np.zeros((len(terms), size + terms.shape[1], *terms.shape[2:]))
        result[:, :size, DECAY, 0], result[chosen, :size, COSINE] = self.rates, strengths[usable]
        result[:, size:] = terms
        result[chosen, size:, COSINE : SINE + 1] *= ~smooth[chosen, :, None, None]
        return result[:, result[:, :, COSINE : SINE + 1].any(axis=(0, 2, 3))]

    def log_level(self, terms: Floats, noise: Floats) -> Floats:
        """The mean logarithm of smooth spectra over the modes at which the data measure them.

        ``terms`` is on (versions, sets, columns, 5), and the first version decides those modes.
        """
        power = self._power(terms * np.where(_IS_STRENGTH, _is_smooth(terms)[..., None], 1.0))
        share = (self._weights(power[0], noise) * power[0]) ** 2
        return (np.log(power) * share).sum(axis=-1) / share.sum(axis=-1)

    def serves(self, terms: Floats, noise: float) -> bool:
        """Whether these rates can stay for one set on (columns, 5), with no call of `for_terms`.

        They must keep the set within the bound, and on a long series be the fewest that do.
        """
        # Choosing rates takes a few milliseconds, which only a long series pays back.
        if not self.is_fewest and self._size > _LONG / 4:
            return False
        if not self._saves_time(terms[None], _is_smooth(terms)[None])[0]:
            return not self.is_fewest
        return self.error(terms, noise) <= self.bound

    def error(self, terms: Floats, noise: float) -> float:
        """The error that reducing one set on (columns, 5) would cause."""
        power = self._power(terms[_is_smooth(terms)])
        return float(self._match(power[None, None], np.array([noise]))[1][0])

    def for_terms(self, terms: Floats, noise: float) -> Reduction | None:
        """The fewest rates that keep one set within the bound; None if that saves no time."""
        smooth, other = _is_smooth(terms), copy.copy(self)
        other._use(self._ladder(_CHOICE_DENSITY))
        power = self._power(terms[smooth])
        system = np.vstack([other._basis, power]) * self._weights(power[None], np.array([noise]))
        upper = _triangle(system.T)
        if not abs(upper[-1, -1]) <= self.bound:
            return None
        # Some room is left, so that the rates go on serving when a refit moves the parameters.
        allowed, rates = max((0.7 * self.bound) ** 2, upper[-1, -1] ** 2), other.rates
        while rates.size > 1:
            inverse = np.linalg.inv(upper[:-1, :-1])
            growth = (inverse @ upper[:-1, -1]) ** 2 / (inverse * inverse).sum(axis=1)
            if not upper[-1, -1] ** 2 + growth.min() <= allowed:
                break
            kept = np.arange(rates.size + 1) != growth.argmin()
            rates, upper = rates[kept[:-1]], _triangle(upper[:, kept])
        other._use(rates)
        other.is_fewest = True
        return other if other.serves(terms, noise) else None


def _triangle(system: Floats) -> Floats:
    """R of the QR decomposition."""
    return np.asarray(np.linalg.qr(system, mode="r"))


def _rates(terms: Floats) -> Floats:
    return np.hypot(terms[..., DECAY], terms[..., ANGULAR])


def _is_smooth(terms: Floats) -> np.ndarray:
    """Which terms have strength, are stationary, and have no peak."""
    loud = (terms[..., COSINE] != 0) | (terms[..., SINE] != 0)
    return loud & (terms[..., ANGULAR] <= 1.001 * terms[..., DECAY]) & (terms[..., INTEGRATED] == 0)
