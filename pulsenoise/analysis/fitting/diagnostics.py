"""What a reader of a fit must know: a status for each parameter, and notes."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np

from ...engines.schedule import Floats, Integers
from ...models import Multiband
from ...notes import Note
from .optimize.descent import ROUGH, Found, descend, run_descent
from .optimize.modes import RIVAL, differing
from .optimize.outliers import may_have_outliers, weigh_down
from .optimize.overlap import ENOUGH, overlaps
from .result import FitResult

_TREND_GAIN = 5.5
"""In log-likelihood. Red noise alone reaches it in under 1% of curves."""
_TREND_HINT = 1.5
"""A line that promises less after one step does not reach `_TREND_GAIN` after more."""
_MANY_OUTLIERS = 0.05
_RULED_OUT = 30.0
"""A lag with little overlap can gain tens in log-likelihood by avoiding a poor model's misfit."""

_WORDING = {
    "at_bound": "{name} is at the bound {value:.4g}, which is no measurement.",
    "unconstrained": "{name} is unconstrained from {side}.",
    "long_timescale": "{name} is {share:.2g} of the baseline. Above a tenth, {advice}.",
    "trend": "A straight line raises the log-likelihood by {gain:.3g}{moves}; fit it with trend=1.",
    "outliers": (
        "Weighting down the outliers ({count}) moves {change}. Unless they are eclipses or flares, "
        "use outliers=True."
    ),
    "many_outliers": (
        "{count} of {total} points were weighted down as outliers. So many may be eclipses, flares "
        "or a wrong model."
    ),
    "rival_maxima": "The likelihood has {rivals}: {others}. See modes_.",
    "little_overlap": (
        "At the best lag only {share:.0%} of the data overlap, and gaps can make a false lag. "
        "modes_ also lists the best lag with more overlap."
    ),
    "bands_alike": (
        "The bands are taken to show {what} with one amplitude, each about its own mean; select a "
        "band or use Multiband if they do not."
    ),
    "bands_held": (
        "The bands' lags and scales were held as given. To fit them, name them in free, as in "
        "'{band}.lag' and '{band}.scale'."
    ),
    "no_visits": (
        "No points are close beside the gaps around them, so visit_jitter is a plain jitter. To "
        "set the longest gap within a visit, give it as visit_jitter."
    ),
}


def _rounded(value: float) -> str:
    """To three figures, with no exponent below a million."""
    return f"{float(f'{value:.3g}'):g}"


