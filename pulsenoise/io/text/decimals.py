"""Decimal commas and thousands separators."""

from __future__ import annotations

import re
from collections.abc import Iterable

from ...notes import Note
from ...tables.questions import Question, option
from ...times.spelling import MISSING, is_number
from .dialect import GROUPED_NUMBER

_SPACERS = re.compile(r"['’ \u00a0\u202f]")


def _decimal_mark(word: str) -> str | None:
    """The decimal mark that a number proves; None if it has none, or if it is like 1,234."""
    marks = re.findall(r"[.,]", word)
    if not marks:
        return None
    if len(marks) > 1 and len(set(marks)) == 1:
        return "." if marks[0] == "," else ","
    if len(marks) == 1 and re.fullmatch(r"[<>]?[+\-−]?[1-9]\d{0,2}[.,]\d{3}", word):
        return None
    return str(marks[-1])


def is_numeric(words: list[str]) -> bool:
    present = [word for word in words[:: len(words) // 200 + 1] if word.lower() not in MISSING]
    return 2 * sum(bool(is_number(w) or GROUPED_NUMBER.fullmatch(w)) for w in present) > len(
        present
    )


def _proven_marks(words: Iterable[str]) -> set[str]:
    numbers = (word for word in words if is_number(word) or GROUPED_NUMBER.fullmatch(word))
    return {mark for word in numbers if (mark := _decimal_mark(word))}


def marks_in_file(cells: list[str], delimiter: str | None) -> set[str]:
    """The decimal marks that a sample of all the columns proves.

    Semicolons part the cells where commas part the decimals, so they settle numbers like 1,234.
    """
    commas = any("," in cell and GROUPED_NUMBER.fullmatch(cell) for cell in cells)
    implied = commas and delimiter == ";" and "." not in "".join(cells)
    return _proven_marks(cells) or ({","} if implied else set())


def respell(words: list[str], mark: str | None, elsewhere: set[str], name: str) -> list[str]:
    """Write a column's numbers with a decimal point and no grouping.

    ``mark`` is the user's choice. Without one the column's own numbers decide. Failing those, the
    rest of the file can show that a mark parts decimals, but never that it parts thousands: a
    wrong guess there is a factor of 1000.
    """
    if mark is None:
        own = _proven_marks(words)
        if len(own) == 1:
            (mark,) = own
        else:
            known = own or elsewhere or {"."}
            for word in words:
                used = {sign for sign in ".," if sign in word}
                pointed = not own and used == {"."} <= known
                if used not in (known, set()) and not pointed and _is_like_1_234(word):
                    raise _ask_for_mark(word, name)
            mark = next(iter(known)) if len(known) == 1 else None
    return [_respell(word, mark or _decimal_mark(word) or ".", name) for word in words]


def _ask_for_mark(word: str, name: str) -> Question:
    asked = Note(
        "decimal_mark",
        "{name} holds {word!r}, where the mark could part decimals or thousands; pass {comma} or "
        "{point}.",
        name=name,
        word=word,
        comma=option("decimal", ","),
        point=option("decimal", "."),
    )
    return Question(asked, [{"decimal": ","}, {"decimal": "."}])


def _is_like_1_234(word: str) -> bool:
    return GROUPED_NUMBER.fullmatch(word) is not None and _decimal_mark(word) is None


def _respell(word: str, mark: str, name: str) -> str:
    if not (GROUPED_NUMBER.fullmatch(word) or is_number(word)):
        return word
    if _decimal_mark(word) not in (None, mark):
        raise ValueError(f"{name} holds {word!r}, which does not fit decimal={mark!r}; correct one")
    return _SPACERS.sub("", word).replace("." if mark == "," else ",", "").replace(",", ".")
