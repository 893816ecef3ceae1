"""Sampling at a steady mean rate: on a grid, near a grid, or at random."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ..engines.seeding import RandomState, Seed
from .arguments import (
    as_count,
    as_days,
    as_start,
    check_exposure,
    check_resolution,
    check_size,
)
from .instrument import Bands, Errors, Instrument

if TYPE_CHECKING:
    import xarray as xr


def regular(
    n_epochs: int | None = None,
    *,
    step: Any = None,
    duration: Any = None,
    start: float = 0.0,
    bands: Bands = None,
    exposure: Any = None,
    error: Errors = None,
) -> xr.Dataset:
    """Evenly spaced epochs, ``start + step * arange(n_epochs)``.

    Give two of `n_epochs`, `step` and `duration`, or `n_epochs` or `duration` alone for a step
    of one day. A duration is a number of days, a Quantity or a timedelta.

    Parameters
    ----------
    n_epochs : int, optional
        Number of epochs.
    step : duration, optional
        Time between epochs.
    duration : duration, optional
        Epochs lie in ``[start, start + duration)``.
    start : float
        The first epoch, in days.
    bands : list of str, optional
        Bands that the epochs take in turn.
    exposure : duration, optional
        Length of each exposure, at most `step`.
    error : float or dict, optional
        1σ measurement error, for all epochs or for each band.

    Returns
    -------
    xarray.Dataset
        Sorted mid-exposure ``time`` in days, with ``band``, ``exposure`` and ``error`` if given.

    Examples
    --------
    >>> from pulsenoise.cadence import regular
    >>> regular(duration=2, step=0.5).time.values.tolist()
    [0.0, 0.5, 1.0, 1.5]
    """
    grid = _Grid.from_arguments(n_epochs, step, duration, start)
    instrument = Instrument.from_arguments(bands, exposure, error)
    check_exposure(instrument.exposure, grid.step, "the step")
    time = grid.start + grid.step * np.arange(grid.n_epochs, dtype=np.float64)
    return instrument.observe(time, "regular", grid.given)


def jittered(
    n_epochs: int | None = None,
    *,
    step: Any = None,
    duration: Any = None,
    jitter: Any = None,
    start: float = 0.0,
    bands: Bands = None,
    exposure: Any = None,
    error: Errors = None,
    rng: RandomState = None,
) -> xr.Dataset:
    """The epochs of `regular`, each moved independently by a uniform random amount.

    Parameters
    ----------
    n_epochs, step, duration, start, bands, error
        As for `regular`. They describe the grid, so the first epoch may precede `start`.
    jitter : duration, optional
        The largest shift either way: at most half the step, and a quarter by default.
    exposure : duration, optional
        Length of each exposure, at most ``step - 2 * jitter`` so that none overlap.
    rng : int, SeedSequence or Generator, optional
        Source of randomness. ``attrs["seed"]`` reproduces the call.

    Returns
    -------
    xarray.Dataset
        As for `regular`.

    Examples
    --------
    >>> from pulsenoise.cadence import jittered
    >>> jittered(4, jitter=0.1, start=1, rng=1).time.values.round().tolist()
    [1.0, 2.0, 3.0, 4.0]
    """
    grid = _Grid.from_arguments(n_epochs, step, duration, start)
    jitter = grid.step / 4 if jitter is None else as_days(jitter, "jitter", allow_zero=True)
    if jitter > grid.step / 2 * (1 + 1e-12):
        raise ValueError(
            f"jitter={jitter:.6g} d is more than half the step of {grid.step:.6g} d, so epochs "
            "would change places. Plain numbers are days: give less jitter, or use poisson."
        )
    instrument = Instrument.from_arguments(bands, exposure, error)
    check_exposure(instrument.exposure, grid.step - 2 * jitter, "the step less twice the jitter")
    seed = Seed.from_rng(rng)
    shifts = seed.generator().uniform(-jitter, jitter, grid.n_epochs)
    # Only rounding can disorder them, at the largest jitter.
    time = grid.start + np.sort(grid.step * np.arange(grid.n_epochs) + shifts)
    return instrument.observe(time, "jittered", {**grid.given, "jitter": jitter}, seed)


def poisson(
    n_epochs: int | None = None,
    *,
    step: Any = None,
    duration: Any = None,
    start: float = 0.0,
    bands: Bands = None,
    exposure: Any = None,
    error: Errors = None,
    rng: RandomState = None,
) -> xr.Dataset:
    """Epochs of a Poisson process, whose window has no aliases.

    Parameters
    ----------
    n_epochs, step, duration
        Two of them, as for `regular`; `step` is the mean gap. The third is then random:
        without `n_epochs` the count is Poisson, and without `duration` the end is not fixed.
    start : float
        When the process begins, in days. The first epoch comes after it.
    bands, error
        As for `regular`.
    exposure : duration, optional
        Length of each exposure, at most the mean gap. It does not move the epochs, so the
        exposures of close neighbours overlap.
    rng : int, SeedSequence or Generator, optional
        Source of randomness. ``attrs["seed"]`` reproduces the call.

    Returns
    -------
    xarray.Dataset
        As for `regular`.

    Examples
    --------
    >>> from pulsenoise.cadence import poisson
    >>> time = poisson(100, duration=10, rng=1).time.values
    >>> time.size, bool(time.max() < 10)
    (100, True)
    """
    grid = _Grid.from_arguments(n_epochs, step, duration, start)
    instrument = Instrument.from_arguments(bands, exposure, error)
    check_exposure(instrument.exposure, grid.step, "the mean step")
    seed = Seed.from_rng(rng)
    generator = seed.generator()
    if duration is None:
        time = np.cumsum(generator.exponential(grid.step, grid.n_epochs))
    else:
        expected = grid.duration / grid.step
        count = generator.poisson(expected) if n_epochs is None else grid.n_epochs
        if not count:
            raise ValueError(
                f"No epoch fell in duration={grid.duration:.6g} d with step={grid.step:.6g} d "
                f"({expected:.3g} expected); lengthen duration, or fix the count with n_epochs."
            )
        time = np.sort(generator.uniform(0, grid.duration, count))
    return instrument.observe(grid.start + time, "poisson", grid.given, seed)


def points_before(end: Any, step: float) -> Any:
    """How many of 0, step, 2 step, ... lie below ``end``.

    A point within rounding of ``end`` is on it: 2.1 / 0.3 is just above 7 in float64.
    """
    return np.ceil(end / step * (1 - 1e-14))


@dataclass(frozen=True)
class _Grid:
    """Count, step and duration, from whichever two were given."""

    n_epochs: int
    step: float
    duration: float
    start: float
    given: dict[str, Any]

    @classmethod
    def from_arguments(cls, n_epochs: Any, step: Any, duration: Any, start: Any) -> _Grid:
        if (n_epochs is None and duration is None) or all(
            value is not None for value in (n_epochs, step, duration)
        ):
            raise ValueError(
                f"n_epochs={n_epochs!r}, step={step!r} and duration={duration!r} do not fix one "
                "cadence; give two of them, or n_epochs or duration alone for a step of one day."
            )
        n_epochs = None if n_epochs is None else as_count(n_epochs)
        step = None if step is None else as_days(step, "step")
        duration = None if duration is None else as_days(duration, "duration")
        start = as_start(start)
        given = {"n_epochs": n_epochs, "step": step, "duration": duration, "start": start}
        if n_epochs is None:
            step = step or 1.0
            check_size(duration / step, f"duration={duration:.6g} d at step={step:.6g} d")
            n_epochs = max(1, math.ceil(points_before(duration, step)))
        elif duration is None:
            step = step or 1.0
            duration = n_epochs * step
        else:
            step = duration / n_epochs
        check_resolution(start, duration, step)
        return cls(n_epochs, step, duration, start, given)
