"""What an archive's layout consists of, and how it is applied to a table."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...times.column import Column
from ...times.scales import clock_in_name
from ..choices import Choices
from ..evidence import numbers
from ..names import bare
from ..table import Table

Objects = NDArray[np.intp]
"""A number for the object of each row. Outside a catalogue they are all 0."""


@dataclass(frozen=True)
class Archive:
    """One layout. Columns are named by patterns, parted by spaces, that `names.bare` must match.

    Attributes
    ----------
    name : str
    has : str
        The columns by which it is recognised.
    matches : callable, optional
        A further test, of the values or of the header.
    reshape : callable, optional
        Gives the table with one row for each measurement. Naming a time or a signal, of the
        columns that the file has, sets such a layout aside.
    correct : callable, optional
        Adds or corrects columns, given the table and its `Objects`.
    time, band, instrument, flag : str
        The columns of each role, best first. What is not found here is guessed as in any table.
    signals : dict
        Each signal, best first, and its errors if the name does not tell them.
        ``\\1`` stands for a group in the signal's pattern.
    units : dict
        For columns that state none.
    placeholders : tuple of float
        Values of a signal or an error that stand for no measurement.
    blocks : dict
        Columns to make from the comments above each block of rows, each with its pattern.
    clock : str
        The scale and the zero of times that state none, written as in ``BJD_TCB-2455197.5``.
    detrended : (str, str)
        The signals from which trends have been removed, and those that are as measured.
    caveats : dict
        What to tell the user when the layout, and not they, gives a role to a column that
        matches the key.
    checked : str
        The documentation, or other program, that the layout was compared with.
    real_data : str
        The data from the archive that it has been tried on, if any.
    """

    name: str
    has: str = ""
    matches: Callable[[Table], bool] | None = None
    reshape: Callable[[Table], Table] | None = None
    correct: Callable[[Table, Objects], Table] | None = None
    time: str = ""
    signals: Mapping[str, str] = field(default_factory=dict)
    band: str = ""
    instrument: str = ""
    flag: str = ""
    units: Mapping[str, str] = field(default_factory=dict)
    placeholders: tuple[float, ...] = ()
    blocks: Mapping[str, str] = field(default_factory=dict)
    clock: str = ""
    detrended: tuple[str, str] = ("", "")
    caveats: Mapping[str, str] = field(default_factory=dict)
    checked: str = ""
    real_data: str = ""

    def prepare(self, table: Table, objects: Callable[[Table], Objects]) -> Table:
        """The table as one row for each measurement, with every column that the roles need."""
        if self.reshape is not None:
            table = replace(self.reshape(table), positional=False)
        blocks = {label: _from_blocks(table, form) for label, form in self.blocks.items()}
        table = table.assign({k: column for k, column in blocks.items() if any(column.values)})
        for forms, unit in self.units.items():
            bare_columns = [k for k in matching(table, forms) if not table.columns[k].unit]
            table = table.assign({k: replace(table.columns[k], unit=unit) for k in bare_columns})
        for label in matching(table, self.time) if self.clock else ():
            column = table.columns[label]
            if column.kind in "iuf":
                stated = clock_in_name(self.clock, numbers(column)) | dict(column.attrs)
                table = table.assign({label: replace(column, attrs=stated)})
        return table if self.correct is None else self.correct(table, objects(table))

    def assign(self, choices: Choices) -> None:
        """Fill the roles that the layout knows and that the user has left open."""

        def free(forms: str) -> list[str]:
            return [k for k in matching(choices.sample, forms) if k not in choices.roles.values()]

        for role, forms in (("time", self.time), ("signal", " ".join(self.signals))):
            if choices.is_open(role) and (found := free(forms)):
                (choices.roles[role],) = choices.best_filled(role, found, lambda own: own[:1])
        signal = bare(choices.roles.get("signal", ""))
        matches = ((re.fullmatch(form, signal), errors) for form, errors in self.signals.items())
        error = next((match.expand(errors) for match, errors in matches if match), "")
        labels = {"band": self.band, "instrument": self.instrument, "flag": self.flag}
        for role, forms in ({"error": error} | labels).items():
            if choices.is_open(role) and (found := free(forms)):
                choices.roles[role] = found[0]
        for form, remark in self.caveats.items():
            chosen = (label for role, label in choices.roles.items() if role not in choices.settled)
            if any(re.fullmatch(form, bare(label)) for label in chosen):
                choices.note("layout_caveat", "{remark}", remark=remark)


def matching(table: Table, forms: str) -> list[str]:
    """The columns that the patterns name, in the patterns' order."""
    return [k for form in forms.split() for k in table.columns if re.fullmatch(form, bare(k))]


def _from_blocks(table: Table, form: str) -> Column:
    """For each row, what the pattern last found in the comments above it."""
    values: Any = np.full(table.size, "", object)
    for row, comment in table.header.get("COMMENTS", ()):
        if match := re.search(form, comment):
            values[row:] = match[1]
    return Column(values)
