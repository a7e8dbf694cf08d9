"""The headers of an output file: a recorded trace's own, or new ones."""

from typing import Protocol

import numpy as np

from seisrecon.formats.base import Reader
from seisrecon.formats.headers.codes import (
    DEAD_CODE,
    MARK_WORD,
    is_live,
    parse_component,
    put_trace_times,
    trace_times,
)
from seisrecon.formats.headers.gridded import GridHeaders
from seisrecon.formats.headers.listed import ListHeaders
from seisrecon.formats.headers.marks import Marks
from seisrecon.formats.headers.recorded import RecordedHeaders
from seisrecon.formats.headers.words import TRACE_CODE
from seisrecon.geometry.grid import Grid
from seisrecon.geometry.placement import WorldMap
from seisrecon.settings.base import idle_notes
from seisrecon.settings.reading import ReadOptions, WriteOptions
from seisrecon.traces import Array, Arrays

__all__ = ["GridHeaders", "ListHeaders", "OutputHeaders", "OwnHeaders", "StoredGridHeaders"]


class OutputHeaders(Protocol):
    notes: list[str]  # for the user: options that had no effect, and numbers that were changed

    def make(self, targets: Array, own: Array, is_new: Array, first: int) -> Array:
        """(n, 240) uint8 for these targets, which the file holds from its trace `first` on.

        `own` is the input trace, live or dead, that lies at each target, or -1. `is_new` marks
        the traces whose samples are not one recorded trace's: those filled, and those merged.
        """


class StoredGridHeaders:
    """For copying a gridded file, which has none. An empty cell is a dead trace."""

    def __init__(self, reader: Reader, grid: Grid, options: WriteOptions) -> None:
        # A map that places nothing leaves every word to follow from the axes.
        world = reader.world or WorldMap(trends={}, numbering=())
        self._made = GridHeaders(reader, ReadOptions(), options, grid, world, None)
        self.notes = self._made.notes

    def of(self, cells: slice, live: Array) -> Array:
        targets, none = np.arange(cells.start, cells.stop), np.full(len(live), -1)
        headers = self._made.make(targets, none, np.ones(len(live), bool), cells.start)
        TRACE_CODE.put(headers, DEAD_CODE, ~live)
        MARK_WORD.put(headers, 0, ~live)
        return headers


class OwnHeaders:
    """Targets are the input's own traces, which keep their headers."""

    def __init__(
        self,
        reader: Reader,
        options: ReadOptions,
        write_options: WriteOptions,
        summary: Arrays | None = None,
    ) -> None:
        self._recorded = recorded = RecordedHeaders(reader, options, summary=summary)
        values, sample = recorded.values, recorded.sample
        self._marks = Marks(values.words, write_options, sample)
        has_stations = bool(values.point("source", sample).any())
        has_stations &= bool(values.point("receiver", sample).any())
        self.notes = self._marks.notes(has_tiles=False, has_stations=has_stations)
        self.notes += idle_notes(write_options, ["first_lines"], "the traces keep their headers")
        self._delays = np.unique(trace_times(sample, "delay"))
        self._component = parse_component(options.component)

    def make(self, targets: Array, own: Array, is_new: Array, first: int) -> Array:
        headers = np.array(self._recorded.headers(targets))
        marked = self._marks.as_reconstructed(headers[is_new])
        if len(self._delays) == 1:  # a dead trace's header may lack it
            was_dead = ~is_live(headers[is_new], self._component)
            put_trace_times(marked, "delay", np.where(was_dead, self._delays[0], np.nan))
        headers[is_new] = marked
        self._marks.put(headers, self._recorded.values)
        return headers
