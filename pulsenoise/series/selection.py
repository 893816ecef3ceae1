"""Choosing rows by band, by object and by quality flag."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from ..notes import Note, warn
from ..tables.questions import option
from ..tables.screening import count_dropped
from ..times.column import as_column
from ..times.spelling import as_text
from .dataset import as_dataset


def list_labels(values: NDArray[Any]) -> str:
    """The commonest labels with their numbers of rows."""
    counts = pd.Series(values).value_counts()
    listed = ", ".join(f"{str(label)!r} ({count} rows)" for label, count in counts[:10].items())
    return listed + (f" and {len(counts) - 10} more" if len(counts) > 10 else "")


def _with_variables(data: Any, *names: str) -> xr.Dataset:
    """A Dataset that has these variables, as it is; anything else by way of `as_dataset`."""
    if not isinstance(data, xr.Dataset):
        return as_dataset(data)
    ready = "format_version" in data.attrs or data.variables.keys() >= set(names)
    return data if ready else as_dataset(data)


def select(ds: Any, band: Any = None, object: Any = None) -> xr.Dataset:
    """Keep the rows of some bands or objects.

    Parameters
    ----------
    ds : Dataset
        Or any container that `as_dataset` takes.
    band, object : label or list of labels, optional
        Compared as text, so ``7`` and ``"7"`` are one object. Case matters: r is not R.

    Returns
    -------
    xarray.Dataset

    Examples
    --------
    >>> data = {"time": [0, 1, 2], "mag": [15.0, 16.0, 15.1], "band": ["g", "r", "g"]}
    >>> select(data, band="g").time.values
    array([0, 2])
    """
    choices = {k: v for k, v in (("object", object), ("band", band)) if v is not None}
    ds = _with_variables(ds, *choices)
    for label, choice in choices.items():
        if label not in ds.variables or ds[label].ndim > 1:
            raise ValueError(
                Note(
                    "no_labels",
                    "cannot select {label}={choice!r}: the data have no {label} labels; if a "
                    "column holds them, name it with {option}",
                    label=label,
                    choice=choice,
                    option=option(label),
                )
            )
        present = as_text(as_column(ds[label], label))
        wanted = as_text(as_column(choice, label)).ravel()
        if not wanted.size or not np.isin(wanted, present).all():
            raise ValueError(
                f"{label}={choice!r} is not in the data; choose from {list_labels(present.ravel())}"
            )
        if present.ndim:
            ds = ds.isel({ds[label].dims[0]: np.isin(present, wanted)})
    return ds


def drop_flagged(ds: Any, *, bitmask: int | None = None, keep: Any = None) -> xr.Dataset:
    """Leave out rows by their quality flag: by default, all whose flag is not zero.

    Parameters
    ----------
    ds : Dataset
        Or any container that `as_dataset` takes.
    bitmask : int, optional
        Leave out only the rows that have one of these bits set.
    keep : label or list of labels, optional
        Keep only the rows with these flags, such as ``["A", "B"]``.

    Returns
    -------
    xarray.Dataset
        With the number of rows left out in ``attrs["dropped_flagged"]``.
    """
    ds = _with_variables(ds, "flag")
    if "flag" not in ds.variables:
        raise ValueError(
            Note(
                "no_flags",
                "the data have no quality flags; if a column holds them, name it with {option}",
                option=option("flag"),
            )
        )
    if bitmask is not None and keep is not None:
        raise ValueError(f"give bitmask={bitmask!r} or keep={keep!r}, not both")
    if ds["flag"].ndim != 1:
        raise ValueError(
            f"the flags lie along {ds['flag'].dims}, so they do not mark whole rows; blank the "
            "flagged points instead, as with ds.assign(signal=ds.signal.where(ds.flag == 0))"
        )
    flags = ds["flag"].values
    if keep is not None:
        text = flags.dtype.kind in "OUST"
        good = np.isin(flags, np.asarray(keep, dtype=str if text else float))
    elif flags.dtype.kind not in ("iubf" if bitmask is None else "iub"):
        raise ValueError(
            f"the flags are not whole numbers: {list_labels(flags)}; list the good ones with keep="
        )
    else:
        good = (flags if bitmask is None else flags.astype(np.int64) & bitmask) == 0
    if keep is None and bitmask is None and good.size > 10 * good.sum():
        warn(
            Note(
                "mostly_flagged",
                "{count} of {total} rows are flagged and left out, so 0 may not be what marks a "
                "good row. The flags are {flags}; list the good ones with keep=",
                count=int((~good).sum()),
                total=good.size,
                flags=list_labels(flags),
            )
        )
    attrs = dict(ds.attrs)
    count_dropped(attrs, "flagged", int((~good).sum()))
    return ds.isel({ds["flag"].dims[0]: good}).assign_attrs(attrs)
