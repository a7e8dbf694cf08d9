"""The paper's Algorithms 1, 2 and 3, and Algorithm 3 with multipliers.

The first three minimise the relaxed objective

    φ(w₁) + ‖Cx − w₁‖² / 2η₁ + ‖Ax − b − w₂‖² / 2η₂    subject to ψ(w₂) ≤ σ

Each `iterate` yields once for each η₁ that it is given, with η₂ = ratio · η₁.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import ClassVar

from seisrecon.optim.sparse.problem import Iterate, Problem
from seisrecon.optim.sparse.proxes import Array
from seisrecon.optim.sparse.x_steps import XStep, choose_x_step


class Algorithm(ABC):
    #: Whether w₁ = Cx and w₂ = Ax − b in the limit, without η going to zero.
    is_exact: ClassVar[bool] = False

    @abstractmethod
    def iterate(
        self, problem: Problem, start: Iterate, etas: Iterable[float], ratio: float
    ) -> Iterator[Iterate]: ...


@dataclass(frozen=True)
class ProxGradient(Algorithm):
    """Algorithm 1. It solves no system, but its rate depends on A and C."""

    def iterate(
        self, problem: Problem, start: Iterate, etas: Iterable[float], ratio: float
    ) -> Iterator[Iterate]:
        A, C, b = problem.A, problem.C, problem.b
        prox, project = problem.penalty.prox, problem.ball.project
        x, w1, w2, Cx, residual = start.x, start.w1, start.w2, start.coefficients, start.residual
        norm_c, norm_a = problem.squared_norms
        for eta1 in etas:
            eta2 = ratio * eta1
            # One over a bound on the squared norm of the stacked system.
            alpha = 1 / (norm_c / eta1 + norm_a / eta2 + 1 / min(eta1, eta2))
            x = x - alpha / eta1 * C.adjoint(Cx - w1) - alpha / eta2 * A.adjoint(residual - w2)
            Cx, residual = C.forward(x), A.forward(x) - b
            w1 = prox(w1 - alpha / eta1 * (w1 - Cx), alpha)
            w2 = project(w2 - alpha / eta2 * (w2 - residual))
            yield Iterate(x, w1, w2, Cx, residual, alpha)


@dataclass(frozen=True)
class _WithXStep(Algorithm):
    x_step: XStep | None = None  # None chooses by the structure of A and C

    def minimiser(self, problem: Problem, ratio: float) -> Callable[[Array, Array, Array], Array]:
        """(w₁, w₂, previous x) -> H⁻¹(Cᴴw₁/η₁ + Aᴴ(b + w₂)/η₂)."""
        A, C, b = problem.A, problem.C, problem.b
        inverse = (self.x_step or choose_x_step(problem)).prepare(problem, ratio)
        return lambda w1, w2, x: inverse(C.adjoint(w1) + A.adjoint(b + w2) / ratio, x)


@dataclass(frozen=True)
class ValueFunction(_WithXStep):
    """Algorithm 2: prox-gradient in w with x minimised out, at the step β = min(η₁, η₂)."""

    def iterate(
        self, problem: Problem, start: Iterate, etas: Iterable[float], ratio: float
    ) -> Iterator[Iterate]:
        A, C, b = problem.A, problem.C, problem.b
        prox, project = problem.penalty.prox, problem.ball.project
        best_x = self.minimiser(problem, ratio)
        x, w1, w2 = start.x, start.w1, start.w2
        for eta1 in etas:
            eta2 = ratio * eta1
            beta = min(eta1, eta2)
            x = best_x(w1, w2, x)
            Cx, residual = C.forward(x), A.forward(x) - b
            w1 = prox(w1 - beta / eta1 * (w1 - Cx), beta)
            w2 = project(w2 - beta / eta2 * (w2 - residual))
            yield Iterate(x, w1, w2, Cx, residual, beta)


@dataclass(frozen=True)
class BlockCoordinate(_WithXStep):
    """Algorithm 3: minimise over x, w₁ and w₂ in turn."""

    def iterate(
        self, problem: Problem, start: Iterate, etas: Iterable[float], ratio: float
    ) -> Iterator[Iterate]:
        A, C, b = problem.A, problem.C, problem.b
        prox, project = problem.penalty.prox, problem.ball.project
        best_x = self.minimiser(problem, ratio)
        x, w1, w2 = start.x, start.w1, start.w2
        for eta1 in etas:
            x = best_x(w1, w2, x)
            Cx, residual = C.forward(x), A.forward(x) - b
            w1 = prox(Cx, eta1)
            w2 = project(residual)
            yield Iterate(x, w1, w2, Cx, residual, eta1)


@dataclass(frozen=True)
class Multipliers(_WithXStep):
    """Algorithm 3 with multipliers η₁⁻¹u₁ and η₂⁻¹u₂ for its two gaps (ADMM). The default.

    An iteration costs the same, but the gaps close while η is still large enough to make progress.
    The relaxed objective need not fall at every iteration.
    """

    is_exact = True

    def iterate(
        self, problem: Problem, start: Iterate, etas: Iterable[float], ratio: float
    ) -> Iterator[Iterate]:
        A, C, b = problem.A, problem.C, problem.b
        prox, project = problem.penalty.prox, problem.ball.project
        best_x = self.minimiser(problem, ratio)
        x, w1, w2, previous = start.x, start.w1, start.w2, start.step
        u1, u2 = 0 * w1, 0 * w2
        for eta1 in etas:
            u1, u2, previous = eta1 / previous * u1, eta1 / previous * u2, eta1
            x = best_x(w1 - u1, w2 - u2, x)
            Cx, residual = C.forward(x), A.forward(x) - b
            v1, v2 = Cx + u1, residual + u2
            w1 = prox(v1, eta1)
            w2 = project(v2)
            u1, u2 = v1 - w1, v2 - w2
            yield Iterate(x, w1, w2, Cx, residual, eta1)
