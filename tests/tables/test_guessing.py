"""Tables of no known layout: what the values decide, what is asked, and what is said."""

import datetime
import json

import astropy.units as u
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import pulsenoise
from pulsenoise.notes import PulsenoiseWarning
from pulsenoise.series import as_dataset, as_light_curves, as_sampling
from pulsenoise.tables.evidence import may_be_another_quantity

pytestmark = pytest.mark.filterwarnings("error")

N = 24
RNG = np.random.default_rng(1)
MJD = 58000 + np.sort(RNG.uniform(0, 300, N)).round(4)
MAG, ERR = RNG.normal(15, 0.2, N).round(4), RNG.uniform(0.01, 0.03, N).round(4)
YEAR, MONTH = 2001 + np.arange(N) // 12, 1 + np.arange(N) % 12


def unnamed(*columns):
    return pd.DataFrame(dict(enumerate(columns)), range(N)).to_csv(header=False, index=False)


def named(**columns):
    return pd.DataFrame(columns).to_csv(index=False)


def chosen(ds):
    return " ".join(ds.attrs.get(f"{role}_column", "-") for role in ("time", "signal", "error"))


def pasted(question, **names):
    line = str(question.value).partition("For example: ")[2].splitlines()[0]
    return eval(line, {"pulsenoise": pulsenoise} | names)


