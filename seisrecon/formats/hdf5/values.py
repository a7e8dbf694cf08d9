"""From what an HDF5 array stores to what it means: packing, fill values and the mask."""

from pathlib import Path
from typing import Any

import h5py
import numpy as np

from seisrecon.errors import InputError
from seisrecon.formats.axes import Box
from seisrecon.formats.grid_reader import Store
from seisrecon.formats.hdf5.dimensions import dimension_names, packing
from seisrecon.formats.hdf5.file import NULL_ATTRIBUTES, complex_fields, damage_reported, plain
from seisrecon.traces import Array

# What netCDF puts where nothing was written, if a variable names no fill value of its own.
DEFAULT_FLOAT_FILL = 9.969209968386869e36
DEFAULT_INTEGER_FILLS = {"i1": -127, "i2": -32767, "i4": -2147483647, "u2": 65535}


class Hdf5Store(Store):
    """Unpacked samples. Those that the file calls absent are NaN until `clear_absent`."""

    def __init__(self, path: Path, dataset: h5py.Dataset) -> None:
        self.path, self.dataset, self._dtype = path, dataset, dataset.dtype
        self._fields = complex_fields(self._dtype)
        self._scale, self._offset = packing(path, dataset)
        self.is_packed = (self._scale, self._offset) != (1, 0)
        is_unsigned = str(plain(dataset.attrs.get("_Unsigned"))).lower() == "true"
        self._is_unsigned = is_unsigned and self._dtype.kind == "i"
        self._nulls, self._blanks = self._absent_values()
        self._is_plain = not (self.is_packed or self._is_unsigned or np.isfinite(self._nulls).any())

    def _absent_values(self) -> tuple[Array, Array]:
        """The stored null values; and the unpacked values that mean "dead" if they fill a trace."""
        dataset, dtype = self.dataset, self._dtype
        if dtype.kind not in "iuf":
            return np.zeros(0), np.zeros(0)
        nulls = [v for name in NULL_ATTRIBUTES for v in _numbers(dataset.attrs.get(name, ()))]
        blanks = [dataset.fillvalue] if dataset.fillvalue else []
        if "DIMENSION_LIST" in dataset.attrs and "_FillValue" not in dataset.attrs:
            if dtype.kind == "f" and dtype.itemsize >= 4:
                nulls.append(DEFAULT_FLOAT_FILL)
            elif dtype.str[1:] in DEFAULT_INTEGER_FILLS:  # a clipped sample may have this value too
                blanks.append(DEFAULT_INTEGER_FILLS[dtype.str[1:]])
        with np.errstate(over="ignore", invalid="ignore"):
            true = self._unpacked(np.array(blanks, dtype)).astype(float)
            if self._offset and dtype.kind != "f":  # zero itself need not survive packing
                near = -self._offset / self._scale
                packed = np.array([np.floor(near), np.ceil(near)])
                true = np.r_[true, packed * self._scale + self._offset]
            return np.array(nulls, dtype if dtype.kind == "f" else float), true.astype(np.float32)

    def _unpacked(self, stored: Array) -> Array:
        if self._is_unsigned:
            stored = stored.view(stored.dtype.str.replace("i", "u"))
        return stored * self._scale + self._offset if self.is_packed else stored

    def read(self, box: Box, out: Array) -> None:
        with damage_reported(self.path), np.errstate(over="ignore", invalid="ignore"):
            if self._is_plain and out.dtype == self._dtype and out.flags.c_contiguous:
                self.dataset.read_direct(out, box)
                return
            stored = self.dataset[box]
            if self._fields:  # HDF5's own conversion of these gives zeros
                out.real, out.imag = (self._unpacked(stored[name]) for name in self._fields)
                return
            out[...] = self._unpacked(stored)
            for null in self._nulls:
                out[stored == null] = np.nan

    def clear_absent(self, traces: Array) -> None:
        """Absent samples at a trace's ends are a mute or padding; any others leave it missing."""
        if len(self._nulls):
            rows = np.flatnonzero(np.isnan(traces[:, 0]) | np.isnan(traces[:, -1]))
            absent = np.isnan(traces[rows])
            ends = np.logical_and.accumulate(absent, axis=1)
            ends |= np.logical_and.accumulate(absent[:, ::-1], axis=1)[:, ::-1]
            traces[rows] = np.where(ends, 0, traces[rows])
        for blank in self._blanks:
            rows = np.flatnonzero(traces[:, 0] == blank)
            traces[rows[(traces[rows] == blank).all(axis=1)]] = 0


def _numbers(value: Any) -> list[float]:
    values = np.ravel(value)
    if values.dtype.kind in "iuf":
        return [float(each) for each in values[:16]]
    try:
        return [float(plain(value))]
    except (TypeError, ValueError):
        return []


class MaskStore(Store):
    """A mask over some of the spatial axes, repeated along the others."""

    def __init__(
        self, path: Path, mask: h5py.Dataset, data: h5py.Dataset, axes: tuple[str, ...]
    ) -> None:
        self.path, self.dataset = path, mask
        spatial = [d for d, name in enumerate(axes) if name != "t"]
        shape = tuple(data.shape[d] for d in spatial)
        own, names = dimension_names(mask), dimension_names(data)
        names = [names[d] for d in spatial if names]
        # The mask's own axes that count, and the spatial axis that each runs along.
        self._kept, self._along = list(range(mask.ndim)), list(range(mask.ndim))
        is_matlab = "MATLAB_class" in data.attrs
        if own and len(set(own)) == len(own) and set(own) <= set(names):
            self._along = [names.index(name) for name in own]
        elif is_matlab:  # its first axes are stored last, and even its vectors have two
            self._kept = [d for d in self._kept if mask.shape[d] > 1]
            long = [d for d, length in enumerate(shape) if length > 1]
            self._along = long[max(0, len(long) - len(self._kept)) :]
        wanted = [shape[d] for d in self._along if d < len(shape)]
        found = [mask.shape[d] for d in self._kept]
        if not found or found != wanted or mask.dtype.kind not in "biuf":
            order = -1 if is_matlab else 1
            raise InputError(
                f"{path}: 'mask' should have a true or false for each of {shape[::order]} traces, "
                f"but is {mask.dtype} of shape {(mask.shape or ())[::order]}. Correct it or "
                "rename it."
            )

    def read(self, box: Box, out: Array) -> None:
        sides: list[slice | int] = [0] * self.dataset.ndim
        for own, d in zip(self._kept, self._along, strict=True):
            sides[own] = box[d]
        with damage_reported(self.path):
            values = self.dataset[tuple(sides)]
        flags = ((values != 0) & (values == values)).transpose(np.argsort(self._along))
        out[...] = np.expand_dims(flags, [d for d in range(out.ndim) if d not in self._along])
