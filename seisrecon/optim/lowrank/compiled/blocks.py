"""The blocks of a large matrix, with each pass over them in one compiled loop."""

from functools import cached_property

import numpy as np

from seisrecon.optim.balls import Array
from seisrecon.optim.lowrank.blocks import Blocks, Windows
from seisrecon.optim.lowrank.compiled import block_loops as loops
from seisrecon.optim.lowrank.compiled import tiles
from seisrecon.optim.lowrank.samples import Factors, Large, Patched, Scales, Target

BATCH = 1 << 20  # entries in one call, over which Python's part no longer counts


class CompiledBlocks(Blocks):
    """As `Blocks`, to rounding. The loops check no bounds, so shapes are checked here."""

    @cached_property
    def _data(self) -> tuple[Array, ...]:
        """Values and gains by real and imaginary part. A corner ends in 1 if some are dead."""
        values, live = np.ascontiguousarray(self.values, np.complex64), self._live
        if live.shape != values.shape:
            raise ValueError(f"blocks of {values.shape} cannot have a mask of {live.shape}")
        gains, corners = self._table(self.gain)
        corners = np.column_stack([corners, ~self._whole])
        return values.view(np.float32), np.ascontiguousarray(live), gains.repeat(2, axis=1), corners

    def _table(self, windows: Windows) -> tuple[Array, Array]:
        if isinstance(windows.table, float):
            return np.full(self.block, windows.table, np.float32), np.zeros_like(windows.corners)
        return windows.table, windows.corners

    def _packed(self, parts: Array, *, conjugate: bool = False) -> Array:
        """(count, depth, columns) as (count, panels, depth, PANEL)."""
        starts = range(0, parts.shape[2], tiles.PANEL)
        panels = tiles.aligned(len(parts), len(starts), parts.shape[1], tiles.PANEL)

        def pack(some: slice) -> None:
            panels[some, -1] = 0
            for number, start in enumerate(starts):
                columns = parts[some, :, start : start + tiles.PANEL]
                panels[some, number, :, : columns.shape[2]] = columns
            if conjugate:
                np.conjugate(panels[some], out=panels[some])

        self.in_parts(pack, len(parts))
        return panels

    def _operands(self, factors: Factors) -> tuple[Array, Array]:
        if factors[0].shape[1] != factors[1].shape[1]:
            raise ValueError("the factors differ in rank")
        left = self._stacked(0, np.asarray(factors[0], np.complex64))
        return left, self._packed(self._stacked(1, factors[1]).mT)

    def _addresses(self, side: int, parts: Array) -> Array:
        """Where the part lies that each used block meets."""
        return parts.ctypes.data + parts.strides[0] * self.places[self.used, side].astype(np.int64)

    def models(self, factors: Factors) -> Target:
        (left, panels), (height, width) = self._operands(factors), self.block

        def model(chunk: int) -> Array:
            places = self.places[self.runs[chunk]].tolist()
            out = np.empty((len(places), height, tiles.padded(width)), np.complex64)
            for block, (row, column) in zip(out, places, strict=True):
                tiles.multiply(block, left[row], panels[column], keep=False)
            return out[..., :width]

        return model

    def large(self, factors: Factors | None, scales: Scales, floor: float) -> Large:
        if not isinstance(scales, Windows):
            return super().large(factors, scales, floor)
        zero = tuple(np.zeros((length, 1), np.complex64) for length in self.shape)
        left, panels = self._operands(factors or (zero[0], zero[1]))
        (height, width), data = self.block, self._data
        test = (*self._table(scales), np.float32(floor), self.imputes)
        work = np.column_stack([self.used, self._addresses(0, left), self._addresses(1, panels)])
        batches = np.array_split(work, min(len(work), self.count // BATCH + 1))

        def search(batch: int) -> Large:
            model = tiles.aligned(loops.STRIP, tiles.padded(width))
            squares, words = np.empty(2 * width, np.float32), np.zeros(width // 8 + 1, np.uint64)
            scratch = (
                tiles.matrix(model),
                model.view(np.float32),
                squares,
                words.view("u1"),
                words,
            )
            rows, parts = batches[batch], []
            while len(rows):
                room = Large.room(height * width + BATCH // 16)
                found = room.places, room.model, room.moduli, room.ratios
                done, count, rest = loops.find_large(
                    tiles.matrix(left[0]), rows, panels.strides[1], data, test, found, scratch
                )
                parts.append(room.only(slice(count), rest))
                rows = rows[done:]
            return Large.joined(parts)

        return Large.joined(list(self.each(search, len(batches))))

    def product(self, side: int, other: Array, target: Target) -> Array:
        if not isinstance(target, Patched) and len(self.runs) < len(self.used):
            return super().product(side, other, target)  # which asks for each chunk only once
        rank, data = other.shape[1], self._data
        panels = self._packed(self._stacked(1 - side, other), conjugate=True)
        own, met = self.places[self.used, side], self.places[self.used, 1 - side]
        total = np.empty((self.grid[side], self.block[side], rank), np.complex64)
        if isinstance(target, Patched):
            firsts = np.searchsorted(target.places, self.used * self.values[0].size)
            work = np.column_stack([self.used, firsts, self._addresses(1 - side, panels)])

        def multiply(part: int) -> None:
            out, chosen = tiles.aligned(self.block[side], tiles.padded(rank)), own == part
            out[:] = 0
            if isinstance(target, Patched):
                strip = tiles.aligned(loops.STRIP, self.block[1]).view(np.float32)
                patches, step = (target.places, target.values), panels.strides[1]
                loops.add_products(
                    tiles.matrix(out), side, work[chosen], step, data, patches, strip
                )
            else:
                for chunk in np.flatnonzero(chosen).tolist():
                    block = np.asarray(target(chunk), np.complex64).reshape(self.block)
                    tiles.multiply(out, block.T if side else block, panels[met[chunk]], keep=True)
            total[part] = out[:, :rank]

        list(self.each(multiply, len(total)))
        return total.reshape(-1, rank)
