"""The direction of a line and the angle of a 3D grid."""

import math

import numpy as np

from seisrecon.geometry.planar import central, thin
from seisrecon.traces import Array

_FIRST_PATCH = 300  # points


def line_angle(points: Array) -> float:
    """The principal direction of points z, ½ arg Σ (z − mean)², in degrees from -89 to 91.

    The range does not end at 90, so that a north-south line does not flip with survey error.
    """
    angle = math.degrees(np.angle(np.sum((points - points.mean()) ** 2))) / 2
    return (angle + 89) % 180 - 89


def turn(points: Array, angle: float) -> Array:
    """The points in a frame whose x axis lies at this angle, in degrees."""
    return points * np.exp(-1j * math.radians(angle))


def is_curve(points: Array) -> bool:
    """Whether the path through the points, end to end, is hardly longer than a straight one."""
    path = np.sort(turn(points, line_angle(points)))
    return bool(np.abs(np.diff(path)).sum() <= 1.6 * (path[-1].real - path[0].real))


def grid_angle(points: Array, spacing: float, rounding: float) -> float:
    """The angle, in degrees from -44 to 46, at which the points line up best in rows and columns.

    A patch at the centre is tried at every angle. Ever larger patches then narrow the search.
    """
    least_blur = max(0.15 * spacing, 0.4 * rounding)
    angle, window, count = 0.0, math.pi / 4, _FIRST_PATCH
    while True:
        patch = thin(central(points, count), 2000)
        patch = patch - patch.mean()
        radius = max(float(np.abs(patch).max()), least_blur)
        blur = max(least_blur, radius * max(window / 400, 2e-5))  # bounds the work
        if count > _FIRST_PATCH and blur > least_blur:
            break  # the patch has leapt a wide gap, and its rows can no longer be told apart
        step = 0.7 * blur / radius
        angles = angle + step * np.arange(-math.ceil(window / step), math.ceil(window / step) + 1)
        angle = float(angles[_sharpness(patch, angles, blur, radius).argmax()])
        if count >= len(points):
            break
        window, count = min(window, 5 * step), count * 6
    return (math.degrees(angle) + 44) % 90 - 44


def _sharpness(points: Array, angles: Array, blur: float, radius: float) -> Array:
    """For each angle, in radians, the energy of the points' histograms along x and along y.

    The histograms are smoothed by a Gaussian of width `blur`, so the energy peaks where rows and
    columns of points fall into narrow bars.
    """
    width = blur / 1.5
    length = 2 ** math.ceil(math.log2(2 * radius / width + 8))
    frequency = np.fft.rfftfreq(length, width)
    # The longest waves show the outline of the patch, not its rows.
    weight = np.exp(-((2 * np.pi * blur * frequency) ** 2)) * (frequency * radius > 0.75)
    energy = np.zeros(len(angles))
    for i, angle in enumerate(angles):
        turned = points * (np.exp(-1j * angle) / width) + (1 + 1j) * (radius / width + 1)
        for projection in (turned.real, turned.imag):
            spectrum = np.fft.rfft(np.bincount(projection.astype(np.int64)), length)
            energy[i] += weight @ (spectrum.real**2 + spectrum.imag**2)
    return energy
