"""A fit on any observations: its model with its noise, its visits and its mean terms."""

from __future__ import annotations

from typing import Any

import numpy as np

from ....engines.kalman.factor import Visits
from ....engines.schedule import Floats
from ....gp.layout import Layout
from ....gp.process import GaussianProcess, group_rows, noise_variance
from ....gp.visits import number_visits, visit_gap
from ....models import Multiband
from ....series import Sampling
from ....series.ragged import Ragged
from ..objective.mean_terms import label_text, mean_terms
from ..result import FitResult


def is_fitted_to(result: FitResult, sampling: Sampling) -> bool:
    own, other = result.sampling.timeline, sampling.timeline
    return own.origin == other.origin and np.array_equal(own.offsets, other.offsets)


def fitted_process(result: FitResult, layout: Layout, sampling: Sampling) -> GaussianProcess:
    """``layout`` is that of the fitted model. Outliers count only at the fit's own times."""
    objective, values = result.objective, result.parameters
    _require_same_units(result, sampling)
    shares, groups = _shares(result.sampling, sampling), objective.batch.groups
    noise = values.get("error_scale", 1.0) ** 2 * noise_variance(sampling)
    if sampling.estimated is not None and "scatter" in values:
        noise[sampling.estimated] = values["scatter"] ** 2
    jitters = [values.get(f"{label_text(k)}.jitter", values.get("jitter", 0.0)) for k in groups]
    noise += np.square(jitters) @ shares
    if is_fitted_to(result, sampling):
        noise += objective.points.extra.reshape(-1, noise.size).mean(axis=0)

    known = [name for name in objective.settings.regressors if name in sampling.coords]
    batch = Ragged.from_dense(sampling, noise[None], None, known)
    centres = dict(objective.term_centres)
    centres["time"] = centres["time"] + (objective.batch.origins - batch.origins)
    terms = mean_terms(objective.settings, batch, centres).values()
    means, coefficients = np.split(result.coefficients[0], [len(groups)])
    shift = means @ shares - layout.level()
    if isinstance(layout.model, Multiband):
        shift *= np.isin(sampling.band, objective.batch.bands)  # type: ignore[arg-type]
    for coefficient, column in zip(coefficients, terms, strict=True):
        shift += coefficient * column
    free = np.vstack([group_rows(sampling), *(column for column in terms if np.ptp(column) > 0)])
    return GaussianProcess(layout, noise, free, fitted_visits(result, sampling), shift)


def _require_same_units(result: FitResult, sampling: Sampling) -> None:
    batch = result.objective.batch
    pairs = (batch.time_unit, sampling.timeline.unit), (batch.signal_unit, sampling.signal_unit)
    for what, (own, other) in zip(("times", "signal"), pairs, strict=True):
        if own and other and own != other:
            raise ValueError(
                f"The fit has its {what} in {own!r}, and these data in {other!r}; give both in one "
                "unit, or use the fit's model_."
            )


def _shares(own: Sampling, other: Sampling) -> Floats:
    """On (fitted groups, points): 1 for a point's group, or equal shares where it does not say."""
    first = np.unique(own.groups()[1], return_index=True)[1]
    matches = np.ones((first.size, other.timeline.offsets.size), bool)
    for role in ("band", "instrument", "object"):
        if role in own.coords and role in other.coords:
            labels: Any = [s.coords[role].values.astype(str) for s in (own, other)]
            narrowed = matches & (labels[0][first, None] == labels[1])
            matches = np.where(narrowed.any(axis=0), narrowed, matches)
    return matches / matches.sum(axis=0)


def fitted_visits(result: FitResult, *samplings: Sampling) -> Visits | None:
    """The visits of one sampling, or of several on one clock that are laid end to end."""
    settings = result.objective.settings
    times = np.concatenate([sampling.timeline.offsets for sampling in samplings])
    if not settings.visit_jitter or not times.size:
        return None
    own, gap = result.sampling.timeline, settings.visit_gap
    gap = visit_gap(own.offsets, own.unit) if gap is None else gap
    channel = np.zeros(times.size, np.int64)
    if isinstance(settings.model, Multiband):
        for role in ("band", "instrument", "object"):
            if all(role in sampling.coords for sampling in samplings):
                labels = np.concatenate([one.coords[role].values.astype(str) for one in samplings])
                names, codes = np.unique(labels, return_inverse=True)
                channel = np.unique(channel * names.size + codes, return_inverse=True)[1]
    visit = number_visits(times, -1.0 if gap is None else gap, channel)
    return Visits(channel, visit, result.parameters["visit_jitter"] ** 2)
