"""What a work folder holds, and what it still needs."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from seisrecon.errors import InputError
from seisrecon.pipeline import steps
from seisrecon.pipeline.tasks import task_label
from seisrecon.pipeline.work import Work


def work_needs(work: Work) -> tuple[Path, int]:
    used = sum(piece.stat().st_size for piece in work.folder.path.glob("*/*.piece"))
    return work.folder.path, max(0, sum(s.work_bytes for s in work.plan.shares.values()) - used)


def frequency_jobs(work: Work) -> list[range] | None:
    """The tasks that go with each frequency of the band, for a shell job over frequencies.

    Such a job must finish whichever method `auto` takes, so the tasks of a method that is not
    divided by frequency are dealt out among the frequencies too.
    """
    count = work.plan.band[1] - work.plan.band[0] + 1
    if "lowrank" not in work.plan.shares or work.plan.band_hertz is None:
        return None
    first = work.tasks_of("lowrank").start if "lowrank" in work.methods else 0
    return [range((first + job) % count, work.task_count, count) for job in range(count)]


def tasks_at(work: Work, hertz: float) -> Sequence[int]:
    plan, jobs = work.plan, frequency_jobs(work)
    if jobs is None or plan.band_hertz is None:
        raise InputError(f"{work.folder.path} is not divided by frequency; use --shard I/N")
    step = work.placing.frequencies[1]
    job = int(np.rint(hertz / step)) - plan.band[0] if np.isfinite(hertz) else -1
    if not 0 <= job < len(jobs):
        raise InputError(
            f"{work.folder.path} has no slice near {hertz:g} Hz; its band is "
            f"{plan.band_hertz[0]:.6g} to {plan.band_hertz[1]:.6g} Hz, and "
            "'seisrecon status --unsolved' lists what is left"
        )
    return jobs[job]


def status(work: Work) -> dict[str, Any]:
    left, plan, jobs = steps.unsolved(work), work.plan, frequency_jobs(work)
    failed = [task for task in left if work.folder.failure(task).exists()]
    hertz, unsolved = work.placing.frequencies[plan.band[0] :].tolist(), set(left)
    return {
        "method": work.methods[0],
        "band": plan.band_hertz,
        "tasks": work.task_count,
        "solved": work.task_count - len(left),
        "unsolved": left,
        "unsolved_hertz": jobs
        and [f for f, job in zip(hertz, jobs, strict=False) if unsolved.intersection(job)],
        "unsolved_text": steps.listed(work, left),
        "failed": {task_label(work, task): str(work.folder.failure(task)) for task in failed},
        "tuned": work.folder.tuning.exists(),
        "warnings": plan.warnings,
    }
