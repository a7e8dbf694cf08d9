import numpy as np
import pytest

from seisrecon.errors import InputError
from seisrecon.geometry.moveout import apply_nmo, undo_nmo
from seisrecon.traces import Sampling

VELOCITIES = ((0.0, 1500.0), (2.0, 2800.0))


def ricker(times, hertz=30):
    square = (np.pi * hertz * times) ** 2
    return (1 - 2 * square) * np.exp(-square)


@pytest.mark.parametrize("delay", [0, 0.3, -0.1])
def test_the_correction_matches_the_closed_form_and_is_undone(delay):
    sampling = Sampling(600, 0.004, delay)
    times, offsets = (
        delay + 0.004 * np.arange(600),
        np.random.default_rng(0).uniform(-1500, 1500, 130),
    )

    def arrival(zero_offset):
        return np.hypot(
            zero_offset, offsets[:, None] / np.interp(zero_offset, [0, 2], [1500, 2800])
        )

    traces = np.float32(ricker(times - arrival(1.0)) - ricker(times - arrival(1.7)))
    flat = apply_nmo(traces, offsets, sampling, VELOCITIES)
    exact = ricker(arrival(times) - arrival(1.0)) - ricker(arrival(times) - arrival(1.7))
    assert flat.dtype == np.float32
    assert np.abs(flat - exact)[:, times > 0.9].max() < 3e-3
    assert np.all(np.abs(times[flat.argmax(axis=1)] - 1.0) < 0.003)
    assert np.abs(undo_nmo(flat, offsets, sampling, VELOCITIES) - traces).max() < 4e-3


def test_a_table_that_folds_hyperbolas_over_can_still_be_undone():
    sampling, steep = Sampling(500, 0.004), ((0.0, 1500.0), (0.4, 1500.0), (0.6, 3500.0))
    times, offsets = 0.004 * np.arange(500), np.array([1000.0, 1500.0])
    traces = np.tile(np.float32(ricker(times - 0.75) + ricker(times - 1.1)), (2, 1))
    back = undo_nmo(apply_nmo(traces, offsets, sampling, steep), offsets, sampling, steep)
    assert np.abs(back - traces).max() < 4e-3


def test_zero_offset_is_untouched_and_a_very_far_trace_is_empty():
    traces = np.random.default_rng(0).standard_normal((2, 50), np.float32)
    for step in (apply_nmo, undo_nmo):
        out = step(traces, np.array([0, 1e6]), Sampling(50, 0.002), VELOCITIES)
        assert np.allclose(out[0], traces[0], atol=1e-6)
        assert not out[1].any()


def test_an_unknown_interval_is_refused():
    with pytest.raises(InputError, match="--dt"):
        apply_nmo(np.zeros((1, 9)), np.zeros(1), Sampling(9, None), VELOCITIES)
