"""Coordinates and heights between header words and numbers: scalars and angular units."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from seisrecon.formats.headers import words as w
from seisrecon.formats.headers.words import Word, scaled
from seisrecon.geometry.map_frame import MapFrame
from seisrecon.traces import Array

LENGTH, ARC_SECONDS, DEGREES, DMS = 1, 2, 3, 4
UNIT_CODES = {"metres": LENGTH, "feet": LENGTH, "arc-seconds": 2, "degrees": 3, "dms": 4}
METRES_PER_DEGREE = 111_195.0  # on a sphere of the Earth's mean radius
SCALARS = (10000, 1000, 100, 10, 1, -10, -100, -1000, -10000)  # coarse to fine
CENTIMETRES = -100  # the scalar where no input gives one


def to_degrees(values: Array, units: Array) -> Array:
    """Convert where the unit code is arc-seconds or DMS, which is ±DDDMMSS.ss.

    >>> to_degrees(np.array([-103000.0, 1800.0]), np.array([DMS, ARC_SECONDS])).tolist()
    [-10.5, 0.5]
    """
    if not ((units == ARC_SECONDS) | (units == DMS)).any():
        return values
    degrees, rest = np.divmod(np.abs(values), 10000)
    minutes, seconds = np.divmod(rest, 100)
    from_dms = np.sign(values) * (degrees + minutes / 60 + seconds / 3600)
    return np.select([units == ARC_SECONDS, units == DMS], [values / 3600, from_dms], values)


def from_degrees(values: Array, unit: int) -> Array:
    if unit == ARC_SECONDS:
        return values * 3600
    if unit != DMS:
        return values
    minutes, seconds = np.divmod(np.round(np.abs(values) * 3600, 4), 60)
    degrees, minutes = np.divmod(minutes, 60)
    return np.sign(values) * (degrees * 10000 + minutes * 100 + seconds)


def put_scaled(
    headers: Array,
    scalar_word: Word,
    values: dict[Word, Array],
    preferred: int,
    tolerance: float | dict[Word, float] | None,
) -> None:
    """Write words that share a scalar, which is chosen for each trace alone.

    A trace gets the preferred scalar if its values then fit and round by no more than the
    tolerance; or else the first finer one that does; or else the finest that fits. With no
    tolerance every trace gets the preferred one.
    """
    scalars = np.full(len(headers), preferred)
    undecided = np.arange(len(headers) if tolerance is not None else 0)
    for scalar in (preferred, *SCALARS):
        if not len(undecided):
            break
        step, usual_step = scaled(np.ones(2), np.array([scalar, preferred]))
        fits, close = np.ones(len(undecided), bool), np.full(len(undecided), step <= usual_step)
        for word, column in values.items():
            stored = column[undecided] / step
            fits &= word.holds(stored)
            if not word.is_float:
                limit = tolerance[word] if isinstance(tolerance, dict) else tolerance
                close &= np.abs(stored - np.rint(stored)) * step <= limit
        scalars[undecided[fits]] = scalar
        undecided = undecided[~(fits & close)]
    scalar_word.put(headers, scalars)
    for word, column in values.items():
        word.put(headers, scaled(column, -scalars))


def step_of(scalar: int) -> float:
    """The length of one count under this scalar: 0.01 for -100."""
    return float(scaled(np.ones(1), np.array(scalar))[0])


def better_scalar(
    scalars: Array, held: Iterable[Array], wanted: Iterable[Array], tolerance: float
) -> int | None:
    """One scalar for the file; None if the input's `scalars` serve.

    All of `held` must fit in four bytes. `wanted` is rounded by at most `tolerance` if they allow.
    """
    largest = max((float(np.nanmax(np.abs(values), initial=0)) for values in held), default=0)
    wanted = list(wanted)

    def fits(scalar: int) -> bool:
        return largest / step_of(scalar) < np.iinfo(np.int32).max

    def serves(scalar: int) -> bool:
        step = step_of(scalar)
        misses = (np.abs(values - step * np.rint(values / step)) for values in wanted)
        return fits(scalar) and not any((miss > tolerance).any() for miss in misses)

    present = np.unique(scalars).tolist()
    if all(map(serves, present)):
        return None
    finest = min(map(step_of, present))
    possible = [scalar for scalar in SCALARS if fits(scalar)] or [SCALARS[0]]
    best = next((s for s in possible if step_of(s) <= finest and serves(s)), possible[-1])
    return None if {step_of(scalar) for scalar in present} == {step_of(best)} else best


@dataclass(frozen=True)
class ScaledWords:
    """Header words that share one scalar.

    `uniform` replaces every header's scalar. `assumed` is the scalar that --coordinate-scalar gave.
    """

    scalar: Word
    words: tuple[Word, ...]
    uniform: int | None = None
    assumed: int | None = None

    def put(self, headers: Array, values: Mapping[Word, Array]) -> None:
        """Write these values, and keep the size of the others. A NaN leaves the header's own."""
        if not values and self.uniform is None:
            return
        old = self.scalar.get(headers) if self.assumed is None else np.array(self.assumed)
        new = old if self.uniform is None else np.array(self.uniform)
        for word in values if self.uniform is None else {*self.words, *values}:
            own = scaled(word.get(headers), old)
            given = values.get(word, own)
            word.put(headers, scaled(np.where(np.isnan(given), own, given), -new))
        self.scalar.put(headers, new)


def map_scalar(coordinates: Iterable[Array], units: str, coarsest: int = CENTIMETRES) -> int:
    """One scalar for `put_points` that keeps these to half a millimetre, if any does."""
    stored = [np.nan_to_num(values) * (3600 if units == "degrees" else 1) for values in coordinates]
    tolerance = 1e-5 if units == "degrees" else 5e-4
    return better_scalar(np.array([coarsest]), stored, stored, tolerance) or coarsest


def put_points(
    headers: Array,
    points: Mapping[str, Array],
    units: str,
    scalar: int,
    names: w.WordMap | None = None,
) -> None:
    """Write (n, 2) coordinates by "source", "receiver" or "midpoint".

    Degrees go in as arc-seconds, since the finest scalar would round them to 11 m.
    """
    unit = ARC_SECONDS if units == "degrees" else LENGTH
    for name, point in points.items():
        for axis, values in zip("xy", from_degrees(point, unit).T, strict=True):
            if not (names and names.is_displaced(f"{name}_{axis}")):
                word = (names or w.COORDINATES)[f"{name}_{axis}"]
                word.put(headers, scaled(values, np.array(-scalar)))
    w.COORDINATE_SCALAR.put(headers, scalar)
    w.COORDINATE_UNITS.put(headers, unit)


def put_heights(headers: Array, given: Mapping[Word, Array], scalar: int = CENTIMETRES) -> None:
    """Write elevations, depths or datums. A NaN leaves the header's own value."""
    if given:
        own = w.ELEVATION_SCALAR.get(headers)
        heights = {word: scaled(word.get(headers), own) for word in w.HEIGHTS}
        for word, values in given.items():
            heights[word] = np.where(np.isnan(values), heights[word], values)
        put_scaled(headers, w.ELEVATION_SCALAR, heights, scalar, 5e-4)


def separation(source: Array, receiver: Array, units: str) -> Array:
    """Receiver minus source as east + i north, in the survey's unit of length."""
    if units != "degrees" or not len(source):
        return np.asarray((receiver - source) @ np.array([1, 1j]))
    frame = MapFrame(units="degrees", origin=tuple(source[0]))
    return frame.to_plane(receiver) - frame.to_plane(source)
