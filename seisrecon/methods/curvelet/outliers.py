"""Find erratic noise by comparing each trace with the recorded traces around it.

A sample is an outlier when the model misses it by far more than it misses the neighbours, and by
more than the neighbours' own amplitude. The second test spares strong signal that is merely hard
to predict, such as the traces next to a source.
"""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from seisrecon.methods.curvelet.neighbours import SIDE, Neighbours
from seisrecon.traces import Array


class Limits(NamedTuple):
    misfit: float  # times the neighbours' median misfit
    amplitude: float  # times the neighbours' amplitude


SPIKE, BURST = Limits(10, 3), Limits(4, 1.5)
# Where erratic noise is proven to be widespread, less evidence is asked of each sample.
LIKELY_SPIKE, LIKELY_BURST = Limits(6, 1), Limits(2.5, 0.7)
WIDESPREAD = 0.04  # of the traces
FEWEST_PROVEN = 5
GROSS = 2.5  # times the neighbours' amplitude
SUMMIT = 2.5  # the strength of a source's neighbours over the gather's median
FAINT = 0.1  # of the median amplitude; misfits under this are not worth a repair
REACH = 3  # envelope widths that an event may move between neighbours


class OutlierTest:
    """Works on the live traces alone, as (traces, samples) in C order."""

    def __init__(self, live: Array, recorded: Array, period: float) -> None:
        is_slice = np.iscomplexobj(recorded)
        self._recorded = recorded
        self._neighbours = Neighbours(live, diagonal=is_slice and live.ndim == 2)
        self._width = min(round(1.5 * period) | 1, recorded.shape[-1])
        self._is_widespread = False
        self.gross = np.zeros(recorded.shape, bool)  # a slice's entries that need no model to tell
        if not self._neighbours:
            return
        levels = [self._envelope(band) for band in self._bands(recorded)]
        self._floor = FAINT * max(np.median(levels[0]), 0.1 * np.quantile(levels[0], 0.9))
        self._spared = np.zeros(len(recorded), bool) if is_slice else self._summits()
        if is_slice:
            for _ in range(2):  # outliers side by side hide each other at first
                limit = self._neighbours.ranked(levels[0], -2)[0] + self._floor
                self.gross = np.abs(recorded) > GROSS * limit
                levels = [np.where(self.gross, limit, np.abs(recorded))]
        self._typical = [self._neighbours.ranked(level, -2)[0] + self._floor for level in levels]
        self._utmost = [self._most(level) for level in levels]

    def _summits(self) -> Array:
        """Traces at a source: the gather rises steeply toward them, and nothing predicts them."""
        strength = np.linalg.norm(self._recorded, axis=1)
        median, strong = self._neighbours.ranked(strength, SIDE, -2)
        return (strength > strong) & (median > SUMMIT * np.median(strength))

    def _most(self, level: Array) -> Array:
        """The most that signal could reach: events dip, and amplitudes may go on rising."""
        reached = maximum_filter1d(level, REACH * self._width) + self._floor
        median, largest = self._neighbours.ranked(reached, SIDE - 1, -1)
        # Past the last trace there is nothing to say when an event may arrive.
        ends = self._neighbours.ends
        largest[ends] = largest[ends].max(axis=1, keepdims=True)
        return largest * np.minimum(largest / np.maximum(median, 1e-20), 100)

    def __call__(self, model: Array) -> Array:
        if not self._neighbours:
            return np.zeros(self._recorded.shape, bool)
        misfit = self._recorded - model
        usual = [
            self._neighbours.ranked(self._envelope(band), SIDE)[0] + self._floor
            for band in self._bands(misfit)
        ]
        if not self._is_widespread:
            found = self._flag(misfit, usual, self._utmost, SPIKE, BURST)
            found |= self.gross & (np.abs(misfit) > SPIKE.misfit * usual[0])
            share = WIDESPREAD if found.shape[1] > 1 else WIDESPREAD / 40
            if np.count_nonzero(found.any(axis=1)) < max(FEWEST_PROVEN, share * len(found)):
                return found
            self._is_widespread = True
        return self._flag(misfit, usual, self._typical, LIKELY_SPIKE, LIKELY_BURST)

    def _flag(
        self, misfit: Array, usual: list[Array], signal: list[Array], spike: Limits, burst: Limits
    ) -> Array:
        found = np.abs(misfit) > np.maximum(spike.misfit * usual[0], spike.amplitude * signal[0])
        if self._width > 1:
            bursts = np.zeros_like(found)
            for band, beside, level in zip(
                self._bands(misfit * ~found), usual, signal, strict=True
            ):
                limit = np.maximum(burst.misfit * beside, burst.amplitude * level)
                bursts |= self._envelope(band) > limit
            found |= maximum_filter1d(bursts, self._width)
        found[self._spared] = False
        return found

    def _bands(self, traces: Array) -> list[Array]:
        """The traces, and their part below the signal's band, where swell noise stands out."""
        if self._width == 1:
            return [traces]
        return [traces, uniform_filter1d(uniform_filter1d(traces, self._width), self._width)]

    def _envelope(self, traces: Array) -> Array:
        if self._width == 1:
            return np.abs(traces)
        return np.sqrt(np.maximum(uniform_filter1d(np.abs(traces) ** 2, self._width), 0))
