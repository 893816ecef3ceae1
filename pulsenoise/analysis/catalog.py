"""Analyse every object of a long table, giving one row for each."""

from __future__ import annotations

import warnings
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..engines.threads import block_size, map_blocks
from ..engines.trig import highest_peaks
from ..series import PulsenoiseWarning, as_frequency
from ..simulation.objects import Objects, is_lazy, require_columns
from .fitting import SpectrumFit
from .free_parameters import choose_names
from .frequencies import require_affordable
from .periodogram import MIN_POINTS


def catalog_peaks(
    catalog: Any, frequency: Any, *, by: str = "object", time_unit: Any = None
) -> Any:
    """The highest Lomb–Scargle peak of each object, after each band's mean is taken off.

    Parameters
    ----------
    catalog : pandas or dask DataFrame
        With columns ``by``, ``time`` and ``signal``, and optionally ``error`` and ``band``.
    frequency : array_like or Quantity
    by : str
    time_unit : str, optional

    Returns
    -------
    DataFrame
        Indexed by object: ``frequency``, ``period``, the standard ``power``, ``n_points``,
        ``n_dropped`` (rows with a missing value or an error that is not positive), and ``failure``,
        which is empty or says why the others are NaN.
    """
    require_columns(catalog, by, ("time", "signal"), "catalog")
    if is_lazy(catalog):
        return _by_partition(
            partial(catalog_peaks, frequency=frequency, by=by, time_unit=time_unit), catalog, by
        )
    objects = Objects(catalog, by, time_unit, "catalog", keep_missing=True)
    grid, count = as_frequency(frequency, objects.unit), len(objects.labels)
    require_affordable(0, 10.0 * len(catalog) * grid.size, "Give fewer frequencies, or use dask.")
    times, signal = objects.times, objects.numbers("signal")
    error = objects.numbers("error") if "error" in catalog else np.ones(signal.size)
    good = np.isfinite(times) & np.isfinite(signal) & np.isfinite(error) & (error > 0)
    owner = np.repeat(np.arange(count), objects.sizes)[good]
    times, signal, weight = times[good], signal[good], error[good] ** -2.0
    group = owner
    if "band" in catalog:
        codes, names = pd.factorize(objects.column("band")[good], use_na_sentinel=False)
        group = owner * len(names) + codes
    sizes = np.bincount(owner, minlength=count)
    weight /= np.bincount(owner, weight, count)[owner]
    size = np.bincount(owner, weight * signal**2, count)
    signal = signal - np.bincount(group, weight * signal)[group] / np.bincount(group, weight)[group]
    variance = np.bincount(owner, weight * signal**2, count)

    bounds, data = np.append(0, np.cumsum(sizes)), weight * signal

    def work(block: slice) -> tuple[np.ndarray, np.ndarray]:
        rows = slice(bounds[block.start], bounds[block.stop])
        return highest_peaks(
            times[rows], weight[rows], data[rows], bounds[block] - rows.start, grid
        )

    blocks = map_blocks(
        work, count, block_size(sizes.sum() / max(count, 1) * grid.size, 1e7), "peaks"
    )
    where, height = map(np.concatenate, zip(*blocks, strict=True))
    failure = np.select(
        [sizes < MIN_POINTS, variance <= 1e-28 * size, height == 0],
        [f"fewer than {MIN_POINTS} usable points", "constant signal", "all points at one time"],
        "",
    )
    best = np.where(failure == "", grid[where], np.nan)
    columns = {"frequency": best, "period": 1 / best}
    columns["power"] = height / np.where(failure == "", variance, np.nan)
    columns |= {"n_points": sizes, "n_dropped": objects.sizes - sizes, "failure": failure}
    return pd.DataFrame(columns, objects.labels).sort_index()


def fit_catalog(fit: SpectrumFit, catalog: Any, *, by: str = "object") -> Any:
    """Run a `SpectrumFit` on each object.

    Parameters
    ----------
    fit : SpectrumFit
        It is not changed.
    catalog : pandas or dask DataFrame
        With columns ``by``, ``time`` and ``signal``, and optionally ``error``, ``band`` and
        ``exposure``.
    by : str

    Returns
    -------
    DataFrame
        Indexed by object: each free parameter, with ``_low`` and ``_high`` if there are intervals;
        ``log_likelihood``, ``aic``, ``bic``, ``n_points``, ``n_dropped``; ``notes``; and
        ``failure``, which is empty or says why the others are NaN.
    """
    if not isinstance(fit, SpectrumFit):
        raise TypeError(f"fit={fit!r:.60} must be a SpectrumFit, such as SpectrumFit(model).")
    require_columns(catalog, by, ("time", "signal"), "catalog")
    names = choose_names(fit.model, fit.free, fit.error_scale, fit.jitter)
    if is_lazy(catalog):
        return _by_partition(partial(fit_catalog, fit, by=by), catalog, by)
    objects = Objects(catalog, by, fit.time_unit, "catalog", keep_missing=True)
    fit.model.in_units(objects.unit)  # A mistake in the units would fail every object alike.
    used = catalog[
        [name for name in ("time", "signal", "error", "band", "exposure") if name in catalog]
    ]
    suffixes = ("", "_low", "_high") if fit.intervals else ("",)
    numbers = [name + suffix for name in names for suffix in suffixes]
    numbers += ["log_likelihood", "aic", "bic", "n_points", "n_dropped"]

    def work(block: slice) -> list[dict[str, Any]]:
        own = (used.iloc[objects.rows(i, i + 1)] for i in range(block.start, block.stop))
        return [_fit_one(fit, rows) for rows in own]

    blocks = map_blocks(work, len(objects.labels), 1, "fitting", parallel=False)
    table = pd.DataFrame(
        [row for block in blocks for row in block], objects.labels, [*numbers, "notes", "failure"]
    )
    return table.astype(dict.fromkeys(numbers, float) | {"notes": str, "failure": str}).sort_index()


def _fit_one(template: SpectrumFit, rows: pd.DataFrame) -> dict[str, Any]:
    fit = SpectrumFit(**template.get_params())
    try:
        with warnings.catch_warnings():
            # What the warnings say goes into the object's row.
            warnings.simplefilter("ignore", PulsenoiseWarning)
            fit.fit(rows)
    except (ValueError, np.linalg.LinAlgError) as error:
        return {"notes": "", "failure": str(error)}
    row = dict(fit.parameters_)
    for name, (low, high) in fit.intervals_.items():
        row |= {f"{name}_low": low, f"{name}_high": high}
    return {name: getattr(value, "value", value) for name, value in row.items()} | {
        "log_likelihood": fit.log_likelihood_,
        "aic": fit.aic_,
        "bic": fit.bic_,
        "n_points": fit.n_points_,
        "n_dropped": len(rows) - fit.n_points_,
        "notes": " ".join(fit.notes_),
        "failure": "",
    }


def _by_partition(function: Any, catalog: Any, by: str) -> Any:
    if by not in catalog.columns:
        catalog = catalog.reset_index()
    return catalog.shuffle(by).map_partitions(
        function, meta=function(catalog._meta), clear_divisions=True
    )
