"""A grid seen as gathers: by shot, receiver or offset, whole, or as one matrix."""

import math
from collections.abc import Sequence
from typing import Protocol

import numpy as np

from seisrecon.geometry.grid import Grid
from seisrecon.traces import Array


class View(Protocol):
    """Every cell of the grid lies in exactly one gather."""

    count: int

    def extent(self, gather: int) -> list[tuple[int, int]]:
        """Start and stop along each of the gather's axes."""

    def cells(self, gather: int, ranges: Sequence[Sequence[int]]) -> Array:
        """The cells of a box within that extent, in the box's shape."""


def _mesh(ranges: Sequence[Sequence[int]]) -> tuple[Array, ...]:
    return np.ix_(*(np.arange(span[0], span[1]) for span in ranges))


class Whole:
    count = 1

    def __init__(self, grid: Grid) -> None:
        self.shape = grid.shape

    def extent(self, gather: int) -> list[tuple[int, int]]:
        return [(0, length) for length in self.shape]

    def cells(self, gather: int, ranges: Sequence[Sequence[int]]) -> Array:
        return np.asarray(np.ravel_multi_index(_mesh(ranges), self.shape))


class Shots(Whole):
    def __init__(self, grid: Grid) -> None:
        self.shape, self.count = grid.channel_shape, grid.ensembles

    def cells(self, gather: int, ranges: Sequence[Sequence[int]]) -> Array:
        return gather * math.prod(self.shape) + super().cells(0, ranges)


class Matrix(Whole):
    """Rows (rx, sx) by columns (ry, sy), which scatters a missing shot; a line stays (sx, rx)."""

    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        pairs = zip(grid.ensemble_shape, grid.channel_shape, strict=True)
        self.shape = grid.shape if grid.directions == 1 else tuple(e * c for e, c in pairs)

    def cells(self, gather: int, ranges: Sequence[Sequence[int]]) -> Array:
        if self.grid.directions == 1:
            return super().cells(0, ranges)
        (rx, sx), (ry, sy) = map(np.divmod, _mesh(ranges), self.grid.ensemble_shape)
        return np.asarray(np.ravel_multi_index((sx, sy, rx, ry), self.grid.shape))


class Across:
    """Gathers that take one channel from each ensemble, at one offset or one receiver."""

    def __init__(self, grid: Grid, *, same_receiver: bool) -> None:
        self.grid = grid
        self.firsts = []  # per direction, the gather that holds each ensemble's first channel
        for d in range(grid.directions):
            first = grid.offsets(d)[:, 0] + same_receiver * grid.axes[d].positions
            index = np.rint((first - first[0]) / grid.axes[grid.directions + d].step + 1e-6)
            self.firsts.append(index.astype(np.int64))
        pairs = zip(self.firsts, grid.channel_shape, strict=True)
        self.keys = [np.unique(first[:, None] + np.arange(count)) for first, count in pairs]
        self.count = math.prod(map(len, self.keys))

    def _channels(self, gather: int) -> list[Array]:
        index = np.unravel_index(gather, [len(keys) for keys in self.keys])
        return [self.keys[d][i] - self.firsts[d] for d, i in enumerate(index)]

    def extent(self, gather: int) -> list[tuple[int, int]]:
        pairs = zip(self._channels(gather), self.grid.channel_shape, strict=True)
        inside = [np.flatnonzero((channel >= 0) & (channel < count)) for channel, count in pairs]
        return [(int(index[0]), int(index[-1]) + 1) for index in inside]

    def cells(self, gather: int, ranges: Sequence[Sequence[int]]) -> Array:
        ensembles = _mesh(ranges)
        channels = [c[e] for c, e in zip(self._channels(gather), ensembles, strict=True)]
        return np.asarray(np.ravel_multi_index((*ensembles, *channels), self.grid.shape))


def make_view(name: str, grid: Grid) -> View:
    if name in ("offset", "receiver"):
        return Across(grid, same_receiver=name == "receiver")
    return {"whole": Whole, "shot": Shots, "matrix": Matrix}[name](grid)
