"""Plan, slice and solve over a work folder. Each step does only what is not yet done."""

import errno
import traceback
from collections.abc import Sequence
from contextlib import suppress
from functools import partial

from seisrecon.errors import InputError, SeisreconError
from seisrecon.formats.base import Reader
from seisrecon.pipeline.execute.cluster import ClusterExecutor
from seisrecon.pipeline.execute.local import Executor, LocalExecutor
from seisrecon.pipeline.execute.monitor import Monitor
from seisrecon.pipeline.execute.resources import Resources
from seisrecon.pipeline.intake import take_in
from seisrecon.pipeline.planning import make_plan
from seisrecon.pipeline.slicing import cut_slices, is_sliced
from seisrecon.pipeline.store.folder import WorkFolder
from seisrecon.pipeline.store.pieces import is_whole, write_piece
from seisrecon.pipeline.tasks import solve_task, tasks_of, tune_task
from seisrecon.pipeline.work import Work
from seisrecon.settings.running import ClusterOptions

MOST_LISTED = 12


class TasksFailed(SeisreconError):
    """Some tasks failed. The others are solved, and kept in the work folder."""


def open_executor(options: ClusterOptions, resources: Resources) -> Executor:
    if options.scheduler:
        return ClusterExecutor(options.scheduler, options.scheduler_timeout)
    return LocalExecutor(resources)


def plan(folder: WorkFolder, reader: Reader, resources: Resources, monitor: Monitor) -> Work:
    folder.make_subfolders()
    if not is_whole(folder.plan, folder.stamp):
        intake = take_in(reader, folder.settings, resources, monitor)
        made, tables = make_plan(intake, folder.settings, resources, monitor)
        made.timings = dict(monitor.timings)
        write_piece(folder.plan, folder.stamp, made.model_dump(mode="json"), tables)
    work = Work(folder)
    for note in work.plan.notes:
        monitor.note(note)
    return work


def prepare(work: Work, executor: Executor, resources: Resources, monitor: Monitor) -> None:
    """Cut the slices that are still needed, and tune."""
    left = unsolved(work)
    pilots = [] if is_whole(work.folder.tuning, work.stamp) else tasks_of(work).pilots()
    if left:
        executor.warm_up(work)
    work.folder.sweep("slices", ".")
    _ensure_slices(work, sorted({*left, *pilots}), resources, monitor)
    if not pilots:
        return
    chosen, errors = [], []
    with monitor.stage("tune", len(pilots)) as advance:
        for task, result in executor.run(partial(tune_task, pilots=len(pilots)), work, pilots):
            if isinstance(result, Exception):  # the other pilots can stand in for this one
                errors.append(result)
            else:
                chosen.append((task, result))
                monitor.detail(f"tuned at {tasks_of(work).label(task)}: {result}")
            advance(1)
    if fatal := [e for e in errors if not chosen or isinstance(e, OSError | RuntimeError)]:
        raise fatal[0]  # a fault of the machine must not change the result
    facts = {"pilots": sorted(chosen, key=lambda pilot: pilot[0]), "timings": monitor.timings}
    write_piece(work.folder.tuning, work.stamp, facts, {})


def solve(
    work: Work, tasks: Sequence[int], executor: Executor, resources: Resources, monitor: Monitor
) -> int:
    """Solve those of the tasks that are unsolved, and return how many that was."""
    left, failed = unsolved(work, tasks), {}
    if not left or not work.pilots:
        return 0
    resources.require(work.plan.task_bytes, f"{work.folder.path}: one task")
    work.folder.make_subfolders()
    _ensure_slices(work, left, resources, monitor)
    with monitor.stage("solve", len(left)) as advance:
        for task, error in executor.run(solve_task, work, left):
            if isinstance(error, InputError) or getattr(error, "errno", None) == errno.ENOSPC:
                raise error  # the rest would fail the same way
            if error is not None:
                failed[task] = error
                with suppress(OSError):
                    work.folder.failure(task).write_text("".join(traceback.format_exception(error)))
            advance(1)
    if failed:
        first = min(failed)
        raise TasksFailed(
            f"{len(failed)} of {len(left)} tasks failed: {listed(work, sorted(failed))}. The first "
            f"cause, in full in {work.folder.failure(first)}: {failed[first]!r}. The others are "
            "kept; run the same command again to retry only these."
        )
    return len(left)


def unsolved(work: Work, tasks: Sequence[int] | None = None) -> list[int]:
    tasks = range(work.plan.tasks) if tasks is None else tasks
    return [task for task in tasks if not is_whole(work.folder.result(task), work.stamp)]


def listed(work: Work, tasks: Sequence[int]) -> str:
    """Name tasks, with runs of neighbours as ranges."""
    label = tasks_of(work).label
    runs: list[list[int]] = []
    for task in tasks:
        if runs and task == runs[-1][-1] + 1:
            runs[-1].append(task)
        else:
            runs.append([task])
    parts = [
        f"{label(run[0])} to {label(run[-1])}" if len(run) > 3 else ", ".join(map(label, run))
        for run in runs
    ]
    return ", ".join(parts[:MOST_LISTED]) + (" and more" if len(parts) > MOST_LISTED else "")


def _ensure_slices(
    work: Work, tasks: Sequence[int], resources: Resources, monitor: Monitor
) -> None:
    if is_sliced(work):
        lacking = [task for task in tasks if not is_whole(work.folder.slice(task), work.stamp)]
        if lacking:
            cut_slices(work, lacking, resources, monitor)
