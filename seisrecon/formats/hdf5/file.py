"""Opening HDF5 files without locks, and finding their datasets and attributes."""

import math
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from seisrecon.errors import InputError
from seisrecon.formats.hdf5.chunks import check_readable
from seisrecon.formats.labels import UnknownArray
from seisrecon.formats.units import parse_unit

FORMAT_VERSION = 1
TRACE_LIST_AXES = "trace,t"
# Attributes that describe one file, and so are not carried to the next.
OWN_ATTRIBUTES = ("axes", "dt", "delay", "sample_format", "offset_shifts")
NULL_ATTRIBUTES = ("_FillValue", "missing_value", "null_value", "nodata")
# Those that say how one file stores its values, and would misstate them in another.
ENCODING_ATTRIBUTES = (
    *NULL_ATTRIBUTES, "scale_factor", "add_offset", "valid_range", "valid_min", "valid_max",
    "coordinates", "Dimensions", "seisnc", "dt_units", "delay_units", "time_units",
)  # fmt: skip


@contextmanager
def damage_reported(path: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, RuntimeError, KeyError, TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{path}: the HDF5 file is damaged or unreadable: {error}") from error


def open_file(path: Path, cache_bytes: int = 0) -> h5py.File:
    """Without a lock, which often fails on network file systems and which a reader can spare."""
    try:
        return h5py.File(path, "r", locking=False, rdcc_nbytes=cache_bytes)
    except OSError as error:
        if "locking" not in str(error):
            raise
    # The caller has the file open too, and HDF5 wants the same setting for both.
    return h5py.File(path, "r", rdcc_nbytes=cache_bytes)


def plain(value: Any) -> Any:
    """An attribute as a Python number, string or list of them; None if it is anything else."""
    if isinstance(value, np.ndarray):
        items = [plain(item) for item in value.ravel()] if 0 < value.size <= 1024 else [None]
        return None if None in items else items[0] if len(items) == 1 else items
    if isinstance(value, np.float32):
        return float(str(value))  # 0.004, not 0.004000000189989805
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    return value if isinstance(value, str | int | float) else None


def attribute(dataset: h5py.Dataset, name: str) -> Any:
    """The dataset's attribute, or else the file's."""
    return plain(dataset.attrs.get(name, dataset.file.attrs.get(name)))


def number(path: Path, dataset: h5py.Dataset, name: str) -> float | None:
    """Seconds, from the attribute of this name, or else from a variable, as MATLAB saves one."""
    value = attribute(dataset, name)
    unit = attribute(dataset, f"{name}_units") or attribute(dataset, "time_units")
    if value is None:
        if (variable := member(path, dataset.parent, name)) is None or variable.size != 1:
            return None
        value, unit = plain(np.ravel(variable[()])), plain(variable.attrs.get("units")) or unit
    try:
        size = parse_unit(str(unit or "s"))
        found = float(value) * (size.size if size and size.system == "seconds" else math.nan)
    except (TypeError, ValueError):
        found = math.nan
    if not math.isfinite(found) or (name == "dt" and found < 0):
        stated = f"{value!r} {unit or ''}".strip()
        raise InputError(f"{path}: its {name} is {stated}. Give seconds with --{name}.")
    return found


def carried_attributes(dataset: h5py.Dataset) -> dict[str, Any]:
    skipped = ("MATLAB_", "DIMENSION_", "_")
    own = OWN_ATTRIBUTES + ENCODING_ATTRIBUTES
    names = [n for n in dataset.attrs if n not in own and not n.startswith(skipped)]
    values = {}
    for name in names:
        with suppress(OSError):  # h5py has no type for some, such as PyTables' booleans
            values[name] = plain(dataset.attrs[name])
    if "frequency" in dataset.file.attrs:
        values["frequency"] = attribute(dataset, "frequency")
    return {name: value for name, value in values.items() if value is not None}


def complex_fields(dtype: np.dtype[Any]) -> tuple[str, str] | None:
    """The real and imaginary fields of a record type, as MATLAB and others store them."""
    names = {name.lower(): name for name in dtype.names or ()}
    for real, imaginary in (("real", "imag"), ("re", "im"), ("r", "i")):
        if set(names) == {real, imaginary}:
            return names[real], names[imaginary]
    return None


def member(path: Path, group: h5py.Group, name: str) -> h5py.Dataset | None:
    """The dataset of this name. One whose values lie in other files is refused: if those are
    absent it reads as zeros, and they can be any file that the user may read."""
    node = group.file if name.startswith("/") else group
    outside = False
    for step in filter(None, name.split("/")):
        if not isinstance(node, h5py.Group):
            return None
        if outside := isinstance(node.get(step, getlink=True), h5py.ExternalLink):
            break
        node = node.get(step)
    if not outside and not isinstance(node, h5py.Dataset):
        return None
    if outside or node.file.filename != group.file.filename or node.is_virtual or node.external:
        raise InputError(
            f"{path}: '{name}' keeps its values in other files. Copy them into one file, or give "
            "the file that holds them."
        )
    check_readable(path, node)
    return node


def find_data(path: Path, file: h5py.File, name: str | None) -> h5py.Dataset:
    """The named dataset, or `data`, or the only numeric array."""
    version = plain(file.attrs.get("format_version")) if "seisrecon_version" in file.attrs else 0
    if not isinstance(version, int) or version > FORMAT_VERSION:
        raise InputError(
            f"{path}: the file has format version {version}, and this seisrecon reads up to "
            f"{FORMAT_VERSION}. Upgrade seisrecon."
        )
    if (found := member(path, file, name or "data")) is None:
        arrays = _arrays(file)
        if not name and len(arrays) == 1:
            found = member(path, file, next(iter(arrays)))
        if found is None:
            listing = ", ".join(f"{key} {shape}" for key, shape in list(arrays.items())[:10])
            raise (InputError if name else UnknownArray)(
                f"{path}: there is no dataset '{name or 'data'}'. Choose one with --dataset; "
                f"the arrays are: {listing or 'none'}."
            )
    if found.shape is None or not _is_numeric(found):
        raise InputError(f"{path}: '{found.name}' does not hold numbers. Choose with --dataset.")
    return found


def _is_numeric(dataset: h5py.Dataset) -> bool:
    if plain(dataset.attrs.get("MATLAB_class")) in ("char", "logical"):
        return False
    return dataset.dtype.kind in "iufc" or complex_fields(dataset.dtype) is not None


def _arrays(file: h5py.File) -> dict[str, tuple[int, ...]]:
    found = {}

    def visit(name: str, node: Any) -> None:
        wanted = isinstance(node, h5py.Dataset) and not name.startswith("#") and name != "mask"
        if wanted and sum(length > 1 for length in node.shape or ()) > 1 and _is_numeric(node):
            found[name] = node.shape

    file.visititems(visit)
    if raw := {name: shape for name, shape in found.items() if name.endswith("/RawData")}:
        return raw  # PRODML keeps its makers' own arrays, and processed ones, beside it
    if found and all("DIMENSION_LIST" in file[name].attrs for name in found):
        # In netCDF the arrays of fewer dimensions are the others' coordinates.
        rank = max(map(len, found.values()))
        return {name: shape for name, shape in found.items() if len(shape) == rank}
    return found
