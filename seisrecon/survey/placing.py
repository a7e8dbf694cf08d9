"""Give each trace its coordinates and its cell. A large survey's grid is fitted to a sample."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from seisrecon.errors import GeometryError
from seisrecon.geometry.grid import Grid
from seisrecon.geometry.gridding.acquisition import MOVING
from seisrecon.geometry.gridding.fit import fit_grid
from seisrecon.geometry.gridding.lattice import UNDER_HALF
from seisrecon.geometry.gridding.overrides import given
from seisrecon.geometry.gridding.recognition import coordinate_kind, stack_role
from seisrecon.geometry.gridding.repeats import check_repeats
from seisrecon.geometry.gridding.selection import Selection, live_traces
from seisrecon.geometry.gridding.strays import checked_stations
from seisrecon.geometry.placement import Placement, WorldMap
from seisrecon.geometry.planar import component
from seisrecon.geometry.points import cell_coordinates, ends_of, in_plane, is_on_map
from seisrecon.settings.model import Settings
from seisrecon.survey.columns import row_runs
from seisrecon.survey.index import Needs
from seisrecon.traces import Array, Status, TraceTable

MOST_FITTED = 300_000  # traces; a larger survey is sampled
SAMPLED, LEAST_FRACTION = 150_000, 0.03  # traces in the whole shots of a sample; and of them all
HEADINGS = 16  # in which the sample has the outermost midpoints and offsets
AGREEING = 0.999  # of the sample's cells, which a rule must give again; the rest lie on an edge

ByRows = Callable[[slice], Array]


@dataclass(frozen=True)
class Placed:
    fitted: TraceTable  # the traces that were left out of a sample count as auxiliary here
    placement: Placement | None  # of those; None where no grid fits, and none is needed
    world: WorldMap
    coordinates: ByRows  # of any traces, in the map's plane
    cells: ByRows


def place_all(table: TraceTable, settings: Settings, needs: Needs) -> Placed:
    placement = _fit(table, settings, needs)
    if placement is None:
        return _without_grid(table)
    coordinates = _with_grid(table, placement)
    return Placed(table, placement, placement.world, coordinates, placement.cells.__getitem__)


def place_by_sample(table: TraceTable, settings: Settings, needs: Needs) -> Placed | None:
    """None unless the traces are shots with coordinates, and a rule gives the sample's cells."""
    fraction = max(SAMPLED / len(table), LEAST_FRACTION)
    shots = _whole_gathers(table, table.source, fraction)
    is_fair = 0 < len(shots) < 3 * fraction * len(table)  # it is not if the sources are very few
    if settings.hold or not is_fair or coordinate_kind(Selection(table, shots)) != "shots":
        return None
    status = np.full(len(table), Status.AUXILIARY, np.uint8)
    status[shots] = status[_stations_and_edges(table, fraction)] = Status.LIVE
    if not _receivers_repeat(table, shots):
        # Regular streamers pass over the same points again, which a few distant shots do not show.
        gathers = _whole_gathers(table, table.receiver, fraction)
        if _receivers_repeat(table, gathers):
            status[gathers] = Status.LIVE
    found = place_all(replace(table, status=status), settings, needs)
    if (placement := found.placement) is None:
        return found
    world, grid = placement.world, placement.grid
    if world.trends is not None or world.reciprocal or not world.source_known:
        return None
    rows = np.flatnonzero(status == Status.LIVE)
    ends, cells = in_plane(world.frame, table.source[rows], table.receiver[rows]), placement.cells
    is_cut = bool((cells[rows] < 0).any())
    for offsets, cuts_lone_axes in itertools.product(("true", "node", "length"), (False, True)):
        rule = partial(cells_at, grid, world, offsets=offsets, cuts_lone_axes=cuts_lone_axes)
        if grid.kind != "stack" and np.mean(rule(ends, clip=not is_cut) == cells[rows]) >= AGREEING:
            break
    else:
        return None

    def cells_of(run: slice) -> Array:
        own = table.status[run]
        found_cells = rule(found.coordinates(run), clip=(own == Status.LIVE) & (not is_cut))
        return np.where(own == Status.AUXILIARY, -1, found_cells)

    return replace(found, cells=cells_of)


def cells_at(
    grid: Grid,
    world: WorldMap,
    coordinates: Array,
    *,
    offsets: str,
    cuts_lone_axes: bool,
    clip: Array | bool,
) -> Array:
    """The cell of each row (sx, sy, rx, ry), or -1 past the grid unless it is to be clipped.

    Offsets are measured from the "true" source or from its "node", or by their "length" along a
    line. An axis with one position holds every trace, unless it is cut.
    """
    source, receiver = map(world.frame.to_local, ends_of(coordinates))
    vectors = receiver - source
    if offsets == "length":
        vectors = np.copysign(np.abs(vectors), vectors.real) + 0j
    cells, is_outside = np.zeros(len(source), np.int64), np.zeros(len(source), bool)
    indices: list[Array] = []
    for number, axis in enumerate(grid.axes):
        d = number % grid.directions
        points = {"s": source, "m": source + vectors / 2, "r": receiver, "h": vectors}[axis.name[0]]
        values = component(points, d)
        if axis.name[0] == "h" and offsets == "node":
            values = component(receiver, d) - grid.axes[d].positions[indices[d]]
            values -= np.array(grid.offset_shifts[d])[indices[d]] if grid.offset_shifts else 0
        index = np.floor((values - axis.origin) / axis.step + UNDER_HALF)
        if axis.count > 1 or cuts_lone_axes:
            is_outside |= (index < 0) | (index >= axis.count)
        indices.append(index.clip(0, axis.count - 1).astype(np.int64))
        cells = cells * axis.count + indices[-1]
    return np.where(is_outside & ~np.asarray(clip), -1, cells)


