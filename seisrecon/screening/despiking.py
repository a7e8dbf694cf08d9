"""Find and repair the spikes and bursts of one gather's live traces, as (traces, samples)."""

import numpy as np

from seisrecon.screening.bursts import find_bursts, in_bursts
from seisrecon.screening.envelopes import (
    block_peaks,
    block_quartiles,
    locate,
    per_sample,
    run_lengths,
    runs,
    widen,
)
from seisrecon.screening.levels import Levels
from seisrecon.screening.neighbours import Neighbours
from seisrecon.screening.sensitivity import Sensitivity
from seisrecon.screening.spikes import find_spikes
from seisrecon.settings.repairing import RepairOptions
from seisrecon.traces import Array

SHORTEST_BURST, WIDEST_HOLE = 5, 2  # samples
LONG_GAP = 12  # samples; the signal in a longer one is as good as lost


def despike(traces: Array, neighbours: Neighbours, options: RepairOptions) -> tuple[Array, Array]:
    """Repair `traces` in place. Returns the bad samples, and the share of each trace that is lost.

    A kind that is switched off is still repaired, or it would pass for another, but is not bad.
    """
    scaled, unit = _normalise(traces)
    bad, repaired = _find_and_repair(scaled, neighbours, Sensitivity(options.sensitivity))
    if not bad.any():
        return bad, np.zeros(len(traces))
    traces[bad] = repaired[bad] * unit
    if not (options.find_spikes and options.find_bursts):
        bad &= np.where(in_bursts(bad), options.find_bursts, options.find_spikes)
    return bad, _lost_shares(repaired, bad, neighbours)


def _find_and_repair(
    traces: Array, neighbours: Neighbours, sensitivity: Sensitivity
) -> tuple[Array, Array]:
    levels = Levels.measure(np.abs(traces), neighbours, sensitivity)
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


def _lost_shares(repaired: Array, bad: Array, neighbours: Neighbours) -> Array:
    """The share of each trace that was bad, or of its neighbours' energy in its long gaps."""
    rows, times = locate(bad)
    lost = np.bincount(rows, minlength=len(bad)) / bad.shape[1]
    is_long = run_lengths(rows, times, 1) > LONG_GAP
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
