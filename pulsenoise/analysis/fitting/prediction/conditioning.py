"""New points given the data: their mean, their scatter and their likelihood."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ....engines.kalman.factor import Visits
from ....engines.schedule import Floats
from ....engines.seeding import Seed
from ....gp.layout import Layout, lay_out_arrays
from ....gp.process import GaussianProcess
from ....series import Sampling, as_sampling
from ....times import as_timeline
from ....times.instants import on_clock

ProcessAt = Callable[[Sampling], GaussianProcess]


def new_points(times: Any, seen: Sampling, options: dict[str, Any]) -> Sampling:
    """New times as a sampling without errors, on the data's clock and in their units."""
    new = as_sampling(times, error=0.0, **options)
    timeline = on_clock(new.timeline.coordinate(), seen.timeline, "times")
    if timeline.unit not in (None, new.timeline.unit):
        new = as_sampling(times, error=0.0, **options | {"time_unit": timeline.unit})
    return replace(new, timeline=timeline, error=None, signal_unit=seen.signal_unit)


def joint_process(
    own: GaussianProcess, seen: Sampling, new: Sampling, shift: Any
) -> GaussianProcess:
    """Of the data and then the new points, which have no noise and see no visit's offset."""
    size, visits = new.timeline.offsets.size, own.visits
    shift = np.append(own.shift + np.zeros(own.noise.size), shift + np.zeros(size))
    if visits is not None:
        visit = np.append(visits.visit, np.full(size, -1))
        visits = Visits(np.pad(visits.channel, (0, size)), visit, visits.variance)
    noise = np.pad(own.noise, (0, size))
    no_terms = np.empty((0, noise.size))
    return GaussianProcess(_merge(own.layout, seen, new), noise, no_terms, visits, shift)


def _merge(layout: Layout, seen: Sampling, new: Sampling) -> Layout:
    """The model on the data's points and then the new ones."""
    both, band = (seen, new), None
    if seen.band is not None and new.band is not None:
        band = np.concatenate([seen.band, new.band])
    times = [part.timeline.offsets for part in both]
    exposure = [
        np.zeros(t.size) if s.exposure is None else s.exposure
        for s, t in zip(both, times, strict=True)
    ]
    merged = lay_out_arrays(
        layout.model, np.concatenate(times), np.concatenate(exposure), band, layout.origin
    )
    integrated = layout.model.mixture().integrated.any() or layout.model.trend.slope
    if integrated and merged.schedule.time[0] < layout.schedule.time[0]:
        raise ValueError("times begin before the data, where an Integrated model is not defined.")
    return merged


def predict(
    process_at: ProcessAt,
    new: Sampling,
    count: int,
    seed: Seed | None,
    seen: Sampling,
    rows: Floats,
) -> Floats:
    """On (curves, 2 + count, new times): the mean, the standard deviation and the draws."""
    if seen.timeline.origin != new.timeline.origin:
        new = replace(new, timeline=as_timeline(new.timeline.coordinate(), like=seen.timeline))
    old, size = rows.shape[1], new.timeline.offsets.size
    joint = joint_process(process_at(seen), seen, new, process_at(new).shift)
    # A point with infinite noise tells the others nothing, but is predicted from them.
    process = replace(joint, noise=np.append(joint.noise[:old], np.full(size, np.inf)))
    if not process.informative[:old].all():
        raise ValueError("data repeats a time but has no errors; give errors, or drop the repeats.")
    scale = np.broadcast_to(process.layout.scale, old + size)

    def expected(residuals: Floats) -> Floats:
        white = process.whiten(np.pad(residuals, ((0, 0), (0, size))))
        return (process.factor.whiten_transposed(white) * scale)[:, old:]

    out = np.empty((len(rows), 2 + count, size))
    out[:, 0] = process.mean[old:] + expected(rows - process.mean[:old])
    # White noise at a new point is independent of the data, so all of it is uncertain.
    variance = process.factor.conditional_variance() * scale**2 + joint.layout.white_variance()
    out[:, 1] = np.sqrt(variance[old:])
    if count and seed is not None:
        # A draw is the mean plus the error that the same prediction makes on a simulation.
        free = joint.colour(seed.generator().standard_normal((count, old + size)))
        out[:, 2:] = out[:, :1] + (free[:, old:] - expected(free[:, :old]))
    return out


def log_likelihood_given(
    process_at: ProcessAt,
    visits: Visits | None,
    samplings: tuple[Sampling, Sampling],
    rows: tuple[Floats, Floats],
) -> float:
    """Of the second of two sets of points, given the first. ``visits`` are those of both."""
    own, later = map(process_at, samplings)
    joint = joint_process(own, *samplings, later.shift)
    joint = replace(joint, noise=np.append(own.noise, later.noise), visits=visits)
    given = replace(joint, noise=np.append(own.noise, np.full(later.noise.size, np.inf)))
    both, old = np.hstack(rows), slice(own.noise.size)
    # New points can join two visits into one, so the first set is judged under the same visits.
    white = given.whiten(both - given.mean)[:, old]
    before = -(white**2 / 2 + np.log(given.deviation[old] * (2 * np.pi) ** 0.5)).sum()
    return float(joint.log_likelihood(both).sum() - before)
