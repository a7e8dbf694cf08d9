"""What every tile of a survey shares."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from seisrecon.traces import Array


class Recipe(NamedTuple):
    """Times are in samples and lengths in spacings, so nothing depends on the user's units."""

    axes: int  # spatial
    neighbours: int  # in a tile; 0 for the usual number
    spacing: float  # between near traces, in the positions' unit
    length: int  # of a window
    bins: Array  # the window's frequencies that are solved
    typical: float  # the dominant frequency, in cycles a sample
    delay: float  # the time of the first sample
    slope: float  # the steepest moveout that a scan tries
    velocities: Array  # rows of zero-offset time and slowness that replace the scan
    rounds: int  # of the update of the plane waves' weights; 0 for no plane waves
    lengths: Array = np.zeros(0)  # (parts, 6) of the smooth parts
    weights: Array = np.zeros(0)  # (bins, parts + 1) of those and the noise
    statics: Array = np.zeros(0)  # the residual statics' variance at each length, if any

    def arrays(self) -> dict[str, Array]:
        return {name: np.asarray(value) for name, value in self._asdict().items()}

    @classmethod
    def of(cls, arrays: Mapping[str, Array]) -> "Recipe":
        stored = (np.asarray(arrays[name]) for name in cls._fields)
        fields: list[Any] = [value if value.ndim else value.item() for value in stored]
        return cls(*fields)
