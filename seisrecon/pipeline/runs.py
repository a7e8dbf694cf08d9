"""Whole commands: the single run, and the same steps one at a time."""

import shutil
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from typing import Any

from seisrecon.errors import InputError
from seisrecon.formats.atomic import hidden_beside
from seisrecon.pipeline import steps
from seisrecon.pipeline.assembly import assemble, disk_needs, open_truth, require_solved
from seisrecon.pipeline.destinations import check_destinations, claim_destinations
from seisrecon.pipeline.execute.monitor import Monitor
from seisrecon.pipeline.execute.resources import Resources, require_disk
from seisrecon.pipeline.execute.workers import WorkersLost
from seisrecon.pipeline.intake import names, open_input
from seisrecon.pipeline.planning import check_sampling
from seisrecon.pipeline.status import status, tasks_at, work_needs
from seisrecon.pipeline.store.folder import WorkFolder
from seisrecon.pipeline.store.locks import locked
from seisrecon.pipeline.work import Work
from seisrecon.settings.checking import validated
from seisrecon.settings.jobfile import Job, job_text
from seisrecon.settings.model import Settings


def run_job(job: Job, monitor: Monitor) -> dict[str, Any]:
    """Slice, solve and assemble, and return the report."""
    resources, denoise = Resources.of(job), job.command == "denoise"
    with ExitStack() as stack:
        stack.enter_context(claim_destinations(job.input, job.output, job))
        folder = job.work or hidden_beside(job.output, ".work")
        executor = stack.enter_context(closing(steps.open_executor(job, resources)))
        work = stack.enter_context(
            _planned(job.input, folder, job, monitor, is_scratch=not job.work)
        )
        stack.callback(executor.close)  # workers stop before their folder is removed
        truth = open_truth(stack, work, job, denoise=denoise)
        require_disk(work_needs(work), *disk_needs(work, job.output, job, denoise=denoise))
        with work.folder.watching_inputs():
            steps.prepare(work, executor, resources, monitor)
            # A folder that is kept is solved whole, so that it can be assembled either way.
            tasks = work.needed_tasks(denoise=denoise and not job.work)
            steps.solve(work, tasks, executor, resources, monitor)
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
        work.folder.watching_inputs(),
    ):
        require_disk(work_needs(work))
        steps.prepare(work, executor, resources, monitor)
        return status(work)


def solve_job(
    folder: Path,
    settings: Settings,
    monitor: Monitor,
    shard: tuple[int, int] = (0, 1),
    hertz: float | None = None,
) -> tuple[int, int]:
    """Return how many tasks were solved now, and how many were asked for."""
    resources = Resources.of(settings)
    with closing(Work(WorkFolder(folder))) as work, work.folder.watching_inputs():
        tasks = (
            range(shard[0], work.task_count, shard[1]) if hertz is None else tasks_at(work, hertz)
        )
        with closing(steps.open_executor(settings, resources)) as executor:
            return steps.solve(work, tasks, executor, resources, monitor), len(tasks)


def assemble_job(
    folder: Path, output: Path, settings: Settings, monitor: Monitor, *, denoise: bool
) -> dict[str, Any]:
    with closing(Work(WorkFolder(folder))) as work, ExitStack() as stack:
        values = settings.model_dump(exclude_defaults=True) | work.settings.given()
        command = "denoise" if denoise else "interpolate"
        files = {"input": work.reader.paths, "output": output, "command": command}
        job = validated(Job, values | files)
        stack.enter_context(claim_destinations(job.input, output, job))
        require_solved(work, denoise=denoise)
        truth = open_truth(stack, work, settings, denoise=denoise)
        resources, records = Resources.of(settings), _records(job, settings.record)
        return assemble(
            work, output, job, truth, resources, monitor, denoise=denoise, records=records
        )


def folder_for_step(job: Job, step: str) -> Path:
    """The job's work folder, once it is clear that this step of the job can use it."""
    if job.work is None:
        raise InputError("--step needs a folder to keep the work in; add 'work: FOLDER' to the job")
    if step == "slice":  # or else only the last step would find a bad name
        check_destinations(job.input, job.output, job)
    elif difference := WorkFolder(job.work).difference(job.input, job):
        raise InputError(
            f"{job.work} was made {difference}; put the job back as it was, or start again "
            "with --step slice --overwrite"
        )
    return job.work


def job_status(folder: Path) -> dict[str, Any]:
    with closing(Work(WorkFolder(folder))) as work:
        return status(work)


@contextmanager
def _planned(
    inputs: Sequence[Path], path: Path, settings: Settings, monitor: Monitor, *, is_scratch: bool
) -> Iterator[Work]:
    """A scratch folder outlives the run only if tasks were lost, and a new one never if refused."""
    with ExitStack() as stack:
        reader = stack.enter_context(open_input(inputs, settings))
        check_sampling(names(inputs), reader.sampling, settings)
        with suppress(OSError):  # making the folder itself names the trouble
            path.parent.mkdir(parents=True, exist_ok=True)
        stack.enter_context(
            locked(path, lambda: monitor.note(f"Waiting for another command to finish in {path}."))
        )
        is_new = not path.exists()
        folder = WorkFolder.create(path, inputs, settings, is_scratch=is_scratch)
        remove = is_scratch
        try:
            with folder.watching_inputs():
                work = steps.plan(folder, reader, Resources.of(settings), monitor)
            with closing(work):
                yield work
        except (steps.TasksFailed, WorkersLost):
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
