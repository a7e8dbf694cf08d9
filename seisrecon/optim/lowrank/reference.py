"""Algorithm 4 on dense matrices, to read beside the paper and to test the fast path against."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from seisrecon.optim.balls import Array, Ball


class Completion(NamedTuple):
    L: Array
    R: Array
    W: Array


def algorithm4(
    b: Array, observed: Array, ball: Ball, rank: int, lambdas: Iterable[float], seed: int = 0
) -> Completion:
    """Block-coordinate descent, one sweep for each λ, on

        ½‖W − LRᴴ‖² + λ/2 (‖L‖² + ‖R‖²)   subject to   ψ(A(W) − b) ≤ σ.

    A picks the `observed` entries and `b` is read only there. λ is proportional to the paper's η,
    so continuation is a falling sequence.

    >>> from seisrecon.optim.balls import L2Ball
    >>> b = np.outer([1.0, 2, 3], [1.0, 2, 3])
    >>> lambdas = np.geomspace(1, 1e-4, 500)
    >>> round(float(algorithm4(b, b != 4, L2Ball(0), 1, lambdas).W[1, 1]), 2)
    4.0
    """
    W = np.where(observed, b, 0)
    W[observed] += ball.project(-b[observed])
    R = np.random.default_rng(seed).standard_normal((b.shape[1], rank))
    L = np.zeros((b.shape[0], rank))
    identity = np.eye(rank)
    for lam in lambdas:
        L = W @ R @ np.linalg.inv(R.conj().T @ R + lam * identity)
        R = W.conj().T @ L @ np.linalg.inv(L.conj().T @ L + lam * identity)
        W = L @ R.conj().T
        W[observed] = b[observed] + ball.project(W[observed] - b[observed])
    return Completion(L, R, W)
