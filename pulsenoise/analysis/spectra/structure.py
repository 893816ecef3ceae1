"""The measured structure function, beside a model's."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from ...engines.kalman.factor import Visits
from ...engines.schedule import Floats, Integers
from ...engines.threads import block_size, map_blocks
from ...gp.layout import Layout
from ...gp.process import GaussianProcess, noise_variance
from ...models import Mixture
from ...notes import Note, warn
from ...series import LightCurves, Sampling
from ...series.mapping import ITEM, map_curves
from ...simulation.ensemble import positive_integer
from ...times import as_duration
from ..fitting.estimator import as_fit, model_of, process_of
from ..fitting.hypothesis import as_hypothesis, curves_against
from ..rows import baseline, units
from .pairs import Pairs

_OF_TIMES = ("n_pairs", "mean_lag", "expected", "lower", "upper")
_BLOCK_VALUES = 3e5
_AFFORDABLE = 4e6
"""Points times the simulations, or times the fine bins, that take about a second."""


def structure_function(
    data: Any,
    model: Any = None,
    *,
    bins: Any = 20,
    n_simulations: int | None = None,
    time_unit: Any = None,
) -> xr.Dataset:
    """The mean square difference of pairs of points against their lag, less the measurement noise.

    Only points of the same band, instrument and id are paired. The bins are strongly correlated:
    look at them, and fit with `SpectrumFit`.

    Parameters
    ----------
    data : a light curve or several, as in `lomb_scargle`
    model : Model, or a fitted SpectrumFit or PeriodSearch, optional
        Adds ``expected``, the model's value averaged over the same pairs, for each band's median
        exposure; and ``lower`` and ``upper``, between which 95% of single curves lie if the noise
        is Gaussian. A fit's own noise and mean terms are taken out of ``measured``.
    bins : int or array_like
        The number of logarithmic bins, or their edges.
    n_simulations : int, optional
        The curves that give ``lower`` and ``upper``, which are the same in every call. By default
        400, falling to 40 for long series. Give 0 to leave those two out.
    time_unit : str, optional

    Returns
    -------
    xarray.Dataset
        ``measured`` and ``n_pairs`` along ``lag``, the mean lag of each bin that has pairs. Where
        curves have different gaps, each has its own ``n_pairs`` and ``mean_lag``, ``lag`` is that
        of all the times together, and a bin without pairs is NaN.
    """
    model = None if model is None else as_hypothesis(model, data)
    curves = curves_against(model, data, time_unit, 2).clear_of("lag", "measured", *_OF_TIMES)
    sampling = curves.sampling
    count = 0 if model is None and n_simulations is None else _simulations(n_simulations, model)
    bins = _Bins(_edges(bins, sampling), model, count)
    names = _OF_TIMES[: 2 if model is None else 3 if count == 0 else 5]
    sizes = {"lag": bins.edges.size - 1}
    if curves.has_gaps:
        shared = _Bins(bins.edges, None, 0).of_times(sampling)
        own = map_curves(bins.with_own_times, curves, {ITEM: 1 + len(_OF_TIMES)} | sizes, 2)
        result = xr.Dataset({k: own[..., i, :] for i, k in enumerate(("measured", *names))})
    else:
        own_errors = count != 0 and curves.curve_error is not None
        shared = (replace(bins, n_simulations=0) if own_errors else bins).of_times(sampling)
        measured = map_curves(partial(_on_shared_times, bins, sampling), curves, sizes, 2)
        rest = {name: ("lag", values) for name, values in zip(names, shared, strict=False)}
        rest |= _range_with_typical_errors(bins, curves) if own_errors else {}
        result = xr.Dataset({"measured": measured, **rest}).drop_vars("mean_lag")
        result["n_pairs"] = result["n_pairs"].astype(int)
    for name in result.data_vars.keys() - {"n_pairs"}:
        power = {"time": 1} if name == "mean_lag" else {"signal": 2}
        result[name].attrs = units(sampling, **power)
    if model is not None:
        result.attrs["model"] = repr(model_of(model))
    result.attrs |= {key: value for key, value in curves.attrs.items() if "dropped" in key}
    used = shared[0] > 0
    return result.isel(lag=used).assign_coords(
        lag=("lag", shared[1, used], units(sampling, time=1))
    )


def _simulations(count: Any, model: Any) -> int | None:
    if count is None or count == 0:
        return None if count is None else 0
    if model is None:
        raise ValueError("n_simulations needs a model to simulate; give model=.")
    if positive_integer("n_simulations", count) < 40:
        raise ValueError(f"n_simulations={count} is too few for a 95% range; give 40 or more.")
    return int(count)


def _edges(bins: Any, sampling: Sampling) -> Floats:
    span = baseline(sampling)
    if np.ndim(bins) == 0:
        shortest = np.diff(np.unique(sampling.timeline.offsets)).min()
        return np.geomspace(0.999 * shortest, 1.001 * span, positive_integer("bins", bins) + 1)
    edges = as_duration(bins, sampling.timeline.unit, name="bins")
    if edges.size < 2 or not (np.diff(edges) > 0).all() or not 0 <= edges[0] < edges[-1] < np.inf:
        raise ValueError("bins must be a number, or increasing edges from 0 up.")
    return edges


def _range_with_typical_errors(bins: _Bins, curves: LightCurves) -> dict[str, Any]:
    """``lower`` and ``upper`` for the curves' rms error at each time. It is lazy if they are."""
    assert curves.curve_error is not None
    errors = curves.curve_error.variable
    typical = (errors**2).mean(errors.dims[:-1]) ** 0.5
    rows = xr.apply_ufunc(
        partial(_with_errors, bins, curves.sampling),
        typical,
        input_core_dims=[["time"]],
        output_core_dims=[[ITEM, "lag"]],
        dask="parallelized",
        output_dtypes=[float],
        dask_gufunc_kwargs={
            "output_sizes": {ITEM: len(_OF_TIMES), "lag": bins.edges.size - 1},
            "allow_rechunk": True,
        },
    )
    return {name: rows[_OF_TIMES.index(name)] for name in ("lower", "upper")}


