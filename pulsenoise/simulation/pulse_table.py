"""The pulses themselves: `draw_pulses` lists them and `superpose` sums them."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from ..engines.sampling import pulse_list
from ..engines.schedule import Floats
from ..engines.seeding import RandomState, Seed
from ..gp.layout import match_units
from ..models import Model, Multiband
from ..models.spectra.pulse_noise import N_DECAY
from ..series import as_sampling, build_dataset
from ..series.schema import VERSIONS
from ..times import as_frequency, as_timeline
from ..times.column import as_column

MAX_LISTED = 1e8
MAX_SCANNED = 1e11


def draw_pulses(
    model: Model,
    start: Any,
    stop: Any,
    *,
    start_empty: bool = False,
    time_unit: Any = None,
    rng: RandomState = None,
) -> xr.Dataset:
    """List every pulse that matters between two times.

    Parameters
    ----------
    model : Model
        A `PulseNoise`, or a `PowerLaw` or `DampedRandomWalk` with a skewness.
    start, stop : number, Quantity or calendar time
    start_empty : bool
        By default the list includes the earlier pulses that are still alive at ``start``, so the
        signal is stationary at once. True leaves them out, as the paper does.
    time_unit : str, optional
    rng : int, SeedSequence, Generator or None

    Returns
    -------
    xarray.Dataset
        ``time``, ``amplitude`` and ``decay`` along ``pulse``, in time order. The scalar
        coordinates ``start``, ``stop``, ``n_decay`` and ``offset`` are for `superpose`, as is
        ``rise`` if the pulses have one.

    Examples
    --------
    >>> from pulsenoise import PulseNoise
    >>> pulses = draw_pulses(PulseNoise(rate=1, decay=0.5), 0, 50, rng=1)
    >>> list(superpose(pulses, [10.0, 20.0], method="direct"))
    ['signal', 'n_live']
    """
    plain, sampling = match_units(model, as_sampling(start, time_unit=time_unit, name="start"))
    timeline = sampling.timeline
    end = as_timeline(stop, like=timeline, name="stop").offsets
    if timeline.offsets.size != 1 or end.size != 1 or not end[0] >= 0:
        raise ValueError(f"start={start} and stop={stop} must be single times, the earlier first.")
    recipe = plain.recipe
    simple = len(recipe.shots) == 1 and not (recipe.gaussian or recipe.transforms or recipe.white)
    if not simple or recipe.shots[0].train.integrated or plain.trend.waves:
        raise ValueError(
            f"model={model!r:.120} is not one train of pulses; give a PulseNoise, or a PowerLaw or "
            "DampedRandomWalk with a skewness."
        )
    if isinstance(plain, Multiband):
        raise ValueError("Pulses have no bands; give the model inside the Multiband.")
    train, mean = recipe.shots[0]
    expected = pulse_list.expected_length(train, end[0], start_empty)
    if not expected <= MAX_LISTED:
        raise ValueError(
            f"From start to stop there are about {expected:.1e} pulses; the limit for a list is "
            f"{MAX_LISTED:.0e}. Shorten the span, or use simulate(), which keeps no list."
        )
    seed = Seed.from_rng(rng)
    arrival, amplitude, decay = pulse_list.draw(train, end[0], start_empty, seed.generator())
    signal = {"units": sampling.signal_unit} if sampling.signal_unit else {}
    return xr.Dataset(
        {
            "time": timeline.relabel(arrival, "pulse"),
            "amplitude": ("pulse", amplitude, signal),
            "decay": ("pulse", decay, {"units": f"1/{timeline.unit}"} if timeline.unit else {}),
        },
        coords={
            "start": timeline.relabel(np.zeros(1), "pulse")[0],
            "stop": timeline.relabel(end, "pulse")[0],
            "n_decay": train.n_decay,
            "offset": ((), plain.trend.constant - mean, signal),
            **({"rise": train.rise} if train.rise else {}),
        },
        attrs={"model": repr(model), "seed": seed.label, **VERSIONS},
    )


def superpose(pulses: Any, times: Any, *, method: str = "fast") -> xr.Dataset:
    """Sum listed pulses at the given times.

    Parameters
    ----------
    pulses : Dataset, DataFrame or astropy table
        From `draw_pulses`, or any table of ``time``, ``amplitude`` and ``decay``, and
        optionally ``rise``, for pulses exp(−λt) − exp(−λt/rise).
    times : array_like, index, Time or Quantity
        In any order, between the ``start`` and ``stop`` of the pulses if they have those.
    method : {"fast", "direct"}
        "direct" is the paper's scan of a list, from which pulses older than n_decay/λ are dropped;
        it adds ``n_live``, the length of the list. "fast" drops none, and its cost does not depend
        on how many are alive.

    Returns
    -------
    xarray.Dataset
    """
    if method not in ("fast", "direct"):
        raise ValueError(f"method={method!r} is unknown; choose 'fast' or 'direct'.")
    try:
        arrivals, amplitude, decay = (pulses[name] for name in ("time", "amplitude", "decay"))
    except (KeyError, TypeError, IndexError):
        raise TypeError(
            "pulses must hold time, amplitude and decay, as draw_pulses gives."
        ) from None
    unit = as_timeline(arrivals[:1], name="pulses.time").unit
    signal_unit = as_column(amplitude, "pulses.amplitude").unit
    sampling = as_sampling(times, error=0.0, time_unit=unit, signal_unit=signal_unit)
    if sampling.exposure is not None:
        raise ValueError("superpose does not average over exposures; give it the times alone.")
    timeline = sampling.timeline
    arrival = as_timeline(arrivals, like=timeline, name="pulses.time").offsets
    amplitude = np.asarray(amplitude, float)
    if not (np.isfinite(amplitude) & np.isfinite(decay) & (np.asarray(decay) > 0)).all():
        raise ValueError("pulses must have finite amplitudes, and decay rates above zero.")
    decay = as_frequency(decay, timeline.unit, name="pulses.decay")
    rise = np.asarray(_optional(pulses, "rise", 0.0), float)
    rise = np.broadcast_to(rise, decay.shape)
    if not ((rise >= 0) & (rise < 1)).all():
        raise ValueError("pulses must have a rise from 0 to below 1, a share of the time to decay.")
    _require_covered(pulses, timeline)

    by_arrival, order = (np.argsort(x, kind="stable") for x in (arrival, timeline.offsets))
    n_decay = float(_optional(pulses, "n_decay", N_DECAY))
    add_up = partial(_add_up, timeline.offsets[order], n_decay if method == "direct" else None)
    summed = add_up(arrival[by_arrival], amplitude[by_arrival], decay[by_arrival])
    if (rising := by_arrival[rise[by_arrival] > 0]).size:
        faster = decay[rising] / rise[rising]
        summed["signal"] -= add_up(arrival[rising], amplitude[rising], faster)["signal"]
    summed["signal"] += float(_optional(pulses, "offset", 0.0))
    back = np.argsort(order, kind="stable")
    attrs = {k: v for k, v in getattr(pulses, "attrs", {}).items() if k in ("model", "seed")}
    variables = {name: values[back] for name, values in summed.items()}
    return build_dataset(sampling, variables, attrs=attrs | {"method": method})


def _optional(pulses: Any, name: str, default: Any = None) -> Any:
    """A column or a coordinate. An astropy table's ``in`` would look among its rows."""
    return pulses[name] if name in getattr(pulses, "colnames", pulses) else default


