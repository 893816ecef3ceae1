"""A mixture of decay rates: the one description of a spectrum that the engines understand."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..engines.schedule import Floats
from ..engines.transition import Terms, make_terms
from .caching import cached_property
from .terms import CRITICAL, critical_terms

_FIELDS = ("decay", "cosine", "frequency", "sine", "integrated")


class Mixture:
    """Independent Gaussian terms, each the limit of a dense train of damped pulses.

    `Model.mixture` returns one. All arguments are plain numbers, one for each term.

    Parameters
    ----------
    decay : array_like
        The decay rate λ.
    cosine : array_like
        The strength n⟨A²⟩ of pulses exp(−λt) cos(2π frequency t). With a frequency of zero the
        term is a damped random walk of variance cosine/2λ.
    frequency : array_like, optional
        In cycles per time unit.
    sine : array_like, optional
        The strength of pulses exp(−λt) sin(2π frequency t).
    integrated : array_like, optional
        1 where the term enters as its running integral.
    signed : bool, optional
        Allow negative strengths, as a CARMA may need. Their sum must still be a covariance.

    Examples
    --------
    >>> float(Mixture(decay=[0.5], cosine=[1.0]).autocovariance(0.0))
    1.0
    """

    decay: Floats
    cosine: Floats
    frequency: Floats
    sine: Floats
    integrated: Floats
    signed: bool

    def __init__(
        self,
        decay: ArrayLike = (),
        cosine: ArrayLike = (),
        frequency: ArrayLike = 0.0,
        sine: ArrayLike = 0.0,
        integrated: ArrayLike = 0.0,
        signed: bool = False,
    ) -> None:
        table = np.empty((len(_FIELDS), np.size(decay)))
        try:
            for row, values in enumerate((decay, cosine, frequency, sine, integrated)):
                table[row] = values
        except ValueError:
            raise ValueError("Mixture needs one number for each term in every argument.") from None
        if table.size:
            sizes = abs(table) if signed else table
            least = sizes.min(axis=1).tolist()
            slowest = table[0].min() if signed else least[0]
            if not (sizes.max() < np.inf and min(least) >= 0 and slowest > 0):
                raise ValueError(
                    "Mixture needs positive decay rates and finite, non-negative strengths and "
                    "frequencies. If it came from a model, bring that model's parameters nearer to "
                    "1."
                )
            if not least[1]:
                table = table[:, sizes[1] + sizes[3] * (sizes[2] > 0) > 0]
        table.flags.writeable = False
        self.__dict__.update(zip(_FIELDS, table, strict=True), _table=table)
        self.__dict__["signed"] = signed and bool((table < 0).any())

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError("A Mixture is immutable.")

    def __reduce__(self) -> tuple[type, tuple[Any, ...]]:
        return Mixture, (*(getattr(self, name) for name in _FIELDS), self.signed)

    def __len__(self) -> int:
        return self.decay.size

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Mixture) and repr(self) == repr(other)

    def __hash__(self) -> int:
        return hash(repr(self))

    def __repr__(self) -> str:
        used = (name for name in _FIELDS if getattr(self, name).any())
        shown = ", ".join(f"{name}={getattr(self, name).tolist()}" for name in used)
        return f"Mixture({shown}{', signed=True' * self.signed})"

    def __add__(self, other: Mixture) -> Mixture:
        fields = np.hstack([self.__dict__["_table"], other.__dict__["_table"]])
        return Mixture(**dict(zip(_FIELDS, fields, strict=True)), signed=self.signed | other.signed)

    def require_positive(self, user: str) -> None:
        """Refuse negative terms, on behalf of a ``user`` that draws each term by itself."""
        if self.signed:
            raise ValueError(
                f"{user} needs a sum of positive terms, which cannot make so deep a dip or so "
                "steep a flank as this CARMA has. Use it in simulate, which can; or raise b0, or "
                "add up QPO and DampedOscillator models."
            )

    def _with(self, **changes: ArrayLike) -> Mixture:
        fields: dict[str, Any] = {name: getattr(self, name) for name in _FIELDS} | changes
        return Mixture(**fields, signed=self.signed)

    def _scaled(self, variance: float = 1.0, rate: float = 1.0) -> Mixture:
        """Multiply the variance, and make everything ``rate`` times faster."""
        return self._with(
            decay=self.decay * rate,
            frequency=self.frequency * rate,
            cosine=self.cosine * (variance * rate),
            sine=self.sine * (variance * rate),
        )

    @cached_property
    def terms(self) -> Terms:
        angular = 2 * np.pi * self.frequency
        return make_terms(self.decay, angular, self.cosine, self.sine, self.integrated)

    @cached_property
    def coefficients(self) -> tuple[Floats, Floats, Floats, Floats]:
        """(a, b, c, d) of the autocovariance Σ exp(−cτ) (a cos dτ + b sin dτ), as in celerite2."""
        if self.integrated.any():
            raise ValueError("A mixture with integrated terms has no stationary autocovariance.")
        c, d = self.decay, 2 * np.pi * self.frequency
        turning = (d / np.hypot(c, d)) ** 2
        a = (self.cosine * (2 - turning) + self.sine * turning) / (4 * c)
        return a, (self.sine - self.cosine) * d / (4 * (c**2 + d**2)), c, d

    @property
    def variance(self) -> float:
        return float(self.coefficients[0].sum())

    def psd(self, frequency: ArrayLike) -> Floats:
        """The one-sided power spectral density."""
        return self._sum(self._term_psds, np.asarray(frequency, float))

    def autocovariance(self, lag: ArrayLike) -> Floats:
        a, b, c, d = self.coefficients

        def terms(tau: Floats) -> Floats:
            return np.exp(-c * tau) * (a * np.cos(d * tau) + b * np.sin(d * tau) if d.any() else a)

        return self._sum(terms, np.abs(np.asarray(lag, float)))

    def structure_function(self, lag: ArrayLike) -> Floats:
        """The mean square difference at a lag, free of cancellation however short it is."""
        return 2 * self._decline(np.abs(np.asarray(lag, float)))

    def _term_psds(self, frequency: Floats) -> Floats:
        w, decay, own = 2 * np.pi * frequency, self.decay, 2 * np.pi * self.frequency
        below = decay**2 + (w - own) ** 2
        if own.any():
            driving = self.cosine * (decay**2 + w**2) + self.sine * own**2
            power = 2 * driving / below / (decay**2 + (w + own) ** 2)
        else:
            power = 2 * self.cosine / below
        if self.integrated.any():
            with np.errstate(divide="ignore"):
                power = power / np.where(self.integrated, w**2, 1.0)
        return power

    def _decline(self, lag: np.ndarray) -> np.ndarray:
        """k(0) − k(τ), continued to complex τ."""
        a, b, c, d = self.coefficients

        def terms(tau: np.ndarray) -> np.ndarray:
            if not d.any() and np.isrealobj(tau):
                return -a * np.expm1(-c * tau)
            # At short lags the linear part, cosine τ/2, is taken out so that nothing cancels.
            short = abs(tau) * np.hypot(c, d) < 0.5
            result = np.where(short, self.cosine * tau / 2, 0.0)
            for sign in (1j, -1j):
                z = -(c + sign * d) * tau
                z[short], z[~short] = z[short] ** 2 * _remainder(z[short]), np.exp(z[~short]) - 1
                result = result - (a + sign * b) / 2 * z
            return result if np.iscomplexobj(tau) else result.real

        return self._sum(terms, lag)

    def integral_variance(self, length: Floats) -> Floats:
        """The variance of the integral over an interval, 2∫(length − τ) k(τ) dτ."""
        a, b, c, d = self.coefficients

        def terms(tau: Floats) -> Floats:
            z = -(c + 1j * d) * tau
            short = abs(z) < 0.5
            ratio, large = np.empty_like(z), z[~short]
            ratio[short] = _remainder(z[short])
            ratio[~short] = (np.exp(large) - 1 - large) / large**2
            return 2 * tau**2 * ((a + 1j * b) * ratio).real

        return self._sum(terms, length)

    def _sum(self, terms: Callable[[np.ndarray], np.ndarray], x: np.ndarray) -> np.ndarray:
        flat, out = x.reshape(-1, 1), np.empty(x.size, x.dtype)
        block = max(1, 2**16 // max(len(self), 1))
        for start in range(0, x.size, block):
            out[start : start + block] = terms(flat[start : start + block]).sum(axis=1)
        return out.reshape(x.shape)


def _remainder(z: np.ndarray) -> np.ndarray:
    """(exp(z) − 1 − z)/z² for |z| < 1/2, by its series."""
    total = np.zeros_like(z)
    for n in range(16, 1, -1):
        total *= z
        total += 1 / math.factorial(n)
    return total


def real_mixture(rates: Floats, variances: Floats) -> Mixture:
    """A sum of damped random walks."""
    return Mixture(rates, 2 * rates * variances)


def critical_mixture(rates: Floats, variances: Floats, error: float = 1.0) -> Mixture:
    """A sum of critically damped oscillators, true to 2e-8 or to well within ``error``."""
    return Mixture(*critical_terms(rates, variances, min(CRITICAL, math.sqrt(error) / 10)))
