"""A table, once its columns have roles, as a Dataset."""

from __future__ import annotations

import unicodedata
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from ...notes import Note, warn
from ...tables.measurements import as_rates, flag_values, measure, plain_values, screen
from ...tables.placeholders import Floats
from ...tables.request import Interpretation
from ...tables.screening import leave_out, warn_of_unknown_errors
from ...tables.timing.clock import stated_unit
from ...times.column import Column
from ...times.quantities import as_duration
from ...times.timeline import Timeline, as_timeline
from ..schema import FORMAT_VERSION, check_format_version, unit_attrs

LABELS = ("band", "instrument", "object")


def from_table(
    plan: Interpretation,
    name: str,
    *,
    time_unit: Any = None,
    dayfirst: bool | None = None,
    sentinels: Sequence[float] | None = None,
    keep_rows: bool = False,
) -> xr.Dataset:
    """Build a light curve or an ensemble. Unless ``keep_rows``, only measurements are kept."""
    check_format_version(plan.table.attrs, name)
    plan, realizations = _fold_realizations(plan, name)
    found, attrs = measure(plan, name, dayfirst), describe(plan)
    found, reasons = (as_rates(plan, found), {}) if keep_rows else screen(plan, found, sentinels)
    signal, error, time = found.signal, found.error, found.time
    if not keep_rows:
        usable = leave_out(reasons, len(time.values), attrs, name, plan.table.dropped)
        if not usable.all():
            rows = np.flatnonzero(usable)
            plan, time = replace(plan, table=plan.table.take(rows)), time.take(rows)
            signal, error = (None if part is None else part[..., rows] for part in (signal, error))
        error = _known_errors(error, attrs, name)
    if error is None:
        attrs.pop("error_column", None)

    called = f"column {plan.roles['time']!r} of {name}"
    timeline = as_timeline(time, time_unit=time_unit, name=called)
    coords = {"time": timeline.coordinate()} | _coordinates(plan, timeline, name)
    if realizations is not None:
        coords["realization"] = xr.Variable("realization", realizations)
    variables = {
        role: (("realization", "time")[-values.ndim :], values, unit_attrs(found.unit))
        for role, values in (("signal", signal), ("error", error))
        if values is not None
    }
    return xr.Dataset(variables, coords, attrs)


def describe(plan: Interpretation) -> dict[str, Any]:
    """The attributes that say how a table was read. What needs saying aloud is said now."""
    for note in plan.notes:
        warn(note)
    chosen = {f"{role}_column": label for role, label in plan.roles.items()}
    chosen |= {} if plan.archive is None else {"layout": plan.archive.name}
    return plan.table.attrs | chosen | {"format_version": FORMAT_VERSION}


def _known_errors(error: Floats | None, attrs: dict[str, Any], name: str) -> Floats | None:
    """The errors, or None if no row has one. Says so if only some have."""
    if error is None or not (unknown := int(np.isnan(error).sum())):
        return error
    if unknown == error.size:
        return None
    if error.ndim == 1:
        attrs["n_without_error"] = unknown
        warn_of_unknown_errors(unknown, error.size, name)
    return error


def _fold_realizations(plan: Interpretation, name: str) -> tuple[Interpretation, Any]:
    """Undo ``to_dataframe()`` on an ensemble, whose rows repeat the times for each realization."""
    table, roles = plan.table, plan.roles
    if "realization" not in table.columns or "realization" in roles.values():
        return plan, None
    codes, labels = pd.factorize(table.columns["realization"].values)
    counts = np.bincount(codes[codes >= 0])
    if not counts.size:
        return plan, None
    uneven = ValueError(
        f"the realizations in {name} do not share the same times; select one, or rename the "
        "column 'realization' to 'object'"
    )
    if np.any(counts != len(codes) // len(labels)) or counts.sum() != len(codes):
        raise uneven
    rows = np.argsort(codes, kind="stable").reshape(len(labels), -1)
    time = table.columns[roles["time"]]
    if not np.all(time.values[rows.ravel()] == time.values[np.tile(rows[0], len(labels))]):
        raise uneven
    folded = {}
    for label in {roles.get("signal", ""), roles.get("error", ""), "detected"} & set(table.columns):
        column = table.columns[label].take(rows)
        if label == roles.get("signal") or not pd.DataFrame(column.values).duplicated()[1:].all():
            folded[label] = column
    return replace(plan, table=table.take(rows[0]).assign(folded)), labels


def _coordinates(plan: Interpretation, timeline: Timeline, name: str) -> dict[str, xr.Variable]:
    table, roles = plan.table, plan.roles
    coords = {}
    for role in LABELS:
        if role in roles:
            codes, texts = table.codes(roles[role])
            coords[role] = xr.Variable("time", texts[codes])
            if role != "object":
                _warn_if_misspelt(texts, np.bincount(codes, minlength=texts.size), role, name)
    if "flag" in roles:
        coords["flag"] = xr.Variable("time", flag_values(table.columns[roles["flag"]]))
    if "exposure" in roles:
        exposure = exposures(plan, timeline, name)
        check_bare_exposure(plan, exposure, timeline.offsets, name)
        coords["exposure"] = xr.Variable("time", exposure, unit_attrs(timeline.unit))
    return coords | kept_columns(plan)


def kept_columns(plan: Interpretation) -> dict[str, xr.Variable]:
    table = plan.table
    return {
        name: xr.Variable(
            "time", plain_values(table.columns[label]), unit_attrs(stated_unit(table, label))
        )
        for name, label in plan.kept.items()
    }


def exposures(plan: Interpretation, timeline: Timeline, name: str) -> NDArray[np.float64]:
    """The exposures in the timeline's unit. Bare numbers are in the unit that the times had."""
    label = plan.roles["exposure"]
    unit = stated_unit(plan.table, label, of_time=True) or timeline.labels.unit
    column: Column = replace(plan.table.columns[label], unit=unit)
    return as_duration(column, timeline.unit, name=f"column {label!r} of {name}")


def _warn_if_misspelt(texts: NDArray[Any], counts: NDArray[Any], role: str, name: str) -> None:
    """Point at a label that stands in one row, and is a common one but for its case or a stop."""
    plain = [unicodedata.normalize("NFKC", text).casefold().strip(".") for text in texts]
    common = {word: text for word, text, n in zip(plain, texts, counts, strict=True) if n > 5}
    for word, text, count in zip(plain, texts, counts, strict=True):
        if count == 1 and word in common:
            warn(
                Note(
                    "misspelt_label",
                    "one row of {name} has the {role} {rare!r}, kept apart from {common!r}",
                    name=name,
                    role=role,
                    rare=str(text),
                    common=str(common[word]),
                )
            )


def check_bare_exposure(plan: Interpretation, exposure: Floats, offsets: Floats, name: str) -> None:
    """Warn if exposures that state no unit overlap so much that they must be in another."""
    table, label = plan.table, plan.roles["exposure"]
    if "," in label or table.columns[label].kind == "m" or stated_unit(table, label, of_time=True):
        return
    steps = np.diff(np.unique(offsets))
    if steps.size and np.median(exposure) > 2 * np.median(steps):
        warn(
            Note(
                "bare_exposure",
                "column {label!r} of {name} has no unit, so it is taken in the unit of the times, "
                "in which its typical {exposure:.3g} is longer than the typical step {step:.3g}. "
                "If it is in seconds, name it 'exposure [s]'.",
                label=label,
                name=name,
                exposure=float(np.median(exposure)),
                step=float(np.median(steps)),
            )
        )
