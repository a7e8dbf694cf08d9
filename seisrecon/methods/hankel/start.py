"""A first model: linear interpolation, at the frequencies where it predicts recorded traces."""

import numpy as np
from scipy.ndimage import uniform_filter1d

from seisrecon.methods.baseline import interpolate_block
from seisrecon.traces import Array

FOLDS = 4


def interpolate(data: Array, cells: Array, shape: tuple[int, ...]) -> Array:
    """Fill (frequencies, recorded) linearly, to (frequencies, all cells)."""
    live = np.zeros(np.prod(shape), bool)
    live[cells] = True
    values = np.zeros((live.size, len(data)), data.dtype)
    values[cells] = data.T
    filled = interpolate_block(values.reshape(*shape, -1), live.reshape(shape))
    return np.ascontiguousarray(filled.reshape(live.size, -1).T)


def first_model(data: Array, cells: Array, shape: tuple[int, ...]) -> Array:
    """Linear interpolation, weighted at each frequency by how well it predicts left-out traces."""
    agreement, power = np.zeros((2, len(data)))
    for fold in range(FOLDS if len(cells) < 500 else 1):
        out = np.arange(len(cells)) % FOLDS == fold
        guess = interpolate(data[:, ~out], cells[~out], shape)[:, cells[out]]
        agreement += (guess.conj() * data[:, out]).real.sum(axis=1)
        power += (np.abs(guess) ** 2 + np.abs(data[:, out]) ** 2).sum(axis=1) / 2
    coherence = uniform_filter1d(agreement, 3) / uniform_filter1d(power, 3).clip(1e-30)
    weight = ((coherence - LOW) / (HIGH - LOW)).clip(0, 1)
    return interpolate(data, cells, shape) * weight.astype(np.float32)[:, None]


LOW, HIGH = 0.2, 0.7
