"""What a planned run would write, and what it would take."""

from pathlib import Path
from typing import Any

import numpy as np

from seisrecon.commands.timing import seconds_for
from seisrecon.formats import output_bytes
from seisrecon.formats.base import FileLayout, Reader
from seisrecon.geometry.coverage import largest_gap
from seisrecon.pipeline.arrangement import trace_bytes
from seisrecon.pipeline.cmp_fold import cmp_fold
from seisrecon.pipeline.execute.resources import BLOCK_BYTES, BLOCK_COPIES, PROCESS_BYTES, Resources
from seisrecon.pipeline.plan import Plan
from seisrecon.pipeline.survey import Survey
from seisrecon.pipeline.tables import Tables, flattened
from seisrecon.pipeline.targets import targets_of
from seisrecon.settings.model import Settings


def forecast(
    plan: Plan, tables: Tables, reader: Reader, settings: Settings, output: Path | None
) -> dict[str, Any]:
    resources, sampling = Resources.of(settings), plan.placing.sampling
    survey, share = Survey(reader, plan.placing, tables), plan.shares[plan.usual]
    held = sum(table.nbytes for table in flattened(tables).values())
    targets, task_bytes = targets_of(survey), max(s.task_bytes for s in plan.shares.values())
    count = targets.count - len(targets.omitted())
    workers = max(1, min(share.tasks, resources.workers(task_bytes, held)))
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
        "band": plan.band_hertz,
        "grid": _grid(plan, tables) if targets.grid else None,
        "geometry": plan.geometry,
        "method": plan.usual,
        "fold": _fold(survey, plan),
        "run": {
            "rivals": list(plan.shares)[1:],
            "traces": count,
            "new_traces": plan.counts["missing"],
            "tasks": share.tasks,
            "workers": workers,
            "seconds": seconds_for(plan, tables, settings, cores),
            "memory_bytes": PROCESS_BYTES + held + working,
            "disk_bytes": sum(s.work_bytes for s in plan.shares.values()) + held,
            "output_bytes": output_bytes(output, layout),
        },
        "notes": plan.notes + share.notes,
        "warnings": plan.warnings,
    }


def _grid(plan: Plan, tables: Tables) -> dict[str, Any]:
    grid, usable = plan.placing.grid, tables.usable
    assert grid is not None and usable is not None
    live = usable.mask(grid.channels)
    return {
        "kind": grid.kind,
        "axes": [axis.model_dump() for axis in grid.axes],
        "cells": grid.size,
        "fill": np.count_nonzero(live) / grid.size,
        "largest_gap": largest_gap(grid, usable.ensembles, live),
    }


def _fold(survey: Survey, plan: Plan) -> dict[str, dict[str, float]] | None:
    """Over the midpoint bins that the output has."""
    if (folds := cmp_fold(survey, plan)) is None:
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
