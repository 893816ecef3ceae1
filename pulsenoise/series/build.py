"""Results as Datasets."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from xarray.indexes import PandasIndex

from .sampling import Sampling
from .schema import VERSIONS


def build_dataset(
    sampling: Sampling, variables: Mapping[str, Any], *, attrs: Mapping[str, Any]
) -> xr.Dataset:
    """Label arrays with a sampling's coordinates, without copying them.

    Parameters
    ----------
    sampling : Sampling
    variables : dict of str to array
        NumPy or dask arrays of shape ``(n,)`` or ``(realizations, n)``. Those of floating-point
        type are given the sampling's ``signal_unit``; counts are given none.
    attrs : dict
        The versions of the package and of the format are added.

    Returns
    -------
    xarray.Dataset
    """
    sizes: dict[Hashable, int] = {}
    size = sampling.timeline.offsets.size
    contents: dict[Hashable, xr.Variable] = {}
    for label, array in variables.items():
        if array.ndim == 2:
            sizes.setdefault("realization", array.shape[0])
        if array.shape not in ((size,), (sizes.get("realization"), size)):
            raise ValueError(
                f"{label} has shape {array.shape}, which does not fit {size} times"
                + (f" and {sizes['realization']} realizations" if sizes else "")
            )
        measured = sampling.signal_unit is not None and array.dtype.kind == "f"
        units = {"units": sampling.signal_unit} if measured else None
        dims = ("realization", "time")[-array.ndim :]
        contents[label] = xr.Variable(dims, array, units, fastpath=True)

    coords = dict(sampling.coords)
    if sizes:
        coords["realization"] = xr.Variable(
            ("realization",), np.arange(sizes["realization"]), fastpath=True
        )
    sizes["time"] = size
    attrs = {**attrs, **VERSIONS}

    # The public constructor aligns and merges, which takes longer than a short simulation.
    construct = getattr(xr.Dataset, "_construct_direct", None)
    if construct is None:
        return xr.Dataset(contents, coords, attrs)
    indexes: dict[Hashable, PandasIndex] = {}
    for label, variable in coords.items():
        if label in sizes:
            values = variable.values
            index = pd.Index(values, name=label, copy=False)
            indexes[label] = PandasIndex(index, label, values.dtype, fastpath=True)
            contents.update(indexes[label].create_variables({label: variable}))
        else:
            contents[label] = variable.copy(deep=False)
    return construct(contents, set(coords), sizes, attrs, indexes)
