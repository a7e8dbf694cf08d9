"""5D regularisation at production size, on two Dask workers, and the plan for a larger one.

The command's own CPU time is the part that no cluster can share out.
"""

import shutil
from collections import Counter
from pathlib import Path

from benchmarks.land import OPTIONS, Land
from benchmarks.running import Rows, report, seisrecon, two_workers

SHORT, LONG = 32, 1000  # samples
PLANNED_TRACES, PLANNED_CORES = 100_000_000, 200


def costs(land: Land, options: str, folder: Path) -> tuple[Counter[str], Counter[str]]:
    """What one run took in all, and the seconds of each of its stages."""
    land.write(folder / "in.segy")
    shutil.rmtree(folder / "work", ignore_errors=True)
    job = f"interpolate {OPTIONS} {options} --work work --report report.json in.segy out.segy"
    with two_workers(folder) as (address, workers):
        run = seisrecon(f"{job} --scheduler {address}", folder, workers)
    made = report(folder)
    totals = Counter(run._asdict())
    totals.update(
        traces=made["counts"]["live"],
        written=made["counts"]["cells"],
        input=(folder / "in.segy").stat().st_size,
        work=sum(path.stat().st_size for path in (folder / "work").rglob("*") if path.is_file()),
        output=(folder / "out.segy").stat().st_size,
    )
    return totals, Counter(made["timings"])


def _disk(totals: Counter[str]) -> str:
    return ", ".join(f"{name} {totals[name] / 1e9:,.2f} GB" for name in ("input", "work", "output"))


def measure(folder: Path, traces: int, memory: str) -> Rows:
    """Short traces, so that the cost for each trace shows, and the disk suffices."""
    land = Land.of_about(traces, SHORT)
    totals, stages = costs(land, f"--memory {memory}", folder)
    own, whole = totals["own_cpu"], totals["own_cpu"] + totals["workers_cpu"]
    yield (
        f"{totals['traces']:,} traces of {SHORT} samples to {totals['written']:,}",
        f"{totals['seconds']:,.0f} s, {land.snr_of(folder / 'out.segy'):.1f} dB",
    )
    yield "Seconds by stage", ", ".join(f"{name} {value:.1f}" for name, value in stages.items())
    yield (
        f"Peak memory, with --memory {memory}",
        f"command {totals['peak_bytes'] / 1e9:.2f} GB, "
        f"largest worker {totals['worker_bytes'] / 1e9:.2f} GB",
    )
    yield "Disk", _disk(totals)
    yield "The command's share of the CPU time", f"{own / whole:.1%}: {own:,.0f} s of {whole:,.0f}"


def plan(folder: Path, traces: int) -> Rows:
    """Two sizes with long traces. Their difference leaves out what is paid once, such as tuning."""
    small, large = (costs(Land.of_about(n, LONG), "", folder) for n in (traces // 4, traces))
    factor = (PLANNED_TRACES - large[0]["traces"]) / max(large[0]["traces"] - small[0]["traces"], 1)
    totals, stages = (
        Counter({name: big[name] + factor * max(big[name] - little[name], 0) for name in big})
        for little, big in zip(small, large, strict=True)
    )
    for run, _ in (small, large):
        yield (
            f"{run['traces']:,} traces of {LONG:,} samples to {run['written']:,}",
            f"{run['seconds']:.0f} s; CPU {run['own_cpu']:.0f} s in the command, "
            f"{run['workers_cpu']:.0f} s in workers",
        )
    own, shared = totals["own_cpu"] / 3600, totals["workers_cpu"] / 3600
    yield f"Extrapolated to {PLANNED_TRACES:,} traces", f"{totals['written']:,.0f} written"
    yield (
        "Hours by stage, on two workers",
        ", ".join(f"{name} {value / 3600:.1f}" for name, value in stages.items()),
    )
    yield "Core-hours", f"command {own:.1f}, workers {shared:.0f}"
    yield (
        f"Hours on {PLANNED_CORES} cores, if the disk keeps up",
        f"{own + shared / PLANNED_CORES:.1f}",
    )
    yield "Disk", _disk(totals)
