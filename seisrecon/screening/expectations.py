"""What a trace's levels are expected to be: from its offset, its neighbours and its station."""

import math

import numpy as np

from seisrecon.screening.envelopes import evenly
from seisrecon.screening.neighbours import find_neighbours
from seisrecon.screening.spread import Spread
from seisrecon.traces import Array

FEWEST = 4  # traces that make a median worth comparing with
STRONGEST_RECEIVER = math.log(36)
OFFSET_BINS = 256
SAMPLE = 50_000  # traces that survey-wide medians are taken from
IN_A_BIN = 400  # the same for the median at one offset
CHUNK = 16_384  # cells whose neighbours are found at once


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
