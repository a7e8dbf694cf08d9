"""The problem, and a point on the way to its solution."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from seisrecon.optim.balls import Ball
from seisrecon.optim.sparse.operators import as_operator, identity
from seisrecon.optim.sparse.penalties import L1, Penalty
from seisrecon.optim.sparse.proxes import Array

Prox = Callable[[Array, float], Array]


class Problem:
    """Minimise φ(Cx) subject to ψ(Ax − b) ≤ σ.

    `A` and `C` are arrays, sparse matrices, SciPy or PyLops operators, or frames; C is the
    identity unless given. `ball` is the set ψ ≤ σ. `penalty` is φ, ℓ1 unless given: a `Penalty`,
    or a function `prox(values, step)`. All vectors are flat, and x takes the type that Aᴴ and Cᴴ
    return.
    """

    def __init__(
        self,
        A: Any,
        b: ArrayLike,
        ball: Ball,
        *,
        penalty: Penalty | Prox | None = None,
        C: Any = None,
    ) -> None:
        self.A = as_operator(A, "A")
        rows, self.size = self.A.shape
        self.C = identity(self.size) if C is None else as_operator(C, "C")
        data = np.ravel(b)
        self.b = data.astype(np.result_type(data, np.float32))
        if 0 in (*self.A.shape, *self.C.shape):
            raise ValueError("A and C must have at least one row and one column")
        if self.b.size != rows:
            raise ValueError(f"A has {rows} rows, but b has {self.b.size} entries")
        if self.C.shape[1] != self.size:
            raise ValueError(f"A has {self.size} columns, but C has {self.C.shape[1]}")
        if not np.isfinite(self.b).all():
            raise ValueError("b holds NaN or infinity; leave missing data out of b and of A's rows")
        if not isinstance(ball, Ball):
            raise TypeError(f"the ball must be a Ball, such as L2Ball(0.1), not {ball!r}")
        self.ball = ball
        self.penalty = _as_penalty(penalty)
        x = self.A.adjoint(self.b)
        self.dtype = np.result_type(x, self.C.gram(x))

    @cached_property
    def squared_norms(self) -> tuple[float, float]:
        """Estimates of ‖C‖² and ‖A‖²."""
        norms = self.C.squared_norm(self.dtype), self.A.squared_norm(self.dtype)
        for name, norm in zip("CA", norms, strict=True):
            if not 0 < norm < np.inf:
                raise ValueError(f"{name} must have a finite norm above zero, not {norm}")
        return norms


@dataclass(frozen=True, eq=False)
class Iterate:
    """The variables after one iteration. A callback may keep them, but must not change them."""

    x: Array
    w1: Array  # the sparse copy of Cx
    w2: Array  # the copy of Ax − b that is inside the ball
    coefficients: Array  # Cx
    residual: Array  # Ax − b
    step: float  # of the prox that gave w1


@dataclass(frozen=True)
class _OwnProx(Penalty):
    function: Prox

    def prox(self, values: Array, step: float) -> Array:
        # The copy lets the function work in place.
        result = np.ravel(self.function(values.copy(), step))
        if result.size != values.size:
            raise ValueError(f"the prox was given {values.size} values and returned {result.size}")
        return result


def _as_penalty(given: Penalty | Prox | None) -> Penalty:
    if given is None:
        return L1()
    if isinstance(given, Penalty):
        return given
    if isinstance(given, type) or not callable(given):
        raise TypeError(
            f"the penalty must be an instance such as L1(), or prox(values, step), not {given!r}"
        )
    return _OwnProx(given)