@pytest.mark.parametrize(
    ("columns", "expected", "said"),
    [
        ((YEAR, MONTH, YEAR + (MONTH - 0.5) / 12, MAG, ERR), "col3 col4 col5", "by their order"),
        ((YEAR, MONTH, MAG, ERR), "col1+col2 col3 col4", "by their order"),
        ((YEAR, MONTH, MONTH + 3, MJD, MAG), "col4 col5 -", "by their order"),
        ((2001, 1 + np.arange(N) // 12, MONTH, MAG), "col1+col2+col3 col4 -", "by their order"),
        ((np.arange(N), MJD, MAG, ERR), "col2 col3 col4", "'col2' as the time"),
        ((MJD + 2400000.5, MJD, MAG, ERR), "col1 col3 col4", "by their order"),
        (("star", MJD, MAG, ERR), "col2 col3 col4", ""),
        ((MJD, MAG, MAG[::-1] + 1), "col1 col2 -", "not like errors"),
        ((MJD, MAG - 15, MAG[::-1] - 15), "col1 col2 -", "not like errors"),
        ((MJD, MAG, ERR, MAG + 1, ERR), "col1 col2 col3", "and not 'col4', 'col5'"),
        ((MJD, MAG, "±", ERR), "col1 col2 col4", ""),
        ((MJD, MAG, MAG.round(2), MONTH), "col1 col2 -", "not like errors"),
        ((YEAR, 30 * MONTH, MAG), "col1+col2 col3 -", ""),
        ((1960 + np.arange(N), np.cumsum(MAG), ERR), "col1 col2 col3", ""),
        ((MJD, np.sort(MAG), np.sort(ERR)), "col1 col2 col3", ""),
        ((1900 + np.arange(N), RNG.integers(1, 12, N), 1.0), "col1 col2 col3", ""),
    ],
)
def test_unnamed_columns_are_judged_by_their_values(columns, expected, said, load):
    assert chosen(load(unnamed(*columns))) == expected
    assert said in load.said if said else not load.said


@pytest.mark.parametrize(
    "text",
    [
        unnamed(MJD, MONTH, MAG, ERR),
        unnamed(MJD, 0.5, MAG, ERR),
        unnamed(MAG, ERR, MJD),
        unnamed(MJD, ERR, 2001 + np.arange(N) / 12, MAG, ERR),
        named(a=MJD, b=MAG, c=MAG + 1),
        named(mjd=MJD, g_mag=MAG, g_err=ERR, r_mag=MAG + 1, r_err=ERR),
    ],
)
def test_a_question_ends_in_a_line_that_works(text, load):
    with pytest.raises(ValueError, match="cannot tell") as question:
        load(text, time_unit="d")
    ds = pasted(question)
    assert_array_equal([ds.time, ds.signal], [MJD, MAG])
    assert ds.time.units == "d"


def test_a_question_about_a_table_in_memory():
    data = pd.DataFrame({"mjd": MJD, "east": MAG, "north": MAG})
    with pytest.raises(ValueError, match="'east' or 'north'") as question:
        as_dataset(data)
    assert chosen(pasted(question, data=data)) == "mjd east -"


def test_components_are_offered_and_bring_their_errors(load):
    columns = {"yyyy.yyyy": 2017 + MJD / 1e5, "__MJD": MJD, "_e0(m)": 1000, "__east(m)": MAG}
    columns |= {"u0(m)": 100, "____up(m)": MAG + 1, "sig_e(m)": ERR, "sig_u(m)": 3 * ERR}
    with pytest.raises(ValueError, match=r"could be '__east\(m\)' or '____up\(m\)'\)"):
        load(named(**columns))
    assert chosen(load(named(**columns), signal="____up(m)")) == "__MJD ____up(m) sig_u(m)"


@pytest.mark.parametrize(
    ("signal", "error"),
    [
        ("S_index", "S_index_uncertainty"),
        ("depth_ppm", "sd_depth_ppm"),
        ("gmag", "gErr"),
        ("psfMag_r", "psfMagErr_r"),
        ("RV_mlc", "e_RV_mlc"),
        ("mnvel", "errvel"),
        ("BIS", "eBIS"),
        ("north", "sig_n"),
        ("F5100", "F5100 +/-"),
        ("level", "σ(level)"),
        ("Hbeta", "unc_Hbeta"),
    ],
)
def test_naming_a_signal_finds_its_error(signal, error):
    table = {"mjd": MJD, signal: MAG, "other": MAG, "other_err": 2 * ERR, error: ERR}
    assert_array_equal(as_dataset(table, signal=signal).error, ERR)


def test_an_unused_error_and_other_bands_are_named(load):
    assert chosen(load(named(mjd=MJD, mag=MAG, cmag=MAG, scatter_err=ERR))) == "mjd mag -"
    assert "error='scatter_err'" in load.said
    assert chosen(load(named(mjd=MJD, Vmag=MAG, e_Vmag=ERR, Bmag=MAG))) == "mjd Vmag e_Vmag"
    assert "signal='Bmag'" in load.said


def test_a_choice_that_loses_most_rows_gives_way(load):
    rare = np.where(np.arange(N) % 6 == 0, 1, np.nan)
    for hjd in (MJD * rare, np.nan_to_num(MJD * rare)):
        assert load(named(JD=MJD, HJD=hjd, mag=MAG)).sizes["time"] == N
        assert "'HJD' is mostly empty" in load.said
    table = named(mjd=MJD, mag=MAG * rare, mag_err=ERR * rare, flux=MAG, flux_err=ERR)
    assert chosen(load(table)) == "mjd flux flux_err"
    assert "'mag' has no measurement in most rows" in load.said


@pytest.mark.parametrize(
    ("columns", "expected"),
    [
        ({"year": 2024, "month": 2, "day": 29}, "2024-02-29T00:00"),
        ({"Year": 1749, "Month": "Mar"}, "1749-03-01T00:00"),
        ({"yr": 2024, "mo": 1, "dy": 2.5}, "2024-01-02T12:00"),
        ({"year": 2024, "doy": 366, "hour": 6, "minute": 30}, "2024-12-31T06:30"),
        ({"date": "2024-01-02", "hour": 7}, "2024-01-02T07:00"),
    ],
)
def test_dates_in_parts_are_joined(columns, expected):
    ds = as_dataset(pd.DataFrame(columns | {"level": [3.5]}))
    assert (ds.time.values[0], ds.signal.values[0]) == (np.datetime64(expected), 3.5)


def test_a_whole_time_is_preferred_to_parts():
    table = {"year": YEAR, "month": MONTH, "decimal date": YEAR + MONTH / 12, "average": MAG}
    assert chosen(as_dataset(table)) == "decimal date average -"


@pytest.mark.parametrize(
    "pair",
    [
        "flux_errp flux_errn",
        "flux_err_hi flux_err_lo",
        "err_plus err_minus",
        "+err -err",
        "E_flux e_flux",
        "fluxerr1 fluxerr2",
        "upper_error lower_error",
        "flux_pos flux_neg",
    ],
)
def test_asymmetric_errors_are_averaged(pair):
    upper, lower = pair.split()
    with pytest.warns(PulsenoiseWarning, match="asymmetric"):
        ds = as_dataset({"t": MJD, "flux": MAG, lower: -ERR, upper: 3 * ERR})
    assert_allclose(ds.error, 2 * ERR)


def test_the_ends_of_error_bars():
    with pytest.warns(PulsenoiseWarning, match="asymmetric"):
        ds = as_dataset({"t": MJD, "flux": MAG, "flux_lo": MAG - ERR, "flux_hi": MAG + 3 * ERR})
    assert_allclose(ds.error, 2 * ERR)


def test_values_with_a_step(load):
    text = "# phase, unit: s\n" + "\n".join(map(str, [*MAG[:3], "nan", *MAG[4:]]))
    assert "signal" not in load(text)
    assert "step=" in load.said
    ds = load(text, step="30 s")
    assert (ds.time.values[:4].tolist(), ds.time.units) == ([0, 30, 60, 120], "s")
    assert chosen(load(unnamed(MAG, ERR), step=1)) == "row × step col1 col2"
    for bad, options in [(unnamed(MJD, MAG), {}), (text + "\nlost\n1", {}), (text, {"time": 1})]:
        with pytest.raises(ValueError, match="step="):
            load(bad, step=1, **options)


@pytest.mark.parametrize("step", [2 * u.s, datetime.timedelta(seconds=2), "2e0 s"])
@pytest.mark.parametrize(
    "wrap", [np.array, list, pd.Series, lambda y: (y, ERR), lambda y: {"x": y}]
)
def test_any_values_take_a_step(wrap, step):
    ds = as_dataset(wrap(MAG), step=step)
    assert_array_equal([ds.time, ds.signal], [2 * np.arange(N), MAG])
    assert ds.time.units == "s"


@pytest.mark.parametrize("step", [0, -1, np.nan, [1, 2], "2 kg"])
def test_bad_steps(step):
    with pytest.raises(ValueError, match="step"):
        as_dataset(MAG, step=step)


@pytest.mark.parametrize("blank", [np.nan, -1, -99, 0])
def test_rows_without_an_error_are_measurements(blank):
    visual = np.arange(N) % 3 > 0
    table = {"mjd": MJD, "mag": MAG, "magerr": np.where(visual, blank, ERR)}
    with pytest.warns(PulsenoiseWarning, match="16 of 24 rows have no error") as heard:
        sampling = as_light_curves(as_dataset(table)).sampling
    assert len(heard) == 1
    assert_array_equal(sampling.estimated, visual)
    scatter = np.sqrt(np.mean(np.diff(MAG[visual]) ** 2) / 2)
    assert_allclose(sampling.error, np.where(visual, scatter, ERR))


def test_a_cadence_with_unknown_errors_can_be_simulated():
    table = pd.DataFrame({"mjd": MJD, "mag": MAG, "magerr": np.where(MAG > 15, np.nan, ERR)})
    assert_array_equal(as_sampling(table).estimated, MAG > 15)


def test_instruments_have_their_own_means():
    table = {"time": MJD, "rv": MAG, "tel": ["hires", "harps"] * 12, "band": ["g"] * 24}
    labels, index = as_sampling(as_dataset(table)).groups()
    assert (labels, index[:2].tolist()) == ([("g", "harps"), ("g", "hires")], [1, 0])
    assert "instrument" not in as_dataset(table, instrument=False).coords
    assert "instrument" not in as_dataset({"time": MJD, "mag": MAG, "inst": MAG - 20}).coords


def test_kept_columns_are_coordinates_and_never_the_signal(load):
    ds = load(named(mjd=MJD, level=MAG, wind=ERR, note="a"), keep=["wind", "note"])
    assert_array_equal([ds.signal, ds.coords["wind"]], [MAG, ERR])
    assert ds.note.values[0] == "a"


def test_magnitudes_keep_their_unit_beside_errors_in_mmag():
    ds = as_dataset({"MJD": MJD, "mag": MAG, "mag_err (mmag)": 10.0})
    assert (ds.signal.units, ds.error.values[0]) == ("mag", 0.01)


def test_a_time_unit_overrides_an_unknown_label():
    table = {"time": MJD * u.def_unit("tick"), "flux": MAG}
    with pytest.raises(ValueError, match="time_unit="):
        as_dataset(table)
    assert as_dataset(table, time_unit="s").time.units == "s"


def test_columns_that_are_not_used_are_not_read():
    unused = {"sparse": pd.arrays.SparseArray([0] * N), "lists": [[1, 2]] * N}
    assert as_dataset(pd.DataFrame({"time": MJD, "flux": MAG} | unused)).sizes["time"] == N


@pytest.mark.parametrize("form", ["records", "columns", "split", "lines", "lists", "inner"])
def test_json(form, load):
    frame = pd.DataFrame({"mjd": MJD, "mag": MAG, "magerr": ERR})
    text = {
        "lines": lambda: frame.to_json(orient="records", lines=True),
        "lists": lambda: json.dumps({"name": "x"} | frame.to_dict("list")),
        "inner": lambda: json.dumps({"found": frame.to_dict("records"), "missed": [{"mjd": 1}]}),
    }.get(form, lambda: frame.to_json(orient=form))()
    assert_array_equal(load(text).error, ERR)


def test_labels_that_part_the_signal_into_levels_are_pointed_at(load):
    sets = np.arange(N) % 2
    load(named(time=MJD, rv=MAG + 200 * sets, run=np.where(sets, "old", "new")))
    assert "instrument='run'" in load.said
    load(unnamed(MJD, MAG + 200 * sets, ERR, sets))
    assert "instrument='col4'" in load.said
    load(named(time=MJD, rv=MAG, run=np.where(sets, "old", "new")))
    assert not load.said


def test_what_spreadsheets_and_typists_add(load):
    text = named(note="a", mjd=MJD, mag=MAG, band=["G"] + ["g"] * (N - 1), comp="105,110")
    assert load(text + "Total,1,2,,\n").attrs["dropped_ragged"] == 1
    assert "band 'G', kept apart from 'g'" in load.said


def test_a_gap_does_not_hide_a_decimal_year(load):
    years = np.where(np.arange(N) == 0, np.nan, YEAR + (MONTH - 0.5) / 12)
    assert chosen(load(unnamed(YEAR, MONTH, years, MAG, ERR))) == "col3 col4 col5"


def test_a_day_is_not_the_time_beside_an_hour():
    with pytest.raises(ValueError, match="spread over 'hour'"):
        as_dataset({"day": [1, 1], "hour": [3, 4], "mag": [15, 16]})


def test_a_column_of_limits_for_each_energy():
    table = {"START": [0, 9], "STOP": [9, 19], "FLUX_100": [1, 2], "ERROR_100": [0.1, 0]}
    with pytest.warns(PulsenoiseWarning, match="1 with an upper limit"):
        ds = as_dataset(table | {"UL_100": [False, True], "UL_300": [True, True]})
    assert_array_equal([ds.time, ds.exposure, ds.error], [[4.5], [9], [0.1]])


def test_among_unnamed_labels_the_band_is_the_first_that_names_filters(load):
    ds = load(unnamed(MJD, MAG, np.nan, "PRX", ["V", "Vis."] * 12, "G"))
    assert (ds.attrs["band_column"], "error" in ds) == ("col5", False)


def test_the_same_quantity_again_is_no_error(load):
    levels = [300 + 4 * i + 9 * (i % 3) for i in range(24)]
    ds = load("".join(f"{i}.5 {level}.25 {level + 1}.5\n" for i, level in enumerate(levels)))
    assert "error" not in ds
    assert "not like errors" in load.said


def test_a_scatter_beside_its_uncertainty_is_no_signal(load):
    rows = "".join(f"{i}.5,33{i % 4}.1,330.{i},2{i},0.{i + 1},0.1{i}\n" for i in range(9))
    text = "time,average,deseasonalized,ndays,sdev,unc\n0.1,329.5,330.1,-1,-9.99,-0.99\n" + rows
    assert load(text).attrs["signal_column"] == "average"
    assert load(text, error="unc").attrs["n_without_error"] == 1


def test_unnamed_labels_are_known_by_their_values(load):
    ds = load("".join(f"{i}.5 {i % 3}.1 0.5 {('HARPS', 'CORALIE14')[i % 2]}\n" for i in range(8)))
    assert (ds.attrs["instrument_column"], "band" in ds.coords) == ("col4", False)
    ds = load("".join(f"{i}.5,8.{i % 3},0.1,{'Visual' if i else 'V'},G\n" for i in range(8)))
    assert ds.attrs["band_column"] == "col4"


def test_a_colon_marks_a_doubtful_value(load):
    ds = load("1.5 3.1\n2.5 3.4:\n3.5 <4.3:\n4.5 3.2\n")
    assert (ds.signal.values.tolist(), ds.attrs["dropped_upper_limit"]) == ([3.1, 3.4, 3.2], 1)


@pytest.mark.parametrize(("lowest", "kept"), [(11, 4), (11.5, 3), (150, 3)])
def test_zero_is_a_measurement_among_whole_numbers_that_come_near_it(lowest, kept, load):
    ds = load(f"time,spots,sd\n1,180,9\n2,{lowest},0.5\n3,0,0\n4,160,8\n")
    assert ds.sizes["time"] == kept


@pytest.mark.parametrize(
    ("form", "step"), [("%Y%m", "MS"), ("%Y%m%d", "3D"), ("%Y%m%d%H", "5h"), ("%Y%m%d%H%M", "7min")]
)
def test_dates_that_are_run_together(form, step, load):
    dates = pd.date_range("1999-11-01", periods=N, freq=step)
    for text in (unnamed(dates.strftime(form), MAG), named(date=dates.strftime(form), v=MAG)):
        np.testing.assert_array_equal(load(text).time, dates)


@pytest.mark.parametrize(
    "times", [200001 + np.arange(12), 200001 + 10 * np.arange(N), 1701010100 + 100 * np.arange(N)]
)
def test_counts_that_resemble_dates_stay_numbers(times, load):
    np.testing.assert_array_equal(load(named(t=times, flux=MAG[: len(times)])).time, times)


def test_years_that_repeat_are_pointed_at(load):
    load(named(year=YEAR, week=MONTH, level=MAG))
    assert "most rows share their time 'year'" in load.said
    load(named(year=YEAR, band=MONTH, level=MAG))
    assert not load.said


@pytest.mark.parametrize(("label", "power"), [("ivar", -2), ("flux_ivar", -2), ("flux_var", 2)])
def test_variances_become_errors(label, power, load):
    np.testing.assert_allclose(load(named(mjd=MJD, flux=MAG, **{label: ERR**power})).error, ERR)


@pytest.mark.parametrize(
    ("columns", "signal", "rival"),
    [
        ({"data": MAG, "residual": MAG - 15}, "residual", "data"),
        ({"target": MAG, "target_err": ERR, "compmag": MAG, "comperr": ERR}, "compmag", "target"),
        ({"V": MAG, "V_err": ERR, "catmag": 14.2}, "V", None),
        ({"CO2 concentration": MAG, "centroid": MAG}, "CO2 concentration", None),
        ({"barycentric RV": MAG, "centroid": MAG}, "barycentric RV", None),
    ],
)
def test_a_vague_name_hides_no_other_signal(columns, signal, rival, load):
    assert load(named(mjd=MJD, **columns)).attrs["signal_column"] == signal
    assert f"signal={rival!r}" in load.said if rival else not load.said


def test_later_records_may_have_fields_that_the_first_lacks(load):
    detection = {"mjd": 58000.0, "magpsf": 17.0, "sigmapsf": 0.1}
    limit = {"mjd": 58001.0, "magpsf": 20.0, "diffmaglim": 20.0}
    ds = load(json.dumps([{"objectId": "a", "candidates": [detection, limit]}]))
    assert (ds.signal.values.tolist(), ds.attrs["dropped_upper_limit"]) == ([17], 1)


def test_json_rows_and_estimated_values(load):
    np.testing.assert_array_equal(load(json.dumps(np.c_[MJD, MAG, ERR].tolist())).error, ERR)
    assert load("t,level\n1,2.5*\n2,3.5\n").signal.values.tolist() == [2.5, 3.5]


def test_the_one_axis_with_a_unit_of_time_is_the_time():
    coords = {"lat": ("lat", [0.0, 1], {"units": "deg"}), "foo": ("foo", MJD, {"units": "d"})}
    cube = xr.DataArray([MAG, MAG], coords, ("lat", "foo"))
    np.testing.assert_array_equal(pulsenoise.as_dataset(cube).time, MJD)


@pytest.mark.parametrize("label", ["rel_err", "frac_flux_err", "log_flux_err"])
def test_errors_on_another_scale_are_not_taken(label, load):
    assert "error" not in load(named(mjd=MJD, flux=MAG, **{label: ERR}))
    assert label in load.said


def test_a_column_called_time_may_be_an_exposure_or_an_hour(load):
    with pytest.raises(ValueError, match="keeps its value") as question:
        load(named(MJD=MJD, time=300, mag=MAG))
    np.testing.assert_array_equal(pasted(question).time, MJD)
    with pytest.raises(ValueError, match="keeps its value"):
        load(named(Date=[f"2020-01-{day:02}" for day in MONTH], Time=YEAR - 2000, Temp=MAG))
    load(load.path.read_text(), time="Date")
    assert "most rows share their time" in load.said
    shared = np.repeat(MJD[:6], 4)
    assert chosen(load(named(time=shared - 58000, mjd=shared, mag=MAG))) == "time mag -"


def test_blocks_whose_times_start_again(load):
    load(f"# V\n{unnamed(MJD, MAG)}# R\n{unnamed(MJD, MAG - 1)}")
    assert "start again below the comment '# R'" in load.said
    load(f"# 2019\n{unnamed(MJD, MAG)}# 2020\n{unnamed(MJD + 365, MAG)}")
    assert not load.said


def test_a_day_with_a_fraction_and_placeholders_of_climate_records(load):
    ds = load(unnamed(2020, YEAR - 2000, MONTH + 0.25, np.r_[-8888, -32768, MAG[2:] - 15]))
    assert (ds.time[0], ds.attrs["dropped_sentinel"]) == (np.datetime64("2020-01-03T06"), 2)


@pytest.mark.parametrize(
    "colour",
    [
        0.65 + ERR,  # Steady, as that of an eclipsing binary is.
        0.3 + 0.4 * (MAG - 15),  # In step with the magnitude, as that of a pulsating star is.
    ],
)
def test_an_unnamed_colour_is_not_taken_as_errors_in_silence(colour, load):
    load(unnamed(MJD, MAG, colour))
    assert "such as a colour; pass error='none'" in load.said
    assert ("error" in load(unnamed(MJD, MAG, colour), error="none"), load.said) == (False, "")
    assert ("error" in load(unnamed(MJD, MAG, colour), error=3), load.said) == (True, "")


@pytest.mark.parametrize("size", [8, 30, 300])
def test_true_errors_of_a_constant_star_are_seldom_doubted(size):
    rng = np.random.default_rng(size)
    errors = rng.uniform(0.02, 0.04, (200, size))
    doubted = [may_be_another_quantity(own, rng.normal(15, own)) for own in errors]
    assert np.mean(doubted) < (0.15 if size == 8 else 0.02)


@pytest.mark.parametrize(
    ("line", "times"), [("83.633,22.014,0.1", MJD), ("83.633,-69.5,0.1", MJD - 57900)]
)
def test_a_first_line_of_coordinates_is_pointed_at(line, times, load):
    load(f"{line}\n{unnamed(times, MAG, ERR)}")
    assert "far from all the other rows" in load.said
    assert load(f"# {line}\n{unnamed(times, MAG, ERR)}").sizes["time"] == N
    assert not load.said


def test_a_placeholder_in_the_first_row_is_no_heading(load):
    load(unnamed(MJD, np.r_[99.99, MAG[1:]], ERR))
    assert "placeholder" in load.said
    assert "first row" not in load.said


def test_the_time_of_day_beside_dates_is_whole_and_checked():
    table = {"date": ["2024-01-02"], "hour": 7, "minute": 8, "second": 9.5, "flux": 1.0}
    assert as_dataset(table).time.values[0] == np.datetime64("2024-01-02T07:08:09.5")
    with pytest.raises(ValueError, match=r"'hour'.* 1230 .*no hour"):
        as_dataset(table | {"hour": 1230})


def test_a_width_with_a_unit_needs_only_the_time_unit():
    table = {"t": MJD, "flux": MAG, "bin_width [s]": 864.0}
    assert_allclose(as_dataset(table, time_unit="d").exposure, 0.01)
