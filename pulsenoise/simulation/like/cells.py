"""The work of `simulate_like` on plain arrays, in a form that threads and dask can share out."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from contextlib import nullcontext
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...engines.schedule import Floats
from ...engines.seeding import Seed
from ...engines.threads import block_size, map_blocks, serial
from ...gp.layout import Layout
from ...models import Model
from ...series import Sampling
from ...series.ragged import Ragged
from ..draws import Draws, Identities
from ..jobs import dtype_of
from ..observe import Instrument
from ..population.curves import Population
from ..population.parameters import check_ranges, plain_numbers
from ..sampler import Sampler
from .correlated import CorrelatedNoise

_BLOCK_VALUES, _BLOCK_CELLS = 100_000, 10_000


@dataclass(frozen=True, eq=False)
class CellJob:
    """Everything that determines the cells. It pickles, so any worker can run any chunk.

    Attributes
    ----------
    model : Model
        As the user gave it; ``layout`` has it in plain numbers.
    units : dict of str to str or None
        The full name of each parameter that varies, and the unit of its values.
    per_point : tuple of str
        The further arrays that a call takes: "gaps", and the instrument's "error" or "depth".
    point_shape : tuple of int
        The last axes of those arrays, which hold one cell's observations.
    roots : list of ndarray
        Of the correlation matrices, along the last axes of the cells.
    count : int
        The number of cells in the whole result.
    """

    model: Model
    layout: Layout
    sampling: Sampling
    instrument: Instrument
    seed: Seed
    units: Mapping[str, str | None]
    per_point: tuple[str, ...]
    point_shape: tuple[int, ...]
    roots: list[Floats]
    count: int
    describe: Callable[[int], str]
    lazy: bool

    def __call__(self, numbers: np.ndarray, *arrays: np.ndarray) -> Any:
        """The instrument's variables for the cells of these numbers.

        ``arrays`` are the parameters and then those in ``per_point``; all broadcast to the cells.
        """
        shape, size = (1, *numbers.shape), self.layout.times.size
        maps, along = arrays[: len(self.units)], arrays[len(self.units) :]
        given = dict(zip(self.units, maps, strict=True))
        given = {name: np.broadcast_to(values, shape) for name, values in given.items()}
        points = [np.broadcast_to(values, shape + self.point_shape) for values in along]
        names = self.instrument.names
        out: dict[str, np.ndarray] = {k: np.empty((numbers.size, size), dtype_of(k)) for k in names}
        which = numbers.astype(np.uint64).reshape(-1, 1)

        def work(block: slice) -> None:
            cells = np.unravel_index(np.arange(block.start, block.stop), shape)
            columns = (values[cells].reshape(-1, size) for values in points)
            own = {name: values[cells] for name, values in given.items()}
            seen = self._run(
                source, which[block], own, dict(zip(self.per_point, columns, strict=True))
            )
            for name, values in out.items():
                values[block] = seen[name]

        if numbers.size and size:
            source, linked = self.prepare(), math.prod(map(len, self.roots))
            step = block_size(size, min(_BLOCK_VALUES, _BLOCK_CELLS * size), linked)
            with serial() if self.lazy else nullcontext():
                map_blocks(work, numbers.size, step, "cells")
        results = tuple(values.reshape(numbers.shape + self.point_shape) for values in out.values())
        return results if len(results) > 1 else results[0]

    def prepare(self) -> Sampler | CorrelatedNoise | None:
        """What all cells share of the drawing, if anything. It refuses what cannot be drawn."""
        if self.roots:
            band = self.sampling.band
            return CorrelatedNoise(self.layout, band, self.units, self.roots, self.seed)
        if self.units:
            return None
        sampler = Sampler(self.layout, self.seed, ensemble=True)
        sampler.require_feasible(self.count)
        return sampler

    def _run(
        self,
        source: Sampler | CorrelatedNoise | None,
        which: Identities,
        given: dict[str, np.ndarray],
        points: dict[str, np.ndarray],
    ) -> dict[str, np.ndarray]:
        """One block. Its arrays are on (cells,) and (cells, points)."""
        gaps = points.pop("gaps", np.zeros((len(which), 1), bool))
        values, blank = self._values(given, np.asarray(gaps.all(axis=1)), which)
        if isinstance(source, Sampler):
            truth = source.draw(which)
        elif source is None:
            truth = self._draw_each(values, which)
        else:
            silent = dict.fromkeys(source.amplitudes, np.zeros(len(which)))
            truth = source.draw(values, which) + self._draw_each(values | silent, which)
        for name, column in points.items():
            # Any valid number will do in a gap.
            points[name] = column = np.where(gaps, 20.0, column)
            if (bad := ~(np.isfinite(column) & (column >= 0))).any():
                cell = self.describe(int(which[bad.any(axis=1).argmax(), 0]))
                raise ValueError(
                    f"The {name} of {cell} is {column[bad][0]} at a time that is no gap; give it a "
                    "finite value of 0 or more there, or make the signal NaN."
                )
        draws = Draws(self.layout.schedule, self.seed, which)
        seen = replace(self.instrument, **points).observe(truth, draws)
        if gaps.any():
            for name, column in seen.items():
                hidden = blank[:, None] if name == "truth" else gaps
                fill = np.nan if column.dtype.kind == "f" else column.dtype.type(0)
                seen[name] = np.where(hidden, fill, column)
        return seen

    def _values(
        self, given: dict[str, np.ndarray], empty: np.ndarray, which: Identities
    ) -> tuple[dict[str, Floats], np.ndarray]:
        """The checked parameters, and the cells that lack one, as those with no data may."""
        model, values, blank = self.layout.model, {}, np.zeros(len(which), bool)
        clock, signal_unit = self.sampling.timeline, self.sampling.signal_unit
        for name, column in given.items():
            lacking = empty & np.isnan(column) if column.dtype.kind in "fMm" else empty & False
            values[name] = np.full(len(which), model.parameters.get(name, 0.0))
            values[name][~lacking] = plain_numbers(
                self.model, name, column[~lacking], self.units[name], clock, signal_unit
            )
            blank |= lacking
        check_ranges(model, values, lambda place: self.describe(int(which[place, 0])))
        return values, blank

    def _draw_each(self, values: dict[str, Floats], which: Identities) -> Floats:
        """Cells as the objects of a catalogue, each with its own parameters."""
        count, sampling = len(which), self.sampling
        coded = {}
        if sampling.band is not None:
            names, codes = np.unique(sampling.band, return_inverse=True)
            coded["band"] = np.tile(codes, count), names
        unknown = np.broadcast_to(np.nan, (count, self.layout.times.size))
        cells = replace(Ragged.from_dense(sampling, unknown, None), coded=coded)
        population = Population(
            self.layout.model,
            values,
            self.seed,
            which.reshape(1, -1),
            lambda place: self.describe(int(which[place, 0])),
            self.count / count,
        )
        return population.draw(cells)[0].reshape(count, -1)
