"""Noise-free curves of many objects, each with its own times and its own parameters.

Fixed signals, white noise and bands take arrays of parameters. The other parts of a model are drawn
for one of the `families` at a time.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...engines.sampling import gaussian
from ...engines.sampling.walks import Walks
from ...engines.schedule import Floats, Integers, Schedule, make_schedule
from ...engines.seeding import Seed
from ...gp.layout import check_widening, lay_out_arrays, widen
from ...models import Mixture, Model, Multiband, Sinusoid, Template, WhiteNoise
from ...models.recipe import Profile
from ...series.ragged import Ragged
from ..draws import Draws, Identities
from ..sampler import Sampler, band_seed
from .families import Family, Part, families
from .parameters import REDSHIFT


@dataclass(frozen=True, eq=False)
class Population:
    """A model in plain numbers, and how each of some objects departs from it.

    Attributes
    ----------
    values : dict of str to ndarray
        For each parameter that varies, and for "redshift", a checked value for each object.
    which : ndarray
        The objects' random streams, on (1, objects).
    whose : callable
        Names the object at a place, for messages.
    repeats : float
        The whole job is about this many times the work of these objects.
    """

    model: Model
    values: Mapping[str, Floats]
    seed: Seed
    which: Identities
    whose: Callable[[int], str]
    repeats: float = 1.0

    def take(self, some: Integers) -> Population:
        return replace(
            self,
            values={name: column[some] for name, column in self.values.items()},
            which=np.ascontiguousarray(self.which[:, some]),
            whose=lambda place: self.whose(int(some[place])),
        )

    def draw(self, objects: Ragged) -> tuple[Floats, Draws]:
        """The curves, on (1, rows), and the source of their measurement noise."""
        band = objects.coded.get("band")
        objects = _times_alone(objects)
        if REDSHIFT in self.values:
            stretch = 1 + self.values[REDSHIFT]
            each, exposure = objects.spread(stretch), objects.exposure
            objects = replace(
                objects,
                times=objects.times / each,
                origins=objects.origins / stretch,
                exposure=None if exposure is None else exposure / each,
            )
        if not isinstance(self.model, Multiband):
            return self._draw_process(objects)
        assert band is not None
        return self._draw_bands(self.model, objects, *band)

    def _draw_bands(
        self, model: Multiband, objects: Ragged, codes: Integers, names: np.ndarray
    ) -> tuple[Floats, Draws]:
        def column(field: str) -> Floats:
            """The value of a band's parameter at each row."""
            table = np.zeros((len(objects), len(names)))
            for code, name in enumerate(names):
                if name in model.bands:
                    own = getattr(model.bands[name], field)
                    table[:, code] = self.values.get(f"{name}.{field}", own)
            return table.ravel()[cell]

        cell = objects.spread(np.arange(len(objects)) * len(names)) + codes
        exposure = objects.exposure
        if any(band.width or f"{name}.width" in self.values for name, band in model.bands.items()):
            check_widening(exposure, width := column("width"))
            # Never None, or an object's choice of kernel would depend on its neighbours' widths.
            exposure = width if exposure is None else widen(exposure, width)
        lagged = replace(objects, times=objects.times - column("lag"), exposure=exposure)
        truth, draws = self._of(model.model, "")._draw_process(lagged)
        truth *= column("scale")
        truth += column("offset")
        for name, noise in model.band_noises().items():
            if (rows := (names == name)[codes]).any():
                seen, visits = _some_rows(objects, rows)
                own = replace(self._of(noise, f"{name}.noise."), seed=band_seed(self.seed, name))
                truth[:, rows] += own.take(seen)._draw_process(visits)[0]
        return truth, draws

    def _of(self, model: Model, prefix: str) -> Population:
        """The population of a model within this one, whose parameters' names have this prefix."""
        values = _own_values(model, prefix, self.values)
        if REDSHIFT in self.values:
            values[REDSHIFT] = self.values[REDSHIFT]
        return replace(self, model=model, values=values)

    def _draw_process(self, objects: Ragged) -> tuple[Floats, Draws]:
        """As `draw`, for a model without bands and times in the rest frame."""
        parts = [(m, _own_values(m, key, self.values)) for key, m in self.model.parts().items()]
        random = [p for p in parts if not isinstance(p[0], Sinusoid | Template | WhiteNoise)]
        schedule = make_schedule(objects.times, starts=objects.starts)
        signal = self._draw_random(random, objects, schedule)
        if objects.exposure is not None:
            # As in `simulate`, independent noise is drawn in the order in which exposures end.
            ends = objects.times + objects.exposure / 2
            schedule = make_schedule(ends, starts=objects.starts)
        draws, white = Draws(schedule, self.seed, self.which), np.zeros(len(objects))
        for part, own in parts:
            if isinstance(part, WhiteNoise):
                white += np.square((part.parameters | own)["sigma"])
                signal += objects.spread(np.full(len(objects), own.get("mean", part.mean)))
            elif isinstance(part, Sinusoid | Template):
                signal += self._fixed_signal(part, own, objects)
        if white.any():
            signal = draws.add_normal(signal, objects.spread(np.sqrt(white)), "white")
        return signal, draws

    def _fixed_signal(self, part: Model, own: dict[str, Any], objects: Ragged) -> Floats:
        wave = part.trend.waves[0]._replace(**own)
        if isinstance(wave, Profile) and REDSHIFT in self.values:
            # An epoch is on the observer's clock, and the times are now in the rest frame.
            wave = wave._replace(t0=wave.t0 / (1 + self.values[REDSHIFT]))  # type: ignore[arg-type]
        return wave.evaluate_each(objects.times, objects.exposure, objects.origins, objects.sizes)

    def _draw_random(self, parts: list[Part], objects: Ragged, schedule: Schedule) -> Floats:
        """The sum of these parts, on (1, rows). ``schedule`` holds the observations' centres."""
        if not parts:
            return np.zeros((1, objects.times.size))
        signal = np.empty((1, objects.times.size))
        for family in families(parts, len(objects), self.whose):
            if family.chosen.size == len(objects):
                return self._draw_family(family, objects, schedule)
            own = self._draw_family(family, objects.take(family.chosen))
            signal[:, objects.rows(family.chosen)] = own
        return signal

    def _draw_family(
        self, family: Family, objects: Ragged, schedule: Schedule | None = None
    ) -> Floats:
        which, signal = np.ascontiguousarray(self.which[:, family.chosen]), None
        if family.tables is not None:
            key = self.seed.child("gaussian").key()
            signal = _draw_terms(family.tables, objects, key, which, schedule)
        if family.model is not None:
            origin, starts = objects.spread(objects.origins), objects.starts
            layout = lay_out_arrays(
                family.model, objects.times, objects.exposure, None, origin, starts=starts
            )
            recipe = family.model.recipe
            recipe = recipe if signal is None else replace(recipe, gaussian=Mixture())
            sampler = Sampler(layout, self.seed, recipe=recipe, scales=family.scales)
            sampler.require_feasible(self.repeats)
            signal = sampler.draw(which) if signal is None else signal + sampler.draw(which)
        assert signal is not None
        if family.mean is not None and family.mean.any():
            signal += objects.spread(family.mean)
        return signal


