"""Minimise φ(Cx) subject to ψ(Ax − b) ≤ σ, where neither φ nor ψ need be smooth or convex.

Three spikes, from 40 measurements of which two are wild:

>>> import numpy as np
>>> from seisrecon.optim.balls import L0Ball
>>> A = np.random.default_rng(0).standard_normal((40, 100))
>>> b = A[:, [5, 30, 71]] @ [1.0, -2.0, 1.5]
>>> b[[3, 17]] += 50
>>> result = solve(Problem(A, b, L0Ball(2)))
>>> result.reason
'converged'
>>> result.w1[[5, 30, 71]].round(3).tolist(), np.flatnonzero(result.w2).tolist()
([1.0, -2.0, 1.5], [3, 17])
"""

from seisrecon.optim.sparse.algorithms import (
    BlockCoordinate,
    Multipliers,
    ProxGradient,
    ValueFunction,
)
from seisrecon.optim.sparse.continuation import Continuation
from seisrecon.optim.sparse.penalties import L0, L1, ElasticNet, Garrote, NuclearNorm, Penalty
from seisrecon.optim.sparse.problem import Iterate, Problem
from seisrecon.optim.sparse.solver import Result, solve
from seisrecon.optim.sparse.x_steps import ConjugateGradients, Diagonal, Woodbury

__all__ = [
    "L0",
    "L1",
    "BlockCoordinate",
    "ConjugateGradients",
    "Continuation",
    "Diagonal",
    "ElasticNet",
    "Garrote",
    "Iterate",
    "Multipliers",
    "NuclearNorm",
    "Penalty",
    "Problem",
    "ProxGradient",
    "Result",
    "ValueFunction",
    "Woodbury",
    "solve",
]
