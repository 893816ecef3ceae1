"""Every route to the likelihood and its derivatives, against dense matrices."""

import mpmath as mp
import numpy as np
import pytest

import pulsenoise as pn
from pulsenoise.engines.kalman import differences, likelihood, steps, trials
from pulsenoise.engines.kalman.factor import Factor, Visits
from pulsenoise.engines.kalman.inputs import (
    FACTOR,
    FLOOR,
    KIND_ROWS,
    LAG,
    RESPONSE,
    SCALE,
    VISIT,
    Points,
    Sets,
)
from pulsenoise.engines.kalman.single import Curve, cost_of_one_term
from pulsenoise.engines.schedule import make_schedule
from tests.cases import as_array, dense_covariance

# Rows of (decay, angular frequency, cosine strength, sine strength, integrated).
TERMS = {
    "walk": [[0.3, 0, 1, 0, 0]],
    "slow walk": [[1e-7, 0, 1, 0, 0]],
    "fast walk": [[300, 0, 900, 0, 0]],
    "real": [[1e-3, 0, 0.1, 0, 0], [0.4, 0, 1, 0, 0], [60, 0, 50, 0, 0]],
    "complex": [[0.3, 0, 1, 0, 0], [0.05, 4, 0.2, 0.1, 0], [30, 30, 0, 99, 0]],
    "critical": [[0.5, 5e-5, 0, 2e8, 0]],
    "integrated": [[0.3, 0, 1, 0, 1], [0.2, 1, 0, 1, 0]],
}
TIMES = np.array([0.0, 1, 2, 3, 3.75, 9, 10, 400, 401, 402, 404])
EXPOSURES = {
    "instants": np.zeros(11),
    "touching": np.array([1, 1, 1, 1, 0.5, 1, 1, 1, 1, 1, 1]),
    "apart": np.array([0.2, 0.2, 1e-6, 0, 0.5, 0.9, 0.9, 30 / 86400, 0.2, 0.2, 2]),
    "overlapping": np.array([5, 2, 0, 3, 0.2, 9, 1, 1, 1, 6, 1]),
}
RANDOM = np.random.default_rng(1)
DATA, ERROR = RANDOM.normal(size=11), RANDOM.uniform(0.1, 0.3, 11)
KIND, VISITS = np.arange(11) % 2, np.array([0, 1, 0, 1, 2, 3, 2, 3, 4, 3, 4])
NONE = np.zeros(0, np.int64)


def kinds_of(visits=False):
    kinds = np.zeros((2, KIND_ROWS))
    kinds[:, FACTOR], kinds[:, FLOOR], kinds[:, SCALE] = 1.2, [0.01, 0.03], [1, -0.7]
    kinds[:, VISIT] = 0.2 * visits
    return kinds


def edges_of(times, exposure, moving=False, starts=None):
    schedule = make_schedule(times, exposure, starts=starts)
    return likelihood.as_edges(schedule, schedule.row, schedule.in_order, moving)


def mixture_of(terms):
    decay, angular, cosine, sine, integrated = np.transpose(terms)
    return pn.Mixture(decay, cosine, angular / (2 * np.pi), sine, integrated)


def dense_cost(terms, kinds, exposure, design, restricted, times=TIMES, data=DATA):
    own = kinds[KIND]
    exposure = np.sqrt(exposure**2 + own[:, RESPONSE])
    signal = dense_covariance(mixture_of(terms), times - own[:, LAG], exposure)
    noise = np.diag(own[:, FACTOR] * ERROR**2 + own[:, FLOOR])
    noise += (VISITS[:, None] == VISITS) * own[:, VISIT]
    scale = mp.diag(own[:, SCALE].tolist())
    root = as_array(mp.cholesky(scale * signal * scale + mp.matrix(noise)))
    white, columns = np.linalg.solve(root, data), np.linalg.solve(root, design.T)
    coefficients, (squares,), *_ = np.linalg.lstsq(columns, white, rcond=None)
    total = squares + np.log(2 * np.pi * root.diagonal() ** 2).sum()
    return (total + restricted * np.linalg.slogdet(columns.T @ columns)[1]) / 2, coefficients


