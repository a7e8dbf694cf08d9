"""The steps on the factors, against double-precision LAPACK and dense matrices."""

import numpy as np
import pytest

from seisrecon.optim.lowrank.factors import distance, inverted


def noise(rng, rows, columns):
    return rng.standard_normal((rows, 2 * columns), np.float32).view(np.complex64)


@pytest.mark.parametrize("side", [3, 25, 75])
@pytest.mark.parametrize("ridge", [1e-1, 1e-3, 1e-6])
def test_inverses_are_accurate_whether_or_not_the_data_fills_the_rank(side, ridge):
    rng = np.random.default_rng(side)
    parts = [noise(rng, rows, side) * np.logspace(0, -2, side) for rows in (1, side // 2, 3 * side)]
    grams = [part.conj().T @ part / np.linalg.norm(part, 2) ** 2 for part in parts]
    matrices = (grams + ridge * np.eye(side)).astype(np.complex64)
    exact = np.linalg.inv(matrices.astype(complex))
    errors = np.linalg.norm(inverted(matrices) - exact, axis=(1, 2))
    assert (errors < 1e-3 * np.linalg.norm(exact, axis=(1, 2))).all()


def test_the_distance_between_large_models_is_near_the_whole_one():
    rng = np.random.default_rng(0)
    left, right = noise(rng, 20_000, 3), noise(rng, 40, 3)
    moved = left + np.linspace(0, 0.2, len(left), dtype=np.float32)[:, None] * noise(rng, 20_000, 3)
    whole = np.linalg.norm((moved - left) @ right.T) / np.linalg.norm(left @ right.T)
    assert distance((moved, right), (left, right)) == pytest.approx(whole, rel=0.05)
