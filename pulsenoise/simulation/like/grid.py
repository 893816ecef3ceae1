"""The arguments of `simulate_like`, lined up with the dimensions of its data."""

from __future__ import annotations

import re
from collections.abc import Callable, Hashable, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ...engines.schedule import Floats
from ...models import Model
from ...models.parameters import as_quantity, is_quantity
from ..population.parameters import full_name

# A correlation matrix may be off by this much, as one that was stored in single precision is.
_ROUNDING = 1e-6
_OF_POSITION = re.compile(r"degrees?_?(north|east|N|E)")


class Grid:
    """The sizes and the coordinates of a result, which start as those of the data."""

    def __init__(self, sizes: Mapping[Hashable, int], like: xr.DataArray | xr.Dataset) -> None:
        self.sizes, self.added = dict(sizes), list[Hashable]()
        self._indexes = {dim: like.indexes[dim] for dim in sizes if dim in like.indexes}
        if isinstance(like, xr.Dataset):
            bounds = {coordinate.attrs.get("bounds") for coordinate in like.coords.values()}
            like = like.set_coords(bounds & like.data_vars.keys())
        self.coords = like.coords.to_dataset().copy(deep=True)
        for variable in self.coords.variables.values():
            # Those of an earlier sweep say nothing of this model.
            variable.attrs.pop("parameter", None)

    def align(self, array: xr.DataArray, name: str, *, may_add: bool = False) -> xr.Variable:
        """An array's values in the order of the data's labels, which must be the same labels."""
        for dim, size in array.sizes.items():
            if dim not in self.sizes:
                if not may_add:
                    raise ValueError(f"{name} has a dimension {dim!r}, which like does not have.")
                self._add(dim, array)
            elif size != self.sizes[dim]:
                raise ValueError(
                    f"{name} has {size} values along {dim!r}, where the data have "
                    f"{self.sizes[dim]}; bring it onto their grid with .sel or .interp_like."
                )
            elif dim in array.indexes:
                array = array.isel({dim: self.places(dim, array.indexes[dim], name)})
        if is_quantity(array.data):
            return xr.Variable(array.dims, array.data.value, {"units": str(array.data.unit)})
        return array.variable.to_base_variable()

    def _add(self, dim: Hashable, array: xr.DataArray) -> None:
        self.sizes[dim] = array.sizes[dim]
        self.added.append(dim)
        if dim in array.indexes:
            self._indexes[dim] = array.indexes[dim]
            self.coords = self.coords.assign_coords(
                array[dim].reset_coords(drop=True).copy().coords
            )

    def places(self, dim: Hashable, labels: pd.Index, name: str) -> Any:
        """Where each of the data's labels along ``dim`` stands among as many other ``labels``."""
        own = self._indexes.get(dim)
        if own is None or own.equals(labels):
            return slice(None)
        places = labels.get_indexer(own) if labels.is_unique else np.full(len(own), -1)
        if (places < 0).any():
            raise ValueError(
                f"{name} does not align with the data along {dim!r}: it has no single label "
                f"{own[places < 0].tolist()[0]!r}. Bring it onto their grid with .sel or "
                ".interp_like."
            )
        return places

    def describer(self, dims: list[Hashable]) -> Callable[[int], str]:
        """A function that names the cell of a number, where cells are counted through ``dims``."""
        labels = {dim: self._indexes.get(dim, range(self.sizes[dim])) for dim in dims}
        return partial(_describe, labels)


def _describe(labels: dict[Hashable, Any], cell: int) -> str:
    places = np.unravel_index(cell, list(map(len, labels.values())))
    named = [f"{dim}={labels[dim][i]}" for dim, i in zip(labels, places, strict=True)]
    return f"the cell at {', '.join(named)}" if named else "the one cell"


