"""Three ways to minimise over x.

With ratio = η₂/η₁, the paper's system H x = Cᴴw₁/η₁ + Aᴴ(b + w₂)/η₂ is, times η₁,

    (CᴴC + AᴴA / ratio) x = Cᴴw₁ + Aᴴ(b + w₂) / ratio

Continuation keeps the ratio, so whatever is factored is factored once.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from seisrecon.optim.sparse.operators import length
from seisrecon.optim.sparse.problem import Problem
from seisrecon.optim.sparse.proxes import Array

MOST_WOODBURY_ROWS = 10_000  # a factor of 0.8 GB, or twice that if complex
USUAL_WOODBURY_ROWS = 3_000

Inverse = Callable[[Array, Array], Array]  # (right-hand side, previous x) -> x


class XStep(Protocol):
    def prepare(self, problem: Problem, ratio: float) -> Inverse: ...


@dataclass(frozen=True)
class Diagonal:
    """A division, for when CᴴC and AᴴA are diagonal, as for a tight frame with a restriction."""

    def prepare(self, problem: Problem, ratio: float) -> Inverse:
        of_c, of_a = (each.gram_diagonal(problem.dtype) for each in (problem.C, problem.A))
        if of_c is None or of_a is None:
            name = "CᴴC" if of_c is None else "AᴴA"
            raise ValueError(f"{name} is not diagonal; use ConjugateGradients for the x step")
        diagonal = of_c + of_a / ratio
        # An entry that neither operator sees stays at zero.
        inverse = np.divide(1, diagonal, out=np.zeros_like(diagonal), where=diagonal > 0)
        return lambda right, _: inverse * right


@dataclass(frozen=True)
class Woodbury:
    """One Cholesky factor with as many rows as A, for when D = CᴴC is diagonal.

    (D + AᴴA / ratio)⁻¹ = D⁻¹ − D⁻¹Aᴴ (ratio I + A D⁻¹Aᴴ)⁻¹ A D⁻¹
    """

    def prepare(self, problem: Problem, ratio: float) -> Inverse:
        from scipy.linalg import cho_factor, get_lapack_funcs

        A, rows = problem.A, problem.A.shape[0]
        diagonal = problem.C.gram_diagonal(problem.dtype)
        way_out = "use ConjugateGradients for the x step"
        if diagonal is None or not (diagonal > 0).all():
            raise ValueError(f"Woodbury needs CᴴC diagonal and invertible; {way_out}")
        if rows > MOST_WOODBURY_ROWS:
            raise ValueError(
                f"Woodbury takes up to {MOST_WOODBURY_ROWS} rows of A, not {rows}; {way_out}"
            )
        if np.iscomplexobj(problem.b) and problem.dtype.kind != "c":
            raise ValueError(f"Woodbury cannot take an A from real x to complex data; {way_out}")
        if A.matrix is not None:
            gram = (A.matrix / diagonal) @ A.matrix.conj().T
        else:
            units = (np.eye(1, rows, row, problem.dtype)[0] for row in range(rows))
            gram = np.column_stack([A.forward(A.adjoint(unit) / diagonal) for unit in units])
        gram[np.diag_indices(rows)] += ratio
        gram = gram.astype(np.result_type(gram, problem.dtype), copy=False)
        factor, _ = cho_factor(gram, overwrite_a=True)
        # cho_solve would spend longer on its checks than on a small system.
        back_substitute = get_lapack_funcs("potrs", (factor,))

        def inverse(right: Array, previous: Array) -> Array:
            scaled = right / diagonal
            small, _ = back_substitute(factor, A.forward(scaled))
            return scaled - A.adjoint(small) / diagonal

        return inverse


@dataclass(frozen=True)
class ConjugateGradients:
    """A set number of CG steps from the previous x, for any A and C."""

    steps: int = 5

    def __post_init__(self) -> None:
        if self.steps < 1:
            raise ValueError(f"conjugate gradients need at least one step, not {self.steps}")

    def prepare(self, problem: Problem, ratio: float) -> Inverse:
        def apply(x: Array) -> Array:
            return problem.C.gram(x) + problem.A.gram(x) / ratio

        def inverse(right: Array, x: Array) -> Array:
            direction = residual = right - apply(x)
            size, noise = length(residual), np.finfo(problem.dtype).eps * length(right)
            for _ in range(self.steps):
                if size <= noise:
                    break
                # A unit direction keeps the products in range, whatever the data's units.
                reach = length(direction)
                unit = direction / reach
                image = apply(unit)
                curvature = float(np.vdot(unit, image).real)
                if curvature <= 0:
                    break
                step = size**2 / (reach * curvature)
                x, residual = x + step * unit, residual - step * image
                previous, size = size, length(residual)
                direction = residual + (size / previous) ** 2 * direction
            return x

        return inverse


def choose_x_step(problem: Problem) -> XStep:
    """The cheapest exact step that applies, or else conjugate gradients."""
    diagonal = problem.C.gram_diagonal(problem.dtype)
    if diagonal is None:
        return ConjugateGradients()
    if problem.A.gram_diagonal(problem.dtype) is not None:
        return Diagonal()
    is_small = problem.A.matrix is not None and problem.A.shape[0] <= USUAL_WOODBURY_ROWS
    return Woodbury() if is_small and (diagonal > 0).all() else ConjugateGradients()
