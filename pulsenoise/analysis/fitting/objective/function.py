"""The likelihood of a batch of curves, as a function of the free parameters."""

from __future__ import annotations

import copy
from functools import cached_property, partial
from typing import Any

import numpy as np

from ....engines.kalman.factor import Visits
from ....engines.kalman.inputs import FACTOR, FLOOR, LAG, RESPONSE, SCALE, VISIT, Edges, Points
from ....engines.kalman.likelihood import Evaluation, OneStep, Sets, as_edges, evaluate
from ....engines.kalman.single import Curve
from ....engines.schedule import Floats, Integers, Schedule, make_schedule
from ....engines.threads import block_size, map_blocks, thread_count
from ....gp.layout import widen
from ....gp.reduction import Reduction, may_save_time
from ....gp.visits import number_visits, visit_gap
from ....models import Multiband
from ....series.ragged import Ragged
from ..settings import Settings
from .band_noise import BandNoises
from .fixed_signals import fixed_signals, has_fixed_signals
from .mean_terms import centres, mean_names, mean_terms
from .noise_groups import NoiseGroups, Observed
from .parameters import ParameterSpace, measure_scales
from .term_tables import TermTables

_NO_INTEGERS, _ONLY = np.zeros(0, np.int64), np.zeros(1, np.int64)


