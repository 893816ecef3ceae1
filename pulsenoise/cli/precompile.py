"""``pulsenoise precompile``."""

from __future__ import annotations

import click


@click.command(short_help="Compile and cache the kernels, for an image or a cluster.")
def precompile() -> None:
    """Compile the kernels now and cache them, so that no later run waits for that.

    Run it once when building a container image, or before starting the jobs of a cluster. It takes
    about a minute. The cache holds code for this model of processor, and NUMBA_CACHE_DIR chooses
    its folder.
    """
    from .. import precompiling

    folder = precompiling.precompile(lambda stage: click.echo(f"Compiling {stage}", err=True))
    click.echo(f"The kernels are cached in {folder}")
