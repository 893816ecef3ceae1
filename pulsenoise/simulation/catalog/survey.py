"""Simulate one catalogue in memory, a block of objects at a time."""

from __future__ import annotations

import threading
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ...engines.schedule import Floats, Integers, make_schedule
from ...engines.seeding import Seed
from ...engines.threads import block_size, map_blocks
from ...gp.layout import parsed_unit
from ...models import Model, Multiband
from ...series.catalog.objects import identities
from ...series.catalog.reading import By, as_catalog
from ...series.ragged import Ragged
from ...tables.table import Table
from ...times.spelling import as_floats
from ...times.units import unit_name
from .. import depth
from ..jobs import dtype_of
from ..observe import FixedErrors, Instrument, SurveyCamera
from ..placement import check_band_scales
from ..population.curves import Population
from ..population.parameters import REDSHIFT, check_ranges, plain_numbers

NAME = "observations"
# Larger blocks spend less time in Python, and a few are needed to keep the threads busy.
_BLOCK_ROWS, _BLOCKS = (50_000, 400_000), 8
# Each object has a table of terms, however few its rows.
_BLOCK_OBJECTS = 10_000
# pandas builds an index's hash table on first use, and not safely if two threads do so at once.
_LOOKING_UP = threading.Lock()


@dataclass(frozen=True, eq=False)
class Request:
    """The arguments of `simulate_catalog` other than the table, checked."""

    model: Model
    by: By
    parameters: pd.DataFrame | None
    time: Any
    signal: Any
    error: Any
    """A column, False, None for a guess, "depth", or one number for all rows."""
    redshift: float | str | None
    """One for all objects, or the name of a column. Those of a Series are in ``parameters``."""
    time_unit: Any
    seed: Seed


class Survey:
    """One table, read and checked. Blocks of its objects are then simulated on any thread.

    Attributes
    ----------
    catalog : Ragged
        With the ``signal_unit`` of the result.
    """

    def __init__(self, request: Request, table: Table) -> None:
        self._request, self._to_depth = request, depth.wants_depth(request.error)
        self.catalog = catalog = _read(request, table)
        model, unit = request.model, catalog.signal_unit
        if model.signal_unit(catalog.time_unit) is not None:
            parsed_unit(unit, "A model with units")
        plain = model.in_units(catalog.time_unit, unit).on_clock(catalog.clock)
        values = self._look_up() | self._redshifts(table)
        check_ranges(plain, values, self._whose)
        which = identities(catalog.labels, NAME)[None]
        self._population = Population(plain, values, request.seed, which, self._whose)
        if isinstance(plain, Multiband):
            _require_bands(plain, catalog)
            check_band_scales(plain, values)

    def _whose(self, place: int) -> str:
        return f"the object {self.catalog.labels[place : place + 1].tolist()[0]!r}"

    def _look_up(self) -> dict[str, Floats]:
        """Each column of the parameters, in the order of the objects and the units of the data."""
        model, parameters, catalog = self._request.model, self._request.parameters, self.catalog
        if parameters is None:
            return {}
        with _LOOKING_UP:
            rows = parameters.index.get_indexer(catalog.labels)
        if (rows < 0).any():
            raise ValueError(
                f"parameters has no row for {np.count_nonzero(rows < 0)} objects, such as "
                f"{catalog.labels[rows < 0].tolist()[0]!r}; index it by object, with ids of the "
                "same type."
            )
        units, values = parameters.attrs.get("units", {}), {}
        for name, column in parameters.items():
            own = column.iloc[rows]
            if own.dtype.kind in "fiu":
                own = own.to_numpy(float, na_value=np.nan)
            unit = units.get(name)
            values[name] = plain_numbers(model, name, own, unit, catalog.clock, catalog.signal_unit)
        return values

    def _redshifts(self, table: Table) -> dict[str, Floats]:
        given, catalog = self._request.redshift, self.catalog
        if not isinstance(given, str):
            return {} if given is None else {REDSHIFT: np.full(len(catalog), given)}
        if given not in table.columns:
            raise ValueError(f"redshift={given!r} is not a column of {NAME}.")
        column = as_floats(table.columns[given], f"{NAME}[{given!r}]")[catalog.source]
        least = catalog.reduce(column, np.minimum)
        if (differs := least < catalog.reduce(column, np.maximum)).any():
            owner = self._whose(int(differs.argmax()))
            raise ValueError(f"{NAME}[{given!r}] varies within {owner}; give it one.")
        return {REDSHIFT: least}

    def simulate(self, names: set[str]) -> dict[str, np.ndarray]:
        """The new columns: those that the instrument gives, and any others in ``names``.

        It can be called only once.
        """
        catalog = self.catalog
        names = names | {*self._instrument(catalog).names}
        order: list[str] = [k for k in ("signal", "truth", "error", "detected") if k in names]
        count, rows = len(catalog), catalog.times.size
        # A block has finished with its times when it writes the signal, so one array holds both.
        reused = {"signal": catalog.times} if isinstance(catalog.source, slice) else {}
        out = {k: reused[k] if k in reused else np.empty(rows, dtype_of(k)) for k in order}

        def work(block: slice) -> None:
            chosen = np.arange(block.start, block.stop)
            objects = _in_settled_order(catalog.take(chosen))
            population = replace(self._population.take(chosen), repeats=count / chosen.size)
            truth, draws = population.draw(objects)
            seen: dict[str, Any] = {"truth": truth, "error": [objects.error]}
            seen |= self._instrument(objects).observe(truth, draws)
            for name, column in out.items():
                column[objects.source] = seen[name][0]

        if count:
            size = block_size(rows / count, np.clip(rows / _BLOCKS, *_BLOCK_ROWS))
            map_blocks(work, count, min(size, _BLOCK_OBJECTS), "objects")
        return out

    def _instrument(self, objects: Ragged) -> Instrument:
        if not self._to_depth:
            return Instrument() if objects.error is None else FixedErrors(objects.error)
        codes, names = objects.coded.get("band", ([0], [""]))
        band = pd.Categorical.from_codes(codes, names, validate=False)
        return SurveyCamera(objects.variables["depth"], band, depth.zero_point(objects.signal_unit))


