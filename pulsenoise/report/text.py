"""Verdicts, worded from the same summaries that ``--json`` prints."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Sequence
from typing import Any

from ..analysis.periods.plan import BEYOND_DOUBT, FEW_CYCLES, MARGINAL
from ..times.units import seconds_in

Summary = dict[str, Any]
Rows = list[tuple[str, str]]

CHANCE = "false_alarm_probability"
_WIDTH = 100
_DOUBTS = {
    "few_points": "rests on a few points",
    "sampling": "near a period of the sampling",
    "eclipse": "shaped like an eclipse or a flare",
    "qpo": "quasi-periodic",
    "few_cycles": "few cycles seen",
    "edge": "at an end of the range",
    "harmonic": "a harmonic",
    "alias": "an echo of an earlier period",
    "unsteady": "changes between cycles",
    "near_tie": "nearly tied with another period",
}


def validation_verdict(summary: Summary) -> str:
    worst, count, level = summary["worst_check"], summary["n_curves"], summary["level"]
    chance = f"p = {summary['p_value']:.3g}"
    if _at_floor(summary["p_value"], summary["n_simulations"]):
        chance += ", the floor"
    if summary["rejected"]:
        headline = f"REJECTED at the {level:.0%} level: the data do not fit the model ({chance})."
    else:
        headline = f"CONSISTENT: the data do not contradict the model ({chance})."
    excess = f"{worst['ratio']:.4g} times the expected ({worst['deviation']:+.1f}σ)"
    rows = [
        ("Model", textwrap.shorten(summary["model"], 3 * _WIDTH, placeholder=" …")),
        ("Data", f"{count:,} curve{'s' * (count != 1)} of {summary['n_points']:,} points"),
        ("Worst check", f"{worst['name']}: {excess}"),
    ]
    if count > 1:
        rejected = summary["n_curves_rejected"]
        rows.append(("One by one", f"{rejected:,} rejected; expect {level * count:,.1f} by chance"))
    rows.append(("Seed", f"{summary['seed']}, with {summary['n_simulations']:,} simulations"))
    return _lay_out(headline, rows)


def analysis_verdict(summary: Summary) -> str:
    null, parameters = summary["null"], parameter_rows(summary)
    fitted = [
        f"{name} = {value} ({spread})" + ("" if status == "ok" else f", {status}")
        for name, value, spread, status in parameters
        if status != "fixed"
    ]
    fixed = ", ".join(f"{name} = {value}" for name, value, _, s in parameters if s == "fixed")
    terms = [f"{name} = {value}" for name, value in mean_rows(summary)]
    if len(terms) > 8:
        terms[6:-1] = [f"({len(terms) - 7} more)"]
    rivals = ", ".join(f"{one['name']} {one['delta_bic']:+.1f}" for one in null["rivals"])
    name = null["name"] + (f" (BIC of the others: {rivals})" if rivals else "")
    strict = [peak.get("shape") != "qpo" for peak in significant(summary)]
    rows = [
        *finding_rows(summary),
        ("Noise", name + ", fitted to the data less the periods" * any(strict)),
        *(("" if i else "Fitted (68%)", words) for i, words in enumerate(fitted)),
        *([("Fixed", fixed)] if fixed else []),
        *(("" if i else "Mean terms", words) for i, words in enumerate(terms)),
        *(("Note", note) for note in other_notes(summary)),
        ("Seed", summary["seed"]),
    ]
    return _lay_out(headline(summary), rows, period_table(summary))


def other_notes(summary: Summary) -> list[str]:
    """Less the one on the best peak, which stands beside that peak."""
    return summary["notes"][bool(summary["peaks"][0]["notes"]) :]


def significant(summary: Summary) -> list[Summary]:
    return [peak for peak in summary["peaks"] if peak["significant"]]


def headline(summary: Summary) -> str:
    """The significant peaks with their doubts, and a poor fit where that could change them."""
    peaks, level = significant(summary), summary["search"]["level"]
    marginal = [peak for peak in summary["peaks"] if peak[CHANCE] <= MARGINAL]
    if peaks:
        words = f"SIGNIFICANT PEAK{'S' * (len(peaks) > 1)} at "
        words += _listed([_named(peak, summary) for peak in peaks])
    elif marginal:
        words = f"MARGINAL PEAK at {_named(marginal[0], summary)}"
        words += f", not significant at the {level:.0%} level"
    else:
        best = period(summary["search"]["period"], summary)
        words = f"NO SIGNIFICANT PERIOD: the highest peak, at {best}, may be noise"
    if fragile := [period(one["period"], summary) for one in peaks if one.get("rests_on_poor_fit")]:
        return f"{words}; but the noise model fits poorly, and could have made {_listed(fragile)}."
    if summary["null"].get("may_hide_a_period"):
        return f"{words}; but the noise model fits poorly, and outliers may hide a period."
    return f"{words}."


def _named(peak: Summary, summary: Summary) -> str:
    """A period, followed by any doubts in brief."""
    flags = filter(None, peak["flags"].split(","))
    doubts = "; ".join(_DOUBTS.get(flag, flag) for flag in flags)
    return _period_of(peak, summary) + (f" ({doubts})" if doubts else "")


def _period_of(peak: Summary, summary: Summary) -> str:
    if peak.get("shape") == "qpo":
        factor, unit = _readable_unit(peak["period"], summary["time_unit"])
        digits = max(2, _digits(peak["period"], peak["period_error"]))
        return _with(_figures(peak["period"] * factor, digits), unit)
    is_box = peak.get("shape") == "box"
    sharpness = peak["period"] / peak["duration"] if is_box else peak["n_terms"]
    return period(peak["period"], summary, sharpness)


def period_table(summary: Summary) -> list[list[str]]:
    """The headings, and a row for each peak. A summary of version 0.2 has no shapes or epochs."""
    table = [["Period", "Amplitude", "Shape", "Epoch", "False alarm"]]
    for peak in summary["peaks"]:
        size = _with(measured(peak["amplitude"], peak["amplitude_error"]), summary["signal_unit"])
        shape = f"{peak['n_terms']} harmonics" if peak["n_terms"] > 1 else "sinusoid"
        epoch = peak.get("epoch", math.nan)
        precision = (peak["duration"] if peak.get("shape") == "box" else peak["period"]) / 100
        if peak.get("shape") == "qpo":
            size, shape = f"{size} rms", f"QPO, quality {_figures(peak['quality'], 3)}"
        table.append(
            [
                _length(peak["period"], peak["period_error"], summary),
                size,
                "box" if peak.get("shape") == "box" else shape,
                "" if math.isnan(epoch) else f"{epoch:.{max(_digits(1, precision) - 1, 0)}f}",
                probability(peak[CHANCE]) + ", not significant" * (not peak["significant"]),
            ]
        )
    return table


def finding_rows(summary: Summary) -> Rows:
    search = summary["search"]
    rows = [row for index in range(len(summary["peaks"])) for row in _peak_rows(index, summary)]
    ends = (_length(search[end], math.nan, summary) for end in ("min_period", "max_period"))
    searched = f"periods from {' to '.join(ends)}"
    searched += (
        " in the data's time unit" * (not summary["time_unit"]) + f", under {search['null']}"
    )
    if search["null"] != summary["null"]["name"]:
        searched += ", which fitted best before any period was found"
    return [
        *rows,
        *_related_rows(summary),
        *_dominant_rows(summary),
        ("Searched", searched),
        ("Noise fit", _goodness(summary)),
    ]


def _peak_rows(index: int, summary: Summary) -> Rows:
    """What the table leaves out. Among several peaks, each row says which it is about."""
    peak, rows = summary["peaks"][index], []
    if index and peak[CHANCE] > MARGINAL:
        return []
    if peak.get("shape") == "box":
        depth = _with(_figures(peak["depth"], 3), summary["signal_unit"])
        duration = _length(float(f"{peak['duration']:.3g}"), math.nan, summary)
        rows.append(("Box", f"depth {depth}, duration {duration}"))
    bands = {band: _figures(value, 3) for band, value in peak["band_amplitudes"].items()}
    if len(set(bands.values())) > 1:
        rows.append(("By band", ", ".join(f"{band} {value}" for band, value in bands.items())))
    if alarm := _alarm(peak, summary):
        rows.append(("False alarm", alarm))
    if peak["notes"]:
        rows.append(("Caution", peak["notes"]))
    several = sum(one[CHANCE] <= MARGINAL for one in summary["peaks"]) > 1
    return [(name, f"{_period_of(peak, summary)}: " * several + words) for name, words in rows]


def _alarm(peak: Summary, summary: Summary) -> str:
    """Where a probability came from, unless it is just the formula's and beyond doubt."""
    chance, count, each = peak[CHANCE], summary["search"]["n_simulations"], peak["by_null"]
    if peak["false_alarm_method"] == "simulated":
        error = math.sqrt(chance * (1 - chance) / count)
        return f"probability {measured(chance, error)}, from {count:,} simulations"
    words = f"probability {probability(chance)}, analytic"
    if count and _at_floor(chance, count) and peak.get("shape") not in ("box", "qpo"):
        return f"{words}: none of {count:,} simulations peaks as high"
    if len(each) > 1 and chance > 1e-6:
        under = _listed([f"{name} {probability(value)}" for name, value in each.items()])
        return f"{words}; the highest of {under}, each weighted by how well it fits"
    return ""


