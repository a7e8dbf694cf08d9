"""The compiled passes against dense algebra, at sizes that fill no tile, panel or strip evenly."""

import numpy as np
import pytest

pytest.importorskip("numba")

from seisrecon.optim.balls import BALLS
from seisrecon.optim.lowrank import blocks, samples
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


def noise(rng, *shape):
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)).astype(np.complex64)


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


SIZES = [((1, 1), 1), ((7, 5), 3), ((16, 16), 16), ((73, 17), 17), ((23, 109), 107), ((150, 9), 33)]


@pytest.mark.parametrize(("block", "rank"), SIZES)
@pytest.mark.parametrize("dead", [0, 0.01, 0.3])
def test_products_equal_those_of_the_dense_matrix(block, rank, dead):
    case = Case(block, rank, dead)
    data, places = case.samples(), np.flatnonzero(case.live & (np.abs(case.values) > 2))
    target = Patched(data, places, noise(case.rng, len(places)))
    case.data.flat[places] = target.values
    dense = np.zeros((GRID[0], block[0], GRID[1], block[1]), complex)
    dense[PLACES[:, 0], :, PLACES[:, 1]] = case.data
    for side, matrix in enumerate((dense.reshape(data.shape), dense.reshape(data.shape).T)):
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
