import astropy.units as u
import numpy as np
import pandas as pd
import pytest
from scipy import optimize

import pulsenoise as pn
from pulsenoise import analysis
from pulsenoise.analysis import SpectrumFit
from pulsenoise.gp.visits import visit_gap
from tests.cases import seasonal, shared

pytestmark = pytest.mark.filterwarnings("ignore::pulsenoise.PulsenoiseWarning")

TIMES = seasonal(500)[::3]
WALK = pn.DampedRandomWalk(30)
TERMS = {"trend": 2, "cycles": (365.25,), "steps": (TIMES[90],), "regressors": ("airmass",)}


def table():
    airmass = np.random.default_rng(1).uniform(1, 2, TIMES.size)
    second = np.arange(TIMES.size) % 3 == 0
    since, angle = TIMES - TIMES.mean(), 2 * np.pi * TIMES / 365.25
    columns = [~second, second, since, since**2, np.cos(angle), np.sin(angle), TIMES[90] <= TIMES]
    design = np.column_stack([*columns, airmass - airmass.mean()])
    noise = pn.simulate(WALK, TIMES, error=0.2, rng=1).signal.values
    signal = noise + design @ [15, 17, 0.01, 1e-6, 2, -1, 3, 0.5]
    frame = {"time": TIMES, "flux": signal, "flux_err": 0.2, "airmass": airmass}
    return pd.DataFrame(frame | {"tel": np.where(second, "B", "A")}), design


@pytest.mark.parametrize("restricted", [False, True])
def test_the_fit_and_its_coefficients_equal_dense_ones(restricted):
    data, design = table()
    signal, lag = data["flux"].to_numpy(), abs(TIMES[:, None] - TIMES)

    def dense(x):
        covariance = np.exp(2 * x[1] - lag / np.exp(x[0])) + 0.04 * np.eye(TIMES.size)
        solved = np.linalg.solve(covariance, design)
        gram = design.T @ solved
        coefficients = np.linalg.solve(gram, solved.T @ signal)
        residual = signal - design @ coefficients
        total = residual @ np.linalg.solve(covariance, residual)
        total += (
            np.linalg.slogdet(2 * np.pi * covariance)[1] + restricted * np.linalg.slogdet(gram)[1]
        )
        return total / 2, coefficients, np.sqrt(np.linalg.inv(gram).diagonal())

    fit = SpectrumFit(WALK, restricted=restricted, **TERMS).fit(data)
    cost, values, errors = dense(np.log(list(fit.parameters_.values())))
    assert fit.log_likelihood_ == pytest.approx(-cost, abs=1e-7)
    assert cost < optimize.minimize(lambda x: dense(x)[0], [3, 0]).fun + 1e-3
    np.testing.assert_allclose(fit.coefficients_["value"], values, rtol=1e-6)
    np.testing.assert_allclose(fit.coefficients_["error"], errors, rtol=1e-6)
    assert list(fit.coefficients_.index[:5]) == [
        "A.mean",
        "B.mean",
        "trend",
        "trend^2",
        "cos 365.25",
    ]
    assert fit.means_ == pytest.approx({"A": values[0], "B": values[1]})
    assert fit.bic_ == pytest.approx(2 * cost + 10 * np.log(TIMES.size))


def test_dates_quantities_and_a_catalogue_give_the_same_terms():
    data = table()[0]
    plain = SpectrumFit(WALK, **TERMS).fit(data).coefficients_
    dates = data.assign(time=pd.Timestamp("1858-11-17") + pd.to_timedelta(TIMES, "D"))
    options = TERMS | {"cycles": 1 * u.yr, "steps": str(dates["time"][90]), "regressors": "airmass"}
    np.testing.assert_allclose(SpectrumFit(WALK, **options).fit(dates).coefficients_, plain, 1e-5)
    row = analysis.fit_catalog(SpectrumFit(WALK, **TERMS), data.assign(object="a")).loc["a"]
    assert (row["trend"], row["airmass_error"]) == pytest.approx(
        (plain["value"]["trend"], plain["error"]["airmass"])
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"steps": [-5.0]}, "step -5 is outside the data"),
        (
            {"steps": [TIMES[9] - 1e-3, TIMES[9] - 2e-3]},
            "'step .*' and 'step .*' repeat each other",
        ),
        ({"trend": 1, "regressors": ["elapsed"]}, "'trend' and 'elapsed' repeat"),
        ({"regressors": ["second"]}, "'A.mean' and 'B.mean' and 'second' repeat"),
        ({"regressors": ["one"]}, "'one' is constant"),
        ({"regressors": ["seeing"]}, "seeing"),
        ({"regressors": ["holes"]}, "'holes' has missing values"),
        ({"regressors": ["word"]}, "'word' holds .* numbers"),
        ({"cycles": [30, 30]}, "30.0 twice"),
        ({"cycles": [-1]}, "cycles"),
        ({"trend": 1.5}, "degree"),
        ({"restricted": "yes"}, "True or False"),
    ],
)
def test_terms_that_cannot_be_fitted_are_named(options, message):
    data = table()[0]
    data = data.assign(elapsed=2 * TIMES, second=1.0 * (data["tel"] == "B"), one=1.0, word="a")
    data["holes"] = data["airmass"].where(data.index != 4)
    with pytest.raises((ValueError, TypeError), match=message):
        SpectrumFit(WALK, **options).fit(data)


