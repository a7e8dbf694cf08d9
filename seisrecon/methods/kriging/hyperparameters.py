"""What every neighbourhood of a survey shares. Work folders store it under these names."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from seisrecon.covariance.moveout import Moveout
from seisrecon.covariance.windows import TimeWindows
from seisrecon.traces import Array


class Hyperparameters(NamedTuple):
    """Times are in samples and lengths in spacings, so nothing depends on the user's units."""

    axes: int  # spatial
    neighbours: int  # known traces in a neighbourhood; 0 for the default
    spacing: float  # between near traces, in the positions' unit
    length: int  # of a window
    bins: Array  # the window's frequencies that are solved
    typical: float  # the dominant frequency, in cycles a sample
    delay: float  # the time of the first sample
    slope: float  # the steepest moveout that a scan tries
    velocities: Array  # rows of zero-offset time and slowness that replace the scan
    rounds: int  # of the update of the plane waves' weights; 0 for no plane waves
    lengths: Array = np.zeros(0)  # (kernels, 6)
    weights: Array = np.zeros(0)  # (bins, kernels + 1) the last is the fraction of noise

    @property
    def moveout(self) -> Moveout:
        return Moveout(self.typical, self.delay, self.slope, self.velocities)

    def windows(self, is_slice: bool = False) -> TimeWindows:
        return TimeWindows(self.length, self.bins, is_slice, is_sparse=self.rounds > 0)

    def arrays(self) -> dict[str, Array]:
        return {name: np.asarray(value) for name, value in self._asdict().items()}

    @classmethod
    def of(cls, arrays: Mapping[str, Array]) -> "Hyperparameters":
        stored = (np.asarray(arrays[name]) for name in cls._fields)
        fields: list[Any] = [value if value.ndim else value.item() for value in stored]
        return cls(*fields)
