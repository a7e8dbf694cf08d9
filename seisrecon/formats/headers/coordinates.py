"""Coordinates between header words and numbers: scalars and angular units."""

import numpy as np

from seisrecon.formats.headers.word_bytes import Word
from seisrecon.formats.headers.words import scaled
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
