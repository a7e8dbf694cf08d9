"""Short bursts: stretches far stronger or rougher than their own trace and its neighbours."""

import numpy as np

from seisrecon.screening.envelopes import (
    BLOCK,
    block_peaks,
    locate,
    peak_around,
    per_sample,
    roughness,
    run_lengths,
    runs,
    widen,
)
from seisrecon.screening.levels import (
    LONGEST_SPIKE,
    NEGLIGIBLE,
    REACH,
    TALL,
    TOWERING,
    VISIBLE,
    Levels,
    borders_a_mute,
)
from seisrecon.traces import Array

LONGEST = 48  # samples
GAP = 4  # the longest step between the odd samples of one burst
ROUGH = 8.0  # times the peak roughness nearby
SMOOTH = 0.5  # roughness as a fraction of amplitude; in white noise it is about 1.4
UNECHOED = 2.5  # times what any two neighbours reach within two blocks
NEGLIGIBLE_BURST = 3  # times a negligible spike


def find_bursts(recorded: Array, despiked: Array, spikes: Array, levels: Levels) -> Array | None:
    """A mask of the bursts in (traces, samples), or None if there are none."""
    times_usual, visible = levels.policy.amplitude, levels.policy.size(VISIBLE)
    magnitudes, rough = np.abs(despiked), roughness(despiked)
    peaks, rough_peaks = block_peaks(magnitudes), block_peaks(rough)
    gains = _gains(levels)
    beside = gains * levels.beside
    rough_beside = gains * levels.neighbours.median(widen(rough_peaks, 1))
    negligible = NEGLIGIBLE_BURST * levels.negligible[:, None]
    tall = np.maximum(times_usual(TALL) * beside, negligible)
    jagged = np.maximum(np.maximum(times_usual(ROUGH) * rough_beside, visible * beside), negligible)
    is_tall, is_jagged = peaks > tall, rough_peaks > jagged
    if not (is_tall | is_jagged).any():
        return None
    # A steep arrival, such as the air wave, shows only on the nearest traces, earlier and later.
    is_tall &= peaks > times_usual(UNECHOED) * levels.neighbours.reached_by(2, widen(peaks, 2))
    rough_reach = widen(rough_peaks, 2)
    echoes = levels.neighbours.reached_by(2, rough_reach)
    # Where it is weaker than the trace's signal, it is signal if one of the two nearest has it.
    nearest = rough_reach[levels.neighbours.index[:, :2]].max(axis=1)
    echoes = np.where(peaks < 0.5 * levels.strengths[:, None], np.maximum(echoes, nearest), echoes)
    is_jagged &= rough_peaks > times_usual(2 * UNECHOED) * echoes
    is_tall &= (peaks > levels.strengths[:, None]) | (rough_peaks > times_usual(UNECHOED) * nearest)
    active = np.flatnonzero((is_tall | is_jagged).any(axis=1))
    if not len(active):
        return None

    # Lower thresholds give a burst its full extent.
    traces, magnitudes, rough = despiked[active], magnitudes[active], rough[active]
    count = traces.shape[1]
    seeds = magnitudes > per_sample(np.where(is_tall, tall, np.inf)[active], count)
    seeds |= rough > per_sample(np.where(is_jagged, jagged, np.inf)[active], count)
    members = spikes[active] | (magnitudes > per_sample(tall[active] / 2, count))
    members |= rough > per_sample(jagged[active] / 4, count)
    rows, first, last = _stretches(members, seeds)

    # Stretches are judged without one another, until all that are left out are bursts.
    while len(rows):
        found = _mask(traces.shape, rows, first, last)
        place = active[rows], (first + last) // 2 // BLOCK
        own = peak_around(magnitudes * ~found, rows, first, last, REACH)
        nearby = np.maximum(own, 1.5 * beside[place])
        height, sharpness = (peak_around(v, rows, first, last, 0) for v in (magnitudes, rough))
        # What is as smooth as signal must stand out twice as far.
        further = np.where(sharpness < SMOOTH * height, 2, 1)
        is_towering = height > times_usual(TOWERING) * nearby * further
        left = peak_around(rough * ~widen(found, 1), rows, first, last, REACH)
        needed = np.maximum(
            times_usual(ROUGH) * np.maximum(left, rough_beside[place]), visible * nearby
        )
        is_rough = sharpness > needed
        # A static shift leaves a step at the end of the record, as a mute does inside it.
        is_rough &= (first > 0) & (last < count - 1)
        is_burst = is_towering | (is_rough & ~borders_a_mute(traces, rows, first, last))
        for run in np.flatnonzero(is_burst):  # as recorded: despiking makes a burst look smooth
            row, span = active[rows[run]], slice(first[run], last[run] + 1)
            is_burst[run] = not _may_be_first_arrival(recorded, levels, row, span)
        if is_burst.all():
            return _mask(despiked.shape, active[rows], first, last)
        rows, first, last = rows[is_burst], first[is_burst], last[is_burst]
    return None


