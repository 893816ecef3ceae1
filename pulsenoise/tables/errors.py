"""Which column, or pair of columns, holds the errors of a signal."""

from __future__ import annotations

import re
from collections.abc import Sequence
from functools import lru_cache

from ..times.names import split_unit, time_rank
from . import names
from .names import bare, words

_MARKS = (
    "uncertainty", "uncertainties", "uncert", "unc", "stderr", "stddev", "stdev", "sdev", "std",
    "sd", "errors", "error", "errs", "err", "sigma", "sig",
)  # fmt: skip
_GENERIC = re.compile(rf"(?:{'|'.join(_MARKS)}|e|dy|yerr)")
# Where a mark is surely one, and not part of a word such as "function".
_SURE = re.compile(
    r"^(?:error|err|sigma(?!g)|sig(?=mag|flux))|(?:errors?|errs?|unc|uncertainty|sigma|sig|std)$"
    r"|(?:error|err)(?=\d+$)"
    r"|(?:(?<=mag)|(?<=flux))(?:error|err|unc)"
)
_SIDES = {
    "upper": ("pos|plus|hi|high|up|upper|max", "p|u|1"),
    "lower": ("neg|minus|lo|low|lower|down|min", "n|m|l|2"),
}
# Errors with these in their names are not in the unit of the signal.
_SCALES = re.compile("rel|frac|log|ln|pct|percent|ppm|ppt|norm")
_SHORT_FAMILIES = {"m": "mag", "magnitude": "mag", "vel": "rv", "vrad": "rv"}


def is_generic(label: str) -> bool:
    """Whether a name says "error" and not of what. pandas numbers repeats, as in "err.1"."""
    return _GENERIC.fullmatch(bare(re.sub(r"\.\d+$", "", label))) is not None


@lru_cache(maxsize=4096)
def _subjects(label: str) -> frozenset[str]:
    """What a name is the error of, if it surely is an error: "mag" for "e_mag" or "magerr"."""
    parts, word = words(label), bare(label)
    if "overerror" in word:
        return frozenset()
    found = {
        "".join(parts[:place] + parts[place + 1 :])
        for place, part in enumerate(parts)
        if part in _MARKS or (part == "e" and not place)
    }
    found = found or {word[: match.start()] + word[match.end() :] for match in _SURE.finditer(word)}
    return frozenset(found - {""})


@lru_cache(maxsize=4096)
def _exact_subjects(label: str) -> frozenset[str]:
    """Also the readings that count only if a column has that very name, as "dm" beside "m"."""
    word = bare(label)
    found = {word.replace(mark, "", 1) for mark in _MARKS if mark in word}
    found |= {word[1:]} if word[:1] in ("d", "e", "s") else set()
    found |= {word[:-1]} if word.endswith("e") else set()
    if is_generic(label) and (inside := split_unit(label)[1]):
        found.add(bare(inside))
    return _subjects(label) | (found - {""})


def looks_like_error(label: str) -> bool:
    return is_generic(label) or bool(_subjects(label))


def owned_errors(labels: Sequence[str]) -> set[str]:
    """The columns that are named as the error of another."""
    present = set(map(bare, labels))
    return {label for label in labels if _exact_subjects(label) & present}


def is_named_as_error(label: str, labels: Sequence[str]) -> bool:
    return looks_like_error(label) or label in owned_errors(labels)


def find_error(signal: str, numeric: Sequence[str], order: Sequence[str]) -> str | None:
    """The error that belongs to this signal and to no other.

    ``numeric`` are the columns that have no role yet, and ``order`` all the table's.
    """
    others = [k for k in numeric if k != signal]
    following = order[order.index(signal) + 1 : order.index(signal) + 2]
    if own := [k for k in others if bare(signal) in _exact_subjects(k)]:
        return min(own, key=lambda k: k not in following)
    if signal == "signal" and "error" in others:
        return "error"
    taken = owned_errors(order)
    free = [k for k in others if k not in taken and not any(_side(k, side) for side in _SIDES)]
    rivals = [k for k in others if names.signal_rank(k)]
    for label in sorted(free, key=lambda k: k not in following):
        for subject in _subjects(label):
            contested = any(_abbreviates(subject, k) for k in rivals)
            if _abbreviates(subject, signal) and (label in following or not contested):
                return label
    generic = [k for k in free if is_generic(k)]
    if following and following[0] in generic:
        return following[0]
    if len(generic) == 1 and not rivals:
        before = order[order.index(generic[0]) - 1]
        claimed = before in others and not names.never_signal(before)
        return generic[0] if names.signal_rank(signal) or not claimed else None
    return None


