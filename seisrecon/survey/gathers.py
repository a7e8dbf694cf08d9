"""Group the traces for screening, so that each is judged on its own and beside its neighbours."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from seisrecon.geometry.grid import Axis, Grid
from seisrecon.geometry.placement import Placement
from seisrecon.geometry.planar import as_points, distinct
from seisrecon.geometry.points import cell_coordinates, offsets_of
from seisrecon.survey.arrangement import Lookup
from seisrecon.survey.columns import Scratch, numbers_of, row_runs, runs_of
from seisrecon.survey.index import Layout, Listed
from seisrecon.survey.survey import plane_midpoints
from seisrecon.traces import Array

FEWEST_IN_A_SHOT = 24  # with fewer, and more at each receiver, receivers make the gathers
FEWEST_READ = 2001  # traces, however few are wanted
MARGIN = 0.25  # of the longest offset or the output's size: traces further out are not read


@dataclass(frozen=True)
class Shots:
    """The traces that are used, by the station that they are gathered at."""

    traces: Array
    ends: Array  # 0, and then the end of each station's


def find_shots(
    placement: Placement | None,
    coordinates: Array,
    cells: Array,
    live: Array,
    listed: Listed,
    scratch: Scratch,
    *,
    is_one_to_one: bool,
) -> Shots | None:
    """None where the grid's own ensembles will do as gathers.

    They do where every live trace has a cell to itself, and the ensembles are not bins.
    """
    wanted = listed.coordinates if len(listed.coordinates) else None
    if placement and any((cells[run] < 0).any() for run in runs_of(live)):
        some = np.linspace(0, placement.grid.size - 1, 9999).astype(int)
        wanted = cell_coordinates(placement.grid, placement.world, some)
    is_binned = placement and placement.grid.kind == "binned" and placement.world.trends is None
    suits = placement and is_one_to_one and not is_binned
    if suits and wanted is None:
        return None
    live = scratch.select(lambda rows: np.isfinite(coordinates[rows, 0]), live)
    longest = max(offsets_of(coordinates[rows]).max() for rows in runs_of(live))
    if longest:
        stations = _stations(coordinates, live, scratch)
    elif placement:  # a stack
        stations = scratch.apply(lambda rows: cells[rows] // placement.grid.channels + 1, live)
    else:
        stations = scratch.zeros(live.shape, np.int32)
    size = int(stations.max()) + 1
    counts = np.zeros(size, np.int64)
    np.add.at(counts, stations, 1)
    if wanted is not None:
        is_used = np.zeros(size, bool)
        for run, is_near in _near(coordinates, live, wanted, longest, scratch):
            is_used[stations[run][is_near]] = True
        if not is_used[counts > 0].all():
            rows = scratch.select(lambda rows: is_used[stations[rows]], len(live))
            live, stations = scratch.take(live, rows), scratch.take(stations, rows)
        elif suits:
            return None
        counts = counts[is_used]
    ends = np.r_[0, np.cumsum(counts[counts > 0])]
    return Shots(scratch.take(live, scratch.order(stations)), ends)


def table_of_gathers(coordinates: Array) -> Grid:
    """The axes of a table with a row for each gather of such traces. Their counts come later."""
    names = ("sx", "rx") if np.nan_to_num(offsets_of(coordinates)).any() else ("mx", "my")
    return Grid(axes=tuple(Axis.model_validate({"name": name, "count": 1}) for name in names))


def gather_table(
    layout: Layout, traces: Array, sizes: Array, scratch: Scratch
) -> tuple[Grid, Lookup, Array]:
    """From the traces of each gather in turn: the table, its traces, and each trace's cell."""
    width, starts = int(sizes.max()), np.cumsum(sizes) - sizes
    axes = zip(layout.gathers.axes, (len(sizes), width), strict=True)
    grid = Grid(axes=tuple(axis.model_copy(update={"count": count}) for axis, count in axes))
    cells, by_trace = (scratch.zeros((count,), np.int64) for count in (len(traces), layout.traces))
    by_trace[:] = -1
    for run in row_runs(len(traces)):
        gathers = np.searchsorted(starts, rows := numbers_of(run), "right") - 1
        cells[run] = by_trace[traces[run]] = gathers * width + rows - starts[gathers]
    return grid, Lookup(cells, traces), by_trace


