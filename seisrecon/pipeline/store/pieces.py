"""The files of a work folder: JSON and arrays under one checksum, renamed into place when whole.

    MAGIC | header length, 8 bytes little-endian | JSON header | arrays | CRC-32, little-endian

The header and each array are padded to ALIGNMENT, so that arrays can be mapped.
"""

import errno
import json
import math
import mmap
import uuid
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path
from typing import Any

import numpy as np

from seisrecon.errors import SeisreconError
from seisrecon.traces import Array, Piece

MAGIC = b"seisrecon piece\n"
ALIGNMENT = 64
PARTIAL = ".partial"
CHUNK_BYTES = 1 << 22


class DamagedPiece(SeisreconError):
    """A piece is absent, cut short, corrupt, or from another job."""


class CannotWrite(SeisreconError):
    """The work folder takes no more, which is no fault of the task that found it so."""


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn a failure of the file system into CannotWrite."""
    try:
        yield
    except OSError as error:
        is_full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        raise CannotWrite(
            f"{path} cannot be written: {error.strerror or error}. "
            + ("The disk or quota is full: free some" if is_full else "Put that right")
            + " and run the command again, or put the work folder elsewhere."
        ) from None


class PieceWriter:
    """Takes the arrays' bytes in order. It holds no file open, so thousands can run at once."""

    def __init__(
        self, path: Path, stamp: str, facts: Mapping[str, Any], layout: Mapping[str, Any]
    ) -> None:
        """`layout` gives each array's (dtype, shape)."""
        self.path = path
        self.partial = path.with_name(f"{path.name}.{uuid.uuid4().hex[:12]}{PARTIAL}")
        self.checksum = self.length = 0
        arrays = {name: [np.dtype(kind).str, shape] for name, (kind, shape) in layout.items()}
        header = {"stamp": f"{stamp}/{path.name}", "facts": facts, "arrays": arrays}
        text = json.dumps(header, default=lambda number: number.item()).encode()
        self.head = MAGIC + len(text).to_bytes(8, "little") + text

    def append(self, values: Array, *, ends_array: bool = False) -> None:
        body = np.ascontiguousarray(values).reshape(-1).view(np.uint8).data
        head = b"" if self.length else self.head + bytes(-len(self.head) % ALIGNMENT)
        self.length += len(head) + len(body)
        padding = bytes(-self.length % ALIGNMENT * ends_array)
        self.length += len(padding)
        with writing(self.path), self.partial.open("ab") as file:
            for part in (head, body, padding):
                self.checksum = zlib.crc32(part, self.checksum)
                file.write(part)

    def commit(self) -> None:
        self.append(np.zeros(0), ends_array=True)
        with writing(self.path):
            with self.partial.open("ab") as file:
                file.write(self.checksum.to_bytes(4, "little"))
            # Another process may have swept our file away, having seen this piece finished.
            with suppress(FileNotFoundError) if self.path.exists() else nullcontext():
                if self.partial.stat().st_size == self.length + 4 or not self.path.exists():
                    self.partial.replace(self.path)

    def discard(self) -> None:
        with suppress(OSError):
            self.partial.unlink()


def write_piece(
    path: Path, stamp: str, facts: Mapping[str, Any], arrays: Mapping[str, Array]
) -> None:
    layout = {name: (array.dtype, array.shape) for name, array in arrays.items()}
    writer = PieceWriter(path, stamp, facts, layout)
    try:
        for array in arrays.values():
            writer.append(array, ends_array=True)
        writer.commit()
    finally:
        writer.discard()


def read_piece(path: Path, stamp: str, *, verify: bool = True) -> Piece:
    """The arrays are read-only maps of the file, which take memory only where they are touched."""
    try:
        with path.open("rb") as file:
            content = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
            if verify:
                checksum = 0
                for left in range(len(content) - 4, 0, -CHUNK_BYTES):
                    checksum = zlib.crc32(file.read(min(left, CHUNK_BYTES)), checksum)
                if checksum.to_bytes(4, "little") != file.read(4):
                    raise ValueError("its checksum is wrong")
        start = len(MAGIC) + 8
        end = start + int.from_bytes(content[len(MAGIC) : start], "little")
        header = json.loads(content[start:end])
        if header["stamp"] != f"{stamp}/{path.name}":
            raise ValueError("it belongs to another job")
        arrays = {}
        for name, (kind, shape) in header["arrays"].items():
            start = end + -end % ALIGNMENT
            arrays[name] = np.frombuffer(content, kind, math.prod(shape), start).reshape(shape)
            end = start + arrays[name].nbytes
    except (FileNotFoundError, ValueError, KeyError) as error:
        raise DamagedPiece(f"{path} cannot be used: {error}; run the command again") from None
    return Piece(header["facts"], arrays)


def is_whole(path: Path, stamp: str, *, verify: bool = True) -> bool:
    try:
        read_piece(path, stamp, verify=verify)
    except DamagedPiece:
        return False
    return True
