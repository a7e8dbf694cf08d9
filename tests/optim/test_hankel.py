import numpy as np
import pytest

from seisrecon.optim.balls import BALLS
from seisrecon.optim.hankel import HankelOperator, HankelSolver, Shrinkage
from seisrecon.optim.hankel.factors import Factors
from seisrecon.optim.hankel.fourier import dft

LAYOUTS = [
    ((2,), None),
    ((9,), None),
    ((131,), (40,)),
    ((6, 7), (2, 5)),
    ((3, 110), None),
    ((104, 3), (7, 3)),
    ((5, 4, 6), None),
    ((4, 5, 6, 3), (3, 2, 1, 2)),
]


def noise(rng, *shape):
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)).astype(np.complex64)


def places(operator):
    """The flat cell of the array at each entry of the matrix."""
    cells = [
        [np.ravel_multi_index(np.add(i, j), operator.shape) for j in np.ndindex(operator.columns)]
        for i in np.ndindex(operator.rows)
    ]
    return np.array(cells)


def waves(rng, shape, count, batch=2):
    cells = np.indices(shape).reshape(len(shape), -1)
    phases = rng.uniform(-np.pi, np.pi, (batch, count, len(shape))) @ cells
    return (np.exp(1j * phases).sum(axis=1) / count).astype(np.complex64)


def error(truth, estimate):
    return np.linalg.norm(truth - estimate) / np.linalg.norm(truth)


@pytest.mark.parametrize(("shape", "rows"), LAYOUTS)
def test_products_and_averaging_match_the_explicit_matrix(shape, rows):
    rng, operator = np.random.default_rng(0), HankelOperator(shape, rows)
    index = places(operator)
    arrays = noise(rng, 2, operator.size)
    left, right = (noise(rng, 2, 3, n) for n in index.shape)
    spectra, matrices = operator.transform(arrays), arrays[:, index]
    lefts, rights = operator.transform_left(left), operator.transform_right(right)

    product = operator.times(spectra, rights)
    assert product.dtype == np.complex64
    assert error(np.einsum("bij,bkj->bki", matrices, right), product) < 1e-5
    adjoint = operator.adjoint_times(spectra, lefts)
    assert error(np.einsum("bij,bki->bkj", matrices.conj(), left), adjoint) < 1e-5
    full = np.einsum("bki,bkj->bij", left, right.conj())
    means = np.stack([full[:, index == cell].mean(axis=1) for cell in range(operator.size)], 1)
    assert error(means, operator.average(lefts, rights)) < 1e-5

    # Dot tests: <L, H R> = <Hᴴ L, R> = <counts · average(L Rᴴ), x>.
    summed = operator.average(lefts, rights) * operator.counts
    assert np.vdot(adjoint, right) == pytest.approx(np.vdot(left, product), rel=1e-3)
    assert np.vdot(summed, arrays) == pytest.approx(np.vdot(left, product), rel=1e-3)


def test_a_box_that_does_not_fit_is_refused():
    with pytest.raises(ValueError, match="does not fit"):
        HankelOperator((4, 4), (2, 5))


@pytest.mark.parametrize(("given", "period"), [((3, 4, 2), (7, 9, 5)), ((50, 2), (120, 3))])
def test_the_padded_transform_is_numpy_s(given, period):
    values = noise(np.random.default_rng(1), 2, *given)
    expected = np.fft.fftn(values, period, range(1, len(given) + 1)).reshape(2, -1)
    assert error(expected, dft(values.reshape(2, -1), given, period, period, -1)) < 1e-5


def test_factors_reach_the_truncated_svd():
    rng, operator = np.random.default_rng(2), HankelOperator((9, 8))
    arrays = waves(rng, operator.shape, 3) + 0.02 * noise(rng, 2, operator.size)
    factors = Factors(operator, 2)
    factors.resize(3, arrays)
    for _ in range(8):
        values = factors.update(arrays)
    exact = np.linalg.svd(arrays[:, places(operator)], compute_uv=False)[:, :3]
    assert values == pytest.approx(exact, rel=1e-3)


@pytest.mark.parametrize("shape", [(64,), (16, 16), (8, 7, 9), (6, 6, 6, 6)])
@pytest.mark.parametrize("mirrored", [False, True])
def test_plane_waves_are_completed_at_their_own_rank(shape, mirrored):
    rng, operator = np.random.default_rng(3), HankelOperator(shape)
    truth = waves(rng, shape, 3)
    cells = np.flatnonzero(rng.random(operator.size) < 0.6)
    solver = HankelSolver(operator, 0 * truth, Shrinkage(12, noise_margin=0.7, mirrored=mirrored))
    solver.run(truth[:, cells], cells, 40, stop_early=False)
    assert error(truth, solver.model) < 0.01
    assert solver.ranks == pytest.approx(3, abs=0.1)
    assert len(solver.history) == 40


@pytest.mark.parametrize("norm", ["l0", "l1"])
def test_a_sparse_ball_frees_outliers(norm):
    rng, operator = np.random.default_rng(4), HankelOperator((20, 20))
    truth = waves(rng, operator.shape, 2, batch=1)
    cells = np.flatnonzero(rng.random(operator.size) < 0.5)
    spikes = np.zeros((1, len(cells)), np.complex64)
    spikes[0, rng.choice(len(cells), 8, replace=False)] = 20
    errors = []
    for radius in (0, BALLS[norm].norm(spikes)):
        solver = HankelSolver(operator, 0 * truth, Shrinkage(8))
        solver.run(truth[:, cells] + spikes, cells, 30, BALLS[norm](radius).project)
        errors.append(error(truth, solver.model))
    assert errors[1] < 0.05 < 0.3 < errors[0]


def test_noise_alone_gives_no_model_and_stops_at_once():
    rng, operator = np.random.default_rng(5), HankelOperator((8, 8, 8))
    cells = np.flatnonzero(rng.random(operator.size) < 0.5)
    solver = HankelSolver(operator, np.zeros((4, operator.size)), Shrinkage(8, noise_margin=1.4))
    solver.run(noise(rng, 4, len(cells)), cells, 20)
    assert not solver.model.any()
    assert len(solver.history) == 2


@pytest.mark.parametrize("shape", [(32,), (14, 14), (6, 6, 6)])
@pytest.mark.parametrize("fill", [0.1, 0.3, 0.6])
def test_sweeps_stay_bounded_at_full_rank_on_clustered_data(shape, fill):
    rng, operator = np.random.default_rng(6), HankelOperator(shape)
    cells = np.arange(round(fill * operator.size))
    data = noise(rng, 2, len(cells))
    solver = HankelSolver(operator, np.zeros((2, operator.size)), Shrinkage(32, noise_margin=0))
    solver.run(data, cells, 40, stop_early=False)
    assert solver.history[-1] < 0.5
    assert np.abs(solver.model).max() < 3 * np.abs(data).max()
