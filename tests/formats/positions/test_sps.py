import numpy as np
import pytest
import segyio
from numpy.testing import assert_array_equal

from seisrecon.errors import InputError
from seisrecon.formats import convert
from seisrecon.formats.positions import count_positions, read_positions, sps
from seisrecon.settings.reading import ReadOptions, WriteOptions
from seisrecon.traces import Status
from tests.formats.builders import counts, opened, rewritten, segy, su

# Record, source point, first and last channel, channel increment, first and last receiver.
RELATIONS = [(7, 1, 1, 3, 1, 10, 14), (7, 1, 4, 5, 1, 13, 12), (8, 2, 1, 5, 2, 11, 13)]
TRACES = [(7, 1, 1, 10), (7, 2, 1, 12), (7, 3, 1, 14), (7, 4, 1, 13), (7, 5, 1, 12)]
TRACES += [(8, 1, 2, 11), (8, 3, 2, 12), (8, 5, 2, 13)]
RECORD, CHANNEL, SOURCE, RECEIVER = np.array(TRACES).T


def place(point):
    return np.stack([452300.5 + 25 * point, 6781240.5 + point], axis=-1)


def station(letter, point, new):
    x, y = place(point)
    tail = f"{x:9.1f}{y:10.1f}{100.5 + point:6.1f}"
    if new:
        return f"{letter}{5:10.2f}{point:10.2f}  1G1{-point:4d}12.5{'':12}{tail}"
    return f"{letter}{'L 5':16}{point:8d}1G1{-point:4d}12.5{'':10}{tail}"


def relation(row, new):
    record, source, first, last, step, start, stop = row
    if new:
        head = f"X{1:6d}{record:8d}11{5:10d}{source:10.2f}1{first:5d}{last:5d}{step}"
        return f"{head}{5:10.1f}{start:10.2f}{stop:10.2f}"
    head = f"X{1:<6d}{record:4d}11{'L 5':16}{source:8d}1{first:4d}{last:4d}{step}"
    return f"{head}{'L 5':16}{start:8d}{stop:8d}1"


@pytest.fixture(params=[False, True], ids=["revision 0", "revision 2.1"])
def survey(request, tmp_path):
    def write(relations=RELATIONS, header="H26 A comment", sources=(1, 2)):
        files = {
            "x": [relation(row, request.param) for row in relations],
            "r": [station("R", point, request.param) for point in range(10, 15)],
            "s": [station("S", point, request.param) for point in sources],
        }
        for name, lines in files.items():
            (tmp_path / name).write_text("\r\n".join([header, *lines, ""]))
        return tuple(tmp_path / name for name in files)

    return write


def recording(path, records=RECORD, channels=CHANNEL):
    words = {9: ("i", records), 13: ("i", channels), 57: ("i", 3), 69: ("h", 10)}
    return segy(path, counts(len(records)), words=words)


@pytest.mark.parametrize("header", ["H26", "H00 SPS format version num.     SPS 2.1"])
def test_relations_as_targets(survey, header):
    found = read_positions(survey(header=header), ReadOptions())
    assert_array_equal(found.positions.source, place(SOURCE))
    assert_array_equal(found.positions.receiver, place(RECEIVER))
    assert_array_equal(found.positions.words["channel"], CHANNEL)
    assert_array_equal(found.stations["group_static_correction"], -RECEIVER)
    assert "source_water_depth" not in found.stations


def test_geometry_reaches_the_headers(survey, tmp_path):
    options = ReadOptions(sps=survey(header="H20 Description of grid units   Feet"))
    convert([recording(tmp_path / "in")], tmp_path / "out.sgy", options, WriteOptions())
    with segyio.open(tmp_path / "out.sgy", ignore_geometry=True) as file:
        word = {byte: file.attributes(byte)[:] for byte in (37, 41, 49, 57, 69, 71, 73, 85, 99)}
        assert file.bin[3255] == 2
        assert_array_equal(file.trace.raw[:], counts(8))
    assert {*word[69], *word[71]} == {-10}
    assert_array_equal(word[73], 10 * place(SOURCE)[:, 0])
    assert_array_equal(word[85], 10 * place(RECEIVER)[:, 1])
    assert_array_equal(word[37], np.rint(np.hypot(25, 1) * (RECEIVER - SOURCE)))
    assert_array_equal(word[41], 1005 + 10 * RECEIVER)
    assert_array_equal(word[99], -SOURCE)
    assert (set(word[49]), set(word[57])) == ({125}, {300})  # SPS has no datum, so it stays


def test_a_stale_midpoint_is_replaced_and_sus_own_words_stay(survey, tmp_path):
    words = {9: ("i", RECORD), 13: ("i", CHANNEL)}
    path = su(tmp_path / "in", counts(8), words=words | {181: ("i", np.arange(1, 9))})
    assert_array_equal(opened(path, sps=survey()).table().midpoint, place((SOURCE + RECEIVER) / 2))
    su(path, counts(8), words=words | {181: ("f", 0.25)})
    assert set(opened(path, sps=survey()).headers(slice(None))[:, 180:184].view(">f4").flat) == {
        0.25
    }


def test_traces_without_a_relation_are_counted_and_set_aside(survey, tmp_path):
    reader = opened(recording(tmp_path / "in", [8, 8, 9, 7], [3, 7, 1, -1]), sps=survey())
    assert reader.table().status.tolist() == [Status.LIVE, *[Status.AUXILIARY] * 3]
    assert_array_equal(reader.table().receiver[0], place(12))
    assert len(reader.notes) == 1
    assert "3 of 4 traces, such as record 8, channel 7" in reader.notes[0]
    with pytest.raises(InputError, match="none of its traces"):
        opened(recording(tmp_path / "in", [1], [1]), sps=survey()).table()


