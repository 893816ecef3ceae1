"""Test whether light curves have a model's spectrum."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from ....engines.schedule import Floats
from ....engines.seeding import RandomState, Seed
from ....engines.threads import map_blocks
from ....models import Model
from ....models.transformed import TOLERANCE
from ....notes import Note, warn
from ....series import LightCurves, Sampling
from ....series.mapping import CURVE, ITEM, combine, map_curves, split
from ....simulation.ensemble import positive_integer
from ....simulation.sweeps import over_cells
from ...fitting.estimator import SpectrumFit, model_of, process_of, result_of
from ...fitting.hypothesis import as_hypothesis, curves_against, pooled
from ...fitting.prediction.process import is_fitted_to
from ...fitting.uncertainty.information import FisherInformation
from ...monte_carlo import ErrorPattern, NullCurves
from ...rows import require_varying
from ..periodogram.lomb_scargle import measured_by
from .checks import N_FREQUENCIES, Checks, default_simulations
from .p_values import significance
from .plot_data import ASTROPY, RESULT_NAMES, plot_data

MIN_POINTS = 8
MAX_SIMULATED = 1e10
_ERROR_ROWS = 200


def validate(
    data: Any,
    model: Any = None,
    *,
    n_simulations: int | None = None,
    time_unit: Any = None,
    rng: RandomState = None,
) -> xr.Dataset:
    """Test whether curves have a model's spectrum and amplitude, whatever their mean.

    Twenty ratios of measured to expected power, from the raw and the whitened periodogram, are
    reduced to the worst one. Simulating the model itself at the same times calibrates that, so the
    test is right for pulse and log-normal noise too. The first curve's periodogram is measured by
    astropy, and the kernel that measures the others and the simulations must agree with it.

    Parameters
    ----------
    data : a light curve or several, as in `lomb_scargle`
        Each band, instrument and id has its own mean. Each cell of a sweep is tested by itself.
        Lazy curves give a lazy result, and must be loaded first if they have gaps.
    model : Model, or a fitted SpectrumFit or PeriodSearch, optional
        By default, the one that simulated ``data``. If it was fitted to these same data, give the
        fit and not its ``model_``: the test then allows for the fitting, and takes the fit's noise
        and mean terms.
    n_simulations : int, optional
        999, or 199 above 20,000 points. The least p-value is 1/(n_simulations + 1).
    time_unit : str, optional
    rng : int, SeedSequence, Generator or None

    Returns
    -------
    xarray.Dataset
        ``p_value`` for all the curves together and ``p_values`` for each; along ``check``, the mean
        ``ratio`` and its ``deviation`` in σ; along ``frequency``, the mean ``power`` and
        ``whitened_power``, ``expected``, ``lower``, ``upper`` and the model's ``psd``; and the
        first curve's ``signal``, ``error`` and ``first_power``. That last is astropy's, as
        ``attrs["measured_by"]`` says, and ``kernel_difference`` is the kernel's largest relative
        departure from it. Where curves have different gaps, ``p_value`` combines those of the sets
        that share theirs, by Fisher's method, and all but ``p_values`` shows the largest set.

    Examples
    --------
    >>> import pulsenoise as pn
    >>> curve = pn.simulate(pn.PowerLaw(1.5, 1e-4, 10), pn.cadence.seasonal(rng=1), rng=1)
    >>> float(validate(curve, pn.PowerLaw(1.2, 1e-4, 10), rng=1).p_value)
    0.001
    """
    if n_simulations is not None and positive_integer("n_simulations", n_simulations) < 99:
        raise ValueError(
            f"n_simulations={n_simulations} is too few to calibrate the test; give 99 or more."
        )
    test = partial(_of_cell, model, n_simulations, time_unit, Seed.from_rng(rng))
    return over_cells(test, data)


def _of_cell(model: Any, count: int | None, time_unit: Any, seed: Seed, data: Any) -> xr.Dataset:
    model = as_hypothesis(model, data)
    curves = curves_against(model, data, time_unit, MIN_POINTS)
    _warn_if_censored(data, curves)
    truth, curves = _truth(data, curves), curves.clear_of(*RESULT_NAMES)
    test = partial(_of_complete, model, count)
    result = _with_gaps(test, seed, curves) if curves.has_gaps else test(seed, curves, truth)
    kept = {k: v for k, v in curves.attrs.items() if "dropped" in k or k.endswith("_column")}
    # With their attributes, by which a swept parameter is known.
    return result.assign_coords(curves.coords).assign_attrs(kept, seed=seed.label)


def _warn_if_censored(data: Any, curves: LightCurves) -> None:
    marked = isinstance(data, xr.Dataset) and "detected" in data
    if "dropped_upper_limit" in curves.attrs or (marked and "dropped_points" in curves.attrs):
        wording = (
            "The test's simulations lose no faint points, as data has. If the source itself fell "
            "below the limits, what is left varies too little, and a true model can be rejected."
        )
        warn(Note("censored", wording))


def _truth(data: Any, curves: LightCurves) -> xr.DataArray | None:
    """The noise-free curves, if the data were simulated."""
    signal = curves.signal
    if isinstance(data, xr.Dataset) and "truth" in data and data["truth"].sizes == signal.sizes:
        return data["truth"].transpose(*signal.dims)
    return None


def _with_gaps(test: Any, seed: Seed, curves: LightCurves) -> xr.Dataset:
    """Test each set of curves that share their gaps, and combine the independent p-values."""
    from scipy.stats import combine_pvalues

    parts = sorted(split(curves, MIN_POINTS), key=lambda part: -part.curves.signal.size)

    def work(which: slice) -> xr.Dataset:
        result = test(seed.child(which.start), parts[which.start].curves, None)
        return result[["p_value", "p_values"]] if which.start else result

    results = map_blocks(work, len(parts), 1, "validating", parallel=False)
    own = [xr.Dataset({"p_values": (CURVE, one["p_values"].values.ravel())}) for one in results]
    each = combine([part.indices for part in parts], own, curves.labels)["p_values"]
    together = combine_pvalues([float(one["p_value"]) for one in results]).pvalue
    result = (
        results[0].drop_dims(results[0]["p_values"].dims).assign(p_value=together, p_values=each)
    )
    return result.assign_attrs(n_curves=int(each.count()))


def _of_complete(
    model: Model | SpectrumFit,
    count: int | None,
    seed: Seed,
    curves: LightCurves,
    truth: xr.DataArray | None,
) -> xr.Dataset:
    """The test of curves that all have the same times."""
    count = _affordable(count, curves.signal.sizes["time"])
    # Errors that differ between curves enter through their mean square, not curve by curve.
    alike = pooled(curves)
    process, pattern = process_of(model, alike.sampling), _error_pattern(curves, truth, alike)
    null_curves = NullCurves(process, seed.child("validate"), pattern)
    null_curves.sampler.require_feasible(count)
    checks, start = Checks(alike.sampling, process), 2 * N_FREQUENCIES
    measure = _Measure(checks, _information(model, curves))
    null = checks.simulate(lambda rows: measure.of(rows)[:, start:].copy(), null_curves, count)
    measured = map_curves(measure, alike, {ITEM: start + null.shape[1]})

    slack = TOLERANCE / 5 if process.layout.model.recipe.transforms else 0.0
    result = plot_data(model_of(model), checks, curves, alike, measured[..., :start])
    result = result.assign(
        significance(measured[..., start:], null, len(checks.names), slack, seed)
    )
    return result.assign_coords(check=checks.names).assign_attrs(
        model=repr(model_of(model)),
        n_simulations=count,
        n_curves=int(np.prod(curves.signal.shape[:-1])),
        n_fitted=null.shape[1] - len(checks.names),
        measured_by=measured_by(ASTROPY),
    )


def _information(model: Model | SpectrumFit, curves: LightCurves) -> FisherInformation | None:
    """That of a fit to these very curves. Others at the same times have tuned nothing."""
    if not hasattr(model, "data_"):
        return None
    assert isinstance(model, SpectrumFit)
    result = result_of(model, "data_")
    same = is_fitted_to(result, curves.sampling) and result.rows.size == curves.signal.size
    same = same and np.array_equal(result.rows.ravel(), curves.signal.values.ravel())
    return FisherInformation(result) if same else None


def _affordable(count: int | None, size: int) -> int:
    count = default_simulations(size) if count is None else count
    if count * (size + N_FREQUENCIES) > MAX_SIMULATED:
        raise ValueError(
            f"n_simulations={count:,} on {size:,} points would take hours; the limit there is "
            f"{int(MAX_SIMULATED / (size + N_FREQUENCIES)):,}. Give fewer, or bin the data."
        )
    return count


def _error_pattern(
    curves: LightCurves, truth: xr.DataArray | None, alike: LightCurves
) -> ErrorPattern | None:
    """How the errors vary between curves about those of the pooled curves, if they do."""
    typical = alike.sampling.error
    if curves.curve_error is None or typical is None:
        return None
    level, error = (
        np.asarray(x[:_ERROR_ROWS]).reshape(-1, typical.size)
        for x in (curves.signal if truth is None else truth, curves.curve_error)
    )
    return ErrorPattern.measure(level, error / typical)


@dataclass(frozen=True)
class _Measure:
    """For each curve, end to end: both periodograms, the checks' ratios, and the fit's scores."""

    checks: Checks
    information: FisherInformation | None

    def __call__(self, sampling: Sampling, rows: Floats) -> Floats:
        require_varying(rows)
        return self.of(rows)

    def of(self, rows: Floats) -> Floats:
        power, whitened, white = self.checks.measure(rows)
        ratios = self.checks.ratios(power, whitened, white)
        scores = [] if self.information is None else [self.information.scores(rows)]
        return np.hstack([power, whitened, ratios, *scores])
