"""Timestamps to simulate on: idealised patterns, and the visits of the Rubin Observatory."""

from .ground import seasonal
from .opsim import catalog_from_opsim, from_opsim
from .orbit import space
from .steady import jittered, poisson, regular

__all__ = [
    "catalog_from_opsim",
    "from_opsim",
    "jittered",
    "poisson",
    "regular",
    "seasonal",
    "space",
]
