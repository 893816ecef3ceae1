"""What the data are held against: a model, a fit, or the model that the data record."""

from __future__ import annotations

from copy import copy
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ...models import Model
from ...series import LightCurves, Sampling, as_light_curves, as_sampling
from ...series.dataset import as_dataset_view
from ...simulation.sweeps import recorded_model
from ...tables.table import is_table
from ...times.labels import time_coordinate
from ...times.names import time_rank
from .estimator import SpectrumFit, as_fit, model_of
from .prediction.surrogates import present_columns
from .settings import listed


def as_hypothesis(model: Any, data: Any) -> Model | SpectrumFit:
    """Check a ``model=`` argument.

    None stands for the model that simulated ``data``, and a PeriodSearch for the fit of its null.
    """
    if model is None:
        if not {"model", "base_model"} & set(getattr(data, "attrs", {})):
            raise ValueError("data does not say which model it came from; give model=.")
        return recorded_model(data)
    return snapshot(model)


def snapshot(model: Any) -> Model | SpectrumFit:
    """A model, or a copy of a fit: a lazy result must not change if the caller fits again."""
    plain = model_of(model)
    return copy(as_fit(model)) or plain


def curves_against(
    model: Any, data: Any, time_unit: Any, min_points: int, bands_ok: bool = True
) -> LightCurves:
    """Curves with their own gaps; for a fit, in its time unit and with its regressors."""
    fit, keep = as_fit(model), []
    if fit is not None:
        time_unit, keep, bands_ok = time_unit or fit.time_unit, listed(fit.regressors), True
    return as_light_curves(
        data, time_unit=time_unit, min_points=min_points, bands_ok=bands_ok, gaps_ok=True, keep=keep
    )


def sampling_against(
    model: Any, data: Any, time_unit: Any, min_points: int, bands_ok: bool = True
) -> tuple[Sampling, LightCurves | None]:
    """As `curves_against`, for data that may be timestamps or a cadence and so give no curves."""
    fit = as_fit(model)
    time_unit = time_unit or (fit and fit.time_unit)
    if _may_hold_signal(data):
        # A cadence need not have the regressors.
        keep = [] if fit is None else present_columns(data, listed(fit.regressors))
        data = as_dataset_view(data, time_unit=time_unit, keep=keep)
        if "signal" in data:
            curves = curves_against(model, data, time_unit, min_points, bands_ok)
            return curves.sampling, curves
    sampling = as_sampling(data, time_unit=time_unit, name="data")
    if sampling.timeline.offsets.size < min_points:
        raise ValueError(
            f"data has too few points: {sampling.timeline.offsets.size}, where at least "
            f"{min_points} are needed."
        )
    return sampling, None


def _may_hold_signal(data: Any) -> bool:
    if isinstance(data, xr.DataArray):
        return time_coordinate(data) is not None
    if isinstance(data, pd.Series):
        return data.dtype.kind not in "Mm" and not time_rank(str(data.name))
    if isinstance(data, tuple):
        return len(data) > 1 and np.ndim(data[0]) > 0
    return isinstance(data, xr.Dataset) or is_table(data)


def pooled(curves: LightCurves) -> LightCurves:
    """The curves with one set of errors for all: the root mean square at each time."""
    errors = curves.curve_error
    if errors is None:
        return curves
    error = np.sqrt(np.asarray((errors**2).mean(errors.dims[:-1])))
    return replace(curves, sampling=replace(curves.sampling, error=error), curve_error=None)