def parameter_maps(model: Model, parameters: Any, grid: Grid) -> dict[str, xr.Variable]:
    """By the caller's names, each with its full name in the attribute "parameter"."""
    if isinstance(parameters, pd.DataFrame):
        parameters = parameters.to_xarray()
    if isinstance(parameters, xr.Dataset):
        known = [f".{name}" for name in model.parameters]
        coords = [k for k in parameters.coords if any(n.endswith(f".{k}") for n in known)]
        parameters = {name: parameters[name] for name in (*coords, *parameters.data_vars)}
    if not isinstance(parameters, Mapping):
        raise TypeError(
            "parameters must be a Dataset, or a dict of DataArrays such as {'tau': tau_map}, not "
            f"{type(parameters).__name__}."
        )
    maps: dict[str, xr.Variable] = {}
    for name, values in parameters.items():
        full, called = full_name(model, name), f"parameters[{name!r}]"
        if any(other.attrs["parameter"] == full for other in maps.values()):
            raise ValueError(f"parameters names {full!r} twice; keep one.")
        if not isinstance(values, xr.DataArray):
            values = _as_array(name, values)
        variable = grid.align(values, called, may_add=True).copy(deep=True)
        unit = str(variable.attrs.get("units") or "")
        # xarray hands the unit of a latitude or a longitude on to a map that is made from it.
        units = {"units": unit} if unit and not _OF_POSITION.fullmatch(unit) else {}
        variable.attrs = {"parameter": full, **units}
        maps[name] = variable
    return maps


def _as_array(name: str, values: Any) -> xr.DataArray:
    """A number, a Series along its index, or a list as a new dimension of its own name."""
    if isinstance(values, pd.Series | xr.Variable | tuple):
        return xr.Dataset({"values": values})["values"]
    values = as_quantity(values) if isinstance(values, str) else values
    attrs = {"units": str(values.unit)} if is_quantity(values) else {}
    values = np.asarray(values)
    if values.ndim > 1:
        raise ValueError(f"parameters[{name!r}] has no named dimensions; give it as a DataArray.")
    return xr.DataArray(values, {name: values} if values.ndim else {}, attrs=attrs)


def correlation_roots(correlation: Any, grid: Grid, cells: list[Hashable]) -> dict[Any, Floats]:
    """For each correlated dimension, the symmetric square root of its matrix."""
    if not isinstance(correlation, Mapping):
        raise TypeError(
            "correlation must be a dict from a dimension to a matrix, such as {'star': matrix}, "
            f"not {type(correlation).__name__}."
        )
    for dim in correlation:
        if dim not in cells:
            raise ValueError(f"correlation names {dim!r}; choose a dimension from {cells}.")
    return {dim: _root(correlation[dim], dim, grid) for dim in sorted(correlation, key=str)}


def _root(given: Any, dim: Hashable, grid: Grid) -> Floats:
    name, size = f"correlation[{dim!r}]", grid.sizes[dim]
    matrix = np.asarray(given)
    if matrix.shape != (size, size) or matrix.dtype.kind not in "fiu":
        raise ValueError(
            f"{name} is {matrix.dtype} of shape {matrix.shape}; give {size} × {size} numbers, a "
            f"row and a column for each {dim}."
        )
    for axis in range(2):
        labels = given.axes[axis] if isinstance(given, pd.DataFrame) else None
        if isinstance(given, xr.DataArray):
            labels = given.indexes.get(given.dims[axis])
        if labels is not None and not isinstance(labels, pd.RangeIndex):
            matrix = matrix.take(np.arange(size)[grid.places(dim, labels, name)], axis)
    matrix, problem = matrix.astype(float), None
    if not np.isfinite(matrix).all():
        problem = "it holds NaN or infinity"
    elif abs(matrix - matrix.T).max(initial=0) > _ROUNDING:
        problem = "it is not symmetric"
    elif abs(matrix.diagonal() - 1).max(initial=0) > _ROUNDING:
        problem = (
            "its diagonal is not 1. Divide a covariance by the amplitudes, which go in parameters"
        )
    else:
        variances, directions = np.linalg.eigh((matrix + matrix.T) / 2)
        if (least := variances.min(initial=0)) < -_ROUNDING * np.sqrt(size):
            problem = f"it has a negative eigenvalue, {least:.3g}, so no cells can be so correlated"
    if problem:
        raise ValueError(f"{name} is not a correlation matrix: {problem}.")
    # The square root would magnify the rounding of a zero.
    variances[variances < 1e-14 * size] = 0.0
    return np.asarray(directions * np.sqrt(variances) @ directions.T)
