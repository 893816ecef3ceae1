import math
import shlex

import pytest

import pulsenoise as pn
from tests.cases import shared

ROWS = {
    "51Peg.rv": 256,
    "HD128621_rhk.rdb": 129,
    "LINEAR_11375941.csv": 280,
    "NGC4051.dat": 1170,
    "OGLE-LMC-LPV-00007.dat": 437,
    "asassn_14ko.csv": 4601,
    "crts_pg1302.csv": 290,
    "gaia_multiband_votable.xml": 251,
    "kplr010666592-2009131110544_slc.fits": 14234,
    "mcg-6-30-15_rxte_xmm.txt": 3870,
    "sdss_s82_rrlyrae_1013184.csv": 291,
    "ztf_irsa_dr19.csv": 1452,
    "ztf_tape_source.parquet": 2000,
}
MODEL = "--model 'PowerLaw(alpha=1.5, f_min=1e-4, f_max=10, sigma=0.2)'"


def path(name):
    return shlex.quote(str(shared(name)))


@pytest.mark.parametrize("name", ROWS)
def test_every_light_curve_simulates_and_validates(shell, name):
    shell.ok(f"simulate --like {path(name)} {MODEL} -n 3 --seed 1 -o sims.nc")
    result = shell.json("validate sims.nc --seed 1 --simulations 199")
    assert (result["n_points"], result["n_curves"]) == (ROWS[name], 3)
    # The floor is 1/200, which the true model reaches in one of these 13 files for 6% of seeds.
    assert result["p_value"] > 1 / 200


@pytest.mark.slow
@pytest.mark.parametrize("name", ROWS)
def test_every_light_curve_can_be_held_against_a_model(shell, name):
    result = shell.json(f"validate {path(name)} {MODEL} --seed 1 --simulations 99 --plot v.png")
    assert result["n_points"] == ROWS[name]


def test_rubin_visits(shell):
    cadence = f"from_opsim({str(shared('rubin_sv_subsampled.db'))!r}, 225.1, -38.9)"
    assert (
        "677 points"
        in shell.ok(f"simulate {MODEL} --cadence {shlex.quote(cadence)} -o a.nc").stdout
    )


# The published periods, each with its error; no period for red noise; None where nothing is known.
PERIODS = dict.fromkeys(ROWS) | {
    "51Peg.rv": [(4.2305, 5e-4)],
    "HD69830_1_3.6M.vels": [(8.667, 0.003), (31.56, 0.04), (197, 3)],
    "K2-32_lc.dat": [(8.992, 5e-4), (20.66, 0.005)],
    "kic10002792_Q2.fits": [(1.159, 0.001)],
    "zw229_Q7.fits": [],
    "LINEAR_11375941.csv": [(0.107506, 1e-6)],
    "LINEAR_14752041.csv": [(0.729884, 5e-6)],
    "NGC4051.dat": [],
    # The flares are not strictly periodic, and one period for all comes out 2% short.
    "asassn_14ko.csv": [(114.2, 3)],
    "crts_pg1302.csv": [],
    "hd164922_rv.txt": [(1201, 6), (75.77, 0.06)],
    "kplr010666592-2009131110544_slc.fits": [(2.204735, 1e-5)],
    "mcg-6-30-15_rxte_xmm.txt": [],
    "ngc5548_c5100.txt": [],
    "sdss_s82_rrlyrae_1013184.csv": [(0.614318, 1e-5)],
}


@pytest.mark.slow
@pytest.mark.parametrize("name", PERIODS)
def test_analyze_needs_no_options(shell, name):
    found = shell.json(f"analyze {path(name)} --seed 1 -o report.html")
    search, peaks = found["search"], [peak for peak in found["peaks"] if peak["significant"]]
    assert search["min_period"] <= search["period"] <= search["max_period"] * (1 + 1e-9)
    if (known := PERIODS[name]) is not None:
        # These go on to weaker planets, or to the star's own oscillations.
        peaks = peaks[: len(known)] if name.startswith(("hd164922", "K2-32", "kplr")) else peaks
        for peak, (period, error) in zip(peaks, known, strict=True):
            assert abs(peak["period"] - period) < math.hypot(error, peak["period_error"])


def test_pg_1302s_long_peak_is_the_best_and_may_be_noise(shell):
    found = shell.json(f"analyze {path('crts_pg1302.csv')} --min-period 1 --seed 1")
    assert 1500 < found["search"]["period"] < 1900
    assert found["search"]["false_alarm_probability"] > 0.05
    assert "visit_jitter" in found["null"]["parameters"]


@pytest.mark.slow
def test_ngc_4051_has_its_published_slope_with_its_exposure(shell):
    model = "--model 'BendingPowerLaw(1.1, 2.2, 2e-4, 1e-6, 0.05)'"
    line = f"analyze {path('NGC4051.dat')} {model} --exposure 100 --seed 1"
    null = shell.json(f"{line} --fit-noise none")["null"]
    assert 2.0 < null["parameters"]["alpha_high"]["value"] < 2.7
    # The errors follow the flux, so a free scale on them soaks up the rms–flux relation.
    scaled = shell.json(line)
    assert scaled["null"]["goodness_of_fit"] < 0.01
    assert "--fit-noise none" in " ".join(scaled["notes"])


def first_days(name, days):
    data = pn.read(shared(name))
    return data.isel(time=data.time.values < data.time.values.min() + days)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::pulsenoise.PulsenoiseWarning")
def test_a_pulsators_modes_and_a_red_giants_hump():
    modes = 1 / pn.analyze(first_days("kic11754974_lc.txt", 45)).periods["period"]
    assert modes[:4].tolist() == pytest.approx([16.345, 21.399, 20.907, 20.943], abs=0.002)
    assert modes.min() > 1.01 / 0.594
    (hump,) = pn.analyze(first_days("kic11618103_LC.txt", 90)).periods.itertuples()
    assert hump.shape == "qpo"
    assert 100 < 1e6 / (hump.period * 86400) < 115


@pytest.mark.slow
def test_the_reported_noise_has_the_lowest_bic_beside_many_qpos(shell):
    null = shell.json(f"analyze {path('kic10002792_Q2.fits')} --seed 1")["null"]
    assert int(null["name"].split()[-2]) >= 3
    # The rivals keep their fewer terms, which can move a BIC by about 1.
    assert min(rival["delta_bic"] for rival in null["rivals"]) > -1
