"""How many traces an ensemble has, for a file that is not a whole grid."""

import numpy as np

from seisrecon.formats.headers.words import NUMBERS
from seisrecon.traces import Array

SHOT_SORTED, CDP_SORTED, STACKED = 1, 2, 4  # the binary header's codes


class _Runs:
    """Runs of equal numbers, other than zero."""

    def __init__(self) -> None:
        self.count = self.longest = self._last = self._length = 0

    def add(self, numbers: Array) -> None:
        starts = np.flatnonzero(np.diff(numbers, prepend=self._last))
        lengths = np.diff(np.r_[-self._length, starts, len(numbers)])
        is_numbered = np.r_[self._last, numbers[starts]] != 0
        self.count += len(starts)
        self.longest = max(self.longest, int((lengths * is_numbered).max()))
        self._last, self._length = int(numbers[-1]), int(lengths[-1])


class EnsembleCounter:
    """Finds the sorting and the largest ensemble from the traces as they are written."""

    def __init__(self) -> None:
        self._runs, self._traces = {SHOT_SORTED: _Runs(), CDP_SORTED: _Runs()}, 0
        self.has_new = False

    @staticmethod
    def numbers(headers: Array, recorded: Array) -> Array:
        """For each trace: its record, its CDP, and whether it was recorded."""
        words = [NUMBERS[name].get(headers) for name in ("record", "cdp")]
        return np.column_stack([*words, recorded]).astype(np.int32)

    def add(self, numbers: Array) -> None:
        if len(numbers):
            self._traces += len(numbers)
            self._runs[SHOT_SORTED].add(numbers[:, 0])
            self._runs[CDP_SORTED].add(numbers[:, 1])
            self.has_new |= not numbers[:, 2].all()

    def largest(self) -> tuple[int, int] | None:
        """The sorting, by record or by CDP, and its largest ensemble; None if it is by neither."""
        # A number that never changes makes one ensemble only if the other makes none.
        found = [
            (runs.count == 1, runs.count, sorting, runs.longest)
            for sorting, runs in self._runs.items()
            if 0 < 2 * runs.count <= self._traces
        ]
        return min(found)[2:] if found else None
