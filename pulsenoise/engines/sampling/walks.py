"""Series of a few terms, eight objects at a time.

The general kernel gives its eight lanes to the terms of one series, so a single term leaves seven
idle. Here each lane is an object, with the random numbers that the general kernel would give it.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from .. import transition as t
from ..jit import lean_kernel
from ..schedule import Floats, Integers, Schedule
from ..simd.lanes import WIDTH, broadcast, gather, load, padded, scatter, total, where_less
from .advance import advance, advance_real, advance_with_integrals, prepare_integrals
from .generator import STATE_SHAPE, State, normal, reseed

# With more terms than this, the general kernel's lanes are full enough to win.
_MOST_TERMS = 5


class Walks:
    """Series laid end to end, each with its own table of terms, packed from the first column on.

    ``schedule`` holds the observations' centres, without their exposures.

    Attributes
    ----------
    suited : ndarray of bool
        The series that `sample` can draw: those with few terms, none of them integrated, and with
        no exposure that is zero or touches another.
    """

    def __init__(
        self, tables: Floats, schedule: Schedule, exposure: Floats | None, starts: Integers
    ) -> None:
        self._tables, self._schedule, self._starts = tables, schedule, starts
        self._loud = tables[:, t.COSINE] + tables[:, t.SINE] > 0
        self.suited = ~self._loud[:, _MOST_TERMS] & ~tables[:, t.INTEGRATED].any(axis=1)
        self._gaps, self._exposure = schedule.step, exposure
        self._longest = np.zeros(starts.size)
        if exposure is not None and self.suited.any():
            self._exposure = exposure if schedule.in_order else exposure[schedule.row]
            self._gaps = np.empty(schedule.size)
            _find_gaps(schedule.step, self._exposure, self._gaps, self._longest, self.suited)

    def sample(self, key: State, identities: NDArray[np.uint64]) -> Floats:
        """As `gaussian.sample` for one curve, if all the series are `suited`."""
        if self._exposure is not None or self._gaps.min() > 0:
            value = self._add_terms(self._gaps, self._starts, key, identities[0])
        else:
            # A repeated time draws nothing.
            moves = self._gaps > 0
            place = np.cumsum(moves) - 1
            value = self._add_terms(self._gaps[moves], place[self._starts], key, identities[0])
            value = value[place]
        return self._schedule.collect(value[None], np.empty((1, 0)))

    def _add_terms(
        self, gaps: Floats, starts: Integers, key: State, identities: NDArray[np.uint64]
    ) -> Floats:
        """The sum of the terms at each step, drawn one term after another."""
        value, sizes = np.zeros(gaps.size + 1), np.diff(starts, append=gaps.size)
        bounds = np.array([starts, starts + sizes - 1], np.uint64)
        # Eight objects take as long as the longest of them, so those of like size go together.
        by_size = np.argsort(sizes, kind="stable")
        for term in np.flatnonzero(self._loud.any(axis=0)).tolist():
            kinds = self._kinds(term)
            for kind in np.unique(kinds[self._loud[:, term]]):
                chosen = by_size[((kinds == kind) & self._loud[:, term])[by_size]]
                chosen = np.append(chosen, chosen[-1:].repeat(padded(chosen.size) - chosen.size))
                _walk(
                    np.ascontiguousarray(self._tables[chosen, :, term].T),
                    term,
                    kind.imag > 0,
                    True if kind.imag == 2 else None,
                    kind.real,
                    gaps,
                    self._exposure,
                    bounds.take(chosen, axis=1),
                    key,
                    identities[chosen],
                    np.empty(STATE_SHAPE, np.uint64),
                    np.zeros((2, chosen.size)),
                    np.empty((0 if self._exposure is None else t.STEP_ROWS, chosen.size)),
                    value,
                )
        return value[:-1]

    def _kinds(self, term: int) -> NDArray[np.complex128]:
        """What objects must have in common to go side by side, found from each one alone.

        The real part bounds (λ + ω) × exposure. The imaginary part is 2 if this term oscillates,
        and 1 if only another does.
        """
        angular = self._tables[:, t.ANGULAR]
        reach = self._longest * (self._tables[:, t.DECAY, term] + angular[:, term])
        rounded = np.maximum(np.ldexp(1.0, np.frexp(reach)[1]), t.LONGEST)
        reach = np.where(reach <= t.SHORT, t.SHORT, rounded)
        return reach + 1j * angular.any(axis=1) + 1j * (angular[:, term] > 0)


@lean_kernel
def _find_gaps(
    steps: Floats, exposure: Floats, gaps: Floats, longest: Floats, suited: NDArray[np.bool_]
) -> None:
    """Fill in the time before each exposure and each series' longest, and strike out the unsuited.

    Gaps so short that `make_schedule` might take them for rounding are left to it.
    """
    series, before = -1, 0.0
    for row in range(steps.size):
        series += steps[row] == np.inf
        both, before = exposure[row] + before, exposure[row]
        gaps[row] = steps[row] - both / 2
        if before > longest[series]:
            longest[series] = before
        if not (gaps[row] > 1e-4 * both and before > 0.0):
            suited[series] = False


@lean_kernel
def _walk(
    table: Floats,
    term: int,
    pairs: bool,
    oscillates: bool | None,
    reach: float,
    gaps: Floats,
    exposure: Floats | None,
    bounds: NDArray[np.uint64],
    key: State,
    identities: NDArray[np.uint64],
    generator: State,
    state: Floats,
    scratch: Floats,
    value: Floats,
) -> None:
    """Add one term of each series to ``value``, whose last item takes what idle lanes draw.

    ``bounds`` holds each series' first and last row. ``pairs`` draws two normals for each gap, as
    the general kernel does for all the terms of a series once one oscillates.
    """
    for first in range(0, table.shape[1], WIDTH):
        reseed(generator, key, load(identities, first), broadcast(term))
        row, last, known = load(bounds, (0, first)), load(bounds, (1, first)), broadcast(0.0)
        for _ in range(bounds[0, first + WIDTH - 1], bounds[1, first + WIDTH - 1] + 1):
            source = where_less(last, row, last, row)
            if oscillates is not None:
                x = advance(table, first, gather(gaps, 0, source), state, generator)
            else:
                x = advance_real(table, first, gather(gaps, 0, source), state, normal(generator))
                if pairs:
                    normal(generator)
            if exposure is not None:
                length = gather(exposure, 0, source)
                if total((length - known) * (length - known)) > 0.0:
                    prepare_integrals(table, first, length, reach, scratch)
                    known = length
                x = advance_with_integrals(scratch, first, state, generator)[1] / length
            target = where_less(last, row, broadcast(gaps.size), row)
            scatter(value, 0, target, gather(value, 0, target) + x)
            row += 1
