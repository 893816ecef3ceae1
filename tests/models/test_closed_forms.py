import mpmath as mp
import numpy as np
import pytest
from scipy import stats

import pulsenoise as pn
from tests.cases import STATIONARY, each


def average(function, density, low, high):
    """∫ density(λ) function(λ) dλ, in short panels of ln λ."""
    mp.mp.dps = 20
    edges = mp.linspace(mp.log(low), mp.log(high), int(mp.log(high / low)) + 2)
    return mp.quad(lambda x: mp.exp(x) * density(mp.exp(x)) * function(mp.exp(x)), edges)


def assert_closed_forms(model, strength, frequencies, lags):
    """``strength(h)`` is n⟨A²⟩ ∫ g(λ) h(λ) dλ."""
    for f in frequencies:
        wanted = 2 * strength(lambda r, f=f: 1 / (r**2 + (2 * mp.pi * f) ** 2))
        assert model.psd(f) == pytest.approx(float(wanted), rel=1e-9, abs=0)
    for lag in lags:
        wanted = strength(lambda r, lag=lag: mp.exp(-r * lag) / (2 * r))
        assert model.autocovariance(-lag) == pytest.approx(float(wanted), rel=1e-9, abs=0)
        wanted = strength(lambda r, lag=lag: -mp.expm1(-r * lag) / r)
        assert model.structure_function(lag) == pytest.approx(float(wanted), rel=1e-9, abs=0)


def assert_moments(model, rate, moments, mean_life):
    k = [float(rate * moments[m - 1] * mean_life / m) for m in range(1, 5)]
    found = [model.mean, model.variance, model.skewness, model.excess_kurtosis]
    np.testing.assert_allclose(found, [k[0], k[1], k[2] / k[1] ** 1.5, k[3] / k[1] ** 2], rtol=1e-9)


@pytest.mark.parametrize(
    ("beta", "low", "high"),
    [
        (0, 1e-6, 1e6),
        (1, 1e-6, 1e6),
        (0.2, 1e-4, 1),
        (1 - 1e-9, 0.1, 10),
        (2.5, 1, 1.01),
        (-1, 1, 99),
    ],
)
def test_power_law_decay(beta, low, high):
    decay = pn.PowerLawDecay(beta, low, high) if beta else pn.UniformDecay(low, high)
    model = pn.PulseNoise(3, decay, amplitude=stats.expon(scale=2))
    total = average(lambda r: 1, lambda r: r**-beta, low, high)

    def mean(h):
        return average(h, lambda r: r**-beta / total, low, high)

    assert_closed_forms(model, lambda h: 3 * 8 * mean(h), [0, low, high], [1e-4 / high, 20 / low])
    assert_moments(model, 3, [2, 8, 48, 384], mean(lambda r: 1 / r))


@pytest.mark.parametrize(
    ("decay", "density", "low", "high"),
    [
        (stats.gamma(3), lambda r: r**2 * mp.exp(-r) / 2, 1e-14, 60),
        (stats.lognorm(1), lambda r: mp.npdf(mp.log(r)) / r, 1e-6, 1e5),
        (stats.loguniform(1e-6, 1e6), lambda r: 1 / r / mp.log(1e12), 1e-6, 1e6),
        (stats.beta(1.5, 2, loc=1), lambda r: mp.sqrt(abs(r - 1)) * (2 - r) * 15 / 4, 1, 2),
    ],
)
def test_scipy_decay(decay, density, low, high):
    model = pn.PulseNoise(2, decay, amplitude=-1.5)

    def mean(h):
        return average(h, density, low, high)

    assert_closed_forms(model, lambda h: 4.5 * mean(h), [0, 0.1, 1e3], [1e-6, 10])
    assert_moments(model, 2, (-1.5) ** np.arange(1, 5), mean(lambda r: 1 / r))


@pytest.mark.parametrize("rise", [1e-5, 0.2, 0.999])
@pytest.mark.parametrize("decay", [0.7, pn.UniformDecay(0.1, 2)])
def test_rising_pulses(decay, rise):
    model, r = pn.PulseNoise(3, decay, amplitude=2, rise=rise), mp.mpf(rise)

    def mean(h):
        return h(mp.mpf(0.7)) if decay == 0.7 else average(h, lambda _: 1 / mp.mpf(1.9), 0.1, 2)

    def covariance(rate, lag):
        ends = ((1, rate), (-1, rate / r))
        return sum(u * v * mp.exp(-b * lag) / (a + b) for u, a in ends for v, b in ends)

    mp.mp.dps = 20
    for f in (0, 0.3, 1e8):
        s = 2j * mp.pi * f
        wanted = 24 * mean(lambda rate, s=s: abs(1 / (rate + s) - 1 / (rate / r + s)) ** 2)
        assert model.psd(f) == pytest.approx(float(wanted), rel=1e-9, abs=0)
        assert model.mixture().psd(f) == pytest.approx(float(wanted), rel=1e-5, abs=0)
    for lag in (0.01, 3, 100):
        wanted = 12 * mean(lambda rate, lag=lag: covariance(rate, lag))
        assert model.autocovariance(lag) == pytest.approx(float(wanted), rel=1e-9, abs=0)
    areas = [
        mp.quad(lambda t, m=m: (mp.exp(-t) - mp.exp(-t / r)) ** m, [0, r, 30 * r + 1, 60])
        for m in range(1, 5)
    ]
    moments = [2**m * m * area for m, area in enumerate(areas, 1)]
    assert_moments(model, 3, moments, mean(lambda rate: 1 / rate))


