"""Isolated spikes: samples that the rest of their trace does not predict.

Candidates are the samples far above the local amplitude, and then, by a greedy pursuit, the peaks
of the autoregressive prediction error. Each is replaced by its prediction and judged by what is
left. A spike leaves a calm trace behind; an arrival, a clipped peak or the edge of a mute does not.
"""

import numpy as np

from seisrecon.screening.autoregression import Autoregression
from seisrecon.screening.envelopes import (
    BLOCK,
    around,
    block_peaks,
    blocks,
    locate,
    peak_around,
    per_sample,
    run_lengths,
    widen,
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
from seisrecon.screening.policy import Policy
from seisrecon.traces import Array

UNPREDICTABLE = 12.0  # times the peak prediction error nearby
CROWD = 2  # the most modest spikes nearby that chance explains
WITNESSES = 4  # neighbours that make a spike an event if all of them have it too
EVENT_FRACTION = 0.1  # of the lone spikes; with fewer shared, they line up by chance
REFIT_FRACTION = 5e-4  # of the samples; so many modest spikes will have blurred the model
# In a gather with many spikes, one more of about their size has lower thresholds.
MANY, MANY_FRACTION = 4, 5e-4
ALIKE = 3.0  # the ratio of sizes
TOWERING_IF_ALIKE, UNPREDICTABLE_IF_ALIKE = 1.2, 4.0

PURSUITS = 3  # rounds
ERRATIC = 4.0  # times the peak prediction error of the calm blocks nearby
PAIR_REACH = 3  # samples from an error's peak within which two spikes are told apart


def find_spikes(traces: Array, levels: Levels) -> tuple[Array, Array, Autoregression]:
    """The spikes of (traces, samples) as a mask, the traces with them repaired, and the model."""
    magnitudes = np.abs(traces)
    # Many spikes close together raise their own trace's level, but not its neighbours'.
    usual = np.minimum(levels.own, 2 * levels.beside)

    def above(limit: Array) -> Array:
        floored = np.maximum(limit, levels.negligible[:, None])
        return magnitudes > per_sample(floored, traces.shape[1])

    tall = above(levels.policy.amplitude(TALL) * usual)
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
    if np.count_nonzero(found & ~tall) > REFIT_FRACTION * found.size or (later_size and not size):
        model = Autoregression.fit(traces, found | tall, levels.strengths)
        found, repaired = _search(traces, found | tall, model, levels, later_size)
    return found, repaired, model


def _common_size(heights: Array, samples: int) -> float:
    """The median height of a gather's spikes, or 0 if it has only a few."""
    is_spiky = len(heights) >= max(MANY, MANY_FRACTION * samples)
    return float(np.sort(heights)[len(heights) // 2]) if is_spiky else 0.0


def _search(
    traces: Array, tall: Array, model: Autoregression, levels: Levels, size: float
) -> tuple[Array, Array]:
    """The spikes among the `tall` samples and the pursuit's, and the traces with them repaired.

    `size` is the height of the gather's spikes, or 0 if it has few.
    """
    rows, times = locate(tall)
    is_short = run_lengths(rows, times, 2) <= LONGEST_SPIKE
    if size > 2 * levels.strengths.max():
        # Dense spikes that dwarf the signal also come in longer runs.
        is_short |= np.abs(traces[rows, times]) > size / 2
    found = np.zeros_like(tall)
    found[rows[is_short], times[is_short]] = True
    repaired = model.repair(traces, found)
    errors = model.errors(repaired)
    least = np.minimum(levels.policy.size(VISIBLE) * levels.own, size / ALIKE or np.inf)
    least = np.maximum(least, levels.negligible[:, None])
    _pursue(traces, found, repaired, errors, model, levels.neighbours, least, levels.policy)

    # Putting a sound sample back changes the prediction errors near it, so those are tested again.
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
    """Whether each candidate, at (`rows`, `times`), towers over its repaired surroundings or is far
    less predictable than they are, and is no event that the neighbours share.
    """
    times_usual, visible = levels.policy.amplitude, levels.policy.size(VISIBLE)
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
    if len(events) > EVENT_FRACTION * len(alone):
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


def _pursue(
    traces: Array,
    found: Array,
    repaired: Array,
    errors: Array,
    model: Autoregression,
    neighbours: Neighbours,
    least: Array,
    policy: Policy,
) -> None:
    """Add to `found` the samples that the model cannot predict, the worst of each stretch first.

    `repaired` and its prediction `errors` are kept up to date. `least` is the smallest error
    that counts, by block.
    """
    count, rough = traces.shape[1], policy.amplitude(ERRATIC)
    peaks = block_peaks(np.abs(errors))
    active = np.arange(len(traces))
    for _ in range(PURSUITS):
        # A spike raises the errors all around it, so their usual level is the lowest nearby.
        calm = widen(peaks[active], 2, np.minimum)
        calm_beside = peaks[neighbours.index[active]].min(axis=1)
        limit = np.maximum(rough * np.maximum(calm, calm_beside), least[active])
        rows, columns = locate(peaks[active] > limit)
        if not len(rows):
            return
        limit, rows = limit[rows, columns], active[rows]
        times = np.abs(blocks(errors)[rows, columns]).argmax(axis=1)
        times += np.minimum(columns * BLOCK, count - BLOCK)
        # Side lobes of a higher peak in the next block wait until that one is gone.
        is_top = np.ones(len(rows), bool)
        is_close = (rows[1:] == rows[:-1]) & (times[1:] - times[:-1] <= BLOCK)
        is_rising = np.diff(peaks[rows, columns]) > 0
        is_top[:-1] &= ~(is_close & is_rising)
        is_top[1:] &= ~(is_close & ~is_rising)
        rows, times, limit = rows[is_top], times[is_top], limit[is_top]

        for explained in _explain(errors, rows, times, model, limit):
            found[rows, explained] = True
        active = np.unique(rows)
        repaired[active] = model.repair(traces[active], found[active])
        errors[active] = model.errors(repaired[active])
        peaks[active] = block_peaks(np.abs(errors[active]))


def _explain(
    errors: Array, rows: Array, times: Array, model: Autoregression, least: Array
) -> tuple[Array, Array]:
    """The one spike or two that best explain each peak of the errors; one is listed twice.

    The errors of two close spikes often peak at neither. With g = Qx, freeing the samples S
    lowers the cost by g_Sᵀ Q_SS⁻¹ g_S.
    """
    order, count = model.order, errors.shape[1]
    reach = min(PAIR_REACH, order // 2)
    steps = np.arange(-reach, reach + 1)
    near = np.clip(times, reach, count - 1 - reach)[:, None] + steps
    diagonal = model.bands[near, order]
    slope = errors[rows[:, None], near] * diagonal / model.certainty[near]

    i, j = np.nonzero(steps[:, None] < steps)
    coupling = model.bands[near[:, i], order + j - i]
    determinant = diagonal[:, i] * diagonal[:, j] * (1 + 1e-9) - coupling**2
    first = (diagonal[:, j] * slope[:, i] - coupling * slope[:, j]) / determinant
    second = (diagonal[:, i] * slope[:, j] - coupling * slope[:, i]) / determinant
    best = (first * slope[:, i] + second * slope[:, j]).argmax(axis=1)
    each = np.arange(len(rows))
    is_pair = np.minimum(abs(first[each, best]), abs(second[each, best])) > least
    one, other = (np.where(is_pair, near[each, side[best]], times) for side in (i, j))
    return one, other
