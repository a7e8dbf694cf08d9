"""The blocks of a large matrix, with each pass over them in one compiled loop."""

from collections.abc import Callable
from functools import cached_property
from typing import TypeVar

import numpy as np

from seisrecon.optim.balls import Array, Ball
from seisrecon.optim.lowrank.blocks import Blocks, Windows
from seisrecon.optim.lowrank.compiled import product_loops, residual_loops
from seisrecon.optim.lowrank.compiled.jobs import JOB, Layout, masks
from seisrecon.optim.lowrank.compiled.tiles import Held, Planes, split, strip_for
from seisrecon.optim.lowrank.samples import Factors, Known, Large, Scales, Target
from seisrecon.optim.lowrank.targets import Dense, Patched

T = TypeVar("T")

BATCH = 1 << 20  # entries in one call, over which Python's part no longer counts
FEWEST_BATCHES = 8


class CompiledBlocks(Blocks):
    """As `Blocks`, to rounding. The loops check no bounds, so shapes are checked here."""

    _caches = False

    @cached_property
    def _values(self) -> Array:
        return np.ascontiguousarray(self.values, np.complex64)

    @cached_property
    def _layout(self) -> Layout:
        if (shape := self._live.shape) != self.values.shape:
            raise ValueError(f"blocks of {self.values.shape} cannot have a mask of {shape}")
        return Layout(self.block[1], self.gain.row_step, masks(self._live), self.imputes)

    def _jobs(self, stored: list[Array] | None = None) -> Array:
        jobs, size = np.zeros(len(self.used), JOB), self._values[0].nbytes
        jobs["block"], jobs["gains"] = self.used, self.gain.addresses()[self.used]
        jobs["values"] = self._values.ctypes.data + size * jobs["block"]
        if stored is not None:
            firsts, ends = np.array([(run.start, run.stop) for run in self.runs]).T
            if [chunk.nbytes for chunk in stored] != (size * (ends - firsts)).tolist():
                raise ValueError("these are not the chunks of the samples")
            origins = [chunk.ctypes.data for chunk in stored] - size * firsts
            jobs["stored"] = origins.repeat(ends - firsts) + size * jobs["block"]
        return jobs

    def _in_batches(self, work: Callable[[Array, Layout], T], jobs: Array) -> list[T]:
        """The results of `work` on runs of the jobs. Those of one total are kept together."""
        step = max(1, min(BATCH // self.values[0].size, -(-len(jobs) // FEWEST_BATCHES)))
        starts = np.arange(0, len(jobs), step)
        if jobs["total"].any():
            starts = np.unique(np.searchsorted(jobs["total"], jobs["total"][starts]))
        batches, layout = np.split(jobs, starts[1:]), self._layout
        return list(self.each(lambda batch: work(batches[batch], layout), len(batches)))

    def _operand(self, jobs: Array, role: str, side: int, factor: Array) -> Held:
        """A factor by block, entered in the jobs under `role`."""
        parts = self._stacked(side, factor)
        parts = parts.mT if role == "right" else parts
        held, sign = Held(*parts.shape), -1.0 if role == "other" else 1.0

        def write(some: slice) -> None:
            split(np.ascontiguousarray(parts[some], np.complex64), held.planes(some.start), sign)

        self.in_parts(write, len(parts))
        jobs[role] = held.address + held.step * self.places[self.used, side].astype(np.int64)
        return held

    def _model(self, jobs: Array, factors: Factors | None) -> Callable[[], tuple[Planes, Planes]]:
        """Enter the factors in the jobs. They stay in memory as long as the result does."""
        left, right = factors or (np.zeros((length, 1), np.complex64) for length in self.shape)
        if left.shape[1] != right.shape[1]:
            raise ValueError("the factors differ in rank")
        held = self._operand(jobs, "left", 0, left), self._operand(jobs, "right", 1, right)
        return lambda: (held[0].planes(), held[1].planes())

    def large(
        self, factors: Factors | None, scales: Scales, floor: float, known: Known | None = None
    ) -> Large:
        if not isinstance(scales, Windows):
            return super().large(factors, scales, floor, known)
        jobs, test = self._jobs(), (scales.row_step, np.float32(floor))
        jobs["scales"] = scales.addresses()[self.used]
        model = self._model(jobs, factors)

        def search(batch: Array, layout: Layout) -> list[Large]:
            strip, parts = strip_for(*self.block), []
            while len(batch):
                room = Large.room(self.values[0].size + BATCH // 16)
                found = room.places, room.model, room.moduli, room.ratios
                done, count, rest = residual_loops.find_large(
                    batch, layout, model(), strip.planes(), test, found
                )
                parts.append(room.only(np.arange(count), rest))  # a copy, which frees the room
                batch = batch[done:]
            return parts

        return Large.joined([part for parts in self._in_batches(search, jobs) for part in parts])

    def stored_residuals(self, factors: Factors | None) -> tuple[list[Array], float]:
        whole = np.empty(self.values.shape, np.complex64)
        stored = [whole[run].ravel() for run in self.runs]
        jobs = self._jobs(stored)
        model = self._model(jobs, factors)

        def store(batch: Array, layout: Layout) -> float:
            strip = strip_for(*self.block)
            return residual_loops.store_residuals(batch, layout, model(), strip.planes())

        return stored, sum(self._in_batches(store, jobs))

    def excess(self, stored: list[Array], level: float) -> tuple[float, int]:
        jobs = self._jobs(stored)
        sums = self._in_batches(lambda *batch: residual_loops.sum_excess(*batch, level), jobs)
        return sum(total for total, _ in sums), sum(count for _, count in sums)

    def project(self, stored: list[Array], ball: Ball, level: float) -> float:
        if (clipping := ball.clipping(level)) is None:
            return super().project(stored, ball, level)
        jobs = self._jobs(stored)
        return sum(self._in_batches(lambda *batch: residual_loops.project(*batch, *clipping), jobs))

    def product(self, side: int, other: Array, target: Target) -> Array:
        if isinstance(target, Patched):
            jobs, layout, patches = self._jobs(), self._layout, (target.places, target.values)
            jobs["patch"] = np.searchsorted(target.places, self.used * self.values[0].size)
        elif isinstance(target, Dense):  # it has its gains, and its dead entries are filled
            jobs, ones = self._jobs(target), np.ones(self.block[1], np.float32)
            jobs["values"], jobs["gains"], jobs["block"] = jobs["stored"], ones.ctypes.data, 0
            layout = self._layout._replace(gain_step=0, live=masks(np.ones((1, *self.block), bool)))
            patches = np.zeros(0, np.int64), np.zeros(0, np.complex64)
        else:
            return super().product(side, other, target)
        return self._summed(product_loops.add_products, jobs, layout, side, other, patches)

    def model_product(self, side: int, other: Array, factors: Factors) -> Array:
        jobs, loop = self._jobs(), product_loops.add_model_products
        model = self._model(jobs, factors)
        return self._summed(loop, jobs, self._layout, side, other, model())

    def _summed(
        self,
        loop: Callable[..., None],
        jobs: Array,
        layout: Layout,
        side: int,
        other: Array,
        last: object,
    ) -> Array:
        """Run one of the product loops, with this last argument."""
        rank, own = other.shape[1], self.places[self.used, side].astype(np.int64)
        held = self._operand(jobs, "other", 1 - side, other)
        total = np.zeros((self.shape[side], rank), np.complex64)
        jobs["total"] = total.ctypes.data + total.nbytes // self.grid[side] * own

        def add(batch: Array, _: Layout) -> None:
            sums, strip = Held(1, self.block[side], rank, zeros=True), strip_for(*self.block)
            loop(batch, layout, side, held.planes(), sums.planes(), strip.planes(), last)

        self._in_batches(add, jobs[np.argsort(own, kind="stable")])
        return total
