"""A space telescope: an even grid, interrupted by downlinks and lost frames."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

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
from .steady import points_before

if TYPE_CHECKING:
    import xarray as xr


def space(
    n_epochs: int | None = None,
    *,
    duration: Any = None,
    step: Any = 30 / 1440,
    orbit: Any = 13.7,
    downlink: Any = 1.0,
    loss: float = 0.01,
    start: float = 0.0,
    bands: Bands = None,
    exposure: Any = None,
    error: Errors = None,
    rng: RandomState = None,
) -> xr.Dataset:
    """Evenly spaced epochs with a downlink gap at the end of every orbit.

    The clock runs on through the gaps, so every epoch is ``start`` plus a whole number of
    steps. The defaults resemble one sector of TESS. A duration is a number of days, a Quantity
    or a timedelta.

    Parameters
    ----------
    n_epochs : int, optional
        Observe until exactly this many frames are kept.
    duration : duration, optional
        Or observe for this long. Two orbits if neither is given.
    step : duration
        Time between frames, 30 minutes by default.
    orbit : duration
        Time from one downlink to the next.
    downlink : duration
        Length of each gap. A frame is left out if its mid-exposure time is in one.
    loss : float
        Probability that any other frame is lost, independently of the rest.
    start : float
        The first frame, in days.
    bands, exposure, error
        As for `regular`.
    rng : int, SeedSequence or Generator, optional
        Source of randomness. ``attrs["seed"]`` reproduces the call.

    Returns
    -------
    xarray.Dataset
        As for `regular`.

    Examples
    --------
    >>> from pulsenoise.cadence import space
    >>> space(step=1, orbit=5, downlink=2, loss=0).time.values.tolist()
    [0.0, 1.0, 2.0, 5.0, 6.0, 7.0]
    """
    if n_epochs is not None and duration is not None:
        raise ValueError(
            f"n_epochs={n_epochs!r} and duration={duration!r} both end the cadence; give only one."
        )
    step = as_days(step, "step")
    orbit = as_days(orbit, "orbit")
    downlink = as_days(downlink, "downlink", allow_zero=True)
    loss = as_fraction(loss, "loss")
    start = as_start(start)
    instrument = Instrument.from_arguments(bands, exposure, error)
    live = orbit - downlink
    if live < step * (1 - 1e-12):
        raise ValueError(
            f"downlink={downlink:.6g} d leaves less than step={step:.6g} d of orbit={orbit:.6g} d. "
            "Plain numbers are days: shorten downlink or step, or lengthen orbit."
        )
    check_exposure(instrument.exposure, step, "the step")

    seed = Seed.from_rng(rng)
    generator = seed.generator()
    if n_epochs is None:
        duration = 2 * orbit if duration is None else as_days(duration, "duration")
        on_sky = duration // orbit * live + min(duration % orbit, live)
        check_size(on_sky / step, f"duration={duration:.6g} d at step={step:.6g} d")
        n_orbits, end = math.ceil(duration / orbit), duration
    else:
        n_epochs = as_count(n_epochs)
        check_size(n_epochs / (1 - loss), f"n_epochs={n_epochs} at loss={loss!r}", noun="frames")
        kept = np.cumsum(generator.geometric(1 - loss, n_epochs)) - 1
        n_orbits = int(kept[-1]) // max(1, math.floor(live / step)) + 2
        end = n_orbits * orbit
    check_resolution(start, end, step)

    # Frames are numbered along the live time only, so a long gap costs no memory.
    opens = orbit * np.arange(n_orbits)
    first = points_before(np.minimum(opens, end), step)
    counts = points_before(np.minimum(opens + live, end), step) - first
    taken = np.cumsum(counts)
    if n_epochs is None:
        kept = np.flatnonzero(generator.random(int(taken[-1])) >= loss)
        if not kept.size:
            raise ValueError(
                f"loss={loss!r} took every frame in duration={duration:.6g} d; lower loss, "
                "lengthen duration, or fix the count with n_epochs."
            )
    which = np.searchsorted(taken, kept, side="right")
    time = start + step * (kept + (first - (taken - counts))[which])
    parameters = {
        "n_epochs": n_epochs,
        "duration": duration,
        "step": step,
        "orbit": orbit,
        "downlink": downlink,
        "loss": loss,
        "start": start,
    }
    return instrument.observe(time, "space", parameters, seed)
