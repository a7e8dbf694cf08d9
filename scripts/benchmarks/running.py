"""Run the command and measure it from outside."""

import json
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import psutil

Rows = list[tuple[str, str]]


class Measured(NamedTuple):
    seconds: float
    peak_bytes: int  # resident, summed over the command and its workers


def seisrecon(arguments: str, folder: Path) -> Measured:
    start, peak = time.perf_counter(), 0
    command = [sys.executable, "-m", "seisrecon", *arguments.split(), "--overwrite", "--quiet"]
    process = psutil.Popen(command, cwd=folder, stdout=subprocess.DEVNULL)
    family, looks = [process], 0
    while process.poll() is None:
        with suppress(psutil.Error):
            if looks % 10 == 0:  # listing children is slow
                family = [process, *process.children(recursive=True)]
            peak = max(peak, sum(member.memory_info().rss for member in family))
        looks += 1
        time.sleep(0.03)
    if process.returncode:
        raise SystemExit(f"'seisrecon {arguments}' failed")
    return Measured(time.perf_counter() - start, peak)


def report(folder: Path) -> dict[str, Any]:
    return json.loads((folder / "report.json").read_text())
