"""Single gathers, post-stack data, and headers without coordinates."""

import numpy as np
import pytest

from seisrecon.traces import Status
from tests.geometry.layouts import (
    SEEDS,
    UTM,
    area,
    fit,
    in_world,
    jittered,
    points_of,
    random_mask,
    rows_of,
    table,
    worst_miss,
)


def everywhere(placed):
    return placed.world.locate(placed.grid, np.arange(placed.grid.size))


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("resolution", [0.01, 10])
def test_a_shot_at_the_origin(seed, resolution):
    rng = np.random.default_rng(seed)
    receivers = 25.0 * np.arange(1, rng.choice([48, 180]))
    kept = jittered(len(receivers), rng)
    placed = fit(table(0, receivers[kept], record=1, resolution=resolution))
    assert placed.grid.kind == "gather"
    assert np.array_equal(placed.cells, np.flatnonzero(kept))
    assert worst_miss(placed, 0, receivers) < 0.6 * resolution


def test_a_3d_shot_and_one_without_source_coordinates():
    receivers = in_world(area(25.0 * np.arange(20), 100.0 * np.arange(5)), 70)
    kept = random_mask((20, 5), 0.6, np.random.default_rng(0))
    placed = fit(table(UTM + 130, receivers[kept]))
    assert placed.grid.shape == (1, 1, 20, 5)
    assert worst_miss(placed, UTM + 130, receivers) < 0.02
    found = everywhere(fit(table(0, receivers[kept])))
    assert found.source is None
    assert "offset" not in found.words
    assert np.abs(points_of(found.receiver) - receivers).max() < 0.02


def test_a_common_receiver_gather():
    sources, kept = in_world(25.0 * np.arange(40), 20), jittered(40, np.random.default_rng(0))
    offsets = 300 - 25 * np.arange(40)
    traces = rows_of(table(sources, sources[12], record=np.arange(40), offset=offsets), kept)
    placed = fit(traces)
    assert placed.grid.kind == "gather"
    assert worst_miss(placed, sources, sources[12]) < 0.02
    assert np.array_equal(everywhere(placed).words["offset"], offsets)
    assert fit(traces, source_spacing=12.5).grid.size == 79


def test_a_common_midpoint_gather():
    half, kept = 25.0 * np.arange(-10, 30), jittered(40, np.random.default_rng(0))
    sources, receivers = in_world(-half, 20), in_world(half, 20)
    placed = fit(rows_of(table(sources, receivers, cdp=77, offset=2 * half), kept))
    assert placed.grid.kind == "gather"
    assert worst_miss(placed, sources, receivers) < 0.05
    assert np.array_equal(everywhere(placed).words["offset"], 2 * half)
    assert set(everywhere(placed).words["cdp"]) == {77}


def test_a_common_offset_section():
    sources, kept = in_world(25.0 * np.arange(40), 20), jittered(40, np.random.default_rng(0))
    placed = fit(rows_of(table(sources, sources + 100, offset=100), kept))
    assert placed.grid.kind == "stack"
    assert worst_miss(placed, sources, sources + 100) < 0.02
    assert set(everywhere(placed).words["offset"]) == {100}


@pytest.mark.parametrize("seed", SEEDS)
def test_a_gather_with_only_offsets(seed):
    rng = np.random.default_rng(seed)
    offsets = rng.choice([-1, 1]) * 140 + rng.choice([10, 12.5, 26.67]) * np.arange(60)
    kept = jittered(60, rng)
    placed = fit(table(offset=offsets[kept]))
    assert np.array_equal(placed.cells, np.flatnonzero(kept))
    assert np.abs(everywhere(placed).words["offset"] - offsets).max() <= 1
    assert everywhere(placed).source is None


def test_a_split_spread_with_unsigned_offsets_goes_by_channel():
    channel = np.arange(1, 49)[jittered(48, np.random.default_rng(0))]
    placed = fit(table(offset=np.abs(25 * channel - 612), channel=channel, record=3))
    assert np.array_equal(placed.cells, channel - 1)


def test_a_field_record_with_channels_and_cdp_numbers_is_a_gather():
    channel = np.arange(1, 49)
    status = np.where(channel % 5 == 3, Status.DEAD, Status.LIVE)
    placed = fit(table(record=10016, channel=channel, cdp=channel + 15, status=status))
    assert placed.grid.kind == "gather"
    assert np.array_equal(placed.cells, channel - 1)
    assert np.array_equal(everywhere(placed).words["cdp"], channel + 15)


def test_blank_headers_go_by_file_order_and_say_so():
    placed = fit(table(status=np.array([1, 0, 2, 0, 1, 0, 1])))
    assert placed.cells.tolist() == [0, 1, -1, 2, 3, 4, 5]
    assert "file order" in placed.notes[0]


