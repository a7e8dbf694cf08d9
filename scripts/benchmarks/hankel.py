"""Run pydrr beside the Hankel matricization on the same inputs, one thread each.

Needs the `bench` extra. The data folder holds plane5d.mat (github.com/aaspip/data, by Y. Chen), on
which pydrr takes many minutes. pydrr is told the true number of events and damps with the power 2,
which beat 3 and 4 on small inputs of this kind. seisrecon is told only the band, and its time is
the whole job's.
"""

import contextlib
import importlib
import io
import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import scipy.io
from threadpoolctl import threadpool_limits

import seisrecon
from benchmarks.running import Rows, Setup
from seisrecon.traces import Array

DT, BAND = 0.004, (5, 100)
EVENTS = 3
NOISE = 0.25  # of the peak amplitude
NOISY_FRACTION = 0.02
PYDRR_DAMPING, PYDRR_ITERATIONS = 2, 10
# Each synthetic's shape, with time last, and the fraction of its traces that is recorded.
SYNTHETICS = [((24, 24, 64), 0.5), ((8, 8, 6, 6, 32), 0.3)]


def plane_events(shape: tuple[int, ...], rng: np.random.Generator) -> Array:
    """Ricker wavelets of 30 Hz along planes, with a peak of one."""
    *places, times = np.meshgrid(*(np.arange(n) - n / 2 for n in shape), indexing="ij", sparse=True)
    total, steepest = np.zeros(shape), shape[-1] / 100
    for centre in np.linspace(-0.2, 0.2, EVENTS) * shape[-1]:
        arrival = centre + sum(rng.uniform(-steepest, steepest) * place for place in places)
        square = (np.pi * 30 * DT * (times - arrival)) ** 2
        total += (1 - 2 * square) * np.exp(-square)
    return total / total.max()


def damage(truth: Array, fill: float, noisy_fraction: float) -> Array:
    """Drop traces, add Gaussian noise, and bury some traces in noise thirty times their size."""
    rng = np.random.default_rng(0)
    kept = rng.random(truth.shape[:-1]) < fill
    traces = truth[kept] + NOISE * rng.standard_normal(truth[kept].shape)
    for row in rng.choice(len(traces), round(noisy_fraction * len(traces)), replace=False):
        traces[row] += 30 * traces[row].std() * rng.standard_normal(truth.shape[-1])
    recorded = np.zeros(truth.shape, np.float32)
    recorded[kept] = traces
    return recorded


def run_seisrecon(recorded: Array) -> Array:
    return seisrecon.interpolate(
        recorded,
        axes="mx,my,t" if recorded.ndim == 3 else "mx,my,hx,hy,t",
        dt=DT,
        matricization="hankel",
        replace_recorded=True,
        fmin=BAND[0],
        fmax=BAND[1],
        jobs=1,
    ).data


def load_pydrr() -> Any:
    # Its release uses two names that NumPy 2 removed.
    vars(np).update(complex_=np.complex128, mat=np.asmatrix)
    return importlib.import_module("pydrr")


def run_pydrr(recorded: Array) -> Array:
    """Its simultaneous reconstruction and denoising, with the data's weight falling to zero."""
    pydrr = load_pydrr()
    solve = pydrr.drr3drecon if recorded.ndim == 3 else pydrr.drr5drecon
    data = np.moveaxis(recorded, -1, 0).astype(float)
    mask = np.broadcast_to(data.any(axis=0), data.shape).astype(float)
    weights = np.linspace(1, 0, PYDRR_ITERATIONS)
    with contextlib.redirect_stdout(io.StringIO()):
        result = solve(
            data, mask, *BAND, DT, EVENTS, PYDRR_DAMPING, PYDRR_ITERATIONS, mode=1, a=weights
        )
    return np.moveaxis(result, 0, -1)


def inputs(setup: Setup) -> Iterator[tuple[str, Array, float]]:
    for shape, fill in [((10, 10, 32), 0.5)] if setup.tiny else SYNTHETICS:
        yield " x ".join(map(str, shape)), plane_events(shape, np.random.default_rng(1)), fill
    if setup.data:
        truth = np.moveaxis(scipy.io.loadmat(setup.data / "plane5d.mat")["data5d"], 0, -1)
        yield "plane5d.mat", truth / truth.max(), 0.3


def timed(run: Callable[[Array], Array], recorded: Array, truth: Array) -> tuple[float, float]:
    """The SNR on all traces, and the CPU seconds taken."""
    start = time.process_time()
    result = run(recorded)
    seconds = time.process_time() - start
    return seisrecon.snr(truth, result), seconds


def measure(setup: Setup) -> Rows:
    """A label and a figure for each input, without and with noisy traces."""
    # Imports stay out of both times, and come before the limit so that it reaches every BLAS.
    load_pydrr()
    run_seisrecon(damage(plane_events((8, 8, 64), np.random.default_rng(1)), 0.5, 0))
    rows = []
    with threadpool_limits(1):
        for name, truth, fill in inputs(setup):
            for noisy_fraction in (0, NOISY_FRACTION):
                recorded = damage(truth, fill, noisy_fraction)
                ours, our_time = timed(run_seisrecon, recorded, truth)
                theirs, their_time = timed(run_pydrr, recorded, truth)
                label = f"{name}, {1 - fill:.0%} missing, {noisy_fraction:.0%} noisy traces"
                figure = (
                    f"{ours:.1f} dB in {our_time:.2f} s; pydrr {theirs:.1f} dB in "
                    f"{their_time:.1f} s; {their_time / our_time:.0f} times as fast"
                )
                rows.append((label, figure))
    return rows
