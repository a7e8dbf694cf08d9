"""Time reading and writing an IEEE SEG-Y file against a plain copy of it.

Each step is run in turn several times and its best time counts. The file stays in the page cache
if it fits, which is the hardest case: a slow disk would hide our own work.
"""

import shutil
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

from benchmarks.running import Rows, Setup
from seisrecon.formats import FileLayout, convert, open_reader, open_writer
from seisrecon.formats.raw import blocks
from seisrecon.settings.reading import ReadOptions, WriteOptions
from seisrecon.traces import Sampling

SAMPLES = 1000
REPEATS = 3


def write(path: Path, count: int, samples: int) -> None:
    runs = list(blocks(count, 4 * samples))
    traces = np.random.default_rng(0).standard_normal((64, samples), np.float32)
    traces = np.resize(traces, (runs[0].stop, samples))
    headers, recorded = np.zeros((len(traces), 240), np.uint8), np.ones(len(traces), bool)
    with open_writer(
        path, FileLayout(count, Sampling(samples, 0.002), None), WriteOptions()
    ) as writer:
        for run in runs:
            size = run.stop - run.start
            writer.write(traces[:size], headers[:size], recorded[:size])


def read(path: Path) -> None:
    with open_reader([path], ReadOptions()) as reader:
        for run in blocks(reader.count, 4 * reader.sampling.count):
            reader.read(run)


def scan(path: Path) -> None:
    with open_reader([path], ReadOptions()) as reader:
        reader.table()


def measure(setup: Setup) -> Rows:
    folder, megabytes = setup.folder, 2 if setup.tiny else 500
    count = megabytes * 10**6 // (240 + 4 * SAMPLES)
    options = ReadOptions(), WriteOptions()
    source, segy, hdf5 = (folder / name for name in ("in.sgy", "out.sgy", "out.h5"))
    write(source, count, SAMPLES)
    steps: dict[str, Callable[[], object]] = {
        "plain copy": lambda: shutil.copyfile(source, segy),
        "scan headers": lambda: scan(source),
        "read": lambda: read(source),
        "write": lambda: write(segy, count, SAMPLES),
        "convert to SEG-Y": lambda: convert([source], segy, *options),
        "convert to HDF5": lambda: convert([source], hdf5, *options),
    }
    best = dict.fromkeys(steps, np.inf)
    for _ in range(REPEATS):
        for name, step in steps.items():
            start = time.perf_counter()
            step()
            best[name] = min(best[name], time.perf_counter() - start)
            segy.unlink(missing_ok=True)
            hdf5.unlink(missing_ok=True)
    copy = best.pop("plain copy")
    ratios = ", ".join(f"{name} {seconds / copy:.1f}" for name, seconds in best.items())
    return [(f"{megabytes} MB of IEEE SEG-Y, in plain copies of {copy:.2f} s", ratios)]
