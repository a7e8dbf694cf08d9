"""The units of work. Each is a pure function of the plan, and safe to repeat."""

import time
from collections.abc import Sequence

import numpy as np

from seisrecon.errors import SeisreconError
from seisrecon.pipeline.divisions import division_of
from seisrecon.pipeline.divisions.base import HoldOut
from seisrecon.pipeline.plan import Tuned
from seisrecon.pipeline.store.pieces import is_whole, write_piece
from seisrecon.pipeline.work import Work
from seisrecon.validation.evidence import Attempt


def tune_task(
    work: Work, job: int, threads: int, *, jobs: Sequence[tuple[str, int, float]]
) -> Tuned:
    """A job is a method, one of its pilots, and the time to take, in solves."""
    method, task, solves = jobs[job]
    return division_of(work, method).tune(task, solves, threads)


def attempt_task(
    work: Work, job: int, threads: int, *, jobs: Sequence[tuple[str, Tuned, HoldOut]]
) -> Attempt:
    """Solve as the real run will, but without the hidden traces and only where the test looks."""
    method, tuned, test = jobs[job]
    division, tasks = division_of(work, method).under(test)
    results = {task: division.solve(task, tuned, threads) for task in tasks}
    estimate = division.model(results).predict(test.at)
    if not np.isfinite(estimate.values).all():
        raise SeisreconError(f"the {method} solver diverged")
    return Attempt(estimate.values, estimate.variance, test.counts)


def solve_task(work: Work, task: int, threads: int) -> None:
    path, stamp = work.folder.result(task), work.result_stamp(task)
    if is_whole(path, stamp):  # another process got there first
        return
    start, (method, own) = time.perf_counter(), work.owner(task)
    facts, arrays = division_of(work, method).solve(own, work.choice.tuned[method], threads)
    if not all(np.isfinite(arrays[name]).all() for name in arrays if name.startswith("model")):
        raise SeisreconError("the solver diverged")
    write_piece(path, stamp, facts | {"seconds": time.perf_counter() - start}, arrays)
    work.folder.failure(task).unlink(missing_ok=True)


def task_label(work: Work, task: int) -> str:
    method, own = work.owner(task)
    return division_of(work, method).label(own)
