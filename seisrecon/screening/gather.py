"""Find and repair the spikes and bursts of one ensemble."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from seisrecon.screening.bursts import find_bursts, in_bursts
from seisrecon.screening.envelopes import (
    BLOCK,
    block_peaks,
    block_quartiles,
    locate,
    per_sample,
    roughness,
    runs,
    widen,
)
from seisrecon.screening.features import FEATURES, measure
from seisrecon.screening.levels import NEGLIGIBLE, TOWERING, Levels
from seisrecon.screening.neighbours import Neighbours, find_neighbours
from seisrecon.screening.sensitivity import Sensitivity
from seisrecon.screening.spikes import find_spikes
from seisrecon.settings.repairing import RepairOptions
from seisrecon.traces import Array

NEIGHBOURS = 6
SHORTEST_BURST, WIDEST_HOLE = 5, 2  # samples
LONG_GAP = 12  # samples; the signal in a longer one is as good as lost


@dataclass(frozen=True)
class GatherScreening:
    bad: Array  # like the values, bool: isolated spikes and short bursts
    repaired: Array  # like the values; only the bad samples differ
    features: Array  # (*channel_shape, FEATURES) float32, for `noisy_traces`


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
    bad, repaired = np.zeros(values.shape, bool), values.copy()
    features = np.zeros((*live.shape, FEATURES), np.float32)
    if not live.any():
        return GatherScreening(bad, repaired, features)
    traces = values[live].astype(np.float32, copy=False)
    lost, sensitivity = np.zeros(len(traces)), Sensitivity(options.sensitivity)
    if traces.shape[1] >= BLOCK:
        neighbours = _neighbours(live.shape, live.tobytes())
        if not _is_calm(traces, neighbours, sensitivity):
            scaled, unit = _normalise(traces)
            found, mended = _despike(scaled, neighbours, sensitivity)
            if found.any():
                # A kind that is switched off is still found, or it would pass for another.
                traces[found] = mended[found] * unit
                if not (options.find_spikes and options.find_bursts):
                    found &= np.where(in_bursts(found), options.find_bursts, options.find_spikes)
                bad[live] = found
                repaired[bad] = traces[found]
                lost = _lost_shares(mended, found, neighbours)
    features[live] = measure(traces, lost, live, sensitivity)
    return GatherScreening(bad, repaired, features)


@lru_cache(maxsize=2)
def _neighbours(shape: tuple[int, ...], live: bytes) -> Neighbours:
    """Cached, because most shots of a survey have the same live channels."""
    return find_neighbours(np.frombuffer(live, bool).reshape(1, *shape), NEIGHBOURS)


def _is_calm(traces: Array, neighbours: Neighbours, sensitivity: Sensitivity) -> bool:
    """A quick way out for smooth gathers, but for a few traces that are noisy throughout."""
    with np.errstate(over="ignore", invalid="ignore"):
        peaks = widen(block_peaks(np.abs(traces)), 1)
        floor = sensitivity.size(NEGLIGIBLE) * peaks.max(axis=1, keepdims=True)
        is_smooth = block_peaks(roughness(traces)) <= np.maximum(
            sensitivity.size(0.2) * peaks, floor / 2
        )
        is_noisy = is_smooth.mean(axis=1) < 0.1
        if is_noisy.mean() > 0.1 or not is_smooth[~is_noisy].all():
            return False
        beside = widen(neighbours.reached_by(2, peaks), 1)
        is_low = peaks <= np.maximum(sensitivity.amplitude(TOWERING) * beside, 3 * floor)
    return bool(is_low[~is_noisy].all())


def _despike(
    traces: Array, neighbours: Neighbours, sensitivity: Sensitivity
) -> tuple[Array, Array]:
    """The bad samples of (traces, samples), and the traces with them repaired."""
    levels = Levels.measure(np.abs(traces), neighbours, sensitivity)
    bad, repaired, model = find_spikes(traces, levels)
    bursts = find_bursts(repaired, bad, levels)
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
        for start, size in zip(
            starts[sizes >= SHORTEST_BURST], sizes[sizes >= SHORTEST_BURST], strict=True
        ):
            holes[rows[start], times[start] : times[start + size - 1]] = True
    return holes & ~bad


def _lost_shares(repaired: Array, bad: Array, neighbours: Neighbours) -> Array:
    """The share of each trace that was bad, or of its neighbours' energy in its long gaps."""
    rows, times = locate(bad)
    lost = np.bincount(rows, minlength=len(bad)) / bad.shape[1]
    _, sizes = runs(rows, times, 1)
    is_long = np.repeat(sizes > LONG_GAP, sizes)
    for row in np.unique(rows[is_long]):
        energy = np.square(repaired[neighbours.index[row]], dtype=np.float64)
        gaps = times[is_long & (rows == row)]
        shares = energy[:, gaps].sum(axis=1) / (energy.sum(axis=1) + 1e-300)
        lost[row] = max(lost[row], np.median(shares))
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
