"""An array whose traces are not a grid's cells, as a file of traces with headers."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from seisrecon.errors import InputError
from seisrecon.formats.arrays import ArrayLayout, Column, survey_units
from seisrecon.formats.base import FileHeader
from seisrecon.formats.grid_reader import GridReader
from seisrecon.formats.headers import words as w
from seisrecon.formats.headers.codes import DUMMY_CODE, put_trace_times
from seisrecon.formats.headers.coordinates import map_scalar, put_heights, put_points, separation
from seisrecon.formats.labels import NUMBER_WORDS
from seisrecon.formats.raw import blocks
from seisrecon.formats.segy.binary import BinaryHeader
from seisrecon.formats.segy.samples import IEEE
from seisrecon.formats.trace_file import TraceFile
from seisrecon.formats.units import METRE, convert
from seisrecon.settings.base import FARTHEST
from seisrecon.traces import Array


class ArrayTraces(TraceFile):
    """An array's traces, in its own order, with the headers that `headers` makes for any rows."""

    form = original_form = IEEE
    revision, is_su, interval_is_final = 1, False, True

    def __init__(
        self, reader: GridReader, headers: Callable[[Array], Array], header: FileHeader
    ) -> None:
        self._reader, self._headers, self.file_header = reader, headers, header
        self.path, self.count, self.notes = reader.paths[0], reader.count, reader.notes
        self.samples, self.interval = reader.sampling.count, reader.sampling.dt
        self.delay, self.working_bytes = reader.sampling.delay, reader.working_bytes
        self.description = {k: v for k, v in reader.description.items() if k != "axes"}

    def headers(self, indices: Array) -> Array:
        headers = self._headers(indices)
        w.SAMPLE_COUNT.put(headers, w.short_count(self.samples))
        w.INTERVAL.put(headers, w.short_interval(self.interval))
        return headers

    def stored(self, indices: Array, headers: Array | None = None) -> Iterator[tuple[slice, Array]]:
        if headers is not None:
            headers[...] = self.headers(indices)
        for rows in blocks(len(indices), 4 * self.samples):
            yield rows, self._reader.decoded(indices[rows])

    def close(self) -> None:
        self._reader.close()


def grid_or_list(
    reader: GridReader, layout: ArrayLayout, axes: Sequence[str]
) -> GridReader | ArrayTraces:
    """The reader itself if the array is a grid; or else its traces with headers."""
    if layout.columns is None:
        return reader
    headers = ColumnHeaders(reader, layout.columns)
    binary = BinaryHeader.of_units(headers.units)
    file = ArrayTraces(reader, headers, FileHeader(binary=bytes(binary), stored_axes=tuple(axes)))
    file.applies_units = True
    return file


class ColumnHeaders:
    """Trace headers from values that span some of an array's spatial axes."""

    def __init__(self, reader: GridReader, columns: Sequence[Column]) -> None:
        self._shape, self._delay = reader.arrangement.without_time().shape, reader.sampling.delay
        self.units = survey_units(columns)
        length = "feet" if self.units == "feet" else "metres"
        self._values: dict[str, Array] = {}
        for column in columns:
            values = column.values.astype(np.float64)
            if column.unit and column.unit.is_length:
                values = convert(values, METRE, length)
            # What netCDF never wrote reads as a huge fill value.
            self._values[column.meaning] = np.where(np.abs(values) < FARTHEST, values, np.nan)
        self._placing = [name for name in self._values if name not in ("sz", "rz")]
        if unknown := [name for name in self._placing if np.isnan(self._values[name]).any()]:
            if np.isnan(self._values[unknown[0]]).all():
                raise InputError(f"{reader.paths[0]}: its {unknown[0]} holds no usable number.")
            reader.notes.append(
                f"{reader.paths[0]}: {unknown[0]} is not a number for some traces, which are "
                "taken as dead."
            )
        lengths = [v for name, v in self._values.items() if name not in NUMBER_WORDS]
        self._scalar = map_scalar([*lengths, *(v / 2 for v in lengths)], self.units)

    def __call__(self, indices: Array) -> Array:
        index = np.unravel_index(indices, self._shape)
        values = {n: np.broadcast_to(v, self._shape)[index] for n, v in self._values.items()}
        is_unknown = np.isnan([values[name] for name in self._placing]).any(axis=0)
        values = {name: np.nan_to_num(column) for name, column in values.items()}
        headers = np.zeros((len(indices), w.HEADER_BYTES), np.uint8)
        points = self._points(values, len(indices))
        put_points(headers, points, self.units, self._scalar)
        offsets = values.get("offset", None if "hy" in values else values.get("hx"))
        if offsets is None and {"source", "receiver"} <= points.keys():
            apart = separation(points["source"], points["receiver"], self.units)
            offsets = np.abs(apart) if {"sy", "ry", "hy"} & values.keys() else apart.real
        w.NUMBERS["offset"].put(headers, 0 if offsets is None else offsets)
        for name in values.keys() & NUMBER_WORDS:
            w.NUMBERS[name].put(headers, values[name])
        heights = {"sz": w.SOURCE_HEIGHT, "rz": w.RECEIVER_HEIGHT}
        put_heights(headers, {word: values[n] for n, word in heights.items() if n in values})
        headers[is_unknown] = 0
        w.TRACE_CODE.put(headers, np.where(is_unknown, DUMMY_CODE, 1))
        for word in (w.LINE_SEQUENCE, w.FILE_SEQUENCE):
            word.put(headers, indices % np.iinfo(np.int32).max + 1)
        put_trace_times(headers, "delay", self._delay)
        return headers

    def _points(self, values: dict[str, Array], count: int) -> dict[str, Array]:
        """The source, receiver and midpoint, as far as the values give them."""
        if "offset" in values and self.units != "degrees" and not {"sy", "my"} & values.keys():
            values = {"hx": values["offset"]} | values  # along a line, its sign is its direction

        def point(letter: str) -> Array | None:
            parts = [values.get(letter + direction) for direction in "xy"]
            if all(part is None for part in parts):
                return None
            return np.stack([np.zeros(count) if part is None else part for part in parts], axis=1)

        source, receiver, midpoint, offset = map(point, "srmh")
        ensembles = [
            self._values[name] for name in self._values.keys() & ("record", "cdp", "inline")
        ]
        is_gather = all(numbers.size == 1 for numbers in ensembles)
        if offset is not None and (source is None or receiver is None):
            if source is not None:
                receiver = source + offset
            elif receiver is not None:
                source = receiver - offset
            elif midpoint is not None:
                source, receiver = midpoint - offset / 2, midpoint + offset / 2
            elif is_gather:
                source, receiver = 0 * offset, offset
        points = {"source": source, "receiver": receiver, "midpoint": midpoint}
        return {name: found for name, found in points.items() if found is not None}
