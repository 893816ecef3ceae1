import numpy as np
import pytest
import xarray as xr

import pulsenoise as pn
from pulsenoise import analysis
from pulsenoise.analysis.spectra.pairs import Pairs
from pulsenoise.engines.kalman.factor import Visits

WALK = pn.DampedRandomWalk(20)
TIMES = np.random.default_rng(1).uniform(0, 200, 120).round(1)
EDGES = np.array([0, 0.25, 3.05, 20.05, 150.05])


def test_the_running_sums_are_those_over_every_pair():
    rng = np.random.default_rng(2)
    rows = np.argsort(TIMES)[10:]
    curves, noise, visit = rng.normal(1e3, 1, (2, 120)), rng.uniform(size=120), TIMES // 2
    pairs = Pairs(rows, TIMES[rows], EDGES)
    i, j = (rows[k] for k in np.nonzero(TIMES[rows, None] < TIMES[rows]))
    lag = TIMES[j] - TIMES[i]

    def binned(weights):
        return np.histogram(lag, EDGES, weights=weights)[0]

    np.testing.assert_allclose(pairs.tally(), [binned(None), binned(lag)])
    np.testing.assert_allclose(pairs.sums(noise), binned(noise[i] + noise[j]))
    np.testing.assert_allclose(pairs.squares(curves), [binned((y[i] - y[j]) ** 2) for y in curves])
    between = pairs.between_visits(Visits(np.zeros(120, int), visit, 0.5))
    np.testing.assert_allclose(between, binned(1.0 * (visit[i] != visit[j])))


def test_the_range_holds_95_percent_of_curves_and_not_those_of_another_model():
    curves = pn.simulate(WALK, TIMES, error=0.3, n_realizations=1000, rng=1)
    for model, right in ((WALK, True), (WALK.replace(sigma=1.4), False)):
        found = analysis.structure_function(curves, model, bins=EDGES, n_simulations=2000)
        inside = (found.lower < found.measured) & (found.measured < found.upper)
        error = np.sqrt(0.95 * 0.05 * (1 / 1000 + 1 / 2000))
        assert (abs(inside.mean("realization") - 0.95) < 3.5 * error).all() == right
    assert "lower" not in analysis.structure_function(curves, WALK, n_simulations=0)


def test_lazy_curves_are_measured_at_their_own_points():
    data = pn.simulate(WALK, TIMES, error=0.1, n_realizations=2, rng=1)
    data["signal"][1, :30] = np.nan
    lazy = analysis.structure_function(data.chunk(realization=1), WALK, bins=EDGES)
    with pytest.warns(pn.PulsenoiseWarning, match="lazy curves have gaps"):
        measured = lazy.measured.compute()
    xr.testing.assert_allclose(measured, analysis.structure_function(data, bins=EDGES).measured)


def test_rows_that_were_left_out_are_counted_as_in_the_other_results():
    signal = np.where(np.arange(120) < 3, np.nan, np.sin(TIMES))
    with pytest.warns(pn.PulsenoiseWarning):
        result, power = (
            function((TIMES, signal))
            for function in (analysis.structure_function, analysis.lomb_scargle)
        )
    assert set(result.attrs.values()) == {3}
    assert result.attrs.items() <= power.attrs.items()
