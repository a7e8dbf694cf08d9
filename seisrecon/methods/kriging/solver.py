"""One tile: its targets from its known traces. Positions are in spacings, values of about one.

In each window and at each frequency, with covariance K and recorded spectra d,

    α = K⁻¹ d        prediction = kᴴ α        variance = 1 - kᴴ K⁻¹ k

The smooth K is real and the same in every window, so one factorisation serves them all.
"""

from collections.abc import Iterator

import numpy as np

from seisrecon.methods.kriging import smooth, statics
from seisrecon.methods.kriging.algebra import (
    as_complex,
    as_real,
    explained,
    factor,
    inverted,
    power,
    solved,
)
from seisrecon.methods.kriging.moveout import window_starts
from seisrecon.methods.kriging.recipe import Recipe
from seisrecon.methods.kriging.time_windows import TimeWindows
from seisrecon.methods.kriging.waves import PlaneWaves, flattened
from seisrecon.traces import Array

BINS_AT_ONCE = 16  # whose covariances are held
WAVE_BINS = 28  # at most, in a tile
SLIGHT = 0.007  # of a tile's expected error: the windows and frequencies left without plane waves
NOISY = 0.02  # a share of noise at which faint windows need damping of their own
REFILLS = 3


class TileSolver:
    """`damping` is the least share of noise to assume."""

    def __init__(
        self,
        known: Array,
        values: Array,
        targets: Array,
        recipe: Recipe,
        frames: TimeWindows,
        damping: float = 0,
    ) -> None:
        self.known, self.values, self.targets = known, values, targets
        self.recipe, self.frames = recipe, frames
        self.starts, self.target_starts, _ = window_starts(known, values, targets, recipe, frames)
        self.noise = np.maximum(recipe.weights[:, -1], damping)
        self.factors: list[Array] = []
        if len(recipe.statics):
            self._remove_statics()

    def left_out(self) -> Array:
        """Each known trace as the others predict it."""
        spectra = self._spectra()
        for f, lower in enumerate(self._factors()):
            misses = _misses(lower, solved(lower, as_real(spectra[..., f].T)))
            spectra[..., f] -= as_complex(misses).T
        return self.frames.paste(spectra, self.starts, self.values.shape[1])

    def refill(self, unknown: Array) -> None:
        """Move unknown samples toward their prediction; not all the way, as neighbours move too."""
        for _ in range(REFILLS):
            self.values = np.where(unknown, 0.3 * self.values + 0.7 * self.left_out(), self.values)

    def predict(self) -> tuple[Array, Array]:
        """The targets' traces and their variances."""
        spectra, bins = self._spectra(), len(self.noise)
        predicted = np.empty((len(spectra), len(self.targets), bins), np.complex64)
        levels, shares = np.empty((len(spectra), bins)), np.empty((bins, len(self.targets)))
        systems = zip(self._factors(), self._covariances(self.targets), strict=True)
        for f, (lower, outer) in enumerate(systems):
            data = as_real(spectra[..., f].T)
            alpha = solved(lower, data)
            predicted[..., f] = as_complex(outer @ alpha).T
            levels[:, f] = np.abs(_window_sums(alpha * data)) / len(data)
            if self.noise[f] > NOISY:
                predicted[..., f] *= _trust(data, data - _misses(lower, alpha))[:, None]
            if self.recipe.rounds or f % 3 == 1 or bins == 1:  # else too dear; it changes slowly
                share = np.maximum(1 - explained(lower, outer.T), self.noise[f])
                shares[max(f - 1, 0) if not self.recipe.rounds else f :] = share
        variance = np.zeros(len(self.targets))
        if self.recipe.rounds and levels.any():
            errors = _worth_waves(levels * shares.mean(axis=1))
            variance = self._add_waves(spectra, errors, predicted)
            levels[errors > 0] = 0
        variance += levels.sum(axis=0) @ shares
        values = self.frames.paste(predicted, self.target_starts, self.values.shape[1])
        return values, variance * self.frames.energy

    def _remove_statics(self) -> None:
        spectra, frequencies = self._spectra(), self.frames.frequencies
        bins = np.sort(statics.telling_bins(spectra, frequencies))
        factors = (lower for f, lower in enumerate(self._factors()) if f in bins)
        misfit = statics.misfit(spectra[..., bins], frequencies[bins], factors)
        here, there = statics.delays(self.known, self.targets, misfit, self.recipe.statics)
        self.starts, self.target_starts = self.starts + here, self.target_starts + there

    def _spectra(self) -> Array:
        return self.frames.cut(self.frames.pad(self.values), self.starts)

    def _covariances(self, targets: Array | None) -> Iterator[Array]:
        weights = self.recipe.weights
        for first in range(0, len(weights), BINS_AT_ONCE):
            some = weights[first : first + BINS_AT_ONCE]
            yield from smooth.covariances(self.known, targets, self.recipe.lengths, some)

    def _factors(self) -> Iterator[Array]:
        factors = map(factor, self._covariances(None), self.noise)
        if len(self.noise) <= BINS_AT_ONCE:
            self.factors = self.factors or list(factors)
        return iter(self.factors or factors)

    def _add_waves(self, spectra: Array, errors: Array, predicted: Array) -> Array:
        """Predict anew the windows and bins that have `errors`, and return their variance."""
        used, recipe = np.flatnonzero(errors.any(axis=0)), self.recipe
        spectra, noise = spectra[..., used], self.noise[used]
        inner, outer = (
            smooth.covariances(self.known, other, recipe.lengths, recipe.weights[used])
            for other in (None, self.targets)
        )
        energy = power(spectra).sum(axis=(0, 1)) * (1 - 0.7 * noise) ** 2 + 1e-30
        points = flattened(self.known, self.targets, recipe.axes)
        waves = PlaneWaves(points, self.frames.frequencies[used], energy, inner, outer, noise)
        variance = np.zeros(len(self.targets))
        for w in np.flatnonzero(errors.any(axis=1)):
            error = errors[w, used]
            bins, worst = np.flatnonzero(error), int(error.argmax())
            predicted[w][:, used[bins]], part = waves.solve(spectra[w], bins, worst, recipe.rounds)
            variance += part * (error.sum() / error[worst])
        return variance


def _worth_waves(errors: Array) -> Array:
    """The expected errors (windows, bins), zero where too small to spend plane waves on."""
    order = np.sort(errors, axis=None)
    errors = errors * (errors >= order[np.searchsorted(order.cumsum(), SLIGHT * order.sum())])
    errors[:, np.argsort(errors.sum(axis=0), kind="stable")[:-WAVE_BINS]] = 0
    return errors


def _misses(lower: Array, alpha: Array) -> Array:
    """The leave-one-out residuals, αᵢ / (K⁻¹)ᵢᵢ."""
    return np.asarray(alpha / power(inverted(lower)).sum(axis=0)[:, None])


def _window_sums(columns: Array) -> Array:
    return np.asarray(columns.sum(axis=0).reshape(-1, 2).sum(axis=1))


def _trust(data: Array, left_out: Array) -> Array:
    """The gain that best fits each window's leave-one-out predictions to its data."""
    gain = _window_sums(left_out * data) / (_window_sums(left_out**2) + 1e-25)
    return np.asarray(np.clip(gain, 0, 1.2))
