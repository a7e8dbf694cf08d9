"""5D regularisation of a land survey: on more cores, and ten times as large."""

import subprocess
import sys
from pathlib import Path

from benchmarks.land import OPTIONS, Land
from benchmarks.running import Measured, Rows, report, seisrecon, two_workers

JOB = f"interpolate {OPTIONS} --report report.json in.segy out.segy"


def share_in_blas(folder: Path) -> float:
    """By sampling the native stack of a run on one core."""
    command = [sys.executable, "-m", "seisrecon", *f"{JOB} --jobs 1 --overwrite --quiet".split()]
    spy = Path(sys.executable).with_name("py-spy")
    sampling = ["record", "--native", "--rate=50", "--format=raw", "--output=stacks.txt"]
    subprocess.run([spy, *sampling, "--", *command], cwd=folder, capture_output=True, check=False)
    stacks = [line.rsplit(" ", 1) for line in (folder / "stacks.txt").read_text().splitlines()]
    counts = [
        (int(count), "blas" in stack.rpartition(".py:")[2].lower()) for stack, count in stacks
    ]
    return sum(count for count, is_blas in counts if is_blas) / sum(count for count, _ in counts)


def scaling(folder: Path) -> Rows:
    def job(land: Land | None, options: str = "--jobs 2 --memory 2GB") -> tuple[Measured, float]:
        """Also returns the samples written."""
        if land:
            land.write(folder / "in.segy")
        measured, made = seisrecon(f"{JOB} {options}", folder), report(folder)
        return measured, made["counts"]["cells"] * made["samples"]

    (base, size), made = job(Land()), report(folder)
    timings = made["timings"]
    choosing = (
        sum(timings.get(stage, 0) for stage in ("tune", "validate", "estimate")) / base.seconds
    )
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
    with two_workers(folder) as (address, _):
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
