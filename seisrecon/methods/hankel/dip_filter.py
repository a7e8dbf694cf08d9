"""Wiener interpolation with a wavenumber spectrum borrowed along dips from other frequencies.

A Hankel matrix sees one frequency, and there an event and its alias look alike. But an event of
slowness p lies at the wavenumber p·f at every frequency f, and an alias does not. With S the power
of a rough model, averaged along those lines, and C = F⁻¹ S F, the estimate is

    x = C Pᴴ (P C Pᴴ + noise · I)⁻¹ b
"""

from functools import reduce
from math import ceil, prod

import numpy as np

from seisrecon.optim.hankel.fourier import Shape, dft
from seisrecon.traces import Array

PADDING = 1.4  # of each axis, against wrap-around
STEPS = 16  # of conjugate gradients
NOISE = 0.02  # as a fraction of the signal's power
TINY = 1e-20
BELOW = (0.3, 0.45, 0.6, 0.75, 0.9)  # multiples of a frequency whose dips it borrows
AROUND = (0.5, 0.7, 0.85, 1.0, 1.15)


def follow_dips(
    data: Array, cells: Array, shape: tuple[int, ...], bins: Array, rough: Array, passes: int
) -> Array:
    """Improve a `rough` model of (frequencies, all cells), given the `data` at flat `cells`.

    Early passes borrow only from lower frequencies, which alias less.
    """
    if not passes:
        return rough
    dips = DipFilter(shape, cells, bins)
    for left in range(passes, 0, -1):
        rough = rough.copy()
        rough[:, cells] = data
        rough = dips.estimate(data, dips.spectrum(rough, BELOW if left > 2 else AROUND))
    return rough


class DipFilter:
    """Estimates (frequencies, all cells) from (frequencies, recorded), for one sampling."""

    def __init__(self, shape: Shape, cells: Array, bins: Array) -> None:
        self.shape, self.cells, self.bins = shape, cells, bins
        self.padded = tuple(ceil(PADDING * n) for n in shape)
        tapers = [np.sqrt(np.sin(np.pi * (np.arange(n) + 0.5) / n)) for n in shape]
        self.taper = reduce(np.multiply.outer, tapers).astype(np.float32).ravel()
        self.weights = np.zeros((len(bins), len(cells)), np.complex64)

    def spectrum(self, rough: Array, ratios: tuple[float, ...]) -> Array:
        """The power of `rough` at these multiples of each frequency, with a mean of one."""
        power = np.abs(self._forward(rough * self.taper)) ** 2
        own = self.bins.clip(1)
        total = np.zeros_like(power)
        for ratio in ratios:
            rows = (np.rint(self.bins * ratio).astype(int) - self.bins[0]).clip(0, len(own) - 1)
            borrowed = power[rows]
            for axis, n in enumerate(self.padded):
                stretch = _stretch(n, own[rows] / own)
                borrowed = borrowed.reshape(len(own), prod(self.padded[:axis]), n, -1)
                if axis == len(self.padded) - 1:
                    borrowed = borrowed[..., 0] @ stretch.swapaxes(1, 2)
                else:
                    borrowed = stretch[:, None] @ borrowed
            total += _unit_mean(borrowed.reshape(power.shape))
        return _unit_mean(total)

    def estimate(self, data: Array, spectrum: Array) -> Array:
        """Solve by conjugate gradients, from the weights of the last estimate."""
        spectrum = spectrum / spectrum.shape[1]
        weights, residual = self.weights, data.copy()
        if weights.any():
            image = self._filter(weights, spectrum)[:, self.cells] + NOISE * weights
            fitting = _dot(weights, data) / _dot(weights, image)
            weights *= fitting
            residual -= fitting * image
        direction, size = np.zeros_like(data), np.ones((len(data), 1), np.float32)
        for _ in range(STEPS):
            before, size = size, _dot(residual, residual)
            direction = residual + size / before * direction
            image = self._filter(direction, spectrum)[:, self.cells] + NOISE * direction
            step = size / _dot(direction, image)
            weights += step * direction
            residual -= step * image
        return self._filter(weights, spectrum)

    def _forward(self, arrays: Array) -> Array:
        return dft(arrays, self.shape, self.padded, self.padded, -1)

    def _filter(self, recorded: Array, gains: Array) -> Array:
        arrays = np.zeros((len(recorded), prod(self.shape)), np.complex64)
        arrays[:, self.cells] = recorded
        return dft(self._forward(arrays) * gains, self.padded, self.shape, self.padded, 1)


def _stretch(length: int, factors: Array) -> Array:
    """For each factor, the matrix that reads a periodic spectrum at that multiple of each bin."""
    places = np.fft.fftfreq(length, 1 / length) * factors[:, None]
    below = np.floor(places).astype(int)
    matrices = np.zeros((len(factors), length, length), np.float32)
    batch, row = np.indices(places.shape)
    matrices[batch, row, below % length] = 1 - (places - below)
    matrices[batch, row, (below + 1) % length] += places - below
    return matrices


def _unit_mean(power: Array) -> Array:
    return np.asarray(power / (power.mean(axis=1, keepdims=True) + TINY))


def _dot(first: Array, second: Array) -> Array:
    return np.asarray(np.vecdot(first, second).real[:, None] + TINY)
