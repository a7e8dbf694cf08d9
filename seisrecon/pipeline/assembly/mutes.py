"""The mute of a new trace: the recorded ones' trend with offset, and what the nearest add to it."""

import numpy as np

from seisrecon.formats.headers.codes import put_trace_times, trace_times
from seisrecon.geometry.nearby import Nearby, midpoint_offset
from seisrecon.geometry.planar import sample_by_cell
from seisrecon.geometry.points import offsets_of
from seisrecon.pipeline.survey import Survey
from seisrecon.pipeline.tables import present
from seisrecon.traces import Array

SAMPLED = 200_000  # recorded traces
KNOTS = 12  # of the trend, at quantiles of the offset
NEAREST = 6  # traces whose departures from the trend are interpolated
OFFSET_WEIGHT = 0.5  # an end that moves shifts the offset twice as far as the midpoint


class Mutes:
    def __init__(self, survey: Survey) -> None:
        self.placing, mutes = survey.placing, present(survey.tables.mutes)
        traces = np.flatnonzero(mutes >= 0)
        traces = traces[sample_by_cell(survey.gather_cells(traces), SAMPLED)]
        coordinates = survey.coordinates(traces)
        offsets, ends = offsets_of(coordinates), mutes[traces].astype(float)
        if survey.tables.shifts is not None:  # each may start at a time of its own
            delays = trace_times(present(survey.reader.headers(traces)), "delay")
            ends += (delays - self.placing.sampling.delay) / (self.placing.sampling.dt or 1)
        self.knots = np.unique(np.quantile(offsets, np.linspace(0, 1, KNOTS)).round(3))
        self.terms = np.linalg.lstsq(self._hats(offsets), ends, rcond=None)[0]
        self.departures = ends - self._hats(offsets) @ self.terms
        self.nearby = Nearby(midpoint_offset(coordinates, OFFSET_WEIGHT), NEAREST)

    def apply(self, traces: Array, coordinates: Array, headers: Array | None) -> None:
        """Mute these new traces, in their samples and in their headers."""
        sampling = self.placing.sampling
        stencil = self.nearby.stencil(midpoint_offset(coordinates, OFFSET_WEIGHT))
        ends = self._hats(offsets_of(coordinates)) @ self.terms
        ends += np.vecdot(self.departures[stencil.rows], stencil.weights)
        delays = sampling.delay if headers is None else trace_times(headers, "delay")
        ends -= (delays - sampling.delay) / (sampling.dt or 1)
        ends = np.rint(ends).clip(0, sampling.count)
        traces *= np.arange(sampling.count) >= ends[:, None]
        if headers is not None:
            for name, lag in self.placing.mute_lags.items():
                put_trace_times(headers, name, (delays + ends * sampling.dt + lag) * (ends > 0))

    def _hats(self, offsets: Array) -> Array:
        """A basis of lines between the knots, which run on past the first and the last."""
        if len(self.knots) < 2:
            return np.ones((len(offsets), 1))
        left = (np.searchsorted(self.knots, offsets) - 1).clip(0, len(self.knots) - 2)
        share = (offsets - self.knots[left]) / np.diff(self.knots)[left]
        hats, rows = np.zeros((len(offsets), len(self.knots))), np.arange(len(offsets))
        hats[rows, left], hats[rows, left + 1] = 1 - share, share
        return hats
