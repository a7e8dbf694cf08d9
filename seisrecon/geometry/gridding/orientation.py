"""The direction of a line and the angle of a 3D grid."""

import math

import numpy as np

from seisrecon.geometry.planar import central, thin
from seisrecon.traces import Array

_FIRST_PATCH = 300  # points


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
