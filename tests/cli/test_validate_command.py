from pathlib import Path

import pytest

import pulsenoise as pn
from pulsenoise import analysis

MODEL = pn.DampedRandomWalk(tau=10, sigma=0.5)
WRONG = f"--model '{MODEL.replace(sigma=1.0)!r}'"


@pytest.fixture
def sims(shell):
    data = pn.simulate(MODEL, pn.cadence.poisson(80, rng=1), n_realizations=5, error=0.05, rng=1)
    pn.write(data, "sims.nc")
    return data


def test_json_holds_the_librarys_result_for_the_recorded_model(shell, sims):
    expected = analysis.validate(sims, n_simulations=199, rng=4)
    found = shell.json("validate sims.nc --seed 4 --simulations 199")
    assert found["p_value"] == float(expected.p_value)
    assert found["p_values"] == expected.p_values.values.tolist()
    assert found["worst_check"]["name"] == abs(expected.deviation).idxmax().item()
    assert pn.parse_model(found["model"]) == MODEL
    assert found["rejected"] is False


def test_a_rejection_says_by_how_much_and_exits_with_zero(shell, sims):
    assert shell.ok("validate sims.nc --seed 4").stdout.startswith("CONSISTENT")
    verdict = shell.ok(f"validate sims.nc {WRONG} --seed 4").stdout
    worst = shell.json(f"validate sims.nc {WRONG} --seed 4")["worst_check"]
    assert verdict.startswith("REJECTED")
    assert worst["ratio"] == pytest.approx(0.25, abs=0.08)
    assert f"{worst['name']}: {worst['ratio']:.4g} times" in " ".join(verdict.split())


def test_the_reported_seed_repeats_the_run(shell, sims):
    first = shell.json("validate sims.nc")
    assert shell.json(f"validate sims.nc --seed {first['seed']}") == first


def test_a_picture_leaves_the_json_alone(shell, sims):
    assert shell.json("validate sims.nc --plot v.png")["n_curves"] == 5
    assert Path("v.png").read_bytes().startswith(b"\x89PNG")


def test_the_picture_is_checked_before_the_file_is_read(shell):
    Path("v.png").write_text("precious")
    assert "--overwrite" in shell.error("validate missing.nc --plot v.png")
    assert "must end in .png" in shell.error("validate missing.nc --plot v.nc")
    assert "without --plot" in shell.error("validate missing.nc --overwrite")


def test_a_recorded_model_keeps_its_time_unit(shell, sims):
    assert "--time-unit s would change" in shell.error("validate sims.nc --time-unit s")
    shell.ok(f"simulate --model '{MODEL!r}' --like sims.nc --time-unit h -n 9 --seed 1 -o h.nc")
    assert not shell.json("validate h.nc --seed 1")["rejected"]
    assert shell.json(f"validate h.nc --seed 1 --time-unit d --model '{MODEL!r}'")["rejected"]


def test_real_data_need_a_model(shell):
    Path("star.csv").write_text("time,mag\n1,2\n2,3\n")
    assert "--model" in shell.error("validate star.csv")
    assert "too few points" in shell.error(f"validate star.csv {WRONG}")
