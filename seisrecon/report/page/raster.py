"""Count or average what lies at scattered points, on a picture of a bounded size."""

import math

import numpy as np
from scipy.ndimage import uniform_filter

from seisrecon.traces import Array

MOST_PIXELS = 600  # along a side
FINEST = 5  # pixels across a cell, for points that are not binned


class Raster:
    """Points are complex. Pictures are (y, x), and a pixel may span several cells."""

    def __init__(
        self,
        points: Array,
        cell: tuple[float, float],
        origin: complex | None = None,
        least_merged: int = 1,
    ) -> None:
        """With the centre of a cell as `origin`, the cells are bins. Without it, each point
        covers a cell of its own wherever it lies."""
        self.cell, sides = cell, []
        for part, size in zip((np.real, np.imag), cell, strict=True):
            low, high = float(part(points).min()), float(part(points).max())
            if origin is not None:
                low = part(origin) + size * math.floor((low - part(origin)) / size + 0.499)
            cells = (high - low) / size + 0.499
            merged = max(math.ceil((cells + 1) / MOST_PIXELS), least_merged if cells >= 1 else 1)
            is_fine = origin is None and merged == 1 and FINEST * cells < 4 * MOST_PIXELS
            fine = FINEST if is_fine else 1
            pixel = size * merged / fine
            count = math.floor((high - low + 0.499 * size) / pixel + fine // 2) + 1
            sides.append((low - 0.499 * size, pixel, count, merged, fine))
        self._low, self._pixel, counts, merged_cells, self._fine = zip(*sides, strict=True)
        self.shape, self.merged = counts[::-1], math.prod(merged_cells)

    @property
    def extent(self) -> tuple[float, float, float, float]:
        (x, y), (dx, dy) = self._low, self._pixel
        return x, x + dx * self.shape[1], y, y + dy * self.shape[0]

    def total(self, points: Array, values: Array | None = None) -> Array:
        """Points off the raster are left out."""
        axes = zip((points.real, points.imag), self._low, self._pixel, strict=True)
        x, y = (np.floor((part - low) / pixel).astype(np.int64) for part, low, pixel in axes)
        is_on = (x >= 0) & (x < self.shape[1]) & (y >= 0) & (y < self.shape[0])
        weights = None if values is None else values[is_on]
        sums = np.bincount((y * self.shape[1] + x)[is_on], weights, math.prod(self.shape))
        picture = sums.reshape(self.shape).astype(float)
        if max(self._fine) == 1:
            return picture
        spread = uniform_filter(picture, self._fine[::-1], mode="constant")
        return np.asarray(spread * math.prod(self._fine))

    def fold(self, points: Array, weight: float = 1.0) -> Array:
        """The mean count in the cells of each pixel.

        >>> points = np.array([0, 1, 21 + 10j])
        >>> Raster(points, (10, 10), 0j).fold(points).tolist()
        [[2.0, 0.0, 0.0], [0.0, 0.0, 1.0]]
        """
        return np.rint(self.total(points)) * weight / self.merged

    def mean(self, points: Array, values: Array) -> Array:
        """NaN where no point lies."""
        counts = np.rint(self.total(points))
        return np.asarray(self.total(points, values) / np.where(counts > 0, counts, np.nan))
