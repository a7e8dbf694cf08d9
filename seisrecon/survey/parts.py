"""The parts that a survey is read in, and how a measurement is shared out over them."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol, TypeVar

import numpy as np

from seisrecon.blas import blas_threads
from seisrecon.geometry.planar import thin
from seisrecon.survey.arrangement import is_among
from seisrecon.survey.columns import runs_of
from seisrecon.survey.survey import MOST_SEARCHED, Survey, plane_midpoints
from seisrecon.traces import Array, Arrays

Item = TypeVar("Item")
Result = TypeVar("Result")


class Measure(Protocol):
    def __call__(
        self, function: Callable[[Any, Item], Arrays], parts: Sequence[Item], *, light: bool = False
    ) -> Arrays:
        """Run `function(survey, part)` for each part as a task, and join their arrays end to end.

        The function and the parts must pickle. The results are kept in the work folder, so a step
        must ask for the same measurements each time that it runs. A `light` function mostly reads,
        so that one machine runs it on threads.
        """


class Area(NamedTuple):
    """A rectangle of midpoints, with its lower edges and without its upper ones."""

    low: Array
    high: Array

    def holds(self, coordinates: Array) -> Array:
        midpoints = plane_midpoints(coordinates)
        return np.asarray(((midpoints >= self.low) & (midpoints < self.high)).all(axis=1))

    def traces(self, survey: Survey) -> Array:
        """The sorted ids of its sound traces."""
        if survey.is_sampled:
            runs = runs_of(survey.sound_traces())
            return np.concatenate([run[self.holds(survey.coordinates(run))] for run in runs])
        sites = survey.sites.within(self.low, self.high)
        traces = survey.sites.lookup.pairs(sites[self.holds(survey.sites.coordinates[sites])])[1]
        return np.sort(traces[~is_among(traces, survey.hidden)])


@dataclass(frozen=True)
class Areas:
    """The plane, halved again and again at the median midpoint along the longer side.

    Node i of the tree is cut at `cuts[i]` along `axes[i]`, into the nodes 2i and 2i + 1.
    """

    axes: Array
    cuts: Array
    areas: list[Area]
    counts: Array  # of the sample's midpoints in each area

    @classmethod
    def of(cls, sample: Array, least: int) -> "Areas":
        """At least so many, from the coordinates of some traces."""
        count = 1 << (least - 1).bit_length()
        axes, cuts = np.zeros(count, int), np.zeros(count)
        nodes = {1: (plane_midpoints(sample), Area(np.full(2, -np.inf), np.full(2, np.inf)))}
        for node in range(1, count):
            points, (low, high) = nodes.pop(node)
            axis = axes[node] = np.ptp(points, axis=0).argmax() if len(points) else 0
            cuts[node] = _median_cut(points[:, axis]) if len(points) else low[axis]
            is_low, is_cut = points[:, axis] < cuts[node], np.arange(2) == axis
            nodes[2 * node] = points[is_low], Area(low, np.where(is_cut, cuts[node], high))
            nodes[2 * node + 1] = points[~is_low], Area(np.where(is_cut, cuts[node], low), high)
        counts = np.array([len(points) for points, _ in nodes.values()])
        return cls(axes, cuts, [area for _, area in nodes.values()], counts)

    def numbers(self, coordinates: Array) -> Array:
        """The area of each position."""
        midpoints, count = plane_midpoints(coordinates), len(self.areas)
        rows, nodes = np.arange(len(midpoints)), np.ones(len(midpoints), np.int64)
        for _ in range(count.bit_length() - 1):
            nodes = 2 * nodes + (midpoints[rows, self.axes[nodes]] >= self.cuts[nodes])
        return nodes - count


def _median_cut(values: Array) -> float:
    """Midway between two values, so that rounding moves no point of a grid across it."""
    distinct, counts = np.unique(values.round(6), return_counts=True)
    if len(distinct) < 2:
        return float(distinct[0]) - 1
    below = int(np.abs(np.cumsum(counts)[:-1] - len(values) / 2).argmin())
    return float(distinct[below : below + 2].mean())


def by_area(survey: Survey, most: int) -> list[Area]:
    """Areas that each have up to about so many sound traces."""
    traces = survey.sound_traces() if survey.is_sampled else survey.sites.lookup.traces
    found = Areas.of(survey.coordinates(thin(traces, MOST_SEARCHED)), -(-len(traces) // most))
    return [area for area, count in zip(found.areas, found.counts, strict=True) if count]


def in_order(
    function: Callable[[Item], Result], items: Iterable[Item], threads: int
) -> Iterator[Result]:
    """`map` on threads, never more than one block a thread ahead of the consumer."""
    with blas_threads(1):
        if threads == 1:
            yield from map(function, items)
            return
        with ThreadPoolExecutor(threads) as pool:
            running: deque[Future[Result]] = deque()
            for item in items:
                running.append(pool.submit(function, item))
                if len(running) > threads:
                    yield running.popleft().result()
            while running:
                yield running.popleft().result()
