"""The floating-mean Lomb–Scargle periodogram of many curves on shared times."""

from __future__ import annotations

import numpy as np

from .schedule import Floats
from .trig import Sums, add_squares, over_frequencies, sinusoids

# Where the sinusoids are nearly constant or parallel, the normal equations would amplify the sums'
# error by more than this inverse, and the fit is made from explicit vectors instead.
_WELL_CONDITIONED = 1e-3


class Periodogram:
    """Δχ²/Σw for a sinusoid added to a constant: the variance that the sinusoid explains."""

    def __init__(self, times: Floats, weights: Floats, frequency: Floats) -> None:
        self.times, self.frequency = times - times.min(), frequency
        self.weights = weights / weights.sum()
        self.sums = Sums(self.times, frequency)
        self._inverse_root: Floats | None = None

    def _prepare(self) -> None:
        weights = self.weights[None]
        once = Sums(self.times, self.frequency, 1e-14)(weights)[0]
        twice = Sums(self.times, 2 * self.frequency, 1e-14)(weights)[0] - once**2
        trace = 1 - abs(once) ** 2
        poor = (trace - abs(twice)) / 2 < _WELL_CONDITIONED
        cc, cs = np.where(poor, 1.0, (trace + twice.real) / 2), twice.imag / 2
        rest = np.where(poor, 1.0, (trace - twice.real) / 2 - cs**2 / cc)
        rows = [[cc**-0.5, np.zeros_like(cc)], [-cs / cc * rest**-0.5, rest**-0.5]]
        self._poor = np.flatnonzero(poor)
        self._inverse_root = np.array(rows)

    def ill_conditioned(self) -> np.ndarray:
        """The indices of the frequencies at which the sinusoids are nearly constant or parallel."""
        if self._inverse_root is None:
            self._prepare()
        return self._poor

    def centred(self, curves: Floats) -> Floats:
        # The first value comes off first, so that a large mean costs no precision.
        shifted = curves - curves[:, :1]
        shifted -= np.einsum("ri,i->r", shifted, self.weights)[:, None]
        return shifted

    def variance(self, curves: Floats) -> Floats:
        """χ²/Σw about the weighted mean."""
        return np.einsum("ri,i->r", self.centred(curves) ** 2, self.weights)

    def __call__(self, curves: Floats, scale: float = 1.0) -> Floats:
        """(curves, frequencies), times ``scale``."""
        poor = self.ill_conditioned()
        out = np.empty((len(curves), self.frequency.size))
        root = np.sqrt(scale)

        def transform(block: slice) -> None:
            sums = self.sums(self.centred(curves[block]) * (self.weights * root))
            add_squares(sums.view(np.float64)[None], self._inverse_root, out[block])

        def fit_explicitly(block: slice) -> None:
            which = poor[block]
            fitted = centred @ self.functionals(which).reshape(-1, self.times.size).T
            out[:, which] = scale * (fitted[:, ::2] ** 2 + fitted[:, 1::2] ** 2)

        if len(curves):
            self.sums.over_blocks(transform, len(curves), "periodograms")
        if poor.size:
            centred = self.centred(curves)
            over_frequencies(fit_explicitly, poor.size, 2 * self.times.size, "periodograms")
        return out

    def functionals(self, which: slice | np.ndarray) -> Floats:
        """Vectors u on (frequency, 2, time), such that the periodogram of y is Σ (u · y)².

        A direction in which the sinusoid vanishes, as the sine does at the Nyquist frequency of an
        even grid, is zero.
        """
        frequency = self.frequency[which]
        waves = sinusoids(self.times, frequency)
        waves -= np.einsum("fki,i->fk", waves, self.weights)[..., None]
        rounding = 1e-14 * (1 + frequency * self.times.max())
        cosine, sine = waves[:, 0], waves[:, 1]
        for wave in (cosine, sine):
            if wave is sine:
                sine -= np.einsum("fi,fi->f", sine, cosine * self.weights)[:, None] * cosine
            norm = np.sqrt(np.einsum("fi,fi->f", wave, wave * self.weights))
            wave *= ((norm > rounding) / np.maximum(norm, rounding))[:, None]
        waves *= self.weights
        return waves
