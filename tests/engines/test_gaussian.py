"""The filter and the stepping sampler, against dense covariances in 60 digits."""

import celerite2
import mpmath as mp
import numba
import numpy as np
import pytest

import pulsenoise as pn
from pulsenoise.engines import transition
from pulsenoise.engines.kalman.factor import Factor
from pulsenoise.engines.sampling import gaussian
from pulsenoise.engines.schedule import make_schedule
from pulsenoise.engines.seeding import Seed
from pulsenoise.engines.simd.lanes import store
from tests.cases import as_array, dense_covariance, shared
from tests.engines.test_generator import draw

MIXTURES = {
    "real": pn.Mixture(np.geomspace(1e-3, 50, 11), np.geomspace(1e-3, 9, 11)),
    "complex": pn.Mixture(
        [0.3, 1e-3, 0.05, 2], [1, 0, 0.2, 1], [0, 2e-4, 0.7, 3], [0, 1e-2, 0.2, 0]
    ),
    "integrated": pn.Mixture([0.3, 0.1, 4, 0.2], 1.0, [0, 0.2, 0, 1], [0, 2, 0, 1], [1, 1, 0, 0]),
}
TIMES = np.array([7.0, 0.0, 0.01, 0.5, 0.5, 90.0, 3.0, 3.4, 91.5, 6.0])
EXPOSURES = {
    "points": None,
    "apart": np.array([0.5, 0.002, 0.005, 0.0, 0.0, 1.0, 0.4, 0.4, 2.0, 0.1]),
    "overlapping": np.array([5.0, 2.0, 0.0, 3.0, 0.2, 30.0, 9.0, 0.001, 1.0, 1.0]),
}


@pytest.fixture(
    scope="module",
    params=[(m, e) for m in MIXTURES for e in EXPOSURES],
    ids=lambda pair: ", ".join(pair),
)
def case(request):
    mixture, exposure = MIXTURES[request.param[0]], EXPOSURES[request.param[1]]
    dense = as_array(dense_covariance(mixture, TIMES, exposure))
    return mixture, make_schedule(TIMES, exposure), dense


def assert_same_covariance(found, dense):
    scale = np.sqrt(np.outer(dense.diagonal(), dense.diagonal()))
    np.testing.assert_allclose(found / scale, dense / scale, atol=1e-10, rtol=0)


@pytest.mark.parametrize("noise", [0.0, 0.3])
def test_colouring_gives_the_dense_covariance(case, noise):
    mixture, schedule, dense = case
    factor = Factor(mixture.terms, schedule, np.full(TIMES.size, noise))
    root = factor.colour(np.eye(TIMES.size)).T
    assert_same_covariance(root @ root.T, dense + noise * np.eye(TIMES.size))
    np.testing.assert_allclose(factor.colour_transposed(np.eye(TIMES.size)), root, atol=1e-11)


def test_whitening_inverts_the_covariance(case):
    mixture, schedule, dense = case
    noise = np.linspace(0.1, 1, TIMES.size)
    factor = Factor(mixture.terms, schedule, noise)
    inverse = factor.whiten_transposed(factor.whiten(np.eye(TIMES.size)))
    np.testing.assert_allclose(inverse, np.linalg.inv(dense + np.diag(noise)), atol=1e-9)
    logarithm = np.linalg.slogdet(dense + np.diag(noise))[1]
    assert 2 * np.log(factor.deviation).sum() == pytest.approx(logarithm, abs=1e-9)


def test_smoothing_conditions_on_the_other_points(case):
    mixture, schedule, dense = case
    new = np.isin(np.arange(TIMES.size), [1, 4, 6, 8])
    factor = Factor(mixture.terms, schedule, np.where(new, np.inf, 0.2))
    gain = np.linalg.solve(dense[~new][:, ~new] + 0.2 * np.eye(6), dense[~new][:, new])
    found = factor.whiten_transposed(factor.whiten(np.eye(TIMES.size)[~new]))[:, new]
    np.testing.assert_allclose(found, gain, atol=1e-9)
    variance = (dense[new][:, new] - dense[new][:, ~new] @ gain).diagonal()
    np.testing.assert_allclose(factor.conditional_variance()[new], variance, rtol=1e-8)


def test_stepping_gives_the_dense_covariance(case):
    """The sample is linear in its normals, so regressing it on them recovers the map exactly."""
    mixture, schedule, dense = case
    key, vectors = Seed(1).key(), 4 * schedule.time.size * 2
    identities = np.arange(8 * vectors + 50, dtype=np.uint64)
    normals = np.array([draw(key, int(i), vectors)[1].ravel() for i in identities])
    sample = gaussian.sample(mixture.terms.table[None], schedule, key, identities[:, None])
    root = np.linalg.lstsq(normals, sample, rcond=None)[0]
    assert_same_covariance(root.T @ root, dense)