def _abbreviates(subject: str, signal: str) -> bool:
    """Whether "u" in "sig_u" stands for "up", or "vel" in "errvel" for "mnvel"."""
    word = bare(signal)
    if names.never_signal(subject) and not (subject.isdecimal() or len(subject) == 1):
        return False
    if _SHORT_FAMILIES.get(subject, subject) == names.family(signal):
        return True
    if subject.isdecimal():
        return word.endswith(subject)
    ending = word.endswith(subject) and len(subject) > 2
    return ending or word.startswith(subject) or subject in words(signal)


@lru_cache(maxsize=4096)
def _side(label: str, side: str) -> str | None:
    """What is left of a name without its word for this side, such as "hi"; None if it has none."""
    word = _SIDES[side][0]
    form = rf"(?:^|_)(?:{word})(?=_|$)|(?:{word})$|^(?:{word})(?=err|unc|sig)"
    rest, count = re.subn(form, "", "_".join(words(label)), count=1)
    return rest if count else None


def side_pairs(labels: Sequence[str]) -> dict[str, tuple[str, str]]:
    """The columns that are named as an upper and a lower side, by what their names share."""
    uppers, lowers = ({_lettered(k, side) or _side(k, side): k for k in labels} for side in _SIDES)
    return {k: (uppers[k], lowers[k]) for k in uppers if k is not None and k in lowers}


def find_error_pair(
    signal: str, numeric: Sequence[str], order: Sequence[str]
) -> tuple[str, str] | None:
    """The upper and the lower error of a signal, or the two ends of its error bar."""
    # Names such as "flux_hi (97.5%)" state an interval that need not be of 1σ.
    others = [k for k in numeric if k != signal and not re.search(r"\d\s*%", k)]
    if f"E_{signal}" in others and f"e_{signal}" in others:
        return f"E_{signal}", f"e_{signal}"
    for rest, pair in side_pairs(others).items():
        # Judge the pair as one column that stands in the place of the first.
        first = min(pair, key=order.index)
        merged = [rest if k == first else k for k in order if k == first or k not in pair]
        alone = [k for k in others if not looks_like_error(k) and k not in pair] + [rest]
        if bare(rest) == bare(signal) or find_error(signal, alone, merged) == rest:
            return pair
    return None


def _lettered(label: str, side: str) -> str | None:
    """As `_side`, for a single letter or digit after "err", which counts only in a pair."""
    match = re.fullmatch(rf"(.*err(?:or)?)_?(?:{_SIDES[side][1]})", "_".join(words(label)))
    return match[1] if match else None


def find_variance(signal: str, numeric: Sequence[str]) -> str | None:
    """The variance of a signal, or its inverse. A bare "var" may be a variable star."""
    form = rf"(?:{re.escape(bare(signal))})?(?:ivar|variance)|{re.escape(bare(signal))}var"
    return next((k for k in numeric if k != signal and re.fullmatch(form, bare(k))), None)


def lone_error(numeric: Sequence[str]) -> str | None:
    """The errors of a cadence, which has no signal to pair them with."""
    found = [k for k in numeric if is_generic(k)][:1]
    found = found or [k for k in numeric if _subjects(k) & {"mag", "flux"}]
    return found[0] if len(found) == 1 else None


def stray_errors(signal: str, numeric: Sequence[str], order: Sequence[str]) -> list[str]:
    """The columns that look like errors, and are not plainly those of something else."""
    taken = owned_errors(order)
    return [
        k
        for k in numeric
        if k != signal and k not in taken and looks_like_error(k)
        if not _is_of_another_kind(k, signal)
    ]


def follows_signal(error: str, signal: str, order: Sequence[str]) -> bool:
    """Whether one of the `stray_errors` stands right after the signal, and is named for no other.

    Errors come with their column, so errors that have none belong to the one that they follow.
    """
    others = [k for k in order if k not in (signal, error) and not time_rank(k)]
    claimed = any(_abbreviates(own, k) for own in _subjects(error) for k in others)
    one_side = any(_side(error, side) for side in _SIDES)
    follows = order.index(error) == order.index(signal) + 1
    rescaled = set(_SCALES.findall(bare(error))) - set(_SCALES.findall(bare(signal)))
    return follows and bool(_subjects(error)) and not (claimed or one_side or rescaled)


def _is_of_another_kind(label: str, signal: str) -> bool:
    """Whether errors are named as those of a time, a condition of observing or another quantity."""
    for subject in (own.rstrip("0123456789") or own for own in _subjects(label)):
        kinds = {names.family(subject), names.family(signal)} - {None}
        if time_rank(subject) or len(kinds) > 1:
            return True
        if names.never_signal(subject) and not subject.isdecimal():
            return True
    return False
