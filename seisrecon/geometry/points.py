"""Where traces lie or are wanted: by their coordinates, and as cells where there is a grid."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from seisrecon.geometry.grid import Grid
from seisrecon.geometry.map_frame import MapFrame
from seisrecon.geometry.placement import WorldMap
from seisrecon.geometry.planar import as_points
from seisrecon.traces import Array, Positions


class Points:
    """`ids` are those of `Traces`, and name them to a model that was told of them beforehand."""

    ensembles: Array | None = None  # set where the points are whole ensembles of the grid

    def __init__(self, ids: Array, coordinates: Array, cells: Array | None = None) -> None:
        """`cells` is given where the points count as these cells, wherever they truly lie."""
        self.ids, self.coordinates, self.cells = ids, coordinates, cells

    def __len__(self) -> int:
        return len(self.ids)


class EnsemblePoints(Points):
    """Whole ensembles, which stay lazy: the paper's slice has 412 million points."""

    def __init__(self, grid: Grid, ensembles: Array, describe: Callable[[Array], Points]) -> None:
        """`describe` gives the ids and coordinates of some cells."""
        self.ensembles, self._describe = ensembles, describe
        self._channels, self._count = grid.channels, len(ensembles) * grid.channels

    def __len__(self) -> int:
        return self._count

    @cached_property
    def cells(self) -> Array:  # type: ignore[override]
        assert self.ensembles is not None
        return cells_of(self.ensembles, self._channels)

    @cached_property
    def _points(self) -> Points:
        return self._describe(self.cells)

    @cached_property
    def ids(self) -> Array:  # type: ignore[override]
        return self._points.ids

    @cached_property
    def coordinates(self) -> Array:  # type: ignore[override]
        return self._points.coordinates


def cells_of(ensembles: Array, channels: int) -> Array:
    return (ensembles[:, None] * channels + np.arange(channels)).ravel()


def in_plane(frame: MapFrame, source: Array, receiver: Array) -> Array:
    """Rows (sx, sy, rx, ry) in metres from the frame's origin, from the file's own coordinates."""
    ends = np.column_stack([frame.to_plane(source), frame.to_plane(receiver)])
    return ends.view(np.float64).round(6)


def is_on_map(grid: Grid, world: WorldMap) -> bool:
    """Whether the grid's cells have coordinates that a distance can be measured in."""
    if world.trends is None:
        return world.source_known
    if grid.kind != "stack" or not world.trends:
        return False
    corners = _stack_points(_located(grid, world, np.array([0, grid.size - 1])))
    return bool(np.abs(corners[1] - corners[0]).max() > 1e-6)  # else one place is in every header


def cell_coordinates(grid: Grid, world: WorldMap, cells: Array) -> Array:
    """In the plane. A grid that is not on the map gives its own axes; a stack has no offsets."""
    if not is_on_map(grid, world):
        world = WorldMap.plain()
    found = _located(grid, world, cells)
    ends = (_stack_points(found),) * 2 if grid.kind == "stack" else (found.source, found.receiver)
    assert ends[0] is not None and ends[1] is not None
    return in_plane(world.frame, ends[0], ends[1])


def _located(grid: Grid, world: WorldMap, cells: Array) -> Positions:
    return world.model_copy(update={"numbering": ()}).locate(grid, cells)


def _stack_points(found: Positions) -> Array:
    """Some stacks have their positions only in the source's or the receiver's words."""
    if found.midpoint is not None:
        return found.midpoint
    return np.mean([end for end in (found.source, found.receiver) if end is not None], axis=0)


def offsets_of(coordinates: Array) -> Array:
    return np.hypot(*(coordinates[:, 2:] - coordinates[:, :2]).T)


def midpoints_of(coordinates: Array) -> Array:
    """As x + iy."""
    return np.asarray(coordinates @ np.array([0.5, 0.5j, 0.5, 0.5j]))


def ends_of(coordinates: Array) -> tuple[Array, Array]:
    """The sources and the receivers, as x + iy."""
    return as_points(coordinates[:, :2]), as_points(coordinates[:, 2:])
