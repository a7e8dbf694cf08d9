"""Find erratic noise by comparing each trace with the recorded traces around it."""

import numpy as np
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from seisrecon.traces import Array

SIDE = 3  # neighbours on each side along each axis
FEWEST_NEIGHBOURS = 4
SPIKE = 10.0
SPIKE_OVER = 3.0
BURST = 5.0
BURST_OVER = 2.0
LOOSE = (6.0, 0.5, 3.0, 0.5)
CONTAMINATED = 2e-3
FAINT = 0.05


class OutlierTest:
    """Works on the live traces alone, as (traces, samples) in C order."""

    def __init__(self, live: Array, recorded: Array, period: float) -> None:
        self.neighbours = _neighbours(live)
        self.recorded = recorded
        self.width = min(round(1.5 * period) | 1, recorded.shape[-1])
        self.is_possible = len(recorded) > FEWEST_NEIGHBOURS and bool(self.neighbours)
        self.is_slice = np.iscomplexobj(recorded)
        if self.is_possible:
            level = self._envelope(np.abs(recorded))
            self.signal = self._beside(level, -2)
            self.floor = FAINT * np.median(level, axis=None)

    def gross(self) -> Array:
        """Entries that tower over their neighbours, found with no model."""
        if not self.is_possible:
            return np.zeros(self.recorded.shape, bool)
        return np.abs(self.recorded) > 2 * SPIKE_OVER * (self.signal + self.floor)

    def __call__(self, model: Array) -> Array:
        if not self.is_possible:
            return np.zeros(self.recorded.shape, bool)
        misfit = np.abs(self.recorded - model)
        level = self._envelope(misfit)
        usual = self._beside(level, SIDE) + self.floor
        found = self._flag(misfit, level, usual, SPIKE, SPIKE_OVER, BURST, BURST_OVER)
        if found.mean() > CONTAMINATED:
            found = self._flag(misfit, level, usual, *LOOSE)
        return found

    def _flag(self, misfit, level, usual, spike, spike_over, burst, burst_over) -> Array:
        found = misfit > np.maximum(spike * usual, spike_over * self.signal)
        if not self.is_slice:
            rest = self._envelope(misfit * ~found)
            bursts = rest > np.maximum(burst * usual, burst_over * self.signal)
            found |= maximum_filter1d(bursts, self.width)
        return found

    def _envelope(self, moduli: Array) -> Array:
        return np.sqrt(np.maximum(uniform_filter1d(moduli * moduli, self.width), 0))

    def _beside(self, level: Array, rank: int) -> Array:
        """An order statistic of the neighbours, along whichever axis gives the most."""
        ranked = [np.sort(level[rows], axis=1)[:, rank] for rows in self.neighbours]
        return np.max(ranked, axis=0)


def _neighbours(live: Array) -> list[Array]:
    """For each axis, the (traces, 2·SIDE) rows of the nearest live traces on the same line."""
    rows = np.cumsum(live).reshape(live.shape) - 1
    tables = []
    for axis in range(live.ndim):
        lines = np.moveaxis(live, axis, -1)
        order = np.moveaxis(rows, axis, -1)[lines]
        counts = lines.sum(axis=-1).ravel()
        count, first = (np.repeat(v, counts)[:, None] for v in (counts, np.cumsum(counts) - counts))
        if counts.max() <= FEWEST_NEIGHBOURS:
            continue
        place = np.arange(len(order))[:, None] - first
        # Near the end of a line, the run of neighbours slides inward.
        run = np.clip(place - SIDE, 0, np.maximum(count - 2 * SIDE - 1, 0)) + np.arange(2 * SIDE)
        table = np.empty((len(order), 2 * SIDE), np.intp)
        table[order] = order[first + (run + (run >= place)) % count]
        tables.append(table)
    return tables
