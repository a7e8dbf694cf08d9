"""Algorithm 3 on a window: minimise φ(Cx) subject to ψ(Ax − b) ≤ σ, with A the recorded samples."""

import math
from dataclasses import replace

import numpy as np
from scipy.sparse.linalg import LinearOperator

from seisrecon.blas import blas_threads
from seisrecon.methods.base import Block, BlockSolution, Controls, Parameters
from seisrecon.methods.curvelet import Curvelet, sizes
from seisrecon.optim import sparse
from seisrecon.optim.balls import BALLS, Ball
from seisrecon.optim.frames import Frame, make_frame
from seisrecon.screening import screen_gather
from seisrecon.traces import Array

ITERATIONS = 300
# The paper's φ is ℓ1, which is what `Problem` takes when given none.
PENALTIES = {"hard": sparse.L0(), "garrote": sparse.Garrote()}
# Thresholds, as fractions of the largest coefficient. Under the last, an iteration hardly moves x.
FIRST, LAST = 0.5, 2e-3
MARGIN = 8  # x runs an eighth past the window, since the frames would join its opposite edges


class Algorithm3:
    """The frame C is the one that --frame names, and spans the window."""

    def window(self, shape: tuple[int, ...], fill: float) -> list[tuple[int, int]]:
        return sizes.window(shape)

    def memory(self, shape: tuple[int, ...], controls: Controls) -> int:
        return 2 * sizes.memory(shape, controls)  # an iterate holds Cx and w₁, and so does the last

    def parameters(self, data: Block, controls: Controls, given: Parameters) -> Parameters:
        return {}

    def fit(self, data: Block, controls: Controls, parameters: Parameters) -> BlockSolution:
        sizes.check(data.values.shape, controls)
        unit = float(np.abs(data.values).max(initial=0))
        if not unit:
            return BlockSolution.silence(data)
        ball, outliers = _ball(data, controls)
        ball = ball.in_units_of(unit)
        live = np.pad(data.live, [(0, length // MARGIN) for length in data.live.shape])
        samples = data.values.shape[-1]
        frame = _frame((*live.shape, samples), np.iscomplexobj(data.values), controls)
        A, b = _restriction(live, samples, data.values.dtype), data.values[data.live] / unit
        problem = sparse.Problem(A, b, ball, penalty=PENALTIES.get(controls.shrinkage), C=frame)
        with blas_threads(1):
            result = _solve(problem, controls.iterations or ITERATIONS)
        if controls.budget.norm == "l0":
            outliers[data.live] = result.w2.reshape(-1, samples) != 0
        model = frame.adjoint(result.w1).reshape(*live.shape, samples)
        model = model[tuple(map(slice, data.live.shape))] * unit
        return BlockSolution(model, outliers, result.history.gap.tolist())


def _solve(problem: sparse.Problem, iterations: int) -> sparse.Result:
    signal = problem.A.adjoint(problem.b + problem.ball.project(-problem.b))
    clearing = problem.penalty.clearing_step(problem.C.forward(signal)) or 1.0
    first, last = (clearing * fraction**problem.penalty.power for fraction in (FIRST, LAST))
    return sparse.solve(
        problem,
        sparse.BlockCoordinate(sparse.Diagonal()),
        continuation=sparse.Continuation(first, last, steps=iterations),
        iterations=iterations,
        tolerance=0,
    )


def _ball(data: Block, controls: Controls) -> tuple[Ball, Array]:
    """The ball in the data's units, and the outliers that an automatic radius was taken from."""
    if controls.budget.sigma is not None:
        return controls.budget.ball(data.values[data.live]), np.zeros_like(data.suspect)
    screened = data
    if not np.iscomplexobj(data.values):
        spikes = screen_gather(data.values, data.live)
        screened = replace(data, values=spikes.repaired, suspect=spikes.bad)
    found = Curvelet().fit(screened, Controls(frame="fourier"), {})
    outliers, kind = screened.suspect | found.outliers, BALLS[controls.budget.norm]
    return kind(kind.norm((data.values - found.model)[outliers])), outliers


def _frame(shape: tuple[int, ...], is_slice: bool, controls: Controls) -> Frame:
    """Along a single axis there are no directions, and curvelets are left with plane waves."""
    shape = shape[:-1] if is_slice else shape
    name = "fourier" if controls.frame == "curvelet" and len(shape) == 1 else controls.frame
    return make_frame(
        name, shape, is_complex=is_slice, scales=controls.scales, wedges=controls.wedges
    )


def _restriction(live: Array, samples: int, dtype: np.dtype) -> LinearOperator:
    """A, which picks the samples of the live traces."""
    shape = (*live.shape, samples)

    def spread(recorded: Array) -> Array:
        whole = np.zeros(shape, recorded.dtype)
        whole[live] = recorded.reshape(-1, samples)
        return whole

    size = (np.count_nonzero(live) * samples, math.prod(shape))
    return LinearOperator(size, lambda x: x.reshape(shape)[live], spread, dtype=dtype)
