"""Tables that list positions, and tables that list traces."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from seisrecon.errors import InputError
from seisrecon.formats.positions.table import TextTable
from seisrecon.traces import Array, Positions

POINTS = {
    "s": ("s", "source", "src", "sou", "shot", "sp"),
    "r": ("r", "g", "receiver", "rec", "rcv", "recv", "group", "geophone"),
    "m": ("m", "midpoint", "mid", "cdp", "cmp", "bin"),
    "h": ("h", "offset", "off"),
    "": ("",),
}
AXES = {
    "x": ("x", "xcoord", "east", "easting", "lon", "longitude"),
    "y": ("y", "ycoord", "north", "northing", "lat", "latitude"),
}
HEADINGS = {
    heading: point + axis
    for point, points in POINTS.items()
    for axis, axes in AXES.items()
    for first in points
    for second in axes
    for heading in (first + second, second + first)
} | {
    "record": "record", "ffid": "record", "fldr": "record", "fieldrecord": "record",
    "channel": "channel", "chan": "channel", "tracf": "channel", "offset": "offset",
}  # fmt: skip
# Each set of columns that gives positions, and those that would leave it incomplete. Best first.
LAYOUTS = {
    "sx sy rx ry": "", "mx my hx hy": "", "sx rx": "sy ry", "mx hx": "my hy",
    "mx my": "hx hy", "mx": "my hx hy", "x y": "sx sy rx ry hx hy",
}  # fmt: skip


@dataclass(frozen=True)
class PositionList:
    """Positions in the order and the coordinates of the files that gave them."""

    positions: Positions  # source, receiver and midpoint are all filled
    headers: Array | None = None  # a template's own, (n, 240) uint8, big-endian
    # By header word, in its unit; NaN where SPS gives none. `put_stations` writes them.
    stations: dict[str, Array] = field(default_factory=dict)
    units: str | None = None
    has_offsets: bool = True  # if not, the source and receiver are the midpoint
    notes: list[str] = field(default_factory=list)

    def __len__(self) -> int:
        return len(np.asarray(self.positions.midpoint))


def read_position_table(path: Path) -> PositionList:
    table = TextTable(path, HEADINGS)
    found = set(filter(None, table.names))
    fitting = [
        needed.split()
        for needed, barred in LAYOUTS.items()
        if found >= set(needed.split()) and not found & set(barred.split())
    ]
    if not fitting:
        seen = f"only {' '.join(sorted(found))}" if found else "none of them"
        raise InputError(
            f"{path}: a table of positions needs a header line with the columns sx sy rx ry, or "
            f"mx my with or without hx hy. This one names {seen}."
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
    words, notes = _numbers(table, [name for name in ("record", "channel") if name in found])
    positions = Positions(source, receiver, midpoint, words)
    return PositionList(positions, None, {}, table.unit(names), has_offsets, notes)


def _numbers(table: TextTable, names: list[str]) -> tuple[dict[str, Array], list[str]]:
    """Record and channel numbers are a help, so a fault in them costs only them."""
    if not names:
        return {}, []
    try:
        values = table.columns(names)
        if ((values == np.rint(values)) & (np.abs(values) < 2**31)).all():
            return dict(zip(names, values.T.astype(np.int64), strict=True)), []
    except InputError:
        pass
    return {}, [f"{table.path}: {' and '.join(names)} are not used, as some are not whole numbers."]


def read_trace_list(path: Path, count: int) -> Array:
    """The sorted rows, from 0, of the traces that a column `trace` lists, counting from 1."""
    table = TextTable(Path(path), {"trace": "trace", "traces": "trace", "reason": "reason"})
    if "trace" not in table.names:
        raise InputError(f"{path}: a list of traces needs a header line with a column 'trace'.")
    numbers = table.columns(["trace"], allow_empty=True)[:, 0]
    # A run's own report gives 0 for a new trace. In any other list, 0 betrays a count from 0.
    listed = ~np.isnan(numbers) & ((numbers != 0) | ("reason" not in table.names))
    if (bad := listed & ((numbers < 1) | (numbers > count) | (numbers % 1 != 0))).any():
        raise table.refusal(
            int(bad.argmax()),
            f"there is no trace {numbers[bad][0]:.12g}. The input's traces count from 1 to {count}",
        )
    return np.unique(numbers[listed].astype(np.int64)) - 1
