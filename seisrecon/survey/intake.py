"""Open the input, and index it: each trace's true position, and the grid where there is one."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np

from seisrecon.errors import GeometryError, InputError
from seisrecon.formats import open_reader
from seisrecon.formats.base import Reader
from seisrecon.formats.positions import read_outline
from seisrecon.geometry.gridding.fit import fit_grid
from seisrecon.geometry.gridding.holding import held_positions
from seisrecon.geometry.gridding.overrides import given
from seisrecon.geometry.gridding.recognition import coordinate_kind, stack_role
from seisrecon.geometry.gridding.repeats import check_repeats
from seisrecon.geometry.gridding.sectors import sector_positions
from seisrecon.geometry.gridding.selection import live_traces
from seisrecon.geometry.gridding.strays import checked_stations
from seisrecon.geometry.placement import Placement, WorldMap
from seisrecon.geometry.points import cell_coordinates, in_plane, is_on_map, offsets_of
from seisrecon.settings.base import flag, idle_notes
from seisrecon.settings.gridding import MIDPOINT_OFFSET, SOURCE_RECEIVER
from seisrecon.settings.model import Settings
from seisrecon.survey.arrangement import Lookup
from seisrecon.survey.gathers import gather_table
from seisrecon.survey.index import UNLISTED, Index, Layout, TableIndex, TraceIndex
from seisrecon.survey.listed import as_listed, listed_positions
from seisrecon.traces import Array, Status, TraceTable

OFF_GRID = 0.1  # of a step, or of the traces; a tenth of a step costs a steep event about 15 dB


class Needs(NamedTuple):
    """What the method that the user has named asks of the survey. `auto` asks nothing."""

    grid: bool = False
    bins: bool = False  # a grid of midpoints and offsets, where there is a choice
    positions: bool = False  # every trace's own, however large the survey
    is_local: bool = False  # it predicts a few traces from those around them


def names(paths: Sequence[Path]) -> str:
    return str(paths[0]) + (f" and {len(paths) - 1} more" if len(paths) > 1 else "")


def open_input(paths: Sequence[Path], settings: Settings, linked: Sequence[Path] = ()) -> Reader:
    words = [
        word for word in settings.bin_by or () if word not in (MIDPOINT_OFFSET, SOURCE_RECEIVER)
    ]
    return open_reader(paths, settings, words, linked)


def count_statuses(table: TraceTable) -> dict[str, int]:
    return {kind.name.lower(): int(np.count_nonzero(table.status == kind)) for kind in Status}


def index_grid(reader: Reader, settings: Settings) -> Index:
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
    layout = Layout(
        traces=reader.count, sampling=reader.sampling, grid=grid, world=world, gathers=grid
    )
    listed, layout.notes = UNLISTED, notes
    if settings.at:
        corners = cell_coordinates(grid, world, np.linspace(0, grid.size - 1, 20_000).astype(int))
        listed, layout.notes = listed_positions(settings, world.frame, corners)
        layout.output = "list"
    layout.notes += _outline_notes(settings, world)
    return Index(lambda: reader, layout, listed)


def index_traces(reader: Reader, table: TraceTable, settings: Settings, needs: Needs) -> Index:
    """Find where the traces of a trace file lie, and where they are wanted."""
    counts = count_statuses(table)
    live, dead = (np.flatnonzero(table.status == kind) for kind in (Status.LIVE, Status.DEAD))
    if not counts["live"]:
        raise GeometryError(no_live_traces(reader))
    try:
        placement, coordinates, world = locate(table, settings, needs)
        sectors = sector_positions(table, settings) if settings.azimuth_sectors else None
        sectors = held_positions(table, settings) if settings.hold else sectors
    except GeometryError as error:
        raise GeometryError(f"{names(reader.paths)}: {error}") from None
    output: Literal["cells", "nodes", "list"] = "nodes" if settings.regularize else "cells"
    cells = placement.cells if placement else np.full(len(table), -1)
    on_grid, listed, is_off_grid = Lookup.of(cells[live], live), UNLISTED, True
    geometry: dict[str, Any] = {"units": table.units}
    notes: list[str] = []
    counts["merged"] = int(np.count_nonzero(np.diff(on_grid.cells) == 0))
    if placement:
        geometry, notes = placement.description | _moves(placement, live), list(placement.notes)
        is_off_grid = _is_off_grid(placement, live, on_grid, coordinates)
    if sectors:
        positions, geometry, notes = sectors
        notes += idle_notes(settings, ["at"], "--azimuth-sectors chooses the positions")
        listed, output = as_listed(positions, world.frame), "list"
    elif settings.at:
        listed, notes = listed_positions(settings, world.frame, coordinates[live])
        output = "list"
    if output != "cells":  # then no trace is moved or merged in the output
        counts["merged"], geometry = 0, {k: v for k, v in geometry.items() if k != "moved_metres"}
    gathers, own_cells = gather_table(placement, coordinates, live, listed)
    layout = Layout(
        traces=reader.count,
        sampling=reader.sampling,
        grid=placement and placement.grid,
        world=world,
        gathers=gathers,
        has_own_gathers=own_cells is not None,
        output=output,
        is_off_grid=is_off_grid,
        geometry=geometry,
        counts=counts,
        notes=notes + _outline_notes(settings, world),
    )
    index = TraceIndex(
        coordinates=coordinates,
        offsets=_offsets(table, world) if placement else offsets_of(coordinates).astype("f4"),
        cells=cells,
        gather_cells=cells if own_cells is None else own_cells,
        live=on_grid,
        dead=Lookup.of(cells[dead], dead),
        gathered=on_grid if own_cells is None else Lookup.of(own_cells, np.arange(len(table))),
    )
    return TableIndex(lambda: reader, layout, listed, index)


def locate(
    table: TraceTable, settings: Settings, needs: Needs
) -> tuple[Placement | None, Array, WorldMap]:
    """The coordinates are in the map's plane. Listed output positions need no grid to fit."""
    if settings.azimuth_sectors or settings.hold:
        return None, *_without_grid(table)
    flags = [name for name in given(settings, "") if name != "nmo"]
    needs_grid = not settings.at or flags or needs.grid
    try:
        placement = fit_grid(table, settings, prefer_bins=needs.bins)
    except GeometryError:
        if needs_grid:
            raise
        check_repeats(live_traces(table))  # components and levels stay refused
        return None, *_without_grid(table)
    if settings.at and not is_on_map(placement.grid, placement.world):
        return None, *_without_grid(table)
    return placement, _with_grid(table, placement), placement.world


