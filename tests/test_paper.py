"""The numbers in Milotti's paper, from the public API.

Theory is written out here from the paper's formulas and takes nothing from the models. A measured
value agrees with theory if it is within `LIMIT` standard errors, and each such test has a twin in
which the same measurement rejects a wrong value.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
import pytest
from scipy import special, stats

import pulsenoise as pn
from pulsenoise import analysis

LIMIT = 4.5
"""A normal deviate exceeds this once in 150,000, so a new random stream should break nothing."""
N_DECAY = 20


class Noise(NamedTuple):
    """Unit pulses whose decay rates have the density λ^−beta on [low, high]."""

    rate: float
    low: float
    high: float
    beta: float = 0.0

    def model(self, **options):
        if self.low == self.high:
            decay = self.low
        elif self.beta == 0:
            decay = pn.UniformDecay(self.low, self.high)
        else:
            decay = pn.PowerLawDecay(self.beta, self.low, self.high)
        return pn.PulseNoise(self.rate, decay, **options)

    def average(self, function):
        """The mean of function(λ), which may put axes of its own before that of λ."""
        nodes, weights = special.roots_legendre(200)
        decay = self.low * (self.high / self.low) ** ((nodes + 1) / 2)
        weights = weights * decay ** (1 - self.beta)
        return function(decay) @ weights / weights.sum()

    def cumulant(self, order):
        return self.rate * self.average(np.reciprocal) / order

    def moments(self):
        mean, variance, third = (self.cumulant(order) for order in (1, 2, 3))
        return np.array([mean, variance, third / variance**1.5])

    def autocovariance(self, lag):
        return self.rate / 2 * self.average(lambda decay: np.exp(-np.outer(lag, decay)) / decay)

    def psd(self, frequency):
        """4π S(2πf)."""
        omega = 2 * np.pi * np.asarray(frequency)[:, None]
        return 2 * self.rate * self.average(lambda decay: 1 / (omega**2 + decay**2))

    def list_length(self, since_empty):
        def lifetime(decay):
            return np.minimum(np.asarray(since_empty)[..., None], N_DECAY / decay)

        return self.rate * self.average(lifetime)


SPARSE = Noise(rate=1, low=0.5, high=0.5)  # figure 1
SINGLE = Noise(rate=1, low=1e-3, high=1e-3)  # figures 3 to 8
UNIFORM = Noise(rate=10, low=1e-4, high=1)  # figures 9 to 12, and 14
POWER_LAW = Noise(rate=10, low=1e-4, high=1, beta=0.2)  # figure 13
SHORT_LIVED = Noise(rate=10, low=0.05, high=1)  # not in the paper: its list is quick to scan
NAMES = {SPARSE: "sparse", SINGLE: "single", UNIFORM: "uniform", POWER_LAW: "power law"}


def name(value):
    return NAMES.get(value, "short-lived") if isinstance(value, Noise) else None


class Estimate(NamedTuple):
    value: np.ndarray
    error: np.ndarray

    def deviation(self, theory):
        return np.abs((self.value - theory) / self.error)


def mean_of(samples):
    """The mean of independent rows, with the standard error that their scatter gives."""
    return Estimate(samples.mean(axis=0), stats.sem(samples, axis=0))


class TestClosedForms:
    def test_printed_values(self):
        # Each tolerance is half of the last digit printed.
        single, uniform = SINGLE.model(), UNIFORM.model()
        assert single.n_decay * single.mean == pytest.approx(20_000, abs=0.5)
        assert uniform.n_decay * uniform.mean == pytest.approx(1842, abs=0.5)
        assert uniform.mean / uniform.rate == pytest.approx(9.211, abs=5e-4)
        # The caption of figure 11. The text has 0.109.
        assert 1 / uniform.mean == pytest.approx(0.0109, abs=5e-5)

    @pytest.mark.parametrize("noise", NAMES, ids=name)
    def test_moments(self, noise):
        model = noise.model(amplitude=3.0)
        expected = noise.moments() * [3, 9, 1]
        np.testing.assert_allclose([model.mean, model.variance, model.skewness], expected, 1e-9)

    @pytest.mark.parametrize("noise", NAMES, ids=name)
    def test_spectrum(self, noise):
        frequency = np.geomspace(1e-7, 100, 50)
        np.testing.assert_allclose(noise.model().psd(frequency), noise.psd(frequency), 1e-9)

    def test_hypergeometric_spectrum_once_its_misprints_are_mended(self):
        beta, omega, ends = 0.2, 0.01, np.array([1e-4, 1])
        weight = ends ** (1 - beta)
        terms = weight * special.hyp2f1((1 - beta) / 2, 1, (3 - beta) / 2, -((ends / omega) ** 2))
        formula = np.diff(terms)[0] / (np.diff(weight)[0] * omega**2)
        assert formula == pytest.approx(325.126267678, abs=5e-10)
        psd = POWER_LAW.model().psd(omega / (2 * np.pi))
        assert psd / (2 * POWER_LAW.rate) == pytest.approx(formula, rel=1e-9)


@cache
def list_lengths(noise, times, start_empty, runs):
    """The mean length of the list at each time, over independent runs. It is a Poisson count."""
    model, rng = noise.model(), np.random.default_rng(1)
    lists = (
        pn.draw_pulses(model, 0, times[-1], start_empty=start_empty, rng=rng) for _ in range(runs)
    )
    lengths = [pn.superpose(pulses, list(times), method="direct").n_live for pulses in lists]
    mean = np.mean(lengths, axis=0)
    return Estimate(mean, np.sqrt(mean / runs))


@pytest.mark.parametrize(("noise", "length"), [(SINGLE, 20_000), (UNIFORM, 1842)], ids=name)
class TestFullList:
    def measure(self, noise):
        return list_lengths(noise, (0.0, 100.0), start_empty=False, runs=100)

    def test_has_the_papers_length_from_the_first_sample(self, noise, length):
        assert self.measure(noise).deviation(length).max() < LIMIT

    def test_rejects_a_length_3_percent_off(self, noise, length):
        assert self.measure(noise).deviation(1.03 * length).min() > LIMIT


@pytest.mark.parametrize(
    ("noise", "times"),
    [(SINGLE, (5e3, 1e4, 2e4, 3e4)), (UNIFORM, (10.0, 100.0, 1e3, 1e4))],
    ids=name,
)
class TestFillUp:
    def measure(self, noise, times):
        return list_lengths(noise, times, start_empty=True, runs=30)

    def test_follows_the_mean_lifetime_so_far(self, noise, times):
        assert self.measure(noise, times).deviation(noise.list_length(times)).max() < LIMIT

    def test_rejects_an_exponential_approach(self, noise, times):
        full = noise.list_length(np.inf)
        wrong = -full * np.expm1(-noise.rate * np.array(times) / full)
        assert self.measure(noise, times).deviation(wrong).max() > LIMIT


class TestMeanInverseDecay:
    @pytest.fixture(scope="class")
    @staticmethod
    def measured():
        # Pulses from before the start would favour slow decays.
        pulses = pn.draw_pulses(UNIFORM.model(), 0, 200_000, start_empty=True, rng=2)
        return mean_of(1 / pulses.decay.values)

    def test_is_9_211(self, measured):
        assert measured.deviation(9.211) < LIMIT

    def test_rejects_a_lower_limit_three_times_as_high(self, measured):
        assert measured.deviation(UNIFORM._replace(low=3e-4).average(np.reciprocal)) > LIMIT


@cache
def moments(noise, size):
    """Mean, variance and skewness over independent realizations, with delta-method errors."""
    rng = np.random.default_rng([3, size, round(1000 * noise.rate)])
    x = pn.simulate(noise.model(), [0.0], n_realizations=size, rng=rng).signal.values[:, 0]
    z, skewness = stats.zscore(x), stats.skew(x)
    influence = [x, x.var() * z**2, z**3 - 3 * z - 1.5 * skewness * z**2]
    return Estimate(np.array([x.mean(), x.var(ddof=1), skewness]), stats.sem(influence, axis=1))


class TestMoments:
    SIZES = ((SPARSE, 100_000), (SINGLE, 2000), (UNIFORM, 50_000), (POWER_LAW, 2000))

    @pytest.mark.parametrize(("noise", "size"), SIZES, ids=name)
    def test_follow_campbells_theorem(self, noise, size):
        assert moments(noise, size).deviation(noise.moments()).max() < LIMIT

    @pytest.mark.parametrize(("noise", "size"), SIZES, ids=name)
    def test_reject_a_wrong_mean_and_variance(self, noise, size):
        wrong = noise.moments() * [1.02, 1.3, 1]
        assert moments(noise, size).deviation(wrong)[:2].min() > LIMIT

    # The other two are too nearly Gaussian to tell at these sizes.
    @pytest.mark.parametrize(("noise", "size"), [SIZES[0], SIZES[2]], ids=name)
    def test_reject_a_gaussian(self, noise, size):
        assert moments(noise, size).deviation(0)[2] > LIMIT


class TestSkewnessAgainstRate:
    @pytest.fixture(scope="class")
    @staticmethod
    def exponent():
        rates = np.array([0.025, 0.1, 0.4, 1.6])
        runs = [moments(UNIFORM._replace(rate=rate), 50_000) for rate in rates]
        skewness, error = np.array(runs)[:, :, 2].T
        line, covariance = np.polyfit(
            np.log(rates), np.log(skewness), 1, w=skewness / error, cov="unscaled"
        )
        return Estimate(line[0], np.sqrt(covariance[0, 0]))

    def test_falls_as_the_square_root(self, exponent):
        assert exponent.deviation(-0.5) < LIMIT

    @pytest.mark.parametrize("wrong", [-0.4, -0.6])
    def test_rejects_another_power(self, exponent, wrong):
        assert exponent.deviation(wrong) > LIMIT


@cache
def dropped_fraction(noise, n_decay):
    """What the list forgets, over the mean. The fast method forgets nothing, so it is the oracle.

    The samples are ten of the longest decay times apart, and so independent.
    """
    times = (n_decay + 20 + 10 * np.arange(1000)) / noise.low
    pulses = pn.draw_pulses(noise.model(n_decay=n_decay), 0, times[-1], start_empty=True, rng=4)
    everything, listed = (pn.superpose(pulses, times, method=m).signal for m in ("fast", "direct"))
    return mean_of((everything - listed).values / noise.cumulant(1))


@pytest.mark.parametrize("n_decay", [2, 8, 20])
@pytest.mark.parametrize("noise", [SPARSE, SHORT_LIVED._replace(rate=2)], ids=name)
class TestTruncation:
    def test_loses_exp_minus_n_decay_of_the_mean(self, noise, n_decay):
        assert dropped_fraction(noise, n_decay).deviation(np.exp(-n_decay)) < LIMIT

    def test_rejects_an_n_decay_a_quarter_off(self, noise, n_decay):
        assert dropped_fraction(noise, n_decay).deviation(np.exp(0.25 - n_decay)) > LIMIT


BLOCKS = {SINGLE: (512, 8192), UNIFORM: (128, 8192), POWER_LAW: (32, 32768)}
"""The paper's blocks. It has 32 for the single rate, too few to tell 12% of leakage from 20%."""


