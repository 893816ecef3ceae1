"""The covariance of observations as C = LLᵀ, with L applied in O(NK) and never stored.

L is lower triangular in time order. Every method takes and returns (curves, observations) arrays
in the caller's order.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..sampling.generator import STATE_SHAPE, State
from ..schedule import Floats, Integers, Schedule
from ..simd.lanes import WIDTH, aligned_memory, padded
from ..threads import block_size, map_blocks
from ..transition import ANGULAR, DECAY, Terms
from .general.filter import factorize, workspace
from .general.recursion import Recursion
from .general.substitution import COLOUR, DRAW, WHITEN, backward, forward, smooth_variance
from .steps import Steps, alternates, exposure_slots, make_steps, only_touch

__all__ = ["Cholesky", "Factor", "Visits", "exposure_slots", "require_affordable"]

MAX_BYTES = 8e9
MAX_OPERATIONS = 1e12

_NO_WORDS = np.zeros(0, np.uint64)
_NO_STREAMS = np.zeros(STATE_SHAPE, np.uint64), _NO_WORDS, _NO_WORDS
NO_VISITS = np.zeros(0, np.int64), np.zeros(0), np.zeros(0)


class Visits(NamedTuple):
    """Offsets that points share, each drawn anew when its channel comes to another visit."""

    channel: Integers
    visit: Integers
    """Both are for each observation. One whose visit is negative sees no offset."""
    variance: Floats | float
    gain: Floats | float = 1.0


def _visit_steps(visits: Visits | None, steps: Steps, size: int) -> tuple[Integers, Floats, Floats]:
    """`Recursion`'s ``channel``, ``offset_gain`` and ``fresh``."""
    if visits is None:
        return NO_VISITS
    channel, visit, variance, gain = (np.broadcast_to(a, size)[steps.row] for a in visits)
    seen, fresh = ~steps.opens & (visit >= 0), np.zeros(visit.size)
    order = np.flatnonzero(seen)
    order = order[np.argsort(channel[order], kind="stable")]
    keys = np.array([channel[order], visit[order], np.searchsorted(steps.bounds, order, "right")])
    begins = order[np.diff(keys, prepend=-1).any(axis=0)]
    fresh[begins] = variance[begins]
    return channel.astype(np.int64), gain * seen.astype(float), fresh


def _overlap(terms: Terms, schedule: Schedule) -> bool:
    """Whether the exposures overlap by enough for these terms to notice."""
    if not schedule.has_exposures or alternates(schedule.opens):
        return False
    table = terms.table[..., : terms.n_real + terms.n_complex]
    return not only_touch(schedule, table[..., DECAY, :] + table[..., ANGULAR, :])


def require_affordable(
    size: int, states: int, n_slots: int, stored: float, operations: float
) -> None:
    if stored > MAX_BYTES or operations > MAX_OPERATIONS:
        overlap = f" and {n_slots} exposures open at once" if n_slots > 1 else ""
        raise ValueError(
            f"The covariance of {size:,} points with {states} model states{overlap} "
            f"needs about {stored / 1e9:.2g} GB and {operations:.1e} operations; the "
            f"limits are {MAX_BYTES / 1e9:g} GB and {MAX_OPERATIONS:.0e}. Bin or split the "
            "data, or narrow the model's frequency range."
        )


def _as_argument(values: Floats) -> Floats:
    """In the one form for which the kernels are compiled."""
    values = np.ascontiguousarray(values, np.float64)
    return values if values.flags.carray else values.copy()


