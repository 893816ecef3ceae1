import numpy as np
import pytest

import pulsenoise as pn
from pulsenoise.analysis import PeriodSearch
from tests.cases import seasonal

TIMES = seasonal(200)
WALK = pn.DampedRandomWalk(50, 0.05)


def doubted(data, **options):
    options = {"min_period": 3, "n_simulations": 0} | options
    row = PeriodSearch(WALK, **options).fit(data).periods_.iloc[-1]
    assert row.false_alarm_probability < 0.05
    return row["flags"].split(","), row["notes"]


def periodic(period, times=TIMES):
    return pn.simulate(WALK + pn.Sinusoid(period, 0.3), times, error=0.02, rng=1)


def test_a_plain_period_and_plain_noise_raise_none():
    assert doubted(periodic(17)) == ([""], "")
    noise = PeriodSearch(WALK, min_period=3, n_simulations=0).fit(pn.simulate(WALK, TIMES, rng=1))
    assert noise.periods_.loc[0, ["flags", "notes"]].tolist() == ["", ""]


def test_a_peak_that_rests_on_a_few_points():
    error = np.full(200, 0.3)
    error[[30, 90, 150]] = 0.003
    data = pn.simulate(pn.DampedRandomWalk(50, 1e-4), TIMES, error=error, rng=1)
    data.signal[[30, 90, 150]] += [0.2, -0.2, 0.1]
    flags, notes = doubted(data, free=())
    assert "few_points" in flags
    assert "rests on" in notes


@pytest.mark.parametrize(
    ("period", "name"),
    [
        (1.0, "a day"),
        (0.99727, "a sidereal day"),
        (0.5, "1/2 of a day"),
        (29.53, "a lunar month"),
        (365.25, "a year"),
    ],
)
@pytest.mark.parametrize("unit", ["d", "h"])
def test_the_periods_of_the_observing(period, name, unit):
    random, day = np.random.default_rng(1), {"d": 1, "h": 24}[unit]
    times = np.sort(random.choice(2000, 120, replace=False) + random.uniform(-0.25, 0.25, 120))
    ends = {"min_period": 0.9 * period * day, "max_period": 1.2 * period * day}
    flags, notes = doubted(periodic(period * day, times * day), time_unit=unit, **ends)
    assert "sampling" in flags
    assert f"The period is close to {name}," in notes


def test_times_without_a_unit_are_not_taken_for_days():
    assert doubted(periodic(29.53, np.arange(300) * 1.37)) == ([""], "")
    orbits = np.flatnonzero(np.arange(600) % 20 < 9) * 0.37
    flags, notes = doubted(periodic(20 * 0.37, orbits))
    assert "sampling" in flags
    assert "sampling itself repeats" in notes


def test_few_cycles_and_the_end_of_the_range():
    assert "edge" in doubted(periodic(17), max_period=16.99)[0]
    assert "few_cycles" in doubted(periodic(np.ptp(TIMES) / 2), free=())[0]


def test_a_harmonic_that_is_found_as_a_period_of_its_own():
    data = pn.simulate(WALK + pn.Sinusoid(17, 0.5) + pn.Sinusoid(8.5, 0.1), TIMES, rng=1)
    flags, notes = doubted(data, n_periods=2)
    assert flags == ["harmonic"]
    assert "1/2 of 17" in notes


def test_a_period_that_fades_is_not_found_twice_and_its_echoes_are_named():
    data = pn.simulate(WALK, TIMES, error=0.02, rng=1)
    data["signal"] = data.signal + np.linspace(0.2, 1, 200) * np.sin(2 * np.pi * TIMES / 17)
    found = PeriodSearch(WALK, min_period=3, n_periods=2, n_simulations=0).fit(data).periods_
    assert abs(1 / found.period[1] - 1 / 17) > 3 / np.ptp(TIMES)
    assert "qpo" in found["flags"][0]
    assert "alias" in found["flags"][1]


def test_weak_sidebands_are_part_of_their_period():
    data = pn.simulate(WALK, TIMES, error=0.02, rng=1)
    data["signal"] = data.signal + np.linspace(0.5, 1, 200) * np.sin(2 * np.pi * TIMES / 17)
    ends = {"min_period": 16.5, "max_period": 17.5}
    search = PeriodSearch(WALK, n_periods="auto", n_simulations=0, **ends).fit(data)
    (flags,) = search.periods_.query("false_alarm_probability <= 0.01")["flags"]
    assert "unsteady" in flags


def test_an_oscillation_that_wanders_is_told_from_a_strict_one():
    times = np.arange(400.0)
    data = pn.simulate(WALK + pn.QPO(0.1, 15, 0.3), times, error=0.05, rng=1)
    flags, notes = doubted(data)
    assert "qpo" in flags
    assert "QPO of quality" in notes
    assert "qpo" not in doubted(periodic(10, times))[0]


def test_neighbouring_periods_are_one_oscillation_only_if_that_fits_better():
    def found(signal):
        data = pn.simulate(WALK + signal, np.arange(400.0), error=0.05, rng=1)
        return PeriodSearch(WALK, n_periods=2, n_simulations=0).fit(data).periods_

    wandering = found(pn.QPO(0.1, 40, 0.3))
    assert wandering["flags"].str.contains("qpo").all()
    assert np.ptp(1 / wandering.period) >= 1 / 399
    assert found(pn.Sinusoid(10, 0.3) + pn.Sinusoid(10.7, 0.2))["flags"].tolist() == ["", ""]
