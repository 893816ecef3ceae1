"""What `validate` shows of the data, with the first curve measured by astropy."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import xarray as xr

from ....engines.schedule import Floats
from ....gp.layout import match_units
from ....models import Model
from ....series import LightCurves, Sampling, build_dataset
from ....series.curves import clear_of
from ....series.mapping import ITEM, map_curves
from ...frequencies import frequency_axis
from ...rows import errors_of, units
from ..periodogram.astropy_methods import Method, by_astropy
from ..periodogram.expected import NAMES
from ..periodogram.moments import without_terms
from .checks import N_FREQUENCIES, Checks

ASTROPY = Method("cython")
RESULT_NAMES = (
    *NAMES,
    *("frequency", "psd", "power", "first_power", "whitened_power", "kernel_difference"),
    *("check", "ratio", "deviation", "p_value", "p_values"),
)


@dataclass(frozen=True)
class _ByAstropy:
    """For one curve: astropy's periodogram, and then the kernel's largest departure from it."""

    checks: Checks

    def __call__(self, sampling: Sampling, rows: Floats) -> Floats:
        periodogram, rows = self.checks.periodogram, without_terms(self.checks.process, rows)
        power = by_astropy(ASTROPY, periodogram, rows[0])
        difference = (abs(periodogram(rows)[0] - power) / (power + power.mean() + 1e-300)).max()
        # Both round a phase of many turns, each in its own way.
        if not difference <= 1e-8 + 1e-12 * periodogram.frequency[-1] * periodogram.times.max():
            raise RuntimeError(
                f"pulsenoise's periodogram differs from astropy's by {difference:.1e}, so the test "
                "cannot be trusted. This is a fault in one of them; please report it."
            )
        return np.append(power * self.checks.scale, difference)[None]


def plot_data(
    model: Model, checks: Checks, curves: LightCurves, alike: LightCurves, powers: xr.DataArray
) -> xr.Dataset:
    """What `plot.validation` draws. ``powers`` holds the two periodograms of every curve."""
    sampling, others = match_units(model, curves.sampling)[1], curves.signal.dims[:-1]
    first = curves.signal.isel(dict.fromkeys(others, 0), drop=True)
    shown = {"signal": first.data.copy()}
    if alike.sampling.error is not None:
        shown["error"] = np.array(errors_of(curves, 0))
    result = clear_of(build_dataset(sampling.copy(), shown, attrs={}), *RESULT_NAMES)

    density = units(sampling, time=1, signal=2)
    spectra = dict(zip(NAMES, checks.expectation, strict=True))
    spectra["psd"] = checks.process.layout.model.psd(checks.frequency)
    result.update({name: ("frequency", values, density) for name, values in spectra.items()})
    one = LightCurves(alike.sampling, first, None, {})
    astropys = map_curves(_ByAstropy(checks), one, {"frequency": N_FREQUENCIES + 1})
    mean = powers.mean(others).rename({ITEM: "frequency"})
    return result.assign(
        power=(mean if others else astropys)[:N_FREQUENCIES].assign_attrs(density),
        first_power=astropys[:N_FREQUENCIES].assign_attrs(density),
        kernel_difference=astropys[N_FREQUENCIES],
        whitened_power=mean[N_FREQUENCIES:],
    ).assign_coords(frequency=frequency_axis(checks.frequency, sampling))
