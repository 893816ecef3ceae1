import astropy.units as u
import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.figure import Figure

import pulsenoise as pn
from pulsenoise import analysis, plot
from pulsenoise.plot.canvas import to_precision

MODEL = pn.DampedRandomWalk(tau=10, sigma=0.3)


@pytest.fixture(autouse=True)
def _no_windows():
    matplotlib.use("agg")
    yield
    plt.close("all")


@pytest.fixture(scope="module")
def data():
    times = pn.cadence.poisson(90, bands=["g", "r"], rng=1)
    return pn.simulate(MODEL + pn.Sinusoid(3.3, 0.6), times, error=0.05 * u.mag, rng=1)


@pytest.fixture(scope="module")
def search(data):
    return analysis.PeriodSearch(MODEL, min_period=1, n_simulations=199, rng=1).fit(data)


@pytest.fixture(scope="module")
def validated(data):
    curves = pn.simulate(MODEL, data.drop_vars("band"), n_realizations=3, rng=1)
    return analysis.validate(curves, n_simulations=99, rng=1)


@pytest.fixture(scope="module")
def arguments(data, search):
    plain = data.drop_vars("band")
    return {
        "light_curve": [data],
        "folded": [search],
        "period_search": [search],
        "periodogram": [analysis.lomb_scargle(plain), analysis.expected_periodogram(MODEL, plain)],
        "structure_function": [analysis.structure_function(data, MODEL)],
        "window": [analysis.spectral_window(data)],
        "recovery": [
            analysis.injection_recovery(
                MODEL, data, [9, 3], [0, 0.1, 1], n_injections=5, n_simulations=99, rng=1
            )
        ],
    }


def line(ax, name):
    (found,) = [one for one in ax.lines if one.get_label().strip().startswith(name)]
    return found


def assert_legend_is_clear(ax):
    ax.figure.draw_without_rendering()
    box, room = ax.get_legend().get_window_extent(), ax.get_window_extent()
    assert room.x0 <= box.x0 < box.x1 <= room.x1
    heights = [one.get_transform().transform(one.get_xydata())[:, 1] for one in ax.lines]
    heights += [
        one.get_transform().transform(path.vertices)[:, 1]
        for one in ax.collections
        for path in one.get_paths()
    ]
    assert np.concatenate(heights).max() < box.y0


@pytest.mark.parametrize(
    ("name", "across", "up"),
    [
        ("light_curve", "Time [d]", "Signal [mag]"),
        ("folded", "Phase [cycles]", "Signal − mean [mag]"),
        ("period_search", "Period [d]", "Δχ² under the null"),
        ("periodogram", "Frequency [1/d]", "Power [mag² d]"),
        ("structure_function", "Lag [d]", "Structure function [mag²]"),
        ("window", "Frequency [1/d]", "Spectral window"),
        ("recovery", "Period [d]", "Amplitude [mag]"),
    ],
)
def test_labels_and_legends_on_the_callers_small_axes(arguments, name, across, up):
    ax = Figure(figsize=(4, 2.6), layout="constrained").subplots()
    assert getattr(plot, name)(*arguments[name], ax=ax) is ax
    assert not plt.get_fignums()
    assert (ax.get_xlabel(), ax.get_ylabel()) == (across, up)
    if name not in ("window", "recovery"):
        assert_legend_is_clear(ax)


@pytest.mark.parametrize("layout", ["constrained", None])
def test_the_legend_stays_clear_when_the_figure_is_made_smaller(search, layout):
    ax = plot.period_search(search, ax=Figure(figsize=(10, 5), layout=layout).gca())
    names = {text.get_text() for text in ax.get_legend().get_texts()}
    ax.figure.set_size_inches(3.5, 2.6)
    assert_legend_is_clear(ax)
    assert {text.get_text() for text in ax.get_legend().get_texts()} == names
    assert ax.get_position().width > 0.7


def test_the_callers_limits_and_removal_of_the_legend_outlast_a_resize(search):
    first, second = (plot.period_search(search, ax=Figure().gca()) for _ in range(2))
    first.set_ylim(0, 7)
    second.get_legend().remove()
    for ax in (first, second):
        ax.figure.set_size_inches(3, 2)
        ax.figure.draw_without_rendering()
    assert first.get_ylim() == (0, 7)
    assert second.get_legend() is None


