"""The statistics by which a curve is compared with a model, and their Monte Carlo calibration."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ....engines.fourier.lomb_scargle import Periodogram
from ....engines.schedule import Floats
from ....engines.threads import block_size, map_blocks
from ....gp.process import GaussianProcess
from ....series import Sampling
from ...frequencies import top_frequency
from ...monte_carlo import NullCurves, p_value
from ...rows import baseline
from ..periodogram.lomb_scargle import density_scale
from ..periodogram.moments import expectation, without_terms

N_FREQUENCIES = 400
N_BANDS = 8
_GROUPS = ("best-predicted third", "middle third", "worst-predicted third")


class Checks:
    """Ratios of measured to expected power, each with a mean of exactly 1 under the model.

    They are: the raw periodogram in bands of frequency, once the mean terms are off; the
    periodogram of the whitened curve in the same bands; and the variance of the whitened curve, in
    all and by how well the model predicts a point. Leakage correlates the first kind, and the
    others have most of the power.
    """

    def __init__(self, sampling: Sampling, process: GaussianProcess) -> None:
        self.process = process
        times, span = sampling.timeline.offsets, baseline(sampling)
        self._used = used = process.informative
        if np.count_nonzero(used) < len(process.terms) + 5:
            raise ValueError(
                "data has too few distinct points, or the model has no variance and the data no "
                "errors; there is nothing to test."
            )
        top = max(0.999 * top_frequency(sampling), 2 / span)
        self.frequency = np.geomspace(1 / span, top, N_FREQUENCIES)
        white = process.white_variance
        weights = 1 / white if white.all() else np.ones(times.size)
        self.periodogram = Periodogram(times, weights, self.frequency)
        self._white = Periodogram(times[used], np.ones(used.sum()), self.frequency)
        self.scale = density_scale(times)
        self.expectation = expectation(self.periodogram, process, detrended=True)
        directions = process.directions[:, used]
        self._white_mean = self._ranks() - self._white(directions, used.sum()).sum(axis=0)

        order = np.argsort(process.deviation[used], kind="stable")
        self._groups = np.ones((used.sum(), 4))
        for group, members in enumerate(np.array_split(order, 3)):
            self._groups[:, group] = np.isin(np.arange(order.size), members)
        self._groups /= (1 - (directions**2).sum(axis=0)) @ self._groups
        edges = self.frequency.reshape(N_BANDS, -1)[:, [0, -1]]
        self.names = [
            f"{kind} periodogram at frequencies {low:.3g} to {high:.3g}"
            for kind in ("raw", "whitened")
            for low, high in edges
        ]
        self.names += [f"whitened variance, {group} of the points" for group in _GROUPS]
        self.names.append("whitened variance")

    def _ranks(self) -> Floats:
        """The degrees of freedom at each frequency: 2, or fewer where a sinusoid vanishes."""
        ranks = np.full(N_FREQUENCIES, 2.0)
        for index in self._white.ill_conditioned():
            ranks[index] = self._white.functionals(np.array([index])).any(axis=2).sum()
        return ranks

    def measure(self, rows: Floats) -> tuple[Floats, Floats, Floats]:
        """The density periodogram, the whitened one over its mean, and the whitened curves."""
        white = whiten_informative(self.process, rows)[:, self._used]
        whitened = self._white(white, white.shape[1]) / np.maximum(self._white_mean, 1e-300)
        return self.periodogram(without_terms(self.process, rows), self.scale), whitened, white

    def ratios(self, power: Floats, whitened: Floats, white: Floats) -> Floats:
        relative = power / np.maximum(self.expectation[0], 1e-300)
        bands = [x.reshape(len(x), N_BANDS, -1).mean(axis=2) for x in (relative, whitened)]
        return np.hstack([*bands, white**2 @ self._groups])

    def simulate(
        self, statistics: Callable[[Floats], Floats], null: NullCurves, count: int
    ) -> Floats:
        null.sampler.require_feasible(count)
        size = block_size(self._used.size + N_FREQUENCIES, 1.6e7)
        parts = map_blocks(
            lambda b: statistics(null(b)), count, size, "calibrating", parallel=False
        )
        return np.vstack(parts)


def whiten_informative(process: GaussianProcess, rows: Floats) -> Floats:
    """Whitened curves, with zero at the points that only repeat others."""
    white, used = process.whiten_data(rows), process.informative
    if used.all():
        return white
    if (abs(white[:, ~used]) > 1e-6 * rows.std(axis=1, keepdims=True)).any():
        if process.layout.model.mixture().integrated.any():
            raise ValueError(
                "An Integrated model fixes its first point exactly, so data need errors; give "
                "small ones, or a SpectrumFit with jitter=True."
            )
        raise ValueError(
            "data has different values at the same time but no errors to explain that; give "
            "errors, or average the repeats."
        )
    return white * used


def default_simulations(points: int) -> int:
    return 999 if points <= 20_000 else 199


def deviations(ratios: Floats, null: Floats) -> Floats:
    """The ratios in standard deviations of the null, after a cube root to make them normal."""
    roots = np.cbrt(null)
    return (np.cbrt(ratios) - roots.mean(axis=0)) / np.maximum(roots.std(axis=0), 1e-12)


def p_values(ratios: Floats, null: Floats) -> Floats:
    """How often the null's worst ratio is as bad as each row's, as (k + 1)/(n + 1)."""
    return p_value(*(abs(deviations(one, null)).max(axis=-1) for one in (ratios, null)))
