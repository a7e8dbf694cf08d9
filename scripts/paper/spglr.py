"""SPG-LR, the baseline of the paper's 4D tables.

It minimises ½(‖L‖² + ‖R‖²) subject to ‖P(LRᴴ) − b‖₂ ≤ σ by finding the root of v(τ) = σ, where

    v(τ) = min ‖P(LRᴴ) − b‖₂   subject to ½(‖L‖² + ‖R‖²) ≤ τ

Spectral projected gradient with a nonmonotone line search evaluates v. Newton's method moves τ,
with v′(τ) = −(the residual's largest singular value) / (its Frobenius norm).
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from seisrecon.traces import Array

MEMORY = 3  # past misfits that the line search compares with
BACKTRACKS = 10
POWER_STEPS = 5
STALL = 1e-3  # τ moves when the misfit falls by less than this fraction; best of 1e-4 to 1e-1

Callback = Callable[[Array, Array], bool | None]


@dataclass(frozen=True)
class Strip:
    """Some rows of the matrix, in the columns where products are to be taken."""

    rows: slice
    columns: Array | slice
    values: Array  # complex64, zero where not recorded
    recorded: Array | None = None  # broadcasts to the values; None if all are


class _Misfit:
    """½‖P(LRᴴ) − b‖², of the factors stacked as one array: L above conj(R)."""

    def __init__(self, strips: list[Strip], shape: tuple[int, int], scale: float) -> None:
        self.strips, self.shape, self.scale = strips, shape, scale
        self.residuals = [np.empty_like(strip.values) for strip in strips]

    def __call__(self, factors: Array) -> tuple[float, Array]:
        """The misfit and its gradient, for data divided by `scale`."""
        split = self.shape[0]
        left, right = self.scale * factors[:split], factors[split:]
        left_conjugate, right_conjugate = factors[:split].conj(), right.conj()
        total, gradient = 0.0, np.zeros_like(factors)
        for strip, residual in zip(self.strips, self.residuals, strict=True):
            np.matmul(left[strip.rows], right[strip.columns].T, out=residual)
            residual -= strip.values
            if strip.recorded is not None:
                residual *= strip.recorded
            total += _dot(residual, residual)
            gradient[strip.rows] = residual @ right_conjugate[strip.columns]
            gradient[split:][strip.columns] += residual.T @ left_conjugate[strip.rows]
        return total / (2 * self.scale**2), gradient / self.scale

    def largest_singular_value(self, vector: Array) -> tuple[float, Array]:
        """Of the last residual, by power iteration from `vector`."""
        for _ in range(POWER_STEPS):
            image = np.zeros_like(vector)
            for strip, residual in zip(self.strips, self.residuals, strict=True):
                image[strip.columns] += (
                    (residual @ vector[strip.columns]).conj() @ residual
                ).conj()
            square = float(np.linalg.norm(image))
            vector = image / square
        return math.sqrt(square) / self.scale, vector


def spglr(
    strips: list[Strip],
    shape: tuple[int, int],
    rank: int,
    sigma: float,
    iterations: int,
    callback: Callback | None = None,
) -> tuple[Array, Array]:
    """L and conj(R). The callback sees them after each iteration, and stops the run with True."""
    scale = math.sqrt(sum(_dot(strip.values, strip.values) for strip in strips))
    misfit, sigma = _Misfit(strips, shape, scale), sigma / scale
    rng = np.random.default_rng(0)
    factors = rng.standard_normal((sum(shape), 2 * rank), np.float32).view(np.complex64)
    vector = factors[shape[0] :, 0] / np.linalg.norm(factors[shape[0] :, 0])
    # Zero is a saddle, so start from small random factors.
    tau = 1e-2
    factors = _project(factors, tau)
    value, gradient = misfit(factors)
    recent, step, is_stalled = [value], 1.0, True

    def unstacked() -> tuple[Array, Array]:
        return scale * factors[: shape[0]], factors[shape[0] :]

    for _ in range(iterations):
        if is_stalled:
            distance = math.sqrt(2 * value)
            if abs(distance - sigma) <= 1e-4 * sigma or distance <= 1e-6:
                break
            largest, vector = misfit.largest_singular_value(vector)
            tau = max(tau + (distance - sigma) * distance / largest, tau / 2)
            if _dot(factors, factors) > 2 * tau:
                factors = _project(factors, tau)
                value, gradient = misfit(factors)
                recent = [value]

        for _ in range(BACKTRACKS):
            trial = _project(factors - step * gradient, tau)
            move = trial - factors
            new_value, new_gradient = misfit(trial)
            if new_value <= max(recent[-MEMORY:]) + 1e-4 * _dot(gradient, move):
                break
            step /= 4
        curvature = _dot(move, new_gradient - gradient)
        # Barzilai and Borwein's step, where the misfit curves upward.
        step = _dot(move, move) / curvature if curvature > 0 else 2 * step
        # Progress is slow near the saddle too, but there the bound τ is not what holds it back.
        is_bound = _dot(trial, trial) >= 0.999 * 2 * tau
        is_stalled = not is_stalled and is_bound and abs(value - new_value) <= STALL * value
        factors, value, gradient = trial, new_value, new_gradient
        recent.append(value)
        if callback is not None and callback(*unstacked()):
            break
    return unstacked()


def _dot(first: Array, second: Array) -> float:
    return float(np.vdot(first, second).real)


def _project(factors: Array, tau: float) -> Array:
    return factors * min(1.0, math.sqrt(2 * tau / _dot(factors, factors)))
