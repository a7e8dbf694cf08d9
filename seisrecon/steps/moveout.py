"""Normal moveout at the velocities of --nmo, for the methods that want flat events."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from seisrecon.geometry.moveout import apply_nmo, undo_nmo
from seisrecon.settings.model import Settings
from seisrecon.steps.base import Measured, Step
from seisrecon.survey.parts import Measure
from seisrecon.survey.survey import Survey
from seisrecon.traces import Array, Traces


class Moveout(Step):
    """It is on request, since a method that works at true offsets does better without stretch."""

    name = "moveout"
    on_request = True

    @classmethod
    def estimate(cls, survey: Survey, settings: Settings, measure: Measure) -> Measured:
        return Measured({"velocities": np.array(settings.nmo, float)} if settings.nmo else {})

    def remove(self, data: Traces) -> Traces:
        return self._resampled(apply_nmo, data)

    def restore(self, data: Traces) -> Traces:
        return self._resampled(undo_nmo, data)

    def _resampled(self, resample: Callable[..., Array], data: Traces) -> Traces:
        offsets = self.survey.index.offsets(data.ids, data.positions)
        how, unknown = (offsets, self.sampling, self.arrays["velocities"]), data.unknown
        if unknown is not None:
            unknown = resample(unknown.astype(np.float32), *how) > 0.5
        return replace(data, values=resample(data.values, *how), unknown=unknown)
