"""What is written, in which order and with which headers: a grid, the input's traces, or a list."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from seisrecon.formats.headers.output import GridHeaders, ListHeaders, OutputHeaders, OwnHeaders
from seisrecon.geometry.grid import Grid
from seisrecon.geometry.points import EnsemblePoints, Points, cell_coordinates
from seisrecon.settings.reading import ReadOptions, WriteOptions
from seisrecon.survey.arrangement import NONE, Arrangement, Lookup
from seisrecon.survey.columns import runs_of
from seisrecon.survey.index import Index, TableIndex
from seisrecon.traces import Array, Arrays, Positions


@dataclass(frozen=True)
class TargetTable:
    held: Lookup  # the live traces at exact nodes or listed positions
    excluded: Array  # the sorted targets outside the outline
    # What each process would otherwise work out from the whole survey. Older folders lack them.
    omitted: Array | None = None  # see `Targets.omitted`
    traces: Array | None = None  # see `Targets.held_traces`


BARE = TargetTable(Lookup(NONE, NONE), NONE)


class Targets(ABC):
    """Output positions, numbered from 0. They are written in units of `held.channels`."""

    count: int
    grid: Grid | None = None  # where they are its cells

    def __init__(self, index: Index, table: TargetTable) -> None:
        self.index, self.table = index, table

    @cached_property
    def held(self) -> Arrangement:
        """The live traces that lie at them."""
        return Arrangement(self.index.reader, self.table.held)

    @cached_property
    def held_traces(self) -> Array:
        """The same, sorted. A gridded file's own cells have none listed."""
        if self.table.traces is not None:
            return self.table.traces
        lookup, scratch = self.held.lookup, self.index.scratch
        return NONE if lookup is None else scratch.firsts(scratch.sorted(lookup.traces))

    def for_denoise(self) -> "Targets":
        return self

    def new_ids(self, targets: Array) -> Array:
        return self.index.layout.traces + targets

    def ids(self, targets: Array) -> Array:
        """The trace ids that `points` gives them."""
        return self.new_ids(targets)

    @abstractmethod
    def points(self, targets: Array) -> Points:
        """Where the model is evaluated for these."""

    @abstractmethod
    def positions(self, targets: Array) -> Positions:
        """Where they will lie, in the input's coordinates, and their numbers."""

    @abstractmethod
    def headers(
        self, options: ReadOptions, write_options: WriteOptions, summary: Arrays | None = None
    ) -> OutputHeaders:
        """`summary` is that of the input's headers, in `header_cells`; see `RecordedHeaders`."""

    @property
    def header_cells(self) -> Array | None:
        """The cell of each input trace, where new headers follow the grid."""
        return None

    def unit_points(self, units: Array) -> Points:
        return self.points(units)

    def own(self, targets: Array) -> Array:
        """The input trace, live or dead, whose header each one keeps; or -1."""
        return self.held.first_traces(targets)

    def beyond(self) -> Array:
        """The sorted targets that lie past the survey's last receiver station."""
        return np.zeros(0, np.int64)

    def omitted(self) -> Array:
        """The sorted targets that a trace file leaves out, and a gridded file leaves empty."""
        if self.table.omitted is not None:
            return self.table.omitted
        scratch, both = self.index.scratch, (self.beyond(), self.table.excluded)
        return scratch.sorted(scratch.joined(both)) if len(both[1]) else both[0]


def targets_of(index: Index, table: TargetTable = BARE) -> Targets:
    return (ListTargets if index.layout.output == "list" else GridTargets)(index, table)


