"""From the file's coordinates to metres along and across the survey, and back.

Points are complex numbers. The *plane* has metres east and north of the frame's origin; the
*local* frame turns the plane to the grid's axes, and straightens a crooked line.
"""

from typing import Literal

import numpy as np
from pydantic import BaseModel, ConfigDict

from seisrecon.traces import Array

FOOT = 0.3048
_RADIUS, _ECCENTRICITY_SQUARED = 6_378_137.0, 6.694_379_990_14e-3  # WGS 84

Track = tuple[tuple[float, float, float], ...]  # rows of local x, and x and y in the turned plane


class MapFrame(BaseModel):
    model_config = ConfigDict(frozen=True)

    units: Literal["metres", "feet", "degrees"] = "metres"
    origin: tuple[float, float] = (0.0, 0.0)  # in the file's coordinates
    angle: float = 0.0  # degrees anticlockwise from the file's X axis
    track: Track = ()  # empty unless the line is crooked, or its pegs drift

    @property
    def unit(self) -> float:
        """Metres in the file's unit of length."""
        return FOOT if self.units == "feet" else 1.0

    @property
    def printable_angle(self) -> float:
        return round(self.angle, 4) + 0.0

    def to_plane(self, coordinates: Array) -> Array:
        """From (n, 2) coordinates of the file to (n,) points in the plane."""
        if self.units == "degrees":
            return _tangent_plane(coordinates, self.origin)
        shifted = np.subtract(coordinates, self.origin, dtype=np.float64, order="C")
        shifted *= self.unit
        return shifted.view(np.complex128)[:, 0]

    def from_plane(self, points: Array) -> Array:
        if self.units != "degrees":
            return np.stack([points.real, points.imag], axis=1) / self.unit + self.origin
        coordinates = np.tile(np.array(self.origin), (len(points), 1))
        for _ in range(6):  # each pass gains the ratio of the Earth's size to the survey's
            miss = np.degrees(1) / _RADIUS * (points - _tangent_plane(coordinates, self.origin))
            coordinates[:, 0] += miss.real / np.cos(np.radians(coordinates[:, 1]))
            coordinates[:, 1] += miss.imag
        coordinates[coordinates[:, 0] < -180, 0] += 360
        return coordinates

    def printable(self, point: Array) -> list[float]:
        """The file's coordinates of one point of the plane, to about a millimetre."""
        return (self.from_plane(point)[0].round(8 if self.units == "degrees" else 3) + 0.0).tolist()

    def to_local(self, points: Array) -> Array:
        """From the plane to distance along + i · distance to the left, in metres."""
        turned = points * np.exp(-1j * np.radians(self.angle))
        if not self.track:
            return turned
        track = np.array(self.track)
        along = np.interp(turned.real, track[:, 1], track[:, 0])
        for _ in range(5):  # slide to the foot of the perpendicular
            foot, tangent = _follow(track, along)
            miss = (turned - foot) * tangent.conj()
            along += miss.real
        return along + 1j * miss.imag

    def from_local(self, points: Array) -> Array:
        if self.track:
            foot, tangent = _follow(np.array(self.track), points.real)
            points = foot + 1j * tangent * points.imag
        return points * np.exp(1j * np.radians(self.angle))


def _follow(track: Array, along: Array) -> tuple[Array, Array]:
    """Points and unit tangents of a track, which runs straight on past its ends."""
    knots, points = track[:, 0], track[:, 1] + 1j * track[:, 2]
    tangent = np.interp(along, knots, np.gradient(points, knots))
    tangent /= np.abs(tangent)
    beyond = along - np.clip(along, knots[0], knots[-1])
    return np.interp(along, knots, points) + beyond * tangent, tangent


def _tangent_plane(degrees: Array, origin: tuple[float, float]) -> Array:
    """Longitude and latitude, projected on the plane that touches the ellipsoid at the origin."""

    def meridian(latitude: Array) -> tuple[Array, Array]:
        normal = _RADIUS / np.sqrt(1 - _ECCENTRICITY_SQUARED * np.sin(latitude) ** 2)
        return normal * np.cos(latitude), normal * (1 - _ECCENTRICITY_SQUARED) * np.sin(latitude)

    longitude, centre = np.radians(degrees[:, 0] - origin[0]), np.radians(origin[1])
    (out, up), (out_0, up_0) = meridian(np.radians(degrees[:, 1])), meridian(centre)
    north = np.cos(centre) * (up - up_0) - np.sin(centre) * (out * np.cos(longitude) - out_0)
    return out * np.sin(longitude) + 1j * north
