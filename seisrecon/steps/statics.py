"""The statics and recording delays in the headers, which put all traces on one time axis."""

from dataclasses import replace

import numpy as np

from seisrecon.formats.headers.codes import trace_times
from seisrecon.geometry.shifts import delayed
from seisrecon.settings.model import Settings
from seisrecon.steps.base import Measured, Step
from seisrecon.survey.arrangement import row_runs
from seisrecon.survey.neighbours import OFFSET_WEIGHTS, left_out
from seisrecon.survey.parts import Measure
from seisrecon.survey.survey import Survey
from seisrecon.traces import Array, Arrays, Traces

WORTH_IT = 0.5  # dB that taking out the headers' statics must gain
IDLE = "The headers have no statics that are yet to be applied, so --statics had no effect."


class HeaderStatics(Step):
    """`shifts` has the seconds by which each trace's events are late. `sign` is 1 where traces
    are late by their statics, -1 where early, and 0 if those are left alone.

    The corrected time axis is long enough to lose nothing.
    """

    name = "statics"
    needs_headers = True

    def __init__(self, survey: Survey, arrays: Arrays) -> None:
        super().__init__(survey, arrays)
        given, self.dt = survey.sampling, survey.sampling.dt or 1
        self.before, after = arrays["padding"].tolist()
        count, delay = self.before + given.count + after, given.delay - self.before * self.dt
        self.sampling = replace(given, count=count, delay=delay)

    @classmethod
    def estimate(cls, survey: Survey, settings: Settings, measure: Measure) -> Measured:
        is_asked, notes, sign = settings.statics == "headers", [], 0
        if survey.index.is_gridded or survey.sampling.dt is None:
            return Measured(notes=[IDLE] * is_asked)
        runs = list(row_runs(survey.layout.traces))
        if not any(measure(_has_times, runs, light=True)):
            return Measured(notes=[IDLE] * is_asked)
        found = measure(_header_times, runs, light=True)
        placed, statics, early, applied = map(np.concatenate, zip(*found, strict=True))
        if early.any():
            notes.append("Traces start at different times. Each keeps its own, as its header says.")
        is_forced = is_asked and np.count_nonzero(applied) <= np.count_nonzero(statics) / 2
        if np.ptp(statics[placed]) and (is_forced or settings.statics == "auto"):
            delays = _arrays(survey, -early, 0)
            aligned = survey.corrected_by(cls(survey, delays)) if delays else survey
            pilot = aligned.central_traces(unmuted=False)
            sign = _best_sign(pilot, statics[pilot.ids], may_decline=not is_forced)
            done = "were left alone: taking them out gains nothing"
            if sign:
                done = "were taken out for the solve and put back; traces are "
                done += f"{'late' if sign > 0 else 'early'} by them"
            notes.append(f"The statics of bytes 99 and 101 {done}.")
        elif is_asked:
            notes.append(IDLE)
        return Measured(_arrays(survey, sign * statics - early, sign), notes)

    def remove(self, data: Traces) -> Traces:
        lead = self.before - self.arrays["shifts"][data.ids] / self.dt
        times = np.arange(self.sampling.count) - np.rint(lead).astype(int)[:, None]
        unknown = (times < 0) | (times >= data.sampling.count)
        if data.unknown is not None:
            unknown |= np.take_along_axis(data.unknown, times.clip(0, data.sampling.count - 1), 1)
        values = delayed(data.values, lead, self.sampling.count)
        return replace(data, values=values, sampling=self.sampling, unknown=unknown)

    def restore(self, data: Traces) -> Traces:
        """A new trace is as late as its header says, which has its stations' statics."""
        recorded, shifts = self.survey.sampling, self.arrays["shifts"]
        if data.headers is None:
            seconds = np.where(data.ids < len(shifts), shifts.take(data.ids, mode="clip"), 0)
        else:
            seconds = self.arrays["sign"] * _statics(data.headers) + recorded.delay
            seconds -= trace_times(data.headers, "delay")
        values = delayed(data.values, seconds / self.dt - self.before, recorded.count)
        return replace(data, values=values, sampling=recorded)


def _has_times(survey: Survey, run: slice) -> bool:
    _, statics, early, _ = _header_times(survey, run)
    return bool(statics.any() or early.any())


def _header_times(survey: Survey, run: slice) -> tuple[Array, Array, Array, Array]:
    """Which traces are placed; and their statics, delays and applied statics, or zero."""
    headers = survey.index.headers(run)
    assert headers is not None
    placed = survey.index.gather_cells(np.arange(run.start, run.stop)) >= 0
    early = (trace_times(headers, "delay") - survey.sampling.delay).round(7)
    applied = trace_times(headers, "total_static") != 0
    return (
        placed,
        np.where(placed, _statics(headers), 0),
        np.where(placed, early, 0),
        applied & placed,
    )


def _statics(headers: Array) -> Array:
    return np.asarray(
        trace_times(headers, "source_static") + trace_times(headers, "receiver_static")
    )


def _arrays(survey: Survey, seconds: Array, sign: int) -> Arrays:
    if not seconds.any():
        return {}
    padding = np.ceil(np.maximum([seconds.max(), -seconds.min()], 0) / (survey.sampling.dt or 1))
    return {"shifts": seconds, "sign": np.array(sign), "padding": padding.astype(int)}


def _best_sign(data: Traces, statics: Array, *, may_decline: bool) -> int:
    """That with which neighbours predict each other best."""

    def misfit(sign: int) -> float:
        least = min(left_out(data, sign * statics, weight)[0] for weight in OFFSET_WEIGHTS)
        return least - WORTH_IT * (sign == 0)

    return min((1, -1, 0) if may_decline else (1, -1), key=misfit)
