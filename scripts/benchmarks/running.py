"""What a part is given and yields, and runs of the command that are measured from outside."""

import json
import os
import subprocess
import sys
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

import psutil

Rows = Iterable[tuple[str, str]]  # what was measured, and the figure
CHOOSING = ("tune", "validate", "estimate")  # the report's stages that work on hidden traces


class Setup(NamedTuple):
    folder: Path  # empty, and removed afterwards
    tiny: bool = False
    traces: int | None = None
    data: Path | None = None


class Measured(NamedTuple):
    seconds: float
    peak_bytes: int  # resident, summed over the command and the processes that it starts
    own_cpu: float  # seconds, of those same processes
    worker_bytes: int  # the peak of the largest Dask worker
    workers_cpu: float


def seisrecon(arguments: str, folder: Path, workers: Sequence[psutil.Process] = ()) -> Measured:
    def workers_cpu() -> float:
        return sum(sum(worker.cpu_times()[:2]) for worker in workers)

    start, idle, peak, worker_peak = time.perf_counter(), workers_cpu(), 0, 0
    command = [sys.executable, "-m", "seisrecon", *arguments.split(), "--overwrite", "--quiet"]
    with (folder / "log.txt").open("w") as log:
        process = subprocess.Popen(command, cwd=folder, stdout=log, stderr=log)
    family, looks = [psutil.Process(process.pid)], 0
    while not (ended := os.wait4(process.pid, os.WNOHANG))[0]:
        with suppress(psutil.Error):
            if looks % 10 == 0:  # listing children is slow
                family[1:] = family[0].children(recursive=True)
            peak = max(peak, sum(map(_resident, family)))
            worker_peak = max([worker_peak, *map(_resident, workers)])
        looks += 1
        time.sleep(0.03)
    process.returncode = os.waitstatus_to_exitcode(ended[1])
    if process.returncode:
        raise RuntimeError(f"'seisrecon {arguments}' failed:\n{(folder / 'log.txt').read_text()}")
    own = ended[2].ru_utime + ended[2].ru_stime
    return Measured(time.perf_counter() - start, peak, own, worker_peak, workers_cpu() - idle)


def _resident(process: psutil.Process) -> int:
    """Without the pages of mapped files, which the system can drop."""
    sizes = process.memory_info()
    return sizes.rss - getattr(sizes, "shared", 0)


@contextmanager
def two_workers(folder: Path) -> Iterator[tuple[str, list[psutil.Process]]]:
    """The address of a Dask scheduler on this machine, and its workers."""
    from distributed import LocalCluster

    with (
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            memory_limit=0,
            local_directory=folder,
        ) as cluster,
        cluster.get_client() as client,
    ):
        yield cluster.scheduler_address, [*map(psutil.Process, client.run(os.getpid).values())]


def report(folder: Path) -> dict[str, Any]:
    return json.loads((folder / "report.json").read_text())


def choosing_seconds(made: dict[str, Any]) -> float:
    return sum(made["timings"].get(stage, 0) for stage in CHOOSING)
