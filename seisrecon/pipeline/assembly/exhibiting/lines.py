"""Lines of output traces through a given one, and the recorded traces that lie along them.

A line is a list of runs, such as one receiver line of several shots, each an array of targets.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy.spatial import KDTree

from seisrecon.geometry.grid import Grid
from seisrecon.geometry.nearby import midpoint_offset
from seisrecon.geometry.planar import distinct
from seisrecon.geometry.points import ends_of
from seisrecon.pipeline.arrangement import Arrangement
from seisrecon.pipeline.assembly.exhibiting.census import Census
from seisrecon.pipeline.assembly.exhibiting.sides import RecordedSide, WrittenSide, sample
from seisrecon.pipeline.tables import present
from seisrecon.traces import Array

MOST_TRACES = 480  # across a panel
# Short runs are joined by their neighbours; a gather more readily, to set a new one beside others.
ENOUGH_TRACES, ENOUGH_IN_GATHERS, MOST_RUNS = 24, 100, 8
MOST_PROBES = 50_000
Line = list[Array]


def window(count: int, centre: int, length: int) -> Array:
    length = min(count, length)
    return np.arange(length) + np.clip(centre - length // 2, 0, count - length)


class GridLines:
    """An anchor is a cell of the output's grid or, where the input's own traces are written, of
    the gathers."""

    def __init__(self, recorded: RecordedSide, written: WrittenSide) -> None:
        self.recorded, self.written, self.survey = recorded, written, recorded.survey
        self.is_own = written.targets.grid is None
        self.grid: Grid = written.targets.grid or self.survey.placing.gathers
        halves = np.split(np.arange(len(self.grid.axes)), 2)
        self.across, self.within = (sorted(h, key=lambda a: -self.grid.shape[a]) for h in halves)

    def usual(self, anchor: int) -> list[Line]:
        grid, across, within = self.grid, self.across, self.within
        if grid.kind == "gather":
            return [self._block(anchor, within, whole=True)]
        if grid.kind == "stack":
            return [self._block(anchor, [axis]) for axis in (1, 0) if grid.shape[axis] > 1]
        if grid.kind == "binned" and grid.directions == 2:
            return [self._block(anchor, [axis, within[0]]) for axis in (1, 0)]
        orders = [within[0], across[0]], [across[0], within[0]]
        return [self._block(anchor, order) for order in orders if grid.shape[order[0]] > 1]

    def asked(self, anchor: int) -> list[Line]:
        """The lines among which is that of the anchor's record, inline or CDP."""
        grid = self.grid
        if grid.kind == "stack" or (grid.kind == "binned" and grid.directions == 2):
            return self.usual(anchor)
        return [self._block(anchor, self.within, whole=True)]

    def probes(self) -> Array:
        """An anchor in every gather, at the channel that was recorded most."""
        grid, cells = self.grid, self.anchors()
        if grid.kind == "stack":
            return sample(grid.size, MOST_PROBES)
        if self.is_own:
            cells = present(self.survey.in_gathers.index).cells
            return np.asarray(cells[np.diff(cells // grid.channels, prepend=-1) > 0])
        channel = np.bincount(cells % grid.channels).argmax()
        count = grid.ensembles if grid.kind == "shots" else MOST_PROBES
        return np.asarray(sample(grid.ensembles, count) * grid.channels + channel)

    def anchors(self) -> Array:
        """Cells of some recorded traces."""
        traces = self.recorded.traces(sample(self.recorded.count, 200))
        cells = (self.survey.gather_cells if self.is_own else self.survey.cells)(traces)
        return np.r_[cells[cells >= 0], self.grid.size // 2]

    def targets(self, cells: Array) -> Array:
        """-1 where a gather has no trace."""
        if not self.is_own:
            return cells
        traces, tables = self.survey.in_gathers.first_traces(cells), self.survey.tables
        if tables.gather_cells is not None or tables.dead is None:
            return traces
        dead = Arrangement(self.survey.reader, tables.dead).first_traces(cells)
        return np.where(traces >= 0, traces, dead)

    def near(self, line: Line) -> tuple[Array, Array]:
        """Pairs of a column of the line and a recorded trace in its cell."""
        targets = np.concatenate(line)
        arranged = self.written.targets.held if self.is_own else self.survey.on_grid
        columns, traces = arranged.traces_in(targets)
        is_live = slice(None) if arranged.index else self.recorded.holds(traces)
        return columns[is_live], traces[is_live]

    def _block(self, anchor: int, axes: Sequence[int], *, whole: bool = False) -> Line:
        """Runs along the first axis, side by side along the second."""
        shape = self.grid.shape
        index = [np.array(i) for i in np.unravel_index(anchor, shape)]
        run = index[axes[0]] = window(shape[axes[0]], int(index[axes[0]]), MOST_TRACES)
        for axis in axes[1:]:
            enough = ENOUGH_IN_GATHERS if axes[0] in self.within else ENOUGH_TRACES
            count = min(math.ceil(enough / len(run)), MOST_RUNS)
            count = MOST_TRACES // len(run) if whole else count
            index[axis] = window(shape[axis], int(index[axis]), count)[:, None]
        runs = map(self.targets, np.atleast_2d(np.ravel_multi_index(tuple(index), shape)))
        return [kept for run in runs if len(kept := self.written.kept(run[run >= 0]))]


class ListLines:
    """An anchor is a row of the list. Its runs are gathers, or rows of bins at one offset."""

    def __init__(self, recorded: RecordedSide, written: WrittenSide, census: Census) -> None:
        self.recorded, self.written, self.census = recorded, written, census
        self.ends = present(recorded.survey.tables.listed).coordinates
        if census.is_shot:
            found = [distinct(points)[1] for points in ends_of(self.ends)]
            self.groups = min(found, key=lambda which: np.count_nonzero(np.diff(which)))
            self.firsts = np.sort(np.unique(self.groups, return_index=True)[1])
        else:
            self.numbers = census.bins.numbers(census.bins.midpoints(self.ends))

    def usual(self, anchor: int) -> list[Line]:
        if not self.census.is_shot:
            return [self._row(anchor, d) for d in ((0,) if self.census.bins.is_line else (1, 0))]
        place = int(np.argmax(self.groups[self.firsts] == self.groups[anchor]))
        firsts = self.firsts[window(len(self.firsts), place, 3)]
        count = np.count_nonzero(self.groups == self.groups[anchor])
        return [self._gathers(firsts if 3 * count <= MOST_TRACES else np.array([anchor]))]

    def asked(self, anchor: int) -> list[Line]:
        return [self._gathers(np.array([anchor]))] if self.census.is_shot else self.usual(anchor)

    def probes(self) -> Array:
        return self.firsts if self.census.is_shot else sample(len(self.ends), MOST_PROBES)

    def anchors(self) -> Array:
        return sample(len(self.ends), 12)

    def targets(self, anchors: Array) -> Array:
        return anchors

    def near(self, line: Line) -> tuple[Array, Array]:
        """Recorded traces within half a step of a column, in midpoint and in offset."""
        points = midpoint_offset(self.ends[np.concatenate(line)], 1)
        steps = np.abs(np.diff(points, axis=0))
        reach = [np.median(np.hypot(*steps[:, i : i + 2].T)) if len(steps) else 0 for i in (0, 2)]
        if not self.census.is_shot:  # the step to the next offset in the bin
            x, y = (each == each[line[0][0]] for each in self.numbers)
            apart = np.hypot(*(midpoint_offset(self.ends[x & y], 1)[:, 2:] - points[0, 2:]).T)
            reach[1] = apart[apart > 1e-3].min(initial=max(np.hypot(*points[0, 2:]) / 2, reach[0]))
        scale = 2 / np.repeat(np.maximum(reach, 0.05 * min(self.census.bins.size)), 2)
        tree, found = KDTree(points * scale), []
        for traces, ends in self.recorded.blocks():
            own = midpoint_offset(ends, 1) * scale
            is_close = ((own > tree.mins - 1) & (own < tree.maxes + 1)).all(axis=1)
            columns = tree.query(own[is_close], p=np.inf, distance_upper_bound=0.99)[1]
            found.append(np.array([columns, traces[is_close]])[:, columns < len(points)])
        columns, traces = np.concatenate(found, axis=1)
        return columns, traces

    def _gathers(self, members: Array) -> Line:
        runs = [self.written.kept(np.flatnonzero(self.groups == self.groups[m])) for m in members]
        return [run[window(len(run), len(run) // 2, MOST_TRACES)] for run in runs if len(run)]

    def _row(self, anchor: int, direction: int) -> Line:
        along, across = self.numbers[direction], self.numbers[1 - direction]
        rows = self.written.kept(np.flatnonzero(across == across[anchor]))
        offsets = midpoint_offset(self.ends[np.r_[anchor, rows]], 1)[:, 2:]
        rows = rows[np.lexsort((np.hypot(*(offsets[1:] - offsets[0]).T), along[rows]))]
        rows = rows[np.unique(along[rows], return_index=True)[1]]
        centre = int(np.searchsorted(along[rows], along[anchor]))
        return [rows[window(len(rows), centre, MOST_TRACES)]] if len(rows) else []
