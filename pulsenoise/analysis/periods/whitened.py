"""Whitened data, for generalised least-squares fits of sinusoids."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ...engines.fourier.trig import over_frequencies, sinusoids
from ...engines.schedule import Floats
from ...gp.process import GaussianProcess

EXACT_FIT = 1e-9
"""A fit that leaves this fraction of χ² is exact: what it leaves may be rounding error."""

POINTS_FOR_A_TERM = 5
"""With fewer, a harmonic, a box or a band's amplitude would follow single points."""
STEPS, REACH, CONVERGED = 8, 0.4, 0.01
"""A Gauss–Newton fit takes so many steps at most, each within so many widths of a peak that it
cannot leave it, until one would lower χ² by less than this, which is a tenth of an error."""

_RIDGE = 1e-11
"""Relative to its largest entry, this keeps a Gram matrix positive in spite of rounding."""
_ROUNDING = 1e-18
"""A direction this far below the trace of C⁻¹ is rounding error, as at an exact alias."""


@dataclass(frozen=True)
class WhitenedData:
    """A covariance C with its mean terms, and one curve whitened by them.

    P is C⁻¹ less the mean terms, so that the curve y has χ² = yᵀPy.
    """

    process: GaussianProcess
    white: Floats
    """The curve, whitened and without its mean terms."""
    free_scale: bool
    """Whether the size of the noise is known only from the data themselves."""
    times: Floats
    """Less each band's lag, and about their middle, where phase and period are least entangled."""
    response: Floats
    """How strongly each point shows a signal."""

    @classmethod
    def of(cls, process: GaussianProcess, rows: Floats, free_scale: bool) -> WhitenedData:
        layout = process.layout
        times = layout.times - (layout.times.min() + layout.times.max()) / 2
        response = np.ones(times.size) * layout.scale
        return cls(process, process.whiten_data(rows)[0], free_scale, times, response)

    @cached_property
    def span(self) -> float:
        return 2 * float(self.times.max())

    @cached_property
    def chi2(self) -> float:
        return float(self.white @ self.white)

    @property
    def freedom(self) -> int:
        """The points less the mean terms."""
        return self.times.size - len(self.process.directions)

    @cached_property
    def trace(self) -> float:
        """About the χ² of a unit sinusoid of high frequency."""
        return float(((self.response / self.process.deviation) ** 2).sum())

    def waves(self, frequency: Floats, n_terms: int) -> Floats:
        """On (frequency, coefficient, time): for each harmonic, cosine and sine."""
        harmonics = np.outer(frequency, np.arange(1, n_terms + 1)).ravel()
        waves = sinusoids(self.times, harmonics) * self.response
        return waves.reshape(len(frequency), 2 * n_terms, -1)

    def slopes(self, waves: Floats, coefficients: Floats) -> Floats:
        """How sums of `waves` change with frequency, from coefficients on (..., wave)."""
        order = 2 * np.pi * np.arange(1, waves.shape[-2] // 2 + 1)
        turned = np.empty_like(coefficients)
        turned[..., 0::2] = order * coefficients[..., 1::2]
        turned[..., 1::2] = -order * coefficients[..., 0::2]
        return (turned[..., None, :] @ waves)[..., 0, :] * self.times

    def whiten(self, columns: Floats) -> Floats:
        """Whiten along the last axis, and take out the mean terms."""
        white = self.process.whiten(columns.reshape(-1, self.times.size))
        directions = self.process.directions
        white -= (white @ directions.T) @ directions
        return white.reshape(columns.shape)

    def sizes(self, frequency: Floats) -> Floats:
        """The χ² of a unit cosine plus that of a unit sine, at each frequency."""

        def work(block: slice) -> Floats:
            return (self.whiten(self.waves(frequency[block], 1)) ** 2).sum(axis=(1, 2))

        return np.concatenate(over_frequencies(work, frequency.size, self.times.size, "null model"))

    def smooth_sizes(self, frequency: Floats) -> Floats:
        """`sizes` at many rising frequencies, interpolated between about nine to a decade."""
        from scipy.ndimage import median_filter

        low, high = max(frequency[0], 1 / self.span), max(frequency[-1], 2 / self.span)
        knots = np.geomspace(low, high, 4 + int(4 * np.log(high / low)))
        sizes = np.log(self.sizes(knots) + _ROUNDING * self.trace)
        # The median passes over a knot that fell on an alias.
        sizes = median_filter(sizes, 3, mode="nearest")
        return np.exp(np.interp(np.log(frequency), np.log(knots), sizes))

    def inverse_root(self, white: Floats) -> Floats:
        """The lower triangles R for which R @ white has orthonormal rows.

        A row that vanishes or repeats earlier ones, as harmonics can on an even grid, gets zeros.
        """
        from scipy.linalg.lapack import dtrtri

        gram = white @ white.swapaxes(-1, -2)
        diagonal = np.einsum("...ii->...i", gram)
        diagonal += _RIDGE * diagonal.max(axis=-1, keepdims=True) + _ROUNDING * self.trace
        root = np.asarray(np.linalg.cholesky(gram), np.float64)
        for one in root.reshape(-1, *root.shape[-2:]):
            one[:] = dtrtri(one, lower=True)[0]
        return root

    def drops(self, frequency: Floats, n_terms: int) -> Floats:
        """The drop in χ² from the first 1 to ``n_terms`` harmonics, on (frequency, harmonics)."""
        white = self.whiten(self.waves(frequency, n_terms))
        parts = self.inverse_root(white) @ (white @ self.white)[..., None]
        return np.cumsum(parts[..., 0] ** 2, axis=1)[:, 1::2]

    @cached_property
    def volume(self) -> float:
        """ln|C| + ln|XᵀC⁻¹X| for the mean terms X: the rest of −2 lnL, beside `misfit`."""
        return self.process.log_determinant + self.process.terms_volume

    def misfit(self, chi2: Any, fitted: Any = 0) -> Any:
        """What a χ² adds to −2 lnL, once so many coefficients and a free scale have been fitted."""
        if not self.free_scale:
            return chi2
        return (self.freedom - fitted) * np.log(np.maximum(chi2, EXACT_FIT * self.chi2))

    def variance(self, residuals: Floats, fitted: int) -> float:
        """Of whitened residuals, after a fit of so many parameters; 1 if the scale is known."""
        if not self.free_scale:
            return 1.0
        left = max(float(residuals @ residuals), EXACT_FIT * self.chi2)
        return left / max(self.freedom - fitted, 1)

    def height(self, drop: Any) -> Any:
        """Twice the gain in log-likelihood from a drop in χ², with a free scale refitted."""
        if not self.free_scale:
            return drop
        return -self.freedom * np.log(np.maximum(1 - drop / self.chi2, EXACT_FIT))

    def drop(self, height: Any) -> Any:
        """The inverse of `height`."""
        return -self.chi2 * np.expm1(-height / self.freedom) if self.free_scale else height
