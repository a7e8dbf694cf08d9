"""Header words for new traces that continue the numbering of the recorded ones."""

from typing import Literal

import numpy as np
from pydantic import BaseModel, ConfigDict

from seisrecon.traces import Array

Basis = Literal["index", "midpoint", "lines"]


class Numbering(BaseModel):
    """A word as a constant plus multiples of some quantities, rounded.

    The quantities are a cell's indices, its local midpoint, or its inline and crossline numbers.
    """

    model_config = ConfigDict(frozen=True)

    word: str
    basis: Basis = "index"
    constant: float
    slopes: tuple[float, ...]

    def evaluate(self, quantities: list[Array]) -> Array:
        total = np.full(len(quantities[0]), self.constant + 0.501)  # halves all round up
        for slope, quantity in zip(self.slopes, quantities, strict=True):
            if slope:
                total += slope * quantity
        return np.floor(total).astype(np.int64)


def regress(quantities: list[Array], values: Array) -> tuple[Array, Array]:
    """Least squares, values ≈ constant + Σ slope · quantity, over arrays of (n,).

    Gives the constant and the slopes. A quantity that never varies gets no slope.
    """
    design = np.stack(quantities, axis=1).astype(np.float64)
    means = design.mean(axis=0)
    design -= means
    design[:, np.ptp(design, axis=0) < 1e-6] = 0
    slopes = np.linalg.lstsq(design, values - values.mean(), rcond=1e-9)[0]
    return values.mean() - means @ slopes, slopes
