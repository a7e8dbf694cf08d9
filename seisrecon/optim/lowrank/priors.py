"""What is assumed beyond low rank, and the update of one factor that follows from it."""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from seisrecon.optim.balls import Array
from seisrecon.optim.lowrank.factors import (
    adjoint_times,
    conjugate_gradients,
    gram,
    inverted,
    times,
)
from seisrecon.optim.lowrank.samples import Factors, Samples, Target


class Prior(Protocol):
    """The unknowns are coefficients: L = Φ₀ A and R = Φ₁ B, and λ weighs ‖A‖² + ‖B‖²."""

    def expand(self, side: int, coefficients: Array) -> Array:
        """Φ A."""

    def reduce(self, side: int, factor: Array) -> Array:
        """Φᵀ F."""

    def coefficients(self, side: int, factor: Array) -> Array:
        """An A for which Φ A is close to F."""

    def update(
        self,
        samples: Samples,
        side: int,
        unknowns: Factors,
        target: Target,
        lam: float,
        *,
        learn: bool = False,
    ) -> tuple[Array, float]:
        """The coefficients of one side, given the other's, and roughly their degrees of freedom.

        With `learn`, the model is far enough along for the prior to adapt to it.
        """


@dataclass(frozen=True)
class Roughness:
    """The penalty ½ ⟨X, Q₀ X + X Q₁⟩ on X = LRᵀ, with Φ = I. With no Q it is the paper's model.

    Each Q is a real symmetric SciPy sparse matrix in single precision. The update of L solves

        P(L Rᵀ) R̄ + L (λI + (Q₁R)ᵀ R̄) + Q₀ L Rᵀ R̄ = W R̄

    by conjugate gradients, preconditioned with Q₀ cut to its diagonal. With no Q₀ that is the
    exact inverse, and one step is enough.
    """

    penalties: tuple[Any, Any] = (None, None)
    steps: int = 6

    def expand(self, side: int, coefficients: Array) -> Array:
        return coefficients

    def reduce(self, side: int, factor: Array) -> Array:
        return factor

    def coefficients(self, side: int, factor: Array) -> Array:
        return factor

    def update(
        self,
        samples: Samples,
        side: int,
        unknowns: Factors,
        target: Target,
        lam: float,
        *,
        learn: bool = False,
    ) -> tuple[Array, float]:
        other = unknowns[1 - side]
        own, opposite = self.penalties[side], self.penalties[1 - side]
        shared = np.float32(lam) * np.eye(other.shape[1], dtype=np.complex64)
        if opposite is not None:
            shared += adjoint_times(other, _real_times(opposite, other)).T
        grams = samples.grams(side, other)
        operator = data_term = samples.normal(side, other, grams, shared)
        blocks = grams + shared
        if own is not None:
            whole = gram(other).T
            blocks += own.diagonal().reshape(len(grams), -1).mean(axis=1)[:, None, None] * whole

            def operator(factor: Array) -> Array:
                result = data_term(factor)
                result += times(_real_times(own, factor), whole, samples.in_parts)
                return result

        wanted = samples.product(side, other, target)
        inverses = np.concatenate(samples.in_parts(lambda i: inverted(blocks[i]), len(blocks)))
        freedom = float(np.vdot(grams, inverses).real) * len(wanted) / len(grams)
        inverse = samples.by_group(inverses)
        if own is None and not samples.is_masked:
            return inverse(wanted), freedom
        start = unknowns[side]
        return conjugate_gradients(operator, inverse, wanted, start, self.steps), freedom


def _real_times(matrix: Any, factor: Array) -> Array:
    """A real matrix times a complex one, in half the arithmetic of a complex product."""
    return (matrix @ factor.view(np.float32)).view(np.complex64)
