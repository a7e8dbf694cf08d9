"""Arrays with a row for every trace or output position, in a fixed amount of memory.

A long one is a map of a scratch file, and is worked through a run of rows at a time.
"""

import math
import os
import tempfile
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import chain, pairwise
from pathlib import Path
from typing import Any

import numpy as np

from seisrecon.geometry.planar import thin
from seisrecon.traces import Array

ROWS = 100_000  # in a run
MOST_SORTED = 500_000  # keys that are sorted in memory


def row_runs(count: int) -> Iterator[slice]:
    """At least one, which may be empty."""
    return (slice(i, min(i + ROWS, count)) for i in range(0, max(count, 1), ROWS))


def numbers_of(run: slice) -> Array:
    return np.arange(run.start, run.stop)


def runs_of(column: Array) -> Iterator[Array]:
    return (column[run] for run in row_runs(len(column)))


@dataclass(frozen=True)
class Scratch:
    """Makes such arrays. Their files have no name, and go when the arrays do."""

    folder: Path | None = None

    def zeros(self, shape: tuple[int, ...], kind: Any) -> Array:
        if shape[0] <= ROWS:
            return np.zeros(shape, kind)
        with tempfile.TemporaryFile(dir=self.folder) as file:
            if hasattr(os, "posix_fallocate"):  # or a full disk would kill the process
                os.posix_fallocate(file.fileno(), 0, math.prod(shape) * np.dtype(kind).itemsize)
            return np.asarray(np.memmap(file, kind, "w+", shape=shape))

    def joined(self, chunks: Iterable[Array]) -> Array:
        """`np.concatenate` of one or more arrays of one type."""
        chunks, held, count = iter(chunks), [], 0
        for chunk in chunks:
            held.append(np.array(chunk))
            if (count := count + len(chunk)) > ROWS:
                break
        else:
            return np.concatenate(held)
        kind, shape, count = held[0].dtype, held[0].shape[1:], 0
        with tempfile.TemporaryFile(dir=self.folder) as file:
            for chunk in chain(held, chunks):
                file.write(np.ascontiguousarray(chunk, kind).reshape(-1).view(np.uint8).data)
                count += len(chunk)
            file.flush()
            return np.asarray(np.memmap(file, kind, "r", shape=(count, *shape)))

    def apply(self, function: Callable[[Array], Array], column: Array) -> Array:
        """`function(column)`, for a function that treats each row alone."""
        return self.joined(map(function, runs_of(column)))

    def select(self, test: Callable[[Array], Array], rows: Array | int) -> Array:
        """`rows[test(rows)]`. A count stands for the numbers below it."""
        runs = map(numbers_of, row_runs(rows)) if isinstance(rows, int) else runs_of(rows)
        return self.joined(run[test(run)] for run in runs)

    def take(self, column: Array, rows: Array) -> Array:
        return self.apply(column.__getitem__, rows)

    def order(self, keys: Array) -> Array:
        """A stable `np.argsort`. Rows are dealt into ranges of keys, and each range is sorted."""
        if len(keys) <= MOST_SORTED:
            return np.argsort(keys, kind="stable")
        sample, count = np.sort(thin(keys, ROWS)), len(keys) // MOST_SORTED + 1
        bounds = sample[np.arange(1, count) * len(sample) // count]
        sizes = sum(np.bincount(bounds.searchsorted(run), minlength=count) for run in runs_of(keys))
        ends = np.r_[0, np.cumsum(sizes)]
        order, filled = self.zeros(keys.shape, np.int64), ends[:-1].copy()
        for run in row_runs(len(keys)):
            ranges = bounds.searchsorted(keys[run])
            rows = np.argsort(ranges, kind="stable")
            ranges = ranges[rows]
            places = np.arange(len(rows)) - np.searchsorted(ranges, ranges)
            order[filled[ranges] + places] = run.start + rows
            filled += np.bincount(ranges, minlength=count)
        for first, stop in pairwise(ends):
            rows = order[first:stop]
            rows[:] = rows[np.argsort(keys[rows], kind="stable")]
        return order

    def sorted(self, keys: Array) -> Array:
        return self.take(keys, self.order(keys))

    def firsts(self, keys: Array, unit: int = 1) -> Array:
        """Of sorted keys, the first with each value of `key // unit`."""

        def is_first(rows: Array) -> Array:
            return np.asarray((rows == 0) | (keys[rows] // unit != keys[rows - 1] // unit))

        return self.take(keys, self.select(is_first, len(keys)))
