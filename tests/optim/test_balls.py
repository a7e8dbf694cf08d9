"""Each projection against a search that knows nothing of how it is computed."""

from itertools import combinations

import numpy as np
import pytest
from scipy.optimize import brentq

from seisrecon.optim.balls import BALLS, L0Ball, L1Ball

each_norm = pytest.mark.parametrize("norm", BALLS)
each_field = pytest.mark.parametrize("is_complex", [False, True])


def draw(rng, shape, is_complex):
    return rng.standard_normal(shape) + (1j * rng.standard_normal(shape) if is_complex else 0)


def size_of(points, norm):
    return np.linalg.norm(points, {"l0": 0, "l1": 1, "l2": 2, "linf": np.inf}[norm], axis=-1)


@each_field
@pytest.mark.parametrize("radius", range(8))
def test_l0_finds_the_best_of_all_supports(radius, is_complex):
    values = draw(np.random.default_rng(radius), 6, is_complex)
    supports = combinations(range(6), min(radius, 6))
    points = [values * np.isin(np.arange(6), support) for support in supports]
    best = min(points, key=lambda point: np.linalg.norm(point - values))
    np.testing.assert_array_equal(L0Ball(radius).project(values), best)


@each_field
@pytest.mark.parametrize("norm", ["l1", "l2", "linf"])
def test_no_point_of_a_convex_ball_is_nearer(norm, is_complex):
    rng = np.random.default_rng(0)
    for _ in range(10):
        values = draw(rng, 4, is_complex)
        radius = rng.uniform(0.1, 0.9) * size_of(values, norm)
        nearest = BALLS[norm](radius).project(values)
        rivals = nearest + draw(rng, (4000, 4), is_complex) * np.geomspace(1e-3, 3, 4000)[:, None]
        rivals *= np.minimum(1, radius / size_of(rivals, norm))[:, None]
        assert size_of(nearest, norm) == pytest.approx(radius)
        assert size_of(rivals - values, "l2").min() >= np.linalg.norm(nearest - values) - 1e-12


@pytest.mark.parametrize("share", [1e-4, 0.1, 0.99])
def test_the_l1_level_is_the_root_of_its_equation(share):
    moduli = np.abs(np.random.default_rng(1).standard_cauchy(5000))
    radius = share * moduli.sum()
    root = brentq(lambda level: np.maximum(moduli - level, 0).sum() - radius, 0, moduli.max())
    assert L1Ball(radius).level(moduli) == pytest.approx(root)


@each_norm
@each_field
def test_radius_zero_holds_only_zero(norm, is_complex):
    assert not BALLS[norm](0).project(draw(np.random.default_rng(2), (3, 4), is_complex)).any()


@each_norm
@pytest.mark.parametrize("values", [np.zeros(3), np.zeros(0), np.array([0, 1j, -2])])
def test_a_point_inside_stays(norm, values):
    np.testing.assert_array_equal(BALLS[norm](4).project(values), values)


@each_norm
def test_parts_project_as_the_whole_does_and_keep_their_precision(norm):
    values = draw(np.random.default_rng(3), (4, 9), True).astype(np.complex64)
    ball = BALLS[norm](2)
    level = ball.level(np.abs(values).ravel())
    parts = np.stack([ball.apply(row, level) for row in values])
    assert parts.dtype == np.complex64
    np.testing.assert_array_equal(parts, ball.project(values))


def test_ties_spend_the_l0_budget_exactly():
    assert np.count_nonzero(L0Ball(3).project(np.array([1, -1, 1j, 1, 5]))) == 3


@each_norm
@pytest.mark.parametrize("radius", [-1, np.nan])
def test_an_impossible_radius_is_refused(norm, radius):
    with pytest.raises(ValueError, match="radius"):
        BALLS[norm](radius)
