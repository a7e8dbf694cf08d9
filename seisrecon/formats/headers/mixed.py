"""The base of `GridHeaders` and `ListHeaders`, which merges new headers with recorded ones."""

from abc import ABC, abstractmethod

import numpy as np

from seisrecon.formats.headers import words as w
from seisrecon.formats.headers.factory import HeaderFactory
from seisrecon.formats.headers.numbering import SEQUENCES, trace_counters
from seisrecon.formats.headers.su_words import plot_axis
from seisrecon.formats.headers.words import Word
from seisrecon.traces import Array

BIN_NAMES = ("inline", "crossline", "cdp")


class MixedHeaders(ABC):
    """Headers for an output that has both recorded and new traces.

    With `moves`, a recorded header takes its target's coordinates, offset and bin.
    """

    def __init__(self, factory: HeaderFactory, *, moves: bool) -> None:
        self.factory, self.recorded, self.notes = factory, factory.recorded, list[str]()
        self._counters = trace_counters(self.recorded, factory.rules)
        self._blank_counters = [word for word in SEQUENCES if not self.recorded.has(word)]
        names, geometry = self.recorded.values.words, factory.geometry
        self._moved: list[Word] = []
        self._plot_axis = {} if moves else plot_axis(self.recorded, factory.grid)
        if moves:
            self._moved = [names[name] for name in ("offset", *BIN_NAMES) if geometry.is_free(name)]
            self._moved += [w.COORDINATE_SCALAR, w.COORDINATE_UNITS, *geometry.words]

    @abstractmethod
    def _new(self, targets: Array) -> Array: ...

    @abstractmethod
    def _number(self, headers: Array, targets: Array) -> None:
        """Write the words that every trace gets, a recorded one too."""

    @abstractmethod
    def _tiles(self, targets: Array) -> Array | None: ...

    def make(self, targets: Array, own: Array, is_new: Array, first: int) -> Array:
        headers, has_own = self._merge(targets, own, is_new)
        place = first + np.arange(len(targets))
        for word in self._blank_counters:
            word.put(headers, place[~has_own] + 1, ~has_own)
        counters = self._counters | dict.fromkeys(self._blank_counters if self._moved else (), 1)
        for word, start in counters.items():
            word.put(headers, np.fmod(start + place, 1 << 31))
        for word, value in self._plot_axis.items():
            word.put(headers, value)
        self._number(headers, targets)
        self.factory.marks.put(headers, self.recorded.values, self._tiles(targets))
        return headers

    def _merge(self, targets: Array, own: Array, is_new: Array) -> tuple[Array, Array]:
        """New or recorded headers, and which are recorded."""
        factory, has_own = self.factory, (own >= 0) & (self.recorded.reader.grid is None)
        headers, rows = np.empty((len(targets), w.HEADER_BYTES), np.uint8), np.flatnonzero(has_own)
        kept = np.array(self.recorded.headers(own[rows])) if len(rows) else headers[:0]
        factory.geometry.rescale(kept)
        padding = is_new[rows] & factory.is_padding(kept)
        wanted = ~has_own | bool(self._moved)
        wanted[rows[padding]] = True
        if wanted.any():
            headers[wanted] = self._new(targets[wanted])
        if padding.any():
            kept[padding] = factory.complete(kept[padding], headers[rows[padding]])
        for word in self._moved:
            kept[:, word.span] = headers[rows, word.span]
        kept[is_new[rows]] = factory.marks.as_reconstructed(kept[is_new[rows]])
        headers[rows] = kept
        return headers, has_own
