"""Time reading and writing an IEEE SEG-Y file against a plain copy of it.

    python scripts/benchmark_files.py [MEGABYTES] [--folder FOLDER]

Each step is run in turn several times and its best time counts. The file stays in the page cache
if it fits, which is the hardest case: a slow disk would hide our own work.
"""

import shutil
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import click
import numpy as np

from seisrecon.formats import Layout, convert, open_reader, open_writer
from seisrecon.formats.raw import blocks
from seisrecon.settings.reading import ReadOptions, WriteOptions
from seisrecon.traces import Sampling

TARGET = 3.0


def write(path: Path, count: int, samples: int) -> None:
    runs = list(blocks(count, 4 * samples))
    traces = np.random.default_rng(0).standard_normal((64, samples), np.float32)
    traces = np.resize(traces, (runs[0].stop, samples))
    headers, recorded = np.zeros((len(traces), 240), np.uint8), np.ones(len(traces), bool)
    with open_writer(path, Layout(count, Sampling(samples, 0.002), None), WriteOptions()) as writer:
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


@click.command(help=__doc__)
@click.argument("megabytes", type=click.IntRange(1), default=1000)
@click.option("--samples", type=click.IntRange(1, 65535), default=1000, show_default=True)
@click.option("--repeats", type=click.IntRange(1), default=3, show_default=True)
@click.option("--folder", type=click.Path(exists=True, file_okay=False), help="Where files go.")
def main(megabytes: int, samples: int, repeats: int, folder: str | None) -> None:
    count = megabytes * 10**6 // (240 + 4 * samples)
    options = ReadOptions(), WriteOptions()
    with tempfile.TemporaryDirectory(dir=folder) as scratch:
        source, segy, hdf5 = (Path(scratch, name) for name in ("in.sgy", "out.sgy", "out.h5"))
        write(source, count, samples)
        steps: dict[str, Callable[[], object]] = {
            "plain copy": lambda: shutil.copyfile(source, segy),
            "scan headers": lambda: scan(source),
            "read": lambda: read(source),
            "write": lambda: write(segy, count, samples),
            "convert to SEG-Y": lambda: convert([source], segy, *options),
            "convert to HDF5": lambda: convert([source], hdf5, *options),
        }
        best = dict.fromkeys(steps, np.inf)
        for _ in range(repeats):
            for name, step in steps.items():
                start = time.perf_counter()
                step()
                best[name] = min(best[name], time.perf_counter() - start)
                segy.unlink(missing_ok=True)
                hdf5.unlink(missing_ok=True)
    click.echo(f"{count} traces of {samples} samples, {megabytes} MB; target {TARGET:g} copies\n")
    click.echo("| Step | Seconds | MB/s | Copies |\n| --- | --- | --- | --- |")
    for name, seconds in best.items():
        ratio = seconds / best["plain copy"]
        click.echo(f"| {name} | {seconds:.2f} | {megabytes / seconds:.0f} | {ratio:.2f} |")


if __name__ == "__main__":
    main()
