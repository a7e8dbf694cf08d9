"""Remove the noise that a fit frequency by frequency spreads over times with no signal."""

import numpy as np
from scipy.ndimage import uniform_filter

from seisrecon.traces import Array


def quieten(model: Array, strength: float) -> Array:
    """Scale (*space, samples) by its local energy E, as E / (E + strength · median E)."""
    energy = uniform_filter(model**2, (3,) * (model.ndim - 1) + (7,)).clip(0)
    return model * (energy / (energy + strength * np.median(energy) + 1e-30))
