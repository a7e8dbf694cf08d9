"""One file of traces with SEG-Y headers. `TraceReader` joins several into one survey."""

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


class TraceFile(ABC):
    """Methods take sorted trace indices, which count from 0 within this file."""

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
    working_bytes = 0  # the memory that any read takes beside its result
    has_headers = True  # false if the 240 bytes before each trace are blank or junk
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
        """Nothing to do unless the file is held open."""


class DerivedFile(TraceFile):
    """A view of another file, which is like it but for what the subclass changes."""

    def __init__(self, file: TraceFile) -> None:
        self._file, self.path, self.count, self.samples = file, file.path, file.count, file.samples
        self.form, self.original_form = file.form, file.original_form
        self.revision, self.is_su, self.has_headers = file.revision, file.is_su, file.has_headers
        self.interval, self.interval_is_final = file.interval, file.interval_is_final
        self.file_header, self.description = file.file_header, file.description
        self.notes, self.unplaced = file.notes, file.unplaced
        self.working_bytes = file.working_bytes

    def close(self) -> None:
        self._file.close()


def probe_headers(file: TraceFile) -> Array:
    return file.headers(probe_indices(file.count if file.has_headers else 1))


def all_headers(file: TraceFile) -> Iterator[Array]:
    for rows in blocks(file.count, HEADER_BYTES):
        yield file.headers(np.arange(rows.start, rows.stop))


def check_units(files: Sequence[TraceFile]) -> None:
    """Refuse files whose coordinates would be read in one unit, though they state two."""
    stated = {BinaryHeader(file.file_header.binary).units: file.path for file in files}
    if "feet" in stated and "metres" in stated:
        raise InputError(
            f"The inputs differ: {stated['feet']} is in feet and {stated['metres']} in metres. "
            "Give --units if one of them is wrong."
        )


def check_length(file: TraceFile, indices: Array, headers: Array) -> None:
    """Refuse a trace of another length, after which every byte would be misread."""
    stated = SAMPLE_COUNT.get(headers)
    if file.stated_counts and (bad := (stated[:, None] != file.stated_counts).all(axis=1)).any():
        if looks_like_text(headers[bad][0].tobytes()):
            raise InputError(f"{file.path}: text follows trace {indices[bad][0]}, {JOINED}.")
        raise InputError(
            f"{file.path}: trace {indices[bad][0] + 1} says that it has {stated[bad][0]} samples, "
            f"not {file.samples}. Traces must all have one length; if they do, give "
            f"--samples {file.samples}."
        )
