"""How a text table is laid out: its delimiter, its header and where its rows begin."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import dataclass

from ...times.spelling import MISSING
from .dialect import COMMENT, Dialect, is_value
from .header import Header, find_header

SAMPLE_ROWS = 100
"""Rows of data that are examined to find the structure."""
MAX_PREAMBLE = 5000
MAX_COLUMNS = 1000


@dataclass(frozen=True)
class Structure:
    dialect: Dialect
    width: int
    header: Header
    start: int
    """The index of the first line after the header."""
    score: tuple[int, float]
    numbered: bool = False
    """Whether the line before ``start`` was taken for a header, as it only counts the columns."""


def find_structure(lines: list[str], delimiter: str | None, name: str) -> Structure:
    """Try each delimiter, and keep the one under which the lines most resemble a table."""
    head = "".join(lines[:MAX_PREAMBLE])
    spaced = [Dialect(None, joins_clock=True), *[Dialect(None)] * (":" in head)]
    if delimiter is None:
        dialects = [Dialect(mark) for mark in "\t;,|" if mark in head] + spaced
    else:
        dialects = spaced if delimiter == " " else [Dialect(delimiter)]
    found = [own for d in dialects if (own := _try(lines, d, forced=delimiter is not None))]
    if not found:
        raise ValueError(f"{name} has no rows of numbers or dates")
    best = max(found, key=lambda own: own.score)
    if best.width > MAX_COLUMNS:
        raise ValueError(
            f"{name} has {best.width:,} columns, over the limit of {MAX_COLUMNS:,}; "
            "write one row for each time"
        )
    if (misfit := best.header.misfit) is not None and not COMMENT.match(lines[misfit]):
        raise ValueError(
            f"line {misfit + 1} of {name}, {lines[misfit][:80]!r}, looks "
            f"like a header but does not have the {best.width} fields of the rows; give each "
            "column one name, or start the line with # if it is a title"
        )
    return best


def _try(lines: list[str], dialect: Dialect, forced: bool) -> Structure | None:
    rows: dict[int, list[str]] = {}
    starts = 0
    for index, line in enumerate(lines[:MAX_PREAMBLE]):
        # Under a wrong delimiter, lines that start like rows turn out to hold no value.
        starts += line.lstrip()[:1].isdigit()
        if starts > len(rows) + 5 * SAMPLE_ROWS:
            break
        if not COMMENT.match(line) and any(map(is_value, cells := dialect.split_row(line))):
            rows[index] = cells
            if len(rows) == SAMPLE_ROWS:
                break
    if not rows:
        return None
    # Later rows break a tie, since titles come first.
    width = Counter(map(len, reversed(rows.values()))).most_common(1)[0][0]
    if width == 1 and dialect.delimiter is not None and not forced:
        return None
    full = {index: [*map(is_value, cells)] for index, cells in rows.items() if len(cells) == width}
    numeric = [i for i in range(width) if 2 * sum(row[i] for row in full.values()) >= len(full)]
    first = next(
        (index for index, row in full.items() if 2 * sum(row[i] for i in numeric) > len(numeric)),
        None,
    )
    if first is None:
        return None
    clutter = sum(_is_clutter(cell) for index in full for cell in rows[index])
    values = (sum(map(sum, full.values())) - clutter) / len(rows) * len(full)

    data = [rows[index] for index in full if index >= first]
    header = find_header(lines[:first], dialect, data)
    if header.names is not None:
        return Structure(
            dialect, len(header.names), header, header.start, (header.certainty, values)
        )
    if _numbers_columns(data):
        return Structure(dialect, width, header, first + 1, (0, values), numbered=True)
    # A damaged first row must be reported, not skipped as a title.
    start = min([first, *(index for index, cells in rows.items() if _starts_as_row(cells))])
    return Structure(dialect, width, header, start, (0, values))


def _numbers_columns(rows: list[list[str]]) -> bool:
    """pandas heads the columns of an unnamed frame with their numbers."""
    counts = len(rows[0]) > 1 and rows[0] == [str(place) for place in range(len(rows[0]))]
    return counts and len(rows) > 1 and all("." in row[0] for row in rows[1:])


def _starts_as_row(cells: list[str]) -> bool:
    return (
        is_value(cells[0])
        or (cells[0][:1].isdigit() and all(map(is_value, cells[1:])))
        or all(is_value(cell) or cell.lower() in MISSING for cell in cells)
    )


def _is_clutter(cell: str) -> bool:
    """Whether a cell looks like several numbers that the delimiter failed to part."""
    return not is_value(cell) and re.search(r"\d[\s,;|]+[-+]?\d", cell) is not None
