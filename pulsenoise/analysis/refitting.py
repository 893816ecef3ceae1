"""Refit the null to every simulated curve, at the cost of a few passes of the filter.

The data were whitened with parameters fitted to those very data, which absorbs part of any peak.
To be comparable, a simulation must be too. One step of Fisher scoring from the true parameters is
as good as a full fit to first order, and to that order its effect on the whitened curve z is
Σⱼ δⱼ ∂z/∂θⱼ, with δ = (Fisher information)⁻¹ × score.
"""

from __future__ import annotations

import numpy as np

from ..engines.schedule import Floats
from ..engines.seeding import Seed
from .objective import Objective

_STEP = 1e-5
_PILOT_VALUES = 2e7


class Refitter:
    def __init__(self, objective: Objective, x: Floats, seed: Seed) -> None:
        # A parameter at a bound was not free to follow the data, so it is held here too.
        moving = np.flatnonzero(~objective.box.touches(x))
        self._base = null = objective.detrender(x)
        self._shifted = [objective.detrender(x + _STEP * np.eye(x.size)[j]) for j in moving]
        size = objective.rows.shape[1]
        count = int(np.clip(_PILOT_VALUES / size, 100, 1000))
        white = seed.generator().standard_normal((count, size))
        scores = self._linearise(null.covariance.colour(white) + null.covariance.mean)[2]
        # The Fisher information is the covariance of the score.
        spread = np.maximum(scores.std(axis=0), 1e-6)
        correlation = np.cov((scores / spread).T).reshape(moving.size, moving.size)
        inverse = np.linalg.pinv(correlation, rcond=1e-6, hermitian=True)
        self._inverse_information = inverse / np.outer(spread, spread)

    def _linearise(self, curves: Floats) -> tuple[Floats, list[Floats], Floats]:
        white = self._base.whiten(curves)
        slopes, scores = [], np.empty((len(curves), len(self._shifted)))
        for j, shifted in enumerate(self._shifted):
            slopes.append((shifted.whiten(curves) - white) / _STEP)
            volume = shifted.covariance.log_determinant - self._base.covariance.log_determinant
            scores[:, j] = -np.einsum("ri,ri->r", white, slopes[j]) - volume / (2 * _STEP)
        return white, slopes, scores

    def whiten(self, curves: Floats) -> Floats:
        """Each curve whitened by its own fit."""
        white, slopes, scores = self._linearise(curves)
        for slope, step in zip(slopes, (scores @ self._inverse_information).T, strict=True):
            white += step[:, None] * slope
        return self._base.project(white)
