"""A SEG-Y or SU file whose headers give the positions to write."""

from pathlib import Path

import numpy as np

from seisrecon.errors import InputError
from seisrecon.formats.headers.codes import (
    clear_time_scalar,
    parse_component,
    statuses,
    trace_codes,
)
from seisrecon.formats.headers.coordinates import LENGTH
from seisrecon.formats.headers.scan import (
    HeaderValues,
    are_lengths,
    build_table,
    float_notes,
    scan_headers,
)
from seisrecon.formats.headers.words import COORDINATE_UNITS, TRACE_CODE, WordMap
from seisrecon.formats.positions.lists import PositionList
from seisrecon.formats.segy.binary import BinaryHeader
from seisrecon.formats.segy.framing import probe_indices
from seisrecon.formats.segy.reader import SegyFile
from seisrecon.formats.trace_file import check_length
from seisrecon.formats.units import parse_unit
from seisrecon.settings.reading import ReadOptions
from seisrecon.traces import Positions, Status

MOST_TRACES = 10_000_000  # their headers are held in memory


def read_template(path: Path, options: ReadOptions) -> PositionList:
    """The options that say where values lie in a header count here too; the others do not."""
    shared = [name for name in ReadOptions.model_fields if name.endswith("_word")]
    own = ReadOptions(**options.model_dump(include={*shared, "units", "coordinate_scalar"}))
    words = WordMap(own)
    file = SegyFile(path, own, words)
    if file.count > MOST_TRACES:
        raise InputError(f"{path}: a template may have {MOST_TRACES:,} traces. Split it.")
    headers = file.headers(np.arange(file.count))
    check_length(file, np.arange(file.count), headers)
    if not file.revision:
        clear_time_scalar(headers, words)
    # A template's traces are often marked dead, and are wanted all the same.
    codes, component = trace_codes(headers), parse_component(options.component)
    wanted = statuses(codes) != Status.AUXILIARY
    if component in codes:
        wanted &= (codes == component) | (statuses(codes) == Status.DEAD)
    headers, notes = headers[wanted], []
    if not wanted.all():
        notes.append(f"{path}: {file.count - len(headers)} auxiliary traces are not positions.")
    values = HeaderValues(own, words)
    ignored = values.unused_by_su(headers) if file.is_su and len(headers) else []
    probe = headers[probe_indices(len(headers))]
    notes += float_notes(path, values, probe, ignored)
    if are_lengths(values, probe, ignored):
        COORDINATE_UNITS.put(headers, LENGTH)
    live = headers.copy()
    TRACE_CODE.put(live, 1)
    stated = BinaryHeader(file.file_header.binary).units
    columns = scan_headers(len(live), [(slice(None), live)], values, ignored)
    table = build_table(path, columns, values, stated == "feet", [])
    source, receiver, midpoint = table.source, table.receiver, table.midpoint
    if not file.has_headers or not (source.any() or receiver.any() or midpoint.any()):
        raise InputError(f"{path}: its trace headers have no coordinates, so it is no template.")
    # A stack has no stations, or repeats its midpoints in one pair of their words.
    has_stations = any(p.any() and (p != midpoint).any() for p in (source, receiver)) or bool(
        source.any() and receiver.any()
    )
    if not has_stations:
        source = receiver = midpoint
    numbers = {name: column for name, column in table.words.items() if column.any()}
    positions = Positions(source, receiver, (source + receiver) / 2, numbers)
    units = stated if table.units == "metres" else table.units
    if options.units in ("metres", "feet"):
        units = options.units
    return PositionList(positions, headers, {}, parse_unit(units), has_stations, notes)
