"""One neighbourhood: its targets from its known traces.

In each window and at each frequency, with covariance K, noise N and recorded spectra d,

    α = (K + N)⁻¹ d        prediction = kᴴ α        variance = 1 - kᴴ (K + N)⁻¹ k

The smooth K and the steady noise are real and the same in every window, so one factorisation
serves them all. Transient noise touches few traces of a window, and is an update of low rank.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from seisrecon.covariance import kernels
from seisrecon.covariance.algebra import (
    as_complex,
    as_real,
    explained,
    factor,
    inverted,
    power,
    solved,
    whitened,
)
from seisrecon.covariance.local import LocalSpectra
from seisrecon.covariance.noise import EVEN, smoothed
from seisrecon.methods.kriging.hyperparameters import Hyperparameters
from seisrecon.methods.kriging.waves import PlaneWaves, flattened, on_a_line
from seisrecon.traces import Array

HELD = 16 * 600**2  # entries of the covariances that are held at once
WAVE_BINS = 28  # at most, in a neighbourhood
SLIGHT = 0.007  # of the expected error: the windows and frequencies left without plane waves
REFILLS = 3
LEAST_ERROR = 1e-6  # of the signal: about what single precision resolves
AVERAGED = 0.55  # of the windows' errors that is left where overlapping windows are averaged
WILD = 4  # times the power of the loudest known trace: a prediction past it is a failed solve


class Solution(NamedTuple):
    spectra: Array  # (windows, targets, bins)
    variance: Array  # (targets,) the squared error to expect against the signal
    noise: Array  # (targets,) the energy of the noise that a trace recorded there would have


class System:
    """K + N at one frequency. Its data are (traces, 2 · windows): real and imaginary parts."""

    def __init__(self, covariance: Array, steady: Array) -> None:
        self.lower = factor(covariance, steady)

    @cached_property
    def white(self) -> Array:
        return inverted(self.lower)

    def solve(self, data: Array, transient: Array) -> tuple[Array, Array]:
        """α, and the data less its transient noise e.

        With P the inverse of the steady system and T the transient variances, e = T α solves
        (T⁻¹ + P) e = P d on the traces that have any, and then α = P (d - e).
        """
        alpha = solved(self.lower, data)
        rows = np.flatnonzero(transient.any(axis=0))
        if not len(rows):
            return alpha, data
        if 4 * len(rows) < len(data):
            columns = whitened(self.lower, np.eye(len(data), dtype=np.float32)[:, rows])
        else:
            columns = self.white[:, rows]
        precision, transient, data = columns.T @ columns, transient[:, rows], data.copy()
        for w in np.flatnonzero(transient.any(axis=1)):
            loud, pair = transient[w].nonzero()[0], slice(2 * w, 2 * w + 2)
            system = precision[loud][:, loud]
            system.flat[:: len(loud) + 1] += 1 / transient[w, loud]
            _, noise, failed = lapack.sposv(system, alpha[rows[loud], pair])
            data[rows[loud], pair] -= 0 if failed else noise
        return solved(self.lower, data), data

    def left_out(self, alpha: Array, data: Array) -> Array:
        """Each trace as the others predict it: dᵢ - αᵢ / Pᵢᵢ."""
        return np.asarray(data - alpha / power(self.white).sum(axis=0)[:, None])


class Solver:
    """`damping` is the least fraction of noise to assume."""

    def __init__(self, local: LocalSpectra, learnt: Hyperparameters, damping: float = 0) -> None:
        self.local, self.learnt = local, learnt
        self.fractions = np.maximum(learnt.weights[:, -1], damping)
        self.at_once = max(HELD // len(local.known) ** 2, 1)
        self.held: list[System] = []

    def left_out(self, windows: Array | slice = slice(None)) -> Array:
        """The known traces' spectra, and in these windows each as the others predict it."""
        spectra, transient = self.local.spectra.copy(), self.local.noise.transient
        for f, system in enumerate(self._systems()):
            found = system.solve(as_real(spectra[windows, :, f].T), transient[windows, :, f])
            spectra[windows, :, f] = as_complex(system.left_out(*found)).T
        return spectra

    def refill(self, unknown: Array) -> None:
        """Move unknown samples toward their prediction; not all the way, as neighbours move too."""
        local, counts = self.local, np.pad(unknown.cumsum(axis=1), ((0, 0), (1, 0)))
        first, last = (
            np.take_along_axis(counts, ends.T.clip(0, local.samples).astype(int), axis=1)
            for ends in (local.starts, local.starts + local.windows.length + 1)
        )
        windows = np.flatnonzero((last > first).any(axis=0))
        for _ in range(REFILLS if len(windows) else 0):
            moved = 0.3 * local.values + 0.7 * local.known_traces(self.left_out(windows))
            local.replace_values(np.where(unknown, moved, local.values))

    def predict(self) -> Solution:
        local, bins = self.local, len(self.fractions)
        windows, targets = len(local.spectra), len(local.targets)
        predicted = np.empty((windows, targets, bins), np.complex64)
        levels, unexplained = np.empty((windows, bins)), np.empty((bins, targets))
        signal = np.empty((windows, bins))  # the level, or less where a window is mostly noise
        systems = zip(self._systems(), self._covariances(local.targets), strict=True)
        for f, (system, outer) in enumerate(systems):
            recorded = as_real(local.spectra[..., f].T)
            alpha, data = system.solve(recorded, transient := local.noise.transient[..., f])
            levels[:, f] = np.abs(_window_sums(alpha * recorded)) / len(data)
            predicted[..., f], signal[:, f] = as_complex(outer @ alpha).T, levels[:, f]
            if (fraction := self.fractions[f]) > EVEN:
                weights = 1 / (local.noise.steady[:, f, None] + transient.T / fraction)
                gain, shared = _agreement(recorded, system.left_out(alpha, data), weights)
                predicted[..., f] *= gain[:, None]
                signal[:, f] = np.minimum(levels[:, f], shared / max(1 - fraction, 0.1))
            if self.learnt.rounds or f % 3 == 1 or bins == 1:  # else too dear; it changes slowly
                left = 1 - self.fractions[f] - explained(system.lower, outer.T)
                unexplained[max(f - 1, 0) if not self.learnt.rounds else f :] = left.clip(
                    LEAST_ERROR
                )
        variance, noise = np.zeros(targets), (levels * local.noise.transient.mean(axis=1)).sum()
        if self.learnt.rounds and levels.any():
            errors = _worth_waves(levels * (unexplained.mean(axis=1) + self.fractions))
            variance, wave_noise = self._add_waves(errors, predicted)
            levels[errors > 0] = signal[errors > 0] = 0
            noise += wave_noise
        noise += levels.sum(axis=0) @ self.fractions
        variance += signal.sum(axis=0) @ unexplained
        variance *= 1 if local.windows.is_slice else AVERAGED
        scale = local.windows.energy * local.target_levels[:, 0].astype(float) ** 2
        return Solution(predicted, variance * scale, noise * scale)

    def excess(self, predicted: Array) -> Array:
        """(windows, targets) by how much each is louder than can be believed; 1 is the limit."""
        known, new = (
            smoothed(power(spectra).sum(axis=2, keepdims=True))[..., 0]
            for spectra in (self.local.spectra, predicted)
        )
        limit = WILD * known.max(axis=1, keepdims=True) + 0.1 * np.median(known.mean(axis=0))
        return np.asarray(new / (limit + 1e-30))

    def plane_waves(self, used: Array) -> PlaneWaves:
        """For these bins."""
        local, learnt = self.local, self.learnt
        inner, outer = (
            kernels.covariances(local.known, other, learnt.lengths, learnt.weights[used])
            for other in (None, local.targets)
        )
        noise = self.fractions[used]
        energy = power(local.cleaned[..., used]).sum(axis=(0, 1)) * (1 - 0.7 * noise) ** 2 + 1e-30
        steady = np.array([local.noise.diagonal(f, self.fractions[f]) for f in used])
        points = flattened(local.known, local.targets, learnt.axes)
        frequencies = local.windows.frequencies[used]
        steady, is_line = steady / noise[:, None], on_a_line(local.known)
        return PlaneWaves(points, frequencies, energy, inner, outer, noise, steady, is_line=is_line)

    def _covariances(self, targets: Array | None) -> Iterator[Array]:
        known, lengths, weights = self.local.known, self.learnt.lengths, self.learnt.weights
        for first in range(0, len(weights), self.at_once):
            yield from kernels.covariances(known, targets, lengths, weights[first:][: self.at_once])

    def _systems(self) -> Iterator[System]:
        noise = self.local.noise
        systems = (
            System(covariance, noise.diagonal(f, self.fractions[f]))
            for f, covariance in enumerate(self._covariances(None))
        )
        if len(self.fractions) <= self.at_once:
            self.held = self.held or list(systems)
        return iter(self.held or systems)

    def _add_waves(self, errors: Array, predicted: Array) -> tuple[Array, float]:
        """Predict anew the windows and bins that have `errors`.

        Returns the variance of their signal at each target, and that of their noise.
        """
        used = np.flatnonzero(errors.any(axis=0))
        waves, variance, noise = self.plane_waves(used), np.zeros(predicted.shape[1]), 0.0
        for w in np.flatnonzero(errors.any(axis=1)).tolist():
            error = errors[w, used]
            bins, worst = np.flatnonzero(error), int(error.argmax())
            fit = waves.fit(self.local, w, used, self.learnt.rounds)
            predicted[w][:, used[bins]], at_worst, noise_at_worst = fit.predict(bins, worst)
            variance += at_worst * (error.sum() / error[worst])
            noise += noise_at_worst * (error.sum() / error[worst])
        return variance, noise


def _worth_waves(errors: Array) -> Array:
    """The expected errors (windows, bins), zero where too small to spend plane waves on."""
    order = np.sort(errors, axis=None)
    errors = errors * (errors >= order[np.searchsorted(order.cumsum(), SLIGHT * order.sum())])
    errors[:, np.argsort(errors.sum(axis=0), kind="stable")[:-WAVE_BINS]] = 0
    return errors


def _window_sums(columns: Array) -> Array:
    return np.asarray(columns.sum(axis=0).reshape(-1, 2).sum(axis=1))


def _agreement(data: Array, left_out: Array, weights: Array) -> tuple[Array, Array]:
    """For each window: the gain that best fits the leave-one-out predictions, and their power then.

    A faint window holds more noise than the fraction that was learnt over all of them.
    """
    weighted = left_out * np.repeat(weights / weights.sum(axis=0), 2, axis=1)
    agreed, expected = _window_sums(weighted * data), _window_sums(weighted * left_out)
    gain = np.clip(agreed / (expected + 1e-25), 0, 1.2)
    return gain, gain * agreed.clip(0)
