"""The recorded part of a matrix, as the solver sees it: chunks that fit in the cache."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import TypeVar

from threadpoolctl import ThreadpoolController

from seisrecon.optim.balls import Array

T = TypeVar("T")
Operator = Callable[[Array], Array]
Factors = tuple[Array, Array]  # the model is left @ right.T, which makes the two sides alike
Target = Callable[[int], Array]  # W = b + z on one chunk

CHUNK = 1 << 16  # entries; a chunk and its residual stay in the second-level cache
THREADED_FROM = 1 << 20  # entries; below this, threads cost more than they save


class Samples(ABC):
    """Side 0 is the rows and their factor L; side 1 is the columns and R.

    Chunks hold the data times its gain. `starts[i] + j` is where entry j of the flattened chunk i
    lies in the flattened array that the samples were made from.
    """

    shape: tuple[int, int]
    starts: list[int]
    count: int  # of recorded entries
    imputes = False  # whether `dead` entries must be filled from the model
    threads = 1

    @abstractmethod
    def data(self, chunk: int) -> Array:
        """The recorded values, zero elsewhere. The caller must not change them."""

    def writable(self, chunk: int) -> Array:
        """The same, flat, for the caller to keep."""
        return self.data(chunk).flatten()

    @abstractmethod
    def gain(self, chunk: int) -> Array | float:
        """What the values were multiplied by."""

    def dead(self, chunk: int) -> Array | None:
        """The flat indices in the chunk that were not recorded, if there are any."""
        return None

    @abstractmethod
    def model(self, chunk: int, factors: Factors) -> Array:
        """LRᵀ on the chunk, as a new array."""

    @abstractmethod
    def product(self, side: int, other: Array, target: Target) -> Array:
        """W R̄ for side 0 and Wᵀ L̄ for side 1."""

    @abstractmethod
    def grams(self, side: int, other: Array) -> Array:
        """Σ Rⱼᵀ R̄ⱼ over the columns recorded in a row, for each equal group of rows."""

    def normal(
        self, side: int, other: Array, grams: Array, shared: Array | None = None
    ) -> Operator:
        """F ↦ P(F Rᵀ) R̄ + F `shared`."""
        return by_group(grams if shared is None else grams + shared)

    def each(self, work: Callable[[int], T], count: int | None = None) -> Iterator[T]:
        """The results of `work` on every chunk, or on `count` numbers, always in order."""
        chunks = range(len(self.starts) if count is None else count)
        if self.threads == 1 or self.count < THREADED_FROM:
            yield from map(work, chunks)
            return
        size = min(16, len(chunks) // (4 * self.threads) + 1)
        batches = [chunks[i : i + size] for i in chunks[::size]]
        with _blas().limit(limits=1), ThreadPoolExecutor(self.threads) as pool:
            for results in pool.map(lambda batch: [work(i) for i in batch], batches):
                yield from results

    def residual(self, chunk: int, factors: Factors | None) -> tuple[Array, Array]:
        """Flat model − data, zero where nothing was recorded; and the model at those places."""
        if factors is None:
            difference = -self.data(chunk).ravel()
        else:
            difference = self.model(chunk, factors).ravel()
            difference -= self.data(chunk).ravel()
        dead = self.dead(chunk)
        if dead is None:
            return difference, difference[:0].copy()
        filling = difference[dead] if self.imputes else difference[:0].copy()
        difference[dead] = 0
        return difference, filling


def by_group(matrices: Array) -> Operator:
    """Multiply each equal group of a factor's rows by its own matrix."""
    groups, rank = matrices.shape[:2]
    return lambda factor: (factor.reshape(groups, -1, rank) @ matrices).reshape(-1, rank)


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")
