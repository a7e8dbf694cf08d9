"""Top and tail mutes: muted samples are unknown to the solve, and new traces are muted alike."""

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
from seisrecon.survey.columns import numbers_of, row_runs
from seisrecon.survey.parts import Measure
from seisrecon.survey.survey import Survey
from seisrecon.traces import Array, Arrays, Sampling, Traces

PROBED = 400  # traces that show whether there is a mute
SHORTEST_MUTE = 4  # samples
SHORTEST_TAIL = 0.1  # of the record; static shifts leave shorter runs of zeros
# Of a trace's peak. Even a tapered mute leaves a step, which a wavelet that dies away does not.
STEP = 1e-3
MUTE_WORDS = ("mute_start", "mute_end")
SIDES = {"ends": 1, "tails": -1}  # and the sign with which a later start shortens each
SAMPLED = 200_000  # recorded traces
KNOTS = 12  # of the trend, at quantiles of the offset
NEAREST = 6  # traces whose departures from the trend are interpolated
OFFSET_WEIGHT = 0.5  # an end that moves shifts the offset twice as far as the midpoint
IDLE = "No header has a mute that its trace shows, so --mutes had no effect."


class Mutes(Step):
    """`ends` has each trace's count of muted samples at its start, and `tails` at its end; -1 if
    it is not live. Either is absent if there is no such mute. Under the name of a mute word are
    the seconds from the end of the top mute to that word; under `tail_start`, from the start of
    the tail mute to byte 111. New traces follow the `sampled` ones.
    """

    name = "mutes"
    moves_samples, is_mute = False, True

    @classmethod
    def estimate(cls, survey: Survey, settings: Settings, measure: Measure) -> Measured:
        """A run of zeros is a mute if a header says so, or if the trace steps where it ends."""
        index, sampling, is_asked = survey.index, survey.sampling, settings.mutes == "headers"
        if settings.mutes == "none" or sampling.is_slice or sampling.dt is None:
            return Measured(notes=[IDLE] * is_asked)
        some = survey.sites.lookup.first(thin(np.arange(len(survey.sites.coordinates)), PROBED))
        values, headers = index.samples(some), index.headers(some)
        tops, tails = _zeros_at_ends(survey, some).T
        lags = {} if headers is None else _header_lags(headers, tops, tails, sampling)
        has_top, has_tail = bool(lags.keys() & MUTE_WORDS), "tail_start" in lags
        if not is_asked:
            has_top = has_top or _shows_mute(values, tops, SHORTEST_MUTE)
            shortest = max(SHORTEST_MUTE, SHORTEST_TAIL * sampling.count)
            has_tail = has_tail or _shows_mute(values[:, ::-1], tails, shortest)
        if not (has_top or has_tail):
            return Measured(notes=[IDLE] * is_asked)
        found = measure(_mute_lengths, list(row_runs(index.layout.traces)), light=True)
        absent = ["ends"] * (not has_top) + ["tails"] * (not has_tail)
        found = {name: column for name, column in found.items() if name not in absent}
        evidence = "headers" if lags else "leading zeros" if has_top else "trailing zeros"
        note = (
            f"The traces are muted, as their {evidence} show, and new traces are muted alike; "
            "--mutes none leaves that out."
        )
        return Measured(found | lags, [note])

    def remove(self, data: Traces) -> Traces:
        tops, tails = (self.arrays[n][data.ids] if n in self.arrays else 0 for n in SIDES)
        is_muted = _are_muted(data, tops, tails)
        return replace(data, unknown=is_muted if data.unknown is None else is_muted | data.unknown)

    def restore(self, data: Traces) -> Traces:
        """New traces are muted in their headers too."""
        sampling, headers = data.sampling, data.headers
        tops, tails = (self._lengths(name, data) for name in SIDES)
        if headers is not None and sampling.dt:
            delays = trace_times(headers, "delay")
            for name in self.arrays.keys() & MUTE_WORDS:
                seconds = delays + tops * sampling.dt + self.arrays[name]
                put_trace_times(headers, name, seconds * (tops > 0))
            if "tail_start" in self.arrays:
                seconds = (
                    delays + (sampling.count - tails) * sampling.dt + self.arrays["tail_start"]
                )
                put_trace_times(headers, "mute_start", np.where(tails > 0, seconds, np.nan))
        return replace(data, values=data.values * ~_are_muted(data, tops, tails))

    def _lengths(self, side: str, data: Traces) -> Array:
        """The muted samples on one side: a recorded trace's own, or else the trend's."""
        if (recorded := self.arrays.get(side)) is None:
            return np.zeros(len(data.ids), int)
        lengths = np.where(data.ids < len(recorded), recorded.take(data.ids, mode="clip"), -1)
        if (is_new := lengths < 0).any():
            guesses = self._trends[side].at(data.positions[is_new])
            if data.headers is not None:
                guesses -= self._lateness(side, data.headers[is_new])
            lengths[is_new] = np.rint(guesses).clip(0, data.sampling.count)
        return lengths

    def _lateness(self, side: str, headers: Array) -> Array:
        """The samples by which a trace's own start time shortens this mute."""
        sampling = self.survey.sampling
        return SIDES[side] * (trace_times(headers, "delay") - sampling.delay) / (sampling.dt or 1)

    @cached_property
    def _trends(self) -> dict[str, "MuteTrend"]:
        index, trends = self.survey.index, {}
        for side in self.arrays.keys() & SIDES:
            if (traces := self.arrays.get("sampled")) is None:  # a folder of version 2
                traces = np.flatnonzero(self.arrays[side] >= 0)
            traces = traces[sample_by_cell(index.gather_cells(traces), SAMPLED)]
            lengths = self.arrays[side][traces].astype(float)
            if (headers := index.headers(traces)) is not None:
                lengths += self._lateness(side, headers)
            trends[side] = MuteTrend(index.coordinates(traces), lengths)
        return trends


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
        weight = (offsets - self.knots[left]) / np.diff(self.knots)[left]
        hats, rows = np.zeros((len(offsets), len(self.knots))), np.arange(len(offsets))
        hats[rows, left], hats[rows, left + 1] = 1 - weight, weight
        return hats


