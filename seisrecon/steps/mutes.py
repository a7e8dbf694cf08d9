"""Top mutes: a muted sample is unknown to the solve, and new traces are muted like the old."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from seisrecon.formats.headers.codes import put_trace_times, trace_times
from seisrecon.geometry.nearby import Nearby, midpoint_offset
from seisrecon.geometry.planar import sample_by_cell, thin
from seisrecon.geometry.points import offsets_of
from seisrecon.settings.model import Settings
from seisrecon.steps.base import Measured, Step
from seisrecon.survey.arrangement import blocks
from seisrecon.survey.parts import Measure
from seisrecon.survey.survey import Survey
from seisrecon.traces import Array, Traces

GLIMPSE = 400  # traces that show whether there is a mute
SHORTEST_MUTE = 4  # samples
# Of a trace's peak. Even a tapered mute leaves a step, which a wavelet that dies away does not.
STEP = 1e-3
MUTE_WORDS = ("mute_start", "mute_end")
SAMPLED = 200_000  # recorded traces
KNOTS = 12  # of the trend, at quantiles of the offset
NEAREST = 6  # traces whose departures from the trend are interpolated
OFFSET_WEIGHT = 0.5  # an end that moves shifts the offset twice as far as the midpoint
IDLE = "No header has a mute that its trace shows, so --mutes had no effect."


class Mutes(Step):
    """`ends` has each trace's count of muted samples, or -1 if it is not live. Under the name of
    each mute word are the seconds from the last muted sample to that word.
    """

    name = "mutes"
    moves_samples, is_mute = False, True

    @classmethod
    def estimate(cls, survey: Survey, settings: Settings, measure: Measure) -> Measured:
        """The samples say where each mute ends; the headers, or a step there, that it is a mute."""
        index, sampling, is_asked = survey.index, survey.sampling, settings.mutes == "headers"
        if settings.mutes == "none" or sampling.is_slice or sampling.dt is None:
            return Measured(notes=[IDLE] * is_asked)
        some = survey.sites.lookup.first(thin(np.arange(len(survey.sites.coordinates)), GLIMPSE))
        values, headers = index.samples(some), index.headers(some)
        zeros, lags = (values != 0).argmax(axis=1), {}
        if headers is not None:
            last = trace_times(headers, "delay") + zeros * sampling.dt
            for name in MUTE_WORDS:
                seconds = trace_times(headers, name)
                if (given := (seconds > sampling.delay) & (zeros > 0)).any():
                    lags[name] = np.array(np.median((seconds - last)[given]))
        steps = np.abs(values[np.arange(len(some)), zeros]) / np.abs(values).max(axis=1)
        has_step = np.mean((zeros >= SHORTEST_MUTE) & (steps > STEP)) > 0.1
        if not lags and (is_asked or not has_step):
            return Measured(notes=[IDLE] * is_asked)
        ends, live = np.full(index.layout.traces, -1, np.int32), np.sort(survey.live_traces())
        ends[live] = np.concatenate(measure(_leading_zeros, blocks(live, 4096), light=True))
        note = (
            f"The traces are muted, as their {'headers' if lags else 'leading zeros'} show, and "
            "new traces are muted alike; --mutes none leaves that out."
        )
        return Measured({"ends": ends} | lags, [note])

    def remove(self, data: Traces) -> Traces:
        is_muted = np.arange(data.sampling.count) < self.arrays["ends"][data.ids, None]
        return replace(data, unknown=is_muted if data.unknown is None else is_muted | data.unknown)

    def restore(self, data: Traces) -> Traces:
        """New traces are muted in their headers too."""
        sampling, headers, recorded = data.sampling, data.headers, self.arrays["ends"]
        ends = np.where(data.ids < len(recorded), recorded.take(data.ids, mode="clip"), -1)
        delays = sampling.delay if headers is None else trace_times(headers, "delay")
        if (is_new := ends < 0).any():
            late = np.broadcast_to(delays - sampling.delay, len(ends))[is_new] / (sampling.dt or 1)
            guesses = self._trend.at(data.positions[is_new]) - late
            ends[is_new] = np.rint(guesses).clip(0, sampling.count)
        for name in self.arrays.keys() & MUTE_WORDS:
            if headers is not None:
                seconds = delays + ends * sampling.dt + self.arrays[name]
                put_trace_times(headers, name, seconds * (ends > 0))
        return replace(data, values=data.values * (np.arange(sampling.count) >= ends[:, None]))

    @cached_property
    def _trend(self) -> "MuteTrend":
        index, sampling = self.survey.index, self.survey.sampling
        traces = np.flatnonzero(self.arrays["ends"] >= 0)
        traces = traces[sample_by_cell(index.gather_cells(traces), SAMPLED)]
        ends = self.arrays["ends"][traces].astype(float)
        if (headers := index.headers(traces)) is not None:  # each may start at a time of its own
            ends += (trace_times(headers, "delay") - sampling.delay) / (sampling.dt or 1)
        return MuteTrend(index.coordinates(traces), ends)


class MuteTrend:
    """The recorded mutes' trend with offset, and what the nearest traces add to it."""

    def __init__(self, coordinates: Array, ends: Array) -> None:
        offsets = offsets_of(coordinates)
        self.knots = np.unique(np.quantile(offsets, np.linspace(0, 1, KNOTS)).round(3))
        self.terms = np.linalg.lstsq(self._hats(offsets), ends, rcond=None)[0]
        self.departures = ends - self._hats(offsets) @ self.terms
        self.nearby = Nearby(midpoint_offset(coordinates, OFFSET_WEIGHT), NEAREST)

    def at(self, coordinates: Array) -> Array:
        stencil = self.nearby.stencil(midpoint_offset(coordinates, OFFSET_WEIGHT))
        ends = self._hats(offsets_of(coordinates)) @ self.terms
        return np.asarray(ends + np.vecdot(self.departures[stencil.rows], stencil.weights))

    def _hats(self, offsets: Array) -> Array:
        """A basis of lines between the knots, which run on past the first and the last."""
        if len(self.knots) < 2:
            return np.ones((len(offsets), 1))
        left = (np.searchsorted(self.knots, offsets) - 1).clip(0, len(self.knots) - 2)
        share = (offsets - self.knots[left]) / np.diff(self.knots)[left]
        hats, rows = np.zeros((len(offsets), len(self.knots))), np.arange(len(offsets))
        hats[rows, left], hats[rows, left + 1] = 1 - share, share
        return hats


def _leading_zeros(survey: Survey, traces: Array) -> Array:
    return np.asarray((survey.index.samples(traces) != 0).argmax(axis=1))
