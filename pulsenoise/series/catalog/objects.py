"""A long table of observations, grouped by object without Python work for each."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...engines.schedule import Floats, Integers, group_order
from ...engines.threads import block_size, map_blocks
from ...times.clocks import leap_seconds
from ...times.column import Column
from ...times.labels import as_labels, missing_error
from ...times.timeline import Timeline, as_timeline

# Times are converted in blocks that fit the processor's cache.
_BLOCK_ROWS = 100_000


def is_lazy(table: Any) -> bool:
    return hasattr(table, "map_partitions") and hasattr(table, "columns")


def group_rows(
    columns: Mapping[str, pd.Series], name: str
) -> tuple[Integers | None, Integers, pd.Index]:
    """Group the rows that agree in these columns of ids, in order of first appearance.

    Returns the order that groups them (None if they are grouped), each group's size, and its id.
    """
    for by, ids in columns.items():
        plain = isinstance(ids.dtype, np.dtype) and ids.dtype.kind in "iu"
        if not plain and ids.hasnans:
            raise ValueError(
                f"{name}[{by!r}] has {ids.isna().sum()} missing ids; fill or remove those rows."
            )
    keys, *further = columns.values()
    for ids in further:
        codes, distinct = pd.factorize(ids)
        keys = pd.Series(pd.factorize(keys)[0] * len(distinct) + codes)
    order, sizes = _group(keys)
    first = np.cumsum(sizes) - sizes
    first = first if order is None else order[first]
    levels = [_as_labels(ids.iloc[first], by, name) for by, ids in columns.items()]
    return order, sizes, pd.MultiIndex.from_arrays(levels) if further else levels[0]


def _as_labels(ids: pd.Series, by: str, name: str) -> pd.Index:
    labels = pd.Index(ids.astype(object) if ids.dtype.kind == "S" else ids, name=by)
    if isinstance(labels, pd.CategoricalIndex):
        labels = labels.astype(labels.categories.dtype)
    if labels.dtype.kind == "f" and len(labels):
        _require_exact(labels.to_numpy(), f"{name}[{by!r}]")
    return labels


def identities(labels: pd.Index, name: str) -> NDArray[np.uint64]:
    """A number for each object that depends on its id alone, whatever the column's type.

    Joins turn integers into floats, and files and dask turn them into text, so 12, 12.0 and "12"
    are one id.
    """
    found = _numbered(labels.get_level_values(0))
    for level in range(1, labels.nlevels):
        found = pd.util.hash_array(found) + _numbered(labels.get_level_values(level))
    twins = pd.Index(found).duplicated(keep=False)
    if twins.any():
        first, second = labels[found == found[twins][0]][:2].tolist()
        raise ValueError(
            f"{name}[{labels.names[0]!r}] holds both {first!r} and {second!r}, which would get the "
            "same random numbers; give each object its own id, and all ids one type."
        )
    return found


def _numbered(labels: pd.Index) -> NDArray[np.uint64]:
    if labels.dtype.kind in "iu":
        return labels.to_numpy().astype(np.uint64)
    words = _spelled(labels).to_numpy(object)
    found = pd.util.hash_array(words, categorize=False)
    whole, values = _as_integers(words)
    found[whole] = values
    return found


def _as_integers(words: np.ndarray) -> tuple[NDArray[np.bool_], NDArray[np.uint64]]:
    """Which words spell an integer of 64 bits as Python would, and those integers."""
    text = words.astype("U22")  # Whatever this cuts short is too long anyway.
    digits = np.strings.lstrip(text, "-")
    length = np.strings.str_len(digits)
    signs = np.strings.str_len(text) - length
    whole = (np.strings.lstrip(digits, "0123456789") == "") & (length > 0) & (signs < 2)
    whole &= ~np.strings.startswith(digits, "0") | (text == "0")
    whole &= (length < 20) | ((length == 20) & (digits < str(2**64)))
    size = digits[whole].astype(object).astype(np.uint64)
    return whole, np.where(signs[whole], -size, size)


def _spelled(labels: pd.Index) -> pd.Index:
    """Each id as text, in a way that does not depend on the others."""
    if labels.dtype.kind == "f":
        values = labels.to_numpy(float)
        words = np.where(values % 1 == 0, values.astype(np.int64).astype(str), values.astype(str))
        return pd.Index(words)
    if labels.inferred_type == "string":
        return labels
    return pd.Index([_spell(label) for label in labels], dtype=str)


def _spell(label: Any) -> str:
    if isinstance(label, bytes):
        return label.decode("utf-8", "backslashreplace")
    return str(int(label) if isinstance(label, float) and label.is_integer() else label)


def _require_exact(ids: NDArray[np.floating], name: str) -> None:
    largest = abs(ids).max()
    if not largest < 2.0 ** (np.finfo(ids.dtype).nmant + 1):
        raise ValueError(
            f"{name} is {ids.dtype} and reaches {largest:.3g}, where different ids round to the "
            "same number; read the ids again as integers or text."
        )


def _group(ids: pd.Series) -> tuple[Integers | None, Integers]:
    if not len(ids):
        return None, np.zeros(0, np.int64)
    keys = ids.to_numpy() if ids.dtype.kind in "iu" else pd.factorize(ids)[0]
    heads = np.append(0, np.flatnonzero(keys[1:] != keys[:-1]) + 1)
    lengths = np.diff(heads, append=len(ids))
    codes, distinct = pd.factorize(keys if heads.size == len(ids) else keys[heads])
    if len(distinct) == heads.size:
        return None, lengths
    codes = np.repeat(codes, lengths)
    sizes = np.bincount(codes)
    return group_order(codes, sizes), sizes


class Clock:
    """A column of times.

    Each object counts from its own earliest, so that not even rounding depends on the others.
    """

    def __init__(self, column: Column, time_unit: Any, name: str) -> None:
        self._name = f"{name}['time']"
        self._labels = as_labels(column, self._name, time_unit is not None)
        self.stamps = self._labels.values
        zero = Column(np.zeros(1, self.stamps.dtype), None, self._labels.unit)
        self.zero = as_timeline(zero, time_unit=time_unit or self._labels.attrs.get("time_unit"))
        self.unit = self.zero.unit

    def first(self) -> Timeline:
        """The first of the times, which shows the kind of them all."""
        column = Column(self.stamps[:1].copy(), None, self._labels.unit, self._labels.attrs)
        return as_timeline(column, time_unit=self.unit)

    def elapsed(self, starts: Integers) -> tuple[Floats, Floats]:
        """For objects laid end to end: the time since each one's first, and that first time."""
        stamps, bounds = self.stamps, np.append(starts, self.stamps.size)
        first = np.empty(starts.size, stamps.dtype)
        elapsed = np.empty(stamps.size, (stamps[:0] - stamps[:0]).dtype)

        def work(block: slice) -> None:
            rows = slice(bounds[block.start], bounds[block.stop])
            first[block] = self._subtract_first(
                stamps[rows], starts[block] - rows.start, elapsed[rows]
            )

        size = block_size(stamps.size / max(starts.size, 1), _BLOCK_ROWS)
        map_blocks(work, starts.size, size, "times")
        if stamps.dtype.kind == "f" and self._labels.unit == self.unit:
            return elapsed.astype(float, copy=False), first.astype(float, copy=False)
        firsts, spans = (Column(part, None, self._labels.unit) for part in (first, elapsed))
        origins = self.zero.origin + as_timeline(firsts, like=self.zero).offsets
        return as_timeline(spans, time_unit=self.unit).offsets, origins

    def _subtract_first(self, stamps: np.ndarray, starts: Integers, out: np.ndarray) -> np.ndarray:
        """Write the time since each object's first to ``out``, and return those first times."""
        first = earliest = np.minimum.reduceat(stamps, starts)
        if self._labels.attrs.get("time_scale") == "utc":
            stamps, earliest = stamps + leap_seconds(stamps), first + leap_seconds(first)
        with np.errstate(invalid="ignore", over="ignore"):
            np.subtract(stamps, np.repeat(earliest, np.diff(starts, append=stamps.size)), out=out)
        if stamps.dtype.kind != "f":
            if out.view(np.int64).min(initial=0) < 0:
                raise ValueError(
                    f"{self._name} spans more than {stamps.dtype} can count; use a coarser unit."
                )
        elif not np.isfinite(out.max(initial=0)):
            raise missing_error(self._name, ~np.isfinite(self.stamps))
        return first
