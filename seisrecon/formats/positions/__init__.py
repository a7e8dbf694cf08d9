"""Files that give positions rather than samples: tables, templates, SPS, outlines and lists."""

from seisrecon.formats.positions.assignment import put_stations
from seisrecon.formats.positions.lists import PositionList, read_trace_list
from seisrecon.formats.positions.outline import inside, read_outline
from seisrecon.formats.positions.targets import count_positions, read_positions

__all__ = [
    "PositionList",
    "count_positions",
    "inside",
    "put_stations",
    "read_outline",
    "read_positions",
    "read_trace_list",
]
