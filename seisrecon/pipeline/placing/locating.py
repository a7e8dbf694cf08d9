"""Each trace's true position, and the grid where there is one."""

import numpy as np

from seisrecon.errors import GeometryError
from seisrecon.geometry.gridding.fit import fit_grid
from seisrecon.geometry.gridding.overrides import given
from seisrecon.geometry.gridding.recognition import coordinate_kind, stack_role
from seisrecon.geometry.gridding.repeats import check_repeats
from seisrecon.geometry.gridding.selection import live_traces
from seisrecon.geometry.placement import Placement, WorldMap
from seisrecon.geometry.points import cell_coordinates, in_plane, is_on_map
from seisrecon.methods.registry import named_method
from seisrecon.settings.model import Settings
from seisrecon.traces import Array, TraceTable


def locate(table: TraceTable, settings: Settings) -> tuple[Placement | None, Array, WorldMap]:
    """The coordinates are in the map's plane. Listed output positions need no grid to fit."""
    if settings.azimuth_sectors or settings.hold:
        return None, *_without_grid(table)
    flags = [name for name in given(settings, "") if name != "nmo"]
    needs_grid = not settings.at or flags or named_method(settings) not in (None, "kriging")
    try:
        placement = fit_grid(table, settings, prefer_bins=named_method(settings) == "hankel")
    except GeometryError:
        if needs_grid:
            raise
        check_repeats(live_traces(table))  # components and levels stay refused
        return None, *_without_grid(table)
    if settings.at and not is_on_map(placement.grid, placement.world):
        return None, *_without_grid(table)
    return placement, _with_grid(table, placement), placement.world


def _without_grid(table: TraceTable) -> tuple[Array, WorldMap]:
    live = live_traces(table)
    if coordinate_kind(live) not in (None, "receivers only"):
        frame = live.frame("receiver")
        return in_plane(frame, table.source, table.receiver), WorldMap(frame=frame)
    if (role := stack_role(live)) is None or live.varies("offset"):
        raise GeometryError(
            "its headers give no source and receiver coordinates, nor those of a stack, so "
            "positions cannot be asked for. Give --sps, or say where the coordinates are, as "
            "with --source-x-word."
        )
    frame, points = live.frame(role), getattr(table, role)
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
