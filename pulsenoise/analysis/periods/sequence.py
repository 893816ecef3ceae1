"""Build an explanation signal by signal, each held against the noise and those found before it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ..fitting.result import FitResult
from ..monte_carlo import NullCurves
from .detection import confirm, detect
from .explanation import Component, Explanation, NoiseFitter, detection_of, is_part
from .plan import MARGINAL, ODDS, SIGNIFICANT, Plan
from .qpo import better_qpo, with_detected_qpo
from .ranking import N_CANDIDATES, Rival, merged, rank_rivals, revised
from .scan.scan import Scan
from .shapes.evidence import with_band_gains
from .shapes.signals import Signal, drop_from, fit_together, less
from .significance import Detection
from .whitened import EXACT_FIT, POINTS_FOR_A_TERM

MOST_PERIODS = 20
"""Where their number is left to the data. A star with more needs a tool made for its modes."""


class Candidate(NamedTuple):
    """A rival of the first scan that had its own fit of the noise."""

    signal: Signal
    detection: Detection
    likelihood_ratio: float


class Dominant(NamedTuple):
    """The sinusoid that takes most of the variance that the significant periods leave."""

    frequency: float
    variance: float
    probability: float


@dataclass
class Found:
    """The outcome of a search."""

    first: Scan
    explanation: Explanation
    """With the significant signals, and any that were found before one of those."""
    rejected: list[Signal] = field(default_factory=list)
    """The peaks after the last significant one."""
    candidates: list[Candidate] = field(default_factory=list)
    dominant: Dominant | None = None

    @property
    def plan(self) -> Plan:
        return self.first.plan

    @property
    def periods(self) -> list[Component]:
        """What is listed, in the order found. A part of another signal has no row of its own."""
        components = self.explanation.components
        parts = [part for one in components for part in self.parts_of(one)]
        listed = [one for one in components if one not in parts]
        return [*sorted(listed, key=lambda one: detection_of(one).number), *self.rejected]

    def parts_of(self, whole: Component) -> list[Component]:
        others = (one for one in self.explanation.components if one is not whole)
        return [one for one in others if is_part(self.plan, one, whole)]


def find_periods(
    nulls: Sequence[FitResult],
    plan: Plan,
    n_periods: int | None,
    simulator: Callable[[FitResult, int], NullCurves],
    choose_noise: NoiseFitter | None = None,
) -> Found:
    """``n_periods`` of them; or if that is None, until two in a row could be noise.

    ``nulls`` are the forms of noise, fitted without any signal, best first. If ``choose_noise`` has
    chosen their further terms, it does so again after the first signal and whenever the noise has
    halved. ``simulator`` gives the curves of a null for the scan of that number.
    """
    known, found, scale = Explanation(nulls[0].curves, nulls[0], tuple(nulls[1:])), None, np.inf
    # Some scans add no row, since they find a part of an earlier signal.
    for number in range((n_periods or MOST_PERIODS) + MOST_PERIODS):
        if obstacle := _obstacle(known, beside(known, plan)):
            if found is not None and n_periods is None:
                break
            raise ValueError(f"Period {number + 1} cannot be searched for: {obstacle}.")
        simulated = simulator(known.noise, number) if plan.n_simulations else None
        scan = Scan(known.noise, beside(known, plan), number, simulated)
        found = found or Found(scan, known)
        known, peak = _add_best(scan, known, found)
        if peak is not None and detection_of(peak).probability > SIGNIFICANT:
            if n_periods is None and found.rejected:
                break
            found.rejected.append(peak)
        else:
            if n_periods is None and found.rejected:
                if (confirmed := _without_rejected(scan, found, known)) is None:
                    break
                known = confirmed
            now = np.exp(np.log(known.noise.process.deviation).mean())
            if choose_noise and now < scale / 2 and not known.oscillations:
                known, scale = known.with_terms_chosen(choose_noise), now
            # Fits with QPOs are slow, so the other forms wait until a test needs them.
            found.explanation = known = known if known.oscillations else known.compared
            found.rejected, found.dominant = [], None
        exact = less(found.first.data, known.signals).chi2 < EXACT_FIT * found.first.data.chi2
        if len(found.periods) >= (n_periods or MOST_PERIODS) or (exact and n_periods is None):
            break
    assert found is not None
    return _finished(found)


def _add_best(scan: Scan, known: Explanation, found: Found) -> tuple[Explanation, Signal | None]:
    """Add what a scan finds. Also gives the new signal, unless that is a QPO or has merged."""
    plan = found.plan
    # A rejected peak takes little out, so a search for other shapes would only repeat the last.
    every_shape = plan.automatic and not found.rejected
    rivals = rank_rivals(scan, known, boxes=every_shape)
    after, detection = _confirmed(scan, known, rivals, plan)
    after = _detected(after, -1, detection)
    if not scan.number:
        null = scan.null.log_likelihood
        found.candidates = [
            Candidate(one.signal, one.detection, 2 * (one.noise.log_likelihood - null))
            for one in rivals
        ]
    if not found.rejected and scan.dominant is not None:
        own = (one for one in rivals if plan.same_peak(one.signal.frequency, scan.dominant[0]))
        chance = max([detection.probability, *(one.detection.probability for one in own)])
        found.dominant = Dominant(*scan.dominant, chance)
    if plan.automatic and detection.probability <= SIGNIFICANT and (joined := merged(after, plan)):
        return joined, None
    # A QPO would have shown itself before so many stable periods did.
    is_pulsator = len(known.signals) >= N_CANDIDATES
    if every_shape if detection.probability > MARGINAL else not is_pulsator:
        qpo = better_qpo(scan, known, after)
        if qpo is not None and not plan.automatic:
            better = qpo.after.oscillations[-1].model.quality, qpo.gain
            after = _detected(after, -1, detection._replace(qpo=better))
        elif qpo is not None and (accepted := with_detected_qpo(scan, qpo)):
            return accepted, None
    return after, after.signals[-1]


def _confirmed(
    scan: Scan, known: Explanation, rivals: list[Rival], plan: Plan
) -> tuple[Explanation, Detection]:
    """Fit a promising peak together with the known signals, and under every form of noise."""
    best = rivals[0]
    after, signal = best.explanation, best.signal
    if best.detection.probability > MARGINAL:
        return after, best.detection
    if not plan.automatic:
        # With the harmonics fixed, the peaks have been compared as one wave for all bands.
        signal = with_band_gains(scan.under(after.noise), plan, scan.null.sampling, signal)
    signals = fit_together(after.data, plan, [*known.signals, signal])
    if plan.automatic and (kept := revised(after.data, plan, signals)) is not signals:
        signals, known = kept, known.with_signals(kept[:-1])
    after = after.with_signals(signals)
    if not known.would_list(plan, replace(signal, detection=best.detection)):
        return after, best.detection
    # A rival that is still there without the chosen signal is a further period, and no tie.
    rest = less(scan.data, [signal])
    ties = [
        one.signal.frequency
        for one in rivals[1:]
        if one.evidence > best.evidence - ODDS
        and drop_from(rest, one.signal) < drop_from(scan.data, one.signal) / 2
    ]
    return after.compared, _judged(scan, signal, known, after)._replace(ties=tuple(ties))


def _judged(scan: Scan, signal: Signal, before: Explanation, after: Explanation) -> Detection:
    test = partial(detect, scan, signal)
    # A fixed shape keeps the probability of the null as it was given.
    return (
        confirm(test, before, after)
        if scan.plan.automatic
        else test(before.compared, after.compared)
    )


def _detected(explanation: Explanation, index: int, detection: Detection) -> Explanation:
    signals = list(explanation.signals)
    signals[index] = replace(signals[index], detection=detection)
    return replace(explanation, signals=tuple(signals))


def _without_rejected(scan: Scan, found: Found, both: Explanation) -> Explanation | None:
    """Judge again a peak that failed, now that a later one has passed: two can hide each other.

    If it fails again it is dropped, and the later one has to pass without it, or None is returned.
    """
    old = detection_of(found.rejected[0])
    kept = [one for one in both.signals if one.detection is not old]
    if len(kept) == len(both.signals):
        return both
    index = next(i for i, one in enumerate(both.signals) if one.detection is old)
    later = both.with_signals(kept).compared
    again = _judged(scan, both.signals[index], later, both)
    if again.probability <= SIGNIFICANT:
        return _detected(both.compared, index, again._replace(number=old.number, ties=old.ties))
    if len(kept) > len(found.explanation.signals) and detection_of(kept[-1]).number == scan.number:
        alone = _judged(scan, kept[-1], found.explanation, later)
        alone = alone._replace(ties=detection_of(kept[-1]).ties)
        return _detected(later, -1, alone) if alone.probability <= SIGNIFICANT else None
    # If the later one had merged with it, nothing new is left.
    had_merged = index == len(kept) and len(both.oscillations) == len(
        found.explanation.oscillations
    )
    return None if had_merged else later


def _finished(found: Found) -> Found:
    """Fit the signals once more, for their errors under the final noise."""
    final, plan = found.explanation, found.plan
    signals = fit_together(final.data, plan, final.signals)
    rest, rejected = less(final.data, signals), []
    for peak in found.rejected:
        rejected += fit_together(rest, plan, [peak])
        rest = less(rest, rejected[-1:])
    return replace(found, explanation=replace(final, signals=tuple(signals)), rejected=rejected)


def beside(known: Explanation, plan: Plan) -> Plan:
    """The plan of a scan that passes over the known signals."""
    taken = (
        (one.frequency, plan.peak_width(one.frequency) + getattr(one, "width", 0.0))
        for one in known.components
    )
    return replace(plan, taken=tuple(taken))


def _obstacle(known: Explanation, plan: Plan) -> str | None:
    terms = known.noise.process.terms
    if terms.shape[1] - len(terms) - 2 * plan.scanned_terms < POINTS_FOR_A_TERM - 1:
        return (
            f"data has too few points ({terms.shape[1]}); lower n_periods or n_terms, or fit fewer "
            "mean terms"
        )
    if not plan.is_open(plan.grid).any():
        return "the earlier ones fill the range; lower n_periods, or widen the range"
    return None
