"""A prior under which the factors are smooth, and which learns their spectra as the solve goes."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from seisrecon.optim.balls import Array
from seisrecon.optim.lowrank.factors import conjugate_gradients
from seisrecon.optim.lowrank.samples import Factors, Samples, Target

WEAKEST = 1e-5  # the variance below which a direction is left out of a basis
UNSEEN_WEIGHT, LEAST_VARIANCE = 0.7, 0.01  # see `_variances`
POOLED = 0.65  # the weight of the mean over the columns, in each column's variances
WEAKNESS = 0.25  # the power of a column's energy that scales its variances
TINY = 1e-30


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
    strong one. The update of A solves Φ₀ᵀ P(Φ₀A Rᵀ) R̄ + Λ ∘ A = Φ₀ᵀ W R̄ by conjugate gradients,
    preconditioned as if every row's Gram matrix were a multiple of their mean. Λ is λ throughout
    until the prior may `learn`.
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
        self,
        samples: Samples,
        side: int,
        unknowns: Factors,
        target: Target,
        lam: float,
        *,
        learn: bool = False,
    ) -> tuple[Array, float]:
        other, start = self.expand(1 - side, unknowns[1 - side]), unknowns[side]
        grams = samples.grams(side, other)
        data_term, mean = samples.normal(side, other, grams), grams.mean(axis=0)
        strengths = reduce(np.outer, [basis.strengths for basis in self.bases[side]]).reshape(-1, 1)
        evidence = strengths * mean.diagonal().real
        ridges: Array = np.full(start.shape, lam, np.float32)
        if learn:
            ridges /= _variances(start, ridges / (evidence + ridges))
        usual = np.exp(np.log(ridges).mean(axis=1, keepdims=True))
        freedom = float(np.sum(evidence / (evidence + ridges)))
        sizes, axes = np.linalg.eigh(mean)
        scale = np.sqrt((evidence + usual) / (evidence + ridges))
        inverse, back = 1 / (strengths * np.maximum(sizes, 0) + usual), axes.conj().T
        # NumPy multiplies two complex arrays faster than it casts a real one.
        ridges, scale, inverse = (part.astype(np.complex64) for part in (ridges, scale, inverse))
        solution = conjugate_gradients(
            lambda a: self.reduce(side, data_term(self.expand(side, a))) + ridges * a,
            lambda a: ((a * scale) @ axes * inverse) @ back * scale,
            self.reduce(side, samples.product(side, other, target)),
            start,
            self.steps,
        )
        return solution, freedom


def _variances(coefficients: Array, unseen: Array) -> Array:
    """How large each coefficient is expected to be, against the one that the bases assume.

    A wavefield fills few wavenumbers, and which they are shows once there is a model. As in
    expectation-maximisation, a variance is the coefficient's square plus the part of it that the
    data leaves `unseen`. It is pooled over the columns, and lowered for a weak column.
    """
    squares = np.square(np.abs(coefficients))
    columns = squares.sum(axis=0) + TINY
    own = squares * ((1 - unseen).sum(axis=0) / columns) + UNSEEN_WEIGHT * unseen + LEAST_VARIANCE
    pooled = POOLED * own.mean(axis=1, keepdims=True) + (1 - POOLED) * own
    return pooled * (columns / columns.max() + 1e-4) ** WEAKNESS


def _kronecker(matrices: Sequence[Array], factor: Array) -> Array:
    values, done = np.ascontiguousarray(factor).view(np.float32), 1
    for matrix in matrices:
        values = matrix @ values.reshape(done, matrix.shape[1], -1)
        done *= len(matrix)
    return values.reshape(done, -1).view(np.complex64)
