"""Isolated spikes. Candidates are sought generously, repaired, and judged by what is left.

A spike leaves a calm trace behind. An arrival, a clipped peak or the edge of a mute does not.
"""

import numpy as np

from seisrecon.screening.autoregression import Autoregression
from seisrecon.screening.envelopes import (
    BLOCK,
    around,
    block_peaks,
    locate,
    peak_around,
    per_sample,
    run_lengths,
)
from seisrecon.screening.levels import (
    LONGEST_SPIKE,
    REACH,
    TALL,
    TOWERING,
    VISIBLE,
    Levels,
    borders_a_mute,
)
from seisrecon.screening.neighbours import Neighbours
from seisrecon.screening.pursuit import pursue
from seisrecon.traces import Array

UNPREDICTABLE = 12.0  # times the peak prediction error nearby
CROWD = 2  # the most modest spikes nearby that chance explains
WITNESSES = 4  # neighbours that make a spike an event if all of them have it too
EVENT_SHARE = 0.1
REFIT_SHARE = 5e-4  # of the samples; so many modest spikes will have blurred the model
# In a gather with many spikes, one more of about their size needs less proof.
MANY, MANY_SHARE = 4, 5e-4
ALIKE = 3.0  # the ratio of sizes
TOWERING_IF_ALIKE, UNPREDICTABLE_IF_ALIKE = 1.2, 4.0


def find_spikes(traces: Array, levels: Levels) -> tuple[Array, Array, Autoregression]:
    """The spikes of (traces, samples) as a mask, the traces with them repaired, and the model."""
    magnitudes = np.abs(traces)
    # Many spikes close together raise their own trace's level, but not its neighbours'.
    usual = np.minimum(levels.own, 2 * levels.beside)

    def above(limit: Array) -> Array:
        floored = np.maximum(limit, levels.negligible[:, None])
        return magnitudes > per_sample(floored, traces.shape[1])

    tall = above(levels.sensitivity.amplitude(TALL) * usual)
    rows, times = locate(tall)
    close = around(magnitudes, rows, times, 2)
    is_isolated = close[:, [0, 1, 3, 4]].max(axis=1) < 0.2 * close[:, 2]
    size = _common_size(close[is_isolated, 2], traces.size)
    if size:
        # Lower ones count too, unless they are the smooth crest of an event.
        rows, times = locate(above(np.maximum(2 * levels.quartiles, size / 2)) & ~tall)
        is_sharp = np.abs(around(traces, rows, times, 1) @ [1, -2, 1]) > 0.7 * size
        tall[rows[is_sharp], times[is_sharp]] = True
    model = Autoregression.fit(traces, tall, levels.strengths)
    found, repaired = _search(traces, tall, model, levels, size)

    later_size = _common_size(np.abs(traces[found] - repaired[found]), traces.size)
    if np.count_nonzero(found & ~tall) > REFIT_SHARE * found.size or (later_size and not size):
        model = Autoregression.fit(traces, found | tall, levels.strengths)
        found, repaired = _search(traces, found | tall, model, levels, later_size)
    return found, repaired, model


