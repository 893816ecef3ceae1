import json
import pickle
import zipfile
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest

import pulsenoise as pn
from tests.stored.make_estimators import results

ARCHIVES = sorted(Path(__file__).parent.glob("estimators_*.zip"))
pytestmark = [
    pytest.mark.parametrize("archive", ARCHIVES, ids=lambda path: path.stem),
    pytest.mark.filterwarnings("ignore::pulsenoise.PulsenoiseWarning"),
]


def opened(archive, name):
    if name in ("search", "ensemble"):
        pytest.importorskip("pandas", "3", reason="an older pandas cannot unpickle these tables")
    with zipfile.ZipFile(archive) as stored:
        estimator, data = pickle.loads(stored.read(f"{name}.pickle"))
        return estimator, data, json.loads(stored.read(f"{name}.json"))


@pytest.mark.parametrize("name", ["fit", "bands", "ensemble", "search"])
def test_a_stored_estimator_keeps_its_results_and_fits_again(archive, name):
    estimator, data, stored = opened(archive, name)
    assert results(estimator) == stored
    assert repr(estimator).startswith(type(estimator).__name__)
    again = results(type(estimator)(**estimator.get_params()).fit(data))
    assert again == results(estimator.fit(data))
    if name == "search":
        assert again["period"] == pytest.approx(stored["period"], rel=1e-3)
    else:
        np.testing.assert_allclose(again["log_likelihood"], stored["log_likelihood"], atol=0.02)


def test_a_stored_search_can_be_drawn(archive):
    search = opened(archive, "search")[0]
    plt.switch_backend("agg")
    pn.plot.period_search(search)
    drawn = [line.get_ydata() for axes in plt.gcf().axes for line in axes.lines]
    highest = float(search.periodogram_["power"].max())
    assert any(np.size(one) > 10 and np.max(one) == pytest.approx(highest) for one in drawn)
    plt.close("all")
