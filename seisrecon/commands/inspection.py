"""What a file holds and what a run on it would need, as far as each can be told."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from seisrecon.commands.components import first_component
from seisrecon.commands.forecast import forecast
from seisrecon.errors import InputError
from seisrecon.formats import atomic_path, check_destination
from seisrecon.formats.base import Reader
from seisrecon.formats.sorting import sort_keys
from seisrecon.methods.registry import needs_of
from seisrecon.pipeline.destinations import check_destinations
from seisrecon.pipeline.execute.local import LocalExecutor
from seisrecon.pipeline.execute.monitor import Monitor
from seisrecon.pipeline.execute.resources import Resources
from seisrecon.pipeline.execute.runner import Runner
from seisrecon.pipeline.planning import make_index, make_plan, read_table
from seisrecon.pipeline.store.contents import Contents
from seisrecon.settings.jobfile import Job
from seisrecon.settings.model import Settings
from seisrecon.survey.arrangement import is_alive, trace_runs
from seisrecon.survey.index import Index
from seisrecon.survey.intake import count_statuses, index_grid, index_traces, open_input
from seisrecon.survey.targets import targets_of
from seisrecon.traces import Array, Positions, Status, TraceTable

MAP_SUFFIXES = (".png", ".pdf", ".svg")


def inspect_files(
    inputs: Sequence[Path], settings: Settings, monitor: Monitor, map_path: Path | None = None
) -> dict[str, Any]:
    """Only an unreadable file is an error; why a run would be refused is given as `problem`."""
    component, said = first_component(inputs, settings)
    settings = settings.model_copy(update={"component": component})
    resources = Resources.of(settings)
    if map_path:
        if map_path.suffix.lower() not in MAP_SUFFIXES:
            raise InputError(f"{map_path}: a map's name must end in .png, .pdf or .svg")
        check_destination(map_path, inputs, settings.overwrite)
    with open_input(inputs, settings) as reader:
        resources.require(reader.working_bytes, f"{inputs[0]}: reading one of its chunks")
        alive = None if reader.grid else np.zeros(reader.count, bool)
        found = _describe(reader, monitor, alive)
        table = index = None
        try:
            if reader.grid is None:
                table = read_table(reader, resources, monitor, alive)
                found["counts"] = count_statuses(table)
                index = index_traces(reader, table, settings, needs_of(settings))
            else:
                index = index_grid(reader, settings)
            if grid := index.layout.grid:
                axes = [axis.model_dump() for axis in grid.axes]
                found["grid"] = {"kind": grid.kind, "axes": axes}
            found |= {"geometry": index.layout.geometry, "notes": index.layout.notes}
            found["counts"] |= index.layout.counts
            found |= forecast(_dry_plan(index, settings, monitor), None)
        except InputError as error:
            found["problem"] = str(error)
        found["warnings"] = found.get("warnings") or list(reader.notes)
        found["warnings"] += said
        if map_path:
            _draw(map_path, table, index)
    return found


def dry_run_job(job: Job, monitor: Monitor) -> dict[str, Any]:
    sort_keys(job)  # refuses an unknown word
    component, said = first_component(job.input, job)
    job, resources = job.model_copy(update={"component": component}), Resources.of(job)
    check_destinations(job.input, job.output, job.model_copy(update={"overwrite": True}))
    with open_input(job.input, job) as reader:
        found = forecast(
            _dry_plan(make_index(reader, job, resources, monitor), job, monitor), job.output
        )
    return found | {"warnings": found["warnings"] + said}


def _dry_plan(index: Index, settings: Settings, monitor: Monitor) -> Contents:
    contents, resources = Contents(settings, None, index.reader), Resources.of(settings)
    contents.put_index(index)
    make_plan(Runner(contents, LocalExecutor(resources), resources, monitor), dry=True)
    return contents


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
    } | dict.fromkeys(("band", "grid", "method", "fold", "run", "problem"))


def _draw(path: Path, table: TraceTable | None, index: Index | None) -> None:
    from seisrecon.report.station_map import station_map  # matplotlib is slow to import

    recorded = planned = None
    if table is not None:
        live = table.status == Status.LIVE
        recorded = Positions(table.source[live], table.receiver[live], table.midpoint[live])
    if index is not None:
        targets = targets_of(index)
        planned = targets.positions(_mapped_targets(targets.count, targets.held.channels))
        if recorded is None:
            stored, channels = index.stored_gathers(), index.grid.channels
            cells = np.array(
                [e for e in stored if index.on_grid.read_units(e[None]).live.any()], int
            )
            cells = np.r_[cells * channels, cells[:1].sum() * channels + np.arange(channels)]
            recorded = index.layout.world.locate(index.grid, cells)
    with atomic_path(path) as partial:
        station_map(recorded, planned).savefig(partial, format=path.suffix[1:].lower(), dpi=130)


def _mapped_targets(count: int, unit: int) -> Array:
    """All of a modest output; of a large one, a trace of each unit and all of the first."""
    return (
        np.arange(count) if count < 300_000 else np.r_[np.arange(0, count, unit), np.arange(unit)]
    )
