"""Plan, slice and solve over a work folder. Each step does only what is not yet done."""

import traceback
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

from seisrecon.errors import InputError, SeisreconError
from seisrecon.formats.base import Reader
from seisrecon.pipeline.divisions.slicing import ensure_slices
from seisrecon.pipeline.execute.cluster import ClusterExecutor
from seisrecon.pipeline.execute.local import LocalExecutor
from seisrecon.pipeline.execute.monitor import Monitor
from seisrecon.pipeline.execute.resources import Resources
from seisrecon.pipeline.execute.workers import Executor
from seisrecon.pipeline.intake import take_in
from seisrecon.pipeline.planning import make_plan
from seisrecon.pipeline.store.choices import piece_of
from seisrecon.pipeline.store.folder import WorkFolder
from seisrecon.pipeline.store.pieces import is_whole, write_piece
from seisrecon.pipeline.tables import flattened
from seisrecon.pipeline.tasks import solve_task, task_label
from seisrecon.pipeline.trial import Trial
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
        write_piece(folder.plan, folder.stamp, made.model_dump(mode="json"), flattened(tables))
    work = Work(folder)
    if not is_whole(folder.tuning, work.stamp):
        folder.tuning.unlink(missing_ok=True)
    for note in work.plan.notes:
        monitor.note(note)
    return work


def prepare(work: Work, executor: Executor, resources: Resources, monitor: Monitor) -> None:
    """Choose and tune the methods, and cut the slices that are still needed."""
    work.folder.sweep("slices", ".")
    if not work.folder.tuning.exists():
        executor.warm_up(work)
        choice = Trial(work, executor, resources, monitor).settle()
        write_piece(
            work.folder.tuning, work.stamp, *piece_of(replace(choice, timings=monitor.timings))
        )
    for note in work.method_notes():
        monitor.note(note)
    if left := unsolved(work):
        executor.warm_up(work)
        _ensure_slices(work, left, resources, monitor)


def solve(
    work: Work, tasks: Sequence[int], executor: Executor, resources: Resources, monitor: Monitor
) -> int:
    """Solve those of the tasks that are unsolved, and return how many that was."""
    left, failed = unsolved(work, tasks), {}
    if not left or not work.choice.tuned:
        return 0
    resources.require(
        max(work.plan.shares[m].task_bytes for m in work.methods), f"{work.folder.path}: one task"
    )
    work.folder.make_subfolders()
    _ensure_slices(work, left, resources, monitor)
    with monitor.stage("solve", len(left)) as advance:
        for task, error in executor.run(solve_task, work, left):
            if isinstance(error, InputError):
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
    tasks = range(work.task_count) if tasks is None else tasks
    return [
        task for task in tasks if not is_whole(work.folder.result(task), work.result_stamp(task))
    ]


def listed(work: Work, tasks: Sequence[int]) -> str:
    """Name tasks, with runs of neighbours as ranges."""
    label = partial(task_label, work)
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
    for method in work.methods:
        run = work.tasks_of(method)
        ensure_slices(work, method, [t - run.start for t in tasks if t in run], resources, monitor)
