"""Reading a grid from HDF5, MATLAB v7.3 included."""

import json
import math
import re
from pathlib import Path

import h5py
import numpy as np

from seisrecon.errors import InputError
from seisrecon.formats.axes import Arrangement, Box
from seisrecon.formats.base import FileHeader
from seisrecon.formats.grid_reader import GridReader, Store, check_array, even_spacing, make_grid
from seisrecon.formats.hdf5.file import (
    attribute,
    carried_attributes,
    complex_fields,
    damage_reported,
    member,
    number,
    plain,
)
from seisrecon.formats.hdf5.placing import read_map
from seisrecon.formats.segy.binary import BinaryHeader
from seisrecon.geometry.grid import Grid
from seisrecon.settings.reading import ReadOptions
from seisrecon.traces import Array, Sampling

CHUNK_CACHE_BYTES = 1 << 25
# An array past this size must have at least this share of its chunks in the file.
LARGE_BYTES, LEAST_STORED_SHARE = 1 << 30, 1e-4


class Hdf5Store(Store):
    """A box with more sides than the dataset has axes is filled by repetition."""

    def __init__(self, path: Path, dataset: h5py.Dataset) -> None:
        self.path, self.dataset = path, dataset
        self._dtype, self._rank = dataset.dtype, dataset.ndim
        self._fields = complex_fields(self._dtype)

    def read(self, box: Box, out: Array) -> None:
        with damage_reported(self.path), np.errstate(over="ignore", invalid="ignore"):
            if out.dtype == self._dtype and out.flags.c_contiguous and out.ndim == self._rank:
                self.dataset.read_direct(out, box)
                return
            values = self.dataset[box[: self._rank]]
            if self._fields:  # HDF5's own conversion of these gives zeros
                out.real, out.imag = (values[name] for name in self._fields)
            else:
                out[...] = values[(..., *[None] * (out.ndim - self._rank))]


