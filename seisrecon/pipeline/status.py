"""What a work folder holds, and what it still needs."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from seisrecon.errors import InputError
from seisrecon.pipeline.solving import listed, unsolved
from seisrecon.pipeline.store.contents import Contents


def work_needs(contents: Contents) -> tuple[Path, int]:
    used = sum(piece.stat().st_size for piece in contents.folder.path.glob("*/*.piece"))
    needed = sum(plan.work_bytes for plan in contents.plan.methods.values())
    return contents.folder.path, max(0, needed - used)


def frequency_jobs(contents: Contents) -> list[range] | None:
    """The tasks that go with each frequency of the band, for a shell job over frequencies.

    Such a job must finish whichever method `auto` takes, so the tasks of a method that is not
    divided by frequency are dealt out among the frequencies too.
    """
    plan = contents.plan
    is_divided = any(contents.candidate(name).by_frequency for name in plan.methods)
    if not is_divided or contents.problem.band_hertz is None:
        return None
    count = plan.band[1] - plan.band[0] + 1
    first = next((tasks.start for method, tasks in contents.tasks() if method.by_frequency), 0)
    return [range((first + job) % count, contents.task_count, count) for job in range(count)]


def tasks_at(contents: Contents, hertz: float) -> Sequence[int]:
    path, band, jobs = contents.folder.path, contents.problem.band_hertz, frequency_jobs(contents)
    if jobs is None or band is None:
        raise InputError(f"{path} is not divided by frequency; use --shard I/N")
    step = contents.survey.frequencies[1]
    job = int(np.rint(hertz / step)) - contents.plan.band[0] if np.isfinite(hertz) else -1
    if not 0 <= job < len(jobs):
        raise InputError(
            f"{path} has no slice near {hertz:g} Hz; its band is {band[0]:.6g} to {band[1]:.6g} "
            "Hz, and 'seisrecon status --unsolved' lists what is left"
        )
    return jobs[job]


def status(contents: Contents) -> dict[str, Any]:
    left, folder, jobs = unsolved(contents), contents.folder, frequency_jobs(contents)
    failed = [task for task in left if folder.failure(task).exists()]
    hertz, waiting = contents.survey.frequencies[contents.plan.band[0] :].tolist(), set(left)
    if jobs:
        hertz = [f for f, job in zip(hertz, jobs, strict=False) if waiting.intersection(job)]
    is_by_frequency = jobs and all(method.by_frequency for method in contents.methods)
    return {
        "method": contents.methods[0].name,
        "band": contents.problem.band_hertz,
        "tasks": contents.task_count,
        "solved": contents.task_count - len(left),
        "unsolved": left,
        "unsolved_hertz": hertz if is_by_frequency else None,
        "frequency_jobs": hertz if jobs else None,  # what `solve --frequency` still has to be given
        "unsolved_text": listed(contents, left),
        "failed": {contents.label(task): str(folder.failure(task)) for task in failed},
        "tuned": contents.is_chosen,
        "warnings": contents.plan.warnings,
    }
