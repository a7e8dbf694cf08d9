"""Samples that may be erratic. The search is generous, because `verdict` has the last word."""

import numpy as np

from seisrecon.methods.screening.autoregression import Autoregression
from seisrecon.methods.screening.envelopes import (
    BLOCK,
    block_levels,
    locate,
    per_sample,
    run_starts,
    widen,
)
from seisrecon.methods.screening.neighbours import Neighbours
from seisrecon.traces import Array

TALL = 5  # times the upper quartile of the amplitudes nearby
ROUGH = 6  # times the upper quartile of the prediction errors nearby
LONGEST_BURST = 48  # samples
BURST_GAP = 4  # the longest step between the tall samples of one burst
PURSUITS = 4
PAIR_REACH = 3  # samples from an error's peak within which two spikes are told apart


def tall_samples(magnitudes: Array, own: Array, beside: Array) -> Array:
    """Spikes above the level of their `own` trace, and bursts above that of the traces `beside`."""
    count = magnitudes.shape[1]
    found = magnitudes > per_sample(TALL * own, count)
    rows, times = locate(magnitudes > per_sample(TALL * beside, count))
    if not len(rows):
        return found
    starts = run_starts(rows, times, BURST_GAP)
    sizes = np.diff(starts, append=len(rows))
    first, last = times[starts], times[starts + sizes - 1]
    is_burst = (sizes >= 3) & (last - first < LONGEST_BURST)
    # A burst's first and last samples may be small by chance.
    for row, start, stop in zip(
        rows[starts][is_burst], first[is_burst], last[is_burst], strict=True
    ):
        found[row, max(start - 2, 0) : stop + 3] = True
    return found


def pursue(
    traces: Array, found: Array, model: Autoregression, least: Array
) -> tuple[Array, Array, Array]:
    """Add to `found` the samples that the model cannot predict, the worst of each stretch first.

    `least` is the smallest error that counts, by block. Also returns the traces with all that
    was found repaired, and their prediction errors.
    """
    found = found.copy()
    repaired = model.repair(traces, found)
    errors = model.errors(repaired)
    active = np.arange(len(traces))
    for _ in range(PURSUITS):
        sizes = np.abs(errors[active])
        tall = sizes > per_sample(least[active], traces.shape[1])
        busy = tall.any(axis=1)
        active, sizes, tall = active[busy], sizes[busy], tall[busy]
        if not len(active):
            break
        # A spike raises the errors all around it, so take their level from the calmest block.
        limit = np.maximum(ROUGH * widen(block_levels(sizes)[0], 2, np.minimum), least[active])
        tall &= sizes > per_sample(limit, traces.shape[1])
        sizes *= tall
        rows, times = locate(tall & (sizes >= widen(sizes, model.order // 2)))
        if not len(rows):
            break
        heights = limit[rows, times // BLOCK]
        rows = active[rows]
        for explained in _explain(errors, rows, times, model, heights):
            found[rows, explained] = True
        active = np.unique(rows)
        repaired[active] = model.repair(traces[active], found[active])
        errors[active] = model.errors(repaired[active])
    return found, repaired, errors


def _explain(
    errors: Array, rows: Array, times: Array, model: Autoregression, least: Array
) -> tuple[Array, Array]:
    """The one spike or two that best explain each peak of the errors; one is listed twice.

    The errors of two close spikes often peak at neither. With g = Qx, freeing the samples S
    lowers the cost by g_Sᵀ Q_SS⁻¹ g_S.
    """
    order, count = model.order, errors.shape[1]
    reach = min(PAIR_REACH, order // 2)
    near = np.clip(times, reach, count - 1 - reach)[:, None] + np.arange(-reach, reach + 1)
    diagonal = model.bands[near, order]
    slope = errors[rows[:, None], near] * diagonal
    each = np.arange(len(rows))
    single = near[each, (slope**2 / diagonal).argmax(axis=1)]

    i, j = np.triu_indices(2 * reach + 1, 1)
    coupling = model.bands[near[:, i], order + j - i]
    determinant = diagonal[:, i] * diagonal[:, j] * (1 + 1e-9) - coupling**2
    first = (diagonal[:, j] * slope[:, i] - coupling * slope[:, j]) / determinant
    second = (diagonal[:, i] * slope[:, j] - coupling * slope[:, i]) / determinant
    best = (first * slope[:, i] + second * slope[:, j]).argmax(axis=1)
    is_pair = np.minimum(abs(first[each, best]), abs(second[each, best])) > least
    return np.where(is_pair, near[each, i[best]], single), np.where(
        is_pair, near[each, j[best]], single
    )
