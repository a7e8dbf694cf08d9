"""Whole commands: the single run, and the same steps one at a time."""

import shutil
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from typing import Any

from seisrecon.errors import InputError
from seisrecon.formats.atomic import hidden_beside
from seisrecon.pipeline.assembly.assembly import Deliverable, assembly_of
from seisrecon.pipeline.assembly.outputs import disk_needs, is_in_ranges
from seisrecon.pipeline.assembly.stages import assemble, open_truth, prepare_output, require_solved
from seisrecon.pipeline.destinations import check_destinations, claim_destinations
from seisrecon.pipeline.execute.monitor import Monitor
from seisrecon.pipeline.execute.resources import Resources, require_disk
from seisrecon.pipeline.execute.runner import Runner, Shard, open_executor, running
from seisrecon.pipeline.execute.workers import WorkersLost
from seisrecon.pipeline.planning import check_sampling, make_plan, tidy_plan
from seisrecon.pipeline.solving import TasksFailed, prepare, solve
from seisrecon.pipeline.status import status, tasks_at, work_needs
from seisrecon.pipeline.store.contents import Contents
from seisrecon.pipeline.store.folder import WorkFolder
from seisrecon.pipeline.store.locks import locked
from seisrecon.settings.checking import validated
from seisrecon.settings.jobfile import Job
from seisrecon.settings.model import Settings
from seisrecon.survey.intake import names, open_input


def run_job(job: Job, monitor: Monitor) -> dict[str, Any]:
    """Slice, solve and assemble, and return the report."""
    with ExitStack() as stack:
        stack.enter_context(claim_destinations(job.input, job.output, job))
        path = job.work or hidden_beside(job.output, ".work")
        runner = stack.enter_context(
            _planned(job.input, path, job, monitor, is_scratch=not job.work)
        )
        contents = runner.contents
        assembly = assembly_of(contents, Deliverable.of(contents, job, runner.resources))
        truth = open_truth(stack, assembly)
        require_disk(work_needs(contents), *disk_needs(assembly))
        with contents.folder.watching_inputs():
            prepare(runner)
            # A folder that is kept is solved whole, so that it can be assembled either way.
            solve(runner, contents.needed_tasks(denoise=assembly.denoise and not job.work))
        tidy_plan(contents)
        return assemble(runner, assembly, job, truth)


def slice_job(
    inputs: Sequence[Path],
    folder: Path,
    settings: Settings,
    monitor: Monitor,
    shard: Shard | None = None,
) -> dict[str, Any]:
    with (
        _planned(inputs, folder, settings, monitor, is_scratch=False, shard=shard) as runner,
        runner.contents.folder.watching_inputs(),
    ):
        require_disk(work_needs(runner.contents))
        prepare(runner)
        if shard is None:  # other shards may still be reading
            tidy_plan(runner.contents)
        return status(runner.contents)


def solve_job(
    folder: Path,
    settings: Settings,
    monitor: Monitor,
    shard: Shard = (0, 1),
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
        job = _job_of(contents, output, settings, denoise=denoise)
        stack.enter_context(claim_destinations(job.input, output, job))
        runner = stack.enter_context(running(contents, settings, monitor))
        assembly = assembly_of(contents, Deliverable.of(contents, job, runner.resources))
        require_solved(runner, assembly)
        truth = open_truth(stack, assembly)
        tidy_plan(contents)
        return assemble(runner, assembly, job, truth)


def assemble_shard(
    folder: Path, output: Path, settings: Settings, monitor: Monitor, shard: Shard, *, denoise: bool
) -> bool:
    """Do a shard's part of the tasks. Return whether they include writing."""
    with closing(Contents(WorkFolder(folder))) as contents:
        job = _job_of(contents, output, settings, denoise=denoise)
        check_destinations(job.input, output, job)
        with running(contents, settings, monitor, shard) as runner:
            assembly = assembly_of(contents, Deliverable.of(contents, job, runner.resources))
            require_solved(runner, assembly)
            prepare_output(runner, assembly)
            return is_in_ranges(assembly)


def _job_of(contents: Contents, output: Path, settings: Settings, *, denoise: bool) -> Job:
    values = settings.model_dump(exclude_defaults=True) | contents.settings.given()
    command = "denoise" if denoise else "interpolate"
    return validated(
        Job, values | {"input": contents.reader.paths, "output": output, "command": command}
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
    with closing(Contents(WorkFolder(folder))) as contents:
        return status(contents)


@contextmanager
def _planned(
    inputs: Sequence[Path],
    path: Path,
    settings: Settings,
    monitor: Monitor,
    *,
    is_scratch: bool,
    shard: Shard | None = None,
) -> Iterator[Runner]:
    """A scratch folder outlives the run only if tasks were lost, and a new one never if refused."""
    with ExitStack() as stack:
        resources = Resources.of(settings)
        executor = stack.enter_context(closing(open_executor(settings, resources)))
        reader = stack.enter_context(open_input(inputs, settings))
        check_sampling(names(inputs), reader.sampling, settings)
        with suppress(OSError):  # making the folder itself names the trouble
            path.parent.mkdir(parents=True, exist_ok=True)
        lock = stack.enter_context(ExitStack())
        waiting = f"Waiting for another command to finish in {path}."
        lock.enter_context(locked(path, lambda: monitor.note(waiting)))
        is_new = not path.exists() and shard is None
        folder = WorkFolder.create(path, inputs, settings, is_scratch=is_scratch)
        if shard:
            lock.close()
        remove = is_scratch
        try:
            # Workers stop before their folder is removed.
            with closing(Contents(folder, reader)) as contents, closing(executor):
                runner = Runner(contents, executor, resources, monitor, shard)
                folder.make_subfolders()
                with folder.watching_inputs():
                    make_plan(runner)
                if shard is None and not contents.has("tuning"):
                    folder.piece("tuning").unlink(missing_ok=True)
                for note in contents.plan.notes_for(settings):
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
