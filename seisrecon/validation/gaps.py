"""What kind of gap each wanted trace lies in, judged by its source, its receiver and its offset."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from seisrecon.geometry.coverage import outside
from seisrecon.geometry.planar import distinct, neighbour_distance
from seisrecon.geometry.points import offsets_of
from seisrecon.traces import Array

ABSENT = 0.25  # of the station spacing: further than this from any, a station was not recorded
SOURCE, RECEIVER, OFFSET = range(3)


class Domain:
    """The recorded sources, receivers or offset lengths, as distinct points in a plane."""

    def __init__(self, index: int, known: Array, spacing: float | None = None) -> None:
        self.index = index
        stations, self.which = distinct(self.project(known) @ [1, 1j])
        self.stations = np.column_stack([stations.real, stations.imag])
        self.tree = KDTree(self.stations)
        self.spacing = spacing or neighbour_distance(stations)

    def project(self, positions: Array) -> Array:
        if self.index == OFFSET:
            return offsets_of(positions)[:, None] * [1, 0]
        return positions[:, 2 * self.index : 2 * self.index + 2]

    def locate(self, positions: Array) -> tuple[Array, Array]:
        """The distance to the nearest recorded station, and whether each lies outside them all."""
        places, which = distinct(self.project(positions) @ [1, 1j])
        points = np.column_stack([places.real, places.imag])
        depths = self.tree.query(points)[0]
        is_beyond = depths > ABSENT * self.spacing
        if self.index == OFFSET:
            low, high = self.stations[[0, -1], 0]
            slack = 2 * ABSENT * self.spacing
            is_beyond = (places.real < low - slack) | (places.real > high + slack)
        else:
            is_beyond[is_beyond] = outside(self.stations, points[is_beyond])
        return depths[which], is_beyond[which]


@dataclass(frozen=True)
class Gaps:
    """The arrays are (domains, wanted traces)."""

    domains: tuple[Domain, ...]
    wanted: Array  # (m, 4)
    depths: Array
    is_absent: Array  # the station was never recorded
    is_beyond: Array  # and it lies outside those that were

    @property
    def is_extrapolated(self) -> Array:
        return np.asarray(self.is_beyond.any(axis=0))


def recorded_domains(known: Array) -> tuple[Domain, ...]:
    """Those in which the recorded traces, rows of (sx, sy, rx, ry), can have a gap."""
    sources = Domain(SOURCE, known)
    if not offsets_of(known).any():
        return (sources,)
    # A towed receiver never comes back to a place, so its spacing is that within one shot.
    fullest = known[sources.which == np.bincount(sources.which).argmax()]
    receivers = Domain(RECEIVER, known, neighbour_distance(fullest[:, 2:] @ [1, 1j]))
    varying = tuple(domain for domain in (sources, receivers) if len(domain.stations) > 1)
    if len(varying) < 2:  # in one gather the offsets say nothing that the stations do not
        return varying or (sources,)
    return (*varying, Domain(OFFSET, known, min(sources.spacing, receivers.spacing)))


def find_gaps(domains: tuple[Domain, ...], wanted: Array) -> Gaps:
    if not len(wanted):
        nothing = np.zeros((len(domains), 0), bool)
        return Gaps(domains, wanted, nothing * 0.0, nothing, nothing)
    depths, is_beyond = map(np.array, zip(*(d.locate(wanted) for d in domains), strict=True))
    is_absent = depths > ABSENT * np.array([[domain.spacing] for domain in domains])
    return Gaps(domains, wanted, depths, is_absent, is_beyond)
