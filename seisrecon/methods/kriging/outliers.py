"""Keeping bad traces and spikes out of the model."""

import numpy as np
from scipy.spatial import KDTree

from seisrecon.methods.kriging import smooth
from seisrecon.methods.kriging.algebra import as_real, inverse, power
from seisrecon.methods.kriging.shapes import smallest
from seisrecon.traces import Array

OUTLIER = 15  # times the squared leave-one-out residual that is usual next to the trace
NEXT = 8  # traces


def find_outliers(known: Array, values: Array) -> Array:
    """The traces that the others predict far worse than, without them, they predict each other.

    The leave-one-out residual of trace i is αᵢ / (K⁻¹)ᵢᵢ, and leaving it out for good is an
    update of rank one.
    """
    rejected = np.zeros(len(known), bool)
    if len(known) <= NEXT:
        return rejected
    covariance = smooth.generic(known)
    precision = inverse(covariance, 0.05)
    alpha = precision @ (as_real(values) if np.iscomplexobj(values) else values)
    scores = power(alpha).sum(axis=1) / np.diag(precision)
    least = np.median(scores) + 1e-3 * np.median(power(values).sum(axis=1)) + 1e-6 * scores.mean()
    for i in np.argsort(-scores, kind="stable")[: np.count_nonzero(scores > OUTLIER * least)]:
        others = np.flatnonzero(~rejected & (np.arange(len(known)) != i))
        near = others[smallest(1 - covariance[i, others], NEXT)]
        column = precision[:, i] / precision[i, i]
        left = power(alpha[near] - np.outer(column[near], alpha[i])).sum(axis=1)
        left /= np.maximum(precision[near, near] - column[near] * precision[i, near], 1e-6)
        if power(alpha[i]).sum() / precision[i, i] > OUTLIER * max(np.quantile(left, 0.7), least):
            alpha -= np.outer(column, alpha[i])
            precision -= np.outer(column, precision[i])
            rejected[i] = True
    return rejected


def local_median(points: Array, values: Array) -> Array:
    """The median of each trace and its four nearest: crude, but blind to spikes."""
    tilted = points * (1 + 1e-4 * np.arange(points.shape[1]))  # no ties on a grid
    near = KDTree(tilted).query(tilted + 1e-7 * np.ptp(points), range(1, min(5, len(points)) + 1))[
        1
    ]
    if np.iscomplexobj(values):
        return np.asarray(
            np.median(values.real[near], axis=1) + 1j * np.median(values.imag[near], axis=1)
        )
    return np.asarray(np.median(values[near], axis=1))


def despiked(points: Array, values: Array) -> Array:
    """Fit to learn from, when nothing was screened."""
    median = local_median(points, values)
    misses = np.abs(values - median)
    return np.where(misses > 4 * np.quantile(misses, 0.95), median, values)