@cache
def components(noise):
    """Fourier components on (block, k), for 0 < k < size/2, scaled so that |F|² is a density."""
    count, size = BLOCKS[noise]
    signal = pn.simulate(noise.model(), np.arange(float(count * size)), rng=5).signal.values
    return np.fft.rfft(signal.reshape(count, size))[:, 1:-1] * np.sqrt(2 / size)


def fourier_frequencies(size):
    return np.arange(1, size // 2) / size


@cache
def block_spectrum(noise, size):
    """The exact mean of |F|²: the transform of the autocovariance times the window's triangle."""
    lag = np.arange(size)
    tapered = noise.autocovariance(lag) * (1 - lag / size)
    return 2 * (2 * np.fft.rfft(tapered).real - tapered[0])[1:-1]


def aliased_lorentzian(noise, frequency):
    """The spectrum of an endless record with one decay rate: aliasing, but no leakage."""
    decay = noise.low
    return 2 * noise.cumulant(2) * np.sinh(decay) / (np.cosh(decay) - np.cos(2 * np.pi * frequency))


def worst_band(ratio):
    """The largest departure from 1, as a normal deviate, of a (block, k) ratio in any band.

    Leakage correlates the frequencies of a block, so the error comes from the scatter between
    blocks. The bands are wide enough for their means to be close to normal.
    """
    bands = np.split(ratio, [16, 64, 256, 1024, 2048], axis=1)
    student = mean_of(np.transpose([band.mean(axis=1) for band in bands])).deviation(1).max()
    return stats.norm.isf(stats.t.sf(student, len(ratio) - 1))


@pytest.mark.parametrize("noise", BLOCKS, ids=name)
class TestBlockSpectra:
    def test_follow_theory_with_no_shift(self, noise):
        theory = block_spectrum(noise, BLOCKS[noise][1])
        assert worst_band(abs(components(noise)) ** 2 / theory) < LIMIT

    def test_reject_theory_5_percent_off(self, noise):
        theory = block_spectrum(noise, BLOCKS[noise][1])
        assert worst_band(abs(components(noise)) ** 2 / (1.05 * theory)) > LIMIT

    def test_reject_theory_without_aliasing(self, noise):
        theory = noise.psd(fourier_frequencies(BLOCKS[noise][1]))
        assert worst_band(abs(components(noise)) ** 2 / theory) > LIMIT

    def test_expected_periodogram_is_that_theory(self, noise):
        size = BLOCKS[noise][1]
        some = np.unique(np.geomspace(1, size // 2 - 1, 30).astype(int)) - 1
        result = analysis.expected_periodogram(
            noise.model(), np.arange(float(size)), fourier_frequencies(size)[some]
        )
        # Analysis replaces the decay rates by a few whose spectrum is right to 1e-5.
        np.testing.assert_allclose(result.expected, block_spectrum(noise, size)[some], 1e-5)


class TestFigure8:
    def test_leakage_is_12_2_percent(self):
        frequency = np.array([100, 1000, 4000]) / 8192
        result = analysis.expected_periodogram(SINGLE.model(), np.arange(8192.0), frequency)
        excess = result.expected / aliased_lorentzian(SINGLE, frequency) - 1
        np.testing.assert_allclose(excess, 0.122, atol=5e-4)

    @pytest.mark.parametrize("shift", [1.0, 1.2])
    def test_rejects_no_leakage_and_the_papers_shift(self, shift):
        theory = shift * aliased_lorentzian(SINGLE, fourier_frequencies(8192))
        assert worst_band(abs(components(SINGLE)) ** 2 / theory) > LIMIT


@pytest.mark.parametrize("part", [np.real, np.imag], ids=["real", "imaginary"])
class TestFigure14:
    """Each part of a component has zero mean, so its mean square is its variance."""

    def ratio(self, part):
        return part(components(UNIFORM)) ** 2 / (block_spectrum(UNIFORM, 8192) / 2)

    def window_share(self, part):
        """The exact mean of that ratio, from ⟨F²⟩. It is 18% from 1 at k = 1, and 3% at k = 16."""
        sines = np.fft.rfft(UNIFORM.autocovariance(np.arange(8192))).imag[1:-1]
        square = 4 / 8192 * sines / np.tan(2 * np.pi * fourier_frequencies(8192))
        return 1 + (1 if part is np.real else -1) * square / block_spectrum(UNIFORM, 8192)

    def test_is_flat_above_the_lowest_frequencies(self, part):
        assert worst_band(self.ratio(part)[:, 256:]) < LIMIT

    def test_follows_the_window_at_every_frequency(self, part):
        assert worst_band(self.ratio(part) / self.window_share(part)) < LIMIT

    def test_rejects_a_tilt_of_0_1_in_slope(self, part):
        tilt = fourier_frequencies(8192)[256:] ** 0.1
        assert worst_band(self.ratio(part)[:, 256:] * tilt.mean() / tilt) > LIMIT


class TestWork:
    """Work is counted, not timed: the pulses drawn, and the list entries scanned."""

    SIZES = np.array([2**11, 2**13, 2**15])

    @pytest.fixture(scope="class")
    @staticmethod
    def work():
        noise, sizes, counts = SHORT_LIVED, TestWork.SIZES, []
        for size in sizes:
            pulses = pn.draw_pulses(noise.model(), 0, size, rng=int(size))
            scan = pn.superpose(pulses, np.arange(float(size)), method="direct")
            counts.append((pulses.sizes["pulse"], int(scan.n_live.sum())))
        drawn, scanned = np.transpose(counts)
        # Both are sums over Poisson pulses. One that lives for a time d is scanned d times on
        # average, and the mean square of that count is at most d² + 1/4.
        square = noise.average(lambda decay: (N_DECAY / decay) ** 2 + 0.25)
        return {
            "drawn": Estimate(drawn, np.sqrt(drawn)),
            "scanned": Estimate(scanned, np.sqrt(noise.rate * sizes * square)),
        }

    def linear(self, count):
        length = SHORT_LIVED.list_length(np.inf)
        return length + SHORT_LIVED.rate * self.SIZES if count == "drawn" else length * self.SIZES

    @pytest.mark.parametrize("count", ["drawn", "scanned"])
    def test_is_linear_in_the_samples(self, work, count):
        assert work[count].deviation(self.linear(count)).max() < LIMIT

    @pytest.mark.parametrize("count", ["drawn", "scanned"])
    def test_rejects_n_log_n(self, work, count):
        wrong = self.linear(count) * np.log(self.SIZES) / np.log(self.SIZES[1])
        assert work[count].deviation(wrong)[[0, -1]].min() > LIMIT
