"""Choosing a writer, and the checks to make before any work starts."""

import os
from collections.abc import Sequence
from pathlib import Path

from seisrecon.errors import InputError
from seisrecon.formats.base import FileLayout, Writer
from seisrecon.formats.npy import NpyWriter
from seisrecon.formats.segy.su_writer import SuWriter
from seisrecon.formats.segy.writer import SegyWriter
from seisrecon.formats.staged import StagedWriter
from seisrecon.settings.reading import WriteOptions

EXTENSIONS = {
    ".segy": "SEG-Y", ".sgy": "SEG-Y", ".su": "SU", ".h5": "HDF5", ".hdf5": "HDF5", ".npy": "NumPy",
}  # fmt: skip


def output_format(path: Path) -> str:
    if (name := EXTENSIONS.get(path.suffix.lower())) is None:
        raise InputError(
            f"{path}: the extension says which format to write, and must be one of "
            f"{' '.join(EXTENSIONS)}."
        )
    return name


def writer_class(path: Path, layout: FileLayout) -> type[StagedWriter]:
    name = output_format(path)
    if name == "HDF5":
        from seisrecon.formats.hdf5.writer import Hdf5GridWriter, Hdf5ListWriter

        return Hdf5GridWriter if layout.grid else Hdf5ListWriter
    writers: dict[str, type[StagedWriter]] = {
        "SEG-Y": SegyWriter, "SU": SuWriter, "NumPy": NpyWriter,
    }  # fmt: skip
    return writers[name]


def open_writer(path: Path, layout: FileLayout, options: WriteOptions) -> Writer:
    """A writer for the format that the extension names. Nothing is created until it is entered."""
    return writer_class(path, layout)(path, layout, options)


def output_bytes(path: Path, layout: FileLayout) -> int:
    """About how large the file will be; InputError if its format cannot hold the layout."""
    return writer_class(path, layout)(path, layout, WriteOptions()).size()


def check_output(path: Path, inputs: Sequence[Path], overwrite: bool) -> None:
    """`check_destination`, for a file of traces."""
    check_destination(path, inputs, overwrite)
    output_format(path)


def check_destination(path: Path, inputs: Sequence[Path], overwrite: bool) -> None:
    """Refuse a file that cannot be written, or that would destroy something."""
    try:
        folder, exists = path.resolve().parent, path.exists()
        clash = next((i for i in inputs if exists and i.exists() and path.samefile(i)), None)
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