def points_of(design, visits=False, copies=1):
    columns = np.tile(np.vstack([design[1:], DATA]), copies)
    variance, kind = np.tile(ERROR**2, copies), np.tile(KIND, copies)
    shared = (KIND, VISITS) if visits else (NONE, NONE)
    return Points(columns, variance, np.zeros(kind.size), False, kind, *shared)


def evaluate(points, edges, terms, kinds, restricted=False, count=1):
    """``terms`` and ``kinds`` have the value and the derivatives along their first axis."""
    start, length = np.zeros(count, np.int64), np.full(count, edges.time.size)
    arrays = (np.stack([np.stack(parts, axis=-1)] * count) for parts in (terms, kinds))
    sets = Sets(start, length, *arrays, None)
    return likelihood.evaluate(points, edges, sets, restricted)


def check(terms, kinds, exposure, visits, restricted, term_slope, kind_slope, moving=False):
    design = np.array([np.ones(11), np.cos(TIMES)])
    own = kinds[KIND]
    edges = edges_of(TIMES - own[:, LAG], np.sqrt(exposure**2 + own[:, RESPONSE]), moving)
    points = points_of(design, visits)
    found = evaluate(points, edges, [terms, term_slope], [kinds, kind_slope], restricted)
    (low, _), (cost, coefficients), (high, _) = (
        dense_cost(terms + h * term_slope, kinds + h * kind_slope, exposure, design, restricted)
        for h in (-1e-5, 0, 1e-5)
    )
    assert found.cost[0] == pytest.approx(cost, abs=2e-7)
    np.testing.assert_allclose(found.coefficients[0], coefficients, rtol=1e-6, atol=1e-7)
    allowed = 1e-3 * np.sqrt(found.curvature[0, 0, 0])
    assert found.gradient[0, 0] == pytest.approx((high - low) / 2e-5, abs=allowed)


@pytest.mark.parametrize("exposure", EXPOSURES)
@pytest.mark.parametrize("name", TERMS)
def test_cost_and_gradient_equal_the_dense_ones(name, exposure):
    """The one parameter moves every rate, strength, noise and scale, each by its own amount."""
    terms, visits = np.array(TERMS[name], float), "walk" not in name
    kinds = kinds_of(visits)
    slopes = terms * [0.3, -0.2, 0.7, 0.5, 0], kinds * np.array([[0.4], [-0.6]])
    check(terms, kinds, EXPOSURES[exposure], visits, exposure != "apart", *slopes)


@pytest.fixture(params=["dual", "general"])
def only_filter(request, monkeypatch):
    """Send overlapping exposures and moving times to one of the two filters that take them."""
    if request.param == "dual":
        monkeypatch.setattr(differences, "evaluate", None)
    else:
        monkeypatch.setattr(likelihood, "_LARGE_BY_EDGES", (0, 0, 0))


@pytest.mark.parametrize("name", ["walk", "real", "complex"])
@pytest.mark.parametrize("width", [0.0, 0.3, 2.7])
def test_the_gradient_by_a_lag_and_a_width(name, width, only_filter):
    terms, kinds, slope = np.array(TERMS[name][:2], float), kinds_of(), np.zeros((2, KIND_ROWS))
    kinds[1, LAG], kinds[1, RESPONSE] = 0.1, width**2
    slope[1, LAG], slope[1, RESPONSE] = 1.0, width**2
    check(terms, kinds, EXPOSURES["instants"], False, False, 0 * terms, slope, moving=True)


