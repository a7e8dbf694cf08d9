#!/usr/bin/env python3
"""Measure speed and memory, each against a peer or a baseline in the same run.

Needs the `bench` extra, an idle machine with two cores or more, 8 GB of memory and 20 GB of disk.
"""

import argparse
import importlib
import re
import sys
import tempfile
import time
import traceback
from pathlib import Path

from benchmarks.running import Setup

from seisrecon.allocator import keep_freed_memory

PAGE = Path(__file__).resolve().parent.parent / "docs" / "benchmarks.md"
# Each part's module in benchmarks/, which has a function measure(setup).
PARTS = {
    "peers": "peers",
    "5d": "regularize",
    "production": "production",
    "small": "small",
    "paper-size": "paper_size",
    "spglr": "spglr",
    "curvelet": "curvelet",
    "hankel": "hankel",
    "job": "job",
    "files": "files",
}


def parse(arguments: list[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("parts", nargs="*", help=f"any of {', '.join(PARTS)}; all by default")
    mode = parser.add_mutually_exclusive_group()
    mode.add_argument("--manual", action="store_true", help="renew the manual's rows of each part")
    mode.add_argument("--tiny", action="store_true", help="sizes that only show that a part runs")
    add("--scratch", type=Path, metavar="FOLDER", help="where large files go")
    add("--data", type=Path, metavar="FOLDER", help="public data for hankel")
    add("--traces", type=int, metavar="N", help="about how many for production, not ten million")
    options = parser.parse_args(arguments)
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"no part is called {', '.join(unknown)}")
    if options.traces is not None and options.traces < 10_000:
        parser.error("--traces must be 10000 or more")
    if options.scratch and not options.scratch.is_dir():
        parser.error(f"{options.scratch} is not a folder")
    if options.data and not (options.data / "plane5d.mat").is_file():
        parser.error(f"{options.data} has no plane5d.mat")
    return options


def run_part(name: str, options: argparse.Namespace) -> None:
    measure, rows = importlib.import_module(f"benchmarks.{PARTS[name]}").measure, []
    with tempfile.TemporaryDirectory(dir=options.scratch) as folder:
        setup = Setup(Path(folder).resolve(), options.tiny, options.traces, options.data)
        for label, figure in measure(setup):
            rows.append(f"| {name} | {label} | {figure} |\n")
            print(rows[-1], end="", flush=True)
    if options.manual:
        old_rows, page = rf"(^\| {name} \|.*\n)+", PAGE.read_text("utf-8")
        PAGE.write_text(re.sub(old_rows, lambda _: "".join(rows), page, flags=re.M), "utf-8")


def main(arguments: list[str] | None = None) -> int:
    options, failed = parse(arguments), []
    print("| Part | Measure | Figure |\n| --- | --- | --- |")
    for name in options.parts or PARTS:
        start = time.perf_counter()
        try:
            run_part(name, options)
        except Exception:  # the other parts are still worth their time
            traceback.print_exc()
            failed.append(name)
        print(f"{name} took {time.perf_counter() - start:.0f} s", file=sys.stderr)
    if failed:
        print(f"FAILED: {' '.join(failed)}", file=sys.stderr)
    return 1 if failed else 0


if __name__ == "__main__":
    keep_freed_memory()  # as the command does
    sys.exit(main())
