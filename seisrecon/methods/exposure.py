"""How hard a cell is to predict, from where the recorded ones lie alone."""

from functools import lru_cache

import numpy as np
from scipy.spatial import KDTree

from seisrecon.methods.matern import matern
from seisrecon.traces import Array

NEIGHBOURS = {1: 8, 2: 24}  # by the number of axes
ORDER, LENGTH, NUGGET = 4, 3.0, 3e-4  # of a smooth field; its length is in mean spacings
POWER = 5.5  # its variance grows about as this power of the distance to the data
MOST_GAPS = 512
BATCH = 2000


def exposure(points: Array, recorded: Array, spacing: float) -> Array:
    """The logarithm of an effective distance from these flat indices to the recorded cells.

    It comes from the variance with which a smooth field would be predicted there, so it knows that
    a cell past the edge of the data is worse off than one as far from data on all sides.

    >>> recorded = np.array([1, 1, 1, 0, 1, 1, 1, 0], bool)
    >>> inside, outside = exposure(np.array([3, 7]), recorded, 1.0)
    >>> bool(outside > inside)
    True
    """
    recorded = np.atleast_1d(recorded.squeeze())
    known = np.argwhere(recorded) / (LENGTH * spacing)
    where = np.stack(np.unravel_index(points, recorded.shape), axis=1) / (LENGTH * spacing)
    count, tree = min(NEIGHBOURS[min(recorded.ndim, 2)], len(known)), KDTree(known)
    variances = np.ones(len(points))
    for start in range(0, len(points) if count else 0, BATCH):
        distances, nearest = tree.query(where[start : start + BATCH], range(1, count + 1))
        places = known[nearest]
        apart = np.linalg.norm(places[:, :, None] - places[:, None], axis=-1)
        shared = matern(distances, ORDER)
        weights = np.linalg.solve(matern(apart, ORDER) + NUGGET * np.eye(count), shared[..., None])
        variances[start : start + BATCH] -= np.vecdot(shared, weights[..., 0])
    return np.log(variances + NUGGET) / POWER


def mean_spacing(recorded: Array) -> float:
    axes = max(recorded.squeeze().ndim, 1)
    return (recorded.size / max(int(np.count_nonzero(recorded)), 1)) ** (1 / axes)


def gap_exposure(recorded: Array) -> Array:
    """The exposure of an even sample of the missing cells."""
    return _gap_exposure(recorded.tobytes(), recorded.shape)


@lru_cache(maxsize=2)  # every frequency has the same gaps
def _gap_exposure(cells: bytes, shape: tuple[int, ...]) -> Array:
    recorded = np.frombuffer(cells, bool).reshape(shape)
    missing = np.flatnonzero(~recorded)
    if len(missing) > MOST_GAPS:  # at random, since a stride could follow one edge
        missing = np.random.default_rng(0).choice(missing, MOST_GAPS, replace=False)
    return exposure(missing, recorded, mean_spacing(recorded))
