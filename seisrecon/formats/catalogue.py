"""Every format that is known: how it is recognised, and how it is read, written or refused."""

import importlib
import re
import struct
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from seisrecon.formats.segy.text import TEXT_BYTES, looks_like_text

# Enough for the largest HDF5 user block that we look past, and the largest SEG-2 pointer table.
HEAD_BYTES = 1 << 17
RSF_END = b"\x0c\x0c\x04"
SEG2_ORDERS = {b"\x55\x3a": "<", b"\x3a\x55": ">"}
SEG2_TRACE_MARK = 0x4422


def is_hdf5(head: bytes) -> bool:
    """HDF5 may start after a user block of 512 bytes times a power of two."""
    offsets = [0, *(512 << power for power in range(8))]
    return any(head.startswith(b"\x89HDF\r\n\x1a\n", offset) for offset in offsets)


def is_rsf(head: bytes) -> bool:
    text = head.partition(RSF_END)[0]
    return b"\0" not in text and bool(re.search(rb"(^|\s)(n1|in|data_format)=", text))


def is_seg2(head: bytes) -> bool:
    """An SU file can begin with the same two bytes, so the first trace must be there too."""
    if (order := SEG2_ORDERS.get(head[:2])) is None or len(head) < 36:
        return False
    (first,) = struct.unpack_from(order + "I", head, 32)
    return head.startswith(struct.pack(order + "H", SEG2_TRACE_MARK), first)


def resembles_seg2(head: bytes) -> bool:
    return head[:2] in SEG2_ORDERS


def resembles_segd(head: bytes) -> bool:
    """A tape label, or a general header: a format code, then a year and a day in decimal digits."""
    codes = "(80|90|00)(15|22|24|36|38|42|44|48|58|80)|0200"
    general = re.match(rf"(\d{{4}}|ffff)({codes}).{{12}}\d\d.(?!000)[0-3]\d\d", head[:13].hex())
    return bool(general or re.match(rb".{4}SD[0-3]\.\d", head, re.DOTALL))


def resembles_miniseed(head: bytes) -> bool:
    return bool(re.match(rb"[0-9 ]{6}[DRQMV][ \0]|MS\x03", head))


def is_text(head: bytes) -> bool:
    """SEG-Y and SU have zeros in their headers; SEG-Y's text alone is a truncated file."""
    is_cut_segy = len(head) <= TEXT_BYTES and (head[:1] in b"C\xc3" or b"\n" not in head)
    start = head[: 3 * TEXT_BYTES]
    return b"\0" not in start and looks_like_text(start) and not is_cut_segy


NAVIGATION = (
    "navigation in UKOOA P1/90 or SEG-P1, which is not read. Export the positions as SPS, or as a "
    "table with the columns record, channel, sx, sy, rx and ry"
)


def is_navigation(head: bytes) -> bool:
    """P1/90's first header record, or a record with a latitude and longitude in fixed columns."""
    record = rb"^[A-Z ].{24,25}[ \d]{6}\.?[ \d]{2}[NS][ \d]{7}\.?[ \d]{2}[EW]"
    return b"\0" not in head and bool(re.search(rb"(?im)^H0100 ?SURVEY AREA|" + record, head))


@dataclass(frozen=True)
class Format:
    """Code is named as `module:name` within this package, and imported only when it is needed."""

    name: str
    signature: Callable[[bytes], bool] | None = None  # given the file's first bytes
    # One that SEG-Y or SU can show by chance. It counts only once they have been ruled out.
    weak_signature: Callable[[bytes], bool] | None = None
    reader: str = ""  # takes the path and the ReadOptions; gives a TraceFile or a GridReader
    survey: str = ""  # takes all the input's files of this format, and makes them agree
    # Gives the other files that a path names. The reader then takes their known places, too.
    linked_files: str = ""
    ignores: tuple[str, ...] = ()  # reading options that others of its kind use
    refusal: str = ""  # what the file is, and the way out
    extensions: tuple[str, ...] = ()
    writer: str = ""
    grid_writer: str = ""  # if a grid needs another
    loss: str = ""  # what converting to it leaves behind


