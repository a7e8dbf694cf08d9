import numpy as np
import pytest

from seisrecon.geometry.nearby import Nearby, weighted_sum
from seisrecon.geometry.shifts import delayed
from seisrecon.survey.neighbours import Interpolator
from seisrecon.traces import Sampling, Traces


@pytest.mark.parametrize("seed", range(3))
def test_along_a_line_it_is_linear_interpolation(seed):
    rng = np.random.default_rng(seed)
    x, values = np.arange(30) + rng.uniform(-0.3, 0.3, 30), rng.standard_normal(30)
    wanted = rng.uniform(-2, 32, 100)
    stencil = Nearby(x[:, None] * [0.6, 0.8], 8).stencil(wanted[:, None] * [0.6, 0.8])
    found = weighted_sum(values, stencil.rows, stencil.weights)
    assert found == pytest.approx(np.interp(wanted, x, values), abs=1e-5)


def test_a_smooth_stencil_carries_a_wave_of_six_cells():
    cells = np.indices((20, 20)).reshape(2, -1).T * 1.0
    wanted = np.random.default_rng(0).uniform(3, 16, (200, 2))
    stencil = Nearby(cells, 20, smooth=True).stencil(wanted)
    found = weighted_sum(np.sin(cells @ [0.8, 0.6]), stencil.rows, stencil.weights)
    assert np.abs(found - np.sin(wanted @ [0.8, 0.6])).max() < 0.02


def test_plain_interpolation_keeps_to_one_offset_and_passes_over_an_erratic_trace():
    shot, offset = (part.ravel() for part in np.meshgrid(np.arange(0, 20, 2.0), np.arange(8.0)))
    positions = np.column_stack([shot, 0 * shot, shot + offset, 0 * shot])
    values = np.float32(10 + shot + np.cos(3 * offset))[:, None]
    wanted, expected = np.array([[9.0, 0, 12, 0]]), 19 + np.cos(9)
    model = Interpolator(Traces(positions, values, Sampling(1, 1.0)), 30)
    assert model.predict(wanted)[0, 0] == pytest.approx(expected, abs=1e-3)
    values[(shot == 8) & (offset == 3)] = 1e4
    assert model.predict(wanted)[0, 0] == pytest.approx(expected, abs=4)


def test_a_delay_of_part_of_a_sample():
    def pulse(at):
        return np.exp(-(((np.arange(64) - np.array(at)[:, None]) / 3) ** 2)).astype(np.float32)

    assert delayed(pulse([20, 20]), np.array([4.3, -7.5]), 64) == pytest.approx(
        pulse([24.3, 12.5]), abs=1e-5
    )
