"""What a planned run would write, and what it would take."""

from pathlib import Path
from statistics import geometric_mean
from typing import Any

import numpy as np

from seisrecon.formats import output_bytes
from seisrecon.formats.base import FileLayout
from seisrecon.geometry.coverage import largest_gap
from seisrecon.methods.interface import BASELINE
from seisrecon.pipeline.execute.resources import BLOCK_BYTES, BLOCK_COPIES, PROCESS_BYTES, Resources
from seisrecon.pipeline.store.contents import Contents
from seisrecon.settings.model import Settings
from seisrecon.survey.arrangement import trace_bytes
from seisrecon.survey.fold import cmp_fold
from seisrecon.survey.survey import Survey
from seisrecon.survey.targets import Targets

# Seconds, measured on one core of an AMD EPYC (Zen 4) over lines, gathers and 3D surveys.
START = 0.9  # to import and to start the workers
STREAMED_SAMPLE, PLACED_TRACE = 3e-8, 1e-5
# A method's tuning; the solves that its cross-validation is worth; and the most that this takes.
TUNING, TESTED_SOLVES, LONGEST_TEST = 0.6, 1.5, 5.0


def forecast(contents: Contents, settings: Settings, output: Path | None) -> dict[str, Any]:
    plan, survey, targets = contents.plan, contents.survey, contents.targets
    reader = contents.reader
    resources, sampling = Resources.of(settings), survey.layout.sampling
    default = plan.methods[plan.default]
    held = sum(piece.stat().st_size for piece in contents.folder.path.glob("*.piece"))
    task_bytes = contents.demand.task_bytes
    count = targets.count - len(targets.omitted())
    workers = max(1, min(default.tasks, resources.workers(task_bytes)))
    cores = resources.cores if sampling.is_slice else workers  # a lone task uses them all
    solving = workers * task_bytes + (workers > 1) * workers * PROCESS_BYTES
    streaming = BLOCK_COPIES * min(BLOCK_BYTES * resources.cores, count * trace_bytes(sampling))
    working = max(solving, min(streaming, resources.memory // 2))
    output = output or Path("output.h5" if reader.grid else "output.segy")
    layout = FileLayout(
        targets.count if reader.grid else count,
        sampling,
        reader.grid and targets.grid,
        reader.file_header,
    )
    return {
        "band": contents.problem.band_hertz,
        "grid": _grid(survey) if targets.grid else None,
        "geometry": survey.layout.geometry,
        "method": plan.default,
        "fold": _fold(survey, targets),
        "run": {
            "rivals": list(plan.methods)[1:],
            "traces": count,
            "new_traces": plan.counts["missing"],
            "tasks": default.tasks,
            "workers": workers,
            "seconds": seconds_for(contents, cores),
            "memory_bytes": PROCESS_BYTES + working,
            "disk_bytes": sum(s.work_bytes for s in plan.methods.values()) + held,
            "output_bytes": output_bytes(output, layout),
        },
        "notes": plan.notes_for(settings) + default.notes,
        "warnings": plan.warnings,
    }


def _grid(survey: Survey) -> dict[str, Any]:
    grid, usable = survey.grid, survey.usable
    live = usable.mask(grid.channels)
    return {
        "kind": grid.kind,
        "axes": [axis.model_dump() for axis in grid.axes],
        "cells": grid.size,
        "fill": np.count_nonzero(live) / grid.size,
        "largest_gap": largest_gap(grid, usable.ensembles, live),
    }


def _fold(survey: Survey, targets: Targets) -> dict[str, dict[str, float]] | None:
    """Over the midpoint bins that the output has."""
    if (folds := cmp_fold(survey, targets)) is None:
        return None
    written = folds.after > 0
    return {
        when: {
            "least": int(counts.min()),
            "median": float(np.median(counts)),
            "most": int(counts.max()),
            "empty_bins": int(np.count_nonzero(counts == 0)),
        }
        for when, counts in (("before", folds.before[written]), ("after", folds.after[written]))
    }


def seconds_for(contents: Contents, workers: int) -> float:
    """Between a run whose default method is kept at once, and one that ends with the slowest."""
    plan, survey, settings = contents.plan, contents.survey, contents.settings
    solves = [contents.candidate(name).seconds() for name in plan.methods if name != BASELINE]
    traces = plan.counts["live"] + plan.counts["cells"]
    streaming = traces * survey.layout.sampling.count * STREAMED_SAMPLE
    placing = 0 if survey.is_sampled else traces * PLACED_TRACE

    def run(tried: list[float]) -> float:
        tests = [TUNING + min(TESTED_SOLVES * solve, LONGEST_TEST) for solve in tried]
        testing = sum(tests) if settings.tune or settings.blind else 0
        return START + streaming + placing + testing / min(workers, 1.5) + max(tried) / workers

    return geometric_mean([run(solves[:1]), run(solves)])
