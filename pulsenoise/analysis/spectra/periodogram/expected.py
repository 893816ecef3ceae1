"""The periodogram that a model gives on a cadence, with leakage, aliasing and the window in it."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from ....engines.fourier.lomb_scargle import Periodogram
from ....engines.schedule import Floats
from ....gp.layout import match_units
from ....models import Multiband
from ....series import Sampling
from ....series.mapping import ITEM, map_curves
from ....simulation.sweeps import over_cells
from ...fitting.estimator import model_of, process_of
from ...fitting.hypothesis import as_hypothesis, sampling_against
from ...frequencies import choose_frequencies, frequency_axis
from ...rows import units
from .lomb_scargle import MIN_POINTS, weights_of
from .moments import expectation

NAMES = ("expected", "lower", "upper")


def expected_periodogram(
    model: Any, data: Any, frequency: Any = None, *, time_unit: Any = None
) -> xr.Dataset:
    """The mean of `lomb_scargle`, in its "density" normalization, and its 95% range.

    The mean is exact for every model. The range is that of one curve at one frequency, and is exact
    for Gaussian models.

    Parameters
    ----------
    model : Model, fitted SpectrumFit or PeriodSearch, or None
        A fit brings its own noise and mean terms. None is the model that simulated ``data``. In a
        sweep, None or the model that was swept gives each cell its own model.
    data : a light curve, a cadence, or timestamps
        Only its times, errors, exposures and bands are used. If the errors or the gaps differ
        between curves, so does the result.
    frequency : array_like or Quantity, optional
        By default as in `lomb_scargle`. A long even grid takes time near linear in its size and the
        points, and is good to about 1e-8, or 1e-4 at worst for steep spectra without noise. Any
        other grid, overlapping exposures and integrated models take their product.
    time_unit : str, optional

    Returns
    -------
    xarray.Dataset
        ``expected``, ``lower`` and ``upper`` along ``frequency``.
    """
    if model is not None and repr(model) != getattr(data, "attrs", {}).get("base_model"):
        return _expected(model, frequency, time_unit, data)
    return over_cells(partial(_expected, None, frequency, time_unit), data)


def _expected(model: Any, frequency: Any, time_unit: Any, data: Any) -> xr.Dataset:
    """`expected_periodogram` for data that are no sweep, or for one cell of a sweep."""
    model = as_hypothesis(model, data)
    plain = model_of(model)
    bands_ok = isinstance(plain, Multiband)
    sampling, curves = sampling_against(model, data, time_unit, MIN_POINTS, bands_ok)
    sampling = match_units(plain, sampling)[1]
    grid = choose_frequencies(frequency, sampling)
    each, sizes = partial(_expectations, model, grid), {ITEM: len(NAMES), "frequency": grid.size}
    if curves is None or not (curves.has_gaps or curves.curve_error is not None):
        found = xr.DataArray(each(sampling, np.empty(1))[0], dims=list(sizes))
    else:
        found = map_curves(each, curves.clear_of(*NAMES), sizes, MIN_POINTS)
    attrs = units(sampling, time=1, signal=2)
    variables = {name: found[..., i, :].assign_attrs(attrs) for i, name in enumerate(NAMES)}
    result = xr.Dataset(variables, attrs={"model": repr(plain), "normalization": "density"})
    return result.assign_coords(frequency=frequency_axis(grid, sampling))


def _expectations(model: Any, frequency: Floats, sampling: Sampling, rows: Floats) -> Floats:
    """On (curves, `NAMES`, frequency). The values of the curves do not matter."""
    error, times = sampling.error, sampling.timeline.offsets
    if error is not None and error.any() and not error.all():
        raise ValueError("error is zero at some points only; give every point an error, or none.")
    error = error if error is not None and error.any() else None
    periodogram = Periodogram(times, weights_of(error, times.size), frequency)
    return expectation(periodogram, process_of(model, sampling))[None].repeat(len(rows), axis=0)
