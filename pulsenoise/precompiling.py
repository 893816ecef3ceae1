"""Fill the cache of compiled kernels ahead of their first use."""

from __future__ import annotations

import os
from collections.abc import Callable
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from .analysis import (
    PeriodSearch,
    SpectrumFit,
    catalog_peaks,
    fill_gaps,
    fit_catalog,
    log_likelihood,
    lomb_scargle,
    spectrum,
    validate,
)
from .engines import schedule
from .models import (
    QPO,
    Band,
    BendingPowerLaw,
    DampedRandomWalk,
    Integrated,
    Multiband,
    PulseNoise,
    Template,
    UniformDecay,
)
from .notes import collected
from .report import analyze
from .simulation import draw_pulses, simulate, simulate_catalog, superpose

_TIMES = np.cumsum(1 + np.arange(400) * 0.618 % 1)
_WALK = DampedRandomWalk(10.0)
_MODELS = _WALK, _WALK + QPO(0.1, 5), BendingPowerLaw(1, 3, 0.03, 1e-3, 1), Integrated(_WALK)
# Kernels are compiled apart for instants, for exposures, and for exposures that overlap.
_EXPOSURES = None, 0.5, 3.0


def precompile(progress: Callable[[str], Any] | None = None) -> str:
    """Compile the kernels now and cache them on disk, so that no later run waits for that.

    Run it once when building a container image, or before starting the jobs of a cluster. It takes
    about a minute, and a few seconds if the cache is already full. The cache holds code for this
    model of processor; set ``NUMBA_CACHE_DIR`` to choose its folder.

    Parameters
    ----------
    progress : callable, optional
        Called with the name of each stage as it begins, such as ``print``.

    Returns
    -------
    str
        The folder of the cache.

    Raises
    ------
    OSError
        If no folder for the cache can be written.
    """
    if (folder := cache_folder()) is None:
        raise OSError(
            "Compiled kernels cannot be cached, because no folder for them can be written or the "
            "package was installed without its source; set NUMBA_CACHE_DIR to a writable folder."
        )
    stages = {"simulations": _simulate, "fits": _fit, "spectra and periods": _analyse}
    for name, stage in stages.items():
        if progress is not None:
            progress(name)
        with collected():
            stage()
    return folder


def cache_folder() -> str | None:
    """The folder under which numba caches this package's kernels; None if it cannot."""
    path = getattr(getattr(schedule.group_order, "stats", None), "cache_path", None)
    return path and os.path.dirname(path)


def _catalog(model: Any, exposure: float | None, objects: int = 64) -> pd.DataFrame:
    times = np.tile(_TIMES[:30][::-1], objects)
    table = pd.DataFrame({"object": np.arange(times.size) // 30, "time": times, "error": 0.1})
    table = table if exposure is None else table.assign(exposure=exposure)
    return simulate_catalog(model, table.sort_values("time"), rng=0)


def _simulate() -> None:
    pulses = PulseNoise(1.0, UniformDecay(0.1, 1.0))
    signal = _WALK + Template(([0.0, 0.5], [0.0, 1.0]), 7.0)
    for model, exposure in product((*_MODELS, pulses, signal), _EXPOSURES):
        for count in (None, 200):
            simulate(model, _TIMES[:30], n_realizations=count, error=0.1, exposure=exposure, rng=0)
        _catalog(model, exposure, 9)
    listed = draw_pulses(pulses, 0.0, 50.0, rng=0)
    superpose(listed, _TIMES[:30])
    superpose(listed, _TIMES[:30], method="direct")


def _fit() -> None:
    bands = Multiband(_WALK, {"g": Band(noise=_WALK), "r": Band()})
    for model, exposure in product((*_MODELS, bands), _EXPOSURES):
        band = np.resize(["g", "r"], 60) if model is bands else None
        data = simulate(model, _TIMES[:60], error=0.1, exposure=exposure, band=band, rng=0)
        fit = SpectrumFit(model, (), jitter=True, visit_jitter=exposure == 3.0).fit(data)
        fit.objective_([*fit.parameters_.values()])
        log_likelihood(model, data)
        fill_gaps(fit, data, data, 1, rng=0)
    overlapping = simulate(_WALK, _TIMES[:60], error=0.1, exposure=3.0, rng=0)
    SpectrumFit(_WALK, intervals=False).fit(overlapping)
    for exposure, jitter in product(_EXPOSURES[:2], (False, True)):
        fit = SpectrumFit(_WALK, jitter=jitter, intervals=False)
        fit_catalog(fit, _catalog(_WALK, exposure))


def _analyse() -> None:
    data = simulate(_WALK, _TIMES[:100], error=0.1, rng=0)
    analyze(data)
    validate(data, _WALK, n_simulations=99, rng=0)
    spectrum(data, _WALK)
    lomb_scargle(data, np.geomspace(0.01, 0.3, 20))
    search = PeriodSearch(_WALK, n_simulations=20)
    search.fit(data)
    banded = simulate(_WALK, _TIMES[:100], error=0.1, band=np.resize(["g", "r"], 100), rng=0)
    search.set_params(n_terms=2).fit(banded)
    catalog_peaks(_catalog(_WALK, None, 9), np.linspace(0.01, 0.3, 20))
