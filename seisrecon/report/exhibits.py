"""The few traces that the QC page shows, picked out as the output streams by."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from seisrecon.geometry.grid import Axis, Grid
from seisrecon.geometry.placement import WorldMap
from seisrecon.traces import Array, Positions, Sampling

MOST_TRACES = 500  # across a picture
MOST_STATIONS = 40_000
NEW, RECORDED, REPAIRED = range(3)
AXIS_NAMES = {"s": "source", "r": "receiver", "m": "midpoint", "h": "offset"}


@dataclass
class Section:
    """The traces of some cells, before and after."""

    title: str
    axis: Axis
    cells: Array
    positions: Array
    before: Array = field(init=False)
    after: Array = field(init=False)


class Exhibits:
    def __init__(
        self,
        grid: Grid,
        sampling: Sampling,
        is_usable: Callable[[Array], Array],
        marks: Array,
        peak_bin: int,
    ) -> None:
        """`marks` are cells known to need repair, and `peak_bin` the frequency to show."""
        self.grid, self.sampling = grid, sampling
        self.is_usable, self.peak_bin = is_usable, peak_bin
        self.sections = [] if sampling.is_slice else self._choose_sections(marks)
        for section in self.sections:
            section.before, section.after = np.zeros((2, len(section.cells), sampling.count), "f4")
        self.slice_cells = _matrix_crop(grid)
        self.slice_before, self.slice_after = np.zeros((2, *self.slice_cells.shape), np.complex64)
        phases = -2j * np.pi * peak_bin * np.arange(sampling.count) / sampling.count
        self.harmonic = np.exp(phases).astype(np.complex64)
        self.singular_values = np.zeros(0)
        self.status = np.zeros((0, 0), np.uint8)
        self.stations: dict[int, Positions] = {}

    def add(self, ensembles: Array, traces: Array, *, recorded: bool) -> None:
        """`traces` is (ensembles, channels, samples), from the input or from the output."""
        if not len(ensembles):
            return

        def pick(cells: Array) -> tuple[Array, Array]:
            ensemble, channel = np.divmod(cells, self.grid.channels)
            here = np.isin(ensemble, ensembles)
            return here, traces[np.searchsorted(ensembles, ensemble[here]), channel[here]]

        for section in self.sections:
            here, picked = pick(section.cells)
            (section.before if recorded else section.after)[here] = picked
        here, picked = pick(self.slice_cells)
        (self.slice_before if recorded else self.slice_after)[here] = picked @ self.harmonic

    def mark(self, world: WorldMap, recorded: Array, repaired_cells: Array) -> None:
        """Note what became of each trace, on a sample of the ensembles and channels."""
        grid = self.grid
        rows, columns = (
            _thinned(count, 2 * MOST_TRACES) for count in (grid.ensembles, grid.channels)
        )
        cells = rows[:, None] * grid.channels + columns
        self.status = np.where(np.isin(cells, repaired_cells), REPAIRED, self.is_usable(cells))
        ensembles = _thinned(grid.ensembles, MOST_STATIONS)
        kinds = np.isin(ensembles, recorded).astype(int)
        kinds[np.isin(ensembles, repaired_cells // grid.channels)] = REPAIRED
        for kind in (NEW, RECORDED, REPAIRED):
            self.stations[kind] = world.locate(grid, ensembles[kinds == kind] * grid.channels)

    def _choose_sections(self, marks: Array) -> list[Section]:
        """One line of traces within an ensemble and one across them, where most was done."""
        grid, rng = self.grid, np.random.default_rng(0)
        anchors = np.r_[
            marks[:: len(marks) // 40 + 1], grid.size // 2, rng.integers(0, grid.size, 60)
        ]
        sections = []
        for half in (range(grid.directions), range(grid.directions, len(grid.axes))):
            along = max(half, key=lambda axis: grid.shape[axis])
            if grid.shape[along] < 2:
                continue
            lines = [self._line(int(anchor), along) for anchor in anchors]
            cells = max(lines, key=lambda line: self._interest(line, marks))
            index = np.unravel_index(cells, grid.shape)
            fixed = [
                f"{axis.name} = {round(axis.positions[index[a][0]], 1) + 0:g}"
                for a, axis in enumerate(grid.axes)
                if a != along and axis.count > 1
            ]
            axis = grid.axes[along]
            title = f"Along {AXIS_NAMES[axis.name[0]]}s" + (
                f", at {', '.join(fixed)}" if fixed else ""
            )
            sections.append(Section(title, axis, cells, axis.positions[index[along]]))
        return sections

    def _line(self, anchor: int, along: int) -> Array:
        index: list[Any] = list(np.unravel_index(anchor, self.grid.shape))
        length = min(self.grid.shape[along], MOST_TRACES)
        start = np.clip(index[along] - length // 2, 0, self.grid.shape[along] - length)
        index[along] = start + np.arange(length)
        return np.asarray(np.ravel_multi_index(tuple(index), self.grid.shape))

    def _interest(self, cells: Array, marks: Array) -> float:
        fill = self.is_usable(cells).mean()
        return float(min(fill, 1 - fill) + 0.1 * fill + 0.2 * np.isin(cells, marks).any())


def _thinned(count: int, most: int) -> Array:
    return np.arange(0, count, count // most + 1)


def _matrix_crop(grid: Grid) -> Array:
    """The cells of a corner of the slice, as (sx, rx) by (sy, ry) where there are four axes."""
    if grid.directions == 1:
        return _thinned(grid.shape[0], MOST_TRACES)[:, None] * grid.channels + _thinned(
            grid.shape[1], MOST_TRACES
        )
    picks = []
    for d in range(2):
        channels = _thinned(grid.channel_shape[d], 60)
        picks.append(
            (np.arange(min(grid.ensemble_shape[d], MOST_TRACES // len(channels))), channels)
        )
    (sx, rx), (sy, ry) = picks
    mesh = np.ix_(sx, rx, sy, ry)
    cells = np.ravel_multi_index((mesh[0], mesh[2], mesh[1], mesh[3]), grid.shape)
    return np.reshape(cells, (len(sx) * len(rx), -1))
