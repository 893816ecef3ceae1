"""Pictures of light curves and of the results of `pulsenoise.analysis`.

Each function draws on ``ax``, or on a new pyplot figure, and returns the Axes. Long series are
thinned to what a page can show, keeping every peak and dip; to zoom far in, select a range first.
"""

from .folds import folded
from .light_curves import light_curve
from .parameters import corner, profile
from .periodograms import periodogram, window
from .prediction import fit
from .searches import period_search
from .spectra import spectrum, structure_function
from .summaries import recovery, validation

__all__ = [
    "corner",
    "fit",
    "folded",
    "light_curve",
    "period_search",
    "periodogram",
    "profile",
    "recovery",
    "spectrum",
    "structure_function",
    "validation",
    "window",
]
