"""Immutable values with named, checked parameters that may carry units."""

from __future__ import annotations

import dataclasses
import datetime
import math
import numbers
import sys
from collections.abc import Callable, Mapping
from functools import cache
from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np

from .epochs import date_text

Number: TypeAlias = Any
"""A float, an astropy Quantity, or a string such as ``"100 d"``."""


LARGEST = 1e75
# astropy knows these only once a package such as lightkurve has defined them.
_PARTS = {"ppt": 1e-3, "ppm": 1e-6, "ppb": 1e-9}


class Spec(NamedTuple):
    """A parameter's dimension, as powers of the time and signal units, and its allowed range."""

    time: float = 0
    signal: int = 0
    low: float = -math.inf
    high: float = math.inf
    positive: bool = False
    """Whether zero is excluded. With ``low=0`` alone it is allowed."""
    role: str = "shape"
    """"amplitude" scales the fluctuations, "level" is a constant, "setting" is never fitted."""
    angle: bool = False
    epoch: bool = False
    """Whether it is a point in time, which may be given as a date."""


RATE = Spec(time=-1, low=0, positive=True)
DURATION = Spec(time=1, low=0, positive=True)
SIGMA = Spec(signal=1, low=0, role="amplitude")
LEVEL = Spec(signal=1, role="level")
SKEWNESS = Spec(role="setting")


def parameter(spec: Spec, default: Any = dataclasses.MISSING, **options: Any) -> Any:
    """A dataclass field with a spec. With ``repr=False`` it is shown only when not the default."""
    return dataclasses.field(default=default, metadata={"spec": spec}, **options)


def is_quantity(value: Any) -> bool:
    units = sys.modules.get("astropy.units")
    return units is not None and isinstance(value, units.Quantity)


def as_quantity(value: Any) -> Any:
    """Turn what carries a unit (timedeltas, astropy columns, strings) into a Quantity."""
    if is_quantity(value) or isinstance(value, float | int):
        return value
    if isinstance(value, datetime.timedelta):
        value = f"{value / datetime.timedelta(days=1)!r} d"
    elif getattr(getattr(value, "dtype", None), "kind", "") == "m":
        return np.asarray(value) / np.timedelta64(1, "D") * unit_of("d")
    elif type(value).__name__ == "TimeDelta":
        return value.to("d")
    elif getattr(value, "unit", None) is not None and hasattr(value, "quantity"):
        return value.quantity
    if isinstance(value, str):
        from astropy.units import Quantity

        number, _, label = value.strip().partition(" ")
        return float(number) * unit_of(label) if label in _PARTS else Quantity(value)
    return value


def is_ratio(value: Any) -> bool:
    """Whether this is a dimensionless Quantity that has no scale, as % and ppm do."""
    return is_quantity(value) and value.unit == unit_of("")


def unit_of(name: Any) -> Any:
    """An astropy unit. A label that astropy does not know becomes a unit of its own."""
    from astropy.units import Unit

    try:
        return Unit(name)
    except ValueError:
        return _stand_in(name)


@cache
def _stand_in(label: str) -> Any:
    from astropy.units import def_unit, one

    return def_unit(label, _PARTS[label] * one if label in _PARTS else None)


def compound_unit(spec: Spec, time_unit: Any, signal_unit: Any) -> Any:
    time = unit_of(time_unit) ** spec.time if spec.time else unit_of("")
    return time * unit_of(signal_unit or "") ** spec.signal if spec.signal else time


def checked(name: str, value: Any, spec: Spec) -> Number:
    """The parameter as a float, a read-only Quantity or a date's text, if it is valid."""
    given = value
    if type(value) is not float:
        if spec.epoch and (date := date_text(value, name)):
            return date
        try:
            value = as_quantity(value)
        except (TypeError, ValueError):
            raise TypeError(f"{name}={given!r} is not a number or a quantity like '9 d'.") from None
        if is_quantity(value) and value.isscalar:
            value = _checked_quantity(name, value, spec)
        elif (isinstance(value, numbers.Real) and not isinstance(value, bool)) or (
            getattr(value, "shape", None) == () and value.dtype.kind in "fiu"
        ):
            value = float(value)
        else:
            raise TypeError(f"{name}={given!r} is not a single number; give a float or a Quantity.")
    number = value if type(value) is float else float(value.value)
    low, high = allowed_range(spec)
    if low <= number <= high:
        return value
    if math.isfinite(number) and in_range(number, spec):
        raise ValueError(f"{name}={given!r} would overflow in the moments; use other units.")
    raise ValueError(f"{name}={given!r} is out of range; give {_describe(spec)}.")


def in_range(number: Any, spec: Spec) -> Any:
    return (number >= spec.low) & (number <= spec.high) & ((number != 0) | (not spec.positive))


@cache
def allowed_range(spec: Spec) -> tuple[float, float]:
    """The least and the greatest number that `checked` takes."""
    return max(spec.low, 1 / LARGEST if spec.positive else -LARGEST), min(spec.high, LARGEST)


