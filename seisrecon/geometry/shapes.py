"""The geometry of sets of traces, steady against rounding errors on exact grids."""

import numpy as np

from seisrecon.traces import Array

FLAT = 0.12  # an axis this much shorter than the longest is a line's crookedness
SURROUNDING = 1000  # traces that show how many axes a survey has


def midpoints_offsets(positions: Array) -> tuple[Array, Array]:
    sources, receivers = positions[:, :2], positions[:, 2:]
    return (sources + receivers) / 2, receivers - sources


def offset_lengths(positions: Array) -> Array:
    return np.asarray(np.hypot(*(positions[:, 2:] - positions[:, :2]).T))


def squared_distances(a: Array, b: Array) -> Array:
    centre = b.mean(axis=0)
    a, b = a - centre, b - centre
    left = np.column_stack([-2 * a, (a * a).sum(axis=1), np.ones(len(a))])
    squares = left @ np.column_stack([b, np.ones(len(b)), (b * b).sum(axis=1)]).T
    return np.asarray(np.abs(squares, out=squares))


def smallest(values: Array, count: int) -> Array:
    """Where the least values are. Of those equal but for rounding, the first ones."""
    if count >= len(values):
        return np.arange(len(values))
    last = np.partition(values, count - 1)[count - 1]
    is_tied = np.abs(values - last) <= 1e-5 * abs(last)
    sure = np.flatnonzero((values < last) & ~is_tied)
    return np.concatenate([sure, np.flatnonzero(is_tied)[: count - len(sure)]])


def outward(points: Array) -> Array:
    """The points' order from their centre; those equally far go by their coordinates."""
    centred = points - points.mean(axis=0)
    centred /= np.abs(centred).max() + 1e-30
    keys = np.vstack([centred.T, (centred**2).sum(axis=1)])
    return np.lexsort(np.floor(keys * 1e5 * np.pi + 0.3))


def principal_axes(points: Array) -> tuple[Array, Array]:
    """The spreads, longest first, and their directions as columns."""
    centred = points - points.mean(axis=0)
    scatter = centred.T @ centred / len(points)
    sizes = np.linalg.eigvalsh(scatter)
    if ((np.diff(sizes) < 1e-5 * sizes[-1]) & (sizes[1:] > 1e-4 * sizes[-1])).any():
        # A tilt settles the axes of a square, which rounding errors would otherwise choose.
        scatter += 1e-4 * sizes[-1] * np.diag(np.arange(len(scatter), 0, -1))
    axes = np.linalg.eigh(scatter)[1][:, ::-1]
    along = centred @ axes
    spreads, skew = np.sqrt((along**2).mean(axis=0)), (along**2 * along).mean(axis=0)
    lean = np.pi ** -np.arange(len(axes)) @ axes
    return spreads, axes * np.sign(np.where(np.abs(skew) > 1e-4 * spreads[0] ** 3, skew, lean))


def halves(points: Array) -> tuple[Array, Array]:
    """Cut across the longest axis, never between points that are level on it."""
    spreads, axes = principal_axes(points)
    is_low = (points - points.mean(axis=0)) @ axes[:, 0] < 1e-4 * spreads[0]
    if is_low.all() or not is_low.any():
        is_low = np.arange(len(points)) < len(points) // 2
    return np.flatnonzero(is_low), np.flatnonzero(~is_low)


def count_axes(positions: Array) -> int:
    """How many spatial axes the traces near a typical trace spread along."""
    midpoints, offsets = midpoints_offsets(positions[:: len(positions) // 100_000 + 1])
    points, counts = np.hstack([midpoints, 0.3 * offsets]), []
    probes = np.linspace(0, len(points) - 1, 7 if len(points) > SURROUNDING else 1).astype(int)
    for probe in points[probes]:
        near = points[smallest(((points - probe) ** 2).sum(axis=1), SURROUNDING)]
        near -= near.mean(axis=0)
        # Neither midpoint nor offset may hide the other's axes, unless it hardly varies.
        sizes = np.linalg.norm(near.reshape(-1, 2, 2), axis=(0, 2))
        sizes = np.maximum(sizes, 0.2 * sizes.max() + 1e-30)
        spreads = principal_axes(near / np.repeat(sizes, 2))[0]
        counts.append(np.count_nonzero(spreads > FLAT * spreads[0]))
    return max(int(np.median(counts)), 1)
