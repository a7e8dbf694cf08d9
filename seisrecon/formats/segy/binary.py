"""The 400-byte SEG-Y binary header."""

from typing import Any

import numpy as np

from seisrecon.formats.headers.words import Word, byte_swap, word_run
from seisrecon.formats.segy.text import TEXT_BYTES

BINARY_BYTES = 400
FILE_HEADER_BYTES = TEXT_BYTES + BINARY_BYTES
# Positions in the file, counted from 1. Those from `long_samples` on belong to revision 2.
FIELDS = {
    "ensemble_traces": (3213, "int16"),
    "ensemble_auxiliary": (3215, "int16"),
    "interval": (3217, "uint16"),
    "samples": (3221, "uint16"),
    "format": (3225, "int16"),
    "fold": (3227, "int16"),
    "sorting": (3229, "int16"),
    "measurement": (3255, "int16"),
    "revision": (3501, "uint16"),
    "fixed_length": (3503, "int16"),
    "extended_text": (3505, "int16"),
    "long_samples": (3269, "int32"),
    "long_interval": (3273, "float64"),
    "extra_headers": (3507, "uint16"),
    "extra_headers_low": (3509, "uint16"),
    "traces": (3513, "int64"),
    "first_trace": (3521, "int64"),
    "trailers": (3529, "int32"),
}
MEASUREMENTS = {"metres": 1, "feet": 2}
_WORDS = {name: Word(byte - TEXT_BYTES, kind) for name, (byte, kind) in FIELDS.items()}
_EARLY = [*word_run(1, 13, "int32"), *word_run(13, 61, "int16"), *word_run(303, 307, "int16")]
_LATE = [
    *word_run(61, 73, "int32"), *word_run(73, 89, "int64"), *word_run(89, 101, "int32"),
    *word_run(307, 313, "int16"), *word_run(313, 329, "int64"), Word(329),
]  # fmt: skip
_SWAPS = [byte_swap(words, size=BINARY_BYTES) for words in (_EARLY, _EARLY + _LATE)]


class BinaryHeader:
    """Fields by name, held big-endian."""

    def __init__(self, raw: bytes = b"", order: str = ">") -> None:
        self._row = np.frombuffer(raw.ljust(BINARY_BYTES, b"\0"), np.uint8)[None].copy()
        if order == "<":
            self._row = self._row.take(_SWAPS[self.revision == 2], axis=1)

    @classmethod
    def of_units(cls, units: str) -> "BinaryHeader":
        """One that states only the unit of length, which beside degrees is the metre."""
        binary = cls()
        binary.update(measurement=MEASUREMENTS.get(units, MEASUREMENTS["metres"]))
        return binary

    def __getitem__(self, name: str) -> Any:
        return _WORDS[name].get(self._row).item()

    def update(self, **values: float) -> None:
        for name, value in values.items():
            _WORDS[name].put(self._row, value)

    def __bytes__(self) -> bytes:
        return self._row.tobytes()

    @property
    def revision(self) -> int:
        """0, 1 or 2. Some programs put the major number in the second byte."""
        major, minor = self._row[0, 300:302].tolist()
        return (major or minor) if (major or minor) in (1, 2) else 0

    @property
    def units(self) -> str | None:
        """The unit of length, if one is stated."""
        return next(
            (name for name, code in MEASUREMENTS.items() if code == self["measurement"]), None
        )

    @property
    def extra_headers(self) -> int:
        """Trace headers after the first. Revision 2.0 counts in four bytes and 2.1 in two."""
        if self.revision < 2:
            return 0
        wide = self["revision"] != 0x0201
        return int(self["extra_headers"] or (self["extra_headers_low"] if wide else 0))

    def since_revision_2(self, name: str) -> Any:
        """A field whose bytes may hold anything in older files, where it counts as zero."""
        return self[name] if self.revision == 2 else 0
