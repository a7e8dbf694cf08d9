"""New traces' words follow what the recorded ones follow."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from seisrecon.formats.headers import recorded as scanning
from tests.formats.surveys import (
    CHANNEL,
    FIXED,
    KEPT,
    MARK,
    SHOT,
    TOWED,
    along,
    in_order_of,
    listed,
    located,
    on_grid,
)

FREE_BYTES = [25, 121, 133, 173, 197, 205, 225, 233]


def test_the_usual_words_of_a_land_line(tmp_path):
    statics, hill = np.random.default_rng(0).integers(-20, 20, (2, 12))
    fired = np.isin(SHOT, SHOT[KEPT])
    words = {
        9: ("i", 100 + SHOT), 17: ("i", 7 * SHOT + 1), 13: ("i", 48 - CHANNEL), 29: ("h", 12),
        21: ("i", 500 + SHOT + CHANNEL), 37: ("i", 25 * (SHOT - CHANNEL)), 69: ("h", -10),
        41: ("i", 900 + hill[CHANNEL]), 45: ("i", 900 + hill[SHOT]), 101: ("h", statics[CHANNEL]),
        109: ("h", 40), 113: ("h", 80 + 9 * np.abs(SHOT - CHANNEL)), 141: ("h", 125), 189: ("i", 9),
    }  # fmt: skip
    shot_statics = {99: ("h", SHOT**3 % 7), 103: ("h", SHOT**3 % 7 + statics[CHANNEL])}
    out = on_grid(tmp_path, located(FIXED) | words | shot_statics)
    assert_array_equal(out.positions, FIXED)
    for byte, (_, values) in words.items():
        assert_array_equal(out[byte], values, f"byte {byte}")
    assert_array_equal(out[99][fired], (SHOT**3 % 7)[fired])
    assert_array_equal(out[103], out[99] + out[101])
    assert_array_equal(out[237, "i4"], MARK * ~KEPT)
    assert_array_equal(out.raw[KEPT], out.input)
    assert not out.notes


@pytest.mark.parametrize("seed", range(6))
def test_any_word_is_continued_wherever_it_lies(tmp_path, seed, monkeypatch):
    monkeypatch.setattr(scanning, "SAMPLE_TRACES", (50, 1000)[seed % 2])
    rng = np.random.default_rng(seed)
    positions = (FIXED, TOWED)[seed // 3]
    x = np.rint((positions[:, ::2] - positions[0, 0]) / 25).astype(int)
    counts = [x[:, 0], x[:, 1], x[:, 1] - x[:, 0], x[:, 1] + x[:, 0]]
    words = {}
    for byte in FREE_BYTES:
        form, (first, second) = rng.integers(3), rng.choice(4, 2)
        if form == 0:
            start = rng.choice([65_530, 32_760, 10_011_001])
            words[byte] = ("i", start + rng.integers(1, 9) * counts[first])
        elif form == 1:
            words[byte] = ("f", 300.25 + 1.5 * counts[first])
        else:
            words |= {byte: ("h", 200 + counts[first]), byte + 2: ("h", 99 - 2 * counts[second])}
    out = listed(tmp_path, located(positions) | words, positions)
    for byte, (code, values) in words.items():
        kind = {"i": "i4", "h": "i2", "f": "f4"}[code]
        assert_array_equal(out[byte, kind], values, f"byte {byte}")


def test_every_station_keeps_its_static_though_few_traces_are_sampled(tmp_path, monkeypatch):
    monkeypatch.setattr(scanning, "SAMPLE_TRACES", 30)
    station = 2 * SHOT - CHANNEL + 11
    statics = np.random.default_rng(1).integers(-30, 30, 28)[station]
    out = listed(tmp_path, located(TOWED) | {101: ("h", statics)}, TOWED)
    known = np.isin(station, station[KEPT])
    assert_array_equal(out[101][known], statics[known])


def test_between_stations_heights_are_interpolated_and_a_delay_is_the_nearest(tmp_path):
    def depth(x):
        return 1000 + 200 * np.sin((x - FIXED[0, 0]) / 90)

    words = {65: ("i", depth(FIXED[:, 2]).round()), 109: ("h", 40 * (SHOT // 2))}
    targets = np.c_[along(np.repeat([40.0, 60, 140], 30)), along(np.tile(9.0 * np.arange(30), 3))]
    out = listed(tmp_path, located(FIXED) | words, targets)
    assert_allclose(out[65], depth(targets[:, 2]), atol=4)
    assert out[109][::30].tolist() == [0, 40, 120]


def test_a_cdp_number_and_its_centre_follow_from_the_line_numbers(tmp_path):
    rng = np.random.default_rng(2)
    every = np.tile(FIXED[0, :2], 2) + rng.uniform(0, 400, (1500, 4)).round(2)
    inline, crossline = ((every[:, :2] + every[:, 2:]) / 2 - FIXED[0, :2]).T // 25 + 1
    words = {189: ("i", inline), 193: ("i", crossline), 21: ("i", 100 * inline + crossline)}
    out = listed(tmp_path, located(every) | words, every, np.arange(1500) < 1200)
    assert_array_equal(out[21], 100 * out[189] + out[193])
    assert np.abs(out[189] - inline).max() <= 1 and np.mean(out[189] == inline) > 0.9


@pytest.mark.parametrize("inline, crossline", [(9, 21), (5, 21), (17, 13), (221, 1)])
def test_a_cube_keeps_its_line_numbers_in_any_bytes(tmp_path, inline, crossline):
    words = {inline: ("i", 1001 + SHOT), crossline: ("i", 2001 + 2 * CHANNEL)}
    place = {181: ("i", 452_300 + 25 * SHOT), 185: ("i", 6_781_200 + 25 * CHANNEL)}
    out = on_grid(tmp_path, words | place)
    assert len(out.raw) == len(SHOT)
    assert_array_equal(out[inline, "i4"], 1001 + (out.scaled(181) - 452_300) / 25)
    assert_array_equal(out[crossline, "i4"], 2001 + 2 * (out.scaled(185) - 6_781_200) / 25)


def test_an_offset_word_that_is_not_the_distance_stays_what_it_is(tmp_path):
    positions = np.add(FIXED, [0, 0, 0, 100])
    out = listed(tmp_path, located(positions) | {37: ("i", 25 * (CHANNEL - SHOT))}, positions)
    assert_array_equal(out[37], 25 * (CHANNEL - SHOT))
    out = on_grid(tmp_path, located(positions) | {37: ("i", 25 * (CHANNEL - SHOT))})
    assert_array_equal(out[37][in_order_of(positions, out)], 25 * (CHANNEL - SHOT))


def test_a_station_met_once_does_not_hide_that_statics_add_up(tmp_path):
    station = 2 * SHOT - CHANNEL + 11
    source, receiver = np.random.default_rng(3).integers(-30, 30, (2, 28))
    words = {99: ("h", source[SHOT]), 101: ("h", receiver[station])}
    out = listed(
        tmp_path, located(TOWED) | words | {103: ("h", -source[SHOT] - receiver[station])}, TOWED
    )
    assert_array_equal(out[103], -out[99] - out[101])


def test_the_inputs_order_does_not_matter(tmp_path):
    rng = np.random.default_rng(4)
    words = located(TOWED) | {byte: ("h", rng.integers(0, 900, 108)) for byte in (99, 113, 121)}
    order = rng.permutation(108)
    shuffled = {byte: (code, v[order] if np.ndim(v) else v) for byte, (code, v) in words.items()}
    first = listed(tmp_path, words, TOWED + 3).raw
    assert_array_equal(listed(tmp_path, shuffled, TOWED + 3, KEPT[order]).raw, first)
