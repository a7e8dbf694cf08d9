"""The interface that every kind of output stands behind."""

from abc import ABC, abstractmethod

import numpy as np

from seisrecon.formats.headers.output import OutputHeaders
from seisrecon.geometry.grid import Grid
from seisrecon.geometry.points import Points
from seisrecon.pipeline.arrangement import Arrangement
from seisrecon.pipeline.survey import Survey
from seisrecon.settings.reading import ReadOptions, WriteOptions
from seisrecon.traces import Array, Positions


class Targets(ABC):
    """Output positions, numbered from 0. They are written in units of `held.channels`."""

    count: int
    held: Arrangement  # the live traces that lie at them
    grid: Grid | None = None  # where they are its cells

    def __init__(self, survey: Survey) -> None:
        self.survey = survey

    @abstractmethod
    def points(self, targets: Array) -> Points:
        """Where the model is read for these."""

    @abstractmethod
    def positions(self, targets: Array) -> Positions:
        """Where they will lie, in the input's coordinates, and their numbers."""

    @abstractmethod
    def headers(self, options: ReadOptions, write_options: WriteOptions) -> OutputHeaders: ...

    def unit_points(self, units: Array) -> Points:
        return self.points(units)

    def own(self, targets: Array) -> Array:
        """The input trace, live or dead, whose header each one keeps; or -1."""
        return self.held.first_traces(targets)

    def beyond(self) -> Array:
        """The sorted ones that no survey could have."""
        return np.zeros(0, np.int64)

    def omitted(self) -> Array:
        """The sorted ones that a trace file leaves out, and a gridded file leaves empty."""
        excluded = self.survey.tables.excluded
        return self.beyond() if excluded is None else np.union1d(self.beyond(), excluded)
