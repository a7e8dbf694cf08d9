"""Decide, once for the survey, which traces are too faulty to be solved with, and why.

Each log power of a trace is expected to be the survey's median at its offset, plus the median
departure from that of its neighbours in the gather, which carries the shot's strength. Below,
`excess` is the log of each part's power, and of the whole, over what is expected, and `fractions`
is the log of each part's fraction of the trace's power.
"""

import math

import numpy as np

from seisrecon.geometry.grid import Grid
from seisrecon.screening.envelopes import locate
from seisrecon.screening.expectations import (
    FEWEST,
    Spread,
    neighbour_medians,
    offset_trend,
    receiver_gains,
    some_rows,
    typical,
)
from seisrecon.screening.features import (
    BANDS,
    CORRELATION,
    CYCLES,
    IGNORED,
    LOST,
    MUTED,
    PEAK_TIME,
    POWER,
    REVERSED,
    SUSTAINED,
    TONE,
    UNDER_SIGNAL,
    UPPER_HALF,
)
from seisrecon.screening.policy import Policy
from seisrecon.screening.reasons import Reason
from seisrecon.screening.tones import LOWEST
from seisrecon.settings.repairing import RepairOptions
from seisrecon.traces import Array

MOST_LOST = 0.25  # of a trace
NEAR, WIDE = 8, 24  # neighbours; the wide ring sees past a cluster of noisy traces
LOUD = math.log(9)  # in the whole trace's power
NEAREST_LOUD = math.log(16)  # allowed on top of that, nearest the source
ODD = math.log(6)  # in a part's power, and in its fraction of the trace
DEVIATIONS = 5  # loud and odd must also exceed the survey's own scatter so many times
ALWAYS_ODD = math.log(15)  # the highest limit, since widespread noise inflates that scatter
NOISE_FRACTION = 0.2  # of a trace's power; less noise does the model little harm
FEWEST_SHOTS = 8  # that show how much one shot may differ from another
INCOHERENT = 0.9  # of the correlation that neighbours usually have at that offset
MOSTLY = 0.75  # of a shot's traces
TOO_STRONG = math.log(64)  # whatever the trace looks like: its gain is wrong
ALIKE = math.log(3)  # the most that a part's fraction differs, in a trace that is only stronger
SAME_TIME = 0.02  # of the record
COHERENT = 0.5  # the correlation with a neighbour of a trace that is only stronger or weaker
APEX = math.log(30)  # traces whose neighbours are this near the strongest may be at the source
STRICTER = 1.5  # against the wide ring, whose levels are a poorer guide
WHITE = 0.3  # of the power above half the Nyquist frequency, where white noise has half

FAINT = math.log(0.01)  # a channel that records only its own noise
STEADY = math.log(0.15)  # the sustained fraction of the power, in a trace that is mostly noise
IN_ONE_TONE = 0.4  # of the noise; harmonics and leakage hold the rest of a hum
IN_LOW_BANDS = 0.7  # of the noise, if it is swell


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
    if not len(measured):
        return np.zeros(live.shape, np.uint8)
    spread, policy = Spread.of(grid, ensembles, live, positions), Policy.of(options)
    reasons = np.zeros(len(measured), np.uint8)
    if len(measured) > FEWEST:
        reasons = _stand_out(spread, measured, policy)
    reasons[(measured[:, REVERSED] > 0) & spread.in_line & (reasons == 0)] = Reason.REVERSED
    # An event that the end of the record cuts may show only a side lobe, of the opposite sign.
    reasons[(reasons == Reason.REVERSED) & (measured[:, PEAK_TIME] > 1 - SAME_TIME)] = Reason.NONE
    reasons[_cut_by_mute(spread, measured, reasons)] = Reason.NONE
    # Only the kinds that are switched on count as lost, so no switch applies here.
    is_ruined = measured[:, LOST] > MOST_LOST
    noisy = np.zeros(live.shape, np.uint8)
    noisy[live] = np.where(is_ruined, Reason.BURST, reasons * policy.seeks(reasons))
    return noisy


def spared_traces(
    grid: Grid,
    ensembles: Array,
    live: Array,
    features: Array,
    options: RepairOptions,
    positions: Array | None = None,
) -> Array:
    """The traces whose only faults are of kinds that are switched off, as a mask like `live`.

    They must be left alone, or a method's own test would reject them under another name.
    """
    policy = Policy.of(options)
    if not policy.ignored:
        return np.zeros(live.shape, bool)
    all_on = RepairOptions(sensitivity=options.sensitivity)
    reasons = noisy_traces(grid, ensembles, live, features, all_on, positions)
    is_sought = ((reasons != 0) & policy.seeks(reasons)) | (features[..., LOST] > 0)
    return np.asarray(((reasons != 0) | (features[..., IGNORED] > 0)) & ~is_sought)


