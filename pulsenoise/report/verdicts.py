"""Verdicts, worded from the same summaries that ``--json`` prints."""

from __future__ import annotations

from typing import Any

Summary = dict[str, Any]


def validation_verdict(summary: Summary) -> str:
    worst, count, level = summary["worst_check"], summary["n_curves"], summary["level"]
    chance = f"p = {summary['p_value']:.2g}"
    if summary["p_value"] < 1.5 / (summary["n_simulations"] + 1):
        chance += f", the least that {summary['n_simulations']:,} simulations can give"
    if summary["rejected"]:
        headline = f"REJECTED at the {level:.0%} level: the data do not fit the model ({chance})."
    else:
        headline = f"CONSISTENT: the data do not contradict the model ({chance})."
    rows = [
        ("Model", summary["model"]),
        ("Data", f"{count:,} curve{'s' * (count != 1)} of {summary['n_points']:,} points"),
        (
            "Worst check",
            f"{worst['name']}: {worst['ratio']:.4g} times the expected ({worst['deviation']:+.1f}σ)",
        ),
    ]
    if count > 1:
        rejected = summary["n_curves_rejected"]
        rows.append(("One by one", f"{rejected:,} rejected; expect {level * count:.3g} by chance"))
    rows.append(("Seed", summary["seed"]))
    return "\n".join([headline, *(f"  {name:<12} {words}" for name, words in rows)])
