"""Writing HDF5: a grid, or a list of traces with their SEG-Y headers."""

import io
import json
import math
import zlib
from contextlib import nullcontext
from functools import cached_property
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from seisrecon.errors import InputError
from seisrecon.formats.axes import ArrayOrder
from seisrecon.formats.hdf5.file import FORMAT_VERSION, OWN_ATTRIBUTES, TRACE_LIST_AXES
from seisrecon.formats.hdf5.georeference import POINT_BYTES, listed_points, map_bytes
from seisrecon.formats.headers.words import HEADER_BYTES
from seisrecon.formats.segy.samples import IBM, from_ibm, to_ibm
from seisrecon.formats.segy.text import TEXT_BYTES
from seisrecon.formats.staged import StagedWriter
from seisrecon.geometry.grid import Grid
from seisrecon.traces import Array
from seisrecon.version import __version__

# From this many channels on, the mask has a compressed chunk for each ensemble.
MASK_CHUNK_CHANNELS = 4096
OVERHEAD_BYTES = 1 << 16  # HDF5's own structures, and our attributes
CHUNK_BYTES = 1 << 19


def _text(value: str) -> str:
    """HDF5 strings hold neither NUL nor the stray bytes of a file name."""
    return value.replace("\0", " ").encode(errors="replace").decode()


class Sink(io.FileIO):
    """A file that keeps write errors from HDF5, which can crash after one, and takes no lock."""

    error: OSError | None = None

    def write(self, data: Any, /) -> int:
        rest = whole = memoryview(data).cast("B")
        try:
            while rest:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self.error = error.with_traceback(None)
        return len(whole)

    def truncate(self, size: int | None = None, /) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.error = error.with_traceback(None)
            return size or 0


class Hdf5Writer(StagedWriter):
    _sink: Sink | None = None
    _file: h5py.File | None = None

    @property
    def _dtype(self) -> np.dtype[Any]:
        if self.exact and self.exact != IBM:
            return np.dtype(self.exact.stored)
        return super()._dtype

    def _create(self, temporary: Path, axes: str, **shape: Any) -> h5py.File:
        layout, sampling = self.layout, self.layout.sampling
        self._sink = Sink(temporary, "w+")
        self._file = file = h5py.File(self._sink, "w", rdcc_nbytes=8 * CHUNK_BYTES)
        file.attrs.update(format_version=FORMAT_VERSION, seisrecon_version=__version__)
        file.attrs.update(settings=_text(layout.settings), history=_text("\n".join(layout.history)))
        self._data = file.create_dataset("data", dtype=self._dtype, **shape)
        for name, value in layout.file_header.attributes.items():
            if name not in OWN_ATTRIBUTES:
                self._data.attrs[name] = _text(value) if isinstance(value, str) else value
        self._data.attrs["axes"] = axes
        if not sampling.is_slice:
            self._data.attrs["delay"] = sampling.delay
        if sampling.dt:
            self._data.attrs["dt"] = sampling.dt
            file["t"] = sampling.delay + sampling.dt * np.arange(sampling.count)
        return file

    def _create_mask(self, file: h5py.File, shape: tuple[int, ...], **storage: Any) -> None:
        self._mask = file.create_dataset("mask", shape, bool, **storage)
        self._mask.attrs["meaning"] = "recorded"
        if self.layout.has_quality:
            snr = file.create_dataset("snr", shape, np.float32, fillvalue=np.nan)
            snr.attrs["units"] = "dB"

    def _put_by_trace(self, name: str, start: int, values: Array) -> None:
        self._data.parent[name][start : start + len(values)] = values

    @property
    def _quality_bytes(self) -> int:
        return 4 * self.layout.count * self.layout.has_quality

    def write(
        self, traces: Array, headers: Array | None, recorded: Array, quality: Array | None = None
    ) -> None:
        start = self.written
        super().write(traces, headers, recorded)
        with self._reporting():
            if self.layout.has_quality and quality is not None and len(quality):
                self._put_by_trace("snr", start, np.asarray(quality, np.float32))
            self._check()

    def _check(self) -> None:
        if self._sink is not None and self._sink.error:
            raise self._sink.error

    def _close(self) -> None:
        with self._sink or nullcontext():
            if self._file is not None:
                self._file.close()
        self._check()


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


class Hdf5ListWriter(Hdf5Writer):
    needs_headers = True

    def size(self) -> int:
        layout = self.layout
        if layout.sampling.is_slice:
            raise InputError(f"{self.path}: a frequency slice can be written only as a grid.")
        trace = layout.sampling.count * self._dtype.itemsize + HEADER_BYTES + 1
        text = TEXT_BYTES * len(layout.file_header.extended_text)
        return OVERHEAD_BYTES + text + layout.count * trace + self._quality_bytes

    def _open(self, temporary: Path) -> None:
        count, header = self.layout.count, self.layout.file_header
        file = self._create(temporary, TRACE_LIST_AXES, shape=(count, self.layout.sampling.count))
        if self.exact:
            self._data.attrs["sample_format"] = self.exact.name
        self._headers = file.create_dataset("headers", (count, HEADER_BYTES), np.uint8)
        self._create_mask(file, (count,))
        if header.text:
            text = "".join(t.ljust(TEXT_BYTES) for t in (header.text, *header.extended_text))
            raw = np.frombuffer(text.encode("latin-1", "replace"), np.uint8)
            file["text"] = raw.reshape(-1, TEXT_BYTES)
        if header.binary:
            file["binary"] = np.frombuffer(header.binary, np.uint8)

    def _append(self, traces: Array, headers: Array | None, recorded: Array) -> None:
        if headers is None:
            raise ValueError("a trace list needs trace headers")
        rows = slice(self.written, self.written + len(traces))
        if self.exact == IBM:
            words, traces = traces, from_ibm(traces)
            self._keep_odd_words(rows, np.where(to_ibm(traces) == words, 0, words))
        self._data[rows] = np.ascontiguousarray(traces, self._dtype)
        self._headers[rows] = headers
        self._mask[rows] = recorded

    def _keep_odd_words(self, rows: slice, words: Array) -> None:
        """Keep the IBM words that float32 would not give back: unnormalised or out of range."""
        if words.any():
            shape = self._data.shape
            chunks = (min(shape[0], math.ceil(CHUNK_BYTES / 4 / shape[1])), shape[1])
            dataset = self._data.parent.require_dataset("ibm_words", shape, "u4", chunks=chunks)
            dataset[rows] = words
