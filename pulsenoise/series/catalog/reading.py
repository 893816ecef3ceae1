"""A long table of many objects, each read exactly as it would be alone."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ...tables import names
from ...tables.interpretation import interpret
from ...tables.measurements import as_rates, measure, screen
from ...tables.nesting import holds_lists
from ...tables.questions import Question, listing
from ...tables.request import Interpretation, Request
from ...tables.table import Table, as_table, is_table
from ...times.column import Column
from ...times.names import key
from ..conversion.tabular import check_bare_exposure, describe, exposures, kept_columns
from ..ragged import Ragged
from ..sampling import check_not_negative
from ..schema import check_format_version
from .members import fill_each_error, find_labels, number_groups
from .objects import Clock, group_rows

By = str | Sequence[str]


def as_catalog(
    table: Any,
    by: By,
    *,
    time_unit: Any = None,
    keep: Sequence[str] = (),
    keep_rows: bool = False,
    name: str = "catalog",
    **roles: Any,
) -> Ragged:
    """Group a table by object, with the columns and the screening of `as_dataset`.

    Objects are in order of first appearance, and each one's rows in the table's order.

    Parameters
    ----------
    table : pandas, polars, Arrow or astropy table, or Dataset along one dimension
        With one row for each measurement, or with lists in its cells.
    by : str or list of str
        The columns, or the levels of the index, that hold the ids. With lists in the cells and no
        column "object", that name makes each row an object, labelled by the index.
    time_unit : str or astropy unit, optional
    keep : sequence of str
        Further columns to hold in ``variables``.
    keep_rows : bool
        Read observations to simulate, as `as_sampling` does: no signal is needed, and a row that
        cannot be used is an error.
    name : str
        What to call ``table`` in messages.
    **roles
        ``time``, ``signal``, ``error`` and the other columns that `as_dataset` lets one name.

    Returns
    -------
    Ragged
    """
    index = None
    if has_object_in_each_row(table, by):
        index, table = table.index, table.set_axis(pd.RangeIndex(len(table), name="object"))
    request = Request(roles, keep, time_unit=time_unit, need_signal=not keep_rows)
    plan = _interpret(table, by, request, name)
    order, sizes, labels = group_rows({k: _ids(plan.table, k) for k in id_names(by)}, name)
    if index is not None:
        labels = index.take(labels.to_numpy()).rename("object")
    if order is not None:
        plan = replace(plan, table=plan.table.take(order))

    bounds = np.append(0, np.cumsum(sizes))
    try:
        found = measure(plan, name)
        found, reasons = (
            (as_rates(plan, found), {}) if keep_rows else screen(plan, found, None, bounds[:-1])
        )
    except ValueError as problem:
        raise ValueError(
            f"{problem}. pandas.to_numeric and pandas.to_datetime turn text into numbers and dates."
        ) from None
    time, error = found.time, found.error
    signal = np.broadcast_to(np.nan, bounds[-1]) if found.signal is None else found.signal
    coded = find_labels(plan, main_id(by), None if keep_rows else sizes)
    if reasons and (unusable := np.logical_or.reduce(list(reasons.values()))).any():
        rows = np.flatnonzero(~unusable)
        bounds = np.searchsorted(rows, bounds)
        plan, time = replace(plan, table=plan.table.take(rows)), time.take(rows)
        signal, error = signal[rows], None if error is None else error[rows]
        coded = {role: (codes[rows], texts) for role, (codes, texts) in coded.items()}

    clock, usable = Clock(time, time_unit, name), np.diff(bounds)
    origins = np.full(sizes.size, np.nan)
    times, origins[usable > 0] = clock.elapsed(bounds[:-1][usable > 0])
    estimated = None
    estimating = error is not None and found.signal is not None and np.isnan(error).any()
    # A simulation gives no group a mean of its own, and its tables are the largest.
    group = np.broadcast_to(np.intp(0), times.size)
    if estimating or not keep_rows:
        group = number_groups(list(coded.values()), usable)
    if error is not None and estimating:
        # A curve with no errors can be analysed, but to simulate it free of noise would mislead.
        absent = np.nan if keep_rows else 0.0
        error, estimated = fill_each_error(times, signal, error, group, bounds, absent)
    exposure = exposures(plan, clock.zero, name) if "exposure" in plan.roles else None
    if exposure is not None and exposure.size:
        longest = slice(*bounds[usable.argmax() :][:2])
        check_bare_exposure(plan, exposure[longest], times[longest], name)
    for role, values in (("error", error), ("exposure", exposure)):
        if keep_rows and values is not None:
            check_not_negative(values, f"{name}[{plan.roles[role]!r}]")
    return Ragged(
        bounds=bounds,
        origins=origins,
        times=times,
        signal=signal,
        error=error,
        estimated=estimated,
        exposure=exposure,
        group=group,
        variables={label: column.values for label, column in kept_columns(plan).items()},
        clock=clock.first(),
        signal_unit=found.unit,
        labels=labels,
        n_dropped=sizes - usable,
        coded=coded,
        stamps=clock.stamps,
        source=(slice(0, times.size) if order is None else order) if keep_rows else None,
        attrs=describe(plan),
    )


def id_names(by: By) -> list[str]:
    """The argument ``by`` as a list of names."""
    given = list(by) if isinstance(by, list | tuple) else [by]
    listed = [str(label) for label in given if isinstance(label, str | int)]
    if not given or len(set(listed)) < len(given):
        raise ValueError(f"by={by!r:.60} must be a column's name, or a list of different names.")
    return listed


def main_id(by: By) -> str:
    """The first of the columns ``by`` that is no band or instrument, if there is one."""
    return min(id_names(by), key=_has_role)


def _has_role(label: str) -> bool:
    return any(form.fullmatch(key(label)) for form in (names.BANDS, names.INSTRUMENTS))


def has_object_in_each_row(frame: Any, by: By) -> bool:
    """Whether each row holds a whole light curve, and no column says whose."""
    if id_names(by) != ["object"] or not isinstance(frame, pd.DataFrame) or frame.index.nlevels > 1:
        return False
    named = "object" in (*frame.columns, frame.index.name)
    return not named and holds_lists(as_table(frame, "catalog"))


def _interpret(table: Any, by: By, request: Request, name: str) -> Interpretation:
    if isinstance(table, dict) or not (is_table(table) or isinstance(table, xr.Dataset)):
        raise TypeError(
            f"{name} must be a pandas, polars or dask DataFrame, an Arrow or astropy table or a "
            f"Dataset, not {type(table).__name__}."
        )
    table, main, keep = as_table(table, name), main_id(by), request.keep
    check_format_version(table.attrs, name)
    for label in id_names(by):
        # Further ids may be among the fields of a nested column.
        if label not in table.columns and (label == main or not holds_lists(table)):
            raise ValueError(f"by={label!r} is not a column of {name}. {listing(table.columns)}")
    for label in (*id_names(by), "time", "signal", "error", "band", "exposure"):
        if any(k.startswith(f"{label} [#") for k in table.columns):
            raise ValueError(f"{name} has several columns {label!r}; keep one.")
    # The ids may be anything, even the bands, but they are never the signal.
    roles = {**request.roles, "object": False if _has_role(main) else main}
    further = [label for label in id_names(by) if label != main]
    try:
        plan = interpret(
            table, replace(request, roles=roles, keep=[*keep, *further], by=main), name
        )
    except Question as question:
        named = {**request.roles, "object": main, "keep": tuple(keep)}
        asked = question.with_call("as_dataset", name, named)
        if asked.answers:
            asked.args = (f"{asked}\nThe Dataset that it gives is a catalogue with by='object'.",)
        raise asked from None
    # In a simulated catalogue, "truth" is what the signal would be without its noise.
    guessed = request.need_signal and request.roles.get("signal") is None
    if plan.roles.get("signal") == "truth" and guessed:
        raise ValueError(
            f"{name} has no column 'signal'; name one with signal=. {listing(table.columns)}"
        )
    if request.need_signal and "signal" not in plan.roles:
        raise ValueError(f"{name} needs a signal; name its column with signal=.")
    return replace(plan, kept={k: label for k, label in plan.kept.items() if k in keep})


def _ids(table: Table, by: str) -> pd.Series:
    ids = table.columns.raw(by)
    if isinstance(ids, Column):
        values = np.char.decode(ids.values) if ids.kind == "S" else ids.values
        ids = pd.Series(values) if ids.mask is None else pd.Series(values).mask(ids.mask)
    return pd.Series(ids.array, copy=False)
