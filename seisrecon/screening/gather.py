"""Screen gathers: repair their spikes and bursts, and measure each trace."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from itertools import groupby

import numpy as np

from seisrecon.screening.despiking import despike
from seisrecon.screening.envelopes import BLOCK, block_peaks, roughness, widen
from seisrecon.screening.features import FEATURES, measure
from seisrecon.screening.levels import NEGLIGIBLE, TOWERING
from seisrecon.screening.neighbours import Neighbours, cells_searched, find_neighbours
from seisrecon.screening.sensitivity import Sensitivity
from seisrecon.settings.repairing import RepairOptions
from seisrecon.traces import Array

NEIGHBOURS = 6
# Samples of small gathers that are taken together. With fewer, the time goes into calling NumPy,
# which threads cannot share; more would not stay in the cache.
BATCH = 400_000


@dataclass(frozen=True)
class GatherScreening:
    bad: Array  # like the values, bool: isolated spikes and short bursts
    repaired: Array  # like the values; only the bad samples differ
    features: Array  # (*live.shape, FEATURES) float32, for `noisy_traces`


def screen_gather(
    values: Array,
    live: Array,
    options: RepairOptions = RepairOptions(),  # noqa: B008
) -> GatherScreening:
    """Screen (*channel_shape, samples) values. Only `live` traces are read; they must be finite.

    >>> values = np.sin(0.3 * np.arange(200) + np.arange(8)[:, None]).astype(np.float32)
    >>> values[3, 50] += 2
    >>> np.argwhere(screen_gather(values, np.ones(8, bool)).bad)
    array([[ 3, 50]])
    """
    found = screen_gathers(values[None], live[None], options)
    return GatherScreening(found.bad[0], found.repaired[0], found.features[0])


def screen_gathers(values: Array, live: Array, options: RepairOptions) -> GatherScreening:
    """The same for (ensembles, *channel_shape, samples). No gather has a say in another."""
    bad, repaired = np.zeros(values.shape, bool), values.copy()
    features = np.zeros((*live.shape, FEATURES), np.float32)
    sensitivity = Sensitivity(options.sensitivity)
    for batch in _batches(live, values.shape[-1]):
        traces = values[batch][live[batch]].astype(np.float32, copy=False)
        owners, lost = batch.start + np.nonzero(live[batch])[0], np.zeros(len(traces))
        for gather in _unsettled(traces, owners, _neighbours(live[batch]), sensitivity):
            rows, own = slice(*np.searchsorted(owners, [gather, gather + 1])), live[gather]
            found, lost[rows] = despike(traces[rows], _neighbours(own[None]), options)
            bad[gather][own] = found
            repaired[gather][bad[gather]] = traces[rows][found]
        features[batch][live[batch]] = measure(traces, lost, live[batch], sensitivity)
    return GatherScreening(bad, repaired, features)


def _batches(live: Array, samples: int) -> Iterator[slice]:
    """Runs of gathers with live traces, in which neighbours are sought as far as in each alone."""
    first = 0
    for cells, run in groupby(own.any() and cells_searched(own, NEIGHBOURS) for own in live):
        stop, most = first + len(list(run)), BATCH // (live[0].size * samples) + 1
        if cells:
            yield from (slice(i, min(i + most, stop)) for i in range(first, stop, most))
        first = stop


def _neighbours(live: Array) -> Neighbours:
    return _cached_neighbours(live.shape, live.tobytes())


@lru_cache(maxsize=4)
def _cached_neighbours(shape: tuple[int, ...], live: bytes) -> Neighbours:
    """Most shots of a survey have the same live channels."""
    return find_neighbours(np.frombuffer(live, bool).reshape(shape), NEIGHBOURS)


def _unsettled(
    traces: Array, owners: Array, neighbours: Neighbours, sensitivity: Sensitivity
) -> Array:
    """The gathers that may have spikes or bursts, given the gather that owns each trace.

    The others are smooth and even, but for a few traces that are noisy throughout.
    """
    if traces.shape[1] < BLOCK:
        return owners[:0]
    with np.errstate(over="ignore", invalid="ignore"):
        peaks = widen(block_peaks(np.abs(traces)), 1)
        floor = sensitivity.size(NEGLIGIBLE) * peaks.max(axis=1, keepdims=True)
        roughest = np.maximum(sensitivity.size(0.2) * peaks, floor / 2)
        is_smooth = block_peaks(roughness(traces)) <= roughest
        beside = widen(neighbours.reached_by(2, peaks), 1)
        is_low = peaks <= np.maximum(sensitivity.amplitude(TOWERING) * beside, 3 * floor)
    is_noisy = is_smooth.mean(axis=1) < 0.1
    is_odd = ~is_noisy & ~(is_smooth & is_low).all(axis=1)
    noisy_share = np.bincount(owners, is_noisy) / np.maximum(np.bincount(owners), 1)
    return np.flatnonzero((noisy_share > 0.1) | (np.bincount(owners, is_odd) > 0))
