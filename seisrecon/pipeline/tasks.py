"""The units of work. Each is a pure function of the plan, and safe to repeat."""

import time
from typing import Protocol

import numpy as np

from seisrecon.errors import SeisreconError
from seisrecon.methods.base import Parameters
from seisrecon.pipeline.slice_tasks import SliceTasks
from seisrecon.pipeline.store.pieces import Piece, is_whole, write_piece
from seisrecon.pipeline.window_tasks import WindowTasks
from seisrecon.pipeline.work import Work

TUNING_SHARE = 0.4  # of the solves' time, so that with validation a run stays within twice
MOST_TUNING_SOLVES = 16


class Tasks(Protocol):
    def label(self, task: int) -> str: ...

    def pilots(self) -> list[int]:
        """The few tasks that settings are tuned on."""

    def tune(self, task: int, solves: float, threads: int) -> Parameters: ...

    def solve(self, task: int, threads: int) -> Piece: ...


def tasks_of(work: Work) -> Tasks:
    return SliceTasks(work) if work.plan.view == "slices" else WindowTasks(work)


def tune_task(work: Work, task: int, threads: int, *, pilots: int) -> Parameters:
    solves = min(TUNING_SHARE * work.plan.tasks / pilots, MOST_TUNING_SOLVES)
    return tasks_of(work).tune(task, solves * work.settings.tune, threads)


def solve_task(work: Work, task: int, threads: int) -> None:
    path = work.folder.result(task)
    if is_whole(path, work.stamp):  # another process got there first
        return
    start = time.perf_counter()
    facts, arrays = tasks_of(work).solve(task, threads)
    if not all(np.isfinite(arrays[name]).all() for name in arrays if name.startswith("model")):
        raise SeisreconError("the solver diverged")
    write_piece(path, work.stamp, facts | {"seconds": time.perf_counter() - start}, arrays)
    work.folder.failure(task).unlink(missing_ok=True)
