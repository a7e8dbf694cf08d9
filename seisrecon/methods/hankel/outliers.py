"""Find erratic traces and samples among residuals, sparing clean data and Gaussian noise."""

import numpy as np
from scipy.ndimage import maximum_filter1d
from scipy.spatial import KDTree

from seisrecon.traces import Array

NEIGHBOURS = 8
FEWEST_TRACES = 5  # with fewer, nothing says which of them is the odd one
OVER_RESIDUALS = 4.0  # an outlier is this many times the residuals around it
OVER_SIGNAL = 1.5  # and this many times the signal, where a model is always least accurate
OVER_MEDIAN = 9.0  # a lone sample is also this many times the window's median residual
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
        misfit, signal = np.abs(recorded - model), np.abs(recorded)
        if recorded.shape[1] > 1:
            outliers[self._traces(misfit, signal)] = True
        outliers[self._samples(recorded, misfit, signal)] = True
        return outliers

    def _traces(self, misfit: Array, signal: Array) -> Array:
        """Traces that are wrong for most of the window, which a local event is not."""
        typical = np.median(misfit, axis=1)
        misfits, signals = (np.sqrt(np.mean(a**2, axis=1)) for a in (misfit, signal))
        return np.asarray(
            (typical > 0.3 * misfits)
            & (misfits > OVER_RESIDUALS * _runner_up(misfits[self.neighbours]))
            & (misfits > OVER_SIGNAL * _runner_up(signals[self.neighbours]))
            & (misfits > np.median(signals))
        )

    def _samples(self, recorded: Array, misfit: Array, signal: Array) -> tuple[Array, Array]:
        assert self.neighbours is not None
        floor = max(OVER_MEDIAN * np.median(misfit), OVER_SIGNAL * signal.mean())
        trace, time = np.nonzero(misfit > floor)
        size = misfit[trace, time]
        wrong = np.ones(len(size), bool)
        if len(size):
            for values, factor in ((misfit, OVER_RESIDUALS), (signal, OVER_SIGNAL)):
                envelope = maximum_filter1d(values, 2 * REACH + 1, axis=1)
                wrong &= size > factor * _runner_up(envelope[self.neighbours[trace], time[:, None]])
        last = recorded.shape[1] - 1
        if last:  # a wavelet is smooth, even where only one trace of the window has it
            before, after = (recorded[trace, (time + lag).clip(0, last)] for lag in (-1, 1))
            bend = np.abs(2 * recorded[trace, time] - before - after)
            wrong &= (bend > size) & (time > 0) & (time < last)
        return trace[wrong], time[wrong]


def _runner_up(values: Array) -> Array:
    """The second largest of each row, so that one outlier does not shelter another."""
    return np.partition(values, -2, axis=1)[:, -2]
