"""Open the input, find its dead traces and place the rest on a grid."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from seisrecon.errors import GeometryError, InputError
from seisrecon.formats import open_reader
from seisrecon.formats.base import Reader
from seisrecon.geometry.gridding.fit import fit_grid
from seisrecon.geometry.gridding.overrides import given
from seisrecon.geometry.placement import WorldMap
from seisrecon.pipeline.execute.monitor import Monitor
from seisrecon.pipeline.execute.resources import Resources
from seisrecon.pipeline.survey import Survey, is_alive, trace_runs
from seisrecon.settings.base import flag
from seisrecon.settings.gridding import MIDPOINT_OFFSET, SOURCE_RECEIVER
from seisrecon.settings.model import Settings
from seisrecon.traces import Array, Status, TraceTable

PLANNING_BYTES = 330  # for each trace: its header values, and the fit's working copies


@dataclass(frozen=True)
class Intake:
    survey: Survey
    world: WorldMap
    counts: dict[str, int] = field(default_factory=dict)
    geometry: dict[str, Any] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


def names(paths: Sequence[Path]) -> str:
    return str(paths[0]) + (f" and {len(paths) - 1} more" if len(paths) > 1 else "")


def open_input(paths: Sequence[Path], settings: Settings) -> Reader:
    words = [
        word for word in settings.bin_by or () if word not in (MIDPOINT_OFFSET, SOURCE_RECEIVER)
    ]
    return open_reader(paths, settings, words)


def read_table(
    reader: Reader, resources: Resources, monitor: Monitor, alive: Array | None = None
) -> TraceTable:
    """The header table of a trace file, with all-zero and NaN traces marked dead.

    `alive` spares the samples a second reading.
    """
    resources.require(reader.count * PLANNING_BYTES, f"{names(reader.paths)}: placing its traces")
    with monitor.stage("read", reader.count) as advance:
        table = reader.table()
        assert table is not None
        status = table.status.copy()
        for run in trace_runs(reader):
            live = is_alive(reader.read(run)) if alive is None else alive[run]
            status[run][(status[run] == Status.LIVE) & ~live] = Status.DEAD
            advance(run.stop - run.start)
    return replace(table, status=status)


def count_statuses(table: TraceTable) -> dict[str, int]:
    return {kind.name.lower(): int(np.count_nonzero(table.status == kind)) for kind in Status}


def take_grid(reader: Reader, settings: Settings) -> Intake:
    """Take a gridded file as it is."""
    assert reader.grid is not None

    if refitting := [flag(name) for name in given(settings, "") if name != "nmo"]:
        raise InputError(
            f"{names(reader.paths)} is already a grid, which {', '.join(refitting)} cannot change; "
            "leave that out, or convert the file to SEG-Y first"
        )
    return Intake(Survey(reader, reader.grid, {}), WorldMap.plain())


def place_traces(reader: Reader, table: TraceTable, settings: Settings) -> Intake:
    """Fit a grid to a trace file."""
    counts = count_statuses(table)
    if not counts["live"]:
        raise GeometryError(no_live_traces(reader))
    try:
        placement = fit_grid(table, settings, prefer_bins=settings.matricization == "hankel")
    except GeometryError as error:
        raise GeometryError(f"{names(reader.paths)}: {error}") from None
    tables, by_cell = {"cells": placement.cells}, np.argsort(placement.cells, kind="stable")
    for kind in ("live", "dead"):
        traces = by_cell[((table.status == Status[kind.upper()]) & (placement.cells >= 0))[by_cell]]
        tables |= {f"{kind}_traces": traces, f"{kind}_cells": placement.cells[traces]}
    live = tables["live_traces"]
    if settings.nmo:
        tables["offsets"] = _offsets(table, placement.world)
    counts["merged"] = int(np.count_nonzero(np.diff(tables["live_cells"]) == 0))
    moved = placement.moved[live].astype(float)
    moves = {"rms": float(np.sqrt(np.mean(moved**2))), "largest": float(moved.max())}
    geometry = placement.description | {"moved_metres": moves}
    survey = Survey(reader, placement.grid, tables)
    return Intake(survey, placement.world, counts, geometry, list(placement.notes))


def take_in(reader: Reader, settings: Settings, resources: Resources, monitor: Monitor) -> Intake:
    if reader.grid is not None:
        return take_grid(reader, settings)
    table = read_table(reader, resources, monitor)
    with monitor.stage("fit"):
        return place_traces(reader, table, settings)


def no_live_traces(reader: Reader) -> str:
    return (
        f"{names(reader.paths)}: every trace is dead, auxiliary, all zero or NaN; "
        "check the file with 'seisrecon inspect'"
    )


def _offsets(table: TraceTable, world: WorldMap) -> Array:
    """In metres: from the coordinates where a trace has both ends, else from its offset word."""
    has_both = world.source_known and table.receiver.any() and world.trends is None
    if has_both and table.units != "degrees":
        distances = np.linalg.norm(table.receiver - table.source, axis=1)
    else:
        distances = np.abs(table.words["offset"])
    return (distances * world.frame.unit).astype(np.float32)
