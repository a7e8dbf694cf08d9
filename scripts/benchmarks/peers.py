"""Quality against time in 5D regularisation: ours, MWNI and the anti-leakage transform."""

import sys
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

from scoring.earths import DT
from scoring.jobs import Job, run, snr
from scoring.measures import flexible_binning
from scoring.modelled import ROUGH, in_the_field

from benchmarks.fourier import alft, mwni, reconstruct
from benchmarks.land import OPTIONS, Land
from benchmarks.running import Rows
from seisrecon.blas import blas_threads
from seisrecon.traces import Array

SIDE = 600.0
OURS = ("--no-tune --no-blind", "")
CONDITIONS = {"Clean": {}, "Field": ROUGH}
# From quick to best, out of a scan against the truth. Under noise, stopping early is best.
PEERS = {
    "Clean": [
        (mwni, {"window": 48, "patch": 16, "parts": 1, "steps": 10, "rounds": 1}),
        (mwni, {"window": 48, "patch": 16, "parts": 1, "steps": 25, "rounds": 1}),
        (mwni, {"window": 48, "patch": 16, "parts": 2, "steps": 20, "rounds": 1}),
        (mwni, {"window": 48, "patch": 16, "parts": 2, "steps": 50, "rounds": 1}),
        (alft, {"window": 250, "patch": 16, "picks": 30, "orders": 1}),
        (alft, {"window": 64, "patch": 16, "picks": 100, "orders": 2}),
        (alft, {"window": 64, "patch": 16, "picks": 300, "orders": 2}),
    ],
    "Field": [
        (mwni, {"window": 48, "patch": 24, "parts": 1, "steps": 2, "rounds": 1}),
        (mwni, {"window": 48, "patch": 24, "parts": 1, "steps": 10, "rounds": 1}),
        (alft, {"window": 64, "patch": 24, "picks": 5, "orders": 1}),
        (alft, {"window": 64, "patch": 24, "picks": 20, "orders": 2}),
    ],
}


def land_job(land: Land, **conditions: float) -> Job:
    recorded = in_the_field(land.shots(), 0, **conditions)
    return Job([recorded], land.scored(), recorded, DT, OPTIONS, land.model.earth.velocities)


def timed(solve: Callable[[], Array]) -> tuple[Array, float]:
    start = time.process_time()
    with blas_threads(1):
        return solve(), time.process_time() - start


def results(job: Job, peers: list, folder: Path) -> Iterator[tuple[str, Array, float]]:
    """Each contender's name, traces and CPU seconds."""
    for options in OURS:
        outcome = run(job, [sys.executable, "-m", "seisrecon"], options, folder)
        yield f"seisrecon {options}".strip(), outcome.values, outcome.seconds
    for solve, options in peers:
        chosen = ", ".join(f"{name} {value}" for name, value in options.items())
        name = f"{solve.__name__.upper()} ({chosen})"
        yield name, *timed(partial(reconstruct, job, solve, **options))


def measure(folder: Path) -> Rows:
    for kind, conditions in CONDITIONS.items():
        job = land_job(Land(SIDE), **conditions)
        binned = snr(job.truth.values, flexible_binning(job))
        yield f"{kind}, {len(job.tidy.values):,} traces: flexible binning", f"{binned:.1f} dB"
        for name, values, seconds in results(job, PEERS[kind], folder):
            yield f"{kind}: {name}", f"{snr(job.truth.values, values):.1f} dB in {seconds:.1f} s"
