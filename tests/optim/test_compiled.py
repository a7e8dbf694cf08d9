"""The compiled passes against dense algebra, at sizes that fill no tile, panel or strip evenly."""

import numpy as np
import pytest

pytest.importorskip("numba")

from seisrecon.optim.balls import BALLS, Ball
from seisrecon.optim.lowrank import blocks, residuals, samples
from seisrecon.optim.lowrank.blocks import Blocks, Windows
from seisrecon.optim.lowrank.compiled import blocks as compiled
from seisrecon.optim.lowrank.compiled.blocks import CompiledBlocks
from seisrecon.optim.lowrank.residuals import InBall
from seisrecon.optim.lowrank.solver import Solver
from seisrecon.optim.lowrank.targets import Dense, Patched

GRID = (3, 4)
PLACES = np.array([[0, 0], [0, 2], [0, 3], [1, 1], [2, 0], [2, 2]])


@pytest.fixture(autouse=True)
def as_if_large(monkeypatch):
    monkeypatch.setattr(blocks, "CHUNK", 2000)
    monkeypatch.setattr(compiled, "BATCH", 20_000)
    monkeypatch.setattr(samples, "THREADED_FROM", 0)
    monkeypatch.setattr(samples, "PART", 200)
    monkeypatch.setattr(samples, "WAVE", 3)


def noise(rng, *shape):
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)).astype(np.complex64)


def whole_matrix(values):
    dense = np.zeros((GRID[0], values.shape[1], GRID[1], values.shape[2]), complex)
    dense[PLACES[:, 0], :, PLACES[:, 1]] = values
    return dense.reshape(GRID[0] * values.shape[1], -1)


class Case:
    def __init__(self, block, rank, dead):
        self.rng = rng = np.random.default_rng(rank)
        self.values = noise(rng, len(PLACES), *block)
        self.live = rng.random(self.values.shape) >= dead
        self.live[1], self.live[3] = True, False
        self.corners = rng.integers(0, 5, PLACES.shape)
        self.table = rng.uniform(0.5, 2, (2 * block[0] + 5, 3 * block[1] + 5)).astype(np.float32)
        self.gains = np.array(
            [self.table[i::2, j::3][: block[0], : block[1]] for i, j in self.corners]
        )
        self.data = np.where(self.live, self.values * self.gains, 0)
        self.factors = tuple(
            noise(rng, g * b, rank) / rank**0.25 for g, b in zip(GRID, block, strict=True)
        )
        whole = (self.factors[0] @ self.factors[1].T).reshape(GRID[0], block[0], GRID[1], block[1])
        self.model = whole[PLACES[:, 0], :, PLACES[:, 1]]

    def samples(self, kind=CompiledBlocks, threads=2):
        return kind(self.values, self.live, PLACES, GRID, self.table, self.corners, (2, 3), threads)


SIZES = [((1, 1), 1), ((7, 5), 3), ((16, 16), 16), ((73, 17), 17), ((23, 109), 107), ((170, 9), 33)]


@pytest.mark.parametrize(("block", "rank"), SIZES)
@pytest.mark.parametrize("dead", [0, 0.01, 0.3])
def test_products_equal_those_of_the_dense_matrix(block, rank, dead):
    case = Case(block, rank, dead)
    data, places = case.samples(), np.flatnonzero(case.live & (np.abs(case.values) > 2))
    target = Patched(data, places, noise(case.rng, len(places)))
    case.data.flat[places] = target.values
    dense = whole_matrix(case.data)
    for side, matrix in enumerate((dense, dense.T)):
        other = case.factors[1 - side]
        for form in (
            target,
            target.__call__,
            Dense(target(i).ravel() for i in range(len(data.runs))),
        ):
            found = data.product(side, other, form)
            np.testing.assert_allclose(found, matrix @ other.conj(), atol=2e-4)


@pytest.mark.parametrize(("block", "rank"), SIZES)
@pytest.mark.parametrize(("dead", "floor"), [(0, 0.0), (0.01, 3.1), (0.01, np.inf), (0.3, 2.3)])
@pytest.mark.parametrize("kind", [Blocks, CompiledBlocks])
def test_the_large_residuals_are_those_of_the_dense_matrix(block, rank, dead, floor, kind):
    case = Case(block, rank, dead)
    data = case.samples(kind)
    moduli = np.abs(case.model - case.data) * case.live
    is_large = moduli > floor * case.gains
    imputed = ~case.live & case.live.any(axis=(1, 2), keepdims=True) & data.imputes
    found = data.large(case.factors, data.gain, floor)
    np.testing.assert_array_equal(found.places, np.flatnonzero(is_large | imputed))
    np.testing.assert_allclose(found.model, case.model.flat[found.places], atol=1e-4)
    ratios = np.where(imputed, -1, moduli / case.gains).flat[found.places]
    np.testing.assert_allclose(found.ratios, ratios, atol=1e-4)
    assert found.rest == pytest.approx(np.sum(moduli[~is_large] ** 2), rel=1e-4)


