"""A file that is itself a grid, whatever holds its array."""

from abc import ABC, abstractmethod
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from seisrecon.errors import InputError
from seisrecon.formats.amplitudes import clear_nulls, null_notes
from seisrecon.formats.arrays import ArrayLayout
from seisrecon.formats.axes import ArrayOrder, Box
from seisrecon.formats.base import FileHeader, Reader
from seisrecon.formats.raw import BLOCK_BYTES, as_indices, pieces, sorting
from seisrecon.formats.segy.binary import BinaryHeader
from seisrecon.geometry.grid import Grid
from seisrecon.settings.base import FARTHEST, FINEST
from seisrecon.traces import Array, Sampling

# Past these a header is likely wrong, and planning alone would exhaust the memory.
MOST_CELLS = 10**11
MOST_ENSEMBLES = 10**8
LARGEST_ENSEMBLE_BYTES = 1 << 34
# Reading through a gap this small costs less than another call.
GAP_BYTES = 1 << 17


class Store(ABC):
    """An array in a file."""

    @abstractmethod
    def read(self, box: Box, out: Array) -> None:
        """Fill `out`, which may be of another type and need not be contiguous."""


class MemoryStore(Store):
    def __init__(self, values: Array) -> None:
        self._values = values

    def read(self, box: Box, out: Array) -> None:
        with np.errstate(over="ignore"):
            out[...] = self._values[box]


class GridReader(Reader):
    grid: Grid
    _first_sample = 0  # of the file's, that is read

    def __init__(
        self,
        path: Path,
        store: Store,
        layout: ArrayLayout,
        attributes: dict[str, Any],
        description: dict[str, Any],
        notes: list[str],
    ) -> None:
        """`attributes` are carried to the output."""
        grid, sampling, self.world = layout.grid, layout.sampling, layout.world
        self.paths, self.count, self.grid, self.sampling = (path,), grid.size, grid, sampling
        in_feet = self.world is not None and self.world.frame.units == "feet"
        binary = bytes(BinaryHeader.of_units("feet")) if in_feet else b""
        self.file_header = FileHeader("", binary, (), layout.axes, attributes)
        self.notes, self._store = notes, store
        self.arrangement = ArrayOrder.of(layout.axes, grid, sampling.count)
        self.description = description | {
            "axes": ",".join(self.arrangement.axes),
            "shape": list(self.arrangement.shape),
        }
        self._dtype = np.dtype(np.complex64 if sampling.is_slice else np.float32)
        if not (FINEST <= (sampling.dt or 1) <= FARTHEST and abs(sampling.delay) <= FARTHEST):
            raise InputError(
                f"{path}: an interval of {sampling.dt} s from {sampling.delay:g} s on cannot be "
                "right. Give the right ones with --dt and --delay."
            )
        if (
            grid.size > MOST_CELLS
            or grid.ensembles > MOST_ENSEMBLES
            or grid.channels * sampling.count * self._dtype.itemsize > LARGEST_ENSEMBLE_BYTES
        ):
            raise InputError(
                f"{path}: the array is {' x '.join(map(str, self.arrangement.shape))}. The limits "
                f"are {MOST_CELLS:,} traces, {MOST_ENSEMBLES:,} ensembles and "
                f"{LARGEST_ENSEMBLE_BYTES >> 30} GiB an ensemble. Check --axes, or split the file."
            )

    def keep_times(self, kept: Sampling) -> None:
        """Read only this part of the time axis."""
        self._first_sample += round((kept.delay - self.sampling.delay) / (kept.dt or 1))
        self.sampling = kept
        self.arrangement = ArrayOrder.of(self.arrangement.axes, self.grid, kept.count)

    def read(self, traces: Array | slice) -> Array:
        out = self.decoded(traces)
        null = clear_nulls(out, lambda: self._varies or bool((out != out[:, :1]).any()))
        self.notes += null_notes(self.paths[0], null, self.notes)
        return out

    def decoded(self, traces: Array | slice) -> Array:
        """As `read`, but with any null values that the file does not declare still in place."""
        return self._gather(self._store, self.arrangement, traces, self._dtype)

    @cached_property
    def _varies(self) -> bool:
        """Tells constant traces among waves from a file of constants."""
        probe = self.decoded(np.linspace(0, self.count - 1, 16).astype(np.int64))
        return bool((probe != probe[:, :1]).any())

    def recorded(self, traces: slice) -> Array | None:
        """Which cells were recorded, where the file says so."""
        return None

    def _gather(
        self, store: Store, arrangement: ArrayOrder, traces: Array | slice, dtype: np.dtype[Any]
    ) -> Array:
        samples = arrangement.full_shape[-1]
        cell_bytes = samples * dtype.itemsize
        most = max(1, BLOCK_BYTES // cell_bytes)

        def fill(start: int, out: Array) -> Array:
            for first in range(0, len(out), most):
                for box, view in arrangement.views(start + first, out[first : first + most]):
                    store.read(arrangement.later(box, self._first_sample), view)
            return out

        if isinstance(traces, slice) and traces.step in (None, 1):
            cells = range(*traces.indices(self.count))
            return fill(cells.start, np.empty((len(cells), samples), dtype))
        indices = as_indices(traces, self.count)
        out = np.empty((len(indices), samples), dtype)
        if not len(indices):
            return out
        breaks = np.diff(indices) != 1
        if np.count_nonzero(breaks) * GAP_BYTES <= out.nbytes:  # long runs, in any order
            for first, stop in pieces(breaks):
                fill(int(indices[first]), out[first:stop])
            return out
        order = sorting(indices)
        wanted = indices if order is None else indices[order]
        for first, stop in pieces(np.diff(wanted) > max(1, GAP_BYTES // cell_bytes)):
            while first < stop:
                start = int(wanted[first])
                end = min(stop, int(np.searchsorted(wanted, start + most)))
                span = fill(start, np.empty((wanted[end - 1] - start + 1, samples), dtype))
                rows = slice(first, end)
                out[rows if order is None else order[rows]] = span[wanted[rows] - start]
                first = end
        return out

    def table(self) -> None:
        return None

    def headers(self, traces: Array | slice) -> None:
        return None

    def close(self) -> None:
        """Nothing to do unless the store holds a file open."""
