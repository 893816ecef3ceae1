"""Verdicts, worded from the same summaries that ``--json`` prints."""

from __future__ import annotations

import math
import textwrap
from typing import Any

Summary = dict[str, Any]
Rows = list[tuple[str, str]]

POOR_FIT = 0.05
MARGINAL = 0.05
_WIDTH = 100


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
        ("Model", summary["model"]),
        ("Data", f"{count:,} curve{'s' * (count != 1)} of {summary['n_points']:,} points"),
        ("Worst check", f"{worst['name']}: {excess}"),
    ]
    if count > 1:
        rejected = summary["n_curves_rejected"]
        rows.append(("One by one", f"{rejected:,} rejected; expect {level * count:,.1f} by chance"))
    rows.append(("Seed", f"{summary['seed']}, with {summary['n_simulations']:,} simulations"))
    return _lay_out(headline, rows)


def analysis_verdict(summary: Summary) -> str:
    null = summary["null"]
    parameters = [
        f"{name} = {value} ({spread})" + ("" if status == "ok" else f", {status}")
        for name, value, spread, status in parameter_rows(summary)
        if status != "fixed"
    ]
    fixed = ", ".join(f"{n} = {v}" for n, v, _, s in parameter_rows(summary) if s == "fixed")
    rivals = ", ".join(f"{one['name']} {one['delta_bic']:+.1f}" for one in null["rivals"])
    rows = [
        *finding_rows(summary),
        ("Null", null["name"] + (f" (BIC of the others: {rivals})" if rivals else "")),
        *(("" if i else "Fitted (68%)", words) for i, words in enumerate(parameters)),
        *([("Fixed", fixed)] if fixed else []),
        *(("Note", note) for note in summary["notes"]),
        ("Seed", summary["seed"]),
    ]
    return _lay_out(headline(summary), rows)


def headline(summary: Summary) -> str:
    """Never call a peak significant without saying whether its null, or its period, is in doubt."""
    search = summary["search"]
    best = period(search["period"], summary)
    if search["false_alarm_probability"] > MARGINAL:
        words = f"NO SIGNIFICANT PERIOD: the highest peak, at {best}, may be noise"
    elif not search["significant"]:
        words = f"MARGINAL PEAK at {best}, not significant at the {search['level']:.0%} level"
    else:
        words = f"SIGNIFICANT PEAK at {best}"
        if any(one["near_tie"] for one in search["candidates"]):
            words += ", nearly tied with another period"
    if summary["null"]["goodness_of_fit"] <= POOR_FIT:
        return f"{words}; but the noise model fits poorly."
    return f"{words}."


def finding_rows(summary: Summary) -> Rows:
    search, null, unit = summary["search"], summary["null"], summary["time_unit"]
    chance, count = search["false_alarm_probability"], search["n_simulations"]
    if _at_floor(chance, count):
        alarm = f"probability {chance:.2g}, the floor: none of {count:,} simulations peaks as high"
    else:
        alarm = f"probability {chance:.3g} ± {search['false_alarm_error']:.2g}"
        alarm += f", from {count:,} simulations"
    goodness = f"p = {null['goodness_of_fit']:.2g}"
    if null["goodness_of_fit"] > POOR_FIT:
        goodness = f"acceptable ({goodness})"
    else:
        goodness = f"poor ({goodness}; worst check: {null['worst_check']}). " + (
            "Either the period is real or the null is wrong, and the false-alarm probability "
            "cannot tell which."
            if chance <= MARGINAL
            else "The false-alarm probability is only as good as the null."
        )
    searched = f"periods from {search['min_period']:.5g} to {search['max_period']:.5g} "
    searched += unit or "in the file's time unit"
    if search["n_harmonics"] > 1:
        searched += f", with {search['n_harmonics']} harmonics"
    if search["narrowed_from"] is not None:
        searched += (
            f"; narrowed to save time, from the {search['narrowed_from']:.2g} that the sampling "
            "allows: give --min-period to go shorter"
        )

    def listed(chosen: list[Summary]) -> str:
        peaks = [f"{period(c['period'], summary)} (Δχ² {c['delta_chi2']:.1f})" for c in chosen]
        return ", ".join(peaks) or f"none among the next {len(others)} peaks"

    rivals = "; ".join(
        f"{one['name']} gives {one['false_alarm_probability']:.2g} at "
        + period(one["period"], summary)
        for one in null["rivals"]
        if one["period"] is not None
    )
    rivals += ". The data cannot tell the nulls apart, so the highest counts." * bool(rivals)
    others = search["candidates"][1:]
    harmonics = [one for one in others if one["relation"].startswith("harmonic")]
    width = f"peak width {search['peak_width']:.2g}"
    return [
        (
            "Best period",
            f"{period(search['period'], summary)} (Δχ² {search['delta_chi2']:.1f}, {width})",
        ),
        ("False alarm", alarm),
        *([("Other nulls", rivals)] if rivals else []),
        ("Null's fit", goodness),
        ("Searched", searched),
        ("Near ties", listed([one for one in others if one["near_tie"]])),
        ("Aliases", listed([one for one in others if one["relation"].startswith("alias")])),
        *([("Harmonics", listed(harmonics))] if harmonics else []),
    ]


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


def period(value: float, summary: Summary) -> str:
    """To a hundredth of the peak's width, so that a curve folded on it stays in phase."""
    digits = max(3, _digits(value, value**2 / summary["baseline"] / 100))
    return _with(_figures(value, digits), summary["time_unit"])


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


def _lay_out(headline: str, rows: Rows) -> str:
    lines = textwrap.wrap(headline, _WIDTH)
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
