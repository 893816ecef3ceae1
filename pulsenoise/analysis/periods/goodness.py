"""Whether the fitted null describes the curve, on which every false-alarm probability rests."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...engines.schedule import Floats
from ...engines.threads import block_size, map_blocks
from ..fitting.optimize.outliers import threshold
from ..fitting.result import FitResult
from ..monte_carlo import NullCurves
from ..spectra.validation.checks import Checks, default_simulations, deviations, p_values
from .explanation import Component, detection_of
from .plan import SIGNIFICANT
from .scan.scan import Scan
from .scan.scanners import quick_power
from .sequence import Found, beside
from .shapes.signals import Signal, less, solve
from .significance import probability
from .whitened import WhitenedData


def goodness(result: FitResult, curves: NullCurves, count: int | None = None) -> tuple[float, str]:
    """`validate`'s checks and one of the tails, since outliers make false peaks too.

    Gives the p-value from ``count`` of the ``curves``, and the name of the worst check.
    """
    null, rows = result.process, result.rows
    checks = Checks(result.sampling, null)

    def statistics(rows: Floats) -> Floats:
        power, whitened, white = checks.measure(rows - null.coefficients(rows) @ null.terms)
        squares = white**2
        tails = (squares**2).mean(axis=1) / squares.mean(axis=1) ** 2
        return np.column_stack([checks.ratios(power, whitened, white), tails])

    count = count or default_simulations(rows.size)
    curves.sampler.require_feasible(count)
    # The statistics hold several copies of each curve, so a long one goes in small blocks.
    size = block_size(rows.size, 2e6)
    blocks = map_blocks(lambda b: statistics(curves(b)), count, size, "calibrating", parallel=False)
    simulated = np.vstack(blocks)
    observed = statistics(rows)
    worst = int(abs(deviations(observed, simulated)).argmax())
    names = [*checks.names, "outliers in the whitened curve"]
    return float(p_values(observed, simulated)[0]), names[worst]


def is_fragile(found: Found, signal: Component) -> bool:
    """Whether a significant signal might not be, if the noise model's misfit were allowed for.

    Outliers are clipped, and the noise is scaled to the power beside the peak. A box has passed
    such a test already, and a QPO is a part of the noise.
    """
    if not isinstance(signal, Signal) or signal.boxes:
        return False
    final, detection = found.explanation, detection_of(signal)
    rest = less(final.data, final.signals)
    own, clipped = rest.whiten(signal.values(rest)), _clipped(rest)
    whole = replace(rest, white=clipped.white + own)
    drop = whole.chi2 - np.sum(solve(whole, [signal])[2] ** 2)
    kept = drop / _level(clipped, signal.strongest_line) / (own @ own * rest.freedom / rest.chi2)
    return bool(probability(detection.log_count + (1 - kept) * detection.height / 2) > SIGNIFICANT)


def hides_a_period(found: Found) -> bool:
    """Whether what the signals leave has a significant peak once its outliers are clipped."""
    final, plan = found.explanation, found.plan
    plan = replace(plan, n_simulations=0, n_terms=None if plan.automatic else 1)
    scan = Scan(final.noise, beside(final, plan), 1)
    clipped = _clipped(scan.data)
    if np.array_equal(clipped.white, scan.data.white) or not scan.open.any():
        return False
    peak = scan.peaks_of(clipped, quick_power(clipped, plan.grid)).take([0])
    level = max(_level(clipped, peak.frequency[0]), clipped.chi2 / clipped.freedom)
    count = scan.alarms.log_count(peak.drop[None] / level, peak.frequency, peak.n_terms)
    return bool(probability(count) <= SIGNIFICANT < probability(-scan.peaks.merit[0]))


def _level(data: WhitenedData, frequency: float) -> float:
    """The variance of a whitened curve, measured to a quarter at twenty frequencies beside one."""
    nearby = frequency + np.r_[-11:-1, 2:12] / data.span
    return float(data.drops(nearby[nearby > 0], 1).mean() / 2)


def _clipped(data: WhitenedData) -> WhitenedData:
    """With the outliers of the whitened curve set to zero, as `SpectrumFit` would count them."""
    scatter = 1.4826 * np.median(abs(data.white))
    kept = abs(data.white) <= threshold(np.array(data.white.size)) * scatter
    return (
        data
        if kept.all()
        else replace(data, white=data.process.project((data.white * kept)[None])[0])
    )
