"""Parameters that differ from one object of a catalogue, or one cell of an array, to the next."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ...engines.schedule import Floats
from ...models import Model
from ...models.epochs import epoch_on
from ...models.parameters import Spec, allowed_range, checked, compound_unit, is_quantity, unit_of
from ...times import Timeline, as_duration
from ...times.units import conversion_factor

REDSHIFT, REDSHIFTS = "redshift", Spec(low=0)


def full_name(model: Model, name: Any) -> str:
    """The full name of one of the model's parameters, or "redshift"."""
    return REDSHIFT if name == REDSHIFT else model.full_name(str(name), "parameters")


def _leaves(model: Model) -> dict[str, tuple[Spec, Any]]:
    return model.leaves() | {REDSHIFT: (REDSHIFTS, 0.0)}


def plain_numbers(
    model: Model, name: str, values: Any, unit: str | None, clock: Timeline, signal_unit: str | None
) -> Floats:
    """A parameter's values, which are in ``unit`` if that is given, in the units of the data."""
    (spec, own), called = _leaves(model)[name], f"parameters[{name!r}]"
    kind = values.dtype.kind
    if kind == "M" and spec.epoch:
        return epoch_on(values, clock, called)
    if kind == "m" and spec.time == 1 and not spec.signal:
        return as_duration(values, clock.unit, name=called)
    if kind not in "fiu":
        raise TypeError(f"{called} must be one column of numbers, not {values.dtype}.")
    numbers = np.asarray(values, float)
    if not (spec.time or spec.signal):
        return numbers * (unit_of(unit).to("rad") if spec.angle and unit else 1.0)
    if unit is None:
        if is_quantity(own) or model.has_units:
            raise ValueError(
                f"{called} holds plain numbers, but the model has Quantities; give the model in "
                "plain numbers too, in the unit of the times, or give the values a unit in attrs."
            )
        return numbers
    if not spec.time:
        return numbers * conversion_factor(unit, signal_unit, called)
    if clock.unit is None:
        raise ValueError(f"{called} is in {unit!r}, but the times have no unit; give time_unit=.")
    wanted = compound_unit(spec, clock.unit, signal_unit)
    if not unit_of(unit).is_equivalent(wanted):
        raise ValueError(
            f"{called} is in {unit!r}, which cannot be converted to '{wanted}'; correct or remove "
            "its attribute 'units'."
        )
    return numbers * float(unit_of(unit).to(wanted))


def check_ranges(model: Model, values: Mapping[str, Floats], whose: Callable[[int], str]) -> None:
    """Refuse a value that its parameter cannot take. ``whose`` names the owner of a place."""
    leaves = _leaves(model)
    for name, column in values.items():
        low, high = allowed_range(leaves[name][0])
        bad = ~((column >= low) & (column <= high))
        if name.endswith(".scale"):
            bad |= column == 0
        if bad.any():
            place = int(bad.argmax())
            try:
                model.with_values({name: checked(name, float(column[place]), leaves[name][0])})
            except ValueError as error:
                raise ValueError(f"parameters, for {whose(place)}: {error}") from None