def _gains(levels: Levels) -> Array:
    """How much stronger each trace is than its neighbours throughout, so that its events are too.

    Silent blocks tell nothing, and are left out where a burst could not cover the rest.
    """
    negligible = NEGLIGIBLE * levels.strengths[:, None] + 1e-9
    tells = levels.beside > negligible
    tells[np.count_nonzero(tells, axis=1) < 3 * LONGEST // BLOCK] = True
    ratios = np.sort(np.where(tells, levels.own / np.maximum(levels.beside, negligible), np.inf))
    thirds = (np.count_nonzero(tells, axis=1, keepdims=True) - 1) // 3
    return np.clip(np.take_along_axis(ratios, thirds, axis=1), 1, 1e9)  # so as not to overflow


def in_bursts(bad: Array) -> Array:
    """The `bad` samples of (traces, samples) that lie in runs too long to be spikes."""
    rows, times = locate(bad)
    is_long = run_lengths(rows, times, 1) > LONGEST_SPIKE
    bursts = np.zeros_like(bad)
    bursts[rows[is_long], times[is_long]] = True
    return bursts


def _stretches(members: Array, seeds: Array) -> tuple[Array, Array, Array]:
    """The row, first and last sample of each short run that holds a seed, with one to spare."""
    count = members.shape[1]
    rows, times = locate(members)
    starts, sizes = runs(rows, times, GAP)
    first, last = times[starts], times[starts + sizes - 1]
    keep = np.logical_or.reduceat(seeds[rows, times], starts)
    keep &= last - first < min(LONGEST, count // 2)
    return rows[starts][keep], np.maximum(first[keep] - 1, 0), np.minimum(last[keep] + 1, count - 1)


def _mask(shape: tuple[int, ...], rows: Array, first: Array, last: Array) -> Array:
    mask = np.zeros(shape, bool)
    lengths = last - first + 1
    offsets = np.repeat(rows * shape[1] + first - (np.cumsum(lengths) - lengths), lengths)
    mask.ravel()[offsets + np.arange(len(offsets))] = True
    return mask


def _may_be_first_arrival(traces: Array, levels: Levels, row: int, span: slice) -> bool:
    """Whether a stretch has the place and the look of the pulse next to the source.

    That lies among the gather's strong traces, before they get strong. It is smooth, dies
    away or has a coda, where a burst of white noise just stops.
    """
    beside = levels.beside[row]
    if levels.own[levels.neighbours.index[row]].max() < 0.03 * levels.beside.max():
        return False
    if beside[: max(span.start // BLOCK - 2, 0)].max(initial=0) > 0.5 * beside.max():
        return False
    pulse = traces[row, span].astype(np.float64)
    power = pulse**2
    # White noise has a curvature of 6. A clipped pulse has under 3, and any other about as much
    # as the arrival on the next trace.
    beside_curvature = _curvature(traces[levels.neighbours.index[row, 0]].astype(np.float64))
    limit = 3 if levels.at_source[row] else np.clip(1.5 * beside_curvature, 1.1, 3)
    is_smooth = _curvature(pulse) < limit
    decay = power[np.argmax(power > 0.01 * power.max()) :]
    dies_away = len(decay) >= 12 and decay[len(decay) // 2 :].sum() < 0.06 * power.sum()
    after = slice(span.stop, span.stop + BLOCK)
    coda = np.abs(traces[row, after]).max(initial=0)
    # An ordinary arrival just after a burst is no coda: the neighbours have one as strong.
    usual = np.median(np.abs(traces[levels.neighbours.index[row]]).max(axis=1))
    has_coda = coda > max(1.5 * usual, 0.02 * np.abs(pulse).max())
    return bool(is_smooth or dies_away or has_coda)


def _curvature(samples: Array) -> float:
    """The energy of the second difference, over that of the samples."""
    return float(np.sum(np.diff(samples, 2) ** 2) / (np.sum(samples**2) + 1e-300))
