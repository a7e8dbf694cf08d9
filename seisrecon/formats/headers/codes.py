"""What trace headers say a trace is, when it starts, and whether we made it."""

import numpy as np

from seisrecon.errors import InputError
from seisrecon.formats.headers.words import DELAY, TIME_SCALAR, TRACE_CODE, Word, scaled
from seisrecon.traces import Array, Status

DEAD_CODE, DUMMY_CODE = 2, 3
INTERPOLATED = 16384  # revision 2 adds this to the trace code
COMPONENTS = {
    1: "seismic", 11: "pressure", 12: "vertical", 13: "crossline", 14: "inline",
    15: "rotated-vertical", 16: "transverse", 17: "radial",
}  # fmt: skip
MARK_WORD, MARK = Word(237), int.from_bytes(b"RCON")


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
    scalars = TIME_SCALAR.get(headers) * (revision > 0)
    if scalars.any():
        scalars[~np.isin(np.abs(scalars), (10, 100, 1000, 10000))] = 0
    return scaled(DELAY.get(headers), scalars) / 1000


def delay_words(seconds: float) -> tuple[int, int] | None:
    """The delay word and time scalar that hold this delay, if any do."""
    for scalar in (0, -10, -100, -1000, -10000, 10, 100, 1000, 10000):
        value = float(scaled(np.array(1000 * seconds), np.array(-scalar)))
        if abs(value) <= 32767 and abs(value - round(value)) < 1e-4:
            return round(value), scalar
    return None


def unmark(headers: Array, rows: Array) -> None:
    MARK_WORD.put(headers, 0, rows)
    TRACE_CODE.put(headers, trace_codes(headers[rows]), rows)
