"""The recorded part of a matrix, as the solver sees it: chunks that fit in the cache."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from seisrecon.blas import blas_threads
from seisrecon.optim.balls import Array, Ball, energy
from seisrecon.optim.lowrank.threads import shared_out

T = TypeVar("T")
Operator = Callable[[Array], Array]
Factors = tuple[Array, Array]  # the model is left @ right.T, which makes the two sides alike
Target = Callable[[int], Array]  # W = b + z on one chunk
Known = dict[int, tuple[Array, Array]]  # residual and model, by chunk
Scales = Callable[[int], Array | float]  # a number for each entry of a chunk
InParts = Callable[[Callable[..., Any], int], list[Any]]  # as `Samples.in_parts`

CHUNK = 1 << 16  # entries; a chunk and its residual stay in the second-level cache
THREADED_FROM = 1 << 20  # entries; below this, threads cost more than they save
WAVE = 256  # chunks whose results are held at a time
PART = 2560  # rows of a factor; not set by the threads, so that they cannot change the result


@dataclass(frozen=True)
class Large:
    """What is kept of a residual when only its largest entries can be freed."""

    places: Array  # sorted
    model: Array
    moduli: Array  # of the residual
    ratios: Array  # those over their scales; −1 at a dead entry that is to be imputed
    rest: float  # the energy of the other entries

    def only(self, kept: Array | slice, rest: float) -> "Large":
        """These entries, with `rest` added to the energy of the others."""
        columns = self.places[kept], self.model[kept], self.moduli[kept], self.ratios[kept]
        return Large(*columns, self.rest + rest)

    @classmethod
    def room(cls, count: int) -> "Large":
        places, model = np.empty(count, np.int64), np.empty(count, np.complex64)
        return cls(places, model, np.empty(count, np.float32), np.empty(count, np.float32), 0.0)

    @classmethod
    def joined(cls, parts: list["Large"]) -> "Large":
        columns = zip(*((p.places, p.model, p.moduli, p.ratios) for p in parts), strict=True)
        places, model, moduli, ratios = map(np.concatenate, columns)
        return cls(places, model, moduli, ratios, sum(part.rest for part in parts))


class Samples(ABC):
    """Side 0 is the rows and their factor L; side 1 is the columns and R.

    Chunks hold the data times its gain. `starts[i] + j` is where entry j of the flattened chunk i
    lies in the flattened array that the samples were made from.
    """

    shape: tuple[int, int]
    starts: list[int]
    count: int  # of recorded entries
    imputes = False  # whether `dead` entries must be filled from the model
    is_masked = False  # whether `grams` are only near those of the recorded entries
    gain: Scales  # what the values were multiplied by
    threads = 1

    @abstractmethod
    def data(self, chunk: int) -> Array:
        """The recorded values, zero elsewhere. The caller must not change them."""

    def writable(self, chunk: int) -> Array:
        """The same, flat, for the caller to keep."""
        return self.data(chunk).flatten()

    def dead(self, chunk: int) -> Array | None:
        """The flat indices in the chunk that were not recorded, if there are any."""
        return None

    @abstractmethod
    def models(self, factors: Factors) -> Target:
        """LRᵀ on any chunk, as a new array in the shape of its data."""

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
        return self.by_group(grams if shared is None else grams + shared)

    def by_group(self, matrices: Array) -> Operator:
        """Multiply each equal group of a factor's rows by its own matrix."""

        def multiply(factor: Array) -> Array:
            groups = factor.reshape(len(matrices), -1, factor.shape[1])
            out = np.empty(groups.shape, np.complex64)
            self.in_parts(lambda i: np.matmul(groups[i], matrices[i], out=out[i]), len(out))
            return out.reshape(factor.shape)

        return multiply

    def holding_cores(self) -> AbstractContextManager[object]:
        """Keep BLAS to one thread if `each` has its own. Its idle ones spin, and slow ours."""
        return blas_threads(1) if self._is_threaded else nullcontext()

    @property
    def _is_threaded(self) -> bool:
        return self.threads > 1 and self.count >= THREADED_FROM

    def each(self, work: Callable[[int], T], count: int | None = None) -> Iterator[T]:
        """The results of `work` on every chunk, or on `count` numbers, always in order."""
        chunks = range(len(self.starts) if count is None else count)
        if not self._is_threaded:
            yield from map(work, chunks)
            return
        with self.holding_cores():
            for first in chunks[::WAVE]:
                yield from shared_out(work, chunks[first : first + WAVE], self.threads)

    def in_parts(self, work: Callable[[slice], T], count: int) -> list[T]:
        """The results of `work` on slices of range(`count`), for work that is alike in each."""
        if self.count < THREADED_FROM:
            return at_once(work, count)
        step = -(-count // (max(self.shape) // PART + 1))
        return list(self.each(lambda i: work(slice(i * step, (i + 1) * step)), -(-count // step)))

    def residuals(self, factors: Factors | None) -> Callable[[int], tuple[Array, Array]]:
        """By chunk: flat model − data, zero where nothing was recorded; and the model."""
        models = self.models(factors) if factors else lambda i: np.zeros_like(self.data(i))

        def residual(chunk: int) -> tuple[Array, Array]:
            model = models(chunk)
            difference = (model - self.data(chunk)).ravel()
            if (dead := self.dead(chunk)) is not None:
                difference[dead] = 0
            return difference, model

        return residual

    def large(
        self, factors: Factors | None, scales: Scales, floor: float, known: Known | None = None
    ) -> Large:
        """The entries whose residual is above `floor` times their scale, and those to impute.

        It uses up any chunks of `residuals` that are already `known`.
        """
        residuals = self.residuals(factors)

        def search(chunk: int) -> Large:
            residual, model = known.pop(chunk) if known and chunk in known else residuals(chunk)
            index, moduli, ratios = np.zeros(0, np.int64), residual[:0].real, residual[:0].real
            if floor < np.inf or self.imputes:
                moduli = np.abs(residual)
                ratios = (moduli.reshape(model.shape) / scales(chunk)).ravel()
                chosen = ratios > floor
                if self.imputes and (dead := self.dead(chunk)) is not None:
                    chosen[dead], ratios[dead] = True, -1
                index = np.flatnonzero(chosen)
                residual[index] = 0
            places = index + self.starts[chunk]
            return Large(places, model.take(index), moduli[index], ratios[index], energy(residual))

        return Large.joined(list(self.each(search)))

    def stored_residuals(self, factors: Factors | None) -> tuple[list[Array], float]:
        """The flat residual of each chunk without the gain, and the energy of them all.

        A dead entry holds what W is there: the model if it is imputed, or else zero.
        """
        residuals = self.residuals(factors)

        def measure(chunk: int) -> tuple[Array, float]:
            residual, model = residuals(chunk)
            size = energy(scaled(residual, 1 / self.gain(chunk)))
            if self.imputes and (dead := self.dead(chunk)) is not None:
                residual[dead] = model.take(dead)
            return residual, size

        stored, sizes = zip(*self.each(measure), strict=True)
        return list(stored), sum(sizes)

    def moduli(self, stored: list[Array], chunk: int) -> Array:
        """Of a stored residual; zero where nothing was recorded."""
        moduli = np.abs(stored[chunk])
        if self.imputes and (dead := self.dead(chunk)) is not None:
            moduli[dead] = 0
        return moduli

    def excess(self, stored: list[Array], level: float) -> tuple[float, int]:
        """Σ max(|r| − level, 0) over stored residuals, and how many of its terms are not zero."""

        def above(chunk: int) -> tuple[Any, Any]:
            excess = self.moduli(stored, chunk)
            excess -= level
            return np.maximum(excess, 0, out=excess).sum(), np.count_nonzero(excess > 0)

        total, count = np.sum(list(self.each(above)), axis=0, dtype=float)
        return float(total), int(count)

    def project(self, stored: list[Array], ball: Ball, level: float) -> float:
        """Overwrite stored residuals with W, and return ‖W − LRᵀ‖²."""

        def overwrite(chunk: int) -> float:
            residual, gain = stored[chunk], self.gain(chunk)
            dead = self.dead(chunk) if self.imputes else None
            if dead is not None:
                filling, residual[dead] = residual[dead], 0
            z = ball.apply(residual, level)
            residual -= z
            misfit = energy(scaled(residual, gain))
            np.add(scaled(z, gain), self.data(chunk).ravel(), out=residual)
            if dead is not None:
                residual[dead] = filling
            return misfit

        return sum(self.each(overwrite))


def at_once(work: Callable[[slice], T], count: int) -> list[T]:
    """`Samples.in_parts`, in one part."""
    return [work(slice(0, count))]


def scaled(values: Array, scale: Array | float) -> Array:
    """Multiply in place, sparing the pass when there is no gain."""
    if isinstance(scale, np.ndarray):
        values *= scale.ravel()
    elif scale != 1:
        values *= scale
    return values
