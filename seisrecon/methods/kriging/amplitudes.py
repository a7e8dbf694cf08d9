"""Bringing traces to a common level, since the covariance is the same all over a tile."""

import numpy as np

from seisrecon.methods.kriging.algebra import power
from seisrecon.methods.kriging.shapes import offset_lengths
from seisrecon.traces import Array

# The scatter of log amplitude that is worth removing. Less is usually that of a single event,
# and levelling it would bend all the others.
UNEVEN = 0.6


def normalised(values: Array) -> tuple[Array, float]:
    """The values over the peak of a typical trace, and that peak."""
    peaks = np.abs(values).max(axis=1).astype(float)
    scale = max(np.median(peaks[peaks > 0]), 1e-6 * peaks.max()) if peaks.any() else 1.0
    return (values / scale).astype(np.complex64 if np.iscomplexobj(values) else np.float32), float(
        scale
    )


def levels(known: Array, values: Array, targets: Array) -> tuple[Array, Array]:
    """Columns of the amplitude to expect of known traces and targets: a smooth curve in offset.

    Any smooth curve comes back exactly at the targets, so amplitude against offset survives.
    """
    n, offsets = len(known), offset_lengths(np.vstack([known, targets]))
    curve = np.zeros(len(offsets))
    energy = power(values).mean(axis=1)
    is_live = energy > 1e-12 * energy.max()
    along = np.log(np.hypot(offsets, max(offsets[:n].min(), 1)))
    if np.count_nonzero(is_live) > 8 and np.ptp(along[:n]) > 1e-3 and values.shape[1] > 1:
        along = (along - along[:n].mean()) / along[:n].std()
        terms, logs = np.vander(along, 3), 0.5 * np.log(energy[is_live])
        rows, weights = terms[:n][is_live], np.ones(len(logs))
        for _ in range(4):  # least absolute deviations, nearly
            normal = (rows.T * weights) @ rows + np.diag([1e-2, 1e-3, 0]) * weights.sum()
            fit = np.linalg.solve(normal, (rows.T * weights) @ logs)
            weights = 1 / np.maximum(np.abs(logs - rows @ fit), 0.1)
        fitted = terms @ fit
        if fitted[:n].std() > UNEVEN:
            curve = np.clip(fitted, fitted[:n].min() - 1, fitted[:n].max() + 1)
    gains = np.exp(curve).astype(np.float32)[:, None]
    return gains[:n], gains[n:]