class Objective:
    """Called with problems and a row of coordinates for each, gives their `Evaluation`.

    The mean terms are solved for. They are a constant, the excess of each group but the first, the
    terms in ``term_names``, and any that `with_terms` adds. The data are less their groups'
    ``centre``, so that small residuals are not lost in a large mean.

    It is exact unless it has a ``reduction``, which only that of a single problem can.
    """

    reduction: Reduction | None = None
    _one_step: OneStep | None = None
    _varied: Integers | None = None
    _last: tuple[bytes, Evaluation] | None = None

    def __init__(self, settings: Settings, batch: Ragged) -> None:
        self.settings, self.batch, self.restricted = settings, batch, settings.restricted
        self.noise_groups, self.tables = NoiseGroups(settings, batch), TermTables(settings.model)
        self.band_noises = BandNoises(settings.model, batch)
        self.centre, self.term_centres = batch.group_means(batch.signal), centres(batch)
        centred = batch.signal - batch.by_group(self.centre)
        every = np.arange(len(batch))
        instants = self.schedule(every, batch.times, None)
        self.scales = measure_scales(batch, centred, instants.step)
        self.free = ParameterSpace(settings, batch, self.noise_groups, self.scales)
        self._shaping = [
            name
            for name in settings.free
            if name not in self.noise_groups.effects
            and not name.startswith(self.band_noises.prefixes)
        ]
        self._has_signals = has_fixed_signals(settings.model)
        self._signals = partial(fixed_signals, settings.model, batch)
        if self._has_signals:
            own = self._signals(every, {}, {})[:, 0]
            self.centre = batch.group_means(batch.signal - own)
            centred = batch.signal - batch.by_group(self.centre)
        terms = mean_terms(settings, batch, self.term_centres)
        self.term_names = [*mean_names(batch), *terms]
        groups = [batch.group == group for group in range(1, len(batch.groups))]
        variance = np.zeros(centred.size) if batch.error is None else batch.error**2
        if batch.estimated is not None:
            variance[batch.estimated] = 0.0
        self.points = Points(
            np.array([*groups, *terms.values(), centred]),
            variance,
            np.zeros(centred.size),
            False,
            np.require(self.noise_groups.index, np.int64, ["C", "W"]),
            *self._visits(),
        )
        self._n_channels = int(self.points.channel.max(initial=-1)) + 1
        varied = [name for name in self.noise_groups.bands if name in settings.free]
        self._moving = {name for name in varied if not name.endswith(".scale")}
        self._edges = None
        if not self._moving and not self._has_signals:
            if self.noise_groups.bands or batch.exposure is not None:
                seen = self.observe(every, self.free.values(every, self.free.start))
                instants = self.schedule(every, seen.times, seen.exposure)
            self._edges = as_edges(instants, instants.row, instants.in_order, False)
            each = 1 + instants.has_exposures
            self._start, self._length = each * batch.bounds[:-1], each * batch.sizes
            if self._edges.n_slots > 1:
                self._one_step = OneStep.of(self._edges, self._start)
        self._start_terms = self.terms(_ONLY, self.free.values(_ONLY, self.free.start[:1]))[0]
        self._points_each = centred.size / len(batch)
        self._work = self._points_each * (3 + len(self._start_terms)) ** 2

    def as_curve(self) -> Curve | None:
        """The data for the filter of one term, if they are one series and a term can be all."""
        batch, points = self.batch, self.points
        is_plain = len(batch) == batch.series == 1 and not (self._n_channels or self.band_noises)
        if self._edges is None or not is_plain or len(self._start_terms) > 2:
            return None
        seen = self.observe(_ONLY, self.free.values(_ONLY, self.free.start))
        columns = np.vstack([np.ones(seen.rows.size), points.columns])
        extra = points.extra if points.weighted else None
        return Curve.of(seen.times, seen.exposure, points.variance, columns, points.kind, extra)

    @property
    def further_terms(self) -> Floats:
        """Those that `with_terms` has added."""
        return self.points.columns[len(self.term_names) - 1 : -1]

    def with_terms(self, columns: Floats) -> Objective:
        """The same, with further mean terms on (terms, rows)."""
        own = self.points.columns
        joined = np.concatenate([own[:-1], columns, own[-1:]])
        return self._with(points=self.points._replace(columns=joined))

    def with_extra(self, variance: Floats) -> Objective:
        """The same, with this variance added to the noise of each row."""
        return self._with(points=self.points._replace(extra=variance, weighted=True))

    def with_restricted(self, restricted: bool) -> Objective:
        return self._with(restricted=restricted)

    def with_reduction(self, reduction: Reduction | None) -> Objective:
        return self if reduction is self.reduction else self._with(reduction=reduction)

    def varying(self, chosen: np.ndarray) -> Objective:
        """The same, with derivatives by the chosen parameters alone. The others are given as 0."""
        return self if chosen.all() else self._with(_varied=np.flatnonzero(chosen))

    def _with(self, **changes: Any) -> Objective:
        other = copy.copy(self)
        vars(other).update(changes, _last=None)
        return other

    def for_search(self) -> Objective:
        """The same with fewer terms, where that is quicker. Its error is not yet bounded."""
        return self.with_reduction(self._reduction_for(self._start_terms))

    def near(self, x: Floats) -> Objective:
        """The same with few terms, and within the bound at these (1, parameters) coordinates.

        A reduction that is within the bound there already is kept.
        """
        if not self._is_reducible(self._start_terms):
            return self
        values = self.free.values(_ONLY, x)
        terms, noise = self.terms(_ONLY, values)[0], self._least_noise(self._table(values))[0]
        own = self.reduction
        if own is not None and own.serves(terms, noise):
            return self
        fresh = self._reduction_for(terms)
        return self.with_reduction(fresh and fresh.for_terms(terms, noise))

    def spectrum_levels(self, x: Floats) -> Floats:
        """The mean logarithm of the spectrum over the frequencies at which the data measure it.

        ``x`` is on (versions, points, parameters), and the first version decides those frequencies.
        """
        assert self.reduction is not None
        values = self.free.values(0, x.reshape(-1, x.shape[2]))
        terms = self.terms(_ONLY.repeat(len(values)), values).reshape(*x.shape[:2], -1, 5)
        with np.errstate(all="ignore"):
            noise = self._least_noise(self._table(values[: x.shape[1]]))
            return self.reduction.log_level(terms, noise)

    def _is_reducible(self, terms: Floats) -> bool:
        single = len(self.batch) == 1 and not (self._moving or self.band_noises)
        return single and may_save_time(terms, self.batch.times.size)

    def _reduction_for(self, terms: Floats) -> Reduction | None:
        if not self._is_reducible(terms):
            return None
        times = self.observe(_ONLY, self.free.values(_ONLY, self.free.start)).times
        return Reduction(np.sort(times.reshape(self.batch.series, -1)).ravel(), terms)

    @cached_property
    def _small_variance(self) -> float:
        """A mean of the stated variances that is ruled by the smallest, as the likelihood is."""
        least = self.points.variance.min()
        return float(least and least * np.mean((least / self.points.variance) ** 2) ** -0.5)

    def _least_noise(self, by_group: Floats) -> Floats:
        """For each set, the noise variance of its best group, before that group's scale."""
        noise = by_group[..., FACTOR] * self._small_variance + by_group[..., FLOOR]
        return (noise / by_group[..., SCALE] ** 2).min(axis=1)

    def __call__(self, problems: Integers, x: Floats) -> Evaluation:
        values = self.free.values(problems, x)
        seen = self.at_values(problems, values, self.free.slopes(problems, values))
        if (varied := self._varied) is None:
            return seen
        gradient, curvature = np.zeros(x.shape), np.zeros((*x.shape, x.shape[1]))
        gradient[:, varied], curvature[:, varied[:, None], varied] = seen.gradient, seen.curvature
        return seen._replace(gradient=gradient, curvature=curvature)

    def at_values(self, problems: Integers, values: Floats, slopes: Floats | None) -> Evaluation:
        """``slopes`` is each value's derivative by its coordinate; None skips the derivatives."""
        if len(problems) == 1:
            # What follows a descent asks again for the point at which it ended.
            key, last = problems.tobytes() + values.tobytes(), self._last
            if last is not None and last[0] == key:
                return last[1]
            seen = self._evaluate(problems, values, slopes)
            if slopes is not None:
                self._last = key, seen
            return seen
        # The filter is quickest on many sets at once, as far as the threads and memory allow.
        together = min(-(-len(problems) // thread_count()), 2048, int(2e6 / self._points_each))
        size = max(block_size(self._work, 1.5e6), together)
        if len(problems) <= size:
            return self._evaluate(problems, values, slopes)
        parts = map_blocks(
            lambda b: self._evaluate(problems[b], values[b], None if slopes is None else slopes[b]),
            len(problems),
            size,
            "fitting",
        )
        return Evaluation(*map(np.concatenate, zip(*parts, strict=True)))

    def _evaluate(self, problems: Integers, values: Floats, slopes: Floats | None) -> Evaluation:
        edges, sets = self.sets(problems, values, slopes)
        if not self.band_noises:
            seen = evaluate(self.points, edges, sets, self.restricted, self._one_step)
            if self.reduction is None or np.isfinite(seen.cost).all():
                return seen
            # Negative strengths can leave a covariance that is not quite positive.
            return self.with_reduction(None)._evaluate(problems, values, slopes)
        own, parts = self.band_terms(values, slopes), []
        for one in np.arange(len(problems))[:, None]:
            observe, terms = partial(self._observe, problems[one]), [part[one] for part in own]
            given = self.points.columns, edges, sets.take(one), terms, self.restricted
            parts.append(self.band_noises.evaluate(observe, *given))
        return Evaluation(*map(np.concatenate, zip(*parts, strict=True)))

    def band_terms(self, values: Floats, slopes: Floats | None) -> list[Floats]:
        """Those of each band that has red noise of its own, with their derivatives."""
        every, effects = self._named(values), self.noise_groups.effects
        shaping = {name: value for name, value in every.items() if name not in effects}
        return self.band_noises.terms(len(values), shaping, self._named(slopes, self._varied))

    def sets(self, problems: Integers, values: Floats, slopes: Floats | None) -> tuple[Edges, Sets]:
        """What the filter needs to know of these values."""
        count, (of_spectrum, every) = len(problems), self._split(values)
        named = self._named(slopes, self._varied)
        terms = self.tables.with_slopes(count, of_spectrum, named)
        by_group = self.noise_groups.table(count, every, named)
        if self.reduction is not None:
            terms = self.reduction(terms, self._least_noise(by_group[..., 0]))
        if self._edges is not None:
            return self._edges, Sets(
                self._start[problems], self._length[problems], terms, by_group, None
            )
        rows, times, exposure, *_ = self._observe(problems, by_group[..., 0])
        schedule = self.schedule(problems, times, exposure)
        length = self.batch.sizes[problems] * (1 + schedule.has_exposures)
        start, mean = np.cumsum(length) - length, None
        if self._has_signals:
            along = np.minimum(start[:, None] + np.arange(length.max()), length.sum() - 1)
            mean = self._signals(problems, every, named)[schedule.row[along]]
        edges = as_edges(schedule, rows[schedule.row], False, not self._moving.isdisjoint(named))
        return edges, Sets(start, length, terms, by_group, mean)

    def _named(self, values: Floats | None, only: Integers | None = None) -> dict[str, Floats]:
        names = self.free.names
        places = range(len(names)) if only is None else only
        return {} if values is None else {names[j]: values[:, j] for j in places}

    def _split(self, values: Floats) -> tuple[dict[str, Floats], dict[str, Floats]]:
        """By name: the values that shape the shared spectrum, and all of them."""
        every = self._named(values)
        return {name: every[name] for name in self._shaping}, every

    def terms(self, problems: Integers, values: Floats) -> Floats:
        """The model's terms, on (problems, columns, 5)."""
        return self.tables(len(problems), self._split(values)[0])

    def filtered_terms(self, problems: Integers, values: Floats) -> Floats:
        """The `terms` as the filter gets them, after any reduction."""
        terms = self.terms(problems, values)
        if self.reduction is None:
            return terms
        return self.reduction(terms[..., None], self._least_noise(self._table(values)))[..., 0]

    def observe(self, problems: Integers, values: Floats, white: bool = True) -> Observed:
        """``white`` counts the model's `WhiteNoise` with the noise."""
        return self._observe(problems, self._table(values, white))

    def _table(self, values: Floats, white: bool = True) -> Floats:
        return self.noise_groups.table(len(values), self._split(values)[1], {}, white)[..., 0]

    def _observe(self, problems: Integers, by_group: Floats) -> Observed:
        batch, points, rows = self.batch, self.points, self.batch.rows(problems)
        first = np.repeat(np.arange(len(problems)) * by_group.shape[1], batch.sizes[problems])
        own = by_group.reshape(-1, by_group.shape[2])[first + points.kind[rows]].T
        exposure = None if batch.exposure is None else batch.exposure[rows]
        times, exposure = batch.times[rows] - own[LAG], widen(exposure, np.sqrt(own[RESPONSE]))
        noise = own[FACTOR] * points.variance[rows] + own[FLOOR] + points.extra[rows]
        visits = None
        if self._n_channels:
            visits = Visits(points.channel[rows], points.visit[rows], own[VISIT], 1 / own[SCALE])
        return Observed(rows, times, exposure, own[SCALE], noise, visits)

    def schedule(self, problems: Integers, times: Floats, exposure: Floats | None) -> Schedule:
        batch = self.batch
        sizes = np.repeat(batch.sizes[problems] // batch.series, batch.series)
        origin = (
            0.0 if exposure is None else np.repeat(batch.origins[problems], batch.sizes[problems])
        )
        return make_schedule(times, exposure, starts=np.cumsum(sizes) - sizes, origin=origin)

    def _visits(self) -> tuple[Integers, Integers]:
        """The channel and the visit of each row. Lags part the bands, so each is then a channel."""
        batch, gap = self.batch, self.settings.visit_gap
        if not self.settings.visit_jitter:
            return _NO_INTEGERS, _NO_INTEGERS
        channel = np.array(batch.group * isinstance(self.settings.model, Multiband), np.int64)
        visit, start = np.arange(channel.size), 0
        for size in np.repeat(batch.sizes // batch.series, batch.series).tolist():
            rows, start = slice(start, start + size), start + size
            own = visit_gap(batch.times[rows], batch.time_unit) if gap is None else gap
            if own is not None:
                visit[rows] = rows.start + number_visits(batch.times[rows], own, channel[rows])
        return channel, visit

    def residuals(self, problems: Integers, values: Floats, coefficients: Floats) -> Floats:
        """The data less their fitted mean, for the rows of these problems."""
        columns = self.points.columns[:, self.batch.rows(problems)]
        each = np.repeat(coefficients.T, self.batch.sizes[problems], axis=1)
        residuals = columns[-1] - each[0] - (columns[:-1] * each[1:]).sum(axis=0)
        if self._has_signals:
            residuals -= self._signals(problems, self._split(values)[1], {})[:, 0]
        return residuals
