"""Kinds of value, and options, that several commands take."""

from __future__ import annotations

import math
import secrets
from collections.abc import Callable
from typing import Any

import click

from ..models import Model, parse_model
from .messages import naming_option

EXAMPLE_MODEL = "PowerLaw(alpha=1.5, f_min=1e-4, f_max=10, sigma=0.2)"


class Amount(click.ParamType):
    """A finite number of zero or more, with a unit or without: ``100`` or ``"100 s"``."""

    def __init__(self, name: str) -> None:
        self.name = name

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        try:
            amount = number = float(value)
        except ValueError:
            from astropy.units import Quantity

            try:
                amount = Quantity(value)
                number = float(amount.value)
            except (ValueError, TypeError):
                self.fail(f"{value!r} is not a number, or a number and a unit such as '100 s'.")
        if not 0 <= number < math.inf:
            self.fail(f"{value!r} must be finite and not negative.")
        return amount


def model_from(text: str) -> Model:
    with naming_option("--model"):
        return parse_model(text)


def fresh_seed() -> int:
    """Short enough to retype, and long enough that no two runs share one."""
    return secrets.randbits(48)


def together(*decorators: Callable[[Any], Any]) -> Callable[[Any], Any]:
    """Apply click options in the order in which the help should list them."""

    def decorate(command: Any) -> Any:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return decorate


seed_option = click.option(
    "--seed",
    type=click.IntRange(min=0),
    metavar="N",
    help="Seed the random numbers, to repeat a run. By default one is drawn and printed.",
)
overwrite_option = click.option("--overwrite", is_flag=True, help="Replace an existing output.")
json_option = click.option(
    "--json", "as_json", is_flag=True, help="Print JSON instead of the verdict."
)
exposure_option = click.option(
    "--exposure",
    type=Amount("duration"),
    help="The time over which each point is averaged, such as 100 or '100 s'. "
    "Replaces the data's own.",
)
