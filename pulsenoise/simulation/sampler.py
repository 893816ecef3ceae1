"""Noise-free signals: a model's random parts and its trend, seen through each band."""

from __future__ import annotations

import copy
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from ..engines.sampling.pulses import Scales
from ..engines.schedule import Floats, Integers
from ..engines.seeding import Seed
from ..engines.simd.lanes import WIDTH
from ..engines.threads import block_size
from ..gp.layout import Layout
from ..models.recipe import Recipe
from .draws import Identities
from .parts import Carry, GaussianPart, Part, PulsePart, TransformedPart, WhitePart

MAX_PULSES = 2e10


def band_seed(seed: Seed, band: str) -> Seed:
    """The seed of a band's own noise."""
    return seed.child(f"band {band}")


@dataclass
class Progress:
    """How far a stream has come, and all that it needs to go on."""

    recipe: Recipe | None = None
    """The state belongs to these very terms. Another machine might match the model with others."""
    start: float | None = None
    after: float = -np.inf
    """The times of the first edge and of the last."""
    carries: dict[str, Carry] = field(default_factory=dict)
    bands: dict[str, Progress] = field(default_factory=dict)
    """The same for each band's own noise."""

    def copy(self) -> Progress:
        bands = {name: own.copy() for name, own in self.bands.items()}
        return replace(self, carries=copy.deepcopy(self.carries), bands=bands)

    def advance(self, layout: Layout) -> None:
        """Move on to the end of these observations."""
        time, step = layout.schedule.time, layout.schedule.step
        if not time.size:
            return
        if step[0] < 0:
            raise ValueError(
                f"times go back {-step[0]:g} before the end of the last call (exposures and lags "
                "included), and a stream only moves forward. Sort them, or put them in the same "
                "call."
            )
        if self.recipe is None:
            self.recipe, self.start = layout.model.recipe, float(time[0])
        self.after = float(time[-1])


class Sampler:
    """Prepare once, then `draw` any realizations from any thread.

    Parameters
    ----------
    ensemble
        Whether many realizations share these times, so that factoring the covariance pays.
    recipe
        The random parts to draw, if not the model's own.
    progress
        That of a stream, which is advanced.
    scales
        For a layout of many series, how they differ in each train of pulses, by its number.
    """

    def __init__(
        self,
        layout: Layout,
        seed: Seed,
        *,
        ensemble: bool = False,
        recipe: Recipe | None = None,
        progress: Progress | None = None,
        scales: Mapping[int, Scales] | None = None,
    ) -> None:
        carries, start = None, None
        if progress is not None:
            progress.advance(layout)
            recipe, carries, start = progress.recipe, progress.carries, progress.start

        def carry(name: str) -> Carry | None:
            return None if carries is None else carries.setdefault(name, Carry())

        recipe, self._layout = recipe or layout.model.recipe, layout
        if carries is not None or layout.starts is not None:
            recipe.gaussian.require_positive("A stream" if layout.starts is None else "A catalogue")
        self._gaussian: GaussianPart | None = None
        self._others: list[Part] = []
        self._bands: list[tuple[Integers, Sampler]] = []
        self._level = layout.trend(start)
        self.pulses, self.cost = 0.0, 2.0 * layout.schedule.size
        if not layout.schedule.size:
            return
        if len(recipe.gaussian):
            self._gaussian = GaussianPart(
                recipe.gaussian,
                layout.schedule,
                seed.child("gaussian"),
                ensemble=ensemble,
                carry=carry("gaussian"),
            )
            self.cost += self._gaussian.cost
        split = not ensemble and carries is None and layout.starts is None
        for i, shot in enumerate(recipe.shots):
            name, own_scales = f"pulses {i}", (scales or {}).get(i)
            train = PulsePart(
                shot, layout, seed.child(name), split=split, carry=carry(name), scales=own_scales
            )
            self._others.append(train)
            self._level = self._level - layout.trend(start, shot.trend)
            self.pulses += train.pulses
        for i, part in enumerate(recipe.transforms):
            # Stored streams know their random numbers and states by this name.
            name = f"exponential {i}"
            self._others.append(
                TransformedPart(
                    part, layout, seed.child(name), ensemble=ensemble, carry=carry(name)
                )
            )
        if recipe.white:
            self._others.append(WhitePart(recipe.white, layout.schedule, seed, carry("white")))
        self.cost += sum(part.cost for part in self._others)
        for band, rows, own in layout.bands:
            so_far = None if progress is None else progress.bands.setdefault(band, Progress())
            sampler = Sampler(own, band_seed(seed, band), ensemble=ensemble, progress=so_far)
            self._bands.append((rows, sampler))
            self.pulses, self.cost = self.pulses + sampler.pulses, self.cost + sampler.cost

    @property
    def block(self) -> int:
        """How many realizations to hand to a thread at once."""
        factored = self._gaussian is not None and self._gaussian.factor is not None
        return block_size(self.cost, 2e6, WIDTH if factored else 1)

    def require_feasible(self, repeats: float) -> None:
        """Refuse work that would take hours."""
        if not self.pulses * repeats <= MAX_PULSES:
            raise ValueError(
                f"This would draw about {self.pulses * repeats:.1e} pulses; the limit is "
                f"{MAX_PULSES:.0e}. So many pulses are as good as Gaussian: use PowerLaw or "
                "DampedRandomWalk with skewness=0. Or lower the rate, f_max or the number of "
                "realizations, or raise the skewness."
            )

    def draw(self, which: Identities, out: Floats | None = None) -> Floats:
        """Return (curves, observations), in ``out`` if that is given."""
        if self._gaussian is not None:
            signal = self._gaussian.draw(which, out)
        elif self._others:
            signal = self._others[0].draw(which)
        else:
            signal = np.zeros((len(which), self._layout.schedule.size))
        for part in self._others[self._gaussian is None :]:
            signal += part.draw(which)
        if isinstance(self._level, np.ndarray) or self._level:
            signal += self._level
        if isinstance(self._layout.scale, np.ndarray):
            signal *= self._layout.scale
            signal += self._layout.offset
        for rows, sampler in self._bands:
            signal[:, rows] += sampler.draw(which)
        if out is None or signal is out:
            return signal
        out[...] = signal
        return out
