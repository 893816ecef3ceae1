"""A strictly periodic signal, and its least-squares fit under a given noise."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ....engines.schedule import Floats
from ..plan import Plan
from ..significance import Detection
from ..whitened import CONVERGED, REACH, STEPS, WhitenedData
from .basis import SHARPEST_EDGE, Box, Harmonics, Shape


@dataclass(frozen=True, eq=False)
class Signal:
    """Boxes and harmonics of one frequency: a wave that all bands share, and perhaps a second.

    Each band has its own amount of the second wave. That gives it its own amplitude, and lets the
    colour vary with another shape than the brightness, as in a pulsating star.
    """

    frequency: float
    n_terms: int = 1
    """The number of harmonics, which can be 0 beside a box."""
    boxes: tuple[Box, ...] = ()
    gains: Floats = field(default_factory=lambda: np.ones((1, 1)))
    """On (wave, point): how much of each wave each point shows. The first row is ones."""
    coefficients: Floats = field(default_factory=lambda: np.zeros(0))
    """Of the `columns`, once fitted."""
    spread: Floats = field(default_factory=lambda: np.zeros((0, 0)))
    """Times its transpose, the covariance of the coefficients."""
    frequency_error: float = np.nan
    detection: Detection | None = None

    @property
    def shape(self) -> str:
        return "box" if self.boxes else "harmonics" if self.n_terms > 1 else "sinusoid"

    @property
    def parts(self) -> tuple[Shape, ...]:
        return (*self.boxes, Harmonics(self.n_terms)) if self.n_terms else self.boxes

    @property
    def events(self) -> list[Box]:
        return [event for box in self.boxes for event in box.events]

    @property
    def sharpness(self) -> float:
        return max(part.sharpness for part in self.parts)

    @property
    def harmonic_power(self) -> Floats:
        """The sum of the squared coefficients of each harmonic."""
        each = 2 * len(self.gains)
        own = self.coefficients[self.coefficients.size - each * self.n_terms :]
        return (own.reshape(-1, each) ** 2).sum(axis=1)

    @property
    def strongest_line(self) -> float:
        """The frequency of the largest harmonic; for a box, its own."""
        return self.frequency * (1 if self.boxes else 1 + int(self.harmonic_power.argmax()))

    @property
    def relative_amplitudes(self) -> Floats:
        """At each point, the rms of the signal in its band, over the mean of that."""
        waves = self.coefficients.reshape(-1, len(self.gains))
        sizes = np.sqrt(((waves.T @ waves @ self.gains) * self.gains).sum(axis=0)) / self.size
        return sizes / max(float(sizes.mean()), 1e-150)

    @property
    def duty(self) -> float:
        """The share of the cycle that its longest box, or else its peak or its dip, takes up."""
        cycle = self.waves(np.linspace(0, 1, 512))[0]
        above = float(np.mean(cycle > (cycle.max() + cycle.min()) / 2))
        return max((box.duration for box in self.boxes), default=min(above, 1 - above))

    def basis(self, phase: Floats) -> Floats:
        return np.concatenate([part.basis(phase) for part in self.parts])

    def waves(self, phase: Floats) -> Floats:
        """Each fitted wave, on (wave, phase). Phase 0 is at the middle of the data."""
        return self.coefficients.reshape(-1, len(self.gains)).T @ self.basis(phase)

    def columns(self, data: WhitenedData) -> Floats:
        """On (coefficient, point): for each function of the basis, one for each wave."""
        basis = self.basis(data.times * self.frequency)
        return (basis[:, None] * (self.gains * data.response)).reshape(-1, data.times.size)

    def values(self, data: WhitenedData) -> Floats:
        return (self.waves(data.times * self.frequency) * self.gains).sum(axis=0) * data.response

    def ranges(self, plan: Plan) -> Floats:
        """The prior range of each step of `moved`."""
        of_boxes = (one for box in self.boxes for one in box.ranges)
        return np.array([plan.trials(self.frequency) * self.sharpness, *of_boxes])

    def moved(self, step: Floats, span: float) -> Signal:
        """With a step in the frequency, in widths of its peak, and in each box's parameters."""
        boxes = tuple(map(Box.moved, self.boxes, step[1:].reshape(-1, 3)))
        frequency = self.frequency + step[0] / (span * self.sharpness)
        return replace(self, frequency=float(frequency), boxes=boxes)

    def slopes(self, data: WhitenedData) -> Floats:
        """The derivatives of `values` by each step of `moved`, in units of `size`."""
        if not self.boxes:
            rates = 2 * np.pi * np.arange(1, self.n_terms + 1)[:, None, None] * [[1], [-1]]
            turned = self.coefficients.reshape(self.n_terms, 2, -1)[:, ::-1] * rates
            slope = turned.ravel() @ self.columns(data) * data.times
            return slope[None] / (data.span * self.n_terms * self.size)
        # Few points lie on the edges of a box, so a smaller step could miss them all.
        step, rows = SHARPEST_EDGE / 2, []
        for axis in np.eye(1 + 3 * len(self.boxes)) * step:
            up, down = (self.moved(sign * axis, data.span).values(data) for sign in (1, -1))
            rows.append((up - down) / (2 * step * self.size))
        return np.array(rows)

    @property
    def wald(self) -> float:
        """How much χ² would rise without this signal, as the covariance of its fit has it."""
        return float(np.sum(np.linalg.lstsq(self.spread, self.coefficients, rcond=None)[0] ** 2))

    @property
    def size(self) -> float:
        """Of the coefficients. Slopes are divided by it, so that they are as large as columns."""
        return max(float(np.linalg.norm(self.coefficients)), 1e-150)


