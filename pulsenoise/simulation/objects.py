"""A long table of observations, grouped by object without Python work for each."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..engines.schedule import Floats, Integers, group_order
from ..series import as_timeline


def is_lazy(table: Any) -> bool:
    return hasattr(table, "map_partitions")


def require_columns(table: Any, by: str, needed: Sequence[str], name: str) -> None:
    if not (isinstance(table, pd.DataFrame) or is_lazy(table)):
        raise TypeError(f"{name} must be a pandas or dask DataFrame, not {type(table).__name__}.")
    index = (table._meta if is_lazy(table) else table).index
    if by not in table.columns and by not in index.names:
        raise ValueError(
            f"by={by!r} is not a column of {name}; choose from {list(table.columns)[:20]}."
        )
    for column in needed:
        if column not in table.columns:
            raise ValueError(
                f"{name} has no column {column!r}; rename one of {list(table.columns)[:20]}."
            )


class Objects:
    """Arrays here are in grouped order: each object's rows together, in the table's order.

    Each object's times count from its own earliest one, so that not even their rounding depends on
    the other objects. With ``keep_missing``, a missing time is NaN instead of an error.
    """

    def __init__(
        self, table: pd.DataFrame, by: str, time_unit: Any, name: str, keep_missing: bool = False
    ) -> None:
        self._table, self._name = table, name
        ids = table[by] if by in table.columns else table.index.get_level_values(by).to_series()
        self._order, self.sizes, labels = _group(ids, f"{name}[{by!r}]")
        self.labels = labels.rename(by)
        self.bounds = np.append(0, np.cumsum(self.sizes))

        column, missing = table["time"], None
        if keep_missing:
            numeric = column.dtype.kind == "f"
            missing = ~np.isfinite(column.to_numpy(float)) if numeric else column.isna().to_numpy()
            column = column.mask(missing, column[~missing].iloc[0]) if not missing.all() else column
        timeline = as_timeline(column, time_unit=time_unit, name=f"{name}['time']")
        self.unit = timeline.unit
        self.origins: Floats = np.zeros(0)
        self.times: Floats = np.zeros(0)
        if len(table):
            stamps = self._grouped(timeline.labels.values)
            first = np.minimum.reduceat(stamps, self.bounds[:-1])
            elapsed = stamps - np.repeat(first, self.sizes)
            if elapsed.dtype != np.float64:
                elapsed = as_timeline(elapsed, time_unit=self.unit).offsets
            self.times = elapsed
            self.origins = timeline.origin + as_timeline(first, time_unit=self.unit).offsets
            if first.dtype == np.float64:
                self.origins = first
        if missing is not None:
            self.times[self._grouped(missing)] = np.nan

    def _grouped(self, values: np.ndarray) -> np.ndarray:
        return values if self._order is None else values[self._order]

    def column(self, name: str) -> np.ndarray:
        return self._grouped(self._table[name].to_numpy())

    def text(self, name: str) -> np.ndarray:
        codes, labels = pd.factorize(self._table[name], use_na_sentinel=False)
        return np.asarray(labels, str)[self._grouped(codes)]

    def numbers(self, name: str) -> Floats:
        try:
            return self._grouped(self._table[name].to_numpy(float, na_value=np.nan))
        except (TypeError, ValueError):
            raise TypeError(
                f"{self._name}[{name!r}] must hold numbers; convert it first."
            ) from None

    def rows(self, first: int, stop: int) -> slice | Integers:
        """The table's rows of a range of objects."""
        span = slice(self.bounds[first], self.bounds[stop])
        return span if self._order is None else self._order[span]

    def ungroup(self, values: Floats) -> Floats:
        if self._order is None:
            return values
        out = np.empty_like(values)
        out[self._order] = values
        return out

    def identities(self) -> NDArray[np.uint64]:
        """A number for each object that depends on its id alone, whatever the column's type."""
        labels = pd.Index(np.asarray(self.labels)).infer_objects()
        values = labels.to_numpy()
        if values.dtype.kind in "iu":
            return values.astype(np.uint64)
        hashed = pd.util.hash_array(labels.astype(str).to_numpy(object), categorize=False)
        if values.dtype.kind == "f":
            # A join can turn whole-number ids into floats.
            whole = (values == np.rint(values)) & (abs(values) < 2**63)
            hashed[whole] = values[whole].astype(np.int64).astype(np.uint64)
        return hashed


def _group(ids: pd.Series, name: str) -> tuple[Integers | None, Integers, pd.Index]:
    """The order that groups the rows (None if they are grouped), each group's size, and its id."""
    if ids.hasnans:
        raise ValueError(f"{name} has {ids.isna().sum()} missing ids; fill or remove those rows.")
    if not len(ids):
        return None, np.zeros(0, np.int64), pd.Index(ids)
    keys = ids.to_numpy() if ids.dtype.kind in "iu" else pd.factorize(ids)[0]
    heads = np.append(0, np.flatnonzero(keys[1:] != keys[:-1]) + 1)
    lengths = np.diff(heads, append=len(ids))
    codes, labels = pd.factorize(ids.iloc[heads])
    if len(labels) == heads.size:
        return None, lengths, pd.Index(labels)
    codes = np.repeat(codes, lengths)
    sizes = np.bincount(codes)
    return group_order(codes, sizes), sizes, pd.Index(labels)
