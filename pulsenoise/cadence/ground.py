"""One field seen from the ground: nights, seasons, weather, the Moon and revisits."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ..engines.seeding import RandomState, Seed
from .arguments import (
    as_count,
    as_days,
    as_fraction,
    as_start,
    check_exposure,
    check_resolution,
    check_size,
)
from .instrument import Bands, Errors, Instrument

if TYPE_CHECKING:
    import xarray as xr

YEAR = 365.25
LUNAR_MONTH = 29.530589
# Identical gaps would put a comb of aliases in the window, which no real survey has.
_GAP_SCATTER = 1 / 3


def seasonal(
    n_epochs: int = 500,
    *,
    duration: Any = 5 * YEAR,
    season: Any = 240.0,
    night: Any = 9 / 24,
    weather: float = 0.3,
    weather_timescale: Any = 2.0,
    moon: Any = 5.0,
    revisit: float = 0.3,
    revisit_gap: Any = 30 / 1440,
    start: float = 0.0,
    bands: Bands = None,
    exposure: Any = None,
    error: Errors = None,
    rng: RandomState = None,
) -> xr.Dataset:
    """Epochs of one field in a ground-based survey.

    Visits are shared as evenly as possible among the nights that are in season, clear and
    far enough from full Moon. Each falls in the half of the night that is nearest to the
    field's transit, which comes four minutes earlier every day.

    A duration is a number of days, a Quantity or a timedelta.

    Parameters
    ----------
    n_epochs : int
        The exact number of epochs, revisits included.
    duration : duration
        Length of the survey. Five years by default.
    season : duration
        The part of each year in which the field is observed. The first opens at `start`.
    night : duration
        Dark time in each night. Nine hours by default.
    weather : float
        Mean fraction of nights lost to cloud.
    weather_timescale : duration
        The weather of two nights has correlation ``exp(-lag / weather_timescale)``.
    moon : duration
        Time lost around each full Moon. The Moon's phase at `start` is random.
    revisit : float
        Fraction of visits that are followed by a second one in the same night.
    revisit_gap : duration
        Mean wait for that second visit, 30 minutes by default. Waits scatter uniformly by a
        third either way.
    start : float
        Local noon before the first night, in days.
    bands : list of str, optional
        Bands that the epochs take in turn.
    exposure : duration, optional
        Length of each exposure. Exposures never overlap.
    error : float or dict, optional
        1σ measurement error, for all epochs or for each band.
    rng : int, SeedSequence or Generator, optional
        Source of randomness. ``attrs["seed"]`` reproduces the call.

    Returns
    -------
    xarray.Dataset
        Sorted mid-exposure ``time`` in days, with ``band``, ``exposure`` and ``error`` if given.

    Examples
    --------
    >>> from pulsenoise.cadence import seasonal
    >>> survey = seasonal(500, bands=["g", "r"], error={"g": 0.02, "r": 0.01}, rng=1)
    >>> survey.sizes["time"], survey.error.values[:3].tolist()
    (500, [0.02, 0.01, 0.02])
    """
    n_epochs = as_count(n_epochs)
    duration = as_days(duration, "duration")
    season = _at_most(as_days(season, "season"), YEAR, "season", "a year")
    night = _at_most(as_days(night, "night"), 1.0, "night", "a day")
    weather = as_fraction(weather, "weather")
    weather_timescale = as_days(weather_timescale, "weather_timescale", allow_zero=True)
    moon = _at_most(as_days(moon, "moon", allow_zero=True), LUNAR_MONTH, "moon", "a lunar month")
    revisit = as_fraction(revisit, "revisit", allow_one=True)
    revisit_gap = as_days(revisit_gap, "revisit_gap")
    start = as_start(start)
    instrument = Instrument.from_arguments(bands, exposure, error)
    check_size(duration, f"duration={duration:.6g} d", noun="nights")

    window = night / 2
    check_exposure(instrument.exposure, window, "the half night in which the field is observed")
    shutter = instrument.exposure or 0.0
    # The longest time from the start of a visit to the end of its revisit.
    block = shutter
    if revisit:
        shortest = revisit_gap * (1 - _GAP_SCATTER)
        check_exposure(instrument.exposure, shortest, "the shortest wait that revisit_gap allows")
        block += revisit_gap * (1 + _GAP_SCATTER)
    if block > window:
        raise ValueError(
            f"revisit_gap={revisit_gap:.6g} d makes a pair of visits last up to {block:.3g} d, but "
            f"the field is observed for half of night={night:.6g} d. Plain numbers are days: "
            "shorten revisit_gap, lengthen night, or set revisit=0."
        )
    check_resolution(start, duration, revisit_gap if revisit else window)

    seed = Seed.from_rng(rng)
    generator = seed.generator()
    midnight = np.arange(math.floor(duration)) + 0.5
    usable = midnight % YEAR < season
    usable &= ~_cloudy(midnight.size, weather, weather_timescale, generator)
    usable &= (midnight + generator.uniform(0, LUNAR_MONTH)) % LUNAR_MONTH >= moon
    midnight = midnight[usable]
    if not midnight.size:
        raise ValueError(
            f"No night is usable in duration={duration:.6g} d with season={season:.6g} d, "
            f"weather={weather:.6g} and moon={moon:.6g} d; lengthen the survey or lose less of it."
        )

    n_revisits = min(round(n_epochs * revisit / (1 + revisit)), n_epochs // 2)
    n_visits = n_epochs - n_revisits
    per_night = np.full(midnight.size, n_visits // midnight.size)
    per_night[generator.choice(midnight.size, n_visits % midnight.size, replace=False)] += 1
    # Instants cannot collide, so without an exposure pairs may interleave and any number fits.
    spacing = block if shutter else 0.0
    if per_night.max() * spacing > window:
        capacity = int(midnight.size * (window // spacing) * (1 + revisit))
        raise ValueError(
            f"n_epochs={n_epochs} does not fit: the {midnight.size} usable nights hold about "
            f"{capacity} epochs with exposure={shutter:.6g} d. Lower n_epochs or revisit_gap, "
            "set revisit=0, or lengthen duration."
        )

    transit = (season / 2 - midnight % YEAR) / YEAR
    opens = midnight + np.clip(transit, -window / 2, window / 2) - window / 2
    time = _place_visits(opens + shutter / 2, per_night, window - block, spacing, generator)
    waits = revisit_gap * generator.uniform(1 - _GAP_SCATTER, 1 + _GAP_SCATTER, n_revisits)
    revisits = generator.choice(time, n_revisits, replace=False) + waits
    parameters = {
        "n_epochs": n_epochs,
        "duration": duration,
        "season": season,
        "night": night,
        "weather": weather,
        "weather_timescale": weather_timescale,
        "moon": moon,
        "revisit": revisit,
        "revisit_gap": revisit_gap,
        "start": start,
    }
    time = start + np.sort(np.concatenate([time, revisits]))
    return instrument.observe(time, "seasonal", parameters, seed)


def _at_most(days: float, limit: float, name: str, what: str) -> float:
    if days > limit * (1 + 1e-12):
        raise ValueError(
            f"{name}={days:.6g} d is longer than {what}. Plain numbers are days: give at most "
            f"{limit}, or a Quantity."
        )
    return days


def _cloudy(
    n_nights: int, fraction: float, timescale: float, generator: np.random.Generator
) -> NDArray[np.bool_]:
    """A stationary two-state Markov chain: a night keeps the last weather, or draws afresh."""
    persistence = math.exp(-1 / timescale) if timescale else 0.0
    fresh = generator.random(n_nights) >= persistence
    last_draw = np.maximum.accumulate(np.where(fresh, np.arange(n_nights), 0))
    return (generator.random(n_nights) < fraction)[last_draw]


def _place_visits(
    earliest: NDArray[np.float64],
    per_night: NDArray[np.int64],
    length: float,
    spacing: float,
    generator: np.random.Generator,
) -> NDArray[np.float64]:
    """Uniform times in [earliest, earliest + length] of each night, at least ``spacing`` apart.

    Sorted uniform draws on the length left once the spacings are set aside, with the spacings
    then put back, have exactly that distribution and need no rejection.
    """
    night = np.repeat(np.arange(per_night.size), per_night)
    draws = generator.random(night.size)
    draws = draws[np.lexsort((draws, night))]
    rank = np.arange(night.size) - (np.cumsum(per_night) - per_night)[night]
    free = length - (per_night[night] - 1) * spacing
    return earliest[night] + draws * free + rank * spacing
