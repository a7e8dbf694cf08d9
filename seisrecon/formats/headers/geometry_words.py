"""Coordinates and offsets, written in the input's own words, units and conventions."""

import numpy as np

from seisrecon.formats.headers import words as w
from seisrecon.formats.headers.coordinates import (
    CENTIMETRES,
    DEGREES,
    LENGTH,
    METRES_PER_DEGREE,
    ScaledWords,
    better_scalar,
    from_degrees,
    step_of,
)
from seisrecon.formats.headers.places import Locator
from seisrecon.formats.headers.recorded import RecordedHeaders
from seisrecon.formats.headers.words import Word
from seisrecon.traces import Array

EXACT = 0.006  # metres: just over the rounding error of centimetres
# The input's scalar serves new traces among recorded ones while it rounds them by less than this
# fraction of the grid's step, as whole metres do at 12.5 m.
ROUNDING = 0.05
MOST = 0.9  # a convention holds if this fraction of the traces keep it; the rest are faulty


class GeometryWords:
    """Writes new traces' coordinates and offsets as the input writes its own.

    `like` has some of the new traces' points, the outermost among them. They are rounded to a
    fraction of the grid's `step`; to a centimetre without one, or if `exact`.
    """

    def __init__(
        self,
        recorded: RecordedHeaders,
        locator: Locator,
        like: dict[str, Array],
        step: float | None,
        exact: bool,
    ) -> None:
        self._recorded, self._locator, self._is_exact = recorded, locator, exact
        values, sample, self.unit = recorded.values, recorded.sample, locator.unit
        self._assumed = values.options.coordinate_scalar
        self._is_located = bool(recorded.is_located(sample).any())
        self._metres = 1.0  # in the unit of the coordinate words
        if self.unit != LENGTH:
            self._metres = METRES_PER_DEGREE / (1 if self.unit == DEGREES else 3600)
        self._scalars = values.scalars(sample) if self._is_located else np.array([CENTIMETRES])
        self.resolution = step_of(int(np.median(self._scalars))) * self._metres
        self._true_midpoints = self._true_offsets = True
        self._has_midpoints = "midpoint_x" not in recorded.ignored  # or other numbers, in its words
        self._forward: Array | None = None  # the direction of positive offsets, if they have signs
        if locator.is_paired:
            self._learn_conventions()
        tolerance = EXACT if exact or step is None else ROUNDING * step
        self._coordinates = self._choose_scalar(like, tolerance)

    def _learn_conventions(self) -> None:
        """The words of the midpoint and offset may hold a bin's centre, a component or more."""
        values, sample, locator = self._recorded.values, self._recorded.sample, self._locator
        points = {name: values.point(name, sample) for name in ("source", "receiver", "midpoint")}
        slack = 1.5 * self.resolution
        if points["midpoint"].any():
            middle = (points["source"] + points["receiver"]) / 2
            misses = np.abs(locator.in_plane(points["midpoint"]) - locator.in_plane(middle))
            self._true_midpoints = np.mean(misses.max(axis=1) <= slack) >= MOST
            reach = np.abs(locator.separation(points)).max() + np.ptp(locator.in_plane(middle))
            self._has_midpoints &= bool(np.median(misses) <= reach + slack)
        if (offsets := values.get("offset", sample)).any():
            separation = locator.separation(points)
            misses = np.abs(np.abs(offsets) - np.hypot(*separation.T))
            self._true_offsets = np.mean(misses <= 1 + slack) >= MOST
            if (offsets < 0).any():
                self._forward = np.sign(offsets) @ separation

    def _choose_scalar(self, like: dict[str, Array], tolerance: float) -> ScaledWords:
        values, uniform = self._recorded.values, self._assumed
        names = [name for name in w.COORDINATES if self.is_free(name)]
        self.words = tuple(values.words[name] for name in names)
        if not self._has_midpoints:
            names = [name for name in names if not name.startswith("midpoint")]
        if uniform is None:
            stored = {name: from_degrees(point, self.unit) for name, point in like.items()}
            held = [from_degrees(values.get(n, self._recorded.sample), self.unit) for n in names]
            # A midpoint that follows from two stations is no reason to change the scalar.
            wanted = [stored[n] for n in stored if n != "midpoint" or "source" not in stored]
            wanted = list(stored.values()) if self._is_exact else wanted
            uniform = better_scalar(
                self._scalars, [*held, *stored.values()], wanted, tolerance / self._metres
            )
        if not self._is_located:
            uniform = uniform or CENTIMETRES
        words = tuple(values.words[name] for name in names)
        return ScaledWords(w.COORDINATE_SCALAR, words, uniform, self._assumed)

    def is_free(self, name: str) -> bool:
        """Whether this value's word is not taken by another, or by one of SU's own."""
        words, ignored = self._recorded.values.words, self._recorded.ignored
        is_su_word = name in ignored and name not in words.chosen and not self._is_exact
        return not (is_su_word or words.is_displaced(name))

    @property
    def always_written(self) -> list[Word]:
        names = [n for n in w.COORDINATES if self._true_midpoints or not n.startswith("midpoint")]
        words = self._recorded.values.words
        return [words[name] for name in names if self._locator.is_paired and self.is_free(name)]

    def offsets(self, points: dict[str, Array], given: Array | None) -> Array | None:
        """None where the offset word is not the distance, and must be continued like any other."""
        if not (self._true_offsets or self._is_exact):
            return None
        if given is not None or "source" not in points or "receiver" not in points:
            return given
        separation = self._locator.separation(points)
        forward, grid = self._forward, self._recorded.reader.grid
        if grid and grid.directions == 1:
            forward = np.array([1.0, 0.0])
        signs = 1 if forward is None else np.where((separation * forward).sum(axis=1) < 0, -1, 1)
        return signs * np.hypot(*separation.T)

    def put(self, headers: Array, points: dict[str, Array], others: dict[Word, Array]) -> None:
        """`others` are coordinates by their word."""
        words, found = self._recorded.values.words, dict[Word, Array]()
        for name, point in points.items():
            if name != "midpoint" or self._true_midpoints or self._is_exact:
                named = {f"{name}_x": point[:, 0], f"{name}_y": point[:, 1]}
                found |= {words[key]: column for key, column in named.items() if self.is_free(key)}
        if found := found | others:
            self._coordinates.put(
                headers, {k: from_degrees(v, self.unit) for k, v in found.items()}
            )
            if not self._is_located or self._recorded.varies[w.COORDINATE_UNITS.span].any():
                w.COORDINATE_UNITS.put(headers, self.unit)

    def rescale(self, headers: Array) -> None:
        """Give recorded headers the new traces' scalar, if the input's did not serve."""
        if self._is_located and self._assumed is None:
            self._coordinates.put(headers, {})
