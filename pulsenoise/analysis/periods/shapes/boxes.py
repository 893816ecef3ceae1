"""Find the box that best describes a curve.

A narrow event spreads its power over many harmonics, so periods are proposed by summing those, as
in a search for pulsars. That costs a few periodograms, however many points there are. The curve is
then folded at each proposal to place the box, whose depth is fitted under the noise.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ....engines.schedule import Floats
from ..plan import ODDS, Plan
from ..scan.scanners import quick_power
from ..scan.shortlist import highest
from ..significance import box_height
from ..whitened import POINTS_FOR_A_TERM, WhitenedData
from .basis import WIDEST_BOX, Box
from .evidence import best_fit
from .signals import Signal, drop_from, fit_together, less

_OVERSAMPLING = 3
"""Enough for a sum of harmonics, which loses a tenth of its power between two steps."""
_EFFORT = 3000
"""Harmonics summed for each point and each width. It bounds the cost on sparse ground-based curves,
by leaving out the narrowest boxes at the shortest periods, where eclipses are wide."""
_NARROWEST = 1 / 512
"""Of the cycle: the transit of a planet with a period of some months."""

Proposal = tuple[float, Floats]
"""A frequency, and the widths to try at it."""


def best_boxes(data: WhitenedData, plan: Plan, peaks: Floats) -> list[Signal]:
    """The best single box; and a much wider one at its frequency, if the plain curve shows that.

    ``peaks`` may be its harmonics.
    """
    fractions = [(one, _widths(data)) for one in (peaks[:, None] / np.arange(1, 5)).ravel()]
    signal = _best_of(data, plan, [*_harmonic_sums(data, plan), *fractions])
    if signal is None:
        return []
    # The proposal may be a multiple or a fraction of the period, and lie beside its top.
    width = signal.boxes[0].width
    nearby = signal.frequency + np.linspace(-1, 1, 5) * width / plan.span
    related = [(f * n, _around(data, width * n)) for f in nearby for n in (1, 2, 3, 1 / 2, 1 / 3)]
    signal = _best_of(data, plan, related) or signal
    wide = plain_box(data, signal.frequency) or signal
    if wide.boxes[0].width <= 2 * signal.boxes[0].width:
        return [_fitted(data, plan, signal)]
    narrow, wide = (_fitted(data, plan, one) for one in (signal, wide))
    # This noise favours the narrow one, so the wide one needs no rival if it wins even here.
    return [narrow, wide] if drop_from(data, narrow) > drop_from(data, wide) else [wide]


def _fitted(data: WhitenedData, plan: Plan, signal: Signal) -> Signal:
    """A box with its best shape, at a fraction of its period if that holds further such events.

    In red noise only a fitted box shows that, since the rough ones do not match the edges.
    """
    (signal,) = fit_together(data, plan, [signal])
    (box,), drop = signal.boxes, drop_from(data, signal)
    for n in (2, 3):
        if box.width * n <= WIDEST_BOX and plan.covers(signal.frequency * n):
            same = replace(box, centre=box.centre * n, width=box.width * n)
            shorter = Signal(signal.frequency * n, 0, (same,))
            if drop_from(data, shorter) > drop:
                return _fitted(data, plan, shorter)
    return signal


def plain_box(data: WhitenedData, frequency: float) -> Signal | None:
    """The box that would be best in white noise; None if the points are too few for one.

    Red noise that has absorbed a deep event leaves only its edges, and a narrow box on one edge
    then beats a wide one whose width is slightly wrong.
    """
    if not _widths(data).size:
        return None
    curve = data.process.colour(data.white[None])[0] / data.response
    phase, weight = data.times * frequency, np.ones(curve.size)
    placed = _placed(phase, curve - np.median(curve), weight, _widths(data, 4), None)
    return Signal(frequency, 0, (max(placed, key=lambda one: one[0])[1],))


def completed(data: WhitenedData, plan: Plan, signal: Signal) -> list[Signal]:
    """A single box with whatever clearly raises its evidence; and the same at twice the period.

    That may be the harmonics of tides and reflection, a second eclipse, and detail.
    """

    def better(best: tuple[float, Signal], **changes: Any) -> tuple[float, Signal]:
        trial = best_fit(data, plan, replace(best[1], **changes))
        return trial if trial[0] > best[0] + ODDS else best

    best = best_fit(data, plan, signal)
    # Over fewer cycles than this, red noise would pass for tides.
    if signal.frequency * plan.span > 10:
        best = better(best, n_terms=2)
    for detail in (4, 8, 16):
        (box,) = best[1].boxes
        if box.width * data.times.size < POINTS_FOR_A_TERM * detail:
            break
        best = better(best, boxes=(replace(box, detail=detail),))
        if best[1].boxes[0].detail < detail:
            break
    signal, (box,) = best[1], best[1].boxes
    seconds = [best, better(best, boxes=(replace(box, twin=True),))]
    rest = less(data, [signal])
    other = _best_of(rest, plan, [(signal.frequency, _widths(data))], box)
    # It has to repeat too, or it could be one transit of another planet.
    if other is not None and box_height(rest, other.frequency, other.boxes[0]) > ODDS:
        seconds.append(better(best, boxes=(box, *other.boxes)))
    found = [max(seconds, key=lambda one: one[0])[1]]
    if len(found[0].events) == 1 and _can_repeat(plan, signal.frequency / 2):
        twice = replace(signal, frequency=signal.frequency / 2, boxes=(box.doubled(),))
        found.append(replace(twice, n_terms=min(2 * signal.n_terms, 2)))
    return found


def _can_repeat(plan: Plan, frequency: Floats | float) -> np.ndarray:
    return plan.covers(frequency) & plan.can_repeat(frequency)


def _widths(data: WhitenedData, per_octave: int = 1) -> Floats:
    """From the widest down to a box that would hold just a few points."""
    octaves = np.log2(WIDEST_BOX / _narrowest(data))
    return WIDEST_BOX / 2.0 ** np.arange(0, octaves + 1e-9, 1 / per_octave)


def _around(data: WhitenedData, width: float) -> Floats:
    """A width, its half and its double, as far as those are possible."""
    return np.unique(np.clip(width * np.array([0.5, 1, 2]), _narrowest(data), WIDEST_BOX))


def _narrowest(data: WhitenedData) -> float:
    return max(POINTS_FOR_A_TERM / data.times.size, _NARROWEST)


def _harmonic_sums(data: WhitenedData, plan: Plan) -> list[Proposal]:
    """For each width, the few frequencies whose harmonics up to 1/width hold the most power."""
    step, effort = 1 / (_OVERSAMPLING * plan.span), _EFFORT * data.times.size
    size = int(min(plan.top_frequency / step, effort / 16, 1e6 + 2 * data.times.size))
    if size < 16 or not _widths(data).size:
        return []
    power = np.zeros(size + 1, np.float32)
    power[1:] = quick_power(data, np.linspace(step, size * step, size))
    power[1:] -= 2 * data.chi2 / data.freedom
    # One strong sinusoid would make a peak of each of its fractions.
    np.minimum(power, np.quantile(power, 1 - 1 / (16 * _OVERSAMPLING)) * 4, out=power)
    sums: np.ndarray = power
    found: list[Proposal] = []
    for count in np.rint([2, *1 / _widths(data)]).astype(int).tolist():
        # Entry i holds the harmonics of frequency i × step/count.
        blocks = min(size, effort // count, int(plan.grid[-1] / step + 1) * count) // count
        sums = sums[: (blocks * count + 1) // 2].repeat(2)[: blocks * count].reshape(-1, count)
        for order in range(1, count, 2):
            columns = np.minimum(np.rint(np.arange(count) * order / count), order - 1).astype(int)
            sums += power[: blocks * order].reshape(-1, order)[:, columns]
        sums = sums.ravel()
        frequency = np.arange(sums.size) * (step / count)
        if count > 2 and (usable := _can_repeat(plan, frequency)).any():
            tops = highest(frequency[usable], sums[usable], 3)
            found += [(top, _around(data, 1 / count)) for top in tops]
    return found


def _best_of(
    data: WhitenedData, plan: Plan, proposals: list[Proposal], beside: Box | None = None
) -> Signal | None:
    """Place a box of each width at each frequency, and keep the one that lowers χ² most."""
    best, largest = None, 0.0
    pull = data.process.whiten_transposed(data.white[None])[0] * data.response
    weight = (data.response / data.process.deviation) ** 2
    for frequency, widths in proposals:
        if not (widths.size and _can_repeat(plan, frequency)):
            continue
        phase = data.times * frequency
        boxes = [box for _, box in _placed(phase, pull, weight, widths, beside)]
        white = data.whiten(np.concatenate([box.basis(phase) for box in boxes]) * data.response)
        drops = (white @ data.white) ** 2 / (
            np.einsum("bi,bi->b", white, white) + 1e-12 * data.trace
        )
        if drops.max() > largest:
            largest, best = drops.max(), Signal(float(frequency), 0, (boxes[drops.argmax()],))
    return best


def _placed(
    phase: Floats, pull: Floats, weight: Floats, widths: Floats, beside: Box | None
) -> list[tuple[float, Box]]:
    """A box of each width where it holds the largest sum of C⁻¹y, the ``pull``; and its score.

    The score is the drop in χ² if the points were independent. No box overlaps the one ``beside``.
    """
    bins = round(8 / widths.min())
    index = np.minimum(((phase - np.floor(phase)) * bins).astype(int), bins - 1)
    running = np.zeros((2, 2 * bins + 1))
    folded = [np.bincount(index, one, bins) for one in (pull, weight)]
    np.cumsum(np.tile(folded, 2), axis=1, out=running[:, 1:])
    boxes, least = [], weight.mean()
    for width in widths.tolist():
        length = round(width * bins)
        sums, weights = running[:, length : length + bins] - running[:, :bins]
        scores, centres = sums**2 / (weights + least), (np.arange(bins) + length / 2) / bins
        if beside is not None:
            apart = abs((centres - beside.centre + 0.5) % 1 - 0.5)
            scores *= apart > beside.duration / 2 + width
        boxes.append((float(scores.max()), Box(float(centres[scores.argmax()]), width)))
    return boxes
