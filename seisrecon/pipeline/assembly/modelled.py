"""Some recorded gathers beside the model of them."""

import numpy as np

from seisrecon.geometry.points import EnsemblePoints, cells_of
from seisrecon.pipeline.arrangement import is_among
from seisrecon.pipeline.assembly.blend import Blend
from seisrecon.pipeline.divisions.base import Estimate
from seisrecon.pipeline.survey import Survey
from seisrecon.traces import Array


class ModelledGathers:
    """Arrays have a row for each cell."""

    def __init__(self, survey: Survey, blend: Blend, gathers: Array, written: Array | None) -> None:
        """`written` are the sorted traces that the output has, if it lacks any."""
        channels = survey.placing.gathers.channels
        self.cells, self.channels = cells_of(gathers, channels), channels
        self.recorded, self.live = survey.in_gathers.read_units(gathers)
        is_gridded = survey.in_gathers.index is None
        self.traces = self.cells if is_gridded else survey.in_gathers.first_traces(self.cells)
        self.written = self.live  # only these are changed
        if written is not None:
            self.written = self.live & is_among(self.traces, written)
        if is_gridded and written is None:
            estimate = blend.predict(EnsemblePoints(survey.grid, gathers, survey.points))
        else:
            estimate = self._spread(blend.predict(survey.points(self.traces[self.written])))
        self.rejected, self.doubted = estimate.rejected, estimate.doubted
        self.model, self.guesses = estimate.values, self.recorded
        if survey.tables.shifts is not None:  # which moves the solve's marks from their samples
            self.model = survey.unaligned(self.model, survey.shifts(self.traces))
            self.rejected = None
        if survey.tables.mutes is not None:
            self.model *= np.arange(self.model.shape[1]) >= survey.tables.mutes[self.traces, None]
        if len(survey.findings.spike_cells):
            self.guesses = self.recorded.copy()
            self.guesses[self.live] = survey.despiked(
                self.recorded[self.live], self.traces[self.live]
            )
        if estimate.absent is not None:
            self.model[estimate.absent] = self.guesses[estimate.absent]

    def each(self) -> list[slice]:
        return [slice(i, i + self.channels) for i in range(0, len(self.cells), self.channels)]

    def _spread(self, found: Estimate) -> Estimate:
        def spread(part: Array, blank: bool) -> Array:
            whole = np.full((len(self.cells), *part.shape[1:]), blank, part.dtype)
            whole[self.written] = part
            return whole

        absent = np.zeros(len(found.values), bool) if found.absent is None else found.absent
        marks = (part if part is None else spread(part, False) for part in found[2:4])
        return Estimate(spread(found.values, False), spread(absent, True), *marks)
