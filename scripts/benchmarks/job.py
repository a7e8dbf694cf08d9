"""A whole SEG-Y job: where its time goes, and how it scales with cores and with size."""

import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from benchmarks.running import Measured, Rows, report, seisrecon

STAGES = {
    "read": ("read",),
    "plan": ("fit", "screen", "plan"),
    "FFT": ("slice",),
    "tune": ("tune",),
    "validate": ("validate", "estimate"),
    "solve": ("solve",),
    "write": ("repair", "write"),
}
MAIN_JOB = "interpolate --norm l0 --rank 75 --report report.json in.segy out.segy"


def damaged_survey(folder: Path, sizes: str, missing: str = "60%") -> None:
    seisrecon(f"synth {sizes} out.segy", folder)
    seisrecon(f"degrade --missing-shots {missing} --noisy-traces 1% out.segy in.segy", folder)
    (folder / "out.segy").unlink()


def stages(folder: Path) -> str:
    timings = report(folder)["timings"]
    sums = {name: sum(timings.get(part, 0) for part in parts) for name, parts in STAGES.items()}
    return ", ".join(f"{name} {seconds:.1f}" for name, seconds in sums.items())


def machine_scaling(folder: Path) -> float:
    """What a second core gives two jobs that share nothing: the most that one job could get."""

    def lone(number: int) -> None:
        seisrecon(f"interpolate --jobs 1 in.segy lone{number}.segy", folder)

    def seconds(jobs: int) -> float:
        start = time.perf_counter()
        with ThreadPoolExecutor() as pool:
            list(pool.map(lone, range(jobs)))
        return time.perf_counter() - start

    times = [seconds(jobs) for jobs in (1, 2, 2, 1)]  # in this order a steady drift cancels
    return 2 * (times[0] + times[3]) / (times[1] + times[2])


def measure(folder: Path) -> Rows:
    def job(sizes: str) -> Measured:
        damaged_survey(folder, sizes)
        return seisrecon(f"{MAIN_JOB} --jobs 2", folder)

    base = job("--sources 13 --samples 192")
    split, ceiling = stages(folder), machine_scaling(folder)
    traces = job("--sources 23 --samples 192")
    samples = job("--sources 13 --samples 1920")
    # A shared machine drifts, so the run on one core lies between two on both.
    alone, again = (seisrecon(f"{MAIN_JOB} --jobs {jobs}", folder) for jobs in (1, 2))
    return [
        ("13² x 25² traces of 192 samples, two cores", f"{base.seconds:.1f} s: {split}"),
        ("10.1 times the traces", f"{traces.seconds / base.seconds:.1f} times as long"),
        ("10 times the samples", f"{samples.seconds / base.seconds:.1f} times as long"),
        (
            "Two cores against one, on that last job",
            f"{2 * alone.seconds / (samples.seconds + again.seconds):.2f} times as fast",
        ),
        ("Two separate jobs at once, against one after the other", f"{ceiling:.2f} times as fast"),
    ]
