"""Where traces lie on a grid, and the georeferencing that puts the grid on the map."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np
from pydantic import BaseModel, ConfigDict

from seisrecon.geometry.grid import Grid
from seisrecon.geometry.map_frame import MapFrame
from seisrecon.geometry.numbering import Numbering, regress
from seisrecon.geometry.planar import group_means
from seisrecon.traces import Array, Positions

Role = Literal["source", "receiver", "midpoint"]


class _Arrays:
    """Cached beside a model's fields, where bare arrays would break its comparison."""

    def __init__(self, indexed: "IndexedPoints") -> None:
        self.index = np.array(indexed.index, np.int64)
        self.points = np.array(indexed.x) + 1j * np.array(indexed.y)


class IndexedPoints(BaseModel):
    """Points in the plane, in metres, at some sorted indices of a grid: surveyed stations, say."""

    model_config = ConfigDict(frozen=True)

    index: tuple[int, ...] = ()
    x: tuple[float, ...] = ()
    y: tuple[float, ...] = ()

    @classmethod
    def of(cls, index: Array, points: Array) -> "IndexedPoints":
        """The mean point at each index."""
        index, points = group_means(index, points)
        x, y = points.real.round(6).tolist(), points.imag.round(6).tolist()
        return cls(index=tuple(index.tolist()), x=tuple(x), y=tuple(y))

    @cached_property
    def _arrays(self) -> _Arrays:
        return _Arrays(self)

    @property
    def points(self) -> Array:
        return self._arrays.points

    def look_up(self, index: Array, otherwise: Array) -> Array:
        if not self.index:
            return otherwise
        known = self._arrays
        row = np.minimum(np.searchsorted(known.index, index), len(known.index) - 1)
        return np.where(known.index[row] == index, known.points[row], otherwise)

    def interpolate(self, index: Array) -> Array:
        return np.interp(index, self._arrays.index, self.points)


class Trend(BaseModel):
    """A cell's position in the plane, in metres, from its indices iₖ:

        constant + Σ slopeₖ · iₖ + bend(i along `bent_axis`)

    The bend follows a crooked line, and is linear between its points.
    """

    model_config = ConfigDict(frozen=True)

    x: tuple[float, ...]  # a constant, then a slope for each axis
    y: tuple[float, ...]
    bent_axis: int = 0
    bends: IndexedPoints = IndexedPoints()

    @classmethod
    def of(cls, terms: Array, bent_axis: int = 0, bends: IndexedPoints | None = None) -> "Trend":
        x, y = tuple(terms.real.round(9).tolist()), tuple(terms.imag.round(9).tolist())
        return cls(x=x, y=y, bent_axis=bent_axis, bends=bends or IndexedPoints())

    @classmethod
    def fit(cls, index: list[Array], points: Array, bent_axis: int | None) -> "Trend":
        straight = cls.of(np.r_[regress(index, points)])
        if bent_axis is None:
            return straight
        bends = IndexedPoints.of(index[bent_axis], points - straight.evaluate(index))
        return cls.of(straight.terms, bent_axis, bends)

    @property
    def terms(self) -> Array:
        return np.array(self.x) + 1j * np.array(self.y)

    @property
    def slopes(self) -> Array:
        return self.terms[1:]

    def evaluate(self, index: list[Array]) -> Array:
        points = np.full(len(index[0]), complex(self.x[0], self.y[0]))
        for slope, along in zip(self.slopes, index, strict=True):
            points += slope * along
        if self.bends.index:
            points += self.bends.interpolate(index[self.bent_axis])
        return points


