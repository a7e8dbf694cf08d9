"""How large the holes in a survey are."""

from typing import Any

import numpy as np

from seisrecon.geometry.grid import Axis, Grid
from seisrecon.traces import Array

_BLOCK = 2**22  # cells at a time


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


def _longest(masks: Array, rows: Array, axes: tuple[Axis, ...]) -> dict[str, Any]:
    runs, block = [0] * len(axes), max(1, _BLOCK // masks.shape[1])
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
