"""The one time axis of several files of traces."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from seisrecon.errors import GeometryError, InputError
from seisrecon.formats.headers.codes import delays, is_live, parse_component
from seisrecon.formats.headers.words import INTERVAL
from seisrecon.formats.parts import Part, all_headers
from seisrecon.settings.reading import ReadOptions
from seisrecon.traces import Array, Sampling


def common_sampling(
    parts: Sequence[Part], probes: Sequence[Array], options: ReadOptions
) -> tuple[Sampling, float]:
    """The sampling, with the earliest delay, and the latest delay; from a few headers of each."""
    component = parse_component(options.component)
    intervals, starts = [], []
    for part, headers in zip(parts, probes, strict=True):
        live = headers[is_live(headers, component)]
        intervals.append(_interval(part, live if len(live) or part.interval else headers, options))
        starts += _delays(part, live, component) if options.delay is None else [options.delay]
    checks: list[tuple[Sequence[float | None], str, str]] = [
        ([part.samples for part in parts], "{} samples", "Cut or pad them to one length"),
        (intervals, "an interval of {} s", "Resample them, or give --dt if a header is wrong"),
    ]
    for column, phrase, way_out in checks:
        known = [(p.path, v) for p, v in zip(parts, column, strict=True) if v is not None]
        for path, value in known:
            if abs(value - known[0][1]) > 1e-9 * abs(value):
                raise InputError(
                    f"The inputs differ: {known[0][0]} has {phrase.format(known[0][1])} and "
                    f"{path} has {phrase.format(value)}. {way_out}."
                )
    dt = next(filter(None, intervals), None)
    return Sampling(parts[0].samples, dt, min(starts, default=0.0)), max(starts, default=0.0)


def _delays(part: Part, live: Array, component: int | None) -> list[float]:
    """The live traces' delays. Only a file whose probes disagree is read through for them."""
    found = set(delays(live, part.revision).tolist())
    if len(found) > 1:
        for headers in all_headers(part):
            found.update(delays(headers[is_live(headers, component)], part.revision).tolist())
    return sorted(found)


def delay_notes(path: Path, starts: list[float], sampling: Sampling) -> list[str]:
    """Tell of several sorted delays. Those that leave traces no time in common are likely junk."""
    if len(starts) < 2:
        return []
    way_out = "If their headers are wrong, give --delay"
    if sampling.dt and (gaps := np.diff(starts)).max() >= sampling.count * sampling.dt:
        early, late = starts[gaps.argmax() : gaps.argmax() + 2]
        raise GeometryError(
            f"{path}: some traces start at {early:g} s and end before the next start, at {late:g} "
            f"s. {way_out}; if not, run them apart, or choose times with --tmin and --tmax."
        )
    return [f"{path}: the traces start at times from {starts[0]:g} to {starts[-1]:g} s. {way_out}."]


def _interval(part: Part, headers: Array, options: ReadOptions) -> float | None:
    if options.dt or part.interval_is_final:
        return options.dt or part.interval
    stated = INTERVAL.get(headers) / 1e6
    intervals = sorted({*stated.tolist(), part.interval or 0.0} - {0.0})
    if len(intervals) > 1:
        in_binary = f"the binary header gives {part.interval:g} s and " if part.interval else ""
        in_traces = " and ".join(f"{dt:g} s" for dt in np.unique(stated[stated > 0])[:3])
        raise InputError(
            f"{part.path}: the sample interval is ambiguous: {in_binary}trace headers give "
            f"{in_traces}. Give the right one with --dt."
        )
    return intervals[0] if intervals else None


def check_interval(part: Part, indices: Array, live_headers: Array, dt: float | None) -> None:
    stated = INTERVAL.get(live_headers) / 1e6
    if not part.interval_is_final and (bad := (stated != 0) & (stated != dt)).any():
        raise InputError(
            f"{part.path}: trace {indices[bad][0] + 1} has an interval of {stated[bad][0]:g} s, "
            "unlike the others. Resample it, or give --dt if its header is wrong."
        )
