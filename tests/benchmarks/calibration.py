"""The error rates in docs/accuracy.md."""

import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
from astropy.timeseries import LombScargle

import pulsenoise as pn
from pulsenoise import analysis
from tests.benchmarks.run import row, table

TIMES = pn.cadence.seasonal(n_epochs=500, rng=1).time.values
RED = pn.PowerLaw(1.5, 1e-4, 10)


def share(flags):
    flags = np.ravel(flags)
    return f"{flags.mean():.1%} of {flags.size:,}"


def rejections(truth, model, **options):
    """Eight batches, each with its own null, so that no one null's scatter dominates."""
    batches = (pn.simulate(truth, TIMES, n_realizations=500, rng=i, **options) for i in range(8))
    return share([analysis.validate(b, model, rng=b.seed).p_values.values < 0.05 for b in batches])


def validation():
    table("`validate`, one curve", "Rejected at 5%")
    row("true model, Gaussian", rejections(RED, RED))
    row("true model, pulses of skewness 1", rejections(RED.replace(skewness=1), None))
    counted = pn.LogNormal(pn.DampedRandomWalk(20, 4, 10))
    row("true model, log-normal counts", rejections(counted, None, exposure=1, counts=True))
    for alpha in (1.3, 1.7):
        row(f"α = {alpha} against 1.5, same σ", rejections(RED.replace(alpha=alpha), RED))


def fitting():
    data = pn.simulate(RED, TIMES, n_realizations=1000, rng=1)
    fit = analysis.SpectrumFit(RED.replace(alpha=1)).fit(data)
    slopes = fit.parameters_["alpha"].values
    table("`SpectrumFit` of α and σ", "Result")
    row("bias of α", f"{slopes.mean() - 1.5:+.3f}")
    row("scatter of α", f"{slopes.std():.3f}")
    for name, (low, high) in fit.intervals_.items():
        truth = RED.parameters[name]
        row(f"68% intervals that hold {name}", share(((low < truth) & (truth < high)).values))


def search_one(model, curve):
    warnings.simplefilter("ignore", pn.PulsenoiseWarning)
    search = analysis.PeriodSearch(
        model, min_period=10, n_simulations=399, rng=int(curve.realization)
    ).fit(curve)
    grid = search.periodogram_.frequency.values
    white = LombScargle(TIMES, curve.signal.values, 0.05)
    limits = {"minimum_frequency": grid[0], "maximum_frequency": grid[-1]}
    theirs = white.false_alarm_probability(white.power(grid).max(), **limits)
    return search.false_alarm_probability_, theirs


def false_alarms(count=2000):
    table("Noise", "`PeriodSearch`, at 5%", "at 1%", "astropy, at 5%")
    for name, model in (
        ("α = 1.5", RED),
        ("damped random walk, τ = 100 d", pn.DampedRandomWalk(100)),
    ):
        data = pn.simulate(model, TIMES, n_realizations=count, error=0.05, rng=1)
        curves = (data.isel(realization=i) for i in range(count))
        with ProcessPoolExecutor() as pool:
            ours, theirs = np.transpose(list(pool.map(partial(search_one, model), curves)))
        row(name, share(ours <= 0.05), share(ours <= 0.01), share(theirs <= 0.05))


if __name__ == "__main__":
    warnings.simplefilter("ignore", pn.PulsenoiseWarning)
    validation()
    fitting()
    false_alarms()
