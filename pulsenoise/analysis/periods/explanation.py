"""An explanation of a curve: a list of signals, and the noise fitted to what they leave."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ...engines.schedule import Floats
from ...gp.layout import match_units
from ...models import QPO, Model, Multiband
from ...models.base import Sum
from ...series import LightCurves
from ..fitting.optimize.descent import ROUGH
from ..fitting.optimize.outliers import threshold, weigh_down
from ..fitting.result import FitResult
from ..fitting.selection import rank_models
from ..fitting.settings import NOISE, listed
from .plan import FEW_CYCLES, SHARES, Plan
from .scan.shortlist import USUAL_TERMS
from .shapes.evidence import evidence
from .shapes.signals import Signal, as_mean_terms, fit_together, total
from .significance import Detection
from .whitened import WhitenedData

NoiseFitter = Callable[[LightCurves], FitResult]
"""Fits the first form of noise to a curve, with the jitters and the trend that the curve needs."""

LEAST_QUALITY = 2.0
"""By the usual convention a broader peak is no QPO, but a part of the noise."""


@dataclass(frozen=True, eq=False)
class Oscillation:
    """A QPO, which is a result and also a term of the noise."""

    model: QPO
    errors: Floats
    """The relative errors of its frequency, its quality and its rms."""
    detection: Detection | None = None
    shape = "qpo"

    @property
    def frequency(self) -> float:
        return float(self.model.frequency)

    @property
    def width(self) -> float:
        """The full width at half maximum."""
        return self.frequency / self.model.quality

    def log_prior(self, plan: Plan) -> float:
        """Twice the log of the prior probability of its shape, its frequency and its quality."""
        cycles = max(self.frequency * plan.span, FEW_CYCLES)
        ranges = np.array([plan.trials(self.frequency) / cycles, np.log(cycles)])
        occam = np.log1p((ranges / self.errors[:2]) ** 2 / (2 * np.pi)).sum()
        return float(2 * np.log(SHARES["qpo"]) - occam)


Component = Signal | Oscillation


def detection_of(component: Component) -> Detection:
    assert component.detection is not None
    return component.detection


@dataclass(frozen=True, eq=False)
class Explanation:
    """Signals and noise, fitted to all the points.

    Attributes
    ----------
    curves : LightCurves
        The data.
    noise : FitResult
        Of the data less the signals, which are also among its mean terms.
    others : tuple of FitResult
        The other forms of noise. They cost most of the time, so a change refits just ``noise``
        and leaves these ``stale``, until `compared` is asked for.
    signals : tuple of Signal
    oscillations : tuple of Oscillation
        The last terms of each noise model.
    """

    curves: LightCurves
    noise: FitResult
    others: tuple[FitResult, ...] = ()
    signals: tuple[Signal, ...] = ()
    oscillations: tuple[Oscillation, ...] = ()
    stale: bool = False

    @property
    def noises(self) -> tuple[FitResult, ...]:
        """The fits that are up to date."""
        return (self.noise,) if self.stale else (self.noise, *self.others)

    @property
    def components(self) -> list[Component]:
        """The signals, and the oscillations that are narrow enough to be results."""
        narrow = (one for one in self.oscillations if one.model.quality >= LEAST_QUALITY)
        return [*self.signals, *narrow]

    def would_list(self, plan: Plan, new: Component) -> bool:
        """Whether a further component is a result of its own, and so needs a sure probability."""
        is_broad = isinstance(new, Oscillation) and new.model.quality < LEAST_QUALITY
        return not is_broad and not any(is_part(plan, new, one) for one in self.components)

    @cached_property
    def data(self) -> WhitenedData:
        """The curve, signals and all, whitened by the noise."""
        process = self.noise.process
        process = process.with_terms(process.terms[: len(self.noise.objective.term_names)])
        # Evidences must be on one scale with a QPO and without, so its parameters do not count.
        first = len(_parts(self.noise)) - len(self.oscillations)
        of_qpos = tuple(f"{first + place}." for place in range(len(self.oscillations)))
        free_scale = any(not name.startswith(of_qpos) for name in self.noise.parameters)
        return WhitenedData.of(process, self.curves.signal.values[None], free_scale)

    def evidence(self, plan: Plan) -> float:
        """Twice the log of the marginal likelihood, less a constant."""
        signals = fit_together(self.data, plan, self.signals)
        priors = sum(one.log_prior(plan) for one in self.oscillations)
        return evidence(self.data, plan, signals) + priors

    def with_signals(self, signals: Sequence[Signal], terms: bool = True) -> Explanation:
        """With other signals, and the noise refitted. Without ``terms`` they are held fixed."""
        noise = self.noise_beside(signals, self.noise, terms)
        return replace(self, signals=tuple(signals), stale=True)._with_noise(noise)

    def noise_beside(
        self, signals: Sequence[Signal], start: FitResult, terms: bool = True
    ) -> FitResult:
        """Some form of noise, refitted to what these signals leave."""
        left = self.curves.signal.values - total(self.data, signals)
        rest = replace(self.curves, signal=self.curves.signal.copy(data=left))
        return refitted(start, rest, as_mean_terms(self.data, signals if terms else ()))

    def with_qpo(self, qpo: QPO, start: FitResult) -> Explanation:
        """With a further QPO in the noise, fitted from its values and those of ``start``."""
        added = (*self.oscillations, Oscillation(qpo, np.ones(3)))
        noise = self._with_oscillations(start, added, _moving(added))
        return replace(self, oscillations=added, stale=True)._with_noise(noise)

    @cached_property
    def compared(self) -> Explanation:
        """With every form of noise fitted, and the best of them as ``noise``.

        A descent finds only the nearest maximum, and noise that is stuck in a poor one makes false
        peaks. So the quickest form is also fitted from many starts, and outliers are judged afresh.
        """
        if not self.stale:
            return self
        like, fits = self.noise, [self.noise]
        for other in self.others:
            if len(_parts(other)) < len(_parts(like)):
                fits.append(
                    self._with_oscillations(other, self.oscillations, _moving(self.oscillations))
                )
            else:
                fits.append(refitted(other, like.curves, like.objective.further_terms))
        quickest = min(fits, key=lambda fit: len(fit.objective.settings.model.mixture()))
        for place, fit in enumerate(() if self.oscillations else fits):
            if fit is quickest or fit.given["outliers"]:
                fits[place] = fit.with_terms(like.objective.further_terms[:0])
        best, *others = rank_models(*fits)
        return replace(self, others=tuple(others), stale=False)._with_noise(best)

    def with_terms_chosen(self, fit_noise: NoiseFitter) -> Explanation:
        """With the further terms of the noise chosen again, for what the signals leave."""
        rest, terms = self.noise.curves, self.noise.objective.further_terms
        chosen = fit_noise(rest)
        changes = {
            k: chosen.given[k] for k in (*NOISE, "trend") if chosen.given[k] != self.noise.given[k]
        }
        if not changes:
            return self
        others = (fit for fit in (self.noise, *self.others) if name_of(fit) != name_of(chosen))
        fits = [refitted(chosen, rest, terms), *(refitted(f, rest, terms, changes) for f in others)]
        best, *rest_of_them = rank_models(*fits)
        return replace(self, noise=best, others=tuple(rest_of_them), stale=False)

    def outliers(self) -> Floats | None:
        """If some points contradict this explanation, the variances that weight them down."""
        noise = self.noise
        white = noise.process.whiten_data(noise.rows)
        if noise.given["outliers"] or abs(white).max() < threshold(np.array(white.size)):
            return None
        extra = weigh_down(noise.objective, noise.best, rounds=3)[0].points.extra
        return extra if extra.any() else None

    def weighted_down(self, extra: Floats) -> Explanation:
        """With these variances added to the points, and the noise refitted."""
        fits = (replace(fit, objective=fit.objective.with_extra(extra)) for fit in self.noises)
        best, *others = rank_models(
            *(refitted(f, f.curves, f.objective.further_terms) for f in fits)
        )
        return replace(self, others=tuple(others), stale=False)._with_noise(best)

    @property
    def n_held(self) -> int:
        """How many free parameters of each form of noise `with_qpos_held` fixes."""
        return 2 * len(_moving(self.oscillations)) if self.oscillations else 0

    def with_qpos_held(self) -> FitResult:
        """The noise with the centre and the quality of each QPO fixed, for quicker intervals."""
        if not self.oscillations:
            return self.noise
        return self._with_oscillations(self.noise, self.oscillations, set())

    def _with_oscillations(
        self, fit: FitResult, oscillations: Sequence[Oscillation], moving: set[int]
    ) -> FitResult:
        """Refit a form of noise with these QPOs. All but the ``moving`` keep their shape."""
        model = match_units(fit.model(), fit.sampling)[0]
        shared = model.model if isinstance(model, Multiband) else model
        own = getattr(shared, "models", [shared])[
            : len(_parts(self.noise)) - len(self.oscillations)
        ]
        whole = Sum(*own, *(one.model for one in oscillations))
        names = [name for part in own for name in part.parameters]
        renamed = dict(zip(list(shared.parameters)[: len(names)], whole.parameters, strict=False))
        space, bounds = fit.objective.free, {}
        limits = np.where(space.firm, space.limits, np.nan)[:, 0].T.tolist()
        for name, ends in zip(space.names, limits, strict=True):
            if name in renamed or name not in shared.parameters:
                bounds[renamed.get(name, name)] = tuple(ends)
        free = [name for name in bounds if name in whole.parameters or name in model.parameters]
        for place, one in enumerate(oscillations):
            prefix = f"{len(own) + place}."
            free += [prefix + "sigma"]
            if place in moving:
                # It stays near its peak, and may broaden until it is plainly no QPO.
                bounds[prefix + "frequency"] = one.frequency / 2, one.frequency * 2
                bounds[prefix + "quality"] = LEAST_QUALITY / 2, np.nan
                free += [prefix + "frequency", prefix + "quality"]
        changes = {
            "model": Multiband(whole, model.bands) if isinstance(model, Multiband) else whole,
            "free": free + [name for name in NOISE if name in listed(fit.given["free"])],
            "bounds": bounds,
        }
        return refitted(fit, self.noise.curves, self.noise.objective.further_terms, changes)

    def _with_noise(self, noise: FitResult) -> Explanation:
        """Read the oscillations off a new fit."""
        errors = dict(zip(noise.parameters, noise.best.errors()[0], strict=True))
        oscillations, names = [], ("frequency", "quality", "sigma")
        for place, old in enumerate(self.oscillations, len(_parts(noise)) - len(self.oscillations)):
            values = (noise.parameters.get(f"{place}.{k}", getattr(old.model, k)) for k in names)
            own = [errors.get(f"{place}.{k}", e) for k, e in zip(names, old.errors, strict=True)]
            oscillations.append(replace(old, model=QPO(*values), errors=np.array(own)))
        return replace(self, noise=noise, oscillations=tuple(oscillations))


def _moving(oscillations: Sequence[Oscillation]) -> set[int]:
    """The first and the newest. Those between are mostly harmonics, and would slow every fit."""
    return {0, len(oscillations) - 1}


def is_part(plan: Plan, part: Component, whole: Component) -> bool:
    """Whether a component is what the fit of another has missed: a sideband, or a harmonic."""
    order = round(part.frequency / whole.frequency)
    apart, width = abs(part.frequency - order * whole.frequency), plan.peak_width(whole.frequency)
    spread = order * getattr(whole, "width", 0.0) + getattr(part, "width", 0.0)
    numbers = detection_of(part).number, detection_of(whole).number
    if numbers[0] == numbers[1]:
        # A QPO has replaced one harmonic of a series. It is the second of a star with two spots.
        qpo, line = (part, whole) if isinstance(part, Oscillation) else (whole, part)
        is_half = abs(2 * line.frequency - qpo.frequency) < width + getattr(qpo, "width", 0.0)
        return isinstance(qpo, Oscillation) and is_half == (qpo is part)
    if order == 1:
        if isinstance(part, Signal) and isinstance(whole, Signal) and not part.boxes:
            # A slow change in amplitude or phase makes weak sidebands within a few widths.
            width *= FEW_CYCLES if part.size < whole.size / 3 else 1
        return numbers[0] > numbers[1] and apart < width + spread * (part.shape != "box")
    if order == 0 or not plan.automatic:
        return False
    if isinstance(whole, Signal) and (whole.boxes or whole.n_terms > USUAL_TERMS):
        return order <= 2 * whole.sharpness and apart < (width + spread) / 2 < whole.frequency / 4
    # The harmonics of a QPO are ever wider, and soon cover all frequencies.
    resolved = 0 < spread < whole.frequency / 2 and order <= USUAL_TERMS
    return resolved and part.shape != "box" and apart < width + spread / 2


def name_of(noise: FitResult) -> str:
    model = noise.given["model"]
    counts = Counter(type(part).__name__ for part in getattr(model, "models", [model]))
    return " + ".join(name if n == 1 else f"{n} {name}s" for name, n in counts.items())


def refitted(
    fit: FitResult, curves: LightCurves, terms: Floats, changes: Mapping[str, Any] | None = None
) -> FitResult:
    """Descend from a fit, on other values at the same times and with these further mean terms."""
    # A descent need not be much finer than the likelihood that it is made on.
    reduction = fit.objective.reduction
    tolerance = ROUGH if reduction is None else reduction.bound / 4
    return fit.refit(changes or {}, restart=False, curves=curves, terms=terms, tolerance=tolerance)


def _parts(noise: FitResult) -> Sequence[Model]:
    model = noise.given["model"]
    model = model.model if isinstance(model, Multiband) else model
    return getattr(model, "models", [model])
