"""The roles that a table's columns have been given so far, and what to tell the user of them."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..notes import Note
from ..times.column import Column
from ..times.names import key, time_rank
from . import evidence, names
from .questions import ROLES, Answer, Question, ask_for_column, listing, option, quoted
from .table import Table
from .timing.calendars import join_parts


def find_column(table: Table, role: str, choice: Any, name: str) -> str | None:
    """The column that the user means by a name or a position; None for False or "none"."""
    text = str(choice).strip()
    if choice is not False and text in table.columns:
        return text
    if role != "time" and (choice is False or text.lower() == "none"):
        return None
    for matches in (
        [k for k in table.columns if k.lower() == text.lower()],
        [k for k in table.columns if key(k) == key(text)],
    ):
        if len(matches) == 1:
            return matches[0]
    if any(text in (path, *path.split(".")) for path in table.set_aside):
        raise ValueError(
            f"{role}={choice!r} names a column of {name} that does not hold one value for each "
            "time; choose another, or take the values out of it first"
        )
    # "col2" stays valid for a file whose header used to go unnoticed.
    place = re.fullmatch(r"(?:col)?([0-9]+)", text)
    if place and 1 <= int(place[1]) <= len(table.columns):
        return list(table.columns)[int(place[1]) - 1]
    raise ValueError(
        f"{role}={choice!r} does not name one column of {name}; give a name, or a position "
        f"counted from 1. {listing(table.columns)}"
    )


class Choices:
    """The work of giving a table's columns their roles, begun with what the user has given.

    Attributes
    ----------
    table : Table
        It gains the columns that are made from others.
    sample : Table
        The rows to judge by.
    roles : dict
    settled : set
        The roles that the user has given or refused.
    not_signal : set
        Columns that the user has named for another purpose.
    spent : set
        Columns that went into one that was made from others.
    passed_over : dict
        The unused columns that the user should hear of, by what each might be: the "signal", the
        "error", the end of an "interval", or "unusable" as it does not hold one number in each row.
    notes : list of Note
        What the user should be told.
    """

    def __init__(self, table: Table, given: Mapping[str, Any], name: str) -> None:
        self.table, self.sample, self.name = table, table.sample(), name
        self.settled = {role for role, choice in given.items() if choice is not None}
        self.roles: dict[str, str] = {}
        self.notes: list[Note] = []
        self.not_signal: set[Any] = set()
        self.passed_over: dict[str, list[str]] = {}
        self.spent: set[str] = set()
        for role in filter(self.settled.__contains__, ROLES):
            if found := find_column(table, role, given[role], name):
                if found in self.roles.values():
                    raise ValueError(f"{role}={given[role]!r} names a column that has another role")
                self.roles[role] = found

    def is_open(self, role: str) -> bool:
        return role not in self.settled and role not in self.roles

    def free(self) -> dict[str, Column]:
        """The sample of each column that has no part yet."""
        taken = self.spent | set(self.roles.values())
        free = {}
        for label in (k for k in self.sample.columns if k not in taken):
            try:
                free[label] = self.sample.columns[label]
            except (TypeError, ValueError):
                # A column of an unusable type matters only if it would have been chosen.
                wanted = self.is_open("signal") and names.signal_rank(label)
                ranks = map(time_rank, self.sample.columns)
                if wanted or (self.is_open("time") and time_rank(label) == max(ranks) > 0):
                    raise
        return free

    def repeats(self, label: str) -> bool:
        """Whether a column has at most half as many values as rows, as labels do."""
        part = self.table.columns.raw(label)
        values = part.values if isinstance(part, Column) else part
        return np.ndim(values) == 1 and 2 * len(pd.unique(values)) <= len(values)

    def best_filled(
        self, role: str, labels: list[str], best_of: Callable[[list[str]], list[str]]
    ) -> list[str]:
        """The best candidates for the time or the signal, leaving out those that are mostly empty.

        ``best_of`` picks the best among some labels. A candidate is mostly empty if it has values
        in fewer than half as many rows as another.
        """
        share = evidence.dated_share if role == "time" else evidence.usable_share
        best, columns = best_of(labels), self.sample.columns
        if len(labels) < 2 or all(share(columns[k]) >= 0.5 for k in best):
            return best
        shares = {k: share(columns[k]) for k in labels}
        filled = best_of([k for k in labels if 2 * shares[k] >= max(shares.values())])
        if len(filled) == 1 and filled[0] not in best:
            self.note(
                "mostly_empty",
                "{first!r} {fault}, so {taken!r} is the {role}",
                first=best[0],
                fault="is mostly empty" if role == "time" else "has no measurement in most rows",
                taken=filled[0],
                role=role,
            )
        return filled

    def derive(self, role: str, label: str, column: Column, sources: Iterable[str] = ()) -> None:
        """Give a role to a column that was made from others."""
        self.table = self.table.assign({label: column})
        self.roles[role] = label
        self.spent.update(sources)

    def join(self, parts: dict[str, str]) -> None:
        """Make the time from the columns that hold the parts of a date."""
        dates = join_parts(self.table, parts, self.name)
        self.derive("time", "+".join(parts.values()), dates, parts.values())

    def note(self, code: str, wording: str, /, **values: Any) -> None:
        self.notes.append(Note(code, "in {name}, " + wording, name=self.name, **values))

    def note_passed_over(self) -> None:
        """Name all the columns of `passed_over` in one note, and say how to use each kind."""
        taken = self.spent | set(self.roles.values())
        left = (
            (kind, [k for k in own if k not in taken]) for kind, own in self.passed_over.items()
        )
        if not (found := {kind: labels for kind, labels in left if labels}):
            return
        unused = list(dict.fromkeys(k for labels in found.values() for k in labels))
        signal, errors = self.roles.get("signal"), found.get("error", [])
        rivals = [k for k in found.get("signal", ()) if k not in errors + found.get("interval", [])]
        aside = [k for k in unused if k in self.table.set_aside]
        lead = "{signal!r} is the signal" if signal else "no signal is found"
        if errors or "interval" in found:
            lead = "{signal!r} is read without errors"
        self.note(
            "unused_columns",
            lead
            + ", and {listed} {go} unused"
            + "; to take errors, pass {as_error}" * bool(errors)
            + "; to use an interval, turn it into a column of 1σ errors" * ("interval" in found)
            + "; to read another signal, pass {as_signal}" * bool(rivals)
            + "; the cells of {aside} are not single numbers" * bool(aside),
            signal=signal,
            listed=quoted(unused),
            go="goes" if len(unused) == 1 else "go",
            as_error=option("error", errors[0]) if errors else None,
            as_signal=option("signal", rivals[0]) if rivals else None,
            aside=quoted(aside),
            errors=tuple(errors),
        )

    def ask(
        self,
        role: str,
        candidates: Sequence[str],
        why: str = "",
        answers: Sequence[Answer] = (),
    ) -> Question:
        """Ask for a role. Each candidate is one answer, and ``answers`` are further ones."""
        offered = [*({role: label} for label in candidates), *answers]
        return ask_for_column(role, offered, self.table, self.name, why)
