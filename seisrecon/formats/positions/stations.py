"""What SPS says about stations, written into trace headers."""

import numpy as np

from seisrecon.formats.headers.codes import put_times
from seisrecon.formats.headers.coordinates import put_scaled
from seisrecon.formats.headers.words import ELEVATION_SCALAR, HEIGHTS, parse_word, scaled
from seisrecon.traces import Array

# SPS's fields, and the header words that take them. SEG-Y has none for a receiver's depth.
SOURCE_WORDS = {
    "elevation": "source_surface_elevation", "depth": "source_depth",
    "datum": "source_datum_elevation", "water depth": "source_water_depth",
    "uphole time": "source_uphole_time", "static": "source_static_correction",
}  # fmt: skip
RECEIVER_WORDS = {
    "elevation": "receiver_group_elevation", "datum": "receiver_datum_elevation",
    "water depth": "group_water_depth", "uphole time": "group_uphole_time",
    "static": "group_static_correction",
}  # fmt: skip
SPS_SCALAR = -10  # SPS has one decimal


def put_stations(headers: Array, stations: dict[str, Array]) -> None:
    """Write `PositionList.stations` for these traces. A NaN leaves the header's own value."""
    given = {parse_word(name): values for name, values in stations.items()}
    if given.keys() & HEIGHTS:
        scalars = ELEVATION_SCALAR.get(headers)
        heights = {word: scaled(word.get(headers), scalars) for word in HEIGHTS}
        for word in given.keys() & HEIGHTS:
            heights[word] = np.where(np.isnan(given[word]), heights[word], given[word])
        put_scaled(headers, ELEVATION_SCALAR, heights, SPS_SCALAR, 1e-6)
    for word in given.keys() - HEIGHTS:
        put_times(headers, word, given[word])
