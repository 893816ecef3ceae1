"""What `WithDistribution` keeps of a distribution: a named one of scipy's, or a table."""

from __future__ import annotations

from collections.abc import Mapping
from functools import lru_cache
from typing import Any, TypeAlias

import numpy as np

from ...engines.schedule import Floats
from ..spectra.distributions import Distribution, is_distribution
from .marginal import Marginal

FluxDistribution: TypeAlias = Distribution | Marginal

MIN_DISTINCT = 10
_NAME = "distribution"
# Errors in probability. A table that is kept goes into the repr, so it must stay short.
_NAMED_TOLERANCE, _KEPT_TOLERANCE, _MAX_KEPT = 1e-6, 1e-5, 1500


def as_flux_distribution(given: Any) -> FluxDistribution:
    """Check a scipy.stats distribution of either interface, a sample, or a table from a repr."""
    if isinstance(given, Marginal):
        return given
    if isinstance(given, Mapping):
        return _read_table(given)
    if hasattr(given, "icdf") and hasattr(given, "iccdf"):
        return _kept(given.icdf, given.iccdf)
    if not is_distribution(given):
        return _from_sample(given)
    if hasattr(given, "pmf"):
        raise ValueError(
            "distribution is discrete; give a continuous one. For counts, simulate a rate with "
            "counts=True."
        )
    named = given if isinstance(given, Distribution) else Distribution(given, _NAME)
    return named if named.is_named else _kept(named.ppf, named.isf)


def marginal_of(distribution: FluxDistribution) -> Marginal:
    if isinstance(distribution, Marginal):
        return distribution
    family, shapes, shift, scale = distribution.standardised()
    return stretched(_of_family(family, shapes)[0], shift, scale)


def standard_marginal(distribution: FluxDistribution) -> Marginal:
    """As `marginal_of`, up to a shift and a scale. The members of a named family share one."""
    if isinstance(distribution, Marginal):
        return distribution
    return _of_family(*distribution.standardised()[:2])[0]


def moments_of(distribution: FluxDistribution) -> tuple[float, float]:
    """The mean and the variance."""
    if isinstance(distribution, Marginal):
        table, shift, scale = distribution, 0.0, 1.0
        mean, variance = table.mean, table.variance
    else:
        family, shapes, shift, scale = distribution.standardised()
        table, mean, variance = _of_family(family, shapes)
    if not abs(table.variance_without_tails / variance - 1) < 0.01:
        raise ValueError(
            f"distribution={distribution!r:.80} has so heavy a tail that its variance is infinite "
            "or nearly so, and it has no spectrum; truncate it."
        )
    return mean * scale + shift, variance * scale * scale


def stretched(distribution: FluxDistribution, shift: float, scale: float) -> Any:
    """The distribution of shift + scale × x."""
    if isinstance(distribution, Marginal):
        return Marginal(distribution.scores, shift + scale * distribution.values)
    return distribution.stretched(shift, scale)


@lru_cache(maxsize=16)
def _of_family(name: str, shapes: tuple[float, ...]) -> tuple[Marginal, float, float]:
    """The table, the mean and the variance of one of scipy's distributions, at loc=0, scale=1."""
    import scipy.stats

    frozen = getattr(scipy.stats, name)(*shapes)
    mean, variance = map(float, frozen.stats(moments="mv"))
    return _tabulate(frozen.ppf, frozen.isf, _NAMED_TOLERANCE), mean, variance


def _tabulate(lower: Any, upper: Any, tolerance: float) -> Marginal:
    """The table of a distribution, each half counted from its own end to keep its precision."""
    from scipy.special import ndtr

    def quantile(score: Floats) -> Floats:
        values, share = np.empty(score.size), ndtr(-abs(score))
        for half, function in ((score <= 0, lower), (score > 0, upper)):
            if half.any():
                values[half] = function(share[half])
        return values

    with np.errstate(all="ignore"):
        table = Marginal.tabulate(quantile, tolerance)
    if table.scores.size < 2:
        raise ValueError("distribution has no spread; give one whose values vary.")
    return table


def _kept(lower: Any, upper: Any, tolerance: float = _KEPT_TOLERANCE) -> Marginal:
    table = _tabulate(lower, upper, tolerance)
    return table if table.scores.size <= _MAX_KEPT else _kept(lower, upper, 3 * tolerance)


def _from_sample(given: Any) -> Marginal:
    """Each distinct value stands at the middle of its share of the sample."""
    try:
        sample: Floats = np.ma.filled(np.ma.asarray(given, float), np.nan).ravel()
    except (TypeError, ValueError):
        raise TypeError(
            f"distribution={given!r:.80} is neither a frozen scipy.stats distribution, such as "
            "scipy.stats.gamma(3), nor an array of values."
        ) from None
    if not np.isfinite(sample).all():
        raise ValueError(
            f"distribution holds {np.count_nonzero(~np.isfinite(sample))} missing or infinite "
            "values; leave them out."
        )
    values, counts = np.unique(sample, return_counts=True)
    if values.size < MIN_DISTINCT:
        raise ValueError(
            f"distribution holds only {values.size} distinct values; give a sample with at least "
            f"{MIN_DISTINCT}, or a scipy.stats distribution."
        )
    below = (np.cumsum(counts) - counts / 2) / sample.size
    return _kept(
        lambda share: np.interp(share, below, values),
        lambda share: np.interp(1 - share, below, values),
        # A thirtieth of the sample's own uncertainty: closer would only trace its noise.
        max(0.03 / np.sqrt(sample.size), _KEPT_TOLERANCE),
    )


def _read_table(given: Mapping[str, Any]) -> Marginal:
    try:
        scores, values = np.array([given["scores"], given["values"]], float)
        valid = np.isfinite(scores + values).all() and values[-1] > values[0]
        valid = valid and (np.diff(scores) > 0).all() and (np.diff(values) >= 0).all()
    except (KeyError, IndexError, TypeError, ValueError):
        valid = False
    if not valid:
        raise ValueError(
            "distribution is a dict, but not the table that repr gives, of increasing normal "
            "'scores' and their 'values'; give a sample or a scipy.stats distribution."
        )
    return Marginal(scores, values)
