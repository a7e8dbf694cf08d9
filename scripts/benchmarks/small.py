"""Small jobs: the cost of cross-validation, and the time that `inspect` foretells."""

import json
import subprocess
import sys
from pathlib import Path

from benchmarks.running import Rows, report, seisrecon

SHOTS = "--missing-shots 50%"
JOBS = {  # how each is made, damaged and run
    "One gather": ("--kind gather", "--missing-traces 40%", ""),
    "Fixed-spread line": ("--kind line", SHOTS, ""),
    "Towed line off its grid": ("--kind towed --scatter 8", SHOTS, "--regularize"),
    "3D grid": ("--kind 3d", SHOTS, ""),
    "Nodes": ("--kind nodes --scatter 8", SHOTS, "--regularize"),
    "Orthogonal land 3D": ("--kind orthogonal --scatter 5", "--missing-shots 30%", "--regularize"),
    "Streamers": ("--kind streamer", "--missing-shots 30%", "--regularize"),
}


def foretold(options: str, folder: Path) -> float:
    command = [sys.executable, "-m", "seisrecon", "inspect", "--json", *options.split(), "in.segy"]
    printed = subprocess.run(command, cwd=folder, capture_output=True, check=True).stdout
    return float(json.loads(printed)["run"]["seconds"])


def measure(folder: Path) -> Rows:
    rows = []
    for name, (survey, damage, options) in JOBS.items():
        seisrecon(f"synth {survey} out.segy", folder)
        seisrecon(f"degrade {damage} --noisy-traces 1% out.segy in.segy", folder)
        job = f"interpolate {options} --report report.json in.segy out.segy"
        seconds, made = seisrecon(job, folder).seconds, report(folder)
        checking = sum(made["timings"].get(stage, 0) for stage in ("tune", "validate", "estimate"))
        rows.append(
            (
                f"{name}, {made['counts']['live']:,} traces",
                f"{seconds:.1f} s, {checking / seconds:.0%} of it cross-validation; "
                f"foretold {foretold(options, folder):.1f} s",
            )
        )
    return rows
