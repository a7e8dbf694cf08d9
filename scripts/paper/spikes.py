"""A spike train seen through a Gaussian matrix, with outliers in a tenth of the data."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np
import spgl1
from matplotlib.figure import Figure
from scipy.optimize import linprog

from seisrecon.optim.balls import BALLS
from seisrecon.optim.sparse import BlockCoordinate, Problem, solve
from seisrecon.synthetic.damage import add_spikes
from seisrecon.traces import Array

from .output import NORMS, Outcome, decibels, panels, snr

RECOVERED = 30.0  # dB
PROGRAM = "ℓ1, linear program"


@dataclass(frozen=True)
class Setup:
    rows: int = 120
    columns: int = 512
    draws: int = 20
    iterations: int = 2000


REDUCED = FULL = Setup()


def draw(setup: Setup, seed: int) -> tuple[Array, Array, Array]:
    """A, x and the noise. Outliers are about twice the largest clean value."""
    rng = np.random.default_rng(seed)
    A = rng.standard_normal((setup.rows, setup.columns))
    x = np.zeros(setup.columns)
    count = round(0.04 * setup.columns)
    x[rng.choice(setup.columns, count, replace=False)] = rng.choice([-1.0, 1.0], count)
    return A, x, add_spikes(A @ x, 0.1, 2.0, rng) - A @ x


def linear_program(A: Array, b: Array, sigma: float) -> Array:
    """The exact minimiser of ‖x‖₁ with ‖Ax − b‖₁ ≤ σ, by positive and negative parts."""
    rows, columns = A.shape
    cost = np.repeat([1.0, 0.0], [2 * columns, 2 * rows])
    equations = np.hstack([A, -A, np.eye(rows), -np.eye(rows)])
    parts = linprog(cost, [1 - cost], [sigma], equations, b).x
    return parts[:columns] - parts[columns : 2 * columns]


def run(setup: Setup) -> Outcome:
    scores, distances = defaultdict(list), []
    for seed in range(setup.draws):
        A, x, noise = draw(setup, seed)
        b = A @ x + noise
        balls = {name: kind(kind.norm(noise)) for name, kind in BALLS.items()}
        estimates = {"ℓ2, SPGL1": spgl1.spg_bpdn(A, b, balls["l2"].radius)[0]}
        for name, label in NORMS.items():
            estimates[label] = solve(Problem(A, b, balls[name]), iterations=setup.iterations).x
        estimates[PROGRAM] = linear_program(A, b, balls["l1"].radius)
        plain = solve(Problem(A, b, balls["l0"]), BlockCoordinate(), iterations=setup.iterations)
        estimates["ℓ0, Algorithm 3"] = plain.x
        for label, estimate in estimates.items():
            scores[label].append(snr(x, estimate))
        ours = estimates["ℓ1"]
        distances.append(
            (
                abs(abs(ours).sum() / abs(estimates[PROGRAM]).sum() - 1),
                max(abs(A @ ours - b).sum() / balls["l1"].radius - 1, 0),
            )
        )
        if seed == 0:
            figure = _picture(A, x, noise, estimates)

    objective, budget = np.max(distances, axis=0)
    return Outcome(
        f"{setup.rows} measurements of {setup.columns} unknowns, {setup.draws} draws, up to "
        f"{setup.iterations} iterations. In the worst draw, the ℓ1 row's ‖x‖₁ differs from the "
        f"linear program's by a share of {objective:.0e}, and its residual exceeds σ by a share of "
        f"{budget:.0e}.",
        ["Norm, solver", "Median SNR (dB)", f"Draws above {RECOVERED:.0f} dB"],
        [
            [label, decibels(float(np.median(each))), str(sum(s > RECOVERED for s in each))]
            for label, each in scores.items()
        ],
        figure,
    )


def _picture(A: Array, x: Array, noise: Array, estimates: dict[str, Array]) -> Figure:
    figure, axes = panels(5, 2, 5.5)
    shown = {"True": x} | {label: estimates[label] for label in NORMS.values()}
    for (left, right), (label, estimate) in zip(axes, shown.items(), strict=True):
        left.plot(estimate, linewidth=0.8)
        left.set(ylabel=label, ylim=(-1.3, 1.3))
        right.plot(A @ (x - estimate) + noise, linewidth=0.8, color="C3")
        right.set_ylim(1.2 * abs(noise).max() * np.array([-1, 1]))
    axes[0, 0].set_title("x, first draw")
    axes[0, 1].set_title("b − Ax")
    return figure