def _dominant_rows(summary: Summary) -> Rows:
    """Name the largest variation where it is no significant period, and say why it is none."""
    if not (dominant := summary.get("dominant")):
        return []
    rms = _with(_figures(dominant["rms"], 2), summary["signal_unit"])
    words = f"the largest variation, of rms {rms}, is at {period(dominant['period'], summary)}. "
    if dominant["cycles"] < FEW_CYCLES:
        words += f"The data span only {dominant['cycles']:.1f} cycles of it, and the"
    else:
        words += "The"
    words += f" noise alone could give it (probability {probability(dominant[CHANCE])})."
    return [("Dominant", words)]


def _related_rows(summary: Summary) -> Rows:
    """The next highest peaks of the first scan that are the best one in another guise."""
    best, *others = summary["search"]["candidates"]
    # A multiple of a period always fits as well as it does, so that says nothing.
    shorter = [one for one in others if one["period"] < best["period"]]
    kinds = {
        "Near ties": [one for one in others if one["near_tie"]],
        "Aliases": [one for one in others if one["relation"].startswith("alias")],
        "Harmonics": [one for one in shorter if one["relation"].startswith("harmonic")],
    }
    return [
        (
            name,
            ", ".join(f"{period(c['period'], summary)} (Δχ² {c['delta_chi2']:.1f})" for c in peaks),
        )
        for name, peaks in kinds.items()
        if peaks
    ]


