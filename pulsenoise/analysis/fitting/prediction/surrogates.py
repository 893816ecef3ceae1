"""Curves like the fitted one: its model, with its noise and its mean terms."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from ....gp.process import GaussianProcess
from ....models import Model
from ....series import Sampling, as_sampling
from ....series.dataset import as_dataset_view
from ....simulation.ensemble import simulate_with
from ....simulation.observe import FixedErrors
from ....tables.table import as_table, is_table


def surrogates(
    model: Model,
    process_at: Callable[[Sampling], GaussianProcess],
    times: Any,
    keep: list[str],
    options: dict[str, Any],
) -> xr.Dataset:
    """`simulate` with its ``options``, adding what a fit knows beyond its model."""
    error = options.get("error")
    if options.get("counts") or isinstance(error, str) or callable(error):
        raise ValueError(
            "A fit brings its own Gaussian noise, which cannot be counts or depend on the "
            "brightness; simulate its model_ instead."
        )
    own = {k: options.pop(k) for k in ("error", "exposure", "band", "time_unit") if k in options}
    sampling = as_sampling(with_columns(times, keep), **own)
    if sampling.error is not None and sampling.error.ndim > 1:
        raise ValueError("A fit needs one error for each time; select one curve's errors.")
    if options.pop("background", None) is not None:
        raise ValueError("background= is a count rate, and a fit simulates no counts.")
    options.pop("counts", None)
    process = process_at(sampling)
    instrument = FixedErrors(np.sqrt(process.noise), process.visits, process.shift)
    result = simulate_with(model, sampling, instrument, **options)
    if not (process.noise.any() or process.visits):
        result = result.drop_vars("truth")
    # Surrogates quote the errors that the data quote, so they are analysed as the data are.
    if sampling.error is None:
        result = result.drop_vars("error", errors="ignore")
    else:
        unknown = False if sampling.estimated is None else sampling.estimated
        result["error"] = ("time", np.where(unknown, np.nan, sampling.error), result["error"].attrs)
    quoted = 0.0 if sampling.error is None else sampling.error**2
    more = process.visits is not None or not np.allclose(process.noise, quoted, atol=0)
    if (more or np.ptp(process.shift) > 0) and "model" in result.attrs:
        result.attrs["fitted_model"] = result.attrs.pop("model")
    return result


def present_columns(data: Any, names: list[str]) -> list[str]:
    """Those of these names that a table or an xarray object has."""
    if names and is_table(data):
        data = as_table(data, "data").columns
    known: Any = data.coords if isinstance(data, xr.DataArray) else getattr(data, "keys", list)()
    return [name for name in names if name in known]


def with_columns(times: Any, names: list[str]) -> Any:
    """Times whose regressors, as far as they have them, are coordinates."""
    present = [] if isinstance(times, xr.DataArray) else present_columns(times, names)
    return as_dataset_view(times, keep=present) if present else times
