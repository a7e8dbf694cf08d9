"""Decide, once for the survey, which traces are so noisy that they are better replaced.

Each log power of a trace is expected to be the survey's median at its offset, plus the median
departure from that of its neighbours in the gather, which carries the shot's strength.
"""

import math

import numpy as np

from seisrecon.geometry.grid import Grid
from seisrecon.methods.screening.features import (
    BANDS,
    LOST,
    PEAK_TIME,
    POWER,
    SUSTAINED,
    TONE,
    UPPER_HALF,
)
from seisrecon.methods.screening.neighbours import find_neighbours
from seisrecon.traces import Array

MOST_LOST = 0.25  # of a trace
NEAR, WIDE = 8, 24  # neighbours; the wide ring sees past a cluster of noisy traces
FEWEST = 4  # traces that make a median worth comparing with
LOUD = math.log(9)  # in the whole trace's power
NEAREST_LOUD = math.log(16)  # allowed on top of that, nearest the source
ODD = math.log(6)  # in a part's power, and in its share of the trace
DEVIATIONS = 5  # loud and odd must also exceed the survey's own scatter so many times
ALWAYS_ODD = math.log(15)  # where noise is common, it is most of that scatter
FAINT = math.log(0.01)  # a channel that records only its own noise
NOISE_SHARE = 0.2  # of a trace's power; with less noise, a replacement would be no better
STEADY = math.log(0.15)  # the sustained share of the power, in a trace that is mostly noise
WHITE = 0.3  # of the power above half the Nyquist frequency, where white noise has half
STRONGEST_RECEIVER = math.log(36)
OFFSET_BINS = 256
SAMPLE = 50_000  # traces that survey-wide medians are taken from
CHUNK = 16_384  # cells whose neighbours are found at once


def noisy_traces(grid: Grid, ensembles: Array, live: Array, features: Array) -> Array:
    """The traces to replace whole, as (ensembles, channels) bool like `live`."""
    noisy = np.zeros(live.shape, bool)
    measured = features[live]
    is_noisy = measured[:, LOST] > MOST_LOST
    if len(measured) > FEWEST:
        is_noisy |= _stand_out(grid, ensembles, live, measured)
    noisy[live] = is_noisy
    return noisy


def _stand_out(grid: Grid, ensembles: Array, live: Array, measured: Array) -> Array:
    levels = measured[:, : POWER + 1]
    departures = levels - _offset_trend(grid, ensembles, live, levels)
    shaped = live.reshape(len(live), *grid.channel_shape)
    table = np.column_stack([departures, measured[:, [POWER, PEAK_TIME]]])
    everywhere = np.ones(len(table), bool)
    beside = _neighbour_medians(shaped, table, NEAR, everywhere)
    excess = departures - beside[:, :-2]
    gains = _receiver_gains(grid, ensembles, live, excess[:, POWER])[:, None]
    excess -= gains

    sample = _sample(excess)
    scatter = 1.48 * np.median(np.abs(sample - np.median(sample, axis=0)), axis=0)
    limits = np.clip(DEVIATIONS * scatter, [ODD] * POWER + [LOUD], [ALWAYS_ODD] * POWER + [np.inf])
    shares = levels[:, :POWER] - levels[:, POWER, None]
    is_steady = shares[:, SUSTAINED] > STEADY
    allowances = NEAREST_LOUD * _is_nearest(grid, ensembles, live)
    is_noisy = _is_noise(excess, shares, limits, allowances)

    # Next to the source a trace is stronger and sharper than any other, but soon over.
    rows = np.repeat(np.arange(len(live)), np.count_nonzero(live, axis=1))
    strongest = np.full(len(live), -np.inf, np.float32)
    np.maximum.at(strongest, rows, beside[:, -2])
    is_apex = beside[:, -2] > strongest[rows] - math.log(30)
    is_early = measured[:, PEAK_TIME] <= beside[:, -1] + 0.02
    is_white = np.exp(shares[:, UPPER_HALF]).sum(axis=1) > WHITE
    is_noisy &= is_steady | is_white | ~(is_apex & is_early)

    doubtful = is_steady & ~is_noisy
    excess = departures - gains - _neighbour_medians(shaped, departures, WIDE, doubtful)
    return is_noisy | (doubtful & _is_noise(excess, shares, 1.5 * limits, 2 * allowances))


