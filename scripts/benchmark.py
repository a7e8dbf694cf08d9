#!/usr/bin/env python3
"""Measure speed and memory, each against a peer or a baseline in the same run.

Needs the `bench` extra, an idle machine, 8 GB of memory and 20 GB of disk.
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
    paper_size,
    peers,
    production,
    regularize,
    small,
    spglr,
)
from benchmarks.running import Rows

from seisrecon.allocator import keep_freed_memory


def main(arguments: list[str] | None = None) -> None:
    parts: dict[str, Callable[[Path], Rows]] = {
        "peers": peers.measure,
        "5d": regularize.scaling,
        "small": small.measure,
        "paper-size": paper_size.measure,
        "spglr": lambda _: spglr.measure(),
        "curvelet": lambda _: curvelet.measure(),
        "hankel": lambda _: hankel.measure(options.data),
        "job": job.measure,
        "files": files.measure,
        "plan": lambda folder: production.plan(folder, options.traces or 80_000),
        "production": lambda folder: production.measure(
            folder, options.traces or 10_000_000, options.memory
        ),
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; all by default")
    parser.add_argument("--scratch", type=Path, metavar="FOLDER", help="where large files go")
    parser.add_argument("--data", type=Path, metavar="FOLDER", help="public data for hankel")
    parser.add_argument(
        "--traces",
        type=int,
        metavar="N",
        help="about how many for production (10 million) or plan (80,000)",
    )
    parser.add_argument("--memory", default="2GB", metavar="SIZE", help="the bound for production")
    options = parser.parse_args(arguments)
    if options.traces is not None and options.traces < 1000:
        parser.error("--traces must be 1000 or more")
    if unknown := set(options.parts) - set(parts):
        parser.error(f"no part is called {', '.join(unknown)}")
    print("| Part | Measure | Figure |\n| --- | --- | --- |")
    for name in options.parts or parts:
        with tempfile.TemporaryDirectory(dir=options.scratch) as folder:
            for label, figure in parts[name](Path(folder)):
                print(f"| {name} | {label} | {figure} |", flush=True)


if __name__ == "__main__":
    keep_freed_memory()  # as the command does
    main()
