"""The distributions of a pulse's decay rate and amplitude."""

from __future__ import annotations

import hashlib
import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from ...engines.sampling.quantiles import Cells, atoms, tabulate
from ...engines.schedule import Floats
from ..caching import cached_property
from ..parameters import RATE, Number, Spec, Value, parameter
from .quadrature import fine_rule, rule_from_cells

MAX_DECADES = 30


def log_span(low: float, high: float, names: str) -> float:
    span = math.log1p((high - low) / low)
    if span > MAX_DECADES * math.log(10):
        raise ValueError(
            f"{names} are {span / math.log(10):.0f} decades apart; the limit is {MAX_DECADES}. "
            "Narrow them to what the data can show."
        )
    return span


def allowed_span(low: Floats, high: Floats) -> np.ndarray:
    """Where ``high`` is above ``low``, by no more than `log_span` allows."""
    return (low < high) & (np.log(high / low) <= MAX_DECADES * math.log(10))


@lru_cache(maxsize=64)
def power_law_cells(beta: float, low: float, high: float) -> Cells:
    """Tabulate log₂ λ for g(λ) ∝ λ^−β."""
    span = math.log(high / low)

    def climb(share: Floats, growth: float) -> Floats:
        if growth == 0:
            return share * span / math.log(2)
        return np.log1p(share * math.expm1(growth * span)) / growth / math.log(2)

    return tabulate(
        lambda share: math.log2(low) + climb(share, 1 - beta),
        lambda share: math.log2(high) - climb(share, beta - 1),
        logarithmic=True,
    )


@dataclass(frozen=True, eq=False, repr=False)
class PowerLawDecay(Value):
    """Decay rates with density g(λ) ∝ λ^−beta between ``low`` and ``high``.

    Far inside that range the spectrum falls as f^−(1 + beta). Over a few decades it misses that
    slope noticeably; `PowerLaw` does not.
    """

    beta: Number = parameter(Spec(low=-5, high=5))
    low: Number = parameter(RATE)
    high: Number = parameter(RATE)

    def _validate(self) -> None:
        self._require_increasing("low", "high")
        log_span(1.0, float(self.high / self.low), "low and high")

    def _rule(self) -> tuple[Floats, Floats]:
        x, weights = fine_rule(log_span(self.low, self.high, "low and high"), 1 - self.beta)
        return self.low * np.exp(x), weights / weights.sum()

    def _cells(self) -> Cells:
        return power_law_cells(self.beta, self.low, self.high)


@dataclass(frozen=True, eq=False, repr=False)
class UniformDecay(Value):
    """Decay rates uniform between ``low`` and ``high``, which gives 1/f noise."""

    low: Number = parameter(RATE)
    high: Number = parameter(RATE)

    def _validate(self) -> None:
        PowerLawDecay(0.0, self.low, self.high)

    def _rule(self) -> tuple[Floats, Floats]:
        return PowerLawDecay(0.0, self.low, self.high)._rule()

    def _cells(self) -> Cells:
        return power_law_cells(0.0, self.low, self.high)


def is_distribution(value: Any) -> bool:
    return isinstance(value, Distribution) or (hasattr(value, "ppf") and hasattr(value, "isf"))


