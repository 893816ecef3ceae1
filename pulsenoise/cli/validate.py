"""``pulsenoise validate``."""

from __future__ import annotations

from typing import Any

import click
import xarray as xr

from .._version import __version__
from ..models import Model
from ..simulation.sweeps import recorded_model, sweep_dims
from .inputs import ReadingCommand, load, name_of, reader_options
from .messages import inform, naming_option, warnings_so_far
from .options import (
    EXAMPLE_MODEL,
    exposure_option,
    fresh_seed,
    json_option,
    model_from,
    overwrite_option,
    seed_option,
)
from .outputs import check_side_output, print_json

LEVEL = 0.05
_PICTURES = (".png", ".pdf", ".svg", ".jpg", ".jpeg")


@click.command(cls=ReadingCommand, short_help="Test whether light curves have a model's spectrum.")
@click.argument("file")
@click.option(
    "--model",
    metavar="MODEL",
    help="The model to test. By default the one that FILE was simulated from.",
)
@click.option("--plot", metavar="PICTURE", help="Draw the result, as .png, .pdf, .svg or .jpg.")
@overwrite_option
@json_option
@click.option(
    "--simulations",
    type=click.IntRange(min=99, max=10**7),
    metavar="N",
    help="The number of simulated curves to compare with. By default 999, or 199 above 20,000 "
    "points.",
)
@seed_option
@exposure_option
@reader_options
def validate(
    file: str,
    model: str | None,
    plot: str | None,
    overwrite: bool,
    as_json: bool,
    simulations: int | None,
    seed: int | None,
    exposure: Any,
    **reader: Any,
) -> None:
    """Test whether the light curves in FILE have a model's spectrum and amplitude.

    \b
    For example:
      pulsenoise validate star.csv --model "DampedRandomWalk(tau=30, sigma=0.1)"

    The exit status is 0 whatever the verdict. FILE may be - for standard input.
    """
    from .. import analysis
    from ..report.text import validation_verdict

    given = None if model is None else model_from(model)
    check_side_output("--plot", plot, _PICTURES, file, overwrite)
    data = load(file, reader, exposure)
    if swept := sweep_dims(data):
        raise click.ClickException(
            f"{name_of(file)} is a sweep over {', '.join(map(str, swept))}, with a verdict for "
            "each cell; call pulsenoise.analysis.validate on it in Python, or save one cell."
        )
    process = _recorded_model(data, file, reader["time_unit"]) if given is None else given
    seed = fresh_seed() if seed is None else seed
    result = analysis.validate(data, process, n_simulations=simulations, rng=seed).compute()
    if plot is not None:
        _draw(result, data, plot, overwrite)
    summary = _summarise(result, file)
    if as_json:
        print_json(summary)
    else:
        click.echo(validation_verdict(summary))


def _recorded_model(data: xr.Dataset, file: str, time_unit: str | None) -> Model:
    if not {"model", "base_model"} & set(data.attrs):
        raise click.ClickException(
            f'{name_of(file)} records no model; give one, as in --model "{EXAMPLE_MODEL}", or fit '
            "one with pulsenoise analyze."
        )
    if time_unit is not None:
        raise click.ClickException(
            f"--time-unit {time_unit} would change what the numbers of the recorded model mean; "
            "leave it out, or give --model in that unit."
        )
    with naming_option(f"the model recorded in {name_of(file)} cannot be used, so give --model"):
        return recorded_model(data)


def _summarise(result: xr.Dataset, file: str) -> dict[str, Any]:
    checks = [
        {"name": str(name), "ratio": float(ratio), "deviation": float(deviation)}
        for name, ratio, deviation in zip(
            *(result[key].values for key in ("check", "ratio", "deviation")), strict=True
        )
    ]
    each = result["p_values"].values.ravel()
    return {
        "pulsenoise_version": __version__,
        "file": file,
        "model": result.attrs["model"],
        "seed": result.attrs["seed"],
        "n_points": result.sizes["time"],
        "n_curves": result.attrs["n_curves"],
        "n_simulations": result.attrs["n_simulations"],
        "measured_by": result.attrs["measured_by"],
        "p_value": float(result["p_value"]),
        "level": LEVEL,
        "rejected": float(result["p_value"]) <= LEVEL,
        "worst_check": checks[int(abs(result["deviation"].values).argmax())],
        "checks": checks,
        "n_curves_rejected": int((each <= LEVEL).sum()),
        "p_values": each,
        "warnings": warnings_so_far(),
    }


def _draw(result: xr.Dataset, data: xr.Dataset, path: str, overwrite: bool) -> None:
    from matplotlib.figure import Figure

    from .. import plot
    from ..io import atomic_path

    # A bare Figure needs no display, whatever backend the user has set.
    figure = Figure(figsize=(8, 9), layout="constrained")
    columns = {key: value for key, value in data.attrs.items() if key.endswith("_column")}
    plot.validation(result.assign_attrs(columns), ax=figure.subplots(3, height_ratios=[2, 3, 2]))
    with atomic_path(path, overwrite=overwrite) as draft:
        figure.savefig(draft, dpi=150)
    inform(f"Wrote {path}")
