"""Times, SU's own words and the binary header's counts stay true in what is written."""

import numpy as np
import pytest
import segyio
from numpy.testing import assert_array_equal

from seisrecon.errors import InputError
from seisrecon.formats import FileLayout, convert, open_writer
from seisrecon.formats.headers.output import GridHeaders
from seisrecon.geometry.grid import Axis, Grid
from seisrecon.geometry.gridding.fit import fit_grid
from seisrecon.settings.gridding import GridOptions
from seisrecon.settings.reading import ReadOptions, WriteOptions
from tests.formats.builders import counts, noise, opened, segy, su
from tests.formats.surveys import FIXED, Written, located


def converted(sources, name):
    convert(sources, target := sources[0].with_name(name), ReadOptions(), WriteOptions())
    return target


def first_header(path, *places):
    opener = segyio.su.open if path.suffix == ".su" else segyio.open
    with opener(str(path), ignore_geometry=True) as file:
        return [file.header[0][place] for place in places]


@pytest.mark.parametrize("revision, expected", [(1, [12, 20, 30, 0]), (0, [120, 200, 304, -10])])
def test_su_gets_times_in_milliseconds(tmp_path, revision, expected):
    words = {103: ("h", 120), 109: ("h", 200), 113: ("h", 304), 215: ("h", -10)}
    source = segy(tmp_path / "a", counts(), words=words, binary={3501: ("B", revision)})
    target = converted([source], "b.su")
    assert first_header(target, 103, 109, 113, 215) == expected
    assert first_header(converted([target], "c.sgy"), 103, 215) == [expected[0], 0]


def test_su_refuses_one_traces_fractional_delay(tmp_path):
    words = {109: ("h", np.array([0, 0, 0, 0, 25, 0])), 215: ("h", -10)}
    with pytest.raises(InputError, match="whole milliseconds"):
        converted([segy(tmp_path / "a", counts(), words=words)], "b.su")
    assert not (tmp_path / "b.su").exists()


def test_joined_su_files_count_all_their_traces(tmp_path):
    parts = [su(tmp_path / f"{n}.su", counts(n), words={205: ("i", n)}) for n in (4, 5)]
    headers = opened(converted(parts, "both.su")).headers(slice(None))
    assert_array_equal(headers[:, 204:208], [[0, 0, 0, 9]] * 9)


def test_su_words_do_not_become_coordinates_but_coordinates_stay(tmp_path):
    own = {181: ("f", 0.002), 185: ("f", 0.5), 189: ("f", 10.0), 205: ("i", 6)}
    target = converted([su(tmp_path / "a.su", counts(), words=own)], "a.sgy")
    assert first_header(target, 181, 185, 189, 205) == [0] * 4
    south = {181: ("i", 45_230_000), 185: ("i", 950_000_000), 189: ("i", 7)}
    target = converted([su(tmp_path / "b.su", counts(), words=south)], "b.sgy")
    assert first_header(target, 181, 185, 189) == [45_230_000, 950_000_000, 7]


def test_sus_trace_spacing_follows_the_grid(tmp_path):
    words = located(FIXED[:12]) | {189: ("f", 0.025)}
    reader = opened(su(tmp_path / "a.su", counts(12, 2), words=words))
    placed = fit_grid(reader.table(), GridOptions(receiver_spacing=(12.5,)))
    maker = GridHeaders(
        reader, ReadOptions(), WriteOptions(), placed.grid, placed.world, placed.cells
    )
    own = np.where(np.arange(23) % 2, -1, np.arange(23) // 2)
    assert_array_equal(Written(tmp_path, maker, own)[189, "f4"], np.float32(0.0125))


def test_no_short_word_holds_a_wrapped_count(tmp_path):
    source = segy(tmp_path / "a", noise(2, 70_000), binary={3501: ("B", 2), 3269: ("i", 70_000)})
    raw = converted([source], "b.sgy").read_bytes()
    assert raw[3220:3222] == raw[3714:3716] == b"\0\0"
    assert int.from_bytes(raw[3268:3272]) == 70_000


@pytest.mark.parametrize(
    "names, word, fold, expected",
    [
        (("mx", "hx"), 21, 2, [3, 3, 2]),
        (("sx", "hx"), 9, 2, [3, 3, 1]),
        (("sx", "hx"), 9, 60, [3, 0, 1]),
    ],
)
@pytest.mark.parametrize("on_grid", [True, False])
def test_the_binary_header_counts_the_outputs_ensembles(
    tmp_path, names, word, fold, expected, on_grid
):
    binary = {3213: ("h", 2), 3227: ("h", fold)}
    words = {9: ("i", 1), word: ("i", 1 + np.arange(6) // 3)}
    reader = opened(segy(tmp_path / "a", counts(), binary=binary, words=words))
    grid = Grid(axes=(Axis(name=names[0], count=2), Axis(name=names[1], count=3)))
    layout = FileLayout(6, reader.sampling, grid if on_grid else None, reader.file_header)
    with open_writer(tmp_path / "b.sgy", layout, WriteOptions()) as writer:
        for rows in (slice(0, 2), slice(2, 6)):
            writer.write(counts()[rows], reader.headers(rows), np.arange(6)[rows] % 3 > 0)
    with segyio.open(tmp_path / "b.sgy", ignore_geometry=True) as file:
        assert [file.bin[byte] for byte in (3213, 3227, 3229)] == expected
