"""What a processing flow has left in the traces: statics, delays and mutes."""

from dataclasses import replace

import numpy as np

from seisrecon.formats.headers.codes import trace_times
from seisrecon.geometry.nearby import midpoint_offset
from seisrecon.geometry.planar import thin
from seisrecon.pipeline.arrangement import READING, trace_runs
from seisrecon.pipeline.execute.streaming import blocks
from seisrecon.pipeline.planning.examination import Examination
from seisrecon.pipeline.planning.sites import live_traces
from seisrecon.pipeline.survey import Survey
from seisrecon.pipeline.tables import present
from seisrecon.settings.targets import FlowOptions
from seisrecon.traces import Array, Traces
from seisrecon.validation.delays import best_sign

PILOT_TRACES = 1500
GLIMPSE = 400  # traces that show whether there is a mute
SHORTEST_MUTE = 4  # samples
# Of a trace's peak. Even a tapered mute leaves a step, which a wavelet that dies away does not.
STEP = 1e-3
MUTE_WORDS = ("mute_start", "mute_end")


def header_shifts(survey: Survey, headers: Array) -> Array:
    """The seconds by which the events of traces with these headers are late."""
    statics = survey.placing.statics_sign * _statics(headers)
    return np.asarray(statics + survey.placing.sampling.delay - trace_times(headers, "delay"))


def central_traces(survey: Survey) -> tuple[Traces, Array]:
    """A compact patch of the survey, and the input's row of each trace."""
    points = midpoint_offset(present(survey.tables.sites).coordinates, 0.5)
    apart = np.linalg.norm(points - np.median(points, axis=0), axis=1)
    sites = np.sort(np.argsort(apart, kind="stable")[:PILOT_TRACES])
    return survey.at_sites(sites), survey.site_traces(sites)


def with_shifts(survey: Survey, options: FlowOptions) -> tuple[Survey, list[str]]:
    """Traces are moved to one time axis for the solve, long enough to lose nothing."""
    reader, sampling, notes = survey.reader, survey.placing.sampling, []
    idle = ["The headers have no statics that are yet to be applied, so --statics had no effect."]
    if reader.grid is not None or sampling.dt is None:
        return survey, idle * (options.statics == "headers")
    statics, early, applied = np.zeros((3, reader.count))
    for run in trace_runs(reader):
        headers = present(reader.headers(run))
        statics[run], applied[run] = _statics(headers), trace_times(headers, "total_static")
        early[run] = trace_times(headers, "delay") - sampling.delay
    placed = survey.gather_cells(np.arange(reader.count)) >= 0
    early = np.where(placed, early, 0).round(7)
    survey, sign = _shifted(survey, -early, placed, 0), 0
    if early.any():
        notes.append("Traces start at different times. Each keeps its own, as its header says.")
    is_applied = np.count_nonzero(applied[placed]) > np.count_nonzero(statics[placed]) / 2
    is_forced = options.statics == "headers" and not is_applied
    if np.ptp(statics[placed]) and (is_forced or options.statics == "auto"):
        pilot, traces = central_traces(survey)
        sign = best_sign(pilot, statics[traces], may_decline=not is_forced)
        notes.append(
            "The statics of bytes 99 and 101 were taken out for the solve and put back; traces "
            f"are {'late' if sign > 0 else 'early'} by them."
            if sign
            else "The statics of bytes 99 and 101 were left alone: taking them out gains nothing."
        )
    elif options.statics == "headers":
        notes += idle
    return _shifted(survey, sign * statics - early, placed, sign), notes


def with_mutes(
    survey: Survey, found: Examination, options: FlowOptions
) -> tuple[Survey, list[str]]:
    """The samples say where each mute ends; the headers, or a step there, that it is a mute."""
    reader, sampling = survey.reader, survey.placing.sampling
    idle = ["No header has a mute that its trace shows, so --mutes had no effect."]
    if options.mutes == "none" or sampling.is_slice or sampling.dt is None:
        return survey, idle * (options.mutes == "headers")
    sites = present(survey.tables.sites)
    some = survey.site_traces(thin(np.arange(len(sites.coordinates)), GLIMPSE))
    with READING:
        values, headers = reader.read(some), reader.headers(some)
    zeros, lags = (values != 0).argmax(axis=1), {}
    for name in MUTE_WORDS if headers is not None else ():
        seconds = trace_times(present(headers), name)
        if (given := (seconds > sampling.delay) & (zeros > 0)).any():
            ends = trace_times(present(headers), "delay") + zeros * sampling.dt
            lags[name] = float(np.median((seconds - ends)[given]))
    steps = np.abs(values[np.arange(len(some)), zeros]) / np.abs(values).max(axis=1)
    has_step = np.mean((zeros >= SHORTEST_MUTE) & (steps > STEP)) > 0.1
    if not lags and (options.mutes == "headers" or not has_step):
        return survey, idle * (options.mutes == "headers")
    mutes = np.full(reader.count, -1, np.int32)
    for traces in blocks(np.sort(live_traces(survey, found)), 4096):
        mutes[traces] = (reader.read(traces) != 0).argmax(axis=1)
    placing = survey.placing.model_copy(update={"mute_lags": lags})
    note = f"The traces are muted, as their {'headers' if lags else 'leading zeros'} show"
    return Survey(reader, placing, replace(survey.tables, mutes=mutes)), [
        f"{note}, and new traces are muted alike; --mutes none leaves that out."
    ]


def _statics(headers: Array) -> Array:
    return np.asarray(
        trace_times(headers, "source_static") + trace_times(headers, "receiver_static")
    )


def _shifted(survey: Survey, seconds: Array, placed: Array, sign: int) -> Survey:
    seconds, dt = np.where(placed, seconds, 0), survey.placing.sampling.dt or 1
    padding = tuple(int(np.ceil(max(end, 0) / dt)) for end in (seconds.max(), -seconds.min()))
    placing = survey.placing.model_copy(update={"padding": padding, "statics_sign": sign})
    tables = replace(survey.tables, shifts=seconds if seconds.any() else None)
    return Survey(survey.reader, placing, tables)
