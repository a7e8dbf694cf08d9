"""5D regularisation at production size, and from it the plan for a larger survey.

The large runs have short traces and write one offset tile, so that they take minutes. They show
what grows with the number of traces: memory, and the work that no cluster can share out, which
is the command's own and that of the stages with one task. A small run with long traces and every
tile gives the cost of the samples.
"""

import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

from benchmarks.land import BINS, OPTIONS, Land
from benchmarks.running import Measured, Rows, Setup, report, seisrecon, two_workers
from seisrecon.pipeline.store.sources import fingerprint

SHORT, LONG = 16, 1000  # samples
ONE_TILE = f"{BINS} --offset-range 0,0,0,0 --memory 500MB"
PLANNED_TRACES, PLANNED_CORES = 100_000_000, 200
SERIAL = ("fit", "join")  # the stages that have one task
FIXED = ("tune", "validate")  # those that work on a patch, and do not grow with the survey
FOLD = 2  # traces that the plan writes for each that it reads, as the `5d` layout does when large


class Run(NamedTuple):
    read: int  # traces
    written: int
    snr: float
    measured: Measured
    stages: dict[str, float]  # seconds
    disk: dict[str, int]  # bytes


def write(land: Land, folder: Path) -> Path:
    folder.mkdir()
    land.write(folder / "in.segy")
    return folder


def run(land: Land, options: str, folder: Path, workers: tuple = ()) -> Run:
    job = f"interpolate {options} --work work --report report.json in.segy out.segy"
    measured, made = seisrecon(job, folder, workers), report(folder)
    disk = {
        "input": (folder / "in.segy").stat().st_size,
        "work": sum(path.stat().st_size for path in (folder / "work").rglob("*")),
        "output": (folder / "out.segy").stat().st_size,
    }
    read, written = made["counts"]["live"], made["counts"]["cells"]
    return Run(read, written, land.snr_of(folder / "out.segy"), measured, made["timings"], disk)


def on_dask(land: Land, folder: Path) -> Run:
    with two_workers(folder) as (address, workers):
        return run(land, f"{ONE_TILE} --scheduler {address}", folder, workers)


def described(large: Run) -> tuple[str, str]:
    cost = large.measured
    whole = cost.own_cpu + cost.workers_cpu
    return (
        f"{large.read:,} traces to {large.written:,}",
        f"{large.snr:.1f} dB in {whole:.0f} s of CPU, "
        f"{cost.own_cpu / whole:.1%} of it in the command; peak {cost.peak_bytes / 1e9:.2f} "
        f"GB there and {cost.worker_bytes / 1e9:.2f} GB in a worker",
    )


def checksum_rate(path: Path) -> float:
    """Bytes in a CPU second. A new work folder reads its input through once, in the command."""
    start = time.process_time()
    size = fingerprint(path, path.parent, quick=False)["size"]
    return size / max(time.process_time() - start, 1e-9)


def plan(large: Run, long: Run, checksummed: float) -> Rows:
    """Each cost is taken as proportional to the traces that cause it."""
    written, both = FOLD * PLANNED_TRACES, (1 + FOLD) * PLANNED_TRACES
    seconds = sum(value for stage, value in long.stages.items() if stage not in FIXED)
    cpu = seconds * long.measured.own_cpu / long.measured.seconds
    shared = cpu / long.written * written / 3600
    sizes = {
        "input": long.disk["input"] / long.read * PLANNED_TRACES,
        "work": long.disk["work"] / long.written * written,
        "output": long.disk["output"] / long.written * written,
    }
    alone = large.measured.own_cpu + sum(large.stages.get(stage, 0) for stage in SERIAL)
    serial = (alone / (large.read + large.written) * both + sizes["input"] / checksummed) / 3600
    yield (
        f"Plan for {PLANNED_TRACES:,} such traces to {written:,}",
        f"{shared:.0f} core-hours, and {serial:.1f} hours on one core: "
        f"{serial + shared / PLANNED_CORES:.1f} hours on {PLANNED_CORES} cores",
    )
    yield "Its disk", ", ".join(f"{name} {size / 1e12:.2f} TB" for name, size in sizes.items())


def measure(setup: Setup) -> Rows:
    traces = setup.traces or (10_000 if setup.tiny else 10_000_000)
    lesser, greater = Land.of_about(traces // 20, SHORT), Land.of_about(traces, SHORT)
    long_land = Land(side=330, samples=32) if setup.tiny else Land(samples=LONG)
    with ThreadPoolExecutor() as pool:  # the run on one core leaves another to make the surveys
        folder = write(long_land, setup.folder / "long")
        running = pool.submit(run, long_land, f"{OPTIONS} --jobs 1", folder)
        folders = write(lesser, setup.folder / "lesser"), write(greater, setup.folder / "greater")
    long = running.result()
    yield described(on_dask(lesser, folders[0]))
    large = on_dask(greater, folders[1])
    yield described(large)
    stages = (f"{stage} {value:.0f}" for stage, value in large.stages.items() if value >= 0.5)
    yield "Its elapsed seconds by stage", ", ".join(stages)
    yield (
        f"{long.read:,} traces of {long_land.samples:,} samples to {long.written:,}, one core",
        f"{long.snr:.1f} dB in {long.measured.own_cpu:.0f} s of CPU",
    )
    yield from plan(large, long, checksum_rate(folders[1] / "in.segy"))
