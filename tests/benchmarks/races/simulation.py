"""Simulations."""

import subprocess
import sys
import warnings
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

import pulsenoise as pn
from tests.benchmarks.races import BENDING, ONE_OVER_F, RED, WALK, Race, celerite_kernel, uneven

RED_16 = RED.replace(tolerance=2.2e-4)
WALKS = {"tau": (10, 1000), "sigma": (0.1, 1)}
WALKS_AND_LINES = {"tau": (10, 1000), "0.sigma": (0.1, 1)}
WALKS_AND_LINES |= {"frequency": (0.01, 1), "quality": (2, 20), "1.sigma": (0.01, 0.3)}
PULSES = {"rate": (0.1, 1), "decay": (0.01, 0.1), "amplitude": (0.5, 2)}
BENDS = {"alpha_low": (0.5, 1.5), "alpha_high": (2, 3), "f_bend": (0.003, 0.1), "sigma": (0.1, 1)}


def celerite_sample(coefficients, times, size=None, diag=None, exposure=None):
    from celerite2 import GaussianProcess, terms

    kernel = celerite_kernel(*coefficients)
    kernel = terms.TermConvolution(kernel, exposure) if exposure else kernel
    return GaussianProcess(kernel, times, diag=diag).sample(size=size)


def list_scan(model, slowest):
    """The peer's pulses are drawn beforehand, which flatters it."""
    times, burn_in = uneven(2**18), model.n_decay / slowest
    pulses = pn.draw_pulses(model, -burn_in, times[-1], start_empty=True, rng=1)
    every = np.concatenate([np.arange(-burn_in, 0), times])
    pn.superpose(pulses, every[:9], method="direct")
    return partial(pn.simulate, model, times), partial(pn.superpose, pulses, every, method="direct")


def gaussian(model, count, size, peer_model):
    times, coefficients = uneven(count), peer_model.mixture().coefficients
    assert peer_model is model or len(coefficients[0]) == 16
    # celerite2 cannot factor a steep spectrum without a little noise on the diagonal.
    diag = np.full(count, 1e-10) if coefficients[3].any() else None
    ours = partial(pn.simulate, model, times, n_realizations=size)
    return ours, partial(celerite_sample, coefficients, times, size, diag)


def normals():
    ours = partial(pn.simulate, RED, uneven(1000), n_realizations=10_000)
    return ours, lambda: np.random.default_rng().standard_normal((10_000, 1000))


def small_calls(kind, *arguments):
    """Both sides build the process anew in every call; celerite2 is handed its terms."""
    times, coefficients = uneven(200), kind(*arguments).mixture().coefficients
    return (
        lambda: [pn.simulate(kind(*arguments), times, rng=i) for i in range(300)],
        lambda: [celerite_sample(coefficients, times) for _ in range(300)],
    )


def small_datasets():
    """The peer does no simulating at all."""
    ours, times = small_calls(pn.DampedRandomWalk, 100)[0], uneven(200)
    return ours, lambda: [xr.Dataset({"x": ("time", times)}, {"time": times}) for _ in range(300)]


def stingray_simulator(model, step, size):
    """Gives one curve on a grid. Its warnings are about error bars, which are not used here."""
    with warnings.catch_warnings(action="ignore"):
        from stingray.simulator import Simulator

    simulator = Simulator(dt=step, N=size, mean=10, rms=0.1, random_state=1)
    spectrum = model.psd(np.fft.rfftfreq(size, step)[1:])

    def draw():
        with warnings.catch_warnings(action="ignore"):
            return simulator.simulate(spectrum).counts

    return draw


def stingray_curves(times, step, count):
    """The grid is ten baselines long, so that rescaling each curve to σ does little harm."""
    size = round(10_000 / step)
    draw, grid = stingray_simulator(RED, step, size), np.arange(size) * step
    return lambda: [np.interp(times, grid, draw()) for _ in range(count)]


def interpolated(step):
    times = uneven(1000, 999)
    return partial(pn.simulate, RED, times, n_realizations=20), stingray_curves(times, step, 20)


def even_grid(peer):
    size, generator = 2**20, np.random.default_rng()
    ours = partial(pn.simulate, RED, np.arange(size, dtype=float))
    if peer == "stingray":
        return ours, stingray_simulator(RED, 1.0, size)
    amplitude = RED.psd(np.fft.rfftfreq(size)) ** 0.5
    return ours, lambda: np.fft.irfft(amplitude * generator.standard_normal(size + 2).view(complex))


def survey(objects, model, ranges, exposure=None):
    """A catalogue's call, with its times and its parameters, which are uniform in ``ranges``."""
    generator = np.random.default_rng(1)
    times = np.sort(generator.uniform(0, 3000, (objects, 200)))
    if exposure:
        # One telescope's exposures do not overlap, and celerite2's may not.
        times += 1.1 * exposure * np.arange(200)
    table = pd.DataFrame({"object": np.repeat(np.arange(objects), 200), "time": times.ravel()})
    if exposure:
        table["exposure"] = exposure
    parameters = pd.DataFrame({k: generator.uniform(*ends, objects) for k, ends in ranges.items()})
    return partial(pn.simulate_catalog, model, table, parameters=parameters), times, parameters


def catalog(objects, model, ranges, exposure=None):
    """celerite2 is handed each object's terms."""
    ours, times, parameters = survey(objects, model, ranges, exposure)
    terms = [model.replace(row).mixture().coefficients for row in parameters.to_dict("records")]
    diag = np.full(200, 1e-10) if isinstance(model, pn.BendingPowerLaw) else None
    peer = partial(celerite_sample, diag=diag, exposure=exposure)
    return ours, lambda: [peer(*one) for one in zip(terms, times, strict=True)]


