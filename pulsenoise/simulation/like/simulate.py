"""The arguments of `simulate_like`, its chunks, and its result as a Dataset."""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from ...engines.schedule import Floats
from ...engines.seeding import RandomState, Seed
from ...gp.layout import match_units
from ...models import Model
from ...models.base import require_model
from ...series import Sampling
from ...series.schema import VERSIONS, unit_attrs
from ..ensemble import positive_integer
from ..jobs import dtype_of, require_room
from ..placement import place
from ..population.parameters import REDSHIFT, check_ranges, plain_numbers
from ..sweeps import sweep_attrs
from .cells import CellJob
from .grid import Grid, correlation_roots, parameter_maps
from .observed import Observed

# Along a dimension that the data do not have, a lazy result gets chunks of about this many values.
_CHUNK_VALUES = 4_000_000


def simulate_like(
    model: Model,
    like: xr.DataArray | xr.Dataset,
    parameters: Any = None,
    correlation: Mapping[Hashable, Any] | None = None,
    n_realizations: int | None = None,
    rng: RandomState = None,
    *,
    error: Any = None,
    exposure: Any = None,
    band: Any = None,
    counts: bool = False,
    background: Any = None,
    time: Hashable | None = None,
    time_unit: Any = None,
) -> xr.Dataset:
    """Simulate one curve for each cell of an array, such as each pixel of a (time, lat, lon) cube.

    A cell's random numbers follow from the seed and its position, whatever the chunks and the order
    of the dimensions. Cells are independent, unless ``correlation`` says otherwise.

    Parameters
    ----------
    model : Model
    like : xarray.DataArray or xarray.Dataset
        With a time axis under any name, and any other dimensions. Its values serve only to find the
        gaps, where they are NaN. Its ``error``, ``exposure`` and ``band`` are used, unless those
        are given here. For a `Multiband` model a dimension of bands lies within each cell.
    parameters : xarray.Dataset or dict, optional
        Values for some of ``model.parameters``, or for ``redshift``, broadcast by dimension. A
        dimension that ``like`` lacks is added, as a list of values adds one of its own name. An
        attribute ``units`` is converted. A value may be NaN in a cell that has no data.
    correlation : dict, optional
        From a dimension to the correlation matrix of the noise along it. The noise must be Gaussian
        and differ between cells only in amplitude and mean. Measurement errors stay independent.
    n_realizations : int, optional
        Add a leading dimension ``realization`` of this size.
    error, exposure, band, counts, background, time_unit, rng
        As in `simulate`. ``error`` may also be a DataArray with any of the dimensions of ``like``.
    time : str, optional
        The coordinate that holds the times, if its name and its type do not show that.

    Returns
    -------
    xarray.Dataset
        ``signal`` with the dimensions, order, coordinates, gaps and chunks of ``like``, after any
        added dimensions. The other variables are those of `simulate`, and the ``parameters``.
        ``truth`` has values in the gaps too.

    Examples
    --------
    >>> from pulsenoise import DampedRandomWalk
    >>> cube = xr.DataArray(np.zeros((50, 3)), {"mjd": np.arange(50.0), "lat": [-30, 0, 30]})
    >>> tau = xr.DataArray([2.0, 5.0, 20.0], {"lat": cube.lat})
    >>> noise = simulate_like(DampedRandomWalk(tau=1), cube, {"tau": tau}, rng=1)
    >>> (cube + noise.signal).dims
    ('mjd', 'lat')
    """
    require_model(model)
    options = {"exposure": exposure, "band": band, "counts": counts, "background": background}
    observed = Observed(model, like, time, time_unit, error, options)
    grid, points = observed.grid, observed.point_dims
    maps = {} if parameters is None else parameter_maps(model, parameters, grid)
    for name, variable in maps.items():
        if along := [dim for dim in variable.dims if dim in points]:
            raise ValueError(
                f"parameters[{name!r}] varies along {along[0]!r}, which lies within each curve; "
                "give one value for each cell."
            )
    own = [dim for dim in grid.sizes if dim not in grid.added]
    # Sorted, so that transposing the data leaves each cell its number.
    cells = sorted((dim for dim in grid.sizes if dim not in points), key=str)
    if n_realizations is not None:
        _add_realizations(grid, positive_integer("n_realizations", n_realizations))
        cells.insert(0, "realization")
    roots = {} if correlation is None else correlation_roots(correlation, grid, cells)

    plain, sampling = match_units(model, observed.sampling)
    known = _known_values(model, sampling, maps)
    inputs = [*maps.values(), *observed.per_point.values()]
    chunks = _result_chunks(grid, [observed.chunks, *(v.chunksizes for v in inputs)])
    job = CellJob(
        model,
        place(plain, sampling, varied=known),
        sampling,
        observed.instrument,
        Seed.from_rng(rng),
        {v.attrs["parameter"]: v.attrs.get("units") for v in maps.values()},
        tuple(observed.per_point),
        tuple(grid.sizes[dim] for dim in points),
        list(roots.values()),
        math.prod(grid.sizes[dim] for dim in cells),
        grid.describer(cells),
        chunks is not None,
    )
    if chunks is None:
        mend = "Call like.chunk() first, for a lazy result"
        require_room(job.count, job.layout.times.size, len(job.instrument.names), "like", mend)
    else:
        # Whatever would make the chunks fail is refused now, if that needs no computing.
        job.prepare()
        check_ranges(plain, known, lambda place: "some cells")
    results = _apply(job, grid, cells, list(roots), points, inputs, chunks)

    variables = {}
    for name, result in results.items():
        variables[name] = result = result.transpose(*grid.added, *own)
        result.attrs = unit_attrs(sampling.signal_unit if result.dtype.kind == "f" else None)
    if "error" in observed.per_point:
        variables["error"] = observed.error.copy(deep=True)
    return _labelled(job, grid, variables, maps)


