"""Weights that estimate a value at any point from the nearest of some scattered points."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from seisrecon.traces import Array

BATCH = 4096  # points whose small systems are solved at once
NUGGET = 1e-9  # keeps a system solvable where points coincide


class Stencil(NamedTuple):
    rows: Array  # (m, count) the nearest known points, nearest first
    weights: Array  # like rows; each row sums to one
    depth: Array  # (m,) the distance to data, as the kriging variance; 0 on a known point


def midpoint_offset(positions: Array, offset_weight: float) -> Array:
    """Rows (sx, sy, rx, ry) as points whose distance counts an offset `offset_weight` times."""
    source, receiver = positions[:, :2], positions[:, 2:]
    return np.hstack([(source + receiver) / 2, offset_weight * (receiver - source)])


class Nearby:
    """Ordinary kriging with a fixed variogram, which along a line is linear interpolation.

    >>> stencil = Nearby(np.array([[0.0], [4.0], [5.0]]), 3).stencil(np.array([[1.0]]))
    >>> (stencil.weights.round(6) + 0).tolist(), stencil.depth.round(6).tolist()
    ([[0.75, 0.25, 0.0]], [1.5])
    """

    def __init__(self, known: Array, count: int, *, smooth: bool = False) -> None:
        """`smooth` takes a variogram that is flat at zero, for points that sample a wave well."""
        self.known, self.count, self.smooth = known, count, smooth
        self.tree = KDTree(known, leafsize=32, balanced_tree=False, compact_nodes=False)

    def nearest(self, points: Array, skip: int = 0) -> Array:
        """`skip` leaves out so many of the very nearest, as a known point's own self."""
        last = min(self.count + skip, len(self.known))
        return np.asarray(self.tree.query(points, range(min(skip + 1, last), last + 1))[1])

    def stencil(self, points: Array, rows: Array | None = None) -> Stencil:
        """From these known `rows`, or the nearest. A row that is repeated counts once."""
        rows = self.nearest(points) if rows is None else rows
        weights, depth = np.empty(rows.shape), np.empty(len(rows))
        for start in range(0, len(rows), BATCH):
            part = slice(start, start + BATCH)
            weights[part], depth[part] = self._solve(self.known[rows[part]] - points[part, None])
        return Stencil(rows, weights, depth)

    def _solve(self, around: Array) -> tuple[Array, Array]:
        """The weights w, (m, count), of neighbours whose displacements are (m, count, d).

            Γ w + μ = γ,  Σ w = 1

        Γ is the variogram between the neighbours, and γ that to the point. Also gives the kriging
        variance, w·γ + μ, which for the linear variogram is a length.
        """
        count, squares = around.shape[1], np.vecdot(around, around)
        scale = np.sqrt(squares.max(axis=1, keepdims=True)) + 1e-300
        between = squares[:, :, None] + squares[:, None] - 2 * around @ around.mT
        system = np.ones((len(around), count + 1, count + 1))
        system[:, :count, :count] = self._variogram(np.sqrt(between.clip(0)) / scale[..., None])
        system[:, range(count), range(count)] = -NUGGET
        system[:, count, count] = 0
        wanted = np.ones((len(around), count + 1))
        wanted[:, :count] = self._variogram(np.sqrt(squares) / scale)
        solved = np.linalg.solve(system, wanted[..., None])[..., 0]
        return solved[:, :count], np.vecdot(solved, wanted).clip(0) * scale[:, 0]

    def _variogram(self, distances: Array) -> Array:
        """Linear, or that of Matérn's 5/2 with a range of about the stencil's own width."""
        if not self.smooth:
            return distances
        return 1 - (1 + distances + distances**2 / 3) * np.exp(-distances)


def weighted_sum(values: Array, rows: Array, weights: Array) -> Array:
    """Σ weights · values[rows] over the stencil, without a copy of the values for each term."""
    total = np.zeros((len(rows), *values.shape[1:]), values.dtype)
    for column, weight in zip(rows.T, weights.T.astype(np.float32), strict=True):
        total += values[column] * weight.reshape(-1, *[1] * (values.ndim - 1))
    return total
