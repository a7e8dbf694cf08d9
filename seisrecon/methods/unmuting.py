"""A guess at muted samples, so that no method takes the edge of a mute for an event."""

import numpy as np

from seisrecon.geometry.nearby import Nearby, midpoint_offset
from seisrecon.traces import Array

NEIGHBOURS = 6
OFFSET_WEIGHT = 30.0  # keeps to one offset where it can, since a mute lies where moveout is steep
FADE = 0.01  # of the nearest one's weight; a guess fades where only distant neighbours are left


def unmute(values: Array, positions: Array, ends: Array, count: int | None = None) -> Array:
    """Fill each trace before its sample `ends` from the nearest that are not muted there.

    Only the first `count` traces are filled and returned. `values` is overwritten.

    >>> values, positions = np.array([[0.0, 0, 2], [0, 1, 2]]), np.array([[0.0] * 4, [9.0] * 4])
    >>> unmute(values, positions, np.array([2, 1])).round(1).tolist()
    [[0.0, 1.0, 2.0], [0.0, 1.0, 2.0]]
    """
    filled = values[:count]
    if len(values) < 2 or ends[:count].max(initial=0) <= ends.min():
        return filled
    times = np.arange(min(ends[:count].max(), values.shape[1]))
    points, is_known = midpoint_offset(positions, OFFSET_WEIGHT), times >= ends[:, None]
    rows = Nearby(points, NEIGHBOURS).nearest(points[:count], skip=1)
    squares = np.square(points[rows] - points[:count, None]).sum(axis=2) + 1e-9
    early, own = values[:, : len(times)], filled[:, : len(times)]
    guess, total = np.zeros_like(own), np.full_like(own, FADE)
    for row, share in zip(rows.T, (squares[:, :1] / squares).T.astype(np.float32), strict=True):
        weights = share[:, None] * is_known[row]
        guess += weights * early[row]
        total += weights
    np.copyto(own, guess / total, where=~is_known[: len(own)])
    return filled
