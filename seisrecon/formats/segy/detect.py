"""Tell SEG-Y from SU, and find the byte order, sample format and trace length."""

import os
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from seisrecon.errors import InputError
from seisrecon.formats.headers.words import HEADER_BYTES
from seisrecon.formats.segy import text
from seisrecon.formats.segy.binary import BINARY_BYTES, FILE_HEADER_BYTES, BinaryHeader
from seisrecon.formats.segy.framing import (
    JOINED,
    Framing,
    confirmed,
    plausible,
    probe_indices,
    require_whole,
    second_file,
    stated_count,
    without_headers,
)
from seisrecon.formats.segy.samples import BY_NAME, FORMATS, IEEE
from seisrecon.formats.segy.text import TEXT_BYTES
from seisrecon.settings.reading import ReadOptions

MOST_EXTENDED_HEADERS = 10_000  # where the header does not count them, and no stanza ends them
ORDERS = {"big": ">", "little": "<"}


@dataclass(frozen=True)
class Detected:
    framing: Framing
    binary: BinaryHeader | None = None  # None for SU
    texts: list[bytes] = field(default_factory=list)  # the text header, then the extended ones


class Detector:
    """Tries each reading of a file's bytes, and keeps the one that its headers bear out."""

    def __init__(self, path: Path, descriptor: int, options: ReadOptions) -> None:
        self.path, self.descriptor, self.options = path, descriptor, options
        self.size = os.fstat(descriptor).st_size
        self.head = os.pread(descriptor, FILE_HEADER_BYTES, 0)
        self.orders = [ORDERS[options.byte_order]] if options.byte_order else [">", "<"]
        self.notes: list[str] = []

    def detect(self) -> Detected:
        if self.options.input_format:
            return self._segy() if self.options.input_format == "segy" else self._su()
        if text.looks_like_text(self.head[:TEXT_BYTES]):
            return self._segy()
        candidates = self._su_candidates()
        if confirmed(self.descriptor, candidates):
            return self._su()
        fits = any(not f.remainder for f in plausible(self.descriptor, candidates))
        if self._coded_orders() or not any(self.head[:HEADER_BYTES]):
            try:
                return self._segy()
            except InputError:
                if not fits:
                    raise
        if fits:
            return self._su()
        raise self._refusal(
            "not a SEG-Y, SU, HDF5 or NumPy file that can be recognised. If it is SEG-Y or SU "
            "with traces of one length, give --input-format, and --samples if need be"
        )

    def _refusal(self, cause: str) -> InputError:
        return InputError(f"{self.path}: {cause}.")

    def _su_candidates(self) -> list[Framing]:
        form = BY_NAME[self.options.sample_format or IEEE.name]
        counts = [(order, stated_count(self.descriptor, 0, order)) for order in self.orders]
        return [
            Framing(0, self.size, order, form, self.options.samples or count)
            for order, count in counts
            if self.options.samples or count
        ]

    def _su(self) -> Detected:
        found = self._consistent(self._su_candidates())
        if len(found) > 1:
            scores = [self._normal_fraction(framing) for framing in found]
            if abs(scores[0] - scores[1]) < 0.1:
                raise self._refusal("this SU file reads in either byte order. Give --byte-order")
            found = [found[int(np.argmax(scores))]]
        return Detected(require_whole(self.path, found[0], self.options.salvage, self.notes))

    def _normal_fraction(self, framing: Framing) -> float:
        """The fraction of samples of a normal size; the wrong byte order gives wild exponents."""
        size = 4 * min(framing.samples, 4096)
        offsets = framing.header_bytes + probe_indices(framing.count) * framing.record
        raw = b"".join(os.pread(self.descriptor, size, offset) for offset in offsets.tolist())
        words = np.frombuffer(raw, framing.order + "u4", len(raw) // 4)
        exponents = (words[words != 0] >> 23) & 255
        return float(np.mean((exponents > 40) & (exponents < 180))) if len(exponents) else 0.0

    def _consistent(self, candidates: list[Framing]) -> list[Framing]:
        """The framings that agree best with the trace headers; InputError if none does."""
        if not candidates:
            raise self._refusal("no header gives the number of samples. Give --samples")
        found = confirmed(self.descriptor, candidates) or plausible(self.descriptor, candidates)
        if self.options.samples:
            return found or candidates
        found = found or without_headers(self.descriptor, candidates)
        if not found:
            counts = " or ".join(sorted({str(framing.samples) for framing in candidates}))
            raise self._refusal(
                f"traces of {counts} samples, as the headers say, do not lead from one trace "
                "header to the next. Traces must all have one length; if they do, give --samples "
                "or --sample-format"
            )
        return found

    def _binary(self, order: str) -> BinaryHeader:
        return BinaryHeader(self.head[TEXT_BYTES:], order)

    def _coded_orders(self) -> list[str]:
        """The byte orders in which the format code is one of the standard's."""
        return [order for order in self.orders if 1 <= self._binary(order)["format"] <= 16]

    def _segy(self) -> Detected:
        if self.size <= FILE_HEADER_BYTES:
            raise self._refusal(f"the file has {self.size} bytes, too few to hold a SEG-Y trace")
        found, refusals = [], []
        for order in self._coded_orders() or self.orders:
            try:
                found.append(self._segy_in(order))
            except InputError as refusal:
                refusals.append(refusal)
        if not found:
            raise refusals[0]
        if len(found) > 1:
            best = self._consistent([detected.framing for detected in found])
            found = [detected for detected in found if detected.framing in best]
        if len(found) > 1:
            raise self._refusal("nothing in the headers tells the byte order. Give --byte-order")
        return self._checked(found[0])

    def _segy_in(self, order: str) -> Detected:
        binary = self._binary(order)
        name = self.options.sample_format
        if not (form := BY_NAME[name] if name else FORMATS.get(binary["format"])):
            raise self._refusal(
                f"sample format code {binary['format']} is not one that can be read. If this is "
                "SEG-Y, give --sample-format, such as ibm or ieee"
            )
        texts = [self.head[:TEXT_BYTES], *self._extended_text(binary)]
        start = binary.since_revision_2("first_trace") or BINARY_BYTES + TEXT_BYTES * len(texts)
        stop = self.size - TEXT_BYTES * max(binary.since_revision_2("trailers"), 0)
        if not FILE_HEADER_BYTES <= start < stop:
            raise self._refusal("the binary header leaves no room for traces in the file")
        counts = {
            binary.since_revision_2("long_samples") or binary["samples"],
            stated_count(self.descriptor, start, order),
        }
        candidates = [
            Framing(start, stop, order, form, count, binary.extra_headers)
            for count in ([self.options.samples] if self.options.samples else sorted(counts))
            if count > 0
        ]
        if binary.since_revision_2("trailers") < 0 and binary["traces"] > 0:
            ends = [min(stop, start + binary["traces"] * f.record) for f in candidates]
            candidates = [replace(f, stop=end) for f, end in zip(candidates, ends, strict=True)]
        for framing in candidates:
            if traces := second_file(self.descriptor, framing):
                raise self._refusal(f"another file header follows trace {traces}, {JOINED}")
        found = self._consistent(candidates)
        if len(found) > 1:
            raise self._refusal(
                f"the headers give both {found[0].samples} and {found[1].samples} samples, and "
                "the file's size does not settle it. Give --samples"
            )
        return Detected(found[0], binary, texts)

    def _extended_text(self, binary: BinaryHeader) -> list[bytes]:
        count = binary["extended_text"]
        if not count:
            return []
        first = os.pread(self.descriptor, TEXT_BYTES, FILE_HEADER_BYTES)
        if any(first) and not (text.looks_like_text(first[:16]) or text.looks_like_text(first)):
            return []  # the count is junk, as revision 0 allows
        found = []
        for index in range(count if count > 0 else MOST_EXTENDED_HEADERS):
            block = os.pread(self.descriptor, TEXT_BYTES, FILE_HEADER_BYTES + index * TEXT_BYTES)
            if len(block) < TEXT_BYTES:
                break
            found.append(block)
            if len(found) == count or (count < 0 and text.is_end_stanza(text.decode(block))):
                return found
        raise self._refusal("the file ends before its extended text headers do")

    def _checked(self, detected: Detected) -> Detected:
        framing = require_whole(self.path, detected.framing, self.options.salvage, self.notes)
        binary = self._binary(framing.order)
        declared = binary.since_revision_2("traces")
        if declared > framing.count:
            cause = f"the file ends after trace {framing.count} of {declared}"
            if not self.options.salvage:
                raise self._refusal(f"{cause}: it is truncated. Give --salvage to read those")
            self.notes.append(f"{self.path}: {cause}.")
        if binary.since_revision_2("trailers"):
            self.notes.append(f"{self.path}: the trailer after the last trace is not carried over.")
        return replace(detected, framing=framing)
