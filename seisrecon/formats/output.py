"""Choosing a writer, and the checks to make before any work starts."""

import os
import warnings
from collections.abc import Sequence
from pathlib import Path

from seisrecon.errors import InputError
from seisrecon.formats.base import FileLayout
from seisrecon.formats.catalogue import FORMATS, Format, load
from seisrecon.formats.opening import NO_PIPE, sample_files
from seisrecon.formats.segy.samples import SampleFormat
from seisrecon.formats.sorting import SortingWriter
from seisrecon.formats.staged import StagedWriter
from seisrecon.settings.base import flag
from seisrecon.settings.reading import WriteOptions

EXTENSIONS = {extension: row for row in FORMATS for extension in row.extensions}


def format_of_output(path: Path) -> Format:
    if str(path) == "-":
        raise InputError(NO_PIPE)
    if (row := EXTENSIONS.get(path.suffix.lower())) is None:
        raise InputError(
            f"{path}: the extension says which format to write, and must be one of "
            f"{' '.join(sorted(EXTENSIONS))}."
        )
    return row


def writer_class(path: Path, layout: FileLayout) -> type[StagedWriter]:
    row = format_of_output(path)
    kind: type[StagedWriter] = load((layout.grid and row.grid_writer) or row.writer)
    return kind


def open_writer(
    path: Path, layout: FileLayout, options: WriteOptions, exact: SampleFormat | None = None
) -> StagedWriter:
    """A writer for the format that the extension names. Nothing is created until it is entered.

    With `exact`, traces arrive as that format's stored values.
    """
    kind = writer_class(path, layout)
    if options.sort and kind.needs_headers:
        return SortingWriter(kind, path, layout, options, exact)
    for name in ("sort", "first_lines") if not kind.needs_headers else ():
        if getattr(options, name):
            warnings.warn(f"{flag(name)} had no effect: {path} has no trace headers.", stacklevel=1)
    return kind(path, layout, options, exact)


def output_bytes(path: Path, layout: FileLayout) -> int:
    """About how large the file will be; InputError if its format cannot hold the layout."""
    return writer_class(path, layout)(path, layout, WriteOptions()).size()


def check_output(path: Path, inputs: Sequence[Path], overwrite: bool) -> None:
    """`check_destination`, for a file of traces."""
    check_destination(path, inputs, overwrite)
    format_of_output(path)


def check_destination(path: Path, inputs: Sequence[Path], overwrite: bool) -> None:
    """Refuse a file that cannot be written, or that would destroy something."""
    try:
        folder, exists = path.resolve().parent, path.exists()
        read = [*inputs, *sample_files(inputs)] if exists else []
        clash = next((file for file in read if file.exists() and path.samefile(file)), None)
    except (OSError, RuntimeError, ValueError) as error:
        raise InputError(f"{path}: cannot be written: {error}.") from error
    if clash:
        raise InputError(f"{path}: the output is the input {clash}. Choose another name.")
    if exists and not path.is_file():
        raise InputError(f"{path}: exists and is not a plain file. Choose another name.")
    if exists and not overwrite:
        raise InputError(f"{path}: already exists. Give --overwrite to replace it.")
    if not folder.is_dir():
        raise InputError(f"{path}: the folder {folder} does not exist. Create it first.")
    if not os.access(folder, os.W_OK | os.X_OK):
        raise InputError(f"{path}: the folder {folder} cannot be written to. Choose another.")
