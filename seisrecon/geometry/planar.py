"""Sets of points in the plane, held as complex numbers. No result depends on their order."""

import numpy as np

from seisrecon.traces import Array


def as_points(rows: Array) -> Array:
    """From rows of x and y."""
    return np.asarray(rows @ np.array([1, 1j]))


def distinct(points: Array) -> tuple[Array, Array]:
    """The distinct points, sorted, and which of them each point is. 0.1 mm apart is distinct."""
    x, y = points.real, points.imag
    quantum = max(1e-4, np.ptp(x) / 2**30, np.ptp(y) / 2**30)
    keys = np.rint((x - x.min()) / quantum).astype(np.int64) << 31
    keys += np.rint((y - y.min()) / quantum).astype(np.int64)
    order = np.argsort(keys)
    keys = keys[order]
    first = np.r_[True, keys[1:] != keys[:-1]]
    which = np.empty(len(points), np.int32)
    which[order] = np.cumsum(first, dtype=np.int32) - 1
    return points[order[first]], which


def used(values: Array) -> Array:
    """The sorted distinct values. Sorting is many times quicker than np.unique's hashing."""
    ordered = np.sort(values)
    return ordered[np.r_[True, ordered[1:] != ordered[:-1]]]


def thin(values: Array, count: int) -> Array:
    """At most `count` values, in order. They are drawn at random, as a stride would alias."""
    if len(values) <= count:
        return values
    return values[np.sort(np.random.default_rng(0).choice(len(values), count, replace=False))]


def sample_by_cell(cells: Array, count: int) -> Array:
    """The rows of about `count` traces, chosen and sorted by their cells alone."""
    rows = np.arange(len(cells))
    if len(cells) > count:
        hashes = cells.astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15)
        rows = rows[hashes <= np.partition(hashes, count)[count]]
    return rows[np.argsort(cells[rows], kind="stable")]


def centre(points: Array) -> complex:
    return complex(np.median(points.real), np.median(points.imag))


def central(points: Array, count: int) -> Array:
    """The `count` points nearest to the most central one."""
    if len(points) <= count:
        return points
    distance = np.abs(points - points[np.argmin(np.abs(points - centre(points)))])
    return points[np.sort(np.argpartition(distance, count)[:count])]


def neighbour_distance(points: Array, direction: int | None = None) -> float:
    """The median distance to the nearest point, or the nearest along x (0) or y (1); 0 if none."""
    points = central(points, 1500 if direction is None else 6000)
    vectors = (thin(points, 100)[:, None] - points).astype(np.complex64)
    if direction is None:
        distance = np.abs(vectors)
        distance[distance == 0] = np.inf
    else:
        along, across = np.abs(vectors.real), np.abs(vectors.imag)
        if direction == 1:
            along, across = across, along
        # The nearest point in a cone gives the spacing of lines even where they are staggered.
        reach = np.where(along > across, along + across, np.inf)
        rows, nearest = np.arange(len(reach)), reach.argmin(axis=1)
        distance = np.where(np.isinf(reach[rows, nearest]), np.inf, along[rows, nearest])[:, None]
    least = distance.min(axis=1)
    found = least[np.isfinite(least)]
    return float(np.median(found)) if 2 * len(found) > len(least) else 0.0


def component(points: Array, direction: int) -> Array:
    """x for direction 0, and y for 1."""
    return points.imag if direction else points.real


def group_means(groups: Array, points: Array) -> tuple[Array, Array]:
    """The sorted distinct groups, and the mean point of each."""
    names, which, counts = np.unique(groups, return_inverse=True, return_counts=True)
    sums = np.bincount(which, points.real) + 1j * np.bincount(which, points.imag)
    return names, sums / counts
