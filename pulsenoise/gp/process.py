"""A model on a set of observations, with their noise and their mean terms, in the data's units."""

from __future__ import annotations

from copy import copy
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..engines.kalman.bands import BandFactor, Part, visit_parts
from ..engines.kalman.factor import Cholesky, Factor, Visits
from ..engines.schedule import Floats, Integers
from ..engines.transition import Terms
from ..series import Sampling
from .layout import Layout


@dataclass(frozen=True, eq=False)
class GaussianProcess:
    """The mean and the covariance C = LLᵀ of some observations.

    Methods take and return arrays on (vectors, time), in time linear in the points. C is factored
    on first use. `dataclasses.replace` gives the process with another layout or noise.

    Attributes
    ----------
    layout : Layout
        The model, placed on the observations.
    noise : ndarray
        The variance of each point's measurement noise, without the model's own `WhiteNoise`.
    terms : ndarray
        On (terms, time): the mean terms whose coefficients are unknown, such as each band's level.
    visits : Visits or None
        Random offsets that points share.
    shift : ndarray or float
        What fitted mean terms add to the model's mean.
    reduced : (Layout, Terms) or None
        Fewer terms that stand for the model's, as long as the process has that same layout.
    """

    layout: Layout
    noise: Floats
    terms: Floats
    visits: Visits | None = None
    shift: Floats | float = 0.0
    reduced: tuple[Layout, Terms] | None = None

    @cached_property
    def white_variance(self) -> Floats:
        """All the variance that a point shares with no other: ``noise`` and any `WhiteNoise`."""
        return self.noise + self.layout.white_variance()

    @cached_property
    def factor(self) -> Cholesky:
        """Of the covariance of the underlying signal, before each band's scale."""
        layout, noise = self.layout, self.white_variance / self.layout.scale**2
        visits = None if self.visits is None else self.visits._replace(gain=1 / layout.scale)
        if any(len(band.layout.model.mixture()) for band in layout.bands):
            gain = 1 / np.broadcast_to(layout.scale, noise.size)
            parts = [_as_part(layout, np.arange(noise.size), 1.0), *visit_parts(visits)]
            parts += [_as_part(own, rows, gain[rows]) for _, rows, own in layout.bands]
            return BandFactor(parts, noise, np.argsort(layout.times, kind="stable"))
        owner, terms = self.reduced or (None, None)
        if terms is None or owner is not layout:
            terms = layout.model.mixture().terms
        return Factor(terms, layout.schedule, noise, visits)

    @cached_property
    def mean(self) -> Floats:
        return self.layout.mean() + self.shift

    @cached_property
    def deviation(self) -> Floats:
        """The diagonal of L: each point's standard deviation, given the earlier points."""
        return self.factor.deviation * np.abs(self.layout.scale)

    @cached_property
    def informative(self) -> np.ndarray:
        """Which points the earlier ones do not fix exactly."""
        return self.deviation > 0

    @property
    def log_determinant(self) -> float:
        return 2 * float(np.log(self.deviation).sum())

    def require_regular(self) -> GaussianProcess:
        if not self.informative.all():
            raise ValueError(
                f"data has {np.count_nonzero(~self.informative)} points that the others fix "
                "exactly (repeated times with no error, or a model with no variance), so it has "
                "no likelihood. Give errors or a jitter, or drop the repeats."
            )
        return self

    def with_terms(self, terms: Floats) -> GaussianProcess:
        """The same covariance, which is not factored again, with other mean terms."""
        other = copy(self)
        vars(other).update(terms=terms, factor=self.factor)
        vars(other).pop("_whitened_terms", None)
        return other

    def _unscaled(self, vectors: Floats) -> Floats:
        """Without a copy where there are no bands."""
        scale = self.layout.scale
        return vectors if isinstance(scale, float) and scale == 1 else vectors / scale

    def whiten(self, vectors: Floats) -> Floats:
        """Multiply by L⁻¹."""
        return self.factor.whiten(self._unscaled(vectors))

    def whiten_transposed(self, white: Floats) -> Floats:
        """Multiply by L⁻ᵀ. After `whiten`, that makes C⁻¹."""
        return self._unscaled(self.factor.whiten_transposed(white))

    def colour(self, white: Floats) -> Floats:
        """Multiply by L, which turns unit normal numbers into a draw with a mean of zero."""
        return self.factor.colour(white) * self.layout.scale

    def colour_transposed(self, vectors: Floats) -> Floats:
        """Multiply by Lᵀ."""
        return self.factor.colour_transposed(vectors * self.layout.scale)

    @cached_property
    def _whitened_terms(self) -> tuple[Floats, Floats]:
        """Their QR decomposition."""
        return np.linalg.qr((self.whiten(self.terms) * self.informative).T)

    @property
    def directions(self) -> Floats:
        """Orthonormal rows that span the whitened mean terms."""
        return self._whitened_terms[0].T

    def project(self, white: Floats) -> Floats:
        """Remove the mean terms from whitened vectors, in place."""
        for direction in self.directions:
            white -= np.einsum("ri,i->r", white, direction)[:, None] * direction
        return white

    def whiten_data(self, rows: Floats) -> Floats:
        """Curves less their mean and their best mean terms, whitened. The terms span a constant."""
        residuals = rows - self.mean
        # A rough mean comes off first: whitening a large constant would cost precision.
        residuals -= residuals.mean(axis=1, keepdims=True)
        return self.project(self.whiten(residuals))

    def coefficients(self, rows: Floats) -> Floats:
        """The best coefficients, on (curves, terms), on top of the process's own mean."""
        white = self.whiten(rows - self.mean)
        return np.asarray(np.linalg.solve(self._whitened_terms[1], self.directions @ white.T).T)

    def log_likelihood(self, rows: Floats) -> Floats:
        """Of each curve, with the mean taken as known."""
        return self._log_density(self.require_regular().whiten(rows - self.mean))

    def marginal_log_likelihood(self, rows: Floats) -> Floats:
        """Of each curve, with the terms' coefficients integrated out under flat priors.

        This is the likelihood of ``SpectrumFit(restricted=True)``, with the same constant.
        """
        return self._log_density(self.require_regular().whiten_data(rows)) - self.terms_volume / 2

    @property
    def terms_volume(self) -> float:
        """ln det(XᵀC⁻¹X), for the mean terms X."""
        return 2 * float(np.log(abs(self._whitened_terms[1].diagonal())).sum())

    def _log_density(self, white: Floats) -> Floats:
        constant = self.log_determinant + white.shape[1] * np.log(2 * np.pi)
        return -(np.einsum("ri,ri->r", white, white) + constant) / 2


def _as_part(layout: Layout, rows: Integers, gain: Floats | float) -> Part:
    mixture = layout.model.mixture()
    return Part(mixture.terms.table.T[: len(mixture)], rows, layout.times, layout.exposure, gain)


def noise_variance(sampling: Sampling) -> Floats:
    """The squares of the stated errors, or zeros."""
    return np.zeros(sampling.timeline.offsets.size) if sampling.error is None else sampling.error**2


def group_rows(sampling: Sampling) -> Floats:
    """For each of `Sampling.groups`, a row that is 1 at its points."""
    labels, index = sampling.groups()
    return (index == np.arange(len(labels))[:, None]).astype(float)
