"""Header values at recorded stations, and their interpolation to new ones."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from seisrecon.formats.raw import blocks
from seisrecon.traces import Array

NEIGHBOURS = 8  # the ring around a point of a lattice
# A plane that leaves less of a word's spread than this is a numbering or a mute, and is continued
# past the last station. Elevations and statics are rougher, and stay within their neighbours'.
PLANE_RESIDUAL = 0.1
ENOUGH_PAIRS = 200  # so many agree by more than chance, even in a word that is mostly zero
THIN = 1e-3  # a survey narrower than this fraction of its length is a line, with no slope across it


def identities(places: Array) -> Array:
    """A hash that rows share only if they agree to a thousandth of their unit."""
    return hashes(np.rint(1000 * places).astype(np.int64))


def hashes(rows: Array) -> Array:
    """Of the bits of each row of 64-bit numbers."""
    mixed = np.zeros(len(rows), np.uint64)
    for column in rows.view(np.uint64).T:
        mixed = (mixed ^ column) * np.uint64(0x9E3779B97F4A7C15)
        mixed ^= mixed >> np.uint64(29)
    return mixed


def neighbour_pairs(places: Array) -> tuple[Array, Array]:
    """Pairs of rows at one place; if there are few of those, also at the nearest places."""
    from scipy.spatial import KDTree

    _, first, group, counts = np.unique(identities(places), True, True, True)
    order = np.argsort(group, kind="stable")
    starts = np.repeat(np.cumsum(counts) - counts, counts)
    found = np.empty(len(places), np.int64)
    found[order] = order[starts + (np.arange(len(order)) - starts + 1) % np.repeat(counts, counts)]
    shared = np.flatnonzero(counts[group] > 1)
    if len(first) == 1 or len(shared) >= min(ENOUGH_PAIRS, len(places) / 2):
        return shared, found[shared]
    alone = first[counts == 1]
    found[alone] = first[KDTree(places[first]).query(places[alone], 2)[1][:, 1]]
    return np.arange(len(places)), found


@dataclass(frozen=True)
class FittedPlanes:
    """For each column of values, the plane that it follows; zero where there is none."""

    centre: Array
    terms: Array  # (1 + dimensions, columns)
    is_exact: Array  # whether rounding the plane gives the values

    @classmethod
    def fit(cls, places: Array, values: Array, allowed: Array) -> "FittedPlanes":
        """Least squares, values ≈ mean + (place − centre) · slopes, for (n, d) and (n, words)."""
        centre, means = places.mean(axis=0), values.mean(axis=0)
        slopes, _, rank, _ = np.linalg.lstsq(places - centre, values - means, rcond=THIN)
        misses = values - means - (places - centre) @ slopes
        # Any values lie on a plane through so few places.
        allowed = allowed & (len(np.unique(identities(places[:1000]))) > rank + 1)
        is_plane = allowed & (misses.std(axis=0) < PLANE_RESIDUAL * values.std(axis=0))
        integers = (values == np.rint(values)).all(axis=0)
        is_exact = is_plane & integers & (np.abs(misses) < 0.5).all(axis=0)
        return cls(centre, np.vstack([means, slopes]) * is_plane, is_exact)

    def at(self, places: Array) -> Array:
        # Not a matrix product, whose rounding depends on the size of the block.
        found = np.tile(self.terms[0], (len(places), 1))
        for along, slopes in zip((places - self.centre).T, self.terms[1:], strict=True):
            found += along[:, None] * slopes
        return found


class StationList:
    """The first values met at each place. Beyond `most` places, a random sample is kept."""

    def __init__(self, most: int | None) -> None:
        self._most, self._seen = most, np.zeros(0, np.uint64)
        self.places, self.values = np.zeros((0, 0)), np.zeros((0, 0))

    def add(self, places: Array, headers: Array, read: Callable[[Array], Array]) -> None:
        met, first = np.unique(identities(places), return_index=True)
        if not len(self._seen):
            self._seen, self.places, self.values = met, places[first], read(headers[first])
            return
        slots = np.searchsorted(self._seen, met)
        new = self._seen[slots.clip(max=len(self._seen) - 1)] != met
        slots, first = slots[new], first[new]
        self._seen = np.insert(self._seen, slots, met[new])[: self._most]
        self.places = np.insert(self.places, slots, places[first], axis=0)[: self._most]
        self.values = np.insert(self.values, slots, read(headers[first]), axis=0)[: self._most]


class StationTable:
    """A known station's own values; at a new one, a plane plus what its neighbours add to it.

    A column that `steps`, or that most neighbouring stations share, takes the nearest value.
    """

    def __init__(self, places: Array, values: Array, steps: Array, tolerance: float) -> None:
        from scipy.spatial import KDTree

        self.places, self.values, self._tree = places, values, KDTree(places)
        self._planes = FittedPlanes.fit(places, values, ~steps)
        self._rest = (values - self._planes.at(places)) * ~self._planes.is_exact
        some = np.arange(0, len(places), len(places) // 5000 + 1)
        spacing, nearest = (part[:, -1] for part in self._query(places[some], 2))
        is_flat = (values[some] == values[nearest]).mean(axis=0) > 0.5
        self._steps = steps | (is_flat & ~self._planes.terms.any(axis=0))
        # A point within a fiftieth of the spacing is the same station, surveyed again.
        self.tolerance = max(tolerance, 0.02 * float(np.median(spacing)))

    def _query(self, places: Array, count: int) -> tuple[Array, Array]:
        distances, rows = self._tree.query(places, range(1, min(count, len(self.places)) + 1))
        return distances, rows

    def rows(self, places: Array) -> Array:
        """The station at each place, or -1."""
        distances, rows = self._tree.query(places)
        return np.where(distances <= self.tolerance, rows, -1)

    def at(self, places: Array) -> tuple[Array, Array]:
        """The values, and whether each place is a known station."""
        _, first, inverse = np.unique(identities(places), True, True)
        places = places[first]
        distances, rows = self._tree.query(places)
        values, known = self.values[rows], distances <= self.tolerance
        new = np.flatnonzero(~known)
        for block in blocks(len(new), 8 * NEIGHBOURS * (8 + values.shape[1])):
            some = new[block]
            between = self._planes.at(places[some]) + self._interpolated(places[some])
            values[some] = np.where(self._steps, values[some], between.round(6))
        return values[inverse], known[inverse]

    def _interpolated(self, places: Array) -> Array | float:
        """Moving least squares: the value at each place of a plane through its neighbours.

        They are weighted by distance⁻⁴, and the result, (n, words), is kept within their range.
        """
        if not self._rest.any():
            return 0.0
        distances, rows = self._query(places, NEIGHBOURS)
        weights = (distances[:, :1] / distances) ** 4
        design = np.ones((*rows.shape, 1 + places.shape[1]))
        design[..., 1:] = (self.places[rows] - places[:, None]) / distances[:, :1, None]
        normal = np.einsum("nki,nk,nkj->nij", design, weights, design)
        normal += THIN * np.diag(np.arange(design.shape[2]) > 0)
        weights *= np.einsum("nki,ni->nk", design, np.linalg.inv(normal)[:, 0])
        near = self._rest[rows]
        return np.einsum("nk,nkw->nw", weights, near).clip(near.min(axis=1), near.max(axis=1))
