"""Text files in the encodings that editors and spreadsheets save."""

import os
from pathlib import Path

import numpy as np

from seisrecon.errors import InputError
from seisrecon.formats.catalogue import NAVIGATION, is_navigation
from seisrecon.formats.raw import BLOCK_BYTES, opened
from seisrecon.settings.encodings import wide_encoding

MOST_BYTES = 500_000_000  # about ten million rows; reading takes several times the file's size
HEAD_BYTES = 1 << 18  # enough to get past the longest block of SPS header records
WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def _bytes(path: Path, whole: bool) -> bytes:
    try:
        size = path.stat().st_size
        if not path.is_file():
            raise InputError(f"{path}: is a folder, a pipe or a device. Name a file.")
        if whole and size > MOST_BYTES:
            raise InputError(
                f"{path}: has {size / 1e6:,.0f} MB, and a text file may have "
                f"{MOST_BYTES / 1e6:,.0f}. Split it, or drop the columns that are not needed."
            )
        with path.open("rb") as file:
            raw = file.read(size if whole else HEAD_BYTES)
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read: {getattr(error, 'strerror', error)}.") from error
    if not raw:
        raise InputError(f"{path}: the file is empty.")
    if raw.startswith(WORKBOOKS):
        raise InputError(f"{path}: is a workbook or an archive. Save the table as CSV.")
    if is_navigation(raw[:HEAD_BYTES]):
        raise InputError(f"{path}: the file is {NAVIGATION}.")
    return raw


def _decoded(raw: bytes) -> str | None:
    wide = wide_encoding(raw)
    try:
        text = raw.decode(wide or "utf-8", "replace" if wide else "strict")
    except UnicodeDecodeError:
        text = raw.decode("cp1252", "replace")
    text = text.replace("\ufeff", "").rstrip("\x1a")  # the second ends a DOS file
    return None if "\0" in text else text.replace("\r\n", "\n").replace("\r", "\n")


def first_lines(path: Path) -> list[str] | None:
    """The lines at the start of a file; None if it is not text."""
    text = _decoded(_bytes(path, whole=False))
    return None if text is None else text.split("\n")


def count_lines(path: Path) -> int:
    """Without holding the file."""
    with opened(path) as descriptor:
        counts = np.zeros(2, int)
        while block := os.read(descriptor, BLOCK_BYTES):
            counts += block.count(b"\n"), block.count(b"\r")
    return int(counts.max())


def read_lines(path: Path) -> list[str]:
    if (text := _decoded(_bytes(path, whole=True))) is None:
        raise InputError(f"{path}: is not a text file, or is damaged. Save the table as CSV.")
    return text.split("\n")
