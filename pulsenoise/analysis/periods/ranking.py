"""Choose what a scan has found: rivals are detected by probability, and ranked by evidence.

A strong signal inflates a noise model that was fitted without it, and under that model its aliases
explain about as much as it does. So each serious rival gets its own fit of the noise.
"""

from __future__ import annotations

from dataclasses import replace
from math import gcd
from typing import NamedTuple

import numpy as np

from ...models import Band, Multiband
from ..fitting.result import FitResult
from .detection import detect
from .explanation import Explanation, refitted
from .plan import MARGINAL, ODDS, SIGNIFICANT, Plan
from .scan.scan import Scan
from .scan.shortlist import USUAL_TERMS
from .shapes.basis import WIDEST_BOX
from .shapes.boxes import best_boxes, completed, plain_box
from .shapes.cycle import bands_of
from .shapes.evidence import as_free_sinusoids, best_fit, evidence, most_terms, with_band_gains
from .shapes.signals import Signal, fit_together, less, solve
from .significance import Detection, box_height, box_log_count
from .whitened import EXACT_FIT, REACH, WhitenedData

N_CANDIDATES = 5
"""So many peaks are listed, and at most so many rivals get their own fit of the noise."""
_WORTH_A_FIT = 4 * ODDS
"""Noise that was fitted with one peak favours that peak, so rivals this far behind are refitted."""


class Rival(NamedTuple):
    explanation: Explanation
    """What was known before, with the new signal last."""
    noise: FitResult
    """Under which it has its evidence: the explanation's, or that `_scaled_by_band`."""
    evidence: float
    detection: Detection

    @property
    def signal(self) -> Signal:
        return self.explanation.signals[-1]