def _is_noise(excess: Array, shares: Array, limits: Array, allowances: Array) -> Array:
    """Whether a trace is far too loud, is much too strong in some part, or holds no signal."""
    part, total = excess[:, :POWER], excess[:, POWER]
    is_steady = shares[:, SUSTAINED] > STEADY
    # The trace's own gain is read from the bands where its neighbours have their signal.
    expected = shares[:, BANDS] - part[:, BANDS]
    weights = np.exp(expected - expected.max(axis=1, keepdims=True))
    gain = (weights * np.minimum(part[:, BANDS], total[:, None])).sum(axis=1) / weights.sum(axis=1)
    is_faint = is_steady & (total < FAINT)
    gain = np.where(is_faint, total, np.maximum(gain, 0))
    odd = np.exp(shares) * (part - gain[:, None] > limits[:POWER])
    # Events that merely spread out also sustain a trace, but add no power.
    odd[:, SUSTAINED] *= is_faint | (total > math.log(2))
    noise = np.maximum(odd[:, BANDS].sum(axis=1), np.maximum(odd[:, TONE], odd[:, SUSTAINED]))
    return (is_steady & (total > limits[POWER] + allowances)) | (noise > NOISE_SHARE)


def _is_nearest(grid: Grid, ensembles: Array, live: Array) -> Array:
    """The traces nearest their source, to which no neighbour gives an upper bound."""
    if grid.kind not in ("shots", "gather"):
        return np.zeros(np.count_nonzero(live), bool)
    distances = np.where(live, grid.distances(ensembles), np.inf)
    return (distances <= 1.01 * distances.min(axis=1, keepdims=True))[live]


def _offset_trend(grid: Grid, ensembles: Array, live: Array, levels: Array) -> Array:
    """The survey's median levels at each trace's offset, where enough ensembles share it."""
    overall = np.median(_sample(levels), axis=0)
    if grid.kind == "stack" or len(ensembles) < FEWEST:
        return overall
    distances = grid.distances(ensembles)[live]
    # Bins are finest near the source, where the levels change fastest.
    bins = np.rint(OFFSET_BINS * np.sqrt(distances / (distances.max() or 1))).astype(np.int16)
    order = np.argsort(bins, kind="stable")
    starts = [0]
    for start in np.flatnonzero(np.diff(bins[order])) + 1:
        if start - starts[-1] >= FEWEST and len(bins) - start >= FEWEST:
            starts.append(int(start))
    groups = np.split(order, starts[1:])
    curve = np.array([np.median(levels[_sample(group, 400)], axis=0) for group in groups])
    if len(curve) > 2:
        # A streamer channel that is always noisy has an offset to itself.
        curve[1:-1] = np.median([curve[:-2], curve[1:-1], curve[2:]], axis=0)
    trend = np.empty_like(levels)
    trend[order] = np.repeat(curve, [len(group) for group in groups], axis=0)
    return trend


def _neighbour_medians(live: Array, table: Array, count: int, wanted: Array) -> Array:
    """Medians of the table over each wanted trace's neighbours, or the survey if it has few."""
    out = np.empty_like(table)
    out[:] = np.median(_sample(table), axis=0)
    firsts = np.r_[0, np.cumsum(live.reshape(len(live), -1).sum(axis=1))]
    step = max(CHUNK // live[0].size, 1)
    for start in range(0, len(live), step):
        part = slice(firsts[start], firsts[min(start + step, len(live))])
        if wanted[part].any():
            neighbours = find_neighbours(live[start : start + step], count)
            rows = np.flatnonzero(wanted[part] & (neighbours.found >= FEWEST))
            out[part][rows] = neighbours.median(table[part], rows)
    return out


def _receiver_gains(grid: Grid, ensembles: Array, live: Array, excess: Array) -> Array:
    """How much louder than its neighbours each trace's station is in most shots."""
    if grid.kind != "shots":
        return np.zeros_like(excess)
    rows, channels = np.nonzero(live)
    shot_index = np.unravel_index(ensembles[rows], grid.ensemble_shape)
    channel_index = np.unravel_index(channels, grid.channel_shape)
    stations = np.zeros(len(rows), np.int64)
    for direction, (shot, channel) in enumerate(zip(shot_index, channel_index, strict=True)):
        places = grid.axes[direction].positions[:, None] + grid.offsets(direction)
        steps = (places - places.min()) / (abs(grid.axes[grid.directions + direction].step) or 1)
        numbers = np.rint(steps).astype(np.int64)
        stations = stations * (numbers.max() + 1) + numbers[shot, channel]
    gains = np.clip(excess, 0, STRONGEST_RECEIVER)
    # One sort orders the traces by station and, within it, by gain.
    order = np.argsort(stations + gains / (2 * STRONGEST_RECEIVER))
    starts = np.flatnonzero(np.diff(stations[order], prepend=-1))
    counts = np.diff(starts, append=len(order))
    medians = gains[order[starts + (counts - 1) // 2]] * (counts >= FEWEST)
    gains[order] = np.repeat(medians, counts)
    return gains


def _sample(values: Array, count: int = SAMPLE) -> Array:
    """At most `count` rows, at steps that no spread length is in phase with."""
    if len(values) <= count:
        return values
    return values[(np.arange(count) * 0.6180339887498949 % 1 * len(values)).astype(np.intp)]
