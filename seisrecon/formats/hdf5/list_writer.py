"""Writing a list of traces with their SEG-Y headers as HDF5."""

import math
from pathlib import Path

import numpy as np

from seisrecon.errors import InputError
from seisrecon.formats.hdf5.file import TRACE_LIST_AXES
from seisrecon.formats.hdf5.writer import CHUNK_BYTES, OVERHEAD_BYTES, Hdf5Writer
from seisrecon.formats.headers.words import HEADER_BYTES
from seisrecon.formats.segy.samples import IBM, from_ibm, to_ibm
from seisrecon.formats.segy.text import TEXT_BYTES
from seisrecon.traces import Array


class Hdf5ListWriter(Hdf5Writer):
    needs_headers = True

    def size(self) -> int:
        layout = self.layout
        if layout.sampling.is_slice:
            raise InputError(f"{self.path}: a frequency slice can be written only as a grid.")
        trace = layout.sampling.count * self._dtype.itemsize + HEADER_BYTES + 1
        text = TEXT_BYTES * len(layout.file_header.extended_text)
        return OVERHEAD_BYTES + text + layout.count * trace + self._quality_bytes

    def _open(self, temporary: Path) -> None:
        count, header = self.layout.count, self.layout.file_header
        file = self._create(temporary, TRACE_LIST_AXES, shape=(count, self.layout.sampling.count))
        if self.exact:
            self._data.attrs["sample_format"] = self.exact.name
        self._headers = file.create_dataset("headers", (count, HEADER_BYTES), np.uint8)
        self._create_mask(file, (count,))
        if header.text:
            text = "".join(t.ljust(TEXT_BYTES) for t in (header.text, *header.extended_text))
            raw = np.frombuffer(text.encode("latin-1", "replace"), np.uint8)
            file["text"] = raw.reshape(-1, TEXT_BYTES)
        if header.binary:
            file["binary"] = np.frombuffer(header.binary, np.uint8)

    def _append(self, traces: Array, headers: Array | None, recorded: Array) -> None:
        if headers is None:
            raise ValueError("a trace list needs trace headers")
        rows = slice(self.written, self.written + len(traces))
        if self.exact == IBM:
            words, traces = traces, from_ibm(traces)
            self._keep_odd_words(rows, np.where(to_ibm(traces) == words, 0, words))
        self._data[rows] = np.ascontiguousarray(traces, self._dtype)
        self._headers[rows] = headers
        self._mask[rows] = recorded

    def _keep_odd_words(self, rows: slice, words: Array) -> None:
        """Keep the IBM words that float32 would not give back: unnormalised or out of range."""
        if words.any():
            shape = self._data.shape
            chunks = (min(shape[0], math.ceil(CHUNK_BYTES / 4 / shape[1])), shape[1])
            dataset = self._data.parent.require_dataset("ibm_words", shape, "u4", chunks=chunks)
            dataset[rows] = words
