"""Trace headers for synthetic data and arrays."""

import numpy as np

from seisrecon.formats.headers import words as w
from seisrecon.formats.headers.coordinates import CENTIMETRES, LENGTH
from seisrecon.traces import Array, Positions


def fresh_headers(first: int, positions: Positions) -> Array:
    """Headers of live traces at these positions in metres, after `first` others."""
    assert positions.source is not None
    headers = np.zeros((len(positions.source), w.HEADER_BYTES), np.uint8)
    for word in (w.LINE_SEQUENCE, w.FILE_SEQUENCE):
        word.put(headers, first + 1 + np.arange(len(headers)))
    w.TRACE_CODE.put(headers, 1)
    w.COORDINATE_SCALAR.put(headers, CENTIMETRES)
    w.COORDINATE_UNITS.put(headers, LENGTH)
    w.SOURCE_POINT.put(headers, positions.words["record"])
    for name, values in positions.words.items():
        w.NUMBERS[name].put(headers, values)
    for name in ("source", "receiver", "midpoint"):
        for axis, values in zip("xy", getattr(positions, name).T, strict=True):
            w.COORDINATES[f"{name}_{axis}"].put(headers, values * -CENTIMETRES)
    return headers
