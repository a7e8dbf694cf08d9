"""The two ways in which W is held from one sweep to the next."""

import numpy as np

from seisrecon.optim.balls import Array
from seisrecon.optim.lowrank.samples import Samples


class Dense(list[Array]):
    """A flat array for each chunk."""

    def __call__(self, chunk: int) -> Array:
        return self[chunk]


class Patched:
    """The data, with other values at some sorted places: W when z is sparse."""

    def __init__(self, samples: Samples, places: Array, values: Array) -> None:
        self.samples, self.places, self.values = samples, places, values
        self._edges = [*np.searchsorted(places, samples.starts).tolist(), len(places)]

    def __call__(self, chunk: int) -> Array:
        own = slice(self._edges[chunk], self._edges[chunk + 1])
        if own.start == own.stop:
            return self.samples.data(chunk)
        values = self.samples.writable(chunk)
        values[self.places[own] - self.samples.starts[chunk]] = self.values[own]
        return values
