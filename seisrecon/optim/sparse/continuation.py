"""How the relaxation η falls."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from seisrecon.optim.sparse.operators import length
from seisrecon.optim.sparse.problem import Problem

# Thresholds, as shares of the largest coefficient of a first estimate.
FIRST_SHARE = 0.5
LAST_SHARE = 1e-4
LAST_SHARE_WHEN_EXACT = 1e-2
FALLING_SHARE = 0.75  # of the iterations
DATA_WEIGHT = 4.0  # ‖A‖²/η₂ over ‖C‖²/η₁


@dataclass(frozen=True)
class Continuation:
    """η₁ falls geometrically from `first` to `last` over `steps` iterations, and then stays.

    η₂ is `ratio` times η₁. What is left as None is set from the scales of A, C and b.
    `Continuation(1e-4, 1e-4, ratio=1)` holds η₁ = η₂ fixed.
    """

    first: float | None = None
    last: float | None = None
    steps: int | None = None
    ratio: float | None = None

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if value is not None and not 0 < value < math.inf:
                raise ValueError(f"a continuation's {name} must be above zero, not {value}")
        if self.first is not None and self.last is not None and self.last > self.first:
            raise ValueError(f"η must not rise, as from {self.first} to {self.last}")


@dataclass(frozen=True)
class Schedule:
    """A continuation with every choice made."""

    first: float
    last: float
    steps: int
    ratio: float
    clearing: float  # the η₁ that would clear a first estimate: the problem's own scale

    def eta(self, iteration: int) -> float:
        if iteration >= self.steps:
            return self.last
        return self.first * (self.last / self.first) ** (iteration / self.steps)

    def etas(self, iterations: int) -> Iterator[float]:
        return map(self.eta, range(iterations))


def make_schedule(given: Continuation, problem: Problem, iterations: int, exact: bool) -> Schedule:
    penalty, clearing = problem.penalty, _clearing_step(problem)
    last_share = LAST_SHARE_WHEN_EXACT if exact and penalty.is_convex else LAST_SHARE
    first = given.first or max(clearing * FIRST_SHARE**penalty.power, given.last or 0)
    last = given.last or min(clearing * last_share**penalty.power, first)
    steps = 0 if first == last else given.steps or int(FALLING_SHARE * iterations)
    norm_c, norm_a = problem.squared_norms
    ratio = given.ratio or norm_a / (DATA_WEIGHT * norm_c)
    return Schedule(float(first), float(last), steps, float(ratio), clearing)


def _clearing_step(problem: Problem) -> float:
    """From one exact gradient step toward the data, less what the ball would take as noise."""
    A, b = problem.A, problem.b
    for data in (b + problem.ball.project(-b), b):
        gradient = A.adjoint(data)
        if np.any(gradient):
            x = gradient * (length(gradient) / length(A.forward(gradient))) ** 2
            if (step := problem.penalty.clearing_step(problem.C.forward(x))) > 0:
                return step
    return 1.0
