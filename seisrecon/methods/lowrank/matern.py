"""Matérn's correlation functions."""

from math import factorial

import numpy as np

from seisrecon.traces import Array


def matern(distances: Array, order: int) -> Array:
    """The correlation of a process whose differences of this order are white at short range.

    >>> matern(np.array([0.0, 1.0]), 1).round(3).tolist()
    [1.0, 0.368]
    """
    p, scaled = order - 1, np.sqrt(2 * order - 1) * np.abs(distances)
    terms = [factorial(p + i) / factorial(i) / factorial(p - i) for i in range(order)]
    return np.polyval(terms, 2 * scaled) / terms[-1] * np.exp(-scaled)
