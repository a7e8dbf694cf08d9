"""The statics and recording delays in the headers, which put all traces on one time axis."""

from dataclasses import replace

import numpy as np

from seisrecon.formats.headers.codes import trace_times
from seisrecon.geometry.shifts import delayed
from seisrecon.settings.model import Settings
from seisrecon.steps.base import Measured, Step
from seisrecon.survey.columns import numbers_of, row_runs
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
        runs, scratch = list(row_runs(survey.layout.traces)), survey.index.scratch
        found = measure(_summary, runs, light=True)
        given, delays, applied = found["counts"].sum(axis=0)
        if not (given or delays):
            return Measured(notes=[IDLE] * is_asked)
        times = measure(_header_times, runs, light=True)
        statics, late = times["statics"], times["late"]
        if delays:
            notes.append("Traces start at different times. Each keeps its own, as its header says.")
        is_forced = is_asked and applied <= given / 2
        if np.ptp(found["extremes"]) and (is_forced or settings.statics == "auto"):
            arrays = _arrays(survey, late, 0)
            aligned = survey.corrected_by(cls(survey, arrays)) if arrays else survey
            pilot = aligned.central_traces(unmuted=False)
            sign = _best_sign(pilot, statics[pilot.ids], may_decline=not is_forced)
            done = "were left alone: taking them out gains nothing"
            if sign:
                done = "were taken out for the solve and put back; traces are "
                done += f"{'late' if sign > 0 else 'early'} by them"
            notes.append(f"The statics of bytes 99 and 101 {done}.")
        elif is_asked:
            notes.append(IDLE)
        shifts = scratch.joined(sign * statics[run] + late[run] for run in runs)
        return Measured(_arrays(survey, shifts, sign), notes)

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


def _header_times(survey: Survey, run: slice) -> Arrays:
    """In seconds, and zero for a trace that is not used. `late` is what its own delay adds."""
    headers = survey.index.headers(run)
    assert headers is not None
    is_used = survey.index.gather_cells(numbers_of(run)) >= 0
    late = (survey.sampling.delay - trace_times(headers, "delay")).round(7)
    return {
        "is_used": is_used,
        "statics": np.where(is_used, _statics(headers), 0),
        "late": np.where(is_used, late, 0),
        "is_applied": is_used & (trace_times(headers, "total_static") != 0),
    }


def _summary(survey: Survey, run: slice) -> Arrays:
    times = _header_times(survey, run)
    counts = [np.count_nonzero(times[name]) for name in ("statics", "late", "is_applied")]
    statics = np.sort(times["statics"][times["is_used"]])
    return {"counts": np.array([counts]), "extremes": np.r_[statics[:1], statics[-1:]]}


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
    """The sign of the statics with which neighbours predict each other best."""

    def misfit(sign: int) -> float:
        least = min(left_out(data, sign * statics, weight)[0] for weight in OFFSET_WEIGHTS)
        return least - WORTH_IT * (sign == 0)

    return min((1, -1, 0) if may_decline else (1, -1), key=misfit)