@pytest.mark.parametrize(
    "model", [pn.PowerLaw(1.5, 1e-3, 10), pn.BendingPowerLaw(1, 3, 0.1, 1e-2, 3) + pn.QPO(1, 5)]
)
def test_colouring_equals_celerite2(model):
    generator = np.random.default_rng(1)
    times, white = np.sort(generator.uniform(0, 300, 400)), generator.standard_normal(400)
    kernel = celerite2.terms.TermSum(
        *(
            celerite2.terms.ComplexTerm(a=a, b=b, c=c, d=d)
            for a, b, c, d in zip(*model.mixture().coefficients, strict=True)
        )
    )
    peer = celerite2.GaussianProcess(kernel, times, diag=np.full(400, 1e-2))
    factor = Factor(model.mixture().terms, make_schedule(times), np.full(400, 1e-2))
    np.testing.assert_allclose(factor.colour(white[None])[0], peer.dot_tril(white), atol=1e-9)


@pytest.mark.parametrize("turning", [0, 1e-5, 0.3, 1, 500])
@pytest.mark.parametrize("size", [1e-9, 1e-3, 0.099, 0.101, 0.7, 9])
def test_the_noise_of_a_step_keeps_its_digits(turning, size):
    """The series and the closed form meet where |μ|Δ is 0.1."""
    decay = size / np.hypot(1, turning)
    table = np.tile([[decay], [decay * turning], [0], [1], [0]], 8)
    out = np.empty((3, 8))
    _step_noise(table, out)
    with mp.workdps(80):
        d, w = mp.mpf(table[0, 0]), mp.mpf(table[1, 0])
        whole, turned = -mp.expm1(-2 * d) / (2 * d), mp.expm1(2j * w - 2 * d) / (2j * w - 2 * d)
        exact = [(whole - turned.real) / 2, turned.imag / 2, (whole + turned.real) / 2]
    rows = [0, 1, 2][: 3 if turning else 2]
    np.testing.assert_allclose(out[rows, 0], np.array(exact[: len(rows)], float), 1e-12, 1e-70)


@numba.njit
def _step_noise(table, out):
    for row, noise in enumerate(transition.free_step(table, 0, 1.0)[2:]):
        store(out, row, noise)


def _innovations(mixture, times, exposure):
    root = mp.cholesky(dense_covariance(mixture, times, exposure))
    return np.array([float(root[i, i]) for i in range(len(times))])


@pytest.mark.parametrize("exposed", [False, True])
@pytest.mark.parametrize("alpha", [4, 3.5])
def test_steep_spectra_keep_innovations_far_below_rounding(alpha, exposed):
    close = np.arange(6) * 48 / 86400
    times = np.concatenate([close, [40.0], 3900 + close])
    exposure = np.full(times.size, 40 / 86400) if exposed else None
    mixture = pn.PowerLaw(alpha, 1e-5, 1e4).mixture()
    factor = Factor(mixture.terms, make_schedule(times, exposure), np.zeros(times.size))
    wanted = _innovations(mixture, times, exposure)
    assert wanted.min() ** 2 < 1e-16
    np.testing.assert_allclose(factor.deviation, wanted, rtol=1e-5)


@pytest.mark.parametrize("alpha", [2, 1.9])
def test_real_terms_keep_innovations_far_below_rounding(alpha):
    times = np.concatenate([np.arange(5) * 1e-12, [1.0], 3 + np.arange(4) * 1e-11])
    mixture = pn.PowerLaw(alpha, 1e-9, 1e9).mixture()
    factor = Factor(mixture.terms, make_schedule(times), np.zeros(times.size))
    wanted = _innovations(mixture, times, None)
    assert wanted.min() ** 2 < 1e-16
    np.testing.assert_allclose(factor.deviation, wanted, rtol=1e-9)


def test_slope_4_is_right_on_a_real_cadence():
    times = np.loadtxt(shared("mcg-6-30-15_rxte_xmm.txt"))[:, 0]
    model = pn.PowerLaw(4, 1e-4, 1e4)
    factor = Factor(model.mixture().terms, make_schedule(times - times[0]), np.zeros(times.size))
    # One series is stepped and never sees the filter, so this holds each against the other.
    white = factor.whiten(pn.simulate(model, times, rng=1).signal.values[None])
    assert abs(white.var() - 1) < 4 * np.sqrt(2 / times.size)
    assert abs(white).max() < 5
    assert np.isfinite(pn.simulate(model, times, n_realizations=3, rng=1).signal).all()


def test_too_many_open_exposures_are_refused():
    schedule = make_schedule(np.arange(20_000.0), np.full(20_000, 1e5))
    with pytest.raises(ValueError, match="20000 exposures open at once"):
        Factor(MIXTURES["real"].terms, schedule, np.ones(20_000))
