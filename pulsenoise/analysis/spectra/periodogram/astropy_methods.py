"""Periodograms by astropy, on plain arrays, and the choice between its methods and our kernel."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ....engines.fourier.lomb_scargle import Periodogram
from ....engines.fourier.trig import Sums, is_regular, over_frequencies, sinusoids
from ....engines.schedule import Floats
from ....engines.threads import block_size, map_blocks

ONE_TERM = ("fast", "cython", "slow", "scipy")
METHODS = ("auto", "batch", *ONE_TERM, "chi2", "fastchi2")
MULTIBAND_METHODS = ("auto", "flexible", "fast")
_NOTICEABLE = 5e8
"""Operations, of about a nanosecond each."""


@dataclass(frozen=True)
class Method:
    """How a periodogram is computed: "batch" or one of astropy's methods, and with which terms."""

    name: str
    nterms: int = 1
    fit_mean: bool = True
    multiband: bool = False

    def operations(self, times: Floats, frequency: Floats, curves: int, bands: int = 1) -> float:
        size, count = times.size, frequency.size
        if self.name == "batch":
            return Sums(times, frequency).operations(curves)
        if self.name.startswith("fast"):
            solving = 3e4 * self.nterms**2 * count * (self.name == "fastchi2" or self.nterms > 1)
            return curves * bands * (1500.0 * self.nterms * (size + count) + solving)
        looping = 2e4 * (self.name in ("chi2", "flexible"))
        return curves * bands * count * (50.0 * self.nterms * size + looping)


def choose_method(asked: Method, times: Floats, frequency: Floats, ensemble: bool) -> Method:
    """Check what was asked for, and turn "auto" into a method that is accurate on this grid."""
    allowed = MULTIBAND_METHODS if asked.multiband else METHODS
    if asked.name not in allowed:
        where = " with multiband=True" * asked.multiband
        raise ValueError(f"method={asked.name!r} is unknown{where}; choose from {allowed}.")
    if asked.multiband and not asked.fit_mean and asked.name != "fast":
        raise ValueError("multiband=True always fits the means; leave fit_mean out.")
    if asked.name != "auto":
        _require_possible(asked, is_regular(frequency, float(np.ptp(times))) or frequency.size == 1)
        return asked
    fast = frequency.size > 200 and _suits_fast(frequency, float(np.ptp(times)))
    if asked.multiband:
        name = "flexible"
    elif asked.nterms > 1:
        name = "fastchi2" if fast else "chi2"
    else:
        name = "fast" if fast else "cython"
        slow = Method(name).operations(times, frequency, 1) > _NOTICEABLE
        name = "batch" if asked.fit_mean and (ensemble or slow) else name
    return Method(name, asked.nterms, asked.fit_mean, asked.multiband)


def _suits_fast(frequency: Floats, span: float) -> bool:
    """Whether astropy's fast method is right here: it rebuilds the grid from its first step."""
    if not is_regular(frequency, span):
        return frequency.size == 1
    first, second, last = np.sort(frequency)[[0, 1, -1]]
    return abs(first + (second - first) * (frequency.size - 1) - last) * span < 1e-10


def _require_possible(method: Method, even: bool) -> None:
    if method.name == "batch" and (method.nterms > 1 or not method.fit_mean):
        problem = "fits one sinusoid and a mean"
    elif method.name in ONE_TERM and method.nterms > 1 and not method.multiband:
        problem = f"cannot take nterms={method.nterms}"
    elif method.name == "scipy" and method.fit_mean:
        problem = "needs fit_mean=False"
    elif method.name.startswith("fast") and not (even or method.multiband):
        problem = "needs evenly spaced frequencies"
    else:
        return
    raise ValueError(f"method={method.name!r} {problem}; use method='auto'.")


