"""Find erratic noise in a window, by comparing each trace's residual with its neighbours'.

A sample is an outlier when the model misses it by far more than it misses the neighbours, and by
more than the neighbours' own amplitude. The second test spares strong signal that is merely hard
to predict, such as the traces next to a source.
"""

from functools import cached_property, reduce
from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from seisrecon.screening.bursts import in_bursts
from seisrecon.screening.envelopes import widen
from seisrecon.screening.neighbours import Neighbours, find_neighbours
from seisrecon.screening.policy import DEFAULT_POLICY, Policy
from seisrecon.screening.reasons import Reason
from seisrecon.traces import Array


class Excess(NamedTuple):
    misfit: float  # times the neighbours' median misfit
    amplitude: float  # times the neighbours' amplitude


SPIKE, BURST = Excess(10, 3), Excess(4, 1.5)
# A slice is not screened beforehand. Once so many of its entries have failed the test above, the
# weaker outliers are sought too.
LIKELY, WIDESPREAD = Excess(6, 1), 0.001
FEWEST = 5  # traces, to pick an outlier from, or to count noise as widespread
NEIGHBOURS = 6
GROSS = 2.5  # times the neighbours' amplitude
NEAR_SOURCE = 2.5  # the strength of a source's neighbours over the gather's median
FAINT = 0.1  # of the median amplitude; misfits under this are not worth a repair
NARROWEST = 11  # samples in an envelope; over fewer, Gaussian noise varies like a burst
REACH = 3  # envelope widths that an event may move between neighbours
NOTICEABLE = 3.0  # over the usual misfit in all bands, since the low one varies much by chance
MOSTLY = 0.75  # of a trace; with more of it rejected, all of it is


