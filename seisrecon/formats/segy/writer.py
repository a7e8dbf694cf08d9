"""Writing SEG-Y."""

import math

import numpy as np

from seisrecon.formats.headers.codes import is_live
from seisrecon.formats.headers.words import (
    DELAY,
    INTERVAL,
    TIME_SCALAR,
)
from seisrecon.formats.segy import text
from seisrecon.formats.segy.binary import BinaryHeader
from seisrecon.formats.segy.record_writer import RecordWriter
from seisrecon.formats.segy.samples import BY_NAME, IEEE, SampleFormat
from seisrecon.traces import Array

SORTING = {"gather": 1, "shots": 1, "binned": 2, "stack": 4}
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

    @property
    def _has_long_interval(self) -> bool:
        # Few programs read that field, so only those who already rely on it are given it.
        stated = BinaryHeader(self.layout.file_header.binary).since_revision_2("long_interval")
        exact = (self.layout.sampling.dt or 0) * 1e6
        return math.isclose(stated, exact) and not math.isclose(exact, self._microseconds)

    def _preamble(self) -> bytes:
        header = self.layout.file_header
        stated = str(header.attributes.get("text_encodings", "")).split(",")
        encodings = {index: name for index, name in enumerate(stated) if name in text.CODECS}
        first, history = text.with_history(header.text, self.layout.history)
        extended = [
            text.encode(block, encodings.get(index, "ebcdic"))
            for index, block in enumerate(header.extended_text, 1)
        ]
        closed = bool(extended) and text.is_end_stanza(header.extended_text[-1])
        place = len(extended) - closed
        extended[place:place] = map(text.encode, history)
        binary = self._copied_binary() if self._is_copy else self._new_binary()
        binary.update(format=self._form.code, extended_text=len(extended))
        binary.update(samples=self._short_count)
        if not self._short_count:
            binary.update(revision=0x0200, long_samples=self.layout.sampling.count)
        encoding = encodings.get(0, "ebcdic") if self._is_copy else "ebcdic"
        return b"".join([text.encode(first, encoding), bytes(binary), *extended])

    def _new_binary(self) -> BinaryHeader:
        binary = BinaryHeader(self.layout.file_header.binary[:ASSIGNED_BYTES])
        binary.update(interval=self._microseconds, revision=0x0100, fixed_length=1)
        if self._has_long_interval:
            binary.update(revision=0x0200, long_interval=(self.layout.sampling.dt or 0) * 1e6)
        if grid := self.layout.grid:
            traces = grid.channels if grid.kind != "stack" else 1
            binary.update(ensemble_traces=traces if traces < 1 << 15 else 0, ensemble_auxiliary=0)
            binary.update(sorting=SORTING[grid.kind])
        return binary

    def _copied_binary(self) -> BinaryHeader:
        """The input's, but for fields that describe what is not written."""
        binary = BinaryHeader(self.layout.file_header.binary)
        if binary.revision == 2:
            if binary.extra_headers:
                binary.update(
                    **{"extra_headers" if binary["extra_headers"] else "extra_headers_low": 0}
                )
            start = 3600 + text.TEXT_BYTES * len(self.layout.file_header.extended_text)
            binary.update(trailers=0, first_trace=binary["first_trace"] and start)
            binary.update(traces=binary["traces"] and self.layout.count)
            binary.update(long_samples=binary["long_samples"] and self.layout.sampling.count)
        return binary

    def _corrected(self, headers: Array) -> Array:
        if self._is_copy:
            if not self._has_long_interval:
                stated = INTERVAL.get(headers) != 0
                INTERVAL.put(headers, self._microseconds, is_live(headers) & stated)
            return headers
        # Junk that was harmless in revision 0 or SU would now scale the delay.
        milliseconds = round(1000 * self.layout.sampling.delay, 6)
        junk = (DELAY.get(headers) == milliseconds) & (np.abs(TIME_SCALAR.get(headers)) > 1)
        if milliseconds and junk.any():
            TIME_SCALAR.put(headers, 0, junk)
        return super()._corrected(headers)
