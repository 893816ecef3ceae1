"""The options that say how to read a file and which of its rows to use."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import click
import numpy as np
import xarray as xr

from ..series import as_sampling, drop_flagged, select
from ..tables.questions import ROLES, Question
from .messages import COLUMN_OPTIONS, in_options, inform, message_of
from .options import together

FLAG_CUTS = ("drop_flagged", "flag_mask", "keep_flag")
_FILE_OPTIONS = ("table", "delimiter", "decimal", "encoding")
_SETTINGS = ("step", "time_unit", "dayfirst", *_FILE_OPTIONS, "max_bytes")
_COLUMN_HELP = {
    "time": "The column of times: its name, or its number from 1. By default it is found.",
    "signal": "Likewise the values. This and the next six may be 'none'.",
    "error": "The 1-sigma errors.",
    "band": "The filter of each row.",
    "instrument": "The instrument of each row. Each gets its own mean.",
    "object": "The id of each row's object.",
    "flag": "The quality flag.",
    "exposure": "The length of each exposure.",
}


class ReaderOption(click.Option):
    """Listed apart in the help, since most runs need none of them."""


class ReadingCommand(click.Command):
    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        options = [p for p in self.get_params(ctx) if isinstance(p, click.Option)]
        for title, reader in (("Options", False), ("Reading the file", True)):
            own = [p for p in options if isinstance(p, ReaderOption) == reader]
            with formatter.section(title):
                formatter.write_dl(list(filter(None, (p.get_help_record(ctx) for p in own))))


def _option(*names: str, **settings: Any) -> Any:
    return click.option(*names, cls=ReaderOption, **settings)


def _bits(text: str) -> int:
    if not 0 < (value := int(text, 10 if text.isdecimal() else 0)) < 2**63:
        raise click.BadParameter(
            f"{text} must be a positive whole number, such as 32768 or 0x8000."
        )
    return value


reader_options = together(
    _option("--band", multiple=True, metavar="LABEL", help="Use only this band. Repeatable."),
    _option("--object", multiple=True, metavar="ID", help="Use only this object. Repeatable."),
    _option(
        "--realization",
        type=click.IntRange(min=0),
        metavar="N",
        help="Use only this curve of an ensemble.",
    ),
    _option("--drop-flagged", is_flag=True, help="Leave out rows whose quality flag is not zero."),
    _option("--flag-mask", type=_bits, metavar="BITS", help="Leave out rows with these flag bits."),
    _option(
        "--keep-flag",
        multiple=True,
        metavar="FLAG",
        help="Keep only rows with this flag. Repeatable.",
    ),
    *(
        _option(option, metavar="COLUMN", help=_COLUMN_HELP[role])
        for role, option in COLUMN_OPTIONS.items()
    ),
    _option(
        "--step",
        metavar="LENGTH",
        help="The spacing of values that come without times, such as 1 or '30 s'.",
    ),
    _option(
        "--time-unit",
        metavar="UNIT",
        help="The unit (s, h, d, ...) in which plain numbers count: times that state none, the "
        "model's parameters, and periods.",
    ),
    _option("--day-first/--month-first", "dayfirst", default=None, help="How to read 01/02/2024."),
    _option(
        "--sentinel",
        multiple=True,
        metavar="NUMBER",
        help="A value that means missing, or 'none'. Repeatable. By default 99.99 and the like.",
    ),
    _option(
        "--table",
        metavar="NAME",
        help="Which sheet, FITS extension or table to read, if there are several.",
    ),
    _option(
        "--delimiter",
        metavar="CHARACTER",
        help="What separates the columns: a character, 'tab' or 'space'.",
    ),
    _option("--decimal", type=click.Choice([".", ","]), help="The decimal mark."),
    _option("--encoding", metavar="NAME", help="The code page of text that is not Unicode."),
    _option(
        "--max-bytes",
        type=click.IntRange(min=1),
        metavar="N",
        help="The largest file to load. By default 1 GB.",
    ),
)


def reader_options_given(reader: Mapping[str, Any]) -> list[str]:
    """The spellings of those that the user set."""
    ctx = click.get_current_context()
    return [
        "/".join(param.opts + param.secondary_opts)
        for param in ctx.command.params
        if param.name in reader
        and ctx.get_parameter_source(str(param.name)) is click.core.ParameterSource.COMMANDLINE
    ]


def load(
    path: str, reader: Mapping[str, Any], exposure: Any = None, keep: Sequence[str] = ()
) -> xr.Dataset:
    """Read a file, keep the rows asked for, and say on stderr what was taken."""
    from ..io import describe_columns, read

    _check(reader, exposure)
    with _in_options():
        data = read(path, keep=keep, **_read_arguments(reader))
    data = _chosen_rows(data, reader, path)
    inform(f"Read {name_of(path)}: {describe_columns(data)}")
    return _with_exposure(data, exposure)


def load_catalog(
    path: str, reader: Mapping[str, Any], by: str, exposure: Any = None, keep: Sequence[str] = ()
) -> xr.Dataset:
    """As `load`, for `as_catalog` with the same ``by``.

    An object that has lost every row keeps one with a signal of NaN, so that it is accounted for.
    """
    from ..io import describe_columns
    from ..io.reading import read_objects

    _check(reader, exposure)
    with _in_options():
        data, ids = read_objects(path, by, keep=keep, **_read_arguments(reader))
    if "object" not in data.coords:
        data = data.assign_coords(object=data[by].variable).assign_attrs(object_column=by)
    data = _chosen_rows(data, reader, path)
    inform(f"Read {name_of(path)}: {describe_columns(data)}")
    data = _with_exposure(data, exposure)
    lost = np.setdiff1d(ids[:0] if reader["object"] else ids, data[by].values)
    if lost.size and data.sizes["time"] and "signal" in data:
        blank = data.isel(time=np.zeros(lost.size, int)).assign_coords({by: ("time", lost)})
        data = xr.concat([data, blank.assign(signal=blank["signal"] * np.nan)], "time")
    return data


def _check(reader: Mapping[str, Any], exposure: Any) -> None:
    if sum(bool(reader[name]) for name in FLAG_CUTS) > 1:
        raise click.UsageError("Give only one of --drop-flagged, --flag-mask and --keep-flag.")
    if exposure is not None and reader["exposure_column"] not in (None, "none"):
        raise click.UsageError("Give --exposure or --exposure-column, not both.")


@contextmanager
def _in_options() -> Iterator[None]:
    """Respell the reader's errors, in which ``band=`` and the like mean a column."""
    try:
        yield
    except Question:
        raise
    except ValueError as error:
        raise click.ClickException(in_options(message_of(error), COLUMN_OPTIONS)) from error


