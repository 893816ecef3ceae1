"""Periodograms, validation, fitting and period search."""

from .catalog import catalog_peaks, fit_catalog
from .expected import expected_periodogram
from .fitting import SpectrumFit
from .gaps import fill_gaps
from .likelihood import log_likelihood
from .period_search import PeriodSearch
from .periodogram import lomb_scargle, spectral_window
from .recovery import injection_recovery
from .structure import structure_function
from .validation import validate

__all__ = [
    "PeriodSearch",
    "SpectrumFit",
    "catalog_peaks",
    "expected_periodogram",
    "fill_gaps",
    "fit_catalog",
    "injection_recovery",
    "log_likelihood",
    "lomb_scargle",
    "spectral_window",
    "structure_function",
    "validate",
]