class Hdf5GridReader(GridReader):
    def __init__(self, path: Path, data: h5py.Dataset, options: ReadOptions) -> None:
        self._path, self._file, self._group, self._data = path, data.file, data.parent, data
        matlab = "MATLAB_class" in data.attrs
        axes = self._axes(options, matlab)
        lengths = dict(zip(axes, data.shape, strict=True))
        notes: list[str] = []
        sampling = Sampling(1, None, is_slice=True)
        if "t" in lengths:
            sampling = self._sampling(lengths.pop("t"), options, notes)
        grid = self._with_shifts(make_grid(path, lengths, self._coordinates, notes))
        if matlab:
            notes.append(
                f"{path}: with the axes in MATLAB's order, {data.name[1:]} is {grid.size} traces "
                f"of {sampling.count} samples."
            )
        self.world, binary = read_map(path, data, grid, notes), BinaryHeader(b"")
        binary.update(measurement=2)
        in_feet = self.world is not None and self.world.frame.units == "feet"
        header = FileHeader(
            "", bytes(binary) if in_feet else b"", (), axes, carried_attributes(data)
        )
        description = {
            "format": "MATLAB v7.3" if matlab else "HDF5",
            "dataset": data.name,
            "sample_format": "complex" if data.dtype.names else data.dtype.name,
        }
        super().__init__(path, Hdf5Store(path, data), grid, sampling, header, description, notes)
        self._check_storage()
        self._mask, self._mask_hides = self._find_mask()

    @property
    def wants_cache(self) -> bool:
        """Whether reads will come back to a chunk; if not, a cache only adds a copy."""
        chunked = self._data.chunks is not None
        filtered = self._data.id.get_create_plist().get_nfilters() > 0
        return chunked and (filtered or not self.arrangement.is_canonical)

    def _axes(self, options: ReadOptions, matlab: bool) -> tuple[str, ...]:
        data, axes = self._data, options.axes
        if axes is None and (stated := attribute(data, "axes")) is not None:
            joined = ",".join(map(str, stated)) if isinstance(stated, list) else str(stated)
            axes = tuple(re.findall(r"[^,\s]+", joined.lower()))
        is_complex = data.dtype.kind == "c" or bool(data.dtype.names)
        # MATLAB stores its axes reversed, and its users know them the other way round.
        order = -1 if matlab else 1
        return check_array(self._path, axes, data.shape[::order], is_complex)[::order]

    def _coordinates(self, name: str, count: int) -> Array | None:
        dataset = member(self._path, self._group, name)
        if dataset is None or dataset == self._data:
            return None
        if dataset.size != count or dataset.dtype.kind not in "iuf":
            if count == 1:
                return None
            raise InputError(
                f"{self._path}: '{name}' should hold the {count} coordinates of that axis, but is "
                f"{dataset.dtype} of shape {dataset.shape}. Check the order of --axes."
            )
        return np.ravel(dataset[()])

    def _sampling(self, count: int, options: ReadOptions, notes: list[str]) -> Sampling:
        dt = options.dt or number(self._path, self._data, "dt") or None
        delay = number(self._path, self._data, "delay") if options.delay is None else options.delay
        if count > 1 and (times := self._coordinates("t", count)) is not None:
            start, step = even_spacing(self._path, "t", times)
            if step < 0:
                raise InputError(f"{self._path}: the times in 't' run backwards. Reverse the axis.")
            dt = dt or float(f"{step:.7g}")
            if math.isclose(step, dt, rel_tol=1e-3):
                delay = start if delay is None else delay
            else:
                notes.append(f"{self._path}: 't' steps by {step:g}, not {dt:g} s; it is ignored.")
        return Sampling(count, dt, delay or 0.0)

    def _with_shifts(self, grid: Grid) -> Grid:
        if (stated := attribute(self._data, "offset_shifts")) is None:
            return grid
        shifted = Grid(axes=grid.axes, offset_shifts=json.loads(stated))
        return shifted if tuple(map(len, shifted.offset_shifts)) == grid.ensemble_shape else grid

    def _check_storage(self) -> None:
        data = self._data
        share = float(data.id.get_storage_size() > 0)
        if share and data.chunks and data.nbytes > LARGE_BYTES:
            share = data.id.get_num_chunks() * math.prod(data.chunks) / math.prod(data.shape)
        if share < LEAST_STORED_SHARE:
            raise InputError(
                f"{self._path}: '{data.name}' is declared as {data.shape}, but "
                f"{'almost ' if share else ''}none of it was ever written."
            )

    def _find_mask(self) -> tuple[Hdf5Store | None, bool]:
        mask = member(self._path, self._group, "mask")
        if mask is None or mask == self._data:
            return None, False
        shape = self.arrangement.without_time().shape
        if not mask.shape or mask.shape != shape[: mask.ndim] or mask.dtype.kind not in "biuf":
            raise InputError(
                f"{self._path}: 'mask' should have a true or false for each of {shape} traces, "
                f"but is {mask.dtype} of shape {mask.shape}. Correct it or rename it."
            )
        # In our own output the traces outside the mask are the result.
        return Hdf5Store(self._path, mask), plain(mask.attrs.get("meaning")) != "recorded"

    def _masked(self, mask: Store, traces: Array | slice) -> Array:
        arrangement: Arrangement = self.arrangement.without_time()
        return self._gather(mask, arrangement, traces, np.dtype(bool))[:, 0]

    def read(self, traces: Array | slice) -> Array:
        out = super().read(traces)
        if self._mask and self._mask_hides:
            out[~self._masked(self._mask, traces)] = 0
        return out

    def recorded(self, traces: slice) -> Array | None:
        return self._masked(self._mask, traces) if self._mask and not self._mask_hides else None

    def stored_ensembles(self) -> Array | None:
        data, grid = self._data, self.grid
        with damage_reported(self._path):
            if not data.chunks or not hasattr(data.id, "chunk_iter"):
                return None
            fill = np.asarray(data.fillvalue)
            if any(fill.tobytes()) and (fill.dtype.names or not np.isnan(fill)):
                return None
            corners: list[tuple[int, ...]] = []
            data.id.chunk_iter(lambda chunk: corners.append(chunk.chunk_offset))
        # Mark the chunks on a coarse grid, then look up each ensemble's chunk.
        sizes, index = [1] * grid.directions, np.zeros((grid.directions, len(corners)), int)
        for column, d in enumerate(self.arrangement.dimensions):
            if d < grid.directions:
                sizes[d] = data.chunks[column]
                index[d] = [corner[column] // sizes[d] for corner in corners]
        lookup = [np.arange(n) // size for n, size in zip(grid.ensemble_shape, sizes, strict=True)]
        stored = np.zeros([chunk[-1] + 1 for chunk in lookup], bool)
        stored[tuple(index)] = True
        return np.flatnonzero(stored[np.ix_(*lookup)])

    def close(self) -> None:
        self._file.close()
