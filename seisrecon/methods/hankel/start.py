"""First models, made without a Hankel matrix. Data is (frequencies, recorded) at flat `cells`."""

from math import prod

import numpy as np
from scipy.ndimage import uniform_filter1d

from seisrecon.methods.hankel.dip_filter import DipFilter
from seisrecon.methods.linear import interpolate_block
from seisrecon.traces import Array

FOLDS = 4
ENOUGH_FOR_ONE_FOLD = 200
USELESS, TRUSTED = 0.2, 0.7  # coherences between left-out traces and their interpolation
BELOW = (0.3, 0.45, 0.6, 0.75, 0.9)  # multiples of a frequency whose dips it borrows
AROUND = (0.5, 0.7, 0.85, 1.0, 1.15)


def interpolate(data: Array, cells: Array, shape: tuple[int, ...]) -> Array:
    """Fill linearly, to (frequencies, all cells)."""
    live = np.zeros(prod(shape), bool)
    live[cells] = True
    values = np.zeros((live.size, len(data)), data.dtype)
    values[cells] = data.T
    filled = interpolate_block(values.reshape(*shape, len(data)), live.reshape(shape))
    return np.ascontiguousarray(filled.reshape(live.size, len(data)).T)


def cautious_interpolation(data: Array, cells: Array, shape: tuple[int, ...]) -> Array:
    """Linear interpolation times the trust in it at each frequency."""
    trust = _trust(data, cells, shape)[:, None]
    model, useful = np.zeros((len(data), prod(shape)), np.complex64), trust[:, 0] > 0
    if useful.any():
        model[useful] = interpolate(data[useful], cells, shape) * trust[useful]
    return model


def _trust(data: Array, cells: Array, shape: tuple[int, ...]) -> Array:
    """From 1 where interpolation predicts left-out traces to 0 where they are noisy or aliased."""
    if len(cells) < FOLDS:
        return np.ones(len(data), np.float32)
    agreement, power = np.zeros((2, len(data)))
    for fold in range(FOLDS if len(cells) < ENOUGH_FOR_ONE_FOLD else 1):
        out = np.arange(len(cells)) % FOLDS == fold
        guess = interpolate(data[:, ~out], cells[~out], shape)[:, cells[out]]
        agreement += np.vecdot(guess, data[:, out]).real
        power += (np.abs(guess) ** 2 + np.abs(data[:, out]) ** 2).sum(axis=1) / 2
    coherence = uniform_filter1d(agreement, 3) / uniform_filter1d(power, 3).clip(1e-30)
    return np.asarray(((coherence - USELESS) / (TRUSTED - USELESS)).clip(0, 1), np.float32)


def follow_dips(
    data: Array, cells: Array, shape: tuple[int, ...], bins: Array, rough: Array, passes: int
) -> Array:
    """Improve a rough model. Early passes listen only to lower frequencies, which alias less."""
    if not passes:
        return rough
    dips = DipFilter(shape, cells, bins)
    for left in range(passes, 0, -1):
        rough = rough.copy()
        rough[:, cells] = data
        rough = dips.estimate(data, dips.spectrum(rough, BELOW if left > 2 else AROUND))
    return rough
