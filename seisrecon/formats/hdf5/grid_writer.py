"""Writing a grid as HDF5."""

import json
import zlib
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from seisrecon.formats.axes import ArrayOrder
from seisrecon.formats.hdf5.georeference import POINT_BYTES, listed_points, map_bytes
from seisrecon.formats.hdf5.writer import CHUNK_BYTES, OVERHEAD_BYTES, Hdf5Writer
from seisrecon.geometry.grid import Grid
from seisrecon.traces import Array

# From this many channels on, the mask has a compressed chunk for each ensemble.
MASK_CHUNK_CHANNELS = 4096


class Hdf5GridWriter(Hdf5Writer):
    needs_headers = False

    @property
    def _grid(self) -> Grid:
        assert self.layout.grid is not None
        return self.layout.grid

    @property
    def _mask_is_chunked(self) -> bool:
        return MASK_CHUNK_CHANNELS <= self._grid.channels < 1 << 31

    def size(self) -> int:
        count, samples = self.layout.count, self.layout.sampling.count
        mask = count // 50 if self._mask_is_chunked else count
        placing = len(map_bytes(self.layout)) + POINT_BYTES * count * len(self._points)
        beside = OVERHEAD_BYTES + mask + placing + self._quality_bytes
        return beside + count * samples * self._dtype.itemsize

    @cached_property
    def _points(self) -> list[str]:
        return listed_points(self.layout)

    def _open(self, temporary: Path) -> None:
        grid, sampling = self._grid, self.layout.sampling
        self._arrangement = arrangement = ArrayOrder.for_output(
            self.layout.file_header.stored_axes, grid, sampling.count, sampling.is_slice
        )
        # In another order than the cells', each block would touch all of a contiguous array.
        items = CHUNK_BYTES // self._dtype.itemsize
        chunks = None if arrangement.is_canonical else arrangement.chunks(items)
        axes = ",".join(arrangement.axes)
        file = self._create(temporary, axes, shape=arrangement.shape, chunks=chunks)
        own = dict(zip(arrangement.dimensions, arrangement.axes, strict=True))
        for d, axis in enumerate(grid.axes):
            if d in own or (axis.origin and axis.name not in arrangement.axes):
                file[own.get(d, axis.name)] = axis.positions
        if grid.offset_shifts:
            self._data.attrs["offset_shifts"] = json.dumps(grid.offset_shifts)
        self._cells = cells = arrangement.without_time()
        storage: dict[str, Any] = {}
        if self._mask_is_chunked:
            storage = {"chunks": cells.chunks(grid.channels), "compression": "gzip"}
            self._all_recorded = zlib.compress(b"\1" * grid.channels)
        self._create_mask(file, cells.shape, **storage)
        if world := self.layout.world:
            if text := map_bytes(self.layout):
                file["world"] = np.frombuffer(text, np.uint8)
            for name in (f"{role}_{part}" for role in self._points for part in "xy"):
                file.create_dataset(name, cells.shape, float).attrs["units"] = world.frame.units

    def _put_by_trace(self, name: str, start: int, values: Array) -> None:
        for box, view in self._cells.views(start, np.ascontiguousarray(values)[:, None]):
            self._data.parent[name][box] = view

    def _append(self, traces: Array, headers: Array | None, recorded: Array) -> None:
        block = np.ascontiguousarray(traces, self._dtype)
        for box, view in self._arrangement.views(self.written, block):
            self._data.write_direct(np.ascontiguousarray(view), None, box)
        if self.layout.world and self._points:
            found = self.layout.world.locate(self._grid, self.written + np.arange(len(block)))
            for role in self._points:
                for part, values in zip("xy", getattr(found, role).T, strict=True):
                    self._put_by_trace(f"{role}_{part}", self.written, values)
        flags = np.ascontiguousarray(recorded, bool)[:, None]
        channels = self._grid.channels
        if self._mask_is_chunked and not (self.written % channels or len(flags) % channels):
            for first in range(0, len(flags), channels):
                self._write_mask_chunk(self.written + first, flags[first : first + channels])
        else:
            for box, view in self._cells.views(self.written, flags):
                self._mask[box] = view

    def _write_mask_chunk(self, start: int, flags: Array) -> None:
        if flags.any():  # an unwritten chunk reads as false
            ((box, view),) = self._cells.views(start, flags)
            packed = self._all_recorded if flags.all() else zlib.compress(view.tobytes(), 1)
            self._mask.id.write_direct_chunk(tuple(side.start for side in box), packed)
