"""The headers of whole outputs: on a grid, at listed positions, and of the input's own traces."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from seisrecon.errors import InputError
from seisrecon.formats.headers.output import ListHeaders, OwnHeaders
from seisrecon.settings.reading import ReadOptions, WriteOptions
from seisrecon.traces import Positions
from tests.formats.builders import counts, hdf5, opened, segy
from tests.formats.surveys import (
    CHANNEL,
    FIXED,
    KEPT,
    MARK,
    SHOT,
    TOWED,
    Written,
    along,
    in_order_of,
    listed,
    located,
    on_grid,
    recorded,
)

OWN = np.where(KEPT, np.cumsum(KEPT) - 1, -1)
RANK = np.cumsum(np.isin(np.arange(9), SHOT[KEPT]))[SHOT]  # among the recorded shots


@pytest.mark.parametrize("first", [1, 2**31 - 6])
def test_new_shots_get_unused_records_and_shotpoints_in_order(tmp_path, first):
    words = located(FIXED) | {9: ("i", first - 1 + RANK), 17: ("i", 100 + RANK)}
    for out in (on_grid(tmp_path, words), listed(tmp_path, words, FIXED, own=OWN)):
        records = out[9].reshape(9, 12)
        assert not np.ptp(records, axis=1).any()
        assert len(set(records[:, 0])) == 9 and records.min() >= 1
        assert_array_equal(out[9][KEPT], (first - 1 + RANK)[KEPT])
        assert (np.diff(out[17]) >= 0).all() and "shotpoint" in out.notes[0]


def test_counters_count_the_output(tmp_path):
    words = {1: ("i", 501 + OWN), 5: ("i", 1 + np.arange(108)), 233: ("i", 1 + OWN)}
    out = on_grid(tmp_path, located(FIXED) | words, grid={"receiver_spacing": (12.5,)})
    for byte, start in ((1, 501), (5, 1), (233, 1)):
        assert_array_equal(out[byte, "i4"], start + np.arange(9 * 23))


def test_channels_in_front_of_the_first_renumber_all(tmp_path):
    words = located(TOWED) | {13: ("i", 1 + CHANNEL)}
    near = np.c_[along(50.0 * SHOT), along(50.0 * SHOT - 25 * CHANNEL)]
    for out in (
        on_grid(tmp_path, words, grid={"offset_range": (-375, 0)}),
        listed(tmp_path, words, near),
    ):
        assert_array_equal(out[13], 1 + (out.positions[:, 0] - out.positions[:, 2]) / 25)
        assert "numbered anew" in out.notes[0]


def test_a_shot_has_one_scalar_and_a_file_no_more_than_its_input(tmp_path):
    scalars = np.where(SHOT % 3, -100, -10)
    out = on_grid(tmp_path, located(FIXED, scalars) | {69: ("h", scalars)})
    assert_allclose(out.positions, FIXED, rtol=0, atol=1e-6)
    assert not np.ptp(out[71].reshape(9, 12), axis=1).any()
    halved = FIXED[0] + (FIXED - FIXED[0]) / 2
    assert set(on_grid(tmp_path, located(halved, 1))[71]) == {1}
    out = on_grid(tmp_path, located(FIXED, 1), grid={"receiver_spacing": (2.5,)})
    assert set(out[71]) == {-10}
    assert_allclose(out.positions[:111, 2], FIXED[0, 2] + 2.5 * np.arange(111), rtol=0, atol=1e-6)


def test_listed_positions_are_exact_under_one_scalar(tmp_path):
    targets = FIXED + np.random.default_rng(0).uniform(-5, 5, FIXED.shape) * ~KEPT[:, None]
    out = listed(tmp_path, located(FIXED, 1) | {121: ("h", 7 * OWN % 11)}, targets, own=OWN)
    assert_allclose(out.positions, targets, rtol=0, atol=0.0051)
    assert set(out[71]) == {-100}
    assert_array_equal(out[121][KEPT], 7 * OWN[KEPT] % 11)


def test_coordinates_go_where_the_user_said_they_are(tmp_path):
    names = ["source_x_word", "source_y_word", "receiver_x_word", "receiver_y_word"]
    options = {name: f"{181 + 4 * i}:ieee" for i, name in enumerate(names)}
    out = on_grid(tmp_path, {181 + 4 * i: ("f", FIXED[:, i]) for i in range(4)}, **options)
    assert_array_equal(np.stack([out[181 + 4 * i, "f4"] for i in range(4)], axis=1), FIXED)


@pytest.mark.parametrize("unit, scalar, factor", [(2, -100, 3600), (3, -10_000, 1)])
def test_angles_go_back_in_the_input_units(tmp_path, unit, scalar, factor):
    degrees = np.c_[-3 + 0.002 * SHOT, 60 + 0 * SHOT, -3 + 0.002 * CHANNEL, 60 + 0 * SHOT]
    out = listed(tmp_path, located(degrees * factor, scalar) | {89: ("h", unit)}, degrees)
    assert set(out[89]) == {unit}
    assert_allclose(out.positions / factor, degrees, rtol=0, atol=2e-6)
    assert_allclose(out[37], 111.6 * np.abs(SHOT - CHANNEL), atol=0.6)  # 55.8 km a degree


def test_a_dead_trace_keeps_its_header_and_has_its_blanks_filled(tmp_path):
    live = (SHOT + CHANNEL) % 5 != 3
    words = {
        189: ("i", 1 + SHOT), 193: ("i", 1 + CHANNEL), 29: ("h", 2 - live), 71: ("h", -10 * live),
        181: ("i", (900_000 + 250 * SHOT) * live), 185: ("i", (700_000 + 250 * CHANNEL) * live),
        109: ("h", 40 * live), 121: ("h", 5 * ~live),
    }  # fmt: skip
    out = on_grid(tmp_path, words, SHOT >= 0, writing={"mark_interpolated": True})
    assert_array_equal(out.scaled(181), 89_975 + 25 * out[189])
    assert_array_equal(out[121], 5 * out.is_new)
    assert_array_equal(out[29], 1 + 16384 * out.is_new)
    assert set(out[109]) == {40}

    reader = recorded(tmp_path, words, SHOT >= 0)
    maker = OwnHeaders(reader, ReadOptions(), WriteOptions(tile_word="233"))
    out = Written(tmp_path, maker, np.arange(108), ~live)
    expected = reader.headers(slice(None))
    expected[~live, 29], expected[~live, 109], expected[~live, 236:] = 1, 40, list(b"RCON")
    assert_array_equal(out.raw, expected)
    assert "--tile-word had no effect" in out.notes[0]


def test_regularized_bins_are_ready_for_migration(tmp_path):
    rng = np.random.default_rng(0)
    middle, half = FIXED[0, :2] + rng.uniform(0, 200, (400, 2)), rng.uniform(-150, 150, (400, 2))
    old_lines = (middle - FIXED[0, :2]).T // 100 + 1
    words = located(np.c_[middle - half, middle + half], 1)
    words |= {189: ("i", old_lines[0]), 193: ("i", old_lines[1]), 121: ("h", np.arange(400) % 7)}
    grid = {"bin_by": ("midpoint-offset",), "bin_spacing": (37.5,), "offset_spacing": (300,)}
    writing = {"tile_word": "233:int16", "azimuth_word": "235:int16"}
    out = on_grid(tmp_path, words, np.ones(400, bool), exact=True, grid=grid, writing=writing)
    tiles = out[233, "i2"].max()
    assert_array_equal(out[233, "i2"], 1 + np.arange(len(out.raw)) % tiles)
    source, receiver = np.hsplit(out.positions, 2)
    centres = np.c_[out.scaled(181), out.scaled(185)]
    assert_allclose(centres, (source + receiver) / 2, rtol=0, atol=0.011)
    assert_allclose(np.abs(out[37]), np.hypot(*(receiver - source).T), atol=0.52)
    turn = np.degrees(np.arctan2(*(receiver - source).T)) - out[235, "i2"]
    assert np.abs((turn + 180) % 360 - 180).max() <= 0.5
    for numbers in (out[21], 1000 * out[189] + out[193], centres @ [1, 1j]):
        by_bin = numbers.reshape(-1, tiles)
        assert (by_bin == by_bin[:, :1]).all() and len(set(by_bin[:, 0])) == len(by_bin)
    assert_array_equal(out[121][out.own >= 0], out.own[out.own >= 0] % 7)
    assert any("numbered from 1" in note for note in out.notes)


def test_regularized_shots_keep_their_numbers_off_their_pegs(tmp_path):
    moved = FIXED + np.random.default_rng(0).uniform(-4, 4, 9)[SHOT, None] * [1, 0, 0, 0]
    out = on_grid(tmp_path, located(moved) | {9: ("i", RANK**2)}, exact=True)
    fired = np.isin(SHOT, SHOT[KEPT])
    assert_array_equal(out[9][fired], RANK[fired] ** 2)
    assert_array_equal(out[21], 1 + SHOT + CHANNEL)


def test_a_template_keeps_all_but_what_must_be_true(tmp_path):
    theirs = located(FIXED, -10) | {9: ("i", 77), 29: ("h", 2), 109: ("h", 8), 121: ("h", CHANNEL)}
    template = opened(segy(tmp_path / "t", counts(108), words=theirs)).headers(slice(None))
    out = listed(tmp_path, located(FIXED) | {109: ("h", 40)}, FIXED, own=OWN, template=template)
    for byte, values in {9: 77, 29: 1, 71: -10, 109: 40, 115: 2, 121: CHANNEL}.items():
        assert_array_equal(out[byte], values)
    assert_array_equal(out[237, "i4"], MARK * ~KEPT)


def test_a_lists_own_words_and_stations_go_on_every_trace(tmp_path):
    numbers = {"record": 50 + SHOT, "channel": 12 - CHANNEL, "tile": 1 + CHANNEL}
    out = listed(
        tmp_path, located(FIXED) | {9: ("i", RANK)}, FIXED, own=OWN, numbers=numbers,
        stations={"receiver_group_elevation": 0.5 * CHANNEL}, writing={"tile_word": "25"},
    )  # fmt: skip
    assert_array_equal([out[9], out[13], out[25]], list(numbers.values()))
    assert_allclose(out.scaled(41, 69), 0.5 * CHANNEL)


def test_a_gridded_file_gives_listed_traces_whole_headers(tmp_path):
    reader = opened(hdf5(tmp_path / "a.h5", counts(6, 2), {"axes": "rx,t", "dt": 0.002}))
    positions = Positions(FIXED[:, :2], FIXED[:, 2:])
    maker = ListHeaders(reader, ReadOptions(), WriteOptions(), positions)
    out = Written(tmp_path, maker, np.where(SHOT, -1, 0))
    assert_array_equal(in_order_of(FIXED, out), np.arange(108))
    assert_array_equal([out[1], out[9], out[13]], [1 + np.arange(108), 1 + SHOT, 1 + CHANNEL])


@pytest.mark.parametrize("word", ["nonsense", "sx", "115", "235:int16"])
def test_a_word_that_cannot_take_the_tile_is_refused(tmp_path, word):
    with pytest.raises(InputError, match="-word"):
        on_grid(tmp_path, located(FIXED), writing={"tile_word": word, "azimuth_word": "233"})


def test_numbers_that_closed_up_over_gaps_are_put_in_order(tmp_path):
    closed = np.cumsum(KEPT.reshape(9, 12), axis=1).ravel()
    out = on_grid(tmp_path, located(FIXED) | dict.fromkeys((1, 13, 25), ("i", closed)))
    assert_array_equal([out[1], out[13], out[25]], [1 + CHANNEL] * 3)


def test_a_regularized_cube_keeps_its_own_numbers(tmp_path):
    words = {189: ("i", 111 + SHOT), 193: ("i", 875 + CHANNEL), 21: ("i", 875 + CHANNEL)}
    place = {181: ("i", 452_300 + 25 * SHOT), 185: ("i", 6_781_200 + 25 * CHANNEL)}
    out = on_grid(tmp_path, words | place, exact=True)
    assert_array_equal(out[189], 111 + (out.scaled(181) - 452_300) / 25)
    assert_array_equal([out[193], out[21]], [875 + (out.scaled(185) - 6_781_200) / 25] * 2)


@pytest.mark.parametrize("first", [73, 181])
def test_listed_midpoints_of_a_stack_get_its_words(tmp_path, first):
    bins = np.c_[452_300.0 + 25 * SHOT, 6_781_200 + 25 * CHANNEL]
    words = {first: ("i", bins[:, 0]), first + 4: ("i", bins[:, 1]), 9: ("i", 111 + SHOT)}
    out = listed(tmp_path, words, np.c_[bins, bins])
    assert_array_equal([out[first], out[9], out[81]], [bins[:, 0], 111 + SHOT, 0 * SHOT])


def test_traces_outside_a_regularized_grid_lend_their_stations_statics(tmp_path):
    statics = np.random.default_rng(0).integers(-20, 20, 12)
    kept = np.where(SHOT < 3, CHANNEL % 3 != 1, True)
    grid = {"regularize": True, "source_origin": tuple(FIXED[0, :2]), "source_count": (3,)}
    out = on_grid(
        tmp_path, located(FIXED) | {101: ("h", statics[CHANNEL])}, kept, exact=True, grid=grid
    )
    assert_array_equal(out[101], np.tile(statics, 3))


def test_a_number_that_no_recorded_trace_has_stays_zero(tmp_path):
    out = on_grid(tmp_path, located(TOWED))
    assert len(out[21]) == len(KEPT) and not out[21].any() and not out[13].any()
