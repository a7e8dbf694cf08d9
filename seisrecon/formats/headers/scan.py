"""The header scan: positions and status of every trace, and the checks that need them all."""

from collections.abc import Iterable
from pathlib import Path
from typing import Literal

import numpy as np

from seisrecon.errors import GeometryError, InputError
from seisrecon.formats.headers.codes import (
    TIME_BREAK_CODE,
    describe_component,
    parse_component,
    statuses,
    trace_codes,
)
from seisrecon.formats.headers.coordinates import ARC_SECONDS, DMS, LENGTH, UNIT_CODES, to_degrees
from seisrecon.formats.headers.words import (
    COORDINATE_SCALAR,
    COORDINATE_UNITS,
    COORDINATES,
    TRACE_CODE,
    Word,
    WordMap,
    looks_like_float,
    scaled,
)
from seisrecon.settings.reading import ReadOptions
from seisrecon.traces import Array, Arrays, Status, TraceTable, under

POINTS = ("source", "receiver", "midpoint")
LATE_WORDS = ("midpoint_x", "midpoint_y", "inline", "crossline")
# Words that help to recognise a stack, an old cube or a VSP.
CLUES = {
    "tracr": Word(5), "ep": Word(17), "nhs": Word(33, "int16"),
    "gelev": Word(41), "sdepth": Word(49), "scalel": Word(69, "int16"),
}  # fmt: skip
# SU's trace codes for samples that are not amplitudes against time.
NOT_TIME = {
    **dict.fromkeys((110, 111, 112, 114, 118, 119, 122, 125), "a spectrum"),
    **dict.fromkeys((113, 115), "complex"), 121: "in wavenumber", 201: "packed", 202: "packed",
}  # fmt: skip
OFF_THE_EARTH = 2e8  # its girth is 1.3e8 feet
OFFSET_ERROR = 0.25  # offsets may be nominal; a misreading is out by a factor


class HeaderValues:
    """Reads values from raw headers as the user's options ask."""

    def __init__(self, options: ReadOptions, words: WordMap) -> None:
        self.options, self.words = options, words

    def scalars(self, headers: Array) -> Array:
        if self.options.coordinate_scalar is None:
            return COORDINATE_SCALAR.get(headers)
        return np.full(len(headers), self.options.coordinate_scalar)

    def units(self, headers: Array) -> Array:
        if self.options.units:
            return np.full(len(headers), UNIT_CODES[self.options.units])
        codes = COORDINATE_UNITS.get(headers)
        return np.where((codes >= ARC_SECONDS) & (codes <= DMS), codes, LENGTH)

    def get(self, name: str, headers: Array) -> Array:
        if self.words.is_displaced(name):
            return np.zeros(len(headers), np.int64)
        values = self.words[name].get(headers)
        if not self.words.is_coordinate(name):
            return values
        with np.errstate(over="ignore", invalid="ignore"):
            return to_degrees(scaled(values, self.scalars(headers)), self.units(headers))

    def point(self, name: str, headers: Array) -> Array:
        return np.stack([self.get(f"{name}_{axis}", headers) for axis in "xy"], axis=1)

    def unused_by_su(self, headers: Array) -> list[str]:
        """The words past byte 180 that hold SU's own floats here, rather than SEG-Y's values.

        SU's d1 and f1 do not vary between traces, and a float is huge when read as an integer.
        """
        x, y, inline, crossline = (self.words[name].get(headers) for name in LATE_WORDS)
        floats = max(np.abs(inline).max(), np.abs(crossline).max()) >= 1 << 24
        constant = not np.ptp(x) and (not np.ptp(y) or looks_like_float(np.r_[x, y]).all())
        unused = LATE_WORDS if floats else LATE_WORDS[:2] if constant else ()
        return [name for name in unused if name not in self.words.chosen]