class Cholesky:
    """The factor that a filled `Recursion` stands for. ``missing`` marks the points without data.

    Attributes
    ----------
    size : int
        The number of observations.
    deviation : ndarray
        The diagonal of L. Zero marks an observation that earlier ones determine.
    cost : float
        Roughly the operations in one pass over one curve.
    """

    def __init__(self, recursion: Recursion, missing: NDArray[np.bool_]) -> None:
        self.size, self.deviation = missing.size, recursion.deviation
        self.cost = recursion.row.size * (recursion.change.shape[1] + recursion.n_slots + 4.0)
        self._state_size, self._n_slots = recursion.gain.shape[1], recursion.n_slots
        self._recursion, self._missing = tuple(recursion), missing

    def colour(self, white: Floats) -> Floats:
        """L z."""
        return self._apply(forward, COLOUR, white, _NO_STREAMS)

    def whiten(self, data: Floats) -> Floats:
        """L⁻¹ y.

        A redundant observation gives its disagreement with the earlier ones, which should be zero.
        A point without data gives its prediction from the past.
        """
        return self._apply(forward, WHITEN, data, _NO_STREAMS)

    def colour_transposed(self, vectors: Floats) -> Floats:
        """Lᵀ v."""
        return self._apply(backward, COLOUR, vectors)

    def whiten_transposed(self, vectors: Floats) -> Floats:
        """L⁻ᵀ u. After `whiten` it gives C⁻¹y, and the conditional mean at points without data."""
        return self._apply(backward, WHITEN, vectors)

    def draw(self, key: State, identities: NDArray[np.uint64], out: Floats) -> None:
        """Fill ``out`` with L z for standard normal z, one random stream for each identity."""
        streams = np.empty(STATE_SHAPE, np.uint64), key, identities
        forward(self._recursion, DRAW, self._missing, out, out, *self._room(WIDTH), streams)

    def conditional_variance(self) -> Floats:
        """The variance of each point given all the others: 1/diag(C⁻¹) where it has data."""
        out, columns = np.zeros(self.size), padded(self._state_size + 1)
        room = *self._room(columns), np.zeros(columns)
        smooth_variance(self._recursion, self._missing, out, *room)
        return out

    def _room(self, columns: int) -> tuple[Floats, Floats]:
        """Memory for the state of a pass, and for the age of each slot."""
        state = aligned_memory(self._state_size * columns).reshape(-1, columns)
        return state, np.zeros(self._n_slots)

    def _apply(self, kernel: Callable[..., None], mode: int, source: Floats, *rest: Any) -> Floats:
        source = _as_argument(source)
        if source.shape[1:] != (self.size,):
            raise ValueError(f"Expected curves of {self.size} points, not shape {source.shape}.")
        out = np.empty_like(source)

        def work(block: slice) -> None:
            room = self._room(WIDTH)
            kernel(self._recursion, mode, self._missing, source[block], out[block], *room, *rest)

        map_blocks(work, len(source), block_size(self.cost, 1e7, WIDTH), "filtering")
        return out


class Factor(Cholesky):
    """Factor the covariance of one series, or of several that have a table of terms each.

    ``noise`` is infinite where a point has no data.
    """

    def __init__(
        self, terms: Terms, schedule: Schedule, noise: Floats, visits: Visits | None = None
    ) -> None:
        size, steps = schedule.size, make_steps(schedule, _overlap(terms, schedule))
        count, states = steps.gap.size, terms.n_real + 2 * terms.n_complex
        n_added = steps.n_slots + (0 if visits is None else int(visits.channel.max()) + 1)
        width = states + 1 + schedule.has_exposures + n_added
        stored = width + states * (1 + terms.integrated + schedule.has_exposures)
        require_affordable(
            size, states, steps.n_slots, 8.0 * count * stored, count * padded(width) ** 2
        )
        change = np.empty((count + WIDTH, states))
        recursion = Recursion(
            terms.n_real,
            terms.n_complex,
            *steps,
            *_visit_steps(visits, steps, size),
            delayed=False,
            change=change,
            rise=np.empty_like(change) if terms.integrated else change,
            excess=np.empty_like(change) if schedule.has_exposures else change[:0],
            gain=np.empty((count + WIDTH, width)),
            deviation=np.empty(size),
            weight=np.empty(size),
        )
        super().__init__(recursion, np.isinf(noise))
        tables = np.array(terms.table, np.float64, order="C", ndmin=3)
        has_integrals = schedule.has_exposures or terms.integrated or n_added > 0
        work = workspace(terms.n_real, terms.n_complex, has_integrals, n_added)
        factorize(self._recursion, tables, terms.integrated, _as_argument(noise), *work)
