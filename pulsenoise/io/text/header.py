"""The names of a text table's columns, among the lines above its rows."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import NamedTuple

from ...tables import errors, names
from ...times.dates import CLOCK
from ...times.names import key, time_rank
from ...times.spelling import MISSING
from .dialect import COMMENT, RULE, Dialect, is_value

_MARK = re.compile(r"^(\s*\"?)[#%!/\\]+ *(?:(?:columns?|fields?) *: *)?", re.IGNORECASE)
_PROSE = re.compile(
    r"the|of|for|from|by|with|in|at|and|is|are|to|on|data|series|(?:light)?curves?|photometry"
    r"|observations?|monitoring|file|table|results?|.*=.*|.*:(?:\s.*)?",
    re.IGNORECASE,
)
_NUMBERED = re.compile(
    r"(?:col(?:umn)?\.?\s*)?[(\[#]?(\d{1,3})[)\]]?(?:\s*[-:.=]\s*|\s+)(.*[a-z].*)", re.IGNORECASE
)
_DESCRIBED_NAME = re.compile(r"[^\W\d]\w*(?:\t|  | - )\s*\S.*")
_DESCRIPTION = re.compile(r"\s+-+\s.*|\s*[:=;\t].*|\s{2}.*|,\s.*")


class Header(NamedTuple):
    names: list[str] | None = None
    """With "" for a column that has none."""
    start: int = 0
    """The index of the first line after the names."""
    certainty: int = 0
    """From 0 to 3, to compare the headers that different delimiters give."""
    by_order: bool = False
    """Whether the names say too little, so that the order of the columns must give their roles."""
    misfit: int | None = None
    """The index of a line that may name columns, but cannot be matched with those of the rows."""


class _Line(NamedTuple):
    end: int
    is_comment: bool
    splits: list[list[str]]


def find_header(lines: list[str], dialect: Dialect, rows: list[list[str]]) -> Header:
    """Find the names above ``rows``, which are a sample of the complete rows of data.

    In order of preference, the names are:

    1. an uncommented line that fits the rows and names a time;
    2. a comment that fits the rows and holds known names;
    3. a line with one name too few, as R writes;
    4. any other uncommented line that fits;
    5. comments with one name each, as in ``# 1 MJD`` or ``# Column 2: flux``;
    6. a comment that fits and whose words could be names.

    A line of known names that does not fit is returned as the ``misfit``.
    """
    width = len(rows[0])
    filled = max(place + 1 for row in rows for place, cell in enumerate(row) if cell)
    nearest_first = [
        _Line(index + 1, is_comment, _namings(line, dialect, is_comment))
        for index, line in reversed(list(enumerate(lines)))
        if line.strip(' \t,;|"#%!') and not RULE.fullmatch(line.lstrip("#%! "))
        for is_comment in [COMMENT.match(line) is not None]
        if not (is_comment and _NUMBERED.fullmatch(_MARK.sub("", line).strip()))
    ]
    plain: list[tuple[list[str], int]] = []
    commented: list[tuple[list[str], int]] = []
    misfits = []
    for line in nearest_first:
        fitting = [
            own for own in line.splits if _fits(own, width, filled, dialect, line.is_comment)
        ]
        if fitting:
            (commented if line.is_comment else plain).append((fitting[0], line.end))
        else:
            misfits.append(line)
    if timed := [(cells, end) for cells, end in plain if any(map(time_rank, cells))]:
        # A line of units, such as "days, mag, mag", may follow the names.
        return Header(*next((found for found in timed if not is_unit_row(found[0])), timed[0]), 3)
    # Whatever stands above a plain line that fits is a remark on it.
    last_plain = plain[0][1] if plain else 0
    commented = [(cells, end) for cells, end in commented if end > last_plain]
    misfits = [line for line in misfits if line.end > last_plain]
    # Words that repeat, right below a line of distinct ones, are the units of those.
    distinct = {end for cells, end in commented if len(set(cells)) == len(cells)}
    commented = [
        (cells, end) for cells, end in commented if end in distinct or end - 1 not in distinct
    ]
    listed = _from_list(lines, width)
    for cells, end in commented:
        # The last line of a list, such as "err: flux error", may pass for a header without a time.
        if names_columns(cells) and (listed is None or any(map(time_rank, cells))):
            return Header(cells, end, 3)
    for line in misfits:
        if header := _one_short(line, rows, line is nearest_first[0]):
            return header
    for line in misfits:
        if not line.is_comment and names_columns(line.splits[0]):
            return Header(misfit=line.end - 1)
    for cells, end in plain:
        if 2 * sum(map(bool, cells)) > filled and not is_unit_row(cells):
            return Header(cells, end, int(width > 1))
    return (listed or _from_comments(commented, misfits)) if width > 1 else Header()


def _from_list(lines: list[str], width: int) -> Header | None:
    """The header that comments give with one name to a line."""
    ends = [index + 1 for index, line in enumerate(lines) if COMMENT.match(line)]
    comments = [_MARK.sub("", lines[end - 1]).strip() for end in ends]
    if width == 1 or (cells := next(_listed(comments, width), None)) is None:
        return None
    return Header(cells, ends[-1], 2 * names_columns(cells), _leaves_roles_open(cells))


def _from_comments(fitting: list[tuple[list[str], int]], misfits: list[_Line]) -> Header:
    """A comment that holds names of which too few are known, or that does not fit the rows."""
    for cells, end in fitting:
        if _could_be_names(cells) and not is_unit_row(cells):
            return Header(cells, end, 0, _leaves_roles_open(cells))
    for line in misfits:
        if any(len(own) > 1 and names_columns(own) and _could_be_names(own) for own in line.splits):
            return Header(misfit=line.end - 1)
    return Header()


def _listed(comments: list[str], width: int) -> Iterator[list[str]]:
    """Names that stand one to a line: numbered from 0 or 1, described, or known names."""
    run: list[str] = []
    first = 0
    for match in [*filter(None, map(_NUMBERED.fullmatch, comments)), None]:
        if match is None or int(match[1]) != first + len(run):
            if len(run) == width and first <= 1:
                yield run
            run, first = [], int(match[1]) if match else 0
        if match:
            run.append(_DESCRIPTION.sub("", match[2]))
    last = [line for line in comments if line and not RULE.fullmatch(line)][-width:]
    cells = [_DESCRIPTION.sub("", line) for line in last]
    known = names_columns(cells) and any(map(time_rank, cells))
    are_settings = any(re.search(r"(?:[=:]|^\S+\s)\s*[-+\d.]+$", line) for line in last)
    described = all(map(_DESCRIBED_NAME.fullmatch, last))
    if len(last) == width and (described or known) and not are_settings:
        yield cells


def _could_be_names(cells: list[str]) -> bool:
    return not any(is_value(cell) or _PROSE.fullmatch(cell) for cell in cells)


def _leaves_roles_open(cells: list[str]) -> bool:
    """Whether names neither settle the roles nor contradict the order time, signal, error."""
    if names_columns(cells) or any(map(time_rank, cells[1:])):
        return False
    time, signal, *later = cells
    # Words without a name of times among them may be a title, so only the values can overrule.
    if not time_rank(time):
        return True
    unlikely = names.never_signal(signal) and not signal[-1:].isdigit()
    return not (unlikely or errors.looks_like_error(signal) or any(map(names.signal_rank, later)))


def _one_short(line: _Line, rows: list[list[str]], is_nearest: bool) -> Header | None:
    """A header that leaves one column unnamed: the first, as R writes it, or the last."""
    splits = [own for own in line.splits if len(own) == len(rows[0]) - 1 > 1]
    if not (splits := [own for own in splits if all(own) and _could_be_names(own)]):
        return None
    cells = splits[0]
    holds_values = [
        2 * sum(map(is_value, column)) > len(rows) for column in zip(*rows, strict=True)
    ]
    numeric = [bool(time_rank(cell) or names.signal_rank(cell)) for cell in cells]
    on_values = [
        sum(a and b for a, b in zip(numeric, holds_values[skip:], strict=False)) for skip in (0, 1)
    ]
    if on_values[0] != on_values[1]:
        leading = on_values[1] > on_values[0]
    else:
        leading = not holds_values[0] or (holds_values[-1] and _numbers_rows(rows, cells[0]))
    padded = ["", *cells] if leading else [*cells, ""]
    if names_columns(cells):
        # A bare third column after a time and a signal is judged as if none had a name.
        by_order = len(cells) == 2 and not leading and holds_values[-1] and time_rank(cells[0]) > 0
        return Header(padded, line.end, 2, by_order)
    explained = is_nearest and not line.is_comment and (leading or not holds_values[-1])
    return Header(padded, line.end, 0, not any(map(time_rank, cells))) if explained else None


def _numbers_rows(rows: list[list[str]], first_name: str) -> bool:
    """Whether the first column only counts the rows, and so is not what the first name means."""
    counted = [row[0] for row in rows] in ([str(i + n) for i in range(len(rows))] for n in (0, 1))
    try:
        second = [float(row[1]) for row in rows]
    except ValueError:
        return counted
    is_clock = second == sorted(second) or ("jd" in key(first_name) and min(second) > len(rows))
    return counted and len(rows) > 1 and (is_clock or not time_rank(first_name))


def begins_in_order(line: str) -> bool:
    """Whether a comment that is not taken as names allows a time and a signal to come first."""
    cells = _namings(line, Dialect(None), True)[1]
    return len(cells) > 1 and names.signal_rank(cells[1]) > 0 and not names.signal_rank(cells[0])


def _namings(line: str, dialect: Dialect, is_comment: bool) -> list[list[str]]:
    """The ways in which a line might be split into names."""
    if is_comment:
        line = _MARK.sub(r"\1", line)
    options = [[cell.rstrip(",") for cell in dialect.split(line)]]
    if dialect.delimiter is None or is_comment:
        options.append(re.findall(r"[^\s(\[]+(?:\s*[(\[][^)\]]*[)\]])?", line))
        options += [re.split(form, line.strip()) for form in (r"\s*\t\s*|\s{2,}", r"\s*[,;|]\s*")]
    return options


def _fits(cells: list[str], width: int, filled: int, dialect: Dialect, is_comment: bool) -> bool:
    named = [cell for cell in cells if cell.lower() not in MISSING]
    if not named or 2 * sum(map(is_value, named)) >= len(named):
        return False
    if len(cells) == width:
        # "Time;;" above the names is a title that a spreadsheet has padded.
        return len(named) > 1 or width <= 2
    # With a delimiter, empty cells at the end of the header or of the rows may be left off.
    return (
        dialect.delimiter is not None
        and not is_comment
        and len(cells) >= filled
        and names_columns(cells)
    )


def names_columns(cells: list[str]) -> bool:
    """Tell names from prose, such as "Time series data", which may have as many words."""
    owned = errors.owned_errors(cells)
    known = [
        bool(
            time_rank(cell)
            or names.signal_rank(cell)
            or names.BANDS.fullmatch(key(cell))
            or errors.is_generic(cell)
            or key(cell) == "phase"
            or cell in owned
        )
        for cell in cells
    ]
    late_time = any(map(time_rank, cells[1:])) and len(cells) > 1
    return sum(known) >= min(2, len(cells)) or (late_time and len(cells) <= 3)


def is_unit_row(cells: list[str]) -> bool:
    """Whether cells such as ``d, mag, mag`` or ``[s], [ct/s]`` could be a header's units."""
    named = [cell for cell in cells if cell.lower() not in MISSING]
    if not named or any(is_value(cell) or CLOCK.fullmatch(cell) for cell in named):
        return False
    if all(cell[0] in "([" and cell[-1] in ")]" for cell in named):
        return True
    timed = any(re.fullmatch(r"d|days?|s|sec|h|yr|min|[MHB]?JD", cell) for cell in named)
    return (timed and len(set(named)) < len(named)) or any(cell in ("d", "s") for cell in named)
