"""One SEG-Y or SU file."""

from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path

import numpy as np

from seisrecon.formats.base import FileHeader
from seisrecon.formats.headers.coordinates import put_scaled
from seisrecon.formats.headers.words import (
    COORDINATE_SCALAR,
    COORDINATES,
    HEADER_BYTES,
    SEGY_WORDS,
    SU_WORDS,
    Word,
    WordMap,
    byte_swap,
    scaled,
)
from seisrecon.formats.raw import CACHE_BYTES, blocks, opened, pieces, read_into
from seisrecon.formats.segy import text
from seisrecon.formats.segy.detect import Detector
from seisrecon.formats.segy.framing import probe_indices, stated_count
from seisrecon.formats.segy.samples import likelier_format, reads_better_reversed
from seisrecon.formats.trace_file import TraceFile
from seisrecon.settings.reading import ReadOptions
from seisrecon.traces import Array

# Past this, a call for each header costs less than reading the samples between them.
SKIP_BYTES = 1 << 14
# Revision 2's first extra header: the same coordinates as doubles, which count unless zero.
EXTENDED_COORDINATES = [Word(byte, "float64") for byte in (97, 105, 113, 121, 161, 169)]


@lru_cache
def _header_swap(is_su: bool, revision: int, chosen: frozenset[Word]) -> Array:
    # Revision 2 ends the header with a name, which has no byte order.
    return byte_swap(SU_WORDS if is_su else SEGY_WORDS[: -2 if revision == 2 else None], chosen)


