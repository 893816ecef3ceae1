import pytest

from pulsenoise.report.verdicts import analysis_verdict, headline, parameter_rows, period


def summary(chance=0.3, goodness=0.5, tie=False, narrowed=None):
    best = {"period": 0.61431802, "delta_chi2": 43.0, "relation": "best", "near_tie": False}
    alias = {"period": 0.38014894, "delta_chi2": 41.0, "relation": "alias: ...", "near_tie": tie}
    search = best | {"false_alarm_probability": chance, "false_alarm_error": 0.014, "level": 0.01}
    search |= {"significant": chance <= 0.01, "candidates": [best, alias], "peak_width": 1e-4}
    search |= {"min_period": 0.2, "max_period": 3000, "narrowed_from": narrowed}
    search |= {"n_simulations": 1000, "n_harmonics": 1}
    tau = {"value": 1234.567, "low": 1234.1, "high": 1235.2, "unit": "d", "status": "ok"}
    sigma = {
        "value": 2.0,
        "low": 1.0,
        "high": float("inf"),
        "unit": None,
        "status": "unconstrained",
    }
    null = {"name": "DampedRandomWalk", "parameters": {"tau": tau, "sigma": sigma}, "fixed": {}}
    null |= {"rivals": [], "goodness_of_fit": goodness, "worst_check": "outliers"}
    top = {"baseline": 3000, "time_unit": "d", "notes": [], "seed": "7"}
    return top | {"search": search, "null": null}


def words(**changes):
    return " ".join(analysis_verdict(summary(**changes)).split())


@pytest.mark.parametrize(
    ("chance", "start"),
    [(0.01, "SIGNIFICANT"), (0.011, "MARGINAL"), (0.05, "MARGINAL"), (0.051, "NO SIGNIFICANT")],
)
def test_the_headline_follows_the_false_alarm_probability(chance, start):
    assert headline(summary(chance)).startswith(start)


def test_the_headline_carries_the_doubts():
    assert headline(summary(0.001)) == "SIGNIFICANT PEAK at 0.614318 d."
    assert "fits poorly" in headline(summary(0.001, goodness=0.002))
    assert "nearly tied" in headline(summary(0.001, tie=True))


def test_a_probability_at_the_floor_is_not_given_as_a_measurement():
    assert "the floor: none of 1,000" in words(chance=1 / 1001)
    assert "probability 0.002 ± " in words(chance=2 / 1001)


def test_the_verdict_always_gives_fit_range_aliases_and_ties():
    plain, troubled = words(), words(goodness=0.002, tie=True, narrowed=0.003)
    assert "acceptable (p = 0.5)" in plain
    assert "poor (p = 0.002; worst check: outliers)" in troubled
    assert "periods from 0.2 to 3000 d Near ties none" in plain
    assert "narrowed to save time, from the 0.003" in troubled
    assert "Aliases 0.3801489 d" in plain
    assert "Near ties 0.3801489 d" in troubled


@pytest.mark.parametrize("value", [0.10750612345, 4.2307291, 1637.1234, 2999.0])
def test_a_printed_period_stays_in_phase_over_the_baseline(value):
    printed = float(period(value, summary()).split()[0])
    assert abs(3000 / printed - 3000 / value) < 0.01


def test_intervals_keep_the_digits_that_tell_their_ends_apart():
    assert parameter_rows(summary()) == [
        ("tau", "1234.6 d", "1234.1 to 1235.2", "ok"),
        ("sigma", "2", "1 to inf", "unconstrained"),
    ]
