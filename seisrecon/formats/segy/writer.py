"""Writing SEG-Y."""

import math
import warnings
from functools import cached_property

import numpy as np

from seisrecon.formats.headers.codes import is_live, needs_time_scalar
from seisrecon.formats.headers.su_words import words_of_su
from seisrecon.formats.headers.words import INTERVAL, SAMPLE_COUNT, TIME_SCALAR
from seisrecon.formats.raw import write_from
from seisrecon.formats.segy import text
from seisrecon.formats.segy.binary import FILE_HEADER_BYTES, BinaryHeader
from seisrecon.formats.segy.ensembles import CDP_SORTED, SHOT_SORTED, STACKED, EnsembleCounter
from seisrecon.formats.segy.record_writer import RecordWriter
from seisrecon.formats.segy.samples import BY_NAME, IEEE, SampleFormat
from seisrecon.traces import Array

ASSIGNED_BYTES = 60  # of the binary header; the rest may hold junk that revision 2 would read


class SegyWriter(RecordWriter):
    name = "SEG-Y"

    @property
    def _form(self) -> SampleFormat:
        form = self.exact or IEEE
        return BY_NAME[form.name.replace("24", "32")]  # segyio misreads three-byte samples

    @property
    def _is_copy(self) -> bool:
        return bool(self.exact and self.layout.file_header.text and self.layout.file_header.binary)

    def _preamble(self) -> bytes:
        header = self.layout.file_header
        stated = str(header.attributes.get("text_encodings", "")).split(",")
        encodings = {index: name for index, name in enumerate(stated) if name in text.CODECS}
        encoding = encodings.get(0, "ebcdic") if self._is_copy else "ebcdic"
        # Text that keeps its encoding keeps its bytes.
        first = header.text if encodings.get(0) == encoding else text.portable(header.text)
        first = text.with_history(first, self.layout.history)
        extended = [
            text.encode(block, encodings.get(index, "ebcdic"))
            for index, block in enumerate(header.extended_text, 1)
        ]
        return b"".join([text.encode(first, encoding), bytes(self._binary()), *extended])

    def _binary(self) -> BinaryHeader:
        binary = self._copied_binary() if self._is_copy else self._new_binary()
        if binary.revision < 2 and (self._has_long_interval or not self._short_count):
            binary = BinaryHeader(bytes(binary)[:ASSIGNED_BYTES])
            binary.update(revision=0x0200, fixed_length=1)
        if not self._short_count:
            binary.update(long_samples=self.layout.sampling.count)
        if self._has_long_interval and not math.isclose(binary["long_interval"], self._interval):
            binary.update(long_interval=self._interval)
        binary.update(format=self._form.code, samples=self._short_count)
        binary.update(extended_text=len(self.layout.file_header.extended_text))
        return binary

    def _new_binary(self) -> BinaryHeader:
        binary = BinaryHeader(self.layout.file_header.binary[:ASSIGNED_BYTES])
        binary.update(interval=self._microseconds, revision=0x0100, fixed_length=1)
        if (grid := self.layout.grid) and grid.kind == "stack":
            _describe_ensembles(binary, STACKED, 1)
        elif grid:
            was_cdp_gather = grid.kind == "gather" and binary["sorting"] == CDP_SORTED
            is_cdp = grid.kind == "binned" or was_cdp_gather
            _describe_ensembles(binary, CDP_SORTED if is_cdp else SHOT_SORTED, grid.channels)
        return binary

    def _copied_binary(self) -> BinaryHeader:
        """The input's, but for fields that describe what is not written."""
        binary = BinaryHeader(self.layout.file_header.binary)
        if binary.revision == 2:
            if binary.extra_headers:
                binary.update(
                    **{"extra_headers" if binary["extra_headers"] else "extra_headers_low": 0}
                )
            start = FILE_HEADER_BYTES + text.TEXT_BYTES * len(self.layout.file_header.extended_text)
            binary.update(trailers=0, first_trace=binary["first_trace"] and start)
            binary.update(traces=binary["traces"] and self.layout.count)
            binary.update(long_samples=binary["long_samples"] and self.layout.sampling.count)
        return binary

    @cached_property
    def _ensembles(self) -> EnsembleCounter:
        return EnsembleCounter()

    def ensemble_numbers(self, headers: Array, recorded: Array) -> Array:
        rows = slice(0 if self.exact or self.layout.grid else None)
        return EnsembleCounter.numbers(headers[rows], recorded[rows])

    def _count(self, numbers: Array) -> None:
        self._ensembles.add(numbers)

    def _adopt(self, leading: Array) -> None:
        self._su_words = words_of_su(leading, self._chosen_words) if self._is_from_su else []
        super()._adopt(leading)

    def _write_preamble(self) -> None:
        stated = BinaryHeader(self.layout.file_header.binary).since_revision_2("long_interval")
        if self._has_long_interval and not stated:
            warnings.warn(
                f"{self.path}: an interval of {self._interval:g} µs needs SEG-Y revision 2. "
                f"Programs that ignore its byte 3273 will read {self._microseconds} µs.",
                stacklevel=1,
            )
        super()._write_preamble()

    def _corrected(self, headers: Array) -> Array:
        if self._is_copy:
            if not self._has_long_interval:
                stated = INTERVAL.get(headers) != 0
                INTERVAL.put(headers, self._microseconds, is_live(headers) & stated)
            if not self._short_count:
                SAMPLE_COUNT.put(headers, 0)
            return headers
        if self._is_from_su:
            for word in self._su_words:
                word.put(headers, 0)
            # Junk that was harmless in SU would now scale the times, unless --delay put it there.
            is_ours = needs_time_scalar(self.layout.sampling.delay)
            if self.exact and not (is_ours or any(map(TIME_SCALAR.overlaps, self._chosen_words))):
                TIME_SCALAR.put(headers, 0, np.abs(TIME_SCALAR.get(headers)) > 1)
        return super()._corrected(headers)

    def _close(self) -> None:
        try:
            if self._ensembles.has_new:
                self._recount(self._descriptor)
        finally:
            super()._close()

    def _recount(self, descriptor: int) -> None:
        """Correct the input's size of an ensemble, now that the output's is known."""
        binary, found = self._binary(), self._ensembles.largest()
        stated = binary["ensemble_traces"] + binary["ensemble_auxiliary"] or binary["fold"]
        if found and stated > 1 and stated != found[1] and binary["sorting"] != STACKED:
            _describe_ensembles(binary, *found)
            write_from(descriptor, np.frombuffer(bytes(binary), np.uint8), text.TEXT_BYTES)


def _describe_ensembles(binary: BinaryHeader, sorting: int, traces: int) -> None:
    traces = traces if traces < 1 << 15 else 0
    if sorting == CDP_SORTED:
        binary.update(fold=traces)
    elif sorting == SHOT_SORTED and binary["fold"]:
        # It repeats the count of traces, or else is a CMP fold that new traces have changed.
        binary.update(fold=traces * (binary["fold"] == binary["ensemble_traces"]))
    binary.update(ensemble_traces=traces, ensemble_auxiliary=0, sorting=sorting)
