"""Plain interpolation between neighbours: what a reconstruction has to beat, and may use."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from seisrecon.geometry.nearby import Nearby, midpoint_offset, weighted_sum
from seisrecon.methods.base import Controls, Region
from seisrecon.traces import Array, Traces, trace_energies

NEIGHBOURS = 8
# How much a difference in offset counts against one in midpoint. The first keeps to one offset, so
# that moveout does no harm; the second suits surveys in which no offset repeats.
OFFSET_WEIGHTS = (30.0, 1.0)
RUN = 250  # targets in a region
ERRATIC = 36.0  # times the median energy of the neighbours


class Interpolated(NamedTuple):
    values: Array
    variance: Array | None = None  # it knows nothing of its own errors


class Plain:
    def divide(self, known: Array, targets: Array, samples: int) -> list[Region]:
        """Runs of the targets, each with its neighbours by either weight."""
        nearest = np.hstack(
            [
                Nearby(midpoint_offset(known, w), NEIGHBOURS).nearest(midpoint_offset(targets, w))
                for w in OFFSET_WEIGHTS
            ]
        )
        runs = np.array_split(np.arange(len(targets)), len(targets) // RUN + 1)
        return [Region(run, np.unique(nearest[run])) for run in runs]

    def memory(self, known: int, targets: int, samples: int) -> int:
        return 24 * (known + targets) * samples + 2000 * targets

    def fit(self, data: Traces, controls: Controls, learnt: Mapping[str, Array]) -> "PlainModel":
        return PlainModel(data, float(np.ravel(learnt["offset_weight"])[0]))


class PlainModel:
    def __init__(self, data: Traces, offset_weight: float) -> None:
        self.values, self.offset_weight = data.values, offset_weight
        self.nearby = Nearby(midpoint_offset(data.positions, offset_weight), NEIGHBOURS)
        self.rejected = np.zeros(len(data.values), bool)

    def predict(self, at: Array, skip: int = 0) -> Interpolated:
        """With `skip` 1, each known trace is predicted from the others."""
        points = midpoint_offset(at, self.offset_weight)
        stencil = self.nearby.stencil(points, self._sound(self.nearby.nearest(points, skip)))
        return Interpolated(weighted_sum(self.values, stencil.rows, stencil.weights))

    def _sound(self, rows: Array) -> Array:
        """An erratic neighbour, as an unscreened slice has, gives way to the quietest one."""
        if rows.shape[1] < NEIGHBOURS:
            return rows
        energy = trace_energies(self.values)[rows]
        is_erratic = energy > ERRATIC * np.sort(energy, axis=1)[:, NEIGHBOURS // 2, None]
        quietest = np.take_along_axis(rows, energy.argmin(axis=1)[:, None], axis=1)
        return np.where(is_erratic, quietest, rows)
