"""The relaxed objective under Algorithm 1, and under Algorithm 3 with exact and CG x steps."""

from dataclasses import dataclass

from seisrecon.optim.balls import L1Ball
from seisrecon.optim.sparse import (
    BlockCoordinate,
    ConjugateGradients,
    Continuation,
    Problem,
    ProxGradient,
    Woodbury,
    solve,
)

from . import spikes
from .output import Outcome, panels

ETA = 1e-4


@dataclass(frozen=True)
class Setup:
    train: spikes.Setup = spikes.FULL
    checkpoints: tuple[int, ...] = (1, 10, 100, 1000)


REDUCED = FULL = Setup()


def run(setup: Setup) -> Outcome:
    A, x, noise = spikes.draw(setup.train, 0)
    problem = Problem(A, A @ x + noise, L1Ball(L1Ball.norm(noise)))
    algorithms = {
        "Algorithm 1": ProxGradient(),
        **{f"Algorithm 3, CG × {n}": BlockCoordinate(ConjugateGradients(n)) for n in (1, 5, 20)},
        "Algorithm 3, exact": BlockCoordinate(Woodbury()),
    }
    fixed, last = Continuation(ETA, ETA, ratio=1), setup.checkpoints[-1]
    figure, ((axes,),) = panels(1, 1, 3.8)
    rows = []
    for label, algorithm in algorithms.items():
        result = solve(problem, algorithm, continuation=fixed, iterations=last, tolerance=0)
        objective = result.history.objective
        style = "k--" if label.endswith("exact") else "-"
        axes.loglog(range(1, last + 1), objective, style, label=label)
        rows.append([label, *(f"{objective[k - 1]:,.1f}" for k in setup.checkpoints)])
    axes.set(xlabel="Iteration", ylabel="Relaxed objective")
    axes.legend()
    return Outcome(
        f"The relaxed objective on the first spike train, with the ℓ1 ball and η₁ = η₂ = {ETA:g}.",
        ["After iteration", *map(str, setup.checkpoints)],
        rows,
        figure,
    )
