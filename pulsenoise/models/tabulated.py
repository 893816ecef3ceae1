"""From a model's parameters to its terms: for one set of values, or for many at once."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..engines.schedule import Floats
from .caching import cached_property
from .mixture import Mixture
from .parameters import allowed_range
from .terms import Values, as_tables
from .units import Dimensioned


@dataclass(frozen=True, eq=False, repr=False)
class Tabulated(Dimensioned):
    """A value with a spectrum. It defines `_mixture`, or else `_accepts` and `_mixtures`."""

    @cached_property
    def _mixture(self) -> Mixture:
        """A few terms with the model's spectrum, for sampling and for the likelihood."""
        with np.errstate(all="ignore"):
            return Mixture(*self._mixtures(self._own_values())[:, 0])

    def _own_values(self) -> Values:
        return {name: np.array([[value]]) for name, (_, value) in self._leaves.items()}

    def _accepts(self, values: Values) -> np.ndarray | bool:
        """Which sets of parameters `_mixtures` serves, if each is in range. False for none."""
        return False

    def _mixtures(self, values: Values) -> Floats:
        """The mixture of each set of parameters, laid out as `pulsenoise.models.terms` says."""
        raise NotImplementedError

    @property
    def _exact(self) -> Mixture:
        """The spectrum to full precision, in however many terms that takes."""
        return self._mixture

    def tables(
        self, values: Mapping[str, Floats], *, signed: bool = False
    ) -> tuple[np.ndarray, Floats] | None:
        """For many sets of parameters at once: which sets this handles, and their tables of terms.

        ``values`` holds an array for each full name that varies. The tables are the Gaussian
        random part, without means, sinusoids or bands; `terms.packed` makes them those of each
        model alone. Sets that are invalid or not Gaussian are not handled, and building their
        models says why or simulates them. None means that this model never handles any.

        With ``signed``, strengths may be negative, as a CARMA's are. Their sum is still the exact
        covariance, which is all that a likelihood needs, but such terms cannot be sampled.
        """
        names, own, low, high = self._ranges
        given = np.empty((len(names), max(map(len, values.values()), default=1), 1))
        for row, name, value in zip(given, names, own, strict=True):
            row[:, 0] = values.get(name, value)
        with np.errstate(all="ignore"):
            accepted = self._accepts(dict(zip(names, given, strict=True)))
            if accepted is False:
                return None
            handled = np.ravel(((low <= given) & (given <= high)).all(axis=0) & accepted)
            if not handled.any():
                return handled, as_tables(np.empty((5, 0, 0)))
            terms = self._mixtures(dict(zip(names, given[:, handled], strict=True)))
            if not (math.isfinite(terms.sum()) and (signed or terms.min(initial=0) >= 0)):
                usable = (np.isfinite(terms) & (signed or terms >= 0)).all(axis=(0, 2))
                handled[handled.copy()], terms = usable, terms[:, usable]
        return handled, as_tables(terms)

    @cached_property
    def _ranges(self) -> tuple[list[str], list[float], Floats, Floats]:
        """The parameters that are numbers: names, values, and both limits on (name, 1, 1)."""
        leaves = {name: leaf for name, leaf in self.leaves().items() if type(leaf[1]) is float}
        limits = np.reshape([allowed_range(spec) for spec, _ in leaves.values()], (-1, 2, 1, 1))
        return list(leaves), [value for _, value in leaves.values()], limits[:, 0], limits[:, 1]