def _describe(spec: Spec) -> str:
    if spec.high < math.inf:
        return f"a number from {spec.low:g} to {spec.high:g}"
    if spec.low == -math.inf:
        return "a finite number"
    return "a finite number above 0" if spec.positive else f"a finite number, {spec.low:g} or more"


def _checked_quantity(name: str, value: Any, spec: Spec) -> Number:
    if is_ratio(value) and not spec.signal:
        return float(value.value)
    if spec.signal:
        # Units such as ABmag cannot be squared, and a scatter in them is in plain mag.
        unit = getattr(value.unit, "function_unit", value.unit)
    else:
        wanted = unit_of("rad") if spec.angle else compound_unit(spec, "d", None)
        if not value.unit.is_equivalent(wanted):
            raise ValueError(f"{name}={value} has the wrong unit; give one like '{wanted}'.")
        if not spec.time:
            return float(value.to_value(wanted))
        unit = value.unit
    value = float(value.value) * unit
    value.flags.writeable = False
    return value


def shown(value: Any) -> str:
    if is_quantity(value):
        return repr(f"{float(value.value)!r} {value.unit.to_string()}")
    return repr(value)


Visitor: TypeAlias = Callable[[str, Spec, Any], Any]


@cache
def _specs_of(kind: Any) -> dict[str, Spec | None]:
    return {field.name: field.metadata.get("spec") for field in dataclasses.fields(kind)}


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Value:
    """The base of models and their parts. Subclasses are dataclasses with `parameter` fields."""

    def __post_init__(self) -> None:
        for name, spec in self._specs().items():
            if spec is not None:
                self.__dict__[name] = self._checked(name, self.__dict__[name], spec)
        self._validate()

    def _specs(self) -> dict[str, Spec | None]:
        kind: Any = type(self)
        return _specs_of(kind)

    def _checked(self, name: str, value: Any, spec: Spec) -> Any:
        return checked(name, value, spec)

    def _validate(self) -> None:
        """Check what involves several parameters."""

    def _require_increasing(self, *names: str, strictly: bool = True) -> None:
        values = [getattr(self, name) for name in names]
        if len({is_quantity(value) for value in values}) > 1:
            raise ValueError(f"Give all of {', '.join(names)} with units, or none of them.")
        for i in range(len(names) - 1):
            if values[i] > values[i + 1] or (strictly and values[i] == values[i + 1]):
                raise ValueError(
                    f"{names[i]}={values[i]} must be {'below' if strictly else 'at most'} "
                    f"{names[i + 1]}={values[i + 1]}; swap or change them."
                )

    def __repr__(self) -> str:
        listed = (
            f"{field.name}={shown(getattr(self, field.name))}"
            for field in dataclasses.fields(self)
            if field.repr or getattr(self, field.name) != field.default
        )
        return f"{type(self).__name__}({', '.join(listed)})"

    def __eq__(self, other: object) -> bool:
        return type(self) is type(other) and repr(self) == repr(other)

    def __hash__(self) -> int:
        return hash(repr(self))

    def __getstate__(self) -> dict[str, Any]:
        return {name: self.__dict__[name] for name in self._specs()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        # A pickle from before a parameter existed gets that parameter's default.
        self.__dict__.update({field.name: field.default for field in dataclasses.fields(self)})
        self.__dict__.update(state)

    def _map(self, visit: Visitor, prefix: str = "") -> Self:
        """Rebuild with ``visit(name, spec, value)`` in place of every parameter, at any depth."""
        changes = {}
        for name, spec in self._specs().items():
            old = new = self.__dict__[name]
            if isinstance(old, Value):
                new = old._map(visit, prefix if name == "model" else f"{prefix}{name}.")
            elif spec is not None:
                new = visit(prefix + name, spec, old)
            if new is not old:
                changes[name] = new
        return dataclasses.replace(self, **changes) if changes else self

    def leaves(self) -> dict[str, tuple[Spec, Any]]:
        """The spec and the value of every parameter, at any depth, by its full name."""
        leaves: dict[str, tuple[Spec, Any]] = {}
        self._map(lambda name, spec, value: leaves.setdefault(name, (spec, value))[1])
        return leaves

    def full_name(self, name: str, argument: str) -> str:
        """The full name of a parameter, from any ending that is unique."""
        names = list(self.leaves())
        found = [name] if name in names else [n for n in names if n.endswith(f".{name}")]
        if len(found) != 1:
            problem = "is ambiguous" if found else "is not a parameter of this model"
            raise ValueError(
                f"{argument}: {name!r} {problem}; choose from {', '.join(found or names)}."
            )
        return found[0]

    def with_values(self, changes: Mapping[str, Any]) -> Self:
        """A copy with the parameters of these full names changed. Other names are passed over."""
        return self._map(lambda name, spec, value: changes.get(name, value))
