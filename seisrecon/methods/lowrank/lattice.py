"""The offsets of a grid as whole numbers, on a lattice fine enough to hold them all."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from seisrecon.geometry.grid import Grid
from seisrecon.traces import Array

FINEST = 4  # lattice points per channel
MOST_DIVISIONS = 8
TOLERANCE = 0.1  # channels by which an offset may miss its lattice point


@dataclass(frozen=True)
class Direction:
    """Along one direction, channel r of ensemble s has lattice point first[s] + fineness * r."""

    ensembles: int
    channels: int
    lead: Array  # (ensembles,) the offset of channel 0 in channels, less the smallest such
    first: Array  # (ensembles,)
    fineness: int
    step: float  # between channels, in the survey's units
    ensemble_step: float
    offsets: Array  # of each lattice point, in the survey's units
    midpoint_shift: Array  # of each lattice point: midpoint − ensemble, in ensemble steps, from 0

    @property
    def points(self) -> Array:
        """The lattice point of every trace, as (ensembles, channels)."""
        return self.first[:, None] + self.fineness * np.arange(self.channels)

    @property
    def midpoint_divisions(self) -> int:
        """Into how many parts the source interval must be cut for midpoints to fall on them."""
        for parts in range(1, MOST_DIVISIONS):
            if (
                np.abs(parts * self.midpoint_shift - np.rint(parts * self.midpoint_shift)).max()
                < 0.1
            ):
                return parts
        return MOST_DIVISIONS


POINT = Direction(1, 1, np.zeros(1), np.zeros(1, int), 1, 1.0, 1.0, np.zeros(1), np.zeros(1))


@lru_cache(maxsize=8)
def directions(grid: Grid) -> tuple[Direction, Direction]:
    """Both directions of the grid; the second of a line is a single point."""
    return _direction(grid, 0), _direction(grid, 1) if grid.directions == 2 else POINT


def _direction(grid: Grid, number: int) -> Direction:
    ensemble, channel = grid.axes[number], grid.axes[grid.directions + number]
    start = grid.offsets(number)[:, 0]
    step = channel.step if channel.count > 1 else ensemble.step
    lead = start / step - (start / step).min()
    misses = [np.abs(lead * q - np.rint(lead * q)).max() / q for q in range(1, FINEST + 1)]
    fineness = next((q for q, miss in enumerate(misses, 1) if miss <= TOLERANCE), FINEST)
    first = np.rint(lead * fineness).astype(int)
    points = np.arange(first.max() + fineness * (channel.count - 1) + 1)
    offsets = ((start / step).min() + points / fineness) * step * (grid.kind != "stack")
    shift = offsets / (2 * ensemble.step) * (ensemble.name[0] == "s" and ensemble.count > 1)
    return Direction(
        ensemble.count,
        channel.count,
        lead,
        first,
        fineness,
        step,
        ensemble.step,
        offsets,
        shift - shift.min(),
    )


def windows(table: Array, x: Direction, y: Direction, ensembles: Array) -> Array:
    """A table over the lattice, read at every trace of these ensembles."""
    spans = x.fineness * (x.channels - 1) + 1, y.fineness * (y.channels - 1) + 1
    if len(ensembles) == 1:  # a view, which spares large data a pass
        i, j = x.first[int(ensembles[0]) // y.ensembles], y.first[int(ensembles[0]) % y.ensembles]
        return table[None, i : i + spans[0] : x.fineness, j : j + spans[1] : y.fineness]
    sx, sy = np.divmod(ensembles, y.ensembles)
    views = np.lib.stride_tricks.sliding_window_view(table, spans)
    return views[:, :, :: x.fineness, :: y.fineness][x.first[sx], y.first[sy]]
