"""The units of work. Each is a pure function of the plan, and safe to repeat."""

import time
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from seisrecon.errors import SeisreconError
from seisrecon.methods.base import Region
from seisrecon.methods.registry import region_method
from seisrecon.pipeline.divisions import division_of
from seisrecon.pipeline.divisions.base import HoldOut
from seisrecon.pipeline.divisions.regions import divide, swath
from seisrecon.pipeline.plan import Tuned
from seisrecon.pipeline.store.pieces import is_whole, write_piece
from seisrecon.pipeline.tables import present, under
from seisrecon.pipeline.work import Work
from seisrecon.validation.evidence import Attempt

Job = Callable[[Work, int], Any]  # of the work and its threads


def one_of(work: Work, job: int, threads: int, *, jobs: Sequence[Job]) -> Any:
    return jobs[job](work, threads)


def tune_task(method: str, task: int, solves: float, work: Work, threads: int) -> Tuned:
    return division_of(work, method).tune(task, solves, threads)


def divide_task(method: str, number: int, work: Work, threads: int) -> list[Region]:
    """The regions of one swath."""
    known, wanted = present(work.tables.sites).coordinates, present(work.tables.wanted)
    cutter, samples = region_method(method, work.settings), work.placing.solved_sampling.count
    rows = swath(wanted, number)
    return divide(cutter, known, np.arange(len(known)), wanted.coordinates, rows, samples)


def attempt_task(method: str, tuned: Tuned, test: HoldOut, work: Work, threads: int) -> Attempt:
    """Solve as the real run will, but without the hidden traces and only where the test looks."""
    division, tasks = division_of(work, method).under(test)
    results = {task: division.solve(task, tuned, threads) for task in tasks}
    estimate = division.model(results).predict(test.at)
    if not np.isfinite(estimate.values).all():
        raise SeisreconError(f"the {method} solver diverged")
    is_dear = work.is_large_slice and method == "lowrank"
    model = under("model", results[0].arrays) if is_dear else None
    return Attempt(estimate.values, estimate.variance, test.counts, model)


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