@pytest.mark.parametrize("name", ["slow walk", "real", "complex", "critical"])
@pytest.mark.parametrize("stretch", [0.1, 1.0])
def test_the_gradient_on_exposures_that_overlap_and_move(name, stretch, only_filter):
    terms, kinds = np.array(TERMS[name], float), kinds_of()
    kinds[:, LAG], kinds[:, RESPONSE] = [0, 0.13], [0.0, 0.3]
    slopes = terms * [0.3, -0.2, 0.7, 0.5, 0], kinds * np.array([[0.4], [-0.6]])
    check(terms, kinds, stretch * EXPOSURES["overlapping"], False, True, *slopes, moving=True)


@pytest.mark.parametrize("name", ["walk", "complex", "integrated"])
@pytest.mark.parametrize("exposure", ["touching", "overlapping"])
def test_each_set_of_a_joint_fit_has_its_own_terms_in_every_series(name, exposure):
    terms, kinds, design = np.array(TERMS[name], float), kinds_of(), np.ones((1, 11))
    given = [terms, terms * [1, 0, 1, 1, 0]], [kinds, 0 * kinds]
    alone = evaluate(points_of(design), edges_of(TIMES, EXPOSURES[exposure]), *given)
    edges = edges_of(np.tile(TIMES, 2), np.tile(EXPOSURES[exposure], 2), starts=np.array([0, 11]))
    twice = evaluate(points_of(design, copies=2), edges, *given, count=3)
    for once, joint in zip(alone[:3], twice[:3], strict=True):
        np.testing.assert_allclose(joint, 2 * once.repeat(3, axis=0), rtol=1e-6)


def test_many_walks_with_exposures_equal_one():
    terms, kinds = np.array(TERMS["walk"], float), kinds_of()
    given = points_of(np.ones((1, 11))), edges_of(TIMES, EXPOSURES["apart"])
    given += [terms, terms], [kinds, kinds]
    for one, many in zip(evaluate(*given), evaluate(*given, count=67), strict=True):
        np.testing.assert_allclose(many, one.repeat(67, axis=0), rtol=1e-12)


def test_more_parameters_than_lanes_and_a_repeated_mean_term():
    terms, kinds = np.array(TERMS["complex"], float), kinds_of()
    design = np.array([np.ones(11), TIMES, 2 - TIMES, np.cos(TIMES), np.sin(TIMES)])
    slopes = [terms * RANDOM.normal(size=terms.shape) for _ in range(10)]
    for exposure in EXPOSURES["touching"], EXPOSURES["overlapping"]:
        given = points_of(design), edges_of(TIMES, exposure)
        found = evaluate(*given, [terms, *slopes], [kinds] + [0 * kinds] * 10, restricted=True)
        cost, _ = dense_cost(terms, kinds, exposure, np.delete(design, 2, axis=0), True)
        assert (found.cost[0], found.coefficients[0, 2]) == (pytest.approx(cost), 0)
        pair = evaluate(*given, [terms, *slopes[::9]], [kinds] + [0 * kinds] * 2, restricted=True)
        np.testing.assert_allclose(found.gradient[0, ::9], pair.gradient[0], rtol=1e-5)
        np.testing.assert_allclose(found.curvature[0, ::9, ::9], pair.curvature[0], rtol=1e-5)


def test_trials_that_share_the_threads_give_the_same(monkeypatch):
    terms, kinds = np.array(TERMS["complex"], float), kinds_of(visits=True)
    given = points_of(np.ones((1, 11)), visits=True), edges_of(TIMES, EXPOSURES["apart"])
    given += [terms * (1 + k) for k in range(19)], [kinds * (1 - k) for k in range(19)]
    together = evaluate(*given)
    monkeypatch.setattr(trials, "_THREAD_BLOCK", 1)
    monkeypatch.setenv("PULSENOISE_THREADS", "2")
    for one, apart in zip(together, evaluate(*given), strict=True):
        np.testing.assert_array_equal(apart, one)


