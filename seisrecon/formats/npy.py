"""NumPy's .npy files, read and written in bounded pieces."""

import io
import itertools
import math
import os
import tokenize
from abc import abstractmethod
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib import format as npy_format

from seisrecon.errors import InputError
from seisrecon.formats.array_traces import ArrayTraces, grid_or_list
from seisrecon.formats.arrays import ArrayLayout, lay_out
from seisrecon.formats.axes import ArrayOrder, Box
from seisrecon.formats.grid_reader import GridReader, Store
from seisrecon.formats.labels import check_axes
from seisrecon.formats.raw import blocks, opened, read_into, write_from
from seisrecon.formats.staged import StagedWriter
from seisrecon.geometry.grid import Axis, Grid
from seisrecon.settings.reading import ReadOptions
from seisrecon.traces import Array

# Rows this short are moved whole, even when only a part of each is wanted.
SHORT_ROW_BYTES = 1 << 15


class NpyStore(Store):
    def __init__(
        self, path: Path, start: int, shape: tuple[int, ...], dtype: np.dtype[Any], fortran: bool
    ) -> None:
        self.path, self.start, self.dtype, self.fortran = path, start, dtype, fortran
        self.shape = shape[::-1] if fortran else shape

    def _slabs(self, box: Box, values: Array) -> Iterator[tuple[int, tuple[int, ...], Box, Array]]:
        """Contiguous stretches of the file: offset, shape, the box within, and its values."""
        if self.fortran:
            box, values = box[::-1], values.T
        shape = self.shape
        strides = [math.prod(shape[d + 1 :]) * self.dtype.itemsize for d in range(len(shape))]
        depth = next(
            d
            for d, stride in enumerate(strides)
            if stride <= SHORT_ROW_BYTES or values.shape[d + 1 :] == shape[d + 1 :]
        )
        corner = self.start + sum(box[d].start * strides[d] for d in range(depth + 1))
        for outer in itertools.product(*map(range, values.shape[:depth])):
            offset = corner + sum(i * stride for i, stride in zip(outer, strides, strict=False))
            for rows in blocks(values.shape[depth], strides[depth]):
                slab = (rows.stop - rows.start, *shape[depth + 1 :])
                inner = (slice(None), *box[depth + 1 :])
                yield offset + rows.start * strides[depth], slab, inner, values[outer][rows]

    def read(self, box: Box, out: Array) -> None:
        with opened(self.path) as descriptor, np.errstate(over="ignore", invalid="ignore"):
            for offset, shape, inner, part in self._slabs(box, out):
                if part.shape == shape and part.dtype == self.dtype and part.flags.c_contiguous:
                    read_into(descriptor, part, offset)
                else:
                    read_into(descriptor, slab := np.empty(shape, self.dtype), offset)
                    part[...] = slab[inner]

    def write(self, descriptor: int, box: Box, values: Array) -> None:
        for offset, shape, inner, part in self._slabs(box, values):
            if part.shape == shape:
                slab = part.astype(self.dtype, copy=False)
            else:
                read_into(descriptor, slab := np.empty(shape, self.dtype), offset)
                slab[inner] = part
            write_from(descriptor, slab, offset)


def open_npy(path: Path, options: ReadOptions) -> GridReader | ArrayTraces:
    try:
        with path.open("rb") as file:
            early = npy_format.read_magic(file) == (1, 0)
            parse = npy_format.read_array_header_1_0 if early else npy_format.read_array_header_2_0
            shape, fortran, dtype = parse(file)
            start = file.tell()
    except (ValueError, TypeError, SyntaxError, OSError, tokenize.TokenError) as error:
        raise InputError(f"{path}: its NumPy header is damaged: {error}") from error
    if dtype.kind not in "iufc" or min(shape, default=0) < 0:
        raise InputError(f"{path}: the array holds {dtype}, not numbers.")
    needed, size = start + math.prod(shape) * dtype.itemsize, path.stat().st_size
    if size < needed:
        raise InputError(f"{path}: the file is truncated: it has {size} of {needed} bytes.")
    axes = check_axes(path, options.axes, shape, dtype.kind == "c")
    notes = []
    if size > needed:  # as when numpy.save is called twice on one open file
        notes.append(f"{path}: the {size - needed:,} bytes after its first array are not read.")
    layout = lay_out(path, dict(zip(axes, shape, strict=True)), {}, options, notes)
    store = NpyStore(path, start, shape, dtype, fortran)
    description = {"format": "NumPy", "sample_format": dtype.name}
    return grid_or_list(GridReader(path, store, layout, {}, description, notes), layout, axes)


class ArrayWriter(StagedWriter):
    """A header, then the samples: a grid in the input's layout, or else (traces, samples)."""

    needs_headers = False
    _descriptor: int | None = None

    @cached_property
    def _arrangement(self) -> ArrayOrder:
        layout, samples = self.layout, self.layout.sampling.count
        if layout.grid is None:
            return ArrayOrder(("trace", "t"), (0, 1), (layout.count, samples))
        return ArrayOrder.for_output(
            layout.file_header.stored_axes, layout.grid, samples, layout.sampling.is_slice
        )

    @abstractmethod
    def _header(self) -> bytes: ...

    def size(self) -> int:
        return len(self._header()) + math.prod(self._arrangement.shape) * self._dtype.itemsize

    def _open(self, temporary: Path) -> None:
        header, shape = self._header(), self._arrangement.shape
        self._store = NpyStore(temporary, len(header), shape, self._dtype, fortran=False)
        self._descriptor = os.open(temporary, os.O_RDWR | os.O_CREAT | os.O_TRUNC, 0o666)
        write_from(self._descriptor, np.frombuffer(header, np.uint8), 0)
        os.ftruncate(self._descriptor, self.size())

    def _append(self, traces: Array, headers: Array | None, recorded: Array) -> None:
        assert self._descriptor is not None
        for box, view in self._arrangement.views(self.written, np.ascontiguousarray(traces)):
            self._store.write(self._descriptor, box, view)

    def reopened(self) -> GridReader:
        """The file alone may not say what its axes are."""
        layout, order = self.layout, self._arrangement
        grid = layout.grid or Grid(
            axes=(Axis(name="sx", count=layout.count), Axis(name="rx", count=1))
        )
        array = ArrayLayout(order.axes if layout.grid else ("sx", "t"), grid, layout.sampling, None)
        store = NpyStore(self.path, len(self._header()), order.shape, self._dtype, fortran=False)
        return GridReader(self.path, store, array, {}, {}, [])

    def _close(self) -> None:
        if self._descriptor is not None:
            os.close(self._descriptor)


class NpyWriter(ArrayWriter):
    @property
    def _dtype(self) -> np.dtype[Any]:
        if self.exact and not self.exact.fits_float32:
            return np.dtype(self.exact.stored)
        return super()._dtype

    def _header(self) -> bytes:
        fields = {
            "descr": self._dtype.str,
            "fortran_order": False,
            "shape": self._arrangement.shape,
        }
        npy_format.write_array_header_1_0(header := io.BytesIO(), fields)
        return header.getvalue()
