"""Small jobs: the cost of cross-validation, and the time that `inspect` foretells."""

import json
import subprocess
import sys
from itertools import islice
from pathlib import Path

from benchmarks.running import Rows, Setup, choosing_seconds, report, seisrecon

SHOTS = "--missing-shots 50%"
JOBS = {  # how each kind of survey is made, damaged and run
    "gather": ("", "--missing-traces 40%", ""),
    "line": ("", SHOTS, ""),
    "towed": ("--scatter 8", SHOTS, "--regularize"),
    "3d": ("", SHOTS, ""),
    "nodes": ("--scatter 8", SHOTS, "--regularize"),
    "orthogonal": ("--scatter 5", "--missing-shots 30%", "--regularize"),
    "streamer": ("", "--missing-shots 30%", "--regularize"),
}


def foretold(options: str, folder: Path) -> float:
    command = [sys.executable, "-m", "seisrecon", "inspect", "--json", *options.split(), "in.segy"]
    printed = subprocess.run(command, cwd=folder, capture_output=True, check=True).stdout
    return float(json.loads(printed)["run"]["seconds"])


def measure(setup: Setup) -> Rows:
    folder, times, fractions, ratios = setup.folder, [], [], []
    for name, (survey, damage, options) in islice(JOBS.items(), 1 if setup.tiny else None):
        seisrecon(f"synth --kind {name} {survey} out.segy", folder)
        seisrecon(f"degrade {damage} --noisy-traces 1% out.segy in.segy", folder)
        job = f"interpolate {options} --report report.json in.segy out.segy"
        seconds = seisrecon(job, folder).seconds
        times.append(f"{name} {seconds:.1f}")
        fractions.append(choosing_seconds(report(folder)) / seconds)
        ratios.append(foretold(options, folder) / seconds)
    yield "Seconds for `synth`'s surveys", ", ".join(times)
    yield "Cross-validation's fraction of those", f"{min(fractions):.0%} to {max(fractions):.0%}"
    yield "What `inspect` foretells", f"{min(ratios):.1f} to {max(ratios):.1f} times the real time"