def _with_errors(bins: _Bins, sampling: Sampling, error: Floats) -> Floats:
    # Lazy curves may turn out to lack some errors.
    return bins.of_times(replace(sampling, error=np.nan_to_num(error, posinf=0)))


def _on_shared_times(bins: _Bins, whole: Sampling, sampling: Sampling, rows: Floats) -> Floats:
    if sampling.timeline.offsets.size < whole.timeline.offsets.size:
        wording = (
            "Some of the lazy curves have gaps. Each is measured at its own points, but n_pairs "
            "and the model's values are for all the times; load the data to get each curve's own."
        )
        warn(Note("lazy_gaps", wording))
    return bins.measure(sampling, rows)


@dataclass(frozen=True)
class _Bins:
    """The bins of lag, with the model or fit, if any, and the number of its simulations."""

    edges: Floats
    model: Any
    n_simulations: int | None

    def measure(self, sampling: Sampling, rows: Floats) -> Floats:
        """On (curves, bins): the mean of the squared differences, less the measurement noise."""
        sets = Pairs.of_each_group(sampling, self.edges)
        if as_fit(self.model) is None:
            return _less_noise(sets, rows, noise_variance(sampling), None)
        process = process_of(self.model, sampling)
        return _less_noise(sets, rows - process.shift, process.noise, process.visits)

    def of_times(self, sampling: Sampling) -> Floats:
        """On (`_OF_TIMES`, bins), with NaN for what was not asked for."""
        sets = Pairs.of_each_group(sampling, self.edges)
        result = np.full((len(_OF_TIMES), self.edges.size - 1), np.nan)
        result[:2] = sum(pairs.tally() for pairs in sets)
        divisor = np.where(result[0] > 0, result[0], np.nan)
        result[1] /= divisor
        if self.model is not None:
            process = process_of(self.model, sampling)
            result[2] = sum(_expected(process.layout, pairs) for pairs in sets) / divisor
            if self.n_simulations != 0:
                result[3:] = _scatter(process, sets, self.n_simulations)
        return result

    def with_own_times(self, sampling: Sampling, rows: Floats) -> Floats:
        """On (curves, items, bins): `measure`, and then `of_times`."""
        of_times = np.tile(self.of_times(sampling), (len(rows), 1, 1))
        return np.concatenate([self.measure(sampling, rows)[:, None], of_times], axis=1)


