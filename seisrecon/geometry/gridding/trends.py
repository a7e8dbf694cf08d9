"""Coordinates for grids whose axes are counts, learnt from the traces that have them."""

import math
from typing import Any

import numpy as np

from seisrecon.geometry.grid import Axis, Grid
from seisrecon.geometry.gridding.lattice import Lattice
from seisrecon.geometry.gridding.limits import WILD
from seisrecon.geometry.gridding.selection import Selection
from seisrecon.geometry.map_frame import MapFrame
from seisrecon.geometry.placement import Role, Trend, WorldMap
from seisrecon.geometry.planar import centre, sample_by_cell
from seisrecon.traces import Array

_ROLES: tuple[Role, ...] = ("midpoint", "receiver", "source")


def trend_map(
    traces: Selection, grid: Grid, cells: Array, by_midpoint_and_offset: bool = False
) -> WorldMap:
    """A map with a trend for each kind of coordinate that the traces have."""
    inside = np.flatnonzero(cells >= 0)
    some = inside[sample_by_cell(cells[inside], 50_000)]
    traces = traces.subset(some)
    index = list(np.unravel_index(cells[some], grid.shape))
    known = {}
    for role in _ROLES:
        coordinates = traces.coordinates(role)
        finite = np.isfinite(coordinates).all(axis=1)
        # A dead trace's header is often blank.
        finite &= coordinates.any(axis=1) | traces.is_live
        if coordinates[finite].any():
            known[role] = finite
    if not known:
        return WorldMap(trends={}, numbering=())
    first = next(iter(known))
    frame = traces.subset(known[first]).frame(first)
    points = {
        role: np.where(placed, frame.to_plane(traces.coordinates(role)), np.nan)
        for role, placed in known.items()
    }
    if by_midpoint_and_offset and ("midpoint" in points or len(points) == 2):
        trends = _about_midpoint(points, index, grid)
    else:
        bent = _line_axis(grid)
        trends = {role: _robust(index, points[role], bent) for role in points}
    return WorldMap(frame=frame, trends=trends, numbering=())


def node_map(
    traces: Selection, placed: Array, frame: MapFrame, lattices: list[Lattice], side: float
) -> WorldMap:
    """The map of a post-stack grid, exact at its nodes. `placed` are the points that it fits.

    The other coordinates that the traces have keep their usual distance from those points.
    """
    if len(lattices) == 2:
        nodes = _plane_through(_first_nodes(frame, *lattices))
    else:
        along = np.arange(lattices[0].count)
        course = frame.from_local(lattices[0].at(along) + 1j * side)
        nodes = Trend.fit([0 * along, along], course, 1 if frame.track else None)
    trends = {}
    for role in filter(traces.has, _ROLES):
        apart = frame.to_plane(traces.coordinates(role)) - placed
        terms = nodes.terms + np.array([centre(apart[np.isfinite(apart)]), 0, 0])
        trends[role] = Trend.of(terms, nodes.bent_axis, nodes.bends)
    return WorldMap(frame=frame, trends=trends, numbering=())


def without_scatter(world: WorldMap) -> WorldMap:
    """Straighten the trends whose bends are under a step: those are stations off their pegs."""
    trends = dict(world.trends or {})
    for role, trend in trends.items():
        bend = np.abs(trend.bends.points).max(initial=0)
        if bend < abs(trend.slopes[trend.bent_axis]):
            trends[role] = Trend.of(trend.terms)
    return world.model_copy(update={"trends": trends})


def distance_from_trend(traces: Selection, world: WorldMap, grid: Grid, cells: Array) -> Array:
    """Metres from each recorded midpoint to its cell's; 0 where there is no midpoint."""
    if not world.trends or "midpoint" not in world.trends or not traces.has("midpoint"):
        return np.zeros(len(cells), np.float32)
    coordinates = traces.coordinates("midpoint")
    miss = world.trends["midpoint"].evaluate(list(np.unravel_index(cells.clip(0), grid.shape)))
    miss -= world.frame.to_plane(coordinates)
    return np.where(coordinates.any(axis=1) & np.isfinite(miss), np.abs(miss), 0).astype(np.float32)


