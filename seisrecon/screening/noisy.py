"""Decide, once for the survey, which traces are so noisy that they are better replaced.

Each log power of a trace is expected to be the survey's median at its offset, plus the median
departure from that of its neighbours in the gather, which carries the shot's strength.
"""

import math

import numpy as np

from seisrecon.geometry.grid import Grid
from seisrecon.screening.expectations import (
    FEWEST,
    neighbour_medians,
    offset_trend,
    receiver_gains,
    some_rows,
)
from seisrecon.screening.features import (
    BANDS,
    LIKENESS,
    LOST,
    PEAK_TIME,
    POWER,
    REVERSED,
    SUSTAINED,
    TONE,
    UPPER_HALF,
)
from seisrecon.screening.reasons import Reason, is_sought
from seisrecon.screening.spread import Spread
from seisrecon.settings.repairing import RepairOptions
from seisrecon.traces import Array

MOST_LOST = 0.25  # of a trace
NEAR, WIDE = 8, 24  # neighbours; the wide ring sees past a cluster of noisy traces
LOUD = math.log(9)  # in the whole trace's power
NEAREST_LOUD = math.log(16)  # allowed on top of that, nearest the source
ODD = math.log(6)  # in a part's power, and in its share of the trace
DEVIATIONS = 5  # loud and odd must also exceed the survey's own scatter so many times
ALWAYS_ODD = math.log(15)  # where noise is common, it is most of that scatter
FAINT = math.log(0.01)  # a channel that records only its own noise
NOISE_SHARE = 0.2  # of a trace's power; with less noise, a replacement would be no better
FEWEST_SHOTS = 8  # that show how much one shot may differ from another
INCOHERENT = 0.9  # of the likeness that neighbours usually have at that offset
MOSTLY = 0.75  # of a shot's traces
TOO_STRONG = math.log(64)  # whatever the trace looks like: its gain is wrong
ALIKE = math.log(3)  # the most that a part's share differs, in a trace that is only stronger
STEADY = math.log(0.15)  # the sustained share of the power, in a trace that is mostly noise
WHITE = 0.3  # of the power above half the Nyquist frequency, where white noise has half


def noisy_traces(
    grid: Grid,
    ensembles: Array,
    live: Array,
    features: Array,
    options: RepairOptions = RepairOptions(),  # noqa: B008
    positions: Array | None = None,
) -> Array:
    """The suspected Reason of each trace, or 0, as (ensembles, channels) uint8 like `live`.

    With `positions`, (live traces, 4), the grid is only a table with a row for each shot.
    """
    measured = features[live]
    reasons = np.zeros(len(measured), np.uint8)
    if len(measured) > FEWEST:
        reasons[_stand_out(Spread.of(grid, ensembles, live, positions), measured)] = Reason.NOISY
    reasons[measured[:, LOST] > MOST_LOST] = Reason.BURST
    reasons[measured[:, REVERSED] > 0] = Reason.REVERSED
    noisy = np.zeros(live.shape, np.uint8)
    noisy[live] = reasons * is_sought(reasons, options)
    return noisy


def is_most_of(noisy: Array, traces: Array) -> Array:
    """Whether so many of a shot's traces are noisy that the shot itself is."""
    return noisy > MOSTLY * np.maximum(traces, NEAR)


