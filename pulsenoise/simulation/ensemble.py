"""`simulate`: one series or an ensemble, in memory or as dask chunks."""

from __future__ import annotations

import numbers
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ..engines.seeding import RandomState, Seed
from ..engines.threads import map_blocks, serial
from ..models import Model
from ..series import Sampling, as_sampling, build_dataset
from .layout import Layout, lay_out, match_units
from .measurement import FixedErrors, Instrument, choose_instrument
from .sampler import Sampler, identities

if TYPE_CHECKING:
    import xarray as xr

MAX_BYTES = 8e9


def simulate(
    model: Model,
    times: Any,
    *,
    n_realizations: int | None = None,
    error: Any = None,
    exposure: Any = None,
    band: Any = None,
    counts: bool = False,
    background: Any = None,
    time_unit: Any = None,
    rng: RandomState = None,
    chunks: int | None = None,
) -> xr.Dataset:
    """Simulate a model exactly at the given times.

    Parameters
    ----------
    model : Model
    times : array_like, index, Time, Quantity, Dataset or table
        In any order, with duplicates allowed. A Dataset or table also supplies its ``error``,
        ``exposure`` and ``band``, unless those are given here.
    n_realizations : int, optional
        Realization i is the same whatever this number, the threads or the chunks. By default there
        is one series, with no ``realization`` dimension.
    error : float, array_like or callable, optional
        The 1σ Gaussian measurement error, or a function that gives it from a noise-free curve.
        0 adds no noise.
    exposure : float or array_like, optional
        Average the signal over this length of time, centred on each timestamp.
    band : array_like of str, optional
        The band of each point. A `Multiband` model needs it.
    counts : bool
        Take the signal as a count rate and draw Poisson counts in each exposure.
    background : float or array_like, optional
        A background count rate, added to the counts and subtracted again from ``signal``.
    time_unit : str, optional
        The unit in which the model's plain numbers count. Calendar times default to days.
    rng : int, SeedSequence, Generator or None
        ``attrs["seed"]`` records a value that reproduces the call.
    chunks : int, optional
        Return a lazy Dataset with this many realizations in each dask chunk.

    Returns
    -------
    xarray.Dataset
        ``signal`` on ``(realization, time)`` or ``(time,)``, in the order and with the labels of
        ``times``. With noise, also ``error`` and the noise-free ``truth``; and ``counts`` if asked.

    Examples
    --------
    >>> from pulsenoise import PowerLaw
    >>> model = PowerLaw(alpha=1.5, f_min=1e-3, f_max=10)
    >>> simulate(model, [0.0, 0.1, 7.5, 300.0], n_realizations=50, rng=1).signal.shape
    (50, 4)
    """
    ensemble = n_realizations is not None
    size = positive_integer("n_realizations", n_realizations) if ensemble else 1
    if chunks is not None and not ensemble:
        raise ValueError("chunks counts realizations; give n_realizations with it.")
    at_once = size if chunks is None else min(size, positive_integer("chunks", chunks))
    job, sampling = plan_job(
        model,
        times,
        Seed.from_rng(rng),
        ensemble,
        error=error,
        counts=counts,
        background=background,
        exposure=exposure,
        band=band,
        time_unit=time_unit,
    )
    require_room(at_once, job.layout.schedule.size, len(job.instrument.names))

    variables = job.run(0, size) if chunks is None else _lazy(job, size, at_once)
    if not ensemble:
        variables = {name: values[0] for name, values in variables.items()}
    if isinstance(job.instrument, FixedErrors):
        variables["error"] = job.instrument.error[0]
    return build_dataset(sampling, variables, attrs={"model": repr(model), "seed": job.seed.label})


def plan_job(
    model: Model,
    times: Any,
    seed: Seed,
    ensemble: bool,
    *,
    error: Any = None,
    counts: bool = False,
    background: Any = None,
    **observing: Any,
) -> tuple[Job, Sampling]:
    """Check the arguments of `simulate`, and return the work with the labels of its result."""
    own_errors = callable(error) or counts is True
    sampling = as_sampling(times, error=0.0 if own_errors else error, **observing)
    plain, sampling = match_units(model, sampling)
    instrument = choose_instrument(sampling, error, counts, background)
    return Job(lay_out(plain, sampling), instrument, seed, ensemble), sampling


def positive_integer(name: str, value: Any) -> int:
    if not isinstance(value, numbers.Integral) or isinstance(value, bool):
        raise TypeError(f"{name}={value!r} must be a whole number.")
    if int(value) < 1:
        raise ValueError(f"{name}={value} must be 1 or more.")
    return int(value)


def require_room(curves: int, points: int, arrays: int) -> None:
    needed = 8.0 * curves * (points * arrays + 1)
    if needed > MAX_BYTES:
        raise ValueError(
            f"n_realizations: {curves:,} curves of {points:,} points need about "
            f"{needed / 1e9:,.0f} GB at once; the limit is {MAX_BYTES / 1e9:g} GB. Give a smaller "
            "chunks= for a lazy Dataset, or use stream() for one very long series."
        )


@dataclass(frozen=True)
class Job:
    """Everything that determines an ensemble. It pickles, so any worker can run any part."""

    layout: Layout
    instrument: Instrument
    seed: Seed
    ensemble: bool

    def sampler(self, curves: int) -> Sampler:
        sampler = Sampler(self.layout, self.seed, ensemble=self.ensemble)
        sampler.require_feasible(curves)
        return sampler

    def run(self, first: int, stop: int) -> dict[str, np.ndarray]:
        """The variables of realizations first to stop − 1."""
        sampler, schedule = self.sampler(stop - first), self.layout.schedule
        which = identities(first, stop)
        if len(which) <= sampler.block:
            return self.instrument.observe(sampler.draw(which), schedule, self.seed, which)
        shape = (len(which), schedule.size)
        out: dict[str, np.ndarray] = {n: np.empty(shape, _dtype(n)) for n in self.instrument.names}
        noise_free = out.get("truth", out["signal"])

        def work(block: slice) -> None:
            truth = sampler.draw(which[block], noise_free[block])
            seen = self.instrument.observe(truth, schedule, self.seed, which[block])
            for name, values in seen.items():
                if values is not truth:
                    out[name][block] = values

        map_blocks(work, len(which), sampler.block, "simulating")
        return out


def _dtype(name: str) -> type:
    return np.int64 if name == "counts" else np.float64


def _run_chunk(job: Job, which: np.ndarray) -> np.ndarray:
    with serial():
        variables = job.run(int(which[0]), int(which[-1]) + 1)
    return np.array([variables[name] for name in job.instrument.names], np.float64)


def _lazy(job: Job, size: int, chunk: int) -> dict[str, Any]:
    from ..io import require

    dask, array = require("dask", "dask"), require("dask.array", "dask")
    job.sampler(chunk)  # Whatever would make every chunk fail is refused now.
    names = job.instrument.names
    stacked = array.blockwise(
        _run_chunk,
        "vrt",
        dask.delayed(job, traverse=False),
        None,
        array.arange(size, chunks=chunk),
        "r",
        new_axes={"v": len(names), "t": job.layout.schedule.size},
        meta=np.empty((0, 0, 0)),
        token="simulate",
    )
    return {name: stacked[i].astype(_dtype(name)) for i, name in enumerate(names)}