def _goodness(summary: Summary) -> str:
    null = summary["null"]
    chance = f"p = {null['goodness_of_fit']:.2g}"
    if null["goodness_of_fit"] > MARGINAL:
        return f"acceptable ({chance})"
    return (
        f"poor ({chance}; worst check: {null['worst_check']}). Probabilities and errors are only "
        "as good as the noise model."
    )


def mean_rows(summary: Summary) -> Rows:
    """The name of each mean and trend, and its value with its error."""
    terms = summary["null"]["mean_terms"]
    return [(name, measured(one["value"], one["error"])) for name, one in terms.items()]


def parameter_rows(summary: Summary) -> list[tuple[str, str, str, str]]:
    """The name, value, 68% interval and status of each of the null's parameters."""
    rows = []
    for name, one in summary["null"]["parameters"].items():
        value, low, high = one["value"], one["low"], one["high"]
        # Enough digits that the ends of a narrow interval differ.
        digits = max(3, _digits(value, (high - low) / 10))
        numbers = [_figures(number, digits) for number in (value, low, high)]
        spread = f"{numbers[1]} to {numbers[2]}"
        rows.append((name, _with(numbers[0], one["unit"]), spread, one["status"]))
    for name, one in summary["null"]["fixed"].items():
        rows.append((name, _with(f"{one['value']:g}", one["unit"]), "", "fixed"))
    return rows


def period(value: float, summary: Summary, sharpness: float = 1) -> str:
    """To a hundredth of the peak's width, so that a curve folded on it stays in phase."""
    digits = max(3, _digits(value, value**2 / summary["baseline"] / sharpness / 100))
    factor, unit = _readable_unit(value, summary["time_unit"])
    return _with(_figures(value * factor, digits), unit)


def _readable_unit(value: float, unit: str | None) -> tuple[float, str | None]:
    """Days from a day to ten years, and years beyond; and the factor that converts to them."""
    if unit is None:
        return 1.0, None
    own, day, year = (float(seconds_in(one)) for one in (unit, "d", "yr"))
    if value * own >= (year if own >= year else 10 * year):
        return own / year, "yr"
    return (own / day, "d") if max(value * own, own) >= day else (1.0, unit)


def _length(value: float, error: float, summary: Summary) -> str:
    factor, unit = _readable_unit(value, summary["time_unit"])
    return _with(measured(value * factor, error * factor), unit)


def measured(value: float, error: float) -> str:
    """A value and its error, both to the error's second figure."""
    if not 0 < error < math.inf:
        return _figures(value, 6)
    place = 1 - math.floor(math.log10(error))
    if not -5 < place < 13 or (place > 5 and abs(value) < 1e-4):
        return f"{value:.{max(_digits(value, error / 10), 1)}g} ± {error:.2g}"
    return " ± ".join(f"{round(one, place):.{max(place, 0)}f}" for one in (value, error))


def probability(chance: float) -> str:
    """Far in the tail a probability says only that noise is ruled out."""
    return f"{chance:.2g}" if chance >= BEYOND_DOUBT else f"below {BEYOND_DOUBT:.0e}"


def _listed(words: list[str]) -> str:
    return " and ".join(filter(None, (", ".join(words[:-1]), words[-1])))


def _digits(value: float, precision: float) -> int:
    if not value or not 0 < precision < math.inf:
        return 0
    return min(math.floor(math.log10(abs(value))) - math.floor(math.log10(precision)) + 1, 15)


def _figures(value: float, digits: int) -> str:
    text = f"{value:.{digits}g}"
    return f"{float(text):.0f}" if "e+" in text and abs(value) < 1e7 else text


def _with(number: str, unit: str | None) -> str:
    return f"{number} {unit}" if unit else number


def _at_floor(probability: float, simulations: int) -> bool:
    return probability < 1.5 / (simulations + 1)


def _lay_out(headline: str, rows: Rows, table: Sequence[Sequence[str]] = ()) -> str:
    lines = textwrap.wrap(headline, _WIDTH)
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    for cells in table:
        line = "  " + "  ".join(map(str.ljust, cells, widths)).rstrip()
        lines.append("".join(c if c.isprintable() else " " for c in line))
    lines += [""] * bool(table)
    for name, words in rows:
        lines += textwrap.wrap(
            "".join(c if c.isprintable() else " " for c in words),
            _WIDTH,
            initial_indent=f"  {name:<13}",
            subsequent_indent=" " * 15,
            break_long_words=False,
            break_on_hyphens=False,
        )
    return "\n".join(lines)
