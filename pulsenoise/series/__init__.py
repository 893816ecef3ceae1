"""Times and light curves of any type as float64 arrays, and back to the caller's labels."""

from .build import FORMAT_VERSION, build_dataset
from .curves import LightCurves, as_light_curves
from .dataset import as_dataset
from .export import to_timeseries
from .quantities import as_duration, as_frequency
from .sampling import Sampling, as_sampling
from .selection import drop_flagged, select
from .timeline import Timeline, as_timeline
from .warning import PulsenoiseWarning

__all__ = [
    "FORMAT_VERSION",
    "LightCurves",
    "PulsenoiseWarning",
    "Sampling",
    "Timeline",
    "as_dataset",
    "as_duration",
    "as_frequency",
    "as_light_curves",
    "as_sampling",
    "as_timeline",
    "build_dataset",
    "drop_flagged",
    "select",
    "to_timeseries",
]
