"""Writing SEG-Y and SU."""

import os
from pathlib import Path

import numpy as np

from seisrecon.errors import InputError
from seisrecon.formats import text
from seisrecon.formats.binary import BinaryHeader
from seisrecon.formats.codes import delay_words, is_live, unmark
from seisrecon.formats.detect import ORDERS
from seisrecon.formats.raw import CACHE_BYTES, blocks, write_from
from seisrecon.formats.samples import BY_NAME, IEEE, SampleFormat
from seisrecon.formats.staged import StagedWriter
from seisrecon.formats.words import (
    DELAY,
    HEADER_BYTES,
    INTERVAL,
    SAMPLE_COUNT,
    SU_WORDS,
    TIME_SCALAR,
    byte_swap,
    scaled,
)
from seisrecon.traces import Array

LARGEST_WORD = 65535
SORTING = {"gather": 1, "shots": 1, "binned": 2, "stack": 4}
ASSIGNED_BYTES = 60  # of the binary header; the rest may hold junk that revision 2 would read


class RecordWriter(StagedWriter):
    """Traces of one length, each after its header."""

    needs_headers = True
    name: str
    _descriptor: int | None = None
    _order = ">"

    @property
    def _form(self) -> SampleFormat:
        return IEEE

    @property
    def _record(self) -> int:
        return HEADER_BYTES + self.layout.sampling.count * self._form.size

    @property
    def _microseconds(self) -> int:
        return round((self.layout.sampling.dt or 0) * 1e6)

    @property
    def _short_count(self) -> int:
        count = self.layout.sampling.count
        return count if count <= LARGEST_WORD else 0

    def _preamble(self) -> bytes:
        return b""

    def size(self) -> int:
        sampling = self.layout.sampling
        exact = (sampling.dt or 0) * 1e6
        cause = None
        if sampling.is_slice:
            cause = "a complex frequency slice"
        elif sampling.dt is None and not self.exact:
            raise InputError(f"{self.path}: {self.name} needs the sample interval. Give --dt.")
        elif abs(exact - self._microseconds) > 1e-6 * exact or self._microseconds > LARGEST_WORD:
            cause = f"an interval of {exact:g} µs, only whole microseconds up to {LARGEST_WORD}"
        elif delay_words(sampling.delay) is None:
            cause = f"a delay of {sampling.delay:g} s"
        if cause:
            raise InputError(f"{self.path}: {self.name} cannot hold {cause}. Write .h5 instead.")
        return len(self._preamble()) + self.layout.count * self._record

    def _open(self, temporary: Path) -> None:
        self._descriptor = os.open(temporary, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o666)
        preamble = np.frombuffer(self._preamble(), np.uint8)
        write_from(self._descriptor, preamble, 0)
        self._start = len(preamble)
        self._buffer = np.empty((max(1, CACHE_BYTES // self._record), self._record), np.uint8)

    def _corrected(self, headers: Array) -> Array:
        """Headers, ours to change, as they go into the file."""
        SAMPLE_COUNT.put(headers, self._short_count)
        INTERVAL.put(headers, self._microseconds)
        return headers

    def _append(self, traces: Array, headers: Array | None, recorded: Array) -> None:
        assert self._descriptor is not None
        if headers is None:
            raise ValueError(f"{self.name} needs trace headers")
        headers = np.array(headers, np.uint8, order="C")
        if self.layout.file_header.stored_axes:  # the input had no headers, so all are new
            unmark(headers, np.asarray(recorded, bool))
        headers = self._corrected(headers)
        for rows in blocks(len(traces), self._record, CACHE_BYTES):
            records = self._buffer[: rows.stop - rows.start]
            records[:, :HEADER_BYTES] = headers[rows]
            with np.errstate(over="ignore", invalid="ignore"):
                self._form.view(records[:, HEADER_BYTES:], self._order)[...] = traces[rows]
            offset = self._start + (self.written + rows.start) * self._record
            write_from(self._descriptor, records, offset)

    def _close(self) -> None:
        if self._descriptor is not None:
            os.close(self._descriptor)


class SegyWriter(RecordWriter):
    name = "SEG-Y"

    @property
    def _form(self) -> SampleFormat:
        form = self.exact or IEEE
        return BY_NAME[form.name.replace("24", "32")]  # segyio misreads three-byte samples

    @property
    def _is_copy(self) -> bool:
        return bool(self.exact and self.layout.file_header.text)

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
            stated = INTERVAL.get(headers)
            INTERVAL.put(headers, self._microseconds, is_live(headers) & (stated != 0))
            return headers
        # Junk that was harmless in revision 0 or SU would now scale the delay.
        milliseconds = round(1000 * self.layout.sampling.delay, 6)
        junk = (DELAY.get(headers) == milliseconds) & (np.abs(TIME_SCALAR.get(headers)) > 1)
        if milliseconds and junk.any():
            TIME_SCALAR.put(headers, 0, junk)
        return super()._corrected(headers)


class SuWriter(RecordWriter):
    name = "SU"

    def size(self) -> int:
        sampling = self.layout.sampling
        size = super().size()
        if not self._short_count or (delay_words(sampling.delay) or (0, 0))[1]:
            raise InputError(
                f"{self.path}: SU holds up to {LARGEST_WORD} samples and a delay of whole "
                f"milliseconds up to 32767, not {sampling.count} and {1000 * sampling.delay:g}. "
                "Write .sgy or .h5 instead."
            )
        return size

    def _open(self, temporary: Path) -> None:
        inherited = self.layout.file_header.attributes.get("su_byte_order")
        self._order = ORDERS.get(str(self.options.su_byte_order or inherited), ">")
        self._swap = byte_swap(SU_WORDS)
        super()._open(temporary)

    def _corrected(self, headers: Array) -> Array:
        # SU knows no time scalar, so a scaled delay is spelled out.
        milliseconds = round(1000 * self.layout.sampling.delay)
        scalars, stated = TIME_SCALAR.get(headers), DELAY.get(headers)
        rows = (np.abs(scalars) > 1) & (stated != milliseconds)
        rows &= scaled(stated, scalars) == milliseconds
        DELAY.put(headers, milliseconds, rows)
        TIME_SCALAR.put(headers, 0, rows)
        headers = super()._corrected(headers)
        return headers if self._order == ">" else headers.take(self._swap, axis=1)
