"""Whole commands: the single run, and the same steps one at a time."""

import shutil
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from typing import Any

from seisrecon.errors import InputError
from seisrecon.formats.atomic import hidden_beside
from seisrecon.pipeline.assembly import assemble, disk_needs, open_truth, require_solved
from seisrecon.pipeline.destinations import check_destinations, claim_destinations
from seisrecon.pipeline.execute.monitor import Monitor
from seisrecon.pipeline.execute.resources import Resources, require_disk
from seisrecon.pipeline.execute.runner import Runner, open_executor, running
from seisrecon.pipeline.execute.workers import WorkersLost
from seisrecon.pipeline.planning import check_sampling, make_plan
from seisrecon.pipeline.solving import TasksFailed, prepare, solve
from seisrecon.pipeline.status import status, tasks_at, work_needs
from seisrecon.pipeline.store.contents import Contents
from seisrecon.pipeline.store.folder import WorkFolder
from seisrecon.pipeline.store.locks import locked
from seisrecon.settings.checking import validated
from seisrecon.settings.jobfile import Job, job_text
from seisrecon.settings.model import Settings
from seisrecon.survey.intake import names, open_input


def run_job(job: Job, monitor: Monitor) -> dict[str, Any]:
    """Slice, solve and assemble, and return the report."""
    denoise = job.command == "denoise"
    with ExitStack() as stack:
        stack.enter_context(claim_destinations(job.input, job.output, job))
        path = job.work or hidden_beside(job.output, ".work")
        runner = stack.enter_context(
            _planned(job.input, path, job, monitor, is_scratch=not job.work)
        )
        contents = runner.contents
        truth = open_truth(stack, contents, job, denoise=denoise)
        require_disk(work_needs(contents), *disk_needs(contents, job.output, job, denoise=denoise))
        with contents.folder.watching_inputs():
            prepare(runner)
            # A folder that is kept is solved whole, so that it can be assembled either way.
            solve(runner, contents.needed_tasks(denoise=denoise and not job.work))
        return assemble(runner, job, truth, _records(job, job.record))


def slice_job(
    inputs: Sequence[Path], folder: Path, settings: Settings, monitor: Monitor
) -> dict[str, Any]:
    with (
        _planned(inputs, folder, settings, monitor, is_scratch=False) as runner,
        runner.contents.folder.watching_inputs(),
    ):
        require_disk(work_needs(runner.contents))
        prepare(runner)
        return status(runner.contents)


def solve_job(
    folder: Path,
    settings: Settings,
    monitor: Monitor,
    shard: tuple[int, int] = (0, 1),
    hertz: float | None = None,
) -> tuple[int, int]:
    """Return how many tasks were solved now, and how many were asked for."""
    with closing(Contents(WorkFolder(folder))) as contents, contents.folder.watching_inputs():
        tasks: Sequence[int] = range(shard[0], contents.task_count, shard[1])
        tasks = tasks if hertz is None else tasks_at(contents, hertz)
        with running(contents, settings, monitor) as runner:
            return solve(runner, tasks), len(tasks)


def assemble_job(
    folder: Path, output: Path, settings: Settings, monitor: Monitor, *, denoise: bool
) -> dict[str, Any]:
    with closing(Contents(WorkFolder(folder))) as contents, ExitStack() as stack:
        values = settings.model_dump(exclude_defaults=True) | contents.settings.given()
        command = "denoise" if denoise else "interpolate"
        files = {"input": contents.reader.paths, "output": output, "command": command}
        job = validated(Job, values | files)
        stack.enter_context(claim_destinations(job.input, output, job))
        require_solved(contents, denoise=denoise)
        truth = open_truth(stack, contents, settings, denoise=denoise)
        runner = stack.enter_context(running(contents, settings, monitor))
        return assemble(runner, job, truth, _records(job, settings.record))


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
    with closing(Contents(WorkFolder(folder))) as contents:
        return status(contents)


@contextmanager
def _planned(
    inputs: Sequence[Path], path: Path, settings: Settings, monitor: Monitor, *, is_scratch: bool
) -> Iterator[Runner]:
    """A scratch folder outlives the run only if tasks were lost, and a new one never if refused."""
    with ExitStack() as stack:
        resources = Resources.of(settings)
        executor = stack.enter_context(closing(open_executor(settings, resources)))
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
            # Workers stop before their folder is removed.
            with closing(Contents(folder, reader)) as contents, closing(executor):
                runner = Runner(contents, executor, resources, monitor)
                folder.make_subfolders()
                with folder.watching_inputs():
                    make_plan(runner)
                if not contents.has("tuning"):
                    folder.piece("tuning").unlink(missing_ok=True)
                for note in contents.plan.notes:
                    monitor.note(note)
                yield runner
        except (TasksFailed, WorkersLost):
            remove = False
            raise
        except InputError:
            remove = is_scratch or (is_new and not folder.piece("tuning").exists())
            raise
        finally:
            if remove:
                shutil.rmtree(path, ignore_errors=True)


def _records(job: Job, path: Path | None) -> list[tuple[Path, str]]:
    return [(path, job_text(job, path.parent))] if path else []
