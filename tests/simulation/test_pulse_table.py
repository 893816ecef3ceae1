import astropy.units as u
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from astropy.table import QTable
from scipy import stats

import pulsenoise as pn
from tests.cases import MODELS, each

PULSED = {
    name: MODELS[name]
    for name in ("single rate", "uniform decay", "power-law decay", "scipy decay", "skewed")
} | {
    "12 decades": pn.PulseNoise(0.02, pn.PowerLawDecay(1, 1e-6, 1e6)),
    "two dense rates": pn.PulseNoise(300, stats.rv_discrete(values=([0.1, 0.137], [0.5, 0.5]))),
}


def brute_force(pulses, times, n_decay=np.inf):
    age = (times[:, None] - pulses.time.values) * pulses.decay.values
    alive = (age >= 0) & (age <= n_decay)
    total = (alive * np.exp(-abs(age))) @ pulses.amplitude.values + float(pulses.offset)
    return total, alive.sum(axis=1)


@each(PULSED)
def test_both_methods_equal_the_brute_force_sum(model):
    pulses = pn.draw_pulses(model, 100, 400, rng=1)
    times = np.append(np.random.default_rng(1).uniform(100, 400, 60), [100, 250, 250, 400])
    sigma = model.variance**0.5
    fast = pn.superpose(pulses, times).signal
    np.testing.assert_allclose(fast, brute_force(pulses, times)[0], atol=1e-7 * sigma, rtol=0)
    direct, (wanted, alive) = (
        pn.superpose(pulses, times, method="direct"),
        brute_force(pulses, times, 20),
    )
    np.testing.assert_allclose(direct.signal, wanted, atol=1e-10 * sigma, rtol=0)
    np.testing.assert_array_equal(direct.n_live, alive)


RISING = {name: MODELS[name] for name in ("flares", "flares of many rates")} | {
    "slow rise": pn.PulseNoise(3, pn.UniformDecay(0.1, 2), rise=0.99),
    "quick rise": pn.PulseNoise(3, pn.UniformDecay(0.1, 2), rise=1e-4),
}


def flares(times, arrival, amplitude, decay, rise):
    age = np.maximum(times[:, None] - arrival, 0) * decay
    return (np.exp(-age) - np.exp(-age / rise)) @ amplitude


@each(RISING)
@pytest.mark.parametrize("method", ["fast", "direct"])
def test_rising_pulses_equal_the_brute_force_sum(model, method):
    pulses = pn.draw_pulses(model.replace(n_decay=25), 100, 400, rng=1)
    times = np.append(np.random.default_rng(1).uniform(100, 400, 60), pulses.time[-3:])
    listed = (pulses[name].values for name in ("time", "amplitude", "decay"))
    found = pn.superpose(pulses, times, method=method).signal
    np.testing.assert_allclose(
        found, flares(times, *listed, model.rise), atol=1e-7 * model.variance**0.5, rtol=0
    )


def test_each_listed_pulse_may_have_its_own_rise():
    table = pd.DataFrame({"time": [1.0, 0.0], "amplitude": 2.0, "decay": 1.0, "rise": [0.5, 0]})
    wanted = 2 * (np.exp(-2) - np.exp(-4) + np.exp(-3))
    assert pn.superpose(table, [3.0]).signal.item() == pytest.approx(wanted)
    with pytest.raises(ValueError, match="rise from 0"):
        pn.superpose(table.assign(rise=1.0), [3.0])


def test_the_engine_makes_flares_of_the_pulses_that_it_draws():
    model, step, times = pn.PulseNoise(0.2, 0.5, rise=0.3), 0.002, np.arange(100_000) * 0.002
    sudden = pn.simulate(model.replace(rise=0), times, rng=1).signal.values
    # So finely sampled, each jump is one pulse, and its size gives the pulse's age.
    jump = sudden[1:] - sudden[:-1] * np.exp(-0.5 * step)
    arrival = times[1:][jump > 0.5] + np.log(jump[jump > 0.5]) / 0.5
    late = slice(40_000, None, 100)
    wanted = flares(times[late], arrival, np.ones(arrival.size), 0.5, 0.3)
    found = pn.simulate(model, times, rng=1).signal[late]
    np.testing.assert_allclose(found, wanted, atol=1e-7 * model.variance**0.5, rtol=0)


@pytest.mark.parametrize(
    ("decay", "amplitude"),
    [
        (stats.gamma(3), stats.t(5)),
        (stats.triang(0.3, 1, 9), stats.rv_histogram(([1, 0, 2], [1, 2, 3, 4]), density=True)),
    ],
)
def test_pulses_follow_their_distributions(decay, amplitude):
    pulses = pn.draw_pulses(pn.PulseNoise(1, decay, amplitude), 0, 1e5, start_empty=True, rng=1)
    for name, law in (("decay", decay), ("amplitude", amplitude), ("time", stats.uniform(0, 1e5))):
        assert stats.kstest(pulses[name], law.cdf).pvalue > 1e-3
        assert stats.kstest(pulses[name] * 1.03, law.cdf).pvalue < 1e-3


def test_the_pulses_alive_at_the_start_are_stationary():
    model = pn.PulseNoise(50, pn.UniformDecay(1e-3, 1))
    old = pn.draw_pulses(model, 0, 0, rng=1)
    assert abs(old.sizes["pulse"] - 20 * model.mean) < 4 * (20 * model.mean) ** 0.5
    assert stats.kstest(old.decay, stats.loguniform(1e-3, 1).cdf).pvalue > 1e-3
    assert stats.kstest(-old.time * old.decay, stats.uniform(0, 20).cdf).pvalue > 1e-3


def test_calendar_pulses_survive_a_file(tmp_path):
    dates = pd.date_range("2024-01-01", periods=30, freq="17h")
    pulses = pn.draw_pulses(MODELS["skewed walk"], dates[0], dates[-1], rng=1)
    plain = pn.draw_pulses(MODELS["skewed walk"], 0, 29 * 17 / 24, rng=1)
    pulses.to_netcdf(tmp_path / "pulses.nc")
    with xr.open_dataset(tmp_path / "pulses.nc") as saved:
        found = pn.superpose(saved, dates)
    np.testing.assert_allclose(
        found.signal, pn.superpose(plain, np.arange(30) * 17 / 24).signal, atol=1e-8
    )


def test_a_table_of_ones_own_pulses():
    table = pd.DataFrame({"time": [2.0, 0.0], "amplitude": [1.0, 3.0], "decay": [1.0, 0.5]})
    wanted = [0, 3 * np.exp(-1) + 1]
    np.testing.assert_allclose(pn.superpose(table, [-1, 2]).signal, wanted, rtol=1e-10)
    table = QTable.from_pandas(table, units={"time": u.h, "amplitude": u.Jy, "decay": u.h**-1})
    table["time"] = table["time"].to("d")
    found = pn.superpose(table, [-60, 120.0001] * u.min).signal
    np.testing.assert_allclose(found, wanted, rtol=1e-5)
    assert found.units == "Jy"


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda m: pn.draw_pulses(m, 5, 1), "start=5 and stop=1"),
        (lambda m: pn.draw_pulses(m, 0, 1e12), "limit.*simulate"),
        (lambda m: pn.draw_pulses(MODELS["red"], 0, 1), "not one train"),
        (lambda m: pn.superpose(pn.draw_pulses(m, 0, 9), [10]), "times reach outside"),
        (lambda m: pn.superpose(pn.draw_pulses(m, 0, 9), [1], method="x"), "method="),
    ],
)
def test_bad_requests_are_named(call, message):
    with pytest.raises(ValueError, match=message):
        call(MODELS["single rate"])
