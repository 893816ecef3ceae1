"""Simulate a catalogue: many objects, each with its own timestamps and parameters."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._version import __version__
from ..engines.gaussian import add_white_noise
from ..engines.schedule import Floats, Integers
from ..engines.seeding import RandomState, Seed
from ..engines.threads import block_size, map_blocks, serial
from ..models import Model, Multiband
from ..models.base import require_model
from ..models.parameters import in_range, is_quantity
from ..series import FORMAT_VERSION, as_duration
from .layout import lay_out_arrays
from .objects import Objects, is_lazy, require_columns
from .sampler import Sampler

_BLOCK_ROWS = 100_000
_PARTITION, _ROW = "_pulsenoise_partition", "_pulsenoise_row"


def simulate_catalog(
    model: Model,
    observations: Any,
    *,
    by: str = "object",
    parameters: pd.DataFrame | None = None,
    time_unit: Any = None,
    rng: RandomState = None,
) -> Any:
    """Simulate one realization for each object of a long table.

    An object's curve depends only on the seed, its id, its parameters and its own rows: not on
    their order, on partitioning, or on the other objects.

    Parameters
    ----------
    model : Model
    observations : pandas or dask DataFrame
        With columns ``by`` and ``time``, and optionally ``error``, ``band`` and ``exposure``.
    by : str
        The column, or the level of the index, that holds the ids.
    parameters : pandas.DataFrame, optional
        Indexed by object, with a column for each of ``model.parameters`` that varies. Gaussian
        `DampedRandomWalk`, and `PowerLaw` up to slope 2, are vectorised over objects; other models
        are built once for each distinct row.
    time_unit : str, optional
    rng : int, SeedSequence, Generator or None

    Returns
    -------
    DataFrame
        The same rows in the same order, with ``signal``, and ``truth`` if there are errors.

    Examples
    --------
    >>> from pulsenoise import DampedRandomWalk
    >>> table = pd.DataFrame({"object": ["a", "b", "a"], "time": [0.0, 0.0, 5.0]})
    >>> tau = pd.DataFrame({"tau": [10.0, 300.0]}, index=["a", "b"])
    >>> list(simulate_catalog(DampedRandomWalk(tau=100), table, parameters=tau, rng=1))
    ['object', 'time', 'signal']
    """
    require_model(model)
    require_columns(observations, by, ("time",), "observations")
    seed = Seed.from_rng(rng)
    task = _Task(model, by, _named_parameters(model, parameters), time_unit, seed)
    if is_lazy(observations):
        return _lazily(task, observations)
    result = _attach(observations, task.simulate(observations))
    result.attrs = observations.attrs | {"model": repr(model), "seed": seed.label}
    result.attrs |= {"pulsenoise_version": __version__, "format_version": FORMAT_VERSION}
    return result


def _attach(table: pd.DataFrame, columns: dict[str, Floats]) -> pd.DataFrame:
    result = table.copy(deep=int(pd.__version__.split(".")[0]) < 3)
    for name, values in columns.items():
        result[name] = pd.Series(values, table.index, copy=False)
    return result


def _named_parameters(model: Model, parameters: Any) -> pd.DataFrame | None:
    if parameters is None:
        return None
    if not isinstance(parameters, pd.DataFrame):
        raise TypeError("parameters must be a pandas DataFrame indexed by object.")
    if not parameters.index.is_unique:
        twice = parameters.index[parameters.index.duplicated()][0]
        raise ValueError(f"parameters lists the object {twice!r} twice; keep one row for each.")
    named = parameters.rename(columns=lambda name: model._resolve(str(name), "parameters"))
    for name, (spec, value) in model._leaves().items():
        if name not in named:
            continue
        if is_quantity(value) or (model._units != (None, None) and (spec.time or spec.signal)):
            raise ValueError(
                f"parameters[{name!r}] holds plain numbers, but the model has Quantities; give the "
                "model in plain numbers too, in the unit of the times."
            )
        if named[name].ndim > 1 or named[name].dtype.kind not in "fiu":
            raise TypeError(f"parameters[{name!r}] must be one column of numbers.")
    return named


@dataclass(frozen=True)
class _Task:
    model: Model
    by: str
    parameters: pd.DataFrame | None
    time_unit: Any
    seed: Seed

    def simulate(self, table: pd.DataFrame) -> dict[str, Floats]:
        objects = Objects(table, self.by, self.time_unit, "observations")
        model, identities = self.model.in_units(objects.unit), objects.identities()
        columns = _columns(objects, table, model)
        values = self._values(objects.labels, model)
        out = {name: np.empty(len(table)) for name in ("signal", "truth")[: 1 + ("error" in table)]}
        count = len(objects.labels)

        def work(block: slice) -> None:
            for member, chosen, tables, mean in _families(model, values, block, objects.labels):
                rows, starts = _rows_of(objects, chosen, columns)
                own = {name: column[rows] for name, column in columns.items()}
                sizes, which = objects.sizes[chosen], identities[None, chosen]
                origin = np.repeat(objects.origins[chosen], sizes)
                layout = lay_out_arrays(
                    member, own["time"], own.get("exposure"), own.get("band"), origin, starts=starts
                )
                sampler = Sampler(layout, self.seed, tables=tables)
                sampler.require_feasible(count / (block.stop - block.start))
                signal = sampler.draw(which)
                if mean is not None and mean.any():
                    signal += np.repeat(mean, sizes) * layout.scale
                if "error" in own:
                    out["truth"][rows], key = signal[0], self.seed.child("errors").key()
                    error = np.array(own["error"])[None]
                    signal = add_white_noise(signal, error, layout.schedule, key, which)
                out["signal"][rows] = signal[0]

        if count:
            map_blocks(work, count, block_size(len(table) / count, _BLOCK_ROWS), "objects")
        return {name: objects.ungroup(values) for name, values in out.items()}

    def _values(self, labels: pd.Index, model: Model) -> dict[str, Floats]:
        """The varying parameters of each object."""
        if self.parameters is None:
            return {}
        rows = self.parameters.index.get_indexer(labels)
        if (rows < 0).any():
            raise ValueError(
                f"parameters has no row for {np.count_nonzero(rows < 0)} objects, such as "
                f"{labels[rows < 0][0]!r}; index it by object, with ids of the same type."
            )
        leaves, values = model._leaves(), {}
        for name, column in self.parameters.items():
            values[name] = own = column.to_numpy(float, na_value=np.nan)[rows]
            bad = ~(np.isfinite(own) & in_range(own, leaves[name][0]))
            if bad.any():
                _member(model, {name: own[bad][0]}, labels[bad][0])
        return values

    def simulate_partition(self, table: pd.DataFrame) -> pd.DataFrame:
        with serial():
            return _attach(table[[_PARTITION, _ROW]], self.simulate(table))


def _columns(objects: Objects, table: pd.DataFrame, model: Model) -> dict[str, np.ndarray]:
    columns: dict[str, np.ndarray] = {"time": objects.times}
    if "exposure" in table:
        exposure = objects.column("exposure")
        columns["exposure"] = as_duration(exposure, objects.unit, name="observations['exposure']")
    if "error" in table:
        columns["error"] = objects.numbers("error")
    for name, values in columns.items():
        if name != "time" and not (values.min(initial=0) >= 0 and values.max(initial=0) < np.inf):
            raise ValueError(
                f"observations[{name!r}] must be finite and not negative; correct or remove the "
                f"{np.count_nonzero(~(np.isfinite(values) & (values >= 0)))} rows that are not."
            )
    if "band" in table and (isinstance(model, Multiband) or "error" in table):
        columns["band"] = objects.text("band")
    return columns


def _member(model: Model, values: dict[str, Any], label: Any) -> Model:
    try:
        return model._replace({name: float(value) for name, value in values.items()})
    except ValueError as error:
        raise ValueError(f"parameters, for the object {label!r}: {error}") from None


def _families(
    model: Model, values: dict[str, Floats], block: slice, labels: pd.Index
) -> Iterator[tuple[Model, Integers, Floats | None, Floats | None]]:
    """Split a block of objects into sets that one call of the kernels can simulate.

    Yields the model, the objects, and their own tables of terms and means, if any.
    """
    chosen = np.arange(block.start, block.stop)
    if not values:
        yield model, chosen, None, None
        return
    inner = model.model if isinstance(model, Multiband) else model
    if values.keys() <= inner.parameters.keys():
        full = {
            name: values[name][block] if name in values else np.full(chosen.size, value)
            for name, value in inner.parameters.items()
        }
        batch = inner._tables(full)
        if batch is not None and batch[0].any():
            handled, tables = batch
            bare = model._replace({"mean": 0.0, "skewness": 0.0})
            yield bare, chosen[handled], tables, full["mean"][handled]
            chosen = chosen[~handled]
    table = np.column_stack([column[chosen] for column in values.values()])
    distinct, kind = np.unique(table, axis=0, return_inverse=True)
    for index, row in enumerate(distinct):
        members = chosen[kind.ravel() == index]
        yield (
            _member(model, dict(zip(values, row, strict=True)), labels[members[0]]),
            members,
            None,
            None,
        )


def _rows_of(
    objects: Objects, chosen: Integers, columns: dict[str, np.ndarray]
) -> tuple[slice | Integers, Integers]:
    """The objects' rows, in an order that does not depend on the table's; and where each starts."""
    sizes = objects.sizes[chosen]
    starts = np.cumsum(sizes) - sizes
    rows: Any = slice(objects.bounds[chosen[0]], objects.bounds[chosen[-1] + 1])
    if rows.stop - rows.start != sizes.sum():
        rows = np.repeat(objects.bounds[chosen] - starts, sizes) + np.arange(sizes.sum())
    # The schedule sorts by time. Only ties need settling, and only where noise tells rows apart.
    if "error" in columns:
        falls = np.diff(columns["time"][rows]) <= 0
        falls[starts[1:] - 1] = False
        if falls.any():
            keys = [column[rows] for column in reversed(columns.values())]
            order = np.lexsort([*keys, np.repeat(starts, sizes)])
            rows = order + rows.start if isinstance(rows, slice) else rows[order]
    return rows, starts


def _tag(table: pd.DataFrame, by: str, partition_info: Any = None) -> pd.DataFrame:
    """What the simulation needs, and where each row came from."""
    ids = table[by] if by in table.columns else table.index.to_series()
    needed = table[[name for name in ("time", "error", "band", "exposure") if name in table]]
    number = partition_info["number"] if partition_info else 0
    places = {_PARTITION: np.full(len(table), number), _ROW: np.arange(len(table))}
    return needed.assign(**{by: ids.array}, **places).reset_index(drop=True)


def _rejoin(table: pd.DataFrame, simulated: pd.DataFrame) -> pd.DataFrame:
    ordered = simulated.sort_values(_ROW).drop(columns=_ROW)
    return _attach(table, {name: column.to_numpy() for name, column in ordered.items()})


def _lazily(task: _Task, observations: Any) -> Any:
    """Bring each object's rows together, simulate, and send the results back where they belong."""
    import dask.dataframe

    tagged = observations.map_partitions(_tag, task.by, meta=_tag(observations._meta, task.by))
    meta = task.simulate_partition(tagged._meta)
    simulated = tagged.shuffle(task.by).map_partitions(task.simulate_partition, meta=meta)
    count = observations.npartitions
    returned = simulated.set_index(_PARTITION, divisions=[*range(count), count])
    parts = zip(observations.to_delayed(), returned.to_delayed(), strict=True)
    return dask.dataframe.from_delayed(
        [dask.delayed(_rejoin)(original, new) for original, new in parts],
        meta=_rejoin(observations._meta, meta.set_index(_PARTITION)),
        divisions=observations.divisions if observations.known_divisions else None,
        verify_meta=False,
    )
