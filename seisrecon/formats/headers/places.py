"""The domains on which a header word can depend: source, receiver, offset or midpoint."""

import numpy as np

from seisrecon.formats.axes import axis_positions
from seisrecon.formats.headers.coordinates import ARC_SECONDS, LENGTH
from seisrecon.formats.headers.recorded import RecordedHeaders, commonest
from seisrecon.formats.headers.scan import POINTS
from seisrecon.geometry.grid import Grid
from seisrecon.geometry.map_frame import MapFrame
from seisrecon.traces import Array, Positions

# By "source", "receiver", "offset", "distance", "midpoint" or "trace": a row for each trace.
Places = dict[str, Array]


def points_of(positions: Positions) -> dict[str, Array]:
    points = {name: point for name in POINTS if (point := getattr(positions, name)) is not None}
    if "source" in points and "receiver" in points:
        points.setdefault("midpoint", (points["source"] + points["receiver"]) / 2)
    return points


def has_offsets(positions: Positions) -> bool:
    source, receiver = positions.source, positions.receiver
    return source is not None and receiver is not None and bool((source != receiver).any())


class Locator:
    """Gives recorded and new traces places of the same kinds.

    Coordinates serve where both have them: `like` shows which the new traces have. The grid's
    axes stand in for the rest, and for a stack, whose bins they give exactly.
    """

    def __init__(self, recorded: RecordedHeaders, grid: Grid | None, like: Positions | None):
        self._recorded, self._grid = recorded, None if recorded.cells is None else grid
        values, sample = recorded.values, recorded.sample
        offered = list(POINTS if like is None else points_of(like))
        self.stated = [
            name
            for name in POINTS
            if f"{name}_x" not in recorded.ignored and values.point(name, sample).any()
        ]
        stations = [name for name in ("source", "receiver") if name in offered]
        # One of the two may stand at the origin; but a stack keeps its bins in one of their words.
        needed = 1 if like is None or has_offsets(like) else 2
        self.is_paired = len(stations) == 2 and len(set(stations) & set(self.stated)) >= needed
        points = self._points(sample)
        self._roles = stations if self.is_paired else [name for name in points if name in offered]
        world = recorded.reader.world
        in_degrees = world is not None and world.frame.units == "degrees"
        self.unit = commonest(values.units(sample), ARC_SECONDS if in_degrees else LENGTH)
        known = next(iter((points_of(like) if like and not points else points).values()), None)
        x, y = known[0] if known is not None and len(known) else (0.0, 0.0)
        self._frame = MapFrame(units="metres" if self.unit == LENGTH else "degrees", origin=(x, y))

    def _points(self, headers: Array) -> dict[str, Array]:
        names = ("source", "receiver") if self.is_paired else self.stated
        point = self._recorded.values.point
        source, receiver, midpoint = (point(n, headers) if n in names else None for n in POINTS)
        return points_of(Positions(source, receiver, midpoint))

    def in_plane(self, coordinates: Array) -> Array:
        """East and north of one of the survey's points, in metres or the file's feet."""
        plane = self._frame.to_plane(coordinates)
        return np.stack([plane.real, plane.imag], axis=1)

    def separation(self, points: dict[str, Array]) -> Array:
        return self.in_plane(points["receiver"]) - self.in_plane(points["source"])

    def recorded(self, traces: Array, headers: Array) -> Places:
        cells = self._recorded.cells
        return self.places(self._points(headers), None if cells is None else cells[traces])

    def places(self, points: dict[str, Array], cells: Array | None) -> Places:
        grid, found = self._grid, {}
        if grid and cells is not None and grid.kind == "stack":
            return {"midpoint": points_of(axis_positions(grid, cells))["midpoint"]}
        if self.is_paired:
            return _of_pairs(self.in_plane(points["source"]), self.in_plane(points["receiver"]))
        if grid and cells is not None:
            nominal = points_of(axis_positions(grid, cells))
            found = _of_pairs(nominal["source"], nominal["receiver"])
        return found | {name: self.in_plane(points[name]) for name in self._roles}


def _of_pairs(source: Array, receiver: Array) -> Places:
    """The simplest kinds come first, and win where a word follows several."""
    offset = receiver - source
    return {
        "source": source,
        "receiver": receiver,
        "offset": offset,
        "distance": np.hypot(*offset.T)[:, None],
        "midpoint": (source + receiver) / 2,
        "trace": np.c_[source, receiver],
    }
