"""Find erratic traces and samples among residuals, sparing clean data and Gaussian noise."""

import numpy as np
from scipy.ndimage import maximum_filter1d
from scipy.spatial import KDTree

from seisrecon.traces import Array

NEIGHBOURS = 8
FEWEST_TRACES = 5  # with fewer, nothing says which of them is the odd one
OVER_RESIDUALS = 4.0  # an outlier is this many times the residuals around it
OVER_SIGNAL = 2.0  # and this many times the signal, where a model is always least accurate
SMOOTH_OVER_SIGNAL = 12.0
OVER_MEDIAN = 9.0  # a lone sample is also this many times the window's median residual
PARTS = 4  # of the window, in each of which an erratic trace is loud
REACH = 6  # samples on each side that count as near in time


class OutlierTest:
    """Judges each recorded trace against its nearest recorded neighbours."""

    def __init__(self, live: Array) -> None:
        places = np.argwhere(live)
        ranks = list(range(2, min(NEIGHBOURS + 1, len(places)) + 1))
        enough = len(places) >= FEWEST_TRACES
        self.neighbours = KDTree(places).query(places, ranks)[1] if enough else None

    def __call__(self, recorded: Array, model: Array) -> Array:
        """Mark the outliers of `recorded`, (traces, samples)."""
        outliers = np.zeros(recorded.shape, bool)
        if self.neighbours is None:
            return outliers
        residual = recorded - model
        if recorded.shape[1] >= 2 * PARTS:
            outliers[_erratic_traces(residual, recorded, self.neighbours)] = True
        outliers[_spikes(np.abs(residual), np.abs(recorded), self.neighbours)] = True
        return outliers


def _erratic_traces(residual: Array, recorded: Array, neighbours: Array) -> Array:
    """Traces that are wrong throughout the window, which those with a local event are not."""
    misfit, signal = _rms(residual), _rms(recorded)
    quietest = np.min([_rms(part) for part in np.array_split(residual, PARTS, axis=1)], axis=0)
    # Near a source a true trace can be several times its neighbours, but it is not broadband.
    broadband = _rms(np.diff(residual, axis=1)) > misfit
    over_signal = np.where(broadband, OVER_SIGNAL, SMOOTH_OVER_SIGNAL)
    return np.asarray(
        (quietest > 0.4 * misfit)
        & (misfit > OVER_RESIDUALS * _runner_up(misfit[neighbours]))
        & (np.minimum(misfit, signal) > over_signal * _runner_up(signal[neighbours]))
        & (misfit > np.median(signal))
    )


def _spikes(misfit: Array, signal: Array, neighbours: Array) -> tuple[Array, Array]:
    """The trace and time of samples that stand out from nearby traces and from their own."""
    typical = np.median(misfit[:: len(misfit) // 512 + 1])
    size = np.minimum(misfit, signal)  # a small sample is not to blame for a large model
    trace, time = np.nonzero(size > max(OVER_MEDIAN * typical, OVER_SIGNAL * signal.mean()))
    last = misfit.shape[1] - 1
    if last:  # a wavelet spans several samples, even where only one trace of the window has it
        beside = np.abs(last - np.abs(last - time[:, None] - [-3, -2, -1, 1, 2, 3])).clip(max=last)
        alone = size[trace, time] > 3 * _runner_up(misfit[trace[:, None], beside])
        alone &= (time > 0) & (time < last)  # a window's first or last may be a wavelet's edge
        trace, time = trace[alone], time[alone]
    wrong = np.ones(len(trace), bool)
    if len(trace):
        for values, factor in ((misfit, OVER_RESIDUALS), (signal, OVER_SIGNAL)):
            envelope = maximum_filter1d(values, 2 * REACH + 1, axis=1)
            around = _runner_up(envelope[neighbours[trace], time[:, None]])
            wrong &= size[trace, time] > factor * around
    return trace[wrong], time[wrong]


def _rms(traces: Array) -> Array:
    return np.asarray(np.sqrt(np.vecdot(traces, traces).real / traces.shape[1]))


def _runner_up(values: Array) -> Array:
    """The second largest of each row, so that one outlier does not shelter another."""
    return np.partition(values, -2, axis=1)[:, -2]
