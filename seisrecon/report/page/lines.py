"""Which lines of output traces the page shows, and the recorded traces that lie along them.

A line is a list of runs, such as one receiver line of several shots, each an array of output ids.
An anchor is the id of a trace that a line passes through.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from functools import cached_property
from itertools import compress

import numpy as np
from scipy.spatial import KDTree

from seisrecon.geometry.grid import Grid
from seisrecon.geometry.planar import distinct, neighbour_distance
from seisrecon.geometry.points import ends_of
from seisrecon.report.page.coverage import Coverage, TracePositions
from seisrecon.report.page.files import sample
from seisrecon.traces import Array

MOST_TRACES = 480  # across a panel
# Short runs are joined by their neighbours; a gather more readily, to set a new one beside others.
ENOUGH_TRACES, ENOUGH_IN_GATHERS, MOST_RUNS = 24, 100, 8
MOST_CANDIDATES = 16
WORDS = {"record": "record", "inline": "inline", "cdp": "CDP"}
Line = list[Array]


def window(count: int, centre: int, length: int) -> Array:
    length = min(count, length)
    return np.arange(length) + np.clip(centre - length // 2, 0, count - length)


class Lines(ABC):
    def __init__(self, coverage: Coverage) -> None:
        self.coverage, self.run, self.after = coverage, coverage.run, coverage.run.after

    @abstractmethod
    def through(self, anchor: int) -> list[Line]:
        """One line in each direction."""

    @abstractmethod
    def gathers(self, anchor: int) -> list[Line]:
        """The lines among which is that of the anchor's record, inline or CDP."""

    @abstractmethod
    def ensemble(self, anchor: int) -> Array:
        """All the traces of the anchor's shot or bin."""

    def chosen(self) -> tuple[list[Line], list[str]]:
        """The lines of --show, or else those on which most was done; and any warnings."""
        lines, warnings = self._asked() if self.run.settings.show else ([], [])
        if self.run.denoise or not self.coverage.is_new.any():
            lines = lines or self._most_repaired()
        return lines or self._central(), warnings

    def recorded_along(self, line: Line) -> tuple[Array, Array]:
        """Pairs of a column of the line and the recorded trace at it, or those near it."""
        blocks = (self.coverage.positions(*block) for block in self.run.before.blocks())
        return self._near(np.concatenate(line), blocks)

    def _asked(self) -> tuple[list[Line], list[str]]:
        words = ["record"] if self.run.is_shot else ["cdp"] * self.coverage.is_line + ["inline"]
        anchors, after = self._probes(), self.after
        numbers = after.numbers(anchors)
        word = next((word for word in words if word in numbers), None)
        if word is None:
            return [], [f"--show had no effect, since the output has no {WORDS[words[0]]} numbers."]
        chosen, absent = [], []
        for number in dict.fromkeys(self.run.settings.show):
            own = anchors[numbers[word] == number]
            own = own[sample(len(own), MOST_CANDIDATES)]
            found = [line for anchor in own for line in self.gathers(int(anchor)) if line]
            matching = [np.mean(after.numbers(line[0]).get(word) == number) for line in found]
            if found:
                best = compress(found, np.equal(matching, max(matching)))
                chosen.append(max(best, key=self._score))
            else:
                absent.append(str(number))
        warning = (
            f"--show: the output has no {WORDS[word]} {' or '.join(absent)}; its {WORDS[word]} "
            f"numbers run from {numbers[word].min()} to {numbers[word].max()}."
        )
        return chosen, [warning] * bool(absent)

    def _probes(self, most: int = 50_000) -> Array:
        """An anchor in each ensemble that the sample reaches."""
        found, firsts = self.coverage.after, sample(len(self.coverage.after.ids), most)
        if self.run.is_shot:
            firsts = np.unique(distinct(self._keys(found)[0])[1], return_index=True)[1]
        return np.sort(found.ids[firsts])

    def _most_repaired(self, most: int = 3) -> list[Line]:
        """The gathers with most repairs, and with as many kinds of them as there are."""
        edits, recorded = self.run.edits, self.coverage.recorded
        rows = np.flatnonzero(self.run.is_edited(recorded))
        if not len(rows):
            return []
        ids, chosen = self.coverage.after.ids[rows], list[Line]()
        gathers = distinct(self._keys(self.coverage.after)[0][rows])[1]
        reasons = edits.reasons[np.searchsorted(edits.traces, recorded[rows])]
        weight = 1 / np.bincount(reasons)[reasons]
        while len(chosen) < most and weight.any():
            own = np.flatnonzero(gathers == np.bincount(gathers, weight).argmax())
            chosen.append(self.gathers(int(ids[own[len(own) // 2]]))[0])
            weight[np.isin(reasons, reasons[own])] /= 4
            weight[np.isin(ids, np.concatenate([ids[own], *chosen[-1]]))] = 0
        return list(filter(None, chosen))

    def _central(self) -> list[Line]:
        """The best line in each direction."""
        ids = self.coverage.after.ids
        found = [self.through(int(anchor)) for anchor in ids[sample(len(ids), MOST_CANDIDATES)]]
        return [line for own in zip(*found, strict=True) if (line := max(own, key=self._score))]

    def _score(self, line: Line) -> float:
        """Highest for a long and central line that has both new traces and recorded ones."""
        if not line:
            return -1
        ids, everywhere = np.concatenate(line), self.coverage.after.midpoints
        near = len(np.unique(self._near(ids, [self.coverage.before])[0])) / len(ids)
        mix = min(near, float(np.mean(self.run.recorded_at(ids) < 0))) + 0.2 * near + 0.01
        radius = np.abs(everywhere - everywhere.mean()).max() or 1
        away = abs(self._positions(ids).midpoints.mean() - everywhere.mean())
        return float(mix * np.sqrt(len(ids)) / (1 + 2 * away / radius))

    def _keys(self, found: TracePositions) -> tuple[Array, Array]:
        """The position of each trace's ensemble, and its position within it."""
        if self.run.gather_end is None:
            return found.midpoints, found.offsets
        ends = found.sources, found.sources + found.offsets
        return ends[self.run.gather_end].round(2), ends[1 - self.run.gather_end]

    def _positions(self, ids: Array) -> TracePositions:
        return self.coverage.positions(ids, self.after.coordinates(ids))

    @cached_property
    def stations(self) -> Array:
        """The positions of the sample's ensembles."""
        return distinct(self._keys(self.coverage.after)[0])[0]

    @cached_property
    def _ensemble_spacing(self) -> tuple[float, float]:
        if not self.run.is_shot:
            return self.run.bins.size
        return (neighbour_distance(self.stations) or np.inf,) * 2

    def _near(self, ids: Array, recorded: Iterable[TracePositions]) -> tuple[Array, Array]:
        """A column without a recorded trace of its own takes those within half a step."""
        own = self.run.recorded_at(ids)
        pairs, is_open = [np.array([np.flatnonzero(own >= 0), own[own >= 0]])], own < 0
        if is_open.any():
            members = self._positions(self.ensemble(int(ids[len(ids) // 2])))
            within = distinct(self._keys(members)[1])[0]
            step = neighbour_distance(within) or np.inf
            scale = 2 / np.array([*self._ensemble_spacing, step, step])

            def points(found: TracePositions) -> Array:
                return np.asarray(np.column_stack(self._keys(found)).view(float) * scale)

            tree = KDTree(points(self._positions(ids[is_open])))
            for found in recorded:
                at = points(found)
                is_close = ((at > tree.mins - 1) & (at < tree.maxes + 1)).all(axis=1)
                is_close[is_close] = ~np.isin(found.ids[is_close], own)
                rows = tree.query(at[is_close], p=np.inf, distance_upper_bound=0.99)[1]
                columns = np.flatnonzero(is_open)[rows[rows < tree.n]]
                pairs.append(np.array([columns, found.ids[is_close][rows < tree.n]]))
        columns, traces = np.concatenate(pairs, axis=1)
        return columns, traces


class GridLines(Lines):
    """Runs follow the grid's axes."""

    def __init__(self, coverage: Coverage, grid: Grid) -> None:
        super().__init__(coverage)
        self.grid, halves = grid, np.split(np.arange(len(grid.axes)), 2)
        self.across, self.within = (sorted(h, key=lambda a: -grid.shape[a]) for h in halves)

    def through(self, anchor: int) -> list[Line]:
        grid, across, within = self.grid, self.across, self.within
        if grid.kind == "gather":
            return [self._block(anchor, within, whole=True)]
        if grid.kind == "stack":
            return [self._block(anchor, [axis]) for axis in (1, 0) if grid.shape[axis] > 1]
        if grid.kind == "binned" and grid.directions == 2:
            return [self._block(anchor, [axis, within[0]]) for axis in (1, 0)]
        orders = [within[0], across[0]], [across[0], within[0]]
        return [self._block(anchor, order) for order in orders if grid.shape[order[0]] > 1]

    def gathers(self, anchor: int) -> list[Line]:
        grid = self.grid
        if grid.kind == "stack" or (grid.kind == "binned" and grid.directions == 2):
            return self.through(anchor)
        return [self._block(anchor, self.within, whole=True)]

    def ensemble(self, anchor: int) -> Array:
        channels = self.grid.channels
        return anchor // channels * channels + np.arange(channels)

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
        runs = np.atleast_2d(np.ravel_multi_index(tuple(index), shape))
        return [live for run in runs if len(live := self.after.live(run))]


class ListedGathers(Lines):
    """Runs are whole shot or receiver gathers, in the order of their channels."""

    def through(self, anchor: int) -> list[Line]:
        if 3 * len(self.ensemble(anchor)) > MOST_TRACES:
            return self.gathers(anchor)
        firsts = self._probes()
        firsts = firsts[window(len(firsts), int(np.searchsorted(firsts, anchor, "right")) - 1, 3)]
        return [[self._run(int(first)) for first in firsts]]

    def gathers(self, anchor: int) -> list[Line]:
        return [[self._run(anchor)]]

    def ensemble(self, anchor: int) -> Array:
        end = self.run.gather_end or 0
        station = ends_of(self.after.coordinates(np.array([anchor])))[end]
        return self.after.where(lambda ends: ends_of(ends)[end] == station)

    def _run(self, anchor: int) -> Array:
        ids = self.ensemble(anchor)
        if (channels := self.after.numbers(ids).get("channel")) is not None:
            ids = ids[np.argsort(channels, kind="stable")]
        return np.asarray(ids[window(len(ids), int(np.argmax(ids == anchor)), MOST_TRACES)])


class ListedBins(Lines):
    """A run is a row of bins, with the trace of each that is nearest to the anchor's offset."""

    def through(self, anchor: int) -> list[Line]:
        return [[self._row(anchor, d)] for d in ((0,) if self.coverage.is_line else (1, 0))]

    def gathers(self, anchor: int) -> list[Line]:
        return self.through(anchor)

    def ensemble(self, anchor: int) -> Array:
        own = self._bins(self.after.coordinates(np.array([anchor])))
        return self.after.where(lambda ends: (self._bins(ends) == own).all(axis=0))

    def _bins(self, ends: Array) -> Array:
        return np.array(self.run.bins.numbers(self.run.bins.midpoints(ends)))

    def _row(self, anchor: int, direction: int) -> Array:
        own = self._positions(np.array([anchor]))
        place = np.ravel(self.run.bins.numbers(own.midpoints))
        ids = self.after.where(lambda ends: self._bins(ends)[1 - direction] == place[1 - direction])
        found = self._positions(ids)
        along = self.run.bins.numbers(found.midpoints)[direction]
        order = np.lexsort((np.abs(found.offsets - own.offsets), along))
        numbers, firsts = np.unique(along[order], return_index=True)
        centre = int(np.searchsorted(numbers, place[direction]))
        return np.asarray(ids[order[firsts]][window(len(firsts), centre, MOST_TRACES)])


def lines_of(coverage: Coverage) -> Lines:
    if grid := coverage.run.after.grid:
        return GridLines(coverage, grid)
    return (ListedGathers if coverage.run.is_shot else ListedBins)(coverage)
