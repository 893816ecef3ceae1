"""One list of models that drives the tests, a cadence, and exact oracles."""

from pathlib import Path

import mpmath as mp
import numpy as np
import pytest
from scipy import stats

import pulsenoise as pn

SHARED = Path(__file__).parents[2] / "shared" / "data"


def shared(name):
    if not (SHARED / name).exists():
        pytest.skip(f"the real light curves are not in {SHARED}")
    return SHARED / name


def _bump(f):
    return 0.01 / f + 2 / (1 + (20 * (f - 0.1) / 0.1) ** 2)


_BANDS = {"g": pn.Band(), "r": pn.Band(scale=0.6, lag=3.0, offset=5.0)}
_NOISY_BAND = pn.Band(0.6, 3.0, noise=pn.DampedRandomWalk(2, 0.7, 1.0) + pn.WhiteNoise(0.2))
_OWN_NOISE = pn.Multiband(pn.DampedRandomWalk(20), {"g": pn.Band(), "r": _NOISY_BAND})
_EDGES = np.linspace(5, 21, 161)
_HEIGHTS = 0.6 * stats.norm.pdf(_EDGES[1:], 10) + 0.4 * stats.norm.pdf(_EDGES[1:], 16)
TWO_HUMPS = stats.rv_histogram((_HEIGHTS, _EDGES), density=True)
_HUMPS = np.random.default_rng(1).normal(np.repeat([10.0, 14.0], [1200, 800]))

# Each model with a neighbour that the same data should tell it from.
PAIRS = {
    "single rate": (pn.PulseNoise(2, 0.05), pn.PulseNoise(3, 0.075)),
    "uniform decay": (
        pn.PulseNoise(3, pn.UniformDecay(1e-3, 1)),
        pn.PulseNoise(3, pn.PowerLawDecay(0.3, 1e-3, 1)),
    ),
    "power-law decay": (
        pn.PulseNoise(1, pn.PowerLawDecay(0.5, 1e-3, 3), amplitude=stats.expon(scale=2)),
        pn.PulseNoise(1, pn.PowerLawDecay(0.5, 1e-3, 3), amplitude=2.0),
    ),
    "scipy decay": (
        pn.PulseNoise(4, stats.lognorm(1, scale=0.1), amplitude=stats.norm(0.5, 1)),
        pn.PulseNoise(4, stats.lognorm(1, scale=0.5), amplitude=stats.norm(0.5, 1)),
    ),
    "flares": (pn.PulseNoise(2, 0.05, rise=0.2), pn.PulseNoise(2, 0.05, rise=0.1)),
    "flares of many rates": (
        pn.PulseNoise(1, pn.UniformDecay(0.02, 1), stats.expon(), rise=0.4),
        pn.PulseNoise(1, pn.UniformDecay(0.02, 1), stats.expon(), rise=0.2),
    ),
    "white": (pn.PowerLaw(0, 1e-3, 1), pn.PowerLaw(0.4, 1e-3, 1)),
    "red": (pn.PowerLaw(1.5, 1e-3, 10, 2.0, 7.0), pn.PowerLaw(1.6, 1e-3, 10, 2.0, 7.0)),
    "skewed": (
        pn.PowerLaw(1.2, 1e-3, 1, skewness=-0.8),
        pn.PowerLaw(1.4, 1e-3, 1, skewness=-0.8),
    ),
    "steep": (pn.PowerLaw(3, 1e-2, 10), pn.PowerLaw(3.2, 1e-2, 10)),
    "slope 4": (pn.PowerLaw(4, 1e-2, 10), pn.PowerLaw(3.7, 1e-2, 10)),
    "walk": (pn.DampedRandomWalk(30, 0.5, 1.0), pn.DampedRandomWalk(40, 0.5, 1.0)),
    "skewed walk": (
        pn.DampedRandomWalk(5, skewness=1.0),
        pn.DampedRandomWalk(8, skewness=1.0),
    ),
    "bending": (
        pn.BendingPowerLaw(1.1, 2.5, 0.03, 1e-3, 10),
        pn.BendingPowerLaw(1.1, 2.8, 0.03, 1e-3, 10),
    ),
    "qpo": (pn.QPO(0.1, 10), pn.QPO(0.11, 10)),
    "oscillator": (pn.DampedOscillator(0.05, 3), pn.DampedOscillator(0.06, 3)),
    "critical": (pn.DampedOscillator(0.05, 0.5), pn.DampedOscillator(0.05, 0.8)),
    "overdamped": (pn.DampedOscillator(0.05, 0.2, 2, 1), pn.DampedOscillator(0.05, 0.3, 2, 1)),
    "carma": (pn.CARMA([1, 0.05], [0.3, 0.1], mean=2), pn.CARMA([1, 0.05], [0.3, 0.3], mean=2)),
    "custom": (
        pn.CustomSpectrum(_bump, 1e-3, 3),
        pn.CustomSpectrum(lambda f: 0.01 / f, 1e-3, 3),
    ),
    "sum": (
        pn.PulseNoise(1, 0.3) + pn.QPO(0.05, 5) + pn.DampedRandomWalk(50),
        pn.PulseNoise(1, 0.3) + pn.DampedRandomWalk(50),
    ),
    "sinusoid": (
        pn.DampedRandomWalk(10) + pn.Sinusoid(17.0, 1.0, 0.4),
        pn.DampedRandomWalk(10) + pn.Sinusoid(17.0, 0.5, 0.4),
    ),
    "lognormal": (
        pn.LogNormal(pn.PowerLaw(1.3, 1e-2, 1, 0.4, 1.0)),
        pn.LogNormal(pn.PowerLaw(1.6, 1e-2, 1, 0.4, 1.0)),
    ),
    "gamma": (
        pn.WithDistribution(pn.DampedRandomWalk(10), stats.gamma(3)),
        pn.WithDistribution(pn.DampedRandomWalk(15), stats.gamma(3)),
    ),
    "two humps": (
        pn.WithDistribution(pn.PowerLaw(1.3, 1e-2, 1), _HUMPS),
        pn.WithDistribution(pn.PowerLaw(1.6, 1e-2, 1), _HUMPS),
    ),
    "integrated": (
        pn.Integrated(pn.PowerLaw(1, 1e-2, 1, mean=0.1)),
        pn.Integrated(pn.PowerLaw(1.3, 1e-2, 1, mean=0.1)),
    ),
    "integrated pulses": (
        pn.Integrated(pn.PulseNoise(2, pn.UniformDecay(0.05, 2)) + pn.Sinusoid(30, 1)),
        pn.Integrated(pn.PulseNoise(2, pn.UniformDecay(0.05, 2), 1.3) + pn.Sinusoid(30, 1)),
    ),
    "multiband": (
        pn.Multiband(pn.DampedRandomWalk(20, mean=1.0), _BANDS),
        pn.Multiband(pn.DampedRandomWalk(20, mean=1.0), _BANDS).replace({"r.lag": 0.0}),
    ),
    "white noise": (
        pn.DampedRandomWalk(20) + pn.WhiteNoise(0.5, mean=1),
        pn.DampedRandomWalk(20) + pn.WhiteNoise(0.65, mean=1),
    ),
    "band noise": (_OWN_NOISE, _OWN_NOISE.replace({"r.noise.0.sigma": 0.0})),
}
MODELS = {name: pair[0] for name, pair in PAIRS.items()}
# Those that have a PSD and an autocovariance, which describe all of their noise.
STATIONARY = {
    name: m
    for name, m in MODELS.items()
    if not (isinstance(m, pn.Integrated) or m.white_variance or m.band_noises())
}


