"""The nearest live traces of each live trace, and order statistics over them."""

from functools import reduce
from itertools import permutations

import numpy as np

from seisrecon.traces import Array

SIDE = 3  # neighbours on each side along each line
FEWEST = 4


class Neighbours:
    """Live traces are numbered in C order. False when no line has enough of them to compare."""

    def __init__(self, live: Array, *, diagonal: bool) -> None:
        """The `diagonal` of a source by receiver matrix holds the entries at one offset."""
        rows = np.where(live, np.cumsum(live).reshape(live.shape) - 1, -1)
        families = [np.moveaxis(rows, axis, -1) for axis in range(live.ndim)]
        if diagonal:
            first, second = np.indices(live.shape)
            families.append(np.full((sum(live.shape), len(live)), -1))
            families[-1][second - first + len(live), first] = rows
        self._tables = [_table(f) for f in families if (f >= 0).sum(axis=-1).max() > FEWEST]
        # A short line makes a trace its own neighbour, which hides it; a longer one stands in.
        own = np.arange(live.sum())[:, None]
        for table, other in permutations(self._tables, 2):
            short = (table == own).any(axis=1)
            table[short] = other[short]
        places = [(np.cumsum(live, a), live.sum(a, keepdims=True)) for a in range(live.ndim)]
        # The traces that no axis puts between two others.
        self.ends = np.all([(at == 1) | (at == total) for at, total in places], axis=0)[live]

    def __bool__(self) -> bool:
        return bool(self._tables)

    def ranked(self, level: Array, *ranks: int) -> list[Array]:
        """The neighbours' levels at these ranks, each along whichever line gives the most."""
        lines = [_sorted([level[rows] for rows in table.T]) for table in self._tables]
        return [reduce(np.maximum, [levels[rank] for levels in lines]) for rank in ranks]


def _table(lines: Array) -> Array:
    """(traces, 2·SIDE) neighbours, from lines of trace numbers with -1 in the gaps."""
    order, counts = lines[lines >= 0], (lines >= 0).sum(axis=-1).ravel()
    count, first = (np.repeat(v, counts)[:, None] for v in (counts, np.cumsum(counts) - counts))
    place = np.arange(len(order))[:, None] - first
    # Near the end of a line, the run of neighbours slides inward.
    run = np.clip(place - SIDE, 0, np.maximum(count - 2 * SIDE - 1, 0)) + np.arange(2 * SIDE)
    table = np.empty((len(order), 2 * SIDE), np.intp)
    table[order] = order[first + (run + (run >= place)) % count]
    return table


def _sorted(arrays: list[Array]) -> list[Array]:
    """Sort entry by entry, by odd-even exchanges: far quicker than `np.sort` on a short axis."""
    for turn in range(len(arrays)):
        for i in range(turn % 2, len(arrays) - 1, 2):
            low = np.minimum(arrays[i], arrays[i + 1])
            np.maximum(arrays[i], arrays[i + 1], out=arrays[i + 1])
            arrays[i] = low
    return arrays
