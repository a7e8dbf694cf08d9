"""Choosing a reader by what a file holds, whatever it is called."""

import os
import stat
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from seisrecon.errors import InputError
from seisrecon.formats.base import Reader
from seisrecon.formats.catalogue import FORMATS, ZARR_FILES, Format, load
from seisrecon.formats.grid_reader import GridReader
from seisrecon.formats.headers.words import WordMap
from seisrecon.formats.parts import Part
from seisrecon.formats.raw import opened
from seisrecon.formats.segy.part import SegyPart
from seisrecon.formats.signatures import HEAD_BYTES
from seisrecon.formats.time_range import kept_times
from seisrecon.formats.trace_reader import TraceReader
from seisrecon.settings.base import flag
from seisrecon.settings.reading import ReadOptions

FORMAT_CHECKS = 8  # of many files, this many have their samples compared with the format code
LONGEST_USUAL_INTERVAL = 0.1  # seconds; a longer one was probably typed in milliseconds


def open_reader(paths: Sequence[Path], options: ReadOptions, words: Sequence[str] = ()) -> Reader:
    """Open files as one sequence of traces; `words` are extra header words for the table."""
    if not paths:
        raise InputError("No input file was given.")
    word_map = WordMap(options, words)
    parts: list[Part] = []
    reader: Reader | None = None
    kinds: list[Format] = []
    for index, path in enumerate(paths):
        kind, found = _open(Path(path), options, word_map)
        kinds.append(kind)
        if isinstance(found, Part):
            if isinstance(found, SegyPart) and index % (len(paths) // FORMAT_CHECKS + 1) == 0:
                found.check_format()
            parts.append(found)
        elif len(paths) == 1:
            reader = _cut(found, options)
        else:
            found.close()
            raise InputError(
                f"{path}: a gridded file must be the only input. Join the arrays, or convert "
                "each file to SEG-Y."
            )
    if reader is None:
        for kind in {kind for kind in kinds if kind.survey}:
            load(kind.survey)([part for part, of in zip(parts, kinds, strict=True) if of == kind])
        reader = TraceReader(parts, options, word_map)
    idle = [
        flag(name)
        for name in ReadOptions.model_fields
        if getattr(options, name) not in (None, False, ()) and not _applies(name, reader, kinds)
    ]
    if twice := [
        path for path, count in Counter(map(os.path.realpath, paths)).items() if count > 1
    ]:
        reader.notes.append(f"{twice[0]}: is named more than once, so its traces are repeated.")
    if idle:
        reader.notes.append(f"{paths[0]}: this kind of file has no use for {', '.join(idle)}.")
    if (reader.sampling.dt or 0) > LONGEST_USUAL_INTERVAL:
        reader.notes.append(
            f"{paths[0]}: the sample interval is {reader.sampling.dt:g} seconds. If milliseconds "
            "were meant, give --dt in seconds."
        )
    return reader


def sample_files(paths: Sequence[Path]) -> list[Path]:
    """The other files in which these keep their samples. Only a lone grid can have one."""
    if len(paths) == 1:
        with suppress(InputError):  # reading it will say why
            kind = _recognised(_head(paths[0]), FORMATS)
            if kind and kind.sample_file and (file := load(kind.sample_file)(paths[0])) != paths[0]:
                return [file]
    return []


def _recognised(head: bytes, rows: Sequence[Format]) -> Format | None:
    return next((row for row in rows if row.sign and row.sign(head)), None)


def _cut(reader: GridReader, options: ReadOptions) -> GridReader:
    try:
        if kept := kept_times(reader.paths[0], reader.sampling, options):
            reader.keep_times(kept)
    except InputError:
        reader.close()
        raise
    return reader


def _applies(option: str, reader: Reader, kinds: Sequence[Format]) -> bool:
    if all(option in kind.ignores for kind in kinds):
        return False
    if option == "dataset":
        return any(kind.name == "HDF5" for kind in kinds)
    if option in ("dt", "delay", "tmin", "tmax"):
        return not reader.sampling.is_slice
    return (option == "axes") == (reader.grid is not None)


def _open(path: Path, options: ReadOptions, words: WordMap) -> tuple[Format, Part | GridReader]:
    head = _head(path)
    rows = () if options.input_format else FORMATS
    if (kind := _recognised(head, rows)) is None:
        try:
            return FORMATS[0], SegyPart(path, options, words)
        except InputError:
            if (kind := next((row for row in rows if row.hint and row.hint(head)), None)) is None:
                raise
    if kind.refusal:
        raise InputError(f"{path}: the file is {kind.refusal}.")
    return kind, load(kind.reader)(path, options)


def _head(path: Path) -> bytes:
    try:
        status = path.stat()
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", error)
        raise InputError(f"{path}: cannot be read: {cause}.") from error
    if stat.S_ISDIR(status.st_mode):
        if any(os.access(path / name, os.F_OK) for name in ZARR_FILES):
            raise InputError(
                f"{path}: is a Zarr store, which is not read. Save it with xarray's to_netcdf, or "
                "export MDIO as SEG-Y."
            )
        raise InputError(f"{path}: is a folder. Name the files in it, such as {path}/*.sgy.")
    if not stat.S_ISREG(status.st_mode):
        raise InputError(f"{path}: is a pipe or a device. Save the data to a file first.")
    if not status.st_size:
        raise InputError(f"{path}: the file is empty.")
    with opened(path) as descriptor:
        return os.pread(descriptor, HEAD_BYTES, 0)
