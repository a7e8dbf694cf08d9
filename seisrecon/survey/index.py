"""Where each trace of the input lies. A trace is named by its id, which is its row in the input.

A gridded file is its own index: trace i lies in cell i. A file of traces has a table.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np
from pydantic import BaseModel

from seisrecon.formats.base import Reader
from seisrecon.formats.trace_reader import TraceReader
from seisrecon.geometry.grid import Grid
from seisrecon.geometry.placement import WorldMap
from seisrecon.geometry.planar import used
from seisrecon.geometry.points import Points, cell_coordinates, offsets_of
from seisrecon.survey.arrangement import NONE, READING, Arrangement, Lookup
from seisrecon.survey.columns import Scratch, runs_of
from seisrecon.traces import Array, Arrays, Positions, Sampling


class Needs(NamedTuple):
    """What the method that the user has named asks of the survey. `auto` asks nothing."""

    grid: bool = False
    bins: bool = False  # a grid of midpoints and offsets, where there is a choice
    positions: bool = False  # every trace's own, however large the survey
    is_local: bool = False  # it predicts a few traces from those around them


class Layout(BaseModel):
    """What the index knows of the survey as a whole."""

    traces: int  # in the input, dead ones too
    sampling: Sampling  # as recorded
    grid: Grid | None  # None where no grid fits, and none is needed
    world: WorldMap
    gathers: Grid  # what is screened together
    has_own_gathers: bool = False  # they are a table with a row for each shot, and not the grid
    # The grid with each recorded trace left where it was; its exact nodes; or a list.
    output: Literal["cells", "nodes", "list"] = "cells"
    is_off_grid: bool = False  # many traces lie well off their cells, or share them
    geometry: dict[str, Any] = {}  # for the report
    counts: dict[str, int] = {}
    notes: list[str] = []
    warnings: list[str] = []  # of the reader


@dataclass(frozen=True)
class Listed:
    """Output positions that were given one by one, in the file's own coordinates."""

    source: Array
    receiver: Array
    coordinates: Array  # in the plane
    template: Array | None = None  # headers, where the positions came with them
    words: Arrays = field(default_factory=dict)
    stations: Arrays = field(default_factory=dict)


UNLISTED = Listed(np.zeros((0, 2)), np.zeros((0, 2)), np.zeros((0, 4)))


@dataclass(frozen=True)
class TraceIndex:
    """The table of a file of traces. The first four have a row for each trace."""

    coordinates: Array  # (sx, sy, rx, ry) in the plane, in metres
    offsets: Array  # metres; a header may have an offset and no coordinates
    cells: Array  # on the grid, or -1
    gather_cells: Array  # among the gathers, or -1
    live: Lookup  # on the grid
    dead: Lookup
    gathered: Lookup  # the live traces among the gathers


class Index:
    """The index of a gridded file. The input is opened only when it is first read."""

    is_gridded = True

    def __init__(
        self, open_reader: Callable[[], Reader], layout: Layout, listed: Listed, scratch: Scratch
    ) -> None:
        self._open_reader, self.layout, self.listed = open_reader, layout, listed
        self.scratch = scratch

    @property
    def reader(self) -> Reader:
        with READING:
            return self._open_reader()

    @property
    def grid(self) -> Grid:
        assert self.layout.grid is not None, "this survey has no grid"
        return self.layout.grid

    @cached_property
    def on_grid(self) -> Arrangement:
        """The live traces."""
        return Arrangement(self.reader, None, self.grid.channels)

    @cached_property
    def in_gathers(self) -> Arrangement:
        return self.on_grid

    @property
    def dead(self) -> Lookup:
        """The dead traces on the grid, which have headers to keep."""
        return Lookup(NONE, NONE)

    def cells(self, traces: Array) -> Array:
        return traces

    def gather_cells(self, traces: Array) -> Array:
        return traces

    def is_gathered(self, traces: Array) -> Array:
        """Whether each is among the gathers. A dead trace may share a live one's cell."""
        return np.ones(len(traces), bool)

    def coordinates(self, traces: Array) -> Array:
        return cell_coordinates(self.grid, self.layout.world, traces)

    def offsets(self, ids: Array, coordinates: Array) -> Array:
        """The offsets in metres of recorded or new traces."""
        return offsets_of(coordinates)

    def stored_gathers(self) -> Array:
        """The gathers that may have live traces."""
        stored = self.reader.stored_ensembles()
        return np.arange(self.grid.ensembles) if stored is None else np.asarray(stored)

    def points(self, traces: Array) -> Points:
        """Recorded traces as points, with their cells if the output is those cells."""
        cells = self.cells(traces) if self.layout.output == "cells" else None
        return Points(traces, self.coordinates(traces), cells)

    def samples(self, traces: Array | slice) -> Array:
        """As recorded."""
        with READING:
            return self.reader.read(traces)

    def positions(self, traces: Array) -> Positions:
        """In the file's own coordinates, with their header words."""
        if isinstance(self.reader, TraceReader):
            with READING:
                return self.reader.positions(traces)
        return self.layout.world.locate(self.grid, traces)

    def headers(self, traces: Array | slice) -> Array | None:
        with READING:
            return self.reader.headers(traces)


class TableIndex(Index):
    """The index of a file of traces."""

    is_gridded = False

    def __init__(
        self,
        open_reader: Callable[[], Reader],
        layout: Layout,
        listed: Listed,
        scratch: Scratch,
        table: TraceIndex,
    ) -> None:
        super().__init__(open_reader, layout, listed, scratch)
        self.table = table

    @cached_property
    def on_grid(self) -> Arrangement:
        return Arrangement(self.reader, self.table.live, self.grid.channels)

    @cached_property
    def in_gathers(self) -> Arrangement:
        return Arrangement(self.reader, self.table.gathered, self.layout.gathers.channels)

    @property
    def dead(self) -> Lookup:
        return self.table.dead

    def cells(self, traces: Array) -> Array:
        return self.table.cells[traces]

    def gather_cells(self, traces: Array) -> Array:
        return self.table.gather_cells[traces]

    def is_gathered(self, traces: Array) -> Array:
        owners, found = self.table.gathered.pairs(self.gather_cells(traces))
        return np.bincount(owners, found == traces[owners], len(traces)) > 0

    def coordinates(self, traces: Array) -> Array:
        return self.table.coordinates[traces]

    def offsets(self, ids: Array, coordinates: Array) -> Array:
        offsets, is_recorded = offsets_of(coordinates), ids < self.layout.traces
        offsets[is_recorded] = self.table.offsets[ids[is_recorded]]
        return offsets

    def stored_gathers(self) -> Array:
        cells, channels = self.table.gathered.cells, self.layout.gathers.channels
        return used(np.concatenate([used(run // channels) for run in runs_of(cells)]))
