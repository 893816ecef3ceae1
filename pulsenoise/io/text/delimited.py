"""Delimited text as people and spreadsheets write it."""

from __future__ import annotations

import csv
import io
import re
import unicodedata
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ...notes import Note, warn
from ...tables import errors, names
from ...tables.table import Table, unique_names
from ...times.column import Column, as_column
from ...times.names import key, time_rank
from ...times.spelling import as_text
from ...times.units import known_time_unit
from . import decimals
from .dialect import COMMENT, GROUPED_NUMBER
from .header import begins_in_order
from .rows import Rows, find_rows
from .structure import SAMPLE_ROWS, Structure, find_structure

_LOOKALIKES = {0xA0: " ", 0x200B: "", 0x2212: "-"} | {
    ord(narrow) + 0xFEE0: narrow for narrow in "0123456789.+-_()[]"
}
_TIME_KEYWORD = re.compile(
    r"[#%!\\]+\s*(TIMESYS|TIMEZERO|[BM]?JD_?REF[IF]?)\s*[=:]\s*['\"]?([\w.+-]+)", re.IGNORECASE
)

# Before pandas 3.1 the default parser could be off by an ulp; since then the option is deprecated.
EXACT_FLOATS: dict[str, Any] = (
    {"float_precision": "round_trip"}
    if tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1)
    else {}
)


def read_delimited(
    text: str, name: str, *, delimiter: str | None = None, decimal: str | None = None
) -> Table:
    """Find the table in a text, and type its columns.

    Numbers are read to the nearest float64, and integers exactly.
    """
    lines = _records(_unescaped(_plain(text)))
    if hint := re.fullmatch(r'"?sep=(.)"?[\s,;]*', lines[0], re.IGNORECASE):
        delimiter, lines[0] = delimiter or hint[1], ""
    try:
        structure = find_structure(lines, delimiter, name)
        rows = find_rows(lines, structure, name)
    except csv.Error as error:
        raise ValueError(f"{name} is not a well-formed table: {error}") from None
    header = structure.header
    about: dict[str, Any] = {"COMMENTS": rows.comments} | time_keywords_in(lines[: structure.start])
    if header.misfit is not None:
        about["UNFITTED_HEADER"] = lines[header.misfit][:200], begins_in_order(lines[header.misfit])
    if structure.numbered:
        warn(
            Note(
                "numbering_header",
                "line {number} of {name}, {line!r}, was taken for a header that numbers the "
                "columns; if it is data, add a line of names above it",
                number=structure.start,
                name=name,
                line=lines[structure.start - 1][:80],
            )
        )
    del lines
    labels = unique_names(header.names or (f"col{i + 1}" for i in range(structure.width)))
    columns = _parse(rows, labels, structure, decimal, name)
    for label, unit in zip(labels, rows.units, strict=False):
        columns[label] = replace(columns[label], unit=_stated_unit(label, unit))
    if header.names is None:
        columns = {k: column for k, column in columns.items() if not _is_padding(k, column, labels)}
    elif header.certainty == 2 and not header.names[-1] and not header.by_order:
        _warn_of_unnamed_numbers(labels, columns[labels[-1]], name)
    positional = header.names is None or header.by_order
    return Table(columns, {}, positional, {"ragged": rows.ragged}, about)


def time_keywords_in(lines: list[str]) -> dict[str, str]:
    """The FITS keywords for the scale and the zero of the times, where comments repeat them."""
    return {match[1].upper(): match[2] for match in map(_TIME_KEYWORD.match, lines) if match}


def _warn_of_unnamed_numbers(labels: list[str], last: Column, name: str) -> None:
    """A header one field short is matched from the left, which numbers cannot confirm."""
    if last.kind in "iuf" and (last.mask is None or not last.mask.all()):
        warn(
            Note(
                "short_header",
                "the header of {name} has one name fewer than its rows have fields; the names are "
                "given to the first {count}, and the last is called {last!r}",
                name=name,
                count=len(labels) - 1,
                last=labels[-1],
            )
        )