@pytest.mark.parametrize("word", ["channel", "offset"])
def test_shots_with_only_record_numbers(word):
    kept = jittered(20, np.random.default_rng(0))
    values = np.arange(1, 25) * (25 if word == "offset" else 1)
    placed = fit(table(record=101 + np.flatnonzero(kept)[:, None], **{word: values}))
    assert placed.grid.kind == "shots"
    assert np.array_equal(placed.cells, np.flatnonzero(np.repeat(kept, 24)))
    assert np.array_equal(everywhere(placed).words["record"], np.repeat(101 + np.arange(20), 24))


def test_cdp_gathers_without_coordinates():
    shot, channel = np.meshgrid(np.arange(30), np.arange(1, 25))
    placed = fit(table(cdp=2 * shot + channel, offset=25 * channel))
    assert placed.grid.kind == "binned"
    assert placed.grid.shape == (82, 12)
    assert len(np.unique(placed.cells)) == shot.size


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("numbered", [True, False])
def test_a_cube_with_holes(seed, numbered):
    rng = np.random.default_rng(seed)
    inline, crossline = (part.ravel() for part in np.indices((12, 17)))
    midpoints = in_world(12.5 * crossline + rng.choice([-25j, 25j]) * inline, rng.uniform(0, 360))
    words = {
        "inline": 100 + inline,
        "crossline": 800 + 2 * crossline,
        "cdp": 1 + 17 * inline + crossline,
    }
    words = words if numbered else {"cdp": words["cdp"]}
    traces = table(midpoints * (seed % 2), 0, midpoints, resolution=0.1, offset=1, **words)
    placed = fit(rows_of(traces, random_mask((12, 17), 0.5, rng)))
    assert placed.grid.kind == "stack"
    assert placed.grid.size == len(midpoints)
    found = everywhere(placed)
    order = np.argsort(found.words["cdp"])
    assert np.abs(points_of(found.midpoint)[order] - midpoints).max() < 0.1
    assert all(np.array_equal(found.words[name][order], truth) for name, truth in words.items())
    assert (found.source is not None) == bool(seed % 2)


@pytest.mark.parametrize("has", ["cdp", "coordinates", "both", "crossline", "zero offset"])
def test_a_crooked_stacked_line(has):
    midpoints = UTM + np.cumsum(12.5 * np.exp(0.3j * np.sin(np.arange(120) / 20)))
    number, kept = 501 + np.arange(120), jittered(120, np.random.default_rng(0))
    traces = {
        "cdp": table(cdp=number, channel=1),
        "coordinates": table(midpoint=midpoints),
        "both": table(midpoint=midpoints, cdp=number),
        "crossline": table(inline=7, crossline=number),
        "zero offset": table(midpoints, midpoints),
    }[has]
    placed = fit(rows_of(traces, kept))
    assert placed.grid.kind == "stack"
    assert placed.grid.shape == (1, 120)
    assert np.array_equal(placed.cells, np.flatnonzero(kept))
    found = everywhere(placed)
    for name in ("source", "receiver", "midpoint"):
        if getattr(traces, name).any():
            assert np.abs(getattr(found, name) - getattr(traces, name)).max() < 0.5
    assert all(np.array_equal(word, traces.words[name]) for name, word in found.words.items())


def test_named_words_may_be_byte_positions():
    shot, channel = np.meshgrid([3, 4, 7], np.arange(1, 9), indexing="ij")
    traces = table(record=shot, channel=channel, **{"17": 10 * shot, "13": channel})
    placed = fit(traces, bin_by=[17, 13])
    assert placed.grid.shape == (5, 8)
    assert np.array_equal(everywhere(placed).words["17"], np.repeat([30, 40, 50, 60, 70], 8))
    assert np.array_equal(everywhere(placed).words["channel"], np.tile(np.arange(1, 9), 5))


@pytest.mark.parametrize("count", [1, 2, 3])
def test_a_handful_of_traces(count):
    assert fit(table(UTM, UTM + 25.0 * np.arange(count))).cells.tolist() == list(range(count))


def test_a_stack_that_kept_its_first_traces_coordinates():
    number = np.flatnonzero(jittered(80, np.random.default_rng(0)))
    half = 100 + 25 * (number % 4)
    placed = fit(table(UTM + 12.5 * number - half, UTM + 12.5 * number + half, cdp=1 + number))
    assert placed.grid.kind == "stack"
    assert np.array_equal(placed.cells, number)


def test_a_long_strip_by_coordinates_alone():
    kept = random_mask((3000, 6), 0.5, np.random.default_rng(0))
    placed = fit(
        table(midpoint=in_world(area(12.5 * np.arange(3000), 25 * np.arange(6)), 20)[kept])
    )
    assert np.array_equal(placed.cells, np.flatnonzero(kept))
