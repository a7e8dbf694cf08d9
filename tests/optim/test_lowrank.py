"""The fast path against Algorithm 4 as printed, and against dense linear algebra."""

import numpy as np
import pytest
from scipy import sparse

from seisrecon.optim.balls import BALLS, L1Ball, L2Ball
from seisrecon.optim.lowrank import blocks, entries, residuals, samples
from seisrecon.optim.lowrank.blocks import Blocks
from seisrecon.optim.lowrank.covariances import Basis, Covariances
from seisrecon.optim.lowrank.entries import Entries
from seisrecon.optim.lowrank.factors import balance, distance
from seisrecon.optim.lowrank.outliers import OutlierTest
from seisrecon.optim.lowrank.priors import Roughness
from seisrecon.optim.lowrank.reference import algorithm4
from seisrecon.optim.lowrank.residuals import InBall
from seisrecon.optim.lowrank.solver import Solver

GRID, BLOCK = (6, 7), (5, 4)
SHAPE = (30, 28)
KINDS = {"whole blocks": 0.0, "a few dead": 0.015, "many dead": 0.2, "scattered": 0.2}


def noise(rng, *shape):
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)).astype(np.complex64)


def relative(estimate, truth):
    return np.linalg.norm(estimate - truth) / np.linalg.norm(truth)


def in_blocks(matrix):
    return matrix.reshape(GRID[0], BLOCK[0], GRID[1], BLOCK[1]).transpose(0, 2, 1, 3)


class Problem:
    """A matrix of rank two, recorded in one of the ways of KINDS, with some outliers."""

    def __init__(self, kind, outliers=0):
        rng = np.random.default_rng(0)
        self.kind, self.truth = kind, noise(rng, SHAPE[0], 2) @ noise(rng, 2, SHAPE[1])
        self.kept = np.add.outer(np.arange(GRID[0]), 2 * np.arange(GRID[1])) % 7 < 5
        self.observed = np.kron(self.kept, np.ones(BLOCK, bool)) & (
            rng.random(SHAPE) >= KINDS[kind]
        )
        self.spikes = np.zeros(SHAPE, np.complex64)
        where = rng.choice(np.flatnonzero(self.observed), outliers, replace=False)
        self.spikes.flat[where] = 30 * np.exp(2j * np.pi * rng.random(outliers))
        self.b = self.truth + self.spikes

    def flat(self, matrix):
        """A matrix in the order of the samples."""
        if self.kind == "scattered":
            return matrix[self.observed]
        return in_blocks(matrix)[self.kept].ravel()

    def samples(self, threads=1):
        if self.kind == "scattered":
            return Entries.of(self.b, self.observed)
        values, live = in_blocks(self.b)[self.kept], in_blocks(self.observed)[self.kept]
        return Blocks(values, live, np.argwhere(self.kept), GRID, threads=threads)


def product(solver):
    return solver.factors[0] @ solver.factors[1].T


@pytest.fixture(autouse=True)
def small_chunks(monkeypatch):
    """Make these small matrices take the paths of large ones."""
    monkeypatch.setattr(blocks, "CHUNK", 50)
    monkeypatch.setattr(blocks, "MOST_CACHED", 0)
    monkeypatch.setattr(entries, "CHUNK", 200)
    monkeypatch.setattr(entries, "GATHERED", 90)
    monkeypatch.setattr(samples, "THREADED_FROM", 0)


@pytest.mark.parametrize(
    ("kind", "norm"),
    [(kind, "l0") for kind in KINDS]
    + [("scattered", "l1"), ("a few dead", "l2"), ("scattered", "linf")],
)
def test_the_fast_path_agrees_with_the_reference_and_w_is_in_the_ball(kind, norm):
    problem = Problem(kind, outliers=6 if norm in ("l0", "l1") else 0)
    ball = BALLS[norm]({"l0": 6, "l1": 150, "l2": 3, "linf": 0.2}[norm])
    solver = Solver(problem.samples(), 2, InBall(ball))
    solver.run(0.1, 1, 100 if norm == "l1" else 20)
    slow = algorithm4(
        problem.b, problem.observed, ball, 2, [0.1 * solver.top] * (600 if norm == "l1" else 200)
    )
    assert relative(product(solver), slow.L @ slow.R.conj().T) < 2e-3

    chunks = range(len(solver.samples.starts))
    w = np.concatenate([solver.projection.target(chunk).ravel() for chunk in chunks])
    live = problem.flat(problem.observed)
    assert relative(w[live], problem.flat(slow.W)[live]) < 2e-3
    for z in ((w - problem.flat(problem.b))[live], (slow.W - problem.b)[problem.observed]):
        assert ball.norm(z) <= ball.radius * (1 + 1e-4)


def test_continuation_takes_the_reference_to_the_truth():
    problem = Problem("whole blocks", outliers=6)
    lambdas = np.geomspace(10, 1e-3, 300)
    result = algorithm4(problem.b, problem.observed, BALLS["l0"](6), 4, lambdas)
    assert relative(result.W, problem.truth) < 1e-3


