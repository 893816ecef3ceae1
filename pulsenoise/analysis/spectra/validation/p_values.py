"""From the checks of curves and of simulations to p-values, allowing for fitted parameters.

A fit moves its parameters until its scores, the likelihood's gradient, are zero. That pulls every
check towards 1 by as much as it is correlated with them, which simulations from the fitted model do
not share. So the part of each check that the scores predict is taken off both. What is left does
not depend on the parameters' errors, to first order.
"""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr

from ....engines.schedule import Floats
from ....engines.seeding import Seed
from .checks import deviations, p_values

_FIXED = 0.02
"""A check that keeps less than this share of its variance has been fixed by the fit."""
_IDLE = 1e-3
"""A score that scatters less is rounding error: its parameter does not follow the data."""


def significance(
    measured: xr.DataArray, null: Floats, n_checks: int, slack: float, seed: Seed
) -> dict[str, xr.DataArray]:
    """`validate`'s p-values, ratios and deviations.

    The last axes of ``measured`` and of ``null`` hold the checks and then the scores.
    ``slack`` is the relative error of the checks' mean, for a model that is matched only roughly.
    """
    others, n_curves = measured.dims[:-1], int(np.prod(measured.shape[:-1]))
    item = measured.dims[-1]
    ratios, unsure = measured.rename({item: "check"}), np.full(n_checks, slack)
    if null.shape[1] > n_checks:
        allowance = fitting_allowance(null, n_checks)
        null = allowed(null, allowance)
        ratios = _along(allowed, measured, item, {"check": n_checks}, allowance)
        # Their mean is now known from the simulations alone, which matters to a mean of many.
        unsure = null.std(axis=0) / len(null) ** 0.5 + slack * (null != 1).any(axis=0)
    together = null if n_curves == 1 else _null_of_means(null, n_curves, unsure, seed)
    mean = ratios.mean(others)
    return {
        "p_value": _along(p_values, mean, "check", {}, together),
        "p_values": _along(p_values, ratios, "check", {}, null),
        "ratio": measured[..., :n_checks].mean(others).rename({item: "check"}),
        "deviation": _along(deviations, mean, "check", {"check": n_checks}, together),
    }


def fitting_allowance(null: Floats, n_checks: int) -> Floats:
    """The matrix from (ln checks, scores, 1) to the logarithms less what the scores predict.

    Logarithms, since a parameter's error scales a check. Each check then has a mean of 1 again,
    and one that the fit has fixed is always 1.
    """
    logs, scores = _logarithms(null[:, :n_checks]), null[:, n_checks:]
    centred, size = scores - scores.mean(axis=0), scores.std(axis=0)
    size[size < _IDLE] = np.inf
    slopes = np.linalg.lstsq(centred / size, logs, rcond=1e-6)[0] / size[:, None]
    rest = logs - centred @ slopes
    constant = scores.mean(axis=0) @ slopes - np.log(np.exp(rest).mean(axis=0))
    free = rest.var(axis=0) > _FIXED * logs.var(axis=0) + 1e-20
    return np.vstack([np.eye(n_checks), -slopes, constant]) * free


def allowed(items: Floats, allowance: Floats) -> Floats:
    """The checks with the `fitting_allowance` made, from checks and scores on the last axis."""
    checks, scores = np.split(items, [allowance.shape[1]], axis=-1)
    return np.exp(
        np.concatenate([_logarithms(checks), scores], -1) @ allowance[:-1] + allowance[-1]
    )


def _logarithms(checks: Floats) -> Floats:
    return np.log(np.maximum(checks, 1e-300))


def _null_of_means(null: Floats, n_curves: int, slack: Floats, seed: Seed) -> Floats:
    """Means of ``n_curves`` null curves, by resampling about the ratios' exact mean of 1.

    ``slack`` is the relative error of that mean, for each check.
    """
    generator, count = seed.child("resampling").generator(), len(null)
    pool = null / np.maximum(null.mean(axis=0), 1e-300)
    if n_curves <= 1000:
        means = np.array([pool[generator.integers(count, size=n_curves)].mean(0) for _ in pool])
    else:
        means = generator.multivariate_normal(pool.mean(0), np.cov(pool.T) / n_curves, count)
    return means * (1 + slack * generator.standard_normal(means.shape))


def _along(
    function: Any, values: xr.DataArray, dim: Any, out: dict[str, int], constant: Floats
) -> xr.DataArray:
    """``function(values, constant)``, which turns the dimension ``dim`` into those of ``out``."""
    axes = ["__row__", "__column__"]
    return xr.apply_ufunc(
        function,
        values,
        xr.Variable(axes, constant),
        input_core_dims=[[dim], axes],
        output_core_dims=[list(out)],
        dask="parallelized",
        output_dtypes=[np.float64],
        dask_gufunc_kwargs={"output_sizes": out},
        keep_attrs=False,
    )