def _stand_out(spread: Spread, measured: Array) -> Array:
    levels = measured[:, : POWER + 1]
    departures = levels - offset_trend(spread, levels)
    shaped, rows = spread.live, spread.rows
    table = np.column_stack([departures, measured[:, [POWER, PEAK_TIME, LIKENESS]]])
    everywhere = np.ones(len(table), bool)
    medians = neighbour_medians(shaped, table, NEAR, everywhere)
    beside, (power_beside, peak_beside, likeness_beside) = medians[:, :-3], medians[:, -3:].T
    excess = departures - beside
    gains = receiver_gains(spread, excess[:, POWER])[:, None]
    excess -= gains

    scatter = _scatter(excess)
    limits = np.clip(DEVIATIONS * scatter, [ODD] * POWER + [LOUD], [ALWAYS_ODD] * POWER + [np.inf])
    shares = levels[:, :POWER] - levels[:, POWER, None]
    is_steady = shares[:, SUSTAINED] > STEADY
    allowances = NEAREST_LOUD * _is_nearest(spread)
    is_noisy = _is_noise(excess, shares, limits, allowances, gains[:, 0])

    # Next to the source a trace is stronger and sharper than any other, but soon over.
    is_apex = power_beside > -spread.least(-power_beside) - math.log(30)
    is_early = measured[:, PEAK_TIME] <= peak_beside + 0.02
    is_white = np.exp(shares[:, UPPER_HALF]).sum(axis=1) > WHITE
    is_noisy &= is_steady | is_white | ~(is_apex & is_early)
    is_too_strong = excess[:, POWER] > max(TOO_STRONG, limits[POWER]) + 2 * allowances
    is_alike = np.abs(excess[:, :POWER] - excess[:, POWER, None]).max(axis=1) < ALIKE
    is_noisy |= is_too_strong & (is_alike | ~(is_apex & is_early))

    doubtful = is_steady & ~is_noisy
    excess = departures - gains - neighbour_medians(shaped, departures, WIDE, doubtful)
    is_noisy |= doubtful & _is_noise(excess, shares, 1.5 * limits, 2 * allowances, gains[:, 0])
    if spread.stations is not None and len(shaped) >= FEWEST_SHOTS:
        # Another source or other ground also changes a shot's spectrum, but leaves it coherent.
        usual = offset_trend(spread, measured[:, [LIKENESS]])[:, 0]
        doubtful = is_steady & (likeness_beside < INCOHERENT * usual)
        is_noisy[doubtful] |= _in_noisy_zone(departures, beside, shares, doubtful)
        is_noisy |= is_most_of(np.bincount(rows, is_noisy), np.bincount(rows))[rows]
    return is_noisy


def _in_noisy_zone(departures: Array, beside: Array, shares: Array, asked: Array) -> Array:
    """Whether each trace `asked` about, and its neighbours, hold noise that other shots lack.

    A shot may have any strength, so only the shape of its traces counts.
    """
    some = some_rows(beside)
    limits = np.maximum(DEVIATIONS * _scatter(some[:, :POWER] - some[:, POWER, None]), ODD)
    departures, beside, shares = departures[asked], beside[asked], shares[asked]
    theirs = shares + (beside - departures)[:, :POWER] - (beside - departures)[:, POWER, None]
    own, around = _noise_share(departures, shares, limits), _noise_share(beside, theirs, limits)
    return np.minimum(own, around) > NOISE_SHARE


def _scatter(values: Array) -> Array:
    """A standard deviation for each column, which outliers cannot move."""
    sample = some_rows(values)
    return 1.48 * np.median(np.abs(sample - np.median(sample, axis=0)), axis=0)


def _is_noise(
    excess: Array, shares: Array, limits: Array, allowances: Array, excused: Array
) -> Array:
    """Whether a trace is far too loud, is much too strong in some part, or holds no signal."""
    is_loud = (shares[:, SUSTAINED] > STEADY) & (excess[:, POWER] > limits[POWER] + allowances)
    return is_loud | (_noise_share(excess, shares, limits, excused) > NOISE_SHARE)


def _noise_share(excess: Array, shares: Array, limits: Array, excused: Array | float = 0) -> Array:
    """Of a trace's power, in parts that are too strong. Its station's gain has been `excused`."""
    part, total = excess[:, :POWER], excess[:, POWER]
    is_steady = shares[:, SUSTAINED] > STEADY
    # The trace's own gain is read from the bands where its neighbours have their signal.
    expected = shares[:, BANDS] - part[:, BANDS]
    weights = np.exp(expected - expected.max(axis=1, keepdims=True))
    gain = (weights * np.minimum(part[:, BANDS], total[:, None])).sum(axis=1) / weights.sum(axis=1)
    is_faint = is_steady & (total < FAINT)
    gain = np.where(is_faint, total, np.maximum(gain, -excused))
    odd = np.exp(shares) * (part - gain[:, None] > limits[:POWER])
    # Events that merely spread out also sustain a trace, but add no power.
    odd[:, SUSTAINED] *= is_faint | (total + excused > math.log(2))
    return np.maximum(odd[:, BANDS].sum(axis=1), np.maximum(odd[:, TONE], odd[:, SUSTAINED]))


def _is_nearest(spread: Spread) -> Array:
    """The traces nearest their source, to which no neighbour gives an upper bound."""
    if spread.offsets is None or not spread.is_around_source:
        return np.zeros(len(spread.rows), bool)
    return spread.offsets <= 1.01 * spread.least(spread.offsets)