class Diagnostics:
    """``status`` is on (problems, parameters); ``notes`` has a list for the problems with any."""

    def __init__(self, result: FitResult) -> None:
        self._result, self._objective, self._free = result, result.objective, result.objective.free
        self._good = result.best.take(result.best.cost < np.inf)
        if result.reduced is not None:
            self._objective, good = result.reduced, self._good
            self._good = good._replace(cost=result.reduced(good.problem, good.x).cost)
        self.status = np.full(result.best.x.shape, "ok", object)
        self.notes: dict[int, list[Note]] = {}
        self._limits()
        if len(self._free):
            roughness = self._trend()
            if not self._objective.settings.outliers:
                self._outliers(roughness)
        self._weighted_down()
        self._rivals()
        self._bands()
        self._visits()

    def _add(self, problems: Iterable[Any], code: str, **values: Any) -> None:
        note = Note(code, _WORDING[code], **values)
        for problem in problems:
            self.notes.setdefault(int(problem), []).append(note)

    def _limits(self) -> None:
        result, free, values = self._result, self._free, self._result.values
        touching = result.at_bound
        open_sides = np.zeros(values.shape, int)
        if result.ends is not None:
            open_sides += np.isnan(result.ends[0]) + 2 * np.isnan(result.ends[1])
        is_long = values > 0.1 * self._objective.scales.baseline[:, None]
        is_long &= np.array([name == "tau" for name in free.short_names], bool)
        for j in np.flatnonzero((touching | (open_sides > 0) | is_long).any(axis=0)).tolist():
            name = free.names[j]
            for b in np.flatnonzero(touching[:, j]):
                self._add([b], "at_bound", name=name, value=float(values[b, j]))
            self.status[touching[:, j], j] = "at bound"

            for code, side in enumerate(("below", "above", "either side"), 1):
                found = np.flatnonzero((open_sides[:, j] == code) & ~touching[:, j])
                self._add(found, "unconstrained", name=name, side=side)
                self.status[found, j] = "unconstrained"

            if free.short_names[j] == "tau":
                share = values[:, j] / self._objective.scales.baseline
                found = np.flatnonzero(is_long[:, j] & (self.status[:, j] == "ok"))
                advice = (
                    "the data hardly limit it from above"
                    if self._objective.restricted
                    else "fits tend to come out too short, so take it as a lower limit"
                )
                for b in found:
                    self._add(
                        [b], "long_timescale", name=name, share=float(share[b]), advice=advice
                    )
                self.status[found, j] = "unconstrained"

    def _trend(self) -> Floats:
        """Note where a straight line would help. Returns the roughness of the residuals."""
        objective, best, batch = self._objective, self._good, self._objective.batch
        if objective.settings.trend:
            return objective(best.problem, best.x).roughness
        # Restricted likelihoods with different mean terms cannot be compared.
        plain = objective.with_restricted(False)
        sloped = plain.with_terms(
            (batch.times - batch.spread(objective.term_centres["time"]))[None]
        )
        seen = sloped(best.problem, best.x)
        level = plain(best.problem, best.x).cost if objective.restricted else best.cost
        step = np.einsum("bij,bj->bi", best.covariance(), seen.gradient)
        promised = level - seen.cost + np.minimum((step * seen.gradient).sum(axis=1) / 2, 1e3)
        tried = best.take(promised > _TREND_HINT)
        if tried.problem.size:
            without = (
                descend(plain, tried.problem, tried.x, tolerance=ROUGH)
                if objective.restricted
                else tried
            )
            state = run_descent(sloped, tried.problem, tried.x, tolerance=ROUGH)
            gain = without.cost - state.cost
            moved = Found(tried.problem, state.x, state.cost, state.curvature)
            for n in np.flatnonzero(gain > _TREND_GAIN):
                change = self._changes(without.take([n]), moved.take([n]))
                moves = change and f", and moves {change}"
                self._add(tried.problem[[n]], "trend", gain=float(gain[n]), moves=moves)
        return seen.roughness

    def _outliers(self, roughness: Floats) -> None:
        objective, best = self._objective, self._good
        best = best.take(may_have_outliers(objective, best.problem, roughness))
        # The flares of skewed noise are part of the model.
        if not best.problem.size or not objective.settings.is_gaussian:
            return
        robust, moved = weigh_down(objective, best, rounds=2)
        counts = objective.batch.reduce((robust.points.extra > 0).astype(int))
        for n in np.flatnonzero((abs(moved.x - best.x) > moved.errors()).any(axis=1)):
            count, change = counts[best.problem[n]], self._changes(best.take([n]), moved.take([n]))
            self._add(best.problem[[n]], "outliers", count=int(count), change=change)

    def _changes(self, before: Found, after: Found) -> str:
        """Name what moves by more than its error in one problem, and withdraw its "ok"."""
        moved, status = (
            (abs(after.x - before.x) > after.errors())[0],
            self.status[before.problem[0]],
        )
        status[moved & (status == "ok")] = "doubtful"
        old, new = (self._free.values(one.problem, one.x)[0] for one in (before, after))
        return " and ".join(
            f"{self._free.names[j]} from {_rounded(old[j])} to {_rounded(new[j])}"
            for j in np.flatnonzero(moved)
        )

    def _weighted_down(self) -> None:
        batch = self._objective.batch
        if self._objective.settings.outliers:
            counts: Integers = batch.reduce((self._objective.points.extra > 0).astype(int))
            for b in np.flatnonzero(counts > np.maximum(_MANY_OUTLIERS * batch.sizes, 3)):
                self._add([b], "many_outliers", count=int(counts[b]), total=int(batch.sizes[b]))

    def _rivals(self) -> None:
        objective, free = self._objective, self._free
        for problem, modes in self._result.modes.items():
            differs, values = differing(modes), free.values(modes.problem, modes.x)
            if modes.cost[1] > modes.cost[0] + _RULED_OUT:
                continue
            self.status[problem, differs] = "ambiguous"
            shown = (
                differs & free.of_bands("lag")
                if (differs & free.of_bands("lag")).any()
                else differs
            )
            others = "; ".join(
                ", ".join(f"{free.names[j]} = {values[n, j]:.4g}" for j in np.flatnonzero(shown))
                + f", lower by {2 * (modes.cost[n] - modes.cost[0]):.2g} in 2 lnL"
                for n in range(1, min(len(values), 4))
            )
            kind = "a rival maximum" if len(values) == 2 else f"{len(values) - 1} rival maxima"
            kind = kind if modes.cost[1] < modes.cost[0] + RIVAL else "another maximum"
            self._add([problem], "rival_maxima", rivals=kind, others=others)
        for problem in self._good.problem if free.of_bands("lag").any() else ():
            share = overlaps(objective, int(problem), self._result.best.x[[problem]])[0]
            if share < ENOUGH:
                self._add([problem], "little_overlap", share=float(share))

    def _bands(self) -> None:
        bands = self._objective.batch.bands
        if len(set(bands)) == 1:
            return
        if not isinstance(self._objective.settings.model, Multiband):
            self._add(self._good.problem, "bands_alike", what="one signal")
        elif not self._free.of_bands("lag", "scale").any():
            self._add(self._good.problem, "bands_held", band=bands[-1])

    def _visits(self) -> None:
        batch, visit = self._objective.batch, self._objective.points.visit
        if visit.size:
            alone = batch.reduce(np.bincount(visit)[visit] - 1) == 0
            self._add(np.flatnonzero(alone), "no_visits")
