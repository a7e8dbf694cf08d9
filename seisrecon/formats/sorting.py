"""Write traces in the order of their header words, with a fixed amount of memory.

Traces wait in a scratch file beside the output. Their keys are sorted in runs that fit in memory,
and the runs are merged as they are read back: an external merge sort.
"""

import heapq
import os
import tempfile
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import replace
from functools import cached_property
from itertools import islice
from pathlib import Path

import numpy as np

from seisrecon.errors import InputError
from seisrecon.formats.base import FileLayout
from seisrecon.formats.headers.numbering import SEQUENCES
from seisrecon.formats.headers.scan import HeaderValues
from seisrecon.formats.headers.words import HEADER_BYTES, Word, WordMap, parse_word
from seisrecon.formats.raw import BLOCK_BYTES, pieces, read_into
from seisrecon.formats.segy.binary import BinaryHeader
from seisrecon.formats.segy.ensembles import CDP_SORTED, SHOT_SORTED, STACKED
from seisrecon.formats.segy.samples import SampleFormat
from seisrecon.formats.segy.writer import SegyWriter
from seisrecon.formats.staged import StagedWriter
from seisrecon.settings.reading import ReadOptions, WriteOptions
from seisrecon.traces import Array

RUN_BYTES = 1 << 23  # of keys that are sorted at once
# The binary header's code for a file that is sorted by these words first. Any other order is 0.
SORTING_CODES = {
    ("inline", "crossline"): CDP_SORTED,
    ("crossline", "inline"): CDP_SORTED,
    ("cdp",): CDP_SORTED,
    ("record",): SHOT_SORTED,
    ("source_x",): 5,
    ("source_y",): 5,
    ("receiver_x",): 6,
    ("receiver_y",): 6,
    ("offset",): 7,
    ("tile",): 7,
}


