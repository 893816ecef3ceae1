"""The Gram matrix of whitened sinusoids at every frequency of a grid.

With P = C⁻¹ less the mean terms, harmonics g and h have the sums over pairs of points

    D = Σ Pᵢⱼ exp iω(g tᵢ − h tⱼ)    and    S = Σ Pᵢⱼ exp iω(g tᵢ + h tⱼ),

which NUFFTs give for all ω at once, and their block of the Gram matrix G is
½ [[Re(D + S), Im(S − D)], [Im(S + D), Re(D − S)]]. Where that loses precision, the sinusoids are
whitened one by one.
"""

from __future__ import annotations

from functools import cache
from itertools import combinations_with_replacement
from typing import Any, NamedTuple

import numpy as np

from ....engines.fourier.trig import Sums, over_frequencies
from ....engines.schedule import Floats, Integers
from ..whitened import WhitenedData

EXACT_POINTS = 1500
"""Longer curves are scanned with a band of P, which falls off away from its diagonal."""

_BAND_PAIRS = 2e5
"""The fewest pairs in a band. They keep the periodogram to 1%, or 10% in the steepest noise."""
_ACCURACY = 1e-10
"""Of the sums, which leaves five digits in the smallest pivot that is used."""
_TINY = 1e-5
"""A pivot this far below the trace would keep few of the sums' digits."""
_LEAST_SHARE = 0.7
"""A band that holds less of G is near a zero, where the factor that mends it changes too fast."""
_DIRECT_VALUES = 5e5
"""Points times frequencies that can be whitened one by one in the time of the transforms."""


class Roots(NamedTuple):
    """Matrices R with RᵀR = G⁻¹, so that sums s over the data drop χ² by |Rs|²."""

    matrices: Floats
    """On (row, column, frequency)."""
    ranks: Integers
    """The degrees of freedom at each frequency."""


