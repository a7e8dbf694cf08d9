"""The input's traces, read by grid cell."""

import threading
from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from seisrecon.formats.base import Reader
from seisrecon.geometry.grid import Grid
from seisrecon.pipeline.execute.resources import BLOCK_BYTES
from seisrecon.traces import Array, Sampling

# Changes traces, given the cell of each and its row in the input.
Adjustment = Callable[[Array, Array, Array], Array]


class Recorded(NamedTuple):
    values: Array  # (cells, samples), zero where not live
    live: Array  # (cells,) bool


def is_alive(traces: Array) -> Array:
    """All-zero traces and those with a NaN or an infinity count as missing."""
    if traces.dtype == np.complex64 and traces.shape[-1] == 1:  # complex tests are slow
        parts = np.ascontiguousarray(traces).view(np.float32)
        live = (parts != 0).view(np.uint16)[..., 0] != 0
        return live if np.isfinite(parts).all() else live & np.isfinite(traces[..., 0])
    return np.asarray(traces.any(axis=-1) & np.isfinite(traces).all(axis=-1))


def trace_bytes(sampling: Sampling) -> int:
    return sampling.count * (8 if sampling.is_slice else 4)


def trace_runs(reader: Reader) -> Iterator[slice]:
    """All of a file's traces in runs of a modest size; whole ensembles on a grid."""
    unit = reader.grid.channels if reader.grid else 1
    length = unit * max(1, BLOCK_BYTES // (unit * trace_bytes(reader.sampling)))
    return (slice(i, min(i + length, reader.count)) for i in range(0, reader.count, length))


def matches(sorted_keys: Array, wanted: Array) -> tuple[Array, Array]:
    """Every pair (i, j) with wanted[i] == sorted_keys[j], in the order of i."""
    first = np.searchsorted(sorted_keys, wanted)
    counts = np.searchsorted(sorted_keys, wanted, "right") - first
    owners = np.repeat(np.arange(len(wanted)), counts)
    return owners, np.arange(len(owners)) + (first - np.cumsum(counts) + counts)[owners]


class Survey:
    """`tables` holds, for trace files, `live_traces` sorted by cell and their `live_cells`."""

    def __init__(self, reader: Reader, grid: Grid, tables: Mapping[str, Array]) -> None:
        self.reader, self.grid, self.sampling, self.tables = reader, grid, reader.sampling, tables
        self.lock = threading.Lock()

    @property
    def ensemble_bytes(self) -> int:
        return self.grid.channels * trace_bytes(self.sampling)

    def candidates(self) -> Array:
        """The ensembles that may have live traces."""
        if self.reader.grid is None:
            return np.unique(self.tables["live_cells"] // self.grid.channels)
        stored = self.reader.stored_ensembles()
        return np.arange(self.grid.ensembles) if stored is None else np.asarray(stored)

    def cells_of(self, ensembles: Array) -> Array:
        return (ensembles[:, None] * self.grid.channels + np.arange(self.grid.channels)).ravel()

    def read(self, cells: Array, adjust: Adjustment | None = None) -> Recorded:
        """Traces that share a cell are adjusted one by one, and then averaged."""
        if self.reader.grid is not None:
            found = _cleared(self._raw(cells))
            return found._replace(values=adjust(found.values, cells, cells)) if adjust else found
        owners, rows = matches(self.tables["live_cells"], cells)
        traces = self._raw(self.tables["live_traces"][rows])
        if adjust:
            traces = adjust(traces, cells[owners], self.tables["live_traces"][rows])
        counts = np.bincount(owners, minlength=len(cells))
        if (counts == 1).all():
            return Recorded(traces, counts > 0)
        values = np.zeros((len(cells), self.sampling.count), traces.dtype)
        values[owners] = traces
        if (shared := counts[counts > 1]).size:
            repeats = traces[counts[owners] > 1]
            sums = np.add.reduceat(repeats, np.cumsum(shared) - shared, dtype=np.float64)
            values[counts > 1] = sums / shared[:, None]
        return Recorded(values, counts > 0)

    def read_ensembles(self, ensembles: Array, adjust: Adjustment | None = None) -> Recorded:
        if self.reader.grid is None or adjust or not len(ensembles):
            return self.read(self.cells_of(ensembles), adjust)
        runs = np.split(ensembles, np.flatnonzero(np.diff(ensembles) != 1) + 1)
        size = self.grid.channels
        parts = [self._raw(slice(int(run[0]) * size, int(run[-1] + 1) * size)) for run in runs]
        return _cleared(parts[0] if len(parts) == 1 else np.concatenate(parts))

    def _raw(self, traces: Array | slice) -> Array:
        with self.lock:
            return self.reader.read(traces)


def _cleared(values: Array) -> Recorded:
    live = is_alive(values)
    if not live.all():
        values[~live] = 0
    return Recorded(values, live)