class KeySorter:
    """Sorts rows of numbers on disk. Equal rows keep the order in which they were added."""

    def __init__(self, stack: ExitStack, folder: Path, columns: int) -> None:
        self._file = stack.enter_context(tempfile.TemporaryFile(dir=folder))  # noqa: SIM115
        self._width, self._count = 8 * (columns + 1), 0
        self._waiting: list[Array] = []
        self._ends = [0]  # of the sorted runs, in rows

    def add(self, keys: Array) -> None:
        """`keys` is (n, columns)."""
        bits = (keys + 0.0).astype(np.float64).view(np.int64)
        # So recoded, big-endian floats compare as their bytes do.
        bits = np.where(bits < 0, ~bits, bits | np.int64(-(2**63)))
        rows = np.column_stack([bits, self._count + np.arange(len(keys))]).astype(">i8", order="C")
        self._waiting.append(rows.view(f"S{self._width}")[:, 0])
        self._count += len(keys)
        if (self._count - self._ends[-1]) * self._width >= RUN_BYTES:
            self._end_run()

    def sorted_blocks(self, length: int) -> Iterator[tuple[Array, Array]]:
        """Recoded keys, which are equal where the keys were, and their row numbers."""
        self._end_run()
        step = max(RUN_BYTES // (4 * self._width * len(self._ends)), 16)
        runs = (self._run(*ends, step) for ends in zip(self._ends, self._ends[1:], strict=False))
        merged = heapq.merge(*runs)
        while block := b"".join(islice(merged, length)):
            rows = np.frombuffer(block, ">i8").reshape(-1, self._width // 8)
            yield rows[:, :-1], rows[:, -1].astype(np.int64)

    def _end_run(self) -> None:
        if self._waiting:
            self._file.write(np.sort(np.concatenate(self._waiting)).tobytes())
            self._file.flush()
            self._waiting.clear()
            self._ends.append(self._count)

    def _run(self, first: int, stop: int, step: int) -> Iterator[bytes]:
        for start in range(first, stop, step):
            size = min(step, stop - start) * self._width
            raw = os.pread(self._file.fileno(), size, start * self._width)
            yield from np.frombuffer(raw, f"V{self._width}").tolist()


def sorts_by_tile(options: WriteOptions) -> bool:
    return any(word.lstrip("+-") == "tile" for word in options.sort)


def sort_keys(options: WriteOptions) -> Callable[[Array], Array]:
    """From (n, 240) headers to (n, words) keys; InputError if a word is unknown.

    Options that say where the input keeps a word also hold for the output.
    """
    reading = options if isinstance(options, ReadOptions) else ReadOptions()
    values, names = HeaderValues(reading, WordMap(reading)), [w.lstrip("+-") for w in options.sort]
    signs = np.array([-1.0 if word.startswith("-") else 1.0 for word in options.sort])
    try:
        words = [_word(name, values.words, options) for name in names]
    except InputError as error:
        raise InputError(f"--sort: {error}") from None

    def keys(headers: Array) -> Array:
        columns = [
            values.get(name, headers)
            if name != "tile" and values.words.is_coordinate(name)
            else word.get(headers)
            for name, word in zip(names, words, strict=True)
        ]
        return np.asarray(signs * np.column_stack(columns))

    return keys


def _word(name: str, words: WordMap, options: WriteOptions) -> Word:
    if name != "tile":
        return words[name]
    return parse_word(str(options.tile_word))


class SortingWriter(StagedWriter):
    """Takes traces in any order, and gives them to a writer of `kind` when it has them all."""

    needs_headers = True

    def __init__(
        self,
        kind: type[StagedWriter],
        path: Path,
        layout: FileLayout,
        options: WriteOptions,
        exact: SampleFormat | None,
    ) -> None:
        super().__init__(path, layout, options, exact)
        self._kind, self._keys = kind, sort_keys(options)

    def size(self) -> int:
        """With the scratch file, which is as large as the output."""
        return 2 * self._kind(self.path, self.layout, self.options, self.exact).size()

    def __enter__(self) -> "SortingWriter":
        self.size()
        with self._reporting():
            self._open(self.path.resolve())
        return self

    def _open(self, temporary: Path) -> None:
        folder = temporary.parent
        self._spool = self._stack.enter_context(tempfile.TemporaryFile(dir=folder))  # noqa: SIM115
        self._sorter = KeySorter(self._stack, folder, len(self.options.sort))
        self._order_file = self._stack.enter_context(tempfile.TemporaryFile(dir=folder))  # noqa: SIM115
        self._stack.push(self._finish)
        self._counters: dict[Word, int] = {}  # the words that count the traces, with their start
        self._varies = np.zeros(len(self.options.sort), bool)

    def write(
        self, traces: Array, headers: Array | None, recorded: Array, quality: Array | None = None
    ) -> None:
        self._quality = np.nan if quality is None else quality
        super().write(traces, headers, recorded, quality)

    def _append(self, traces: Array, headers: Array | None, recorded: Array) -> None:
        assert headers is not None
        headers, places = np.ascontiguousarray(headers), self.written + np.arange(len(traces))
        keys = self._keys(headers)
        if not self.written:
            parts = [("traces", traces.dtype, traces.shape[1:]), ("headers", "u1", HEADER_BYTES)]
            self._record = np.dtype([*parts, ("recorded", bool), ("quality", "f4")], align=True)
            self._counters = {word: int(word.get(headers)[0]) for word in SEQUENCES}
            self._first_keys = keys[0]
        self._counters = {
            word: start
            for word, start in self._counters.items()
            if (word.get(headers) == start + places).all()
        }
        self._varies |= (keys != self._first_keys).any(axis=0)
        records = np.zeros(len(traces), self._record)
        records["traces"], records["headers"] = traces, headers
        records["recorded"], records["quality"] = recorded, self._quality
        self._spool.write(records.view(np.uint8).data)
        self._sorter.add(keys)

    def _finish(self, kind: object, *details: object) -> None:
        super()._finish(kind, *details)
        if kind is None:
            self._write_sorted()

    def _close(self) -> None:
        self._spool.flush()

    def _write_sorted(self) -> None:
        for word in np.array(self.options.sort)[~self._varies]:
            warnings.warn(
                f"--sort {word} had no effect: it is the same in every trace.", stacklevel=1
            )
        length, written = max(BLOCK_BYTES // self._record.itemsize, 1), 0
        with self._kind(self.path, self._sorted_layout(length), self.options, self.exact) as writer:
            for _, rows in self._sorter.sorted_blocks(length):
                records = self._read(rows)
                headers = np.ascontiguousarray(records["headers"])
                for word, start in self._counters.items():
                    word.put(headers, start + written + np.arange(len(rows)))
                quality = records["quality"] if self.layout.has_quality else None
                writer.write(records["traces"], headers, records["recorded"], quality)
                written += len(rows)
                self._order_file.write(rows.data)
        self._order_file.flush()
        if written:  # a mapping outlives its file, and takes no memory until it is read
            self._order = np.memmap(self._order_file, np.int64, "r", shape=written)

    def rows(self, written: Array) -> Array:
        return np.asarray(self._rows[written])

    @cached_property
    def _rows(self) -> Array:
        return np.argsort(self._order)

    def _read(self, rows: Array) -> Array:
        """In the order of the scratch file, with neighbours in one read."""
        order, records = np.argsort(rows), np.empty(len(rows), self._record)
        ascending, raw = rows[order], records.view(np.uint8).reshape(len(rows), -1)
        for first, stop in pieces(np.diff(ascending) != 1):
            read_into(self._spool.fileno(), raw[first:stop], int(ascending[first]) * raw.shape[1])
        return records[np.argsort(order)]

    def _sorted_layout(self, length: int) -> FileLayout:
        """No longer a grid, and with a binary header that states the new order."""
        header, grid = self.layout.file_header, self.layout.grid
        binary = BinaryHeader(header.binary)
        if binary["sorting"] == STACKED or (grid and grid.kind == "stack"):
            binary.update(sorting=STACKED, ensemble_traces=1)
        else:
            names = self._leading_words()
            largest = self._largest_ensemble(len(names), length) if names else 0
            code, largest = SORTING_CODES.get(names, 0), largest * (largest < 1 << 15)
            binary.update(sorting=code, ensemble_traces=largest, ensemble_auxiliary=0)
            binary.update(fold=largest if code == CDP_SORTED else 0)
        if header.binary or issubclass(self._kind, SegyWriter):
            header = replace(header, binary=bytes(binary))
        return replace(self.layout, grid=None, world=None, file_header=header)

    def _leading_words(self) -> tuple[str, ...]:
        """The key of SORTING_CODES that the order starts with, under whichever names; or none."""
        options = self.options
        names = WordMap(options if isinstance(options, ReadOptions) else ReadOptions())
        given = [_word(word.lstrip("+-"), names, options) for word in options.sort]
        for key in SORTING_CODES:
            is_known = key != ("tile",) or options.tile_word
            if is_known and [_word(name, names, options) for name in key] == given[: len(key)]:
                return key
        return ()

    def _largest_ensemble(self, columns: int, length: int) -> int:
        largest, run, last = 0, 0, None
        for keys, _ in self._sorter.sorted_blocks(length):
            keys = keys[:, :columns]
            is_first = np.r_[
                last is None or (keys[0] != last).any(), (keys[1:] != keys[:-1]).any(axis=1)
            ]
            lengths = np.diff(np.r_[-run, np.flatnonzero(is_first), len(keys)])
            largest, run, last = max(largest, int(lengths.max())), int(lengths[-1]), keys[-1]
        return largest