def test_a_smooth_process_without_noise_goes_to_the_general_filter(monkeypatch):
    terms, kinds = np.array([[1e-5, 1e-5, 0, 1, 0]]), kinds_of() * (np.arange(KIND_ROWS) == SCALE)
    given = points_of(np.ones((1, 11))), edges_of(TIMES, EXPOSURES["touching"]), [terms], [kinds]
    cost = dense_cost(terms, kinds, EXPOSURES["touching"], np.ones((1, 11)), False)[0]
    assert evaluate(*given).cost[0] == pytest.approx(cost, rel=1e-8)
    monkeypatch.setattr(differences, "MAX_LOSS", np.inf)
    terms[0, :2] = 1e-4
    cost = dense_cost(terms, kinds, EXPOSURES["touching"], np.ones((1, 11)), False)[0]
    assert evaluate(*given).cost[0] != pytest.approx(cost, rel=1e-8)


def test_so_does_one_on_overlapping_exposures():
    terms, kinds = np.array([[1e-5, 1e-5, 0, 1, 0]]), kinds_of() * (np.arange(KIND_ROWS) == SCALE)
    design, exposure = np.ones((1, 11)), EXPOSURES["overlapping"]
    found = evaluate(points_of(design), edges_of(TIMES, exposure), [terms], [kinds])
    cost = dense_cost(terms, kinds, exposure, design, False)[0]
    assert found.cost[0] == pytest.approx(cost, rel=1e-8)


@pytest.mark.parametrize("length", [0.0, 1.5])
def test_a_repeated_time_without_noise_has_no_likelihood_however_it_rounds(length):
    times, kinds = np.append(TIMES[:-1], TIMES[-2]), kinds_of() * (np.arange(KIND_ROWS) == SCALE)
    given = points_of(np.ones((1, 11))), edges_of(times, np.full(11, length))
    for factor in np.linspace(1, 2, 30):
        terms = np.array(TERMS["real"]) * [factor, 0, 1, 0, 0]
        assert evaluate(*given, [terms], [kinds]).cost[0] == np.inf


@pytest.mark.parametrize("exposure", ["instants", "overlapping"])
def test_a_set_that_is_no_model_has_infinite_cost_and_spoils_no_other(exposure):
    terms = np.array([TERMS["complex"]] * 3, float)[..., None]
    terms[1] = np.nan
    edges = edges_of(TIMES, EXPOSURES[exposure])
    ends = np.zeros(3, np.int64), np.full(3, edges.time.size)
    sets = Sets(*ends, terms, np.stack([kinds_of()[..., None]] * 3), None)
    cost = likelihood.evaluate(points_of(np.ones((1, 11))), edges, sets, False).cost
    wanted = dense_cost(terms[0, ..., 0], kinds_of(), EXPOSURES[exposure], np.ones((1, 11)), False)
    np.testing.assert_allclose(cost, [wanted[0], np.inf, wanted[0]])


@pytest.mark.parametrize("rate", [1e-3, 1, 100])
@pytest.mark.parametrize("turning", [0, 1])
def test_exposures_that_overlap_by_rounding_take_one_step_within_the_bound(rate, turning):
    times, exposure, overlap = np.arange(4.0), np.full(4, 1.00099), 0.00099
    rate /= 1 + turning
    mixture = mixture_of([[rate, rate * turning, 1 - turning, turning, 0]])
    schedule = make_schedule(times, exposure)
    assert steps.only_touch(schedule, np.array([100.0]))
    assert not steps.only_touch(schedule, np.array([200.0]))
    assert not steps.only_touch(make_schedule(times, np.full(4, 1.002)), np.array([1.0]))
    root = Factor(mixture.terms, schedule, np.zeros(4)).colour(np.eye(4))
    dense = as_array(dense_covariance(mixture, times, exposure))
    difference = 2 * (dense[0, 0] - dense[0, 1])
    bound = overlap * (overlap**2 + (rate * np.hypot(1, turning) * overlap) ** 2)
    assert abs(root.T @ root - dense).max() < bound * difference + 1e-14 * dense[0, 0]


def test_the_likelihood_of_exposures_that_overlap_by_rounding(monkeypatch):
    monkeypatch.setattr(differences, "by_factor", None)
    terms, kinds = np.array(TERMS["complex"], float), kinds_of()
    exposure = EXPOSURES["touching"] * 1.0002
    check(terms, kinds, exposure, False, False, terms * [1, 1, 0, 1, 0], 0 * kinds)


