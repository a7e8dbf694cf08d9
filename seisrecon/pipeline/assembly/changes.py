"""The changes to recorded traces, which wait in scratch files until their traces are written."""

import tempfile
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple

import numpy as np

from seisrecon.survey.arrangement import is_among, matches
from seisrecon.traces import Array


class Changed(NamedTuple):
    """A row for each trace that is changed or flagged."""

    cells: Array  # of the gathers; sorted
    outliers: Array  # how many of its samples are
    reasons: Array
    values: Array  # NaN for a sample that stays as it was


class Changes:
    """They are added in the order of their cells."""

    def __init__(self, stack: ExitStack, folder: Path, samples: int, *, is_slice: bool) -> None:
        self.kinds = [
            *map(np.dtype, ("i8", "i4", "u1")),
            np.dtype(("c8" if is_slice else "f4", (samples,))),
        ]
        self.files = [stack.enter_context(tempfile.TemporaryFile(dir=folder)) for _ in self.kinds]  # noqa: SIM115
        self.count = 0

    def add(self, changed: Changed) -> None:
        for file, kind, column in zip(self.files, self.kinds, changed, strict=True):
            file.write(np.ascontiguousarray(column, kind.base).tobytes())
            file.flush()
        self.count += len(changed.cells)

    def apply(self, values: Array, cells: Array) -> Array:
        """Put the changes into the recorded traces of these cells."""
        if not self.count or not len(cells):
            return values
        stored = self._mapped()
        first, last = np.searchsorted(stored.cells, [cells.min(), cells.max() + 1])
        if last - first < len(cells) and (cells[1:] >= cells[:-1]).all():  # the quicker search
            rows, owners = matches(cells, stored.cells[first:last])
        else:
            owners = np.flatnonzero(is_among(cells, stored.cells[first:last]))
            rows = np.searchsorted(stored.cells[first:last], cells[owners])
        new = stored.values[first + rows]
        values[owners] = np.where(np.isnan(new), values[owners], new)
        return values

    def reasons_at(self, cells: Array) -> Array:
        """0 for a trace that is not changed."""
        if not self.count:
            return np.zeros(len(cells), np.uint8)
        stored = self._mapped()
        rows = np.searchsorted(stored.cells, cells).clip(max=self.count - 1)
        return np.where(stored.cells[rows] == cells, stored.reasons[rows], 0)

    def with_outliers(self) -> tuple[Array, Array]:
        """The cells that have any, and the reasons."""
        if not self.count:
            return np.zeros(0, np.int64), np.zeros(0, np.uint8)
        stored = self._mapped()
        return stored.cells[stored.outliers > 0], stored.reasons[stored.outliers > 0]

    def parts(self, length: int) -> Iterator[Changed]:
        for first in range(0, self.count, length):
            yield Changed(*(column[first : first + length] for column in self._mapped()))

    def _mapped(self) -> Changed:
        """Mapped anew for each use, so that what was read does not stay in memory."""
        pairs = zip(self.files, self.kinds, strict=True)
        return Changed(*(np.memmap(file, kind, "r", shape=self.count) for file, kind in pairs))
