"""Search every object of a long table, giving one row for each."""

from __future__ import annotations

from copy import deepcopy
from functools import partial
from typing import Any

from ...series.catalog.driver import Task, summarize_catalog
from ...series.catalog.reading import By
from ...series.ragged import Ragged
from ..fitting.catalog import check_catalog
from ..fitting.units import Units
from .options import Options
from .results import PERIOD_COLUMNS, period_row
from .search import PeriodSearch
from .sequence import MOST_PERIODS


def search_catalog(
    search: PeriodSearch,
    catalog: Any,
    *,
    by: By = "object",
    time: Any = None,
    signal: Any = None,
    error: Any = None,
) -> Any:
    """Run a `PeriodSearch` on each object, with a progress bar on a terminal.

    Parameters
    ----------
    search : PeriodSearch
        It is not changed. With ``n_simulations=0`` an object takes about a tenth of a second.
    catalog : pandas, dask or polars DataFrame, or Arrow or astropy table
        With the columns ``by``. Each object is read as it would be alone.
    by : str or list of str
    time, signal, error : str, optional
        The names of those columns, as in `as_dataset`.

    Returns
    -------
    DataFrame
        Indexed by object: the columns of ``periods_``, which for later periods end in ``_2``,
        ``_3`` and so on; the ``parameters_`` of ``noise_fit_``; ``n_points`` and ``n_dropped``; and
        ``failure``, which is empty or says why the numbers are NaN. ``notes`` also holds what would
        have been a warning. ``attrs`` holds the columns' ``units`` and the ``seed``.
    """
    if not isinstance(search, PeriodSearch):
        raise TypeError(f"search={search!r:.60} must be a PeriodSearch, as PeriodSearch(model) is.")
    # The options hold one seed for all of dask's partitions, and are copied for a lazy result.
    options = deepcopy(Options(search.get_params()))
    reading = {"time_unit": options.time_unit, "keep": options.regressors}
    roles = {"time": time, "signal": signal, "error": error}
    return summarize_catalog(partial(_plan, options), catalog, by, **reading, **roles)


def _plan(options: Options, catalog: Ragged) -> Task:
    options.check_range(catalog.time_unit)
    given = options.fitting("error_column" in catalog.attrs)
    settings = check_catalog(given, catalog)
    units = Units(given["model"], catalog.time_unit, settings.signal_unit)
    measured = {"period": catalog.time_unit, "amplitude": settings.signal_unit}
    columns: dict[str, type] = {}
    labels = {name: units.label(name) for name in settings.shared_names}
    for suffix in map(_suffix, range(options.n_periods or MOST_PERIODS)):
        columns |= {name + suffix: kind for name, kind in PERIOD_COLUMNS.items()}
        labels |= {k + end + suffix: unit for k, unit in measured.items() for end in ("", "_error")}
        labels |= {k + suffix: catalog.time_unit for k in ("epoch", "duration")}
        labels[f"depth{suffix}"] = settings.signal_unit
    return Task(
        partial(_search_one, options, units, settings.shared_names),
        columns | dict.fromkeys(settings.shared_names, float),
        "searching",
        options.min_points,
        units=labels,
        attrs={"model": repr(given["model"]), "seed": options.seed.label},
    )


def _suffix(index: int) -> str:
    return f"_{index + 1}" if index else ""


def _search_one(options: Options, units: Units, names: list[str], one: Ragged) -> dict[str, Any]:
    curves = one.light_curve(0)
    plan, periods = options.plan(curves.sampling)
    found = options.find(curves, plan)
    # Beside a QPO, a model is the first part of a sum.
    fitted = found.explanation.noise.parameters
    fitted |= {name.removeprefix("0."): value for name, value in fitted.items()}
    row: dict[str, Any] = {k: fitted[k] * units.factor(k) for k in names if k in fitted}
    for place, period in enumerate(found.periods):
        row |= {name + _suffix(place): value for name, value in period_row(found, period).items()}
    notes = [row["notes"], *options.notes(periods, curves.sampling)]
    return row | {"notes": " ".join(filter(None, notes))}
