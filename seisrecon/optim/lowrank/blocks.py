"""A matrix recorded in whole blocks, so that all rows of a block row share one Gram matrix."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from seisrecon.optim.balls import Array
from seisrecon.optim.lowrank.factors import adjoint_times, gram
from seisrecon.optim.lowrank.samples import CHUNK, Factors, Operator, Samples, Target

MOST_IMPUTED = 0.03  # with more of the blocks' entries dead, filling them in converges too slowly
MOST_CACHED = 1 << 23  # entries whose scaled copy is kept


class Windows:
    """A value for each entry of the blocks: one number, or each block's window of one table."""

    def __init__(self, table: Array | float, blocks: "Blocks") -> None:
        self.table, self.corners = table, np.array(blocks.corners, np.int64)
        self._runs, self._block = blocks.runs, blocks.block
        if not isinstance(table, np.ndarray):
            self._row, self.row_step = np.full(self._block[1], table, np.float32), 0
            return
        for axis, step in enumerate(blocks.steps):  # bring the entries of a window side by side
            if self.corners[:, axis].max() + step * (self._block[axis] - 1) >= table.shape[axis]:
                raise ValueError(f"the windows do not fit a table of {table.shape}")
            order = np.argsort(np.arange(table.shape[axis]) % step, kind="stable")
            table = table.take(order, axis)
            self.corners[:, axis] = np.argsort(order)[self.corners[:, axis]]
        self.table = np.ascontiguousarray(table, np.float32)
        self._views = sliding_window_view(self.table, self._block)
        self.row_step = self.table.strides[0]

    def addresses(self) -> Array:
        """Where each block's window starts in memory. Its rows are `row_step` bytes apart."""
        if isinstance(self.table, float):
            return np.full(len(self.corners), self._row.ctypes.data)
        return self.table.ctypes.data + self.corners @ self.table.strides

    def __call__(self, chunk: int) -> Array | float:
        if isinstance(self.table, float):
            return self.table
        corners = self.corners[self._runs[chunk]]
        if len(corners) == 1:  # a view, which spares large data a pass
            return self._views[corners[0, 0], corners[0, 1], None]
        return self._views[corners[:, 0], corners[:, 1]]


class Blocks(Samples):
    """Block `i` of `values`, (blocks, height, width), lies at `places[i]` of a `grid` of blocks.

    `places` is (blocks, 2), sorted by row. Only `live` entries count. A block is scaled as it is
    read, so large data is never copied: by `gains`, or by the window of that table which starts at
    `corners[i]` and has these `steps`.
    """

    gain: Windows
    _caches = True

    def __init__(
        self,
        values: Array,
        live: Array,
        places: Array,
        grid: tuple[int, int],
        gains: Array | float = 1.0,
        corners: Array | None = None,
        steps: tuple[int, int] = (1, 1),
        threads: int = 1,
    ) -> None:
        self.values, self._live, self.places, self.grid = values, live, places, grid
        self.corners = np.zeros_like(places) if corners is None else corners
        self.block, self.steps, self.threads = values.shape[1:], steps, threads
        self.shape = (grid[0] * self.block[0], grid[1] * self.block[1])
        size, counts = values[0].size, np.array([np.count_nonzero(block) for block in live])
        self.used = used = np.flatnonzero(counts)
        breaks = np.flatnonzero((np.diff(used) > 1) | (np.diff(places[used, 0]) != 0)) + 1
        length = max(1, CHUNK // size)
        self.runs = [
            slice(int(run[i]), int(run[i : i + length][-1]) + 1)
            for run in np.split(used, breaks)
            for i in range(0, len(run), length)
        ]
        self.starts = [run.start * size for run in self.runs]
        self.gain = Windows(gains, self)
        self.count = int(counts.sum())
        self._is_whole = [bool(counts[run].min() == size) for run in self.runs]
        self.is_masked = self.count < (1 - MOST_IMPUTED) * len(used) * size
        self.imputes = not self.is_masked and not all(self._is_whole)
        self.fill = np.zeros(grid, np.float32)
        self.fill[tuple(places[used].T)] = counts[used] / size if self.is_masked else 1
        self._cache: list[Array] = []
        if self._caches and len(used) * size <= MOST_CACHED:
            self._cache = [self.data(i) for i in range(len(self.runs))]

    def data(self, chunk: int) -> Array:
        if self._cache:
            return self._cache[chunk]
        values, gain = self.values[self.runs[chunk]], self.gain(chunk)
        if not self._is_whole[chunk]:
            return np.where(self._live[self.runs[chunk]], values * gain, 0)
        return values if isinstance(gain, float) and gain == 1 else values * gain

    def writable(self, chunk: int) -> Array:
        values = self.data(chunk)
        return values.ravel() if values.base is None and not self._cache else values.flatten()

    def dead(self, chunk: int) -> Array | None:
        return None if self._is_whole[chunk] else np.flatnonzero(~self._live[self.runs[chunk]])

    def _stacked(self, side: int, factor: Array) -> Array:
        return factor.reshape(self.grid[side], self.block[side], factor.shape[1])

    def _part(self, side: int, chunk: int, factor: Array) -> Array:
        """The factor's rows that meet the chunk, as (1 or blocks, block size, rank)."""
        index, stacked = self.places[self.runs[chunk], side], self._stacked(side, factor)
        return stacked[index] if side and len(index) > 1 else stacked[index[0], None]

    def models(self, factors: Factors) -> Target:
        return lambda chunk: self._part(0, chunk, factors[0]) @ self._part(1, chunk, factors[1]).mT

    def product(self, side: int, other: Array, target: Target) -> Array:
        rank, factor = other.shape[1], other if side else other.conj()

        def multiply(chunk: int) -> Array:
            blocks, part = (
                target(chunk).reshape(-1, *self.block),
                self._part(1 - side, chunk, factor),
            )
            if side:  # Lᴴ W, which is transposed once, after the sum
                return adjoint_times(part, blocks)
            parts = blocks @ part
            return parts if len(parts) == 1 else parts.sum(axis=0, keepdims=True)

        shape = (rank, self.block[1]) if side else (self.block[0], rank)
        total = np.zeros((self.grid[side], *shape), np.complex64)
        for parts, run in zip(self.each(multiply), self.runs, strict=True):
            if len(parts) == 1:
                total[self.places[run.start, side]] += parts[0]
            else:
                total[self.places[run, side]] += parts
        return np.ascontiguousarray(total.mT if side else total).reshape(-1, rank)

    def model_product(self, side: int, other: Array, factors: Factors) -> Array:
        """The `product` with the model on the recorded entries."""
        models = self.models(factors)
        return self.product(side, other, lambda i: models(i) * self._live[self.runs[i]])

    def grams(self, side: int, other: Array) -> Array:
        rank = other.shape[1]
        stacked = self._stacked(1 - side, other)
        parts = self.in_parts(lambda part: gram(stacked[part]).conj(), len(stacked))
        own = np.concatenate(parts).reshape(len(stacked), -1).view(np.float32)
        grams = (self.fill.T if side else self.fill) @ own
        return grams.view(np.complex64).reshape(-1, rank, rank)

    def normal(
        self, side: int, other: Array, grams: Array, shared: Array | None = None
    ) -> Operator:
        if not self.is_masked:
            return super().normal(side, other, grams, shared)

        def masked(factor: Array) -> Array:  # the Gram matrices are then only a preconditioner
            product = self.model_product(side, other, (other, factor) if side else (factor, other))
            return product if shared is None else product + factor @ shared

        return masked
