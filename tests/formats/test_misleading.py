"""SEG-Y and SU files whose values do not mean what their headers say."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from seisrecon.errors import InputError
from seisrecon.formats.headers.words import Word, WordMap, parse_word
from seisrecon.settings.reading import ReadOptions
from tests.formats.builders import counts, everything, ibm_word, noise, opened, segy, su

ALL = slice(None)
WAVES = np.rint(900 * np.sin(0.3 * np.arange(64) + np.arange(6)[:, None])).astype(np.float32)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "in"


def test_weighted_counts_are_read_in_volts(path):
    powers = np.array([0, 3, -2, 7, 7, 1])
    reader = opened(segy(path, counts(), code=3, words={169: ("h", powers)}))
    assert_array_equal(reader.read(np.arange(6)[::-1])[::-1], counts() / 2.0 ** powers[:, None])
    assert not Word(169, "int16").get(reader.headers(ALL)).any()


@pytest.mark.parametrize("code, powers", [(3, [4] * 6), (5, range(6)), (3, range(0, 600, 100))])
def test_a_weighting_that_is_shared_or_doubtful_stays_in_the_header(path, code, powers):
    reader = opened(segy(path, counts(), code=code, words={169: ("h", list(powers))}))
    assert_array_equal(reader.read(ALL), counts())
    assert Word(169, "int16").get(reader.headers(ALL)).tolist() == list(powers)
    assert any("not applied" in note for note in reader.notes) == (len(set(powers)) > 1)


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("scale", [1, 1.2345e-9])
@pytest.mark.parametrize("build, code", [(su, 5), (segy, 5), (segy, 1), (segy, 2), (segy, 3)])
def test_samples_in_the_other_byte_order(path, build, code, order, scale):
    traces = WAVES * (scale if code in (1, 5) else 1)
    expected = everything(build(path, traces, code=code, order=order))
    assert not any("byte order" in note for note in opened(path).notes)
    raw, size = np.fromfile(path, np.uint8), 2 if code == 3 else 4
    samples = raw[3600 * (build is segy) :].reshape(6, -1)[:, 240:]
    samples[...] = samples.reshape(6, -1, size)[..., ::-1].reshape(6, -1).copy()
    raw.tofile(path)
    assert_array_equal(everything(path), expected)
    assert "byte order" in opened(path).notes[0]


@pytest.mark.parametrize("kind", ["ieee", "ibm"])
def test_float_coordinates_are_named_with_the_flags_that_read_them(path, kind):
    values = {73: [452310.0] * 6, 81: 452310.0 + 25 * np.arange(1, 7)}
    words = {
        byte: ("f", x) if kind == "ieee" else ("I", [ibm_word(v) for v in x])
        for byte, x in values.items()
    }
    segy(path, counts(), words=words | {37: ("i", 25 * np.arange(1, 7))})
    with pytest.raises(InputError, match=f"--source-x-word 73:{kind} .*-x-word 81:{kind}"):
        opened(path).table()
    reader = opened(path, source_x_word=f"73:{kind}", receiver_x_word=f"81:{kind}")
    assert_array_equal(reader.table().receiver[:, 0], values[81])


def test_large_integers_that_agree_with_the_offsets_are_not_floats(path):
    words = {71: ("h", -1000), 73: ("i", 1_100_000_000), 81: ("i", 1_100_025_000), 37: ("i", 25)}
    reader = opened(segy(path, counts(), words=words))
    assert (reader.table().source[0, 0], reader.notes) == (1_100_000, [])


@pytest.mark.parametrize("code, x, offset", [(3, 3000, 0), (2, 6_781_240, 0), (3, 10, 25)])
def test_lengths_marked_as_angles(path, code, x, offset):
    words = {89: ("h", code), 73: ("i", x), 81: ("i", x + 25), 37: ("i", offset)}
    reader = opened(segy(path, counts(), words=words))
    assert (reader.table().units, reader.table().receiver[0, 0]) == ("metres", x + 25)
    assert set(Word(89, "int16").get(reader.headers(ALL))) == {1}
    assert "byte 89" in reader.notes[0]


@pytest.mark.parametrize("null", [1e33, -999.25, -3.4e38])
def test_null_values_read_as_zero(path, null):
    traces = noise(6, 20)
    traces[1], traces[2], traces[3, 12:], traces[4, 5] = null, 7, null, null
    reader = opened(segy(path, traces))
    traces[1:3], traces[3, 12:] = 0, 0  # a single such sample is a spike, not a null
    assert_array_equal(reader.read(ALL), traces)
    assert f"{null:g}" in reader.notes[-1]
    assert everything(segy(path, np.ones((6, 20)))).all()


@pytest.mark.parametrize("scale, cause", [(1e35, "too large"), (1e-40, "too small")])
def test_amplitudes_beyond_single_precision_are_read_but_not_solved(path, scale, cause):
    reader = opened(segy(path, traces := noise(6, 20) * np.float32(scale)))
    assert_array_equal(reader.read(ALL), traces)
    with pytest.raises(InputError, match=cause):
        reader.table()


def test_su_spectra_are_not_time(path):
    with pytest.raises(InputError, match=r"111.*spectrum"):
        opened(su(path, counts(), words={29: ("h", 111)})).table()
    assert len(opened(path, component="111").table()) == 6


def test_su_words_have_their_names_and_place_nothing(path):
    words = {181: ("f", 0.002), 185: ("f", np.arange(6) / 8), 205: ("i", 6)}
    table = opened(su(path, counts(), words=words, order="<"), words=["f1", "ntr"]).table()
    assert not table.midpoint.any()
    assert (table.words["f1"][1], table.words["ntr"][1]) == (0.125, 6)


def test_the_source_direction_is_three_short_words(path):
    words = {219: ("h", 1), 221: ("h", 2), 223: ("h", 3)}
    headers = opened(segy(path, counts(), words=words, order="<")).headers(ALL)
    assert headers[0, 218:224].view(">i2").tolist() == [1, 2, 3]


def test_a_bare_byte_is_four_bytes_unless_something_says_otherwise():
    words = WordMap(ReadOptions(midpoint_x_word="91", inline_word="209", crossline_word="211"))
    assert [words[name].size for name in ("midpoint_x", "inline", "crossline")] == [4, 2, 2]
    assert [parse_word(text).size for text in ("201", "213", "115", "201:int16")] == [4, 4, 2, 2]


@pytest.mark.parametrize("samples", [20, 33, 240])
@pytest.mark.parametrize("traces", [(1, 9), (50, 50), (200, 3)])
def test_files_joined_by_cat_are_named(path, samples, traces):
    path.write_bytes(b"".join(segy(path, noise(count, samples)).read_bytes() for count in traces))
    with pytest.raises(InputError, match=f"follows trace {traces[0]}, .* cat"):
        opened(path).table()