class ResidualTest:
    """Works on the live traces alone, as (traces, samples) in C order."""

    def __init__(self, live: Array, recorded: Array, policy: Policy = DEFAULT_POLICY) -> None:
        self._live, self._recorded, self._policy = live, recorded, policy
        self._spike, self._burst = spike, burst = [
            Excess(*map(policy.amplitude, kind)) for kind in (SPIKE, BURST)
        ]
        self._is_slice = np.iscomplexobj(recorded)
        self._width = min(max(round(1.5 * _period(recorded)) | 1, NARROWEST), recorded.shape[-1])
        self._is_calm, self._is_widespread = True, False
        self.gross = np.zeros(recorded.shape, bool)  # lone samples that need no model to tell
        # A sample of a slice is a whole trace.
        if len(recorded) < FEWEST or (self._is_slice and not policy.seeks(Reason.NOISY)):
            return
        self._families = _families(live, diagonal=self._is_slice and live.ndim == 2)
        levels = [self._envelope(band) for band in self._bands(recorded)]
        self._floor = FAINT * max(np.median(levels[0]), 0.1 * np.quantile(levels[0], 0.9))
        if self._is_slice:
            for count in (NEIGHBOURS // 2, 2, 2):  # outliers side by side hide each other at first
                limit = self._reached_by(count, levels[0])
                self.gross = np.abs(recorded) > policy.amplitude(GROSS) * limit
                levels = [np.where(self.gross, limit, np.abs(recorded))]
        elif policy.seeks(Reason.SPIKES):
            # A wavelet spans several samples, though the window's edge may cut it to one.
            size = np.abs(recorded)
            around = 2 * self._reached_by(2, levels[0])[:, 1:-1]  # a peak is twice its envelope
            beside = np.maximum.reduce([size[:, :-2], size[:, 2:], around])
            self.gross[:, 1:-1] = size[:, 1:-1] > spike.amplitude * beside
        self._levels, self._ceilings = levels, [self._ceiling(level) for level in levels]
        # In most windows nothing is strong enough, whatever the model.
        self._is_calm = not (
            self.gross.any()
            or (np.abs(recorded) > spike.amplitude * self._ceilings[0]).any()
            or np.greater(levels, burst.amplitude * np.array(self._ceilings)).any()
        )

    def __call__(self, model: Array) -> Array:
        """The samples that this model of the traces rejects, as a mask like them."""
        if self._is_calm:
            return np.zeros(self._recorded.shape, bool)
        misfit = self._recorded - model
        envelopes = [self._envelope(band) for band in self._bands(misfit)]
        usual = [self._reached_by(NEIGHBOURS // 2, envelope) for envelope in envelopes]
        spike, usual_misfit = self._spike, usual[0]
        gross = self.gross & (np.abs(misfit) > spike.misfit * usual_misfit)
        # Both the misfit and the sample must be large: a large misfit may be the model's.
        size = np.minimum(np.abs(misfit), np.abs(self._recorded))
        found = size > np.maximum(spike.misfit * usual_misfit, spike.amplitude * self._ceilings[0])
        if self._width > 1:
            return np.asarray(gross | self._with_bursts(found, misfit, usual))
        if np.count_nonzero(found | gross) >= max(FEWEST, WIDESPREAD * len(size)):
            self._is_widespread = True
        if self._is_widespread:
            least_misfit = self._policy.amplitude(LIKELY.misfit)
            least_size = self._policy.size(LIKELY.amplitude) * self._typical
            gross = self.gross & (np.abs(misfit) > least_misfit * usual_misfit)
            found = size > np.maximum(least_misfit * usual_misfit, least_size)
        return np.asarray(found | gross)

    def _with_bursts(self, spikes: Array, misfit: Array, usual: list[Array]) -> Array:
        """The `spikes` and the loud stretches. `usual` is the neighbours' misfit in each band."""
        burst, width = self._burst, self._width
        rest = [self._envelope(band) for band in self._bands(misfit * ~spikes)]
        ceilings = burst.amplitude * np.array(self._ceilings)
        limits = np.maximum(burst.misfit * np.array(usual), ceilings)
        is_loud = np.minimum(rest, self._levels) > limits
        is_loud &= rest[0] > self._policy.amplitude(NOTICEABLE) * usual[0]
        # A wavelet that the window's edge cuts has low frequencies too, but noise goes on inside.
        edge = min(width, misfit.shape[1] // 3)
        is_loud[1] &= is_loud[..., edge:-edge].any(axis=(0, 2))[:, None]
        found = self._sought(spikes, *maximum_filter1d(is_loud, width))
        # An event may show on the last trace alone, so that is rejected whole or not at all.
        found[self._at_source | (self._ends & ~found.all(axis=1))] = False
        return found

    def _sought(self, spikes: Array, broad: Array, low: Array) -> Array:
        """Those of the samples whose kind of noise is switched on. `broad` and `low` are bands."""
        seeks, loud = self._policy.seeks, broad | low | in_bursts(spikes)
        # Random noise passes through zero, so its flags have small gaps.
        is_whole = (widen(spikes, 1) | loud).mean(axis=1, keepdims=True) > MOSTLY
        is_swell = low.sum(axis=1, keepdims=True) > broad.sum(axis=1, keepdims=True)
        kinds = np.select([is_swell, is_whole], [Reason.SWELL, Reason.NOISY], Reason.BURST)
        loud |= is_whole
        return np.asarray(np.where(loud, seeks(kinds), spikes & seeks(Reason.SPIKES)))

    @cached_property
    def _typical(self) -> Array:
        return self._reached_by(2, self._levels[0])

    @cached_property
    def _at_source(self) -> Array:
        """Traces at a source: the gather rises steeply toward them, and nothing predicts them."""
        strength = np.linalg.norm(self._recorded, axis=1)
        beside = self._reached_by(2, strength)
        return np.asarray((strength > beside) & (beside > NEAR_SOURCE * np.median(strength)))

    @cached_property
    def _ends(self) -> Array:
        """The traces that no axis puts between two others."""
        live = self._live
        places = [(np.cumsum(live, a), live.sum(a, keepdims=True)) for a in range(live.ndim)]
        return np.asarray(np.all([(at == 1) | (at == total) for at, total in places], axis=0)[live])

    def _ceiling(self, level: Array) -> Array:
        """The most that signal could reach: the neighbours' largest level nearby in time, times its
        ratio to their median, since amplitudes may go on rising.
        """
        reached = maximum_filter1d(level, REACH * self._width)
        median, largest = (self._reached_by(count, reached) for count in (NEIGHBOURS // 2 + 1, 1))
        return np.asarray(largest * np.minimum(largest / np.maximum(median, 1e-20), 100))

    def _reached_by(self, count: int, level: Array) -> Array:
        """Above the floor, in whichever family of neighbours gives the most."""
        levels = (family.reached_by(count, level) for family in self._families)
        return np.asarray(reduce(np.maximum, levels) + np.float32(self._floor))

    def _bands(self, traces: Array) -> list[Array]:
        """The traces, and their part below the signal's band, where swell noise stands out."""
        if self._width == 1:
            return [traces]
        return [traces, uniform_filter1d(uniform_filter1d(traces, self._width), self._width)]

    def _envelope(self, traces: Array) -> Array:
        if self._width == 1:
            return np.abs(traces)
        return np.sqrt(np.maximum(uniform_filter1d(np.abs(traces) ** 2, self._width), 0))


def _period(traces: Array) -> float:
    """The dominant period in samples: the median of 2π ‖x‖ / ‖Δx‖ over the traces."""
    size, slope = (np.linalg.norm(part, axis=1) for part in (traces, np.diff(traces)))
    return 2 * np.pi * float(np.median(size[slope > 0] / slope[slope > 0])) if slope.any() else 1.0


def _families(live: Array, *, diagonal: bool) -> list[Neighbours]:
    """Those in the plane of the two longest axes; and along the `diagonal`, which in a source by
    receiver matrix holds the entries at one offset.
    """
    numbers = np.where(live, np.cumsum(live).reshape(live.shape) - 1, -1)
    planes = np.atleast_2d(numbers.transpose(np.argsort(live.shape, kind="stable")))
    arrangements = [planes.reshape(-1, *planes.shape[-2:])]
    if diagonal:
        first, second = np.indices(live.shape)
        arrangements.append(np.full((sum(live.shape), len(live)), -1))
        arrangements[-1][second - first + len(live), first] = numbers
    families: list[Neighbours] = []
    for arranged in arrangements:
        order, found = arranged[arranged >= 0], find_neighbours(arranged >= 0, NEIGHBOURS)
        back = np.argsort(order)
        index = order[found.index[back]]
        if families:  # a short diagonal would make a trace its own neighbour, which hides it
            is_short = found.found[back] < NEIGHBOURS // 2
            index[is_short] = families[0].index[is_short]
        families.append(Neighbours(index, found.distance[back], found.found[back]))
    return families
