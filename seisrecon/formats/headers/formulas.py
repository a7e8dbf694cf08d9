"""A header word as a constant plus multiples of one or two others."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from seisrecon.formats.headers.word_bytes import Word
from seisrecon.traces import Array


@dataclass(frozen=True)
class Formula:
    constant: float
    factors: dict[Word, float]

    def evaluate(self, values: Mapping[Word, Array]) -> Array:
        """From the words as they are stored, which is rounded."""
        terms = [
            factor * (values[word] if word.is_float else np.floor(values[word] + 0.5))
            for word, factor in self.factors.items()
        ]
        return np.round(self.constant + np.sum(terms, axis=0), 6)


def find_formula(target: Array, bases: Mapping[Word, Array]) -> Formula | None:
    """The shortest formula that gives every one of these values, but for rounding."""
    words = [word for word, values in bases.items() if np.ptp(values)]
    if not words or not np.ptp(target):
        return None
    correlations = np.corrcoef([target, *(bases[word] for word in words)])
    alone, mutual = correlations[0, 1:], correlations[1:, 1:]
    together = alone[:, None] ** 2 + alone**2 - 2 * np.outer(alone, alone) * mutual
    together /= np.where(mutual**2 < 1 - 1e-9, 1 - mutual**2, np.inf)
    pair = np.unravel_index(together.argmax(), together.shape)
    # A word of few values is always within rounding of something.
    tolerance = min(1.0, 0.01 * target.std())
    for chosen in ([words[np.abs(alone).argmax()]], [words[index] for index in set(pair)]):
        design = np.stack([bases[word] for word in chosen], axis=1)
        means = design.mean(axis=0)
        factors = np.linalg.lstsq(design - means, target - target.mean(), rcond=None)[0]
        formula = Formula(target.mean() - means @ factors, dict(zip(chosen, factors, strict=True)))
        is_overdetermined = len(np.unique(target)) > len(chosen) + 1
        if is_overdetermined and np.abs(formula.evaluate(bases) - target).max() <= tolerance:
            return formula
    return None
