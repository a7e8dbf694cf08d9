"""Tell events from their aliases.

Every other trace missing makes an event at wavenumber k look just like one at k + ½. But an event
lies along k = dip · f, a line through the origin, and its aliases do not. So each patch's spectrum
is summed along those lines, and coefficients on no strong line are disfavoured.
"""

from functools import lru_cache

import numpy as np

from seisrecon.traces import Array

STEEPEST = 0.8  # mean periods per trace; past a half, the event is aliased even with no gaps
TINY = 1e-4


def dip_weights(energy: Array, hop: int, period: float) -> Array:
    """Weights up to 1 for the energy of a local Fourier frame whose time patches step by `hop`."""
    weights = np.ones(1, np.float32)
    wavenumber_axes = range(1, energy.ndim - 2, 2)
    for axis in wavenumber_axes:
        others = tuple(other for other in wavenumber_axes if other != axis)
        spectra = np.sqrt(np.moveaxis(energy.sum(others, keepdims=True), axis, -2), order="C")
        spectra /= spectra.sum(axis=-2, keepdims=True)  # each frequency has one vote
        lines, back = _lines(*spectra.shape[-2:], hop, STEEPEST * period)
        votes = spectra.reshape(-1, len(lines)) @ lines
        votes /= votes.max(axis=1, keepdims=True)
        support = (np.square(np.square(votes)) @ back).reshape(spectra.shape) + TINY
        support /= support.max(axis=-2, keepdims=True)
        weights = weights * np.moveaxis(support, -2, axis)
    return np.ascontiguousarray(weights)


@lru_cache(maxsize=8)
def _lines(wavenumbers: int, frequencies: int, hop: int, steepest: float) -> tuple[Array, Array]:
    """The matrix that sums a flat (k, f) spectrum along each dip, and one that averages back."""
    cycles = np.arange(frequencies) / (2 * hop)
    step = 1 / (wavenumbers * max(cycles[-1], 1 / steepest))
    dips = step * np.arange(-(steepest // step), steepest // step + 1)
    offset = np.arange(wavenumbers)[:, None, None] - wavenumbers * cycles[:, None] * dips
    distance = np.abs((offset + wavenumbers / 2) % wavenumbers - wavenumbers / 2)
    lines = np.maximum(1 - distance, 0).reshape(-1, len(dips)).astype(np.float32)
    lines[lines < TINY] = 0
    return lines, lines.T / np.maximum(lines.sum(axis=1), 1e-3)
