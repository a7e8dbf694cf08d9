"""What a file holds and what a run on it would need, as far as each can be told."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from seisrecon.errors import InputError
from seisrecon.formats import atomic_path, check_destination, output_bytes
from seisrecon.formats.base import FileLayout, Reader
from seisrecon.geometry.coverage import largest_gap
from seisrecon.pipeline.destinations import check_destinations
from seisrecon.pipeline.execute.monitor import Monitor
from seisrecon.pipeline.execute.resources import BLOCK_BYTES, BLOCK_COPIES, PROCESS_BYTES, Resources
from seisrecon.pipeline.intake import (
    Intake,
    count_statuses,
    open_input,
    place_traces,
    read_table,
    take_grid,
    take_in,
)
from seisrecon.pipeline.plan import Plan
from seisrecon.pipeline.planning import make_plan
from seisrecon.pipeline.survey import is_alive, trace_runs
from seisrecon.settings.jobfile import Job
from seisrecon.settings.model import Settings
from seisrecon.traces import Array, Positions, Status

MAP_SUFFIXES = (".png", ".pdf", ".svg")


def inspect_files(
    inputs: Sequence[Path], settings: Settings, monitor: Monitor, map_path: Path | None = None
) -> dict[str, Any]:
    """Only an unreadable file is an error; why a run would be refused is given as `problem`."""
    resources = Resources.of(settings)
    if map_path:
        if map_path.suffix.lower() not in MAP_SUFFIXES:
            raise InputError(f"{map_path}: a map's name must end in .png, .pdf or .svg")
        check_destination(map_path, inputs, settings.overwrite)
    with open_input(inputs, settings) as reader:
        alive = None if reader.grid else np.zeros(reader.count, bool)
        found = _describe(reader, monitor, alive)
        table = intake = None
        try:
            if reader.grid is None:
                table = read_table(reader, resources, monitor, alive)
                found["counts"] = count_statuses(table)
            intake = place_traces(reader, table, settings) if table else take_grid(reader, settings)
            grid = intake.survey.grid
            found["grid"] = {"kind": grid.kind, "axes": [axis.model_dump() for axis in grid.axes]}
            found |= {"geometry": intake.geometry, "notes": intake.notes}
            found["counts"] |= intake.counts
            plan, tables = make_plan(intake, settings, resources, monitor, dry=True)
            found |= _cost(plan, tables, resources, reader, None)
        except InputError as error:
            found["problem"] = str(error)
        found["warnings"] = found.get("warnings") or list(reader.notes)
        if map_path:
            _draw(map_path, table, intake)
    return found


def dry_run_job(job: Job, monitor: Monitor) -> dict[str, Any]:
    resources = Resources.of(job)
    check_destinations(job.input, job.output, job.model_copy(update={"overwrite": True}))
    with open_input(job.input, job) as reader:
        intake = take_in(reader, job, resources, monitor)
        plan, tables = make_plan(intake, job, resources, monitor, dry=True)
        resources.require(plan.task_bytes, f"{job.input[0]}: one {plan.method} task")
        return _cost(plan, tables, resources, reader, job.output)


def _describe(reader: Reader, monitor: Monitor, flags: Array | None) -> dict[str, Any]:
    """`flags` is filled with whether each trace is alive."""
    low, high, alive = np.inf, -np.inf, 0
    with monitor.stage("scan", reader.count) as advance:
        for run in trace_runs(reader):
            values = reader.read(run)
            live = is_alive(values)
            if flags is not None:
                flags[run] = live
            alive += int(np.count_nonzero(live))
            values = values[live] if reader.grid else values
            values = np.abs(values) if reader.sampling.is_slice else values
            finite = np.isfinite(values)
            low = min(low, float(values.min(initial=np.inf, where=finite)))
            high = max(high, float(values.max(initial=-np.inf, where=finite)))
            advance(run.stop - run.start)
    return {
        "files": [str(path) for path in reader.paths],
        "format": reader.description,
        "traces": reader.count,
        "samples": reader.sampling.count,
        "dt": reader.sampling.dt,
        "delay": reader.sampling.delay,
        "is_slice": reader.sampling.is_slice,
        "amplitude": {"min": low, "max": high} if low <= high else {"min": None, "max": None},
        "counts": {"live": alive, "dead": reader.count - alive, "auxiliary": 0},
    } | dict.fromkeys(("band", "grid", "method", "run", "problem"))


def _cost(
    plan: Plan, tables: dict[str, Array], resources: Resources, reader: Reader, output: Path | None
) -> dict[str, Any]:
    grid, held = plan.grid, sum(table.nbytes for table in tables.values())
    live = np.unpackbits(tables["usable"], axis=1, count=grid.channels).view(bool)
    workers = min(plan.tasks, resources.workers(plan.task_bytes, held))
    solving = workers * plan.task_bytes + (workers > 1) * workers * PROCESS_BYTES
    output_size = grid.size * plan.sampling.count * (8 if plan.sampling.is_slice else 4)
    streaming = BLOCK_COPIES * min(BLOCK_BYTES * resources.cores, output_size)
    output = output or Path("output.h5" if reader.grid else "output.segy")
    return {
        "band": plan.band_hertz,
        "grid": {
            "kind": grid.kind,
            "axes": [axis.model_dump() for axis in grid.axes],
            "cells": grid.size,
            "fill": plan.counts["recorded"] / grid.size,
            "largest_gap": largest_gap(grid, tables["ensembles"], live),
        },
        "geometry": plan.geometry,
        "method": plan.method,
        "run": {
            "tasks": plan.tasks,
            "workers": workers,
            "memory_bytes": PROCESS_BYTES
            + held
            + max(solving, min(streaming, resources.memory // 2)),
            "disk_bytes": plan.work_bytes + held,
            "output_bytes": output_bytes(
                output, FileLayout(grid.size, plan.sampling, grid, reader.file_header)
            ),
        },
        "notes": plan.notes,
        "warnings": plan.warnings,
    }


def _draw(path: Path, table: Any, intake: Intake | None) -> None:
    from seisrecon.report.maps import station_map  # matplotlib is slow to import

    recorded = planned = None
    if table is not None:
        live = table.status == Status.LIVE
        recorded = Positions(table.source[live], table.receiver[live], table.midpoint[live])
    if intake is not None:
        grid = intake.survey.grid
        cells = np.r_[np.arange(grid.ensembles) * grid.channels, np.arange(grid.channels)]
        planned = intake.world.locate(grid, np.arange(grid.size) if grid.size < 300_000 else cells)
        if recorded is None:
            first = intake.survey.candidates()
            alive = [e for e in first if intake.survey.read_ensembles(np.array([e])).live.any()]
            cells = np.array(alive, int) * grid.channels
            recorded = intake.world.locate(
                grid, np.r_[cells, cells[:1].sum() + np.arange(grid.channels)]
            )
    with atomic_path(path) as partial:
        station_map(recorded, planned).savefig(partial, format=path.suffix[1:].lower(), dpi=130)
