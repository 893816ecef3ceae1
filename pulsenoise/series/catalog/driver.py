"""Run work over the objects of a catalogue, in memory or lazily.

There is one way to fail. A mistake that would fail every object alike is an exception. An object
that cannot be analysed is a row of NaN, whose ``failure`` says why.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ...engines.schedule import Integers
from ...engines.threads import map_blocks
from ...tables import names
from ...tables.screening import unknown_errors_note
from ..ragged import Ragged
from .objects import is_lazy
from .partitions import TableFunction, map_objects, map_rows, map_whole
from .reading import By, as_catalog, has_object_in_each_row, id_names, main_id

Columns = Mapping[str, Any]
CatalogFunction = Callable[[Any], tuple[pd.DataFrame, Ragged]]
"""From a table in memory to the result, and to the catalogue as which it was read."""

_SHARED = {"n_points": int, "n_dropped": int, "notes": str, "failure": str}


@dataclass(frozen=True)
class Task:
    """What to compute for each object.

    Attributes
    ----------
    work : callable
        From a block of objects to columns, each with a value for every object or one for all.
        They may include ``notes`` and ``failure``. If it raises a ValueError or an
        ArithmeticError, the block is halved until the object at fault is alone.
    columns : dict of str to type
        The columns that every table gets, even an empty one: float, int or str.
    label : str
        For the progress bar.
    min_points : int
    block_size : callable
        How many of these objects go into a block.
    split : callable
        Sorts objects into sets that may share a block, each with its places among them all.
    units : dict of str to str or None
        Of the columns.
    attrs : dict
    """

    work: Callable[[Ragged], Columns]
    columns: Mapping[str, type]
    label: str
    min_points: int
    block_size: Callable[[Ragged], int] = lambda objects: 1
    split: Callable[[Ragged], Iterable[tuple[Integers, Ragged]]] | None = None
    units: Mapping[str, str | None] = field(default_factory=dict)
    attrs: Mapping[str, Any] = field(default_factory=dict)


def summarize_catalog(plan: Callable[[Ragged], Task], table: Any, by: By, **reading: Any) -> Any:
    """A DataFrame with a row for each object; a lazy one, for a dask table.

    ``plan`` checks its arguments against the catalogue, or against one of dask's partitions, and
    gives the task. ``reading`` is for `as_catalog`.
    """
    function = partial(_summarize, plan, by, reading)
    if not is_lazy(table):
        return function(table)[0]
    meta, of_partition = _for_partitions(function, table)
    if has_object_in_each_row(table._meta, by):
        result = map_whole(of_partition, table, meta, clear_divisions=True)
    else:
        table = table[_needed_columns(list(table.columns), by, reading)]
        result = map_objects(of_partition, table, main_id(by), meta)
    result.attrs = meta.attrs
    return result


def extend_catalog(function: CatalogFunction, table: Any, by: By, *, nested: bool = False) -> Any:
    """Apply a function that adds columns to a table of whole objects; lazily, to a dask table.

    Rows keep their order, index and partitions. In a ``nested`` table no object is cut by them.
    """
    if not is_lazy(table):
        return function(table)[0]
    meta, of_partition = _for_partitions(function, table)
    if nested:
        result = map_whole(of_partition, table, meta)
    else:
        result = map_rows(of_partition, table, main_id(by), meta)
    # dask has no attrs of its own, and an unseeded call must still say what it drew.
    result.attrs = meta.attrs
    return result


def _for_partitions(function: CatalogFunction, table: Any) -> tuple[pd.DataFrame, TableFunction]:
    """The result for none of a lazy table's rows, and the function to apply to its partitions."""
    meta, by_name = function(table._meta)
    expected = {} if table.npartitions == 1 else _chosen_columns(by_name)
    return meta, partial(_of_partition, function, expected)


def _chosen_columns(catalog: Ragged) -> dict[str, str | None]:
    return {role: catalog.attrs.get(f"{role}_column") for role in ("time", "signal", "error")}


def _of_partition(
    function: CatalogFunction, expected: Mapping[str, str | None], table: Any
) -> pd.DataFrame:
    """The result for one partition, which must take the columns that their names alone point to.

    Otherwise one object could be measured in magnitudes and the next in flux, by where they lay.
    """
    result, catalog = function(table)
    chosen = _chosen_columns(catalog)
    for role, label in expected.items():
        if chosen[role] != label:
            raise ValueError(
                f"By its values one partition's {role} is {chosen[role]!r}, but by the columns' "
                f"names it is {label!r}. All must be read alike; name the column with {role}=."
            )
    return result


