"""Whether noise could have made a signal, with the noise fitted both without it and with it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...engines.schedule import Floats
from .explanation import Explanation, name_of
from .plan import BEYOND_DOUBT, FEW_CYCLES, MARGINAL, ODDS
from .scan.scan import Scan, seen_under, whitened_by
from .scan.shortlist import usual_terms
from .shapes.signals import Signal, drop_from
from .significance import (
    Detection,
    box_height,
    box_log_count,
    probability,
    qpo_log_count,
    refitted_heights,
)
from .whitened import WhitenedData

_STRETCH = 0.05
"""Of the points. Two such stretches hold a few flares, and leave most of a QPO's evidence."""


class Test(NamedTuple):
    """The log count of false alarms and the height, under each noise model."""

    counts: Floats
    heights: Floats
    of_box: bool = False


def detect(scan: Scan, signal: Signal, before: Explanation, after: Explanation) -> Detection:
    """Hold a signal against the noise models that have been fitted without it and with it."""
    data = scan.data if before.noise is scan.null else whitened_by(before.noise)
    fits = [*before.noises, *(after.noises if scan.plan.refit else ())]
    views = [data, *(seen_under(fit.process, data, before.noise.rows) for fit in fits[1:])]
    test = _best_test(scan, signal, views, before)
    log_count, by_null = float(test.counts.max()), dict[str, float]()
    for fit, chance in zip(fits, probability(test.counts).tolist(), strict=False):
        by_null[name_of(fit)] = max(chance, by_null.get(name_of(fit), 0.0))
    chances = float(probability(log_count)), np.nan, "analytic"
    if not test.of_box:
        chances = scan.probabilities(signal.frequency, log_count)
    height = float(test.heights.min())
    return Detection(scan.number, log_count, height, drop_from(data, signal), by_null, *chances)


def detect_qpo(scan: Scan, before: Explanation, after: Explanation) -> Detection:
    """Hold the last QPO of ``after`` against each form of noise that was fitted without it."""
    data, qpo = whitened_by(before.noise), after.oscillations[-1].model
    fits = before.noises + after.noises
    heights = _behind([seen_under(fit.process, data, before.noise.rows) for fit in fits])
    heights = heights[: len(before.noises)]
    counts = qpo_log_count(scan.plan, heights, float(qpo.frequency), qpo.quality)
    by_null = dict(zip(map(name_of, before.noises), probability(counts).tolist(), strict=True))
    height = float(heights.min())
    return Detection(scan.number, counts.max(), height, height, by_null, max(by_null.values()))


def rests_on_events(before: Explanation, after: Explanation) -> bool:
    """Whether the noise of ``after`` fits no better, once two short stretches are left out.

    A flare or two make humps in a spectrum as a QPO does, but a QPO goes on all the time.
    """
    without = whitened_by(before.noise)
    with_it = seen_under(after.noise.process, without, before.noise.rows)
    costs = [one.white**2 + 2 * np.log(one.process.deviation) for one in (without, with_it)]
    gains = (costs[0] - costs[1])[np.argsort(without.times, kind="stable")]
    length = max(round(_STRETCH * gains.size), 1)
    for _ in range(FEW_CYCLES - 1):
        running = np.append(0, np.cumsum(gains))
        start = np.argmax(running[length:] - running[:-length])
        gains[start : start + length] = 0.0
    return bool(gains.sum() <= 0)


def confirm(
    test: Callable[[Explanation, Explanation], Detection], before: Explanation, after: Explanation
) -> Detection:
    """A test under every form of noise; and again without any outliers, if that is less sure.

    Outliers bend the fit of the noise, and a signal can gain by undoing that. They are the points
    that contradict the signal too, so that those of an eclipse stay in.
    """
    detection = test(before.compared, after.compared)
    in_doubt = BEYOND_DOUBT < detection.probability <= MARGINAL
    if not in_doubt or (extra := after.compared.outliers()) is None:
        return detection
    again = test(before.compared.weighted_down(extra), after.compared.weighted_down(extra))
    surer = again.log_count < detection.log_count
    return detection if surer else again._replace(delta_chi2=detection.delta_chi2)


def _best_test(
    scan: Scan, signal: Signal, views: Sequence[WhitenedData], before: Explanation
) -> Test:
    """Any test that rejects the noise will do, since each has its own share of the false alarms.

    They are of the usual harmonics at the signal's frequency or at a multiple, and of its boxes.
    """
    plan, data, tests = scan.plan, views[0], list[Test]()
    n_terms, frequencies = usual_terms(data, plan), {signal.frequency}
    if plan.automatic and signal.shape != "sinusoid":
        frequencies |= set(filter(plan.covers, (2 * signal.frequency, signal.strongest_line)))
    trials = [
        (f, data.waves(np.array([f]), n_terms[-1])[0], 2 * n_terms, n_terms) for f in frequencies
    ]
    if plan.automatic and len(signal.gains) > 1 and signal.n_terms:
        # The second wave and the bands' gains count as so many more harmonics.
        own = replace(signal, n_terms=min(signal.n_terms, int(n_terms[-1])), boxes=())
        like = np.array([2 * own.n_terms + np.unique(signal.gains[1]).size // 2])
        trials.append((own.frequency, own.columns(data), np.array([4 * own.n_terms]), like))
    for frequency, columns, sizes, harmonics in trials:
        # The data cannot show whether one form of noise is steep enough at the longest periods.
        # Unless other forms are tried, the refit there has to gain clearly before it counts.
        unchecked = frequency * plan.span < FEW_CYCLES and not before.others
        heights = refitted_heights(views, columns, sizes, ODDS * unchecked)
        counts = scan.alarms.log_count(heights, np.full(len(views), frequency), harmonics)
        tests += map(Test, counts.T, heights.T)
    # A fit with a box would make too much of outliers, so only those without it count.
    nulls = views[: len(before.noises)]
    for box in signal.events:
        heights = [box_height(view, signal.frequency, box) for view in nulls] + _behind(nulls)
        tests.append(Test(box_log_count(plan, heights, signal.frequency, box), heights, True))
    return min(tests, key=lambda test: test.counts.max())


def _behind(views: Sequence[WhitenedData]) -> Floats:
    """Twice the restricted log-likelihood by which each noise model is behind the best."""
    costs = np.array([view.misfit(view.chi2) + view.volume for view in views])
    return costs - costs.min()