def test_a_whole_matrix_has_its_singular_values_lowered_by_lambda():
    matrix = noise(np.random.default_rng(1), 8, 6)
    solver = Solver(Entries.of(matrix, np.ones(matrix.shape, bool)), 20)
    solver.run(0.2, 3, 100)
    u, s, vh = np.linalg.svd(matrix, full_matrices=False)
    assert relative(product(solver), u * np.maximum(s - 0.2 * solver.top, 0) @ vh) < 5e-3


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("outliers", [0, 6])
def test_the_residual_test_finds_the_outliers_and_nothing_else(kind, outliers):
    problem = Problem(kind, outliers)
    rule = OutlierTest(lambda table: lambda i: np.full(data.data(i).shape, table[0]), np.ones(1), 8)
    data = problem.samples()
    solver = Solver(data, 2, rule)
    solver.run(1e-4, 15, 25)
    found = solver.projection.freed()
    np.testing.assert_array_equal(found, np.flatnonzero(problem.flat(problem.spikes)))
    assert relative(product(solver), problem.truth) < 0.01


@pytest.mark.parametrize("kind", ["whole blocks", "many dead", "scattered"])
@pytest.mark.parametrize("side", [0, 1])
@pytest.mark.parametrize("smooth_factors", [False, True])
def test_an_update_is_the_least_squares_solution(kind, side, smooth_factors):
    problem, rng = Problem(kind), np.random.default_rng(2)
    differences = [np.diff(np.eye(n), axis=0) for n in SHAPE]
    if smooth_factors:
        kernels = [
            [0.6 ** abs(np.subtract(*np.indices((n, n)))) for n in a]
            for a in zip(GRID, BLOCK, strict=True)
        ]
        bases = tuple([Basis(k, rng.uniform(1, 2, len(k))) for k in pair] for pair in kernels)
        prior, maps = Covariances(bases, 60), [np.kron(a.matrix, b.matrix) for a, b in bases]
        covariance = maps[0] @ maps[0].T
        assert relative(covariance / covariance[0, 0], np.kron(*kernels[0])) < 1e-5
    else:
        penalties = tuple(sparse.csr_array(d.T @ d, dtype=np.float32) for d in differences)
        prior, maps = Roughness(penalties, 60), [np.eye(n) for n in SHAPE]
    unknowns = [noise(rng, n, 2) for n in SHAPE]

    def misfits(own):
        pair = (unknowns[0], own) if side else (own, unknowns[1])
        x = maps[0] @ pair[0] @ (maps[1] @ pair[1]).T
        rough = [] if smooth_factors else [differences[0] @ x, differences[1] @ x.T]
        return np.concatenate([a.ravel() for a in (x[problem.observed], 0.3**0.5 * own, *rough)])

    design = np.stack([misfits(unit.reshape(-1, 2)) for unit in np.eye(2 * SHAPE[side])], axis=1)
    wanted = np.pad(problem.b[problem.observed], (0, len(design) - problem.observed.sum()))
    data = problem.samples()
    for _ in range(2):
        unknowns[side] = prior.update(data, side, tuple(unknowns), data.data, 0.3)[0]
    assert relative(unknowns[side].ravel(), np.linalg.lstsq(design, wanted)[0]) < 2e-3


def test_threads_do_not_change_the_result():
    solvers = [Solver(Problem("a few dead").samples(n), 3, InBall(L2Ball(1))) for n in (1, 3)]
    for solver in solvers:
        solver.run(1e-3, 3, 4)
    np.testing.assert_array_equal(*map(product, solvers))


def test_the_callback_sees_every_sweep_with_lambda_falling():
    sweeps, problem = [], Problem("whole blocks")
    Solver(problem.samples(), 2, callback=sweeps.append).run(1e-3, 4, 6)
    assert [sweep.lam for sweep in sweeps] == pytest.approx([10**-1.5, 1e-2, 10**-2.5] + [1e-3] * 3)
    assert sweeps[-1].flops == 3 * 8 * 2 * problem.observed.sum()


def test_damping_keeps_lambda_above_the_noise():
    problem, last = Problem("scattered"), []
    problem.b += noise(np.random.default_rng(3), *SHAPE)
    for damping in (0, 0.3):
        solver = Solver(problem.samples(), 6)
        solver.run(1e-4, 6, 12, damping=damping)
        last.append(relative(product(solver), problem.truth))
    assert last[1] < 0.7 * last[0]


def test_balancing_keeps_the_product_and_gives_its_singular_values():
    rng = np.random.default_rng(4)
    factors = (noise(rng, 9, 3) * np.float32([1e3, 1, 1e-2]), noise(rng, 7, 3))
    matrix = factors[0] @ factors[1].T
    (left, right), values = balance(factors)
    assert relative(left @ right.T, matrix) < 1e-5
    np.testing.assert_allclose(values, np.linalg.svd(matrix)[1][:3], rtol=1e-2)
    assert distance((1.1 * left, right), factors) == pytest.approx(0.1, rel=1e-2)


@pytest.mark.parametrize("share", [0.001, 0.3, 0.999, 2])
def test_the_l1_level_of_large_data_matches_the_plain_projection(monkeypatch, share):
    monkeypatch.setattr(residuals, "MOST_SAMPLED", 500)
    rng = np.random.default_rng(0)
    values = (rng.standard_t(2, (6, 160, 160)) + 0j).astype(np.complex64)
    places = np.argwhere(np.ones((2, 3)))
    samples = Blocks(values, np.ones(values.shape, bool), places, (2, 3))
    ball = L1Ball(share * L1Ball.norm(values))
    level = residuals.InBall(ball)(samples, None).level
    assert level == pytest.approx(ball.level(np.abs(values).ravel()), rel=1e-3)
