"""The factor of a sum of processes that each only some points see, against dense matrices."""

import numpy as np
import pytest

from pulsenoise.engines.kalman.bands import BandFactor, Part
from tests.cases import as_array, dense_covariance
from tests.engines.kalman.test_likelihood import EXPOSURES, TERMS, TIMES, mixture_of

SIZE = TIMES.size
EVERY, NOISE = np.arange(SIZE), np.linspace(0.1, 1, SIZE)
MISSING = np.isin(EVERY, [0, 4, 6, 10])


@pytest.fixture(scope="module", params=["instants", "apart", "overlapping"])
def case(request):
    """A lag parts the order of the shared process from that of the second band's own."""
    exposure, parts, dense = EXPOSURES[request.param], [], np.zeros((SIZE, SIZE))
    lagged = TIMES - (request.param != "instants") * 2.6 * (EVERY % 2)
    for name, rows, times, gain in [
        ("complex", EVERY, lagged, np.ones(SIZE)),
        ("walk", EVERY[1::2], TIMES[1::2], np.linspace(-2, 3, 5)),
        ("real", EVERY[3:7], TIMES[3:7], np.full(4, 0.5)),
    ]:
        parts.append(Part(np.array(TERMS[name], float), rows, times, exposure[rows], gain))
        own = as_array(dense_covariance(mixture_of(TERMS[name]), times, exposure[rows]))
        dense[np.ix_(rows, rows)] += np.outer(gain, gain) * own
    return parts, dense


@pytest.mark.parametrize("order", [EVERY, np.random.default_rng(1).permutation(SIZE)])
def test_it_is_the_cholesky_factor_in_the_given_order(case, order):
    parts, dense = case
    factor, root = BandFactor(parts, NOISE, order), np.empty((SIZE, SIZE))
    root[np.ix_(order, order)] = np.linalg.cholesky((dense + np.diag(NOISE))[np.ix_(order, order)])
    for method, wanted in [
        (factor.colour, root.T),
        (factor.colour_transposed, root),
        (factor.whiten, np.linalg.inv(root).T),
        (factor.whiten_transposed, np.linalg.inv(root)),
    ]:
        np.testing.assert_allclose(method(np.eye(SIZE)), wanted, atol=1e-9)
    np.testing.assert_allclose(factor.deviation, root.diagonal(), rtol=1e-10)


def test_each_point_is_conditioned_on_all_others_that_have_data(case):
    parts, dense = case
    factor = BandFactor(parts, np.where(MISSING, np.inf, NOISE), EVERY)
    inverse = np.linalg.inv((dense + np.diag(NOISE))[~MISSING][:, ~MISSING])
    gain = inverse @ dense[~MISSING][:, MISSING]
    found = factor.whiten_transposed(factor.whiten(np.eye(SIZE)[~MISSING]))
    np.testing.assert_allclose(found[:, MISSING], gain, atol=1e-9)
    left = (dense[MISSING][:, MISSING] - dense[MISSING][:, ~MISSING] @ gain).diagonal()
    variance = factor.conditional_variance()
    np.testing.assert_allclose(variance[MISSING], left, rtol=1e-8)
    np.testing.assert_allclose(variance[~MISSING], 1 / inverse.diagonal(), rtol=1e-8)


def test_series_are_independent(case):
    parts, dense = case
    twice = [
        Part(terms, np.append(rows, rows + SIZE), *(np.tile(one, 2) for one in rest))
        for terms, rows, *rest in parts
    ]
    rows = np.arange(2 * SIZE)
    root = BandFactor(twice, np.tile(NOISE, 2), rows, rows // SIZE).colour(np.eye(2 * SIZE))
    wanted = np.kron(np.eye(2), dense + np.diag(NOISE))
    np.testing.assert_allclose(root.T @ root, wanted, atol=1e-8)
