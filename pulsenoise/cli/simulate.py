"""``pulsenoise simulate``."""

from __future__ import annotations

import shutil
import sys
import tempfile
from pathlib import Path
from typing import Any

import click
import numpy as np
import xarray as xr

from .. import simulation
from ..models import Model
from ..notes import Note, warn
from ..simulation.depth import wants_depth
from .cadences import EXAMPLE, parse_cadence
from .inputs import ReadingCommand, load, name_of, reader_options, reader_options_given
from .messages import inform, naming_option, printable
from .options import (
    EXAMPLE_MODEL,
    Amount,
    exposure_option,
    fresh_seed,
    model_from,
    overwrite_option,
    seed_option,
)
from .outputs import require_distinct


class _Error(Amount):
    """An amount, or the word "depth"."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        return value if wants_depth(value) else super().convert(value, param, ctx)


@click.command(cls=ReadingCommand, short_help="Simulate a model at a file's or a cadence's times.")
@click.option("--model", metavar="MODEL", help=f'The model, as in Python: "{EXAMPLE_MODEL}".')
@click.option("--like", metavar="FILE", help="Take the times, errors and bands of this file.")
@click.option(
    "--match",
    is_flag=True,
    help="Match the spectrum and the distribution of the --like file. --model is then optional, "
    "and gives the form to fit.",
)
@click.option(
    "--cadence",
    metavar="CADENCE",
    help=f'Make up the times instead, as in "{EXAMPLE}". The others are regular, jittered, '
    "poisson, space and from_opsim.",
)
@click.option(
    "-n",
    "--realizations",
    type=click.IntRange(min=1),
    metavar="N",
    help="Make an ensemble of this many curves, instead of one series.",
)
@seed_option
@click.option(
    "-o",
    "--output",
    required=True,
    metavar="FILE",
    help="The file to write: .nc, .zarr, .csv, .csv.gz, .ecsv, .fits or .parquet. - prints CSV.",
)
@overwrite_option
@click.option(
    "--error",
    type=_Error("sigma"),
    help="Gaussian error, in place of the data's own. 0 for none, or 'depth' for a survey's "
    "errors and detections from each visit's depth.",
)
@exposure_option
@click.option("--counts", is_flag=True, help="The signal is a count rate; draw Poisson counts.")
@click.option("--background", type=Amount("rate"), help="A background count rate, for --counts.")
@click.option(
    "--chunks",
    type=click.IntRange(min=1),
    metavar="N",
    help="Write this many curves at a time, to .zarr or .parquet. The run can be resumed.",
)
@click.option("--scheduler", metavar="ADDRESS", help="Run the chunks on this dask cluster.")
@reader_options
def simulate(
    model: str | None,
    like: str | None,
    match: bool,
    cadence: str | None,
    realizations: int | None,
    seed: int | None,
    output: str,
    overwrite: bool,
    error: Any,
    exposure: Any,
    counts: bool,
    background: Any,
    chunks: int | None,
    scheduler: str | None,
    **reader: Any,
) -> None:
    """Simulate a model exactly at the timestamps of a file or of a cadence.

    \b
    Give --model, either --like or --cadence, and -o. For example:
      pulsenoise simulate --model "DampedRandomWalk(tau=30, sigma=0.1)" \\
          --like star.csv -n 100 -o sims.nc
    """
    from ..io import check_destination, write
    from . import batch

    process = None if model is None else model_from(model)
    _check_request(process, match, like, cadence, reader)
    if (chunks or scheduler is not None) and (realizations is None or output == "-"):
        raise click.UsageError("--chunks and --scheduler need -n, and a .zarr or .parquet for -o.")
    options = {"error": error, "exposure": exposure, "counts": counts, "background": background}
    if like is not None:
        _check_output(output, like, overwrite)
        times = load(like, reader, exposure, keep=["depth"] * wants_depth(error))
        _warn_of_objects(times, like)
    else:
        times, seed = _make_cadence(str(cadence), seed, output, overwrite)
        options["time_unit"] = reader["time_unit"]

    size = times.sizes.get("time", 0)
    chunked = batch.wants_chunks(output, realizations, size, chunks, scheduler)
    if not chunked and output != "-":
        check_destination(output, overwrite=overwrite)
    if match or process is None:
        process = _matched(times, process)
    if chunked:
        line = batch.write_in_chunks(
            process,
            times,
            output,
            n_realizations=realizations,
            seed=seed,
            chunks=chunks,
            scheduler=scheduler,
            overwrite=overwrite,
            **options,
        )
        click.echo(printable(line))
        return

    seed = fresh_seed() if seed is None else seed
    result = simulation.simulate(process, times, n_realizations=realizations, rng=seed, **options)
    curves = f"{realizations:,} realizations" if (realizations or 1) > 1 else "1 curve"
    summary = f"{curves} of {size:,} point{'s' * (size != 1)}, seed {seed}"
    if output == "-":
        _print_csv(result)
        inform(f"Wrote {summary}")
    else:
        write(result, output, overwrite=overwrite)
        click.echo(printable(f"Wrote {output}: {summary}"))


def _make_cadence(
    text: str, seed: int | None, output: str, overwrite: bool
) -> tuple[xr.Dataset, int | None]:
    """The times of ``--cadence``, and the seed, which is drawn now if they need one."""
    from . import batch

    with naming_option("--cadence"):
        call = parse_cadence(text)
    _check_output(output, call.source, overwrite)
    if seed is None and call.needs_seed:
        # One seed must give both the times and the noise, or no seed could repeat the run.
        seed = None if output == "-" else batch.unfinished_seed(output)
        seed = fresh_seed() if seed is None else seed
    with naming_option("--cadence"):
        return call.make(seed), seed


def _matched(data: xr.Dataset, form: Model | None) -> Model:
    from ..report import matched_model

    with naming_option("--match"):
        matched = matched_model(data, form)
    spectrum = repr(matched.model) if matched.scores is None else "the nearest spectrum"
    inform(f"Matched {spectrum:.300} and the distribution of the values")
    return matched


def _check_request(
    model: Model | None, match: bool, like: str | None, cadence: str | None, reader: dict[str, Any]
) -> None:
    if model is None and not match:
        raise click.UsageError(
            f"Missing option '--model', such as \"{EXAMPLE_MODEL}\"; or give --like FILE --match."
        )
    if match and like is None:
        raise click.UsageError("--match needs --like FILE, the light curve to match.")
    if (like is None) == (cadence is None):
        raise click.UsageError(f'Give either --like FILE or --cadence "{EXAMPLE}".')
    idle = [option for option in reader_options_given(reader) if option != "--time-unit"]
    if cadence is not None and idle:
        raise click.UsageError(f"{', '.join(idle)} can be used only with --like, not --cadence.")


def _check_output(output: str, source: str | None, overwrite: bool) -> None:
    """Whether the output exists is checked later: an unfinished run there may be resumed."""
    from ..io.destination import format_of

    if output != "-":
        require_distinct("-o", output, source)
        format_of(Path(output))
    elif overwrite:
        raise click.UsageError("--overwrite has nothing to replace with -o -.")


def _warn_of_objects(times: xr.Dataset, path: str) -> None:
    if "object" in times.coords and (count := np.unique(times["object"].values).size) > 1:
        warn(
            Note(
                "objects_simulated_as_one",
                "{name} holds {count} objects, which are simulated as one series. Choose one with "
                "--object.",
                name=name_of(path),
                count=count,
            )
        )


def _print_csv(result: xr.Dataset) -> None:
    from ..io import write

    with tempfile.TemporaryDirectory() as folder:
        write(result, table := Path(folder, "curves.csv"))
        with table.open("rb") as stream:
            shutil.copyfileobj(stream, sys.stdout.buffer)
    sys.stdout.buffer.flush()
