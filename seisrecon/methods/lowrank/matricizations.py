"""The ways in which a slice becomes a matrix. A new one is a class and a line in the table."""

from abc import ABC, abstractmethod
from functools import lru_cache

import numpy as np
from scipy import sparse

from seisrecon.geometry.grid import Grid
from seisrecon.methods.base import Slice
from seisrecon.methods.lowrank.differences import along_axis, at_common_offset, on_first, on_second
from seisrecon.methods.lowrank.lattice import directions, windows
from seisrecon.optim.lowrank import compiled
from seisrecon.optim.lowrank.blocks import Blocks, Windows
from seisrecon.optim.lowrank.entries import Entries, entries_of
from seisrecon.optim.lowrank.outliers import Spread
from seisrecon.optim.lowrank.samples import Factors, Samples
from seisrecon.traces import Array

Penalties = tuple[sparse.csr_array | None, sparse.csr_array | None]  # on the rows, on the columns


class Matricization(ABC):
    shape: tuple[int, int]

    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        self.x, self.y = directions(grid)
        self._penalties: dict[int, Penalties] = {}

    @abstractmethod
    def cells(self, ensembles: Array) -> tuple[Array, Array]:
        """Every trace's row and column, which broadcast to (ensembles, x channels, y channels)."""

    @abstractmethod
    def samples(self, data: Slice, gains: Array | float, threads: int) -> Samples:
        """The live data, scaled by a number or by a table over the offset lattice."""

    @abstractmethod
    def traces(self, live: Array, places: Array) -> Array:
        """Flat indices into the slice's values, from flat indices into its samples."""

    @abstractmethod
    def reader(self, data: Slice, samples: Samples, classes: Array) -> Spread:
        """How a value for each class reaches the samples, given a class for each offset."""

    @abstractmethod
    def evaluate(self, factors: Factors, ensembles: Array) -> Array:
        """The model as (ensembles, x channels, y channels)."""

    @abstractmethod
    def _along(self, order: int) -> Penalties: ...

    @abstractmethod
    def across(self) -> Penalties:
        """First differences from one channel to the next."""

    def along(self, order: int) -> Penalties:
        """Roughness from one ensemble to the next at the same offset."""
        if order not in self._penalties:
            self._penalties[order] = self._along(order)
        return self._penalties[order]


class ByDirection(Matricization):
    """(source x, receiver x) by (source y, receiver y): a shot is a block."""

    def __init__(self, grid: Grid) -> None:
        super().__init__(grid)
        self.shape = (self.x.ensembles * self.x.channels, self.y.ensembles * self.y.channels)

    def cells(self, ensembles: Array) -> tuple[Array, Array]:
        sx, sy = np.divmod(ensembles[:, None, None], self.y.ensembles)
        rx, ry = np.ogrid[: self.x.channels, : self.y.channels]
        return sx * self.x.channels + rx, sy * self.y.channels + ry

    def samples(self, data: Slice, gains: Array | float, threads: int) -> Samples:
        shape = (-1, self.x.channels, self.y.channels)
        sx, sy = np.divmod(data.ensembles, self.y.ensembles)
        return compiled.blocks_for(data.values.size)(
            data.values.reshape(shape),
            data.live.reshape(shape),
            np.stack([sx, sy], axis=1),
            (self.x.ensembles, self.y.ensembles),
            gains,
            np.stack([self.x.first[sx], self.y.first[sy]], axis=1),
            (self.x.fineness, self.y.fineness),
            threads,
        )

    def traces(self, live: Array, places: Array) -> Array:
        return places

    def reader(self, data: Slice, samples: Samples, classes: Array) -> Spread:
        assert isinstance(samples, Blocks)
        return lambda by_class: Windows(by_class[classes], samples)

    def evaluate(self, factors: Factors, ensembles: Array) -> Array:
        left = factors[0].reshape(self.x.ensembles, self.x.channels, -1)
        right = factors[1].reshape(self.y.ensembles, self.y.channels, -1)
        model = np.empty((len(ensembles), self.x.channels, self.y.channels), np.complex64)
        breaks = np.flatnonzero((np.diff(ensembles) != 1) | (ensembles[1:] % len(right) == 0)) + 1
        for start, stop in zip([0, *breaks], [*breaks, len(ensembles)], strict=True):
            sx, sy = divmod(int(ensembles[start]), len(right))
            np.matmul(left[sx], right[sy : sy + stop - start].mT, out=model[start:stop])
        return model

    def _along(self, order: int) -> Penalties:
        return at_common_offset(self.x, order), at_common_offset(self.y, order)

    def across(self) -> Penalties:
        x, y = (on_second(d.ensembles, along_axis(d.channels, 1)) for d in (self.x, self.y))
        return x, y


