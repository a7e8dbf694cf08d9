"""Remove the noise that a fit frequency by frequency spreads over times with no signal."""

import numpy as np
from scipy.ndimage import uniform_filter

from seisrecon.traces import Array

SPAN = 5  # samples over which the signal's energy is measured
STRENGTH = 7.0  # times the error, the energy at which the gain is a half


def model_error(residual: Array, ranks: Array, shape: tuple[int, ...], steady: bool) -> float:
    """The mean square of the noise in a model of (*space, samples), from its spectra's residual.

    A fit keeps the noise of as many traces as it has unknowns: for each plane wave an amplitude,
    and along each axis a wavenumber and, unless it is steady, a decay. The Hankel matrix's uneven
    weights waste about a fifth of the data along each axis.
    """
    axes = len(shape) - 1
    unknowns = ranks * (1 + axes * (0.5 if steady else 1)) * 1.25**axes
    kept = (unknowns / residual.shape[1]).clip(max=1)
    return 2 * float(np.mean(np.abs(residual) ** 2, axis=1) @ kept) / shape[-1]


def quieten(model: Array, error: float) -> Array:
    """Scale (*space, samples) by E² / (E² + (STRENGTH · error)²), with E its local mean square."""
    energy = uniform_filter(model**2, (3,) * (model.ndim - 1) + (SPAN,)) ** 2
    return np.asarray(model * (energy / (energy + (STRENGTH * error) ** 2 + 1e-36)))
