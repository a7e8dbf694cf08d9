"""5D regularisation of a land survey: against two peers, on more cores, and ten times as large."""

import socket
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

from benchmarks import fourier
from benchmarks.land import OPTIONS, Land
from benchmarks.running import Measured, Rows, report, seisrecon
from seisrecon.blas import blas_threads
from seisrecon.traces import Array

JOB = f"interpolate {OPTIONS} --report report.json in.segy out.segy"
LEAN = "--no-tune --no-blind"
LEANEST = f"{LEAN} --iterations 2 --window 200,32"
# Each peer is tuned against the truth, along one option at a time, from the first of its values.
PEERS = {
    "MWNI": (fourier.mwni, {"parts": (2, 1, 3), "steps": (10, 5, 20), "rounds": (1, 2)}),
    "ALFT": (fourier.alft, {"window": (16, 12, 24), "picks": (200, 100, 400), "orders": (2, 1, 3)}),
}


def tuned_peer(
    land: Land, solve: Callable[..., Array], ladders: Mapping[str, Sequence[int]]
) -> list[tuple[float, float, dict[str, int]]]:
    """The SNR, the seconds and the options of each trial, the best first."""
    traces, trials = land.traces(*land.stations), []

    def attempt(options: dict[str, int]) -> None:
        start = time.perf_counter()
        with blas_threads(1):
            estimate = fourier.reconstruct(land, traces, solve, **options)
        trials.append((land.snr(estimate), time.perf_counter() - start, options))
        trials.sort(key=lambda trial: -trial[0])

    attempt({name: values[0] for name, values in ladders.items()})
    for name, values in ladders.items():
        for value in values[1:]:
            attempt(trials[0][2] | {name: value})
    return trials


def peers(folder: Path) -> Rows:
    land = Land()
    land.write(folder / "in.segy")
    ours = {}
    for name, options in (("default", ""), (LEAN, LEAN), (LEANEST, LEANEST)):
        seconds = seisrecon(f"{JOB} {options} --jobs 1", folder).seconds
        ours[name] = land.snr_of(folder / "out.segy"), seconds
    rows = [
        (f"seisrecon, {name}, one core", f"{snr:.1f} dB in {s:.1f} s")
        for name, (snr, s) in ours.items()
    ]
    for name, (solve, ladders) in PEERS.items():
        trials = tuned_peer(land, solve, ladders)
        # A peer gets the quickest of its settings that are about as good as its best.
        snr, seconds, options = min(
            (t for t in trials if t[0] > trials[0][0] - 0.2), key=lambda t: t[1]
        )
        quickest = min((s for own, s in ours.values() if own >= snr), default=None)
        sooner = (
            f"we pass it in {quickest / seconds:.1f} times its time"
            if quickest
            else "we do not reach it"
        )
        chosen = ", ".join(f"{key} {value}" for key, value in options.items())
        rows.append((f"{name} ({chosen}), one core", f"{snr:.1f} dB in {seconds:.1f} s; {sooner}"))
    return rows


def share_in_blas(folder: Path) -> float:
    """By sampling the native stack of a run on one core."""
    command = [
        sys.executable,
        "-m",
        "seisrecon",
        *JOB.split(),
        "--jobs",
        "1",
        "--overwrite",
        "--quiet",
    ]
    spy = [
        Path(sys.executable).with_name("py-spy"),
        "record",
        "-n",
        "-r50",
        "-fraw",
        "-ostacks.txt",
    ]
    subprocess.run([*spy, "--", *command], cwd=folder, capture_output=True, check=False)
    stacks = [line.rsplit(" ", 1) for line in (folder / "stacks.txt").read_text().splitlines()]
    counts = [
        (int(count), "blas" in stack.rpartition(".py:")[2].lower()) for stack, count in stacks
    ]
    return sum(count for count, is_blas in counts if is_blas) / sum(count for count, _ in counts)


@contextmanager
def two_workers(folder: Path) -> Iterator[str]:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    address, dask = f"tcp://127.0.0.1:{port}", Path(sys.executable).with_name("dask")
    local = "--host 127.0.0.1 --no-dashboard --dashboard-address 127.0.0.1:0"
    lines = f"scheduler --port {port}", f"worker {address} --nworkers 2 --nthreads 1"
    started = [
        subprocess.Popen([dask, *f"{line} {local}".split()], cwd=folder, stderr=subprocess.DEVNULL)
        for line in lines
    ]
    try:
        yield address
    finally:
        for process in reversed(started):
            process.terminate()
            process.wait()


def scaling(folder: Path) -> Rows:
    def job(land: Land | None, options: str = "--jobs 2 --memory 2GB") -> tuple[Measured, float]:
        """Also returns the samples written."""
        if land:
            land.write(folder / "in.segy")
        measured, made = seisrecon(f"{JOB} {options}", folder), report(folder)
        return measured, made["counts"]["cells"] * made["samples"]

    (base, size), made = job(Land()), report(folder)
    timings = made["timings"]
    choosing = (timings["tune"] + timings["validate"] + timings["estimate"]) / base.seconds
    rows = [
        (
            f"{made['counts']['live']:,} traces to {made['counts']['cells']:,}, two cores",
            f"{base.seconds:.1f} s, peak {base.peak_bytes / 1e9:.2f} GB",
        ),
        ("Of that, choosing, tuning and validating", f"{choosing:.0%}"),
        ("The time in BLAS and LAPACK, on one core", f"{share_in_blas(folder):.0%}"),
    ]
    for name, land in (("samples", Land(samples=2500)), ("traces", Land(side=2700))):
        (large, written), made = job(land), report(folder)
        growth = large.seconds / written / (base.seconds / size)
        figure = f"{growth:.2f} times the time for each, peak {large.peak_bytes / 1e9:.2f} GB"
        rows.append((f"{written / size:.1f} times the {name}, with --memory 2GB", figure))
    stages = ", ".join(f"{name} {seconds:.1f}" for name, seconds in made["timings"].items())
    alone = job(None, "--jobs 1 --memory 2GB")[0]
    with two_workers(folder) as address:
        time.sleep(5)  # until both have joined
        remote = job(None, f"--scheduler {address}")[0]
    return [
        *rows,
        (
            f"That last job, {made['counts']['live']:,} traces to {made['counts']['cells']:,}",
            f"{large.seconds:.0f} s: {stages}",
        ),
        (
            "Its output traces a second, on one core",
            f"{made['counts']['cells'] / alone.seconds:,.0f}",
        ),
        ("Two cores against one", f"{alone.seconds / large.seconds:.2f} times as fast"),
        (
            "Two Dask workers against two local ones",
            f"{remote.seconds / large.seconds:.2f} times as long",
        ),
    ]
