#!/usr/bin/env python3
"""Score seisrecon on surveys whose truth is known, and fail if a score fell below the stored one.

Figures are in dB, and their changes from the stored ones are in brackets. The verdict's error is
the report's estimate less the true SNR.
"""

import argparse
import os
import shlex
import shutil
import sys
import tempfile
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from fnmatch import fnmatch
from functools import partial
from pathlib import Path

from scoring import modelled, recorded, table
from scoring.jobs import Failure, Job, run
from scoring.measures import Scores, measure
from scoring.picture import draw


def parse(arguments: list[str] | None) -> tuple[argparse.Namespace, dict[str, Callable[..., Job]]]:
    """The options, and the chosen cases as functions of the seed."""
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("cases", nargs="*", help="names or patterns, such as 'wave_*'; all by default")
    add("--list", action="store_true", help="list the cases, and run nothing")
    add("--manual", action="store_true", help="write the stored scores into the manual")
    add("--seed", type=int, action="append", help="draws earth, gaps and noise; may be repeated")
    add("--data", type=Path, metavar="FOLDER", help="add the cases on the public data there")
    add("--update", action="store_true", help="store the scores, though they be losses")
    add("--table", type=Path, default=table.STORED, metavar="FILE", help="the stored scores")
    add("--options", default="", metavar="FLAGS", help="for each run, as --options='--no-tune'")
    add("--command", metavar="PROGRAM", help="another seisrecon than this Python's")
    add("--jobs", type=int, default=os.cpu_count(), metavar="N", help="cases to run at once")
    add("--pictures", type=Path, metavar="FOLDER", help="draw input, output and difference there")
    add("--keep", type=Path, metavar="FOLDER", help="leave each case's files there")
    options = parser.parse_args(arguments)
    options.seed = options.seed or [0]
    if options.jobs < 1 or min(options.seed) < 0:
        parser.error("--jobs must be 1 or more, and --seed 0 or more")
    if options.update and (options.options and options.table == table.STORED):
        parser.error("the project's table holds default runs; with --options, give another --table")
    if options.data and not options.data.is_dir():
        parser.error(f"{options.data} is not a folder")
    if options.command:
        program, *rest = shlex.split(options.command)
        if not (found := shutil.which(program)):
            parser.error(f"there is no program {program}")
        options.command = [Path(found).absolute(), *rest]

    cases = dict(modelled.CASES)
    if options.data:
        cases |= {name: partial(make, options.data) for name, make in recorded.CASES.items()}
    for pattern in options.cases:
        if not any(fnmatch(name, pattern) for name in cases):
            parser.error(f"no case matches {pattern}; see --list, whose second part needs --data")
    patterns = options.cases or ["*"]
    return options, {n: cases[n] for n in cases if any(fnmatch(n, p) for p in patterns)}


def score(label: str, make: Callable[[], Job], options: argparse.Namespace) -> Scores | str:
    """The case's scores, or why it has none."""
    command = options.command or [sys.executable, "-m", "seisrecon"]
    with tempfile.TemporaryDirectory() as scratch:
        folder = options.keep / label if options.keep else Path(scratch)
        folder.mkdir(parents=True, exist_ok=True)
        try:
            job = make()
            outcome = run(job, command, options.options, folder)
        except (Failure, FileNotFoundError) as error:
            return str(error)
    scores = measure(job, outcome)
    if options.pictures:
        options.pictures.mkdir(parents=True, exist_ok=True)
        title = f"{label}: {scores['snr']:.1f} dB"
        draw(job, outcome.values, title, options.pictures / f"{label}.png")
    return scores


def main(arguments: list[str] | None = None) -> int:
    options, cases = parse(arguments)
    stored = table.load(options.table)
    if options.list:
        for group in (modelled.CASES, recorded.CASES):
            print(*(f"{name:<20}{make.__doc__}" for name, make in group.items()), "", sep="\n")
        return 0
    if options.manual:
        tables = [table.markdown(stored, group) for group in (modelled.CASES, recorded.CASES)]
        table.PAGE.write_text(table.page_with(tables), "utf-8")
        print(*tables, sep="\n\n")
        return 0

    runs = [(name, seed) for name in cases for seed in options.seed]
    failed, lost = [], []
    print(table.heading(), flush=True)
    pool = ThreadPoolExecutor(options.jobs)
    try:
        futures = [pool.submit(score, f"{n}-{s}", partial(cases[n], s), options) for n, s in runs]
        for (name, seed), future in zip(runs, futures, strict=True):
            label, scores = f"{name}-{seed}", future.result()
            if isinstance(scores, str):
                failed.append(label)
                print(f"{label:<22}FAILED: {scores}", flush=True)
                continue
            before = stored.get(name, {}).get(str(seed))
            print(table.progress_line(label, scores, before), flush=True)
            if options.update:
                stored.setdefault(name, {})[str(seed)] = scores
                table.store(options.table, stored)
            elif before and table.losses(scores, before):
                lost.append(label)
    finally:
        pool.shutdown(cancel_futures=True)
    if failed or lost:
        print(f"\n{len(failed)} failed and {len(lost)} lost: {' '.join(failed + lost)}")
    return 1 if failed or lost else 0


if __name__ == "__main__":
    sys.exit(main())
