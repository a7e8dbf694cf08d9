"""Reading a list of traces with their SEG-Y headers from HDF5, and choosing the HDF5 reader."""

from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

import h5py
import numpy as np

from seisrecon.errors import InputError
from seisrecon.formats.array_traces import grid_or_list
from seisrecon.formats.axes import LONGEST_AXIS
from seisrecon.formats.base import FileHeader
from seisrecon.formats.das import open_das
from seisrecon.formats.grid_reader import GAP_BYTES, GridReader
from seisrecon.formats.hdf5.chunks import CHUNK_COPIES, inflated_bytes, stored_chunks
from seisrecon.formats.hdf5.file import (
    TRACE_LIST_AXES,
    attribute,
    carried_attributes,
    damage_reported,
    find_data,
    member,
    number,
    open_file,
)
from seisrecon.formats.hdf5.grid import Hdf5GridReader
from seisrecon.formats.headers.words import HEADER_BYTES
from seisrecon.formats.labels import UnknownArray
from seisrecon.formats.raw import BLOCK_BYTES, pieces
from seisrecon.formats.segy.binary import BINARY_BYTES, BinaryHeader
from seisrecon.formats.segy.samples import BY_NAME, IBM, IEEE, from_ibm, to_ibm
from seisrecon.formats.segy.text import TEXT_BYTES
from seisrecon.formats.trace_file import TraceFile
from seisrecon.settings.reading import ReadOptions
from seisrecon.traces import Array

MOST_TEXT = TEXT_BYTES << 15  # SEG-Y counts its extended text headers in a signed short word


def open_hdf5(path: Path, options: ReadOptions) -> TraceFile | GridReader:
    try:
        return _open_described(path, options)
    except UnknownArray as refusal:
        if options.dataset or options.axes:
            raise
        return open_das(path, options, str(refusal))


def _open_described(path: Path, options: ReadOptions) -> TraceFile | GridReader:
    with damage_reported(path), ExitStack() as stack:
        data = find_data(path, stack.enter_context(open_file(path)), options.dataset)
        if not options.axes and attribute(data, "axes") == TRACE_LIST_AXES:
            return Hdf5TraceList(path, data)
        reader = Hdf5GridReader(path, data, options)
        if cache_bytes := reader.cache_bytes:
            stack.close()
            file = stack.enter_context(open_file(path, cache_bytes))
            reader = Hdf5GridReader(path, find_data(path, file, options.dataset), options)
        found = grid_or_list(reader, reader.layout, reader.own_axes)
        stack.pop_all()
        return found


def _rows(dataset: h5py.Dataset, indices: Array) -> Iterator[tuple[slice, Array]]:
    row_bytes = dataset.shape[1] * dataset.dtype.itemsize
    block = indices // max(1, BLOCK_BYTES // row_bytes)
    steps = np.diff(indices)
    for first, stop in pieces((steps > max(1, GAP_BYTES // row_bytes)) | (np.diff(block) > 0)):
        span = dataset[indices[first] : indices[stop - 1] + 1]
        whole = (steps[first : stop - 1] == 1).all()
        yield slice(first, stop), span if whole else span[indices[first:stop] - indices[first]]


class Hdf5TraceList(TraceFile):
    def __init__(self, path: Path, data: h5py.Dataset) -> None:
        headers = member(path, data.parent, "headers")
        if (
            headers is None
            or data.ndim != 2
            or data.dtype.kind not in "iuf"
            or (headers.shape, headers.dtype) != ((len(data), HEADER_BYTES), np.uint8)
            or not (headers.id.get_storage_size() and data.id.get_storage_size())
            or len(data) > path.stat().st_size
            or data.shape[1] > LONGEST_AXIS
        ):
            raise InputError(
                f"{path}: a trace list needs real data of (traces, samples) and 'headers' of "
                f"(traces, {HEADER_BYTES}) bytes. To read the data as a grid, give --axes."
            )
        self.path, self.notes = path, []
        stored_chunks(path, data)  # which refuses a damaged index
        self.working_bytes = CHUNK_COPIES * max(map(inflated_bytes, (data, headers)))
        self.count, self.samples = data.shape
        self._data, self._headers = data.name, headers.name
        words = member(path, data.parent, "ibm_words")
        self._ibm_words = words.name if words is not None and words.shape == data.shape else None
        # The type of the data counts, in case another program has replaced it.
        self.form = BY_NAME.get(data.dtype.name, IEEE)
        self.original_form = self.form
        if self.form == IEEE and attribute(data, "sample_format") == IBM.name:
            self.original_form = IBM

        def raw(name: str) -> bytes:
            dataset = member(path, data.parent, name)
            if dataset is not None and (dataset.dtype != np.uint8 or dataset.size > MOST_TEXT):
                raise InputError(f"{path}: '{name}' does not hold the bytes of a SEG-Y header.")
            return b"" if dataset is None else dataset[()].tobytes()

        text = raw("text").decode("latin-1")
        first, *extended = [text[i : i + TEXT_BYTES] for i in range(0, len(text) or 1, TEXT_BYTES)]
        binary, attributes = raw("binary")[:BINARY_BYTES], carried_attributes(data)
        self.file_header = FileHeader(first, binary, tuple(extended), (), attributes)
        self.is_su = "su_byte_order" in attributes
        self.revision = BinaryHeader(binary).revision if binary or self.is_su else 1
        self.interval = number(path, data, "dt") or None
        self.interval_is_final = self.interval is not None
        self.delay = number(path, data, "delay")
        self.description = {"format": "HDF5 trace list", "sample_format": data.dtype.name}

    def headers(self, indices: Array) -> Array:
        out = np.empty((len(indices), HEADER_BYTES), np.uint8)
        with damage_reported(self.path), open_file(self.path) as file:
            for rows, block in _rows(file[self._headers], indices):
                out[rows] = block
        return out

    def stored(self, indices: Array, headers: Array | None = None) -> Iterator[tuple[slice, Array]]:
        if headers is not None:
            headers[...] = self.headers(indices)
        with damage_reported(self.path), open_file(self.path) as file:
            yield from _rows(file[self._data], indices)

    def as_original(self, indices: Array, stored: Array) -> Array:
        if self.original_form != IBM:
            return stored
        words = to_ibm(stored)
        if self._ibm_words:
            with damage_reported(self.path), open_file(self.path) as file:
                for rows, kept in _rows(file[self._ibm_words], indices):
                    # A word counts only while the sample still has its value.
                    valid = (kept != 0) & (from_ibm(kept) == stored[rows])
                    words[rows][valid] = kept[valid]
        return words
