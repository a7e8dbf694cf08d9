"""Choosing a reader by what a file holds, whatever it is called."""

import os
import stat
from collections.abc import Sequence
from pathlib import Path

from seisrecon.errors import InputError
from seisrecon.formats.base import Reader
from seisrecon.formats.grid_reader import GridReader
from seisrecon.formats.headers.words import WordMap
from seisrecon.formats.npy import open_npy
from seisrecon.formats.parts import Part
from seisrecon.formats.raw import opened
from seisrecon.formats.segy.part import SegyPart
from seisrecon.formats.trace_reader import TraceReader
from seisrecon.settings.base import flag
from seisrecon.settings.reading import ReadOptions

HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
FOREIGN = {
    b"MATLAB 5.0": "a MATLAB file older than v7.3. Save it again with -v7.3",
    b"PK\x03\x04": "a zip or .npz archive. Unpack it, or save one array with numpy.save",
    b"\x1f\x8b\x08": "compressed with gzip. Unpack it first",
    b"version https://git-lfs": "a Git LFS pointer. Fetch the data with git lfs pull",
}
FORMAT_CHECKS = 8  # of many files, this many have their samples compared with the format code
LONGEST_USUAL_INTERVAL = 0.1


def open_reader(paths: Sequence[Path], options: ReadOptions, words: Sequence[str] = ()) -> Reader:
    """Open files as one sequence of traces; `words` are extra header words for the table."""
    if not paths:
        raise InputError("No input file was given.")
    word_map = WordMap(options, words)
    parts: list[Part] = []
    reader: Reader | None = None
    for index, path in enumerate(paths):
        found = _open(Path(path), options, word_map)
        if isinstance(found, Part):
            if isinstance(found, SegyPart) and index % (len(paths) // FORMAT_CHECKS + 1) == 0:
                found.check_format()
            parts.append(found)
        elif len(paths) == 1:
            reader = found
        else:
            found.close()
            raise InputError(
                f"{path}: a gridded file must be the only input. Join the arrays, or convert "
                "each file to SEG-Y."
            )
    reader = reader or TraceReader(parts, options, word_map)
    idle = [
        flag(name)
        for name in ReadOptions.model_fields
        if getattr(options, name) not in (None, False, ()) and not _applies(name, reader)
    ]
    if idle:
        reader.notes.append(f"{paths[0]}: this kind of file has no use for {', '.join(idle)}.")
    if (reader.sampling.dt or 0) > LONGEST_USUAL_INTERVAL:
        reader.notes.append(
            f"{paths[0]}: the sample interval is {reader.sampling.dt:g} seconds. If milliseconds "
            "were meant, give --dt in seconds."
        )
    return reader


def _applies(option: str, reader: Reader) -> bool:
    if option in ("dt", "delay"):
        return not reader.sampling.is_slice
    return (option in ("axes", "dataset")) == (reader.grid is not None)


def _open(path: Path, options: ReadOptions, words: WordMap) -> Part | GridReader:
    try:
        status = path.stat()
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", error)
        raise InputError(f"{path}: cannot be read: {cause}.") from error
    if stat.S_ISDIR(status.st_mode):
        raise InputError(f"{path}: is a folder. Name the files in it, such as {path}/*.sgy.")
    if not stat.S_ISREG(status.st_mode):
        raise InputError(f"{path}: is a pipe or a device. Save the data to a file first.")
    if not status.st_size:
        raise InputError(f"{path}: the file is empty.")
    if options.input_format:
        return SegyPart(path, options, words)
    with opened(path) as descriptor:
        head = os.pread(descriptor, 32, 0)
        # HDF5 may start after a user block of 512 bytes times a power of two.
        offsets = [0, *(512 << power for power in range(8))]
        is_hdf5 = any(os.pread(descriptor, 8, offset) == HDF5_SIGNATURE for offset in offsets)
    if is_hdf5:
        from seisrecon.formats.hdf5.part import open_hdf5

        return open_hdf5(path, options)
    if head.startswith(b"\x93NUMPY"):
        return open_npy(path, options)
    for signature, description in FOREIGN.items():
        if head.startswith(signature):
            raise InputError(f"{path}: the file is {description}.")
    return SegyPart(path, options, words)