def _draw_terms(
    tables: Floats, objects: Ragged, key: Any, which: Identities, schedule: Schedule | None = None
) -> Floats:
    """Each object's Gaussian terms, by the quicker of the two kernels that can draw them."""
    times, exposure, starts = objects.times, objects.exposure, objects.starts
    schedule = schedule or make_schedule(times, starts=starts)
    walks = Walks(tables, schedule, exposure, starts)
    if walks.suited.all():
        return walks.sample(key, which)
    if walks.suited.any():
        signal = np.empty((1, times.size))
        for some in map(np.flatnonzero, (walks.suited, ~walks.suited)):
            own = np.ascontiguousarray(which[:, some])
            signal[:, objects.rows(some)] = _draw_terms(tables[some], objects.take(some), key, own)
        return signal
    if exposure is not None:
        schedule = make_schedule(
            times, exposure, starts=starts, origin=objects.spread(objects.origins)
        )
    return gaussian.sample(tables, schedule, key, which)


def _own_values(model: Model, prefix: str, values: Mapping[str, Floats]) -> dict[str, Floats]:
    if not values:
        return {}
    return {name: values[prefix + name] for name in model.leaves() if prefix + name in values}


def _times_alone(objects: Ragged) -> Ragged:
    """Without the columns that `Ragged.take` would copy for nothing."""
    unused = ("signal", "error", "estimated", "group", "stamps", "source", "labels", "n_dropped")
    nothing: dict[str, Any] = dict.fromkeys(unused)
    return replace(objects, variables={}, coded={}, **nothing)


def _some_rows(objects: Ragged, rows: np.ndarray) -> tuple[Integers, Ragged]:
    """The objects that have any of the marked rows, and those objects with those rows alone."""
    sizes = objects.reduce(rows.astype(np.int64))
    seen = np.flatnonzero(sizes)
    return seen, replace(
        objects,
        bounds=np.append(0, np.cumsum(sizes[seen])),
        origins=objects.origins[seen],
        times=objects.times[rows],
        exposure=None if objects.exposure is None else objects.exposure[rows],
    )
