"""A matrix recorded at scattered entries, where each row has its own Gram matrix."""

from functools import cached_property

import numpy as np
from scipy import sparse

from seisrecon.optim.balls import Array
from seisrecon.optim.lowrank.samples import CHUNK, Factors, Samples, Target

GATHERED = 1 << 12  # rows of a factor that are copied at a time, to stay in the cache


class Entries(Samples):
    """`values[i]`, scaled by `gains[i]`, lies at (`rows[i]`, `columns[i]`)."""

    def __init__(
        self,
        values: Array,
        rows: Array,
        columns: Array,
        shape: tuple[int, int],
        gains: Array | float = 1.0,
        threads: int = 1,
    ) -> None:
        self.shape, self.count, self.threads = shape, len(values), threads
        self.places = (rows.astype(np.int32), columns.astype(np.int32))
        each = np.broadcast_to(np.asarray(gains, np.float32), values.shape)
        self.gain = lambda chunk: each[chunk * CHUNK : (chunk + 1) * CHUNK]
        self._values = (values * each).astype(np.complex64, copy=False)
        self.starts = list(range(0, self.count, CHUNK))

    @classmethod
    def of(cls, matrix: Array, observed: Array) -> "Entries":
        """The observed entries of a dense matrix."""
        rows, columns = np.nonzero(observed)
        return cls(matrix[observed], rows, columns, (matrix.shape[0], matrix.shape[1]))

    def data(self, chunk: int) -> Array:
        return self._values[chunk * CHUNK : (chunk + 1) * CHUNK]

    def models(self, factors: Factors) -> Target:
        return lambda i: entries_of(factors, *(p[i * CHUNK : (i + 1) * CHUNK] for p in self.places))

    @cached_property
    def _sides(self) -> list["_Side"]:
        return [
            _Side(self.places[s], self.places[1 - s], self.shape[s], self.shape[1 - s])
            for s in (0, 1)
        ]

    @cached_property
    def _matrices(self) -> list[sparse.coo_array]:
        """The matrix and its transpose, kept because SciPy checks every new one."""
        return [
            sparse.coo_array((self._values, self.places[::step]), self.shape[::step])
            for step in (1, -1)
        ]

    def product(self, side: int, other: Array, target: Target) -> Array:
        matrix = self._matrices[side]
        matrix.data = np.concatenate([target(chunk) for chunk in range(len(self.starts))])
        return matrix @ other.conj()

    def grams(self, side: int, other: Array) -> Array:
        rank = other.shape[1]
        padded = np.vstack([other, np.zeros((1, rank), np.complex64)])
        grams = np.zeros((self.shape[side], rank, rank), np.complex64)
        batches = self._sides[side].batches

        def form(batch: int) -> None:
            rows, partners = batches[batch]
            gathered = padded.take(partners, axis=0)
            grams[rows] = gathered.mT @ gathered.conj()

        list(self.each(form, len(batches)))
        return grams


class _Side:
    """Rows in batches of about equal length, so that their Gram matrices are batched products."""

    def __init__(self, own: Array, other: Array, size: int, padding: int) -> None:
        partners = other[np.argsort(own.astype(np.min_scalar_type(size)), kind="stable")]
        counts = np.bincount(own, minlength=size)
        starts = np.cumsum(counts) - counts
        order = np.argsort(counts, kind="stable")
        lengths = counts[order]
        self.batches: list[tuple[Array, Array]] = []
        first = int(np.searchsorted(lengths, 1))
        while first < size:
            alike = int(np.searchsorted(lengths, lengths[first] * 5 // 4 + 1, "right"))
            last = min(alike, first + max(1, GATHERED // int(lengths[first])))
            rows, step = order[first:last], np.arange(lengths[last - 1])
            index = partners.take(starts[rows, None] + step, mode="clip")
            self.batches.append((rows, np.where(step < counts[rows, None], index, padding)))
            first = last


def entries_of(factors: Factors, rows: Array, columns: Array) -> Array:
    """The entries of LRᵀ at these flat lists of places."""
    result = np.empty(len(rows), np.complex64)
    for start in range(0, len(rows), GATHERED):
        part = slice(start, start + GATHERED)
        left, right = factors[0].take(rows[part], axis=0), factors[1].take(columns[part], axis=0)
        np.matmul(left[:, None], right[:, :, None], out=result[part, None, None])
    return result
