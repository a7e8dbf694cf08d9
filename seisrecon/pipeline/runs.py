"""Whole commands: the single run, and the same steps one at a time."""

import shutil
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from seisrecon.errors import InputError
from seisrecon.pipeline import steps
from seisrecon.pipeline.assembly import assemble, disk_needs, open_truth, require_solved
from seisrecon.pipeline.destinations import check_destinations
from seisrecon.pipeline.intake import names, open_input
from seisrecon.pipeline.monitor import Monitor
from seisrecon.pipeline.planning import check_sampling
from seisrecon.pipeline.resources import Resources, require_disk
from seisrecon.pipeline.tasks import tasks_of
from seisrecon.pipeline.work import Work
from seisrecon.pipeline.workfolder import WorkFolder
from seisrecon.settings.jobfile import Job, job_text
from seisrecon.settings.model import Settings


def run_job(job: Job, monitor: Monitor) -> dict[str, Any]:
    """Slice, solve and assemble, and return the report."""
    resources, denoise = Resources.of(job), job.command == "denoise"
    check_destinations(job.input, job.output, job)
    scratch = job.output.with_name(f".{job.output.name}.work")
    with ExitStack() as stack:
        executor = stack.enter_context(closing(steps.open_executor(job, resources)))
        planned = _planned(job.input, job.work or scratch, job, monitor, is_scratch=not job.work)
        work = stack.enter_context(planned)
        stack.callback(executor.close)  # workers stop before their folder is removed
        truth = open_truth(stack, work, job)
        require_disk(_work_needs(work), *disk_needs(work, job.output, job, denoise=denoise))
        steps.prepare(work, executor, resources, monitor)
        steps.solve(work, range(work.plan.tasks), executor, resources, monitor)
        executor.close()
        records = _records(job, job.record)
        return assemble(
            work, job.output, job, truth, resources, monitor, denoise=denoise, records=records
        )


def slice_job(
    inputs: Sequence[Path], folder: Path, settings: Settings, monitor: Monitor
) -> dict[str, Any]:
    resources = Resources.of(settings)
    with (
        closing(steps.open_executor(settings, resources)) as executor,
        _planned(inputs, folder, settings, monitor, is_scratch=False) as work,
    ):
        require_disk(_work_needs(work))
        steps.prepare(work, executor, resources, monitor)
        return _status(work)


def solve_job(
    folder: Path,
    settings: Settings,
    monitor: Monitor,
    shard: tuple[int, int] = (0, 1),
    hertz: float | None = None,
) -> tuple[int, int]:
    """Return how many tasks were solved now, and how many were asked for."""
    resources = Resources.of(settings)
    with closing(Work(WorkFolder(folder))) as work:
        tasks = range(shard[0], work.plan.tasks, shard[1]) if hertz is None else [_at(work, hertz)]
        with closing(steps.open_executor(settings, resources)) as executor:
            return steps.solve(work, tasks, executor, resources, monitor), len(tasks)


def assemble_job(
    folder: Path, output: Path, settings: Settings, monitor: Monitor, *, denoise: bool
) -> dict[str, Any]:
    with closing(Work(WorkFolder(folder))) as work, ExitStack() as stack:
        inputs = work.survey.reader.paths
        check_destinations(inputs, output, settings)
        require_solved(work)
        values = settings.model_dump(exclude_defaults=True) | work.settings.given()
        command = "denoise" if denoise else "interpolate"
        job = Job.model_validate(values | {"input": inputs, "output": output, "command": command})
        truth, resources = open_truth(stack, work, settings), Resources.of(settings)
        records = _records(job, settings.record)
        return assemble(
            work, output, job, truth, resources, monitor, denoise=denoise, records=records
        )


def job_status(folder: Path) -> dict[str, Any]:
    with closing(Work(WorkFolder(folder))) as work:
        return _status(work)


@contextmanager
def _planned(
    inputs: Sequence[Path], path: Path, settings: Settings, monitor: Monitor, *, is_scratch: bool
) -> Iterator[Work]:
    """A scratch folder outlives the run only if a task failed, and a new one never if refused."""
    is_new = not path.exists()
    with open_input(inputs, settings) as reader:
        check_sampling(names(inputs), reader.sampling, settings)
        folder = WorkFolder.create(path, inputs, settings, is_scratch=is_scratch)
        remove = is_scratch
        try:
            with closing(steps.plan(folder, reader, Resources.of(settings), monitor)) as work:
                yield work
        except steps.TasksFailed:
            remove = False
            raise
        except InputError:
            remove = is_scratch or (is_new and not folder.tuning.exists())
            raise
        finally:
            if remove:
                shutil.rmtree(path, ignore_errors=True)


def _records(job: Job, path: Path | None) -> list[tuple[Path, str]]:
    return [(path, job_text(job, path.parent))] if path else []


def _work_needs(work: Work) -> tuple[Path, int]:
    used = sum(piece.stat().st_size for piece in work.folder.path.glob("*/*.piece"))
    return work.folder.path, max(0, work.plan.work_bytes - used)


def _at(work: Work, hertz: float) -> int:
    plan = work.plan
    if plan.view != "slices" or plan.band_hertz is None:
        raise InputError(f"{work.folder.path} is not divided by frequency; use --shard I/N")
    task = int(np.rint(hertz / plan.frequencies[1])) - plan.band[0] if np.isfinite(hertz) else -1
    if not 0 <= task < plan.tasks:
        raise InputError(
            f"{work.folder.path} has no slice near {hertz:g} Hz; its band is "
            f"{plan.band_hertz[0]:.6g} to {plan.band_hertz[1]:.6g} Hz, and "
            "'seisrecon status --unsolved' lists what is left"
        )
    return task


def _status(work: Work) -> dict[str, Any]:
    left, plan = steps.unsolved(work), work.plan
    failed = [task for task in left if work.folder.failure(task).exists()]
    by_frequency = plan.view == "slices" and plan.band_hertz is not None
    return {
        "method": plan.method,
        "band": plan.band_hertz,
        "tasks": plan.tasks,
        "solved": plan.tasks - len(left),
        "unsolved": left,
        "unsolved_hertz": plan.frequencies[plan.band[0] :][left].tolist() if by_frequency else None,
        "unsolved_text": steps.listed(work, left),
        "failed": {tasks_of(work).label(task): str(work.folder.failure(task)) for task in failed},
        "tuned": work.folder.tuning.exists(),
        "warnings": plan.warnings,
    }
