"""``ds.pulsenoise``: the package's functions as methods of a Dataset."""

from __future__ import annotations

from typing import Any

import xarray as xr

from . import series
from .models import Model, parse_model
from .simulation import simulate


@xr.register_dataset_accessor("pulsenoise")
class Accessor:
    """Each method passes the Dataset, and its other arguments, to the function of that name."""

    def __init__(self, dataset: xr.Dataset) -> None:
        self._dataset = dataset

    @property
    def model(self) -> Model:
        """The model that made this Dataset."""
        if "model" not in self._dataset.attrs:
            raise ValueError("This Dataset was not simulated: its attrs hold no model.")
        return parse_model(self._dataset.attrs["model"])

    def simulate(self, model: Model, **options: Any) -> xr.Dataset:
        """Simulate at this Dataset's times, with its errors, exposures and bands."""
        return simulate(model, self._dataset, **options)

    def lomb_scargle(self, frequency: Any = None, **options: Any) -> xr.DataArray:
        from .analysis import lomb_scargle

        return lomb_scargle(self._dataset, frequency, **options)

    def expected_periodogram(
        self, model: Model | None = None, frequency: Any = None, **options: Any
    ) -> xr.Dataset:
        """By default for the Dataset's own `model`."""
        from .analysis import expected_periodogram

        return expected_periodogram(model or self.model, self._dataset, frequency, **options)

    def validate(self, model: Model | None = None, **options: Any) -> xr.Dataset:
        from .analysis import validate

        return validate(self._dataset, model, **options)

    def select(self, band: Any = None, object: Any = None) -> xr.Dataset:
        return series.select(self._dataset, band, object)

    def drop_flagged(self, **options: Any) -> xr.Dataset:
        return series.drop_flagged(self._dataset, **options)

    def to_timeseries(self, **options: Any) -> Any:
        return series.to_timeseries(self._dataset, **options)
