"""Small steps on the factors alone."""

import numpy as np

from seisrecon.optim.balls import Array
from seisrecon.optim.lowrank.samples import Factors, Operator


def conjugate_gradients(
    operator: Operator, precondition: Operator, wanted: Array, start: Array, steps: int
) -> Array:
    """At most `steps` preconditioned steps from `start` toward operator(x) = wanted."""
    solution = start.copy()
    residual = wanted - operator(solution)
    direction = precondition(residual)
    size = first = np.vdot(residual, direction).real
    for step in range(steps):
        image = operator(direction)
        curvature = np.vdot(direction, image).real
        if not (curvature > 0 and size > 0):
            break
        solution += size / curvature * direction
        if step == steps - 1:
            break
        image *= size / curvature
        residual -= image
        improved = precondition(residual)
        size, before = np.vdot(residual, improved).real, size
        if size < 1e-4 * first:
            break
        direction *= size / before
        direction += improved
    return solution


def adjoint_times(first: Array, second: Array) -> Array:
    """firstᴴ second. BLAS is twice as fast with a transposed matrix taken as real numbers."""
    a = np.ascontiguousarray(first, np.complex64).view(np.float32)
    b = a if second is first else np.ascontiguousarray(second, np.complex64).view(np.float32)
    parts = (a.mT @ b).view(np.complex64)
    return parts[..., ::2, :] - np.complex64(1j) * parts[..., 1::2, :]


def gram(factor: Array) -> Array:
    """factorᴴ factor, of which BLAS computes only one triangle."""
    return adjoint_times(factor, factor)


def balance(factors: Factors) -> tuple[Factors, Array]:
    """The same product as (U√S, V̄√S), which has the least ‖L‖² + ‖R‖²; and the singular values."""
    roots = []
    for factor in factors:
        square = gram(factor).astype(np.complex128)
        # Columns differ in length by many orders, so the guard against rounding is per column.
        square[np.diag_indices_from(square)] = square.diagonal().real * (1 + 2e-5) + 1e-30
        roots.append(np.linalg.cholesky(square).conj().T)
    u, values, vh = np.linalg.svd(roots[0] @ roots[1].T)
    left, right = (
        factor @ np.linalg.solve(root, basis * np.sqrt(values)).astype(np.complex64)
        for factor, root, basis in zip(factors, roots, (u, vh.T), strict=True)
    )
    return (left, right), values


def distance(first: Factors, second: Factors) -> float:
    """‖L₁R₁ᵀ − L₂R₂ᵀ‖ / ‖L₂R₂ᵀ‖, good to about 1e-3."""

    def inner(a: Factors, b: Factors) -> float:
        return float(
            np.sum(adjoint_times(a[0], b[0]) * adjoint_times(a[1], b[1]), dtype=complex).real
        )

    size = inner(second, second)
    return float(np.sqrt(abs(inner(first, first) - 2 * inner(first, second) + size) / (size or 1)))
