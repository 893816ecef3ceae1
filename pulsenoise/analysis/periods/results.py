"""What a search has found, as tables and Datasets."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ...engines.schedule import Floats
from ..frequencies import frequency_axis
from ..monte_carlo import LEVELS, heights
from ..rows import units
from ..spectra.periodogram import window_power
from .explanation import Component, Oscillation, detection_of
from .flags import flags
from .grid import PeriodRange
from .plan import SIGNIFICANT
from .ranking import N_CANDIDATES
from .scan.levels import chi_square_levels
from .scan.scan import Scan
from .scan.scanners import ChiSquareScanner
from .sequence import Found
from .shapes.cycle import Cycle, bands_of
from .shapes.signals import Signal, drop_from, less, solve, total

PERIOD_COLUMNS = {
    "period": float,
    "period_error": float,
    "amplitude": float,
    "amplitude_error": float,
    "n_terms": int,
    "delta_chi2": float,
    "false_alarm_probability": float,
    "false_alarm_method": str,
    "flags": str,
    "notes": str,
    "shape": str,
    "epoch": float,
    "duration": float,
    "depth": float,
    "quality": float,
}


def cycle_of(found: Found, signal: Signal) -> Cycle:
    return Cycle(signal, found.explanation.data, found.first.null.sampling)


def period_row(found: Found, one: Component) -> dict[str, Any]:
    """The `PERIOD_COLUMNS` of one of the periods."""
    detection, period, notes = detection_of(one), 1 / one.frequency, flags(found, one)
    row = dict.fromkeys(PERIOD_COLUMNS, np.nan) | {
        "period": period,
        "n_terms": 1,
        "delta_chi2": detection.delta_chi2,
        "false_alarm_probability": detection.probability,
        "false_alarm_method": detection.method,
        "flags": ",".join(notes),
        "notes": " ".join(notes.values()),
        "shape": one.shape,
    }
    if isinstance(one, Oscillation):
        return row | {
            "period_error": period * float(one.errors[0]),
            "amplitude": one.model.sigma,
            "amplitude_error": one.model.sigma * float(one.errors[2]),
            "quality": one.model.quality,
        }
    cycle = cycle_of(found, one)
    row["amplitude"], row["amplitude_error"] = cycle.amplitude
    if cycle.primary is not None:
        row["duration"], row["depth"] = cycle.primary[0].duration * period, cycle.primary[1]
    if not detection.number:
        row["delta_chi2"] = drop_from(found.first.data, one)
    error = one.frequency_error * period**2
    return row | {"period_error": error, "n_terms": max(one.n_terms, 1), "epoch": cycle.epoch}


def amplitude_table(found: Found) -> pd.DataFrame:
    """Each period's amplitude in each band."""
    bands, first, _ = bands_of(found.first.null.sampling)
    scale = abs(found.explanation.data.response[first])
    rows = [
        cycle_of(found, one).amplitudes if isinstance(one, Signal) else one.model.sigma * scale
        for one in found.periods
    ]
    return pd.DataFrame(rows, columns=bands)


def candidate_table(found: Found, best: dict[str, Any]) -> pd.DataFrame:
    """The first period, whose row is ``best``; its near ties; and the first scan's other peaks."""
    scan, plan, first = found.first, found.plan, found.periods[0]
    ties, peaks = detection_of(first).ties, scan.peaks
    listed = [first if isinstance(first, Signal) else Signal(first.frequency)]
    listed += [one.signal for one in found.candidates if one.signal.frequency in ties]
    tied, merits = len(listed), dict(zip(peaks.frequency.tolist(), peaks.merit, strict=True))
    for peak in map(Signal, peaks.frequency.tolist(), peaks.n_terms.tolist()):
        if not any(plan.same_peak(peak.frequency, one.frequency) for one in listed):
            listed.append(peak)
    rows = []
    for place, signal in enumerate(listed[:N_CANDIDATES]):
        same = (c for c in found.candidates if plan.same_peak(signal.frequency, c.signal.frequency))
        own = next(same, None)
        relation = _relation(scan, signal, listed[0]) if place else "best"
        if detection := detection_of(first) if not place else own and own.detection:
            chance = _counted(detection.probability, detection.simulated)
        else:
            chance = _counted(*scan.probabilities(signal.frequency, -merits[signal.frequency])[:2])
        if place and (relation == "unrelated" or first in found.rejected):
            chance = _as_judged(found, signal.frequency, chance)
        drop = drop_from(scan.data, signal) if place else best["delta_chi2"]
        plain = scan.plain_power(np.array([signal.frequency]))[0] if plan.lomb_scargle else drop
        rows.append(
            {
                "period": 1 / signal.frequency,
                "frequency": signal.frequency,
                "statistic": plain,
                "delta_chi2": drop,
                "false_alarm_probability": chance,
                "likelihood_ratio": np.nan if own is None else own.likelihood_ratio,
                "relation": relation,
                "near_tie": 0 < place < tied,
                "n_terms": max(signal.n_terms, 1),
            }
        )
    return pd.DataFrame(rows)