def is_most_of(noisy: Array, traces: Array) -> Array:
    """Whether so many of a shot's traces are noisy that the shot itself is."""
    return noisy > MOSTLY * np.maximum(traces, NEAR)


def _cut_by_mute(spread: Spread, measured: Array, reasons: Array) -> Array:
    """Traces that seem weak, dead or reversed, where a mute has cut the strongest event."""
    asked = np.isin(reasons, (Reason.NO_SIGNAL, Reason.WRONG_GAIN, Reason.REVERSED))
    asked &= measured[:, MUTED] > 0
    if not asked.any():
        return asked
    beside = neighbour_medians(spread.live, measured[:, [PEAK_TIME, POWER]], NEAR, asked)
    is_weaker = measured[:, POWER] < beside[:, 1] + LOUD
    peaks = np.minimum(beside[:, 0] - SAME_TIME, measured[:, PEAK_TIME])
    return asked & is_weaker & (measured[:, MUTED] >= peaks)


def _stand_out(spread: Spread, measured: Array, policy: Policy) -> Array:
    """A Reason or 0 for each of the (traces, FEATURES) `measured`, from its levels.

    The tests are, in turn: noise in a band, a wrong gain, a cluster of noisy traces, a noisy zone.
    """
    levels = measured[:, : POWER + 1]
    departures = levels - offset_trend(spread, levels)
    offsets = np.ones(len(levels)) if spread.offsets is None else spread.offsets
    others = [measured[:, [POWER, PEAK_TIME, CORRELATION]], offsets.astype(np.float32)]
    medians = neighbour_medians(spread.live, np.column_stack([departures, *others]), NEAR)
    beside = medians[:, :-4]
    power_beside, peak_beside, correlation_beside, offset_beside = medians[:, -4:].T
    excess = departures - beside
    gains = receiver_gains(spread, excess[:, POWER])
    excess -= gains[:, None]
    least, most = [ODD] * POWER + [LOUD], [ALWAYS_ODD] * POWER + [np.inf]
    limits = policy.log_power(np.clip(DEVIATIONS * _scatter(excess), least, most))
    fractions = levels[:, :POWER] - levels[:, POWER, None]
    is_steady = fractions[:, SUSTAINED] > STEADY
    allowances = NEAREST_LOUD * _is_nearest(spread)
    enough = policy.fraction(NOISE_FRACTION)

    def is_noise(excess: Array, strictness: float) -> Array:
        is_loud = is_steady & (excess[:, POWER] > strictness * (limits[POWER] + allowances))
        return is_loud | (_noise_fraction(excess, fractions, strictness * limits, gains) > enough)

    # Next to the source a trace is stronger and sharper than any other, but soon over.
    is_apex = power_beside > -spread.least(-power_beside) - APEX
    is_apex &= measured[:, PEAK_TIME] <= peak_beside + SAME_TIME
    is_white = np.exp(fractions[:, UPPER_HALF]).sum(axis=1) > WHITE
    is_noisy = is_noise(excess, 1)
    is_pulse = is_noisy & is_apex & ~is_steady & ~is_white
    kinds = _kinds_of_noise(excess[is_pulse], fractions[is_pulse], measured[is_pulse, CYCLES])
    is_noisy[is_pulse] = np.isin(kinds, (Reason.BIAS_OR_DRIFT, Reason.SWELL))

    # Amplitudes may rise as 1 / offset, without bound at the source itself.
    spreading = 2 * np.log(np.maximum(offset_beside / (offsets + 1e-9), 1))
    spreading = np.maximum(spreading * spread.is_around_source, 2 * allowances)
    too_strong = max(policy.log_power(TOO_STRONG), limits[POWER])
    is_alike = np.abs(excess[:, :POWER] - excess[:, POWER, None]).max(axis=1) < ALIKE
    is_noisy |= (excess[:, POWER] > too_strong + spreading) & (is_alike | ~is_apex)
    is_scaled = is_alike & (measured[:, CORRELATION] > COHERENT)
    is_noisy |= is_scaled & (excess[:, POWER] + gains < -too_strong)

    doubtful = is_steady & ~is_noisy
    wide = departures - neighbour_medians(spread.live, departures, WIDE, doubtful)
    in_cluster = doubtful & is_noise(wide - gains[:, None], STRICTER)
    excess += gains[:, None]
    excess[in_cluster] = wide[in_cluster]
    is_noisy |= in_cluster
    if spread.stations is not None and len(spread.live) >= FEWEST_SHOTS:
        # Another source or other ground also changes a shot's spectrum, but leaves it coherent.
        usual = offset_trend(spread, measured[:, [CORRELATION]])[:, 0]
        doubtful = is_steady & ~is_noisy & (correlation_beside < INCOHERENT * usual)
        in_zone = np.zeros_like(doubtful)
        in_zone[doubtful] = _zone_noise(departures, beside, fractions, doubtful, policy) > enough
        counts = np.bincount(spread.rows, is_noisy | in_zone), np.bincount(spread.rows)
        in_zone |= is_most_of(*counts)[spread.rows] & ~is_noisy
        excess[in_zone], is_scaled[in_zone] = departures[in_zone], False
        is_noisy |= in_zone

    reasons = np.zeros(len(levels), np.uint8)
    kinds = _kinds_of_noise(excess[is_noisy], fractions[is_noisy], measured[is_noisy, CYCLES])
    reasons[is_noisy] = np.where((is_scaled & ~in_cluster)[is_noisy], Reason.WRONG_GAIN, kinds)
    return reasons


