"""Linear interpolation within a window, which a method may start from or fall back on."""

import numpy as np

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
            for index, part in _bracket(known, gaps, axis):
                total += part[:, None] * filled[(*gaps[:axis], index, *gaps[axis + 1 :])]
                weight += part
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
