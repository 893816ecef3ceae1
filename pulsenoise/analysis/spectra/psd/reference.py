"""The model that `spectrum` weights the data by: fitting one, and adjusting it to the bands."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from ....engines.schedule import Floats
from ....gp.process import GaussianProcess, group_rows
from ....models import (
    Band,
    BendingPowerLaw,
    CustomSpectrum,
    Integrated,
    Mixture,
    Model,
    Multiband,
    PowerLaw,
)
from ....models.approximation import candidates, fit, ladder, log_grid
from ....notes import collected
from ....series import LightCurves, Sampling, as_light_curves, build_dataset
from ....times.grids import even_step
from ...fitting.estimator import SpectrumFit
from ...fitting.hypothesis import pooled
from ...fitting.result import FitResult, fit_curves
from ...fitting.selection import MOST_COMPARED, at_all_scales, rank_models
from ...fitting.uncertainty.information import FisherInformation
from ...frequencies import top_frequency
from ...rows import as_rows, baseline, require_varying
from .bins import SIGNIFICANT_TAIL, Bins, Powers

_STEEP = 3.5
"""Near the slope of 4, which is the most that a stationary model has."""
_STEEP_TREND = 2
"""Without a polynomial of this degree, noise of any slope below 7 has a finite variance."""


def fit_reference(curves: LightCurves) -> FitResult:
    """Fit a power law, with free ends, a bend or a free noise level where those lower the BIC.

    If it is steep at the lowest frequencies, the power below them could swamp all the bands. It is
    then fitted again with slopes up to 6, and with a polynomial that takes that power out.
    """
    # A candidate that the data are too few for is not needed either.
    with collected():
        best = _best_fit(_Candidates(curves, steep=False))
        lowest = np.array([1, 3]) / baseline(curves.sampling)
        first, second = best.model().psd(lowest)
        if first > 3**_STEEP * second:
            with suppress(ValueError):
                return _best_fit(_Candidates(curves, steep=True))
        return best


def _best_fit(candidates: _Candidates) -> FitResult:
    """Noise comes last, so that stated errors are doubted only if no spectrum explains the data."""
    sampling = candidates.curves.sampling
    times, noise = sampling.timeline.offsets, "jitter" if sampling.error is None else "error_scale"
    # Without noise, repeated times have no likelihood; nor has the first point of an integral.
    if noise == "jitter" and (candidates.steep or np.unique(times).size < times.size):
        return candidates.best_shape(noise)
    best = candidates.best_shape(None)
    others: list[Any] = [candidates.best_shape(noise)] if _needs_noise(best, noise) else []
    if candidates.even and not candidates.steep:
        # A flat power law could mimic white noise, and would call nearly all of it aliased.
        faint = candidates.power_law.replace(sigma=1e-3 * candidates.power_law.sigma)
        others.append(candidates.changes(faint, []) | {noise: True})
    return rank_models(best, *others)[0]


def _needs_noise(best: FitResult, noise: str) -> bool:
    """Whether freeing that noise improves a fit, and not for the wrong reason.

    A source that varies more when it is bright, and has larger errors then, looks as if those were
    understated. So noise beyond the errors must also show as a plain white floor.
    """
    winner = rank_models(best, {"model": best.model(), noise: True})[0]
    if winner.parameters.get("error_scale", 1) > 1:
        winner = rank_models(best, {"model": best.model(), "jitter": True})[0]
    return winner is not best


class _Candidates:
    """Spectra for some curves. Bands get an amplitude each, beside that of the best observed."""

    def __init__(self, curves: LightCurves, steep: bool) -> None:
        self.curves, sampling = _sample(curves, steep), curves.sampling
        self.steep, self.even = steep, bool(even_step(sampling.timeline))
        # On an even grid, power far above the Nyquist frequency would stand in for a white floor.
        bare = self.curves.sampling.error is None and self.even
        self._ends = ("f_min",) if bare else ("f_min", "f_max")
        ends = 0.1 / baseline(sampling), 30 * top_frequency(sampling)
        self.power_law = PowerLaw(1.5, *ends, float(self.curves.signal.std()))
        names, counts = np.unique(
            [""] if sampling.band is None else sampling.band, return_counts=True
        )
        self._bands = [str(name) for name in names]
        fitted = [np.count_nonzero(self.curves.sampling.band == name) for name in names]
        others = (np.array(fitted) >= 10) & (names != names[counts.argmax()])
        self._scales = [f"{name}.scale" for name in names[others]]

    def changes(self, model: Model, free: list[str]) -> dict[str, Any]:
        """The arguments that fit this spectrum in all the bands."""
        if len(self._bands) > 1:
            model = Multiband(model, dict.fromkeys(self._bands, Band()))
        return {"model": model, "free": [*free, *self._scales]}

    def best_shape(self, noise: str | None) -> FitResult:
        plain, joint = self.power_law, self.curves.signal.ndim > 1
        given = SpectrumFit(plain, intervals=False, joint=joint).get_params()
        given |= self.changes(plain, ["alpha", "sigma"]) | ({noise: True} if noise else {})
        if self.steep:
            start = Integrated(plain.replace(alpha=2.5, sigma=plain.sigma * 100 * plain.f_min))
            given |= self.changes(start, ["alpha", "sigma"]) | {"trend": _STEEP_TREND}
            return fit_curves(given | {"restricted": True}, self.curves)
        best = first = fit_curves(given, self.curves)
        for end in self._ends:
            best = rank_models(best, {"model": best.model(), "free": [*best.given["free"], end]})[0]
        # A bend is tried only if freeing an end has helped. With an amplitude for each band that
        # fit is slow, and `adjusted_reference` follows a bend well enough.
        if best is first or self._scales:
            return best
        middle = (plain.f_min * plain.f_max) ** 0.5
        bending = BendingPowerLaw(1.0, 2.5, middle, plain.f_min, plain.f_max, plain.sigma)
        free = ["alpha_low", "alpha_high", "f_bend", "sigma"]
        return rank_models(best, self.changes(bending, free))[0]


def _sample(curves: LightCurves, steep: bool) -> LightCurves:
    """What a rough fit needs of the data: some curves, each about its own mean, or some points."""
    curves = pooled(curves)
    error = curves.sampling.error
    signal, size = curves.signal, curves.signal.sizes["time"]
    if signal.ndim > 1:
        signal = signal.stack(_row=signal.dims[:-1], create_index=False).transpose(..., "time")
        signal = signal[: max(1, MOST_COMPARED // 2 // size)]
    rows = as_rows(replace(curves, signal=signal))
    require_varying(rows)
    times = curves.sampling.timeline.offsets
    if steep:
        rows = _from_zero(rows, curves.sampling)
    elif len(rows) > 1:
        rows = rows - rows.mean(axis=1, keepdims=True)
    variables = {"signal": rows[0] if len(rows) == 1 else rows}
    if error is not None:
        variables["error"] = error.copy()
    if error is not None and steep:
        # An integral has no variance at its first point, whose weight would swamp the mean terms.
        variables["error"][times.argmin()] += 0.01 * rows.std()
    data = build_dataset(curves.sampling, variables, attrs={})
    kept = np.argsort(times, kind="stable")
    if error is None:
        # A point that repeats another exactly would make the likelihood infinite.
        kept = np.unique(np.column_stack([times, rows[0]]), axis=0, return_index=True)[1]
    if kept.size > MOST_COMPARED:
        # Different values at one time are the plainest sign of noise, so some always stay.
        repeats = np.flatnonzero(np.diff(times[kept]) == 0)[:50]
        kept = kept[np.union1d(at_all_scales(kept.size), [repeats, repeats + 1])]
    return as_light_curves(data.isel(time=kept), bands_ok=True)


def _from_zero(rows: Floats, sampling: Sampling) -> Floats:
    """Each curve less its own polynomial, and starting from zero as an `Integrated` model does."""
    times = sampling.timeline.offsets
    powers = np.vander((times - times.mean()) / np.ptp(times), _STEEP_TREND + 1)[:, :-1]
    terms = np.hstack([powers, group_rows(sampling).T])
    rows = rows - (terms @ np.linalg.lstsq(terms, rows.T, rcond=None)[0]).T
    return rows - rows[:, [times.argmin()]]


def adjusted_reference(model: Model, bands: Bins, powers: Powers, floor: float) -> Model | None:
    """A spectrum that follows the measured powers, or None if the model is near enough to them.

    Only the weights and the errors depend on the reference, so a rough match will do. ``floor`` is
    a density that the powers include and the model does not.
    """
    count = bands.edges.size
    low, high = (limit[:count][bands.measured] for limit in powers.interval(SIGNIFICANT_TAIL))
    if (low < 1.2).all() and (high > 1 / 1.2).all():
        return None
    # A band that is an upper limit is moved only as far as it must be.
    ratio = np.where(powers.detected, powers.ratio, powers.interval()[1].clip(max=1))[:count]
    centres, old = bands.centres, model.mixture()
    narrow = (2 * np.pi * old.frequency > 8 * old.decay) & (old.integrated == 0)
    lines = Mixture(*(abs(x[narrow]) for x in (old.decay, old.cosine, old.frequency, old.sine)))
    first, last = bands.edges[0] / 10, bands.edges[-1] * 10
    frequency = np.union1d(log_grid(first, last, 20), lines.frequency)
    factor = np.exp(np.interp(np.log(frequency), np.log(centres), np.log(ratio.clip(min=1e-6))))
    peaks = ladder(first, bands.edges[0], bands.edges[bands.measured.stop - 1], 8)
    basis = candidates(ladder(first, first, 10 * last, 1.5), ladder(first, first, last, 3))
    widths = np.pi * peaks / 2
    basis += lines + Mixture(widths, 1.0, peaks) + Mixture(widths, 0.0, peaks, 1.0)
    raised = floor * (factor - 1).clip(min=0) * (frequency < peaks[-1])
    target = old.psd(frequency) * factor + raised
    return CustomSpectrum(fit(basis, frequency, target), first, last)


def with_spectrum(process: GaussianProcess, model: Model, noise_factor: float) -> GaussianProcess:
    """The same observations, mean and mean terms under another spectrum."""
    layout = replace(process.layout, model=model)
    other = replace(process, layout=layout, noise=process.noise * noise_factor, shift=0.0)
    return replace(other, shift=process.mean - other.mean)


def with_white_as_noise(process: GaussianProcess) -> GaussianProcess:
    """The same covariance, with the model's `WhiteNoise` counted as measurement noise."""
    layout, model = process.layout, process.layout.model
    if not model.white_variance:
        return process
    red = replace(layout, model=model.replace(**dict.fromkeys(model.white_sigmas(), 0.0)))
    return replace(
        process, layout=red, noise=process.noise + layout.scale**2 * model.white_variance
    )


def log_psd_error(result: FitResult, frequency: Floats) -> Floats:
    """The standard error of the logarithm of a fitted PSD."""
    # A parameter that the data say nothing of is taken to be known within a factor of twenty.
    information = FisherInformation(result, prior_width=3.0)
    return np.sqrt(information.variance(lambda one: np.log(one.layout.model.psd(frequency))))
