"""Find the cables of a towed survey, and put new cables and channels between them.

Points are complex, in metres. Within a shot, a receiver has a cable number i and a channel number
j, both from 0. Its position P(i, j) is linear between the recorded receivers, first along each
cable and then across the cables. New receivers therefore feather, bend and fan as their
neighbours do, and a whole (i, j) gives a recorded position back exactly.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from seisrecon.geometry.gridding.orientation import line_angle
from seisrecon.geometry.planar import neighbour_distance
from seisrecon.traces import Array

BENDS = 8  # stretches of a spread, each with its own heading


@dataclass(frozen=True)
class Cable:
    number: int
    rows: Array  # of the shot's receivers, from head to tail
    steps: Array  # for each, the group intervals from the first
    head: float  # how far behind the source the first one is


@dataclass(frozen=True)
class Spread:
    """One shot's receivers, as offsets from its source."""

    offsets: Array
    heading: complex  # from head to tail
    cables: list[Cable]

    def at(
        self, firsts: Array, cables: Array, channels: Array, group: float, end_channels: int = 8
    ) -> Array:
        """P(i, j) as (cables, channels). `firsts` is the j of each recorded cable's first row.

        Past its end a cable runs straight on, in the heading of its last `end_channels`.
        """
        recorded = []
        for cable, first in zip(self.cables, firsts, strict=True):
            known, points = first + cable.steps, self.offsets[cable.rows]
            inside = channels.clip(known[0], known[-1])
            inner = min(end_channels, len(points)) - 1
            ends = np.array([points[inner] - points[0], points[-1] - points[-1 - inner]])
            ends = np.exp(1j * np.angle(np.where(ends == 0, self.heading, ends)))
            beyond = group * (channels - inside) * ends[(channels > inside).astype(int)]
            recorded.append(np.interp(inside, known, points) + beyond)
        if len(recorded) == 1:
            return np.array(recorded)
        numbers, lines = np.array([cable.number for cable in self.cables]), np.array(recorded)
        left = (np.searchsorted(numbers, cables, "right") - 1).clip(0, len(numbers) - 2)
        weight = (cables - numbers[left]) / (numbers[left + 1] - numbers[left])
        return np.asarray(lines[left] + weight[:, None] * (lines[left + 1] - lines[left]))


def intervals(offsets: Array) -> tuple[float, float]:
    """One shot's group interval, and its cable separation, which is 0 for a single cable."""
    straight = _straightened(offsets)[1]
    steps = np.abs(_nearest_steps(offsets))
    group = float(np.median(steps[steps < 1.5 * np.quantile(steps, 0.2)]))  # not across a gap
    return group, neighbour_distance(straight, 1) if np.ptp(straight.imag) > group / 2 else 0.0


def find_cables(offsets: Array, group: float, separation: float) -> Spread:
    """Cables are told apart by position alone, so the channel numbers may be anything."""
    heading, straight = _straightened(offsets)
    numbers = np.zeros(len(offsets), int)
    if separation:
        pieces = _pieces(straight, group, separation)
        sides = np.bincount(pieces, straight.imag) / np.bincount(pieces)
        order = np.argsort(sides)
        # Counting separations joins the pieces of a broken cable, and leaves room for a dead one.
        counted = np.r_[0, np.cumsum(np.rint(np.diff(sides[order]) / separation))]
        numbers = counted[np.argsort(order)].astype(int)[pieces]
    cables = []
    for number in np.unique(numbers):
        rows = np.flatnonzero(numbers == number)
        rows = rows[np.argsort(straight.real[rows], kind="stable")]
        steps = np.maximum(np.rint(np.abs(np.diff(offsets[rows])) / group), 1)
        head = float(straight.real[rows[0]])
        cables.append(Cable(int(number), rows, np.r_[0, np.cumsum(steps)], head))
    return Spread(offsets, heading, cables)


def first_channels(spreads: list[Spread], group: float) -> tuple[list[Array], int, float]:
    """The j at which each cable's recorded channels start, the last j, and the offset of j = 0.

    A cable as long as any starts at 0. A shorter one lacks channels, and its offset says where.
    """
    cables = [cable for spread in spreads for cable in spread.cables]
    last = int(max(cable.steps[-1] for cable in cables))
    head = float(np.median([cable.head for cable in cables if cable.steps[-1] == last]))
    firsts = [
        np.array([np.clip(round((c.head - head) / group), 0, last - c.steps[-1]) for c in s.cables])
        for s in spreads
    ]
    return firsts, last, head


def head_separation(spreads: list[Spread]) -> float:
    """The cable separation as a survey states it, before any fan; 0 for a single cable."""
    gaps = [
        (np.diff(spread.offsets[[cable.rows[0] for cable in spread.cables]]) / spread.heading).imag
        / np.diff([cable.number for cable in spread.cables])
        for spread in spreads
    ]
    return float(np.median(np.concatenate(gaps))) if any(map(len, gaps)) else 0.0


def _nearest_steps(points: Array) -> Array:
    rows = np.column_stack([points.real, points.imag])
    return np.asarray(points[KDTree(rows).query(rows, [2])[1][:, 0]] - points)


def _straightened(offsets: Array) -> tuple[complex, Array]:
    """The cables' heading, and the offsets along and across it, without the bend that all share."""
    if len(offsets) < 2:
        return complex(np.exp(1j * np.angle(offsets[0]))), np.abs(offsets) + 0j
    doubled = np.exp(2j * np.angle(_nearest_steps(offsets)))  # so that opposite steps agree
    angle = np.angle(doubled.mean()) / 2
    if abs(doubled.mean()) < 0.5:  # the next cable is as near as the next channel
        angle = np.radians(line_angle(offsets))
    heading = np.exp(1j * angle)
    heading *= -1 if (offsets.mean() / heading).real < 0 else 1
    turned, doubled = offsets / heading, doubled / heading**2
    edges = np.linspace(turned.real.min(), turned.real.max(), BENDS + 1)
    stretch = np.digitize(turned.real, edges[1:-1])
    slopes = np.zeros(BENDS)
    for each in np.unique(stretch[doubled.real > 0]):
        slopes[each] = np.tan(
            np.median(np.angle(doubled[(stretch == each) & (doubled.real > 0)])) / 2
        )
    bend = np.r_[0, np.cumsum(slopes * np.diff(edges))]
    return complex(heading), turned - 1j * np.interp(turned.real, edges, bend)


def _pieces(straight: Array, group: float, separation: float) -> Array:
    """Label receivers that lie in line within some stretch. Over a whole fan, cables overlap."""
    order, links = np.argsort(straight.imag), []
    along, length = straight.real[order], max(np.ptp(straight.real) / 4, 12 * group)
    for start in np.arange(along.min(), along.max() + group, length / 4):
        rows = order[(along >= start) & (along < start + length)]
        is_in_line = np.diff(straight.imag[rows]) < separation / 3
        links.append(np.array([rows[:-1], rows[1:]])[:, is_in_line])
    first, second = np.concatenate(links, axis=1)
    graph = coo_array((np.ones(len(first)), (first, second)), shape=(len(order),) * 2)
    return np.asarray(connected_components(graph, directed=False)[1])
