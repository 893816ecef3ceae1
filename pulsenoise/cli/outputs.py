"""Where results go: checks made before the work, and strict JSON."""

from __future__ import annotations

import json
import math
import os
from collections.abc import Collection
from pathlib import Path
from typing import Any

import click


def require_distinct(option: str, output: str, source: str | None) -> None:
    """Refuse to write over the input, by whatever link or spelling, or inside an input store."""
    if source is None:
        return
    target = Path(output).expanduser().resolve()
    if source == "-":
        try:
            same = os.path.samestat(os.fstat(0), target.stat())
        except OSError:
            same = False
    else:
        origin = Path(source).expanduser().resolve()
        same = target.is_relative_to(origin) or origin.is_relative_to(target)
        same = origin.exists() and (same or (target.exists() and target.samefile(origin)))
    if same:
        raise click.ClickException(
            f"{option} {output} would write over the input; choose another name."
        )


def check_side_output(
    option: str, output: str | None, suffixes: Collection[str], source: str, overwrite: bool
) -> None:
    """Check the place of a picture or a report, which a command may also run without."""
    from ..io import check_destination

    if output is None:
        if overwrite:
            raise click.UsageError(f"--overwrite has nothing to replace without {option}.")
        return
    require_distinct(option, output, source)
    if Path(output).suffix.lower() not in suffixes:
        raise click.ClickException(f"{option} {output} must end in {', '.join(suffixes)}.")
    check_destination(output, overwrite=overwrite)


def print_json(document: dict[str, Any]) -> None:
    click.echo(json.dumps(_strict(document), indent=2, allow_nan=False))


def _strict(value: Any) -> Any:
    """Plain types, with null for the NaN and infinities that JSON lacks."""
    if isinstance(value, dict):
        return {str(key): _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    if hasattr(value, "tolist"):
        return _strict(value.tolist())
    return None if isinstance(value, float) and not math.isfinite(value) else value
