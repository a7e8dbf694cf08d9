import numpy as np
import pytest

from tests.geometry.layouts import (
    SEEDS,
    area,
    assert_same_cells,
    fit,
    in_world,
    jittered,
    points_of,
    rows_of,
    scatter,
    table,
)


def orthogonal(rng, error=0.0):
    """Receiver lines 200 m apart along x and source lines 250 m apart, with a rolling patch."""
    sources = area(25 + 250.0 * np.arange(5), 25 + 50.0 * np.arange(16))
    receivers = area(50.0 * np.arange(24), 200.0 * np.arange(5))
    offsets = receivers - sources[:, None]
    shot, station = np.nonzero((np.abs(offsets.real) < 750) & (np.abs(offsets.imag) < 600))
    middle = (sources[shot] + receivers[station]) / 2
    sources, receivers = (part + scatter(rng, error, len(part)) for part in (sources, receivers))
    return sources[shot], receivers[station], middle


@pytest.mark.parametrize("seed", SEEDS)
def test_orthogonal_land_gets_natural_bins_and_single_fold_tiles(seed):
    rng = np.random.default_rng(seed)
    source, receiver, middle = orthogonal(rng, rng.choice([0, 2]))
    angle, kept = rng.uniform(0, 360), rng.random(len(source)) < 0.7
    inline, crossline = 100 + np.floor(middle.imag / 25), 2000 + 2 * np.floor(middle.real / 25)
    words = {"inline": inline, "crossline": crossline, "cdp": 10_000 * inline + crossline}
    traces = rows_of(table(in_world(source, angle), in_world(receiver, angle), **words), kept)
    placed = fit(traces)
    assert placed.grid.names == ("mx", "my", "hx", "hy")
    assert [axis.step for axis in placed.grid.axes] == pytest.approx([25, 25, 500, 400], rel=0.01)
    assert placed.grid.channel_shape == (3, 3)
    assert len(np.unique(placed.cells)) == len(traces)

    found = placed.world.locate(placed.grid, placed.cells)
    assert np.abs(points_of(found.midpoint) - in_world(middle, angle)[kept]).max() < 3
    for name, truth in words.items():
        assert np.array_equal(found.words[name], truth[kept])
    length = np.abs(points_of(found.receiver) - points_of(found.source))
    assert np.abs(found.words["offset"] - length).max() <= 0.5
    shifts = [
        np.hypot(*(a - b).T)
        for a, b in ((found.source, traces.source), (found.receiver, traces.receiver))
    ]
    assert np.allclose(placed.moved, np.maximum(*shifts), atol=0.01)

    order = rng.permutation(len(traces))
    assert_same_cells(placed, fit(rows_of(traces, order)), order)


@pytest.mark.parametrize("seed", SEEDS)
def test_feathered_streamers_with_two_sources(seed):
    rng = np.random.default_rng(seed)
    shot = np.arange(40)
    boat = area(25.0 * shot, 200.0 * np.arange(3)).reshape(40, 3) + rng.uniform(0, 25, 3)
    boat = boat + scatter(rng, 1.5, boat.shape)
    source = boat + 25j * (-1) ** shot[:, None]
    feather = np.exp(1j * (rng.uniform(-0.06, 0.06, 3) + 0.02 * np.sin(shot / 9)[:, None]))
    heads, cable = -100 + 100j * (np.arange(4) - 1.5), -12.5 * np.arange(64)
    receiver = boat[..., None, None] + heads[:, None] + feather[..., None, None] * cable
    angle = rng.uniform(0, 360)
    traces = table(in_world(source, angle)[..., None, None], in_world(receiver, angle))
    placed = fit(traces)
    assert placed.grid.names == ("mx", "my", "hx", "hy")
    assert [axis.step for axis in placed.grid.axes[:3]] == pytest.approx([6.25, 25, 100], rel=0.08)
    assert placed.grid.shape[3] == 1
    assert abs((placed.description["angle"] - angle + 90) % 180 - 90) < 0.5
    assert len(np.unique(placed.cells)) > 0.75 * len(traces)
    found = placed.world.locate(placed.grid, placed.cells)
    assert np.hypot(*(found.midpoint - (traces.source + traces.receiver) / 2).T).max() < 14


def test_scattered_sources_are_binned_and_dense_grids_are_not():
    rng = np.random.default_rng(0)
    receivers = in_world(area(25.0 * np.arange(12), 25.0 * np.arange(12)), 10)
    scattered = in_world(rng.uniform(0, 275, 60) + 1j * rng.uniform(0, 275, 60), 10)
    assert fit(table(scattered[:, None], receivers)).grid.kind == "binned"
    assert fit(table(scattered[:, None], receivers), bin_by="source-receiver").grid.kind == "shots"
    assert fit(table(receivers[::5, None], receivers), prefer_bins=True).grid.kind == "shots"


def test_a_line_by_midpoint_and_offset():
    shots = 50.0 * np.flatnonzero(jittered(30, np.random.default_rng(0)))[:, None]
    traces = table(in_world(shots, 5), in_world(shots + 25.0 * np.arange(1, 49), 5))
    placed = fit(traces, bin_by="midpoint-offset")
    assert placed.grid.names == ("mx", "hx")
    assert [axis.step for axis in placed.grid.axes] == pytest.approx([12.5, 100], rel=1e-3)
    assert placed.grid.shape[1] == 12
    assert len(np.unique(placed.cells)) == len(traces)
    words = placed.world.locate(placed.grid, np.arange(placed.grid.size)).words
    assert np.array_equal(words["cdp"], 1 + np.arange(placed.grid.size) // 12)

    exact = fit(traces, offset_spacing=25)
    assert exact.grid.shape[1] == 48
    assert exact.moved.max() < 0.05


def test_an_explicit_bin_grid():
    source, receiver, _ = orthogonal(np.random.default_rng(0))
    corner = in_world(np.array(-50 - 50j), 30)
    placed = fit(
        table(in_world(source, 30), in_world(receiver, 30)),
        bin_origin=(corner.real, corner.imag),
        grid_angle=30,
        bin_spacing=50,
        bin_count="30,20",
        offset_spacing="300,400",
    )
    assert placed.grid.shape == (30, 20, 5, 3)
    found = placed.world.locate(placed.grid, np.arange(0, placed.grid.size, 15))
    truth = in_world(area(50.0 * np.arange(-1, 29), 50.0 * np.arange(-1, 19)), 30)
    assert np.abs(points_of(found.midpoint) - truth).max() < 1e-3


def test_named_words_with_offsets():
    source, receiver, middle = orthogonal(np.random.default_rng(0))
    words = {"inline": 1 + middle.imag // 25, "crossline": 1 + middle.real // 25}
    traces = table(
        in_world(source, 70), in_world(receiver, 70), offset=abs(receiver - source), **words
    )
    placed = fit(traces, bin_by="offset,inline,crossline")
    assert placed.grid.names == ("mx", "my", "hx", "hy")
    assert 3 <= placed.grid.shape[2] <= 15
    found = placed.world.locate(placed.grid, placed.cells)
    assert np.array_equal(found.words["inline"], traces.words["inline"])
    assert np.abs(points_of(found.midpoint) - in_world(middle, 70)).max() < 0.05
    assert (
        np.abs(np.hypot(*(found.receiver - found.source).T) - abs(found.words["offset"])).max() < 1
    )
    stepped = fit(traces, bin_by="inline,crossline,offset", bin_steps="1,1,100")
    assert stepped.grid.axes[2].step == 100
    assert stepped.moved.max() <= 50.1
