"""What the input's trace headers have in common, and a sample of them.

Runs of traces are summarised alone, in any process, and their summaries are then joined.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np

from seisrecon.formats.base import Reader
from seisrecon.formats.headers.codes import is_live, parse_component
from seisrecon.formats.headers.scan import HeaderValues
from seisrecon.formats.headers.stations import hashes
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
from seisrecon.traces import Array, Arrays

# Enough that a thousand stations of a survey with 200,000 are met twice.
SAMPLE_TRACES = 20_000
MOST_STATIONS = 1 << 19  # more than a land survey has receiver stations
LIVE, LOCATED, IN_CELL = 1, 2, 4  # the bits of a trace's class
CLASSES = (LIVE, LIVE | LOCATED, LIVE | IN_CELL, LIVE | LOCATED | IN_CELL)
_LONG_WORDS = word_run(1, HEADER_BYTES, "int32")


def commonest(values: Array, default: int) -> int:
    found, counts = np.unique(values, return_counts=True)
    return int(found[counts.argmax()]) if len(found) else default


def summarise(reader: Reader, options: ReadOptions, cells: Array | None, rows: slice) -> Arrays:
    """One run's part of a summary. A trace's key is a hash, so the least keys are a random sample.

    The key of a whole header leaves out its sequence numbers, so that the order has no say.
    """
    headers, first = reader.headers(rows), reader.headers(slice(0, 1))
    assert headers is not None and first is not None
    (values, ignored), traces = _reading(reader, options), np.arange(rows.start, rows.stop)
    classes = LIVE | LOCATED * _is_located(headers, values, ignored)
    classes |= IN_CELL * (True if cells is None else cells[rows] >= 0)
    classes *= is_live(headers, parse_component(values.options.component))
    words = np.ascontiguousarray(headers).view(np.uint64)
    found = {
        "classes": classes.astype(np.uint8),
        "records": np.unique(NUMBERS["record"].get(headers)),
        "counts": np.array(
            [(w.get(headers) == w.get(first)[0] + traces).all() for w in _LONG_WORDS]
        ),
    }
    for kind in CLASSES:
        own = words[classes == kind]
        found[f"bits {kind}"] = np.array([np.bitwise_or.reduce(own), np.bitwise_or.reduce(~own)])
        keys = hashes(own[:, 1:])
        order = np.argsort(keys, kind="stable")[:SAMPLE_TRACES]
        found[f"sample {kind}"] = np.c_[keys[order].view(np.int64), traces[classes == kind][order]]
    is_placed = classes & LOCATED > 0
    for role in ("source", "receiver"):
        keys, firsts = np.unique(hashes(values.point(role, headers)[is_placed]), return_index=True)
        found[role] = np.c_[keys.view(np.int64), traces[is_placed][firsts]]
    return found


def joined_summary(
    reader: Reader,
    parts: Iterable[Arrays],
    concatenate: Callable[[Iterable[Array]], Array] = lambda arrays: np.concatenate([*arrays]),
) -> Arrays:
    """From those of successive runs. `concatenate` joins the classes, one for each trace."""
    total: Arrays = {}

    def classes() -> Iterator[Array]:
        for part in parts:
            for name in part.keys() - {"classes"}:
                total[name] = _merged(name, total.get(name, part[name][:0]), part[name])
            yield part["classes"]

    summary = {"classes": concatenate(classes())}
    # Traces without a cell count only if none has one. Those without coordinates are then padding,
    # whose blank words would mislead.
    usable = [kind for kind in CLASSES if len(total[f"sample {kind}"])]
    for bit in (IN_CELL, LOCATED):
        usable = [kind for kind in usable if kind & bit] or usable
    bits, sample = np.zeros((2, HEADER_BYTES // 8), np.uint64), np.zeros((0, 2), np.int64)
    for kind in usable:
        bits, sample = (
            bits | total[f"bits {kind}"],
            _merged("sample", sample, total[f"sample {kind}"]),
        )
    stations = np.setdiff1d(np.r_[total["source"][:, 1], total["receiver"][:, 1]], sample[:, 1])
    headers = reader.headers(sample[:, 1])
    assert headers is not None
    order = np.argsort(headers[:, 8:].copy().view(f"S{HEADER_BYTES - 8}")[:, 0], kind="stable")
    return summary | {
        "usable": np.array(usable, np.uint8),
        "varies": (bits[0] & bits[1]).view(np.uint8) > 0,
        "records": total["records"],
        "counts": total["counts"] & (reader.count > 1),
        "sample": headers[order],
        "sample traces": sample[order, 1],
        "station traces": stations,
    }


def _merged(name: str, earlier: Array, later: Array) -> Array:
    if name == "records":
        return np.union1d(earlier, later)
    if name == "counts" or name.startswith("bits"):
        combine = np.logical_and if name == "counts" else np.bitwise_or
        return combine(earlier, later) if len(earlier) else np.array(later)
    both = np.r_[earlier, later]  # rows of a key and a trace
    if name.startswith("sample"):
        return both[np.argsort(both[:, 0].view(np.uint64), kind="stable")[:SAMPLE_TRACES]]
    firsts = np.unique(both[:, 0].view(np.uint64), return_index=True)[1]
    # Streamers never repeat a receiver position, but every shot's number is needed.
    return both[firsts if name == "source" else firsts[:MOST_STATIONS]]


def _reading(reader: Reader, options: ReadOptions) -> tuple[HeaderValues, list[str]]:
    """How to read the header values, and the words whose usual bytes hold something else."""
    if isinstance(reader, TraceReader):
        return reader.values, reader.ignored_words()
    return HeaderValues(options, WordMap(options)), []


def _is_located(headers: Array, values: HeaderValues, ignored: Sequence[str]) -> Array:
    spans = [values.words[name].span for name in COORDINATES if name not in ignored]
    return np.any([headers[:, span].any(axis=1) for span in spans], axis=0)


class RecordedHeaders:
    """The conventions of the input's headers, which new headers must follow.

    `cells` has each trace's, or -1. Without their `summary`, every header is read for it. The
    usable traces are the live ones with a cell; if none has one, all, and `cells` is None.

    Attributes:
        sample, sample_traces: usable headers from all over the survey, and their traces.
        varies: for each byte, whether it differs between usable traces.
        counters: the words that go up by one from each trace to the next, with their first value.
        records: the record numbers that any trace has, sorted.
    """

    def __init__(
        self,
        reader: Reader,
        options: ReadOptions,
        cells: Array | None = None,
        summary: Arrays | None = None,
    ) -> None:
        self.reader, self.cells = reader, cells
        self.values, self.ignored = _reading(reader, options)
        self.sample = np.zeros((0, HEADER_BYTES), np.uint8)
        self.sample_traces = self.records = np.zeros(0, np.int64)
        self.varies = np.zeros(HEADER_BYTES, bool)
        self.counters: dict[Word, int] = {}
        if reader.grid is not None:
            return
        parts = (summarise(reader, options, cells, rows) for rows in self.runs())
        self._summary = summary = summary or joined_summary(reader, parts)
        self.sample, self.sample_traces = np.array(summary["sample"]), summary["sample traces"]
        self.varies, self.records = summary["varies"], summary["records"]
        first, pairs = self.headers(slice(0, 1)), zip(_LONG_WORDS, summary["counts"], strict=True)
        self.counters = {word: int(word.get(first)[0]) for word, counts in pairs if counts}
        if len(summary["usable"]) and not summary["usable"][0] & IN_CELL:
            self.cells = None

    def runs(self) -> Iterator[slice]:
        return blocks(self.reader.count, HEADER_BYTES)

    def headers(self, traces: Array | slice) -> Array:
        headers = self.reader.headers(traces)
        assert headers is not None
        return headers

    def is_usable(self, traces: Array | slice) -> Array:
        return np.isin(self._summary["classes"][traces], self._summary["usable"])

    def is_located(self, headers: Array) -> Array:
        return _is_located(headers, self.values, self.ignored)

    def has(self, word: Word) -> bool:
        return bool(self.sample[:, word.span].any())

    def unsampled(self, *, by_station: bool) -> Iterator[tuple[Array, Array]]:
        """Blocks of the other usable traces, with headers; or of a live one at each station."""
        stations = self._summary["station traces"]
        for rows in blocks(len(stations), HEADER_BYTES) if by_station else self.runs():
            if by_station:
                traces = stations[rows]
            else:
                traces = rows.start + np.flatnonzero(self.is_usable(rows))
                traces = np.setdiff1d(traces, self.sample_traces)
            if len(traces):
                yield traces, self.headers(traces)

    def first_in_groups(self, size: int) -> tuple[Array, Array]:
        """The runs of `size` cells that have a trace, and the first in each; usable if any is."""
        groups = traces = np.zeros(0, np.int64)
        if (cells := self.cells) is None:
            return groups, traces
        for rows in blocks(len(cells), 16):
            traces = np.r_[traces, rows.start + np.flatnonzero(cells[rows] >= 0)]
            traces = traces[np.lexsort((cells[traces], ~self.is_usable(traces)))]
            groups, firsts = np.unique(cells[traces] // size, return_index=True)
            traces = traces[firsts]
        return groups, traces
