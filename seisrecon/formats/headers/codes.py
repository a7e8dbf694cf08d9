"""Trace identification codes, the time words and their scalar, and the mark of a new trace."""

import numpy as np

from seisrecon.errors import InputError
from seisrecon.formats.headers.words import (
    DELAY,
    TIME_SCALAR,
    TRACE_CODE,
    Word,
    WordMap,
    scaled,
    word_run,
)
from seisrecon.traces import Array, Status

DEAD_CODE, DUMMY_CODE, TIME_BREAK_CODE = 2, 3, 4
INTERPOLATED = 16384  # revision 2 adds this to the trace code
COMPONENTS = {
    1: "seismic", 11: "pressure", 12: "vertical", 13: "crossline", 14: "inline",
    15: "rotated-vertical", 16: "transverse", 17: "radial",
}  # fmt: skip
MARK_WORD, MARK = Word(237), int.from_bytes(b"RCON")
TIMES = {
    "source_static": Word(99, "int16"), "receiver_static": Word(101, "int16"),
    "total_static": Word(103, "int16"), "delay": DELAY,
    "mute_start": Word(111, "int16"), "mute_end": Word(113, "int16"),
}  # fmt: skip
SCALED_TIMES = word_run(95, 115, "int16")  # the words that the time scalar applies to
TIME_SCALARS = (0, -10, -100, -1000, -10000, 10, 100, 1000, 10000)


def trace_codes(headers: Array) -> Array:
    """The trace code, with unknown (0) as seismic (1) and without the interpolation flag."""
    codes = TRACE_CODE.get(headers)
    codes[codes >= INTERPOLATED] -= INTERPOLATED
    codes[codes == 0] = 1
    return codes


def statuses(codes: Array) -> Array:
    status = np.full(len(codes), Status.LIVE, np.uint8)
    status[(codes == DEAD_CODE) | (codes == DUMMY_CODE)] = Status.DEAD
    status[((codes >= 4) & (codes <= 10)) | ((codes >= 18) & (codes <= 21))] = Status.AUXILIARY
    return status


def is_live(headers: Array, component: int | None = None) -> Array:
    codes = trace_codes(headers)
    return statuses(codes) == Status.LIVE if component is None else codes == component


def parse_component(text: str | None) -> int | None:
    if text is None:
        return None
    names = {name: code for code, name in COMPONENTS.items()}
    try:
        return names.get(text.strip().lower()) or int(text) or 1
    except ValueError:
        raise InputError(
            f"--component {text}: give a trace code or one of {', '.join(names)}."
        ) from None


def describe_component(code: int) -> str:
    return f"{code} ({COMPONENTS[code]})" if code in COMPONENTS else str(code)


def delays(headers: Array, revision: int) -> Array:
    """Seconds. Before revision 1, and in SU, the time scalar's bytes may hold anything."""
    return trace_times(headers, "delay") if revision else DELAY.get(headers) / 1000


def time_scalars(headers: Array) -> Array:
    """Byte 215, with anything but a power of ten as zero."""
    scalars = TIME_SCALAR.get(headers)
    return np.where(np.isin(scalars, TIME_SCALARS), scalars, 0) if scalars.any() else scalars


def clear_time_scalar(headers: Array, words: WordMap) -> None:
    """Clear byte 215 where it would scale a time, for a file from before it had that meaning."""
    if not any(map(TIME_SCALAR.overlaps, words.chosen.values())):
        timed = headers[:, SCALED_TIMES[0].span.start : SCALED_TIMES[-1].span.stop].any(axis=1)
        TIME_SCALAR.put(headers, 0, timed & (np.abs(TIME_SCALAR.get(headers)) > 1))


def trace_times(headers: Array, name: str) -> Array:
    """One of `TIMES` in seconds, from headers as a reader gives them."""
    return scaled(TIMES[name].get(headers), time_scalars(headers)) / 1000


def put_trace_times(headers: Array, name: str, seconds: Array | float) -> None:
    """Write one of `TIMES`. A NaN leaves the header's own value."""
    put_times(headers, TIMES[name], 1000 * np.asarray(seconds, float))


def put_times(headers: Array, word: Word, milliseconds: Array) -> None:
    """Write a time, and keep the size of the others if it needs another scalar.

    The delay is exact, since it places every sample. Other times are rounded to the header's own
    step, because many programs ignore the scalar.
    """
    given = np.broadcast_to(milliseconds, len(headers))
    own = time_scalars(headers)
    stored = scaled(given, -own)
    done = word.holds(stored) & ((word != DELAY) | (np.abs(stored - np.rint(stored)) < 1e-4))
    word.put(headers, stored[done], done)
    if not len(rows := np.flatnonzero(~done & ~np.isnan(given))):
        return
    times = scaled(np.array([other.get(headers[rows]) for other in SCALED_TIMES]), own[rows])
    times[SCALED_TIMES.index(word)] = given[rows]
    # Of the scalars under which all fit, the first that keeps the delay and then the rest best.
    errors = []
    for scalar in TIME_SCALARS:
        stored = scaled(times, np.array(-scalar))
        lost = scaled(np.abs(stored - np.rint(stored)), np.array(scalar)).round(5)
        error = 1e6 * lost[SCALED_TIMES.index(DELAY)] + lost.sum(axis=0)
        errors.append(np.where(word.holds(stored).all(axis=0), error, np.inf))
    scalars = np.array(TIME_SCALARS)[np.argmin(errors, axis=0)]
    for other, values in zip(SCALED_TIMES, times, strict=True):
        other.put(headers, scaled(values, -scalars), rows)
    TIME_SCALAR.put(headers, scalars, rows)


def delay_words(seconds: float) -> tuple[int, int] | None:
    """The delay word and time scalar that hold this delay, if any do."""
    for scalar in TIME_SCALARS:
        value = float(scaled(np.array(1000 * seconds), np.array(-scalar)))
        if abs(value) <= 32767 and abs(value - round(value)) < 1e-4:
            return round(value), scalar
    return None


def nearest_delay(seconds: float) -> float:
    """The nearest that a header can hold: five digits at most, and none finer than 0.1 µs."""
    rounded = (round(seconds, digits) for digits in range(7, -2, -1))
    return next(filter(delay_words, rounded), 0.0)


def needs_time_scalar(delay: float) -> bool:
    words = delay_words(delay)
    return words is not None and words[1] != 0


def is_marked(headers: Array) -> Array:
    """Whether we made these traces."""
    return np.asarray(MARK_WORD.get(headers) == MARK)


def unmark(headers: Array, rows: Array) -> None:
    MARK_WORD.put(headers, 0, rows)
    TRACE_CODE.put(headers, trace_codes(headers[rows]), rows)