def each(models):
    return pytest.mark.parametrize("model", models.values(), ids=models.keys())


def seasonal(count=500):
    return pn.cadence.seasonal(n_epochs=count, rng=1).time.values


def uncorrected(model, times, count, rng):
    """Curves with a `WithDistribution`'s values, from a Gaussian process of the wanted spectrum."""
    data = pn.simulate(model.model, times, n_realizations=count, rng=rng)
    scores = (data.signal.values - model.mean) / model.variance**0.5
    return data.assign(signal=data.signal.copy(data=model.recipe.transforms[0].marginal(scores)))


def bands(count):
    return np.array(["g", "r"])[np.arange(count) % 2]


def dense_covariance(mixture, times, exposure=None):
    """The covariance of exposure averages, from repeated integrals of exp(−μ|τ|) in mpmath."""
    mp.mp.dps = 60
    exposure = np.zeros(len(times)) if exposure is None else exposure
    edges = [(mp.mpf(t - e / 2), mp.mpf(t + e / 2)) for t, e in zip(times, exposure, strict=True)]
    start = min(low for low, _ in edges)

    def functional(low, high, order):
        """As (weight, how many times the process is integrated, where)."""
        parts = [(-1, 1, start)] if order else []
        if low == high:
            return [*parts, (1, order, low)]
        return [*parts, (1 / (high - low), order + 1, high), (-1 / (high - low), order + 1, low)]

    out = mp.zeros(len(times))
    columns = (mixture.decay, mixture.frequency, mixture.cosine, mixture.sine, mixture.integrated)
    for decay, frequency, cosine, sine, order in zip(*columns, strict=True):
        mu, cosine, sine = mp.mpc(decay, 2 * np.pi * frequency), mp.mpf(cosine), mp.mpf(sine)
        size = ((cosine + sine) / (2 * mu.real) + (cosine - sine) / (2 * mu)) / 2

        def integral(n, lag, mu=mu, size=size):
            z = -mu * abs(lag)
            rest = mp.exp(z) - sum(z**k / mp.factorial(k) for k in range(n))
            return (size * rest / (-mu) ** n).real * (-1 if n % 2 and lag < 0 else 1)

        rows = [functional(low, high, int(order)) for low, high in edges]
        for i, first in enumerate(rows):
            for j, second in enumerate(rows[: i + 1]):
                out[i, j] += sum(
                    u * v * (-1) ** b * integral(a + b, s - t)
                    for u, a, s in first
                    for v, b, t in second
                )
                out[j, i] = out[i, j]
    return out


def errors_of_moments(sample, mean, covariance):
    """How many standard errors the sample's means and covariances lie from the given ones."""
    residual = sample - mean
    products = residual[:, :, None] * residual[:, None, :] - covariance
    pooled = np.hstack([residual, products.reshape(len(sample), -1)])
    return abs(pooled.mean(axis=0)) / (pooled.std(axis=0) / len(sample) ** 0.5 + 1e-12)


def as_array(matrix):
    return np.array(matrix.tolist(), float)
