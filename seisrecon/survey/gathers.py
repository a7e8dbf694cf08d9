"""Group the traces for screening, so that each is judged on its own and beside its neighbours."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from seisrecon.geometry.grid import Axis, Grid
from seisrecon.geometry.placement import Placement
from seisrecon.geometry.planar import as_points, distinct
from seisrecon.geometry.points import cell_coordinates, offsets_of
from seisrecon.survey.arrangement import ROWS, blocks, by_runs, row_runs
from seisrecon.survey.index import Listed
from seisrecon.traces import Array

FEWEST_IN_A_SHOT = 24  # with fewer, and more at each receiver, receivers make the gathers
MARGIN = 0.25  # of the longest offset or the output's size: traces further out say little of it


@dataclass(frozen=True)
class Shots:
    """The traces that are used, by the station that they are gathered at."""

    traces: Array
    ends: Array  # 0, and then the end of each station's


def find_shots(
    placement: Placement | None,
    coordinates: Array,
    cells: Array,
    is_live: Array,
    listed: Listed,
    *,
    is_one_to_one: bool,
) -> Shots | None:
    """None where the grid's own ensembles will do as gathers.

    They do where every live trace has a cell to itself, and the ensembles are not bins.
    """
    wanted = listed.coordinates if len(listed.coordinates) else None
    if placement and (is_live & (cells < 0)).any():
        some = np.linspace(0, placement.grid.size - 1, 9999).astype(int)
        wanted = cell_coordinates(placement.grid, placement.world, some)
    is_binned = placement and placement.grid.kind == "binned" and placement.world.trends is None
    suits = placement and is_one_to_one and not is_binned
    if suits and wanted is None:
        return None
    live = np.flatnonzero(is_live & np.isfinite(coordinates[:, 0]))
    longest = max(offsets_of(coordinates[rows]).max() for rows in blocks(live, ROWS))
    stations = _stations(coordinates, live) if longest else np.zeros(len(live), np.int32)
    if placement and not longest:  # a stack
        stations = cells[live] // placement.grid.channels + 1
    counts = np.bincount(stations)
    if wanted is not None:
        is_near = _near(coordinates, live, wanted, longest)
        is_used = np.bincount(stations[is_near], minlength=len(counts)) > 0
        if suits and is_used[counts > 0].all():
            return None
        if not is_used[counts > 0].all():
            live, stations = live[is_used[stations]], stations[is_used[stations]]
        counts = counts[is_used]
    return Shots(live[np.argsort(stations, kind="stable")], np.r_[0, np.cumsum(counts[counts > 0])])


def table_of_gathers(coordinates: Array) -> Grid:
    """The axes of a table with a row for each gather of such traces. Their counts come later."""
    names = ("sx", "rx") if np.nan_to_num(offsets_of(coordinates)).any() else ("mx", "my")
    return Grid(axes=tuple(Axis.model_validate({"name": name, "count": 1}) for name in names))


def _stations(coordinates: Array, live: Array) -> Array:
    """The gather of each live trace."""
    shots = _numbered(coordinates[:, :2], live, len(live))
    assert shots is not None
    if len(live) >= FEWEST_IN_A_SHOT * (shots.max() + 1):
        return shots
    receivers = _numbered(coordinates[:, 2:], live, shots.max())
    return shots if receivers is None else receivers


def _numbered(points: Array, live: Array, most: int) -> Array | None:
    """Each live point's place among the distinct ones, by x and then y; None if over `most`."""
    found, numbers = list[Array](), np.empty(len(live), np.int32)
    for run in row_runs(len(live)):
        own, numbers[run] = distinct(as_points(points[live[run]]))
        if len(own) > most:
            return None
        numbers[run] += sum(len(each) for each in found)
        found.append(own)
    stations, which = distinct(np.concatenate(found))
    return which[numbers] if len(stations) <= most else None


def _near(coordinates: Array, live: Array, wanted: Array, longest_offset: float) -> Array:
    """The live traces that are near the wanted midpoints. Other gathers are left unread."""
    theirs = (wanted[:, :2] + wanted[:, 2:]) / 2
    low, high = theirs.min(axis=0), theirs.max(axis=0)

    def distances(rows: Array) -> Array:
        own = (coordinates[rows, :2] + coordinates[rows, 2:]) / 2
        return np.asarray(np.abs(own - own.clip(low, high)).max(axis=1), np.float32)

    apart, margin = by_runs(distances, live), MARGIN * max(longest_offset, (high - low).max())
    rank = min(len(apart) - 1, 2000)  # however few traces are wanted
    return np.asarray(apart <= max(margin, np.partition(apart, rank)[rank]))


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