class WorldMap(BaseModel):
    """From cells to the input's own coordinates and header words."""

    model_config = ConfigDict(frozen=True)

    frame: MapFrame = MapFrame()
    # Given for a grid made from header words, whose axes are not lengths in the frame.
    trends: dict[Role, Trend] | None = None
    sides: tuple[float, float] = (0.0, 0.0)  # on a line, the local y of sources and of receivers
    reciprocal: bool = False  # a common-receiver gather: the grid's one source is the receiver
    source_known: bool = True  # false for a gather whose headers place only its receivers
    sources: IndexedPoints = IndexedPoints()  # as surveyed, by ensemble
    receivers: IndexedPoints = IndexedPoints()  # as surveyed, by C-order index into `receiver_axes`
    receiver_axes: tuple[tuple[float, float, int], ...] = ()  # local origin, step and count
    offset_sign: Literal[-1, 0, 1] = 1  # of the offset word towards local +x; 0 if never negative
    # None numbers channels and bins from 1.
    numbering: tuple[Numbering, ...] | None = None

    @classmethod
    def plain(cls) -> "WorldMap":
        """The map that takes a grid's axes at face value."""
        return cls()

    def locate(self, grid: Grid, cells: Array) -> Positions:
        """The coordinates and header words of these cells."""
        index = list(np.unravel_index(np.asarray(cells, np.int64), grid.shape))
        words: dict[str, Array] = {}
        points: dict[Role, Array]
        if self.trends is not None:
            points = {role: trend.evaluate(index) for role, trend in self.trends.items()}
            middle, forward = index[0], None
        else:
            source, receiver = self.local(grid, index)
            middle, forward = (source + receiver) / 2, (receiver - source).real > -1e-6
            points = self._in_plane(grid, index, source, receiver)
        if "source" in points and "receiver" in points and grid.kind != "stack":
            points.setdefault("midpoint", (points["source"] + points["receiver"]) / 2)
            offset = np.rint(np.abs(points["receiver"] - points["source"]) / self.frame.unit)
            if forward is not None and self.offset_sign:
                offset *= np.where(forward, self.offset_sign, -self.offset_sign)
            words["offset"] = offset.astype(np.int64)
        for rule in counted_from_one(grid) if self.numbering is None else self.numbering:
            if rule.basis == "lines":
                words[rule.word] = rule.evaluate([words["inline"], words["crossline"]])
            else:
                quantities = index if rule.basis == "index" else [middle.real, middle.imag]
                words[rule.word] = rule.evaluate(quantities)
        found = {role: self.frame.from_plane(point) for role, point in points.items()}
        return Positions(found.get("source"), found.get("receiver"), found.get("midpoint"), words)

    def spanned(self, grid: Grid, cells: Array) -> Array:
        """False for the cells of a rolling spread whose receivers lie past the last station."""
        inside = np.ones(len(cells), bool)
        if self.receiver_axes:
            _, receiver = self.local(grid, list(np.unravel_index(cells, grid.shape)))
            inside = self._station(receiver) >= 0
        return inside

    def local(self, grid: Grid, index: list[Array]) -> tuple[Array, Array]:
        """The source and the receiver that the grid's axes give, in the local frame."""
        along = [axis.origin + axis.step * i for axis, i in zip(grid.axes, index, strict=True)]
        if grid.kind == "stack":
            return (along[0] + 1j * along[1],) * 2
        directions = grid.directions
        source = np.zeros(len(index[0]), np.complex128)
        receiver = source.copy()
        for d, unit in enumerate((1, 1j)[:directions]):
            first, second = along[d], along[directions + d]
            if grid.names[directions + d][0] == "r":
                second = second - first
            elif grid.offset_shifts:
                second = second + np.array(grid.offset_shifts[d])[index[d]]
            if grid.names[d][0] == "m":
                first = first - second / 2
            source += unit * first
            receiver += unit * (first + second)
        return source + 1j * self.sides[0], receiver + 1j * self.sides[1]

    def _in_plane(
        self, grid: Grid, index: list[Array], source: Array, receiver: Array
    ) -> dict[Role, Array]:
        if grid.kind == "stack":
            return {"midpoint": self.frame.from_local(source)}
        ensemble = np.ravel_multi_index(index[: grid.directions], grid.ensemble_shape)
        fitted = self.frame.from_local(source)
        first = self.sources.look_up(ensemble, fitted)
        second = self.frame.from_local(receiver)
        if self.receiver_axes:
            second = self.receivers.look_up(self._station(receiver), second)
        else:  # receivers that move with the shot
            second += first - fitted
        if not self.source_known:
            return {"receiver": second}
        if self.reciprocal:
            first, second = second, first
        return {"source": first, "receiver": second}

    def _station(self, receiver: Array) -> Array:
        """The flat index of each receiver's station; -1 past the ends."""
        flat, inside = np.zeros(len(receiver), np.int64), np.ones(len(receiver), bool)
        parts = (receiver.real, receiver.imag)
        for (origin, step, count), along in zip(self.receiver_axes, parts, strict=False):
            index = np.rint((along - origin) / step).astype(np.int64)
            inside &= (index >= 0) & (index < count)
            flat = flat * count + index
        return np.where(inside, flat, -1)


def counted_from_one(grid: Grid) -> tuple[Numbering, ...]:
    """Channels of shots, or the CDPs and lines of bins, numbered in the grid's order."""

    def counting(word: str, *axes: int) -> Numbering:
        slopes, stride = [0.0] * len(grid.axes), 1
        for axis in reversed(axes):
            slopes[axis], stride = stride, stride * grid.shape[axis]
        return Numbering(word=word, constant=1, slopes=tuple(slopes))

    channel = counting("channel", *range(grid.directions, len(grid.axes)))
    if grid.names[0] == "sx":
        return (channel,)
    if "my" not in grid.names:
        return counting("cdp", 0), channel
    lines = counting("inline", 0), counting("crossline", 1), counting("cdp", 0, 1)
    return lines if grid.kind == "stack" else (*lines, channel)


@dataclass(frozen=True)
class Placement:
    grid: Grid
    cells: Array  # (n,) int64; -1 for a trace that has no place. Traces may share a cell.
    moved: Array  # (n,) float32: metres to the cell, for the source or receiver that moved more
    world: WorldMap
    notes: list[str]  # every assumption that was made
    description: dict[str, Any]  # for people and JSON
