import numpy as np
import pytest
import segyio
from numpy.testing import assert_allclose, assert_array_equal

from seisrecon.formats import FileLayout, HeaderFactory, open_writer
from seisrecon.geometry.grid import Axis, Grid
from seisrecon.settings.reading import ReadOptions, WriteOptions
from seisrecon.traces import Positions
from tests.formats.builders import counts, opened, segy

GRID = Grid(axes=(Axis(name="sx", count=5, step=25), Axis(name="rx", count=6, step=25)))
CELLS = np.arange(30)
SHOT, CHANNEL = np.divmod(CELLS, 6)
RECORDED = np.flatnonzero((SHOT % 2 == 0) & (CELLS != 14))
MARK = int.from_bytes(b"RCON")


def line(cells, step=25.0, origin=(452_300.0, 6_781_200.0)):
    source, receiver = (np.c_[step * i[cells], 0 * cells] + origin for i in (SHOT, CHANNEL))
    return Positions(source, receiver)


def coordinate_words(positions, factor=100, scalar=-100, first=73, code="i"):
    columns = np.c_[positions.source, positions.receiver].T * factor
    words = {first + 4 * i: (code, np.rint(column)) for i, column in enumerate(columns)}
    return words | {71: ("h", scalar)}


@pytest.fixture
def make(tmp_path):
    """The headers of every cell as if it were new, by byte as segyio reads them."""

    def build(words, positions=line, grid=GRID, marked=False, **options):
        reader = opened(segy(tmp_path / "in", counts(len(RECORDED)), words=words), **options)
        writing = WriteOptions(mark_interpolated=marked)
        factory = HeaderFactory(reader, ReadOptions(**options), writing, grid, RECORDED)
        headers = factory.new(CELLS, positions(CELLS))
        for cells in (CELLS[:0], CELLS[7:8], CELLS[::-4]):
            assert_array_equal(factory.new(cells, positions(cells)), headers[cells])
        with open_writer(
            tmp_path / "out.sgy", FileLayout(30, reader.sampling, grid), writing
        ) as out:
            out.write(counts(30), headers, np.zeros(30, bool))
        with segyio.open(tmp_path / "out.sgy", ignore_geometry=True) as file:
            return {byte: file.attributes(byte)[:] for byte in segyio.tracefield.keys.values()}

    return build


def test_new_headers_follow_the_recorded_ones(make):
    shot, channel = SHOT[RECORDED], CHANNEL[RECORDED]
    words = coordinate_words(line(RECORDED)) | {
        9: ("i", 100 + shot), 17: ("i", 7 * shot), 13: ("i", 48 - channel),
        21: ("i", 500 + shot + channel), 37: ("i", 25 * (shot - channel)), 29: ("h", 12),
        41: ("i", 1000 + channel), 45: ("i", 10 * shot), 69: ("h", -10),
        109: ("h", 40), 141: ("h", 125), 163: ("h", 30 + shot), 189: ("i", 9),
    }  # fmt: skip
    new = make(words)
    expected = {
        1: CELLS + 1, 13: 48 - CHANNEL, 21: 500 + SHOT + CHANNEL, 29: 12,
        9: np.array([100, 105, 102, 106, 104])[SHOT], 17: np.array([0, 29, 14, 30, 28])[SHOT],
        37: 25 * (SHOT - CHANNEL), 41: 1000 + CHANNEL, 69: -10, 71: -100,
        73: 45_230_000 + 2500 * SHOT, 85: 678_120_000, 181: 45_230_000 + 1250 * (SHOT + CHANNEL),
        109: 40, 115: 20, 117: 2000, 141: 125, 163: (30 + SHOT) * (1 - SHOT % 2), 189: 9, 237: MARK,
    }  # fmt: skip
    for byte, values in expected.items():
        assert_array_equal(new[byte], values, f"byte {byte}")
    assert (np.abs(new[45] - 10 * SHOT) == 10 * (SHOT % 2)).all()


def test_shot_numbers_stay_unused_when_the_largest_is_taken(make):
    new = make({9: ("i", np.array([1, 0, 2, 0, 2**31 - 1])[SHOT[RECORDED]])})
    assert new[9][::6].tolist() == [1, 3, 2, 4, 2**31 - 1]


def test_the_scalar_changes_only_where_it_must(make):
    new = make(coordinate_words(line(RECORDED, 50), 0.1, 10), lambda cells: line(cells, 12.5))
    factor = np.maximum(np.abs(new[71]), 1.0) ** np.sign(new[71])
    assert_allclose(new[81] * factor, 452_300 + 12.5 * CHANNEL)
    assert new[71][[0, 2, 1]].tolist() == [10, 1, -10]
    new = make(coordinate_words(line(RECORDED, origin=(0, 0)), 1000, -1000))
    assert set(new[71]) == {-100}
    assert set(new[85]) == {678_120_000}


def test_coordinates_go_where_the_user_said_they_are(make, tmp_path):
    names = ["source_x_word", "source_y_word", "receiver_x_word", "receiver_y_word"]
    options = {name: f"{181 + 4 * i}:ieee" for i, name in enumerate(names)}
    make(coordinate_words(line(RECORDED), 1, 0, 181, "f"), **options)
    table = opened(tmp_path / "out.sgy", **options).table()
    assert_array_equal(table.source, line(CELLS).source)
    assert_array_equal(table.receiver, line(CELLS).receiver)


@pytest.mark.parametrize("unit, factor", [(2, 360_000), (3, 10_000), (4, 1_000_000)])
def test_angles_go_back_in_the_input_units(make, tmp_path, unit, factor):
    def positions(cells):
        return line(cells, 0.0005, (-3.0, 60.0))

    whole = line(RECORDED, 0, (-3.0, 60.0))
    words = coordinate_words(whole, factor, -10_000 if unit == 3 else -100) | {89: ("h", unit)}
    new = make(words, positions)
    assert set(new[89]) == {unit}
    assert_allclose(
        opened(tmp_path / "out.sgy").table().receiver, positions(CELLS).receiver, 0, 2e-6
    )
    assert_allclose(new[37], 27.8 * np.abs(SHOT - CHANNEL), atol=0.6)


def test_a_stack_gets_its_named_words_and_whatever_else_is_linear(make):
    grid = Grid(axes=(Axis(name="mx", count=5), Axis(name="my", count=6)))
    words = {9: ("i", 111 + SHOT[RECORDED]), 21: ("i", 875 + RECORDED), 41: ("i", RECORDED)}

    def positions(cells):
        return Positions(words={"inline": 111 + SHOT[cells], "221:int16": CHANNEL[cells]})

    new = make(words, positions, grid, marked=True)
    for byte, values in {9: 111 + SHOT, 189: 111 + SHOT, 21: 875 + CELLS, 219: CHANNEL}.items():
        assert_array_equal(new[byte], values)
    assert set(new[29]) == {16385}
    assert_array_equal(new[41][RECORDED], RECORDED)


def test_revived_headers_change_only_in_code_and_mark(tmp_path):
    words = coordinate_words(line(CELLS)) | {29: ("h", np.where(CELLS == 3, 2, 12))}
    reader = opened(segy(tmp_path / "in", counts(30), words=words))
    factory = HeaderFactory(reader, ReadOptions(), WriteOptions(), GRID, CELLS)
    dead = reader.headers(np.array([3]))
    expected = dead.copy()
    expected[0, 29], expected[0, 236:] = 12, list(b"RCON")
    assert_array_equal(factory.revive(dead), expected)
    assert dead[0, 29] == 2
