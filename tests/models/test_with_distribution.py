import pickle

import astropy.units as u
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pulsenoise as pn
from tests.cases import TWO_HUMPS, seasonal, uncorrected

WALK = pn.DampedRandomWalk(10)
DISTRIBUTIONS = {"gamma": stats.gamma(0.7, scale=3), "two humps": TWO_HUMPS}
both = pytest.mark.parametrize("distribution", DISTRIBUTIONS.values(), ids=DISTRIBUTIONS)


@both
def test_independent_values_follow_the_distribution(distribution):
    model, times = pn.WithDistribution(WALK, distribution), seasonal(20)
    curves = pn.simulate(model, times, n_realizations=100_000, rng=1).signal.values
    values = curves[np.arange(100_000), np.arange(100_000) % 20]
    assert stats.kstest(values, distribution.cdf).pvalue > 0.01
    assert stats.kstest(values * 1.03, distribution.cdf).pvalue < 1e-3
    assert (model.mean, model.variance) == pytest.approx(
        (distribution.mean(), distribution.var()), rel=2e-4
    )


@both
@pytest.mark.parametrize("inner", [WALK, pn.PowerLaw(2.5, 0.01, 10), WALK + pn.QPO(0.3, 2, 0.3)])
def test_the_covariance_is_corrected(distribution, inner):
    model = pn.WithDistribution(inner, distribution)
    (part,) = model.recipe.transforms
    # The mean square difference of the values, summed over a grid of the two scores.
    first, other = np.linspace(-5.5, 5.5, 30_011)[:, None], np.linspace(-5, 5, 67)
    weight = stats.norm.pdf(first) * stats.norm.pdf(other)
    for lag in (1e-4, 0.01, 0.3, 2, 30):
        rho = part.gaussian.autocovariance(lag)
        change = part.marginal(rho * first + (1 - rho**2) ** 0.5 * other) - part.marginal(first)
        reached = np.average(change**2, weights=weight)
        assert reached == pytest.approx(model.structure_function(lag), rel=0.005)


@both
@pytest.mark.slow
def test_validate_accepts_the_spectrum_and_rejects_the_uncorrected_transform(distribution):
    model, times = pn.WithDistribution(WALK, distribution), seasonal(200)
    data = pn.simulate(model, times, n_realizations=400, rng=1)
    assert pn.analysis.validate(data, rng=1).p_value > 0.01
    assert pn.analysis.validate(uncorrected(model, times, 400, 1), model, rng=1).p_value < 0.01


def test_exp_gives_what_lognormal_gives():
    lognormal = pn.LogNormal(pn.PowerLaw(1.3, 1e-2, 1, 0.8, 1))
    variance = np.log(1.64)
    law = stats.lognorm(variance**0.5, scale=np.exp(-variance / 2))
    model = pn.WithDistribution(lognormal.model, law)
    assert model.excess_kurtosis == pytest.approx(lognormal.excess_kurtosis)
    (ours,), (theirs,) = model.recipe.transforms, lognormal.recipe.transforms
    f = np.geomspace(1e-3, 10, 50)
    np.testing.assert_allclose(ours.gaussian.psd(f) * variance, theirs.gaussian.psd(f), rtol=2e-3)
    # And so do averages of the Gaussian process over exposures.
    averages, shares = np.linspace(-2, 2, 12).reshape(3, 4), np.array([1, 0.99, 0.8, 0.3])
    wanted = theirs.flux(shares * variance)(averages * variance**0.5)
    np.testing.assert_allclose(ours.flux(shares)(averages) + 1, wanted + 1, rtol=1e-3)


@both
def test_exposures_average_the_flux(distribution):
    model, count = pn.WithDistribution(WALK, distribution), 20_000
    exposure = np.array([0, 0.3, 10, 40])
    data = pn.simulate(model, np.arange(4) * 50.0, exposure=exposure, n_realizations=count, rng=1)
    x, scaled = data.signal.values - model.mean, np.maximum(exposure / 10, 1e-4)
    wanted = model.variance * 2 * (scaled + np.expm1(-scaled)) / scaled**2
    assert (abs(x.mean(axis=0)) < 4 * (wanted / count) ** 0.5).all()
    error = 4 * (x**2).std(axis=0) / count**0.5
    assert (abs((x**2).mean(axis=0) - wanted) < error).all()
    assert abs((x[:, 2] ** 2).mean() - model.variance) > error[2]
    assert data.signal.min() >= distribution.support()[0]


