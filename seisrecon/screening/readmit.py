"""After the solve, take back the suspicions that the model does not bear out."""

import numpy as np

from seisrecon.screening.envelopes import around, locate, runs
from seisrecon.screening.neighbours import find_neighbours
from seisrecon.traces import Array

REACH = 16  # samples on each side whose misfit a suspect sample is compared with
SAMPLE_MISFIT = 4.0  # times their mean square
TRACE_MISFIT = 1.5  # times the mean square misfit of the trusted traces nearby
CLOSE_FIT = 0.1  # a squared misfit under this share of the model's power always passes
NEIGHBOURS = 6
WIDEST_GAIN = 6.0  # of a sound trace over the model, or under it
SAME_SHOT = 0.5  # the correlation with the model of a shot that differs only in strength
UNEXPLAINED = 0.5  # of a trace's energy


def confirm(recorded: Array, model: Array, live: Array, suspect: Array) -> Array:
    """The suspect samples of one ensemble that stay outliers, like `recorded` and within `suspect`.

    A run of suspect samples is readmitted if the model fits it about as well as the trusted
    data beside it. A trace that is suspect throughout is judged whole.
    """
    confirmed = np.zeros(recorded.shape, bool)
    doubted = suspect[live]
    if not doubted.any():
        return confirmed
    # Float64 holds the square of any float32.
    predicted = model[live].astype(np.float64)
    misfit = (recorded[live] - predicted) ** 2
    whole: Array = np.asarray(doubted.all(axis=1))

    rows, times = locate(doubted & ~whole[:, None])
    if len(rows):
        starts, sizes = runs(rows, times, 1)
        trusted = ~around(doubted, rows, times, REACH)
        nearby = np.add.reduceat((around(misfit, rows, times, REACH) * trusted).sum(axis=1), starts)
        nearby /= np.maximum(np.add.reduceat(trusted.sum(axis=1), starts), 1)
        power = np.add.reduceat(predicted[rows, times] ** 2, starts)
        allowed = np.maximum(SAMPLE_MISFIT * nearby * sizes, CLOSE_FIT * power)
        stays = np.repeat(np.add.reduceat(misfit[rows, times], starts) > allowed, sizes)
    if whole.any():
        allowed = CLOSE_FIT * np.mean(predicted[whole] ** 2, axis=1)
        # Other suspect traces count as perfect fits, so that a cluster cannot vouch for itself.
        usual = np.where(doubted, 0, misfit).sum(axis=1) / np.maximum((~doubted).sum(axis=1), 1)
        beside = find_neighbours(live[None], NEIGHBOURS).median(usual[:, None], whole)[:, 0]
        allowed = np.maximum(allowed, TRACE_MISFIT * beside)
        doubted[whole] = (misfit[whole].mean(axis=1) > allowed)[:, None]
    if len(rows):
        doubted[rows, times] = stays
    confirmed[live] = doubted
    return confirmed


def unexplained(recorded: Array, model: Array, doubted: Array) -> Array:
    """The `doubted` of one ensemble's live (traces, samples) that are no multiple of the model.

    A strong shot or a well-planted receiver does not fit a smooth model either, but is sound.
    """
    data, predicted = recorded.astype(np.float64), model.astype(np.float64)
    shared, power = np.vecdot(data, predicted), np.vecdot(predicted, predicted)
    energy = np.vecdot(data, data)
    likeness = shared / np.sqrt(power * energy + 1e-300)
    if doubted.mean() > 0.5 and np.median(likeness) > SAME_SHOT:
        return np.zeros_like(doubted)
    gains = np.clip(shared / (power + 1e-300), 1 / WIDEST_GAIN, WIDEST_GAIN)
    return doubted & (gains * (2 * shared - gains * power) < (1 - UNEXPLAINED) * energy)
