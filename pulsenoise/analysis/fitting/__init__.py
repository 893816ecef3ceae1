"""The likelihood, its maximum, and prediction."""

from .catalog import fit_catalog
from .estimator import SpectrumFit
from .gaps import fill_gaps
from .likelihood import log_likelihood

__all__ = ["SpectrumFit", "fill_gaps", "fit_catalog", "log_likelihood"]