def _add_realizations(grid: Grid, count: int) -> None:
    if "realization" in grid.sizes:
        raise ValueError(
            "The data already have a dimension 'realization', and each gets its own noise; leave "
            "out n_realizations, or rename it."
        )
    require_room(count, 0, 0, mend="Ask for fewer")
    numbers = xr.DataArray(np.arange(count), {"realization": np.arange(count)})
    grid.align(numbers, "n_realizations", may_add=True)
    grid.added.insert(0, grid.added.pop())


def _known_values(
    model: Model, sampling: Sampling, maps: dict[str, xr.Variable]
) -> dict[str, Floats]:
    """The values of the parameters that are in memory, in the data's units and without NaN."""
    known = {}
    for variable in maps.values():
        if variable.chunks is None:
            name, unit = variable.attrs["parameter"], variable.attrs.get("units")
            values = variable.values[variable.notnull().values]
            known[name] = plain_numbers(
                model, name, values, unit, sampling.timeline, sampling.signal_unit
            )
    return known


def _result_chunks(grid: Grid, candidates: list[Mapping[Any, Any]]) -> dict[Any, Any] | None:
    """Along each dimension, the chunks of the first lazy input that has it. None if none is."""
    if not any(candidates):
        return None
    chunks = {dim: size for lazy in reversed(candidates) for dim, size in lazy.items()}
    chunks |= {d: (n,) for d, n in grid.sizes.items() if d not in chunks and d not in grid.added}
    room = _CHUNK_VALUES // max(1, math.prod(map(max, chunks.values())))
    for dim in reversed(grid.added):
        if dim not in chunks:
            chunks[dim] = step = max(1, min(room, grid.sizes[dim]))
            room //= step
    return chunks


def _apply(
    job: CellJob,
    grid: Grid,
    cells: list[Hashable],
    linked: list[Hashable],
    points: list[Hashable],
    inputs: list[xr.Variable],
    chunks: dict[Any, Any] | None,
) -> dict[str, xr.Variable]:
    """Run the job on every cell. A task needs all of the ``linked`` and the ``points`` axes."""
    whole = [*linked, *points]
    cores = [linked] * (1 + len(job.units)) + [whole] * len(job.per_point)
    work = None if chunks is None else _work_chunks(grid, chunks, whole)

    def prepared(variable: xr.Variable, core: list[Hashable]) -> xr.Variable:
        if work is not None:
            variable = variable.chunk({dim: work[dim] for dim in variable.dims})
        return variable.set_dims({dim: grid.sizes[dim] for dim in (*variable.dims, *core)})

    number, stride = xr.Variable((), 0), 1
    for dim in reversed(cells):
        number = prepared(xr.Variable(dim, np.arange(grid.sizes[dim]) * stride), []) + number
        stride *= grid.sizes[dim]
    names = job.instrument.names
    results = xr.apply_ufunc(
        job,
        *map(prepared, [number, *inputs], cores),
        input_core_dims=cores,
        output_core_dims=[whole] * len(names),
        dask="parallelized",
        output_dtypes=list(map(dtype_of, names)),
        dask_gufunc_kwargs={"output_sizes": {dim: grid.sizes[dim] for dim in points}},
        keep_attrs=False,
    )
    results = results if len(names) > 1 else [results]
    chunked = partial(xr.Variable.chunk, chunks=chunks)
    return dict(zip(names, results if chunks is None else map(chunked, results), strict=True))


def _work_chunks(grid: Grid, chunks: dict[Any, Any], whole: list[Hashable]) -> dict[Any, Any]:
    """Chunks that do not cut ``whole``. If the result's do, these are smaller along other axes."""
    from dask.array.core import normalize_chunks

    shape = tuple(grid.sizes.values())
    before = normalize_chunks(tuple(chunks[dim] for dim in grid.sizes), shape)
    is_cut = any(len(c) > 1 for dim, c in zip(grid.sizes, before, strict=True) if dim in whole)
    if is_cut:
        wanted = tuple(-1 if dim in whole else "auto" for dim in grid.sizes)
        before = normalize_chunks(wanted, shape, dtype=np.dtype(float), previous_chunks=before)
    return dict(zip(grid.sizes, before, strict=True))


def _labelled(
    job: CellJob, grid: Grid, variables: dict[str, xr.Variable], maps: dict[str, xr.Variable]
) -> xr.Dataset:
    """The result, with the parameters that let a selected cell give its own model."""
    result = grid.coords.drop_vars([*variables, "detected"], errors="ignore")
    for name, variable in maps.items():
        if name == REDSHIFT:
            del variable.attrs["parameter"]
        if not job.model.has_units and variable.attrs.get("units") == job.sampling.signal_unit:
            # The model's other parameters are plain numbers in this very unit.
            variable.attrs.pop("units", None)
        if name not in result.coords:
            variables[name] = variable
        elif result.variables[name].equals(variable):
            result.variables[name].attrs |= variable.attrs
    attrs = sweep_attrs(job.model, list(job.units)) | {"seed": job.seed.label}
    return result.assign(variables).assign_attrs(attrs | VERSIONS)
