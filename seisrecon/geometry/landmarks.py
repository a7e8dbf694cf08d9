"""What a world map remembers of the recorded positions."""

from functools import cached_property

import numpy as np
from pydantic import BaseModel, ConfigDict

from seisrecon.geometry.numbering import regress
from seisrecon.geometry.planar import group_means
from seisrecon.traces import Array


class _Arrays:
    """Cached beside a model's fields, where bare arrays would break its comparison."""

    def __init__(self, landmarks: "Landmarks") -> None:
        self.index = np.array(landmarks.index, np.int64)
        self.points = np.array(landmarks.x) + 1j * np.array(landmarks.y)


class Landmarks(BaseModel):
    """Points, in metres in the plane, at some sorted indices."""

    model_config = ConfigDict(frozen=True)

    index: tuple[int, ...] = ()
    x: tuple[float, ...] = ()
    y: tuple[float, ...] = ()

    @classmethod
    def of(cls, index: Array, points: Array) -> "Landmarks":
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
    """A position in the plane as a linear function of a cell's indices, bent along one axis."""

    model_config = ConfigDict(frozen=True)

    x: tuple[float, ...]  # a constant, then a slope for each axis
    y: tuple[float, ...]
    bent_axis: int = 0
    bends: Landmarks = Landmarks()

    @classmethod
    def of(cls, terms: Array, bent_axis: int = 0, bends: Landmarks | None = None) -> "Trend":
        x, y = tuple(terms.real.round(9).tolist()), tuple(terms.imag.round(9).tolist())
        return cls(x=x, y=y, bent_axis=bent_axis, bends=bends or Landmarks())

    @classmethod
    def fit(cls, index: list[Array], points: Array, bent_axis: int | None) -> "Trend":
        straight = cls.of(np.r_[regress(index, points)])
        if bent_axis is None:
            return straight
        bends = Landmarks.of(index[bent_axis], points - straight.evaluate(index))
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
