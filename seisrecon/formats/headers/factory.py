"""Complete trace headers for reconstructed traces."""

import math

import numpy as np

from seisrecon.formats.axes import axis_positions
from seisrecon.formats.base import Reader
from seisrecon.formats.headers import words as w
from seisrecon.formats.headers.codes import INTERPOLATED, MARK, MARK_WORD, delay_words, trace_codes
from seisrecon.formats.headers.coordinates import (
    DEGREES,
    LENGTH,
    METRES_PER_DEGREE,
    from_degrees,
    put_scaled,
)
from seisrecon.formats.headers.numbering import NewNumbers
from seisrecon.formats.headers.recorded import RecordedHeaders, commonest
from seisrecon.formats.headers.scan import POINTS, HeaderValues
from seisrecon.formats.trace_reader import TraceReader
from seisrecon.geometry.grid import Grid
from seisrecon.settings.reading import ReadOptions, WriteOptions
from seisrecon.traces import Array, Positions

# The input's scalar is kept unless it would move a trace by more than this share of a step.
ROUNDING = 0.01


class HeaderFactory:
    """Makes headers that agree with the input's. Each depends on its own cell alone.

    `cells` gives each input trace's cell, or -1; it is None for gridded input.
    """

    def __init__(
        self,
        reader: Reader,
        options: ReadOptions,
        write_options: WriteOptions,
        grid: Grid,
        cells: Array | None,
    ) -> None:
        self._grid, self._is_gridded = grid, cells is None
        self._values = values = HeaderValues(options, w.WordMap(options))
        self._ignored = reader.ignored_words() if isinstance(reader, TraceReader) else []
        self._survey = survey = RecordedHeaders(reader, values, grid, cells)
        self._unit = commonest(values.units(survey.sample), LENGTH)
        self._numbering = NewNumbers(reader, survey, self._unit != LENGTH)
        given = options.coordinate_scalar
        self._scalar = commonest(values.scalars(survey.sample), -100 if given is None else given)
        self._height_scalar = commonest(w.ELEVATION_SCALAR.get(survey.sample), 1)
        self._code = commonest(trace_codes(survey.sample), 1)
        self._code += INTERPOLATED if write_options.mark_interpolated else 0
        self._template = self._make_template(reader)

    def _make_template(self, reader: Reader) -> Array:
        template, sampling = self._survey.common[None].copy(), reader.sampling
        microseconds = round((sampling.dt or 0) * 1e6)
        w.SAMPLE_COUNT.put(template, sampling.count if sampling.count < 1 << 16 else 0)
        w.INTERVAL.put(template, microseconds if microseconds < 1 << 16 else 0)
        delay, scalar = delay_words(sampling.delay) or (0, 0)
        w.DELAY.put(template, delay)
        if delay:
            w.TIME_SCALAR.put(template, scalar)
        return self.revive(template)

    def revive(self, headers: Array) -> Array:
        """A copy of dead traces' own headers, marked as live and reconstructed."""
        headers = np.array(headers, np.uint8, order="C")
        w.TRACE_CODE.put(headers, self._code)
        if not any(map(MARK_WORD.overlaps, self._values.words.chosen.values())):
            MARK_WORD.put(headers, MARK)
        return headers

    def new(self, cells: Array, positions: Positions) -> Array:
        """(n, 240) uint8 headers for these cells, which lie at these positions."""
        cells = np.asarray(cells, np.int64)
        headers = np.repeat(self._template, len(cells), axis=0)
        if not len(cells):
            return headers
        if self._is_gridded and all(getattr(positions, name) is None for name in POINTS):
            positions = axis_positions(self._grid, cells)
        points = {n: p for n in POINTS if (p := getattr(positions, n)) is not None}
        if "source" in points and "receiver" in points:
            points.setdefault("midpoint", (points["source"] + points["receiver"]) / 2)
        for word in (w.LINE_SEQUENCE, w.FILE_SEQUENCE):
            word.put(headers, cells % np.iinfo(np.int32).max + 1)
        if heights := self._survey.heights(cells, points):
            put_scaled(headers, w.ELEVATION_SCALAR, heights, self._height_scalar, 1e-6)
        self._numbering.put_shots(headers, cells)
        named = self._numbering.numbers(cells, points, skip=positions.words)
        for name, point in points.items():
            named |= {f"{name}_x": point[:, 0], f"{name}_y": point[:, 1]}
        words = w.WordMap(self._values.options, list(positions.words))
        self._put_named(headers, named | positions.words, words, "source" in points)
        return headers

    def _put_named(
        self, headers: Array, named: dict[str, Array], words: w.WordMap, has_sources: bool
    ) -> None:
        coordinates, tolerances = {}, {}
        for name, column in named.items():
            if (name in self._ignored and name not in words.chosen) or words.is_displaced(name):
                continue
            if words.is_coordinate(name):
                coordinates[words[name]] = from_degrees(column, self._unit)
                # A midpoint that follows from two stations is no reason to change the scalar.
                derived = has_sources and name.startswith("midpoint")
                tolerances[words[name]] = math.inf if derived else self._tolerance
            else:
                words[name].put(headers, column)
        if coordinates:
            fixed = self._values.options.coordinate_scalar is not None
            put_scaled(
                headers,
                w.COORDINATE_SCALAR,
                coordinates,
                self._scalar,
                None if fixed else tolerances,
            )
            w.COORDINATE_UNITS.put(headers, self._unit)

    @property
    def _tolerance(self) -> float:
        """In the units of the header words; the grid's steps are lengths."""
        step = min((abs(axis.step) for axis in self._grid.axes if axis.count > 1), default=1.0)
        if self._unit != LENGTH:
            step *= (1 if self._unit == DEGREES else 3600) / METRES_PER_DEGREE
        return ROUNDING * step