def scan_headers(
    count: int,
    header_blocks: Iterable[tuple[slice, Array]],
    values: HeaderValues,
    ignored: list[str],
) -> Arrays:
    """The columns that `build_table` needs, for some traces. `unusable` has 1 + the place among
    `_named_columns` of a value that was no usable number, and is now zero.
    """
    words = values.words
    found: Arrays = {name: np.zeros((count, 2)) for name in POINTS}
    for name in words.numbers:
        is_float = words[name].is_float or words.is_coordinate(name)
        found[f"words/{name}"] = np.zeros(count, float if is_float else int)
    found |= {f"clues/{name}": np.zeros(count, word.type) for name, word in CLUES.items()}
    found |= {name: np.zeros(count, np.int16) for name in ("codes", "scalars", "units", "unusable")}
    found["has_code"], columns = np.zeros(count, bool), _named_columns(found, words)
    for rows, headers in header_blocks:
        for name, word in CLUES.items():
            found[f"clues/{name}"][rows] = word.get(headers)
        for name, column in columns.items():
            if name not in ignored:
                column[rows] = values.get(name, headers)
        found["codes"][rows], found["has_code"][rows] = (
            trace_codes(headers),
            TRACE_CODE.get(headers) != 0,
        )
        found["scalars"][rows], found["units"][rows] = (
            values.scalars(headers),
            values.units(headers),
        )
    for number, column in reversed(list(enumerate(columns.values(), 1))):
        if (is_unusable := ~(np.abs(column) < 1e19)).any():
            column[is_unusable], found["unusable"][is_unusable] = 0, number
    return found


def _named_columns(found: Arrays, words: WordMap) -> Arrays:
    points = {f"{p}_{axis}": found[p][:, i] for p in POINTS for i, axis in enumerate("xy")}
    return points | {name: found[f"words/{name}"] for name in words.numbers}


def build_table(
    path: Path, found: Arrays, values: HeaderValues, feet: bool, notes: list[str]
) -> TraceTable:
    """From what `scan_headers` found in every trace. Those columns are not copied."""
    words, columns = values.words, _named_columns(found, values.words)
    points, numbers = {name: found[name] for name in POINTS}, {n: columns[n] for n in words.numbers}
    codes, has_code, scalars, units = (
        found["codes"].copy(),
        found["has_code"],
        found["scalars"],
        found["units"],
    )
    has_place = points["receiver"].any(axis=1) | (numbers["offset"] != 0)
    auxiliary = _auxiliary_channels(numbers["channel"], has_code, has_place) & (codes == 1)
    codes[auxiliary] = TIME_BREAK_CODE
    if auxiliary.any():
        notes.append(
            f"{path}: {auxiliary.sum():,} traces, the first being trace {auxiliary.argmax() + 1}, "
            "have a channel number under 1 and lack the others' trace code or position. They are "
            "taken as auxiliary channels, and set aside."
        )
    status = _status(path, codes, parse_component(values.options.component))
    live = status == Status.LIVE
    if (bad := live & (found["unusable"] > 0)).any():
        name = list(columns)[found["unusable"][bad.argmax()] - 1]
        raise GeometryError(
            f"{path}: {name} of trace {bad.argmax() + 1} is not a usable number. Check the "
            f"position and type of the word at byte {words[name].byte}."
        )
    placed = live & np.any([point.any(axis=1) for point in points.values()], axis=0)
    unit = _unit_name(path, units[placed], points, placed, feet)
    is_angle = (units == ARC_SECONDS) | (units == DMS)
    lengths, angles = (
        scaled(np.ones(1), np.unique(scalars[placed & (is_angle == kind)]).astype(int))
        for kind in (False, True)
    )
    steps = np.r_[lengths, angles / 3600]
    resolution = max(
        _resolution(words[name].type, columns[name][placed], steps) for name in COORDINATES
    )
    source, receiver, midpoint = points.values()
    clues = {name: column for name, column in under("clues", found).items() if column.any()}
    return TraceTable(source, receiver, midpoint, status, numbers, unit, resolution, clues)


def _auxiliary_channels(channels: Array, has_code: Array, has_place: Array) -> Array:
    """Recorders number their pilot and time break channels under 1, often without a trace code.

    A spread may be numbered from 0, or from its middle. So a trace is auxiliary only if it also
    lacks what the numbered ones have.
    """
    numbered = channels > 0
    if numbered.mean() <= 0.5:
        return np.zeros(len(channels), bool)
    lacks_code = ~has_code & (has_code[numbered].mean() > 0.5)
    lacks_place = ~has_place & (has_place[numbered].mean() > 0.5)
    # A blank header has channel 0 and no position too, but is a fault, and is reported later.
    return np.asarray((lacks_code & ~numbered) | (lacks_place & (channels < 0)))


