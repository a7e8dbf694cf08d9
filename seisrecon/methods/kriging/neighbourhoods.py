"""Compact groups of targets, and the known traces that each is predicted from."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from seisrecon.covariance.kernels import reciprocal
from seisrecon.geometry.shapes import count_axes, halves, outward, smallest, squared_distances
from seisrecon.methods.base import Region
from seisrecon.traces import Array


class Size(NamedTuple):
    known: int
    nearest: int  # how many of each target's nearest traces must be among the known ones
    targets: int  # at most, which bounds the memory
    offset_weight: float  # with moveout removed, traces change less with offset than midpoint
    # For plane waves the known traces are a ball, and the targets stay within this fraction of it.
    # Without that, a wide gap is lined with too few shots to tell dips apart.
    ball: float | None
    pilot: int  # traces
    task_work: int  # the neighbourhoods times samples that take a core about a second


# By the number of spatial axes. Twice the traces gain under 1 dB and take twice the time.
SIZES = {
    1: Size(24, 10, 250, 0.5, None, 48, 10_000),
    2: Size(160, 12, 250, 0.5, 1.05, 160, 1500),
    3: Size(600, 16, 1000, 0.17, None, 300, 2000),
    4: Size(600, 16, 1000, 0.17, None, 300, 2000),
}
PILOTS, FEWEST_TASKS = 3, 4


class Neighbourhood(NamedTuple):
    targets: Array
    known: Array
    branch: str  # the halves that lead to it, as in "0110"

    def stems(self) -> list[str]:
        return [self.branch[:depth] for depth in range(len(self.branch) + 1)]


class Neighbourhoods:
    """The known traces, in a space where near ones are alike."""

    def __init__(self, known: Array, axes: int, neighbours: int = 0) -> None:
        self.size = size = SIZES[axes]
        self.count = min(neighbours or size.known, len(known))
        self.nearest = min(
            max(size.nearest * (neighbours or size.known) // size.known, 1), self.count
        )
        self.origin = np.tile(known[0, :2], 2)
        self.points = self.place(known)

    @cached_property
    def tree(self) -> KDTree:
        return KDTree(self.points, balanced_tree=False)

    def place(self, positions: Array) -> Array:
        return reciprocal(positions - self.origin, self.size.offset_weight)

    def nearest_to(self, position: Array, count: int) -> Array:
        distances = ((self.points - self.place(position[None])) ** 2).sum(axis=1)
        return np.sort(smallest(distances, count))

    def split(self, targets: Array) -> Iterator[Neighbourhood]:
        """Halve the targets until each part's nearest traces fit in one neighbourhood."""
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
                yield Neighbourhood(group, known, branch)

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


def regions_of(known: Array, targets: Array, samples: int, neighbours: int = 0) -> list[Region]:
    """Tasks of a few neighbourhoods each."""
    axes = count_axes(known)
    found = list(Neighbourhoods(known, axes, neighbours).split(targets))
    most = max(min(SIZES[axes].task_work // max(samples, 30), len(found) // FEWEST_TASKS), 1)
    # A task is a whole branch, so that halving its targets finds the same neighbourhoods.
    sizes = Counter(stem for each in found for stem in each.stems())
    tasks = defaultdict(list)
    for each in found:
        tasks[next(stem for stem in each.stems() if sizes[stem] <= most)].append(each)
    return [
        Region(
            np.sort(np.concatenate([each.targets for each in task])),
            np.unique(np.concatenate([each.known for each in task])),
        )
        for task in tasks.values()
    ]


def pilot_sets(known: Array, targets: Array) -> list[Array]:
    """The few sets of known traces that the hyperparameters are learnt from."""
    space, places = Neighbourhoods(known, count_axes(known)), targets if len(targets) else known
    count = min(PILOTS, -(-len(known) // space.size.pilot))
    ranks = ((np.arange(count) + 0.3) / count * len(places)).astype(int)
    return [
        space.nearest_to(places[i], space.size.pilot) for i in outward(space.place(places))[ranks]
    ]
