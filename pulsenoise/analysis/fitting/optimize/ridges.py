"""Bend the steps of a descent, so that they follow the curved ridges of a likelihood.

The data fix the level of the white noise, and that of the spectrum where they see it. Neither is
linear in the coordinates, so a straight step that should keep a level changes it, and overshoots.
Each correction takes all but the linear part of that change out again.
"""

from __future__ import annotations

import numpy as np

from ....engines.schedule import Floats, Integers
from ..objective import Objective

_LONG = 5000
"""With fewer points, the spectrum's ridge is wide enough for straight steps."""


def has_ridges(objective: Objective) -> bool:
    return _has_white_ridge(objective) or _has_spectrum_ridge(objective)


def follow_ridges(objective: Objective, problems: Integers, x: Floats, trial: Floats) -> Floats:
    """The ``trial`` points of steps from ``x``, corrected."""
    if _has_white_ridge(objective):
        trial = trial + _white_correction(objective, problems, x, trial)
    if _has_spectrum_ridge(objective):
        trial = trial + _spectrum_correction(objective, x, trial)
    return trial


def _has_white_ridge(objective: Objective) -> bool:
    return "error_scale" in objective.free.names and "jitter" in objective.free.names


def _has_spectrum_ridge(objective: Objective) -> bool:
    return objective.reduction is not None and objective.batch.times.size > _LONG


def _white_correction(objective: Objective, problems: Integers, x: Floats, trial: Floats) -> Floats:
    """A factor on the errors and a jitter add in variance, and their coordinates are logarithms."""
    both = [objective.free.names.index(name) for name in ("error_scale", "jitter")]
    variances = np.exp(2 * x[:, both])
    variances[:, 0] *= objective.scales.error[problems] ** 2
    shares, step = variances / variances.sum(axis=1, keepdims=True), (trial - x)[:, both]
    missing = (shares * step).sum(axis=1) - np.log((shares * np.exp(2 * step)).sum(axis=1)) / 2
    change = np.zeros(x.shape)
    change[:, both] = (missing * step.all(axis=1))[:, None]
    return change


def _spectrum_correction(objective: Objective, x: Floats, trial: Floats) -> Floats:
    """``sigma`` counts all frequencies, so a change of shape moves the level that the data see."""
    free, change = objective.free, np.zeros(x.shape)
    amplitudes = [j for j, spec in enumerate(free.specs) if spec.role == "amplitude"]
    if amplitudes and not free.linear[amplitudes[0]]:
        start, near, end = objective.spectrum_levels(np.array([x, x + 1e-3 * (trial - x), trial]))
        missing = (start + 1e3 * (near - start) - end) / 2
        change[:, amplitudes[0]] = np.where(abs(missing) < 3, missing, 0.0)
    return change
