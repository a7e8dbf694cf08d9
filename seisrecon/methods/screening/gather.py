"""Find and repair the spikes and bursts of one ensemble."""

from dataclasses import dataclass

import numpy as np

from seisrecon.methods.screening.autoregression import Autoregression
from seisrecon.methods.screening.candidates import pursue, tall_samples
from seisrecon.methods.screening.envelopes import BLOCK, block_levels, widen
from seisrecon.methods.screening.features import FEATURES, measure
from seisrecon.methods.screening.neighbours import find_neighbours
from seisrecon.methods.screening.verdict import NEGLIGIBLE, erratic
from seisrecon.traces import Array

NEIGHBOURS = 6
REFIT_SHARE = 1e-3  # of the samples; so many small spikes will have blurred the first fit
APPEALS = 3


@dataclass(frozen=True)
class GatherScreening:
    bad: Array  # like the values, bool: isolated spikes and short bursts
    repaired: Array  # like the values; only the bad samples differ
    features: Array  # (*channel_shape, FEATURES) float32, for `noisy_traces`


def screen_gather(values: Array, live: Array) -> GatherScreening:
    """Screen (*channel_shape, samples) values. Only `live` traces are read; they must be finite.

    >>> values = np.sin(0.3 * np.arange(200) + np.arange(8)[:, None]).astype(np.float32)
    >>> values[3, 50] += 2
    >>> np.argwhere(screen_gather(values, np.ones(8, bool)).bad)
    array([[ 3, 50]])
    """
    bad, repaired = np.zeros(values.shape, bool), values.copy()
    features = np.zeros((*live.shape, FEATURES), np.float32)
    if live.any():
        traces = values[live]
        found = np.zeros(traces.shape, bool)
        if traces.shape[1] >= BLOCK:
            found, guesses = _despike(traces, live)
            if found.any():
                traces[found] = guesses
                bad[live], repaired[live] = found, traces
        features[live] = measure(traces, found)
    return GatherScreening(bad, repaired, features)


def _despike(recorded: Array, live: Array) -> tuple[Array, Array]:
    """The bad samples of (traces, samples), and their repairs in C order."""
    traces, unit = _normalise(recorded)
    neighbours = find_neighbours(live[None], NEIGHBOURS)
    magnitudes = np.abs(traces)
    quartiles = widen(block_levels(magnitudes)[0], 1)
    beside = neighbours.median(quartiles)
    # A burst raises its own trace's level, so the strength is capped by the neighbours'.
    strengths = np.minimum(quartiles.max(axis=1), 3 * beside.max(axis=1))
    floor = NEGLIGIBLE * strengths[:, None]
    own = np.maximum(quartiles, floor)
    tall = tall_samples(magnitudes, own, np.maximum(widen(beside, 1), floor))

    model = Autoregression.fit(traces, tall, strengths / 2)
    least = np.maximum(0.5 * quartiles, floor)
    found, repaired, errors = pursue(traces, tall, model, least)
    if np.count_nonzero(found) - np.count_nonzero(tall) > REFIT_SHARE * found.size:
        model = Autoregression.fit(traces, found, strengths / 2)
        found, repaired, errors = pursue(traces, tall, model, least)

    # Each acquittal puts a sample back, and so changes the evidence against those near it.
    for _ in range(APPEALS):
        if not found.any():
            break
        bad = erratic(traces, found, repaired, errors, neighbours)
        changed = np.flatnonzero((bad != found).any(axis=1))
        found = bad
        if not len(changed):
            break
        repaired[changed] = model.repair(traces[changed], found[changed])
        errors[changed] = model.errors(repaired[changed])
    return found, repaired[found] * unit


def _normalise(recorded: Array) -> tuple[Array, float]:
    """Bring a typical strong sample near 1, so that no unit or spike overflows float32."""
    sample = np.abs(recorded.ravel()[:: recorded.size // 1024 | 1])
    sample = np.sort(sample[sample > 0])
    unit = float(sample[int(0.9 * len(sample))]) if len(sample) else 1.0
    # Sparse synthetics are mostly the vanishing tails of their wavelets.
    unit = max(unit, 1e-12 * float(np.median(np.abs(recorded).max(axis=1))), 1e-35)
    with np.errstate(over="ignore"):
        traces = np.clip(recorded / np.float32(unit), -1e18, 1e18, dtype=np.float32)
    # Round off the denormal numbers, which are slow.
    traces += 1e-12
    traces -= 1e-12
    return traces, unit