class SegyFile(TraceFile):
    def __init__(self, path: Path, options: ReadOptions, words: WordMap) -> None:
        with opened(path) as descriptor:
            detector = Detector(path, descriptor, options)
            detected = detector.detect()
            self.framing = framing = detected.framing
            first_count = stated_count(descriptor, framing.start, framing.order)
        binary = detected.binary
        self.path, self.notes = path, detector.notes
        self.count, self.samples, self.form = framing.count, framing.samples, framing.form
        self.original_form, self.is_su = self.form, binary is None
        self.revision = binary.revision if binary else 0
        self.has_headers = framing.has_headers
        if not framing.has_headers:
            self.unplaced = "its trace headers are blank or junk"
            self.notes.append(
                f"{path}: the trace headers are blank or junk, so only the file's size confirms "
                f"that traces have {framing.samples} samples. If they do not, give --samples."
            )
        elif not options.samples:
            self.stated_counts = (0, first_count, framing.samples)
        order = "big" if framing.order == ">" else "little"
        self._swap = None
        if order == "little":
            self._swap = _header_swap(self.is_su, self.revision, frozenset(words.chosen.values()))
        self.description = {
            "format": "SU" if self.is_su else "SEG-Y",
            "byte_order": order,
            "sample_format": self.form.name,
        }
        self.interval, self.interval_is_final = None, False
        self.file_header = FileHeader(attributes={"su_byte_order": order})
        if binary:
            long_interval = binary.since_revision_2("long_interval")
            self.interval_is_final = 1e-6 < long_interval < 1e12
            interval = long_interval if self.interval_is_final else binary["interval"]
            self.interval = interval / 1e6 or None
            encodings = [text.encoding_of(block) for block in detected.texts]
            first, *extended = map(text.decode, detected.texts)
            attributes = {"text_encodings": ",".join(encodings)}
            self.file_header = FileHeader(first, bytes(binary), tuple(extended), (), attributes)
            self.description |= {
                "revision": self.revision,
                "text_encoding": encodings[0],
                "extended_text_headers": len(extended),
                "extra_trace_headers": framing.extra_headers,
            }
        if framing.extra_headers:
            self.notes.append(
                f"{path}: of its extra trace headers, only the coordinates are carried over."
            )
        self._sample_order = framing.order
        self._check_sample_order(is_given=bool(options.byte_order))

    def _check_sample_order(self, is_given: bool, probed_samples: int = 4096) -> None:
        """Some programs swap the headers' bytes and not the samples', or the reverse."""
        framing, columns = self.framing, min(self.samples, probed_samples) * self.form.size
        records = self._records(probe_indices(self.count), framing.header_bytes + columns)
        raw = np.concatenate([block[:, framing.header_bytes :].copy() for _, block in records])
        if not reads_better_reversed(raw, self.form, framing.order):
            return
        if not is_given:
            self._sample_order = "<>".replace(framing.order, "")
        self.notes.append(
            f"{self.path}: the samples make sense only in the other byte order than the headers'. "
            + ("Leave out --byte-order to read them so." if is_given else "They are read so.")
        )

    def check_format(self) -> None:
        """Warn if the samples contradict the format code."""
        if self.form.name not in ("ibm", "ieee", "int32"):
            return
        stride = self.samples // 2048 + 1
        found = [block[:, ::stride].copy() for _, block in self.stored(probe_indices(self.count))]
        words = np.concatenate([block.view(self._sample_order + "u4") for block in found])
        if other := likelier_format(words.astype(np.uint32).ravel(), self.form):
            self.notes.append(
                f"{self.path}: the samples are read as {self.form.name} but look like "
                f"{other.name}. If they are, give --sample-format {other.name}."
            )

    def _records(self, indices: Array, width: int) -> Iterator[tuple[slice, Array]]:
        """The first `width` bytes of these traces, in a buffer that is used again."""
        start, record = self.framing.start, self.framing.record
        buffer = np.empty((min(len(indices), max(1, CACHE_BYTES // width)), width), np.uint8)
        with opened(self.path) as descriptor:
            for rows in blocks(len(indices), width, CACHE_BYTES):
                wanted = indices[rows]
                offsets = (start + wanted * record).tolist()
                for first, stop in pieces((wanted[1:] != wanted[:-1] + 1) | (width < record)):
                    read_into(descriptor, buffer[first:stop], offsets[first])
                yield rows, buffer[: len(wanted)]

    def _standard_headers(self, records: Array, out: Array) -> None:
        raw = records[:, :HEADER_BYTES]
        out[...] = raw if self._swap is None else raw.take(self._swap, axis=1)
        if self.framing.extra_headers:
            self._fold_extension(records[:, HEADER_BYTES : 2 * HEADER_BYTES], out)

    def _fold_extension(self, extension: Array, headers: Array) -> None:
        """Move the extension's coordinates into the standard words, where any reader sees them."""
        words = list(COORDINATES.values())
        precise = np.array([w.get(extension, self.framing.order) for w in EXTENDED_COORDINATES])
        names = np.ascontiguousarray(extension[:, -8:]).view("S8")[:, 0]
        named = np.isin(names, [b"", b"SEG00001", "SEG00001".encode("cp037")])
        given = (precise != 0) & (np.abs(precise) < 1e12) & named
        scalars = COORDINATE_SCALAR.get(headers)
        usual = np.array([scaled(word.get(headers), scalars) for word in words])
        if (rows := (given & (precise != usual)).any(axis=0)).any():
            changed, values = headers[rows], np.where(given, precise, usual)[:, rows]
            put_scaled(changed, COORDINATE_SCALAR, dict(zip(words, values, strict=True)), 1, 1e-7)
            headers[rows] = changed

    def headers(self, indices: Array) -> Array:
        out = np.empty((len(indices), HEADER_BYTES), np.uint8)
        dense = len(indices) > 1 and indices[-1] - indices[0] < 2 * len(indices)
        whole = dense and self.framing.record <= SKIP_BYTES
        width = self.framing.record if whole else self.framing.header_bytes
        for rows, records in self._records(indices, width):
            self._standard_headers(records, out[rows])
        return out

    def stored(self, indices: Array, headers: Array | None = None) -> Iterator[tuple[slice, Array]]:
        for rows, records in self._records(indices, self.framing.record):
            if headers is not None:
                self._standard_headers(records, headers[rows])
            yield rows, self.form.view(records[:, self.framing.header_bytes :], self._sample_order)