def _common_size(heights: Array, samples: int) -> float:
    """The median height of a gather's spikes, or 0 if it has only a few."""
    is_spiky = len(heights) >= max(MANY, MANY_SHARE * samples)
    return float(np.sort(heights)[len(heights) // 2]) if is_spiky else 0.0


def _search(
    traces: Array, tall: Array, model: Autoregression, levels: Levels, size: float
) -> tuple[Array, Array]:
    rows, times = locate(tall)
    is_short = run_lengths(rows, times, 2) <= LONGEST_SPIKE
    if size > 2 * levels.strengths.max():
        # Dense spikes that dwarf the signal also come in longer runs.
        is_short |= np.abs(traces[rows, times]) > size / 2
    found = np.zeros_like(tall)
    found[rows[is_short], times[is_short]] = True
    repaired = model.repair(traces, found)
    errors = model.errors(repaired)
    least = np.minimum(levels.sensitivity.size(VISIBLE) * levels.own, size / ALIKE or np.inf)
    least = np.maximum(least, levels.negligible[:, None])
    pursue(traces, found, repaired, errors, model, levels.neighbours, least, levels.sensitivity)

    # Each acquittal puts a sample back, which changes the evidence against those near it.
    rows, times = locate(found)
    while len(rows):
        is_sound = ~_is_spike(traces, repaired, errors, rows, times, model, levels, size)
        if not is_sound.any():
            break
        found[rows[is_sound], times[is_sound]] = False
        is_changed = np.bincount(rows[is_sound], minlength=len(traces)) > 0
        repaired[is_changed] = model.repair(traces[is_changed], found[is_changed])
        again = is_changed[rows] & ~is_sound
        rows, times = rows[again], times[again]
        if len(rows):
            errors[is_changed] = model.errors(repaired[is_changed])
    return found, repaired


def _is_spike(
    traces: Array,
    repaired: Array,
    errors: Array,
    rows: Array,
    times: Array,
    model: Autoregression,
    levels: Levels,
    size: float,
) -> Array:
    times_usual, visible = levels.sensitivity.amplitude, levels.sensitivity.size(VISIBLE)
    height = np.abs(traces[rows, times])
    change = np.abs(traces[rows, times] - repaired[rows, times])
    own = peak_around(np.abs(repaired), rows, times, times, REACH)
    is_alike = (size / ALIKE < change) & (change < size * ALIKE)
    # The neighbours' peaks are taken as twice their quartile, which their own spikes cannot raise.
    nearby = np.maximum(own, 2 * levels.beside[rows, times // BLOCK])
    is_spike = np.minimum(change, height) > times_usual(TOWERING) * nearby
    is_spike |= is_alike & (change > times_usual(TOWERING_IF_ALIKE) * own)

    if size:
        is_alike |= (change > size) & ~levels.at_source[rows]
    modest = np.flatnonzero(~is_spike & (is_alike | (change > visible * own)))
    if len(modest):
        row, time = rows[modest], times[modest]
        misses = np.abs(errors)
        beside = levels.neighbours.median_at(block_peaks(misses), row, time // BLOCK)
        left = np.maximum(peak_around(misses, row, time, time, REACH), beside)
        needed = left * np.where(
            is_alike[modest], times_usual(UNPREDICTABLE_IF_ALIKE), times_usual(UNPREDICTABLE)
        )
        places = row * (traces.shape[1] + REACH) + time
        crowd = np.searchsorted(places, places + REACH, "right")
        crowd -= np.searchsorted(places, places - REACH)
        is_spike[modest] = (
            (change[modest] * model.certainty[time] > needed)
            & (is_alike[modest] | (crowd <= CROWD))
            # Ringing in the model is no reason to put a sample into silence.
            & (np.abs(around(traces, row, time, 1)).max(axis=1) > 0.25 * change[modest])
            & ~borders_a_mute(traces, row, time, time)
        )
    is_spike &= change > levels.negligible[rows]

    alone = np.flatnonzero(is_spike & (height > 2 * own))
    events = alone[_events(traces, levels.neighbours, rows[alone], times[alone])]
    # Among dense spikes, a few line up by chance.
    if len(events) > EVENT_SHARE * len(alone):
        is_spike[events] = False
    return is_spike


def _events(traces: Array, neighbours: Neighbours, rows: Array, times: Array) -> Array:
    """Which of these samples the nearest traces all repeat, at about the same time."""
    agreed = np.flatnonzero(neighbours.found[rows] >= WITNESSES)
    for rank in range(WITNESSES):
        if not len(agreed):
            break
        row, time = rows[agreed], times[agreed]
        reach = np.minimum(1 + 2 * neighbours.distance[row, rank], REACH)
        lags = np.abs(np.arange(-int(reach.max()), int(reach.max()) + 1))
        seen = around(traces, neighbours.index[row, rank], time, lags[0]) / traces[row, time, None]
        agreed = agreed[((seen > 0.4) & (lags <= reach[:, None])).any(axis=1)]
    return agreed
