#!/usr/bin/env python3
"""Measure speed and memory, each against a peer or a baseline in the same run.

Needs the `bench` extra, an idle machine, 8 GB of memory and 14 GB of disk.
"""

import argparse
import tempfile
from collections.abc import Callable
from pathlib import Path

from benchmarks import (
    curvelet,
    files,
    hankel,
    job,
    memory,
    paper_size,
    regularize,
    small,
    spglr,
    tuning,
)
from benchmarks.running import Rows

from seisrecon.allocator import keep_freed_memory


def main() -> None:
    parts: dict[str, Callable[[Path], Rows]] = {
        "peers": regularize.peers,
        "5d": regularize.scaling,
        "small": small.measure,
        "paper-size": paper_size.measure,
        "spglr": lambda _: spglr.measure(),
        "curvelet": lambda _: curvelet.measure(),
        "hankel": lambda _: hankel.measure(options.data),
        "tuning": lambda folder: tuning.measure(folder, options.data),
        "job": job.measure,
        "memory": memory.measure,
        "files": files.measure,
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; all by default")
    parser.add_argument("--scratch", type=Path, metavar="FOLDER", help="where large files go")
    parser.add_argument(
        "--data", type=Path, metavar="FOLDER", help="public data for hankel and tuning"
    )
    options = parser.parse_args()
    if unknown := set(options.parts) - set(parts):
        parser.error(f"no part is called {', '.join(unknown)}")
    keep_freed_memory()  # as the command does
    print("| Part | Measure | Figure |\n| --- | --- | --- |")
    for name in options.parts or parts:
        with tempfile.TemporaryDirectory(dir=options.scratch) as folder:
            for label, figure in parts[name](Path(folder)):
                print(f"| {name} | {label} | {figure} |", flush=True)


if __name__ == "__main__":
    main()
