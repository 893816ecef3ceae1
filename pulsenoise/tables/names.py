"""The names that people give to signals and labels, in tables of no known layout."""

from __future__ import annotations

import re
from functools import lru_cache

from ..times.names import key, split_unit, time_rank

# Best first.
_SIGNALS = [
    "signal",
    r"mag|mags|magnitudes?|magpsf|psfmag|m",
    "flux",
    "pdcsapflux",
    r"psf?flux|kspsapflux|detflux|fluxcal|ujy|forcediffimflux",
    r"sapflux",
    r"(?:net|count)?rate1?",
    r"(?:net)?(?:counts?|cts)|cps",
    r"rv|vrad|radvel|radialvelocity|mnvel|vel|velocity|rvs",
    r"y|values?|intensity|brightness|residuals?|average",
    r"[a-z0-9]{1,12}(?:mag|magnitude|flux)|(?:mag|flux)(?:[a-z0-9]{1,8}|\d+)|w\dmpro",
]
VAGUE_RANK = 2
"""Names of this `signal_rank` or less, such as "y" or "compmag", are often not the signal's."""
_FAMILIES = {"mag": "mag|^m$|mpro", "flux": "flux", "rate": "rate", "rv": "^rv|vrad|(?<!le)vel"}
_MEASUREMENTS = re.compile(
    r"(?:signal|mag|magnitude|flux|rate|rv)(?:err|error)?|err|error|e(?:mag|flux)"
)

COUNTS = re.compile(r"(?:net|src|source|raw)?(?:counts?|cts)")
BANDS = re.compile(
    r"band|(?:pass|phot|wave)band|bandpass|band(?:name|id)|filter(?:code|name|id)?|filt|flt|fid"
    r"|photfilter"
)
INSTRUMENTS = re.compile(
    r"(?:inst|instr|instrum|instrume|instrument|tel|telescop|telescope|cam|camera|spectrograph"
    r"|observatory)(?:id|name|code)?|ins|insname"
)
OBJECTS = re.compile(
    r"object|(?:ps1|dia|ztf|asassn|i)?(?:object|obj|source|src|star|target|master|tic|kic|kep)"
    r"(?:id|name)|oid|asassnid|target|star"
)
WEAK_OBJECTS = re.compile(r"id|name|source")
FLAGS = re.compile(
    r"flag|(?:sap)?quality|catflags|flags|qual(?:ity)?flags?|qflag|dq|(?:phot|data)flag|grade"
    r"|rejectedbyphotometry"
)
EXPOSURES = re.compile(r"exposure|exptime|exposuretime|texp")
LIMITS = re.compile(r"(?:is)?(?:upper|up)?lim(?:it)?(?:flag)?|ul|isul|fainterthan|nondetection")
DETECTIONS = re.compile(r"(?:is)?detected|(?:is)?detection")
DETRENDED = re.compile(r"detrend|flattened|pdcsap|kspsap|^detflux|^flatflux|^fluxflat$|sysrem")
FILTER_NAME = re.compile(r"[ugrizyUBVRIJHKGY]['cs]?|[BR]P|[CT][VRGB]|Vis\.|Visual|w[1-4]")
"""What the bands may be called, in a table with no header."""
SPECTROGRAPH = re.compile(
    r"harps|hires|feros|coralie|espresso|carmenes|elodie|sophie|pfs|apf|neid|chiron|uves",
    re.IGNORECASE,
)
"""How the name of an instrument may begin, in a table with no header."""
_NEVER_SIGNAL = re.compile(
    r"(?:unnamed|col)?\d*|level\d+|index|row|recno|n|no|id|realization|cadenceno|phase"
    r"|(?:field)?(?:ra|dec?)(?:j2000|deg)?|airmass|seeing|fwhm|chi2?|sharp|snr|night|timecorr"
    r"|timedel|livetime|fracexp|.*(?:bkg|background|sky|poscorr|limit|depth|overerror|magzp|zeropoint).*"
    r"|.*(?<!con)centr(?!ic).*"
    r"|(?:lim|zp|zero|ref)mag|(?:diff)?maglim|mag5sig|flux(?:unit|limit|ul)"
    r"|month|week|hour|minute|second|doy|dayofyear|n(?:days|obs|points)"
)
_LABELS = (BANDS, INSTRUMENTS, OBJECTS, WEAK_OBJECTS, EXPOSURES, LIMITS, DETECTIONS)


@lru_cache(maxsize=4096)
def words(name: str) -> tuple[str, ...]:
    """The words of a name in lower case, less its brackets. A lone + or − is "pos" or "neg"."""
    text = re.sub(r"(?<=.)(?:\([^()]*\)|\[[^\[\]]*\]|\{[^{}]*\})", " ", split_unit(name)[0])
    text = re.sub(r"^\+(?!/?-)|\+(?:ve)?\s*$", " pos ", text.replace("σ", " sigma "))
    text = re.sub(r"^-|(?<![+/])-(?:ve)?\s*$", " neg ", text)
    text = re.sub(r"\+/?-|±", " err ", text)
    return tuple(re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).lower()))


def bare(name: str) -> str:
    """A name's words run together."""
    return "".join(words(name))


@lru_cache(maxsize=4096)
def signal_rank(name: str) -> int:
    """How surely a name means the signal: 0 for not at all, and higher for better."""
    word = bare(name)
    if never_signal(name) or re.search("err|unc(?!al|orr)|sigma", word):
        return 0
    ranks = (i for i, form in enumerate(_SIGNALS) if re.fullmatch(form, word))
    return len(_SIGNALS) - next(ranks, len(_SIGNALS))


@lru_cache(maxsize=4096)
def never_signal(name: str) -> bool:
    """Whether a name is that of a label, a counter or a condition of observing."""
    return any(form.fullmatch(key(name)) for form in (_NEVER_SIGNAL, *_LABELS))


def means_measurement(name: str) -> bool:
    """Whether a name can only be a signal or an error, whatever its column holds."""
    return _MEASUREMENTS.fullmatch(key(name)) is not None


def may_matter(name: str) -> bool:
    """Whether a name could give its column a part in a table that has ``time`` and ``signal``."""
    word = key(name)
    return any(form.fullmatch(word) for form in _LABELS) or bool(
        time_rank(name) or re.search("err|unc|sig|std|sd$|^(?:f|e|dy)$", word)
    )


def holds_counts(name: str, unit: str | None) -> bool:
    """Whether a signal is a number of events in each bin, and not a rate."""
    if unit is not None and re.search(r"/|-1", unit):
        return False
    return COUNTS.fullmatch(bare(name)) is not None


@lru_cache(maxsize=4096)
def family(name: str) -> str | None:
    """Which of magnitude, flux, rate and velocity a name speaks of."""
    return next((kin for kin, form in _FAMILIES.items() if re.search(form, bare(name))), None)
