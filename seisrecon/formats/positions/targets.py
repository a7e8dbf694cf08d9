"""The positions that --at names: a table, SPS files, or the headers of a SEG-Y or SU template."""

from collections.abc import Sequence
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
from seisrecon.formats.positions.lists import PositionList, conversion_note, read_position_table
from seisrecon.formats.positions.sps import SpsSurvey
from seisrecon.formats.positions.sps_records import is_sps
from seisrecon.formats.positions.text import count_lines, first_lines
from seisrecon.formats.segy.binary import BinaryHeader
from seisrecon.formats.segy.framing import probe_indices
from seisrecon.formats.segy.reader import SegyFile
from seisrecon.formats.trace_file import check_length
from seisrecon.formats.units import parse_unit
from seisrecon.settings.reading import ReadOptions
from seisrecon.traces import Positions, Status

MOST_TRACES = 10_000_000  # their headers are held in memory


def read_positions(
    paths: Sequence[Path], options: ReadOptions, units: str | None = None
) -> PositionList:
    """One table, one SEG-Y or SU template, or the S, R and X files of a survey in any order.

    They come in the input's `units`, and are taken to be in those unless they state their own.
    """
    found = _as_stated([Path(path) for path in paths], options)
    notes = conversion_note(paths[0], found.unit, units)
    if notes and found.unit and found.headers is not None:
        raise InputError(
            f"{paths[0]} is in {found.unit.name} and the input in {units}. A template's headers "
            "are kept, so give both in the same units, or correct one with --units."
        )
    found.notes.extend(notes)
    return found.converted(found.unit, units) if found.unit else found


def count_positions(paths: Sequence[Path]) -> int:
    """About how many positions `read_positions` would give, found without the memory for them."""
    heads = [first_lines(Path(path)) for path in paths]
    if heads and all(is_sps(head or []) for head in heads):
        return SpsSurvey(paths).channel_count
    if len(heads) != 1:
        return 0
    if heads[0] is not None:
        return count_lines(Path(paths[0]))
    return SegyFile(Path(paths[0]), ReadOptions(), WordMap(ReadOptions())).count


def _as_stated(paths: Sequence[Path], options: ReadOptions) -> PositionList:
    if not paths:
        raise InputError("No file of positions was given.")
    heads = [first_lines(path) for path in paths]
    others = [path for path, head in zip(paths, heads, strict=True) if not is_sps(head or [])]
    if not others:
        return SpsSurvey(paths).targets(of_component=options.component is not None)
    if len(paths) > 1:
        raise InputError(
            f"{others[0]}: is not an SPS file, and only those can be given together. Give one "
            "table or template, or the S, R and X files."
        )
    return read_template(paths[0], options) if heads[0] is None else read_position_table(paths[0])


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
