"""An input's time axis: later files resampled to the first's, and cut to --tmin and --tmax."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import partial
from pathlib import Path

import numpy as np

from seisrecon.errors import GeometryError, InputError
from seisrecon.formats.amplitudes import clear_nulls
from seisrecon.formats.headers.codes import delays, is_live, nearest_delay, parse_component
from seisrecon.formats.headers.words import INTERVAL, SAMPLE_COUNT, short_count, short_interval
from seisrecon.formats.segy.samples import IEEE
from seisrecon.formats.trace_file import DerivedFile, TraceFile, all_headers, check_length
from seisrecon.settings.reading import ReadOptions
from seisrecon.traces import Array, Sampling

WIDEST_RATIO = 64  # of two intervals; past it, one is likelier in the wrong unit
ON_SAMPLE = 1e-3  # of an interval: a time this near a sample is that sample's, despite rounding


def with_exact_delay(files: Sequence[TraceFile], options: ReadOptions) -> ReadOptions:
    """A start that headers cannot hold, such as radar's nanoseconds, is carried as --delay is."""
    delay, dt = files[0].delay, files[0].interval
    if options.delay is not None or not (delay and dt) or any(p.delay != delay for p in files):
        return options
    is_lost = abs(delay - nearest_delay(delay)) > 0.01 * dt
    return options.model_copy(update={"delay": delay}) if is_lost else options


def common_sampling(
    files: Sequence[TraceFile], probes: Sequence[Array], options: ReadOptions
) -> tuple[Sampling, float, list[TraceFile], list[str]]:
    """The first file's sampling with the earliest delay, and the latest delay; from a few headers
    of each. Then the files on that interval and length, and notes on those that were not.
    """
    component = parse_component(options.component)
    intervals, starts = [], []
    for file, headers in zip(files, probes, strict=True):
        live = headers[is_live(headers, component)]
        intervals.append(_interval(file, live if len(live) or file.interval else headers, options))
        starts += _delays(file, live, component) if options.delay is None else [options.delay]
    sampling = Sampling(
        files[0].samples, next(filter(None, intervals), None), min(starts, default=0.0)
    )
    conformed, notes = zip(*map(partial(_conformed, sampling), files, intervals), strict=True)
    return sampling, max(starts, default=0.0), list(conformed), list(filter(None, notes))


def _conformed(
    sampling: Sampling, file: TraceFile, interval: float | None
) -> tuple[TraceFile, str]:
    ratio = sampling.dt / interval if sampling.dt and interval else 1.0
    if abs(ratio - 1) < 1e-9 and file.samples == sampling.count:
        return file, ""
    if not 1 / WIDEST_RATIO <= ratio <= WIDEST_RATIO:
        raise InputError(
            f"The inputs differ: the first has an interval of {sampling.dt:g} s and {file.path} "
            f"one of {interval:g} s, too unlike to resample. Give --dt if a header is wrong."
        )
    changes = [f"resampled from {interval:g} to {sampling.dt:g} s"] if abs(ratio - 1) > 1e-9 else []
    length = int((file.samples - 1) / ratio + 1e-6) + 1
    if length != sampling.count:
        verb = "cut" if length > sampling.count else "padded with zeros"
        changes.append(f"{verb} from {length} to {sampling.count} samples")
    note = f"{file.path}: its traces are {' and '.join(changes)}, like the first input's."
    return ResampledFile(file, ratio, sampling.count, sampling.dt), note


def _delays(file: TraceFile, live: Array, component: int | None) -> list[float]:
    """The live traces' delays. Only a file whose probes disagree is read through for them."""
    found = set(delays(live, file.revision).tolist())
    if len(found) > 1:
        for headers in all_headers(file):
            found.update(delays(headers[is_live(headers, component)], file.revision).tolist())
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


def _interval(file: TraceFile, headers: Array, options: ReadOptions) -> float | None:
    if options.dt or file.interval_is_final:
        return options.dt or file.interval
    stated = INTERVAL.get(headers) / 1e6
    intervals = sorted({*stated.tolist(), file.interval or 0.0} - {0.0})
    if len(intervals) > 1:
        in_binary = f"the binary header gives {file.interval:g} s and " if file.interval else ""
        in_traces = " and ".join(f"{dt:g} s" for dt in np.unique(stated[stated > 0])[:3])
        raise InputError(
            f"{file.path}: the sample interval is ambiguous: {in_binary}trace headers give "
            f"{in_traces}. Give the right one with --dt."
        )
    return intervals[0] if intervals else None