def test_discrete_and_single_rates():
    both = pn.PulseNoise(2, stats.rv_discrete(values=([1, 5], [0.25, 0.75])))
    assert_closed_forms(both, lambda h: 0.5 * h(1) + 1.5 * h(5), [0, 3], [1e-9, 2])
    assert_closed_forms(pn.PulseNoise(2, 0.3, 3), lambda h: 18 * h(0.3), [0, 3], [1e-9, 2])
    assert_closed_forms(pn.DampedRandomWalk(4, 3), lambda h: 4.5 * h(0.25), [0, 3], [1e-9, 2])


@pytest.mark.parametrize("alpha", [1e-3, 1, 1.5, 1.999])
def test_power_law_is_its_measure_with_the_tails_put_back(alpha):
    low, high = 2 * mp.pi * 1e-6, 2 * mp.pi * 1e6

    def mean(h):
        ends = low ** (1 - alpha) / (2 - alpha) * h(low) + high ** (1 - alpha) / alpha * h(high)
        return ends + average(h, lambda r: r**-alpha, low, high)

    scale = 9 / mean(lambda r: 1)
    model = pn.PowerLaw(alpha, 1e-6, 1e6, sigma=3)
    assert_closed_forms(model, lambda h: scale * mean(lambda r: 2 * r * h(r)), [0, 1], [1e-9, 1e6])


def test_the_papers_spectrum_with_its_misprint_mended():
    model = pn.PulseNoise(1, pn.PowerLawDecay(0.2, 1e-4, 1))
    assert model.psd(0.01 / (2 * np.pi)) / 2 == pytest.approx(325.126267678, rel=1e-10)


def test_skewness_sets_the_pulses_of_the_same_process():
    pulses = pn.PulseNoise(rate=4, decay=0.5, amplitude=3)
    walk = pn.DampedRandomWalk(2, pulses.variance**0.5, pulses.mean, pulses.skewness)
    assert walk.excess_kurtosis == pytest.approx(pulses.excess_kurtosis)
    (shot,) = walk.recipe.shots
    assert (shot.train.rate, shot.mean) == pytest.approx((4, pulses.mean))


@pytest.mark.parametrize("decades", [2, 4.3, 12])
def test_power_law_has_the_slope_that_it_names(decades):
    f = np.geomspace(1e-3, 1e-5 * 10**decades, 200)
    for alpha in np.linspace(0, 4, 41):
        flattened = pn.PowerLaw(alpha, 1e-4, 1e-4 * 10**decades).psd(f) * f**alpha
        assert flattened.max() / flattened.min() < 1.02, alpha


def test_bending_law_follows_its_formula():
    generator = np.random.default_rng(1)
    for _ in range(200):
        low, high = np.sort(generator.uniform(-0.3, 4.3, 2).clip(0, 4))
        top = 10 ** generator.uniform(2, 10)
        bend, f = top ** generator.random(), np.geomspace(10, top / 10, 200)
        model = pn.BendingPowerLaw(low, high, bend, 1, top, sigma=3)
        flattened = model.psd(f) * f**low * (1 + (f / bend) ** (high - low))
        assert flattened.max() / flattened.min() < 1.02, model
        assert model.variance == pytest.approx(9)


def test_power_law_is_continuous_across_slope_2():
    f = np.geomspace(1e-5, 10, 100)
    below, above = (pn.PowerLaw(alpha, 1e-4, 10).psd(f) for alpha in (2 - 1e-6, 2 + 1e-6))
    np.testing.assert_allclose(above, below, rtol=1e-3)


@pytest.mark.parametrize("tolerance", [1e-3, 1e-8])
@pytest.mark.parametrize("decades", [0.01, 1, 4, 6.2, 12])
def test_the_samplers_spectrum_is_within_its_tolerance(decades, tolerance):
    f = np.geomspace(1e-3, 1e3 * 10**decades, 400)
    for alpha in np.linspace(0, 2, 17):
        model = pn.PowerLaw(alpha, 1, 10**decades, tolerance=tolerance)
        np.testing.assert_allclose(model.mixture().psd(f), model.psd(f), rtol=tolerance)


@each({name: m for name, m in STATIONARY.items() if name != "sinusoid"})
def test_parseval_and_the_mixture(model):
    f = np.geomspace(1e-12, 1e9, 15_000)
    power = model.psd(f)
    assert np.trapezoid(power * f, np.log(f)) == pytest.approx(model.variance, rel=1e-5)
    seen = f > 1e-3
    np.testing.assert_allclose(model.mixture().psd(f[seen]), power[seen], rtol=1e-3)


