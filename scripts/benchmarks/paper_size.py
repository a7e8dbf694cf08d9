"""The paper's slice: 101 x 101 sources, 201 x 201 receivers, 80% missing, 1% outliers."""

import time
from pathlib import Path

import h5py
import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.running import Rows, Setup, seisrecon
from seisrecon import snr
from seisrecon.methods.base import Budget, Controls, Slice
from seisrecon.methods.lowrank import LowRank
from seisrecon.optim.lowrank.solver import Sweep
from seisrecon.pipeline.execute.resources import allowed_cores
from seisrecon.synthetic import damage
from seisrecon.synthetic.surveys import make_survey

RANK, HERTZ, SWEEPS = 75, 3.0, 12
OUTLIERS = 0.01  # of the recorded entries


def write_slice(path: Path, data: Slice) -> None:
    grid = data.grid
    with h5py.File(path, "w") as file:
        stored = file.create_dataset("data", grid.shape, "c8", chunks=(1, 1, *grid.channel_shape))
        stored.attrs["axes"] = ",".join(grid.names)
        for shot, values in zip(data.ensembles, data.values, strict=True):
            stored[np.unravel_index(shot, grid.ensemble_shape)] = values.reshape(grid.channel_shape)
        for axis in grid.axes:
            file[axis.name] = axis.positions


def gemm_rate(side: int) -> float:
    square = np.random.default_rng(0).standard_normal((side, 2 * side), "f4").view(np.complex64)
    out = square.copy()
    with threadpool_limits(allowed_cores()):  # the solver keeps BLAS to one thread
        start = time.perf_counter()
        np.matmul(square, square, out=out)
        return 8 * side**3 / (time.perf_counter() - start)


def sweep_cost(data: Slice, gemm_side: int) -> tuple[float, float]:
    """Seconds and fraction of a GEMM's rate: medians at full rank, of the paper's model and ball.

    A shared machine changes speed from second to second, so a GEMM runs after every sweep.
    """
    budget = Budget("l0", OUTLIERS, is_share=True)
    controls = Controls(
        budget,
        matricization="sxrx",
        rank=RANK,
        smooth=0,
        iterations=SWEEPS,
        threads=allowed_cores(),
    )
    start, before, costs = 0.0, 0.0, []

    def mark(sweep: Sweep) -> None:
        nonlocal start, before
        seconds, after = time.perf_counter() - start, gemm_rate(gemm_side)
        if sweep.factors[0].shape[1] == RANK:
            costs.append((seconds, sweep.flops / seconds / ((before + after) / 2)))
        time.sleep(0.1)  # until BLAS's threads have stopped spinning
        start, before = time.perf_counter(), after

    LowRank().fit(data, controls, {"rank": RANK}, mark)
    seconds, fraction = np.median(costs, axis=0)
    return float(seconds), float(fraction)


def dense_sweep_seconds(side: int) -> float:
    """The three products with the dense matrix that Algorithm 4 as printed needs."""
    dense, factor = np.ones((side, side), np.complex64), np.ones((side, RANK), np.complex64)
    start = time.perf_counter()
    (dense @ factor) @ (factor.T @ dense)
    return time.perf_counter() - start


def measure(setup: Setup) -> Rows:
    folder, sources = setup.folder, 15 if setup.tiny else 101
    survey, rng = make_survey("3d", sources=sources), np.random.default_rng(0)
    assert survey.grid is not None
    kept = damage.keep_mask(survey.grid.ensemble_shape, 0.8, "random", rng).ravel()
    parts = np.array_split(np.flatnonzero(kept), sources)
    values = np.concatenate(
        [damage.add_spikes(survey.slice(p, HERTZ), OUTLIERS, 1.5, rng) for p in parts]
    )
    data = Slice(survey.grid, np.flatnonzero(kept), values, values != 0)
    write_slice(folder / "in.h5", data)
    seconds, peak, *_ = seisrecon(f"interpolate --norm l0 --rank {RANK} in.h5 out.h5", folder)
    sample = rng.choice(np.flatnonzero(~kept), min(200, sources), replace=False)
    with h5py.File(folder / "out.h5") as file:
        found = np.array([file["data"][divmod(shot, sources)].ravel() for shot in sample])
    (folder / "out.h5").unlink()
    yield (
        "The paper's slice, whole command",
        f"{snr(survey.slice(sample, HERTZ), found):.1f} dB in {seconds:.1f} s, "
        f"peak {peak / 1e9:.2f} GB for {values.nbytes / 1e9:.2f} GB recorded",
    )
    with threadpool_limits(allowed_cores()):
        dense = dense_sweep_seconds(sources * (2 * sources - 1))
        sweep, fraction = sweep_cost(data, 200 if setup.tiny else 2500)
    yield (
        f"A sweep with ℓ0 at rank {RANK}",
        f"{sweep:.2f} s, {fraction:.0%} of a GEMM's rate; a dense one takes {dense:.1f} s",
    )
