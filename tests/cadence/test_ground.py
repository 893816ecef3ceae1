import astropy.units as u
import numpy as np
import pytest

from pulsenoise.cadence import seasonal

IDEAL = {"season": 365.25, "weather": 0, "moon": 0, "revisit": 0, "rng": 1}


def observed_nights(n_nights, **options):
    """With a visit for every night there is, each usable night gets at least one."""
    time = seasonal(n_nights, duration=n_nights, **{**IDEAL, **options}).time.values
    return np.bincount(time.astype(int), minlength=n_nights) > 0


def test_default_is_five_seasons_of_nights():
    time = seasonal(rng=1).time.values
    assert time.size == 500
    assert (np.diff(time) > 100).sum() == 4
    assert np.abs(time % 1 - 0.5).max() <= 4.5 / 24


def test_season_is_exact():
    expected = (np.arange(2000) + 0.5) % 365.25 < 100
    np.testing.assert_array_equal(observed_nights(2000, season=100), expected)


def test_moon_takes_its_share_once_a_lunar_month():
    lost = np.flatnonzero(~observed_nights(20_000, moon=6))
    phasor = np.exp(2j * np.pi * lost / 29.530589).mean()
    # The ends of the survey cut at most one bright run.
    assert lost.size == pytest.approx(20_000 * 6 / 29.530589, abs=7)
    assert abs(phasor) == pytest.approx(np.sinc(6 / 29.530589), abs=1e-3)


@pytest.mark.parametrize("timescale", [0, 3])
def test_weather_has_its_fraction_and_memory(timescale):
    n = 100_000
    lost = ~observed_nights(n, weather=0.3, weather_timescale=timescale)
    rho = np.exp(-1 / timescale) if timescale else 0
    n_independent = n * (1 - rho) / (1 + rho)
    assert lost.mean() == pytest.approx(0.3, abs=4 * np.sqrt(0.21 / n_independent))
    assert np.corrcoef(lost[1:], lost[:-1])[0, 1] == pytest.approx(rho, abs=4 / np.sqrt(n))


@pytest.mark.parametrize(("revisit", "pairs"), [(0, 0), (0.25, 60), (1, 150)])
def test_revisits_are_counted_and_spaced(revisit, pairs):
    time = seasonal(300, revisit=revisit, revisit_gap=45 * u.min, rng=2).time.values
    waits = np.diff(time)[np.diff(time.astype(int)) == 0] * 1440
    assert waits.size == pairs
    assert ((waits >= 30) & (waits <= 60)).all()


def test_visits_follow_the_sidereal_day():
    time = seasonal(20_000, season=60, revisit=0, rng=1).time.values
    slope = np.polyfit(time % 365.25, time % 1, 1)[0]
    standard_error = (4.5 / 24) / 60 / np.sqrt(time.size)
    assert slope == pytest.approx(-1 / 365.25, abs=4 * standard_error)


def test_crowded_exposures_stay_apart_and_in_the_dark():
    exposure = 15 / 1440
    time = seasonal(3300, exposure=exposure, rng=3).time.values
    assert np.diff(time).min() >= exposure
    assert np.abs(time % 1 - 0.5).max() + exposure / 2 <= 4.5 / 24


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n_epochs": 10**5, "exposure": 30 * u.s}, "does not fit.*hold about"),
        ({"exposure": 25 * u.min}, "revisit_gap"),
        ({"revisit_gap": 30}, "revisit_gap=30 d"),
        ({"night": 9}, "night=9 d"),
        ({"season": 400}, "season=400 d"),
        ({"moon": 30}, "moon=30 d"),
        ({"weather": 30}, "weather=30"),
        ({"revisit": -0.1}, "revisit=-0.1"),
        ({"duration": 0.5}, "No night is usable"),
    ],
)
def test_impossible_surveys(options, message):
    with pytest.raises(ValueError, match=message):
        seasonal(**options, rng=1)
