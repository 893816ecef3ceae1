import astropy.units as u
import numpy as np
import pytest
from scipy import stats

from pulsenoise.cadence import jittered, poisson, regular


@pytest.mark.parametrize(
    "options",
    [
        {"n_epochs": 7, "step": 0.3},
        {"n_epochs": 7, "duration": 2.1},
        {"step": 0.3, "duration": 2.1},
        {"step": 7.2 * u.h, "duration": 1.81},
    ],
)
def test_any_two_fix_the_grid(options):
    np.testing.assert_allclose(regular(**options).time, 0.3 * np.arange(7), rtol=1e-14)


@pytest.mark.parametrize("options", [{}, {"step": 1}, {"n_epochs": 2, "step": 1, "duration": 2}])
def test_too_few_or_too_many_sizes(options):
    with pytest.raises(ValueError, match="give two of them"):
        regular(**options)


def test_back_to_back_exposures_are_allowed():
    assert regular(3, step=0.1 * u.h, exposure=360 * u.s).sizes["time"] == 3


def test_jitter_is_uniform_about_the_grid():
    shifts = jittered(5000, step=2, jitter=0.3, rng=1).time.values - 2 * np.arange(5000)
    assert stats.kstest(shifts, stats.uniform(-0.3, 0.6).cdf).pvalue > 1e-3
    assert stats.kstest(shifts, stats.uniform(-0.25, 0.5).cdf).pvalue < 1e-3


def test_jitter_cannot_reorder_or_overlap():
    with pytest.raises(ValueError, match=r"jitter=0\.6"):
        jittered(10, jitter=0.6)
    with pytest.raises(ValueError, match="twice the jitter"):
        jittered(10, jitter=0.3, exposure=0.5)


@pytest.mark.parametrize(
    "options",
    [
        {"n_epochs": 5000, "step": 2},
        {"n_epochs": 5000, "duration": 1e4},
        {"step": 2, "duration": 1e4},
    ],
)
def test_poisson_gaps_are_exponential(options):
    gaps = np.diff(poisson(**options, rng=1).time)
    assert stats.kstest(gaps, stats.expon(scale=2).cdf).pvalue > 1e-3
    assert stats.kstest(gaps, stats.expon(scale=2.4).cdf).pvalue < 1e-3


def test_poisson_count_scatters_when_it_is_not_given():
    counts = [poisson(duration=50, rng=seed).sizes["time"] for seed in range(200)]
    assert np.var(counts, ddof=1) == pytest.approx(50, abs=4 * 50 * np.sqrt(2 / 199))


def test_an_empty_draw_is_an_error():
    with pytest.raises(ValueError, match="No epoch fell"):
        poisson(duration=1e-9, step=1, rng=1)
