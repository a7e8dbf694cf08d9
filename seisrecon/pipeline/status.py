"""What a work folder holds, and what it still needs."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from seisrecon.errors import InputError
from seisrecon.pipeline import steps
from seisrecon.pipeline.tasks import tasks_of
from seisrecon.pipeline.work import Work


def work_needs(work: Work) -> tuple[Path, int]:
    used = sum(piece.stat().st_size for piece in work.folder.path.glob("*/*.piece"))
    return work.folder.path, max(0, work.plan.work_bytes - used)


def tasks_at(work: Work, hertz: float) -> Sequence[int]:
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
    return [task]


def status(work: Work) -> dict[str, Any]:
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