@pytest.mark.parametrize("name", ["walk", "complex"])
@pytest.mark.parametrize("stretch", [0, 0.9, 1.0002, 3])
def test_the_models_mean_is_taken_from_the_data(name, stretch):
    terms, kinds, design = np.array(TERMS[name], float), kinds_of(), np.ones((1, 11))
    exposure, mean = stretch * EXPOSURES["touching"], np.sin(TIMES)
    edges = edges_of(TIMES, exposure)
    given = (np.stack([part, 0 * part], axis=-1)[None] for part in (terms, kinds))
    ends = np.zeros(1, np.int64), np.full(1, edges.time.size)
    sets = Sets(*ends, *given, np.stack([mean, mean], axis=-1)[None, edges.row])
    found = likelihood.evaluate(points_of(design), edges, sets, False)
    low, cost, high = (
        dense_cost(terms, kinds, exposure, design, False, data=DATA - size * mean)[0]
        for size in (0, 1, 2)
    )
    assert found.cost[0] == pytest.approx(cost, abs=1e-6)
    assert found.gradient[0, 0] == pytest.approx((high - low) / 2, rel=1e-5)


def test_equal_steps_share_their_transitions_only_until_a_step_or_an_exposure_changes():
    times, exposure = np.arange(50.0), np.full(50, 0.5)
    times[27:] += 0.25
    times[44], exposure[44] = times[44] + 0.125, 0.75
    times[45:] += 0.25
    mixture = mixture_of(TERMS["complex"][:2])
    root = Factor(mixture.terms, make_schedule(times, exposure), np.ones(50)).colour(np.eye(50))
    dense = as_array(dense_covariance(mixture, times, exposure))
    np.testing.assert_allclose(root.T @ root, dense + np.eye(50), atol=1e-11)


def test_a_visit_does_not_go_on_into_the_next_series():
    mixture, times = mixture_of(TERMS["walk"]), np.tile(TIMES[:3], 2)
    visits = Visits(np.zeros(6, np.int64), np.zeros(6, np.int64), 0.5)
    schedule = make_schedule(times, starts=np.array([0, 3]))
    root = Factor(mixture.terms, schedule, np.ones(6), visits).colour(np.eye(6))
    block = as_array(dense_covariance(mixture, times[:3])) + np.eye(3) + 0.5
    np.testing.assert_allclose(root.T @ root, np.kron(np.eye(2), block), atol=1e-12)


@pytest.mark.parametrize(
    "term", [*(TERMS[k][0] for k in ("walk", "fast walk", "critical")), *TERMS["complex"][1:]]
)
@pytest.mark.parametrize("name", EXPOSURES)
@pytest.mark.parametrize("restricted", [False, True])
def test_one_term_without_derivatives(term, name, restricted):
    design, exposure = np.array([np.ones(11), np.cos(TIMES), np.ones(11)]), EXPOSURES[name]
    order = np.random.default_rng(1).permutation(11)
    columns = np.vstack([design, DATA])[:, order]
    curve = Curve.of(TIMES[order], exposure[order], ERROR[order] ** 2, columns, KIND[order])
    cost = cost_of_one_term(np.array(term[:4], float), kinds_of(), curve, restricted)
    if name == "overlapping":
        assert np.isnan(cost)
    else:
        wanted = dense_cost(np.array([term], float), kinds_of(), exposure, design[:2], restricted)
        assert cost == pytest.approx(wanted[0], abs=1e-7)


def test_one_term_is_left_to_another_filter_where_it_would_lose_its_digits():
    curve = Curve.of(TIMES, None, np.zeros(11), DATA[None])
    assert np.isnan(cost_of_one_term([1e-9, 0.0, 1.0, 0.0], kinds_of() * [0, 0, 1, 0, 0, 0], curve))
