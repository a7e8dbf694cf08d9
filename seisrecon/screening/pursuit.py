"""A greedy search for spikes that hide inside the signal's range of amplitudes."""

import numpy as np

from seisrecon.screening.autoregression import Autoregression
from seisrecon.screening.envelopes import BLOCK, block_peaks, blocks, locate, widen
from seisrecon.screening.neighbours import Neighbours
from seisrecon.screening.sensitivity import Sensitivity
from seisrecon.traces import Array

ROUNDS = 3
ROUGH = 4.0  # times the peak prediction error of the calm blocks nearby
PAIR_REACH = 3  # samples from an error's peak within which two spikes are told apart


def pursue(
    traces: Array,
    found: Array,
    repaired: Array,
    errors: Array,
    model: Autoregression,
    neighbours: Neighbours,
    least: Array,
    sensitivity: Sensitivity,
) -> None:
    """Add to `found` the samples that the model cannot predict, the worst of each stretch first.

    `repaired` and its prediction `errors` are kept up to date. `least` is the smallest error
    that counts, by block.
    """
    count, rough = traces.shape[1], sensitivity.amplitude(ROUGH)
    peaks = block_peaks(np.abs(errors))
    active = np.arange(len(traces))
    for _ in range(ROUNDS):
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
