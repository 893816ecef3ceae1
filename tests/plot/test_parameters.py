import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure

from pulsenoise import plot

CHAINS = ("chain", "draw")


@pytest.fixture(scope="module")
def draws():
    a, b, c = np.random.default_rng(1).normal(size=(3, 4, 5000))
    tau, lag = (CHAINS, 100 * np.exp(a), {"units": "d"}), (CHAINS, 20 + a + b / 2)
    return xr.Dataset({"tau": tau, "$r^$.lag": lag, "jitter": (CHAINS, abs(c))})


def test_a_profile_is_drawn_from_its_maximum_in_order():
    lag = xr.Variable("r.lag", [3.0, -1.0, 2.0, 7.0], {"units": "d"})
    ax = plot.profile(xr.DataArray([-12, -110, -10, -np.inf], {"r.lag": lag}), ax=Figure().gca())
    assert ax.lines[0].get_xydata().tolist() == [[-1, -100], [2, 0], [3, -2]]
    assert [one.get_ydata()[0] for one in ax.lines[2:]] == [-0.5, -3]
    assert ax.get_xlabel() == "r.lag [d]"


def test_a_corner_labels_its_edges_and_is_logarithmic_only_for_a_long_upper_tail(draws):
    figure = Figure()
    assert plot.corner(draws, ax=(grid := figure.subplots(3, 3))) is figure
    figure.draw_without_rendering()
    assert [ax.get_xlabel() for ax in grid[2]] == ["tau [d]", "$r^$.lag", "jitter"]
    assert [ax.get_ylabel() for ax in grid[:, 0]] == ["", "$r^$.lag", "jitter"]
    assert [ax.get_xscale() for ax in grid[2]] == ["log", "linear", "linear"]
    assert grid[1, 1].get_title() == "20 +1.1 −1.1"
    assert not plt.get_fignums()


def test_the_contours_hold_their_share_of_the_draws(draws):
    grid = Figure().subplots(2, 2)
    plot.corner(draws, ["$r^$.lag", "tau"], ax=grid)
    points = np.column_stack([draws[name].values.ravel() for name in ("$r^$.lag", "tau")])
    held = [path.contains_points(points).mean() for path in grid[1, 0].collections[0].get_paths()]
    # A contour cuts through the cells by which its level was chosen, each with up to 1% of draws.
    assert held == pytest.approx([0.95, 0.68], abs=0.025)


def test_a_parameter_that_never_moved_can_be_drawn(draws):
    plot.corner(draws[["tau"]].assign(stuck=0 * draws.tau), ax=(grid := Figure().subplots(2, 2)))
    assert grid[1, 1].get_title() == "0 +0 −0"
    assert grid[1, 1].get_xlim() == (-0.1, 0.1)


def test_refusals(draws):
    with pytest.raises(ValueError, match=r"names=\['sigma'\] .*'jitter'"):
        plot.corner(draws, ["sigma"])
    with pytest.raises(ValueError, match="3 × 3 matplotlib Axes"):
        plot.corner(draws, ax=Figure().subplots(2, 2))
    with pytest.raises(ValueError, match="draws of tau must be finite"):
        plot.corner(draws.where(draws.tau < 200))
    assert not plt.get_fignums()


def test_a_long_tail_does_not_round_the_median_away():
    values = 20 * np.exp(np.linspace(-1, 1, 1001) * np.where(np.arange(1001) < 500, 1, 12))
    figure = plot.corner(xr.Dataset({"tau": (("chain", "draw"), values[None])}), ax=Figure().gca())
    median, _, below = figure.axes[0].get_title().split()
    assert (median, below) == ("20", "−9.9")
