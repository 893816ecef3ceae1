"""Errors and warnings as plain lines that speak of options, not of Python arguments."""

from __future__ import annotations

import os
import re
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import click

from ..notes import Note, listening
from ..tables.questions import ROLES, Answer, Question, option

COLUMN_OPTIONS = {role: option(role).command for role in ROLES}
INTERRUPTED = 130
"""What shells report for a command that Ctrl-C ended."""

_SAME_NAME = (
    "background band by chunks counts decimal delimiter encoding error exposure fit_noise free "
    "harmonics jitter max_bytes max_period min_period model object outliers simulations step table "
    "time_unit trend"
)
_OPTIONS = {name: f"--{name.replace('_', '-')}" for name in _SAME_NAME.split()} | {
    "bitmask": "--flag-mask",
    "keep": "--keep-flag",
    "n_realizations": "-n",
    "n_simulations": "--simulations",
    "n_terms": "--harmonics",
    "rng": "--seed",
    "sentinels": "--sentinel",
    "signal": "--signal-column",
    "time": "--time-column",
}
# Quoted text and paths such as band=g/part.parquet are the user's own, and are left alone.
_ARGUMENT = re.compile(
    r"""(?<!\w)(?:'[^']*'|"[^"]*")|(?<![^\s(])([a-z_]+)(=True\b|=|\b)(?![\w.-]*[/\\]|[\w-]*\.[a-z])"""
)
_HEARD = "pulsenoise.warnings"


def printable(text: str) -> str:
    """One line with no control characters, which a file could use to rewrite the terminal."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in " ".join(text.split()))


def in_options(message: str, names: Mapping[str, str] | None = None) -> str:
    """A message of the library with its `Spelling` values, and any ``name=``, as options."""
    options = _OPTIONS | dict(names or {})
    message = message.for_command_line() if isinstance(message, Note) else message

    def respell(match: re.Match[str]) -> str:
        name, equals = match.groups()
        # Without its equals sign, "error" or "time" is an ordinary word.
        if name not in options or not (equals or "_" in name):
            return match[0]
        has_value = equals == "=" and re.match(r"[^\s,;.)]|\.\d", message[match.end() :])
        return options[name] + (" " if has_value else "")

    return printable(_ARGUMENT.sub(respell, message))


def message_of(error: BaseException) -> str:
    """The `Note` that an exception or a warning was given, or else its text."""
    return error.args[0] if error.args and isinstance(error.args[0], Note) else str(error)


def _as_lines(question: Question) -> str:
    """A question, the table's first rows, and the options for each way to read it."""

    def spell(answer: Answer) -> str:
        return printable(" ".join(option(name, value).command for name, value in answer.items()))

    asked = in_options(question.asked, COLUMN_OPTIONS)
    return "\n".join([asked, *question.lines("For example, add:", spell)])


def inform(message: str) -> None:
    click.echo(printable(message), err=True)


def warnings_so_far() -> list[str]:
    """The warnings that were printed, each once, for the JSON and the report."""
    return click.get_current_context().meta.setdefault(_HEARD, [])


@contextmanager
def naming_option(option: str) -> Iterator[None]:
    """For text written in Python's notation, whose arguments must keep their own names."""
    try:
        yield
    except (ValueError, TypeError, OSError) as error:
        message = re.sub(r"^model(: |=)", "", str(error))
        raise click.ClickException(printable(f"{option}: {message}")) from error


@contextmanager
def plain_messages(ctx: click.Context) -> Iterator[None]:
    """Run a command so that nothing reaches the user as a traceback."""

    def show(message: Warning | str, *details: Any, **more: Any) -> None:
        # A warning may come from a worker thread, which has no context of its own.
        with ctx.scope(cleanup=False):
            line = in_options(message if isinstance(message, str) else message_of(message))
            if line not in (heard := warnings_so_far()):
                heard.append(line)
                click.echo(f"Warning: {line}", err=True)

    # The command owns its process, so it may also take over the warnings of other libraries.
    with listening(show), warnings.catch_warnings():
        warnings.showwarning = show
        warnings.simplefilter("always", UserWarning)
        for category in (DeprecationWarning, PendingDeprecationWarning, FutureWarning):
            warnings.simplefilter("ignore", category)
        try:
            yield
        except KeyboardInterrupt:
            ctx.exit(INTERRUPTED)
        except (click.ClickException, click.exceptions.Exit, click.Abort, BrokenPipeError):
            raise
        except Exception as error:
            if os.environ.get("PULSENOISE_TRACEBACK"):
                raise
            raise click.ClickException(_describe(error)) from error


def _describe(error: Exception) -> str:
    if isinstance(error, Question):
        return _as_lines(error)
    if isinstance(error, MemoryError):
        return "out of memory; ask for fewer points, realizations or frequencies."
    if isinstance(error, OSError) and error.strerror:
        return printable(f"{error.filename}: {error.strerror}" if error.filename else str(error))
    if isinstance(error, ValueError | TypeError | OSError | ImportError):
        return in_options(message_of(error))
    return printable(
        f"unexpected {type(error).__name__}: {error}. Set PULSENOISE_TRACEBACK=1 to see where it "
        "arose."
    )