def total(data: WhitenedData, signals: Sequence[Signal]) -> Floats:
    return sum((signal.values(data) for signal in signals), np.zeros(data.times.size))


def less(data: WhitenedData, signals: Sequence[Signal]) -> WhitenedData:
    """The whitened curve without these signals."""
    return replace(data, white=data.white - data.whiten(total(data, signals))) if signals else data


def solve(data: WhitenedData, signals: Sequence[Signal]) -> tuple[list[Signal], Floats, Floats]:
    """The signals with their best coefficients; their whitened columns; and the residuals."""
    blocks = [signal.columns(data) for signal in signals]
    white = data.whiten(np.concatenate(blocks))
    root = data.inverse_root(white)
    coefficients = root.T @ (root @ (white @ data.white))
    own = np.split(coefficients, np.cumsum([len(block) for block in blocks]))
    solved = [replace(one, coefficients=part) for one, part in zip(signals, own, strict=False)]
    return solved, white, data.white - coefficients @ white


def drop_from(data: WhitenedData, signal: Signal) -> float:
    """The drop in χ² from a signal's shape, as one wave for all bands."""
    rest = solve(data, [replace(signal, gains=np.ones((1, 1)))])[2]
    return data.chi2 - float(rest @ rest)


def fit_together(data: WhitenedData, plan: Plan, signals: Sequence[Signal]) -> list[Signal]:
    """Gauss–Newton steps in all the signals' parameters at once, ending with their errors."""
    if not signals:
        return []
    signals, white, rest = solve(data, signals)
    for _ in range(STEPS):
        slopes = [signal.slopes(data) for signal in signals]
        both = np.concatenate([white, data.whiten(np.concatenate(slopes))])
        root = data.inverse_root(both)
        gained = root @ (both @ rest)
        variance = data.variance(rest, len(both))
        ends = np.cumsum([*(one.coefficients.size for one in signals), *map(len, slopes)])
        spreads = np.split(root.T, ends[:-1])
        steps = []
        for place, signal in enumerate(signals):
            own = spreads[len(signals) + place] / signal.size
            steps.append(np.clip(own @ gained, -REACH, REACH))
            # At a Nyquist frequency the slope vanishes, but the peak is no wider for that.
            error = min(float(np.linalg.norm(own[0])) * variance**0.5 / signal.sharpness, 1.0)
            spread = spreads[place] * variance**0.5
            signals[place] = replace(signal, spread=spread, frequency_error=error / data.span)
        if plan.lomb_scargle or gained @ gained < CONVERGED * variance:
            break
        for share in (1, 1 / 4):
            trial = solve(data, _stepped(plan, signals, [share * step for step in steps]))
            if trial[2] @ trial[2] < rest @ rest - CONVERGED * variance:
                signals, white, rest = trial
                break
        else:
            break
    return signals


def _stepped(plan: Plan, signals: list[Signal], steps: list[Floats]) -> list[Signal]:
    """Frequencies stay in the range, and apart: two on one peak would cancel at huge amplitudes."""
    moved = list(signals)
    for place, (signal, step) in enumerate(zip(signals, steps, strict=True)):
        new = signal.moved(step, plan.span)
        others = np.array([one.frequency for one in moved if one is not signal])
        if plan.covers(signal.frequency):
            new = replace(new, frequency=float(plan.clip(new.frequency)))
        enters = plan.is_open(signal.frequency) and not plan.is_open(new.frequency)
        if enters or plan.same_peak(new.frequency, others, 2).any():
            new = replace(new, frequency=signal.frequency)
        moved[place] = new
    return moved


def as_mean_terms(data: WhitenedData, signals: Sequence[Signal]) -> Floats:
    """Terms that let each signal move a little while the noise is fitted.

    They matter where few points fix the noise at a signal's frequency, and they slow a fit of many
    points. So a long curve has terms for its last signal and its longest periods alone.
    """
    room, rows = max(30_000 // data.times.size, 6), np.zeros((0, data.times.size))
    for signal in [*signals[-1:], *sorted(signals[:-1], key=lambda one: one.frequency)]:
        if len(rows) + signal.coefficients.size + 3 * len(signal.boxes) < room:
            rows = np.concatenate([rows, signal.columns(data), signal.slopes(data)])
        elif len(rows) < room:
            rows = np.vstack([rows, signal.values(data) / signal.size])
    if not len(rows):
        return rows
    white = data.whiten(rows)
    return rows[((data.inverse_root(white) @ white) ** 2).sum(axis=1) > 0.99]
