"""The input's traces, read by the cells that they are arranged in."""

import threading
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from seisrecon.formats.base import Reader
from seisrecon.geometry.points import cells_of
from seisrecon.survey.columns import Scratch, row_runs
from seisrecon.traces import Array, Sampling

Adjustment = Callable[[Array, Array], Array]  # changes traces, given their ids
Test = Callable[[Array], Array]  # of ids

BLOCK_BYTES = 24_000_000  # larger blocks of traces are no faster
NONE = np.zeros(0, np.int64)
READING = threading.RLock()  # a reader serves one thread at a time


class Recorded(NamedTuple):
    values: Array  # (cells, samples), zero where not live
    live: Array  # (cells,) bool


@dataclass(frozen=True)
class Lookup:
    """Traces by the cell that they lie in. Several may share one."""

    cells: Array  # sorted
    traces: Array

    @classmethod
    def of(cls, cells: Array, traces: Array, scratch: Scratch) -> "Lookup":
        order = scratch.order(cells)
        return cls(scratch.take(cells, order), scratch.take(traces, order))

    @property
    def occupied(self) -> int:
        """The count of distinct cells."""
        runs = (self.cells[run.start : run.stop + 1] for run in row_runs(len(self.cells)))
        return min(len(self.cells), 1) + sum(int(np.count_nonzero(np.diff(run))) for run in runs)

    def pairs(self, cells: Array) -> tuple[Array, Array]:
        """Each row of `cells` with each trace that lies there."""
        owners, rows = matches(self.cells, cells)
        return owners, self.traces[rows]

    def first(self, cells: Array) -> Array:
        """-1 for an empty cell."""
        first, (owners, traces) = np.full(len(cells), -1), self.pairs(cells)
        first[owners[::-1]] = traces[::-1]
        return first


@dataclass(frozen=True)
class CellMask:
    """Some cells of a grid, as a bit for each channel of the ensembles that have any."""

    ensembles: Array  # sorted
    bits: Array  # packed, (ensembles, channels)

    @classmethod
    def of(cls, cells: Array, channels: int) -> "CellMask":
        ensembles, channel = np.divmod(cells[cells >= 0], channels)
        ensembles, rows = np.unique(ensembles, return_inverse=True)
        mask = np.zeros((len(ensembles), channels), bool)
        mask[rows, channel] = True
        return cls(ensembles, np.packbits(mask, axis=1))

    @classmethod
    def joined(cls, masks: Sequence["CellMask"]) -> "CellMask":
        """Of successive runs of sorted cells."""
        ensembles = np.concatenate([mask.ensembles for mask in masks])
        bits = np.concatenate([mask.bits for mask in masks])
        firsts = np.flatnonzero(np.diff(ensembles, prepend=-1))
        return cls(ensembles[firsts], np.bitwise_or.reduceat(bits, firsts) if len(bits) else bits)

    @property
    def count(self) -> int:
        return int(np.bitwise_count(self.bits).sum())

    def mask(self, channels: int, rows: Array | slice = slice(None)) -> Array:
        return np.unpackbits(self.bits[rows], axis=1, count=channels).view(bool)

    def cells(self, channels: int, rows: Array | slice = slice(None)) -> Array:
        owners, channel = np.nonzero(self.mask(channels, rows))
        return np.asarray(self.ensembles[rows][owners] * channels + channel)

    def holds(self, cells: Array, channels: int) -> Array:
        ensembles, channel = np.divmod(cells, channels)
        rows = np.searchsorted(self.ensembles, ensembles).clip(max=len(self.ensembles) - 1)
        bits = self.bits[rows, channel >> 3] >> (7 - (channel & 7)) & 1
        return np.asarray((self.ensembles[rows] == ensembles) & (bits > 0))


def is_alive(traces: Array) -> Array:
    """All-zero traces and those with a NaN or an infinity count as missing."""
    if traces.dtype == np.complex64 and traces.shape[-1] == 1:  # complex tests are slow
        parts = np.ascontiguousarray(traces).view(np.float32)
        live = (parts != 0).view(np.uint16)[..., 0] != 0
        return live if np.isfinite(parts).all() else live & np.isfinite(traces[..., 0])
    return np.asarray(traces.any(axis=-1) & np.isfinite(traces).all(axis=-1))


def trace_bytes(sampling: Sampling) -> int:
    return sampling.count * (8 if sampling.is_slice else 4)


