"""Small steps on the factors alone."""

import numpy as np

from seisrecon.optim.balls import Array
from seisrecon.optim.lowrank.samples import Factors, InParts, Operator, at_once

SMALL = 12  # the side of a matrix that LAPACK inverts as fast as halving does
MOST_ERROR = 1e-3  # in an inverse times its matrix
COMPARED = 1500  # rows of a factor, from which on only some are needed for a distance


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


def times(factor: Array, matrix: Array, in_parts: InParts) -> Array:
    """factor @ matrix, in single precision."""
    matrix = matrix.astype(np.complex64)
    out = np.empty((len(factor), matrix.shape[1]), np.complex64)
    in_parts(lambda rows: np.matmul(factor[rows], matrix, out=out[rows]), len(factor))
    return out


def inverted(matrices: Array) -> Array:
    """The inverses of Hermitian positive definite matrices.

    NumPy inverts in double precision, at a third of the speed of this. It is left those that
    single precision fails on, as shown by a product with one vector.
    """
    if matrices.shape[-1] <= 2 * SMALL:
        return np.linalg.inv(matrices)
    inverses = _by_halves(matrices)
    scales = np.sqrt(matrices.diagonal(axis1=1, axis2=2).real)[..., None]
    errors = np.abs(matrices @ (inverses @ scales) / scales - 1).max(axis=(1, 2))
    if (failed := ~(errors < MOST_ERROR)).any():
        inverses[failed] = np.linalg.inv(matrices[failed])
    return inverses


def _by_halves(matrices: Array) -> Array:
    """Inverses through Schur complements."""
    if matrices.shape[-1] <= SMALL:
        return np.linalg.inv(matrices)
    half = matrices.shape[-1] // 2
    first = _by_halves(matrices[:, :half, :half])
    solved, out = first @ matrices[:, :half, half:], np.empty_like(matrices)
    complement = matrices[:, half:, half:] - matrices[:, half:, :half] @ solved
    out[:, half:, half:] = _by_halves(complement)
    out[:, :half, half:] = -solved @ out[:, half:, half:]
    out[:, half:, :half] = out[:, :half, half:].conj().mT
    out[:, :half, :half] = first - solved @ out[:, half:, :half]
    return out


def balance(factors: Factors, in_parts: InParts = at_once) -> tuple[Factors, Array]:
    """The same product as (U√S, V̄√S), which has the least ‖L‖² + ‖R‖²; and the singular values."""
    roots = []
    for factor in factors:
        parts = in_parts(lambda rows, factor=factor: gram(factor[rows]), len(factor))
        square = np.array(parts, np.complex128).sum(axis=0)
        # Columns differ in length by many orders, so the guard against rounding is per column.
        square[np.diag_indices_from(square)] = square.diagonal().real * (1 + 2e-5) + 1e-30
        roots.append(np.linalg.cholesky(square).conj().T)
    u, values, vh = np.linalg.svd(roots[0] @ roots[1].T)
    left, right = (
        times(factor, np.linalg.solve(root, basis * np.sqrt(values)), in_parts)
        for factor, root, basis in zip(factors, roots, (u, vh.T), strict=True)
    )
    return (left, right), values


def distance(first: Factors, second: Factors) -> float:
    """‖L₁R₁ᵀ − L₂R₂ᵀ‖ / ‖L₂R₂ᵀ‖, good to about 1e-3. A large matrix is judged by a sample."""
    steps = [len(factor) // COMPARED | 1 for factor in second]
    first, second = ((left[:: steps[0]], right[:: steps[1]]) for left, right in (first, second))

    def inner(a: Factors, b: Factors) -> float:
        return float(
            np.sum(adjoint_times(a[0], b[0]) * adjoint_times(a[1], b[1]), dtype=complex).real
        )

    size = inner(second, second)
    return float(np.sqrt(abs(inner(first, first) - 2 * inner(first, second) + size) / (size or 1)))
