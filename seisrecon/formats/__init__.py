"""Every format of traces behind one reader and one writer interface; `catalogue` lists them."""

from seisrecon.formats.atomic import atomic_path
from seisrecon.formats.base import FileHeader, FileLayout, Reader, Writer
from seisrecon.formats.conversion import convert
from seisrecon.formats.opening import open_reader
from seisrecon.formats.output import check_destination, check_output, open_writer, output_bytes

__all__ = [
    "FileHeader",
    "FileLayout",
    "Reader",
    "Writer",
    "atomic_path",
    "check_destination",
    "check_output",
    "convert",
    "open_reader",
    "open_writer",
    "output_bytes",
]
