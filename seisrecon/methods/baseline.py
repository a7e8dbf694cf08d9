"""Plain interpolation between neighbours: what a reconstruction has to beat."""

import numpy as np

from seisrecon.geometry.grid import Grid
from seisrecon.traces import Array

ONE_SIDED = 1e-3  # the weight of a copy from one side, against a true interpolation


def interpolate_block(values: Array, live: Array) -> Array:
    """Fill (*space, samples) linearly along each axis, trusting the axes with the nearest data.

    >>> interpolate_block(np.array([[0.0], [9.0], [4.0]]), np.array([True, False, True])).ravel()
    array([0., 2., 4.])
    """
    filled, known = np.where(live[..., None], values, 0), live.copy()
    while known.any() and not known.all():
        gaps = np.nonzero(~known)
        total = np.zeros((len(gaps[0]), values.shape[-1]), filled.dtype)
        weight = np.zeros(len(gaps[0]), np.float32)
        for axis in range(live.ndim):
            for index, share in _bracket(known, gaps, axis):
                total += share[:, None] * filled[(*gaps[:axis], index, *gaps[axis + 1 :])]
                weight += share
        filled[gaps] = total / np.where(weight > 0, weight, 1)[:, None]
        known[gaps] = weight > 0
    return filled


def _bracket(known: Array, gaps: tuple[Array, ...], axis: int) -> list[tuple[Array, Array]]:
    """The nearest known index on each side of every gap along one axis, with its weight."""
    length = known.shape[axis]
    index = np.arange(length).reshape([-1 if a == axis else 1 for a in range(known.ndim)])
    before = np.maximum.accumulate(np.where(known, index, -1), axis)[gaps]
    mirrored = np.flip(np.where(known, index, length), axis)
    after = np.flip(np.minimum.accumulate(mirrored, axis), axis)[gaps]
    trust = np.where((before >= 0) & (after < length), 1, ONE_SIDED) / (after - before)
    return [
        (side.clip(0, length - 1), (found * trust / np.abs(side - gaps[axis])).astype(np.float32))
        for side, found in ((before, before >= 0), (after, after < length))
    ]


def interpolate_ensemble(
    grid: Grid, ensembles: Array, values: Array, live: Array, target: int
) -> Array:
    """One ensemble of a slice from its nearest recorded neighbours, each at the same offset.

    On a line this is linear interpolation; on an area, the inverse-distance² mean of four.
    """
    place = np.array(np.unravel_index(target, grid.ensemble_shape))
    places = np.stack(np.unravel_index(ensembles, grid.ensemble_shape), axis=1)
    distances = np.linalg.norm(places - place, axis=1)
    nearest = [row for row in np.argsort(distances, kind="stable")[:64] if distances[row] > 0]
    nearest = [row for row in nearest if live[row].any()]
    if sum(count > 1 for count in grid.ensemble_shape) > 1:
        weights = {row: distances[row] ** -2 for row in nearest[:4]}
    else:
        sides = ([r for r in nearest if (ensembles[r] > target) == side] for side in (False, True))
        weights = {
            row: ONE_SIDED**rank / distances[row]
            for side in sides
            for rank, row in enumerate(side[:2])
        }
    total = np.zeros(grid.channel_shape, values.dtype)
    weight = np.zeros(grid.channel_shape, np.float32)
    first_offsets = [grid.offsets(d)[:, 0] for d in range(grid.directions)]
    for row, share in weights.items():
        here, there = [], []
        for d, axis in enumerate(grid.axes[grid.directions :]):
            lead = first_offsets[d][place[d]] - first_offsets[d][places[row, d]]
            shift = int(np.clip(round(lead / axis.step), -axis.count, axis.count))
            here.append(slice(max(0, -shift), axis.count - max(0, shift)))
            there.append(slice(max(0, shift), axis.count - max(0, -shift)))
        usable = np.float32(share) * live[row].reshape(grid.channel_shape)[tuple(there)]
        total[tuple(here)] += usable * values[row].reshape(grid.channel_shape)[tuple(there)]
        weight[tuple(here)] += usable
    return (total / np.where(weight > 0, weight, 1)).ravel()
