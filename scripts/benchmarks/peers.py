"""Quality against CPU time in 5D regularisation: ours, MWNI and the anti-leakage transform."""

import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any

from scoring.earths import DT
from scoring.jobs import Job, run, snr
from scoring.measures import flexible_binning
from scoring.modelled import ROUGH, in_the_field

from benchmarks.fourier import alft, mwni, reconstruct
from benchmarks.land import OPTIONS, Land
from benchmarks.running import Rows, Setup
from seisrecon.allocator import keep_freed_memory
from seisrecon.blas import blas_threads

CONDITIONS = {"clean": {}, "field": ROUGH}
PEERS = {"MWNI": mwni, "ALFT": alft}
OURS = ("--no-tune --no-blind --window 200,32", "")
# A quick setting, and the best of a scan against the truth. Under noise, stopping early is best.
SETTINGS = {
    ("MWNI", "clean"): (
        {"window": 48, "patch": 16, "parts": 1, "steps": 10},
        {"window": 48, "patch": 16, "parts": 2, "steps": 20},
    ),
    ("ALFT", "clean"): (
        {"window": 250, "patch": 16, "picks": 30, "orders": 1},
        {"window": 64, "patch": 16, "picks": 100, "orders": 2},
    ),
    ("seisrecon", "clean"): OURS,
    ("MWNI", "field"): ({"window": 48, "patch": 24, "parts": 1, "steps": 2},),
    ("ALFT", "field"): ({"window": 64, "patch": 24, "picks": 5, "orders": 1},),
    ("seisrecon", "field"): OURS,
}


def land_job(land: Land, kind: str) -> Job:
    recorded = in_the_field(land.shots(), 0, **CONDITIONS[kind])
    return Job([recorded], land.scored(), recorded, DT, OPTIONS, land.model.earth.velocities)


def figure(job: Job, name: str, setting: Any, folder: Path) -> str:
    if name in PEERS:
        start = time.process_time()
        with blas_threads(1):
            values = reconstruct(job, PEERS[name], **setting)
        seconds = time.process_time() - start
    else:
        own = Path(tempfile.mkdtemp(dir=folder))
        values, _, seconds = run(job, [sys.executable, "-m", "seisrecon"], setting, own)
    return f"{snr(job.truth.values, values):.1f} dB in {seconds:.1f} s"


def measure(setup: Setup) -> Rows:
    land = Land(side=330, samples=32) if setup.tiny else Land(side=600)
    jobs = {kind: land_job(land, kind) for kind in CONDITIONS}
    binned = (f"{k} {snr(j.truth.values, flexible_binning(j)):.1f} dB" for k, j in jobs.items())
    yield f"Flexible binning of {len(jobs['clean'].tidy.values):,} traces", ", ".join(binned)
    with ProcessPoolExecutor(2, get_context("spawn"), keep_freed_memory) as pool:
        runs = {
            (name, kind): [pool.submit(figure, jobs[kind], name, s, setup.folder) for s in settings]
            for (name, kind), settings in SETTINGS.items()
        }
        for (name, kind), futures in runs.items():
            yield f"{name}, {kind}", "; ".join(future.result() for future in futures)