def _starts(*magic: bytes) -> Callable[[bytes], bool]:
    return lambda head: head.startswith(magic)


_LAYOUT = ("samples", "byte_order", "sample_format")
_TO_SEGY = "which is not read. Convert it to SEG-Y first"

# The first whose signature fits is taken. SEG-Y and SU have none, and are tried last.
FORMATS = (
    Format("SEG-Y", extensions=(".segy", ".sgy"), writer="segy.writer:SegyWriter"),
    Format("SU", extensions=(".su",), writer="segy.su_writer:SuWriter"),
    Format(
        "HDF5",
        is_hdf5,
        reader="hdf5.reader:open_hdf5",
        ignores=(*_LAYOUT, "salvage"),
        extensions=(".h5", ".hdf5"),
        writer="hdf5.writer:Hdf5ListWriter",
        grid_writer="hdf5.writer:Hdf5GridWriter",
    ),
    Format(
        "NumPy",
        _starts(b"\x93NUMPY"),
        reader="npy:open_npy",
        ignores=(*_LAYOUT, "salvage"),
        extensions=(".npy",),
        writer="npy:NpyWriter",
        loss="A NumPy file holds only the samples: no headers, axes or interval.",
    ),
    Format(
        "SEG-2",
        is_seg2,
        resembles_seg2,
        reader="seg2.reader:Seg2File",
        survey="seg2.reader:join_shots",
        ignores=_LAYOUT,
    ),
    Format(
        "RSF",
        is_rsf,
        reader="rsf.reader:open_rsf",
        linked_files="rsf.reader:linked_files",
        ignores=(*_LAYOUT, "salvage"),
        extensions=(".rsf",),
        writer="rsf.writer:RsfWriter",
        loss="An RSF file holds the samples and their axes: no trace headers or map coordinates.",
    ),
    Format(
        "DAS",
        _starts(b"TDSm", b"\x44\x33\x22\x11"),  # Silixa's TDMS, and Sintela's own
        reader="das:open_das",
        ignores=(*_LAYOUT, "salvage"),
    ),
    Format("SEG-D", weak_signature=resembles_segd, refusal=f"a SEG-D field record, {_TO_SEGY}"),
    Format("miniSEED", weak_signature=resembles_miniseed, refusal=f"miniSEED or SEED, {_TO_SEGY}"),
    Format(
        "netCDF-3",
        _starts(b"CDF\x01", b"CDF\x02", b"CDF\x05"),
        refusal="classic netCDF. Make it netCDF-4 with 'nccopy -k nc4'",
    ),
    Format(
        "MATLAB",
        _starts(b"MATLAB 5.0"),
        refusal="a MATLAB file older than v7.3. Save it again with -v7.3",
    ),
    Format(
        "zip",
        _starts(b"PK\x03\x04"),
        refusal="a zip or .npz archive. Unpack it, or save one array with numpy.save",
    ),
    Format("gzip", _starts(b"\x1f\x8b\x08"), refusal="compressed with gzip. Unpack it first"),
    Format(
        "Git LFS",
        _starts(b"version https://git-lfs"),
        refusal="a Git LFS pointer. Fetch the data with git lfs pull",
    ),
    Format("P1/90", is_navigation, refusal=NAVIGATION),
    Format(
        "text",
        is_text,
        refusal="text, such as navigation or a table, and holds no traces. Give SPS files with "
        "--sps, and positions to write with --at",
    ),
)
# A folder with one of these in it is a Zarr store.
ZARR_FILES = (".zarray", ".zgroup", ".zmetadata", "zarr.json")


def load(place: str) -> Any:
    module, _, name = place.partition(":")
    return getattr(importlib.import_module(f"{__package__}.{module}"), name)
