"""The prior of the midpoint-offset matrix: factors that vary smoothly with midpoint and offset."""

from functools import lru_cache
from math import factorial

import numpy as np

from seisrecon.geometry.nearby import Nearby
from seisrecon.methods.base import Slice
from seisrecon.methods.lowrank.matricizations import ByMidpoint
from seisrecon.optim.lowrank.covariances import Basis, Covariances
from seisrecon.traces import Array

LONGEST = 1500  # positions along one axis; a basis costs the cube of its length
MOST_SAMPLED = 4000  # gaps that are measured
STEPS = {1: 6, 2: 12}  # of conjugate gradients, on a line and over an area


def midpoint_length(smooth: float) -> float:
    """The correlation length, in source intervals, that a weight of the prior stands for."""
    return 3.5 * smooth**0.25


def covariances(
    layout: ByMidpoint, smooth: float, order: int, offset_length: float, gap: float
) -> Covariances:
    """`offset_length` is in channels; `gap` is the farthest from any data, in source intervals."""
    # Lengths are rounded so that neighbouring frequencies and test runs share their bases.
    along, across = (
        2 ** (round(8 * np.log2(length)) / 8) for length in (midpoint_length(smooth), offset_length)
    )
    # Without a part that lasts far along the survey, the model would fade to zero in wide gaps.
    lasting = min(1, (gap / along / 1.5) ** 4) if gap > along / 2 else 0.0
    midpoints = [
        _basis(_fold(index), along * divisions, order, lasting)
        for index, divisions in zip(layout.midpoints, layout.divisions, strict=True)
    ]
    offsets = [
        _basis(_fold(index), across * direction.fineness, order, 0.0)
        for index, direction in zip(layout.points, (layout.x, layout.y), strict=True)
    ]
    bases = _longer_than_one(midpoints), _longer_than_one(offsets)
    return Covariances(bases, STEPS[len(bases[0])])


def widest_gap(data: Slice) -> float:
    """In source intervals; 1 for a missing ensemble with all its neighbours there.

    It is the inverse root mean of 1 / distance² over as many recorded cells as a cell has sides.
    """
    recorded = np.zeros(data.grid.ensembles, bool)
    recorded[data.ensembles] = True
    recorded = np.atleast_1d(recorded.reshape(data.grid.ensemble_shape).squeeze())
    known, missing = np.argwhere(recorded), np.argwhere(~recorded)
    missing = missing[:: len(missing) // MOST_SAMPLED + 1]
    nearest = known[Nearby(known, 2 * recorded.ndim).nearest(missing)]
    distances = np.linalg.norm(nearest - missing[:, None], axis=2)
    return float(np.max(np.mean(distances**-2.0, axis=1) ** -0.5, initial=0))


def _longer_than_one(bases: list[Basis]) -> list[Basis]:
    return [basis for basis in bases if len(basis.matrix) > 1] or bases[:1]


def _fold(index: Array) -> tuple[int, ...]:
    return tuple(np.bincount(index.ravel()).tolist())


@lru_cache(maxsize=16)
def _basis(fold: tuple[int, ...], length: float, order: int, lasting: float) -> Basis:
    positions = np.arange(len(fold))
    correlation = matern(positions / length, order)
    peak = correlation[np.abs(positions - len(fold) // 2)].sum()  # of the spectrum
    correlation += lasting * (1 + matern(positions / (8 * length), order))
    correlation = np.where(correlation < 1e-12, 0, correlation / peak)  # denormal numbers are slow
    weights = np.convolve(np.pad(fold, (2, 1), "edge"), np.ones(4), "valid")
    return Basis(correlation[np.abs(positions[:, None] - positions)], weights)


def matern(distances: Array, order: int) -> Array:
    """The correlation of a process whose differences of this order are white at short range.

    >>> matern(np.array([0.0, 1.0]), 1).round(3).tolist()
    [1.0, 0.368]
    """
    p, scaled = order - 1, np.sqrt(2 * order - 1) * np.abs(distances)
    terms = [factorial(p + i) / factorial(i) / factorial(p - i) for i in range(order)]
    return np.polyval(terms, 2 * scaled) / terms[-1] * np.exp(-scaled)
