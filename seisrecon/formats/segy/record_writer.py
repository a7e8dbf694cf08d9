"""What writing SEG-Y and SU have in common."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Self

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

LEADING = 1000  # headers that show what the others hold


class RecordWriter(StagedWriter):
    """Traces of one length, each after its header.

    Each has a fixed place. So, instead of being entered, several writers may each fill a `range`
    of a file that one has `allocated`; the last step is then `complete`.
    """

    needs_headers = True
    name: str
    _descriptor = -1
    _order = ">"
    _has_adopted = False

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

    def allocate(self, file: Path) -> None:
        with self._reporting(), file.open("ab") as opened:
            opened.truncate(self.size())

    @contextmanager
    def range(self, file: Path, first: int, leading: Array) -> Iterator[Self]:
        """Write on from trace `first`. `leading` are the first headers of the whole file."""
        self._adopt(leading)
        with self._reporting():
            self._attach(file, os.O_WRONLY)
        self.written = first
        try:
            yield self
            if self.written - first < self.layout.count:  # a range must be safe before it counts
                with self._reporting():
                    os.fsync(self._descriptor)
        finally:
            os.close(self._descriptor)

    def complete(self, file: Path, numbers: Iterable[Array]) -> None:
        """Write the file's own header. `numbers` are the `ensemble_numbers` of every range."""
        with self._reporting():
            self._attach(file, os.O_WRONLY)
            try:
                self._write_preamble()
                for block in numbers:
                    self._count(block)
            finally:
                self._close()

    def ensemble_numbers(self, headers: Array, recorded: Array) -> Array:
        """What the file's own header must know of these traces, as a row for each or as none."""
        return np.zeros((0, 3), np.int32)

    def _count(self, numbers: Array) -> None:
        """Take note of the next `ensemble_numbers`."""

    def _adopt(self, leading: Array) -> None:
        """Settle, from the file's first headers, how all are corrected."""
        self._has_adopted = True

    def _attach(self, file: Path, flags: int) -> None:
        self._descriptor, self._start = os.open(file, flags, 0o666), len(self._preamble())
        self._buffer = np.empty((max(1, CACHE_BYTES // self._record), self._record), np.uint8)

    def _write_preamble(self) -> None:
        write_from(self._descriptor, np.frombuffer(self._preamble(), np.uint8), 0)

    def _open(self, temporary: Path) -> None:
        self._attach(temporary, os.O_WRONLY | os.O_CREAT | os.O_TRUNC)
        self._write_preamble()

    def _corrected(self, headers: Array) -> Array:
        """Headers, ours to change, as they go into the file."""
        SAMPLE_COUNT.put(headers, self._short_count)
        INTERVAL.put(headers, self._microseconds)
        return headers

    def _append(self, traces: Array, headers: Array | None, recorded: Array) -> None:
        if headers is None:
            raise ValueError(f"{self.name} needs trace headers")
        headers = np.array(headers, np.uint8, order="C")
        if not self._has_adopted:
            self._adopt(headers[:LEADING])
        self._count(self.ensemble_numbers(headers, recorded))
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
        if self._descriptor >= 0:
            os.close(self._descriptor)
