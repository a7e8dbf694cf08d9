"""Tables that list positions, and tables that list traces."""

from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from seisrecon.errors import InputError
from seisrecon.formats.headers.coordinates import METRES_PER_DEGREE
from seisrecon.formats.headers.words import HEIGHTS, parse_word
from seisrecon.formats.labels import MEANINGS
from seisrecon.formats.positions.table import TextTable
from seisrecon.formats.units import METRE, Unit, convert, parse_unit
from seisrecon.geometry.gridding.limits import WILD
from seisrecon.geometry.map_frame import FOOT
from seisrecon.geometry.planar import as_points, centre, thin
from seisrecon.traces import Array, Positions

ELEVATIONS = {"sz": "source_surface_elevation", "rz": "receiver_group_elevation"}
# Each set of columns that gives positions, and those that would leave it incomplete. Best first.
LAYOUTS = {
    "sx sy rx ry": "", "mx my hx hy": "", "sx rx": "sy ry", "mx hx": "my hy",
    "mx my": "hx hy", "mx": "my hx hy", "x y": "sx sy rx ry hx hy",
}  # fmt: skip
# Metres from the centre. Within the first no point is a stray, since an outline may have many
# corners on a coast and few at sea. Past the second every point is.
STRAY_DISTANCES = (1e4, 2e6)


@dataclass(frozen=True)
class PositionList:
    """Positions in the order and the coordinates of the files that gave them."""

    positions: Positions  # source, receiver and midpoint are all filled
    headers: Array | None = None  # a template's own, (n, 240) uint8, big-endian
    # By header word, in its unit; NaN where SPS gives none. `put_stations` writes them.
    stations: dict[str, Array] = field(default_factory=dict)
    unit: Unit | None = None  # of the coordinates, if the files state one
    has_offsets: bool = True  # if not, the source and receiver are the midpoint
    notes: list[str] = field(default_factory=list)

    def __len__(self) -> int:
        return len(np.asarray(self.positions.midpoint))

    def converted(self, unit: Unit, to: str | None = None) -> "PositionList":
        """From this unit to `to`: metres, feet or degrees; by default the unit's own system."""
        to, old = to or unit.system, self.positions
        points = [
            convert(np.asarray(p), unit, to) for p in (old.source, old.receiver, old.midpoint)
        ]
        stations = {
            name: convert(values, unit, to)
            if unit.is_length and parse_word(name) in HEIGHTS
            else values
            for name, values in self.stations.items()
        }
        positions = Positions(points[0], points[1], points[2], old.words)
        return replace(self, positions=positions, stations=stations, unit=parse_unit(to))


def conversion_note(path: Path, unit: Unit | None, units: str | None) -> list[str]:
    """A note if a file's coordinates are converted to the input's `units`, which may be refused."""
    if unit is None or units is None or unit == parse_unit(units) or unit.system == units == "feet":
        return []
    if unit.is_length == (units == "degrees"):
        raise InputError(
            f"{path} is in {unit.name} and the input in {units}, and no map projection is known. "
            "Give both in the same coordinates."
        )
    return [
        f"{path} is in {unit.name}, and was converted to the input's {units}. If the input is not "
        f"in {units}, give --units."
    ]


def stray_point(coordinates: Array, units: str) -> tuple[int, str] | None:
    """The row of the first of these (n, 2) points that lies far from the rest, and a message."""
    if not len(coordinates):
        return None
    points = as_points(coordinates) * (METRES_PER_DEGREE if units == "degrees" else 1)
    some = np.unique(thin(points, 20_000))
    typical = np.quantile(np.abs(some - centre(some)), 0.5, method="higher")
    apart = np.abs(points - centre(some))
    if not (is_stray := apart > np.clip(WILD * typical, *STRAY_DISTANCES)).any():
        return None
    row = int(is_stray.argmax())
    (x, y), far = coordinates[row], apart[row] * (FOOT if units == "feet" else 1) / 1000
    return row, f"({x:.10g}, {y:.10g}) lies {far:,.0f} km from the rest. Look for a lost digit"


