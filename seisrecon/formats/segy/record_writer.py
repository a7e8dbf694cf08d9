"""What writing SEG-Y and SU have in common."""

import os
from pathlib import Path

import numpy as np

from seisrecon.errors import InputError
from seisrecon.formats.headers.codes import delay_words, unmark
from seisrecon.formats.headers.words import (
    HEADER_BYTES,
    INTERVAL,
    SAMPLE_COUNT,
    Word,
    parse_word,
    short_count,
    short_interval,
)
from seisrecon.formats.raw import CACHE_BYTES, blocks, write_from
from seisrecon.formats.segy.samples import IEEE, SampleFormat
from seisrecon.formats.staged import StagedWriter
from seisrecon.traces import Array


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
        return short_interval(self.layout.sampling.dt)

    @property
    def _interval(self) -> float:
        """In microseconds."""
        return (self.layout.sampling.dt or 0) * 1e6

    @property
    def _has_long_interval(self) -> bool:
        """Whether the usual word, of whole microseconds, cannot hold the interval."""
        return abs(self._interval - self._microseconds) > 1e-6 * self._interval

    @property
    def _short_count(self) -> int:
        return short_count(self.layout.sampling.count)

    @property
    def _is_from_su(self) -> bool:
        return "su_byte_order" in self.layout.file_header.attributes

    @property
    def _chosen_words(self) -> list[Word]:
        """Those that the user named, which hold the user's values. One for writing wins."""
        named = [getattr(self.options, f"{n}_word", None) for n in ("tile", "azimuth", "quality")]
        written = [parse_word(text) for text in named if text]
        listed = str(self.layout.file_header.attributes.get("header_words", "")).split()
        read = [word for word in map(parse_word, listed) if not any(map(word.overlaps, written))]
        return read + written

    def _preamble(self) -> bytes:
        return b""

    def size(self) -> int:
        sampling = self.layout.sampling
        cause = None
        if sampling.is_slice:
            cause = "a complex frequency slice"
        elif sampling.dt is None and not self.exact:
            raise InputError(f"{self.path}: {self.name} needs the sample interval. Give --dt.")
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
