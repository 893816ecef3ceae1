"""The vector types, against NumPy."""

import numba
import numpy as np
import pytest

from pulsenoise.engines.simd import lanes
from pulsenoise.engines.simd.lanes import (
    broadcast,
    lane_numbers,
    load,
    store,
    swap_pairs,
    where_less,
)

A = np.array([0.5, -1.5, 2.5, 3.0, 1e-300, -7.25, 1e10, 0.0])
B = np.array([2.0, 0.1, 2.5, 9.0, 3.0, 0.3, 1e-3, 4.0])


@numba.njit
def _on_floats(given, out):
    a, b = load(given, 0), load(given, 1)
    results = (
        a + b,
        1.0 - a,
        a * 3,
        a / b,
        lanes.sqrt(b),
        lanes.nearest(a),
        where_less(a, b, a, -1.0),
        lanes.polynomial(b, (1.0, 2.0, 3.0, 4.0)),
        broadcast(lanes.total(b)),
        swap_pairs(a),
        lanes.gather(given, (0, 1), lane_numbers() * 2),
    )
    for row, result in enumerate(results):
        store(out, row, result)
    lanes.scatter(out, len(results), 7 - lane_numbers(), a)


def test_floats_act_lane_by_lane():
    given, out = np.array([A, B]), np.zeros((12, 8))
    _on_floats(given, out)
    arithmetic = [A + B, 1 - A, 3 * A, A / B, np.sqrt(B), np.rint(A), np.where(A < B, A, -1)]
    np.testing.assert_array_equal(out[:7], arithmetic)
    np.testing.assert_allclose(out[7:9], [np.polyval([4, 3, 2, 1], B), [B.sum()] * 8], rtol=1e-15)
    moved = [A.reshape(4, 2)[:, ::-1].ravel(), given.ravel()[1::2], A[::-1]]
    np.testing.assert_array_equal(out[9:], moved)


@numba.njit
def _on_words(floats, out):
    a, n = lanes.reinterpret(load(floats, 0)), lane_numbers()
    results = a, a * a + n, n - 1, (a >> 60) ^ (n << 3), (a | n) & 255, where_less(a, n, a, n)
    for row, result in enumerate(results):
        store(out, row, result)


def test_words_are_unsigned_and_wrap_around():
    a, n, out = A.view(np.uint64), np.arange(8, dtype=np.uint64), np.zeros((6, 8), np.uint64)
    _on_words(A, out)
    wanted = a, a * a + n, n - 1, (a >> 60) ^ (n << 3), (a | n) & 255, np.minimum(a, n)
    np.testing.assert_array_equal(out, wanted)


def test_a_load_from_a_strided_array_is_refused():
    with pytest.raises((TypeError, numba.TypingError), match="C-contiguous"):
        _on_words(np.zeros(16)[::2], np.zeros((6, 8), np.uint64))


def test_padding_fills_whole_vectors():
    assert [lanes.padded(count) for count in (0, 1, 8, 9)] == [0, 8, 8, 16]
