"""A small part of a large slice, on which to try settings."""

from typing import Any

import numpy as np

from seisrecon.geometry.grid import Grid
from seisrecon.methods.base import Slice

FEWEST_ENSEMBLES = 60  # recorded ones, for a hold-out to mean something


def crop(data: Slice, traces: int) -> Slice:
    """Ensembles around a central recorded one, and the channels nearest them: about `traces`."""
    grid = data.grid
    if data.values.size <= 1.5 * traces:
        return data
    wanted = max(FEWEST_ENSEMBLES, len(data.ensembles) * (traces / data.values.size) ** 0.5)
    places = np.unravel_index(data.ensembles, grid.ensemble_shape)
    middle = np.argmin(sum((place - np.median(place)) ** 2 for place in places))
    distances = np.max([np.abs(place - place[middle]) for place in places], axis=0)
    rows = np.flatnonzero(distances <= np.sort(distances)[min(int(wanted), len(distances)) - 1])
    spans = [slice(int(place[rows].min()), int(place[rows].max()) + 1) for place in places]
    long_axes = sum(count > 1 for count in grid.channel_shape) or 1
    fraction = min(1, traces / len(rows) / grid.channels) ** (1 / long_axes)
    for direction, count in enumerate(grid.channel_shape):
        length = max(round(fraction * count), min(count, 8))
        nearest = np.argmin(np.abs(grid.offsets(direction)[places[direction][middle]]))
        first = int(np.clip(nearest - length // 2, 0, count - length))
        spans.append(slice(first, first + length))
    axes = tuple(
        axis.model_copy(
            update={"count": s.stop - s.start, "origin": float(axis.positions[s.start])}
        )
        for axis, s in zip(grid.axes, spans, strict=True)
    )
    shifts = tuple(shift[span] for shift, span in zip(grid.offset_shifts, spans, strict=False))
    small = Grid(axes=axes, offset_shifts=shifts)
    moved = tuple(place[rows] - span.start for place, span in zip(places, spans, strict=False))
    index: tuple[Any, ...] = (rows, *spans[grid.directions :])
    values, live = (
        array.reshape(-1, *grid.channel_shape)[index].reshape(len(rows), -1)
        for array in (data.values, data.live)
    )
    ensembles = np.ravel_multi_index(moved, small.ensemble_shape)
    return Slice(small, ensembles, values, live)
