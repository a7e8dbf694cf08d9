"""What reading a chunked HDF5 dataset takes, and whether its chunks can be trusted."""

import importlib
import math
from contextlib import suppress
from pathlib import Path

import h5py
import numpy as np

from seisrecon.errors import InputError
from seisrecon.traces import Array

# A compressed chunk is inflated whole. One past this size may not be twice its whole array.
LARGE_CHUNK_BYTES = 1 << 26
# Reading holds a chunk as stored, as inflated, and as cached.
CHUNK_COPIES = 3
# An array past this size must have at least this fraction of its chunks in the file.
LARGE_BYTES, LEAST_STORED = 1 << 30, 1e-4
PLUGINS = {
    4: "szip", 307: "bzip2", 32001: "Blosc", 32004: "LZ4", 32008: "bitshuffle", 32013: "ZFP",
    32015: "zstd", 32017: "SZ", 32026: "Blosc2",
}  # fmt: skip


def inflated_bytes(dataset: h5py.Dataset) -> int:
    """The size of a chunk if any part of it can only be had by decoding all of it, or else 0."""
    is_filtered = dataset.chunks and dataset.id.get_create_plist().get_nfilters()
    return math.prod(dataset.chunks) * dataset.dtype.itemsize if is_filtered else 0


def check_readable(path: Path, dataset: h5py.Dataset) -> None:
    if not (size := inflated_bytes(dataset)):
        return
    if size > max(LARGE_CHUNK_BYTES, 2 * dataset.nbytes):
        raise InputError(
            f"{path}: '{dataset.name}' holds {dataset.nbytes / 1e6:,.2f} MB in a compressed chunk "
            f"that takes {size / 1e6:,.0f} MB of memory to read. Give it smaller chunks "
            "with h5repack."
        )
    properties = dataset.id.get_create_plist()
    for index in range(properties.get_nfilters()):
        code = properties.get_filter(index)[0]
        if not h5py.h5z.filter_avail(code):
            with suppress(ImportError):
                importlib.import_module("hdf5plugin")  # which registers its filters
        if not h5py.h5z.filter_avail(code):
            raise InputError(
                f"{path}: '{dataset.name}' is compressed with {PLUGINS.get(code, 'a filter')} "
                f"(HDF5 filter {code}), which needs a plugin. Run 'pip install hdf5plugin', or "
                "save the file with gzip."
            )


def check_written(path: Path, data: h5py.Dataset) -> None:
    fraction = float(data.id.get_storage_size() > 0)
    if fraction and data.chunks and data.nbytes > LARGE_BYTES:
        fraction = data.id.get_num_chunks() * math.prod(data.chunks) / math.prod(data.shape)
    if fraction < LEAST_STORED:
        raise InputError(
            f"{path}: '{data.name}' is declared as {data.shape}, but "
            f"{'almost ' if fraction else ''}none of it was ever written."
        )


def stored_chunks(path: Path, data: h5py.Dataset) -> Array | None:
    """The index along each axis of every chunk in the file; None if they cannot be listed."""
    if not data.chunks or not hasattr(data.id, "chunk_iter"):
        return None
    listed: list[tuple[int, ...]] = []
    data.id.chunk_iter(lambda chunk: listed.append(chunk.chunk_offset))
    corners = np.array(listed, float).reshape(-1, data.ndim)
    # A chunk that the index misplaces would read as missing traces.
    if (corners >= data.shape).any() or len(set(listed)) < len(listed):
        raise InputError(
            f"{path}: the HDF5 file is damaged: its index puts parts of '{data.name}' outside the "
            "array, or two in one place. Copy the file again from its source."
        )
    return corners.astype(np.int64) // data.chunks
