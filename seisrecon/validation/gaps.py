"""What kind of gap each wanted trace lies in, judged by its source, its receiver and its offset."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from seisrecon.geometry.coverage import outside
from seisrecon.geometry.planar import distinct, group_means, neighbour_distance, thin
from seisrecon.geometry.points import offsets_of
from seisrecon.traces import Array

ABSENT = 0.25  # of the station spacing: further than this from any, a station was not recorded
SOURCE, RECEIVER, OFFSET = range(3)
FEWEST_STATIONS = 4  # with fewer, none can be hidden to test a new station between the others
MOST_REPEATS = 12  # of one shot
REPEAT_RATIO = 4  # the next station is at least so many times further than a station's repeats


class Domain:
    """The recorded sources, receivers or offset lengths, as distinct points in a plane.

    `other` is the station spacing on the other side of the survey, in metres like `spacing`.
    """

    def __init__(
        self, index: int, known: Array, spacing: float | None = None, other: float = np.inf
    ) -> None:
        self.index = index
        stations, self.which = distinct(self.project(known) @ [1, 1j])
        widest = ABSENT * min(other, spacing or np.inf)
        if index != OFFSET and (groups := _repeats(stations, widest)) is not None:
            stations, self.which = group_means(groups, stations)[1], groups[self.which]
        self.stations = np.column_stack([stations.real, stations.imag])
        self.tree = KDTree(self.stations)
        self.spacing = spacing or neighbour_distance(stations)
        # Stations this far outside the others still count as inside. Sparse shots or nodes say
        # nothing of the ground one spacing out, so the denser side sets a limit.
        self._reach = min(self.spacing or np.inf, 2 * other)
        if len(stations) < FEWEST_STATIONS and np.isfinite(other):
            # No hidden trace can show what moving one of so few stations costs.
            self.spacing = min(self.spacing or other, other)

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
        elif len(self.stations) >= FEWEST_STATIONS:
            is_beyond[is_beyond] = outside(self.stations, points[is_beyond], self._reach)
        return depths[which], is_beyond[which]


def _repeats(stations: Array, widest: float) -> Array | None:
    """A group number for each station, if most stations were occupied several times.

    A shot that is fired again is surveyed again, a little way off. Then the distance to the k-th
    nearest point leaps at some k, from the scatter of the repeats to the station spacing. Repeats
    lie less than `widest` apart.
    """
    points = np.column_stack([stations.real, stations.imag])
    tree = KDTree(points)
    apart = np.median(tree.query(thin(points, 1000), range(2, MOST_REPEATS + 2))[0], axis=0)
    apart[np.isinf(apart)] = REPEAT_RATIO * widest if np.isfinite(widest) else np.nan
    leaps = np.flatnonzero((apart[1:] > REPEAT_RATIO * apart[:-1]) & (apart[:-1] < widest))
    if not len(leaps):
        return None
    pairs = tree.query_pairs(
        np.sqrt(apart[leaps[-1] : leaps[-1] + 2].prod()), output_type="ndarray"
    )
    links = coo_array((np.ones(len(pairs), bool), tuple(pairs.T)), (len(points),) * 2)
    return np.asarray(connected_components(links, directed=False)[1])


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
    if not offsets_of(known).any():
        return (Domain(SOURCE, known),)
    # A towed receiver never comes back to a place, so its spacing is that within one shot.
    shots = distinct(known[:, :2] @ [1, 1j])[1]
    along = neighbour_distance(known[shots == np.bincount(shots).argmax(), 2:] @ [1, 1j])
    sources = Domain(SOURCE, known, other=along or np.inf)
    receivers = Domain(RECEIVER, known, along, sources.spacing or np.inf)
    if min(len(sources.stations), len(receivers.stations)) == 1:
        return sources, receivers  # in one gather the offsets say nothing that the stations do not
    return sources, receivers, Domain(OFFSET, known, min(sources.spacing, receivers.spacing))


def find_gaps(domains: tuple[Domain, ...], wanted: Array) -> Gaps:
    if not len(wanted):
        nothing = np.zeros((len(domains), 0), bool)
        return Gaps(domains, wanted, nothing * 0.0, nothing, nothing)
    depths, is_beyond = map(np.array, zip(*(d.locate(wanted) for d in domains), strict=True))
    is_absent = depths > ABSENT * np.array([[domain.spacing] for domain in domains])
    return Gaps(domains, wanted, depths, is_absent, is_beyond)