def test_a_towering_peak_leaves_the_levels_apart_and_its_multiples_unmarked():
    data = pn.simulate(pn.Sinusoid(1700, 1), np.arange(0, 6e4, 100), error=0.05, rng=1)
    options = {"n_terms": "auto", "weighting": "log_period", "n_simulations": 0}
    search = analysis.PeriodSearch(pn.WhiteNoise(), **options).fit(data)
    assert search.candidates_["relation"].str.contains("twice").any()
    ax = plot.period_search(search)
    zero, level = (
        ax.transData.transform([1, y])[1] for y in (0, line(ax, "global 1%").get_ydata()[0])
    )
    assert level - zero > 0.08 * ax.bbox.height
    marked = [x for one in ax.lines if "alias" in one.get_label() for x in one.get_xdata()]
    assert not np.isclose(marked, 3400, rtol=0.02).any()


@pytest.mark.parametrize(
    ("value", "precision", "words"),
    [(1669.3, 17, "1670"), (76412.0, 690, "76400"), (0.10750594, 6e-7, "0.1075059")],
)
def test_periods_are_written_without_an_exponent(value, precision, words):
    assert to_precision(value, precision) == words


def test_a_model_far_below_the_data_does_not_flatten_them_and_the_band_breaks_at_a_gap():
    ones = xr.DataArray(np.ones(6), {"lag": [0.01, 0.02, 1, 2, 4, 8]})
    result = xr.Dataset({"measured": ones, "expected": 1e-12 * ones, "lower": -ones, "upper": ones})
    ax = plot.structure_function(result)
    assert ax.get_ylim()[0] == pytest.approx(0.01)
    assert "model (below the axis)" in ax.get_legend_handles_labels()[1]
    short, long = (path.vertices[:, 0] for path in ax.collections[0].get_paths())
    assert 0.02 < short.max() < 0.03 < 0.7 < long.min() < 1


def test_validation_draws_each_of_its_results(validated):
    curve, spectrum, whitened = plot.validation(validated).axes
    np.testing.assert_array_equal(curve.lines[0].get_ydata(), validated.signal)
    for ax, name, key in [
        (spectrum, "mean of 3", "power"),
        (spectrum, "expected", "expected"),
        (spectrum, "model PSD", "psd"),
        (whitened, "mean of 3", "whitened_power"),
    ]:
        np.testing.assert_array_equal(line(ax, name).get_ydata(), validated[key])
    band = spectrum.collections[0].get_paths()[0].vertices[:, 1]
    assert (band.min(), band.max()) == (validated.lower.min(), validated.upper.max())
    assert_legend_is_clear(spectrum)
    assert_legend_is_clear(whitened)


def test_validation_takes_three_axes(validated):
    figure = Figure()
    assert plot.validation(validated, ax=figure.subfigures(2)[0].subplots(3)) is figure
    with pytest.raises(ValueError, match="three matplotlib Axes"):
        plot.validation(validated, ax=Figure().subplots())


def test_the_search_shows_its_best_peak_and_only_the_levels_it_could_measure(search):
    ax = plot.period_search(search)
    period, power = ax.lines[0].get_data()
    assert period[power.argmax()] == pytest.approx(3.3, abs=0.05)
    assert line(ax, "best").get_xdata() == [search.period_]
    assert line(ax, "global 1%").get_ydata()[0] == search.periodogram_.global_level.sel(level=0.01)
    assert "global 0.1%" not in ax.get_legend_handles_labels()[1]


def test_recovery_puts_each_cell_at_its_period_and_amplitude():
    coords = {"period": [100, 1, 10], "amplitude": [0.0, 1.0]}
    ax = plot.recovery(xr.DataArray([[0.1, 0.2], [0.3, 0.4], [0.5, 0.6]], coords))
    assert ax.collections[0].get_array().tolist() == [[0.3, 0.5, 0.1], [0.4, 0.6, 0.2]]
    assert (ax.get_xscale(), ax.get_yscale()) == ("log", "linear")
    assert ax.get_xlim() == pytest.approx((10**-0.5, 10**2.5))


