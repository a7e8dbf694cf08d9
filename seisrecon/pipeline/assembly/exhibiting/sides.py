"""The input and the output as the page sees them: traces with positions and numbers."""

from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property

import numpy as np

from seisrecon.errors import InputError
from seisrecon.formats.headers.numbering import counted_bins
from seisrecon.formats.headers.output import OutputHeaders
from seisrecon.formats.headers.words import WordMap
from seisrecon.geometry.planar import thin
from seisrecon.pipeline.arrangement import READING, is_among
from seisrecon.pipeline.assembly.finishing import Finished, Finisher
from seisrecon.pipeline.survey import Survey
from seisrecon.pipeline.tables import present
from seisrecon.settings.model import Settings
from seisrecon.traces import Array

BLOCK = 200_000  # positions at a time
NUMBERS = ("record", "channel", "inline", "crossline", "cdp")


def sample(count: int, most: int) -> Array:
    """Sorted numbers under `count`: all, or `most` at random."""
    if count <= 4 * most:
        return thin(np.arange(count), most)
    edges = np.arange(most + 1) * (count / most)  # one from each stretch, so that none repeats
    return np.random.default_rng(0).integers(edges[:-1].astype(int), edges[1:].astype(int))


def streamed(ids: Array, finished: Finished, unit: int) -> tuple[slice, Array]:
    """Which of the sorted `ids` are in this run of the output, and their rows in it."""
    first = int(finished.units[0]) * unit
    part = slice(*np.searchsorted(ids, [first, first + len(finished.traces)]))
    return part, ids[part] - first


class RecordedSide:
    """The live traces that were screened. A gridded file has `count` cells that may hold one."""

    def __init__(self, survey: Survey) -> None:
        self.survey, self.index = survey, survey.in_gathers.index
        self.channels, self.gathers = survey.placing.gathers.channels, survey.findings.recorded
        self.count = len(self.index.traces) if self.index else len(self.gathers) * self.channels

    def traces(self, rows: Array) -> Array:
        if self.index:
            return np.asarray(self.index.traces[rows])
        cells = self.gathers[rows // self.channels] * self.channels + rows % self.channels
        return np.asarray(cells[self.holds(cells)])

    def holds(self, cells: Array) -> Array:
        """For a gridded file."""
        is_usable = present(self.survey.tables.usable).holds(cells, self.channels)
        return is_usable | is_among(cells, self.survey.findings.noisy)

    def blocks(self) -> Iterator[tuple[Array, Array]]:
        """Traces and their coordinates."""
        for first in range(0, self.count, BLOCK):
            if len(traces := self.traces(np.arange(first, min(first + BLOCK, self.count)))):
                yield traces, self.survey.coordinates(traces)

    def read(self, traces: Array) -> Array:
        if not len(traces):
            return np.zeros((0, self.survey.placing.sampling.count), np.float32)
        with READING:
            return self.survey.reader.read(traces)

    def numbers(self, traces: Array) -> dict[str, Array]:
        if table := self.survey.reader.table():
            words = {name: values[traces] for name, values in table.words.items()}
            return _stated(words) | {"trace": traces + 1}
        return _of_cells(self.survey, traces)


class WrittenSide:
    def __init__(self, finisher: Finisher, settings: Settings) -> None:
        self.finisher, self.targets, self.settings = finisher, finisher.targets, settings

    def kept(self, targets: Array) -> Array:
        return np.asarray(targets[~is_among(targets, self.finisher.omitted)])

    def coordinates(self, targets: Array) -> Array:
        return self.targets.points(targets).coordinates

    def is_held(self, targets: Array) -> Array:
        """Whether a live trace lies at each."""
        if self.targets.held.index is None:
            return RecordedSide(self.finisher.survey).holds(targets)
        return self.targets.held.first_traces(targets) >= 0

    def numbers(self, targets: Array) -> dict[str, Array]:
        """As a SEG-Y output has them. Bins without numbers are counted from 1."""
        grid, survey = self.targets.grid, self.finisher.survey
        places = {"trace": targets + 1 - np.searchsorted(self.finisher.omitted, targets)}
        if grid and grid.kind == "stack" and not self._has_bin_numbers:
            return counted_bins(grid, targets)
        if self._headers is None and grid:
            return _of_cells(survey, targets)
        if self._headers is None:
            return _stated(self.targets.positions(targets).words) | places
        targets, rows = np.unique(targets, return_inverse=True)
        own, words = self.targets.own(targets), WordMap(self.finisher.work.settings)
        if grid and grid.kind == "binned":
            own = np.full(len(own), -1)  # a recorded trace need not have its bin's numbers
        with READING:
            headers = self._headers.make(targets, own, own < 0, 0)[rows]
        return _stated({n: words[n].get(headers).astype(np.int64) for n in NUMBERS}) | places

    @cached_property
    def _has_bin_numbers(self) -> bool:
        table = self.finisher.survey.reader.table()
        return table is None or bool(_stated(table.words).keys() & {"inline", "cdp"})

    @cached_property
    def _headers(self) -> OutputHeaders | None:
        work = self.finisher.work
        if self.finisher.headers is None and work.reader.grid is None:
            with suppress(InputError):  # what SEG-Y cannot hold is no fault of an HDF5 output
                return self.targets.headers(work.settings, self.settings)
        return self.finisher.headers


def _of_cells(survey: Survey, cells: Array) -> dict[str, Array]:
    words = survey.placing.world.locate(survey.grid, cells).words
    if survey.grid.names[0] == "sx":
        words = {"record": cells // survey.grid.channels + 1} | words
    return _stated(words)


def _stated(words: dict[str, Array]) -> dict[str, Array]:
    return {name: words[name] for name in NUMBERS if name in words and words[name].any()}
