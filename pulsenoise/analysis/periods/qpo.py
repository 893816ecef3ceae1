"""A QPO as a rival: an oscillation whose phase drifts makes a cluster of peaks, or a hump."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ...engines.schedule import Floats
from ...models import QPO
from .detection import confirm, detect_qpo, rests_on_events
from .explanation import Explanation, detection_of
from .plan import FEW_CYCLES, MARGINAL, ODDS, SIGNIFICANT, Plan
from .ranking import N_CANDIDATES
from .scan.scan import Scan
from .scan.scanners import quick_power
from .scan.shortlist import highest
from .shapes.evidence import as_free_sinusoids, free_sinusoids
from .shapes.signals import Signal, less
from .whitened import WhitenedData


class Band(NamedTuple):
    """Frequencies that hold more power than the noise explains."""

    gain: float
    """Roughly twice the log-likelihood that a QPO there would gain, less its trials."""
    centre: float
    reach: float
    """Half the width."""


class Replacement(NamedTuple):
    """A QPO that explains the data better than strict periods do."""

    before: Explanation
    """Without either."""
    after: Explanation
    replaced: list[Signal]
    gain: float
    """In evidence."""


def better_qpo(scan: Scan, known: Explanation, strict: Explanation) -> Replacement | None:
    """Fit a QPO in place of the sinusoids in a band, if power is left there, and compare.

    ``strict`` is what is ``known`` with the scan's best peak. If that may be real the band lies
    around it, and otherwise anywhere.
    """
    plan, peak = scan.plan, strict.signals[-1]
    rest, line = less(scan.under(strict.noise), [peak]), peak.strongest_line
    if detection_of(peak).probability <= MARGINAL:
        grid = plan.grid[slice(*np.searchsorted(plan.grid, [line / 2, 3 * line / 2]))]
        if peak.boxes or grid.size < 2:
            return None
        power = quick_power(rest, grid)
        band = _best_band(rest, plan, grid, power, np.array([line]), 1)
    else:
        grid, power, strict = plan.grid, scan.power, known
        centres = np.append(np.geomspace(grid[0], grid[-1], 400), line)
        band = _best_band(scan.data, plan, grid, power, centres[plan.is_open(centres)], 0)
    # This quick estimate is low, since the fitted noise has absorbed part of any hump.
    # Each further harmonic of the peak would have to pay for a frequency of its own.
    if band.gain < ODDS / 3 + ODDS * (peak.n_terms - 1) * (strict is not known):
        return None
    inside = abs(grid - band.centre) < band.reach
    try:
        before, after, replaced = _in_place_of_lines(plan, known, strict, band, power[inside], rest)
    except (ValueError, TypeError):
        # Too few points for three more parameters, or a null that cannot be part of a sum.
        return None
    value = after.evidence(plan)
    gain = value - strict.evidence(plan)
    if gain > 0 and strict is not known:
        # A cluster of stable modes is no QPO, so it must beat them as free sinusoids.
        qpo = after.oscillations[-1]
        near = abs(grid - qpo.frequency) < max(qpo.width, band.reach)
        near &= plan.is_open(grid) & ~plan.same_peak(grid, line)
        tops = highest(grid, power * near, 2 * N_CANDIDATES) if near.any() else grid[:0]
        if lines := free_sinusoids(rest, plan, [Signal(float(top)) for top in tops]):
            gain = min(gain, value - strict.with_signals([*strict.signals, *lines]).evidence(plan))
    return Replacement(before, after, replaced, gain) if gain > 0 else None


def with_detected_qpo(scan: Scan, qpo: Replacement) -> Explanation | None:
    """The explanation with the QPO, if that is significant or replaces a peak that is."""
    own = detect_qpo(scan, qpo.before, qpo.after)
    new = qpo.after.oscillations[-1]
    replaced, after = list(map(detection_of, qpo.replaced)), qpo.after
    is_news = own.probability <= MARGINAL and all(one.log_count > own.log_count for one in replaced)
    if is_news and qpo.before.would_list(scan.plan, replace(new, detection=own)):
        if rests_on_events(qpo.before, after):
            return None
        own, after = confirm(partial(detect_qpo, scan), qpo.before, after), after.compared
    surest = min([own, *replaced], key=lambda one: one.log_count)
    if surest.probability > SIGNIFICANT:
        return None
    number = min(one.number for one in (own, *replaced))
    surest = surest._replace(number=number, delta_chi2=own.delta_chi2, ties=())
    *earlier, new = after.oscillations
    return replace(after, oscillations=(*earlier, replace(new, detection=surest)))


def _best_band(
    data: WhitenedData, plan: Plan, grid: Floats, power: Floats, centres: Floats, removed: int
) -> Band:
    """Among bands in octaves of width, the one with the largest excess by Whittle's likelihood.

    Each has lost the power of ``removed`` independent frequencies to a fitted sinusoid.
    """
    counts = 2.0 ** np.arange(2, max(np.log2(data.freedom / 4), 2.5))[:, None]
    reach = counts / (2 * plan.span)
    low, high = (np.searchsorted(grid, centres + side * reach) for side in (-1, 1))
    running = np.append(0, np.cumsum(power)) * data.freedom / (2 * data.chi2)
    bins = (high - low) * (grid[1] - grid[0]) * plan.span
    free = np.maximum(bins - removed, 1)
    excess = np.maximum((running[high] - running[low]) * (grid[1] - grid[0]) * plan.span / free, 1)
    gains = 2 * free * (excess - 1 - np.log(excess))
    if not removed:
        gains -= 2 * np.log(np.maximum(centres / (2 * reach), 1))
    gains[(reach > centres / 2) | (centres * plan.span < FEW_CYCLES)] = -np.inf
    if not gains.size:
        return Band(-np.inf, 0.0, 0.0)
    row, column = np.unravel_index(gains.argmax(), gains.shape)
    return Band(float(gains[row, column]), float(centres[column]), float(reach[row, 0]))


def _in_place_of_lines(
    plan: Plan,
    known: Explanation,
    strict: Explanation,
    band: Band,
    power: Floats,
    rest: WhitenedData,
) -> tuple[Explanation, Explanation, list[Signal]]:
    """Take the harmonics in a band out of an explanation, and put a QPO of their variance in."""
    kept, replaced = list[Signal](), list[Signal]()
    size = rest.sizes(band.centre + band.reach * np.array([-1.0, 1.0])).mean()
    variance = power.sum() * (plan.grid[1] - plan.grid[0]) * plan.span / size
    for signal in strict.signals:
        if signal.boxes or abs(signal.strongest_line - band.centre) > band.reach:
            kept.append(signal)
            continue
        replaced.append(signal)
        variance += signal.harmonic_power.max() / 2
        if signal.n_terms > 1:
            alone = less(strict.data, [one for one in strict.signals if one is not signal])
            lines = as_free_sinusoids(alone, plan, signal)
            kept += [one for one in lines if abs(one.frequency - band.centre) > band.reach]
    qpo = QPO(band.centre, max(band.centre / band.reach, 2.0), float(np.sqrt(variance)))
    before = (
        known if kept == list(strict.signals[: len(known.signals)]) else strict.with_signals(kept)
    )
    # The noise that was left beside the sinusoids is the better start for that beside the QPO.
    after = before.with_qpo(qpo, start=strict.noise)
    return before, after, replaced
