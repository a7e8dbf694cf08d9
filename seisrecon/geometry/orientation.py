"""The direction of a line, the course of a crooked one, and the angle of a 3D grid."""

import math

import numpy as np

from seisrecon.geometry.points import central, thin
from seisrecon.traces import Array


def line_angle(points: Array) -> float:
    """The principal direction in degrees. The cut at -89° keeps north-south lines clear of it."""
    angle = math.degrees(np.angle(np.sum((points - points.mean()) ** 2))) / 2
    return (angle + 89) % 180 - 89


def turn(points: Array, angle: float) -> Array:
    return points * np.exp(-1j * math.radians(angle))


def is_curve(points: Array) -> bool:
    """Whether a walk through the points, end to end, is hardly longer than a straight one."""
    walk = np.sort(turn(points, line_angle(points)))
    return bool(np.abs(np.diff(walk)).sum() <= 1.6 * (walk[-1].real - walk[0].real))


def fit_track(
    turned: Array, spacing: float, rounding: float
) -> tuple[tuple[float, float, float], ...]:
    """A smooth course y(x) through points, as Frame.track; empty if a straight line will do.

    The course is a cubic spline, with the number of knots chosen by the Bayesian criterion.
    """
    turned = thin(np.sort(turned), 3000)
    x, y, count = turned.real, turned.imag, len(turned)
    span = x[-1] - x[0]
    if count < 6 or span < 4 * spacing:
        return ()
    floor = max(0.3 * rounding, 0.002 * spacing) ** 2

    def criterion(misses: Array, parameters: int) -> float:
        return count * math.log(np.mean(misses**2) + floor) + 1.5 * parameters * math.log(count)

    straight = np.polyval(np.polyfit(x - x[0], y, 1), x - x[0])
    if np.abs(y - straight).max() < max(rounding, 0.2):
        return ()
    best, least, pieces = None, criterion(y - straight, 2), 1
    while pieces <= min(256, max(1, count // 3), span / (2 * spacing)):
        basis = _spline_basis((x - x[0]) / span, pieces)
        bending = np.diff(np.eye(pieces + 3), 3, axis=0)  # carries the curve across gaps
        weights = np.linalg.solve(basis.T @ basis + 1e-4 * bending.T @ bending, basis.T @ y)
        value = criterion(y - basis @ weights, pieces + 3)
        if value < least:
            best, least = weights, value
        pieces = max(pieces + 1, pieces * 3 // 2)
    if best is None:
        return ()
    share = np.linspace(0, 1, int(np.clip(2 * span / spacing, 16, 4000)))
    course = x[0] + span * share + 1j * (_spline_basis(share, len(best) - 3) @ best)
    along = x[0] + np.r_[0, np.cumsum(np.abs(np.diff(course)))]
    return tuple(map(tuple, np.c_[along, course.real, course.imag].round(4).tolist()))


def _spline_basis(share: Array, pieces: int) -> Array:
    distance = np.abs(share[:, None] * pieces - np.arange(-1, pieces + 2))
    outer, inner = np.maximum(2 - distance, 0), np.maximum(1 - distance, 0)
    return (outer * outer * outer - 4 * inner * inner * inner) / 6


def grid_angle(points: Array, spacing: float, rounding: float) -> float:
    """The angle, in degrees from -44 to 46, at which the points line up best in rows and columns.

    A patch at the centre is tried at every angle. Ever larger patches then narrow the search.
    """
    blur = max(0.15 * spacing, 0.4 * rounding)
    angle, window, count = 0.0, math.pi / 4, 300
    while True:
        patch = thin(central(points, count), 2000)
        patch = patch - patch.mean()
        radius = max(float(np.abs(patch).max()), blur)
        blur = max(blur, radius / 2000)
        step = max(0.7 * blur / radius, window / 300)
        angles = angle + step * np.arange(-math.ceil(window / step), math.ceil(window / step) + 1)
        angle = float(angles[_sharpness(patch, angles, blur, radius).argmax()])
        if count >= len(points) and step < blur / radius:
            return (math.degrees(angle) + 44) % 90 - 44
        window, count = min(window, 5 * step), count * 6


def _sharpness(points: Array, angles: Array, blur: float, radius: float) -> Array:
    """The energy of the points' blurred shadows on two perpendicular axes, at each angle."""
    width = blur / 1.5
    length = 2 ** math.ceil(math.log2(2 * radius / width + 8))
    frequency = np.fft.rfftfreq(length, width)
    # The longest waves show the outline of the patch, not its rows.
    weight = np.exp(-((2 * np.pi * blur * frequency) ** 2)) * (frequency * radius > 0.75)
    energy = np.zeros(len(angles))
    for i, angle in enumerate(angles):
        turned = points * (np.exp(-1j * angle) / width) + (1 + 1j) * (radius / width + 1)
        for shadow in (turned.real, turned.imag):
            spectrum = np.fft.rfft(np.bincount(shadow.astype(np.int64)), length)
            energy[i] += weight @ (spectrum.real**2 + spectrum.imag**2)
    return energy