def _chosen_rows(data: xr.Dataset, reader: Mapping[str, Any], path: str) -> xr.Dataset:
    if reader["band"] or reader["object"]:
        data = select(data, *(_one_or_more(reader[name]) for name in ("band", "object")))
    if any(reader[name] for name in FLAG_CUTS):
        data = drop_flagged(data, bitmask=reader["flag_mask"], keep=reader["keep_flag"] or None)
    if reader["realization"] is not None:
        data = _one_realization(data, reader["realization"], path)
    return data


def _with_exposure(data: xr.Dataset, exposure: Any) -> xr.Dataset:
    if exposure is None:
        return data
    return data.assign_coords(
        exposure=as_sampling(data["time"], exposure=exposure).coords["exposure"]
    )


def name_of(path: str) -> str:
    return "standard input" if path == "-" else path


def _read_arguments(reader: Mapping[str, Any]) -> dict[str, Any]:
    arguments = {role: reader[f"{role}_column"] for role in ROLES}
    arguments |= {name: reader[name] for name in _SETTINGS}
    delimiter = reader["delimiter"]
    arguments["delimiter"] = {"tab": "\t", r"\t": "\t", "space": " "}.get(delimiter, delimiter)
    if sentinels := reader["sentinel"]:
        try:
            arguments["sentinels"] = [] if sentinels == ("none",) else list(map(float, sentinels))
        except ValueError:
            raise click.UsageError(
                f"--sentinel {' '.join(sentinels)!r} must be numbers, or 'none' alone."
            ) from None
    return {name: value for name, value in arguments.items() if value is not None}


def _one_or_more(labels: tuple[str, ...]) -> Any:
    return labels[0] if len(labels) == 1 else list(labels) or None


def _one_realization(data: xr.Dataset, label: int, path: str) -> xr.Dataset:
    if "realization" not in data.dims:
        raise click.ClickException(f"{name_of(path)} holds one curve; leave out --realization.")
    labels = data["realization"].values
    if label not in labels:
        raise click.ClickException(
            f"--realization {label} is not in {name_of(path)}; choose from {labels[0]} to "
            f"{labels[-1]}."
        )
    return data.isel(realization=int((labels == label).argmax()), drop=True)