def _less_noise(sets: list[Pairs], rows: Floats, noise: Floats, visits: Visits | None) -> Floats:
    count = np.sum([pairs.tally()[0] for pairs in sets], axis=0)
    floor = np.sum([pairs.sums(noise) for pairs in sets], axis=0)
    if visits is not None:
        floor += np.sum([pairs.between_visits(visits) for pairs in sets], axis=0)
    size = block_size(rows.shape[1], _BLOCK_VALUES)
    squares = map_blocks(
        lambda block: sum(pairs.squares(rows[block]) for pairs in sets), len(rows), size, "pairs"
    )
    return np.asarray((np.vstack(squares) - floor) / np.where(count > 0, count, np.nan))


def _scatter(process: GaussianProcess, sets: list[Pairs], count: int | None) -> Floats:
    """The 2.5% and 97.5% quantiles of what Gaussian curves of this covariance would measure."""
    size, mean = process.noise.size, process.mean - process.shift
    count = count or int(np.clip(_AFFORDABLE / size, 40, 400))
    # The draws stand for an integral over the process, so they are the same in every call.
    generator, found = np.random.default_rng(0), []
    for block in np.array_split(np.arange(count), -(-count * size // int(_AFFORDABLE))):
        rows = mean + process.colour(generator.standard_normal((block.size, size)))
        found.append(_less_noise(sets, rows, process.noise, process.visits))
    return np.quantile(np.vstack(found), [0.025, 0.975], axis=0, method="weibull")


def _expected(layout: Layout, pairs: Pairs) -> Floats:
    """The sum over each bin's pairs of the model's mean square difference."""
    # The random part is averaged over much finer bins, each at its own mean lag.
    n_bins, first = pairs.edges.size - 1, pairs.rows[0]
    parts = int(np.clip(_AFFORDABLE / (n_bins * layout.times.size), 4, 50))
    edges = np.interp(np.arange(n_bins * parts + 1) / parts, np.arange(n_bins + 1), pairs.edges)
    count, lags = replace(pairs, edges=edges).tally()
    lag = lags / np.maximum(count, 1)
    scale = np.broadcast_to(layout.scale, layout.times.shape)[first]
    random = scale**2 * _of_exposures(layout, pairs.rows, lag)
    for band in layout.bands:
        if first in band.rows:
            random += _of_exposures(band.layout, np.searchsorted(band.rows, pairs.rows), lag)
    fixed = pairs.squares(layout.mean()[None])[0] + pairs.sums(layout.white_variance())
    return np.asarray((count * random).reshape(n_bins, parts).sum(axis=1) + fixed)


def _of_instants(mixture: Mixture) -> Callable[[Floats], Floats]:
    """The structure function of a mixture, some of whose terms may be integrals."""
    columns = np.array([mixture.decay, mixture.cosine, mixture.frequency, mixture.sine])
    plain, integrands = (
        Mixture(decay, cosine, frequency, sine, signed=True)
        for decay, cosine, frequency, sine in (columns[:, mixture.integrated == k] for k in (0, 1))
    )
    return lambda lag: plain.structure_function(lag) + integrands.integral_variance(lag)


def _of_exposures(layout: Layout, rows: Integers, lag: Floats) -> Floats:
    """The structure function of the model's red noise, for the median exposure of these rows."""
    function = _of_instants(layout.model.mixture())
    exposure = 0.0 if layout.exposure is None else float(np.median(layout.exposure[rows]))
    if not exposure:
        return function(lag)
    # Two exposures see the structure function averaged over a triangle of lags, less its average
    # within one. The nodes crowd towards the middle, where that second average has a cusp.
    nodes, weights = np.polynomial.legendre.leggauss(24)
    root = (nodes + 1) / 2
    shift, weights = exposure * root**3, weights * 1.5 * root**2 * (1 - root**3)
    around = function(abs(lag[:, None] - shift)) + function(lag[:, None] + shift)
    return (around - 2 * function(shift)) @ weights
