"""The interface that every file format stands behind."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

from seisrecon.geometry.grid import Grid
from seisrecon.geometry.placement import WorldMap
from seisrecon.traces import Array, Sampling, TraceTable


@dataclass(frozen=True)
class FileHeader:
    """What a writer carries over from the input."""

    text: str = ""
    binary: bytes = b""  # 400 big-endian bytes, or empty
    extended_text: tuple[str, ...] = ()
    stored_axes: tuple[str, ...] = ()  # a gridded file's axes in its own order, with "t"
    attributes: dict[str, Any] = field(default_factory=dict)  # such as a slice's frequency


@dataclass(frozen=True)
class InputFile:
    path: Path
    traces: range  # in the whole sequence
    duration: float  # seconds after which its records are only padding; infinite if never


class Reader(ABC):
    """One or several files as a sequence of traces. Use it as a context manager."""

    paths: tuple[Path, ...]
    count: int  # all traces; for a gridded file, all cells
    sampling: Sampling
    # Set when the file is itself a grid. Trace i is then cell i, whatever the file's axis order.
    grid: Grid | None
    world: WorldMap | None = None  # where that grid lies on the map, if the file says
    working_bytes = 0  # the memory that any read takes beside its result, such as a whole chunk
    file_header: FileHeader
    description: dict[str, Any]  # the format as detected, for people and JSON
    notes: list[str]  # warnings for the user

    @abstractmethod
    def read(self, traces: Array | slice) -> Array:
        """A new (n, samples) float32 or complex64 array. A masked trace reads as zeros."""

    @abstractmethod
    def table(self) -> TraceTable | None:
        """Positions, and the status that the headers give; None without trace headers."""

    @abstractmethod
    def headers(self, traces: Array | slice) -> Array | None:
        """(n, 240) uint8, big-endian; None without trace headers."""

    def files(self) -> list[InputFile]:
        return [InputFile(self.paths[0], range(self.count), float("inf"))]

    def stored_ensembles(self) -> Array | None:
        """For a gridded file, the sorted ensembles that may hold data; None means all."""
        return None

    @abstractmethod
    def close(self) -> None: ...

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


@dataclass(frozen=True)
class FileLayout:
    """What a writer must know before the first trace."""

    count: int
    sampling: Sampling
    grid: Grid | None  # given when the traces will be this grid's cells, in order
    file_header: FileHeader = field(default_factory=FileHeader)
    history: tuple[str, ...] = ()  # lines of processing history
    settings: str = ""  # JSON
    world: WorldMap | None = None  # where the grid lies on the map
    has_quality: bool = False  # whether `Writer.write` will be given each trace's quality


class Writer(ABC):
    """Takes traces in order. The file gets its name only on a clean exit with all of them."""

    needs_headers: bool  # whether `write` uses trace headers

    @abstractmethod
    def write(
        self, traces: Array, headers: Array | None, recorded: Array, quality: Array | None = None
    ) -> None:
        """Append (n, samples) traces, whole ensembles on a grid; `recorded` is (n,) bool.

        `quality` is (n,) float32: the estimated SNR in dB of new traces, and NaN for the others.
        """

    @abstractmethod
    def reopened(self) -> Reader:
        """The finished file."""

    def rows(self, written: Array) -> Array:
        """Where the traces lie in the finished file, from their places in the order of writing."""
        return written

    @abstractmethod
    def __enter__(self) -> Self: ...

    @abstractmethod
    def __exit__(self, *exception: object) -> None: ...
