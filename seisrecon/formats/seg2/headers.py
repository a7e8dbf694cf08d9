"""From SEG-2's strings to numbers, and to SEG-Y headers."""

import math
import re
from pathlib import Path

import numpy as np

from seisrecon.errors import InputError
from seisrecon.formats.headers import words as w
from seisrecon.formats.headers.codes import DEAD_CODE, nearest_delay, put_trace_times
from seisrecon.formats.headers.coordinates import map_scalar, put_heights, put_points, separation
from seisrecon.formats.headers.words import Word
from seisrecon.formats.seg2.blocks import Record
from seisrecon.formats.segy.text import CARD
from seisrecon.formats.units import METRE, Unit, convert, map_units
from seisrecon.traces import Array

# SEG-Y's trace code, by the start of a TRACE_TYPE. It has none for a test or an unnamed auxiliary
# trace; that of a timing trace sets those aside too.
TRACE_TYPES = {
    "DEAD": DEAD_CODE, "TIME": 4, "TRIG": 4, "UPHOLE": 5, "SWEEP": 6, "PILOT": 6, "TEST": 7,
    "AUX": 7,
}  # fmt: skip
# By a word in a sensor's name, such as HORIZONTAL_INLINE_GEOPHONE, or by its direction.
COMPONENT_CODES = {
    word: code
    for code, words in {
        11: "HYDROPHONE", 12: "VERTICAL Z V", 13: "CROSSLINE XLINE SH Y N T", 14: "INLINE SV X E L",
        16: "TRANSVERSE", 17: "RADIAL",
    }.items()
    for word in words.split()
}  # fmt: skip
STACK_WORD, DATUM_WORDS = Word(31, "int16"), (Word(53), Word(57))
STATICS = ("source_static", "receiver_static", "total_static")
LOCATIONS = ("SOURCE_LOCATION", "RECEIVER_LOCATION")
LARGEST_NUMBER = 2e9  # what fits a header word
MOST_CARDS = 24  # the rest are left for the history


class Strings:
    """A record's keywords, by trace. One that a trace lacks is taken from the file's own."""

    def __init__(self, path: Path, record: Record) -> None:
        self._path, self._record = path, record

    def texts(self, key: str) -> list[str]:
        shared = self._record.strings.get(key, "")
        return [strings.get(key) or shared for strings in self._record.trace_strings]

    def names(self, key: str) -> list[str]:
        return [text.upper().partition(" ")[0] for text in self.texts(key)]

    def numbers(self, key: str, default: float, width: int = 1) -> Array:
        """The first `width` numbers of a keyword's value, as (traces, width)."""
        texts = self.texts(key)
        values = np.full((len(texts), width), default, float)
        for row, text in enumerate(texts):
            # A seismograph's computer may be set to write decimal commas.
            words = text.replace(",", " " if "." in text else ".").split()[:width]
            try:
                found = [float(word) for word in words]
            except ValueError:
                found = [math.nan]
            if not all(abs(value) < LARGEST_NUMBER for value in found):
                raise InputError(
                    f"{self._path}: trace {row + 1} of the SEG-2 file has {key} {text[:40]!r}, "
                    "which is no usable number. Correct it with the seismograph's software."
                )
            values[row, : len(found)] = found
        return values

    def counters(self, key: str, otherwise: Array | int) -> Array:
        """A shot, channel or station number. Where a maker has put text there, `otherwise`."""
        found = [int(t) if t.isdecimal() and len(t) < 10 else -1 for t in self.texts(key)]
        return np.where(np.array(found) < 0, otherwise, found)

    def codes(self) -> Array:
        """SEG-Y's trace codes: the trace's type if it is not data, or else its component."""

        def code(kind: str, *names: str) -> int:
            if start := next(filter(kind.startswith, TRACE_TYPES), None):
                return TRACE_TYPES[start]
            words = re.findall("[A-Z]+", re.sub("[_-]LINE", "LINE", " ".join(names)))
            return next((COMPONENT_CODES[word] for word in words if word in COMPONENT_CODES), 1)

        keys = ("TRACE_TYPE", "REGISTRATION_DIRECTION", "RECEIVER")
        return np.array([code(*row) for row in zip(*map(self.names, keys), strict=True)])


def trace_headers(strings: Strings, record_number: int, delays: Array) -> Array:
    codes = strings.codes()
    headers, order = np.zeros((len(codes), w.HEADER_BYTES), np.uint8), 1 + np.arange(len(codes))
    w.LINE_SEQUENCE.put(headers, order)
    w.FILE_SEQUENCE.put(headers, order)
    w.TRACE_CODE.put(headers, codes)
    w.NUMBERS["record"].put(headers, strings.counters("SHOT_SEQUENCE_NUMBER", record_number))
    w.NUMBERS["channel"].put(headers, strings.counters("CHANNEL_NUMBER", order))
    w.NUMBERS["cdp"].put(headers, strings.counters("CDP_NUMBER", 0))
    w.SOURCE_POINT.put(headers, strings.counters("SOURCE_STATION_NUMBER", 0))
    STACK_WORD.put(headers, strings.numbers("STACK", 1)[:, 0].clip(1, 32767))
    put_trace_times(headers, "delay", np.array([nearest_delay(delay) for delay in delays.tolist()]))
    for name, seconds in zip(STATICS, strings.numbers("STATIC_CORRECTIONS", 0, 3).T, strict=True):
        put_trace_times(headers, name, seconds)
    return headers


def put_positions(headers: Array, strings: Strings, unit: Unit) -> None:
    """A location is X, Y and the height above the DATUM. Beside angles, heights are metres."""
    units, length = map_units(unit), unit if unit.is_length else METRE
    source, receiver = (strings.numbers(key, 0, 3) for key in LOCATIONS)
    datum = strings.numbers("DATUM", 0)[:, 0]
    heights = {w.SOURCE_HEIGHT: datum + source[:, 2], w.RECEIVER_HEIGHT: datum + receiver[:, 2]}
    heights |= dict.fromkeys(DATUM_WORDS, datum)
    put_heights(headers, {word: convert(h, length, length.system) for word, h in heights.items()})
    source, receiver = (convert(point[:, :2], unit, units) for point in (source, receiver))
    scalar = map_scalar([source, receiver], units)
    put_points(headers, {"source": source, "receiver": receiver}, units, scalar)
    if all(any(strings.texts(key)) for key in LOCATIONS):
        apart = separation(source, receiver, units)
        w.NUMBERS["offset"].put(headers, np.abs(apart) if apart.imag.any() else apart.real)


def text_header(record: Record) -> str:
    lines = ["READ FROM SEG-2: SAMPLES ARE DESCALED, AND DIVIDED BY THE STACK IN BYTE 31"]
    lines += [" ".join([key, *value.split()]) for key, value in record.strings.items()]
    lines = ["".join(c if " " <= c <= "~" else "?" for c in line) for line in lines[:MOST_CARDS]]
    lines += [""] * (38 - len(lines)) + ["SEG Y REV1", "END TEXTUAL HEADER"]
    return "".join(f"C{n:2d} {line}".ljust(CARD)[:CARD] for n, line in enumerate(lines, 1))
