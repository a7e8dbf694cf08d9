"""Choosing a reader by what a file holds, whatever it is called."""

import os
import stat
from collections import Counter
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from pathlib import Path

from seisrecon.errors import InputError
from seisrecon.formats.base import Reader
from seisrecon.formats.catalogue import FORMATS, HEAD_BYTES, ZARR_FILES, Format, load
from seisrecon.formats.grid_reader import GridReader
from seisrecon.formats.headers.words import WordMap
from seisrecon.formats.raw import opened
from seisrecon.formats.segy.reader import SegyFile
from seisrecon.formats.time_axis import kept_times
from seisrecon.formats.trace_file import TraceFile
from seisrecon.formats.trace_reader import TraceReader
from seisrecon.settings.base import flag
from seisrecon.settings.reading import ReadOptions

FORMAT_CHECKS = 8  # of many files, this many have their samples compared with the format code
LONGEST_USUAL_INTERVAL = 0.1  # seconds; a longer one was probably typed in milliseconds
NO_PIPE = (
    "- is a pipe only as the INPUT or OUTPUT of interpolate, denoise and convert. Name a file."
)


def open_reader(
    paths: Sequence[Path],
    options: ReadOptions,
    words: Sequence[str] = (),
    linked: Sequence[Path] = (),
) -> Reader:
    """Open files as one sequence of traces.

    `words` are extra header words for the table. `linked` are the `sample_files` of these paths,
    where those were found earlier, perhaps from another folder.
    """
    if not paths:
        raise InputError("No input file was given.")
    word_map = WordMap(options, words)
    files: list[TraceFile] = []
    kinds: list[Format] = []
    with ExitStack() as stack:
        for index, path in enumerate(paths):
            kind, found = _open(Path(path), options, word_map, linked)
            stack.callback(found.close)
            kinds.append(kind)
            if isinstance(found, TraceFile):
                if isinstance(found, SegyFile) and index % (len(paths) // FORMAT_CHECKS + 1) == 0:
                    found.check_format()
                files.append(found)
            elif len(paths) > 1:
                raise InputError(
                    f"{path}: a gridded file must be the only input. Join the arrays, or convert "
                    "each file to SEG-Y."
                )
        reader: Reader
        if isinstance(found, GridReader):
            if kept := kept_times(paths[0], found.sampling, options):
                found.keep_times(kept)
            reader = found
        else:
            for kind in {kind for kind in kinds if kind.survey}:
                load(kind.survey)(
                    [file for file, of in zip(files, kinds, strict=True) if of == kind]
                )
            reader = TraceReader(files, options, word_map)
        stack.pop_all()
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
    """The other files in which these keep their samples or headers."""
    files = []
    for path in paths:
        with suppress(InputError):  # reading it will say why
            if (kind := _recognised(_head(path), FORMATS)) and kind.linked_files:
                files += load(kind.linked_files)(path)
    return files


def _recognised(head: bytes, rows: Sequence[Format]) -> Format | None:
    return next((row for row in rows if row.signature and row.signature(head)), None)


def _applies(option: str, reader: Reader, kinds: Sequence[Format]) -> bool:
    if all(option in kind.ignores for kind in kinds):
        return False
    if option == "dataset":
        return any(kind.name == "HDF5" for kind in kinds)
    if option in ("dt", "delay", "tmin", "tmax"):
        return not reader.sampling.is_slice
    if option == "axes":
        return any(kind.name in ("HDF5", "NumPy", "RSF") for kind in kinds)
    return reader.grid is None or option == "units"


def _open(
    path: Path, options: ReadOptions, words: WordMap, linked: Sequence[Path]
) -> tuple[Format, TraceFile | GridReader]:
    head = _head(path)
    rows = () if options.input_format else FORMATS
    if (kind := _recognised(head, rows)) is None:
        try:
            return FORMATS[0], SegyFile(path, options, words)
        except InputError:
            likely = (row for row in rows if row.weak_signature and row.weak_signature(head))
            if (kind := next(likely, None)) is None:
                raise
    if kind.refusal:
        raise InputError(f"{path}: the file is {kind.refusal}.")
    return kind, load(kind.reader)(path, options, *([linked] if kind.linked_files else []))


def _head(path: Path) -> bytes:
    if str(path) == "-":
        raise InputError(NO_PIPE)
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
