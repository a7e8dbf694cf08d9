"""Acquisition layouts with known truth. Points are complex numbers."""

import numpy as np
from scipy.spatial import KDTree

from seisrecon.geometry.gridding.fit import fit_grid
from seisrecon.settings.gridding import GridOptions
from seisrecon.traces import TraceTable

SEEDS = range(4)
UTM = 452_310 + 6_781_240j
WORDS = ("offset", "channel", "record", "cdp", "inline", "crossline")


def columns(points):
    return np.stack([np.real(points), np.imag(points)], axis=-1).astype(float)


def points_of(coordinates):
    return coordinates[:, 0] + 1j * coordinates[:, 1]


def table(source=0, receiver=0, midpoint=0, *, resolution=0.01, status=0, units="metres", **words):
    """Broadcast everything, and round the coordinates as a header would."""
    words = dict.fromkeys(WORDS, 0) | words
    arrays = np.broadcast_arrays(source, receiver, midpoint, status, *words.values())
    flat = [array.ravel() for array in arrays]
    stored = [np.rint(columns(points) / resolution) * resolution for points in flat[:3]]
    named = {
        name: np.rint(word).astype(np.int32) for name, word in zip(words, flat[4:], strict=True)
    }
    return TraceTable(*stored, flat[3].astype(np.uint8), named, units, resolution)


def rows_of(traces, rows):
    words = {name: word[rows] for name, word in traces.words.items()}
    parts = (traces.source, traces.receiver, traces.midpoint, traces.status)
    return TraceTable(*(part[rows] for part in parts), words, traces.units, traces.resolution)


def fit(traces, prefer_bins=False, **options):
    return fit_grid(traces, GridOptions(**options), prefer_bins)


def area(x, y):
    return (np.asarray(x)[:, None] + 1j * np.asarray(y)).ravel()


def in_world(points, degrees):
    return UTM + points * np.exp(1j * np.radians(degrees))


def scatter(rng, size, shape):
    return size * (rng.standard_normal(shape) + 1j * rng.standard_normal(shape))


def jittered(count, rng, every=2):
    """One of each few neighbours, and both ends."""
    starts = np.arange(0, count, every)
    kept = np.zeros(count, bool)
    kept[np.minimum(starts + rng.integers(0, every, len(starts)), count - 1)] = True
    kept[[0, -1]] = True
    return kept


def random_mask(shape, share, rng):
    """A share of an area, with something on each edge and no regular decimation."""
    while True:
        kept = rng.random(shape) < share
        lines = [np.unique(at) for at in np.nonzero(kept)]
        if all(
            len(at) and at[0] == 0 and at[-1] == count - 1 and np.gcd.reduce(at) == 1
            for at, count in zip(lines, shape, strict=True)
        ):
            return kept.ravel()


def worst_miss(placement, source, receiver):
    """How far the grid's positions are from the true ones, which may come in any order."""
    found = placement.world.locate(placement.grid, np.arange(placement.grid.size))
    source, receiver = (part.ravel() for part in np.broadcast_arrays(source, receiver))
    assert placement.grid.size == len(source), placement.grid
    distance, _ = KDTree(np.c_[found.source, found.receiver]).query(
        np.c_[columns(source), columns(receiver)]
    )
    return distance.max()


def assert_same_cells(placed, shuffled, order):
    assert shuffled.grid == placed.grid
    assert np.array_equal(shuffled.cells, placed.cells[order])
