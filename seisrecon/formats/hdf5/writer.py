"""What writing a grid and a list of traces as HDF5 have in common."""

import io
from contextlib import nullcontext
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from seisrecon.formats.hdf5.file import FORMAT_VERSION, OWN_ATTRIBUTES
from seisrecon.formats.segy.samples import IBM
from seisrecon.formats.staged import StagedWriter
from seisrecon.traces import Array
from seisrecon.version import __version__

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
