"""Compact groups of targets, and the known traces that each is predicted from."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from seisrecon.traces import Array

# By the number of spatial axes: the known traces of a tile, and how many of each target's
# nearest must be among them.
NEIGHBOURS = {1: (24, 10), 2: (160, 20), 3: (600, 16), 4: (600, 16)}
BALL = 0.92
MOST_TARGETS = 1000  # in a tile; bounds its memory
FLAT = 0.12  # an axis this much shorter than the longest is a line's crookedness


class Tile(NamedTuple):
    targets: Array
    known: Array


def midpoints_offsets(positions: Array) -> tuple[Array, Array]:
    sources, receivers = positions[:, :2], positions[:, 2:]
    return (sources + receivers) / 2, receivers - sources


def offset_lengths(positions: Array) -> Array:
    return np.asarray(np.hypot(*(positions[:, 2:] - positions[:, :2]).T))


def squared_distances(a: Array, b: Array) -> Array:
    centre = b.mean(axis=0)
    a, b = a - centre, b - centre
    left = np.column_stack([-2 * a, (a * a).sum(axis=1), np.ones(len(a))])
    squares = left @ np.column_stack([b, np.ones(len(b)), (b * b).sum(axis=1)]).T
    return np.asarray(np.abs(squares, out=squares))


def principal_axes(points: Array) -> tuple[Array, Array]:
    """The spreads, longest first, and their directions as columns."""
    centred = points - points.mean(axis=0)
    scatter = centred.T @ centred / len(points)
    # The tilt settles the axes of a square, which rounding errors would otherwise choose.
    tilt = 1e-5 * np.trace(scatter) * np.diag(np.arange(len(scatter), 0, -1))
    axes = np.linalg.eigh(scatter + tilt * _is_round(scatter))[1][:, ::-1]
    along = centred @ axes
    spreads = np.sqrt((along**2).mean(axis=0))
    skew = (along**3).mean(axis=0)
    lean = np.pi ** -np.arange(len(axes)) @ axes
    return spreads, axes * np.where(
        np.abs(skew) > 1e-4 * spreads[0] ** 3, np.sign(skew), np.sign(lean)
    )


def _is_round(scatter: Array) -> bool:
    sizes = np.linalg.eigvalsh(scatter)
    return bool(((np.diff(sizes) < 1e-5 * sizes[-1]) & (sizes[1:] > 1e-4 * sizes[-1])).any())


def count_axes(positions: Array) -> int:
    """How many spatial axes the traces near a typical trace spread along."""
    positions = positions[:: len(positions) // 100_000 + 1]
    midpoints, offsets = midpoints_offsets(positions)
    points, counts = np.hstack([midpoints, 0.3 * offsets]), []
    for probe in points[np.linspace(0, len(points) - 1, 7).astype(int)] if len(points) > 1000 else points[:1]:
        near = points[smallest(((points - probe) ** 2).sum(axis=1), 1000)]
        near -= near.mean(axis=0)
        # Neither may hide the other's axes, unless it hardly varies.
        sizes = np.linalg.norm(near.reshape(-1, 2, 2), axis=(0, 2))
        spreads = principal_axes(near / np.repeat(np.maximum(sizes, 0.2 * sizes.max() + 1e-30), 2))[0]
        counts.append(np.count_nonzero(spreads > FLAT * spreads[0]))
    return max(int(np.median(counts)), 1)


class Neighbourhoods:
    """The known traces, in a space where near ones are alike."""

    def __init__(self, known: Array, axes: int, neighbours: int = 0) -> None:
        usual, nearest = NEIGHBOURS[axes]
        self.count = min(neighbours or usual, len(known))
        self.nearest = min(max(nearest * (neighbours or usual) // usual, 1), self.count)
        # With moveout removed, traces change less with offset than with midpoint.
        self.offset_weight = 0.5 if axes <= 2 else 0.17
        self.origin = known[0]
        self.points = self.place(known)
        self.tree = KDTree(self.points, balanced_tree=False)

    def place(self, positions: Array) -> Array:
        """Opposite offsets share a place, since by reciprocity they are alike."""
        midpoints, offsets = midpoints_offsets(positions)
        x, y = offsets.T
        folded = np.column_stack([x * x, y * y, np.sqrt(2) * x * y]) / (np.hypot(x, y)[:, None] + 1e-30)
        return np.hstack([midpoints - self.origin[:2], folded * self.offset_weight])

    def tiles(self, targets: Array) -> Iterator[Tile]:
        """Halve the targets until each part's nearest traces fit. Near tiles come together."""
        points = self.place(targets)
        reach = self.tree.query(points, [self.nearest])[0][:, 0]
        reach = np.maximum(reach, 1e-6 * (reach.max(initial=0) or 1))
        waiting = [np.arange(len(points))] if len(points) else []
        while waiting:
            group = waiting.pop()
            if len(group) <= MOST_TARGETS:
                known = self._around(points[group], reach[group])
                if known is not None:
                    yield Tile(group, known)
                    continue
            waiting += [group[half] for half in halves(points[group])]

    def _around(self, points: Array, reach: Array) -> Array | None:
        """The traces nearest to any of the points; None if too many are within reach."""
        centre = points.mean(axis=0)
        wanted = min(4 * self.count, len(self.points))
        radius = self.tree.query(centre, [wanted])[0][0] * (1 + 1e-6)
        spread = np.sqrt(((points - centre) ** 2).sum(axis=1)).max()
        if spread > radius > 0 and wanted < len(self.points):
            return None
        near = np.array(self.tree.query_ball_point(centre, radius, return_sorted=True), int)
        remoteness = (squared_distances(self.points[near], points) / reach**2).min(axis=1)
        if np.count_nonzero(remoteness < 0.9999) > self.count and spread > 1e-3 * reach.max():
            return None
        if self.offset_weight == 0.5 and BALL:
            central = ((self.points[near] - centre) ** 2).sum(axis=1)
            if spread > BALL * np.sqrt(np.sort(central)[self.count - 1]) > 0 and self.count < len(self.points):
                return None
            remoteness = central * (remoteness >= 0.9999)
        return np.sort(near[smallest(remoteness, self.count)])

    def nearest_to(self, position: Array, count: int) -> Array:
        distances = ((self.points - self.place(position[None])) ** 2).sum(axis=1)
        return np.sort(smallest(distances, count))


def smallest(values: Array, count: int) -> Array:
    """Where the least values are. Of those equal but for rounding, the first ones."""
    if count >= len(values):
        return np.arange(len(values))
    last = np.partition(values, count - 1)[count - 1]
    sure = np.flatnonzero(values < last * (1 - 1e-5))
    tied = np.flatnonzero((values >= last * (1 - 1e-5)) & (values <= last * (1 + 1e-5)))
    return np.concatenate([sure, tied[: count - len(sure)]])


def halves(points: Array) -> tuple[Array, Array]:
    """Cut across the longest axis, never between points that are level on it."""
    spreads, axes = principal_axes(points)
    along = (points - points.mean(axis=0)) @ axes[:, 0]
    is_low = along < 1e-4 * spreads[0]
    if is_low.all() or not is_low.any():
        is_low = np.arange(len(points)) < len(points) // 2
    return np.flatnonzero(~is_low), np.flatnonzero(is_low)
