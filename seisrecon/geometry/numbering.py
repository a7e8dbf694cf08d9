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
    """The constant and the slopes of a least-squares fit. What never varies gets no slope."""
    design = np.stack(quantities, axis=1).astype(np.float64)
    means = design.mean(axis=0)
    design -= means
    design[:, np.ptp(design, axis=0) < 1e-6] = 0
    slopes = np.linalg.lstsq(design, values - values.mean(), rcond=1e-9)[0]
    return values.mean() - means @ slopes, slopes


def fit_numbering(word: str, values: Array, bases: dict[Basis, list[Array]]) -> Numbering | None:
    """The rule that gives the most recorded values; None if all are off by over 1 too often."""
    best, most = None, -1.0
    for basis, quantities in bases.items():
        constant, slopes = regress(quantities, values)
        misses = np.abs(constant + slopes @ np.array(quantities) - values)
        if (good := misses <= np.quantile(misses, 0.9) + 1e-6).sum() > 20:  # drop wrong headers
            constant, slopes = regress([quantity[good] for quantity in quantities], values[good])
        rule = Numbering(
            word=word,
            basis=basis,
            constant=round(float(constant), 6),
            slopes=tuple(slopes.round(10).tolist()),
        )
        misses = np.abs(rule.evaluate(quantities) - values)
        if np.mean(misses <= 1) >= 0.95 and np.mean(misses == 0) > most:
            best, most = rule, float(np.mean(misses == 0))
    return best
