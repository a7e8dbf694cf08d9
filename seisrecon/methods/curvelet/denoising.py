"""Remove random noise from a completed block, at a threshold read from the block itself."""

import math

import numpy as np

from seisrecon.methods.curvelet.shrinking import energy_of, pooled
from seisrecon.optim.frames import LocalFourierFrame
from seisrecon.traces import Array

QUIET_SHARE = 0.25  # of a patch's wavenumbers, taken to hold no signal
MARGIN = 1.5  # over the noise's energy, for a coefficient to count as signal
FILLP = 1.0


def denoise(x: Array, frame: LocalFourierFrame, fill: float) -> Array:
    """`fill` is the share of the traces that were recorded.

    Events gather in a few wavenumbers and noise spreads over all, so the weakest give the noise's
    energy for each patch and frequency. A first estimate by the garrote then sets Wiener's factors.
    """
    coefficients = frame.forward(x).reshape(frame.layout)
    energy = energy_of(coefficients)
    noise = _noise(energy, frame.is_complex) / fill**FILLP
    for axis in range(0, energy.ndim, 2):
        energy = pooled(energy, axis, 0.2)
    first = frame.adjoint(coefficients * np.maximum(1 - MARGIN * noise / energy, 0))
    signal = energy_of(frame.forward(first)).reshape(frame.layout)
    return frame.adjoint(coefficients * (signal / (signal + noise)))


def _noise(energy: Array, is_slice: bool) -> Array:
    wavenumbers = tuple(range(1, energy.ndim if is_slice else energy.ndim - 2, 2))
    # The energy of a complex Gaussian is exponentially distributed.
    quiet = np.quantile(energy, QUIET_SHARE, axis=wavenumbers, keepdims=True)
    noise = quiet.astype(np.float32) / -math.log(1 - QUIET_SHARE)
    for axis in range(0, energy.ndim, 2):
        noise = pooled(noise, axis, 0.25)
    return noise
