"""What a trace's levels are expected to be: from its offset, its neighbours and its station."""

import math
from dataclasses import dataclass

import numpy as np

from seisrecon.geometry.grid import Grid
from seisrecon.geometry.points import offsets_of
from seisrecon.screening.envelopes import evenly
from seisrecon.screening.neighbours import find_neighbours
from seisrecon.traces import Array

FEWEST = 4  # traces that make a median worth comparing with
STRONGEST_RECEIVER = math.log(36)
OFFSET_BINS = 256
SAMPLE = 50_000  # traces that survey-wide medians are taken from
IN_A_BIN = 400  # the same for the median at one offset
CHUNK = 16_384  # cells whose neighbours are found at once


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


def offset_trend(spread: Spread, levels: Array) -> Array:
    """The survey's median levels at each trace's offset, where enough ensembles share it."""
    distances = spread.offsets
    if distances is None or len(spread.live) < FEWEST:
        return typical(levels)
    # Bins are finest near the source, where the levels change fastest.
    bins = np.rint(OFFSET_BINS * np.sqrt(distances / (distances.max() or 1))).astype(np.int16)
    order = np.argsort(bins, kind="stable")
    starts = [0]
    for start in np.flatnonzero(np.diff(bins[order])) + 1:
        if start - starts[-1] >= FEWEST and len(bins) - start >= FEWEST:
            starts.append(int(start))
    groups = np.split(order, starts[1:])
    curve = np.array([typical(levels[some_rows(group, IN_A_BIN)]) for group in groups])
    if len(curve) > 2:
        # A streamer channel that is always noisy has an offset to itself.
        curve[1:-1] = np.median([curve[:-2], curve[1:-1], curve[2:]], axis=0)
    which = np.empty_like(order)
    which[order] = np.repeat(np.arange(len(groups)), np.diff(starts, append=len(order)))
    return curve.take(which, axis=0)


def neighbour_medians(live: Array, table: Array, count: int, wanted: Array | None = None) -> Array:
    """Medians of the table over each wanted trace's neighbours, or the survey if it has few."""
    wanted = np.ones(len(table), bool) if wanted is None else wanted
    out = np.empty_like(table)
    out[:] = typical(table)
    firsts = np.r_[0, np.cumsum(live.reshape(len(live), -1).sum(axis=1))]
    step = max(CHUNK // live[0].size, 1)
    for start in range(0, len(live), step):
        part = slice(firsts[start], firsts[min(start + step, len(live))])
        if wanted[part].any():
            neighbours = find_neighbours(live[start : start + step], count)
            rows = np.flatnonzero(wanted[part] & (neighbours.found >= FEWEST))
            out[part][rows] = neighbours.median(table[part], rows)
    return out


def receiver_gains(spread: Spread, excess: Array) -> Array:
    """How much louder than its neighbours each trace's station is in most shots."""
    stations = spread.stations
    if stations is None:
        return np.zeros_like(excess)
    gains = np.clip(excess, 0, STRONGEST_RECEIVER)
    # One sort orders the traces by station and, within it, by gain.
    order = np.argsort(stations + gains / (2 * STRONGEST_RECEIVER))
    starts = np.flatnonzero(np.diff(stations[order], prepend=-1))
    counts = np.diff(starts, append=len(order))
    medians = gains[order[starts + (counts - 1) // 2]] * (counts >= FEWEST)
    gains[order] = np.repeat(medians, counts)
    return gains


def typical(values: Array) -> Array:
    """The median of each column, from a sample. Sorting is several times quicker than np.median."""
    columns = np.sort(some_rows(values).T)
    return (columns[:, (columns.shape[1] - 1) // 2] + columns[:, columns.shape[1] // 2]) / 2


def some_rows(values: Array, count: int = SAMPLE) -> Array:
    return values if len(values) <= count else values.take(evenly(len(values), count), axis=0)
