"""The signal at new times, given the data."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from ...engines.seeding import RandomState, Seed
from ...gp.layout import match_units
from ...models import Multiband
from ...notes import Note, warn
from ...series import LightCurves, build_dataset
from ...series.mapping import ITEM, map_curves
from ...simulation.ensemble import positive_integer
from ...simulation.jobs import require_room
from ..rows import units
from .estimator import as_fit, model_of, process_of
from .hypothesis import curves_against, snapshot
from .prediction.conditioning import new_points, predict
from .prediction.surrogates import with_columns
from .settings import listed


def fill_gaps(
    model: Any,
    data: Any,
    times: Any,
    n_realizations: int | None = None,
    *,
    exposure: Any = None,
    band: Any = None,
    time_unit: Any = None,
    rng: RandomState = None,
) -> xr.Dataset:
    """The signal at new times, without measurement noise, given the data, in linear time.

    The model and its mean are taken as known. For pulse and log-normal models the result is that of
    a Gaussian process with the same covariance.

    Parameters
    ----------
    model : Model, or a fitted SpectrumFit
        A fit brings its noise, its outliers and its mean terms. New times that do not give a
        regressor, or an instrument, get the average of the fit's.
    data : a light curve or several, as in `lomb_scargle`
    times : timestamps, as in `simulate`
        Dates with no time zone or time scale are in those of the data.
    n_realizations : int, optional
        Also make this many draws.
    exposure, band : optional
        Those of the new points.
    time_unit : str, optional
    rng : int, SeedSequence, Generator or None

    Returns
    -------
    xarray.Dataset
        ``conditional_mean`` and ``conditional_std`` along ``time``; and the draws as ``signal``,
        along ``realization``, or along ``draw`` if the data have that dimension.
    """
    model = snapshot(model)
    curves = curves_against(model, data, time_unit, 1, isinstance(model_of(model), Multiband))
    fit = as_fit(model)
    seen = match_units(model_of(model), curves.sampling)[1]
    times = times if fit is None else with_columns(times, listed(fit.regressors))
    new = new_points(times, seen, {"exposure": exposure, "band": band, "time_unit": time_unit})
    count, size = 0, new.timeline.offsets.size
    if n_realizations is not None:
        count = positive_integer("n_realizations", n_realizations)
        require_room(count, size + seen.timeline.offsets.size, 4)
    if fit is None and not (curves.signal.chunks or curves.has_gaps) and curves.curve_error is None:
        _check_mean(model, curves)

    seed = Seed.from_rng(rng)
    result = build_dataset(new, {}, attrs={"model": repr(model_of(model)), "seed": seed.label})
    dim = "draw" if "realization" in curves.signal.dims else "realization"
    names = "conditional_mean", "conditional_std"
    curves = curves.clear_of(*names, *result.coords.keys() - {"time"}, *[dim] * bool(count))
    work = partial(predict, partial(process_of, model), new, count, seed)
    found = map_curves(work, curves, {ITEM: 2 + count, "_time": size}, 1)
    others, attrs = found.dims[:-2], units(seen, signal=1)
    result = result.assign_coords(found.coords).assign(
        {name: ((*others, "time"), found.data[..., i, :], attrs) for i, name in enumerate(names)}
    )
    if count:
        result = result.assign(signal=((*others, dim, "time"), found.data[..., 2:, :], attrs))
        result = result.assign_coords({dim: np.arange(count)})
    return result


def _check_mean(model: Any, curves: LightCurves) -> None:
    process = process_of(model, curves.sampling).require_regular()
    ones = np.ones((1, process.noise.size))
    rows = curves.signal.values.reshape(-1, ones.size)
    offset = float(process.with_terms(ones).coefficients(rows).mean())
    sigmas = abs(offset) * float(np.linalg.norm(process.whiten(ones)))
    if sigmas > 5:
        wording = (
            "The data lie {offset:.4g} ({sigmas:.0f}σ) from the model's mean, towards which the "
            "gaps will be filled. Set mean=, or give a fitted SpectrumFit."
        )
        warn(Note("mean_differs", wording, offset=offset, sigmas=sigmas))
