"""Reading a grid from HDF5, netCDF-4 and MATLAB v7.3 included."""

import json
import re
from pathlib import Path

import h5py
import numpy as np

from seisrecon.formats.arrays import lay_out, places_traces
from seisrecon.formats.grid_reader import GridReader, Store
from seisrecon.formats.hdf5.chunks import CHUNK_COPIES, check_written, inflated_bytes, stored_chunks
from seisrecon.formats.hdf5.dimensions import (
    dimension_names,
    stated_axes,
    stated_interval,
    trace_variables,
)
from seisrecon.formats.hdf5.file import (
    attribute,
    carried_attributes,
    damage_reported,
    member,
    number,
    plain,
)
from seisrecon.formats.hdf5.georeference import read_map, with_midpoints
from seisrecon.formats.hdf5.values import Hdf5Store, MaskStore
from seisrecon.formats.labels import axes_fault, check_axes, check_shape, counting_axes, our_axes
from seisrecon.geometry.grid import Grid
from seisrecon.settings.base import FARTHEST
from seisrecon.settings.reading import ReadOptions
from seisrecon.traces import Array

CHUNK_CACHE_BYTES = 1 << 25


class Hdf5GridReader(GridReader):
    _store: Hdf5Store

    def __init__(self, path: Path, data: h5py.Dataset, options: ReadOptions) -> None:
        self._path, self._file, self._data = path, data.file, data
        matlab, notes = "MATLAB_class" in data.attrs, list[str]()
        check_shape(path, data.shape)
        self.own_axes = axes = self._axes(options, matlab)
        shape, variables, dt, delay = dict(zip(axes, data.shape, strict=True)), [], None, None
        if "t" in axes:
            variables = trace_variables(path, data, axes.index("t"), notes)
            dt = None if options.dt else stated_interval(path, data)
            delay = number(path, data, "delay") if options.delay is None else None
        stated = stated_axes(path, data, shape)
        self.layout = layout = lay_out(path, shape, stated, options, notes, variables, dt, delay)
        if layout.columns is None:
            layout.grid = self._with_shifts(layout.grid)
            stored = read_map(path, data, layout.grid, notes)
            layout.world = stored or with_midpoints(path, data, layout, notes)
        if matlab:
            notes.append(
                f"{path}: with the axes in MATLAB's order, {data.name[1:]} is {layout.grid.size} "
                f"traces of {layout.sampling.count} samples."
            )
        store = Hdf5Store(path, data)
        description = {
            "format": self._format_name(matlab),
            "dataset": data.name,
            "sample_format": "packed " * store.is_packed
            + ("complex" if data.dtype.names else data.dtype.name),
        }
        super().__init__(path, store, layout, carried_attributes(data), description, notes)
        check_written(path, data)
        self.working_bytes = CHUNK_COPIES * inflated_bytes(data)
        self._mask, self._mask_hides = None, False
        if (mask := member(path, data.parent, "mask")) is not None and mask != data:
            self._mask = MaskStore(path, mask, data, axes)
            # In our own output the traces outside the mask are the result.
            self._mask_hides = plain(mask.attrs.get("meaning")) != "recorded"
            self.working_bytes += CHUNK_COPIES * inflated_bytes(mask)

    @property
    def cache_bytes(self) -> int:
        """Zero unless reads will come back to a chunk: a cache would then only add a copy."""
        if inflated := inflated_bytes(self._data):
            return max(CHUNK_CACHE_BYTES, inflated)
        return CHUNK_CACHE_BYTES if self._data.chunks and not self.arrangement.is_canonical else 0

    def _axes(self, options: ReadOptions, matlab: bool) -> tuple[str, ...]:
        data, axes = self._data, options.axes
        if axes is None and (stated := attribute(data, "axes")) is not None:
            joined = ",".join(map(str, stated)) if isinstance(stated, list) else str(stated)
            axes = tuple(re.findall(r"[^,\s]+", joined.lower()))
        is_complex = data.dtype.kind == "c" or bool(data.dtype.names)
        labels = dimension_names(data)
        if axes is None and labels:
            axes = our_axes(labels)
            if axes_fault(axes, data.ndim, is_complex) and axes.count("t") == 1 < data.ndim <= 5:
                # Where variables place the traces, the other axes need no names.
                variables = trace_variables(self._path, data, axes.index("t"), [])
                if any(map(places_traces, variables)):
                    axes = counting_axes(data.ndim, axes.index("t"))
        # MATLAB stores its axes reversed, and its users know them the other way round.
        order = -1 if matlab else 1
        return check_axes(self._path, axes, data.shape[::order], is_complex, labels)[::order]

    def _format_name(self, matlab: bool) -> str:
        if matlab:
            return "MATLAB v7.3"
        if "Dimensions" in self._data.attrs:
            return "PRODML"
        if "_dims" in self._data.parent.attrs:
            return "DASDAE"
        return "netCDF-4" if dimension_names(self._data) else "HDF5"

    def _with_shifts(self, grid: Grid) -> Grid:
        if (stated := attribute(self._data, "offset_shifts")) is None:
            return grid
        shifted = Grid(axes=grid.axes, offset_shifts=json.loads(stated))
        if not all(abs(shift) < FARTHEST for row in shifted.offset_shifts for shift in row):
            raise ValueError("its offset_shifts are not lengths")
        return shifted if tuple(map(len, shifted.offset_shifts)) == grid.ensemble_shape else grid

    def _masked(self, mask: Store, traces: Array | slice) -> Array:
        return self._gather(mask, self.arrangement.without_time(), traces, np.dtype(bool))[:, 0]

    def decoded(self, traces: Array | slice) -> Array:
        out = super().decoded(traces)
        self._store.clear_absent(out)
        if self._mask and self._mask_hides:
            out[~self._masked(self._mask, traces)] = 0
        return out

    def recorded(self, traces: slice) -> Array | None:
        return self._masked(self._mask, traces) if self._mask and not self._mask_hides else None

    def stored_ensembles(self) -> Array | None:
        data, grid = self._data, self.grid
        with damage_reported(self._path):
            chunks, fill = stored_chunks(self._path, data), np.asarray(data.fillvalue)
        if chunks is None or (any(fill.tobytes()) and fill.dtype.kind not in "iuf"):
            return None
        # Mark the chunks on a coarse grid, then look up each ensemble's chunk.
        sizes, index = [1] * grid.directions, np.zeros((grid.directions, len(chunks)), int)
        for column, d in enumerate(self.arrangement.dimensions):
            if d < grid.directions:
                sizes[d], index[d] = data.chunks[column], chunks[:, column]
        lookup = [np.arange(n) // size for n, size in zip(grid.ensemble_shape, sizes, strict=True)]
        stored = np.zeros([chunk[-1] + 1 for chunk in lookup], bool)
        stored[tuple(index)] = True
        return np.flatnonzero(stored[np.ix_(*lookup)])

    def close(self) -> None:
        self._file.close()
