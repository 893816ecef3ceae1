"""Timestamps to simulate on: idealised patterns, and the visits of the Rubin Observatory."""

from pulsenoise.cadence.ground import seasonal
from pulsenoise.cadence.opsim import catalog_from_opsim, from_opsim
from pulsenoise.cadence.orbit import space
from pulsenoise.cadence.steady import jittered, poisson, regular

__all__ = [
    "catalog_from_opsim",
    "from_opsim",
    "jittered",
    "poisson",
    "regular",
    "seasonal",
    "space",
]
