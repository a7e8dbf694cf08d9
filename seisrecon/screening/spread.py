"""Where the live traces lie, as far as screening needs it: from a grid, or from positions."""

from dataclasses import dataclass

import numpy as np

from seisrecon.geometry.grid import Grid
from seisrecon.geometry.points import offsets_of
from seisrecon.traces import Array


@dataclass(frozen=True)
class Spread:
    """Traces are numbered as in `values[live]`."""

    live: Array  # (ensembles, *channel_shape)
    rows: Array  # (traces,) the ensemble of each
    offsets: Array | None  # (traces,) absolute; a stack has none
    stations: Array | None  # (traces,) numbers for the receivers, if the ensembles are shots
    is_around_source: bool  # whether each ensemble spreads out from one point, as a bin does not
    in_line: Array  # (traces,) whether the traces listed before and after lie on either side

    @classmethod
    def of(cls, grid: Grid, ensembles: Array, live: Array, positions: Array | None) -> "Spread":
        shaped = live.reshape(len(live), *grid.channel_shape)
        rows, channels = np.nonzero(live)
        if positions is not None:
            offsets = offsets_of(positions)
            receivers = positions[:, 2] + 1j * positions[:, 3]
            # A planted receiver repeats its coordinates. A towed one does not, and has no station.
            stations = np.unique(receivers, return_inverse=True)[1]
            return cls(shaped, rows, offsets, stations, True, _in_line(receivers))
        return cls(
            shaped,
            rows,
            None if grid.kind == "stack" else grid.distances(ensembles)[live],
            _stations_on(grid, ensembles[rows], channels) if grid.kind == "shots" else None,
            grid.kind in ("shots", "gather"),
            np.ones(len(rows), bool),
        )

    def least(self, values: Array) -> Array:
        """For each trace, the least of the values in its ensemble."""
        starts = np.flatnonzero(np.diff(self.rows, prepend=-1))
        return np.repeat(np.minimum.reduceat(values, starts), np.diff(starts, append=len(values)))


def _stations_on(grid: Grid, shots: Array, channels: Array) -> Array:
    shot_index = np.unravel_index(shots, grid.ensemble_shape)
    channel_index = np.unravel_index(channels, grid.channel_shape)
    stations = np.zeros(len(shots), np.int64)
    for direction, (shot, channel) in enumerate(zip(shot_index, channel_index, strict=True)):
        places = grid.axes[direction].positions[:, None] + grid.offsets(direction)
        steps = (places - places.min()) / (abs(grid.axes[grid.directions + direction].step) or 1)
        numbers = np.rint(steps).astype(np.int64)
        stations = stations * (numbers.max() + 1) + numbers[shot, channel]
    return stations


def _in_line(receivers: Array) -> Array:
    """False where a line ends or turns, and beside a gap of more than a few stations."""
    steps = np.diff(receivers, prepend=receivers[0], append=receivers[-1])
    return np.abs(np.diff(steps)) < 0.75 * np.maximum(np.abs(steps[1:]), np.abs(steps[:-1]))