class GridTargets(Targets):
    """Every cell. Unless the nodes are asked for, a recorded trace keeps its place and header."""

    def __init__(self, index: Index, table: TargetTable) -> None:
        super().__init__(index, table)
        self.grid, self.count, self.world = index.grid, index.grid.size, index.layout.world
        self.is_exact = index.layout.output == "nodes"

    @cached_property
    def held(self) -> Arrangement:
        if self.is_exact:
            return Arrangement(self.index.reader, self.table.held, self.index.grid.channels)
        return self.index.on_grid

    def for_denoise(self) -> Targets:
        return OwnTargets(self.index, self.table) if isinstance(self.index, TableIndex) else self

    def points(self, targets: Array) -> Points:
        own, coordinates = self.own(targets), cell_coordinates(self.index.grid, self.world, targets)
        if (is_own := own >= 0).any():
            coordinates[is_own] = self.index.coordinates(own[is_own])
        return Points(np.where(is_own, own, self.new_ids(targets)), coordinates, targets)

    def ids(self, targets: Array) -> Array:
        own = self.own(targets)
        return np.where(own >= 0, own, self.new_ids(targets))

    def unit_points(self, units: Array) -> Points:
        return EnsemblePoints(self.index.grid, units, self.points)

    def positions(self, targets: Array) -> Positions:
        found, own = self.world.locate(self.index.grid, targets), self.own(targets)
        if not self.index.is_gridded and not self.is_exact and found.source is not None:
            recorded = self.index.positions(own[own >= 0])
            for name in ("source", "receiver"):
                if (points := getattr(found, name)) is not None:
                    points[own >= 0] = getattr(recorded, name)
        return found

    def headers(
        self, options: ReadOptions, write_options: WriteOptions, summary: Arrays | None = None
    ) -> OutputHeaders:
        where = self.index.grid, self.world, self.header_cells
        return GridHeaders(
            self.index.reader, options, write_options, *where, self.is_exact, summary
        )

    @property
    def header_cells(self) -> Array | None:
        return self.index.table.cells if isinstance(self.index, TableIndex) else None

    def own(self, targets: Array) -> Array:
        if self.index.is_gridded:
            return np.full(len(targets), -1)
        live = self.held.first_traces(targets)
        return live if self.is_exact else np.where(live >= 0, live, self.index.dead.first(targets))

    def beyond(self) -> Array:
        return self._beyond

    @cached_property
    def _beyond(self) -> Array:
        """The cells of a rolling spread that lie past its last receiver station."""
        grid, live = self.index.grid, self.index.on_grid.lookup
        spanned = partial(self.world.spanned, grid)
        if not (self.world.receiver_axes and "hx" in grid.names) or live is None:
            return NONE
        if not all(spanned(run).all() for run in runs_of(live.cells)):
            return NONE  # recorded traces must never be skipped
        return self.index.scratch.select(lambda cells: ~spanned(cells), grid.size)


class OwnTargets(Targets):
    """The input's traces, in its order."""

    def __init__(self, index: TableIndex, table: TargetTable) -> None:
        super().__init__(index, table)
        self.count, self.on_grid = index.layout.traces, index.table.live

    @cached_property
    def held_traces(self) -> Array:
        if self.table.traces is not None and self.index.layout.output == "cells":
            return self.table.traces
        return self.index.scratch.sorted(self.on_grid.traces)

    @cached_property
    def held(self) -> Arrangement:
        return Arrangement(self.index.reader, Lookup(self.held_traces, self.held_traces))

    def ids(self, targets: Array) -> Array:
        return targets

    def points(self, targets: Array) -> Points:
        cells = self.index.cells(targets)
        placed = np.where(cells >= 0, targets, self.held_traces[0])
        return Points(targets, self.index.coordinates(placed), cells)

    def positions(self, targets: Array) -> Positions:
        return self.index.positions(targets)

    def headers(
        self, options: ReadOptions, write_options: WriteOptions, summary: Arrays | None = None
    ) -> OutputHeaders:
        return OwnHeaders(self.index.reader, options, write_options, summary)

    def own(self, targets: Array) -> Array:
        return targets

    def omitted(self) -> Array:
        return self.beyond()


class ListTargets(Targets):
    """Positions from a table, a template or SPS files, or the centres of sectored bins."""

    def __init__(self, index: Index, table: TargetTable) -> None:
        super().__init__(index, table)
        self.listed = index.listed
        self.count = len(self.listed.source)

    def points(self, targets: Array) -> Points:
        return Points(self.new_ids(targets), self.listed.coordinates[targets])

    def positions(self, targets: Array) -> Positions:
        source, receiver = self.listed.source[targets], self.listed.receiver[targets]
        words = {name: values[targets] for name, values in self.listed.words.items()}
        return Positions(source, receiver, (source + receiver) / 2, words)

    def headers(
        self, options: ReadOptions, write_options: WriteOptions, summary: Arrays | None = None
    ) -> OutputHeaders:
        listed, everywhere = self.listed, self.positions(np.arange(self.count))
        reader = self.index.reader
        return ListHeaders(
            reader, options, write_options, everywhere, listed.template, listed.stations, summary
        )

    def own(self, targets: Array) -> Array:
        return np.full(len(targets), -1) if self.index.is_gridded else super().own(targets)
