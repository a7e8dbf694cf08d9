"""The kinds of output: a grid, the input's own positions, and a list."""

from functools import cached_property

import numpy as np

from seisrecon.formats.headers.output import GridHeaders, ListHeaders, OutputHeaders, OwnHeaders
from seisrecon.geometry.points import EnsemblePoints, Points, cell_coordinates
from seisrecon.pipeline.arrangement import Arrangement
from seisrecon.pipeline.execute.streaming import blocks
from seisrecon.pipeline.survey import Survey
from seisrecon.pipeline.tables import Index, present
from seisrecon.pipeline.targets.base import Targets
from seisrecon.settings.reading import ReadOptions, WriteOptions
from seisrecon.traces import Array, Positions, TraceTable


class GridTargets(Targets):
    """Every cell. Unless the nodes are asked for, a recorded trace keeps its place and header."""

    def __init__(self, survey: Survey) -> None:
        super().__init__(survey)
        self.grid, self.count, self.world = survey.grid, survey.grid.size, survey.placing.world
        self.is_exact = survey.placing.output == "nodes"
        index = survey.tables.held if self.is_exact else survey.tables.live
        self.held = Arrangement(survey.reader, index, survey.grid.channels)

    def points(self, targets: Array) -> Points:
        survey, own = self.survey, self.own(targets)
        coordinates = cell_coordinates(survey.grid, self.world, targets)
        if self.held.index is None:  # a gridded file has a trace in every cell, live or not
            return Points(targets, coordinates, targets)
        coordinates[own >= 0] = survey.coordinates(own[own >= 0])
        return Points(np.where(own >= 0, ~own, targets), coordinates, targets)

    def unit_points(self, units: Array) -> Points:
        return EnsemblePoints(self.survey.grid, units, self.points)

    def positions(self, targets: Array) -> Positions:
        found, own = self.world.locate(self.survey.grid, targets), self.own(targets)
        if self.held.index is not None and not self.is_exact and found.source is not None:
            for name in ("source", "receiver"):
                if (points := getattr(found, name)) is not None:
                    points[own >= 0] = getattr(self.survey.reader.table(), name)[own[own >= 0]]
        return found

    def headers(self, options: ReadOptions, write_options: WriteOptions) -> OutputHeaders:
        survey = self.survey
        where = (survey.grid, self.world, survey.tables.cells)
        return GridHeaders(survey.reader, options, write_options, *where, exact=self.is_exact)

    def own(self, targets: Array) -> Array:
        if self.held.index is None:
            return np.full(len(targets), -1)
        live = self.held.first_traces(targets)
        if self.is_exact:
            return live
        dead = Arrangement(self.survey.reader, self.survey.tables.dead).first_traces(targets)
        return np.where(live >= 0, live, dead)

    def beyond(self) -> Array:
        return self._beyond

    @cached_property
    def _beyond(self) -> Array:
        """The cells of a rolling spread that lie past its last receiver station."""
        grid, live = self.survey.grid, self.survey.tables.live
        rolls = self.world.receiver_axes and "hx" in grid.names
        if not rolls or live is None or not self.world.spanned(grid, live.cells).all():
            return super().beyond()  # recorded traces must never be skipped
        runs = blocks(np.arange(grid.size), 1_000_000)
        return np.concatenate([run[~self.world.spanned(grid, run)] for run in runs])


class OwnTargets(Targets):
    """The input's traces, in its order."""

    def __init__(self, survey: Survey) -> None:
        super().__init__(survey)
        live = np.sort(present(survey.tables.live).traces)
        self.count, self.held = survey.reader.count, Arrangement(survey.reader, Index(live, live))

    def points(self, targets: Array) -> Points:
        cells = self.survey.cells(targets)
        placed = np.where(cells >= 0, targets, present(self.held.index).traces[0])
        return Points(~targets, self.survey.coordinates(placed), cells)

    def positions(self, targets: Array) -> Positions:
        return rows_of(present(self.survey.reader.table()), targets)

    def headers(self, options: ReadOptions, write_options: WriteOptions) -> OutputHeaders:
        return OwnHeaders(self.survey.reader, options, write_options)

    def own(self, targets: Array) -> Array:
        return targets

    def omitted(self) -> Array:
        return self.beyond()


class ListTargets(Targets):
    """Positions from a table, a template or SPS files, or the centres of sectored bins."""

    def __init__(self, survey: Survey) -> None:
        super().__init__(survey)
        self.listed = present(survey.tables.listed)
        self.count = len(self.listed.source)
        self.held = Arrangement(survey.reader, survey.tables.held)

    def points(self, targets: Array) -> Points:
        return Points(targets, self.listed.coordinates[targets])

    def positions(self, targets: Array) -> Positions:
        source, receiver = self.listed.source[targets], self.listed.receiver[targets]
        words = {name: values[targets] for name, values in self.listed.words.items()}
        return Positions(source, receiver, (source + receiver) / 2, words)

    def headers(self, options: ReadOptions, write_options: WriteOptions) -> OutputHeaders:
        listed, everywhere = self.listed, self.positions(np.arange(self.count))
        reader = self.survey.reader
        return ListHeaders(
            reader, options, write_options, everywhere, listed.template, listed.stations
        )

    def own(self, targets: Array) -> Array:
        is_gridded = self.survey.reader.grid is not None
        return np.full(len(targets), -1) if is_gridded else super().own(targets)


def rows_of(table: TraceTable, traces: Array) -> Positions:
    words = {name: values[traces] for name, values in table.words.items()}
    return Positions(table.source[traces], table.receiver[traces], table.midpoint[traces], words)
