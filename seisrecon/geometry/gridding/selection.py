"""Which traces get a place, and what their headers hold."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from seisrecon.errors import GeometryError
from seisrecon.geometry.map_frame import MapFrame
from seisrecon.traces import Array, Status, TraceTable

_REACH = 3  # a dead trace's position is plausible within this many survey widths of the live ones


@dataclass(frozen=True)
class Selection:
    """Some rows of a trace table, with their header words and coordinates."""

    table: TraceTable
    rows: Array

    def __len__(self) -> int:
        return len(self.rows)

    def take(self, column: Array) -> Array:
        return column if self._is_whole else column[self.rows]

    @cached_property
    def _is_whole(self) -> bool:
        return len(self) == len(self.table) and bool(np.all(self.rows[1:] > self.rows[:-1]))

    @property
    def is_live(self) -> Array:
        return np.asarray(self.take(self.table.status) == Status.LIVE)

    def subset(self, rows: Array) -> "Selection":
        return Selection(self.table, self.rows[rows])

    def word(self, name: str) -> Array:
        """Zeros where the table lacks it."""
        column = self.table.words.get(name, self.table.clues.get(name))
        return np.zeros(len(self), np.int64) if column is None else self.take(column)

    def coordinates(self, role: str) -> Array:
        return self.take(getattr(self.table, role))

    def has(self, name: str) -> bool:
        return bool(np.any(self._column(name)))

    def varies(self, name: str) -> bool:
        column = self._column(name)
        return bool(np.any(column[::997] != column[0]) or np.any(column != column[0]))

    def frame(self, role: str) -> MapFrame:
        """A frame whose origin is the westernmost of these points."""
        x, y = self.coordinates(role).T
        origin = float(x.min()), float(y[x == x.min()].min())
        if self.table.units == "degrees" and (np.abs(y).max() > 90 or np.abs(x).max() > 360):
            raise GeometryError(
                f"the coordinates are marked as degrees (byte 89), but reach "
                f"({np.abs(x).max():.10g}, {np.abs(y).max():.10g}). Correct the units or the "
                "scalar, or place traces by header words with --bin-by."
            )
        return MapFrame(units=self.table.units, origin=origin)

    def offsets(self, frame: MapFrame) -> Array:
        """Receiver minus source, in metres in the plane."""
        vectors = frame.to_plane(self.coordinates("receiver"))
        vectors -= frame.to_plane(self.coordinates("source"))
        return vectors

    def _column(self, name: str) -> Array:
        is_role = name in ("source", "receiver", "midpoint")
        return self.coordinates(name) if is_role else self.word(name)


def live_traces(table: TraceTable) -> Selection:
    rows = np.flatnonzero(table.status == Status.LIVE)
    if not len(rows):
        raise GeometryError(f"none of the {len(table):,} traces is live, so there is no data.")
    return Selection(table, rows)


def with_dead(live: Selection, roles: tuple[str, ...], words: tuple[str, ...]) -> Selection:
    """The live traces, and the dead ones in which these coordinates and words are plausible."""
    table = live.table
    for role in roles:
        if not (finite := np.isfinite(live.coordinates(role))).all():
            trace = live.rows[np.argmin(finite.all(axis=1))] + 1
            raise GeometryError(
                f"trace {trace} has a {role} coordinate that is not a number. Check the position "
                "and type of the coordinate words, or place traces by header words with --bin-by."
            )
    dead = Selection(table, np.flatnonzero(table.status == Status.DEAD))
    if not len(dead):
        return live
    is_plausible = np.ones(len(dead), bool)
    if roles:
        columns = [column for role in roles for column in live.coordinates(role).T]
        reach = _REACH * max(np.ptp(column) for column in columns)
        others = [column for role in roles for column in dead.coordinates(role).T]
        for known, column in zip(columns, others, strict=True):
            is_plausible &= (column >= known.min() - reach) & (column <= known.max() + reach)
    for name in words:
        known, column = live.word(name).astype(float), dead.word(name)
        reach = _REACH * max(np.ptp(known), 1)
        is_plausible &= (column >= known.min() - reach) & (column <= known.max() + reach)
        if name != "offset" and known.min() > 0:
            is_plausible &= column != 0
    if (roles or words) and not _blank(live).any():
        is_plausible &= ~_blank(dead) | _zero_is_a_station(live, roles)
    return Selection(table, np.sort(np.r_[live.rows, dead.rows[is_plausible]]))


def _blank(traces: Selection) -> Array:
    blank = np.ones(len(traces), bool)
    for role in ("source", "receiver", "midpoint"):
        blank &= ~traces.coordinates(role).any(axis=1)
    for name in traces.table.words:
        blank &= traces.word(name) == 0
    return blank


def _zero_is_a_station(live: Selection, roles: tuple[str, ...]) -> bool:
    return bool(roles) and all((~live.coordinates(role).any(axis=1)).any() for role in roles)
