import numpy as np
import pytest

from seisrecon.geometry.grid import Axis, Grid
from seisrecon.methods.base import Slice
from seisrecon.methods.baseline import interpolate_block, interpolate_ensemble
from seisrecon.methods.holdout import hide_in_block, hide_in_slice, isolation
from seisrecon.methods.search import descend

LINE = Grid(axes=(Axis(name="sx", count=30, step=20), Axis(name="rx", count=60, step=10)))


def line_slice(ensembles, live):
    return Slice(LINE, ensembles, live.astype(np.complex64), live)


def test_isolation_of_a_gap_between_neighbours():
    recorded = np.array([1, 0, 1, 0, 0, 0, 1], bool)
    assert isolation(np.array([1, 4]), recorded) == pytest.approx([1, 2])


@pytest.mark.parametrize("shape", [(80,), (15, 15), (5, 5, 5, 5), (1, 60)])
def test_hidden_cells_are_a_tenth_of_the_live_ones(shape):
    rng = np.random.default_rng(0)
    live = rng.random(shape) < 0.5
    hidden = hide_in_block(live, rng)
    assert not (hidden & ~live).any()
    assert hidden.sum() == round(0.1 * live.sum())


def test_the_ends_of_a_line_are_never_hidden():
    live = np.arange(9) % 2 == 0
    hidden = [hide_in_block(live, np.random.default_rng(seed)) for seed in range(30)]
    assert np.any(hidden, axis=0).nonzero()[0].tolist() == [2, 4, 6]


def test_whole_lines_are_hidden_where_whole_lines_are_missing():
    live = np.tile(np.arange(21) % 2 == 0, (9, 1))
    hidden = hide_in_block(live, np.random.default_rng(0))
    assert hidden.any() and (hidden.any(axis=0) == hidden.all(axis=0)).all()


def test_hold_out_follows_the_pattern_of_the_gaps():
    rng = np.random.default_rng(0)
    shots = hide_in_slice(line_slice(np.arange(0, 30, 2), np.ones((15, 60), bool)), rng)
    assert shots.hidden.all()
    every_other = np.tile(np.arange(60) % 2 == 0, (30, 1))
    receivers = hide_in_slice(line_slice(np.arange(30), every_other), rng)
    assert (receivers.hidden.any(axis=0) == receivers.hidden.all(axis=0)).all()
    scattered = hide_in_slice(line_slice(np.arange(30), rng.random((30, 60)) < 0.7), rng)
    assert not scattered.hidden.all(axis=0).any()
    assert not scattered.hidden.all(axis=1).any()


def test_block_baseline_is_numpys_linear_interpolation():
    rng = np.random.default_rng(1)
    values, live = rng.standard_normal((40, 1)), rng.random(40) < 0.4
    expected = np.interp(np.arange(40), np.flatnonzero(live), values[live, 0])
    assert interpolate_block(values, live)[:, 0] == pytest.approx(expected, abs=1e-5)


def test_shot_baseline_is_exact_for_linear_change_at_each_offset():
    truth = np.cos(LINE.offsets(0) / 17) * (1 + np.arange(30))[:, None]
    kept = np.array([0, 4, 9, 12, 29])
    found = interpolate_ensemble(LINE, kept, truth[kept], np.ones((5, 60), bool), 10)
    assert found[10:50] == pytest.approx(truth[10, 10:50], abs=0.01)


def test_search_keeps_to_its_trials():
    seen = []
    ladders = {"a": range(9), "b": range(9)}

    def score(p):
        seen.append(p)
        return (p["a"] - 6) ** 2 + (p["b"] - 1) ** 2

    assert descend(score, ladders, {"a": 4, "b": 4}, 50) == {"a": 6, "b": 1}
    seen.clear()
    descend(score, ladders, {"a": 4, "b": 4}, 3)
    assert len(seen) == 3
