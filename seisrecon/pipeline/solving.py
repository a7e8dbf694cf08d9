"""Choose the methods and solve their tasks. Each stage does only what is not yet done."""

import time
import traceback
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from seisrecon.errors import InputError, SeisreconError
from seisrecon.methods.interface import BASELINE, Learnt, Method
from seisrecon.methods.registry import option_notes
from seisrecon.pipeline.execute.runner import Runner
from seisrecon.pipeline.slicing import ensure_slices
from seisrecon.pipeline.store.contents import Contents
from seisrecon.pipeline.store.pieces import is_whole, write_piece
from seisrecon.traces import Arrays, Piece
from seisrecon.validation.cross_validation import Call, Choice, CrossValidation

MOST_LISTED = 12


class TasksFailed(SeisreconError):
    """Some tasks failed. The others are solved, and kept in the work folder."""


def prepare(runner: Runner) -> None:
    """Choose and tune the methods, and cut the slices that are still needed."""
    contents, monitor = runner.contents, runner.monitor
    if not runner.shard:
        contents.folder.sweep("slices", ".")
    if not contents.is_chosen:
        runner.executor.warm_up(contents, contents.demand)
        choice = _tested(runner)
        methods = [replace(method, problem=contents.problem) for method in choice.methods]
        methods = [method.cut(partial(_map_parts, runner, method)) for method in methods]
        with runner.alone("tuning"):
            if not contents.is_chosen:
                timings = choice.timings | monitor.timings
                contents.put_choice("tuning", replace(choice, methods=methods, timings=timings))
    for note in method_notes(contents):
        monitor.note(note)
    if left := unsolved(contents):
        runner.executor.warm_up(contents, contents.demand)
        _ensure_slices(runner, left)


def _tested(runner: Runner) -> Choice:
    """Cross-validation's choice. It is stored if shards share it, or the job is large."""
    contents = runner.contents
    with runner.alone("tested"):
        if contents.has("tested"):
            return contents.choice_in("tested")
        candidates = [contents.candidate(name, contents.tested) for name in contents.plan.methods]
        baseline = contents.candidate(BASELINE, contents.tested)
        choice = CrossValidation(candidates, baseline, partial(run_calls, runner)).settle()
        for method in choice.methods:
            runner.monitor.detail(f"tuned {method.name}: {method.learnt.pilots or 'on its pilots'}")
        if runner.shard or contents.problem.is_large:
            contents.put_choice("tested", replace(choice, timings=runner.monitor.timings))
    return choice


def method_notes(contents: Contents) -> list[str]:
    """Notes on the chosen methods. A folder of version 1 has them in its plan."""
    return [] if contents.version == 1 else option_notes(contents.methods, contents.settings)


def run_calls(runner: Runner, stage: str, calls: Sequence[Call]) -> list[Any]:
    """A worker makes each method again from the plan, and is sent only what that has learnt."""
    ensure_slices(runner, [number for call in calls for number in call.method.slices(call.tasks)])
    whole = runner.contents.problem
    items = [(m.name, m.problem is whole, m.learnt, function) for m, function, _ in calls]
    return runner.map(stage, _call, items, runner.contents.demand)


def _call(
    contents: Contents, item: tuple[str, bool, Learnt, Callable[[Method, int], Any]], threads: int
) -> Any:
    name, has_all, learnt, function = item
    method = contents.candidate(name, contents.problem if has_all else contents.tested)
    return function(replace(method, learnt=learnt), threads)


def _map_parts(
    runner: Runner, method: Method, function: Callable[[Any, Any], Arrays], parts: Sequence[Any]
) -> Arrays:
    task, name = partial(_on_part, method.name, method.learnt, function), f"plan/cut-{method.name}"
    return runner.stored("cut", name, task, parts, runner.contents.demand).joined()


def _on_part(
    name: str,
    learnt: Learnt,
    function: Callable[[Method, Any], Arrays],
    contents: Contents,
    part: Any,
    threads: int,
) -> Piece:
    return Piece({}, function(replace(contents.candidate(name), learnt=learnt), part))


def solve(runner: Runner, tasks: Sequence[int]) -> int:
    """Solve those of the tasks that are unsolved, and return how many that was."""
    contents, folder = runner.contents, runner.contents.folder
    left, failed = unsolved(contents, tasks), {}
    if not left:
        runner.monitor.timings.setdefault("solve", 0.0)
        return 0
    task_bytes = max(method.plan.task_bytes for method in contents.choice.methods)
    runner.resources.require(task_bytes, f"{folder.path}: one task")
    folder.make_subfolders()
    _ensure_slices(runner, left)
    with runner.monitor.stage("solve", len(left)) as advance:
        for number, error in runner.executor.run(solve_task, contents, left, contents.demand):
            if isinstance(error, InputError):
                raise error  # the rest would fail the same way
            if error is not None:
                failed[left[number]] = error
                with suppress(OSError):
                    text = "".join(traceback.format_exception(error))
                    folder.failure(left[number]).write_text(text)
            advance(1)
    if failed:
        first = min(failed)
        raise TasksFailed(
            f"{len(failed)} of {len(left)} tasks failed: {listed(contents, sorted(failed))}. The "
            f"first cause, in full in {folder.failure(first)}: {failed[first]!r}. The others are "
            "kept; run the same command again to retry only these."
        )
    return len(left)


def solve_task(contents: Contents, task: int, threads: int) -> None:
    """A pure function of the plan and the choice, and safe to repeat."""
    path, stamp = contents.folder.result(task), contents.result_stamp(task)
    if is_whole(path, stamp):  # another process got there first
        return
    start, (method, own) = time.perf_counter(), contents.owner(task)
    facts, arrays = method.solve(own, threads)
    if not all(np.isfinite(arrays[name]).all() for name in arrays if name.startswith("model")):
        raise SeisreconError("the solver diverged")
    write_piece(path, stamp, facts | {"seconds": time.perf_counter() - start}, arrays)
    contents.folder.failure(task).unlink(missing_ok=True)


def unsolved(contents: Contents, tasks: Sequence[int] | None = None) -> list[int]:
    tasks = range(contents.task_count) if tasks is None else tasks
    return [t for t in tasks if not is_whole(contents.folder.result(t), contents.result_stamp(t))]


def listed(contents: Contents, tasks: Sequence[int]) -> str:
    """Name tasks, with runs of neighbours as ranges."""
    label = contents.label
    runs: list[list[int]] = []
    for task in tasks:
        if runs and task == runs[-1][-1] + 1:
            runs[-1].append(task)
        else:
            runs.append([task])
    parts = [
        f"{label(run[0])} to {label(run[-1])}" if len(run) > 3 else ", ".join(map(label, run))
        for run in runs[:MOST_LISTED]
    ]
    return ", ".join(parts) + (" and more" if len(runs) > MOST_LISTED else "")


def _ensure_slices(runner: Runner, tasks: Sequence[int]) -> None:
    for method, own in runner.contents.tasks():
        ensure_slices(runner, method.slices([task - own.start for task in tasks if task in own]))
