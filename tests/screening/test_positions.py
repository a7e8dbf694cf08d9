"""Surveys off any grid: the grid is only a table of shots, and positions give the geometry."""

import numpy as np
import pytest

from seisrecon.geometry.grid import Axis, Grid
from seisrecon.screening import Reason, noisy_traces, screen_gather
from seisrecon.screening.repairs import Suspicions, repair_gather
from seisrecon.settings.repairing import RepairOptions

TIMES = 0.002 * np.arange(300)


def record(sources, receivers, reach=np.inf, speed=900, spreading=1.0):
    """A direct wave and a reflection, as a table, its live cells, and their positions."""
    offsets = np.linalg.norm(sources[:, None] - receivers, axis=2)
    shots, stations = np.nonzero(offsets < reach)
    offsets = offsets[shots, stations, None]
    counts = np.bincount(shots)
    live = np.arange(counts.max()) < counts[:, None]
    table = np.zeros((*live.shape, len(TIMES)), np.float32)
    for size, delay in [(offsets**-spreading, 0.04 + offsets / speed), (0.002, 0.4)]:
        squared = (np.pi * 35 * (TIMES - delay)) ** 2
        table[live] += size * (1 - 2 * squared) * np.exp(-squared)
    return table, live, np.hstack([sources[shots], receivers[stations]])


def screen(table, live, positions):
    grid = Grid(axes=(Axis(name="sx", count=len(live)), Axis(name="rx", count=live.shape[1])))
    found = [screen_gather(*pair) for pair in zip(table, live, strict=True)]
    features = np.array([each.features for each in found])
    reasons = noisy_traces(grid, np.arange(len(live)), live, features, positions=positions)
    return reasons, np.array([each.bad for each in found])


def land(seed):
    rng = np.random.default_rng(seed)
    lines = np.array([(x, y) for y in range(0, 400, 100) for x in range(0, 400, 15)])
    receivers = lines + rng.uniform(-2, 2, lines.shape)
    return record(rng.uniform(0, 350, (20, 2)), receivers, reach=250)


@pytest.mark.parametrize("seed", range(3))
def test_noisy_traces_and_no_others_are_found_on_a_land_patch(seed):
    table, live, positions = land(seed)
    rng = np.random.default_rng(seed)
    hurt = live & (rng.random(live.shape) < 0.02)
    table[hurt] += 30 * table[hurt].std(axis=1)[:, None] * rng.standard_normal((hurt.sum(), 300))
    reasons, bad = screen(table, live, positions)
    assert reasons.dtype == np.uint8
    np.testing.assert_array_equal(reasons, Reason.NOISY * hurt)
    assert not bad[~hurt].any()


def test_a_reversed_station_is_found_though_its_column_changes():
    table, live, positions = land(0)
    station = positions[np.argmin(np.hypot(*(positions[:, 2:] - [195, 200]).T)), 2:]
    hurt = np.zeros_like(live)
    hurt[live] = (positions[:, 2:] == station).all(axis=1)
    table[hurt] *= -1
    reasons, _ = screen(table, live, positions)
    assert not reasons[~hurt].any()
    assert np.mean(reasons[hurt] == Reason.REVERSED) > 0.7


@pytest.mark.parametrize("shots", [1, 8])
@pytest.mark.parametrize("first", [-60, 0], ids=["split spread", "end on"])
@pytest.mark.parametrize(("nearest", "spreading"), [(0.1, 1), (0.01, 1), (0.02, 0.5), (1, 1)])
def test_the_trace_next_to_the_source_is_kept_however_strong(nearest, spreading, first, shots):
    receivers = np.c_[first + 5.0 * np.arange(24), np.zeros(24)]
    sources = np.c_[-nearest + 7.5 * np.arange(shots), np.zeros(shots)]
    reasons, bad = screen(*record(sources, receivers, speed=400, spreading=spreading))
    assert not reasons.any()
    assert not bad.any()


def test_the_trace_next_to_the_source_is_kept_though_the_model_doubts_it():
    receivers = np.c_[5.0 * np.arange(-12, 12), np.zeros(24)]
    (recorded,), (live,), _ = record(np.array([[0.1, 0]]), receivers, speed=400)
    model, doubted = recorded.copy(), np.arange(24) == 12
    model[12] /= 49
    suspicions = Suspicions(np.zeros(recorded.shape, bool), model, np.zeros(24, np.uint8), doubted)
    assert (
        repair_gather(recorded, model, live, suspicions, RepairOptions()).values == recorded
    ).all()