def cube(cells=100_000):
    """Each cell has its own damping time. celerite2 is handed a tenth of them, as terms."""
    times, tau = uneven(200, 3000), np.random.default_rng(1).uniform(10, 1000, cells)
    like = xr.DataArray(np.zeros((cells, 200)), {"time": times}, ("cell", "time"))
    ours = partial(pn.simulate_like, WALK, like, xr.Dataset({"tau": ("cell", tau)}))
    terms = [WALK.replace(tau=one).mixture().coefficients for one in tau[: cells // 10]]
    return ours, lambda: [celerite_sample(one, times) for one in terms]


def templates():
    """A table of 100 points, with each object's own period, epoch and amplitude."""
    phase = np.arange(100) / 100
    star = WALK + pn.Template((phase, np.sin(2 * np.pi * phase**2)), period=1)
    own = {"period": (0.3, 0.9), "t0": (0, 1), "amplitude": (0.2, 1)}
    return survey(100_000, star, WALKS | own)[0], survey(100_000, WALK, WALKS)[0]


def against_walks(objects, model, ranges):
    return survey(objects, model, ranges)[0], survey(objects, WALK, WALKS)[0]


def first_call():
    def python(code):
        return partial(subprocess.run, [sys.executable, "-c", code], check=True)

    ours = "import pulsenoise as pn; pn.simulate(pn.PowerLaw(1.5, 1e-3, 10), range(200), rng=1)"
    return python(ours), python("import xarray, numba")


_ENSEMBLE = "10,000 realizations × 1,000 epochs, α = 1.5, 4 decades"
_EVEN = "one series of 2²⁰ even samples"
_WALKS = "a catalogue of as many Gaussian walks"
_SCAN = "the paper's list scan, compiled"


RACES = [
    Race("the paper's 1/f case, 2¹⁸ uneven samples", _SCAN, partial(list_scan, ONE_OVER_F, 0.0001)),
    Race("the paper's single-rate case", _SCAN, partial(list_scan, pn.PulseNoise(1, 0.001), 0.001)),
    Race(_ENSEMBLE, "NumPy's normals of that shape", normals),
    Race(_ENSEMBLE, "celerite2, 16 real terms", partial(gaussian, RED, 1000, 10000, RED_16)),
    Race(
        "one series of 10⁶ samples",
        "celerite2, 16 real terms",
        partial(gaussian, RED, 10**6, None, RED_16),
    ),
    Race(
        "bending law, 1,000 × 1,000 epochs",
        "celerite2, same terms",
        partial(gaussian, BENDING, 1000, 1000, BENDING),
    ),
    Race(
        "one call, 200 epochs, power law",
        "celerite2, same terms",
        partial(small_calls, pn.PowerLaw, 1.5, 0.001, 10),
        300,
    ),
    Race(
        "one call, 200 epochs, damped random walk",
        "celerite2",
        partial(small_calls, pn.DampedRandomWalk, 100),
        300,
    ),
    Race("import and first call, code cached", "`import xarray, numba`", first_call),
    Race(
        "catalogue, 100,000 damped random walks × 200 epochs",
        "a loop over celerite2",
        partial(catalog, 100000, WALK, WALKS),
    ),
    Race(
        "`simulate_like`, 100,000 cells × 200 shared epochs, each with its own τ",
        "a loop over celerite2",
        cube,
        share=0.1,
    ),
    Race(
        "catalogue, 100,000 templates on walks × 200 epochs, each with its own period",
        "the same catalogue without the template",
        templates,
    ),
    Race(
        "catalogue, 20,000 power-law slopes × 200 epochs",
        "a loop over celerite2",
        partial(catalog, 20000, RED, {"alpha": (0.5, 1.9), "sigma": (0.1, 1)}),
    ),
    Race(
        "catalogue, 20,000 damped random walks + QPO × 200 exposures of 30 s",
        "a loop over celerite2, same terms",
        partial(catalog, 20000, WALK + pn.QPO(0.1, 5), WALKS_AND_LINES, 30 / 86400),
    ),
    Race(
        "catalogue, 3,000 bending laws × 200 epochs",
        "a loop over celerite2, same terms",
        partial(catalog, 3000, BENDING, BENDS),
    ),
    Race(
        "catalogue, 20,000 trains of about 1,600 pulses × 200 epochs, each with its own rate",
        _WALKS,
        partial(against_walks, 20000, pn.PulseNoise(1, 0.1), PULSES),
    ),
    Race(
        "catalogue, 2,000 log-normal walks × 200 epochs, each with its own τ and σ",
        _WALKS,
        partial(against_walks, 2000, pn.LogNormal(WALK.replace(sigma=0.3, mean=1)), WALKS),
    ),
    *(
        Race(
            "20 realizations × 1,000 uneven epochs",
            f"stingray, grid step {step:g} d, interpolated",
            partial(interpolated, step),
        )
        for step in (1.0, 0.1, 0.01)
    ),
    Race(_EVEN, "stingray", partial(even_grid, "stingray")),
    Race(_EVEN, "a bare inverse FFT in NumPy", partial(even_grid, "numpy")),
    Race(
        "one damped random walk of 10⁶ samples",
        "celerite2",
        partial(gaussian, WALK, 10**6, None, WALK),
    ),
    Race(
        "one call, 200 epochs, damped random walk",
        "`xarray.Dataset(...)` alone",
        small_datasets,
        300,
    ),
]


def long_series():
    pn.simulate(RED, uneven(10**6))


def whole_cube():
    cube()[0]()


MEMORY = {
    "one Gaussian series of 10⁶ samples": long_series,
    "`simulate_like`, 100,000 cells × 200 epochs, a result of 160 MB": whole_cube,
}