def _read(request: Request, table: Table) -> Ragged:
    """The observations, with their errors or depths, and the unit that the signal will have."""
    error, to_depth = request.error, depth.wants_depth(request.error)
    if error is None and request.signal is None and "error" in table.columns:
        error = "error"
    catalog = as_catalog(
        table,
        request.by,
        time=request.time,
        signal=request.signal,
        error=False if to_depth or isinstance(error, float) else error,
        time_unit=request.time_unit,
        keep_rows=True,
        name=NAME,
    )
    if catalog.times.size != table.size:
        raise ValueError(
            f"The {table.size} rows of {NAME} hold {catalog.times.size} observations; give one row "
            "to each, as DataFrame.explode does, or use a nested-pandas frame."
        )
    unit = catalog.signal_unit or unit_name(request.model.signal_unit(catalog.time_unit))
    if to_depth:
        depths = depth.read_depth(table.columns, NAME)[catalog.source]
        return replace(catalog, variables={"depth": depths}, signal_unit=unit or "mag")
    if isinstance(error, float):
        attrs = {key: value for key, value in catalog.attrs.items() if key != "error_column"}
        catalog = replace(catalog, error=np.full(table.size, error), attrs=attrs)
    return replace(catalog, signal_unit=unit)


def _require_bands(model: Multiband, catalog: Ragged) -> None:
    if "band" not in catalog.coded:
        raise ValueError(f"A Multiband model needs the band of each row; add {NAME}['band'].")
    if unknown := sorted(set(catalog.coded["band"][1].tolist()) - set(model.bands)):
        raise ValueError(
            f"{NAME}['band'] holds {unknown[:8]}, but the Multiband model has only "
            f"{list(model.bands)}; add a Band for each, or select the rows."
        )


def _in_settled_order(objects: Ragged) -> Ragged:
    """With each object's rows in an order that does not depend on the table's.

    Rows at one time get their random numbers in the order of their other columns.
    """
    band = objects.coded.get("band")
    keys = [band and band[0], objects.error, *objects.variables.values(), objects.exposure]
    columns, times = [key for key in keys if key is not None], objects.times
    if not columns or _rising(times, objects.starts):
        return objects
    order = make_schedule(times, starts=objects.starts).row
    if not _rising(times[order], objects.starts):
        order = np.lexsort([*columns, times, objects.spread(objects.starts)])
    source = objects.source
    return replace(
        objects,
        times=times[order],
        error=None if objects.error is None else objects.error[order],
        exposure=None if objects.exposure is None else objects.exposure[order],
        variables={name: values[order] for name, values in objects.variables.items()},
        coded={} if band is None else {"band": (band[0][order], band[1])},
        source=source.start + order if isinstance(source, slice) else source[order],
    )


def _rising(times: Floats, starts: Integers) -> bool:
    rises = times[1:] > times[:-1]
    rises[starts[1:] - 1] = True
    return bool(rises.all())
