"""The bands of `spectrum`, and their powers and intervals from the scores."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ....engines.schedule import Floats
from ....series import Sampling
from ....simulation.ensemble import positive_integer
from ....times import as_frequency
from ...frequencies import top_frequency
from ...rows import baseline

MAX_BANDS = 100
SIGNIFICANT_TAIL = 0.002
"""A departure from the reference counts as real if its probability is below this."""
_ONE_SIGMA = 0.158655
_SHAPE_ERROR = 0.3
"""How well the reference's shape is trusted from one band to the next, beyond the sampling."""
_NOISE_ERROR = 0.3
"""How well a fitted noise variance is trusted, before the bands are measured."""


@dataclass(frozen=True)
class Bins:
    """All bands, shown or not. Band b ends at ``edges[b]``, and band 0 starts at zero."""

    edges: Floats
    shown: slice
    """The bands that were asked for."""
    measured: slice
    """Those and the others that the sampling can show. The rest only leak and alias into these."""

    @property
    def centres(self) -> Floats:
        return np.append(self.edges[0] / 2, np.sqrt(self.edges[1:] * self.edges[:-1]))


def choose_bands(bins: Any, sampling: Sampling) -> Bins:
    """The edges depend on the times alone, so that curves of one cadence can be compared."""
    usual = _usual_edges(sampling, None)
    if bins is None:
        asked = usual
    elif np.ndim(bins) == 0:
        asked = _usual_edges(sampling, _few_enough(positive_integer("bins", bins)))
    else:
        asked = _given_edges(bins, sampling)
    below, above = usual[usual < asked[0] / 1.3], usual[usual > asked[-1] * 1.3]
    edges = np.concatenate([below, asked, above])
    # Close pairs of points tell the power just above the last band from that far above.
    close = np.quantile(np.diff(np.unique(sampling.timeline.offsets)), 0.05)
    count = int(np.clip(math.ceil(math.log(0.5 / close / edges[-1], 4)), 1, 6))
    return Bins(
        np.append(edges, edges[-1] * 4.0 ** np.arange(1, count + 1)),
        slice(below.size + 1, below.size + asked.size),
        slice(1, edges.size),
    )


def _usual_edges(sampling: Sampling, count: int | None) -> Floats:
    """Logarithmic, but for a first band that is widened to hold two independent frequencies."""
    low = 1 / baseline(sampling)
    top = max(_top_within_bands(sampling), 3 * low)
    if count is None:
        size, decades = sampling.timeline.offsets.size, math.log10(top / low)
        wanted = max(3, size**0.5 / 3, min(1.5 * decades, size / 20))
        count = max(1, round(min(wanted, 5 * decades, 24)))
    edges = np.geomspace(low, top, count + 1)
    if edges[1] < 3 * low < top / 1.5 and count > 1:
        edges[1:] = np.geomspace(3 * low, top, count)
    return edges


def _top_within_bands(sampling: Sampling) -> float:
    """`top_frequency`, but from the gaps within each filter, since others differ by colour too."""
    times, top = sampling.timeline.offsets, top_frequency(sampling)
    if sampling.band is None:
        return top
    each = [np.diff(np.unique(times[sampling.band == name])) for name in np.unique(sampling.band)]
    gaps = np.concatenate(each)
    return min(top, 0.5 / float(np.median(gaps))) if gaps.size else top


def _given_edges(bins: Any, sampling: Sampling) -> Floats:
    edges = as_frequency(bins, sampling.timeline.unit, name="bins")
    if edges.size < 2 or not (np.diff(edges) > 0).all():
        raise ValueError("bins must be a number of bands, or their increasing edges in frequency.")
    _few_enough(edges.size - 1)
    return edges


def _few_enough(count: int) -> int:
    if count > MAX_BANDS:
        raise ValueError(
            f"bins asks for {count:,} bands; the limit is {MAX_BANDS}. Give fewer, over the range "
            "that matters, or look for narrow lines with PeriodSearch."
        )
    return count


class Evidence(NamedTuple):
    """Sums over all curves, for each band and then for the noise, if that is free."""

    score: Floats
    trace: Floats
    information: Floats
    probe_variance: Floats
    """The covariance that random probes add to the scores."""
    log_likelihood: float


@dataclass(frozen=True)
class Powers:
    """Each part's strength, in units of the reference.

    With a background n of noise and leakage, ratio + n is about (truth + n) χ²/ν, for ν modes.
    """

    ratio: Floats
    error: Floats
    """The standard deviation of ``ratio`` where the reference is right."""
    modes: Floats

    def interval(self, tail: float = _ONE_SIGMA) -> tuple[Floats, Floats]:
        """Limits at the measured level, each with this probability beyond it. May be negative."""
        from scipy.special import chdtri

        background = (self.error * np.sqrt(self.modes / 2) - 1).clip(min=0)
        total = self.ratio.clip(min=0) + background
        low, high = (total * self.modes / chdtri(self.modes, p) for p in (tail, 1 - tail))
        return low - background, high - background

    @property
    def detected(self) -> np.ndarray:
        """Where the interval is clear of zero.

        One band in six that holds only background passes that, so more is asked of a band in which
        the reference is far too faint to be seen.
        """
        return np.where(self.error > 2, self.interval(SIGNIFICANT_TAIL)[0], self.interval()[0]) > 0


def solve_powers(evidence: Evidence, bands: Bins) -> Powers:
    """Solve Fδ = score. Bands that the sampling cannot show follow their neighbours, loosely."""
    size, first, stop = len(evidence.score), bands.measured.start, bands.measured.stop
    # δ = steps @ x, where x is δ itself for a measured band, and the step to it for another.
    steps, prior = np.eye(size), np.full(size, _SHAPE_ERROR**-2)
    steps[0, first] = 1
    for band in range(stop, bands.edges.size):
        steps[band] += steps[band - 1]
    # If the last band is lost in the noise, the power above it must not set its limit.
    last = max(evidence.information[stop - 1, stop - 1], 1e-300)
    prior[stop:] = min(prior[stop], last)
    prior[bands.edges.size :] = _NOISE_ERROR**-2
    information = steps.T @ evidence.information @ steps
    # Bands that the sampling cannot tell apart get vast errors from this, instead of no solution.
    prior[first:stop] = 1e-8 * information.diagonal()[first:stop] + 1e-300
    covariance = steps @ _inverse(information + np.diag(prior)) @ steps.T
    variance = (covariance + covariance @ evidence.probe_variance @ covariance).diagonal()
    modes = 2 * evidence.trace**2 / np.maximum(evidence.information.diagonal(), 1e-300)
    return Powers(1 + covariance @ evidence.score, np.sqrt(variance), modes.clip(min=1))


def _inverse(matrix: Floats) -> Floats:
    """Of a positive definite matrix whose rows may be on very different scales."""
    scale = matrix.diagonal() ** -0.5
    return np.linalg.inv(matrix * scale * scale[:, None]) * scale * scale[:, None]
