"""5D regularisation of a land survey: its rate, where its time goes, and a second core's gain."""

import subprocess
import sys
from pathlib import Path

from benchmarks.land import OPTIONS, Land
from benchmarks.running import Rows, Setup, choosing_seconds, report, seisrecon

JOB = f"interpolate {OPTIONS} --report report.json in.segy out.segy"


def fraction_in_blas(folder: Path) -> float:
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


def measure(setup: Setup) -> Rows:
    land, folder = Land(side=330, samples=32) if setup.tiny else Land(), setup.folder
    land.write(folder / "in.segy")
    alone, made = seisrecon(f"{JOB} --jobs 1", folder), report(folder)
    read, written = made["counts"]["live"], made["counts"]["cells"]
    yield (
        f"{read:,} traces of {land.samples} samples to {written:,}, one core",
        f"{land.snr_of(folder / 'out.segy'):.1f} dB in {alone.seconds:.1f} s, "
        f"peak {alone.peak_bytes / 1e9:.2f} GB",
    )
    yield "Traces solved in a second", f"{written / made['timings']['solve']:,.0f}"
    yield (
        "Fractions of the time",
        f"cross-validation {choosing_seconds(made) / alone.seconds:.0%}, "
        f"BLAS and LAPACK {fraction_in_blas(folder):.0%}",
    )
    both = seisrecon(f"{JOB} --jobs 2", folder)
    yield "Two cores against one", f"{alone.seconds / both.seconds:.2f} times as fast"
