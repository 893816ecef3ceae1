"""The PSD in bands, free of leakage, aliasing and measurement noise."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from ....engines.schedule import Floats
from ....gp.layout import match_units
from ....gp.process import GaussianProcess
from ....models import Model
from ....notes import Note, warn
from ....series import LightCurves
from ....series.mapping import combine, split
from ....simulation.sweeps import over_cells
from ....times.grids import even_step
from ...fitting.estimator import SpectrumFit, as_estimator, model_of, process_of, result_of
from ...fitting.hypothesis import as_hypothesis, curves_against, pooled
from ...fitting.settings import listed
from ...frequencies import frequency_axis, top_frequency
from ...rows import as_rows, require_varying, units
from .bins import SIGNIFICANT_TAIL, Bins, Evidence, Powers, choose_bands, solve_powers
from .estimator import Component, Scores, choose_probes, split_spectrum, traces
from .reference import (
    adjusted_reference,
    fit_reference,
    log_psd_error,
    with_spectrum,
    with_white_as_noise,
)

MIN_POINTS = 10
_MOST_ROUNDS = 8
_MOST_EXCESS = 3.0
"""Once the reference has been adjusted, no band is significantly over 1.2 times as strong."""


def spectrum(
    data: Any, model: Any = None, *, bins: Any = None, average: Any = None, time_unit: Any = None
) -> xr.Dataset:
    """The PSD in bands of frequency, corrected for the sampling, the exposures and the noise.

    The data are weighted by a reference model, and the power in all bands is solved for at once,
    which takes out what leaks and aliases from one into another. The reference need not be right:
    where the data reject it, it is adjusted to them and the bands are measured again. It does
    supply the shape within a band, and beyond the range that the sampling can show.

    Parameters
    ----------
    data : a light curve or several, as in `lomb_scargle`
        Each curve is taken at its own points. Each band, instrument and id has its own mean.
    model : Model, or a fitted SpectrumFit or PeriodSearch, optional
        The reference. With a Model the errors are taken as stated, and a fit brings its own noise
        and mean terms. Its fixed signals are subtracted, and its `WhiteNoise` and its bands' own
        noise are taken out as measurement noise is. By default a power law of slope up to 6 is
        fitted, with a bend and a scale for the errors if the data call for them. Photometric bands
        then get an amplitude each, and the result is the PSD of the one with the most points.
    bins : int, array_like or Quantity, optional
        The number of bands, or their edges. By default they run from 1/T, for a baseline T, to half
        the inverse of the median spacing within a photometric band.
    average : str or sequence of str, optional
        The dimensions to average over; the others are kept, and ``()`` keeps all. By default all
        but those of a sweep, with a warning for any that is not ``realization``.
    time_unit : str, optional

    Returns
    -------
    xarray.Dataset
        Along ``frequency``, the centre of each band: the one-sided ``psd``; its 68% interval for
        Gaussian noise, ``lower`` to ``upper``; and ``upper_limit``, true where the data show no
        power. There ``lower`` is 0, and ``psd`` is 0 or no measurement. ``reference`` is
        the model's PSD, and for a fit ``reference_lower`` and ``reference_upper`` are its 68%
        interval. The coordinates ``frequency_low`` and ``frequency_high`` are the bands' edges.

    Examples
    --------
    >>> import pulsenoise as pn
    >>> data = pn.simulate(pn.PowerLaw(1.5, 1e-4, 10), pn.cadence.seasonal(rng=1), rng=2)
    >>> result = spectrum(data)
    >>> slope = np.polyfit(np.log(result.frequency), np.log(result.psd), 1)[0]
    >>> bool(abs(slope + 1.5) < 0.2)
    True
    """
    return over_cells(partial(_of_cell, model, bins, average, time_unit), data)


def _of_cell(model: Any, bins: Any, average: Any, time_unit: Any, data: Any) -> xr.Dataset:
    """`spectrum` for data that are no sweep, or for one cell of a sweep."""
    reference = None if model is None else as_hypothesis(model, data)
    if reference is not None and not len(model_of(reference).mixture()):
        raise ValueError(
            "model has no random part with a spectrum to weight the data by, as WhiteNoise and a "
            "Band's own noise count as measurement noise; add one, such as PowerLaw, or leave "
            "model out."
        )
    whole = curves_against(reference, data, time_unit, MIN_POINTS)
    kept = _kept_dims(whole, average)
    parts = sorted(split(whole, MIN_POINTS, kept), key=lambda part: -part.times.size)
    bands = choose_bands(bins, parts[0].curves.sampling)
    cells: dict[int, list[LightCurves]] = {}
    for part in parts:
        cells.setdefault(part.cell, []).append(part.curves)
    results = [_average(curves, reference, bands) for curves in cells.values()]
    result = combine(list(cells), results, whole.labels_along(kept)) if kept else results[0]
    return result.assign_attrs({k: value for k, value in whole.attrs.items() if "dropped" in k})


def _kept_dims(curves: LightCurves, average: Any) -> list[Hashable]:
    dims = curves.signal.dims[:-1]
    if average is None:
        if mixed := [k for k in dims if k != "realization" and curves.signal.sizes[k] > 1]:
            wording = (
                "The spectrum is averaged over {dims}. Name the dimensions to average with "
                "average=, or keep them all with average=()."
            )
            warn(Note("averaged", wording, dims=" and ".join(map(str, mixed))))
        return []
    if unknown := [dim for dim in listed(average) if dim not in dims]:
        raise ValueError(
            f"average={unknown[0]!r} is not a dimension along which data has curves of one model; "
            f"choose from {list(dims)}."
        )
    return [dim for dim in dims if dim not in listed(average)]


def _average(parts: list[LightCurves], reference: Any, bands: Bins) -> xr.Dataset:
    """The spectrum of these sets of curves together. The first has the most points."""
    sampling, floor = parts[0].sampling, 0.0
    if reference is None:
        reference = as_estimator(fit_reference(parts[0]))
        _warn_if_rescaled(reference)
        if sampling.error is None and even_step(sampling.timeline):
            # Nothing marks this white part as noise, or as aliased, so it counts as signal.
            floor = reference.jitter_**2 / top_frequency(sampling)
    samples = [_Sample.of(curves, reference) for curves in parts]
    powers, level = _measure(samples, bands, floor, samples[0].noise_fitted and not floor)
    result = _label(samples[0], reference, bands, powers, level, floor)
    return result.assign_attrs(n_curves=sum(sample.count for sample in samples))


def _label(
    first: _Sample,
    reference: Model | SpectrumFit,
    bands: Bins,
    powers: Powers,
    level: Floats,
    floor: float,
) -> xr.Dataset:
    """The bands that were asked for, as a Dataset. ``powers`` are in units of ``level``."""
    (plain, sampling), shown = match_units(model_of(reference), first.curves.sampling), bands.shown
    low, high = (limit[shown] * level[shown] for limit in powers.interval())
    centres = bands.centres[shown]
    smooth = plain.psd(centres)
    columns = {
        "psd": powers.ratio[shown].clip(min=0) * level[shown],
        "lower": np.where(powers.detected[shown], low, 0.0),
        "upper": high,
        "reference": smooth + floor,
    }
    attrs: dict[str, Any] = {"model": repr(plain)}
    if isinstance(reference, SpectrumFit) and hasattr(reference, "data_"):
        spread = np.exp(log_psd_error(result_of(reference, "data_"), centres))
        columns["reference_lower"] = smooth / spread + floor
        columns["reference_upper"] = smooth * spread + floor
        attrs["error_scale"] = float(reference.error_scale_)
        attrs |= {"white_floor": floor} if floor else {}
    density = units(sampling, time=1, signal=2)
    result = xr.Dataset({k: ("frequency", v, density) for k, v in columns.items()}, attrs=attrs)
    result["upper_limit"] = ("frequency", ~powers.detected[shown])
    return result.assign_coords(
        frequency=frequency_axis(centres, sampling),
        frequency_low=frequency_axis(bands.edges[shown.start - 1 : shown.stop - 1], sampling),
        frequency_high=frequency_axis(bands.edges[shown], sampling),
    )


def _warn_if_rescaled(fit: SpectrumFit) -> None:
    if not 1 / 1.5 < fit.error_scale_ < 1.5:
        wording = (
            "The reference fits data best with {scale:.2g} times its stated errors, so the noise "
            "is measured instead of trusted. To take the errors as stated, give a model."
        )
        warn(Note("errors_rescaled", wording, scale=fit.error_scale_))


@dataclass(frozen=True)
class _Sample:
    """Curves that share their times, and the covariance that weights them."""

    curves: LightCurves
    process: GaussianProcess
    noise_fitted: bool

    @classmethod
    def of(cls, curves: LightCurves, reference: Any) -> _Sample:
        curves = pooled(curves)
        require_varying(as_rows(curves))
        names = reference.parameters_ if isinstance(reference, SpectrumFit) else ()
        fitted = any(name.rpartition(".")[2] in ("error_scale", "jitter") for name in names)
        fitted |= any(name in names for name in model_of(reference).white_sigmas())
        return cls(curves, with_white_as_noise(process_of(reference, curves.sampling)), fitted)

    @property
    def count(self) -> int:
        return int(np.prod(self.curves.signal.shape[:-1]))

    def totals(self, parts: list[Component]) -> Floats:
        """`Scores`, summed over the curves."""
        return Scores(self.process, parts)(as_rows(self.curves)).sum(axis=0)

    def evidence(
        self, bands: Bins, floor: float, noise_free: bool, share: float, seed: int
    ) -> Evidence:
        process, top = self.process, top_frequency(self.curves.sampling)
        parts = split_spectrum(process.layout, bands.edges, floor, top)
        parts += [Component([], process.noise)] * noise_free
        totals = self.totals(parts)
        probes = choose_probes(process.noise.size, self.count, share, seed)
        trace, information = (self.count * x for x in traces(self.process, parts, probes))
        roughness = 0.0 if len(probes) == probes.shape[1] else self.count / len(probes)
        return Evidence(
            totals[:-1] - trace, trace, information, roughness * information, totals[-1]
        )


def _measure(
    samples: list[_Sample], bands: Bins, floor: float, noise_free: bool
) -> tuple[Powers, Floats]:
    """The powers, and the PSD that they are in units of, with the reference adjusted to them."""
    for _ in range(_MOST_ROUNDS):
        each = [
            sample.evidence(bands, floor, noise_free, 1 / len(samples), seed)
            for seed, sample in enumerate(samples)
        ]
        evidence = Evidence(*(np.sum(values, axis=0) for values in zip(*each, strict=True)))
        powers, model = solve_powers(evidence, bands), samples[0].process.layout.model
        level = model.mixture().psd(bands.centres) + floor
        adjusted = adjusted_reference(model, bands, powers, floor)
        if adjusted is None:
            break
        factor = max(powers.ratio[-1], 0.3) if noise_free else 1.0
        samples = [
            _Sample(s.curves, with_spectrum(s.process, adjusted, factor), noise_free)
            for s in samples
        ]
        if sum(sample.totals([])[-1] for sample in samples) < evidence.log_likelihood + 2:
            break
    _warn_if_too_steep(powers, bands)
    return powers, level


def _warn_if_too_steep(powers: Powers, bands: Bins) -> None:
    """Power from below the range shows as an excess in the lowest band, however adjusted."""
    if powers.interval(SIGNIFICANT_TAIL)[0][bands.measured.start] > _MOST_EXCESS:
        wording = (
            "The lowest band has {ratio:.2g} times the power of the reference, which could not be "
            "adjusted to it. The spectrum is too steep for that reference, or has a strong "
            "trend, so the bands and their intervals may be far off. Give as the model a "
            "SpectrumFit of a steeper one, such as Integrated(PowerLaw(...)), with trend=2 or more."
        )
        warn(Note("too_steep", wording, ratio=float(powers.ratio[bands.measured.start])))
