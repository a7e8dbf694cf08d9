"""Compact groups of targets, and the known traces that each is predicted from."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from seisrecon.methods.kriging.shapes import halves, midpoints_offsets, smallest, squared_distances
from seisrecon.traces import Array


class TileSize(NamedTuple):
    known: int
    nearest: int  # how many of each target's nearest traces must be among the known ones
    targets: int  # at most, which bounds the memory
    offset_weight: float  # with moveout removed, traces change less with offset than midpoint
    # For plane waves the known traces are a ball, and the targets stay within this share of it.
    # Without that, a wide gap is lined with too few shots to tell dips apart.
    ball: float | None


# By the number of spatial axes. Twice the traces gain under 1 dB and take twice the time.
SIZES = {
    1: TileSize(24, 10, 250, 0.5, None),
    2: TileSize(160, 20, 250, 0.5, 0.92),
    3: TileSize(600, 16, 1000, 0.17, None),
    4: TileSize(600, 16, 1000, 0.17, None),
}


class Tile(NamedTuple):
    targets: Array
    known: Array
    branch: str  # the halves that lead to it, as in "0110"


class Neighbourhoods:
    """The known traces, in a space where near ones are alike."""

    def __init__(self, known: Array, axes: int, neighbours: int = 0) -> None:
        self.size = size = SIZES[axes]
        self.count = min(neighbours or size.known, len(known))
        self.nearest = min(
            max(size.nearest * (neighbours or size.known) // size.known, 1), self.count
        )
        self.origin = known[0, :2]
        self.points = self.place(known)

    @cached_property
    def tree(self) -> KDTree:
        return KDTree(self.points, balanced_tree=False)

    def place(self, positions: Array) -> Array:
        """Opposite offsets share a place, since by reciprocity they are alike."""
        midpoints, offsets = midpoints_offsets(positions)
        x, y = offsets.T
        folded = np.column_stack([x * x, y * y, np.sqrt(2) * x * y])
        folded *= self.size.offset_weight / (np.hypot(x, y)[:, None] + 1e-30)
        return np.hstack([midpoints - self.origin, folded])

    def nearest_to(self, position: Array, count: int) -> Array:
        distances = ((self.points - self.place(position[None])) ** 2).sum(axis=1)
        return np.sort(smallest(distances, count))

    def tiles(self, targets: Array) -> Iterator[Tile]:
        """Halve the targets until each part's nearest traces fit in a tile."""
        points = self.place(targets)
        reach = self.tree.query(points, [self.nearest])[0][:, 0]
        reach = np.maximum(reach, 1e-6 * (reach.max(initial=0) or 1))
        waiting = [(np.arange(len(points)), "")] if len(points) else []
        while waiting:
            group, branch = waiting.pop()
            fits = len(group) <= self.size.targets
            known = self._around(points[group], reach[group]) if fits else None
            if known is None:
                first, second = halves(points[group])
                waiting += [(group[second], branch + "1"), (group[first], branch + "0")]
            else:
                yield Tile(group, known, branch)

    def _around(self, points: Array, reach: Array) -> Array | None:
        """The known traces for these targets; None if they are too far apart to share them."""
        if self.count == len(self.points):
            return np.arange(self.count)
        centre = points.mean(axis=0)
        spread = np.sqrt(((points - centre) ** 2).sum(axis=1)).max()
        can_split = spread > 1e-3 * reach.max()
        ranks = [self.count, min(3 * self.count, len(self.points))]
        inner, outer = self.tree.query(centre, ranks)[0] * (1 + 1e-6)
        ball = self.size.ball
        if can_split and spread > (
            ball * inner if ball else outer if ranks[1] < len(self.points) else np.inf
        ):
            return None
        near = np.array(self.tree.query_ball_point(centre, outer, return_sorted=True), int)
        squares = squared_distances(points, self.points[near])
        remoteness = np.multiply(squares, reach[:, None] ** -2, out=squares).min(axis=0)
        is_needed = remoteness < 0.9999
        if can_split and np.count_nonzero(is_needed) > self.count:
            return None
        if ball:
            remoteness = ((self.points[near] - centre) ** 2).sum(axis=1) * ~is_needed
        return np.sort(near[smallest(remoteness, self.count)])