def inverse_roots(whitened: WhitenedData, frequency: Floats, n_terms: int) -> Roots:
    """The roots along an even grid, or at a few frequencies of any kind."""
    size, width = whitened.times.size, _band_width(whitened.times.size, frequency.size)
    if frequency.size <= 8 * n_terms * width + 200:
        return _whitened_roots(whitened, frequency, n_terms)
    gram = _pair_gram(_pairs(whitened, width), frequency, n_terms)
    direct = np.zeros(frequency.size, bool)
    if width < size - 1:
        # A band cannot see timescales longer than itself.
        lowest = max(_DIRECT_VALUES / size, 30) / (5 * whitened.span)
        direct = _rescale(gram, whitened, frequency, max(lowest, frequency[0]))
        direct |= frequency < lowest
    direct |= _invert_in_place(gram, _TINY * whitened.trace)
    ranks = np.full(frequency.size, 2 * n_terms)
    # Steep noise makes a fixed share of the grid imprecise, and whitening all that would be
    # quadratic in the points. Away from the longest periods, G is nearly a multiple of I.
    beyond = np.flatnonzero(direct)[max(int(10 * _DIRECT_VALUES / size), 100) :]
    if size > EXACT_POINTS and beyond.size:
        direct[beyond], gram[..., beyond] = False, 0.0
        for row in range(2 * n_terms):
            sizes = whitened.smooth_sizes((row // 2 + 1) * frequency[beyond])
            gram[row, row, beyond] = np.sqrt(2 / sizes)
    if direct.any():
        gram[..., direct], ranks[direct] = _whitened_roots(whitened, frequency[direct], n_terms)
    return Roots(gram, ranks)


def _band_width(points: int, frequencies: int) -> int:
    """How many later points each one is paired with. The pairs cost about what the grid does."""
    width = int(max(_BAND_PAIRS, frequencies) / points) if points > EXACT_POINTS else points
    return points - 1 if 2 * width >= points else max(width, 8)


def _whitened_roots(whitened: WhitenedData, frequency: Floats, n_terms: int) -> Roots:
    size, floor = 2 * n_terms, 1e-18 * whitened.trace
    matrices, ranks = np.empty((size, size, frequency.size)), np.empty(frequency.size, np.int64)

    def work(block: slice) -> None:
        white = whitened.whiten(whitened.waves(frequency[block], n_terms))
        values, vectors = np.linalg.eigh(white @ white.swapaxes(1, 2))
        kept = values > np.maximum(1e-10 * values[:, -1:], floor)
        scaled = vectors / np.sqrt(np.where(kept, values, np.inf))[:, None]
        matrices[..., block], ranks[block] = scaled.transpose(2, 1, 0), kept.sum(axis=1)

    over_frequencies(work, frequency.size, size * whitened.times.size, "null model")
    return Roots(matrices, ranks)


def _pairs(whitened: WhitenedData, width: int) -> tuple[Floats, Floats, Floats]:
    """The earlier time, the later time and Pᵢⱼ of each pair. The diagonal is halved.

    P is read off its products with combs, whose teeth lie further apart than the band is wide.
    """
    order, response = np.argsort(whitened.times, kind="stable"), whitened.response
    size, teeth = order.size, min(order.size, 2 * width + 1)
    combs = np.zeros((teeth, size))
    combs[np.arange(size) % teeth, order] = response[order]
    solved = whitened.process.whiten_transposed(whitened.whiten(combs)) * response
    first, apart = np.nonzero(np.arange(size)[:, None] + np.arange(width + 1) < size)
    weights = np.ones(width + 1)
    if width < size - 1:
        # A sharp edge would ring at every frequency.
        weights = np.sin(np.pi * np.minimum(1 - np.arange(width + 1) / (width + 1), 0.5)) ** 2
    weights[0] = 0.5
    later = order[first + apart]
    values = solved[first % teeth, later] * weights[apart]
    return whitened.times[order[first]], whitened.times[later], values


def _pair_gram(pairs: tuple[Floats, Floats, Floats], frequency: Floats, n_terms: int) -> Floats:
    """The lower triangle of G, on (row, column, frequency)."""
    earlier, later, values = pairs
    gram = np.zeros((2 * n_terms, 2 * n_terms, frequency.size))
    for h, g in combinations_with_replacement(range(1, n_terms + 1), 2):

        @cache
        def sums(one: int, other: int) -> Any:
            return Sums(one * earlier + other * later, frequency, _ACCURACY)(values[None] / 2)[0]

        difference, total = sums(g, -h) + sums(h, -g).conj(), sums(g, h) + sums(h, g)
        block = gram[2 * g - 2 : 2 * g, 2 * h - 2 : 2 * h]
        block[0, 0], block[1, 1] = difference.real + total.real, difference.real - total.real
        block[1, 0] = total.imag + difference.imag
        if g > h:
            block[0, 1] = total.imag - difference.imag
    return gram


def _rescale(gram: Floats, whitened: WhitenedData, frequency: Floats, lowest: float) -> Any:
    """Bring a band's G to the exact size at some frequencies, and smoothly between them.

    Gives where that cannot be trusted: in steep noise the band's G passes through zero.
    """
    from scipy.ndimage import median_filter

    knots = np.searchsorted(frequency, np.geomspace(lowest, frequency[-1], 32))
    knots = np.unique(np.minimum(knots, frequency.size - 1))
    too_small = np.zeros(frequency.size, bool)
    for h in range(len(gram) // 2):
        exact = whitened.sizes((h + 1) * frequency[knots])
        banded = gram[2 * h, 2 * h, knots] + gram[2 * h + 1, 2 * h + 1, knots]
        # The median passes over a knot that fell on an alias, whose ratio holds only there.
        share = median_filter(banded / exact, 3, mode="nearest")
        share = np.interp(frequency, frequency[knots], share)
        too_small |= share < _LEAST_SHARE
        factor = np.maximum(share, _LEAST_SHARE) ** -0.5
        gram[2 * h : 2 * h + 2] *= factor
        gram[:, 2 * h : 2 * h + 2] *= factor
    return too_small


def _invert_in_place(gram: Floats, least: float) -> Any:
    """Turn G into the inverse of its Cholesky factor. Gives where a pivot was below ``least``."""
    poor = np.zeros(gram.shape[-1], bool)
    for i, row in enumerate(gram):
        overlap = np.einsum("abf,bf->af", gram[:i, :i], row[:i])
        pivot = row[i] - np.einsum("af,af->f", overlap, overlap)
        poor |= pivot < least
        row[:i], row[i] = -np.einsum("af,abf->bf", overlap, gram[:i, :i]), 1.0
        row[: i + 1] /= np.sqrt(np.where(poor, np.inf, pivot))
    return poor