def check_interval(file: TraceFile, indices: Array, live_headers: Array, dt: float | None) -> None:
    stated = INTERVAL.get(live_headers) / 1e6
    if not file.interval_is_final and (bad := (stated != 0) & (stated != dt)).any():
        raise InputError(
            f"{file.path}: trace {indices[bad][0] + 1} has an interval of {stated[bad][0]:g} s, "
            "unlike the others. Resample it, or give --dt if its header is wrong."
        )


def kept_times(
    path: Path, sampling: Sampling, options: ReadOptions, latest_delay: float | None = None
) -> Sampling | None:
    """The time axis that the options leave, or None if neither is given."""
    if options.tmin is None and options.tmax is None:
        return None
    if sampling.is_slice:
        raise InputError(f"{path}: a frequency slice has no times. Leave out --tmin and --tmax.")
    if not (dt := sampling.dt):
        raise InputError(f"{path}: --tmin and --tmax need the sample interval. Give --dt.")
    start = sampling.delay
    end = (start if latest_delay is None else latest_delay) + (sampling.count - 1) * dt
    low = start if options.tmin is None else min(max(options.tmin, start), end + dt)
    high = end if options.tmax is None else max(min(options.tmax, end), start - dt)
    first = math.ceil((low - start) / dt - ON_SAMPLE)
    count = math.floor((high - start) / dt + ON_SAMPLE) + 1 - first
    if count < 2:
        raise InputError(
            f"{path}: --tmin and --tmax leave {'one sample' if count == 1 else 'no samples'}. The "
            f"traces run from {start:g} to {end:g} s; give a range within that, in seconds."
        )
    return replace(sampling, count=count, delay=round(start + first * dt, 12))


class ResampledFile(DerivedFile):
    """A file at `ratio` times its own interval, cut or padded with zeros to `samples`."""

    def __init__(self, file: TraceFile, ratio: float, samples: int, dt: float | None) -> None:
        super().__init__(file)
        # The values are floats now, but the name still says if they count steps of byte 169.
        self.form = self.original_form = replace(IEEE, name=f"resampled {file.form.name}")
        self.interval, self.interval_is_final, self.samples = dt, True, samples
        self._ratio = ratio
        self.recorded_samples = min(samples, int((file.samples - 1) / ratio + 1e-6) + 1)

    def _amend(self, indices: Array, headers: Array) -> Array:
        check_length(self._file, indices, headers)
        SAMPLE_COUNT.put(headers, short_count(self.samples))
        INTERVAL.put(headers, short_interval(self.interval))
        return headers

    def headers(self, indices: Array) -> Array:
        return self._amend(indices, self._file.headers(indices))

    def stored(self, indices: Array, headers: Array | None = None) -> Iterator[tuple[slice, Array]]:
        for rows, block in self._file.stored(indices, headers):
            if headers is not None:
                self._amend(indices[rows], headers[rows])
            self._file.form.decode(block, traces := np.empty(block.shape, np.float32))
            clear_nulls(traces, lambda: True)  # the filter would make them look like signal
            kept = resample(traces, self._ratio)[:, : self.recorded_samples]
            yield rows, np.pad(kept, [(0, 0), (0, self.samples - kept.shape[1])])


def resample(traces: Array, ratio: float, half_length: int = 20, kaiser_beta: float = 8.0) -> Array:
    """(traces, samples) at `ratio` times their interval, by a windowed sinc that stops aliasing.

    The filter is flat to 0.01% up to 85% of Nyquist, and 80 dB down past 115%. The first sample
    keeps its time, and a mute stays zero.
    """
    step = Fraction(ratio).limit_denominator(1000)
    if step == 1:
        return traces
    from scipy.signal import firwin, resample_poly  # slow to import

    rate = max(step.numerator, step.denominator)
    taps = firwin(2 * half_length * rate + 1, 1 / rate, window=("kaiser", kaiser_beta))
    with np.errstate(all="ignore"):  # a trace that is not finite is dead, before and after
        out = resample_poly(
            traces, step.denominator, step.numerator, axis=1, window=taps, padtype="antireflect"
        ).astype(np.float32)
    out[np.arange(out.shape[1]) * float(step) < (traces != 0).argmax(axis=1)[:, None]] = 0
    return out
