"""``pulsenoise analyze``."""

from __future__ import annotations

import shlex
from dataclasses import replace
from typing import Any

import click

from .inputs import ReadingCommand, load, load_catalog, name_of, reader_options
from .messages import in_options, inform, warnings_so_far
from .options import (
    Amount,
    exposure_option,
    fresh_seed,
    json_option,
    model_from,
    overwrite_option,
    seed_option,
)
from .outputs import check_side_output, print_json

_OF_THE_SEARCH = ("min_period", "max_period", "harmonics", "simulations", "rng")
_OF_THE_NOISE = ("model", "free", "fit_noise", "trend", "outliers")


def _count_or_auto(text: str) -> int | str:
    if text != "auto" and not (text.isdecimal() and int(text) > 0):
        raise click.BadParameter(f"{text!r} must be a whole number above 0, or auto.")
    return text if text == "auto" else int(text)


@click.command(cls=ReadingCommand, short_help="Fit a light curve's noise, and search for periods.")
@click.argument("file")
@click.option(
    "-o",
    "--output",
    metavar="REPORT.html",
    help="Write an HTML report with pictures; with --by, a .csv or .parquet table.",
)
@overwrite_option
@json_option
@click.option(
    "--by", metavar="COLUMN", help="Analyse each object of a catalogue. COLUMN holds their ids."
)
@click.option(
    "--min-period",
    type=Amount("duration"),
    help="The shortest period to search, such as 0.1 or '2 h'. By default it is chosen from the "
    "sampling.",
)
@click.option(
    "--max-period",
    type=Amount("duration"),
    help="The longest period to search. By default the span of the data.",
)
@click.option(
    "--harmonics",
    type=_count_or_auto,
    default="auto",
    metavar="N",
    help="Fit N harmonics at each period. By default the shape is chosen for each peak.",
)
@click.option(
    "--simulations",
    type=click.IntRange(min=0, max=10**7),
    default=0,
    metavar="N",
    help="Check the false-alarm probability with N simulated curves, at least 99.",
)
@seed_option
@exposure_option
@click.option(
    "--model",
    metavar="MODEL",
    help='The noise model to fit, such as "DampedRandomWalk(tau=30)". By default several are '
    "compared.",
)
@click.option(
    "--free",
    multiple=True,
    metavar="NAME",
    help="A parameter of --model to fit, or 'none'. Repeatable. By default its amplitude and "
    "those that shape its spectrum.",
)
@click.option(
    "--fit-noise",
    type=click.Choice(["scale", "jitter", "both", "none"]),
    help="Correct the error bars by a fitted factor (scale) or by added white noise (jitter). By "
    "default the data decide.",
)
@click.option(
    "--trend",
    type=click.IntRange(min=0, max=10),
    metavar="DEGREE",
    help="Fit a polynomial trend, or 0 for none. By default a line, if the data need one.",
)
@click.option(
    "--outliers",
    is_flag=True,
    help="Give less weight to outliers. Eclipses and flares count as outliers too.",
)
@reader_options
def analyze(
    file: str,
    output: str | None,
    overwrite: bool,
    as_json: bool,
    by: str | None,
    seed: int | None,
    exposure: Any,
    **given: Any,
) -> None:
    """Fit the noise of the light curve in FILE, and find the periods that it cannot explain.

    \b
    For example:
      pulsenoise analyze star.csv --min-period 0.2 -o report.html

    The exit status is 0 whatever the verdict. FILE may be - for standard input.
    """
    if given["free"] and given["model"] is None:
        raise click.UsageError("--free names parameters of --model; give that too.")
    if as_json and by is not None:
        raise click.UsageError("--by gives a table, not JSON; leave out --json.")
    given["rng"] = fresh_seed() if seed is None else seed
    given["model"] = None if given["model"] is None else model_from(given["model"])
    given["free"] = () if given["free"] == ("none",) else given["free"] or None
    search, noise = ({k: given.pop(k) for k in names} for names in (_OF_THE_SEARCH, _OF_THE_NOISE))
    if by is None:
        _one_source(file, given, exposure, search | noise, output, overwrite, as_json)
    else:
        _catalog(file, given, exposure, by, search, noise, output, overwrite)


def _one_source(
    file: str,
    reader: dict[str, Any],
    exposure: Any,
    options: dict[str, Any],
    output: str | None,
    overwrite: bool,
    as_json: bool,
) -> None:
    from .. import report

    check_side_output("-o", output, report.result.PAGE_SUFFIXES, file, overwrite)
    data = load(file, reader, exposure)
    if (count := data.sizes.get("realization", 1)) > 1:
        raise click.ClickException(
            f"{name_of(file)} holds {count:,} realizations; choose one, as in --realization 0."
        )
    result = report.analyze(data, **options)
    spoken = {"file": file, "command": _command_line(options["rng"]), "warnings": warnings_so_far()}
    spoken["notes"] = [in_options(note) for note in result.summary["notes"]]
    result = replace(result, summary=result.summary | spoken)
    if output is not None:
        result.to_html(output, overwrite=overwrite)
        inform(f"Wrote {output}")
    if as_json:
        print_json(result.summary)
    else:
        click.echo(str(result))


def _catalog(
    file: str,
    reader: dict[str, Any],
    exposure: Any,
    by: str,
    search: dict[str, Any],
    noise: dict[str, Any],
    output: str | None,
    overwrite: bool,
) -> None:
    from ..report import catalog
    from ..report.analyze import search_options
    from ..report.nulls import NoiseChoices

    check_side_output("-o", output, catalog.TABLE_SUFFIXES, file, overwrite)
    settings = NoiseChoices(**noise), search_options(**search)
    table = catalog.analyze_catalog(load_catalog(file, reader, by, exposure), by, *settings)
    if output is None:
        click.echo(catalog.as_csv(table), nl=False)
    else:
        catalog.write_table(table, output, overwrite=overwrite)
        inform(f"Wrote {output}")
    inform(catalog.catalog_verdict(table) + f" Seed {search['rng']}." * bool(search["simulations"]))


def _command_line(seed: int) -> str:
    """The command as given, with its seed, and able to write its page a second time."""
    ctx = click.get_current_context()
    given: dict[str, Any] = {**ctx.params, "seed": seed}
    given["overwrite"] = given["output"] is not None
    file = given["file"]
    words = ["pulsenoise", "analyze", f"./{file}" if file.startswith("-") and file != "-" else file]
    for param in ctx.command.params:
        if not isinstance(param, click.Option) or param.name == "as_json":
            continue
        value = given[str(param.name)]
        if param.is_flag:
            words += param.opts[:1] if value else param.secondary_opts * (value is False)
        elif value is not None:
            for one in value if param.multiple else [value]:
                words += [param.opts[0], str(one)]
    return shlex.join(words)
