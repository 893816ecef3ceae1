"""One endless realization, sampled piece by piece."""

from __future__ import annotations

import copy
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ..engines.seeding import RandomState, Seed
from ..models import Model
from ..models.base import require_model
from ..series import Timeline, as_sampling, as_timeline, build_dataset
from .layout import lay_out, match_units
from .measurement import FixedErrors, choose_instrument
from .parts import Carry
from .sampler import Sampler, identities

if TYPE_CHECKING:
    import xarray as xr


class Stream:
    """A realization that continues from call to call, in constant memory. `stream` makes one.

    It can be pickled and resumed, by the same release of pulsenoise.
    """

    def __init__(self, model: Model, *, time_unit: Any = None, rng: RandomState = None) -> None:
        require_model(model)
        self.model = model
        self._time_unit = time_unit
        self._seed = Seed.from_rng(rng)
        self._noise = self._seed.child("errors").generator()
        self._carries: dict[str, Carry] = {}
        self._epoch: Timeline | None = None
        self._start: float | None = None
        self._after = -np.inf

    def __repr__(self) -> str:
        return f"<Stream of {self.model!r}, seed {self._seed.label}>"

    def sample(
        self, times: Any, *, error: Any = None, exposure: Any = None, band: Any = None
    ) -> xr.Dataset:
        """Continue the realization. The values do not depend on how times are cut into calls.

        Within a call the times may come in any order, but none may precede the end of the last
        call. Other arguments and the result are as in `simulate`.
        """
        unit = self._time_unit if self._epoch is None else self._epoch.unit
        sampling = as_sampling(times, error=error, exposure=exposure, band=band, time_unit=unit)
        if self._epoch is not None:
            timeline = as_timeline(sampling.timeline.coordinate(), like=self._epoch)
            sampling = replace(sampling, timeline=timeline)
        plain, sampling = match_units(self.model, sampling)
        instrument = choose_instrument(sampling, None, False, None)
        layout = lay_out(plain, sampling, self._after)
        schedule = layout.schedule
        if schedule.size and schedule.step[0] < 0:
            raise ValueError(
                f"times go back {-schedule.step[0]:g} before the end of the last call (exposures "
                "and lags included), and a stream only moves forward. Sort them, or put them in "
                "the same call."
            )
        # Work on a copy, so that an error or an interrupt leaves the stream as it was.
        carries = copy.deepcopy(self._carries)
        sampler = Sampler(layout, self._seed, carries=carries, start=self._start)
        sampler.require_feasible(1)
        variables = {"signal": sampler.draw(identities(0, 1))[0]}
        if isinstance(instrument, FixedErrors):
            noise = np.empty(schedule.size)
            noise[schedule.row[~schedule.opens]] = self._noise.standard_normal(schedule.size)
            truth, errors = variables["signal"], instrument.error[0]
            variables = {"signal": truth + errors * noise, "truth": truth, "error": errors}
        if schedule.size:
            if self._epoch is None:
                first = int(sampling.timeline.offsets.argmin())
                self._epoch = as_timeline(sampling.timeline.coordinate()[first : first + 1].copy())
                self._start = float(schedule.time[0])
            self._carries, self._after = carries, float(schedule.time[-1])
        attrs = {"model": repr(self.model), "seed": self._seed.label}
        return build_dataset(sampling, variables, attrs=attrs)


def stream(model: Model, *, time_unit: Any = None, rng: RandomState = None) -> Stream:
    """Start an endless realization of a model.

    Examples
    --------
    >>> from pulsenoise import DampedRandomWalk
    >>> source = stream(DampedRandomWalk(tau=10), rng=1)
    >>> first, second = source.sample([0.0, 1.0]), source.sample([1.0, 50.0])
    >>> bool(first.signal[1] == second.signal[0])
    True
    """
    return Stream(model, time_unit=time_unit, rng=rng)