def _zone_noise(
    departures: Array, beside: Array, fractions: Array, asked: Array, policy: Policy
) -> Array:
    """The fraction of noise that other shots lack, in each trace `asked` about and its neighbours.

    A shot may have any strength, so only the shape of its traces counts.
    """
    some = some_rows(beside)
    scatter = _scatter(some[:, :POWER] - some[:, POWER, None])
    limits = policy.log_power(np.maximum(DEVIATIONS * scatter, ODD))
    departures, beside, fractions = departures[asked], beside[asked], fractions[asked]
    theirs = fractions + (beside - departures)[:, :POWER] - (beside - departures)[:, POWER, None]
    return np.minimum(
        _noise_fraction(departures, fractions, limits), _noise_fraction(beside, theirs, limits)
    )


def _scatter(values: Array) -> Array:
    """A robust standard deviation for each column: 1.48 times its median absolute deviation."""
    sample = some_rows(values)
    return 1.48 * typical(np.abs(sample - typical(sample)))


def _is_nearest(spread: Spread) -> Array:
    """The traces nearest their source, to which no neighbour gives an upper bound."""
    if spread.offsets is None or not spread.is_around_source:
        return np.zeros(len(spread.rows), bool)
    return spread.offsets <= 1.01 * spread.least(spread.offsets)


def _noise_fraction(
    excess: Array, fractions: Array, limits: Array, excused: Array | float = 0
) -> Array:
    """Of a trace's power, in parts that are too strong. `excused` is its station's log gain."""
    is_faint = (fractions[:, SUSTAINED] > STEADY) & (excess[:, POWER] < FAINT)
    least_gain = np.where(is_faint, excess[:, POWER], -excused)
    # Events that merely spread out also sustain a trace, but add no power.
    may_be_steady = is_faint | (excess[:, POWER] + excused > math.log(2))
    # Few traces have a part that is too strong even at the least gain, and only those need more.
    rows = np.unique(locate(excess[:, :POWER] - least_gain[:, None] > limits[:POWER])[0])
    part, total, own = excess[rows, :POWER], excess[rows, POWER, None], fractions[rows]
    # The trace's own gain is read from the bands where its neighbours have their signal.
    gain = np.vecdot(_expected(part, own), np.minimum(part[:, BANDS], total))
    gain = np.where(is_faint[rows], least_gain[rows], np.maximum(gain, least_gain[rows]))
    odd = np.exp(own) * (part - gain[:, None] > limits[:POWER])
    odd[:, SUSTAINED] *= may_be_steady[rows]
    found = np.zeros(len(excess), odd.dtype)
    found[rows] = np.max([odd[:, BANDS].sum(axis=1), odd[:, TONE], odd[:, SUSTAINED]], axis=0)
    return found


def _kinds_of_noise(excess: Array, fractions: Array, cycles: Array) -> Array:
    """A Reason for each noisy trace, whose strongest tone has so many `cycles` in the record."""
    extra = np.exp(fractions) * -np.expm1(-np.maximum(excess[:, :POWER], 0))
    noise = extra[:, BANDS].sum(axis=1)
    is_low = np.cumsum(_expected(excess, fractions), axis=1) < UNDER_SIGNAL
    is_low[:, 0] = True
    is_swell = (extra[:, BANDS] * is_low).sum(axis=1) > IN_LOW_BANDS * noise
    is_tone = extra[:, TONE] > IN_ONE_TONE * noise
    return np.select(
        [excess[:, POWER] < FAINT, is_tone & (cycles < LOWEST), is_swell, is_tone],
        [Reason.NO_SIGNAL, Reason.BIAS_OR_DRIFT, Reason.SWELL, Reason.HUM],
        Reason.NOISY,
    )


def _expected(excess: Array, fractions: Array) -> Array:
    """Each band's fraction of the power that the trace should have."""
    logs = fractions[:, BANDS] - excess[:, BANDS]
    powers = np.exp(logs - logs.max(axis=1, keepdims=True))
    return powers / powers.sum(axis=1, keepdims=True)
