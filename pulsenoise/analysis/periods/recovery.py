"""Injection and recovery: which periodic signals a cadence would detect above a given noise."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr

from ...engines.schedule import Floats
from ...engines.seeding import RandomState, Seed
from ...gp.layout import Layout, match_units
from ...models import Sinusoid, Template
from ...models.parameters import Spec, checked, is_quantity
from ...models.recipe import Trend
from ...series import as_sampling
from ...simulation.ensemble import positive_integer
from ...times import as_duration
from ..fitting.estimator import as_fit, model_of, process_of
from ..fitting.prediction.surrogates import with_columns
from ..fitting.settings import listed
from ..monte_carlo import NullCurves, heights, rank_of
from ..rows import baseline, units
from .grid import require_searchable, search_grid
from .scan.scanners import ChiSquareScanner
from .whitened import WhitenedData


def injection_recovery(
    null: Any,
    times: Any,
    periods: Any,
    amplitudes: Any,
    *,
    signal: Template | Sinusoid | None = None,
    n_terms: int = 1,
    harmonics: bool = True,
    error: Any = None,
    min_period: Any = None,
    max_period: Any = None,
    false_alarm: float = 0.01,
    n_injections: int = 200,
    n_simulations: int = 2000,
    time_unit: Any = None,
    rng: RandomState = None,
) -> xr.DataArray:
    """The fraction of periodic signals, of random phase, that a search would find in the noise.

    A signal is found if the highest peak is within 1/baseline of its frequency and has a
    false-alarm probability of at most ``false_alarm``. The null is taken as known. A search that
    has to fit it finds fewer, above all at periods near the baseline.

    Parameters
    ----------
    null : Model, or a fitted SpectrumFit or PeriodSearch
        A fit brings its own noise and mean terms.
    times : timestamps, a cadence or a light curve, as in `simulate`
    periods, amplitudes : array_like or Quantity
    signal : Template, optional
        The shape of one cycle; by default a sinusoid. Its own period and amplitude are replaced by
        each of ``periods`` and ``amplitudes``, and its ``t0`` by a random one.
    n_terms : int
        The harmonics that the search fits at each period. More of them find fainter eclipses.
    harmonics : bool
        Whether a peak also counts if it is at a harmonic of a template, or if one of the search's
        harmonics is. The highest peak of an eclipsing binary is often at half its period, from
        which ``PeriodSearch(n_terms="auto")`` goes on to the whole. False asks for the period
        itself.
    error : float or array_like, optional
    min_period, max_period : float or Quantity, optional
        The range searched; by default from half the shortest period to twice the longest.
    false_alarm : float
    n_injections, n_simulations : int
        Curves for each cell of the grid, and curves that set the threshold.
    time_unit : str, optional
    rng : int, SeedSequence, Generator or None

    Returns
    -------
    xarray.DataArray
        ``detected_fraction`` on ``(period, amplitude)``.
    """
    cycle, n_terms = _unit_cycle(signal), positive_integer("n_terms", n_terms)
    if fit := as_fit(null):
        times, time_unit = with_columns(times, listed(fit.regressors)), time_unit or fit.time_unit
    sampling = as_sampling(times, error=error, time_unit=time_unit)
    plain, sampling = match_units(model_of(null), sampling)
    trials = positive_integer("n_injections", n_injections)
    count = positive_integer("n_simulations", n_simulations)
    level = checked("false_alarm", false_alarm, Spec(low=0, high=1, positive=True))
    if not rank_of(level, count):
        raise ValueError(
            f"false_alarm={false_alarm} needs n_simulations of {1 / false_alarm:.0f}+."
        )
    period = np.array(as_duration(periods, sampling.timeline.unit, name="periods"), ndmin=1)
    if is_quantity(amplitudes):
        amplitudes = amplitudes.to_value(sampling.signal_unit or "")
    amplitude = np.array(amplitudes, float, ndmin=1)
    for name, values in (("periods", period), ("amplitudes", amplitude)):
        valid = np.isfinite(values) & (values > 0 if name == "periods" else values >= 0)
        if values.ndim > 1 or not values.size or not valid.all():
            raise ValueError(f"{name} must be a list of finite, positive numbers.")
    size = sampling.timeline.offsets.size
    if size < 8 or (sampling.error is not None and sampling.error.ndim > 1):
        raise ValueError(f"times must be one cadence of 8 points or more; it has {size}.")
    grid = search_grid(
        period.min() / 2 if min_period is None else min_period,
        period.max() * 2 if max_period is None else max_period,
        n_terms,
        sampling,
    )
    curves = count + trials * period.size * amplitude.size
    require_searchable(grid.size * n_terms, size, len(plain.mixture()), curves)

    seed, process = Seed.from_rng(rng), process_of(null, sampling).require_regular()
    whitened = WhitenedData.of(process, process.mean[None], free_scale=False)
    scanner = ChiSquareScanner(whitened, grid, n_terms)
    plain_noise, noisy = (
        NullCurves(process, seed.child(use)) for use in ("threshold", "injection")
    )
    plain_noise.sampler.require_feasible(count + trials)
    maxima = scanner.sums.over_blocks(
        lambda block: scanner(process.whiten_data(plain_noise(block))).max(axis=1),
        count,
        "calibrating",
    )
    threshold = heights(np.concatenate(maxima), [level])[0]

    phases, width = seed.child("phases").generator().uniform(size=trials), 1 / baseline(sampling)
    orders = np.arange(1, n_terms + 1 if harmonics else 2)
    highest = np.inf if harmonics and isinstance(signal, Template) else 1

    def found(block: slice) -> Floats:
        noise, hits = process.whiten_data(noisy(block)), np.zeros((period.size, amplitude.size))
        for i, one in enumerate(period):
            waves = whitened.whiten(_observed(cycle, one, phases[block], process.layout))
            for j, height in enumerate(amplitude):
                power = scanner(noise + height * waves)
                fitted = grid[power.argmax(axis=1), None] * orders
                nearest = np.rint(fitted * one).clip(1, highest) / one
                right = (abs(fitted - nearest) <= width).any(axis=1)
                hits[i, j] = np.count_nonzero(right & (power.max(axis=1) > threshold))
        return hits

    return xr.DataArray(
        np.sum(scanner.sums.over_blocks(found, trials, "injecting"), axis=0) / trials,
        {
            "period": ("period", period, units(sampling, time=1)),
            "amplitude": ("amplitude", amplitude, units(sampling, signal=1)),
        },
        ("period", "amplitude"),
        "detected_fraction",
        {
            "model": repr(model_of(null)),
            "seed": seed.label,
            "false_alarm": false_alarm,
            "n_injections": trials,
            "signal": "sinusoid" if signal is None else repr(signal),
            "n_terms": n_terms,
            "harmonics": int(harmonics),
        },
    )


def _unit_cycle(signal: Any) -> Trend:
    """The signal with a period and an amplitude of 1."""
    if signal is None or isinstance(signal, Sinusoid):
        return Sinusoid(1.0, 1.0).trend
    if not isinstance(signal, Template):
        raise TypeError(
            f"signal must be a Template or None, not {type(signal).__name__}; give the shape of "
            "one cycle as Template((phase, values), period=1)."
        )
    return Template(signal.shape, period=1.0).trend


def _observed(cycle: Trend, period: float, phases: Floats, layout: Layout) -> Floats:
    """On (phases, time): a signal of that period, with each point's exposure, lag and scale."""
    turns = layout.times / period + phases[:, None]
    exposure = None if layout.exposure is None else np.tile(layout.exposure / period, phases.size)
    return np.reshape(cycle.evaluate(turns.ravel(), exposure, 0.0, 0.0), turns.shape) * layout.scale