def with_exact_midpoints(world: WorldMap, frame: MapFrame, grid: Grid) -> WorldMap:
    """Put midpoints on the nodes of a post-stack grid whose axes are lengths in this frame."""
    if not world.trends or "midpoint" not in world.trends:
        return world
    nodes = frame.from_plane(_first_nodes(frame, *grid.axes))
    trend = _plane_through(world.frame.to_plane(nodes))
    return world.model_copy(update={"trends": world.trends | {"midpoint": trend}})


def in_metres(grid: Grid, world: WorldMap) -> Grid:
    """Turn axes that count ensembles or stacked traces into lengths, where coordinates allow."""
    trend = (world.trends or {}).get("source" if grid.names[0] == "sx" else "midpoint")
    if trend is None:
        return grid
    axes = [
        axis.model_copy(update={"origin": 0.0, "step": round(abs(slope), 6)})
        if axis.name[0] in "sm" and abs(slope) > 1e-3
        else axis
        for axis, slope in zip(grid.axes, trend.slopes.tolist(), strict=True)
    ]
    return Grid(axes=tuple(axes))


def describe_bins(world: WorldMap, grid: Grid) -> dict[str, Any]:
    """Where the first bin is, and the distance and direction to the next ones."""
    trend = (world.trends or {}).get("midpoint")
    if trend is None:
        return {}
    pairs = zip(grid.names, trend.slopes.tolist(), strict=True)
    slopes = [slope for name, slope in pairs if name[0] == "m" and slope]
    if not slopes:
        return {}
    first = trend.evaluate([np.zeros(1, np.int64)] * len(grid.axes))
    return {
        "angle": round(math.degrees(np.angle(slopes[0])), 4),
        "bin_origin": world.frame.printable(first),
        "bin_spacing": [round(abs(slope) / world.frame.unit, 3) for slope in slopes],
    }


def _first_nodes(frame: MapFrame, x: Lattice | Axis, y: Lattice | Axis) -> Array:
    """A grid's first node in the plane, and the next one along each axis."""
    return frame.from_local(x.origin + 1j * y.origin + np.array([0, x.step, 1j * y.step]))


def _plane_through(nodes: Array) -> Trend:
    return Trend.of(np.r_[nodes[0], nodes[1:] - nodes[0]])


def _line_axis(grid: Grid) -> int | None:
    """The axis that runs along a line, which may be crooked; None in 3D."""
    if len(grid.axes) == 2 and grid.shape[0] == 1:
        return 1
    return 0 if len(grid.axes) == 2 and grid.kind != "stack" else None


def _robust(index: list[Array], points: Array, bent_axis: int | None) -> Trend:
    """Fit without the points whose headers are blank or wild."""
    good = np.isfinite(points)
    distance = np.abs(points - centre(points[good]))
    good &= distance <= WILD * np.quantile(distance[good], 0.7) + 1000
    return Trend.fit([along[good] for along in index], points[good], bent_axis)


def _about_midpoint(points: dict[Role, Array], index: list[Array], grid: Grid) -> dict[Role, Trend]:
    """Sources and receivers half an offset from the midpoint, at the usual azimuth."""
    paired = "source" in points and "receiver" in points
    middle = points.get("midpoint")
    if middle is None:
        middle = (points["source"] + points["receiver"]) / 2
    at = grid.names.index("hx")
    offset, fixed = grid.axes[at], [along * (d < at) for d, along in enumerate(index)]
    midpoint = _robust(fixed, middle, 0 if grid.directions == 1 else None)
    if not paired:
        return {"midpoint": midpoint}
    vectors = np.nan_to_num(points["receiver"] - points["source"])
    heading = np.exp(0.5j * np.angle(np.sum(vectors**2)))
    if np.sum((vectors / heading).real * offset.positions[index[at]]) < 0:
        heading = -heading
    half = np.zeros(len(grid.axes) + 1, complex)
    half[[0, at + 1]] = heading * offset.origin / 2, heading * offset.step / 2

    terms = midpoint.terms
    return {
        "midpoint": midpoint,
        "source": Trend.of(terms - half, midpoint.bent_axis, midpoint.bends),
        "receiver": Trend.of(terms + half, midpoint.bent_axis, midpoint.bends),
    }