class Distribution:
    """A frozen scipy.stats distribution as a value: comparable, and with a repr that rebuilds it.

    Its scipy methods remain available.
    """

    def __init__(self, frozen: Any, name: str) -> None:
        self._frozen: Any = frozen._frozen if isinstance(frozen, Distribution) else frozen
        self._name = name
        try:
            median = np.asarray(self._frozen.ppf(0.5))
        except TypeError:
            median = np.asarray(np.nan)
        if median.shape or not np.isfinite(median):
            raise ValueError(
                f"{name} is not a valid distribution of one variable; freeze it with scalar "
                "parameters, as in scipy.stats.gamma(3, scale=0.1)."
            )

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(self._frozen, name)

    def __repr__(self) -> str:
        return self._text

    @property
    def _family(self) -> Any:
        return self._frozen.dist if hasattr(self._frozen, "dist") else self._frozen

    @property
    def is_named(self) -> bool:
        """Whether scipy.stats has its family by name, so that text can rebuild it."""
        import scipy.stats

        family = self._family
        return type(vars(scipy.stats).get(getattr(family, "name", ""))) is type(family)

    def standardised(self) -> tuple[str, tuple[float, ...], float, float]:
        """Of a named, continuous distribution: its family's name, its shapes, loc and scale."""
        family = self._family
        shapes = [name.strip() for name in (family.shapes or "").split(",") if name]
        given = {"loc": 0.0, "scale": 1.0} | getattr(self._frozen, "kwds", {})
        given |= zip((*shapes, "loc", "scale"), getattr(self._frozen, "args", ()), strict=False)
        own = tuple(np.asarray(given[name]).item() for name in shapes)
        return family.name, own, float(given["loc"]), float(given["scale"])

    def stretched(self, shift: float, scale: float) -> Any:
        """For a named, continuous distribution of x, the frozen one of shift + scale × x."""
        _, shapes, own_shift, own_scale = self.standardised()
        return self._family(*shapes, loc=shift + scale * own_shift, scale=scale * own_scale)

    @cached_property
    def _text(self) -> str:
        family = self._family
        if not self.is_named:
            # Such a distribution cannot be rebuilt from text, but it can still be compared.
            digest = hashlib.blake2b(self._frozen.ppf(np.linspace(0, 1, 999)).tobytes())
            return f"<{type(family).__name__} {digest.hexdigest()[:12]}>"
        listed = [repr(np.asarray(value).item()) for value in getattr(self._frozen, "args", ())]
        named = sorted(getattr(self._frozen, "kwds", {}).items())
        listed += [f"{key}={np.asarray(value).item()!r}" for key, value in named]
        return f"scipy.stats.{self._family.name}({', '.join(listed)})"

    def _atoms(self) -> tuple[Floats, Floats] | None:
        """The values and probabilities of a discrete distribution."""
        if not hasattr(self._frozen, "pmf"):
            return None
        family = self._family
        low, high = self._frozen.ppf(1e-15), self._frozen.isf(1e-15)
        if hasattr(family, "xk"):
            return family.xk + (self._frozen.support()[0] - family.xk[0]), family.pk
        if not high - low <= 1e5:
            raise ValueError(f"{self._name}={self} takes too many values; use a continuous one.")
        values = np.arange(low, high + 0.5)
        return values, self._frozen.pmf(values) / self._frozen.pmf(values).sum()

    def _tabulate(self, transform: Any, **options: Any) -> Cells:
        listed = self._atoms()
        if listed is not None:
            return atoms(transform(listed[0][listed[1] > 0]), listed[1][listed[1] > 0])
        try:
            with np.errstate(divide="ignore", invalid="ignore"):
                return tabulate(
                    lambda share: transform(self._frozen.ppf(share)),
                    lambda share: transform(self._frozen.isf(share)),
                    **options,
                )
        except ValueError as error:
            raise ValueError(f"{self._name}={self} cannot be used: {error}.") from None

    @cached_property
    def _values(self) -> Cells:
        return self._tabulate(np.asarray)

    @cached_property
    def _log2_rates(self) -> Cells:
        lowest = float(self._frozen.support()[0])
        if lowest < 0 or (lowest == 0 and hasattr(self._frozen, "pmf")):
            raise ValueError(
                f"{self._name}={self} gives rates of 0 or less; use a distribution of positive "
                "numbers."
            )
        floor = 0.0
        if lowest == 0:
            # Follow the tail until its share of ⟨1/λ²⟩, which is psd(0), or failing that of
            # ⟨1/λ⟩, which is the variance, is negligible.
            share = 2.0 ** -np.arange(1.0, 900)
            with np.errstate(all="ignore"):
                slowness = self._frozen.ppf(0.5) / self._frozen.ppf(share)
                ended = (share * slowness**2 < 1e-14) | (share * slowness < 1e-22)
            if not ended.any():
                raise ValueError(
                    f"{self._name}={self} has so many slow pulses that ⟨1/λ⟩, and with it the "
                    "variance, is infinite or nearly so. Start it above zero with loc=."
                )
            floor = share[ended.argmax()]
        return self._tabulate(np.log2, floor=floor, logarithmic=True)

    def _rule(self) -> tuple[Floats, Floats]:
        return rule_from_cells(self._log2_rates)

    def _cells(self) -> Cells:
        """The table to draw from, less the slowest cells that hold 1e-12 of the variance."""
        cells = self._log2_rates
        variance = np.cumsum(cells.probability * np.exp2(-cells.evaluate(0.0)))
        keep = variance > 1e-12 * variance[-1]
        return Cells(cells.probability[keep], cells.coefficients[:, keep])
