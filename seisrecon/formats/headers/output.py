"""The headers of an output file: a recorded trace's own, or new ones."""

from typing import Protocol

import numpy as np

from seisrecon.formats.base import Reader
from seisrecon.formats.headers.factory import HeaderFactory
from seisrecon.geometry.grid import Grid
from seisrecon.geometry.placement import WorldMap
from seisrecon.settings.reading import ReadOptions, WriteOptions
from seisrecon.traces import Array


class OutputHeaders(Protocol):
    def make(self, targets: Array, own: Array, is_new: Array, first: int) -> Array:
        """(n, 240) uint8 for these targets, which the file holds from its trace `first` on.

        `own` is the input trace, live or dead, that lies at each target, or -1. `is_new` marks
        the traces whose samples are not one recorded trace's: those filled, and those merged.
        """


class GridHeaders:
    """Targets are a grid's cells. `cells` has each input trace's, or -1; None for gridded input."""

    def __init__(
        self,
        reader: Reader,
        options: ReadOptions,
        write_options: WriteOptions,
        grid: Grid,
        world: WorldMap,
        cells: Array | None,
    ) -> None:
        self.reader, self.grid, self.world = reader, grid, world
        self.factory = HeaderFactory(reader, options, write_options, grid, cells)

    def make(self, targets: Array, own: Array, is_new: Array, first: int) -> Array:
        headers, has_own = np.empty((len(targets), 240), np.uint8), own >= 0
        if has_own.any():
            headers[has_own] = np.asarray(self.reader.headers(own[has_own]))
            headers[has_own & is_new] = self.factory.revive(headers[has_own & is_new])
        if len(cells := targets[~has_own]):
            headers[~has_own] = self.factory.new(cells, self.world.locate(self.grid, cells))
        return headers
