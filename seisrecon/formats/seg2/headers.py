"""From SEG-2's strings to numbers, and to SEG-Y headers."""

import math
from pathlib import Path

import numpy as np

from seisrecon.errors import InputError
from seisrecon.formats.headers import words as w
from seisrecon.formats.headers.codes import DEAD_CODE, delay_words
from seisrecon.formats.headers.coordinates import CENTIMETRES, LENGTH, put_scaled
from seisrecon.formats.headers.word_bytes import Word
from seisrecon.formats.seg2.blocks import Record
from seisrecon.formats.segy.text import CARD
from seisrecon.traces import Array

# SEG-Y has no code for a test trace; that of a timing trace sets it aside too.
TRACE_TYPES = {"DEAD": DEAD_CODE, "UPHOLE": 5, "TEST_DATA": 7}
COMPONENT_CODES = {
    "HYDROPHONE": 11, "VERTICAL_GEOPHONE": 12, "SH_HORIZONTAL_GEOPHONE": 13,
    "SV_HORIZONTAL_GEOPHONE": 14, "Z": 12, "V": 12, "Y": 13, "N": 13, "T": 13, "X": 14, "E": 14,
    "L": 14,
}  # fmt: skip
TO_METRES = {"CENTIMETERS": 0.01, "INCHES": 0.0254}  # SEG-Y knows only metres and feet
STACK_WORD = Word(31, "int16")
MILLIMETRE, LARGEST_NUMBER = 1e-3, 2e9  # what fits a header word
MOST_CARDS = 24  # the rest are left for the history


class Strings:
    """A value that a trace does not give may be given once, for the file."""

    def __init__(self, path: Path, record: Record) -> None:
        self._path, self._record = path, record

    def texts(self, key: str) -> list[str]:
        shared = self._record.strings.get(key, "")
        return [strings.get(key) or shared for strings in self._record.trace_strings]

    def names(self, key: str) -> list[str]:
        return [text.upper().partition(" ")[0] for text in self.texts(key)]

    def numbers(self, key: str, default: float, width: int = 1) -> Array:
        """(traces, width)"""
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
        """Numbers that only name things, and that some makers fill with other text."""
        found = [int(t) if t.isdecimal() and len(t) < 10 else -1 for t in self.texts(key)]
        return np.where(np.array(found) < 0, otherwise, found)

    def codes(self) -> Array:
        keys = ("TRACE_TYPE", "REGISTRATION_DIRECTION", "RECEIVER")
        return np.array(
            [
                TRACE_TYPES.get(kind) or COMPONENT_CODES.get(way) or COMPONENT_CODES.get(sensor, 1)
                for kind, way, sensor in zip(*map(self.names, keys), strict=True)
            ]
        )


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
    for delay in np.unique(delays):
        # The words hold five digits at most.
        word, scalar = next(
            filter(None, (delay_words(round(delay, digits)) for digits in range(7, -2, -1))), (0, 0)
        )
        w.DELAY.put(headers, word, delays == delay)
        w.TIME_SCALAR.put(headers, scalar, delays == delay)
    _put_positions(headers, strings)
    return headers


def _put_positions(headers: Array, strings: Strings) -> None:
    unit, keys = TO_METRES.get(strings.names("UNITS")[0], 1.0), ("SOURCE", "RECEIVER")
    source, receiver = (unit * strings.numbers(f"{key}_LOCATION", 0, 3) for key in keys)
    columns = {
        w.COORDINATES[f"{name}_{axis}"]: point[:, d]
        for name, point in (("source", source), ("receiver", receiver))
        for d, axis in enumerate("xy")
    }
    put_scaled(headers, w.COORDINATE_SCALAR, columns, CENTIMETRES, MILLIMETRE / 2)
    heights = {w.SOURCE_HEIGHT: source[:, 2], w.RECEIVER_HEIGHT: receiver[:, 2]}
    put_scaled(headers, w.ELEVATION_SCALAR, heights, CENTIMETRES, MILLIMETRE / 2)
    w.COORDINATE_UNITS.put(headers, LENGTH)
    if all(any(strings.texts(f"{key}_LOCATION")) for key in keys):
        along, across = (receiver - source)[:, :2].T
        w.NUMBERS["offset"].put(headers, np.hypot(along, across) if across.any() else along)


def text_header(record: Record) -> str:
    lines = ["READ FROM SEG-2: SAMPLES ARE DESCALED, AND DIVIDED BY THE STACK IN BYTE 31"]
    lines += [" ".join([key, *value.split()]) for key, value in record.strings.items()]
    lines = ["".join(c if " " <= c <= "~" else "?" for c in line) for line in lines[:MOST_CARDS]]
    lines += [""] * (38 - len(lines)) + ["SEG Y REV1", "END TEXTUAL HEADER"]
    return "".join(f"C{n:2d} {line}".ljust(CARD)[:CARD] for n, line in enumerate(lines, 1))
