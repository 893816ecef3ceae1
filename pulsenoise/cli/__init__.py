"""The ``pulsenoise`` command. Heavy imports wait inside the commands, so that help is quick."""

from __future__ import annotations

from typing import Any

import click

from .._version import __version__
from .analyze import analyze
from .console import spell_out
from .messages import plain_messages
from .precompile import precompile
from .simulate import simulate
from .validate import validate

__all__ = ["main"]


class _Commands(click.Group):
    def main(self, *arguments: Any, **options: Any) -> Any:
        # Before the arguments are parsed, as help and usage errors are printed from there.
        spell_out()
        return super().main(*arguments, **options)

    def invoke(self, ctx: click.Context) -> Any:
        with plain_messages(ctx):
            return super().invoke(ctx)

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)


@click.group(
    "pulsenoise",
    cls=_Commands,
    commands=[simulate, validate, analyze, precompile],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(__version__, prog_name="pulsenoise", message="%(prog)s %(version)s")
def main() -> None:
    """Simulate coloured noise exactly at any timestamps, and test light curves against it.

    \b
    To look for periods in a light curve:
      pulsenoise analyze star.csv -o report.html

    "pulsenoise COMMAND --help" describes a command and its options.
    """