def test_bins_below_the_noise_do_not_vanish():
    result = xr.Dataset({"measured": ("lag", [-0.1, 1.0, 2.0])}, {"lag": [1.0, 2.0, 3.0]})
    assert line(plot.structure_function(result), "below").get_xdata().tolist() == [1.0]


@pytest.mark.parametrize(
    ("column", "down"),
    [("mag", True), ("psfMag", True), ("imag", True), ("flux", False), ("image_flux", False)],
)
def test_magnitudes_point_down(column, down):
    table = pd.DataFrame({"time": [1, 2, 3], column: [15.0, 16.0, 15.5]})
    data = pn.as_dataset(table, signal=column)
    assert plot.light_curve(data).yaxis_inverted() == down
    assert plot.light_curve(data, magnitudes=not down).yaxis_inverted() != down


def test_drawing_magnitudes_twice_keeps_them_down_and_changes_colour(data):
    ax = plot.light_curve(pn.select(data, band="g"))
    plot.light_curve(pn.select(data, band="r"), ax=ax)
    assert ax.yaxis_inverted()
    assert ax.lines[0].get_color() != ax.lines[1].get_color()
    assert_legend_is_clear(ax)


def test_users_text_is_text():
    bands = ["_hidden", r"$\nonsense{$"]
    table = pd.DataFrame({"time": [1, 2], "$a^$": [1.0, 2.0], "band": bands})
    ax = plot.light_curve(pn.as_dataset(table, signal="$a^$"))
    ax.figure.draw_without_rendering()
    assert ax.get_ylabel() == "$a^$"
    assert {text.get_text() for text in ax.get_legend().get_texts()} == set(bands)


@pytest.mark.parametrize(
    ("times", "across"),
    [
        (pd.date_range("2024-01-01", periods=200, tz="Asia/Tokyo"), "Date [UTC]"),
        (pd.to_timedelta(np.arange(200), "h"), "Time [d]"),
    ],
)
def test_calendar_times(times, across):
    ax = plot.light_curve(pn.simulate(MODEL, times, error=0.1, rng=1))
    ax.figure.draw_without_rendering()
    assert ax.get_xlabel() == across


@pytest.mark.parametrize("kind", ["line", "points", "periodogram"])
def test_a_long_series_is_thinned_but_keeps_every_spike(kind):
    rng = np.random.default_rng(1)
    x, y = np.arange(1.0, 300_001), rng.uniform(1, 2, 300_000)
    spikes = np.geomspace(1000, 299_000, 20).astype(int)
    y[spikes] = np.tile([5, 0.1], 10)
    if kind == "periodogram":
        ax = plot.periodogram(xr.DataArray(y, {"frequency": x}))
    else:
        order = rng.permutation(x.size)
        ax = plot.light_curve((x[order], y[order], y / 10)[: 2 if kind == "line" else 3])
    drawn = ax.lines[0].get_xdata()
    assert drawn.size < 25_000
    assert np.isin(x[spikes], drawn).all()


def test_unlike_periodograms_are_not_laid_over_each_other(data, arguments):
    plain, (power, expected) = data.drop_vars("band"), arguments["periodogram"]
    with pytest.raises(ValueError, match="normalization='standard'"):
        plot.periodogram(analysis.lomb_scargle(plain, normalization="standard"), expected)
    with pytest.raises(ValueError, match="same time_unit"):
        plot.periodogram(power, analysis.expected_periodogram(MODEL, plain, time_unit="h"))


@pytest.mark.parametrize("name", sorted(set(plot.__all__) - {"light_curve"}))
def test_the_wrong_result_is_named_before_a_figure_opens(data, name):
    with pytest.raises(TypeError, match=r"^\w+ must be .*this Dataset is not"):
        getattr(plot, name)(data)
    assert not plt.get_fignums()


def test_instruments_get_colours_and_rows_without_errors_get_no_bars():
    table = {"time": [1, 2, 3, 4], "signal": [1.0, 2, 4, 3], "error": [0.1, np.nan, 0.1, 0.1]}
    with pytest.warns(pn.PulsenoiseWarning, match="error"):
        data = pn.as_dataset(table).assign_coords(instrument=("time", ["b", "b", "a", "a"]))
    ax = plot.light_curve(data)
    assert [one.get_label().strip() for one in ax.lines] == ["a", "b"]
    assert line(ax, "b").get_ydata().tolist() == [1, 2]
    assert [len(bar) for bar in ax.collections[1].get_segments()] == [2, 0]