def _needed_columns(columns: list[Any], by: By, reading: Mapping[str, Any]) -> list[Any]:
    """Those that `as_catalog` may read, so that dask need not load and move the others."""
    named = [reading.get(role) or role for role in ("time", "signal")]
    named += filter(None, [reading.get("error")])
    if not set(named) <= set(columns):
        return columns
    named += [*id_names(by), *reading.get("keep", ())]
    return [label for label in columns if label in named or names.may_matter(str(label))]


def _summarize(
    plan: Callable[[Ragged], Task], by: By, reading: Mapping[str, Any], table: Any
) -> tuple[pd.DataFrame, Ragged]:
    catalog = as_catalog(table, by, **reading)
    task = plan(catalog)
    kinds = {**task.columns, **{k: kind for k, kind in _SHARED.items() if k not in task.columns}}
    columns = {name: _blank(kind, len(catalog)) for name, kind in kinds.items()}
    columns["failure"] = _unusable(catalog, task.min_points)
    usable = np.flatnonzero(columns["failure"] == "")
    for places, found in _run(task, catalog.take(usable)):
        for name, values in found.items():
            if name not in columns:
                kinds[name] = float if np.asarray(values).dtype.kind in "iuf" else str
                columns[name] = _blank(kinds[name], len(catalog))
            columns[name][usable[places]] = values
    _note_unknown_errors(catalog, columns["notes"])
    failed = columns["failure"] != ""
    for name in kinds.keys() - {"failure"}:
        columns[name][failed] = _blank(kinds[name], 1)
    columns |= {"n_points": catalog.sizes, "n_dropped": catalog.n_dropped}

    order = sorted(kinds, key=lambda name: name in _SHARED and name not in task.columns)
    result = pd.DataFrame({name: columns[name] for name in order}, catalog.labels)
    result = _by_id(result.astype({name: str for name in order if kinds[name] is str}))
    result.attrs = {k: v for k, v in catalog.attrs.items() if k == "layout" or "_column" in str(k)}
    result.attrs |= {"units": {k: unit for k, unit in task.units.items() if unit}, **task.attrs}
    return result, catalog


def _blank(kind: type, count: int) -> np.ndarray:
    return np.full(count, np.nan if kind is float else kind(), object if kind is str else kind)


def _unusable(catalog: Ragged, min_points: int) -> np.ndarray:
    """For each object, why no work can be done on it, or ""."""
    reasons = _blank(str, len(catalog))
    for index in np.flatnonzero(catalog.sizes < min_points):
        reasons[index] = (
            f"too few points: {catalog.sizes[index]} usable, where at least {min_points} are needed"
        )
    if (exposure := catalog.exposure) is not None:
        rows = np.flatnonzero(~(np.isfinite(exposure) & (exposure >= 0)))
        owners = np.searchsorted(catalog.bounds, rows, "right") - 1
        reasons[owners] = "an exposure is missing or negative"
    return reasons


def _note_unknown_errors(catalog: Ragged, notes: np.ndarray) -> None:
    if catalog.estimated is not None:
        counts = np.diff(np.searchsorted(np.flatnonzero(catalog.estimated), catalog.bounds))
        for index in np.flatnonzero(counts):
            note = unknown_errors_note(int(counts[index]), int(catalog.sizes[index]))
            notes[index] = f"{notes[index]} {note}.".lstrip()


def _run(task: Task, objects: Ragged) -> Iterable[tuple[Integers, Columns]]:
    """The columns of each block, with the places of its objects."""
    if not len(objects):
        return
    for places, alike in (
        task.split(objects) if task.split else [(np.arange(len(objects)), objects)]
    ):
        work = partial(_of_block, task.work, alike)
        for parts in map_blocks(work, len(alike), task.block_size(alike), task.label):
            yield from ((places[block], found) for block, found in parts)


def _of_block(
    work: Callable[[Ragged], Columns], objects: Ragged, block: slice
) -> list[tuple[slice, Columns]]:
    try:
        return [(block, work(objects.take(np.arange(block.start, block.stop))))]
    except (ValueError, ArithmeticError) as error:
        middle = (block.start + block.stop) // 2
        if middle == block.start:
            return [(block, {"failure": str(error) or type(error).__name__})]
    halves = slice(block.start, middle), slice(middle, block.stop)
    return [part for half in halves for part in _of_block(work, objects, half)]


def _by_id(table: pd.DataFrame) -> pd.DataFrame:
    def sortable(ids: pd.Index) -> pd.Index:
        return ids.map(str) if ids.inferred_type in ("mixed", "mixed-integer") else ids

    return table.sort_index(key=sortable, kind="stable")
