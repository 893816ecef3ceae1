from dataclasses import replace

import pytest

import pulsenoise as pn
from pulsenoise.report import html

NOISE = pn.DampedRandomWalk(tau=8, sigma=0.3)


@pytest.fixture(scope="module")
def result():
    data = pn.simulate(NOISE + pn.Sinusoid(3.3, 1), pn.cadence.poisson(90, rng=1), error=0.1, rng=1)
    return pn.analyze(data, min_period=2, model=NOISE, harmonics=1, rng=1)


@pytest.fixture
def words(result, monkeypatch):
    """The page for some peaks, each given by how it differs from the real one."""
    monkeypatch.setattr(html, "_picture", lambda *_, **__: "")

    def page(*changes):
        peaks = [result.summary["peaks"][0] | change for change in changes]
        changed = replace(result, summary=result.summary | {"peaks": peaks})
        return " ".join(changed._repr_html_().split())

    return page


def test_only_a_strict_period_is_said_to_be_taken_out(words):
    qpo = {"shape": "qpo", "quality": 5.0}
    assert "less the significant periods" in words({})
    assert "less the significant periods" not in words(qpo)
    assert "other periods taken out" in words({}, {})
    assert "other periods taken out" not in words({}, qpo)


def test_a_long_list_of_periods_is_not_folded_whole(words):
    page = words(*[{}] * 9)
    assert page.count("Folded at") == 6
    assert "Not shown: 3 more" in page


def test_the_fitted_parameters_are_explained(words):
    assert "<code>tau</code> is the damping time" in words({})
    assert "<code>alpha</code>" not in words({})
