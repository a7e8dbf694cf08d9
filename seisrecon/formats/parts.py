"""One file of traces with headers, as the trace reader sees it."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from seisrecon.errors import InputError
from seisrecon.formats.base import FileHeader
from seisrecon.formats.headers.words import HEADER_BYTES, SAMPLE_COUNT
from seisrecon.formats.raw import blocks
from seisrecon.formats.segy.binary import BinaryHeader
from seisrecon.formats.segy.framing import JOINED, probe_indices
from seisrecon.formats.segy.samples import SampleFormat
from seisrecon.formats.segy.text import looks_like_text
from seisrecon.traces import Array


class Part(ABC):
    """Indices are sorted and count within the file."""

    path: Path
    count: int
    samples: int
    form: SampleFormat
    original_form: SampleFormat  # that of the SEG-Y file that this one was converted from
    revision: int
    is_su: bool
    file_header: FileHeader
    description: dict[str, Any]
    notes: list[str]
    interval: float | None  # seconds, as the file's own header gives it
    # Whether `interval` overrules the trace headers, which cannot always hold it.
    interval_is_final: bool
    delay: float | None = None  # seconds, where the file states one start more exactly than headers
    applies_units = False  # whether its headers were made from coordinates in the user's --units
    unplaced = ""  # why its traces cannot be placed, if they cannot
    working_bytes = 0  # as a Reader's
    has_headers = True  # false where the room for them holds junk
    # What trace headers may give as their sample count; None if it does not matter.
    stated_counts: tuple[int, ...] | None = None

    @abstractmethod
    def headers(self, indices: Array) -> Array:
        """(n, 240) uint8, big-endian."""

    @abstractmethod
    def stored(self, indices: Array, headers: Array | None = None) -> Iterator[tuple[slice, Array]]:
        """Blocks of rows and their stored values, each valid until the next; fills `headers`."""

    def as_original(self, indices: Array, stored: Array) -> Array:
        """These traces' stored values, as those of `original_form`."""
        return stored

    def close(self) -> None:  # noqa: B027
        """Nothing to do unless the part holds its file open."""


def probe_headers(part: Part) -> Array:
    return part.headers(probe_indices(part.count if part.has_headers else 1))


def all_headers(part: Part) -> Iterator[Array]:
    for rows in blocks(part.count, HEADER_BYTES):
        yield part.headers(np.arange(rows.start, rows.stop))


def check_units(parts: Sequence[Part]) -> None:
    """Refuse files whose coordinates would be read in one unit, though they state two."""
    stated = {BinaryHeader(part.file_header.binary).units: part.path for part in parts}
    if "feet" in stated and "metres" in stated:
        raise InputError(
            f"The inputs differ: {stated['feet']} is in feet and {stated['metres']} in metres. "
            "Give --units if one of them is wrong."
        )


def check_length(part: Part, indices: Array, headers: Array) -> None:
    """Refuse a trace of another length, after which every byte would be misread."""
    stated = SAMPLE_COUNT.get(headers)
    if part.stated_counts and (bad := (stated[:, None] != part.stated_counts).all(axis=1)).any():
        if looks_like_text(headers[bad][0].tobytes()):
            raise InputError(f"{part.path}: text follows trace {indices[bad][0]}, {JOINED}.")
        raise InputError(
            f"{part.path}: trace {indices[bad][0] + 1} says that it has {stated[bad][0]} samples, "
            f"not {part.samples}. Traces must all have one length; if they do, give "
            f"--samples {part.samples}."
        )
