"""What the recorded trace headers teach about those of new traces."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from seisrecon.formats.base import Reader
from seisrecon.formats.headers.codes import is_live, parse_component
from seisrecon.formats.headers.scan import HeaderValues
from seisrecon.formats.headers.words import (
    ELEVATION_SCALAR,
    HEADER_BYTES,
    NUMBERS,
    SEGY_WORDS,
    SOURCE_POINT,
    Word,
    scaled,
)
from seisrecon.formats.raw import blocks
from seisrecon.geometry.grid import Grid
from seisrecon.traces import Array

SAMPLE_TRACES = 20_000
# Elevation, depth, datum and water depth.
HEIGHTS = {
    "source": [Word(45), Word(49), Word(57), Word(61)],
    "receiver": [Word(41), Word(53), Word(65)],
}
HEIGHT_BYTES = slice(40, 70)  # with their scalar
SHOT_NUMBERS = (NUMBERS["record"], SOURCE_POINT)


def commonest(values: Array, default: int) -> int:
    found, counts = np.unique(values, return_counts=True)
    return int(found[counts.argmax()]) if len(found) else default


class Nearest:
    """Rows of values at places, looked up by the nearest place."""

    def __init__(self, places: Array, values: Array) -> None:
        self.places, self.values = places, values

    @cached_property
    def _tree(self) -> Any:
        from scipy.spatial import KDTree

        return KDTree(self.places)

    def __call__(self, places: Array) -> Array:
        return self.values[self._tree.query(places)[1]]


def _one_for_each_place(rows: Array) -> Array:
    """Of rows of (x, y, values...), the least at each place, whatever their order."""
    rows = rows[np.lexsort(rows.T[::-1])]
    return rows[np.diff(rows[:, :2], axis=0, prepend=np.nan).any(axis=1)]


class RecordedHeaders:
    """A scan of the input's headers, of which only a bounded part is kept.

    Attributes:
        common: a header with the words on which all placed traces agree.
        sample, sample_cells: the headers and cells of placed traces from all over the grid.
        ensembles, ensemble_traces: the ensembles with a placed trace, and one such trace of each.
        used: for each shot number's word, the values that any trace has.
    """

    def __init__(self, reader: Reader, values: HeaderValues, grid: Grid, cells: Array | None):
        self.grid, self.values = grid, values
        self.common = np.zeros(HEADER_BYTES, np.uint8)
        self.sample = np.zeros((0, HEADER_BYTES), np.uint8)
        self.sample_cells = self.ensembles = self.ensemble_traces = np.zeros(0, np.int64)
        self.used = {word: np.zeros(1, np.int64) for word in SHOT_NUMBERS}
        self._heights: dict[str, Nearest] = {}
        if cells is not None and (cells >= 0).any():
            self._scan(reader, cells)

    def _scan(self, reader: Reader, cells: Array) -> None:
        component = parse_component(self.values.options.component)
        usable = cells >= 0
        first, differing = None, np.zeros(HEADER_BYTES // 8, np.uint64)
        for rows in blocks(reader.count, HEADER_BYTES):
            headers = _headers(reader, rows)
            for word, used in self.used.items():
                self.used[word] = np.union1d(used, word.get(headers))
            usable[rows] &= is_live(headers, component)
            if not len(headers := headers[usable[rows]]):
                continue
            first = headers[0].copy() if first is None else first
            differing |= np.bitwise_or.reduce(headers.view(np.uint64) ^ first.view(np.uint64))
        if first is None:
            return
        for word in SEGY_WORDS:
            if not differing.view(np.uint8)[word.span].any():
                self.common[word.span] = first[word.span]

        traces = np.flatnonzero(usable)
        traces = traces[np.argsort(cells[traces], kind="stable")]
        self.ensembles, starts = np.unique(cells[traces] // self.grid.channels, return_index=True)
        self.ensemble_traces = traces[starts]
        # At random, since an even stride could fall on one channel of every shot.
        count = min(len(traces), SAMPLE_TRACES)
        chosen = traces[np.sort(np.random.default_rng(0).choice(len(traces), count, replace=False))]
        self.sample, self.sample_cells = _headers(reader, chosen), cells[chosen]
        if differing.view(np.uint8)[HEIGHT_BYTES].any():
            self._scan_heights(reader, cells, usable)

    def _scan_heights(self, reader: Reader, cells: Array, usable: Array) -> None:
        self._located = {side for side in HEIGHTS if self.values.point(side, self.sample).any()}
        stations = {side: [np.zeros((0, 2 + len(words)))] for side, words in HEIGHTS.items()}
        for rows in blocks(reader.count, HEADER_BYTES):
            headers, placed = _headers(reader, rows)[usable[rows]], cells[rows][usable[rows]]
            scalars = ELEVATION_SCALAR.get(headers)
            for side, found in stations.items():
                places = self._places(side, self.values.point(side, headers), placed)
                heights = [scaled(word.get(headers), scalars) for word in HEIGHTS[side]]
                found.append(_one_for_each_place(np.column_stack([places, *heights])))
                if sum(map(len, found[1:])) > len(found[0]):
                    found[:] = [_one_for_each_place(np.concatenate(found))]
        for side, found in stations.items():
            table = _one_for_each_place(np.concatenate(found))
            self._heights[side] = Nearest(table[:, :2], table[:, 2:])

    def _places(self, side: str, points: Array | None, cells: Array) -> Array:
        """Without coordinates, the nearest station is that of the nearest cell."""
        if side in self._located and points is not None:
            return points
        return np.stack(np.divmod(cells, self.grid.channels), axis=1)

    def heights(self, cells: Array, points: dict[str, Array]) -> dict[Word, Array]:
        """Elevations and depths of the same or nearest stations; empty if they never vary."""
        found: dict[Word, Array] = {}
        for side, nearest in self._heights.items():
            if side in points or side not in self._located:
                columns = nearest(self._places(side, points.get(side), cells)).T
                found |= dict(zip(HEIGHTS[side], columns, strict=True))
        return found

    def indices(self, cells: Array) -> Array:
        return np.stack(np.unravel_index(cells, self.grid.shape), axis=1)

    def numbering(self, word: Word, tolerance: float) -> Array | None:
        """The intercept and slopes, if the word is linear in the grid's indices."""
        numbers = word.get(self.sample)
        if not (numbers.any() and np.isfinite(numbers).all()):
            return None
        indices = self.indices(self.sample_cells)
        centre = indices.mean(axis=0)
        slopes = np.linalg.lstsq(indices - centre, numbers - numbers.mean(), rcond=1e-9)[0]
        line = np.r_[numbers.mean() - centre @ slopes, slopes]
        return line if np.abs(self.along(line, indices) - numbers).max() <= tolerance else None

    @staticmethod
    def along(line: Array, indices: Array) -> Array:
        # Not a matrix product, whose rounding depends on the size of the block.
        return np.round(line[0] + (indices * line[1:]).sum(axis=1), 6)

    def unused(self, word: Word, ranks: Array) -> Array:
        """Distinct numbers that no input trace has: past the largest, or else in the gaps."""
        used = self.used[word]
        if word.holds(used[-1:] + self.grid.ensembles).all():
            return used[-1] + 1 + ranks
        used = used[used > 0]
        free_before = used - 1 - np.arange(len(used))
        return 1 + ranks + np.searchsorted(free_before, ranks, side="right")


def _headers(reader: Reader, traces: Array | slice) -> Array:
    headers = reader.headers(traces)
    assert headers is not None
    return headers


def copy_words(target: Array, rows: Array, source: Array, words: Sequence[Word]) -> None:
    for word in words:
        target[rows, word.span] = source[:, word.span]
