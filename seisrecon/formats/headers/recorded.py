"""Statistics of the input's trace headers, and a sample of them, from one pass over the file."""

from collections.abc import Iterator

import numpy as np

from seisrecon.formats.base import Reader
from seisrecon.formats.headers.codes import is_live, parse_component
from seisrecon.formats.headers.scan import HeaderValues
from seisrecon.formats.headers.words import (
    COORDINATES,
    HEADER_BYTES,
    NUMBERS,
    Word,
    WordMap,
    word_run,
)
from seisrecon.formats.raw import blocks
from seisrecon.formats.trace_reader import TraceReader
from seisrecon.settings.reading import ReadOptions
from seisrecon.traces import Array

# Enough that a thousand stations of a survey with 200,000 are met twice.
SAMPLE_TRACES = 20_000
_LONG_WORDS = word_run(1, HEADER_BYTES, "int32")


def commonest(values: Array, default: int) -> int:
    found, counts = np.unique(values, return_counts=True)
    return int(found[counts.argmax()]) if len(found) else default


class RecordedHeaders:
    """What the live traces' headers have in common. `cells` has each one's, or -1.

    Attributes:
        usable: the live traces with a cell; if none has one, all live traces, and `cells` is None.
        sample, sample_traces: headers from all over the survey, and their traces.
        varies: for each byte, whether it differs between traces.
        counters: the words that go up by one from each trace to the next, with their first value.
        records: the record numbers that any trace has, sorted.
    """

    def __init__(self, reader: Reader, options: ReadOptions, cells: Array | None = None) -> None:
        self.reader, self.cells = reader, cells
        self.values, self.ignored = HeaderValues(options, WordMap(options)), []
        self.sample = np.zeros((0, HEADER_BYTES), np.uint8)
        self.sample_traces = self.records = np.zeros(0, np.int64)
        self.varies = np.zeros(HEADER_BYTES, bool)
        self.usable = self._live = np.zeros(0, bool)
        self.counters: dict[Word, int] = {}
        if isinstance(reader, TraceReader):
            self.values, self.ignored = reader.values, reader.ignored_words()
        if reader.grid is None:
            self._scan()
            if self._live.any() and not self.usable.any():
                self.cells = None
                self._scan()
            self._draw_sample()

    def headers(self, traces: Array | slice) -> Array:
        headers = self.reader.headers(traces)
        assert headers is not None
        return headers

    def is_located(self, headers: Array) -> Array:
        spans = [self.values.words[name].span for name in COORDINATES if name not in self.ignored]
        return np.any([headers[:, span].any(axis=1) for span in spans], axis=0)

    def has(self, word: Word) -> bool:
        return bool(self.sample[:, word.span].any())

    def unsampled(self, *, outside: bool) -> Iterator[tuple[Array, Array]]:
        """Blocks of the other usable traces, with headers; `outside` adds those with no cell."""
        wanted = (self._live if outside else self.usable).copy()
        wanted[self.sample_traces] = False
        for rows in blocks(self.reader.count, HEADER_BYTES):
            if len(chosen := np.flatnonzero(wanted[rows])):
                yield rows.start + chosen, self.headers(rows)[chosen]

    def _scan(self) -> None:
        count, component = self.reader.count, parse_component(self.values.options.component)
        usable = np.ones(count, bool) if self.cells is None else self.cells >= 0
        live, located = np.zeros((2, count), bool)
        # The bits that are ever set and ever clear, in traces without coordinates and with them.
        bits = np.zeros((2, 2, HEADER_BYTES // 8), np.uint64)
        starts = self.headers(slice(0, 1))
        self.counters = {word: int(word.get(starts)[0]) for word in _LONG_WORDS if count > 1}
        for rows in blocks(count, HEADER_BYTES):
            headers = self.headers(rows)
            self.records = np.union1d(self.records, NUMBERS["record"].get(headers))
            self.counters = {
                word: start
                for word, start in self.counters.items()
                if (word.get(headers) == start + np.arange(rows.start, rows.stop)).all()
            }
            live[rows], located[rows] = is_live(headers, component), self.is_located(headers)
            usable[rows] &= live[rows]
            for kind, (ones, zeros) in enumerate(bits):
                chosen = headers[usable[rows] & (located[rows] == kind)].view(np.uint64)
                ones |= np.bitwise_or.reduce(chosen)
                zeros |= np.bitwise_or.reduce(~chosen)
        if (usable & located).any():  # the others are padding, whose blank words would mislead
            live, usable, bits = live & located, usable & located, bits[1:]
        ones, zeros = np.bitwise_or.reduce(bits)
        self._live, self.usable, self.varies = live, usable, (ones & zeros).view(np.uint8) > 0

    def _draw_sample(self) -> None:
        traces = np.flatnonzero(self.usable)
        if len(traces) > SAMPLE_TRACES:
            if self.cells is not None:
                traces = traces[np.argsort(self.cells[traces], kind="stable")]
            # At random, since an even stride could fall on one channel of every shot.
            traces = np.random.default_rng(0).choice(traces, SAMPLE_TRACES, replace=False)
        headers = self.headers(traces)
        # Sorted by all but the sequence numbers, so that the input's order does not matter.
        order = np.argsort(headers[:, 8:].copy().view(f"S{HEADER_BYTES - 8}")[:, 0], kind="stable")
        self.sample, self.sample_traces = headers[order], traces[order]