def _counted(probability: float, simulated: float) -> float:
    return probability if np.isnan(simulated) else simulated


def _as_judged(found: Found, frequency: float, chance: float) -> float:
    """A peak's probability in the first scan, corrected by what the search has learnt since.

    That scan has one noise model, fitted with all the signals in the data. A peak that was found
    later has its own test. One that was passed over is no surer than the one that was rejected.
    """
    for one in (*found.explanation.components, *found.rejected):
        if found.plan.same_peak(frequency, one.frequency):
            return _counted(detection_of(one).probability, detection_of(one).simulated)
    return max([chance, *(detection_of(one).probability for one in found.rejected[:1])])


def _relation(scan: Scan, other: Signal, best: Signal) -> str:
    """A peak belongs to the best if most of it goes when the best is taken out."""
    plan, frequency = scan.plan, other.frequency
    fraction, multiple = round(frequency / best.frequency), round(best.frequency / frequency)
    harmonic = None
    if fraction > 1 and plan.same_peak(frequency, fraction * best.frequency, 2):
        harmonic = {2: "half", 3: "a third of"}.get(fraction, f"1/{fraction} of")
    elif multiple > 1 and plan.same_peak(multiple * frequency, best.frequency, 2):
        harmonic = {2: "twice", 3: "three times"}.get(multiple, f"{multiple} times")
    # The fit of a low harmonic need not hold the best peak's power, nor the other way round.
    if harmonic and max(fraction, multiple) <= 3:
        return f"harmonic: {harmonic} the best period"
    (best,), (other,) = (solve(scan.data, [one])[0] for one in (best, other))
    goes = drop_from(less(scan.data, [best]), other) <= drop_from(scan.data, other) / 2
    if not goes:
        return "unrelated"
    if harmonic:
        return f"harmonic: {harmonic} the best period"
    if abs(frequency - best.frequency) < 5 / plan.span:
        return "side lobe"
    lines = [np.array([one.frequency, one.strongest_line]) for one in (other, best)]
    shifts = np.unique(abs(lines[0][:, None, None] + np.outer(lines[1], [-1, 1])))
    nearby = (shifts[:, None] + np.linspace(-0.3, 0.3, 7) / plan.span).ravel()
    times = scan.null.sampling.timeline.offsets
    window = window_power(times, nearby) * (nearby * plan.span > 1)
    # Random times give a window of about 1/N.
    if window.max() < max(5 / times.size, 0.01):
        return "related: it goes when the best is taken out"
    return f"alias: window peak at frequency {nearby[window.argmax()]:.4g}"


def periodogram(scan: Scan, attrs: dict[str, str]) -> xr.Dataset:
    """A scan's power along its grid, with the heights that noise reaches."""
    plan, whitened, calibration = scan.plan, scan.data, scan.calibration
    variables: dict[str, Any] = {"power": ("frequency", scan.power)}
    if calibration is not None and scan.on_grid:
        levels = heights(calibration.maxima)
    else:
        levels = scan.alarms.levels(np.array(LEVELS))
        levels = levels if plan.weighted else whitened.drop(levels)
    if plan.weighted:
        variables["weighted_power"] = ("frequency", scan.ranking(whitened, scan.power))
    if isinstance(scan.scanner, ChiSquareScanner):
        local = chi_square_levels(scan.scanner.ranks)
    else:
        assert calibration is not None
        local = calibration.local_levels()
    variables |= {"global_level": ("level", levels), "local_level": (("level", "frequency"), local)}
    return xr.Dataset(
        variables,
        {"frequency": frequency_axis(plan.grid, scan.null.sampling), "level": list(LEVELS)},
        attrs | {"levels": "simulated" if scan.on_grid else "analytic"},
    )


