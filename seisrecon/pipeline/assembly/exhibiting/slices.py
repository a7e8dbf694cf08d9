"""A corner of a lone frequency slice, as the matrix that the paper shows."""

import numpy as np

from seisrecon.geometry.grid import Grid
from seisrecon.pipeline.assembly.exhibiting.sides import streamed
from seisrecon.pipeline.assembly.finishing import Finished, Finisher
from seisrecon.report.page.exhibits import FrequencySlice
from seisrecon.traces import Array

MOST_SHOWN = 400  # along a side


class SliceCapture:
    def __init__(self, finisher: Finisher, grid: Grid) -> None:
        self.finisher, self.names = finisher, grid.names
        self.cells, self.places = np.unique(matrix := _matrix(grid), return_inverse=True)
        self.places = self.places.reshape(matrix.shape)
        self.after = np.zeros(len(self.cells), np.complex64)

    def add(self, finished: Finished) -> None:
        part, rows = streamed(self.cells, finished, self.finisher.unit)
        self.after[part] = finished.traces[rows, 0]

    def exhibit(self) -> FrequencySlice:
        before, names = self.finisher.targets.held.read(self.cells).values[:, 0], self.names
        axes = ", ".join(names[1::2]), ", ".join(names[::2])
        return FrequencySlice(before[self.places], self.after[self.places], axes)


def _thinned(count: int, most: int) -> Array:
    return np.arange(0, count, count // most + 1)


def _matrix(grid: Grid) -> Array:
    """Cells as (sx, rx) by (sy, ry) where there are four axes."""
    if grid.directions == 1:
        rows, columns = (_thinned(count, MOST_SHOWN) for count in grid.shape)
        return np.asarray(rows[:, None] * grid.channels + columns)
    rx, ry = (_thinned(count, 60) for count in grid.channel_shape)
    sx, sy = (np.arange(min(grid.shape[d], MOST_SHOWN // len(r))) for d, r in enumerate((rx, ry)))
    mesh = np.ix_(sx, rx, sy, ry)
    cells = np.ravel_multi_index((mesh[0], mesh[2], mesh[1], mesh[3]), grid.shape)
    return np.reshape(cells, (len(sx) * len(rx), -1))
