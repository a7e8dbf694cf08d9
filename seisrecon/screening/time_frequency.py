"""Noise that fills only a part of a trace's plane of time and frequency: swell, or a long burst.

In each cell of that plane, the trace minus its model is the model's error plus noise. The error
is taken to be a fixed fraction of the signal, which the traces beside it show.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from seisrecon.screening.features import UNDER_SIGNAL
from seisrecon.screening.policy import Policy
from seisrecon.screening.reasons import Reason
from seisrecon.traces import Array

HOPS = 4  # to a window; squared Hann windows then add up to a constant
PERIODS = 6  # of the signal, to a window: enough to part it from swell, and still local in time
EXCESS = 8.0  # times the expected power, where a single cell is noise
LASTING = 3.0  # the same for a median over many cells, which scatters less
DROWNED = 4.0  # times the signal's power; a larger misfit is noise, not the model's error
MOSTLY = 0.8  # of the signal; with more of it under noise, the whole trace is replaced
ABSENT = 0.05  # of the expected power, in a trace that has recorded no signal
TINY = 1e-300


@dataclass(frozen=True)
class Drowned:
    noise: Array  # (samples,)
    reason: Reason  # NOISY or NO_SIGNAL if the model is better than whatever could be left


def find_drowned(
    trace: Array, model: Array, beside: Array, is_steady: bool, policy: Policy
) -> Drowned:
    """`beside` is (traces, samples), each scaled to the strength expected of this trace.

    If the noise `is_steady`, what comes and goes is left alone.
    """
    hop = _hop(beside)
    cells = _analyse(np.vstack([trace, model, beside]), hop)
    residual = cells[0] - cells[1]
    own, modelled = _power(cells[:2])
    misfit, usual = _power(residual), _power(cells[2:]).mean(axis=0)
    expected = np.minimum(usual, modelled)
    if np.minimum(own, expected).sum() < ABSENT * expected.sum():
        return Drowned(trace - model, Reason.NO_SIGNAL)

    signal = np.maximum(usual, modelled) + 1e-12 * usual.mean() + TINY
    odd = np.minimum(misfit, 2 * own) + TINY  # what only the model holds is not noise
    floor = _floor(odd, usual, is_steady, policy.power(LASTING))
    # The model's error is read where the signal stands clear of that noise.
    clear = signal / (signal + EXCESS * floor)
    fraction = _typical(np.maximum(misfit - 2 * floor, 0) / signal, clear * signal)
    taken = floor / (floor + min(fraction, 1) * signal + TINY)  # Wiener's filter
    if not is_steady:
        # A model errs unevenly, so the limit lies between its usual error and the signal.
        limit = policy.power(EXCESS) * np.sqrt(min(fraction, 1)) * signal
        taken = np.maximum(taken, 1 - (limit / np.maximum(odd, limit)) ** 2)
    if (fraction > DROWNED and not is_steady) or np.average(taken, weights=signal) > MOSTLY:
        return Drowned(trace - model, Reason.NOISY)
    return Drowned(_synthesise(taken * residual, hop, len(trace)), _kind(taken**2 * misfit, signal))


def _floor(odd: Array, usual: Array, is_steady: bool, ratio: float) -> Array:
    """Noise that the neighbours lack: at all times of a frequency, or the other way round."""
    by_frequency, overall = np.median(odd, axis=0), np.median(odd)
    # Broad noise goes on under the signal, where it does not stand out.
    broad = np.minimum(by_frequency, overall) * (overall > ratio * np.median(usual))
    floor = np.where(by_frequency > ratio * np.median(usual, axis=0), by_frequency, broad)
    if is_steady:
        return floor[None]
    by_time, theirs = (np.median(power, axis=1, keepdims=True) for power in (odd, usual))
    return np.maximum(floor, by_time * (by_time > ratio * np.maximum(theirs, overall)))


def _kind(noise: Array, signal: Array) -> Reason:
    by_time, by_frequency = np.sort(noise.sum(axis=1)), noise.sum(axis=0)
    lowest = np.searchsorted(np.cumsum(signal.sum(axis=0)), UNDER_SIGNAL * signal.sum())
    if by_frequency[:lowest].sum() > MOSTLY * noise.sum():
        return Reason.SWELL
    is_brief = by_time[-len(by_time) // 4 :].sum() > MOSTLY * noise.sum()
    return Reason.BURST if is_brief else Reason.PARTLY_NOISY


def _typical(values: Array, weights: Array) -> float:
    """The weighted median."""
    order = np.argsort(values, axis=None)
    totals = np.cumsum(weights.ravel()[order])
    return float(values.ravel()[order[np.searchsorted(totals, totals[-1] / 2)]])


def _hop(beside: Array) -> int:
    """Samples between windows that span PERIODS of the traces' median frequency."""
    count = beside.shape[1]
    totals = np.cumsum((np.abs(np.fft.rfft(beside)[:, 1:]) ** 2).sum(axis=0))
    period = count / (1 + np.searchsorted(totals, totals[-1] / 2))
    return max(int(min(PERIODS * period, count / 2) / HOPS), 2)


def _window(hop: int) -> Array:
    return np.hanning(HOPS * hop + 1)[:-1] / np.sqrt(3 * HOPS / 8)


def _analyse(traces: Array, hop: int) -> Array:
    """The short-time Fourier transform, as (traces, times, frequencies).

    A step or a kink would leak, so each end is turned about the line through its last samples.
    """
    margin, reach = (HOPS - 1) * hop, max(hop // 3, 2)
    padded = np.pad(traces, [(0, 0), (margin, margin + -traces.shape[1] % hop)], "reflect")
    intercept = (4 * reach - 2 - 6 * np.arange(reach)) / (reach * (reach + 1))
    after = margin + traces.shape[1]
    padded[:, :margin] = 2 * (traces[:, :reach] @ intercept)[:, None] - padded[:, :margin]
    padded[:, after:] = 2 * (traces[:, : -reach - 1 : -1] @ intercept)[:, None] - padded[:, after:]
    return np.fft.rfft(sliding_window_view(padded, HOPS * hop, axis=1)[:, ::hop] * _window(hop))


def _synthesise(cells: Array, hop: int, count: int) -> Array:
    """The inverse of `_analyse`, from (times, frequencies) to one trace of `count` samples."""
    parts = (np.fft.irfft(cells) * _window(hop)).reshape(len(cells), HOPS, hop)
    whole = len(cells) - HOPS + 1
    return np.sum([parts[HOPS - 1 - k :, k][:whole] for k in range(HOPS)], axis=0).ravel()[:count]


def _power(cells: Array) -> Array:
    """Averaged with the cells before and after, so that no cell is empty by chance."""
    power = cells.real**2 + cells.imag**2
    padded = np.concatenate([power[..., :1, :], power, power[..., -1:, :]], axis=-2)
    return (padded[..., :-2, :] + power + padded[..., 2:, :]) / 3
