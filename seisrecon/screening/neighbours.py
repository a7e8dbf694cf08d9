"""The nearest live traces of each live trace, within its ensemble.

Nearness is counted in channels, so a table of steps finds them, many times sooner than the tree of
`geometry.nearby` would. The table also takes them from both sides alike, where distances tie.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from seisrecon.traces import Array

SEARCH = 3  # times as many cells as should hold the neighbours at the average fill


@dataclass(frozen=True)
class Neighbours:
    """Traces are numbered as in `values[live]`.

    A trace that lacks neighbours repeats those it has, and one with none lists itself.
    """

    index: Array  # (traces, count), nearest first
    distance: Array  # like index, in cells
    found: Array  # (traces,) how many are distinct

    def median(self, values: Array, rows: Array | slice = slice(None)) -> Array:
        """The upper median over the neighbours of each of `rows`, for (traces, m) values."""
        return self.reached_by((self.index.shape[1] + 1) // 2, values, rows)

    def reached_by(self, count: int, values: Array, rows: Array | slice = slice(None)) -> Array:
        """The highest level that `count` of the neighbours reach."""
        # Insertion by whole arrays is faster than sorting along so short an axis.
        highest: list[Array] = []
        for neighbour in self.index[rows].T:
            theirs = values.take(neighbour, axis=0)
            for rank, kept in enumerate(highest):
                highest[rank] = np.maximum(kept, theirs)
                np.minimum(kept, theirs, out=theirs)
            if len(highest) < count:
                highest.append(theirs)
        return highest[-1]

    def median_at(self, values: Array, rows: Array, columns: Array) -> Array:
        """The upper median for single entries."""
        gathered = values[self.index[rows], columns[:, None]]
        gathered.sort()
        return gathered[:, self.index.shape[1] // 2]


def find_neighbours(live: Array, count: int) -> Neighbours:
    """`live` is (ensembles, *channel_shape), with at least one live trace."""
    live = live.reshape(len(live), -1, live.shape[-1])
    steps = _stencil(live.shape[1:], cells_searched(live, count))
    reach_x, reach_y = np.abs(steps).max(axis=0)
    height, width = live.shape[1] + 2 * reach_x, live.shape[2] + 2 * reach_y
    numbers = np.full((len(live), height, width), -1, np.int32)
    inside = numbers[:, reach_x : height - reach_x, reach_y : width - reach_y]
    inside[live] = np.arange(np.count_nonzero(live))
    cells, jumps = np.flatnonzero(numbers >= 0), steps[:, 0] * width + steps[:, 1]
    lengths = np.hypot(*steps.T).astype(np.float32)

    # Most traces find all their neighbours in the first steps, and need not look at the rest.
    first = np.minimum(np.arange(count), len(steps) - 1)
    index = numbers.take(jumps[first, None] + cells)
    short = np.flatnonzero((index.min(axis=0) < 0) | (len(steps) <= count))
    index, distance = index.T, np.tile(lengths[first], (len(cells), 1))
    found = np.full(len(cells), count)

    # The stencil ends with the trace itself, which is chosen only when nothing else is live.
    is_live = (numbers >= 0).take(cells[short, None] + jumps)
    totals = np.count_nonzero(is_live, axis=1)
    found[short] = np.minimum(totals - 1, count)
    ranks = np.arange(count) % np.maximum(found[short, None], 1)
    firsts = np.cumsum(totals) - totals
    chosen = np.flatnonzero(is_live)[firsts[:, None] + ranks] % len(steps)
    index[short] = numbers.take(cells[short, None] + jumps[chosen])
    distance[short] = lengths[chosen]
    return Neighbours(index, distance, found)


def cells_searched(live: Array, count: int) -> int:
    """How many cells around a trace are searched for `count` neighbours."""
    return int(2 ** math.ceil(math.log2(SEARCH * count / (np.count_nonzero(live) / live.size))))


@lru_cache(maxsize=32)
def _stencil(shape: tuple[int, ...], cells: int) -> Array:
    """Steps to the nearest `cells` cells, in opposite pairs, and lastly no step."""
    reach = [min(length - 1, max(cells // min(shape), math.isqrt(cells))) for length in shape]
    steps = np.indices([2 * length + 1 for length in reach]).reshape(2, -1).T - reach
    forward = steps[len(steps) // 2 + 1 :]
    forward = forward[np.argsort((forward**2).sum(axis=1), kind="stable")[: cells // 2]]
    return np.concatenate([np.stack([forward, -forward], 1).reshape(-1, 2), [[0, 0]]])
