"""Run an algorithm, keep its history and decide when to stop."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from seisrecon.optim.sparse.algorithms import Algorithm, Multipliers
from seisrecon.optim.sparse.continuation import Continuation, Schedule
from seisrecon.optim.sparse.problem import Iterate, Problem
from seisrecon.optim.sparse.proxes import Array

Reason = Literal["converged", "iterations", "callback", "diverged"]


@dataclass(frozen=True, eq=False)
class History:
    """One entry for each iteration."""

    objective: Array  # φ(w₁) + ‖Cx − w₁‖²/2η₁ + ‖Ax − b − w₂‖²/2η₂
    penalty: Array  # φ(w₁); like the objective, NaN for a bare prox
    gap: Array  # from (w₁, w₂) to (Cx, Ax − b), relative
    change: Array  # of (w₁, w₂) in this iteration, relative
    eta: Array  # η₁


@dataclass(frozen=True, eq=False)
class Result:
    x: Array
    w1: Array  # the sparse copy of Cx
    w2: Array  # the copy of Ax − b that is inside the ball; −w2 estimates the noise
    history: History
    reason: Reason  # why the solver stopped

    @property
    def iterations(self) -> int:
        return len(self.history.eta)


def solve(
    problem: Problem,
    algorithm: Algorithm | None = None,
    *,
    continuation: Continuation | None = None,
    iterations: int = 2000,
    tolerance: float = 1e-6,
    start: ArrayLike | None = None,
    callback: Callable[[Iterate], bool | None] | None = None,
) -> Result:
    """Solve the problem from x = `start` or zero, by `Multipliers` unless told otherwise.

    It has "converged" once the change is within `tolerance` and the gap is too. The paper's
    algorithms leave a gap in proportion to η, so for them it is enough that η has stopped falling.
    `callback` sees every iterate, and stops the run by returning True.
    """
    algorithm = Multipliers() if algorithm is None else algorithm
    if not isinstance(algorithm, Algorithm):
        raise TypeError(f"the algorithm must be an instance like Multipliers(), not {algorithm!r}")
    if iterations < 1:
        raise ValueError(f"there must be at least one iteration, not {iterations}")
    if not tolerance >= 0:
        raise ValueError(f"the tolerance must be zero or more, not {tolerance}")
    plan = Schedule(continuation or Continuation(), problem, iterations, algorithm.is_exact)
    old = new = _first_iterate(problem, start, plan.first)
    reason: Reason = "iterations"
    rows = []
    for index, new in enumerate(algorithm.iterate(problem, old, plan.etas(), plan.ratio)):
        eta, penalty = plan.eta, problem.penalty.value(new.w1, new.step)
        scale = plan.size(new.w1, problem.b + new.w2) or plan.size(new.w1, problem.b) or 1.0
        gap = plan.size(new.coefficients - new.w1, new.residual - new.w2)
        change = plan.size(new.w1 - old.w1, new.w2 - old.w2) / scale
        rows.append((penalty + gap * gap / (2 * eta), penalty, gap / scale, change, eta))
        # A small step moves w slowly however far it has to go, so judge the change against it.
        pace = min(1.0, new.step / plan.clearing) ** (1 / problem.penalty.power)
        is_closed = gap <= tolerance * scale or (index >= plan.steps and not algorithm.is_exact)
        if not math.isfinite(gap):
            reason = "diverged"
        elif callback is not None and callback(new):
            reason = "callback"
        elif is_closed and change < tolerance * pace:
            reason = "converged"
        if reason != "iterations":
            break
        plan.balance(index, new)
        old = new
    return Result(new.x, new.w1, new.w2, History(*np.array(rows).T), reason)


def _first_iterate(problem: Problem, start: ArrayLike | None, step: float) -> Iterate:
    x = np.zeros(problem.size, problem.dtype)
    if start is not None:
        given = np.ravel(start)
        if given.size != x.size or not np.isfinite(given).all():
            raise ValueError(f"the start must hold {x.size} finite entries")
        if np.iscomplexobj(given) and not np.iscomplexobj(x):
            raise ValueError("the start is complex, but the problem is real")
        x[:] = given
    coefficients, residual = problem.C.forward(x), problem.A.forward(x) - problem.b
    return Iterate(x, coefficients, problem.ball.project(residual), coefficients, residual, step)
