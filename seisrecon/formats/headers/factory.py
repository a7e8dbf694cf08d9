"""Complete trace headers for reconstructed traces."""

import math

import numpy as np

from seisrecon.formats.axes import axis_positions
from seisrecon.formats.base import Reader
from seisrecon.formats.headers import words as w
from seisrecon.formats.headers.codes import DEAD_CODE, DUMMY_CODE, put_trace_times, trace_codes
from seisrecon.formats.headers.columns import SCALED_BY
from seisrecon.formats.headers.geometry_words import GeometryWords
from seisrecon.formats.headers.marks import Marks
from seisrecon.formats.headers.numbering import RECORD, counted_bins, unused_numbers
from seisrecon.formats.headers.places import Locator, Places, points_of
from seisrecon.formats.headers.recorded import RecordedHeaders
from seisrecon.formats.headers.rules import OWN_WORDS, WordRules
from seisrecon.formats.headers.words import Word
from seisrecon.geometry.grid import Grid
from seisrecon.settings.reading import ReadOptions, WriteOptions
from seisrecon.traces import Array, Arrays, Positions


class HeaderFactory:
    """Makes headers that keep the input's rules. Each depends on its own target alone.

    `cells` gives each input trace's cell, or -1; it is None for gridded input, and `grid` too for
    targets on no grid. `like` has all of those, or some cells, first the `corner_cells`. With
    `exact` their coordinates, midpoints and offsets are true whatever the input's conventions.
    """

    def __init__(
        self,
        reader: Reader,
        options: ReadOptions,
        write_options: WriteOptions,
        grid: Grid | None,
        cells: Array | None,
        like: Positions | None = None,
        exact: bool = False,
        summary: Arrays | None = None,
    ) -> None:
        self.grid, self._is_gridded = grid, reader.grid is not None
        self._makes_all_bins = exact or self._is_gridded
        self.recorded = recorded = RecordedHeaders(reader, options, cells, summary)
        if grid and self._is_gridded and not (like and points_of(like)):
            like = self._as_stored(grid, corner_cells(grid))
        self.locator = Locator(recorded, grid, like)
        axes = [axis for axis in grid.axes if axis.count > 1] if grid else []
        step = min((abs(axis.step) for axis in axes), default=1.0)
        points = points_of(like or Positions())
        spacing = self._spacing(grid, points) if grid else None
        self.geometry = GeometryWords(recorded, self.locator, points, spacing, exact)
        # A node within a quarter step of a station is that station, surveyed off its peg.
        tolerance = step / 4 if axes else self.geometry.resolution
        self.rules = WordRules(recorded, self.locator, tolerance, self.geometry.always_written)
        self.marks = Marks(recorded.values.words, write_options, recorded.sample)
        self._shared = self._shared_words(reader)

    def _as_stored(self, grid: Grid, cells: Array) -> Positions:
        """Where a gridded file says that its cells lie."""
        world = self.recorded.reader.world
        return world.locate(grid, cells) if world else axis_positions(grid, cells)

    def _spacing(self, grid: Grid, points: dict[str, Array]) -> float:
        """The least length between neighbouring cells, whose axes may be mere counts."""
        corners, lengths = corner_cells(grid), []
        planes = [self.locator.in_plane(point[: len(corners)]) for point in points.values()]
        for axis in np.flatnonzero(np.array(grid.shape) > 1):
            row = np.searchsorted(corners, math.prod(grid.shape[axis + 1 :]))
            lengths.append(max((math.dist(plane[0], plane[row]) for plane in planes), default=0))
        return min(filter(None, lengths), default=1.0)

    def _shared_words(self, reader: Reader) -> Array:
        """The one header, (1, 240), from which every new one starts: the words that never vary."""
        sample, sampling = self.recorded.sample, reader.sampling
        header = sample[:1].copy() if len(sample) else np.zeros((1, w.HEADER_BYTES), np.uint8)
        for word in (*self.rules.columns, *OWN_WORDS):
            header[:, word.span] *= not self.recorded.varies[word.span].any()
        w.SAMPLE_COUNT.put(header, w.short_count(sampling.count))
        w.INTERVAL.put(header, w.short_interval(sampling.dt))
        if not len(sample):
            put_trace_times(header, "delay", sampling.delay)
            w.ELEVATION_SCALAR.put(header, 1)
        return self.marks.as_reconstructed(header)

    def new(self, cells: Array, positions: Positions, sources: Array | None = None) -> Array:
        """(n, 240) uint8 headers for these cells, or rows of a list, at these positions.

        `sources` are the places of their shots, where that is surer than their coordinates.
        """
        cells = np.asarray(cells, np.int64)
        headers = np.repeat(self._shared, len(cells), axis=0)
        if not len(cells):
            return headers
        if self.grid and self._is_gridded and not points_of(positions):
            nominal = self._as_stored(self.grid, cells)
            words = nominal.words | positions.words
            positions = Positions(nominal.source, nominal.receiver, nominal.midpoint, words)
        points = points_of(positions)
        places = self.locator.places(points, cells) if self.rules.tables else {}
        if sources is not None:
            places["source"] = sources
        names = w.WordMap(self.recorded.values.options, list(positions.words))
        named = self._fallbacks(cells, points, places) | positions.words
        named["offset"] = self.geometry.offsets(points, named.get("offset"))
        numbers: dict[Word, Array] = {}
        coordinates: dict[Word, Array] = {}
        for name, column in named.items():
            if column is not None and self.geometry.is_free(name) and not names.is_displaced(name):
                (coordinates if names.is_coordinate(name) else numbers)[names[name]] = column
        for word in (w.LINE_SEQUENCE, w.FILE_SEQUENCE):
            if not self.recorded.has(word):
                word.put(headers, cells % np.iinfo(np.int32).max + 1)
        self.rules.put(headers, places, numbers)
        self.geometry.put(headers, points, coordinates)
        if self._is_gridded:
            headers[:, w.SOURCE_POINT.span] = headers[:, RECORD.span]
        return headers

    def _fallbacks(
        self, cells: Array, points: dict[str, Array], places: Places
    ) -> dict[str, Array | None]:
        """Numbers that the input lacks, or that must not be interpolated."""
        grid, recorded, found = self.grid, self.recorded, dict[str, Array | None]()
        if grid is None:
            return found
        ensembles, channels = np.divmod(cells, grid.channels)
        # Beside recorded traces that keep a 0, counted numbers would spoil a sort or a stack.
        if grid.kind != "stack" and self._is_gridded:
            found["channel"] = channels + 1
        if "midpoint" in points and self._makes_all_bins and not recorded.has(w.NUMBERS["cdp"]):
            found["cdp"] = counted_bins(grid, cells)["cdp"]
        if self._is_gridded and grid.names[0] == "sx":
            found["record"] = ensembles + 1
        elif self.rules.follows.get(RECORD) == "source":  # a bin's new traces count as one shot
            unused = unused_numbers(recorded.records, ensembles, grid.ensembles)
            known = self.rules.tables["source"].rows(places["source"]) >= 0
            found["record"] = np.where(known, self.rules.at(RECORD, places["source"]), unused)
        return found

    def is_padding(self, headers: Array) -> Array:
        """Whether these headers may lack what the live traces have."""
        dead = np.isin(trace_codes(headers), (DEAD_CODE, DUMMY_CODE))
        located = self.recorded.is_located
        return dead | (~located(headers) & located(self.recorded.sample[:1]).any())

    def complete(self, padding: Array, new: Array) -> Array:
        """Dead traces' headers, with their blanks filled from the new ones for their places."""
        found, columns, has = padding.copy(), self.rules.columns, self.recorded.has
        families = SCALED_BY | {w.COORDINATE_SCALAR: list(self.geometry.words)}
        scalars = {word: scalar for scalar, family in families.items() for word in family}
        for scalar, family in families.items():
            blank = ~np.any([padding[:, word.span].any(axis=1) for word in family], axis=0)
            if has(scalar):
                found[blank, scalar.span] = new[blank, scalar.span]
        constants = [word for word in w.SEGY_WORDS if not any(map(word.overlaps, columns))]
        for word in filter(has, {*columns, *constants} - families.keys()):
            blank = ~padding[:, word.span].any(axis=1)
            if word in scalars:
                blank &= scalars[word].get(found) == scalars[word].get(new)
            found[blank, word.span] = new[blank, word.span]
        return found


def corner_cells(grid: Grid) -> Array:
    """The cells that are first, second or last along every axis."""
    ends = np.meshgrid(*([0, 1 % count, count - 1] for count in grid.shape), indexing="ij")
    return np.unique(np.ravel_multi_index(tuple(ends), grid.shape))
