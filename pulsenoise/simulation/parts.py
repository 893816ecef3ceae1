"""Samplers for each kind of random part in a model's recipe."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Protocol

import numpy as np

from ..engines.kalman.factor import Factor, exposure_slots
from ..engines.sampling import gaussian, pulses
from ..engines.schedule import Floats, Integers, Schedule, make_schedule
from ..engines.seeding import Seed
from ..engines.threads import map_blocks
from ..gp.layout import Layout
from ..models import Mixture
from ..models.recipe import Shot, Transform
from .draws import Draws, Identities

# Past these the filter's storage, or its state, costs more than stepping each term.
_MAX_FACTORED_VALUES = 4e6
_MAX_FACTORED_OVERLAP = 16

TRANSFORMED_EXPOSURE_ERROR = 2e-3
_MAX_PIECES = 1024
_MAX_ALL_PIECES = 3e7


@dataclass
class Carry:
    """What one part of a stream takes from one call to the next."""

    memory: Any = None
    after: float = -np.inf
    rising: Any = None
    """The memory of the part that rising pulses subtract."""


class Part(Protocol):
    cost: float
    """Roughly the nanoseconds that one curve takes."""

    def draw(self, identities: Identities) -> Floats: ...


class GaussianPart:
    """A Gaussian process: stepped term by term, or for an ensemble drawn through its factor."""

    def __init__(
        self,
        mixture: Mixture,
        schedule: Schedule,
        seed: Seed,
        *,
        ensemble: bool = False,
        carry: Carry | None = None,
    ) -> None:
        self._schedule, self._key, self._carry = schedule, seed.key(), carry
        self._tables = mixture.terms.table[None]
        # The choice looks at the model and the times only, never at the number of realizations.
        self.factor = _factor(mixture, schedule) if ensemble or mixture.signed else None
        stepping = 5.0 * schedule.time.size * self._tables.shape[-1]
        self.cost = stepping if self.factor is None else self.factor.cost / 2

    def draw(self, identities: Identities, out: Floats | None = None) -> Floats:
        if self.factor is not None:
            if out is None:
                out = np.empty((len(identities), self._schedule.size))
            self.factor.draw(self._key, identities.ravel(), out)
            return out
        carry = self._carry or Carry()
        if carry.memory is None:
            carry.memory = gaussian.new_memory(self._tables)
        carry.after = self._schedule.time[-1]
        return gaussian.sample(self._tables, self._schedule, self._key, identities, carry.memory)


def _factor(mixture: Mixture, schedule: Schedule) -> Factor | None:
    """The factor of the covariance, or None where stepping is quicker or more exact."""
    if mixture.signed:
        # A negative term is no process, so it cannot be stepped.
        return Factor(mixture.terms, schedule, np.zeros(schedule.size))
    if schedule.time.size * len(mixture) > _MAX_FACTORED_VALUES:
        return None
    overlap = exposure_slots(schedule)[0]
    if overlap > _MAX_FACTORED_OVERLAP:
        return None
    factor = Factor(mixture.terms, schedule, np.zeros(schedule.size))
    # An exposure that others determine (a whole and its halves) is exact only when stepped.
    return None if overlap > 1 and not factor.deviation.all() else factor


class PulsePart:
    """Pulses, mean included.

    ``split`` draws a long series as thinner trains, on threads. With ``scales``, each series of the
    layout has its own rate, timescale and height.
    """

    def __init__(
        self,
        shot: Shot,
        layout: Layout,
        seed: Seed,
        *,
        split: bool,
        carry: Carry | None,
        scales: pulses.Scales | None,
    ) -> None:
        self._schedule, self._seed, self._carry, self._scales = layout.schedule, seed, carry, scales
        train, self._source = shot.train, pulses.make_source(shot.train)
        self.pulses = pulses.expected_pulses(self._source, layout.schedule, scales)
        edges = layout.schedule.time.size
        self.cost = 25 * self.pulses + edges * (20.0 + 3 * len(self._source.bands.rates))
        self._trains = 1
        if split and 2e5 < self.pulses < np.inf:
            most = min(max(8, self.pulses / 2e7), 256, 3e7 / edges + 2, self.pulses / edges / 4)
            self._trains = max(1, int(most))
            train = train._replace(rate=train.rate / self._trains)
            self._source = pulses.make_source(train)
        self._rising = pulses.make_source(train, rising=True) if train.rise else None
        self.cost *= 2 if train.rise else 1

    def draw(self, identities: Identities) -> Floats:
        def work(block: slice) -> Floats:
            where = self._schedule, self._seed.child(block.start).key(), identities
            signal = pulses.sample(self._source, *where, carry.memory, self._scales)
            if self._rising is not None:
                signal -= pulses.sample(self._rising, *where, carry.rising, self._scales)
            return signal

        carry = self._carry or Carry()
        if self._carry is not None and carry.memory is None:
            carry.memory = pulses.new_memory(self._source)
            carry.rising = self._rising and pulses.new_memory(self._rising)
        first, *others = map_blocks(work, self._trains, 1, "pulses")
        for other in others:
            first += other
        return first


class WhitePart:
    """Noise that is independent from one observation to the next."""

    def __init__(
        self, variance: float, schedule: Schedule, seed: Seed, carry: Carry | None
    ) -> None:
        self._deviation, self._schedule, self._seed = variance**0.5, schedule, seed
        if carry is not None and carry.memory is None:
            carry.memory = seed.child("white").generator()
        self._generator = None if carry is None else carry.memory
        self.cost = 5.0 * schedule.size

    def draw(self, identities: Identities) -> Floats:
        draws = Draws(self._schedule, self._seed, identities, self._generator)
        zeros = np.zeros((len(identities), self._schedule.size))
        return draws.add_normal(zeros, self._deviation, "white")


class TransformedPart:
    """A function of a Gaussian process. Exposures are cut into pieces, each an exact average of it.

    A piece's flux is the mean of the function given that average, so the mean is exact. What this
    leaves out is the second-order effect of variations inside a piece.
    """

    def __init__(
        self, part: Transform, layout: Layout, seed: Seed, *, ensemble: bool, carry: Carry | None
    ) -> None:
        self._pieces: Integers | None = None
        variance: Floats | float = part.gaussian.variance
        schedule = layout.schedule
        if layout.exposure is not None and schedule.has_exposures:
            schedule, variance = self._divide(part, layout, layout.exposure, carry)
        self._flux = part.flux(variance)
        self._gaussian = GaussianPart(part.gaussian, schedule, seed, ensemble=ensemble, carry=carry)
        self.cost = self._gaussian.cost + 30 * schedule.size

    def _divide(
        self, part: Transform, layout: Layout, exposure: Floats, carry: Carry | None
    ) -> tuple[Schedule, Floats]:
        """The schedule of the pieces, and the variance of the Gaussian average in each."""
        lengths, kind = np.unique(exposure, return_inverse=True)
        with np.errstate(divide="ignore"):
            rounded, like = np.unique(2 ** (np.ceil(2 * np.log2(lengths)) / 2), return_inverse=True)
        counts = np.array([_piece_count(part, float(length)) for length in rounded])[like]
        if counts[kind].sum() > _MAX_ALL_PIECES:
            raise ValueError(
                f"Averaging this model over the exposures needs {counts[kind].sum():.1e} "
                f"pieces; the limit is {_MAX_ALL_PIECES:.0e}. Lower f_max, or use stream()."
            )
        short, mixture = lengths / counts, part.gaussian
        with np.errstate(invalid="ignore"):
            variance = mixture.integral_variance(short) / short**2
        variance = np.where(short > 0, variance, mixture.variance)
        self._pieces = pieces = counts[kind]
        row, first = np.repeat(np.arange(pieces.size), pieces), np.cumsum(pieces) - pieces
        place = (np.arange(row.size) - first[row] + 0.5) / pieces[row] - 0.5
        schedule = make_schedule(
            layout.times[row] + place * exposure[row],
            short[kind][row],
            starts=None if layout.starts is None else first[layout.starts],
            origin=np.broadcast_to(layout.origin, exposure.shape)[row],
            after=carry.after if carry else -np.inf,
        )
        schedule.step[0] = max(schedule.step[0], 0.0)
        return schedule, variance[kind][row]

    def draw(self, identities: Identities) -> Floats:
        flux = self._flux(self._gaussian.draw(identities))
        if self._pieces is None:
            return flux
        return np.add.reduceat(flux, np.cumsum(self._pieces) - self._pieces, axis=1) / self._pieces


@lru_cache(maxsize=256)
def _piece_count(part: Transform, length: float) -> int:
    """The fewest pieces that give the variance of an exposure's flux to within the stated error."""
    if not length:
        return 1
    lag = length * np.union1d(np.geomspace(1e-9, 1, 2000), np.linspace(0, 1, 4 * _MAX_PIECES))
    mixture, weight = part.gaussian, 2 * (length - lag) / length**2
    excess = np.trapezoid(weight * part.excess(mixture.autocovariance(lag)), lag)
    variance = excess + float(mixture.integral_variance(np.array(length))) / length**2
    count = 1
    while count <= _MAX_PIECES:
        apart, piece = np.arange(count), length / count
        swept = mixture.integral_variance(abs(np.arange(-1.0, count + 1)) * piece)
        between = np.diff(swept, 2) / (2 * piece**2)
        pairs = np.where(apart, 2.0, 1.0) * (count - apart) / count**2
        if abs(pairs @ part.excess(between) - excess) <= TRANSFORMED_EXPOSURE_ERROR * variance:
            return count
        count *= 2
    raise ValueError(
        f"A flux this far from Gaussian that varies so fast cannot be averaged over an exposure "
        f"of about {length:.3g} in {_MAX_PIECES} pieces; lower f_max or sigma, or shorten the "
        "exposure."
    )
