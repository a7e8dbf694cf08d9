"""Every format that is known: how it is recognised, and how it is read, written or refused."""

import importlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from seisrecon.formats import signatures as s


@dataclass(frozen=True)
class Format:
    """Code is named as `module:name` within this package, and imported only when it is needed."""

    name: str
    sign: Callable[[bytes], bool] | None = None  # given the file's first bytes
    # A sign that SEG-Y or SU can show by chance. It counts only once they have been ruled out.
    hint: Callable[[bytes], bool] | None = None
    reader: str = ""  # takes the path and the ReadOptions; gives a Part or a GridReader
    survey: str = ""  # takes all the input's Parts of this format, and makes them agree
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

# The first that fits is taken. A file that fits none is tried as SEG-Y and SU, which have no sign.
FORMATS = (
    Format("SEG-Y", extensions=(".segy", ".sgy"), writer="segy.writer:SegyWriter"),
    Format("SU", extensions=(".su",), writer="segy.su_writer:SuWriter"),
    Format(
        "HDF5",
        s.is_hdf5,
        reader="hdf5.part:open_hdf5",
        ignores=(*_LAYOUT, "salvage"),
        extensions=(".h5", ".hdf5"),
        writer="hdf5.list_writer:Hdf5ListWriter",
        grid_writer="hdf5.grid_writer:Hdf5GridWriter",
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
        s.is_seg2,
        s.resembles_seg2,
        reader="seg2.part:Seg2Part",
        survey="seg2.part:join_shots",
        ignores=_LAYOUT,
    ),
    Format(
        "RSF",
        s.is_rsf,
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
    Format("SEG-D", hint=s.resembles_segd, refusal=f"a SEG-D field record, {_TO_SEGY}"),
    Format("miniSEED", hint=s.resembles_miniseed, refusal=f"miniSEED or SEED, {_TO_SEGY}"),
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
    Format("P1/90", s.is_navigation, refusal=s.NAVIGATION),
    Format(
        "text",
        s.is_text,
        refusal="text, such as navigation or a table, and holds no traces. Give SPS files with "
        "--sps, and positions to write with --at",
    ),
)
# A folder with one of these in it is a Zarr store.
ZARR_FILES = (".zarray", ".zgroup", ".zmetadata", "zarr.json")


def load(place: str) -> Any:
    module, _, name = place.partition(":")
    return getattr(importlib.import_module(f"{__package__}.{module}"), name)
