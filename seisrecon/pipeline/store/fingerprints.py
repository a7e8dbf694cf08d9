"""Knowing a file again, wherever it has moved, and noticing when it has been rewritten."""

import os
import zlib
from pathlib import Path
from typing import Any

from seisrecon.pipeline.store.pieces import CHUNK_BYTES

Fingerprint = dict[str, Any]  # as JSON

# A quick look at a large file reads this many stretches, spread evenly through it.
STRETCHES, STRETCH_BYTES = 256, 1 << 16


def fingerprint(file: Path, folder: Path, *, quick: bool) -> Fingerprint:
    """A quick one does not read a large file through, and so holds only while its date does."""
    place, size = place_of(file, folder), file.stat().st_size
    is_sampled = quick and size > STRETCHES * STRETCH_BYTES
    return place | {"size": size, "content": _sample(file) if is_sampled else _checksum(file)}


def place_of(file: Path, folder: Path) -> Fingerprint:
    return {"relative": os.path.relpath(file.resolve(), folder.resolve()), **_state(file)}


def places(known: Fingerprint, folder: Path) -> tuple[Path, Path]:
    """Where the file was, and where it is if it has moved along with the folder."""
    return Path(known["path"]), folder / known["relative"]


def matches(file: Path, known: Fingerprint) -> bool:
    """The content is read only if the file system says that something has happened to the file."""
    if not file.is_file() or file.stat().st_size != known["size"]:
        return False
    # Version 1 of a work folder has only the path and the date.
    if all(known.get(key, value) == value for key, value in _state(file).items()):
        return True
    is_sampled = known["content"].startswith("sample")
    return bool(known["content"] == (_sample(file) if is_sampled else _checksum(file)))


def _state(file: Path) -> Fingerprint:
    """A program can put back a file's date, as cp -p does, but not the time of its last change."""
    status = file.stat()
    return {
        "path": str(file.resolve()),
        "modified": status.st_mtime_ns,
        "changed": status.st_ctime_ns,
        "inode": status.st_ino,
    }


def _checksum(path: Path) -> str:
    checksum = 0
    with path.open("rb") as file:
        while chunk := file.read(CHUNK_BYTES):
            checksum = zlib.crc32(chunk, checksum)
    return f"crc32 {checksum:08x}"


def _sample(path: Path) -> str:
    checksum, status = 0, path.stat()
    with path.open("rb") as file:
        for stretch in range(STRETCHES):
            file.seek(stretch * (status.st_size - STRETCH_BYTES) // (STRETCHES - 1))
            checksum = zlib.crc32(file.read(STRETCH_BYTES), checksum)
    return f"sample {checksum:08x} at {status.st_mtime_ns}"