def _mute_lengths(survey: Survey, run: slice) -> Arrays:
    traces = numbers_of(run)
    live, zeros = traces[survey.is_live(traces)], np.full((len(traces), 2), -1, np.int32)
    for block in blocks(live, 4096):
        zeros[block - run.start] = _zeros_at_ends(survey, block)
    count = -(-SAMPLED * len(live) // survey.findings.live.count)
    sampled = np.sort(live[sample_by_cell(survey.index.gather_cells(live), count)])
    return {"ends": zeros[:, 0], "tails": zeros[:, 1], "sampled": sampled}


def _zeros_at_ends(survey: Survey, traces: Array) -> Array:
    """(traces, 2): the leading and the trailing zeros. Those that pad a short file are no mute."""
    is_set, sampling = survey.index.samples(traces) != 0, survey.sampling
    tops, tails = is_set.argmax(axis=1), is_set[:, ::-1].argmax(axis=1)
    for file in survey.index.reader.files():
        if np.isfinite(file.duration):
            is_padding = tails <= sampling.count - round(file.duration / (sampling.dt or 1))
            tails[is_padding & (traces >= file.traces.start) & (traces < file.traces.stop)] = 0
    return np.c_[tops, tails]


def _header_lags(headers: Array, tops: Array, tails: Array, sampling: Sampling) -> Arrays:
    """The median seconds from the edge of the zeros to each mute word that describes them."""
    delays, dt = trace_times(headers, "delay"), sampling.dt or 1
    top_end, tail_start = delays + tops * dt, delays + (sampling.count - tails) * dt
    words = {name: trace_times(headers, name) for name in MUTE_WORDS}
    # A word of 0 is unset, even where a pre-trigger makes it a time within the trace.
    is_given = {name: (word != 0) & (word > sampling.delay) for name, word in words.items()}
    start = words["mute_start"]
    is_tail = is_given["mute_start"] & (np.abs(start - tail_start) < np.abs(start - top_end))
    lags = {name: (words[name] - top_end)[is_given[name] & (tops > 0) & ~is_tail] for name in words}
    lags["tail_start"] = (start - tail_start)[is_tail & (tails > 0)]
    return {name: np.array(np.median(lag)) for name, lag in lags.items() if len(lag)}


def _shows_mute(values: Array, zeros: Array, shortest: float) -> bool:
    """Whether over a tenth of the traces start with so many zeros, and then step."""
    steps = np.abs(values[np.arange(len(values)), zeros]) / np.abs(values).max(axis=1)
    return bool(np.mean((zeros >= shortest) & (steps > STEP)) > 0.1)


def _are_muted(data: Traces, tops: Array | int, tails: Array | int) -> Array:
    samples, count = np.arange(data.sampling.count), data.sampling.count
    tops, tails = (np.broadcast_to(side, len(data.ids))[:, None] for side in (tops, tails))
    return np.asarray((samples < tops) | (samples >= count - tails))