def _outline_notes(settings: Settings, world: WorldMap) -> list[str]:
    """Reading it here refuses a faulty outline before any work is done."""
    return read_outline(settings.outline, world.frame.units)[1] if settings.outline else []


def _without_grid(table: TraceTable) -> tuple[Array, WorldMap]:
    live = live_traces(table)
    if coordinate_kind(live) not in (None, "receivers only"):
        frame = live.frame("receiver")
        checked_stations(live, ("source", "receiver"), frame)
        return in_plane(frame, table.source, table.receiver), WorldMap(frame=frame)
    if (role := stack_role(live)) is None or live.varies("offset"):
        raise GeometryError(
            "its headers give no source and receiver coordinates, nor those of a stack, so "
            "positions cannot be asked for. Give --sps or --geometry, or say where the "
            "coordinates are, as with --source-x-word."
        )
    frame, points = live.frame(role), getattr(table, role)
    checked_stations(live, (role,), frame)
    return in_plane(frame, points, points), WorldMap(frame=frame)


def _with_grid(table: TraceTable, placement: Placement) -> Array:
    grid, world, cells = placement.grid, placement.world, placement.cells
    if world.trends is None and world.source_known and grid.kind != "stack":
        return in_plane(world.frame, table.source, table.receiver)
    coordinates = cell_coordinates(grid, world, cells.clip(0))
    if world.trends is None and grid.kind == "stack":
        # The grid was fitted to one of these, which is the one that lies on it.
        roles = (table.midpoint, (table.source + table.receiver) / 2, table.source, table.receiver)
        options = [in_plane(world.frame, points, points) for points in roles]
        return min(options, key=lambda own: np.median(np.abs(own - coordinates)[cells >= 0]))
    coordinates[cells < 0] = np.nan
    return coordinates


def _moves(placement: Placement, live: Array) -> dict[str, Any]:
    moved = placement.moved[live[placement.cells[live] >= 0]].astype(float)
    rms = float(np.sqrt(np.sum(moved**2) / max(len(moved), 1)))
    return {"moved_metres": {"rms": rms, "largest": float(moved.max(initial=0))}}


def _is_off_grid(placement: Placement, live: Array, on_grid: Lookup, coordinates: Array) -> bool:
    """Whether a method that moves traces to their cells would blur them."""
    step = min((abs(axis.step) for axis in placement.grid.axes if axis.count > 1), default=np.inf)
    # A repeated shot shares its cells, but loses nothing by that.
    differ = np.diff(coordinates[on_grid.traces], axis=0).any(axis=1) & (
        np.diff(on_grid.cells) == 0
    )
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