@pytest.mark.parametrize("size", [300, 200_000])
def test_a_sample_is_kept_as_a_short_table(size):
    sample = np.round(TWO_HUMPS.rvs(size=size, random_state=1), 2)
    model = pn.WithDistribution(WALK, pd.Series(sample))
    assert len(repr(model)) < 30_000
    again = pn.parse_model(repr(model))
    assert again == model == pickle.loads(pickle.dumps(model))
    values = pn.simulate(again, np.arange(50_000) * 200.0, rng=1).signal.values
    assert stats.ks_2samp(values, sample).pvalue > 0.01
    assert sample.min() - 1e-12 <= values.min() < values.max() <= sample.max() + 1e-12
    wanted = (sample.mean(), sample.var(), stats.skew(sample), stats.kurtosis(sample))
    found = (model.mean, model.variance, model.skewness, model.excess_kurtosis)
    assert found == pytest.approx(wanted, rel=0.001 + 5 / size)


def test_scipys_newer_distributions_are_taken():
    if not hasattr(stats, "Mixture"):
        pytest.skip("scipy is older than 1.15")
    law = stats.Mixture([stats.Normal(), stats.Normal(mu=5, sigma=2)], weights=[0.7, 0.3])
    model = pn.WithDistribution(WALK, law)
    np.testing.assert_allclose((model.mean, model.variance), (law.mean(), law.variance()), 2e-4)
    assert pn.parse_model(repr(model)) == model


def test_the_distribution_sets_the_moments_and_follows_later_changes():
    inner = pn.DampedRandomWalk(10, 3, 100) + pn.QPO(1, 1, 1, mean=5)
    model = pn.WithDistribution(inner, stats.gamma(4, 1, scale=2))
    assert (model.mean, model.variance) == pytest.approx((9, 16))
    assert model.psd(0.3) == pytest.approx(1.6 * inner.psd(0.3))
    assert model.second_order() == model.model
    assert repr(model.replace(tau=20).distribution) == repr(model.distribution)
    halved = model.with_fractional_rms(2 / 9)
    assert halved.distribution.stats("mvs") == pytest.approx((9, 4, 1))
    in_jy = pn.WithDistribution(pn.DampedRandomWalk(1, 1 * u.Jy), stats.gamma(4))
    assert in_jy.in_units(None, "mJy").distribution.stats() == pytest.approx((4e3, 4e6))


@pytest.mark.parametrize(
    "law", [stats.beta(2, 5, 1, 3), stats.beta(b=5, a=2, scale=3, loc=1), stats.norm(4, 2)]
)
def test_a_named_distribution_may_be_frozen_in_any_way(law):
    model = (3 * pn.WithDistribution(WALK, law)).replace(mean=3 * law.mean() + 1)
    scores = np.linspace(-4, 4, 17)
    wanted = 3 * law.ppf(stats.norm.cdf(scores)) + 1
    np.testing.assert_allclose(model.recipe.transforms[0].marginal(scores), wanted, atol=1e-4)
    assert model.distribution.ppf(0.3) == pytest.approx(3 * law.ppf(0.3) + 1)
    assert (model.mean, model.variance) == pytest.approx((3 * law.mean() + 1, 9 * law.var()))


@pytest.mark.parametrize("line", [pn.QPO(0.1, 5), pn.QPO("0.1 Hz", 5, "1 Jy")])
def test_an_unreachable_pair_is_refused_with_the_nearest(line):
    with pytest.raises(ValueError, match=r"times the power at frequency .*\.nearest\("):
        pn.WithDistribution(line, stats.gamma(2))
    model = pn.parse_model(f"WithDistribution.nearest({line!r}, stats.gamma(2))")
    assert pn.parse_model(repr(model)) == model
    model, line = model.in_units("ks"), line.in_units("ks")
    (part,), lag = model.recipe.transforms, np.linspace(0, 3 / line.frequency, 30)
    reached = 1 - part.marginal.decline(1 - part.gaussian.autocovariance(lag))
    np.testing.assert_allclose(model.autocovariance(lag), 2 * reached, atol=0.005)
    assert model.psd(line.frequency) == pytest.approx(2 * line.psd(line.frequency), rel=0.15)
    assert pn.WithDistribution.nearest(WALK, stats.norm()).model == WALK


@pytest.mark.parametrize(
    ("model", "distribution", "message"),
    [
        (WALK, stats.cauchy(), "heavy a tail"),
        (WALK, stats.pareto(2.01), "heavy a tail"),
        (WALK, stats.poisson(3), "discrete"),
        (WALK, stats.gamma, "freeze it"),
        (WALK, "gamma", "neither"),
        (WALK, [1, 2, 1], "only 2 distinct"),
        (WALK, [*range(20), np.nan], "1 missing"),
        (WALK, {"scores": [0, 1], "values": [2, 1]}, "not the table"),
        (WALK.replace(sigma=0), stats.norm(), "does not vary"),
        (pn.PulseNoise(1, 1), stats.norm(), "Gaussian"),
        (pn.QPO(1, 1e4), stats.gamma(2), "too narrow"),
    ],
)
def test_refusals(model, distribution, message):
    with pytest.raises((ValueError, TypeError), match=message):
        pn.WithDistribution(model, distribution)
