"""The regularisers φ. Each is known by its prox: argmin over w of φ(w) + ‖w − v‖² / (2 step)."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from seisrecon.optim.sparse.proxes import Array, garrote, hard, soft


class Penalty(ABC):
    """Subclass this for a φ of your own, or give `Problem` a function `prox(values, step)`."""

    #: With multipliers, η stops falling early for a convex φ, which then converges fastest.
    is_convex: ClassVar[bool] = False
    #: The step goes as this power of the threshold that it sets.
    power: ClassVar[int] = 1

    @abstractmethod
    def prox(self, values: Array, step: float) -> Array:
        """The prox of step·φ, as a new flat array."""

    def value(self, values: Array, step: float) -> float:
        """φ(values), for the history alone."""
        return math.nan

    def clearing_step(self, values: Array) -> float:
        """The least step whose prox takes these values to zero. Continuation starts from it."""
        return float(np.abs(values).max())


@dataclass(frozen=True)
class L1(Penalty):
    """φ(w) = Σ|wᵢ|."""

    is_convex = True

    def prox(self, values: Array, step: float) -> Array:
        return soft(values, step)

    def value(self, values: Array, step: float) -> float:
        return float(np.abs(values).sum(dtype=np.float64))


@dataclass(frozen=True)
class L0(Penalty):
    """φ(w) counts the entries that are not zero."""

    power = 2

    def prox(self, values: Array, step: float) -> Array:
        return hard(values, math.sqrt(2 * step))

    def value(self, values: Array, step: float) -> float:
        return float(np.count_nonzero(values))

    def clearing_step(self, values: Array) -> float:
        return super().clearing_step(values) ** 2 / 2


@dataclass(frozen=True)
class ElasticNet(Penalty):
    """φ(w) = Σ|wᵢ| + ½ ridge ‖w‖².

    >>> ElasticNet(ridge=1.0).prox(np.array([3.0, 0.5]), 1.0).tolist()
    [1.0, 0.0]
    """

    is_convex = True
    ridge: float

    def __post_init__(self) -> None:
        if not 0 <= self.ridge < math.inf:
            raise ValueError(f"the ridge weight must be zero or more, not {self.ridge}")

    def prox(self, values: Array, step: float) -> Array:
        return soft(values, step) / float(1 + step * self.ridge)

    def value(self, values: Array, step: float) -> float:
        moduli = np.abs(values).astype(np.float64)
        return float(moduli.sum() + self.ridge / 2 * (moduli @ moduli))


@dataclass(frozen=True)
class NuclearNorm(Penalty):
    """φ(w) sums the singular values of w, read in C order as a matrix of `shape`."""

    is_convex = True
    shape: tuple[int, int]

    def prox(self, values: Array, step: float) -> Array:
        left, singular, right = np.linalg.svd(self._matrix(values), full_matrices=False)
        rank = np.count_nonzero(singular > step)
        return ((left[:, :rank] * (singular[:rank] - step)) @ right[:rank]).ravel()

    def value(self, values: Array, step: float) -> float:
        return float(np.linalg.norm(self._matrix(values), "nuc"))

    def clearing_step(self, values: Array) -> float:
        return float(np.linalg.norm(self._matrix(values), 2))

    def _matrix(self, values: Array) -> Array:
        if len(self.shape) != 2 or math.prod(self.shape) != values.size:
            raise ValueError(f"Cx has {values.size} entries, so is no matrix of shape {self.shape}")
        return values.reshape(self.shape)


@dataclass(frozen=True)
class Garrote(Penalty):
    """The φ whose prox is the garrote, with the step t as its threshold.

    φ(w) = t Σ asinh(aᵢ) + aᵢ / (aᵢ + √(aᵢ² + 1)),  aᵢ = |wᵢ| / 2t

    It is ℓ1 below t and grows as a logarithm above, so it sharpens as η falls.
    """

    def prox(self, values: Array, step: float) -> Array:
        return garrote(values, step)

    def value(self, values: Array, step: float) -> float:
        a = np.abs(values[values != 0]).astype(np.float64) / (2 * step)
        return step * float(np.sum(np.arcsinh(a) + a / (a + np.hypot(a, 1))))