@pytest.mark.parametrize(("block", "rank"), SIZES)
@pytest.mark.parametrize("kind", [Blocks, CompiledBlocks])
def test_products_with_the_masked_model_equal_those_of_the_dense_matrix(block, rank, kind):
    case = Case(block, rank, 0.3)
    matrix = whole_matrix(case.model * case.live)
    for side, expected in enumerate((matrix, matrix.T)):
        other = case.factors[1 - side]
        found = case.samples(kind).model_product(side, other, case.factors)
        np.testing.assert_allclose(found, expected @ other.conj(), atol=1e-3)


@pytest.mark.parametrize(("block", "rank"), SIZES)
@pytest.mark.parametrize(("norm", "dead"), [("l1", 0.01), ("l1", 0.3), ("l2", 0.01), ("linf", 0)])
@pytest.mark.parametrize("kind", [Blocks, CompiledBlocks])
def test_w_is_the_data_plus_the_projected_residual(monkeypatch, block, rank, norm, dead, kind):
    monkeypatch.setattr(residuals, "MOST_SAMPLED", 100)
    case = Case(block, rank, dead)
    data, residual = case.samples(kind), (case.model - case.data) * case.live / case.gains
    ball = BALLS[norm](0.4 * BALLS[norm].norm(residual))
    expected = case.data + case.gains * ball.project(residual)
    misfit = np.linalg.norm((expected - case.model) * case.live)
    if data.imputes:
        expected = np.where(case.live, expected, case.model)
    found = InBall(ball)(data, case.factors)
    assert found.misfit == pytest.approx(misfit, rel=1e-3)
    np.testing.assert_allclose(np.concatenate(found.target), expected[data.used].ravel(), atol=1e-3)


def test_a_ball_without_a_clipping_is_projected_by_its_own_map():
    class Real(BALLS["l2"]):
        apply = staticmethod(lambda values, _: values.real + 0j)
        clipping = staticmethod(Ball.clipping)

    case = Case((7, 5), 3, 0)
    data, expected = case.samples(), case.model.real + 1j * case.data.imag
    found = InBall(Real(1.0))(data, case.factors).target
    np.testing.assert_allclose(np.concatenate(found), expected[data.used].ravel(), atol=1e-4)


@pytest.mark.parametrize(("norm", "radius"), [("l0", 300), ("l1", 500), ("l2", 9), ("linf", 0.1)])
def test_a_solve_is_that_of_blas_whatever_the_threads(norm, radius):
    case, models = Case((50, 45), 2, 0.01), []
    case.values = (case.model + 0.1 * case.values) / case.gains
    for kind, threads in ((Blocks, 1), (CompiledBlocks, 1), (CompiledBlocks, 3)):
        solver = Solver(case.samples(kind, threads), 2, InBall(BALLS[norm](radius)))
        solver.run(1e-2, 2, 4)
        models.append(solver.factors[0] @ solver.factors[1].T)
    np.testing.assert_array_equal(models[1], models[2])
    assert np.linalg.norm(models[1] - models[0]) < 1e-2 * np.linalg.norm(models[0])


@pytest.mark.parametrize("kind", [Blocks, CompiledBlocks])
def test_a_freed_entry_takes_the_model_however_large_its_outlier(kind):
    case = Case((7, 5), 3, 0)
    case.values[0, 2, 3] = 1e15
    target = InBall(BALLS["l0"](1))(case.samples(kind), case.factors).target
    assert target(0).flat[2 * 5 + 3] == pytest.approx(case.model[0, 2, 3], rel=1e-4)


def test_shapes_that_would_read_past_an_array_are_refused():
    case = Case((7, 5), 3, 0)
    data = case.samples()
    with pytest.raises(ValueError, match="do not fit"):
        Windows(case.table[:9], data)
    with pytest.raises(ValueError, match="rank"):
        data.large((case.factors[0], case.factors[1][:, :2]), data.gain, 1.0)
    with pytest.raises(ValueError, match="chunks"):
        data.excess([np.zeros(3, np.complex64) for _ in data.runs], 1.0)
