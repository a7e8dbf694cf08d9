"""How the relaxation η falls."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from seisrecon.optim.balls import L0Ball
from seisrecon.optim.sparse.operators import length
from seisrecon.optim.sparse.problem import Iterate, Problem
from seisrecon.optim.sparse.proxes import Array

# Thresholds, as fractions of the largest coefficient of a first estimate.
FIRST_FRACTION = 0.5
LAST_FRACTION = 1e-4
LAST_FRACTION_WHEN_EXACT = 0.03
FALLING_FRACTION = 0.75  # of the iterations
DATA_WEIGHT = 4.0  # ‖A‖²/η₂ over ‖C‖²/η₁
MOST_STEPS_BEFORE_BALANCING = 200
BALANCING_INTERVAL = 50
WIDEST_FACTOR = 1e4
SETTLING = 0.005  # the fall of a balanced η over the last iterations


@dataclass(frozen=True)
class Continuation:
    """η₁ falls geometrically from `first` to `last` over `steps` iterations, and then stays.

    η₂ is `ratio` times η₁. What is left as None is set from the scales of A, C and b.
    `Continuation(1e-4, 1e-4, ratio=1)` holds η₁ = η₂ fixed. On a convex problem with no `last`,
    `Multipliers` goes on adjusting η after the fall.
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


class Schedule:
    """A continuation with every choice made. `eta` is the current η₁."""

    def __init__(self, given: Continuation, problem: Problem, iterations: int, exact: bool) -> None:
        penalty = problem.penalty
        self.clearing = _clearing_step(problem)  # the problem's own scale for η₁
        stays_large = exact and penalty.is_convex
        self.balances = stays_large and given.last is None and not isinstance(problem.ball, L0Ball)
        last_fraction = LAST_FRACTION_WHEN_EXACT if stays_large else LAST_FRACTION
        first = given.first or max(self.clearing * FIRST_FRACTION**penalty.power, given.last or 0)
        last = given.last or min(self.clearing * last_fraction**penalty.power, first)
        steps = int(FALLING_FRACTION * iterations)
        if self.balances:
            steps = min(steps, MOST_STEPS_BEFORE_BALANCING)
        self.steps = 0 if first == last else given.steps or steps
        self.first, self.last, self.iterations = float(first), float(last), iterations
        norm_c, norm_a = problem.squared_norms
        self.ratio = float(given.ratio or norm_a / (DATA_WEIGHT * norm_c))
        self.last_balance = max(FALLING_FRACTION * iterations, self.steps + 2 * BALANCING_INTERVAL)
        self.eta = self.first
        self._factor = 1.0
        self._window: tuple[Iterate, Array, Array] | None = None  # its start, and the summed gaps

    def size(self, first: Array, second: Array) -> float:
        """The norm that the relaxed objective puts on a pair like (w₁, w₂)."""
        return math.hypot(length(first), length(second) / math.sqrt(self.ratio))

    def etas(self) -> Iterator[float]:
        for index in range(self.iterations):
            progress = index / self.steps if index < self.steps else 1.0
            self.eta = self._factor * self.first * (self.last / self.first) ** progress
            if self.balances and index >= self.last_balance:
                # A small η settles the last iterate, which a balanced one leaves swinging.
                left = (self.iterations - index) / (self.iterations - self.last_balance)
                self.eta *= SETTLING ** (1 - left)
            yield self.eta

    def balance(self, index: int, new: Iterate) -> None:
        """Once η has fallen, steer it so that w and the multipliers move equally far.

        A convex problem has the same solution at every η, but along a nearly flat face of the
        objective w drifts at a speed in proportion to η.
        """
        if not self.balances or not self.steps <= index < self.last_balance:
            return
        if self._window is not None:
            old, sum1, sum2 = self._window
            sum1, sum2 = sum1 + (new.coefficients - new.w1), sum2 + (new.residual - new.w2)
            if (index - self.steps) % BALANCING_INTERVAL:
                self._window = old, sum1, sum2
                return
            moved, closed = self.size(new.w1 - old.w1, new.w2 - old.w2), self.size(sum1, sum2)
            change = np.clip(math.sqrt(moved / closed), 0.5, 2) if closed else 1
            self._factor = float(np.clip(self._factor * change, 1 / WIDEST_FACTOR, WIDEST_FACTOR))
        self._window = new, 0 * new.w1, 0 * new.w2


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
