"""The blocks of a large matrix, with each pass over them in one compiled loop."""

from collections.abc import Callable
from functools import cached_property
from typing import TypeVar

import numpy as np

from seisrecon.optim.balls import Array, Ball
from seisrecon.optim.lowrank.blocks import Blocks, Windows
from seisrecon.optim.lowrank.compiled import block_loops as loops
from seisrecon.optim.lowrank.compiled import tiles
from seisrecon.optim.lowrank.compiled.lanes import LANES
from seisrecon.optim.lowrank.compiled.tiles import Planes
from seisrecon.optim.lowrank.samples import Factors, Large, Scales, Target
from seisrecon.optim.lowrank.targets import Dense, Patched

T = TypeVar("T")

BATCH = 1 << 20  # entries in one call, over which Python's part no longer counts


class CompiledBlocks(Blocks):
    """As `Blocks`, to rounding. The loops check no bounds, so shapes are checked here."""

    @cached_property
    def _layout(self) -> loops.Layout:
        if self._live.shape != self.values.shape:
            raise ValueError(
                f"blocks of {self.values.shape} cannot have a mask of {self._live.shape}"
            )
        self._values = np.ascontiguousarray(self.values, np.complex64)
        inside, live = _masks(np.ones(self.block[1], bool)), _masks(self._live)
        return loops.Layout(self.block[1], self.gain.row_step, inside, live, self.imputes)

    def _jobs(self, stored: list[Array] | None = None) -> Array:
        jobs, size = np.zeros(len(self.used), loops.JOB), 8 * self._layout.width * self.block[0]
        jobs["block"], jobs["gains"] = self.used, self.gain.addresses()[self.used]
        jobs["values"] = self._values.ctypes.data + size * jobs["block"]
        if stored is not None:
            starts = [
                chunk.ctypes.data - size * run.start
                for chunk, run in zip(stored, self.runs, strict=True)
            ]
            lengths = [run.stop - run.start for run in self.runs]
            if [chunk.nbytes for chunk in stored] != [size * length for length in lengths]:
                raise ValueError("these are not the chunks of the samples")
            jobs["stored"] = np.repeat(starts, lengths) + size * jobs["block"]
        return jobs

    def _in_batches(self, work: Callable[[Array], T], jobs: Array) -> list[T]:
        batches = np.array_split(jobs, min(len(jobs), self.count // BATCH + 1))
        return list(self.each(lambda batch: work(batches[batch]), len(batches)))

    def _planes(self, jobs: Array, role: str, side: int, factor: Array) -> Array:
        """A factor by block, as the operand `role` of the jobs. The caller must keep it alive."""
        parts = self._stacked(side, factor)
        parts = parts.mT if role == "right" else parts
        planes = tiles.empty_planes(*parts.shape)
        self.in_parts(
            lambda i: tiles.split(parts[i], planes[i], conjugate=role == "other"), len(parts)
        )
        jobs[role] = planes.ctypes.data + planes.strides[0] * self.places[self.used, side].astype(
            int
        )
        return planes

    def _operands(
        self, jobs: Array, factors: Factors | None
    ) -> tuple[tuple[Planes, Planes], object]:
        """The factors as the loops take them, and the memory that this refers to."""
        left, right = factors or (np.zeros((length, 1), np.complex64) for length in self.shape)
        if left.shape[1] != right.shape[1]:
            raise ValueError("the factors differ in rank")
        held = self._planes(jobs, "left", 0, left), self._planes(jobs, "right", 1, right)
        return (tiles.describe(held[0][0], left.shape[1]), tiles.describe(held[1][0])), held

    def _strip(self) -> Array:
        return tiles.empty_planes(1, loops.STRIP, self.block[1])[0]

    def large(self, factors: Factors | None, scales: Scales, floor: float) -> Large:
        if not isinstance(scales, Windows):
            return super().large(factors, scales, floor)
        jobs, test = self._jobs(), (scales.row_step, np.float32(floor))
        jobs["scales"] = scales.addresses()[self.used]
        operands, _held = self._operands(jobs, factors)

        def search(batch: Array) -> Large:
            strip, parts = self._strip(), []
            while len(batch):
                room = Large.room(self.values[0].size + BATCH // 16)
                found = room.places, room.model, room.moduli, room.ratios
                done, count, rest = loops.find_large(
                    batch, self._layout, operands, tiles.describe(strip), test, found
                )
                parts.append(room.only(slice(count), rest))
                batch = batch[done:]
            return Large.joined(parts)

        return Large.joined(self._in_batches(search, jobs))

    def stored_residuals(self, factors: Factors | None) -> tuple[list[Array], float]:
        whole = np.empty(self.values.shape, np.complex64)
        stored = [whole[run].ravel() for run in self.runs]
        jobs = self._jobs(stored)
        operands, _held = self._operands(jobs, factors)

        def store(batch: Array) -> float:
            strip = self._strip()
            return loops.store_residuals(batch, self._layout, operands, tiles.describe(strip))

        return stored, sum(self._in_batches(store, jobs))

    def excess(self, stored: list[Array], level: float) -> tuple[float, int]:
        sums = self._in_batches(
            lambda batch: loops.sum_excess(batch, self._layout, level), self._jobs(stored)
        )
        return sum(total for total, _ in sums), sum(count for _, count in sums)

    def project(self, stored: list[Array], ball: Ball, level: float) -> float:
        if (clipping := ball.clipping(level)) is None:
            return super().project(stored, ball, level)
        jobs = self._jobs(stored)
        return sum(
            self._in_batches(lambda batch: loops.project(batch, self._layout, *clipping), jobs)
        )

    def product(self, side: int, other: Array, target: Target) -> Array:
        jobs, layout = self._jobs(target if isinstance(target, Dense) else None), self._layout
        if isinstance(target, Patched):
            jobs["patch"] = np.searchsorted(target.places, self.used * self.values[0].size)
            patches = target.places, target.values
        elif isinstance(target, Dense):  # it has its gains, and its dead entries are filled
            ones, patches = (
                np.ones(self.block[1], np.float32),
                (np.zeros(0, np.int64), np.zeros(0, np.complex64)),
            )
            jobs["values"], jobs["gains"], jobs["block"] = jobs["stored"], ones.ctypes.data, 0
            layout = layout._replace(
                gain_step=0, live=np.tile(layout.inside, (1, self.block[0], 1))
            )
        else:
            return super().product(side, other, target)

        def add(some: Array, out: Planes, met: Planes, strip: Array) -> None:
            loops.add_products(
                some, layout, out, side, met, patches, (tiles.describe(strip), strip)
            )

        return self._summed(jobs, side, other, add)

    def model_product(self, side: int, other: Array, factors: Factors) -> Array:
        jobs = self._jobs()
        operands, _held = self._operands(jobs, factors)

        def add(some: Array, out: Planes, met: Planes, strip: Array) -> None:
            loops.add_model_products(
                some, self._layout, out, side, met, operands, tiles.describe(strip)
            )

        return self._summed(jobs, side, other, add)

    def _summed(
        self,
        jobs: Array,
        side: int,
        other: Array,
        add: Callable[[Array, Planes, Planes, Array], None],
    ) -> Array:
        """A product, given how to add that of some jobs in one row or column of blocks."""
        rank, own = other.shape[1], self.places[self.used, side]
        planes = self._planes(jobs, "other", 1 - side, other)
        total = np.empty((self.grid[side], self.block[side], rank), np.complex64)

        def multiply(part: int) -> None:
            out = tiles.empty_planes(1, self.block[side], rank)[0]
            out[:] = 0
            add(jobs[own == part], tiles.describe(out), tiles.describe(planes[0]), self._strip())
            tiles.join(out, total[part])

        list(self.each(multiply, len(total)))
        return total.reshape(-1, rank)


def _masks(flags: Array) -> Array:
    """The last axis as a mask for each register's worth."""
    size, octets = LANES // 8, np.packbits(flags, axis=-1, bitorder="little")
    padding = [(0, 0)] * (flags.ndim - 1) + [(0, -octets.shape[-1] % size)]
    return np.ascontiguousarray(np.pad(octets, padding)).view(f"u{size}")
