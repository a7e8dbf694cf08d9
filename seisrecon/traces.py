"""What the layers say to each other about traces."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Arrays = dict[str, Array]


class Piece(NamedTuple):
    """What a task returns, and the work folder keeps."""

    facts: dict[str, Any]  # as JSON
    arrays: Arrays


def prefixed(prefix: str, arrays: Mapping[str, Array]) -> Arrays:
    return {f"{prefix}/{name}": np.asarray(array) for name, array in arrays.items()}


def under(prefix: str, arrays: Mapping[str, Array]) -> Arrays:
    """The inverse of `prefixed`."""
    names = (name.partition("/") for name in arrays)
    return {rest: arrays[f"{first}/{rest}"] for first, _, rest in names if first == prefix and rest}


def trace_energies(values: Array) -> Array:
    """Each row's sum of squares, in double precision, without a copy of the rows."""
    parts = (values.real, values.imag) if np.iscomplexobj(values) else (values,)
    return np.asarray(sum(np.einsum("ij,ij->i", part, part, dtype=float) for part in parts))


class Status(IntEnum):
    LIVE = 0
    DEAD = 1  # flagged in its header, all zero, or not finite
    AUXILIARY = 2  # a sweep, a time break, or another component than the chosen one


@dataclass(frozen=True)
class Sampling:
    """The time axis. One frequency slice has a single complex sample and no interval."""

    count: int
    dt: float | None  # seconds; None where the file gives none
    delay: float = 0.0  # seconds
    is_slice: bool = False


@dataclass(frozen=True)
class Traces:
    """Traces at their true positions."""

    positions: Array  # (n, 4) float64: source x and y, receiver x and y, in one unit of length
    values: Array  # (n, samples) float32, or (n, 1) complex64 for a frequency slice
    sampling: Sampling
    unknown: Array | None = None  # like values, bool: muted samples, and the guesses at spikes
    # (n,) A recorded trace's id is its row in the input. New traces are numbered on from there.
    ids: Array = field(default_factory=lambda: np.zeros(0, np.int64))
    headers: Array | None = None  # (n, 240) uint8, of traces that are about to be written


@dataclass(frozen=True)
class TraceTable:
    """The header values that place traces, a row for each. Scalars are already applied."""

    source: Array  # (n, 2) float64
    receiver: Array  # (n, 2) float64
    midpoint: Array  # (n, 2) float64, the CDP coordinates; zero where absent
    status: Array  # (n,) uint8 of Status
    # "offset", "channel", "record", "cdp", "inline", "crossline", and those named by --bin-by.
    words: dict[str, Array]
    units: Literal["metres", "feet", "degrees"] = "metres"
    resolution: float = 0.0  # the coarsest step that the coordinate words can hold
    # Raw words, by their SU names, that can tell what the others cannot: depths, the fold of a
    # stack, and line numbers in older places. Those that are zero throughout are left out.
    clues: dict[str, Array] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.status)


@dataclass(frozen=True)
class Positions:
    """Where grid cells lie, in the units of the table that the grid was fitted to.

    A field is None where the input had nothing to derive it from.
    """

    source: Array | None = None  # (n, 2) float64
    receiver: Array | None = None
    midpoint: Array | None = None
    words: dict[str, Array] = field(default_factory=dict)  # named as in TraceTable