def _receivers_repeat(table: TraceTable, rows: Array) -> bool:
    return len(np.unique(_hashes(table.receiver[rows]))) <= MOVING * len(rows)


def _whole_gathers(table: TraceTable, stations: Array, fraction: float) -> Array:
    """The live traces of about this fraction of the stations: the table's sources or receivers."""
    found = []
    for run in row_runs(len(table)):
        is_chosen = _hashes(stations[run]) < fraction * 2.0**64
        found.append(run.start + np.flatnonzero(is_chosen & (table.status[run] == Status.LIVE)))
    return np.concatenate(found)


def _stations_and_edges(table: TraceTable, fraction: float) -> Array:
    """A live trace at every station, and the outermost ones.

    Towed receivers never repeat, and are left to the whole shots.
    """
    stations = {role: np.zeros(0, np.uint64) for role in ("source", "receiver")}
    turns = np.exp(2j * np.pi * np.arange(HEADINGS) / HEADINGS)
    turns, reach, outermost = np.array([turns.real, turns.imag]), [], []
    firsts = {role: [np.zeros(0, np.int64)] for role in stations}
    for run in row_runs(len(table)):
        rows = run.start + np.flatnonzero(table.status[run] == Status.LIVE)
        if not len(rows):
            continue
        # At random, since the first channel of every shot would suggest a coarser spread.
        rows = rows[np.argsort(_hashes(np.c_[table.source[rows], table.receiver[rows]]))]
        source, receiver = table.source[rows], table.receiver[rows]
        keys = {"source": _hashes(source), "receiver": _hashes(receiver)}
        for role in list(stations):
            met, first = np.unique(keys[role], return_index=True)
            firsts[role].append(rows[first[~np.isin(met, stations[role], assume_unique=True)]])
            stations[role] = np.union1d(stations[role], met)
            if role == "receiver" and len(stations[role]) > fraction * len(table):
                del stations[role], firsts[role]
        along = np.hstack([(source + receiver) @ turns, (receiver - source) @ turns])
        reach.append(along.max(axis=0))
        outermost.append(rows[along.argmax(axis=0)])
    farthest = np.array(outermost)[np.argmax(reach, axis=0), np.arange(2 * HEADINGS)]
    return np.concatenate([farthest, *itertools.chain(*firsts.values())])


def _hashes(points: Array) -> Array:
    keys = np.zeros(len(points), np.uint64)
    for column in (points + 0.0).view(np.uint64).T:
        for _ in range(2):
            keys = (keys ^ column ^ keys >> np.uint64(32)) * np.uint64(0x9E3779B97F4A7C15)
    return keys


def _fit(table: TraceTable, settings: Settings, needs: Needs) -> Placement | None:
    """Listed output positions need no grid to fit."""
    if settings.azimuth_sectors or settings.hold:
        return None
    flags = [name for name in given(settings, "") if name != "nmo"]
    try:
        placement = fit_grid(table, settings, prefer_bins=needs.bins)
    except GeometryError:
        if not settings.at or flags or needs.grid:
            raise
        check_repeats(live_traces(table))  # components and levels stay refused
        return None
    return None if settings.at and not is_on_map(placement.grid, placement.world) else placement


def _without_grid(table: TraceTable) -> Placed:
    live, roles = live_traces(table), ("source", "receiver")
    if coordinate_kind(live) in (None, "receivers only"):
        if (role := stack_role(live)) is None or live.varies("offset"):
            raise GeometryError(
                "its headers give no source and receiver coordinates, nor those of a stack, so "
                "positions cannot be asked for. Give --sps or --geometry, or say where the "
                "coordinates are, as with --source-x-word."
            )
        roles = (role, role)
    frame, (first, second) = live.frame(roles[1]), (getattr(table, role) for role in roles)
    checked_stations(live, tuple(dict.fromkeys(roles)), frame)
    return Placed(
        fitted=table,
        placement=None,
        world=WorldMap(frame=frame),
        coordinates=lambda run: in_plane(frame, first[run], second[run]),
        cells=lambda run: np.full(len(first[run]), -1),
    )


def _with_grid(table: TraceTable, placement: Placement) -> ByRows:
    grid, world, cells = placement.grid, placement.world, placement.cells
    if world.trends is None and world.source_known and grid.kind != "stack":
        return lambda run: in_plane(world.frame, table.source[run], table.receiver[run])
    coordinates = cell_coordinates(grid, world, cells.clip(0))
    if world.trends is None and grid.kind == "stack":
        # The grid was fitted to one of these, which is the one that lies on it.
        roles = (table.midpoint, (table.source + table.receiver) / 2, table.source, table.receiver)
        options = [in_plane(world.frame, points, points) for points in roles]
        own = min(options, key=lambda own: np.median(np.abs(own - coordinates)[cells >= 0]))
        return own.__getitem__
    coordinates[cells < 0] = np.nan
    return coordinates.__getitem__
