"""What a survey covers: its outline, and how large its holes are."""

from typing import Any

import numpy as np

from seisrecon.geometry.grid import Axis, Grid
from seisrecon.geometry.gridding.orientation import is_curve, line_angle, turn
from seisrecon.geometry.planar import as_points, distinct, neighbour_distance, thin
from seisrecon.traces import Array

_PIXELS = 800  # across the picture on which an outline is drawn


def outside(stations: Array, queried: Array, spacing: float | None = None) -> Array:
    """Which queried points lie more than a station spacing outside what the stations span.

    Both have rows of x and y, in metres. Gaps in a line, the ground between the lines of a 3D
    survey and enclosed holes are inside; a bay much wider than the line spacing is outside.
    `spacing` is measured unless given; give it for towed receivers, which lie everywhere.
    """
    points, asked = (as_points(np.reshape(rows, (-1, 2))) for rows in (stations, queried))
    if not len(points) or not len(asked):
        return np.ones(len(asked), bool)
    points = distinct(points)[0]
    angle, middle = line_angle(points), points.mean()
    points, asked = turn(points - middle, angle), turn(asked - middle, angle)
    length, width = np.ptp(points.real), np.ptp(points.imag)
    near = spacing or (neighbour_distance(points) if len(points) > 1 else 0.0) or 1.0
    reach = 1.05 * max(near, length / _PIXELS)  # so that the very next station is still inside
    if width < reach or len(points) < 4 or is_curve(points):
        course = np.sort(points)
        along = np.clip(asked.real, course[0].real, course[-1].real)
        return np.abs(asked - np.interp(along, course.real, course)) > reach
    return _outside_area(points, asked, reach)


def _outside_area(points: Array, asked: Array, reach: float) -> Array:
    """Morphological closing: what a disc rolled round the stations cannot touch is inside."""
    from scipy import ndimage, spatial  # slow to import, and seldom needed

    some = thin(points, 5000)
    corners = some[spatial.Delaunay(np.c_[some.real, some.imag], qhull_options="QJ").simplices]
    # A triangle's longest side spans two lines. A disc of twice that hardly dips between them.
    radius = 2 * np.median(np.abs(corners - np.roll(corners, 1, axis=1)).max(axis=1))
    margin = (radius + reach) * 1.05
    low = complex(points.real.min() - margin, points.imag.min() - margin)
    size = np.array([np.ptp(points.real), np.ptp(points.imag)]) + 2 * margin
    pixel = max(float(np.sqrt(size.prod())) / _PIXELS, reach / 8)
    shape = (size / pixel).astype(np.int64) + 2

    def pixels(at: Array) -> tuple[Array, Array]:
        at = (at - low) / pixel
        x, y = np.clip(at.real, 0, shape[0] - 1), np.clip(at.imag, 0, shape[1] - 1)
        return np.rint(x).astype(np.int64), np.rint(y).astype(np.int64)

    empty = np.ones(shape, bool)
    empty[pixels(points)] = False
    barred = ndimage.binary_fill_holes(ndimage.distance_transform_edt(empty) * pixel <= radius)
    inside = ~empty | (ndimage.distance_transform_edt(barred) * pixel > radius - pixel)
    return (ndimage.distance_transform_edt(~inside) * pixel > reach + pixel)[pixels(asked)]


def largest_gap(grid: Grid, occupied_ensembles: Array, live: Array) -> dict[str, dict[str, Any]]:
    """The longest run of missing ensembles, and of missing channels in a recorded ensemble.

    `live` has a row of channels for each occupied ensemble. Each answer gives the run's `cells`,
    its `length` in the axis's unit and the `axis` that it follows. An edge of the grid ends a run.
    """
    live = np.asarray(live, bool).reshape(len(occupied_ensembles), grid.channels)
    used = live.any(axis=1)
    recorded = np.zeros(grid.ensembles, bool)
    recorded[np.asarray(occupied_ensembles, np.int64)[used]] = True
    return {
        "ensembles": _longest(recorded[None], np.zeros(1, np.int64), grid.axes[: grid.directions]),
        "channels": _longest(live, np.flatnonzero(used), grid.axes[grid.directions :]),
    }


def _longest(
    masks: Array, rows: Array, axes: tuple[Axis, ...], block_cells: int = 2**22
) -> dict[str, Any]:
    runs, block = [0] * len(axes), max(1, block_cells // masks.shape[1])
    for start in range(0, len(rows), block):
        some = masks[rows[start : start + block]].reshape(-1, *(axis.count for axis in axes))
        some = some[~some.reshape(len(some), -1).all(axis=1)]
        for d, axis in enumerate(axes):
            lines = np.moveaxis(some, d + 1, -1).reshape(-1, axis.count)
            fenced = np.pad(lines, ((0, 0), (1, 1)), constant_values=True).ravel()
            edges = np.flatnonzero(fenced[1:] != fenced[:-1])
            runs[d] = max(runs[d], int((edges[1::2] - edges[::2]).max(initial=0)))
    cells, axis = max(zip(runs, axes, strict=True), key=lambda run: run[0] * abs(run[1].step))
    return {"cells": cells, "length": cells * abs(axis.step), "axis": axis.name}