def _plain(text: str) -> str:
    """Undo what keyboards, web pages and terminals add, short of changing any meaning."""
    if not text.isascii():
        # Not NFKC, which would turn 10² into 102.
        text = unicodedata.normalize("NFC", text).translate(_LOOKALIKES)
    return re.sub(r"\x1b\[[\d;]*m", "", text) if "\x1b" in text else text


def _unescaped(text: str) -> str:
    """Double the quotes that a backslash escapes within a cell, as the csv module expects."""
    if '\\"' not in text:
        return text
    # At the end of a cell, a backslash may as well be the last character of a Windows path.
    return re.sub(r'\\"(?![,;\t]|$)|\\"(?=[^"\n]*[^,;\t\n"]"(?:[,;\t]|$))', '""', text, flags=re.M)


def _is_padding(label: str, column: Column, labels: list[str]) -> bool:
    """A delimiter at the start or the end of every line makes no column."""
    empty = column.mask is not None and bool(column.mask.all())
    return empty and label in (labels[0], labels[-1])


def _stated_unit(label: str, cell: str) -> str | None:
    unit = cell.strip("()[] -")
    return (known_time_unit(unit) if time_rank(label) else unit) or None


def _records(text: str) -> list[str]:
    """Lines, with those of a quoted cell joined; blanks keep the line numbers true."""
    lines = text.split("\n")
    if '"' not in text:
        return lines
    for index, line in enumerate(lines):
        if line.count('"') % 2 and re.search(r'(?:^|[,;\t|])"[^"]*(?:""[^"]*)*$', line):
            ahead = range(index + 1, min(index + 50, len(lines)))
            end = next((i for i in ahead if lines[i].count('"') % 2), None)
            closes = end is not None and re.match(r'[^"]*(?:""[^"]*)*"(?:[,;\t|]|$)', lines[end])
            if end is not None and closes and not COMMENT.match(line):
                lines[index : end + 1] = [" ".join(lines[index : end + 1])] + [""] * (end - index)
    return lines


def _parse(
    rows: Rows, labels: list[str], structure: Structure, decimal: str | None, name: str
) -> dict[str, Column]:
    spread = rows.lines[:: len(rows.lines) // SAMPLE_ROWS + 1]
    sample = [cell.strip() for line in spread for cell in line.split(rows.separator)]
    commas = any("," in cell and GROUPED_NUMBER.fullmatch(cell) for cell in sample)
    # Labels stay text, so that object 007 is not object 7.
    forms = (names.BANDS, names.INSTRUMENTS, names.OBJECTS, names.WEAK_OBJECTS)
    textual = [k for k in labels if any(form.fullmatch(key(k)) for form in forms)]
    respelled = commas or decimal == ","
    frame = pd.read_csv(
        io.BytesIO("\n".join(rows.lines).encode()),
        sep=rows.separator,
        names=labels,
        index_col=False,
        quoting=csv.QUOTE_NONE,
        skipinitialspace=True,
        skip_blank_lines=False,
        keep_default_na=False,
        na_values={k: [""] if k in textual else ["", "nan", "NaN", "NA", "null"] for k in labels},
        dtype=dict.fromkeys(labels if respelled else textual, object),
        # Nullable integers keep every digit where a value is missing.
        dtype_backend="numpy_nullable",
        low_memory=False,
        **EXACT_FLOATS,
    )
    columns = {label: as_column(frame[label], name) for label in labels}
    for label, column in columns.items():
        if column.kind in "OU" and label not in textual:
            words = as_text(column).tolist()
            if decimals.is_numeric(words) and (respelled or any("," in word for word in words)):
                marks = decimals.marks_in_file(sample, structure.dialect.delimiter)
                try:
                    words = decimals.respell(words, decimal, marks, f"column {label!r} of {name}")
                except ValueError:
                    # "105,110" among the comparison stars must not stop a file from being read.
                    if _may_be_used(label, labels) and 2 * sum(map(bool, words)) > len(words):
                        raise
                columns[label] = Column(np.array(words, dtype=object))
    return columns


def _may_be_used(label: str, labels: list[str]) -> bool:
    """Whether a column could become the time, the signal or the error without being asked for."""
    known = time_rank(label) or names.signal_rank(label) or errors.looks_like_error(label)
    return bool(known) or not (any(map(names.signal_rank, labels)) and any(map(time_rank, labels)))
