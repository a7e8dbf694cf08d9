"""The part of the stations' terms that is smooth, and so holds between stations too.

The terms are a Gaussian process over the stations' places, with three kinds of covariance:

    ground    bell curves of several lengths, which sources and receivers share: structure
    drift     exp(-distance / length) within one side, as when the source is changed
    white     each station's own

The first two can be kriged to any place.
"""

import numpy as np
from scipy.spatial import KDTree

from seisrecon.covariance.algebra import inverse
from seisrecon.covariance.kernels import SMALLEST
from seisrecon.geometry.shapes import smallest
from seisrecon.traces import Array

LENGTHS, DRIFT = np.array([1, 2, 4, 8, 16], np.float32), 8  # in station spacings
NEIGHBOURS = 24
LEARNT_FROM = 300  # stations
ODD = 7.5  # median deviations, or five standard ones
ROUNDS = 15
AT_ONCE = 500  # places


class SmoothTerms:
    """Kriging of `terms` (stations, 4). Places are complex and in spacings.

    `variances` (2, kernels + 1) are those of gain and tilt, and of phase and slope. The last is
    the white one. They are learnt if not given.
    """

    def __init__(
        self, places: Array, is_receiver: Array, terms: Array, variances: Array | None = None
    ) -> None:
        self.places, self.is_receiver = places, is_receiver
        self.tree = KDTree(np.column_stack([places.real, places.imag]))
        self.terms = self._tamed(terms)
        self.variances = self._learn() if variances is None else variances

    def at(self, places: Array, side: int | None = None) -> Array:
        """(places, 4) for sources (0) or receivers (1); with no side, the ground's part alone."""
        out, count = np.zeros((len(places), self.terms.shape[1])), min(NEIGHBOURS, self.tree.n)
        smooth, white = self.variances[:, :-1], self.variances[:, -1:]
        for first in range(0, len(places), AT_ONCE):
            some = places[first : first + AT_ONCE]
            apart, near = self.tree.query(np.c_[some.real, some.imag], range(1, count + 1))
            steps = (self.places[near] - some[:, None]).astype(np.complex64)
            sides = self.is_receiver[near]
            inner = _kernels(
                abs(steps[:, :, None] - steps[:, None]), sides[:, None], sides[..., None]
            )
            inner = np.tensordot(smooth, inner, 1)
            inner += np.multiply.outer(white, np.eye(count, dtype=np.float32))
            outer = np.tensordot(smooth, _kernels(apart, sides, -1 if side is None else side), 1)
            weights = np.repeat(np.linalg.solve(inner, outer[..., None])[..., 0], 2, axis=0)
            out[first : first + AT_ONCE] = np.einsum("kpn,pnk->pk", weights, self.terms[near])
        return out

    def _tamed(self, terms: Array) -> Array:
        """A term far from those of its side's nearest stations is its own: take their median."""
        median = np.empty_like(terms)
        for side in np.unique(self.is_receiver):
            rows = np.flatnonzero(self.is_receiver == side)
            points = self.tree.data[rows]
            near = KDTree(points).query(points, range(1, min(5, len(rows)) + 1))[1]
            median[rows] = np.median(terms[rows[near]], axis=1)
        usual = np.median(np.abs(terms - np.median(terms, axis=0)), axis=0)
        return np.where(np.abs(terms - median) > ODD * usual, median, terms)

    def _learn(self) -> Array:
        """By maximum likelihood: θⱼ ← θⱼ · (αᵀ Kⱼ α) / tr(K⁻¹ Kⱼ), where α = K⁻¹ terms."""
        rows = smallest(np.abs(self.places - self.places.mean()), LEARNT_FROM)
        places, sides = self.places[rows], self.is_receiver[rows]
        kernels = _kernels(np.abs(places[:, None] - places), sides[:, None], sides)
        kernels = np.concatenate([kernels, np.eye(len(rows), dtype=np.float32)[None]])
        found = np.full((2, len(kernels)), 1 / len(kernels), np.float32)
        for variances, column in zip(found, self.terms[rows, ::2].T, strict=True):
            for _ in range(ROUNDS):
                precision = inverse(np.tensordot(variances, kernels, 1), 0)
                alpha = precision @ np.float32(column / (np.abs(column).max() + 1e-30))
                seen, expected = kernels @ alpha @ alpha, np.tensordot(kernels, precision, 2)
                ratios = (seen + 1e-20) / (expected + 1e-6)
                variances *= np.clip(ratios / (ratios @ variances), 0.1, 10)
                variances[-1] = max(variances[-1], 1e-3 * variances.sum())
                variances /= variances.sum()
        return found


def _kernels(distances: Array, sides: Array, other_sides: Array | int) -> Array:
    """(kernels, ...) the ground's, then the drift of sources and of receivers."""
    distances = distances.astype(np.float32)
    exponents = np.multiply.outer(-0.5 / LENGTHS**2, distances**2)
    drift = np.exp(np.maximum(distances / -DRIFT, SMALLEST))
    drifts = [drift * ((sides == side) & (other_sides == side)) for side in (0, 1)]
    return np.concatenate([np.exp(np.maximum(exponents, SMALLEST)), drifts])
