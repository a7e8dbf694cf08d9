"""Remove random noise from a completed block, at a threshold read from the block itself."""

import math

import numpy as np

from seisrecon.methods.curvelet.shrinking import energy_of, pooled
from seisrecon.optim.frames import LocalFourierFrame
from seisrecon.traces import Array

QUIET_SHARE = 0.25  # of a patch's wavenumbers, and of the patches, taken to hold no signal
LOUDEST = 2.0  # a patch's noise over that of the quiet ones; more is signal leaking
MUTED = 1e-4  # of the median patch's energy
CLEARANCE = 1.5  # over the noise's energy, for a coefficient to count as signal
POOL = 0.2


def denoise(x: Array, frame: LocalFourierFrame, fill: float) -> Array:
    """A first estimate by the garrote sets Wiener's factors. `fill` is the recorded share."""
    coefficients = frame.forward(x).reshape(frame.layout)
    energy = energy_of(coefficients)
    # Filling the gaps moves noise from the weak coefficients, where it is measured, to the strong.
    noise = _noise(energy, frame.is_complex) / max(fill, 0.4) ** 2
    for axis in range(0, energy.ndim, 2):
        energy = pooled(energy, axis, POOL)
    first = frame.adjoint(coefficients * np.maximum(1 - CLEARANCE * noise / energy, 0))
    signal = energy_of(frame.forward(first)).reshape(frame.layout)
    return frame.adjoint(coefficients * (signal / (signal + noise)))


def _noise(energy: Array, is_slice: bool) -> Array:
    """By patch and frequency. Events gather in a few wavenumbers, and noise spreads over all."""
    wavenumbers = tuple(range(1, energy.ndim if is_slice else energy.ndim - 2, 2))
    patches = tuple(range(0, energy.ndim, 2))
    # The energy of a complex Gaussian is exponentially distributed.
    quiet = np.quantile(energy, QUIET_SHARE, axis=wavenumbers, keepdims=True)
    noise = quiet.astype(np.float32) / -math.log(1 - QUIET_SHARE)
    for axis in patches:
        noise = pooled(noise, axis, POOL)
    rows = noise.reshape(-1, noise.shape[-1])
    totals = rows.sum(axis=1)
    steady = np.quantile(rows[totals >= MUTED * np.median(totals)], QUIET_SHARE, axis=0)
    return np.minimum(noise, LOUDEST * steady.astype(np.float32))
