"""Residual statics: small delays that belong to the places of the source and the receiver.

They are the same in every window and at every frequency, so they are known far better than the
covariance of one frequency could know them. The delays τ are a Gaussian process too, with
covariance C. To second order they add gᵀτ + ½ τᵀNτ to the misfit dᴴK⁻¹d, so τ = -C (I + NC)⁻¹ g.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from seisrecon.methods.kriging.algebra import as_complex, as_real, inverted, power
from seisrecon.methods.kriging.shapes import squared_distances
from seisrecon.traces import Array

LENGTHS = np.array([0.1, 2, 4, 9], np.float32)  # in spacings; the first is a station's own
BINS = 3  # the frequencies that tell most
FIRST = 0.02  # a first guess at the delays, in periods
ROUNDS = 4


class Misfit(NamedTuple):
    gradient: Array
    curvature: Array


def telling_bins(spectra: Array, frequencies: Array) -> Array:
    return np.argsort(power(spectra).sum(axis=(0, 1)) * frequencies**2, kind="stable")[-BINS:]


def misfit(spectra: Array, frequencies: Array, factors: Iterable[Array]) -> Misfit:
    """From spectra (windows, traces, bins) and each bin's factor of K."""
    n = spectra.shape[1]
    gradient, curvature = np.zeros(n, np.float32), np.zeros((n, n), np.float32)
    for data, frequency, lower in zip(spectra.T, frequencies, factors, strict=True):
        white = inverted(lower)
        precision = white.T @ white
        alpha = as_complex(precision @ as_real(data))
        levels = np.abs((alpha * data.conj()).sum(axis=0)) / n
        scale = 1 / np.sqrt(levels + 0.01 * levels.mean() + 1e-25)
        slopes = as_real(2j * np.pi * float(frequency) * data * scale)
        gradient += (slopes * as_real(alpha * scale)).sum(axis=1)
        curvature += precision * (slopes @ slopes.T)
    return Misfit(gradient, curvature)


class Stations:
    """The places of some traces' sources and receivers, which are far fewer than the traces."""

    def __init__(self, positions: Array) -> None:
        places, ends = np.unique(positions.reshape(-1, 2) @ [1, 1j], return_inverse=True)
        self.sources, self.receivers = ends.reshape(-1, 2).T
        self.places = np.column_stack([places.real, places.imag])

    def parts(self, other: "Stations") -> Array:
        squares = squared_distances(self.places, other.places).astype(np.float32)
        return np.asarray(np.exp(np.maximum(np.multiply.outer(-0.5 / LENGTHS**2, squares), -18)))

    def spread(self, values: Array) -> Array:
        """Rows for places to rows for traces."""
        return np.asarray(values[self.sources] + values[self.receivers])

    def gathered(self, misfit: Misfit) -> Misfit:
        """The misfit in terms of the places' delays."""
        ends = self.spread(np.eye(len(self.places), dtype=np.float32))
        return Misfit(misfit.gradient @ ends, ends.T @ misfit.curvature @ ends)


def delays(known: Array, targets: Array, misfit: Misfit, weights: Array) -> tuple[Array, Array]:
    """In samples, of the known traces and the targets."""
    here, there = Stations(known), Stations(targets)
    gradient, curvature = here.gathered(misfit)
    inner, outer = (np.tensordot(weights, s.parts(here), 1) for s in (here, there))
    beta = -np.linalg.solve(np.eye(len(inner)) + curvature @ inner, gradient)
    return here.spread(inner @ beta), there.spread(outer @ beta)


def learn_weights(sets: list[tuple[Array, Misfit]], typical: float) -> Array:
    """The delays' variance at each length, by the update that the covariance's weights have."""
    weights = np.full(len(LENGTHS), (FIRST / typical) ** 2)
    stations = [Stations(positions) for positions, _ in sets]
    systems = [(s.parts(s), *s.gathered(m)) for s, (_, m) in zip(stations, sets, strict=True)]
    for _ in range(ROUNDS):
        seen, expected = np.full((2, len(weights)), 1e-20)
        for parts, gradient, curvature in systems:
            system = np.eye(len(gradient)) + curvature @ np.tensordot(weights, parts, 1)
            solution = np.linalg.solve(system, np.column_stack([gradient, curvature]))
            seen += parts @ solution[:, 0] @ solution[:, 0]
            expected += np.tensordot(parts, solution[:, 1:], 2)
        weights *= np.abs(seen / expected).clip(0, 10)
    return weights