def trace_runs(reader: Reader, rows: slice = slice(None)) -> Iterator[slice]:
    """A file's traces in runs of a modest size; whole ensembles on a grid."""
    unit, (start, stop, _) = reader.grid.channels if reader.grid else 1, rows.indices(reader.count)
    length = unit * max(1, BLOCK_BYTES // (unit * trace_bytes(reader.sampling)))
    return (slice(i, min(i + length, stop)) for i in range(start, stop, length))


def blocks(items: Array, length: int) -> list[Array]:
    return [items[start : start + length] for start in range(0, len(items), length)]


def averaged(values: Array, owners: Array, count: int) -> Recorded:
    """The mean of the rows of each of `count` owners, which are sorted."""
    counts = np.bincount(owners, minlength=count)
    if (counts == 1).all():
        return Recorded(values, counts > 0)
    merged = np.zeros((count, values.shape[1]), values.dtype)
    merged[owners] = values
    if (shared := counts[counts > 1]).size:
        repeats = values[counts[owners] > 1]
        sums = np.add.reduceat(repeats, np.cumsum(shared) - shared, dtype=np.float64)
        merged[counts > 1] = sums / shared[:, None]
    return Recorded(merged, counts > 0)


def matches(sorted_keys: Array, wanted: Array) -> tuple[Array, Array]:
    """Every pair (i, j) with wanted[i] == sorted_keys[j], in the order of i."""
    first = np.searchsorted(sorted_keys, wanted)
    counts = np.searchsorted(sorted_keys, wanted, "right") - first
    owners = np.repeat(np.arange(len(wanted)), counts)
    return owners, np.arange(len(owners)) + (first - np.cumsum(counts) + counts)[owners]


def is_among(values: Array, sorted_keys: Array) -> Array:
    """`np.isin`, without sorting again."""
    if not len(sorted_keys):
        return np.zeros(values.shape, bool)
    return np.asarray(sorted_keys.take(np.searchsorted(sorted_keys, values), mode="clip") == values)


class Arrangement:
    """Cells come in units of `channels`. Without a lookup, trace i of the file is cell i."""

    def __init__(self, reader: Reader, lookup: Lookup | None, channels: int = 1) -> None:
        self.reader, self.lookup, self.channels = reader, lookup, channels

    @property
    def unit_bytes(self) -> int:
        return self.channels * trace_bytes(self.reader.sampling)

    def traces_in(self, cells: Array) -> tuple[Array, Array]:
        """Pairs of a row of `cells` and a trace that lies there."""
        return (np.arange(len(cells)), cells) if self.lookup is None else self.lookup.pairs(cells)

    def first_traces(self, cells: Array) -> Array:
        """-1 for an empty cell."""
        return cells.astype(np.int64) if self.lookup is None else self.lookup.first(cells)

    def read(
        self, cells: Array, adjust: Adjustment | None = None, skip: Test | None = None
    ) -> Recorded:
        """Traces that share a cell are adjusted one by one, and then averaged."""
        if self.lookup is None:
            return self._adjusted(self._raw(cells), cells, adjust)
        owners, traces = self.traces_in(cells)
        if skip:
            used = ~skip(traces)
            owners, traces = owners[used], traces[used]
        values = adjust(self._raw(traces), traces) if adjust else self._raw(traces)
        return averaged(values, owners, len(cells))

    def read_units(
        self, units: Array, adjust: Adjustment | None = None, skip: Test | None = None
    ) -> Recorded:
        if self.lookup is not None or not len(units):
            return self.read(cells_of(units, self.channels), adjust, skip)
        runs, size = np.split(units, np.flatnonzero(np.diff(units) != 1) + 1), self.channels
        parts = [self._raw(slice(int(run[0]) * size, int(run[-1] + 1) * size)) for run in runs]
        values = parts[0] if len(parts) == 1 else np.concatenate(parts)
        return self._adjusted(values, cells_of(units, size), adjust) if adjust else _cleared(values)

    def _adjusted(self, values: Array, cells: Array, adjust: Adjustment | None) -> Recorded:
        found = _cleared(values)
        return found._replace(values=adjust(found.values, cells)) if adjust else found

    def _raw(self, traces: Array | slice) -> Array:
        with READING:
            return self.reader.read(traces)


def _cleared(values: Array) -> Recorded:
    live = is_alive(values)
    if not live.all():
        values[~live] = 0
    return Recorded(values, live)
