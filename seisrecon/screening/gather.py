"""Screen gathers one by one: repair their spikes and bursts, and measure each trace."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from itertools import groupby

import numpy as np

from seisrecon.screening.bursts import find_bursts, in_bursts
from seisrecon.screening.envelopes import (
    BLOCK,
    block_peaks,
    block_quartiles,
    locate,
    per_sample,
    roughness,
    run_lengths,
    runs,
    widen,
)
from seisrecon.screening.features import FEATURES, IGNORED, LOST, measure
from seisrecon.screening.levels import NEGLIGIBLE, TOWERING, Levels
from seisrecon.screening.neighbours import Neighbours, cells_searched, find_neighbours
from seisrecon.screening.policy import Policy
from seisrecon.screening.reasons import Reason
from seisrecon.screening.spikes import find_spikes
from seisrecon.settings.repairing import RepairOptions
from seisrecon.traces import Array

NEIGHBOURS = 6
# Samples of small gathers that are taken together. With fewer, the time goes into calling NumPy,
# which threads cannot share; more would not stay in the cache.
BATCH = 400_000

SHORTEST_BURST, WIDEST_HOLE = 5, 2  # samples
LONG_GAP = 12  # samples; the signal in a longer one is as good as lost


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
    """The same for (ensembles, *channel_shape, samples). Gathers are screened independently."""
    bad, repaired = np.zeros(values.shape, bool), values.copy()
    features = np.zeros((*live.shape, FEATURES), np.float32)
    policy = Policy.of(options)
    for batch in _batches(live, values.shape[-1]):
        traces = values[batch][live[batch]].astype(np.float32, copy=False)
        owners = batch.start + np.nonzero(live[batch])[0]
        lost, ignored = np.zeros((2, len(traces)))
        for gather in _rough_gathers(traces, owners, _neighbours(live[batch]), policy):
            rows, own = slice(*np.searchsorted(owners, [gather, gather + 1])), live[gather]
            found, lost[rows], ignored[rows] = _despike(traces[rows], own, policy)
            bad[gather][own] = found
            repaired[gather][bad[gather]] = traces[rows][found]
        measured = measure(traces, live[batch], policy)
        measured[:, LOST], measured[:, IGNORED] = lost, ignored
        features[batch][live[batch]] = measured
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


def _rough_gathers(traces: Array, owners: Array, neighbours: Neighbours, policy: Policy) -> Array:
    """The gathers that may have spikes or bursts, given the gather that owns each trace.

    The others are smooth and even, but for a few traces that are noisy throughout.
    """
    if traces.shape[1] < BLOCK:
        return owners[:0]
    with np.errstate(over="ignore", invalid="ignore"):
        peaks = widen(block_peaks(np.abs(traces)), 1)
        floor = policy.size(NEGLIGIBLE) * peaks.max(axis=1, keepdims=True)
        roughest = np.maximum(policy.size(0.2) * peaks, floor / 2)
        is_smooth = block_peaks(roughness(traces)) <= roughest
        beside = widen(neighbours.reached_by(2, peaks), 1)
        is_low = peaks <= np.maximum(policy.amplitude(TOWERING) * beside, 3 * floor)
    is_noisy = is_smooth.mean(axis=1) < 0.1
    is_odd = ~is_noisy & ~(is_smooth & is_low).all(axis=1)
    noisy_fraction = np.bincount(owners, is_noisy) / np.maximum(np.bincount(owners), 1)
    return np.flatnonzero((noisy_fraction > 0.1) | (np.bincount(owners, is_odd) > 0))


def _despike(traces: Array, live: Array, policy: Policy) -> tuple[Array, Array, Array]:
    """Repair one gather's `live` traces in place.

    Returns the bad samples, and each trace's LOST and IGNORED. A kind that is switched off is still
    repaired, or it would pass for another, but is not bad.
    """
    (scaled, unit), neighbours = _normalise(traces), _neighbours(live[None])
    found, repaired = _find_and_repair(scaled, neighbours, policy)
    if not found.any():
        return found, np.zeros(len(traces)), np.zeros(len(traces))
    traces[found] = repaired[found] * unit
    bad = found
    if policy.ignored:
        bad = found & policy.seeks(np.where(in_bursts(found), Reason.BURST, Reason.SPIKES))
    return bad, _lost_fractions(repaired, bad, neighbours), (found != bad).any(axis=1)


def _find_and_repair(traces: Array, neighbours: Neighbours, policy: Policy) -> tuple[Array, Array]:
    levels = Levels.measure(np.abs(traces), neighbours, policy)
    bad, repaired, model = find_spikes(traces, levels)
    bursts = find_bursts(traces, repaired, bad, levels)
    if (holes := _holes(bad if bursts is None else bad | bursts)).any():
        bursts = holes if bursts is None else bursts | holes
    if bursts is not None:
        bad |= bursts
        rows = np.flatnonzero(bursts.any(axis=1))
        # Across a long gap the prediction can overshoot.
        own = widen(block_peaks(np.abs(traces[rows]) * ~bad[rows]), 1)
        highest = per_sample(np.maximum(1.5 * own, 2 * levels.beside[rows]), traces.shape[1])
        guesses = model.repair(traces[rows], bad[rows])
        repaired[rows] = np.where(bursts[rows], np.clip(guesses, -highest, highest), guesses)
    return bad, repaired


def _holes(bad: Array) -> Array:
    """Samples inside a burst that passed, because noise happened to be weak there."""
    holes = np.zeros_like(bad)
    rows, times = locate(bad)
    if len(rows):
        starts, sizes = runs(rows, times, WIDEST_HOLE + 1)
        is_burst = sizes >= SHORTEST_BURST
        for start, size in zip(starts[is_burst], sizes[is_burst], strict=True):
            holes[rows[start], times[start] : times[start + size - 1]] = True
    return holes & ~bad


def _lost_fractions(repaired: Array, bad: Array, neighbours: Neighbours) -> Array:
    """The fraction of each trace that was bad, or of its neighbours' energy in its long gaps."""
    rows, times = locate(bad)
    lost = np.bincount(rows, minlength=len(bad)) / bad.shape[1]
    is_long = run_lengths(rows, times, 1) > LONG_GAP
    for row in np.unique(rows[is_long]):
        energy = np.square(repaired[neighbours.index[row]], dtype=np.float64)
        gaps = times[is_long & (rows == row)]
        fractions = energy[:, gaps].sum(axis=1) / (energy.sum(axis=1) + 1e-300)
        lost[row] = max(lost[row], np.median(fractions))
    return lost


def _normalise(recorded: Array) -> tuple[Array, float]:
    """Bring a typical strong sample near 1, so that no unit or spike overflows float32."""
    some = np.abs(recorded[:: len(recorded) // 16 + 1])
    strengths = block_quartiles(some).max(axis=1)
    unit = float(np.sort(strengths)[len(strengths) // 2])
    # A gather of bare impulses has no quartile to speak of.
    unit = max(unit or float(np.abs(recorded).max()), 1e-35)
    with np.errstate(over="ignore"):
        traces = np.clip(recorded / np.float32(unit), -1e18, 1e18, dtype=np.float32)
    # Round off the denormal numbers, which are slow.
    traces += 1e-12
    traces -= 1e-12
    return traces, unit
