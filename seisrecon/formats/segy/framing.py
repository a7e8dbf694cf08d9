"""Where the traces of a SEG-Y or SU file lie, worked out from its content.

Any one header may be wrong, so a trace length is believed only when it agrees with the file's
size and with the trace headers that it leads to.
"""

import bisect
import os
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from seisrecon.errors import InputError
from seisrecon.formats.headers.words import HEADER_BYTES, SAMPLE_COUNT
from seisrecon.formats.segy.binary import FILE_HEADER_BYTES, BinaryHeader
from seisrecon.formats.segy.samples import FORMATS, SampleFormat
from seisrecon.formats.segy.text import TEXT_BYTES, looks_like_text
from seisrecon.traces import Array

PROBES = 12
JOINED = "as when files are joined by cat. Give the files themselves as the inputs"


@dataclass(frozen=True)
class Framing:
    """One reading of a file's bytes as traces of equal length."""

    start: int
    stop: int
    order: str  # ">" or "<"
    form: SampleFormat
    samples: int
    extra_headers: int = 0
    has_headers: bool = True  # false where the room for them holds junk

    @property
    def header_bytes(self) -> int:
        return HEADER_BYTES * (1 + self.extra_headers)

    @property
    def record(self) -> int:
        return self.header_bytes + self.samples * self.form.size

    @property
    def count(self) -> int:
        return (self.stop - self.start) // self.record

    @property
    def remainder(self) -> int:
        return (self.stop - self.start) % self.record

    def whole_traces(self) -> "Framing":
        return replace(self, stop=self.stop - self.remainder)


def probe_indices(count: int) -> Array:
    """The first few traces and some from all over the file."""
    spread = (np.arange(1, PROBES - 3) * (count - 1)) // (PROBES - 4)
    return np.array(sorted({*range(min(count, 4)), *spread.tolist()}) if count else [], np.int64)


def stated_count(descriptor: int, offset: int, order: str) -> int:
    """The sample count in the trace header at this offset."""
    word = os.pread(descriptor, 2, offset + SAMPLE_COUNT.span.start)
    return int.from_bytes(word, "big" if order == ">" else "little")


def _stated_counts(descriptor: int, framing: Framing) -> list[int]:
    # A trace that is cut short still has a header to give evidence.
    headers = framing.count + (framing.remainder >= HEADER_BYTES)
    offsets = framing.start + probe_indices(headers) * framing.record
    return [stated_count(descriptor, offset, framing.order) for offset in offsets.tolist()]


def confirmed(descriptor: int, candidates: list[Framing]) -> list[Framing]:
    """The shortest framings that lead to several trace headers, all stating one count.

    A multiple of the true length leads to such headers too, and skips those between.
    """
    found = []
    for framing in candidates:
        counts = _stated_counts(descriptor, framing)
        if len(counts) > 1 and counts[0] and len(set(counts)) == 1:
            found.append(framing)
    return [f for f in found if f.record == min(other.record for other in found)]


def plausible(descriptor: int, candidates: list[Framing]) -> list[Framing]:
    """The framings that no trace header contradicts; those that fit the size, if any do."""
    found = []
    for framing in candidates:
        counts = _stated_counts(descriptor, framing)
        if set(counts) <= {0, framing.samples, *counts[:1]}:
            found.append(framing)
    return [framing for framing in found if not framing.remainder] or found


def without_headers(descriptor: int, candidates: list[Framing]) -> list[Framing]:
    """The framings that fit the size of a file whose first trace header was never filled in."""
    return [
        replace(framing, has_headers=False)
        for framing in candidates
        if not framing.remainder and not any(os.pread(descriptor, HEADER_BYTES, framing.start))
    ]


def second_file(descriptor: int, framing: Framing) -> int | None:
    """After how many traces another SEG-Y file starts, if one was appended."""
    stated = stated_count(descriptor, framing.start, framing.order)

    def is_lost(trace: int) -> bool:
        offset = framing.start + trace * framing.record
        return stated_count(descriptor, offset, framing.order) != stated

    lost = next(filter(is_lost, probe_indices(framing.count).tolist()), framing.count)
    trace = bisect.bisect(range(lost), False, key=is_lost)
    head = os.pread(descriptor, FILE_HEADER_BYTES, framing.start + trace * framing.record)
    binary = BinaryHeader(head[TEXT_BYTES:], framing.order)
    is_alike = binary["samples"] == framing.samples or looks_like_text(head[:TEXT_BYTES])
    return trace if trace and binary["format"] in FORMATS and is_alike else None


def require_whole(path: Path, framing: Framing, salvage: bool, notes: list[str]) -> Framing:
    if framing.remainder:
        cause = (
            f"ends {framing.remainder} bytes into trace {framing.count + 1}, "
            f"where a trace of {framing.samples} samples takes {framing.record}"
        )
        if not framing.count:
            raise InputError(f"{path}: the file {cause}. If the count is wrong, give --samples.")
        if not salvage:
            raise InputError(
                f"{path}: the file is truncated: it {cause}. Give --salvage to read the "
                f"{framing.count} whole traces, or --samples or --sample-format if its headers "
                "are wrong."
            )
        notes.append(f"{path}: the file {cause}; only the {framing.count} before it are read.")
    if not framing.count:
        raise InputError(f"{path}: the file has headers but no traces.")
    return framing.whole_traces()
