"""The typical amplitude at each offset, by which a slice is balanced."""

from functools import lru_cache

import numpy as np

from seisrecon.geometry.grid import Grid
from seisrecon.methods.base import Slice
from seisrecon.methods.lowrank.lattice import directions, windows
from seisrecon.optim.lowrank.outliers import class_medians
from seisrecon.traces import Array

SAMPLED = 1 << 21  # entries from which the levels are taken
FEW_ENSEMBLES = 16
STRONG, EVEN = 0.85, 1.3  # a quantile of the ensembles' strengths, and its size on even ground
CONTRAST = 8.0  # of amplitudes, that balancing leaves
WIDEST = 1e5  # the ratio of the strongest level to the weakest


@lru_cache(maxsize=4)
def radii(grid: Grid) -> Array:
    """The absolute offset of each point of the offset lattice, in channel steps."""
    x, y = directions(grid)
    channels = grid.axes[grid.directions :]
    step = min((abs(axis.step) for axis in channels if axis.count > 1), default=np.inf)
    distances = np.hypot(x.offsets[:, None], y.offsets)
    distances -= distances.min()
    return (distances / max(step, distances.max() / 4096)).astype(np.float32)


def rings(grid: Grid) -> Array:
    """The class of each lattice point: its absolute offset to the nearest channel."""
    return np.rint(radii(grid)).astype(np.int32)


def levels(data: Slice, roughly: bool = False) -> Array:
    """The median amplitude in each ring, which outliers cannot move. All one if there is none."""
    table = rings(data.grid)
    moduli, classes = (part.ravel() for part in _sample(data, table, roughly))
    medians = class_medians(moduli, classes, table.max() + 1, fewest=5)
    if not medians.any():
        return np.ones(len(medians))
    logarithms = np.log(np.maximum(medians, medians.max() / WIDEST))
    # Far rings are averaged with their neighbours, since a rough gain would raise the rank.
    ring = np.arange(len(medians))
    half = np.minimum(ring // 4, ring[::-1])
    sums = np.concatenate([[0], np.cumsum(logarithms)])
    return np.exp((sums[ring + half + 1] - sums[ring - half]) / (2 * half + 1))


def unevenness(data: Slice, ring_levels: Array) -> float:
    """How far above the levels the stronger ensembles lie, ignoring the strongest few.

    A lone slice has no station terms, so without it the shots after a change to a stronger source
    would all be outliers.
    """
    moduli, usual = _sample(data, ring_levels.astype(np.float32)[rings(data.grid)], True)
    counts = np.count_nonzero(moduli, axis=1)
    sums = (np.log(np.where(moduli > 0, moduli, usual)) - np.log(usual)).sum(axis=1)
    strengths = sums[counts > 0] / counts[counts > 0]
    if not len(strengths):
        return 1.0
    return max(1.0, float(np.exp(np.quantile(strengths, STRONG, method="lower"))) / EVEN)


def _sample(data: Slice, table: Array, roughly: bool) -> tuple[Array, Array]:
    """Some ensembles' moduli, zero where not live, and their values in a table over the lattice."""
    live = data.live
    rows = np.flatnonzero(live.any(axis=1))
    step = len(rows) * live.shape[1] // SAMPLED + 1
    rows = rows[:: max(step, len(rows) // FEW_ENSEMBLES * roughly)]
    moduli = np.abs(data.values[rows]) * live[rows]
    values = windows(table, *directions(data.grid), data.ensembles[rows])
    return moduli, values.reshape(moduli.shape)


def ring_gains(ring_levels: Array) -> Array:
    """Gains that leave the strongest ring at one, and at most CONTRAST times the typical ring.

    With a the levels and c the larger of CONTRAST and max(a) / median(a), the gain is
    (a / max a)^−p / max a, where p = 1 − log CONTRAST / log c. Full balance would lift the noise of
    weak offsets to the level of the best signal.
    """
    strongest = ring_levels.max()
    contrast = max(strongest / np.median(ring_levels), CONTRAST)
    power = 1 - np.log(CONTRAST) / np.log(contrast)
    return (ring_levels / strongest) ** -power / strongest


def spread(grid: Grid, by_ring: Array) -> Array:
    """Values by ring, interpolated to the whole offset lattice."""
    return np.interp(radii(grid), np.arange(len(by_ring)), by_ring).astype(np.float32)


def channel_correlation_length(data: Slice) -> float:
    """Over how many channels the data stays alike: one over its typical wavenumber.

    A wave of k radians a channel has |a − b| / (|a| + |b|) ≈ k / 2 between neighbours a and b.
    """
    live = data.live
    rows = np.flatnonzero(live.any(axis=1))
    rows = rows[:: len(rows) * live.shape[1] * 8 // SAMPLED + 1]
    values, used = (a[rows].reshape(-1, *data.grid.channel_shape) for a in (data.values, live))
    lengths = []
    for axis in range(1, values.ndim):
        line, known = np.moveaxis(values, axis, 0), np.moveaxis(used, axis, 0)
        for lag in range(1, min(len(line), 9)):
            both = known[lag:] & known[:-lag] & (line[lag:] != 0)
            if np.count_nonzero(both) > np.count_nonzero(known) // 20:
                first, second = line[lag:][both], line[:-lag][both]
                step = np.median(np.abs(first - second) / (np.abs(first) + np.abs(second)))
                lengths.append(lag / max(2 * float(step), 0.03))
                break
    return float(np.mean(lengths)) if lengths else 1.0
