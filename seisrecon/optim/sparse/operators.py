"""Arrays, sparse matrices, SciPy and PyLops operators and frames, behind one interface."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from seisrecon.optim.frames.base import Frame
from seisrecon.optim.sparse.proxes import Array

POWER_STEPS = 20


@dataclass(frozen=True)
class Operator:
    """A linear map M between flat vectors, and its adjoint."""

    shape: tuple[int, int]
    forward: Callable[[Array], Array]
    adjoint: Callable[[Array], Array]
    matrix: Array | None = None  # when it was given as a dense array

    def gram(self, vector: Array) -> Array:
        """MᴴM vector."""
        return self.adjoint(self.forward(vector))

    def gram_diagonal(self, dtype: DTypeLike) -> Array | None:
        """The diagonal of MᴴM, or None if a random vector shows that it has other entries."""
        diagonal = self.gram(np.ones(self.shape[1], dtype)).real
        probe = self._probe(dtype)
        image = self.gram(probe)
        # Frames and FFTs may work in single precision whatever they are given.
        is_diagonal = length(image - diagonal * probe) <= 1e-5 * length(image)
        return diagonal if is_diagonal else None

    def squared_norm(self, dtype: DTypeLike) -> float:
        """‖M‖², by power iteration: a few percent low at worst."""
        vector, estimate = self._probe(dtype), 0.0
        vector /= length(vector)
        for _ in range(POWER_STEPS):
            vector = self.gram(vector)
            previous, estimate = estimate, length(vector)
            if estimate - previous <= 1e-4 * estimate:
                break
            vector = vector / estimate
        return estimate

    def _probe(self, dtype: DTypeLike) -> Array:
        real, imaginary = np.random.default_rng(0).standard_normal((2, self.shape[1]))
        return (real + 1j * imaginary if np.dtype(dtype).kind == "c" else real).astype(dtype)


def length(vector: Array) -> float:
    """The Euclidean norm, also where single precision cannot hold its square."""
    square = float(np.vdot(vector, vector).real)
    if not 1e-30 < square < 1e30:
        wide = vector.astype(np.result_type(vector, np.float64))
        square = float(np.vdot(wide, wide).real)
    return square**0.5


def identity(size: int) -> Operator:
    return Operator((size, size), lambda vector: vector, lambda vector: vector)


def as_operator(given: Any, name: str) -> Operator:
    """Wrap what the user gave for the operator called `name`."""
    if isinstance(given, Frame):
        shape = (given.size, int(np.prod(given.shape)))
        return Operator(shape, given.forward, lambda vector: given.adjoint(vector).ravel())
    if hasattr(given, "matvec") and hasattr(given, "rmatvec"):
        return Operator(
            (int(given.shape[0]), int(given.shape[1])),
            lambda vector: np.ravel(given.matvec(vector)),
            lambda vector: np.ravel(given.rmatvec(vector)),
        )
    is_sparse = hasattr(given, "tocsr")
    matrix = given.tocsr() if is_sparse else np.asarray(given)
    if matrix.ndim != 2 or matrix.dtype.kind not in "biufc":
        raise ValueError(
            f"{name} must be a 2D array, a sparse matrix, a frame, "
            "or an operator with shape, matvec and rmatvec"
        )
    if not np.isfinite(matrix.data if is_sparse else matrix).all():
        raise ValueError(f"{name} holds NaN or infinity")
    transpose = matrix.T
    return Operator(
        matrix.shape,
        lambda vector: matrix @ vector,
        lambda vector: (transpose @ vector.conj()).conj(),
        None if is_sparse else matrix,
    )