def _stations(coordinates: Array, live: Array, scratch: Scratch) -> Array:
    """The gather of each live trace."""
    shots = _numbered(coordinates[:, :2], live, len(live), scratch)
    assert shots is not None
    if len(live) >= FEWEST_IN_A_SHOT * (shots.max() + 1):
        return shots
    receivers = _numbered(coordinates[:, 2:], live, shots.max(), scratch)
    return shots if receivers is None else receivers


def _numbered(points: Array, live: Array, most: int, scratch: Scratch) -> Array | None:
    """Each live point's place among the distinct ones, by x and then y; None if over `most`."""
    found, numbers = list[Array](), scratch.zeros(live.shape, np.int32)
    for run in row_runs(len(live)):
        own, numbers[run] = distinct(as_points(points[live[run]]))
        if len(own) > most:
            return None
        numbers[run] += sum(len(each) for each in found)
        found.append(own)
    stations, which = distinct(np.concatenate(found))
    return scratch.take(which, numbers) if len(stations) <= most else None


def _near(
    coordinates: Array, live: Array, wanted: Array, longest_offset: float, scratch: Scratch
) -> Iterator[tuple[slice, Array]]:
    """Which of each run of live traces are near the wanted midpoints. Others are left unread."""
    theirs = plane_midpoints(wanted)
    low, high = theirs.min(axis=0), theirs.max(axis=0)

    def distances(rows: Array) -> Array:
        own = plane_midpoints(coordinates[rows])
        return np.asarray(np.abs(own - own.clip(low, high)).max(axis=1), np.float32)

    apart, nearest = scratch.apply(distances, live), np.zeros(0, np.float32)
    for run in runs_of(apart):
        nearest = np.sort(np.r_[nearest, run])[:FEWEST_READ]
    margin = max(MARGIN * max(longest_offset, (high - low).max()), nearest[-1])
    return ((run, apart[run] <= margin) for run in row_runs(len(live)))


def ordered_gathers(coordinates: Array, stations: Array) -> tuple[Array, Array]:
    """An order of these traces by gather and along the receiver lines, and the gathers' sizes.

    Traces at one position, as of a repeated shot, go to gathers of their own.
    """
    order = np.lexsort((*coordinates.T, stations))
    is_first = np.r_[True, np.diff(coordinates[order], axis=0).any(axis=1)]
    repeats = np.arange(len(order)) - np.flatnonzero(is_first)[np.cumsum(is_first) - 1]
    keys = stations[order].astype(np.int64) * (repeats.max() + 1) + repeats
    order = order[np.argsort(keys, kind="stable")]
    gathers = np.split(order, np.flatnonzero(np.diff(np.sort(keys))) + 1)
    places = as_points(coordinates[:, :2] + coordinates[:, 2:])
    ordered = [members[_along_lines(places[members])] for members in gathers]
    return np.concatenate(ordered), np.array([len(members) for members in gathers])


def _along_lines(places: Array) -> Array:
    """An order that runs up one line and down the next. A carpet is cut into strips."""
    if len(places) < 3:
        return np.arange(len(places))
    points = np.column_stack([places.real, places.imag])
    steps = places[KDTree(points).query(points[:: len(points) // 200 + 1], [2])[1][:, 0]]
    steps = steps - places[:: len(points) // 200 + 1]
    spacing, turns = np.median(np.abs(steps)) or 1.0, np.exp(1j * np.angle(steps))
    direction = np.exp(1j * np.angle(np.sum(turns**4)) / 4)
    direction *= 1j if np.sum((turns / direction) ** 2).real < 0 else 1
    along, across = (places / direction).real, (places / direction).imag
    order = np.argsort(across, kind="stable")
    is_first = np.r_[True, np.diff(across[order]) > spacing / 2]
    line = np.cumsum(is_first) - 1
    strip = (across[order] - across[order][is_first][line]) // (2 * spacing)
    lines = np.empty(len(places), np.int64)
    lines[order] = np.cumsum(is_first | (np.diff(strip, prepend=0) != 0))
    return np.lexsort((along * (-1) ** lines, lines))
