"""What the likelihood takes and gives, whichever filter computes it.

Each array of parameters has the value first along its last axis, and then its derivatives.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..schedule import Floats, Integers

# The parameters of a noise group ("kind"). A point's noise variance is FACTOR × error² + FLOOR.
# SCALE, LAG and RESPONSE (the squared width) are its band's, and VISIT is its visit's variance.
FACTOR, FLOOR, SCALE, LAG, RESPONSE, VISIT = range(6)
KIND_ROWS = 6

FOREVER = 1e100
"""The step before a series, which is finite so that its products with zero are zero."""

ROUNDING = 1e-13
"""A variance this far below the numbers that were added up to give it is rounding error. The
observation then repeats earlier ones, or the mean term repeats earlier terms."""

MAX_LOSS = 1e9
"""The most by which a filter may magnify rounding errors. Beyond it the general one takes over."""


class Points(NamedTuple):
    """The observations of all curves, end to end."""

    columns: Floats
    """On (columns, points): the mean terms after the first, which is 1; and then the data."""
    variance: Floats
    extra: Floats
    """A variance that no parameter scales."""
    weighted: bool
    """Whether that may be other than zero."""
    kind: Integers
    """The noise group."""
    channel: Integers
    visit: Integers
    """Points of one channel and visit share an offset. Both are empty if none do."""


class Edges(NamedTuple):
    """Schedules end to end. The step before each series is `FOREVER`."""

    time: Floats
    step: Floats
    row: Integers
    opens: NDArray[np.bool_]
    covered: NDArray[np.bool_]
    slot: Integers
    length: Floats
    n_slots: int
    """These three are from `exposure_slots`."""
    in_order: bool
    """Whether edge i is point i."""
    moving: bool
    """Whether the times have derivatives."""


class Sets(NamedTuple):
    """Sets of parameters, each with the curve that it is tried on."""

    start: Integers
    length: Integers
    """The curve's first edge, and how many it has."""
    terms: Floats
    """On (sets, terms, 5, ·)."""
    kinds: Floats
    """On (sets, kinds, `KIND_ROWS`, ·)."""
    mean: Floats | None
    """The model's mean on (sets, edges, ·), unless it is constant."""

    def take(self, rows: Any) -> Sets:
        mean = None if self.mean is None else self.mean[rows]
        return Sets(self.start[rows], self.length[rows], self.terms[rows], self.kinds[rows], mean)


class Evaluation(NamedTuple):
    """For each set, with the mean terms at their best values."""

    cost: Floats
    """−log-likelihood, infinite where there is none."""
    gradient: Floats
    curvature: Floats
    """SᵀS + DᵀD, for S the derivative of the whitened residuals and D that of the logarithms of
    their deviations. It is positive, and on average it is the Fisher information."""
    coefficients: Floats
    gram: Floats
    """XᵀC⁻¹X."""
    roughness: Floats
    """The largest sum of squares of two successive whitened residuals."""

    def put(self, rows: Any, other: Evaluation) -> None:
        for part, better in zip(self, other, strict=True):
            part[rows] = better
