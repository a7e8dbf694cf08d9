"""A matrix recorded in whole blocks, so that all rows of a block row share one Gram matrix."""

from collections.abc import Callable

import numpy as np

from seisrecon.optim.balls import Array
from seisrecon.optim.lowrank.factors import adjoint_times
from seisrecon.optim.lowrank.samples import CHUNK, Factors, Operator, Samples, Target

MOST_IMPUTED = 0.03  # with more of the blocks' entries dead, filling them in converges too slowly
MOST_CACHED = 1 << 23  # entries whose scaled copy is kept


class Blocks(Samples):
    """Block `i` of `values`, (blocks, height, width), lies at `places[i]` of a `grid` of blocks.

    `places` is (blocks, 2), sorted by row. Only the blocks listed in `used` count, and only where
    `live`. `gains(blocks)` scales a run of blocks as it is read, so large data is never copied.
    """

    def __init__(
        self,
        values: Array,
        live: Array,
        places: Array,
        grid: tuple[int, int],
        gains: Callable[[slice], Array | float] = lambda blocks: 1.0,
        used: Array | None = None,
        threads: int = 1,
    ) -> None:
        self.values, self.places, self.grid, self.gains = values, places, grid, gains
        self.threads = threads
        self.block = values.shape[1:]
        self.shape = (grid[0] * self.block[0], grid[1] * self.block[1])
        size = values[0].size
        used = np.arange(len(values)) if used is None else used
        breaks = np.flatnonzero((np.diff(used) > 1) | (np.diff(places[used, 0]) != 0)) + 1
        length = max(1, CHUNK // size)
        self.runs = [
            slice(int(run[i]), int(run[i : i + length][-1]) + 1)
            for run in np.split(used, breaks)
            for i in range(0, len(run), length)
        ]
        self.starts = [run.start * size for run in self.runs]
        self._live = live
        counts = np.array([np.count_nonzero(live[i]) for i in used])
        self.fill = np.zeros(grid, np.float32)
        self.fill[tuple(places[used].T)] = counts / size
        self.count = int(counts.sum())
        self._whole = [bool(np.all(self.fill[tuple(places[run].T)] == 1)) for run in self.runs]
        self._masked = self.count < (1 - MOST_IMPUTED) * len(used) * size
        self.imputes = not self._masked and not all(self._whole)
        if not self._masked:
            self.fill[tuple(places[used].T)] = 1
        self._cache: list[Array] = []
        if len(used) * size <= MOST_CACHED:
            self._cache = [self.data(i) for i in range(len(self.runs))]

    def data(self, chunk: int) -> Array:
        if self._cache:
            return self._cache[chunk]
        values, gain = self.values[self.runs[chunk]], self.gains(self.runs[chunk])
        if not self._whole[chunk]:
            return np.where(self._live[self.runs[chunk]], values * gain, 0)
        return values if isinstance(gain, float) and gain == 1 else values * gain

    def writable(self, chunk: int) -> Array:
        values = self.data(chunk)
        return values.ravel() if values.base is None and not self._cache else values.flatten()

    def gain(self, chunk: int) -> Array | float:
        return self.gains(self.runs[chunk]).real

    def dead(self, chunk: int) -> Array | None:
        return None if self._whole[chunk] else np.flatnonzero(~self._live[self.runs[chunk]])

    def _part(self, side: int, chunk: int, factor: Array) -> Array:
        """The factor's rows that meet the chunk, as (1 or blocks, block size, rank)."""
        index = self.places[self.runs[chunk], side]
        stacked = factor.reshape(self.grid[side], self.block[side], -1)
        return stacked[index] if side and len(index) > 1 else stacked[index[0], None]

    def model(self, chunk: int, factors: Factors) -> Array:
        return self._part(0, chunk, factors[0]) @ self._part(1, chunk, factors[1]).mT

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

    def grams(self, side: int, other: Array) -> Array:
        rank = other.shape[1]
        stacked = other.reshape(self.grid[1 - side], -1, rank)
        own = adjoint_times(stacked, stacked).conj().reshape(len(stacked), -1).view(np.float32)
        grams = (self.fill.T if side else self.fill) @ own
        return grams.view(np.complex64).reshape(-1, rank, rank)

    def normal(
        self, side: int, other: Array, grams: Array, shared: Array | None = None
    ) -> Operator:
        if not self._masked:
            return super().normal(side, other, grams, shared)

        def masked(factor: Array) -> Array:  # the Gram matrices are then only a preconditioner
            factors = (other, factor) if side else (factor, other)
            product = self.product(
                side, other, lambda i: self.model(i, factors) * self._live[self.runs[i]]
            )
            return product if shared is None else product + factor @ shared

        return masked