class Scattered(Matricization):
    """A layout in which the recorded traces share no structure."""

    def samples(self, data: Slice, gains: Array | float, threads: int) -> Samples:
        used = data.live.reshape(-1, self.x.channels, self.y.channels)
        rows, columns = (np.broadcast_to(i, used.shape)[used] for i in self.cells(data.ensembles))
        if not isinstance(gains, float):
            gains = windows(gains, self.x, self.y, data.ensembles)[used]
        return Entries(data.values[data.live], rows, columns, self.shape, gains, threads)

    def traces(self, live: Array, places: Array) -> Array:
        return np.flatnonzero(live)[places]

    def reader(self, data: Slice, samples: Samples, classes: Array) -> Spread:
        by_entry = windows(classes, self.x, self.y, data.ensembles).ravel()[data.live.ravel()]
        chunks = np.split(by_entry, samples.starts[1:])
        return lambda by_class: lambda chunk: by_class.take(chunks[chunk])

    def evaluate(self, factors: Factors, ensembles: Array) -> Array:
        rows, columns = np.broadcast_arrays(*self.cells(ensembles))
        top, first = rows.min(), columns.min()
        left, right = factors[0][top : rows.max() + 1], factors[1][first : columns.max() + 1]
        if len(left) * len(right) > 10 * rows.size:  # a matrix product would be mostly waste
            return entries_of(factors, rows.ravel(), columns.ravel()).reshape(rows.shape)
        return (left @ right.T)[rows - top, columns - first]


def _on_both(counts: tuple[int, int], order: int) -> sparse.csr_array:
    first, second = (along_axis(count, order) for count in counts)
    return on_first(first, counts[1]) + on_second(counts[0], second)


class ByEnsemble(Scattered):
    """Sources by receivers: a shot is a row."""

    def __init__(self, grid: Grid) -> None:
        super().__init__(grid)
        self.shape = (grid.ensembles, grid.channels)

    def cells(self, ensembles: Array) -> tuple[Array, Array]:
        columns = np.arange(self.shape[1]).reshape(1, self.x.channels, self.y.channels)
        return ensembles[:, None, None], columns

    def _along(self, order: int) -> Penalties:
        if max(self.x.lead.max(), self.y.lead.max()) >= 1:  # a column is not one offset
            return None, None
        return _on_both((self.x.ensembles, self.y.ensembles), order), None

    def across(self) -> Penalties:
        return None, _on_both((self.x.channels, self.y.channels), 1)


class ByMidpoint(Scattered):
    """Midpoints by offsets. Midpoints are binned to the source interval unless `exact`."""

    def __init__(self, grid: Grid, exact: bool = False) -> None:
        super().__init__(grid)
        self.divisions = [d.midpoint_divisions if exact else 1 for d in (self.x, self.y)]
        self.midpoints = []
        for d, divisions in zip((self.x, self.y), self.divisions, strict=True):
            shifts = (divisions * d.midpoint_shift + (0.5 if exact else 0.01)).astype(np.int32)
            bins = divisions * np.arange(d.ensembles, dtype=np.int32)[:, None] + shifts[d.points]
            self.midpoints.append(bins - bins.min())
        self._rows = (int(self.midpoints[0].max()) + 1, int(self.midpoints[1].max()) + 1)
        self._columns = (len(self.x.offsets), len(self.y.offsets))
        self.points = self.x.points.astype(np.int32), self.y.points.astype(np.int32)
        self.shape = (self._rows[0] * self._rows[1], self._columns[0] * self._columns[1])

    def cells(self, ensembles: Array) -> tuple[Array, Array]:
        sx, sy = np.divmod(ensembles, self.y.ensembles)
        rows, columns = (
            x[sx, :, None] * counts[1] + y[sy, None, :]
            for (x, y), counts in ((self.midpoints, self._rows), (self.points, self._columns))
        )
        return rows, columns

    def _along(self, order: int) -> Penalties:
        return _on_both(self._rows, order), None

    def across(self) -> Penalties:
        return None, _on_both(self._columns, 1)


MATRICIZATIONS: dict[str, type[Matricization]] = {
    "sxrx": ByDirection,
    "midpoint-offset": ByMidpoint,
    "sxsy": ByEnsemble,
}


def is_line(grid: Grid) -> bool:
    return any(d.ensembles * d.channels == 1 for d in directions(grid))


@lru_cache(maxsize=8)
def matricization(name: str, grid: Grid, exact: bool = False) -> Matricization:
    """A line has no second direction, so there `sxrx` is its sources by its receivers."""
    if exact:
        return ByMidpoint(grid, exact)
    return MATRICIZATIONS["sxsy" if name == "sxrx" and is_line(grid) else name](grid)
