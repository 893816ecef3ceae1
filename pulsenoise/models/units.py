"""The units of a model as a whole: what its parameters imply, and how to be rid of them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Self

from ..times import Timeline
from .caching import cached_property
from .epochs import epoch_on
from .parameters import SIGMA, Spec, Value, checked, compound_unit, is_quantity, is_ratio, unit_of


@dataclass(frozen=True, eq=False, repr=False)
class Dimensioned(Value):
    """A value whose parameters, at any depth, agree on a unit of time and a unit of signal."""

    def in_units(self, time: Any = None, signal: Any = None) -> Self:
        """The same model in plain numbers, for times in ``time`` and a signal in ``signal``."""
        if not self.has_units:
            return self
        own = self.signal_unit(time)
        signal = getattr(unit_of(signal), "function_unit", unit_of(signal)) if signal else own
        ratios = self._units[1] is not None and is_ratio(self._units[1][1])

        def convert(name: str, spec: Spec, value: Any) -> Any:
            if ratios and spec.signal and (type(value) is float or is_ratio(value)):
                # Beside data that are no ratio of any kind, it counts as a plain number.
                scale = own.to(signal) if own.is_equivalent(signal) else 1.0
                return float(value) * scale
            if not is_quantity(value):
                return value
            if spec.time and time is None:
                raise ValueError(
                    f"{name}={value} has a unit but the times have none; give the times a unit, "
                    "or say which they are in with time_unit=."
                )
            unit = compound_unit(spec, time, signal)
            if not value.unit.is_equivalent(unit):
                raise ValueError(
                    f"{name}={value} cannot be converted to '{unit}'; change its unit."
                )
            return float(value.to_value(unit))

        return self._map(convert)

    def on_clock(self, timeline: Timeline) -> Self:
        """The same model of plain numbers, with each date as a number on this timeline's clock."""
        if str not in self._kinds:
            return self
        return self._map(
            lambda name, spec, value: (
                float(epoch_on(value, timeline, name)[0]) if isinstance(value, str) else value
            )
        )

    @cached_property
    def _kinds(self) -> set[type]:
        """The types of the parameters, among which text is a date."""
        return {type(value) for _, value in self._leaves.values()}

    def __post_init__(self) -> None:
        super().__post_init__()
        own = self.__dict__
        if is_quantity(own.get("mean")) and type(own.get("sigma")) is float and own["sigma"] == 1:
            # The default, which with_fractional_rms or with_psd is about to replace.
            own["sigma"] = checked("sigma", 1 * own["mean"].unit, SIGMA)
        _ = self._units  # Units that disagree are refused now.

    def leaves(self) -> dict[str, tuple[Spec, Any]]:
        return dict(self._leaves)

    @cached_property
    def _leaves(self) -> dict[str, tuple[Spec, Any]]:
        return super().leaves()

    @cached_property
    def _units(self) -> tuple[Any, Any]:
        """The time unit of the first parameter that has one, and the first (spec, signal)."""
        leaves = self._leaves
        if self._kinds <= {float}:
            return None, None
        carrying = [leaf for leaf in leaves.values() if is_quantity(leaf[1])]
        if not carrying:
            return None, None
        timed = [(spec, value) for spec, value in carrying if not spec.signal]
        signals = [(spec, value) for spec, value in carrying if spec.signal]
        # A plain number may stand beside a ratio, and a ratio beside % or ppm.
        marked = [(spec, value) for spec, value in signals if not is_ratio(value)]
        for name, (spec, value) in leaves.items():
            others = marked if spec.signal else timed if spec.time else []
            if (
                not others
                or isinstance(value, str)
                or value == 0
                or (is_ratio(value) and others[0][1].unit.is_equivalent(""))
            ):
                continue
            if is_ratio(value) or not is_quantity(value):
                raise ValueError(
                    f"{name}={value!r} has no unit, but another parameter is {others[0][1]}; give "
                    "units to both or to neither."
                )
        time = timed[0][1].unit ** (1 / timed[0][0].time) if timed else None
        return time, (marked or signals)[0] if signals else None

    @property
    def has_units(self) -> bool:
        return self._units != (None, None)

    def signal_unit(self, time: Any) -> Any:
        """The unit that the parameters give the signal, for times in ``time``; None if none."""
        if self._units[1] is None:
            return None
        spec, value = self._units[1]
        if spec.time % 1:
            # Half powers of two different time units would not cancel.
            time = self._units[0] or time
        return value.unit / unit_of(time) ** spec.time if spec.time and time else value.unit

    @cached_property
    def _plain(self) -> Self:
        """The same in plain numbers, in its own units."""
        return self.in_units(self._units[0])

    def _with_unit(self, values: Any, spec: Spec, time: Any = None) -> Any:
        """Plain results of the dimension ``spec`` as a Quantity, if the parameters imply one."""
        time = time or self._units[0]
        signal = self.signal_unit(time)
        if (spec.time and time is None) or (not spec.time and signal is None):
            return values
        return values * compound_unit(spec, time, signal)


def without_time(density: Any, time: Any) -> Any:
    """A PSD's unit over ``time``, or over whichever of its own units of time cancels best."""
    own = [base**power for base in density.bases for power in (1, -1)]
    times = [time, *(unit for unit in own if unit.is_equivalent(time))]
    return min((density / unit for unit in times), key=lambda unit: len(unit.bases))
