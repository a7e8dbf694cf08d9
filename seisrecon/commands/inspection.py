"""What a file holds and what a run on it would need, as far as each can be told."""

import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from seisrecon.commands.components import first_component
from seisrecon.commands.forecast import forecast
from seisrecon.errors import InputError
from seisrecon.formats import atomic_path, check_destination
from seisrecon.formats.base import Reader
from seisrecon.formats.sorting import sort_keys
from seisrecon.pipeline.destinations import check_destinations
from seisrecon.pipeline.execute.monitor import Monitor
from seisrecon.pipeline.execute.resources import Resources
from seisrecon.pipeline.execute.runner import Runner, running
from seisrecon.pipeline.indexing import make_index
from seisrecon.pipeline.planning import make_plan
from seisrecon.pipeline.store.contents import Contents
from seisrecon.pipeline.store.folder import WorkFolder
from seisrecon.settings.jobfile import Job
from seisrecon.settings.model import Settings
from seisrecon.survey.arrangement import is_alive, trace_runs
from seisrecon.survey.index import Index
from seisrecon.survey.intake import count_statuses, open_input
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
        found, table, index = _describe(reader, monitor), None, None
        with _dry_runner(inputs, settings, reader, monitor) as runner:
            contents = runner.contents
            try:
                try:
                    make_index(runner)
                finally:  # the traces are counted even if they fit no grid
                    if reader.grid is None and (table := contents.cache.get("table")):
                        found["counts"] = count_statuses(table)
                index = contents.index
                if grid := index.layout.grid:
                    axes = [axis.model_dump() for axis in grid.axes]
                    found["grid"] = {"kind": grid.kind, "axes": axes}
                found |= {"geometry": index.layout.geometry, "notes": index.layout.notes}
                found["counts"] |= index.layout.counts
                make_plan(runner, dry=True)
                found |= forecast(contents, settings, None)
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
    job = job.model_copy(update={"component": component})
    check_destinations(job.input, job.output, job.model_copy(update={"overwrite": True}))
    with (
        open_input(job.input, job) as reader,
        _dry_runner(job.input, job, reader, monitor) as runner,
    ):
        make_plan(runner, dry=True)
        found = forecast(runner.contents, job, job.output)
    return found | {"warnings": found["warnings"] + said}


@contextmanager
def _dry_runner(
    inputs: Sequence[Path], settings: Settings, reader: Reader, monitor: Monitor
) -> Iterator[Runner]:
    """On this machine, in a temporary work folder."""
    here = settings.model_copy(update={"scheduler": None})
    with tempfile.TemporaryDirectory(prefix="seisrecon-") as name:
        folder = WorkFolder.create(Path(name), inputs, settings, is_scratch=True)
        with running(Contents(folder, reader), here, monitor) as runner:
            yield runner


def _describe(reader: Reader, monitor: Monitor) -> dict[str, Any]:
    low, high, alive = np.inf, -np.inf, 0
    with monitor.stage("scan", reader.count) as advance:
        for run in trace_runs(reader):
            values = reader.read(run)
            live = is_alive(values)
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
