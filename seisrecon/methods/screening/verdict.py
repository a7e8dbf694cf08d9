"""Which candidates are erratic, judged against what is left once they are repaired.

A spike leaves a calm trace behind. An arrival, a clipped peak or the edge of a mute does not.
"""

import numpy as np

from seisrecon.methods.screening.envelopes import (
    BLOCK,
    around,
    blocks,
    locate,
    run_starts,
    widen,
)
from seisrecon.methods.screening.neighbours import Neighbours
from seisrecon.traces import Array

REACH = 12  # samples on each side that count as nearby
# A repair's size, in peak amplitudes nearby: always enough, and never enough.
TOWERING, VISIBLE = 3.0, 0.5
UNPREDICTABLE = 5.0  # between those, it must be this many times the peak prediction error nearby
NEGLIGIBLE = 0.01  # of the trace's peak
CLUSTER_GAP, CLUSTER_SIZE = 3, 4  # so many candidates, so close, are judged as one burst
WITNESSES = 4  # neighbours that make a spike an event if all of them have it too


def erratic(
    traces: Array, found: Array, repaired: Array, errors: Array, neighbours: Neighbours
) -> Array:
    """The part of `found` that is noise. `errors` are the prediction errors of `repaired`."""
    rows, times = locate(found)
    change = np.abs(traces[rows, times] - repaired[rows, times])
    peaks = _block_peaks(repaired)
    own = np.abs(around(repaired, rows, times, REACH)).max(axis=1)
    roughness = np.abs(around(errors, rows, times, REACH)).max(axis=1)
    beside = _beside(widen(peaks, 1), neighbours, rows, times)
    roughness = np.maximum(
        roughness, _beside(widen(_block_peaks(errors), 1), neighbours, rows, times)
    )
    least = NEGLIGIBLE * peaks.max(axis=1)[rows]
    towering = np.maximum(TOWERING * np.maximum(own, beside), least)
    visible = np.maximum(VISIBLE * own, least)
    is_bad = change > np.minimum(np.maximum(UNPREDICTABLE * roughness, visible), towering)

    starts = run_starts(rows, times, CLUSTER_GAP)
    sizes = np.diff(starts, append=len(rows))
    is_burst = np.maximum.reduceat(change, starts) > np.maximum.reduceat(towering, starts)
    for run in np.flatnonzero(is_burst & (sizes >= CLUSTER_SIZE)):
        part = slice(starts[run], starts[run] + sizes[run])
        is_burst[run] = not _is_first_arrival(traces, peaks, neighbours, rows[part][0], times[part])
    is_bad = np.where(np.repeat(sizes >= CLUSTER_SIZE, sizes), np.repeat(is_burst, sizes), is_bad)

    alone = np.flatnonzero(is_bad & (np.abs(traces[rows, times]) > 2 * own))
    is_bad[alone[_is_event(traces, neighbours, rows[alone], times[alone])]] = False
    bad = np.zeros_like(found)
    bad[rows[is_bad], times[is_bad]] = True
    return bad


def _block_peaks(values: Array) -> Array:
    magnitudes = blocks(np.abs(values)).ravel()
    # Halving is several times faster than a reduction over so short an axis.
    for _ in range(BLOCK.bit_length() - 1):
        magnitudes = np.maximum(magnitudes[::2], magnitudes[1::2])
    return magnitudes.reshape(len(values), -1)


def _beside(levels: Array, neighbours: Neighbours, rows: Array, times: Array) -> Array:
    nearby = np.sort(levels[neighbours.index[rows], times[:, None] // BLOCK])
    return nearby[:, nearby.shape[1] // 2]


def _is_first_arrival(
    traces: Array, peaks: Array, neighbours: Neighbours, row: int, times: Array
) -> bool:
    """Whether a burst could be the source's own pulse.

    That comes before anything strong in the gather, among its strongest traces, and is smooth
    or dies away, as a burst of white noise does not.
    """
    strengths = np.sort(peaks.max(axis=1)[neighbours.index])[:, -2]
    if strengths[row] < 0.3 * strengths.max():
        return False
    earlier = peaks[neighbours.index[row], : max(times[0] // BLOCK - 1, 0)]
    if np.median(earlier.max(axis=1, initial=0)) > 0.3 * strengths[row]:
        return False
    pulse = traces[row, times[0] : times[-1] + 1].astype(np.float64)
    power = pulse**2
    is_smooth = np.sum(np.diff(pulse) ** 2) < 0.9 * power.sum()
    dies_away = power[len(power) // 2 :].sum() < 0.05 * power.sum()
    return bool(is_smooth or dies_away)


def _is_event(traces: Array, neighbours: Neighbours, rows: Array, times: Array) -> Array:
    """Whether the nearest traces all hold a like sample at about the same time."""
    agreed = np.flatnonzero(neighbours.found[rows] >= WITNESSES)
    lags = np.abs(np.arange(-REACH, REACH + 1))
    for rank in range(WITNESSES):
        row, time = rows[agreed], times[agreed]
        height = traces[row, time][:, None]
        seen = around(traces, neighbours.index[row, rank], time, REACH) * np.sign(height)
        in_reach = lags <= 1 + 2 * neighbours.distance[row, rank, None]
        agreed = agreed[((seen > 0.4 * np.abs(height)) & in_reach).any(axis=1)]
    return agreed
