"""One tile: its targets from its known traces."""

import numpy as np

from seisrecon.methods.kriging import smooth
from seisrecon.methods.kriging.algebra import as_complex, as_real, inverse, power, whitener
from seisrecon.methods.kriging.frames import Frames
from seisrecon.methods.kriging.moveout import window_starts
from seisrecon.methods.kriging.recipe import Recipe
from seisrecon.methods.kriging.waves import PlaneWaves
from seisrecon.traces import Array

OUTLIER = 30  # times the median of the squared leave-one-out residuals


def find_outliers(known: Array, values: Array) -> Array:
    """The traces that are far from what the others predict, and far stronger than that."""
    rejected = np.zeros(len(known), bool)
    if len(known) < 6:
        return rejected
    precision = inverse(smooth.generic(known, known) + np.float32(0.05 * np.eye(len(known))))
    values = as_real(values) if np.iscomplexobj(values) else values
    alpha = precision @ values
    scores = power(alpha).sum(axis=1) / np.diag(precision)
    limit = OUTLIER * np.median(scores[scores > 0]) if scores.any() else np.inf
    for _ in range(len(known) // 5):
        worst = scores.argmax()
        if scores[worst] <= limit:
            break
        column = precision[:, worst] / precision[worst, worst]
        alpha -= np.outer(column, alpha[worst])
        precision -= np.outer(column, precision[worst])
        rejected[worst] = True
        scores = ~rejected * power(alpha).sum(axis=1) / np.maximum(np.diag(precision), 1e-6)
    return rejected


def solve_tile(
    known: Array, values: Array, targets: Array, recipe: Recipe, frames: Frames
) -> tuple[Array, Array]:
    """The targets' traces and variances. Positions are in spacings, and values of about one."""
    starts, target_starts = window_starts(known, values, targets, recipe, frames)
    spectra = frames.cut(values, starts)
    inner = smooth.covariances(known, known, recipe.weights)
    outer = smooth.covariances(targets, known, recipe.weights)
    predicted = np.zeros((len(spectra), len(targets), len(recipe.bins)), np.complex64)
    variance = np.zeros(len(targets))
    energy = power(spectra).sum(axis=1)
    is_plain = np.ones(len(spectra), bool)
    if recipe.rounds and energy.any():
        typical = max(energy.sum(axis=0) @ frames.frequencies / energy.sum(), 1 / frames.length)
        waves = PlaneWaves(known, targets, recipe.axes, frames, typical)
        is_plain = energy.sum(axis=1) < 1e-3 * energy.sum(axis=1).mean()
        for w in np.flatnonzero(~is_plain):
            predicted[w], variances = waves.solve(
                spectra[w], inner, outer, recipe.weights[:, -1], recipe.rounds
            )
            variance += variances.sum(axis=1)
    for f, noise in enumerate(recipe.weights[:, -1] if is_plain.any() else []):
        inner[f][np.diag_indices(len(known))] += noise
        white = whitener(inner[f])
        whitened = white @ as_real(spectra[is_plain, :, f].T)
        cross = outer[f] @ white.T
        predicted[is_plain, :, f] = as_complex(cross @ whitened).T
        variance += (
            np.maximum(inner[f, 0, 0] - power(cross).sum(axis=1), noise)
            * power(whitened).sum()
            / len(known)
        )
    return frames.paste(predicted, target_starts, values.shape[1]), 2 * variance
