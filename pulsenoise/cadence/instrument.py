"""The bands, exposure and errors that a synthetic cadence puts on its timestamps."""

from __future__ import annotations

import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..engines.seeding import Seed
from ..series import as_sampling, build_dataset
from .arguments import as_days, as_number

if TYPE_CHECKING:
    import xarray as xr

Bands: TypeAlias = Sequence[str] | None
Errors: TypeAlias = float | Mapping[str, float] | None


@dataclass(frozen=True)
class Instrument:
    """Checked before any timestamp is drawn, so that a mistake costs no time."""

    bands: list[str] | None
    exposure: float | None
    error: float | dict[str, float] | None

    @classmethod
    def from_arguments(cls, bands: Bands, exposure: Any, error: Errors) -> Instrument:
        names = None if bands is None else _band_names(bands)
        days = None if exposure is None else as_days(exposure, "exposure")
        return cls(names, days, None if error is None else _errors(error, names))

    def observe(
        self,
        time: NDArray[np.float64],
        cadence: str,
        parameters: Mapping[str, Any],
        seed: Seed | None = None,
    ) -> xr.Dataset:
        """The Dataset for sorted times in days, with the call that remakes it in ``attrs``."""
        band = None
        error: Any = self.error
        if self.bands is not None:
            turn = np.arange(time.size) % len(self.bands)
            band = np.array(self.bands)[turn]
            if isinstance(self.error, dict):
                error = np.array([self.error[name] for name in self.bands])[turn]
        given = {**parameters, **vars(self)}
        attrs = {
            "cadence": cadence,
            "cadence_parameters": json.dumps({k: v for k, v in given.items() if v is not None}),
        }
        if seed is not None:
            attrs["seed"] = seed.label
        sampling = as_sampling(time, error=error, exposure=self.exposure, band=band, time_unit="d")
        variables = {} if sampling.error is None else {"error": sampling.error}
        return build_dataset(sampling, variables, attrs=attrs)


def _band_names(bands: Any) -> list[str]:
    if isinstance(bands, str) and len(bands) > 1:
        raise ValueError(
            f"bands={bands!r} could be one band or several; give a list: "
            f"{[bands]!r} or {list(bands)!r}."
        )
    # A set has no order to take turns in, and the values of a mapping would be ignored.
    ordered = isinstance(bands, Iterable) and not isinstance(bands, Mapping | set | frozenset)
    names = list(bands) if ordered else []
    if not names or not all(isinstance(name, str) and name for name in names):
        raise TypeError(f"bands={bands!r} is not a list of names; give one such as ['g', 'r'].")
    return [str(name) for name in names]


def _errors(error: Any, bands: list[str] | None) -> float | dict[str, float]:
    if not isinstance(error, Mapping):
        return _one_error(error, "error")
    if bands is None or set(error) != set(bands):
        raise ValueError(
            f"error={dict(error)!r} does not match bands={bands!r}; give one error for each "
            "band, or one number for all."
        )
    return {name: _one_error(error[name], f"error[{name!r}]") for name in bands}


def _one_error(value: Any, name: str) -> float:
    meaning = "a 1σ error above 0 in the unit of the signal, or a dict with one for each band"
    error = as_number(value, name, meaning)
    if error <= 0:
        raise ValueError(f"{name}={value!r} is not positive; give {meaning}.")
    return error