def _add_up(
    times: Floats, n_decay: float | None, arrival: Floats, amplitude: Floats, decay: Floats
) -> dict[str, Any]:
    """The sum of exponentials: by the paper's scan, or the fast way if ``n_decay`` is None."""
    if n_decay is None:
        return {"signal": pulse_list.sum_fast(arrival, amplitude, decay, times)}
    _require_scannable(arrival, arrival + n_decay / decay, times)
    signal, n_live = pulse_list.sum_directly(arrival, amplitude, decay, n_decay, times)
    return {"signal": signal, "n_live": n_live}


def _require_covered(pulses: Any, timeline: Any) -> None:
    ends = [_optional(pulses, name) for name in ("start", "stop")]
    if any(end is None for end in ends) or not timeline.offsets.size:
        return
    start, stop = (as_timeline(end, like=timeline).offsets[0] for end in ends)
    slack = 1e-9 * (stop - start)
    if timeline.offsets.min() < start - slack or timeline.offsets.max() > stop + slack:
        raise ValueError(
            f"times reach outside {pulses['start'].values} to {pulses['stop'].values}, for which "
            "the pulses were drawn; draw them over the whole span."
        )


def _require_scannable(arrival: np.ndarray, expiry: np.ndarray, times: np.ndarray) -> None:
    some = slice(None, None, max(1, arrival.size // 100_000))
    visits = np.searchsorted(times, expiry[some]) - np.searchsorted(times, arrival[some])
    scanned = float(visits.sum()) * some.step
    if scanned > MAX_SCANNED:
        raise ValueError(
            f"method='direct' would evaluate about {scanned:.1e} pulses; the limit is "
            f"{MAX_SCANNED:.0e}. Use method='fast'."
        )
