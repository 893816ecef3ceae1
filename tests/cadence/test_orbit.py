import numpy as np
import pytest

from pulsenoise.cadence import space


@pytest.mark.parametrize(
    ("step", "orbit", "downlink"), [(3, 137, 10), (1, 10, 3), (7, 10, 3), (4, 30, 0), (2, 99, 96)]
)
def test_matches_integer_arithmetic(step, orbit, downlink):
    ticks = np.arange(0, 3001, step)
    expected = ticks[ticks % orbit < orbit - downlink] / 10
    options = {"step": step / 10, "orbit": orbit / 10, "downlink": downlink / 10, "loss": 0}
    np.testing.assert_allclose(space(duration=300.1, **options).time, expected, rtol=1e-14)
    np.testing.assert_allclose(space(expected.size, **options).time, expected, rtol=1e-14)


@pytest.mark.parametrize("size", [{"n_epochs": 8000}, {"duration": 220}])
def test_loss_thins_the_same_frames(size):
    kept = space(**size, loss=0.2, rng=1).time.values
    every = space(duration=kept[-1] + 1e-3, loss=0).time.values
    assert np.isin(kept, every).all()
    assert kept.size / every.size == pytest.approx(0.8, abs=4 * np.sqrt(0.16 / every.size))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n_epochs": 5, "duration": 5}, "give only one"),
        ({"downlink": 16}, "downlink=16"),
        ({"loss": 1}, "loss=1"),
        ({"n_epochs": 1000, "loss": 1 - 1e-9}, "the limit"),
        ({"duration": 0.01, "loss": 0.999999}, "took every frame"),
    ],
)
def test_impossible_missions(options, message):
    with pytest.raises(ValueError, match=message):
        space(**options, rng=1)