def test_interleaved_relations_and_a_record_number_used_twice(survey, tmp_path):
    path = recording(tmp_path / "in", [8, 8, 8], [2, 5, 4])
    table = opened(path, sps=survey([*RELATIONS, (8, 2, 2, 4, 2, 14, 10)])).table()
    assert_array_equal(table.receiver, place(np.array([14, 13, 10])))
    with pytest.raises(InputError, match="record 8, channel 5 has other stations"):
        opened(path, sps=survey([*RELATIONS, (8, 1, 5, 5, 1, 10, 10)])).table()


def test_what_is_missing_or_too_much_is_named(survey, monkeypatch):
    found = read_positions(survey(sources=[2]), ReadOptions())
    assert len(found) == 3
    assert "x, line 2: 5 positions" in found.notes[0]
    with pytest.raises(InputError, match=r"relation \(X\) file"):
        read_positions(survey()[1:], ReadOptions())
    monkeypatch.setattr(sps, "MOST_TARGETS", 7)
    with pytest.raises(InputError, match="list 8 traces"):
        read_positions(survey(), ReadOptions())


def test_damaged_files_give_true_stations_or_are_refused(survey):
    rng, outcomes, paths = np.random.default_rng(0), set(), survey()
    truth = {(*place(s), *place(r)) for s, r in zip(SOURCE, RECEIVER, strict=True)}
    for _ in range(120):
        path = paths[rng.integers(3)]
        raw = bytearray(clean := path.read_bytes())
        at = rng.integers(len(raw))
        if rng.random() < 0.2:
            del raw[at:]
        else:
            raw[at] = rng.choice(list(b"x_\n\0\xff,"))
        rewritten(path, raw)
        try:
            found = read_positions(paths, ReadOptions()).positions
            assert set(map(tuple, np.c_[found.source, found.receiver])) <= truth, raw
            outcomes.add("right")
        except InputError:
            outcomes.add("refused")
        rewritten(path, clean)
    assert outcomes == {"refused", "right"}


def test_a_channel_increment_gives_each_station_its_components(survey, tmp_path):
    path = recording(tmp_path / "in", [8] * 9, 1 + np.arange(9))
    table = opened(path, sps=survey([(8, 2, 1, 9, 3, 11, 13)])).table()
    assert_array_equal(table.receiver, place(np.repeat([11, 12, 13], 3)))


def test_dashes_are_blanks_and_markers_are_no_stations(survey):
    paths = survey()
    lines = paths[1].read_text().splitlines()
    marker = lines[1].replace("1G1", "1PM").replace("10.00", "   BM").replace(" 10", " BM")
    paths[1].write_text("\n".join([*lines, marker]).replace("G1 -12", "G1----"))
    found = read_positions(paths, ReadOptions())
    assert_array_equal(found.positions.receiver, place(RECEIVER))
    statics = np.where(RECEIVER == 12, np.nan, -RECEIVER)
    assert_array_equal(found.stations["group_static_correction"], statics)


def test_positions_are_counted_without_being_listed(survey, tmp_path):
    files = survey()
    assert count_positions(files) == len(read_positions(files, ReadOptions()))
    assert count_positions([recording(tmp_path / "in")]) == 8


@pytest.mark.parametrize(
    ("header", "metres"),
    [
        ("H20 Grid units (metres/feet)    FEET;", 0.3048),
        ("H20 Description of grid units   INDIAN YARDS", 0.9144),
        (
            "H20 Description of grid units   N/A\r\nH201Factor to meter             0.30480061",
            0.3048,
        ),
        ("H201Factor to meter             1.00000000", 1),
    ],
)
def test_the_unit_is_that_of_h20_or_h201(survey, header, metres):
    found = read_positions(survey(header=header), ReadOptions(), "metres")
    assert found.positions.source == pytest.approx(metres * place(SOURCE), rel=1e-12)


@pytest.mark.parametrize("unknown", ["****", " N/A"])
def test_other_unknown_values_and_a_killed_point_without_a_position(survey, unknown):
    paths = survey()
    lines = paths[1].read_text().replace("G1 -12", f"G1{unknown}").splitlines()
    lines[1], lines[2] = lines[1].replace("1G1", "1KL"), lines[2].replace("1G1", "1KL")[:46]
    paths[1].write_text("\n".join(lines))
    found, kept = read_positions(paths, ReadOptions()), RECEIVER[RECEIVER != 11]
    assert_array_equal(found.positions.receiver, place(kept))
    statics = np.where(kept == 12, np.nan, -kept)
    assert_array_equal(found.stations["group_static_correction"], statics)


def test_components_at_the_stations_of_sps_keep_their_own_channels(survey, run):
    paths, channels = survey([(8, 2, 1, 10, 2, 10, 14)]), np.array([1, 2, 3, 4, 7, 8, 9, 10])
    words = {9: ("i", 8), 13: ("i", channels), 29: ("h", 11 + channels % 2)}
    segy(
        paths[0].with_name("in.sgy"), np.sin(np.arange(32) / 2 + channels[:, None] / 9), words=words
    )
    files = " ".join(f"--sps {path.name} --at {path.name}" for path in paths)
    run(f"interpolate {files} --method kriging --no-tune --no-blind --component all in.sgy out.sgy")
    with segyio.open("out.sgy", ignore_geometry=True) as file:
        assert_array_equal(file.attributes(13)[:], 1 + np.arange(10))
        assert_array_equal(file.attributes(29)[:], [12, 11] * 5)
