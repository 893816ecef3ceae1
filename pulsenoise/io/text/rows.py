"""The rows of a text table, apart from the comments, rules, units and totals among them."""

from __future__ import annotations

import re
from itertools import pairwise
from typing import NamedTuple

from ...times.names import time_rank
from .dialect import COMMENT, RULE, is_value
from .header import is_unit_row, names_columns
from .structure import Structure

_SEPARATOR = "\x1f"
_SUMMARY = re.compile(r"(?i:(?:grand |sub)?totals?|sum|mean|average|median|std|std? ?dev):?")


class Rows(NamedTuple):
    lines: list[str]
    """Each has as many cells as the table has columns."""
    separator: str
    """What stands between the cells, and never inside one."""
    units: list[str]
    ragged: int
    """The number of lines that were left out."""
    comments: list[tuple[int, str]]
    """Each with the number of rows above it."""


def find_rows(lines: list[str], structure: Structure, name: str) -> Rows:
    """Sort the lines below the header into rows of data and everything else."""
    dialect, width = structure.dialect, structure.width
    delimiter, begins_row = dialect.delimiter, _start_of_row(dialect.delimiter).match
    comments = [(0, line) for line in lines[: structure.start] if COMMENT.match(line)]
    body = lines[structure.start : len(lines) - (not lines[-1])]
    if delimiter is not None and _are_plain(body, delimiter, width):
        return Rows(body, delimiter, [], 0, comments)
    rows: list[str] = []
    units: list[str] = []
    ragged = 0
    names_given = [*filter(None, structure.header.names or ())]
    for number, line in enumerate(body, structure.start + 1):
        if rows and begins_row(line) and '"' not in line and "#" not in line:
            if delimiter is None and ":" not in line and len(cells := line.split()) == width:
                rows.append(_SEPARATOR.join(cells))
                continue
            if delimiter is not None and line.count(delimiter) == width - 1:
                rows.append(line.replace(delimiter, _SEPARATOR))
                continue
        if COMMENT.match(line):
            comments.append((len(rows), line))
            continue
        if RULE.fullmatch(line):
            continue
        cells = dialect.split_row(line)
        if not any(cells) or [*filter(None, cells)] == names_given:
            continue
        if _SUMMARY.fullmatch(next(filter(None, cells))):
            ragged += 1
        elif not any(map(is_value, cells)) and not _is_gap(cells, width):
            if not rows and not units and len(cells) == width and is_unit_row(cells):
                units = cells
            elif len(cells) > 1 and any(map(time_rank, cells)) and names_columns(cells):
                raise ValueError(
                    f"line {number} of {name}, {line[:80]!r}, is a header that differs from the "
                    "first; keep one table in each file"
                )
            else:
                ragged += 1
        elif len(cells) < width and delimiter is None:
            # Without a delimiter nothing says which field is the missing one.
            ragged += 1
        elif _overflows(cells, width, delimiter, rows[-1] if rows else ""):
            raise ValueError(
                f"line {number} of {name}, {line[:80]!r}, has {len(cells)} fields where the table "
                f"has {width}; correct it, or start it with # to leave it out"
            )
        else:
            rows.append(_SEPARATOR.join(cells[:width] + [""] * (width - len(cells))))
    if not rows:
        raise ValueError(f"{name} has no complete rows of data")
    if structure.header.names is not None:
        _follow_headers(rows, comments, structure.header.names)
    return Rows(rows, _SEPARATOR, units, ragged, comments)


def _start_of_row(delimiter: str | None) -> re.Pattern[str]:
    """How a line that is surely a row begins: with a digit, a number, or a label and a number."""
    gap = re.escape(delimiter) if delimiter else r" \t"
    label = rf"(?!{_SUMMARY.pattern} *[{gap}])[A-Za-z][^{gap}\n]*[{gap}] *"
    return re.compile(rf"[0-9]| *(?:[0-9]|(?:{label})?-?[0-9]+\.?[0-9]*[{gap}])")


def _are_plain(lines: list[str], delimiter: str, width: int) -> bool:
    """Whether every line is a complete row with no quotes or comments, tested all at once."""
    if not (lines and delimiter.isascii() and any(map(is_value, lines[0].split(delimiter)))):
        return False
    text = "\n".join(["", *lines])
    others = bytes(set(range(256)) - set(f'{delimiter}\n"#'.encode()))
    expected = ("\n" + delimiter * (width - 1)) * len(lines)
    if text.encode().translate(None, others) != expected.encode():
        return False
    return re.search(rf"\n(?!{_start_of_row(delimiter).pattern})", text) is None


def _overflows(cells: list[str], width: int, delimiter: str | None, previous: str) -> bool:
    """Whether the cells beyond a table's width may have been pushed there, and are no remark."""
    beyond = cells[width:]
    if delimiter is None or not any(beyond):
        return any(map(is_value, beyond))
    in_place = [*map(is_value, cells[:width])] == [*map(is_value, previous.split(_SEPARATOR))]
    return bool(beyond[0]) and (any(map(is_value, beyond)) or not in_place)


def _is_gap(cells: list[str], width: int) -> bool:
    """Whether a line is a row whose values are all missing. It keeps its place, for ``step=``."""
    return len(cells) == width and all(cell.lower() in ("nan", "na", "null") for cell in cells)


def _follow_headers(rows: list[str], comments: list[tuple[int, str]], header: list[str]) -> None:
    """Put back in order the cells of blocks whose commented header lists the columns otherwise."""
    found = [(row, re.findall(r"[^\s,;#%!]+", line)) for row, line in comments if row]
    found = [(row, labels) for row, labels in found if sorted(labels) == sorted(header)]
    for (start, labels), (stop, _) in pairwise([*found, (len(rows), header)]):
        if labels != header:
            order = [labels.index(label) for label in header]
            blocks = (row.split(_SEPARATOR) for row in rows[start:stop])
            rows[start:stop] = [_SEPARATOR.join(cells[i] for i in order) for cells in blocks]
