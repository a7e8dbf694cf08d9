"""Open the input, find its dead traces, and place the rest."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Literal

import numpy as np

from seisrecon.errors import GeometryError, InputError
from seisrecon.formats import open_reader
from seisrecon.formats.base import Reader
from seisrecon.geometry.gridding.holding import held_positions
from seisrecon.geometry.gridding.overrides import given
from seisrecon.geometry.gridding.sectors import sector_positions
from seisrecon.geometry.placement import Placement, WorldMap
from seisrecon.geometry.points import cell_coordinates
from seisrecon.pipeline.arrangement import is_alive, trace_runs
from seisrecon.pipeline.execute.monitor import Monitor
from seisrecon.pipeline.execute.resources import Resources
from seisrecon.pipeline.placing.gathers import gather_table
from seisrecon.pipeline.placing.listed_positions import as_listed, listed_positions
from seisrecon.pipeline.placing.locating import locate
from seisrecon.pipeline.plan import Placing
from seisrecon.pipeline.survey import Survey
from seisrecon.pipeline.tables import Index, Tables, present
from seisrecon.settings.base import flag
from seisrecon.settings.gridding import MIDPOINT_OFFSET, SOURCE_RECEIVER
from seisrecon.settings.model import Settings
from seisrecon.traces import Array, Status, TraceTable

PLANNING_BYTES = 330  # for each trace: its header values, and the fit's working copies
OFF_GRID = 0.1  # of a step, or of the traces; a tenth of a step costs a steep event about 15 dB


@dataclass(frozen=True)
class Intake:
    survey: Survey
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
    asked = [name for name in given(settings, "") if name not in ("nmo", "regularize")]
    if asked:
        raise InputError(
            f"{names(reader.paths)} is already a grid, which {', '.join(map(flag, asked))} cannot "
            "change; leave that out, or convert the file to SEG-Y first"
        )
    grid, world = reader.grid, reader.world or WorldMap.plain()
    notes = ["The input is a grid already, so --regularize had no effect."] * settings.regularize
    placing = Placing(grid=grid, world=world, gathers=grid, sampling=reader.sampling)
    if not settings.at:
        return Intake(Survey(reader, placing, Tables()), notes=notes)
    corners = cell_coordinates(grid, world, np.linspace(0, grid.size - 1, 20_000).astype(int))
    listed, said = listed_positions(settings, world.frame, corners)
    placing.output = "list"
    return Intake(Survey(reader, placing, Tables(listed=listed)), notes=said)


def place_traces(reader: Reader, table: TraceTable, settings: Settings) -> Intake:
    """Find where the traces of a trace file lie, and where they are wanted."""
    counts, live = count_statuses(table), np.flatnonzero(table.status == Status.LIVE)
    if not counts["live"]:
        raise GeometryError(no_live_traces(reader))
    try:
        placement, coordinates, world = locate(table, settings)
        sectors = sector_positions(table, settings) if settings.azimuth_sectors else None
        sectors = held_positions(table, settings) if settings.hold else sectors
    except GeometryError as error:
        raise GeometryError(f"{names(reader.paths)}: {error}") from None
    output: Literal["cells", "nodes", "list"] = "nodes" if settings.regularize else "cells"
    tables, geometry, notes = Tables(coordinates=coordinates), {"units": table.units}, []
    grid, is_off_grid, counts["merged"] = placement and placement.grid, True, 0
    if placement:
        tables = _on_grid(tables, table, placement, settings)
        geometry, notes = placement.description | _moves(placement, live), list(placement.notes)
        counts["merged"] = int(np.count_nonzero(np.diff(present(tables.live).cells) == 0))
        is_off_grid = _is_off_grid(placement, live, present(tables.live), coordinates)
    if sectors:
        positions, geometry, notes = sectors
        tables, output = replace(tables, listed=as_listed(positions, world.frame)), "list"
    elif settings.at:
        listed, notes = listed_positions(settings, world.frame, coordinates[live], table.units)
        tables, output = replace(tables, listed=listed), "list"
    gathers, cells = gather_table(placement, coordinates, live, tables.listed)
    placing = Placing(
        grid=grid,
        world=world,
        gathers=gathers,
        output=output,
        is_off_grid=is_off_grid,
        sampling=reader.sampling,
    )
    if output != "cells":  # then no trace is moved or merged in the output
        counts["merged"], geometry = 0, {k: v for k, v in geometry.items() if k != "moved_metres"}
    return Intake(
        Survey(reader, placing, replace(tables, gather_cells=cells)), counts, geometry, notes
    )


def take_in(reader: Reader, settings: Settings, resources: Resources, monitor: Monitor) -> Intake:
    resources.require(reader.working_bytes, f"{names(reader.paths)}: reading one of its chunks")
    if reader.grid is not None:
        return take_grid(reader, settings)
    table = read_table(reader, resources, monitor)
    with monitor.stage("fit"):
        return place_traces(reader, table, settings)


def _on_grid(tables: Tables, table: TraceTable, placement: Placement, settings: Settings) -> Tables:
    live, dead = (np.flatnonzero(table.status == kind) for kind in (Status.LIVE, Status.DEAD))
    return replace(
        tables,
        cells=placement.cells,
        live=Index.of(placement.cells[live], live),
        dead=Index.of(placement.cells[dead], dead),
        offsets=_offsets(table, placement.world) if settings.nmo else None,
    )


def _moves(placement: Placement, live: Array) -> dict[str, Any]:
    moved = placement.moved[live[placement.cells[live] >= 0]].astype(float)
    rms = float(np.sqrt(np.sum(moved**2) / max(len(moved), 1)))
    return {"moved_metres": {"rms": rms, "largest": float(moved.max(initial=0))}}


def _is_off_grid(placement: Placement, live: Array, index: Index, coordinates: Array) -> bool:
    """Whether a method that moves traces to their cells would blur them."""
    step = min((abs(axis.step) for axis in placement.grid.axes if axis.count > 1), default=np.inf)
    # A repeated shot shares its cells, but loses nothing by that.
    differ = np.diff(coordinates[index.traces], axis=0).any(axis=1) & (np.diff(index.cells) == 0)
    is_moved = _moves(placement, live)["moved_metres"]["rms"] > OFF_GRID * step
    return bool(is_moved or differ.sum() > OFF_GRID * len(live))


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
