"""The part of the stations' terms that is smooth over the ground, and so is structure.

The terms are a Gaussian process over the stations' places: bell curves of several lengths, which
sources and receivers share, and a white part that is each station's own. The bell curves' part can
be kriged to any place.
"""

import numpy as np
from scipy.spatial import KDTree

from seisrecon.covariance.algebra import inverse
from seisrecon.covariance.kernels import SMALLEST
from seisrecon.geometry.shapes import smallest
from seisrecon.traces import Array

LENGTHS = np.array([1, 2, 4, 8, 16], np.float32)  # in station spacings
NEIGHBOURS = 24
LEARNT_FROM = 300  # stations
ODD = 7.5  # median deviations, or five standard ones
ROUNDS = 15
AT_ONCE = 500  # places


def tamed(terms: Array) -> Array:
    """With the median in place of each far odder term, which is a station's own."""
    median = np.median(terms, axis=0)
    apart = np.abs(terms - median)
    return np.where(apart > ODD * np.median(apart, axis=0), median, terms)


def learn_variances(places: Array, terms: Array) -> Array:
    """(2, lengths + 1) the variance at each length and the white one, of gain and of phase.

    Places are complex and in spacings. The update is θⱼ ← θⱼ · (αᵀ Kⱼ α) / tr(K⁻¹ Kⱼ).
    """
    rows = smallest(np.abs(places - places.mean()), LEARNT_FROM)
    apart = np.abs(places[rows, None] - places[rows])
    kernels = np.concatenate([_bells(apart), np.eye(len(rows), dtype=np.float32)[None]])
    found = np.full((2, len(kernels)), 1 / len(kernels), np.float32)
    for variances, column in zip(found, tamed(terms)[rows, ::2].T, strict=True):
        for _ in range(ROUNDS):
            precision = inverse(np.tensordot(variances, kernels, 1), 0)
            alpha = precision @ np.float32(column / (np.abs(column).max() + 1e-30))
            ratios = (kernels @ alpha @ alpha + 1e-20) / np.tensordot(kernels, precision, 2)
            variances *= np.clip(ratios / (ratios @ variances), 0.1, 10)
            variances[-1] = max(variances[-1], 1e-3 * variances.sum())
            variances /= variances.sum()
    return found


class SmoothTerms:
    """Kriging of `terms` (stations, 4). Tilt has the variances of gain, and slope of phase."""

    def __init__(self, places: Array, terms: Array, variances: Array) -> None:
        self.places, self.terms, self.variances = places, tamed(terms), np.float32(variances)
        self.tree = KDTree(np.column_stack([places.real, places.imag]))

    def at(self, places: Array) -> Array:
        out, count = np.zeros((len(places), self.terms.shape[1])), min(NEIGHBOURS, self.tree.n)
        for first in range(0, len(places), AT_ONCE):
            some = places[first : first + AT_ONCE]
            apart, near = self.tree.query(np.c_[some.real, some.imag], range(1, count + 1))
            steps = (self.places[near] - some[:, None]).astype(np.complex64)
            inner = self._covariances(np.abs(steps[:, :, None] - steps[:, None]))
            inner += np.multiply.outer(self.variances[:, -1:], np.eye(count, dtype=np.float32))
            weights = np.linalg.solve(inner, self._covariances(apart)[..., None])[..., 0]
            weights = np.repeat(weights, 2, axis=0)
            out[first : first + AT_ONCE] = np.einsum("kpn,pnk->pk", weights, self.terms[near])
        return out

    def _covariances(self, distances: Array) -> Array:
        return np.asarray(np.tensordot(self.variances[:, :-1], _bells(distances), 1))


def _bells(distances: Array) -> Array:
    exponents = np.multiply.outer(-0.5 / LENGTHS**2, np.square(distances, dtype=np.float32))
    return np.asarray(np.exp(np.maximum(exponents, SMALLEST)))