def rank_rivals(scan: Scan, known: Explanation, boxes: bool) -> list[Rival]:
    """The rivals that were fitted, with the chosen one first. ``boxes`` searches for those too."""
    plan, peaks = scan.plan, scan.peaks
    top = Signal(float(peaks.frequency[0]), int(peaks.n_terms[0]))
    rivals = [_with_own_noise(scan, known, top)]
    if less(scan.data, [rivals[0].signal]).chi2 < EXACT_FIT * scan.data.chi2:
        # Only rounding errors are left to fit, and a multiple of the period could win by them.
        power = rivals[0].signal.harmonic_power
        order = gcd(*(1 + np.flatnonzero(power > EXACT_FIT**0.5 * power.max())).tolist())
        if order > 1 and plan.automatic and plan.is_open(order * top.frequency):
            return [
                _with_own_noise(scan, known, Signal(order * top.frequency, power.size // order))
            ]
        return rivals
    # The highest peak may hide a box, or the dominant variation that the noise has absorbed.
    proposals = _boxes(scan, rivals[0]) if boxes else []
    rivals += _box_rivals(scan, known, proposals, rivals[0].evidence)
    if scan.dominant is not None and not scan.on_grid:
        proposals.append(dominant := Signal(scan.dominant[0], plan.scanned_terms))
        is_open = min(one.detection.probability for one in rivals) > SIGNIFICANT
        if is_open and not any(_same(plan, dominant, one.signal) for one in rivals):
            rivals.append(_with_own_noise(scan, known, dominant))
    rivals = _in_order(plan, rivals)
    if rivals[0].detection.probability > MARGINAL:
        return rivals
    rivals = _in_order(plan, _with_close_rivals(scan, known, rivals, proposals))
    leader = rivals[0].signal
    if plan.automatic and leader.shape == "harmonics" and leader.duty < 1 / USUAL_TERMS:
        # These draw a brief event, whose box the first noise may have hidden.
        box = plain_box(scan.under(rivals[0].noise), leader.frequency)
        if box and not any(_same(plan, box, one.signal) for one in rivals):
            drawn = _box_rivals(scan, known, [box], -np.inf)
            rivals = _in_order(plan, rivals + [one for one in drawn if not _is_wide(one.signal)])
    # A series of harmonics can collect unrelated modes, so it must beat them as free sinusoids.
    while plan.automatic and (
        line := _as_sinusoid(
            scan.under(rivals[0].noise), plan, rivals[0].signal, rivals[0].evidence
        )
    ):
        fit = rivals[0].explanation.with_signals([*known.signals, line])
        data = scan.under(fit.noise)
        (line,) = fit_together(data, plan, [line])
        rival = _rival(scan, known, fit, fit.noise, line, evidence(data, plan, [line]))
        rivals = _in_order(plan, [rival, *rivals[1:]])
    return rivals


def _is_wide(signal: Signal) -> bool:
    """Whether it has a box that the usual harmonics could draw too."""
    return any(box.duration > 1 / USUAL_TERMS for box in signal.boxes)


def _boxes(scan: Scan, top: Rival) -> list[Signal]:
    """The best boxes, if one of them may be a signal."""
    plan, data, peaks = scan.plan, scan.data, scan.peaks
    if less(data, [top.signal]).chi2 < data.chi2 / 2 and top.signal.duty > WIDEST_BOX:
        # A smooth wave takes most of χ², so no box can be the stronger signal.
        return []

    def stands_out(signal: Signal) -> bool:
        # A box has to beat a sinusoid; and a wide one the usual harmonics.
        (box,), drop = signal.boxes, data.chi2 - less(data, [signal]).chi2
        if drop < (peaks.drop[0] if _is_wide(signal) else scan.power[scan.open].max()):
            return False
        height = box_height(data, signal.frequency, box)
        count = box_log_count(plan, height, signal.frequency, box)
        return count < 0 or top.detection.probability <= MARGINAL

    boxes = best_boxes(data, plan, peaks.frequency[:3])
    return boxes if any(map(stands_out, boxes)) else []


def _box_rivals(scan: Scan, known: Explanation, boxes: list[Signal], least: float) -> list[Rival]:
    """The best of some single boxes, `completed` and with its own noise.

    A wide one is followed up only if it has at least the evidence ``least``.
    """
    if not boxes:
        return []
    rough = max((_with_own_noise(scan, known, box) for box in boxes), key=lambda one: one.evidence)
    if _is_wide(rough.signal) and rough.evidence < least:
        return []
    if rough.detection.probability > MARGINAL:
        # More parts would only give noise further ways to pass.
        return [rough]
    whole = completed(scan.under(rough.noise), scan.plan, rough.signal)
    rivals = [_with_own_noise(scan, known, signal, rough) for signal in whole]
    # A wide box beside harmonics is the peak of a pulsation, and no eclipse.
    return [one for one in rivals if not (one.signal.n_terms and _is_wide(one.signal))]


def _with_close_rivals(
    scan: Scan, known: Explanation, rivals: list[Rival], proposals: list[Signal]
) -> list[Rival]:
    """Add the peaks that come close to the leader under the noise that it leaves."""
    plan, peaks, leader, rivals = scan.plan, scan.peaks, rivals[0].signal, list(rivals)
    data = scan.under(rivals[0].noise)
    if not plan.lomb_scargle:
        # Where a few points lie far from the rest, a peak with harmonics has several tops.
        beside = peaks.frequency[:3, None] + np.array([-REACH, REACH]) / plan.span
        frequency = np.append(peaks.frequency[peaks.drop > peaks.drop[0] / 4], beside)
        banded = replace(data, response=data.response * leader.relative_amplitudes)
        peaks = scan.refined(banded, frequency[plan.is_open(frequency)])
        # The merit is on half the scale of the evidence, so this leaves twice the margin.
        peaks = peaks.take(peaks.merit > peaks.merit[0] - _WORTH_A_FIT)
    starts = list[Signal]()
    for start in map(Signal, peaks.frequency.tolist(), peaks.n_terms.tolist()):
        if not any(plan.same_peak(start.frequency, one.frequency) for one in starts):
            starts.append(start)
    starts = starts[: N_CANDIDATES + 1]
    # A sharp signal that is no box also has its fundamental where the box was found.
    starts += [Signal(one.frequency, USUAL_TERMS) if one.boxes else one for one in proposals]
    if leader.boxes:
        orders = ((one, round(one.frequency / leader.frequency)) for one in starts)
        starts = [
            one
            for one, order in orders
            if order < 2 or not plan.same_peak(one.frequency, order * leader.frequency)
        ]
    elif plan.automatic:
        # Two unequal halves of a cycle need twice the harmonics for the same detail.
        twice = replace(leader, frequency=leader.frequency / 2)
        twice = replace(twice, n_terms=min(2 * leader.n_terms, most_terms(data, twice)))
        left = [np.sum(solve(data, [one])[2] ** 2) for one in (leader, twice)]
        # Noise alone lowers χ² by 1 for each further coefficient.
        if data.misfit(left[0]) - data.misfit(left[1]) > leader.coefficients.size + ODDS:
            starts.append(twice)
    fitted, tried = [], [one.signal for one in rivals]
    for start in starts:
        if plan.is_open(start.frequency) and not any(_same(plan, start, one) for one in tried):
            tried.append(start)
            fitted.append(best_fit(data, plan, replace(start, gains=leader.gains)))
    for value, signal in sorted(fitted, key=lambda one: -one[0])[:N_CANDIDATES]:
        # A multiple of the leader's period would leave the same noise.
        margin = (
            ODDS if plan.same_peak(signal.strongest_line, leader.strongest_line) else _WORTH_A_FIT
        )
        is_close = value > max(rivals[0].evidence, rivals[-1].evidence) - margin
        if is_close and not any(_same(plan, signal, one.signal) for one in rivals):
            rivals.append(_with_own_noise(scan, known, signal, rivals[0]))
    return rivals


def _as_sinusoid(data: WhitenedData, plan: Plan, signal: Signal, least: float) -> Signal | None:
    """The strongest of a signal's harmonics, if as free sinusoids they have this much evidence."""
    lines = as_free_sinusoids(data, plan, signal) if signal.shape == "harmonics" else []
    usable = [one for one in lines if plan.is_open(one.frequency)]
    return usable[0] if usable and evidence(data, plan, lines) > least else None


def revised(data: WhitenedData, plan: Plan, signals: list[Signal]) -> list[Signal]:
    """Fitted signals, with the earlier ones judged again now that the last has lowered the noise.

    One goes if it was only an alias or an echo. A series of harmonics that turns out to be
    unrelated modes keeps its strongest, and leaves the others to be found.
    """
    kept = []
    for signal in signals[:-1]:
        if signal.wald < 2 * np.log(plan.trials(signal.frequency)):
            continue
        if signal.shape == "harmonics":
            alone = less(data, [one for one in signals if one is not signal])
            signal = (
                _as_sinusoid(alone, plan, signal, evidence(alone, plan, [signal]) + ODDS) or signal
            )
        kept.append(signal)
    kept.append(signals[-1])
    return signals if kept == signals else fit_together(data, plan, kept)


def _with_own_noise(
    scan: Scan, known: Explanation, signal: Signal, like: Rival | None = None
) -> Rival:
    """Fit the noise and then a new signal; and both again, if that has changed its shape.

    The noise starts from that of the rival ``like``, or else from what is known.
    """
    plan, sampling = scan.plan, scan.null.sampling
    fit, noise = (known, known.noise) if like is None else like[:2]
    (signal,) = solve(scan.under(noise), [signal])[0]
    for _ in range(2):
        signals, size = [*known.signals, signal], signal.coefficients.size
        if noise is fit.noise:
            fit = fit.with_signals(signals)
            noise = _scaled_by_band(fit.noise, signal)
        else:
            noise = fit.noise_beside(signals, noise)
        data = scan.under(noise)
        if plan.automatic and noise is fit.noise:
            signal = with_band_gains(data, plan, sampling, signal)
        value, signal = best_fit(data, plan, signal)
        if signal.coefficients.size == size:
            break
    return _rival(scan, known, fit, noise, signal, value)


def _scaled_by_band(noise: FitResult, signal: Signal) -> FitResult:
    """The noise refitted with a signal's amplitude in each band, if that fits better.

    A star that does not repeat exactly departs from its mean curve most in the bands where it
    varies most. Noise that is the same in all would reward a wrong period once for each band.
    """
    model = noise.given["model"]
    if len(signal.gains) == 1 or isinstance(model, Multiband):
        return noise
    names, first, _ = bands_of(noise.sampling)
    scales = signal.relative_amplitudes[first].tolist()
    bands = {str(name): Band(scale) for name, scale in zip(names, scales, strict=True)}
    try:
        changes = {"model": Multiband(model, bands)}
        scaled = refitted(noise, noise.curves, noise.objective.further_terms, changes)
    except ValueError:
        # A band without any signal, or with a name that a model's parameter cannot have.
        return noise
    return min(noise, scaled, key=FitResult.criterion)


def _rival(
    scan: Scan, known: Explanation, fit: Explanation, noise: FitResult, signal: Signal, value: float
) -> Rival:
    after, plan = replace(fit, signals=(*known.signals, signal)), scan.plan
    harmonics = np.outer([one.frequency for one in known.signals], range(2, USUAL_TERMS + 1))
    if plan.automatic and plan.same_peak(signal.frequency, harmonics, 2).any():
        # As a harmonic of a known signal it has no frequency of its own to pay for.
        value += 2 * np.log(plan.trials(signal.frequency))
    return Rival(after, noise, value, detect(scan, signal, replace(known, stale=True), after))


def _same(plan: Plan, one: Signal, other: Signal) -> bool:
    alike = bool(one.boxes) == bool(other.boxes)
    return alike and bool(plan.same_peak(one.frequency, other.frequency, other.n_terms or 1))


def _in_order(plan: Plan, rivals: list[Rival]) -> list[Rival]:
    """By evidence, with one for each peak. The choice may not cost the detection."""
    level = max(SIGNIFICANT, min(one.detection.probability for one in rivals))

    def score(one: Rival) -> tuple[bool, float]:
        # A multiple of a period holds all its harmonics, so it has to be clearly better.
        shorter = [
            other.evidence
            for other in rivals
            if (order := round(other.signal.frequency / one.signal.frequency)) > 1
            and plan.same_peak(order * one.signal.frequency, other.signal.frequency, 2)
            # On an even grid it can be the fraction that mimics the period, by aliased harmonics.
            and (other.signal.sharpness < one.signal.sharpness or not plan.automatic)
        ]
        tied = any(value > one.evidence - ODDS for value in shorter)
        return one.detection.probability <= level, one.evidence - ODDS * tied

    kept: list[Rival] = []
    for rival in sorted(rivals, key=score, reverse=True):
        signal = rival.signal
        if not any(plan.same_peak(signal.frequency, one.signal.frequency) for one in kept):
            kept.append(rival._replace(evidence=score(rival)[1]))
    return kept


def merged(explanation: Explanation, plan: Plan) -> Explanation | None:
    """With the last signal made part of an earlier one, if one period explains both better."""
    *earlier, new = explanation.signals
    for old in earlier:
        others = [one for one in earlier if one is not old]
        for joint in _common_periods(explanation.data, plan, old, new):
            data = less(explanation.data, others)
            apart = evidence(data, plan, fit_together(data, plan, [old, new]))
            value, joint = best_fit(data, plan, joint)
            if value > apart - ODDS and not _as_sinusoid(data, plan, joint, value):
                return explanation.with_signals([*others, joint])
    return None


def _common_periods(data: WhitenedData, plan: Plan, old: Signal, new: Signal) -> list[Signal]:
    """Signals of which both are harmonics, the longer of the two being at most the third."""
    low, high = sorted((old, new), key=lambda one: one.frequency)
    found = []
    for divisor in (1, 2, 3):
        frequency = low.frequency / divisor
        order = round(high.frequency / frequency)
        commensurate = gcd(order, divisor) == 1 and plan.same_peak(
            order * frequency, high.frequency
        )
        if not commensurate or not plan.covers(frequency):
            continue
        if high.frequency_error / order < low.frequency_error / divisor:
            frequency = high.frequency / order
        pairs = [(box, n) for one, n in ((low, divisor), (high, order)) for box in one.boxes]
        boxes = tuple(box.doubled() if n == 2 else box for box, n in pairs)
        joint = replace(old, frequency=frequency, boxes=boxes)
        n_terms, most = max(divisor * low.n_terms, order * high.n_terms), most_terms(data, joint)
        if sum(n * len(box.events) for box, n in pairs) <= 2 and (boxes or n_terms <= most):
            found.append(replace(joint, n_terms=min(n_terms, most)))
    return found
