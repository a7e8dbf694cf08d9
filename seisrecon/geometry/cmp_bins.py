"""The midpoint bins in which fold is counted and traces are stacked."""

from typing import NamedTuple

import numpy as np

from seisrecon.geometry.map_frame import MapFrame
from seisrecon.geometry.points import midpoints_of
from seisrecon.traces import Array


class CmpBins(NamedTuple):
    """Points are complex, in metres along and across the frame."""

    frame: MapFrame
    size: tuple[float, float]
    origin: complex  # the centre of any one
    is_line: bool

    def midpoints(self, coordinates: Array) -> Array:
        """Of (n, 4) sources and receivers. On a line they are projected onto it."""
        points = self.frame.to_local(midpoints_of(coordinates))
        return points.real + 1j * self.origin.imag if self.is_line else points

    def numbers(self, midpoints: Array) -> tuple[Array, Array]:
        """Each midpoint's bin along x and y, counted from the origin's."""
        away = midpoints - self.origin
        x, y = away.real / self.size[0], away.imag / self.size[1]
        # Just under a half, so that rounding cannot split midpoints that lie on an edge.
        return np.floor(x + 0.499).astype(np.int64), np.floor(y + 0.499).astype(np.int64)
