"""Within each object of a catalogue: the labels of its rows, their groups and unknown errors."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from ...tables.placeholders import Floats
from ...tables.request import Interpretation
from ...tables.roles import id_columns
from ...tables.screening import fill_errors, in_object
from ...times.names import key

Integers = NDArray[np.intp]
Labelled = tuple[Integers, NDArray[np.str_]]
"""Each row's place among some sorted names, and those names."""


def find_labels(plan: Interpretation, by: str, sizes: Integers | None) -> dict[str, Labelled]:
    """The band, the instrument and the id of each row, as far as the table has them.

    Further ids are looked for only if the objects' ``sizes`` are given.
    """
    table, roles = plan.table, plan.roles
    labelled: dict[str, Labelled] = {
        role: table.codes(roles[role]) for role in ("band", "instrument") if role in roles
    }
    if sizes is None:
        return labelled
    candidates = id_columns(table.columns)
    candidates = candidates[: candidates.index(by)] if by in candidates else candidates
    # Alone, an object takes the first of these that repeats within it.
    codes, texts = np.zeros(sizes.sum(), np.intp), np.array([""])
    for label in reversed(candidates):
        own, words = table.codes(label)
        counts = in_object(np.maximum, number_groups([(own, words)], sizes), _starts(sizes)) + 1
        repeats = (2 * counts <= np.repeat(sizes, sizes)) | (key(label) == "object")
        codes, texts = np.where(repeats, own + texts.size, codes), np.append(texts, words)
    return labelled | ({"object": (codes, texts)} if codes.any() else {})


def _starts(sizes: Integers) -> Integers:
    return (np.cumsum(sizes) - sizes)[sizes > 0]


def number_groups(parts: list[Labelled], sizes: Integers) -> Integers:
    """Number the combinations of labels within each object, from 0 and in sorted order."""
    total = int(sizes.sum())
    if not total or all(len(texts) == 1 for _, texts in parts):
        return np.zeros(total, np.intp)
    rank, count = np.repeat(np.arange(sizes.size), sizes), sizes.size
    for codes, texts in parts:
        pairs = rank * len(texts) + codes
        if count * len(texts) <= 4 * total:
            present = np.zeros(count * len(texts), bool)
            present[pairs] = True
            rank = (np.cumsum(present) - 1)[pairs]
        else:
            rank = np.unique(pairs, return_inverse=True)[1]
        count = int(rank.max()) + 1
    return np.asarray(rank - in_object(np.minimum, rank, _starts(sizes)))


def fill_each_error(
    times: Floats, signal: Floats, error: Floats, group: Integers, bounds: Integers, absent: float
) -> tuple[Floats, NDArray[np.bool_] | None]:
    """The errors: ``absent`` for objects that have none, and estimates where some are lacking."""
    unknown = np.isnan(error)
    unknown &= in_object(np.logical_or, ~unknown, _starts(np.diff(bounds)))
    filled = np.where(np.isnan(error), absent, error)
    for index in np.unique(np.searchsorted(bounds, np.flatnonzero(unknown), "right") - 1):
        rows = slice(bounds[index], bounds[index + 1])
        filled[rows] = fill_errors(times[rows], signal[rows], error[rows], group[rows])[0]
    return filled, unknown if unknown.any() else None
