"""Shrinkages. Each acts on the modulus, and keeps the phase and the floating-point type.

A threshold is zero or more: a number, or an array that broadcasts to the shape of the values.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


def soft(values: Array, threshold: float | Array) -> Array:
    """v · max(0, 1 − t/|v|), the prox of t‖·‖₁.

    >>> soft(np.array([4.0, -0.5, -2.0]), 1.0).tolist()
    [3.0, -0.0, -1.0]
    """
    fraction = _fraction_under(values, threshold)
    return values * np.subtract(1, fraction, out=fraction)


def hard(values: Array, threshold: float | Array) -> Array:
    """v where |v| > t and zero elsewhere, the prox of ½t²‖·‖₀.

    >>> hard(np.array([4.0, 0.5, -2.0]), 1.0).tolist()
    [4.0, 0.0, -2.0]
    """
    return values * (np.abs(values) > threshold)


def garrote(values: Array, threshold: float | Array) -> Array:
    """v · max(0, 1 − (t/|v|)²): continuous like `soft`, but large values keep their size.

    >>> garrote(np.array([4.0, 0.5, -2.0]), 1.0).tolist()
    [3.75, 0.0, -1.5]
    """
    fraction = _fraction_under(values, threshold)
    np.square(fraction, out=fraction)
    return values * np.subtract(1, fraction, out=fraction)


def _fraction_under(values: Array, threshold: float | Array) -> Array:
    """min(1, t/|v|) as a new array, in the precision of the values."""
    moduli = np.asarray(np.abs(values))
    if moduli.dtype.kind != "f":
        moduli = moduli.astype(np.float64)
    # The limits keep 0/0 and ∞/∞ away. A threshold of zero then takes off only denormal values.
    limits = np.finfo(moduli.dtype)
    floor = np.minimum(np.maximum(threshold, limits.tiny), limits.max).astype(moduli.dtype)
    np.maximum(moduli, floor, out=moduli)
    return np.divide(floor, moduli, out=moduli)