class GeometryTable:
    """A table that gives the source and receiver of each record and channel."""

    def __init__(self, path: Path) -> None:
        table = TextTable(path, MEANINGS)
        if "channel" not in table.names:  # segyio's name for it, which elsewhere is a mere count
            table = TextTable(path, MEANINGS | {"tracenumber": "channel"})
        if not {"record", "channel"} <= set(table.names):
            raise InputError(
                f"{path}: a geometry table needs a header line with the columns record and "
                "channel, beside sx sy rx ry. Give SPS files with --sps."
            )
        self._all = _positions(table)
        self.name, self.unit, self.notes = str(path), self._all.unit, list[str]()
        numbers = table.columns(["record", "channel"])
        if not (is_whole := _is_whole(numbers).all(axis=1)).all():
            raise table.refusal(int(is_whole.argmin()), "record and channel must be whole numbers")
        self._keys, self._rows, same = np.unique(_keys(*numbers.T), True, True)
        ends = np.c_[self._all.positions.source, self._all.positions.receiver]
        if (differs := (ends != ends[self._rows[same]]).any(axis=1)).any():
            row = int(differs.argmax())
            raise table.refusal(
                row,
                f"record {numbers[row, 0]:.0f}, channel {numbers[row, 1]:.0f} has another position "
                f"in line {table.line_numbers[self._rows[same[row]]]}. Remove one",
            )
        for name in ELEVATIONS.keys() & table.names:
            heights = table.columns([name], allow_empty=True)[:, 0]
            own = self.unit if self.unit and self.unit.is_length else METRE
            stated = table.units[table.names.index(name)]
            stated = stated if stated and stated.is_length else own
            self._all.stations[ELEVATIONS[name]] = heights * (stated.size / own.size)

    def all_stations(self) -> PositionList:
        return self._all

    def locate(self, records: Array, channels: Array) -> tuple[Array, PositionList]:
        """Which traces the table has, and their positions."""
        keys = _keys(records, channels)
        places = np.searchsorted(self._keys, keys).clip(max=len(self._keys) - 1)
        known = self._keys[places] == keys
        rows, every = self._rows[places[known]], self._all.positions
        points = [np.asarray(p)[rows] for p in (every.source, every.receiver, every.midpoint)]
        stations = {name: values[rows] for name, values in self._all.stations.items()}
        positions = Positions(points[0], points[1], points[2])
        return known, replace(self._all, positions=positions, stations=stations)


def _keys(records: Array, channels: Array) -> Array:
    return (records.astype(np.int64) << 32) + channels.astype(np.int64)


def _is_whole(values: Array) -> Array:
    return np.asarray((values == np.rint(values)) & (np.abs(values) < 2**31))


def read_position_table(path: Path) -> PositionList:
    table = TextTable(path, MEANINGS)
    found = _positions(table)
    # Record and channel numbers are optional here, so faulty ones are dropped with a note.
    for name in [name for name in ("record", "channel") if name in table.names]:
        with suppress(InputError):
            if _is_whole(values := table.columns([name])[:, 0]).all():
                found.positions.words[name] = values.astype(np.int64)
        if name not in found.positions.words:
            found.notes.append(f"{path}: {name} is not used, as some cells are not whole numbers.")
    return found


def _positions(table: TextTable) -> PositionList:
    path, found = table.path, set(filter(None, table.names))
    fitting = [
        needed.split()
        for needed, barred in LAYOUTS.items()
        if found >= set(needed.split()) and not found & set(barred.split())
    ]
    if not fitting:
        seen = f"only {' '.join(sorted(found))}" if found else "none of them"
        raise InputError(
            f"{path}: a table of positions needs a header line with the columns sx sy rx ry, or "
            f"mx my with or without hx hy, and any unit in brackets a known one. This one names "
            f"{seen}."
        )
    names = fitting[0]
    values = table.columns(names)
    if not len(values):
        raise InputError(f"{path}: the table has a header but no positions.")
    columns = dict(zip(names, values.T, strict=True))

    def point(name: str) -> Array:
        return np.stack([columns.get(name + axis, np.zeros(len(values))) for axis in "xy"], axis=1)

    if "sx" in names:
        source, receiver = point("s"), point("r")
        midpoint = (source + receiver) / 2
    else:
        midpoint = point("m" if "mx" in names else "")
        source, receiver = midpoint - point("h") / 2, midpoint + point("h") / 2
    has_offsets = "sx" in names or "hx" in names
    if not has_offsets and "offset" in found and (offsets := table.columns(["offset"])).any():
        raise table.refusal(
            int(np.flatnonzero(offsets)[0]),
            "an offset has no direction. Give its X and Y parts as hx and hy",
        )
    positions = Positions(source, receiver, midpoint)
    return PositionList(positions, None, {}, table.unit(names), has_offsets)


def read_trace_list(path: Path, count: int) -> Array:
    """The sorted rows, from 0, of the traces that a column `trace` lists, counting from 1."""
    table = TextTable(Path(path), {"trace": "trace", "traces": "trace", "reason": "reason"})
    if "trace" not in table.names:
        raise InputError(f"{path}: a list of traces needs a header line with a column 'trace'.")
    numbers = table.columns(["trace"], allow_empty=True)[:, 0]
    # A run's own report gives 0 for a new trace. Any other list with a 0 was counted from 0.
    listed = ~np.isnan(numbers) & ((numbers != 0) | ("reason" not in table.names))
    if (bad := listed & ((numbers < 1) | (numbers > count) | (numbers % 1 != 0))).any():
        raise table.refusal(
            int(bad.argmax()),
            f"there is no trace {numbers[bad][0]:.12g}. The input's traces count from 1 to {count}",
        )
    return np.unique(numbers[listed].astype(np.int64)) - 1