def by_astropy(method: Method, periodogram: Periodogram, row: Floats) -> Floats:
    """The variance that the sinusoids explain in one curve, as ``periodogram`` would give it.

    astropy's normal equations are singular where the sinusoids are constant or parallel, as at the
    Nyquist frequency of an even grid. Those frequencies are fitted directly.
    """
    from astropy.timeseries import LombScargle

    centred, frequency = periodogram.centred(row[None])[0], periodogram.frequency
    weights = periodogram.weights
    errors = None if np.ptp(weights) == 0 else weights**-0.5
    instrument = LombScargle(
        periodogram.times, centred, errors, fit_mean=method.fit_mean, nterms=method.nterms
    )
    poor = _ill_conditioned(periodogram, method.nterms)
    order = np.argsort(frequency)
    others = order[~np.isin(order, poor)]
    power = np.empty(frequency.size)
    with np.errstate(all="ignore"):
        try:
            which = order if method.name.startswith("fast") else others
            if which.size:
                power[which] = instrument.power(frequency[which], method=method.name)
        except np.linalg.LinAlgError:
            power[others] = instrument.power(frequency[others], method="chi2")
    power *= weights @ centred**2
    poor = np.union1d(poor, others[~np.isfinite(power[others])])
    if poor.size:
        power[poor] = _least_squares(method, periodogram, centred, frequency[poor])
    return power


def _ill_conditioned(periodogram: Periodogram, nterms: int) -> np.ndarray:
    """Indices of the frequencies at which two of the terms are nearly the same on these times."""
    poor = periodogram.ill_conditioned()
    for multiple in range(3, 2 * nterms + 1):
        window = Sums(periodogram.times, multiple * periodogram.frequency)(
            periodogram.weights[None]
        )
        poor = np.union1d(poor, np.flatnonzero(abs(window[0]) > 0.998))
    return poor


def _least_squares(
    method: Method, periodogram: Periodogram, centred: Floats, frequency: Floats
) -> Floats:
    """The explained variance by SVD, without the directions that are only rounding error."""
    times, weights = periodogram.times, periodogram.weights
    if method.nterms == 1 and method.fit_mean:
        # The kernel does just this, several times sooner.
        return Periodogram(times, weights, frequency)(centred[None])[0]

    def work(block: slice) -> Floats:
        harmonics = np.outer(frequency[block], np.arange(1, method.nterms + 1))
        waves = sinusoids(times, harmonics.ravel()).reshape(len(harmonics), -1, times.size)
        if method.fit_mean:
            waves -= (waves @ weights)[..., None]
        _, sizes, directions = np.linalg.svd(waves * np.sqrt(weights), full_matrices=False)
        kept = sizes > 1e-14 * (1 + harmonics[:, -1:] * times.max())
        return ((directions @ (centred * np.sqrt(weights))) ** 2 * kept).sum(axis=1)

    values = 2 * method.nterms * times.size
    return np.concatenate(over_frequencies(work, frequency.size, values, "periodograms"))


def by_astropy_multiband(
    method: Method, periodogram: Periodogram, row: Floats, error: Floats | None, band: np.ndarray
) -> Floats:
    """The same by astropy's multiband model, for a curve whose bands each have a mean of zero."""
    from astropy.timeseries import LombScargleMultiband

    weights, frequency = periodogram.weights, periodogram.frequency
    instrument = LombScargleMultiband(
        periodogram.times, row, band, error, nterms_base=method.nterms, fit_mean=method.fit_mean
    )
    if method.name == "fast":
        order, power = np.argsort(frequency), np.empty(frequency.size)
        direct = "chi2" if method.nterms > 1 else "cython"
        each = "auto" if _suits_fast(frequency, periodogram.times.max()) else direct
        power[order] = instrument.power(frequency[order], method="fast", sb_method=each)
    else:
        size = block_size(row.size + 1000, 1e6)
        parts = map_blocks(
            lambda b: instrument.power(frequency[b]), frequency.size, size, "bands", parallel=False
        )
        power = np.concatenate(parts)
    return power * (weights @ row**2)
