"""Group the traces for screening, so that each is judged on its own and beside its neighbours."""

import numpy as np
from scipy.spatial import KDTree

from seisrecon.errors import InputError
from seisrecon.geometry.grid import Axis, Grid
from seisrecon.geometry.placement import Placement
from seisrecon.geometry.planar import distinct
from seisrecon.geometry.points import cell_coordinates, offsets_of
from seisrecon.survey.index import Listed
from seisrecon.traces import Array

FEWEST_IN_A_SHOT = 24  # with fewer, and more at each receiver, receivers make the gathers
MARGIN = 0.25  # of the longest offset or the output's size: traces further out say little of it


def gather_table(
    placement: Placement | None, coordinates: Array, live: Array, listed: Listed
) -> tuple[Grid, Array | None]:
    """The gathers, and each trace's cell among them; None where the grid's own will do.

    It does where every trace has a cell to itself and its ensembles are not bins. Otherwise there
    is a row for each shot, with its traces in order along the receiver lines.
    """
    cells = placement.cells[live] if placement else np.full(1, -1)
    wanted = listed.coordinates if len(listed.coordinates) else None
    if placement and cells.min() < 0:
        grid = placement.grid
        wanted = cell_coordinates(
            grid, placement.world, np.linspace(0, grid.size - 1, 9999).astype(int)
        )
    live = live[np.isfinite(coordinates[live, 0])]
    is_stack = not offsets_of(coordinates[live]).any()
    stations = _stations(coordinates[live], placement, live, is_stack)
    used = (
        np.ones(len(live), bool) if wanted is None else _near(coordinates[live], stations, wanted)
    )
    if placement and cells.min() >= 0 and used.all() and len(np.unique(cells)) == len(cells):
        is_binned = placement.grid.kind == "binned" and placement.world.trends is None
        if not is_binned:
            return placement.grid, None
    if not used.any():
        raise InputError(
            "no recorded trace lies near the grid that was asked for; check its origin"
        )
    live, stations = live[used], stations[used]
    rows, channels = _rows(coordinates[live], stations)
    table = np.full(len(coordinates), -1, np.int64)
    table[live] = rows * (channels.max() + 1) + channels
    names = ("mx", "my") if is_stack else ("sx", "rx")
    counts = (int(rows.max()) + 1, int(channels.max()) + 1)
    axes = (
        Axis.model_validate({"name": n, "count": c}) for n, c in zip(names, counts, strict=True)
    )
    return Grid(axes=tuple(axes)), table


def _stations(
    coordinates: Array, placement: Placement | None, live: Array, is_stack: bool
) -> Array:
    """The gather of each trace."""
    if is_stack and placement:
        return np.asarray(placement.cells[live] // placement.grid.channels + 1)
    if is_stack:
        return np.zeros(len(live), np.int64)
    shots, receivers = (distinct(coordinates[:, i : i + 2] @ [1, 1j])[1] for i in (0, 2))
    is_sparse = len(live) < FEWEST_IN_A_SHOT * (shots.max() + 1)
    return receivers if is_sparse and receivers.max() < shots.max() else shots


def _near(coordinates: Array, stations: Array, wanted: Array) -> Array:
    """The traces of the gathers that reach the wanted midpoints, so that a patch costs little."""
    own, theirs = ((ends[:, :2] + ends[:, 2:]) / 2 for ends in (coordinates, wanted))
    low, high = theirs.min(axis=0), theirs.max(axis=0)
    apart = np.abs(own - own.clip(low, high)).max(axis=1)
    margin = MARGIN * max(offsets_of(coordinates).max(), (high - low).max())
    enough = np.sort(apart)[min(len(apart) - 1, 2000)]  # however few traces are wanted
    return np.asarray(np.bincount(stations, apart <= max(margin, enough))[stations] > 0)


def _rows(coordinates: Array, stations: Array) -> tuple[Array, Array]:
    """Traces at one position, as of a repeated shot, go to rows of their own."""
    order = np.lexsort((*coordinates.T, stations))
    is_first = np.r_[True, np.diff(coordinates[order], axis=0).any(axis=1)]
    repeats = np.arange(len(order)) - np.flatnonzero(is_first)[np.cumsum(is_first) - 1]
    keys = stations[order].astype(np.int64) * (repeats.max() + 1) + repeats
    rows, channels = np.empty((2, len(order)), np.int64)
    rows[order] = np.unique(keys, return_inverse=True)[1]
    order = order[np.argsort(keys, kind="stable")]
    for members in np.split(order, np.flatnonzero(np.diff(rows[order])) + 1):
        places = (coordinates[members, :2] + coordinates[members, 2:]) @ [1, 1j]
        channels[members[_along_lines(places)]] = np.arange(len(members))
    return rows, channels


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