def test_a_drift_is_pointed_out_and_can_be_fitted():
    times = np.sort(np.random.default_rng(2).choice(3000, 1200, replace=False)).astype(float)
    flicker = pn.PowerLaw(1, 1e-5, 5, sigma=3)
    still = pn.simulate(flicker, times, error=1.0, rng=2)
    drifting = still.assign(signal=still.signal + 0.01 * times)
    assert not SpectrumFit(flicker).fit(still).notes_
    with pytest.warns(pn.PulsenoiseWarning, match="moves alpha.*trend=1"):
        assert SpectrumFit(flicker).fit(drifting).status_["alpha"] == "doubtful"
    fit = SpectrumFit(flicker, trend=1, restricted=True).fit(drifting)
    value, error = fit.coefficients_.loc["trend"]
    assert abs(value - 0.01) < 3 * error < 0.004
    assert abs(fit.model_.alpha - 1) < np.ptp(fit.intervals_["alpha"]) * 1.5


def nights(count=150):
    starts = np.cumsum(np.random.default_rng(1).integers(1, 6, count))
    return (starts[:, None] + [0, 0.01, 0.02, 0.04]).ravel()


def test_visits_are_found_where_there_are_any():
    assert 0.02 < visit_gap(nights()) < 0.96
    assert visit_gap(86400 * nights(), "s") == pytest.approx(86400 * visit_gap(nights()))
    for times in (np.arange(300.0), nights()[::4], np.unique(seasonal(300).round())):
        assert visit_gap(times, "d") is None


def test_jitters_of_visits_of_instruments_and_of_rows_without_errors():
    generator, times = np.random.default_rng(1), nights()
    second, unknown = np.arange(600) % 2 == 1, np.arange(600) % 5 == 0
    own = np.hypot(np.where(unknown, 0.6, 0.05), np.where(second, 0.2, 0.08))
    signal = pn.simulate(pn.DampedRandomWalk(100), times, error=own, rng=1).signal.values
    data = {"time": times, "flux": signal + generator.normal(0, 0.4, 150).repeat(4) + 9 * second}
    data |= {"flux_err": np.where(unknown, np.nan, 0.05), "tel": np.where(second, "B", "A")}
    fit = SpectrumFit(WALK, jitter="each", visit_jitter=True).fit(data)
    truth = {"A.jitter": 0.08, "B.jitter": 0.2, "visit_jitter": 0.4, "scatter": 0.6}
    for name, value in truth.items():
        width = np.ptp(fit.intervals_[name])
        assert abs(fit.parameters_[name] - value) < 1.75 * width < 0.6 * value, name
    assert fit.jitter_ == {name: fit.parameters_[f"{name}.jitter"] for name in "AB"}
    same = SpectrumFit(WALK, jitter="each", visit_jitter=0.5).fit(data)
    assert same.visit_jitter_ == fit.visit_jitter_
    assert fit.log_likelihood_ == pytest.approx(analysis.log_likelihood(fit, data))


def test_stripe_82_quasars_have_their_published_damping_times():
    quasars = pd.read_csv(shared("stripe82/quasars.csv.gz")).query("band == 'u'")
    published = pd.read_csv(shared("stripe82/quasars_u_fits.csv"), index_col="object")["tau"]
    published = published[published.between(5, 2000)]

    def ratios(restricted):
        fits = analysis.fit_catalog(SpectrumFit(WALK, restricted=restricted), quasars)
        return fits["tau"][published.index] / published

    marginalised = ratios(True)
    assert abs(marginalised.median() - 1) < 0.03
    assert (abs(marginalised - 1) < 0.1).mean() > 0.9
    assert ratios(False).median() < 0.8


def test_a_trend_is_kept_where_the_first_point_of_an_integral_outweighs_the_others():
    model = pn.Integrated(pn.PowerLaw(3, 1e-7, 10)).with_psd(1, at=0.01)
    times = np.sort(np.random.default_rng(1).uniform(0, 1000, 120))
    data = pn.simulate(model, times, error=1e-5, rng=1)
    start = pn.Integrated(pn.PowerLaw(2.5, 1e-4, 10))
    fit = SpectrumFit(start, trend=2, restricted=True, intervals=False).fit(data)
    # The standard error is 0.1.
    assert fit.parameters_["alpha"] == pytest.approx(3, abs=0.3)