def fold(found: Found, one: Component) -> tuple[xr.Dataset, xr.DataArray]:
    """The curve against the phase of a period, less its mean terms and the other periods; and the
    smooth shape of the fit in each band. A QPO has no fixed shape, so its fit is zero.
    """
    final, sampling = found.explanation, found.first.null.sampling
    data, others = final.data, [signal for signal in final.signals if signal is not one]
    signal = one if isinstance(one, Signal) else Signal(one.frequency, coefficients=np.zeros(2))
    if not others and not found.plan.automatic:
        # A lone period is drawn as the fit that gave its Δχ².
        data = found.first.data
        (signal,) = solve(data, [signal])[0]
    rows, wave = final.curves.signal.values - total(data, others), signal.values(data)
    process, attrs = data.process, units(sampling, signal=1)
    means = process.mean + process.coefficients((rows - wave)[None])[0] @ process.terms
    cycle, start = cycle_of(found, signal), data.times.min() * signal.frequency
    folded = xr.Dataset(
        {
            "phase": ("time", (data.times - data.times.min()) * signal.frequency % 1),
            "signal": ("time", rows - means, attrs),
            "error": ("time", np.sqrt(final.data.process.white_variance), attrs),
            "fit": ("time", wave, attrs),
        },
        sampling.coords,
        {"period": 1 / signal.frequency, "epoch_phase": (cycle.epoch_phase - start) % 1}
        | {key: name for key, name in final.curves.attrs.items() if key.endswith("_column")},
    )
    phases, order = np.unique((cycle.phases - start) % 1, return_index=True)
    coords = {"band": np.array(bands_of(sampling)[0], object), "phase": phases}
    return folded, xr.DataArray(cycle.values[:, order], coords, list(coords), "fit", attrs)


def periodic_signal(found: Found) -> xr.DataArray:
    """The sum of the significant strict periods, at the data's times."""
    values: Floats = total(found.explanation.data, found.explanation.signals)
    sampling = found.first.null.sampling
    return xr.DataArray(values, sampling.coords, "time", "signal", units(sampling, signal=1))


def with_shape_columns(periods: pd.DataFrame) -> pd.DataFrame:
    """A table of periods from version 0.2 or before, with the columns that have come since."""
    shape = np.where(periods["n_terms"] > 1, "harmonics", "sinusoid")
    return periods.reindex(columns=list(PERIOD_COLUMNS)).assign(shape=shape)


def of_version_one(state: dict[str, Any]) -> dict[str, Any]:
    """The results that a search stored by version 0.1 lacks, as far as it holds what they need."""
    folded, frequency = state["folded_"], state["periodogram_"]["frequency"].values
    chance = state["false_alarm_probability_"]
    labels = folded["band"].values if "band" in folded else np.full(folded["fit"].size, None)
    index, bands = pd.factorize(labels, sort=True, use_na_sentinel=False)
    bands = bands.tolist() if "band" in folded else [None]
    amplitudes = folded["fit"].to_series().groupby(index).agg(np.ptp).to_numpy() / 2
    values = (state["period_"], np.nan, amplitudes[index].mean(), np.nan, state["n_terms"])
    row = (*values, state["delta_chi2_"], chance, "simulated", "", "")
    return {
        "periods_": pd.DataFrame([row], columns=list(PERIOD_COLUMNS)[: len(row)]),
        "amplitudes_": pd.DataFrame([amplitudes], columns=bands),
        "candidates_": state["candidates_"].assign(n_terms=state["n_terms"]),
        "period_error_": np.nan,
        "n_terms_": state["n_terms"],
        "analytic_probability_": np.nan,
        "noise_": state["null_"],
        "noise_fit_": state["null_fit_"],
        "signal_": (folded["fit"] * (chance <= SIGNIFICANT)).rename("signal"),
        "folds_": [folded],
        "range_": PeriodRange(float(1 / frequency[-1]), float(1 / frequency[0])),
        "notes_": [],
    }
