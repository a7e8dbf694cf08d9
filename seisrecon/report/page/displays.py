"""What the QC page shows, each part read from the files when it is first asked for."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from seisrecon.geometry.grid import Grid
from seisrecon.geometry.points import offsets_of
from seisrecon.report.page.coverage import Coverage
from seisrecon.report.page.files import RunFiles, sample
from seisrecon.report.page.lines import Line, Lines, lines_of
from seisrecon.report.page.processing import Gain
from seisrecon.report.page.sections import Section, edited_section, hidden_section, line_section
from seisrecon.report.page.stacks import Stacks
from seisrecon.traces import Array

MOST_IN_SLICE = 400  # entries along a side


class FrequencySlice(NamedTuple):
    before: Array
    after: Array
    axes: tuple[str, str]  # across and down


class Displays:
    """The page's gathers, stacks and maps. None of them grows with the survey."""

    def __init__(self, run: RunFiles) -> None:
        self.run, self.sampling, self.unit = run, run.sampling, run.unit

    @cached_property
    def coverage(self) -> Coverage:
        return Coverage(self.run)

    @property
    def warnings(self) -> list[str]:
        """About the gathers that --show asked for."""
        if not self.run.settings.show:
            return []
        if self.sampling.is_slice:
            return ["--show had no effect, since a slice has no gathers."]
        return self._chosen[1]

    @cached_property
    def gathers(self) -> list[Section]:
        if self.sampling.is_slice:
            return []
        return [line_section(self._lines, line, self._gain) for line in self._chosen[0]]

    @cached_property
    def hidden(self) -> Section | None:
        return hidden_section(self.run, self.run.hidden, self._gain) if self.run.hidden else None

    @cached_property
    def edited(self) -> Section | None:
        if self.sampling.is_slice or not len(self.run.edits.traces):
            return None
        return edited_section(self.run, self._gain)

    @property
    def is_one_gather(self) -> bool:
        return self.run.is_shot and len(self._lines.stations) == 1

    @cached_property
    def stacks(self) -> Stacks | None:
        if self.sampling.is_slice or self.is_one_gather:
            return None
        return Stacks(self.coverage, self._gain)

    @cached_property
    def frequency_slice(self) -> FrequencySlice | None:
        """A corner of it, as the matrix that the paper shows."""
        run, grid = self.run, self.run.after.grid
        if not (self.sampling.is_slice and grid):
            return None
        matrix = _matrix(grid)
        cells, places = np.unique(matrix, return_inverse=True)
        after, own = run.after.read(cells)[:, 0], run.recorded_at(cells)
        before = np.zeros_like(after)
        before[own >= 0] = run.before.read(own[own >= 0])[:, 0]
        places = places.reshape(matrix.shape)
        axes = ", ".join(grid.names[1::2]), ", ".join(grid.names[::2])
        return FrequencySlice(before[places], after[places], axes)

    @cached_property
    def _lines(self) -> Lines:
        return lines_of(self.coverage)

    @cached_property
    def _chosen(self) -> tuple[list[Line], list[str]]:
        return self._lines.chosen()

    @cached_property
    def _gain(self) -> Gain:
        ids, before = self.coverage.before.ids, self.run.before
        traces = ids[sample(len(ids), most=600)]
        return Gain(before.read(traces), offsets_of(before.coordinates(traces)))


def _matrix(grid: Grid) -> Array:
    """Cells as (sx, rx) by (sy, ry) where there are four axes."""

    def thinned(count: int, most: int) -> Array:
        return np.arange(0, count, count // most + 1)

    if grid.directions == 1:
        rows, columns = (thinned(count, MOST_IN_SLICE) for count in grid.shape)
        return np.asarray(rows[:, None] * grid.channels + columns)
    rx, ry = (thinned(count, 60) for count in grid.channel_shape)
    sx, sy = (
        np.arange(min(grid.shape[d], MOST_IN_SLICE // len(r))) for d, r in enumerate((rx, ry))
    )
    mesh = np.ix_(sx, rx, sy, ry)
    cells = np.ravel_multi_index((mesh[0], mesh[2], mesh[1], mesh[3]), grid.shape)
    return np.reshape(cells, (len(sx) * len(rx), -1))
