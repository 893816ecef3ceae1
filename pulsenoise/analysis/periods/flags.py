"""Reasons why a peak may not be what it seems, which its false-alarm probability does not show."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ...engines.schedule import Floats
from ...notes import Note
from ...series import Sampling
from ...times import as_duration
from ..spectra.periodogram import window_power
from .explanation import Component, Oscillation, detection_of
from .plan import FEW_CYCLES, MARGINAL, Plan
from .scan.shortlist import USUAL_TERMS
from .sequence import Found
from .shapes.basis import WIDEST_BOX
from .shapes.signals import Signal, less, solve
from .significance import probability
from .whitened import WhitenedData

_CALENDAR = {
    "a day": (1.0, 4),
    "a sidereal day": (0.99726957, 4),
    "a lunar month": (29.530589, 1),
    "a year": (365.2422, 3),
}
"""Periods in days, and how many of their harmonics are suspect too."""

_WORDING = {
    "few_points": "The peak rests on {points}; the others show no such period.",
    "edge": "The peak is at an end of the searched range, and its top may lie outside.",
    "few_cycles": "The data span only {cycles:.1f} cycles, too few to show that anything repeats.",
    "sampling.calendar": (
        "The period is close to {name}, which is that of many effects of the observing."
    ),
    "sampling.window": (
        "The sampling itself repeats at this period, as do many instrumental effects."
    ),
    "eclipse.halves": (
        "The cycle has two unequal halves, as that of an eclipsing binary does; a single sinusoid "
        "finds half the period, {half:.7g}."
    ),
    "eclipse.brief": (
        "The signal is an event that lasts {share:.1%} of the cycle, as a transit, an eclipse or a "
        "flare does. A physical model will measure it better."
    ),
    "harmonic": "The period is 1/{multiple} of {period:.7g}, and may be its shape.",
    "alias": "The peak may be an echo of {period:.7g}, if that is not steady.",
    "near_tie": "The data fit a period of {periods} about as well.",
    "unsteady": (
        "Power at {periods} is counted as part of this signal, whose shape, phase or amplitude "
        "changes from cycle to cycle."
    ),
    "qpo.found": "The phase drifts: it is lost in about {cycles:g} cycles.",
    "qpo.better": (
        "A QPO of quality {quality:.3g} fits better than a strict period, by {gain:.1f} in log "
        "evidence: the phase or the amplitude wanders, and period_error is too small."
    ),
}
"""By code. The flag is the part of a code before any dot."""

Flags = Iterator[tuple[str, Note]]


def _flag(code: str, **values: Any) -> tuple[str, Note]:
    return code.partition(".")[0], Note(code, _WORDING[code], **values)


def flags(found: Found, one: Component) -> dict[str, Note]:
    """The note for each flag of one period. Peaks that noise explains need none."""
    detection, plan, final = detection_of(one), found.plan, found.explanation
    if detection.probability > MARGINAL:
        return {}
    notes = dict(_range(plan, one))
    notes.update(_sampling(found.first.null.sampling, one.frequency, plan.span))
    if isinstance(one, Oscillation):
        notes.update([_flag("qpo.found", cycles=float(f"{one.model.quality / np.pi:.2g}"))])
    else:
        alone = less(final.data, [signal for signal in final.signals if signal is not one])
        notes.update(_few_points(found, alone, one))
        notes.update(_shape(one))
        earlier = found.periods[: found.periods.index(one)]
        notes.update(_echoes(plan, alone, one, earlier))
    unit = f" {found.first.null.sampling.timeline.unit or ''}".rstrip()
    if detection.ties:
        notes.update([_flag("near_tie", periods=_periods(detection.ties, " or ") + unit)])
    if one in final.components and (parts := found.parts_of(one)):
        periods = _periods([part.frequency for part in parts], ", ") + unit
        notes.update([_flag("unsteady", periods=periods)])
    if detection.qpo and not notes.keys() & {"few_points", "few_cycles", "eclipse"}:
        notes.update([_flag("qpo.better", quality=detection.qpo[0], gain=detection.qpo[1] / 2)])
    return notes


def _periods(frequencies: Iterable[float], between: str) -> str:
    return between.join(f"{1 / frequency:.7g}" for frequency in frequencies)


def _few_points(found: Found, data: WhitenedData, signal: Signal) -> Flags:
    """Leave out the points that the peak leans on most, one after another.

    Leaving a point out is the same as giving it a mean term of its own. A box has been tested so.
    """
    process, size = data.process, data.times.size
    columns = solve(data, [signal])[1]
    rows, heights = np.vstack([data.white, columns]), []
    for count in range(0 if signal.boxes else min(FEW_CYCLES, size // 10) + 1):
        root = data.inverse_root(rows[1:])
        parts = root @ (rows[1:] @ rows[0])
        heights.append(float(replace(data, white=rows[0]).height(parts @ parts)))
        if heights[-1] < heights[0] / 2:
            peak = np.array([signal.frequency]), np.array([min(signal.n_terms, size // 10)])
            if (
                probability(found.first.alarms.log_count(np.array([heights[-1:]]), *peak))
                > MARGINAL
            ):
                yield _flag("few_points", points="one point" if count == 1 else f"{count} points")
                return
        both = np.array([rows[0], root.T @ parts @ rows[1:]])
        pulls = (process.whiten_transposed(both) * process.deviation).prod(axis=0)
        spike = data.whiten(1.0 * (np.arange(size) == pulls.argmax()))
        rows = rows - np.outer(rows @ spike, spike) / max(float(spike @ spike), 1e-300)


def _range(plan: Plan, one: Component) -> Flags:
    if plan.same_peak(plan.grid[[0, -1]], one.frequency, 2 * getattr(one, "sharpness", 1)).any():
        yield _flag("edge")
    if (cycles := one.frequency * plan.span) < FEW_CYCLES:
        yield _flag("few_cycles", cycles=float(cycles))


def _sampling(sampling: Sampling, frequency: float, span: float) -> Flags:
    if frequency * span < FEW_CYCLES:
        return
    times = sampling.timeline.offsets
    window = window_power(times, frequency + np.linspace(-1, 1, 21) / span).max()
    # Random times give a window of about 1/N.
    repeats = window > max(0.2, 10 / times.size)
    name = _calendar_name(sampling, frequency, span)
    if name and (repeats or sampling.timeline.unit is not None or _is_nightly(times)):
        yield _flag("sampling.calendar", name=name)
    elif repeats:
        yield _flag("sampling.window")


def _is_nightly(times: Floats) -> bool:
    """Whether times without a unit show themselves to be days, by avoiding the daytime."""
    return bool(np.ptp(times) > 3 and window_power(times, np.ones(1))[0] > max(0.1, 7 / times.size))


def _calendar_name(sampling: Sampling, frequency: float, span: float) -> str | None:
    unit = sampling.timeline.unit
    day = 1.0 if unit is None else as_duration("1 d", unit, name="day").item()
    distances = {
        name if order == 1 else f"1/{order} of {name}": abs(frequency - order / (days * day))
        for name, (days, orders) in _CALENDAR.items()
        for order in range(1, orders + 1)
    }
    name = min(distances, key=distances.__getitem__)
    return name if distances[name] < min(1 / span, 0.1 * frequency) else None


def _shape(signal: Signal) -> Flags:
    """Flag a cycle with two unequal halves, or with one brief event."""
    power = signal.harmonic_power
    if len(signal.events) > 1 or (not signal.boxes and power[1::2].sum() > 3 * power[0::2].sum()):
        yield _flag("eclipse.halves", half=0.5 / signal.frequency)
    elif signal.boxes or signal.duty < WIDEST_BOX:
        yield _flag("eclipse.brief", share=signal.duty)


def _echoes(plan: Plan, data: WhitenedData, signal: Signal, earlier: list[Component]) -> Flags:
    """Flag a harmonic of an earlier period, and a peak of which most goes if that may drift."""
    own = data.whiten(signal.values(data))
    for other in earlier:
        order = round(signal.frequency / other.frequency)
        is_low = 2 <= order <= 2 * USUAL_TERMS
        if is_low and plan.same_peak(signal.frequency, order * other.frequency, 2):
            yield _flag("harmonic", multiple=order, period=1 / other.frequency)
        if isinstance(other, Oscillation) or other.frequency * plan.span < FEW_CYCLES:
            continue
        beside = other.frequency + np.linspace(-1, 1, 5) / plan.span
        white = data.whiten(np.concatenate(list(data.waves(beside, 1))))
        shared = data.inverse_root(white) @ (white @ own)
        is_near = abs(signal.frequency - other.frequency) * plan.span < 2 * FEW_CYCLES
        if signal.size < other.size / 3 and (is_near or shared @ shared > own @ own / 2):
            yield _flag("alias", period=1 / other.frequency)
