"""Positioned reads and writes, and the index arithmetic that keeps them few and bounded."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from seisrecon.errors import InputError
from seisrecon.traces import Array

# Small enough to stay in the processor's cache between a read and its byte swap.
CACHE_BYTES = 1 << 19
# What a streaming step holds at once.
BLOCK_BYTES = 1 << 23


@contextmanager
def opened(path: Path) -> Iterator[int]:
    """A descriptor for the length of one call, so that any number of files can be read."""
    try:
        descriptor = os.open(path, os.O_RDONLY)
        try:
            yield descriptor
        finally:
            os.close(descriptor)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror or error}.") from error


def stamp(path: Path) -> object:
    """A value that changes when the file does, for the key of a cache."""
    try:
        status = path.stat()
    except (OSError, ValueError):
        return None  # reading it will say why
    return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns


def read_into(descriptor: int, target: Array, offset: int) -> None:
    """Fill a contiguous array from this offset."""
    done = os.preadv(descriptor, [target.data], offset)
    while done < target.nbytes:
        rest = target.reshape(-1).view(np.uint8)[done:]
        if not (more := os.preadv(descriptor, [rest.data], offset + done)):
            raise OSError("it has become shorter since it was opened")
        done += more


def write_from(descriptor: int, source: Array, offset: int) -> None:
    rest = np.ascontiguousarray(source).reshape(-1).view(np.uint8)
    while rest.size:
        done = os.pwrite(descriptor, rest.data, offset)
        rest, offset = rest[done:], offset + done


def as_indices(traces: Array | slice, count: int) -> Array:
    if isinstance(traces, slice):
        return np.arange(*traces.indices(count))
    indices = np.asarray(traces)
    if indices.dtype == bool:
        indices = np.flatnonzero(indices)
    if indices.size and not 0 <= indices.min() <= indices.max() < count:
        raise IndexError(f"trace numbers must lie between 0 and {count - 1}")
    return indices.astype(np.int64, copy=False).reshape(-1)


def sorting(indices: Array) -> Array | None:
    """The order that sorts the indices; None if they are sorted."""
    return np.argsort(indices, kind="stable") if (indices[1:] < indices[:-1]).any() else None


def pieces(breaks: Array) -> Iterator[tuple[int, int]]:
    """Cut range(len(breaks) + 1) after every true element.

    >>> list(pieces(np.diff([4, 5, 6, 9]) != 1))
    [(0, 3), (3, 4)]
    """
    edges = (np.flatnonzero(breaks) + 1).tolist()
    return zip([0, *edges], [*edges, len(breaks) + 1], strict=True)


def blocks(count: int, item_bytes: int, budget: int = BLOCK_BYTES) -> Iterator[slice]:
    step = max(1, budget // item_bytes)
    return (slice(start, min(start + step, count)) for start in range(0, count, step))
