"""The error rates in docs/accuracy.md: python -m tests.benchmarks.calibration (several minutes)."""

import warnings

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


def false_alarms(count=600):
    table("False-alarm probability under 5%", "`PeriodSearch`", "with `refit=False`", "astropy")
    for name, model in (
        ("α = 1.5", RED),
        ("damped random walk, τ = 100 d", pn.DampedRandomWalk(100)),
    ):
        data, found = pn.simulate(model, TIMES, n_realizations=count, error=0.05, rng=1), []
        for i in range(count):
            curve = data.isel(realization=i)
            search = analysis.PeriodSearch(model, min_period=10, n_simulations=400, rng=i)
            ours = [
                search.set_params(refit=r).fit(curve).false_alarm_probability_
                for r in (True, False)
            ]
            grid, white = (
                search.periodogram_.frequency.values,
                LombScargle(TIMES, curve.signal.values, 0.05),
            )
            limits = {"minimum_frequency": grid[0], "maximum_frequency": grid[-1]}
            found.append([*ours, white.false_alarm_probability(white.power(grid).max(), **limits)])
        row(name, *map(share, np.transpose(found) < 0.05))


if __name__ == "__main__":
    warnings.simplefilter("ignore", pn.PulsenoiseWarning)
    validation()
    fitting()
    false_alarms()
