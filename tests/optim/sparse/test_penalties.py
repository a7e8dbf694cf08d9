import numpy as np
import pytest

from seisrecon.optim.sparse import L0, L1, ElasticNet, Garrote, NuclearNorm
from seisrecon.optim.sparse.proxes import garrote, hard, soft
from tests.optim.sparse.builders import draw

SHRINKAGES = [soft, hard, garrote]
PENALTIES = [L1(), L0(), ElasticNet(0.7), Garrote(), NuclearNorm((2, 3))]


@pytest.mark.parametrize("shrink", SHRINKAGES)
@pytest.mark.parametrize("dtype", ["f4", "f8", "c8", "c16"])
@pytest.mark.parametrize("threshold", [0.5, np.float64(0.5), np.array([0.0, 0.5, 9.0])])
def test_shrinkage_keeps_type_phase_and_input(shrink, dtype, threshold):
    values = draw(np.random.default_rng(0), (20, 3), dtype[0] == "c").astype(dtype)
    before = values.copy()
    out = shrink(values, threshold)
    assert out.dtype == values.dtype
    np.testing.assert_array_equal(values, before)
    np.testing.assert_array_equal(out != 0, abs(values) > threshold)
    np.testing.assert_allclose(out, shrink(abs(values), threshold) * np.sign(values), atol=1e-6)


@pytest.mark.parametrize("shrink", SHRINKAGES)
def test_shrinkage_at_the_edges(shrink):
    values = np.array([0, 1e-25, -1e25], np.float32)
    np.testing.assert_array_equal(shrink(values, 0.0), values)
    assert not shrink(values, np.inf).any()
    assert shrink(np.array([1, 5]), 1.5)[0] == 0


@pytest.mark.parametrize("penalty", PENALTIES[:4])
@pytest.mark.parametrize("value", [-3.1, -0.9, 0.3, 1.2, 1.4, 2.5])
def test_prox_matches_a_search(penalty, value):
    step, grid = 0.8, np.arange(-200, 201) / 50
    costs = [penalty.value(np.array([w]), step) + (w - value) ** 2 / (2 * step) for w in grid]
    assert penalty.prox(np.array([value]), step)[0] == pytest.approx(
        grid[np.argmin(costs)], abs=0.02
    )


@pytest.mark.parametrize("penalty", PENALTIES)
def test_no_neighbour_beats_a_complex_prox(penalty):
    rng = np.random.default_rng(1)
    values, step = draw(rng, 6, True), 0.9

    def cost(w):
        return penalty.value(w, step) + np.linalg.norm(w - values) ** 2 / (2 * step)

    best = penalty.prox(values, step)
    assert all(cost(best) <= cost(best + 0.01 * draw(rng, 6, True)) for _ in range(100))


@pytest.mark.parametrize("penalty", PENALTIES)
def test_the_clearing_step_is_the_least(penalty):
    values = draw(np.random.default_rng(2), 6, True)
    step = penalty.clearing_step(values)
    assert not penalty.prox(values, 1.001 * step).any()
    assert penalty.prox(values, 0.999 * step).any()
