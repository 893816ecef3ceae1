"""Sort objects into families: sets that one call of the kernels can draw.

Gaussian terms take arrays of parameters, and so do pulses that differ in rate, timescale and height
alone. Any other model is built once for each distinct set of its values. How an object is drawn
follows from its own values alone, so that not even rounding depends on the other objects.
"""

from __future__ import annotations

import functools
import operator
from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from ...engines.sampling.pulses import Scales
from ...engines.schedule import Floats, Integers
from ...engines.simd.lanes import WIDTH
from ...engines.transition import ANGULAR, COSINE, DECAY, INTEGRATED
from ...models import Integrated, Model
from ...models.recipe import Trend
from ...models.terms import packed

_SILENCE = np.outer(np.arange(5) == DECAY, np.ones(WIDTH))

Part = tuple[Model, dict[str, Floats]]
"""A term of a sum, and the values of those of its parameters that vary, under its own names."""


class Family(NamedTuple):
    """Objects that one call of the kernels simulates. Its arrays have an item for each of them."""

    chosen: Integers
    model: Model | None
    """What they share, if anything. With ``tables``, its Gaussian terms are among those."""
    tables: Floats | None = None
    """Each object's Gaussian terms."""
    mean: Floats | None = None
    scales: Mapping[int, Scales] | None = None
    """For those of the model's trains of pulses that differ between objects, by their number."""


def families(parts: list[Part], count: int, whose: Callable[[int], str]) -> Iterator[Family]:
    """Split ``count`` objects into few families. ``whose`` names the object at a place."""
    left = np.ones(count, bool)
    for gather in (_with_own_terms, _with_own_pulses):
        with np.errstate(all="ignore"):
            family = gather(parts, left)
        if family.chosen.size:
            yield family
        left[family.chosen] = False
        if not left.any():
            return
    chosen = np.flatnonzero(left)
    table = np.column_stack([column[chosen] for _, own in parts for column in own.values()])
    _, kind, sizes = np.unique(table, axis=0, return_inverse=True, return_counts=True)
    by_kind = chosen[np.argsort(kind.ravel(), kind="stable")]
    for members in np.split(by_kind, np.cumsum(sizes)[:-1]):
        yield Family(members, _member(parts, int(members[0]), whose))


def _member(parts: list[Part], place: int, whose: Callable[[int], str]) -> Model:
    """The model of one object, or an error that names the object."""
    try:
        member = _added(
            [m.with_values({k: float(v[place]) for k, v in own.items()}) for m, own in parts]
        )
        member.recipe.gaussian.require_positive("A catalogue")
    except (ValueError, OverflowError) as error:
        raise ValueError(f"parameters, for {whose(place)}: {error}") from None
    return member


def _with_own_terms(parts: list[Part], candidates: np.ndarray) -> Family:
    """The family of those candidates that differ only in Gaussian terms and in their mean."""
    count = candidates.size
    handled, mean, tables = candidates.copy(), np.zeros(count), []
    shared = _added(same) if (same := [part for part, own in parts if not own]) else None
    if shared and shared.recipe.is_gaussian and shared.trend.is_constant:
        mean, shared = mean + shared.trend.constant, None
    for part, own in parts:
        if own and isinstance(part, Integrated):
            # Its mean is a slope, and it integrates sinusoids too.
            handled &= part.trend == Trend() and not any(name.endswith("mean") for name in own)
        elif own:
            mean += own.get("mean", part.trend.constant)
        usable, table = _tables(part, own, count)
        handled &= usable
        tables.append(table)
    chosen = np.flatnonzero(handled)
    some = slice(None) if handled.all() else chosen
    return Family(chosen, shared, _joined(tables)[some], mean[some])


def _with_own_pulses(parts: list[Part], candidates: np.ndarray) -> Family:
    """As `_with_own_terms`, where trains of pulses may differ too, by their `Scales`."""
    handled, level, trains = candidates.copy(), np.zeros(candidates.size), 0
    scales, rest = {}, []
    for part, own in parts:
        if own and (pulses := part.scaled_pulses(own)):
            handled &= pulses.handled
            level += pulses.level
            part, own, scales[trains] = pulses.model, {}, pulses.scales
        trains += 0 if own else len(part.recipe.shots)
        rest.append((part, own))
    if not scales:
        return Family(np.zeros(0, np.int64), None)
    family = _with_own_terms(rest, handled)
    assert family.mean is not None
    scales = {i: Scales(*(values[family.chosen] for values in each)) for i, each in scales.items()}
    return family._replace(mean=family.mean + level[family.chosen], scales=scales)


def _added(models: list[Model]) -> Model:
    return functools.reduce(operator.add, models)


def _tables(part: Model, values: dict[str, Floats], count: int) -> tuple[np.ndarray, Floats]:
    """Which of ``count`` objects have a usable table of this part's terms, and a table for each."""
    if not values:
        part.recipe.gaussian.require_positive("A catalogue")
        table = part.recipe.gaussian.terms.table if len(part.recipe.gaussian) else _SILENCE
        return np.ones(count, bool), np.broadcast_to(table, (count, *table.shape))
    found = part.tables(values)
    if found is None:
        return np.zeros(count, bool), np.broadcast_to(_SILENCE, (count, *_SILENCE.shape))
    handled, tables = found
    if not handled.all():
        tables = np.zeros((count, *tables.shape[1:]))
        tables[handled] = found[1]
    return handled, tables


def _joined(tables: list[Floats]) -> Floats:
    """The tables of a sum's parts as one, in the order that the sum alone would have its terms."""
    joined = np.concatenate(tables, axis=2) if len(tables) > 1 else tables[0]
    # Other kinds of array would each compile the kernels again.
    joined = np.require(joined, requirements=["C", "W"])
    loud = joined[:, COSINE] > 0
    # Plain real terms mostly come in that order already.
    plain = not (joined[:, ANGULAR].any() or joined[:, INTEGRATED].any())
    return joined if plain and (loud[:, 1:] <= loud[:, :-1]).all() else packed(joined)
