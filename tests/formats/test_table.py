import numpy as np
import pytest
from numpy.testing import assert_allclose

from seisrecon.errors import InputError
from seisrecon.traces import Status
from tests.formats.builders import counts, ibm_word, opened, segy, su

LIVE, DEAD, AUXILIARY = Status


@pytest.fixture
def table(tmp_path):
    def build(words, traces=3, binary=(), order=">", extra=(), **options):
        path = segy(tmp_path / "in", counts(traces), words=words, binary=binary, order=order)
        return opened(path, words=extra, **options).table()

    return build


def test_scalars_vary_by_trace(table):
    words = {71: ("h", [0, 10, -100]), 73: ("i", 678_124_001), 185: ("i", 3), 37: ("i", -7)}
    found = table(words, binary={3255: ("h", 2)})
    assert found.source[:, 0].tolist() == [678_124_001, 6_781_240_010, 6_781_240.01]
    assert found.midpoint[:, 1].tolist() == [3, 30, 0.03]
    assert found.words["offset"].tolist() == [-7] * 3
    assert (found.units, found.resolution) == ("feet", 10)
    assert table(words, coordinate_scalar=-10, units="metres").midpoint[0, 1] == 0.3


@pytest.mark.parametrize("code, stored", [(2, -3_780_000), (3, -1050), (4, -10_300_000)])
def test_angles_become_degrees(table, code, stored):
    found = table({71: ("h", -100), 89: ("h", code), 81: ("i", stored)})
    assert found.units == "degrees"
    assert_allclose(found.receiver[:, 0], -10.5)
    assert found.resolution == pytest.approx(0.01 if code == 3 else 0.01 / 3600)


@pytest.mark.parametrize("codes", [3, [1, 2, 2]])
def test_impossible_or_mixed_units_need_the_flag(table, codes):
    words = {89: ("h", codes), 73: ("i", 452_310), 37: ("i", 25)}  # the offset denies lengths too
    with pytest.raises(InputError, match="--units"):
        table(words)
    assert table(words, units="metres").source[0, 0] == 452_310


def test_trace_codes(table):
    found = table({29: ("h", [0, 1, 16385, 2, 3, 4, 10, 18, 21])}, traces=9)
    assert found.status.tolist() == [LIVE] * 3 + [DEAD] * 2 + [AUXILIARY] * 4


def test_components_are_never_mixed(table):
    words = {29: ("h", [11, 12, 12 + 16384, 2])}
    with pytest.raises(InputError, match=r"11 \(pressure\), 2 of code 12.*--component"):
        table(words, 4)
    for choice in ("Vertical", 12):
        assert table(words, 4, component=choice).status.tolist() == [AUXILIARY, LIVE, LIVE, DEAD]
    for choice in ("radial", "sideways"):
        with pytest.raises(InputError, match="--component"):
            table(words, 4, component=choice)


@pytest.mark.parametrize("order", "<>")
def test_words_in_other_places_and_types(table, order):
    words = {181: ("f", 12.5), 201: ("d", 6_781_240.125), 219: ("I", ibm_word(-3.25)), 9: ("i", 4)}
    found = table(
        words | {171: ("i", 70_000), 17: ("i", 5)},
        order=order,
        extra=["171:int32", "ep", "FieldRecord"],
        source_x_word="181:float32",
        source_y_word="201:FLOAT64",
        receiver_x_word="219:ibm",
        inline_word="fldr",
        crossline_word=17,
    )
    assert found.source[0].tolist() == [12.5, 6_781_240.125]
    assert found.receiver[0, 0] == -3.25
    assert not found.midpoint.any()
    names = ["171:int32", "ep", "FieldRecord", "inline", "crossline"]
    assert [found.words[name][0] for name in names] == [70_000, 5, 4, 4, 5]


@pytest.mark.parametrize(
    "word, message",
    [("ofset", "Did you mean offset"), ("239:int32", "within"), ("0", "within"), ("9:x", "int16")],
)
def test_bad_words(table, word, message):
    with pytest.raises(InputError, match=message):
        table({}, extra=[word])


def test_a_coordinate_that_is_not_a_number(table):
    with pytest.raises(InputError, match="source_x of trace 2"):
        table({73: ("f", [1, np.nan, 1])}, source_x_word="73:ieee")


def test_su_floats_are_not_taken_for_positions(tmp_path):
    own = {181: ("f", 0.002), 185: ("f", 0.1), 189: ("f", 25), 193: ("f", [1, 2, 3])}
    found = opened(su(tmp_path / "a", counts(3), words=own)).table()
    assert not (found.midpoint.any() or found.words["inline"].any())
    borrowed = {181: ("i", [10, 20, 30]), 189: ("i", 7)}
    found = opened(su(tmp_path / "a", counts(3), words=borrowed)).table()
    assert (found.midpoint[2, 0], found.words["inline"][2]) == (30, 7)
