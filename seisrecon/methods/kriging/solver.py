"""One tile: its targets from its known traces. Positions are in spacings, values of about one."""

import numpy as np

from seisrecon.methods.kriging import smooth
from seisrecon.methods.kriging.algebra import as_complex, as_real, explained, factor, inverted, power, solved
from seisrecon.methods.kriging.frames import Frames
from seisrecon.methods.kriging.moveout import window_starts
from seisrecon.methods.kriging.recipe import Recipe
from seisrecon.methods.kriging.waves import PlaneWaves, flattened
from seisrecon.traces import Array

REFILLS = 3
NOISY = 0.02  # a share of noise at which faint windows need damping of their own
SLIGHT = 0.01  # of a tile's expected error: the windows and frequencies left without plane waves


class TileSolver:
    def __init__(
        self, known: Array, values: Array, targets: Array, recipe: Recipe, frames: Frames, damping: float = 0
    ) -> None:
        self.known, self.targets, self.recipe, self.frames = known, targets, recipe, frames
        self.values = values
        self.starts, self.target_starts, _ = window_starts(known, values, targets, recipe, frames)
        self.noise = np.maximum(recipe.weights[:, -1], damping)
        self.inner = smooth.covariances(known, None, recipe.lengths, recipe.weights)
        self.factors = [factor(*pair) for pair in zip(self.inner, self.noise, strict=True)]

    def _spectra(self) -> Array:
        return self.frames.cut(self.frames.pad(self.values), self.starts)

    def left_out(self) -> Array:
        """Each known trace as the others predict it."""
        spectra = self._spectra()
        for f, lower in enumerate(self.factors):
            alpha = solved(lower, as_real(spectra[..., f].T))
            spectra[..., f] -= as_complex(alpha / power(inverted(lower)).sum(axis=0)[:, None]).T
        return self.frames.paste(spectra, self.starts, self.values.shape[1])

    def refill(self, unknown: Array) -> None:
        """Move unknown samples toward their prediction; by halves, as neighbours move too."""
        for _ in range(REFILLS):
            self.values = np.where(unknown, 0.3 * self.values + 0.7 * self.left_out(), self.values)

    def predict(self) -> tuple[Array, Array]:
        """The targets' traces and their variances."""
        recipe, spectra = self.recipe, self._spectra()
        outer = smooth.covariances(self.targets, self.known, recipe.lengths, recipe.weights)
        predicted = np.empty((len(spectra), len(self.targets), len(recipe.bins)), np.complex64)
        levels = np.empty((len(spectra), len(recipe.bins)))
        for f, lower in enumerate(self.factors):
            data = as_real(spectra[..., f].T)
            alpha = solved(lower, data)
            predicted[..., f] = as_complex(outer[f] @ alpha).T
            levels[:, f] = np.abs(_window_sums(alpha * data)) / len(data)
            if self.noise[f] > NOISY:
                predicted[..., f] *= _trust(lower, data, alpha)[:, None]
        shares = self._unexplained(outer, levels.sum(axis=0))
        is_plain, variance = np.ones(levels.shape, bool), np.zeros(len(self.targets))
        if recipe.rounds and levels.any():
            errors = levels * shares.mean(axis=1)
            order = np.sort(errors, axis=None)
            is_plain = errors < order[np.searchsorted(order.cumsum(), SLIGHT * order.sum())]
            variance = self._add_waves(spectra, outer, errors * ~is_plain, predicted)
        variance += (levels * is_plain).sum(axis=0) @ shares
        values = self.frames.paste(predicted, self.target_starts, self.values.shape[1])
        return values, variance * self.frames.energy

    def _unexplained(self, outer: Array, levels: Array) -> Array:
        """(bins, targets): the variance at unit level. A large tile samples the frequencies."""
        bins = np.arange(len(levels))
        probed = bins if self.recipe.rounds else np.unique(np.searchsorted(levels.cumsum(), np.array([0.3, 0.8]) * levels.sum()))
        shares = [np.maximum(1 - explained(self.factors[f], outer[f].T), self.noise[f]) for f in probed]
        return np.array(shares)[np.abs(bins[:, None] - probed).argmin(axis=1)]

    def _add_waves(self, spectra: Array, outer: Array, errors: Array, predicted: Array) -> Array:
        """Predict anew the windows and bins that have `errors`, and return their variance."""
        used = np.flatnonzero(errors.any(axis=0))
        spectra, noise = spectra[..., used], self.noise[used]
        energy = power(spectra).sum(axis=(0, 1)) * (1 - noise) ** 2 + 1e-30
        points = flattened(self.known, self.targets, self.recipe.axes)
        waves = PlaneWaves(points, self.frames.frequencies[used], energy, self.inner[used], outer[used], noise)
        variance = np.zeros(len(self.targets))
        for w in np.flatnonzero(errors.any(axis=1)):
            error = errors[w, used]
            bins, worst = np.flatnonzero(error), int(error.argmax())
            predicted[w][:, used[bins]], part = waves.solve(spectra[w], bins, worst, self.recipe.rounds)
            variance += part * (error.sum() / error[worst])
        return variance


def _window_sums(columns: Array) -> Array:
    return np.asarray(columns.sum(axis=0).reshape(-1, 2).sum(axis=1))


def _trust(lower: Array, data: Array, alpha: Array) -> Array:
    """The gain that best fits each window's leave-one-out predictions to its data."""
    others = data - alpha / power(inverted(lower)).sum(axis=0)[:, None]
    return np.clip(_window_sums(others * data) / (_window_sums(others**2) + 1e-25), 0, 1.2)
