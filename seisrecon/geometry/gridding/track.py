"""The course of a crooked line, and the drift of its pegs."""

import math
from collections.abc import Callable

import numpy as np

from seisrecon.geometry.map_frame import Track
from seisrecon.geometry.planar import thin
from seisrecon.traces import Array


def fit_track(turned: Array, spacing: float, rounding: float) -> Track:
    """A smooth course y(x) through points, by arc length; empty if a straight line will do."""
    turned = thin(np.sort(turned), 3000)
    curve = _smooth(turned.real, turned.imag, spacing, rounding)
    if curve is None:
        return ()
    x = _knots(turned.real, spacing)
    course = x + 1j * curve(x)
    return _track(x[0] + np.r_[0, np.cumsum(np.abs(np.diff(course)))], course)


def pegged_track(track: Track, local: Array, spacing: float, rounding: float) -> Track:
    """The track, with its distances stretched to put stations at even steps; empty if it cannot.

    Distances that were chained over hills are short on the map. Neighbours are still about one
    step apart, so stations are counted from gap to gap, and their drift from that count is removed.
    """
    along = np.sort(local.real)
    gaps = np.diff(along)
    steps = np.rint(gaps / spacing)
    if len(along) < 12 or np.quantile(np.abs(gaps / spacing - steps), 0.9) > 0.25:
        return ()
    count = np.r_[0, np.cumsum(steps)]
    drift = along - along[0] - count * (along[-1] - along[0]) / count[-1]
    some = thin(np.arange(len(along)), 3000)
    curve = _smooth(along[some], drift[some], spacing, rounding)
    if curve is None:
        return ()
    knots = np.array(track)[:, 0] if track else _knots(along, spacing)
    course = np.array(track) @ [0, 1, 1j] if track else knots + 0j
    even = knots - curve(np.clip(knots, along[some[0]], along[some[-1]]))
    return _track(even, course) if np.all(np.diff(even) > 0) else ()


def _knots(ordered: Array, spacing: float) -> Array:
    count = np.clip(2 * (ordered[-1] - ordered[0]) / spacing, 16, 4000)
    return np.linspace(ordered[0], ordered[-1], int(count))


def _track(along: Array, course: Array) -> Track:
    return tuple(map(tuple, np.c_[along, course.real, course.imag].round(4).tolist()))


def _smooth(x: Array, y: Array, spacing: float, rounding: float) -> Callable[[Array], Array] | None:
    """A cubic spline y(x) through sorted points, in metres; None if a straight line will do.

    Its p parameters minimise n log(mean miss²) + 1.5 p log(n) n / (n − p), a Bayesian information
    criterion.
    """
    count, span = len(x), x[-1] - x[0]
    if count < 6 or span < 4 * spacing:
        return None
    floor = max(0.3 * rounding, 0.002 * spacing) ** 2

    def criterion(misses: Array, parameters: int) -> float:
        penalty = 1.5 * parameters * math.log(count) * count / (count - parameters)
        return count * math.log(np.mean(misses**2) + floor) + penalty

    fraction = (x - x[0]) / span
    straight = np.polyval(np.polyfit(fraction, y, 1), fraction)
    if np.abs(y - straight).max() < max(rounding, 0.2):
        return None
    best, least, pieces = None, criterion(y - straight, 2), 1
    while pieces <= min(256, max(1, count // 3), span / (2 * spacing)):
        basis = _basis(fraction, pieces)
        bending = np.diff(np.eye(pieces + 3), 3, axis=0)  # carries the curve across gaps
        weights = np.linalg.solve(basis.T @ basis + 1e-4 * bending.T @ bending, basis.T @ y)
        value = criterion(y - basis @ weights, pieces + 3)
        if value < least:
            best, least = weights, value
        pieces = max(pieces + 1, pieces * 3 // 2)
    if best is None:
        return None
    return lambda at: _basis((at - x[0]) / span, len(best) - 3) @ best


def _basis(fraction: Array, pieces: int) -> Array:
    """Even cubic B-splines on [0, 1], a row for each point."""
    first = np.clip((fraction * pieces).astype(np.int64), 0, pieces - 1)[:, None] + np.arange(4)
    distance = np.abs(fraction[:, None] * pieces - first + 1)
    values = (np.maximum(2 - distance, 0) ** 3 - 4 * np.maximum(1 - distance, 0) ** 3) / 6
    basis = np.zeros((len(fraction), pieces + 3))
    np.put_along_axis(basis, first, values, axis=1)
    return basis