@each(STATIONARY)
def test_structure_function_and_autocovariance_agree(model):
    lag = np.array([[0, 0.01, 0.3], [2, 40, 1e4]])
    wanted = 2 * (model.variance - model.autocovariance(lag))
    np.testing.assert_allclose(model.structure_function(lag), wanted, atol=1e-12 * model.variance)


def test_a_steep_structure_function_does_not_cancel():
    ratio = np.divide(*pn.PowerLaw(4, 1e-6, 1e6).structure_function([2e-7, 1e-7]))
    assert ratio == pytest.approx(4, rel=1e-9)


def test_qpo_is_a_lorentzian_of_the_stated_width():
    model = pn.QPO(frequency=2, quality=200)
    assert model.psd([1.995, 2.005]) / model.psd(2) == pytest.approx(0.5, rel=1e-4)


def test_sinusoid_moments_are_time_averages():
    model, t = pn.Sinusoid(5, 3, 0.2), np.arange(1000) / 200
    values = pn.simulate(model, t).signal.values
    np.testing.assert_allclose(values, 3 * np.sin(2 * np.pi * t / 5 + 0.2), atol=1e-12)
    assert (model.variance, model.excess_kurtosis) == pytest.approx(
        (values.var(), stats.kurtosis(values))
    )


def test_integrated_answers_only_what_it_can():
    model = pn.Integrated(pn.DampedRandomWalk(2, 3, mean=0.5))
    assert model.structure_function(5) == pytest.approx(2 * 9 * 4 * (1.5 + np.exp(-2.5)) + 6.25)
    assert model.psd(0.3) == pytest.approx(model.model.psd(0.3) / (0.6 * np.pi) ** 2)
    for name in ("mean", "variance", "skewness", "excess_kurtosis"):
        with pytest.raises(ValueError, match="not stationary"):
            getattr(model + pn.DampedRandomWalk(1), name)
    with pytest.raises(ValueError, match="not stationary"):
        model.autocovariance(1)


@pytest.mark.parametrize(
    "inner",
    [
        pn.DampedRandomWalk(10, 3, 2),
        pn.PowerLaw(1, 1e-3, 10, 0.5, 1),
        pn.BendingPowerLaw(1, 3.5, 0.1, 1e-3, 10, 20, 40),
        pn.PowerLaw(1, 1e-2, 10, 0.3, 1) + pn.QPO(1, 3, 0.05),
    ],
)
def test_lognormal_corrects_the_covariance_before_exponentiating(inner):
    model, lag = pn.LogNormal(inner), np.geomspace(1e-2, 1e3, 50)
    log = model.recipe.transforms[0].gaussian
    reached = inner.mean**2 * (np.exp(log.variance) - np.exp(log.autocovariance(lag)))
    np.testing.assert_allclose(2 * reached, inner.structure_function(lag), rtol=0.005)
    marginal = stats.lognorm(log.variance**0.5, scale=inner.mean * np.exp(-log.variance / 2))
    found = (model.mean, model.variance, model.skewness, model.excess_kurtosis)
    assert found == pytest.approx(marginal.stats("mvsk"))


@pytest.mark.parametrize(
    "inner", [pn.DampedRandomWalk(10, mean=1), pn.PowerLaw(1, 1e-2, 10, 1, 1) + pn.QPO(1, 3, 0.1)]
)
def test_lognormals_of_like_variance_share_a_match_and_keep_their_spectra(inner):
    frequency, lag = np.geomspace(0.01, 3, 12), np.append(0, np.geomspace(1e-6, 400, 100_000))
    shapes = set()
    for variance in (0.2501, 0.252, 0.2539):
        model = pn.LogNormal(inner.with_fractional_rms(np.expm1(variance) ** 0.5))
        log = model.recipe.transforms[0].gaussian
        assert log.variance == pytest.approx(variance, rel=1e-12)
        excess = np.expm1(log.autocovariance(lag)) - log.autocovariance(lag)
        rest = 4 * np.trapezoid(excess * np.cos(2 * np.pi * frequency[:, None] * lag), lag)
        np.testing.assert_allclose(log.psd(frequency) + rest, model.psd(frequency), rtol=0.0034)
        shapes.add(tuple((log.cosine / log.cosine.sum()).round(9)))
    assert len(shapes) == 1


def test_a_lognormal_whose_harmonics_matter_gets_a_match_of_its_own():
    """At the variance of a shared match, this line's harmonic could not be taken out."""
    model = pn.LogNormal(pn.QPO(1, 30, 0.003, mean=1))
    log, lag = model.recipe.transforms[0].gaussian, np.linspace(0, 200, 40_001)
    excess = np.expm1(log.autocovariance(lag)) - log.autocovariance(lag)
    rest = 4 * np.trapezoid(excess * np.cos(4 * np.pi * lag), lag)
    assert log.psd(2) + rest == pytest.approx(model.psd(2), rel=0.005)
