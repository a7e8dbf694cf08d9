"""A file of traces as the user's options change it: its times, and its geometry."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from seisrecon.formats.base import FileHeader
from seisrecon.formats.headers.codes import (
    clear_time_scalar,
    put_trace_times,
    trace_times,
)
from seisrecon.formats.headers.scan import HeaderValues
from seisrecon.formats.headers.words import HEADER_BYTES, SAMPLE_COUNT, short_count, short_interval
from seisrecon.formats.positions.assignment import GeometryAssignment
from seisrecon.formats.segy.binary import MEASUREMENTS, BinaryHeader
from seisrecon.formats.trace_file import DerivedFile, TraceFile, check_length
from seisrecon.traces import Array, Sampling


class AmendedFile(DerivedFile):
    """A file with --sps or --geometry in its headers, and cut to --tmin and --tmax.

    `kept` is the time axis to cut each trace to; what a trace lacks of it is zero.
    """

    def __init__(
        self,
        file: TraceFile,
        values: HeaderValues,
        kept: Sampling | None,
        assignment: GeometryAssignment | None,
    ) -> None:
        super().__init__(file)
        self._values, self._kept, self._assignment = values, kept, assignment
        self.samples = kept.count if kept else file.samples
        self.revision = max(file.revision, 1)  # from here on the time scalar counts

    def _amend(self, indices: Array, headers: Array) -> Array:
        """Change raw headers in place, and give each trace's first kept sample."""
        check_length(self._file, indices, headers)
        if not self._file.revision:
            clear_time_scalar(headers, self._values.words)
        if self._assignment:
            self._assignment.place(headers, self.is_su)
        if not (self._kept and self._kept.dt):
            return np.zeros(len(headers), int)
        own, given = trace_times(headers, "delay"), self._values.options.delay
        if given is not None or not self.has_headers:
            own = np.full(len(headers), given or 0.0)
        firsts = np.rint((self._kept.delay - own) / self._kept.dt).astype(int)
        put_trace_times(headers, "delay", own + firsts * self._kept.dt)
        SAMPLE_COUNT.put(headers, short_count(self.samples))
        return firsts

    def headers(self, indices: Array) -> Array:
        self._amend(indices, headers := self._file.headers(indices))
        return headers

    def stored(self, indices: Array, headers: Array | None = None) -> Iterator[tuple[slice, Array]]:
        if headers is None:
            headers = np.empty((len(indices), HEADER_BYTES), np.uint8)
        for rows, block in self._file.stored(indices, headers):
            yield rows, _window(block, self._amend(indices[rows], headers[rows]), self.samples)

    def as_original(self, indices: Array, stored: Array) -> Array:
        if self.form == self.original_form:
            return stored
        firsts = self._amend(indices, self._file.headers(indices))
        whole = self._file.as_original(indices, _window(stored, -firsts, self._file.samples))
        return _window(whole, firsts, self.samples)


def amended_header(
    header: FileHeader,
    values: HeaderValues,
    has_time_scalar: bool,
    assignment: GeometryAssignment | None,
) -> FileHeader:
    """A file's header, with what the user corrected."""
    options = values.options
    if chosen := values.words.chosen.values():  # a writer that swaps bytes must know them
        listed = " ".join(f"{word.byte}:{word.type}" for word in chosen)
        header = replace(header, attributes=header.attributes | {"header_words": listed})
    units = assignment.units if assignment else options.units
    if not header.binary and units != "feet":
        return header
    binary = BinaryHeader(header.binary)
    if units in MEASUREMENTS:
        binary.update(measurement=MEASUREMENTS[units])
    if not binary.revision and has_time_scalar:
        binary.update(revision=0x0100)  # the first to have a time scalar
    if options.dt:
        binary.update(interval=short_interval(options.dt))
        if binary.since_revision_2("long_interval"):
            binary.update(long_interval=options.dt * 1e6)
    return replace(header, binary=bytes(binary))


def _window(block: Array, firsts: Array, count: int) -> Array:
    """`count` values of each row from its own first, with zeros where the row has none.

    >>> _window(np.array([[1, 2, 3], [4, 5, 6]]), np.array([2, -1]), 2).tolist()
    [[3, 0], [0, 4]]
    """
    length = block.shape[1]
    if (firsts == firsts[0]).all() and 0 <= firsts[0] <= length - count:
        return block[:, firsts[0] : firsts[0] + count]
    out = np.zeros((len(block), count), block.dtype)
    for first in np.unique(firsts).tolist():
        start, stop = max(first, 0), min(first + count, length)
        if start < stop:
            rows = firsts == first
            out[rows, start - first : stop - first] = block[rows, start:stop]
    return out