def _status(path: Path, codes: Array, component: int | None) -> Array:
    status = statuses(codes)
    found, counts = np.unique(codes[status == Status.LIVE], return_counts=True)
    listing = ", ".join(
        f"{count} of code {describe_component(code)}"
        for code, count in zip(found.tolist()[:8], counts, strict=False)
    )
    if component is None:
        for code in NOT_TIME.keys() & found.tolist():
            raise GeometryError(
                f"{path}: trace code {code} is SU's for samples that are {NOT_TIME[code]}. Turn "
                f"them back into plain time traces, or give --component {code} if they are."
            )
        if len(found) > 1:
            raise GeometryError(
                f"{path}: the traces are of several components, which must not be mixed: "
                f"{listing}. Choose one with --component."
            )
        return status
    if not (codes == component).any():
        raise InputError(
            f"{path}: no trace has code {describe_component(component)}; there are "
            f"{listing or 'no live traces'}. Choose another with --component."
        )
    status[status == Status.LIVE] = Status.AUXILIARY
    status[codes == component] = Status.LIVE
    return status


def _unit_name(
    path: Path, units: Array, points: dict[str, Array], placed: Array, feet: bool
) -> Literal["metres", "feet", "degrees"]:
    if (units == LENGTH).all():
        return "feet" if feet else "metres"
    if (units == LENGTH).any():
        raise GeometryError(
            f"{path}: some traces give their coordinates as lengths and others as angles "
            "(byte 89). Say which they are with --units."
        )
    if any((np.abs(point[placed]) > (360, 90)).any() for point in points.values()):
        raise GeometryError(
            f"{path}: the coordinates are said to be angles, but are too large for a longitude "
            "and latitude. Give --units or --coordinate-scalar."
        )
    return "degrees"


def _resolution(kind: str, column: Array, steps: Array) -> float:
    if not column.any():
        return 0.0
    if "int" in kind:
        return float(steps.max())
    bits = {"float64": 52, "ibm": 20}.get(kind, 23)
    return float(np.abs(column).max()) * 2.0**-bits


def _matches_offsets(values: HeaderValues, headers: Array, kind: str | None = None) -> bool | None:
    """Whether the stations, read as lengths of this type, lie an offset apart; None if unknown."""
    words = [values.words[f"{name}_{axis}"] for name in POINTS[:2] for axis in "xy"]
    sx, sy, rx, ry = (Word(word.byte, kind or word.type).get(headers) for word in words)
    offsets = np.abs(values.get("offset", headers))
    with np.errstate(all="ignore"):
        distances = np.hypot(rx - sx, ry - sy)
        # Those who write floats may or may not mean the scalar.
        readings = [scaled(distances, values.scalars(headers)), *([distances] if kind else [])]
        if not (known := (offsets > 0) & (distances > 0)).any():
            return None
        return any(
            np.median(np.abs(d[known] / offsets[known] - 1)) < OFFSET_ERROR for d in readings
        )


def are_lengths(values: HeaderValues, live: Array, ignored: list[str]) -> bool:
    """Whether coordinates marked as angles are lengths, by their offsets or else their size."""
    marked = live[values.units(live) != LENGTH]
    if values.options.units or not len(marked):
        return False
    if (matches := _matches_offsets(values, marked)) is not None:
        return matches
    points = [values.point(name, marked) for name in POINTS if f"{name}_x" not in ignored]
    return bool((np.abs(points) > (360, 90)).any())


def float_notes(path: Path, values: HeaderValues, live: Array, ignored: list[str]) -> list[str]:
    """Refuse coordinates that must be floats, and warn of those that may be."""
    given, suspects = [], []
    for point in POINTS:
        names = [f"{point}_{axis}" for axis in "xy"]
        stored = np.array([values.words[name].get(live) for name in names])
        if stored.any() and names[0] not in ignored and not values.words.is_displaced(names[0]):
            given += names
            if not values.words.chosen.keys() & names and looks_like_float(stored).all():
                suspects += names
    matches = _matches_offsets(values, live)
    if not suspects or (matches and suspects[0] != "midpoint_x"):
        return []
    kinds = [
        k for k in ("ieee", "ibm") if "receiver_x" in suspects and _matches_offsets(values, live, k)
    ]
    kind = kinds[0] if kinds else "ieee"
    flags = " ".join(
        f"--{name.replace('_', '-')}-word {values.words[name].byte}:{kind}" for name in suspects
    )
    message = (
        f"{path}: the coordinates look like floats in words meant for integers. If they are, give "
        f"{flags}{'' if len(kinds) == 1 else ', or ibm for ieee'}; if not, give those as int32."
    )
    far = max(np.abs(values.get(name, live)).max() for name in suspects) > OFF_THE_EARTH
    if kinds or (far and suspects[0] == given[0]):
        raise GeometryError(message)
    return [message]
