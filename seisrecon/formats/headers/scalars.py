"""Writing words that share a scalar, so that a file has no more scalars than its input."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from seisrecon.formats.headers.coordinates import SCALARS
from seisrecon.formats.headers.word_bytes import Word
from seisrecon.formats.headers.words import scaled
from seisrecon.traces import Array


def step_of(scalar: int) -> float:
    return float(scaled(np.ones(1), np.array(scalar))[0])


def better_scalar(
    scalars: Array, held: Iterable[Array], wanted: Iterable[Array], tolerance: float
) -> int | None:
    """One scalar for the file; None if the input's `scalars` serve.

    All of `held` must fit in four bytes. `wanted` is rounded by at most `tolerance` if they allow.
    """
    largest = max((float(np.nanmax(np.abs(values), initial=0)) for values in held), default=0)
    wanted = list(wanted)

    def fits(scalar: int) -> bool:
        return largest / step_of(scalar) < np.iinfo(np.int32).max

    def serves(scalar: int) -> bool:
        step = step_of(scalar)
        misses = (np.abs(values - step * np.rint(values / step)) for values in wanted)
        return fits(scalar) and not any((miss > tolerance).any() for miss in misses)

    present = np.unique(scalars).tolist()
    if all(map(serves, present)):
        return None
    finest = min(map(step_of, present))
    possible = [scalar for scalar in SCALARS if fits(scalar)] or [SCALARS[0]]
    best = next((s for s in possible if step_of(s) <= finest and serves(s)), possible[-1])
    return None if {step_of(scalar) for scalar in present} == {step_of(best)} else best


@dataclass(frozen=True)
class ScaledWords:
    """`uniform` replaces every header's scalar. `assumed` is the user's word for what it is."""

    scalar: Word
    words: tuple[Word, ...]
    uniform: int | None = None
    assumed: int | None = None

    def put(self, headers: Array, values: Mapping[Word, Array]) -> None:
        """Write these values, and keep the size of the others. A NaN leaves the header's own."""
        if not values and self.uniform is None:
            return
        old = self.scalar.get(headers) if self.assumed is None else np.array(self.assumed)
        new = old if self.uniform is None else np.array(self.uniform)
        for word in values if self.uniform is None else {*self.words, *values}:
            own = scaled(word.get(headers), old)
            given = values.get(word, own)
            word.put(headers, scaled(np.where(np.isnan(given), own, given), -new))
        self.scalar.put(headers, new)
