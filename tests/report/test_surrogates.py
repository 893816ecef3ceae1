import numpy as np
import pytest
from scipy import stats

import pulsenoise as pn
from pulsenoise.report import matched_model

TIMES = np.sort(np.random.default_rng(1).uniform(0, 1000, 1000))
SKEWED = pn.LogNormal(pn.DampedRandomWalk(3, sigma=1, mean=2))


def test_surrogates_have_the_variance_and_the_skew_of_noisy_data():
    data = pn.simulate(SKEWED, TIMES, error=0.3, rng=1)
    matched = matched_model(data, pn.DampedRandomWalk(100))
    assert matched.variance + 0.3**2 == pytest.approx(float(data.signal.var()), rel=0.02)
    # One value of each surrogate, because those are independent.
    values = pn.simulate(matched, data.isel(time=[0]), n_realizations=1000, rng=2).signal[:, 0]
    assert stats.ks_2samp(values, data.signal).pvalue > 0.01
    assert stats.kstest(stats.zscore(values), "norm").pvalue < 1e-4


@pytest.mark.filterwarnings("ignore::pulsenoise.PulsenoiseWarning")
def test_red_noise_keeps_its_power_at_the_periods_that_the_data_show():
    """Most of this model's variance lies beyond the data, where a plain rescaling would put it."""
    red = pn.PowerLaw(1.8, 1e-6, 100)
    data = pn.simulate(red, TIMES, rng=1)
    assert data.signal.var() < 0.1 * red.variance
    frequency = [0.03, 0.3]
    found = matched_model(data, red).psd(frequency)
    np.testing.assert_allclose(np.log(found), np.log(red.psd(frequency)), atol=0.3)


def test_overstated_errors_are_pointed_out():
    data = pn.simulate(pn.DampedRandomWalk(300), TIMES, error=0.05, rng=1)
    with pytest.warns(pn.PulsenoiseWarning) as caught:
        matched_model(data.assign(error=5 * data.error), pn.DampedRandomWalk(100))
    assert "noisier than the data" in str(caught[0].message)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"band": ["g", "r"] * 500}, "bands g, r.*pulsenoise.select"),
        ({"n_realizations": 2}, "many curves"),
        ({"error": 9.0}, "errors alone by 9"),
    ],
)
def test_data_without_one_distribution_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        matched_model(pn.simulate(SKEWED, TIMES, rng=1, **options))
