"""One endless realization, sampled piece by piece."""

from __future__ import annotations

import copy
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from .._version import __version__
from ..engines.seeding import RandomState, Seed
from ..gp.layout import match_units
from ..models import Model
from ..models.base import require_model
from ..series import as_sampling, build_dataset
from ..times import Timeline, as_timeline
from .depth import wants_depth
from .draws import Draws, identities
from .observe import FixedErrors, choose_instrument
from .placement import place
from .sampler import Progress, Sampler

if TYPE_CHECKING:
    import xarray as xr

STATE_VERSION = 2
"""Raised, with a migration in `Stream.__setstate__`, whenever a pickled stream's state changes."""


class Stream:
    """A realization that continues from call to call, in constant memory. `stream` makes one.

    It can be pickled, and resumed on another machine or by a later release.
    """

    def __init__(self, model: Model, *, time_unit: Any = None, rng: RandomState = None) -> None:
        require_model(model)
        self._model = model
        self._time_unit = time_unit
        self._signal_unit: str | None = None
        self._seed = Seed.from_rng(rng)
        self._noise = self._seed.child("errors").generator()
        self._progress = Progress()
        self._epoch: Timeline | None = None

    @property
    def model(self) -> Model:
        """The model, which cannot change, because the state is that of its terms."""
        return self._model

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_version": STATE_VERSION}

    def __setstate__(self, state: dict[str, Any]) -> None:
        version = state.pop("_version")
        if version > STATE_VERSION:
            raise ValueError(
                f"This stream's state has version {version}, but pulsenoise {__version__} reads "
                f"only up to {STATE_VERSION}; upgrade pulsenoise."
            )
        if version == 1:
            names = ("_recipe", "_start", "_after", "_carries")
            state["_progress"] = Progress(*map(state.pop, names))
        vars(self).update(state)

    def __repr__(self) -> str:
        return f"<Stream of {self.model!r}, seed {self._seed.label}>"

    def sample(
        self, times: Any, *, error: Any = None, exposure: Any = None, band: Any = None
    ) -> xr.Dataset:
        """Continue the realization. The values do not depend on how times are cut into calls.

        Within a call the times may come in any order, but none may precede the end of the last
        call. Other arguments and the result are as in `simulate`, but ``error`` cannot be a
        function or "depth". The first units that a stream meets stay its units. With exposures,
        different cuts agree to the rounding of the timestamps; without, to the last bit.
        """
        if wants_depth(error):
            raise ValueError(
                "error='depth' is not available in a stream; give numbers, or use simulate()."
            )
        if callable(error):
            raise TypeError(
                f"error={error!r:.60} is a function, which would see only a piece of the curve; "
                "give numbers, or add the noise to the result."
            )
        sampling = as_sampling(
            times,
            error=error,
            exposure=exposure,
            band=band,
            time_unit=self._time_unit if self._epoch is None else self._epoch.unit,
            signal_unit=self._signal_unit,
        )
        if self._epoch is not None:
            timeline = as_timeline(sampling.timeline.coordinate(), like=self._epoch)
            sampling = replace(sampling, timeline=timeline)
        plain, sampling = match_units(self.model, sampling)
        instrument = choose_instrument(sampling, None, False, None)
        # Work on a copy, so that an error or an interrupt leaves the stream as it was.
        progress, generator = self._progress.copy(), self._noise
        bands_after = {name: own.after for name, own in progress.bands.items()}
        layout = place(plain, sampling, progress.after, bands_after)
        schedule, sampler = layout.schedule, Sampler(layout, self._seed, progress=progress)
        sampler.require_feasible(1)
        if isinstance(instrument, FixedErrors):
            generator = copy.deepcopy(generator)
        draws = Draws(schedule, self._seed, identities(0, 1), generator)
        seen = instrument.observe(sampler.draw(draws.which), draws)
        variables = {name: values[0] for name, values in seen.items()}
        if isinstance(instrument, FixedErrors):
            variables["error"] = instrument.error
        attrs = {"model": repr(self.model), "seed": self._seed.label}
        result = build_dataset(sampling, variables, attrs=attrs)
        if schedule.size:
            if self._epoch is None:
                first = int(sampling.timeline.offsets.argmin())
                self._epoch = as_timeline(sampling.timeline.coordinate()[first : first + 1].copy())
            self._progress, self._noise = progress, generator
            self._signal_unit = sampling.signal_unit
        return result


def stream(model: Model, *, time_unit: Any = None, rng: RandomState = None) -> Stream:
    """Start an endless realization of a model.

    Parameters
    ----------
    model : Model
    time_unit : str, optional
        The unit in which the model's plain numbers count. Calendar times default to days.
    rng : int, SeedSequence, Generator or None

    Returns
    -------
    Stream

    Examples
    --------
    >>> from pulsenoise import DampedRandomWalk
    >>> source = stream(DampedRandomWalk(tau=10), rng=1)
    >>> first, second = source.sample([0.0, 1.0]), source.sample([1.0, 50.0])
    >>> bool(first.signal[1] == second.signal[0])
    True
    """
    return Stream(model, time_unit=time_unit, rng=rng)
