"""A typed word in rows of big-endian bytes, which count from 1."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from seisrecon.errors import InputError
from seisrecon.formats.segy.samples import from_ibm, to_ibm
from seisrecon.traces import Array

TYPES = {
    "int16": "i2", "uint16": "u2", "int32": "i4", "uint32": "u4", "int64": "i8",
    "float32": "f4", "ieee": "f4", "float64": "f8", "ibm": "u4",
}  # fmt: skip


@dataclass(frozen=True)
class Word:
    byte: int
    type: str = "int32"

    @cached_property
    def size(self) -> int:
        return int(TYPES[self.type][1])

    @cached_property
    def span(self) -> slice:
        return slice(self.byte - 1, self.byte - 1 + self.size)

    @property
    def is_float(self) -> bool:
        return "int" not in self.type

    def overlaps(self, other: "Word") -> bool:
        return self.span.start < other.span.stop and other.span.start < self.span.stop

    def get(self, headers: Array, order: str = ">") -> Array:
        """The word's values as int64 or float64."""
        values = headers[:, self.span].view(order + TYPES[self.type])[:, 0]
        if not self.is_float:
            return values.astype(np.int64)
        with np.errstate(invalid="ignore"):
            return (from_ibm(values) if self.type == "ibm" else values).astype(np.float64)

    def holds(self, values: Array) -> Array:
        if self.is_float:
            return np.isfinite(values)
        limits = np.iinfo(self.type)
        return (np.rint(values) >= limits.min) & (np.rint(values) <= limits.max)

    def put(self, headers: Array, values: Array | float, rows: Array | slice = slice(None)) -> None:
        array = np.atleast_1d(values)
        if not (fits := self.holds(array)).all():
            raise InputError(
                f"The value {array[~fits][0]:g} does not fit the {self.type} header word at byte "
                f"{self.byte}. Write HDF5 instead."
            )
        if self.type == "ibm":
            array = to_ibm(array)
        elif not self.is_float and array.dtype.kind == "f":
            array = np.rint(array)
        headers[:, self.span].view(">" + TYPES[self.type])[rows, 0] = array


def word_run(first: int, stop: int, type: str) -> list[Word]:
    return [Word(byte, type) for byte in range(first, stop, Word(first, type).size)]


def byte_swap(words: Iterable[Word], chosen: Iterable[Word] = (), size: int = 240) -> Array:
    """The permutation that reverses each word's bytes. Chosen words replace those they overlap."""
    chosen = set(chosen)
    order = np.arange(size)
    for word in [*(w for w in words if not any(map(w.overlaps, chosen))), *chosen]:
        order[word.span] = np.arange(size)[word.span][::-1]
    return order
