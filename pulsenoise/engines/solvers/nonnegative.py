"""Match many spectra, each with a non-negative sum of low-pass shapes, in microseconds apiece.

This is Lawson and Hanson's active-set method, run on the normal equations by the sweep operator.
Once the columns in use have been swept, the last row of the table holds their weights, for the
other columns the gain from letting them in, and in its corner the sum of squared residuals.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from ..jit import inner, lean_kernel
from ..schedule import Floats
from ..simd.lanes import WIDTH, broadcast, load, padded, store, total

# For columns of unit length: a gain that is only rounding, and the squared distance from the
# columns in use below which another adds nothing.
_NO_GAIN = 1e-13
_DEPENDENT = 1e-11


def match_low_passes(
    corners: Floats, n_shallow: int, frequency: Floats, target: Floats, weight: Floats
) -> tuple[Floats, Floats]:
    """The heights of the shapes that match each target best, and the weighted relative misfits.

    ``corners`` is on (spectra, shapes). The first ``n_shallow`` shapes are 1/(1 + (f/corner)²) and
    the others 1/(1 + (f/corner)⁴); a corner of zero leaves one out. ``target`` and ``weight`` are
    on (spectra, frequency). A misfit is the root of the sum of squares.
    """
    count, shapes = corners.shape
    given = np.zeros((count, 3, padded(frequency.size)))
    given[:, 0] = 1.0
    given[:, 0, : frequency.size] = frequency**2
    given[:, 1, : frequency.size] = weight / target
    given[:, 2, : frequency.size] = weight
    size = padded(shapes + 1)
    design, tables = np.zeros((size, given.shape[2])), np.zeros((2, size, size))
    out = np.zeros((count, shapes + 1))
    _match(corners, n_shallow, given, design, *tables, np.zeros(size), np.zeros(size, bool), out)
    return out[:, :-1], np.sqrt(abs(out[:, -1]))


@lean_kernel
def _match(
    corners: Floats,
    n_shallow: int,
    given: Floats,
    design: Floats,
    gram: Floats,
    table: Floats,
    scale: Floats,
    used: NDArray[np.bool_],
    out: Floats,
) -> None:
    last = corners.shape[1]
    for row in range(corners.shape[0]):
        for j in range(last + 1):
            for i in range(0, design.shape[1], WIDTH):
                column = load(given, (row, 2, i))
                if j < last:
                    ratio = load(given, (row, 0, i)) / (corners[row, j] * corners[row, j])
                    column = load(given, (row, 1, i))
                    column = column / (1.0 + (ratio if j < n_shallow else ratio * ratio))
                store(design, (j, i), column)
            length = _dot(design, j, j)
            scale[j] = 1.0 if j == last else 1.0 / np.sqrt(length) if length > 0.0 else 0.0
            for k in range(j + 1):
                gram[j, k] = _dot(design, j, k) * scale[j] * scale[k]
                gram[k, j] = table[j, k] = table[k, j] = gram[j, k]
            used[j] = False
        _choose(table, last, used, out[row])
        # Columns that came and went have left their rounding errors in the table.
        for j in range(last):
            if used[j]:
                _sweep(gram, last, j, 1.0)
        for j in range(last + 1):
            out[row, j] = max(gram[last, j], 0.0) * scale[j] if used[j] or j == last else 0.0


@inner
def _dot(design: Floats, j: int, k: int) -> float:
    result = broadcast(0.0)
    for i in range(0, design.shape[1], WIDTH):
        result += load(design, (j, i)) * load(design, (k, i))
    return total(result)


@inner
def _choose(table: Floats, last: int, used: NDArray[np.bool_], weights: Floats) -> None:
    """Mark in ``used`` the columns of the best match. ``weights`` starts as zeros."""
    for _ in range(10 * last):
        best, gain = -1, _NO_GAIN
        for j in range(last):
            if not used[j] and table[last, j] > gain and table[j, j] > _DEPENDENT:
                best, gain = j, table[last, j]
        if best < 0:
            return
        while best >= 0:
            _sweep(table, last, best, -1.0 if used[best] else 1.0)
            used[best] = not used[best]
            # Go towards the new solution as far as no weight is negative; the first at zero leaves.
            best, reach = -1, 1.0
            for j in range(last):
                if used[j] and table[last, j] < 0.0:
                    share = weights[j] / (weights[j] - table[last, j])
                    if share <= reach:
                        best, reach = j, share
            for j in range(last):
                moved = weights[j] + reach * (table[last, j] - weights[j])
                weights[j] = max(moved, 0.0) if used[j] else 0.0


@inner
def _sweep(table: Floats, last: int, pivot: int, sign: float) -> None:
    """Take a column into use, or with ``sign`` −1 out of it."""
    inverse = 1.0 / table[pivot, pivot]
    for j in range(last + 1):
        factor = table[pivot, j] * inverse
        if j != pivot and factor != 0.0:
            for i in range(0, table.shape[1], WIDTH):
                store(table, (j, i), load(table, (j, i)) - load(table, (pivot, i)) * factor)
    for j in range(last + 1):
        table[j, pivot] = table[pivot, j] = table[pivot, j] * inverse * sign
    table[pivot, pivot] = -inverse
