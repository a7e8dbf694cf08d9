"""What is assumed beyond low rank, and the update of one factor that follows from it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any, Protocol

import numpy as np

from seisrecon.optim.balls import Array
from seisrecon.optim.lowrank.factors import adjoint_times, conjugate_gradients, gram
from seisrecon.optim.lowrank.samples import Factors, Samples, Target

WEAKEST = 1e-5  # the variance below which a direction is left out of a basis


class Prior(Protocol):
    """The unknowns are coefficients: L = Φ₀ A and R = Φ₁ B, and λ weighs ‖A‖² + ‖B‖²."""

    def expand(self, side: int, coefficients: Array) -> Array:
        """Φ A."""

    def reduce(self, side: int, factor: Array) -> Array:
        """Φᵀ F."""

    def coefficients(self, side: int, factor: Array) -> Array:
        """An A for which Φ A is close to F."""

    def update(
        self, samples: Samples, side: int, unknowns: Factors, target: Target, lam: float
    ) -> tuple[Array, float]:
        """The coefficients of one side, given the other's, and roughly their degrees of freedom."""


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
        self, samples: Samples, side: int, unknowns: Factors, target: Target, lam: float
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
                result += _real_times(own, factor) @ whole
                return result

        wanted = samples.product(side, other, target)
        inverses = np.concatenate(samples.in_parts(lambda i: np.linalg.inv(blocks[i]), len(blocks)))
        freedom = float(np.vdot(grams, inverses).real) * len(wanted) / len(grams)
        inverse = samples.by_group(inverses)
        if own is None and not samples.is_masked:
            return inverse(wanted), freedom
        start = unknowns[side]
        return conjugate_gradients(operator, inverse, wanted, start, self.steps), freedom


class Basis:
    """Φ with ΦΦᵀ = `covariance`, and Φᵀ diag(`weights`) Φ diagonal.

    The weights say roughly how much data each position has. They only speed up the solver.
    A direction of variance one is penalised as in the paper's model.
    """

    def __init__(self, covariance: Array, weights: Array) -> None:
        root = np.sqrt(weights / weights.mean() + 0.02)
        strengths, vectors = np.linalg.eigh(root[:, None] * covariance * root)
        kept = strengths > WEAKEST
        self.strengths = strengths[kept].astype(np.float32)
        self.matrix = (vectors[:, kept] * np.sqrt(strengths[kept]) / root[:, None]).astype(
            np.float32
        )
        self._weights = (root**2).astype(np.float32)

    def inverse(self) -> Array:
        """The least-squares inverse of Φ, damped where Φ is weak."""
        return self.matrix.T * self._weights / (self.strengths[:, None] + np.float32(1e-4))


@dataclass(frozen=True)
class Covariances:
    """Each column of a factor is a Gaussian process: Φ is a Kronecker product of bases.

    The penalty is then the nuclear norm of Φ₀⁺ X Φ₁⁺ᵀ, which smooths a weak component more than a
    strong one. The update of A solves Φ₀ᵀ P(Φ₀A Rᵀ) R̄ + λA = Φ₀ᵀ W R̄ by conjugate gradients,
    preconditioned as if every row's Gram matrix were a multiple of their mean.
    """

    bases: tuple[Sequence[Basis], Sequence[Basis]]
    steps: int = 6

    def expand(self, side: int, coefficients: Array) -> Array:
        return _kronecker([basis.matrix for basis in self.bases[side]], coefficients)

    def reduce(self, side: int, factor: Array) -> Array:
        return _kronecker([basis.matrix.T for basis in self.bases[side]], factor)

    def coefficients(self, side: int, factor: Array) -> Array:
        return _kronecker([basis.inverse() for basis in self.bases[side]], factor)

    def update(
        self, samples: Samples, side: int, unknowns: Factors, target: Target, lam: float
    ) -> tuple[Array, float]:
        other = self.expand(1 - side, unknowns[1 - side])
        grams = samples.grams(side, other)
        data_term = samples.normal(side, other, grams)
        sizes, axes = np.linalg.eigh(grams.mean(axis=0))
        strengths = reduce(np.outer, [basis.strengths for basis in self.bases[side]]).reshape(-1, 1)
        inverse, back = 1 / (strengths * np.maximum(sizes, 0) + np.float32(lam)), axes.conj().T
        solution = conjugate_gradients(
            lambda a: self.reduce(side, data_term(self.expand(side, a))) + np.float32(lam) * a,
            lambda a: (a @ axes * inverse) @ back,
            self.reduce(side, samples.product(side, other, target)),
            unknowns[side],
            self.steps,
        )
        return solution, float(np.sum(1 - lam * inverse))


def _real_times(matrix: Any, factor: Array) -> Array:
    """A real matrix times a complex one, in half the arithmetic of a complex product."""
    return (matrix @ factor.view(np.float32)).view(np.complex64)


def _kronecker(matrices: Sequence[Array], factor: Array) -> Array:
    values, done = np.ascontiguousarray(factor).view(np.float32), 1
    for matrix in matrices:
        values = matrix @ values.reshape(done, matrix.shape[1], -1)
        done *= len(matrix)
    return values.reshape(done, -1).view(np.complex64)