def test_curves_that_share_no_time_are_drawn_each_at_its_own():
    curves = [pn.simulate(MODEL, np.arange(5.0) + shift, rng=1) for shift in (0, 0.5)]
    ax = plot.light_curve(xr.concat(curves, "star", join="outer"))
    assert [one.get_xdata()[0] for one in ax.lines] == [0, 0.5]


def test_a_weighted_search_shows_what_its_levels_apply_to_and_each_of_its_periods():
    star = MODEL + pn.Sinusoid(3.3, 1) + pn.Sinusoid(1.7, 0.4)
    data = pn.simulate(star, pn.cadence.poisson(90, rng=1), error=0.05, rng=1)
    options = {"n_simulations": 0, "n_periods": 2, "weighting": "log_period"}
    search = analysis.PeriodSearch(MODEL, min_period=1, **options).fit(data)
    ax = plot.period_search(search)
    assert ax.lines[0].get_ydata().max() == search.periodogram_.weighted_power.max()
    assert line(ax, "found later").get_xdata() == pytest.approx([1.7], abs=0.02)
    assert line(plot.folded(search, index=1), "fit, period 1.")
    with pytest.raises(ValueError, match="from 0 to 1"):
        plot.folded(search, index=2)


@pytest.mark.parametrize(("against", "place"), [("frequency", 0.5), ("period", 2.0)])
@pytest.mark.parametrize("scale", ["log", "linear"])
def test_a_periodogram_marks_its_peak_on_either_axis(against, place, scale):
    power = xr.DataArray([9.0, 1, 2, 10, 1], {"frequency": [0.1, 0.2, 0.4, 0.5, 0.8]})
    ax = plot.periodogram(power, against=against, scale=scale)
    assert line(ax, "highest peak: period 2").get_xydata().tolist() == [[place, 10]]
    x, y = ax.lines[0].get_data()
    assert (x[y.argmax()], ax.get_xscale()) == (place, scale)
    assert ax.get_xlabel().startswith(against.capitalize())


def test_over_a_model_the_peak_is_the_highest_in_proportion():
    power = xr.DataArray([90.0, 10, 3, 1], {"frequency": [0.1, 0.2, 0.4, 0.8]})
    level = 1 / power.frequency**2 * [1, 1, 0.1, 1]
    ax = plot.periodogram(power, xr.Dataset({"expected": level, "lower": level, "upper": level}))
    assert line(ax, "highest over expected").get_xydata().tolist() == [[0.4, 3]]
    with pytest.raises(ValueError, match="against='time'"):
        plot.periodogram(power, against="time")


def test_the_structure_function_has_the_models_scatter(data):
    curves = xr.concat([data, data.isel(time=slice(60))], "star", join="outer", coords="all")
    for one in (data, curves[["signal", "error"]].drop_vars("band")):
        result = analysis.structure_function(one, MODEL, bins=5)
        heights = plot.structure_function(result).collections[0].get_paths()[0].vertices[:, 1]
        assert heights.max() == result.upper.mean(set(result.dims) - {"lag"}).max()


def test_a_column_of_magnitudes_points_down_in_every_picture(data):
    table = pd.DataFrame({"time": data.time, "mag": data.signal, "magerr": 0.05})
    search = analysis.PeriodSearch(MODEL, min_period=1, n_simulations=0).fit(table)
    assert plot.folded(search).yaxis_inverted()
    assert plot.fit(analysis.SpectrumFit(MODEL, intervals=False).fit(table)).yaxis_inverted()
    tested = analysis.validate(table, MODEL, n_simulations=99, rng=1)
    assert plot.validation(tested).axes[0].yaxis_inverted()


def test_models_without_a_plain_spectrum_are_drawn(data):
    white = analysis.validate(data, pn.WhiteNoise(0.5), n_simulations=99, rng=1)
    assert "model PSD" not in plot.validation(white).axes[1].get_legend_handles_labels()[1]
    result = analysis.spectrum(data, MODEL + pn.Template(np.sin, amplitude=0.01), bins=3)
    np.testing.assert_array_equal(
        line(plot.spectrum(result), "model").get_ydata(), result.reference
    )
