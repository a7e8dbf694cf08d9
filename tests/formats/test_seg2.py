"""SEG-2 files, built byte by byte."""

import struct

import numpy as np
import pytest
import segyio
from numpy.testing import assert_allclose, assert_array_equal

from seisrecon.errors import InputError
from seisrecon.formats import convert
from seisrecon.settings.reading import ReadOptions, WriteOptions
from seisrecon.traces import Sampling, Status
from tests.formats.builders import counts, everything, mutations, opened, rewritten, su

DATA = counts(3, 8) - 64


def strings(values, order, row=0):
    raw = b""
    for key, value in values.items():
        text = f"{key} {value[row] if isinstance(value, list) else value}\0".encode()
        raw += struct.pack(order + "H", len(text) + 2) + text
    return (raw + bytes(2)).ljust(4 * (len(raw) // 4 + 2), b"\0")


def seg2(path, traces=DATA, order="<", code=4, shared=(), **keys):
    """A list gives each trace its own value of a key."""
    head, blocks = strings(dict(shared), order), []
    for row, trace in enumerate(traces):
        text = strings({"SAMPLE_INTERVAL": 0.001} | keys, order, row)
        data = trace.astype(order + {1: "i2", 2: "i4", 3: "u2", 4: "f4", 5: "f8"}[code]).tobytes()
        samples = len(trace) * 4 // 5 if code == 3 else len(trace)
        fixed = struct.pack(order + "HHIIB", 0x4422, 32 + len(text), len(data), samples, code)
        blocks.append(fixed.ljust(32, b"\0") + text + data)
    table = 4 * len(traces) + 8
    pointers = 32 + table + len(head) + np.cumsum([0, *map(len, blocks[:-1])])
    first = struct.pack(order + "4HB", 0x3A55, 1, table, len(traces), 1).ljust(32, b"\0")
    first += pointers.astype(order + "u4").tobytes() + bytes(8)
    path.write_bytes(first + head + b"".join(blocks))
    return path


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("code", [1, 2, 4, 5])
def test_samples_are_descaled_and_divided_by_the_stack(tmp_path, order, code):
    path = seg2(tmp_path / "a", DATA, order, code, DESCALING_FACTOR=[1, "0,5", 4], STACK=2)
    assert_array_equal(everything(path), DATA * [[0.5], [0.25], [2]])


def test_twenty_bit_samples(tmp_path):
    words = np.array([[0xF310, 5, 0xFFFF - 5, 32767, 0xFFFF - 1]])
    assert everything(seg2(tmp_path / "a", words, code=3)).tolist() == [[5, -10, 8 * 32767, -32768]]


def test_shots_become_one_survey_in_segy(tmp_path):
    stations = ["0 10 101.5", "2.5 10 102", "5.125 10 103"]
    keys = {"shared": {"UNITS": "FEET"}, "RECEIVER_LOCATION": stations, "DELAY": -0.0125}
    paths = [seg2(tmp_path / f"{n}.dat", SOURCE_LOCATION=f"{n - 20} 10", **keys) for n in (17, 18)]
    convert(paths, tmp_path / "a.sgy", ReadOptions(), WriteOptions())
    with segyio.open(tmp_path / "a.sgy", ignore_geometry=True) as file:
        word = {byte: file.attributes(byte)[:] for byte in (9, 13, 37, 41, 69, 71, 73, 81)}
        assert_allclose(file.samples, np.arange(8) - 12.5)
        assert_array_equal(file.trace.raw[:], np.r_[DATA, DATA])
        assert file.bin[segyio.BinField.MeasurementSystem] == 2
    assert_allclose(word[81] / -word[71], [0, 2.5, 5.125] * 2)
    assert_allclose(word[73] / -word[71], [-3] * 3 + [-2] * 3)
    assert_allclose(word[41] / -word[69], [101.5, 102, 103] * 2)
    assert (word[9].tolist(), word[13].tolist()) == ([17] * 3 + [18] * 3, [1, 2, 3] * 2)
    assert word[37][[0, 2]].tolist() == [3, 8]


def test_files_that_disagree(tmp_path):
    paths = [
        seg2(tmp_path / name, SHOT_SEQUENCE_NUMBER=1, UNITS=name) for name in ("FEET", "METERS")
    ]
    with pytest.raises(InputError, match="in feet"):
        opened(*paths)
    with opened(*paths, units="feet") as reader:
        assert reader.table().words["record"].tolist() == [1, 1, 1, 2, 2, 2]


def test_components_and_trace_types(tmp_path):
    path = seg2(tmp_path / "a", REGISTRATION_DIRECTION=list("XYZ"), SAMPLE_INTERVAL=3.125e-5)
    with pytest.raises(InputError, match="--component"):
        opened(path).table()
    with opened(path, component="vertical") as reader:
        assert (reader.table().status == Status.LIVE).tolist() == [False, False, True]
        assert reader.sampling == Sampling(8, 3.125e-5)
    seg2(path, [DATA[0], DATA[1], DATA[2, :4]], TRACE_TYPE=["SEISMIC_DATA", "DEAD", "UPHOLE"])
    assert opened(path).table().status.tolist() == [Status.LIVE, Status.DEAD, Status.AUXILIARY]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"SAMPLE_INTERVAL": [0.001, 0.002, 0.001]}, "--dt"),
        ({"SAMPLE_INTERVAL": ""}, "--dt"),
        ({"RECEIVER_LOCATION": "nan"}, "RECEIVER_LOCATION"),
        ({"traces": [DATA[0], DATA[1, :4]]}, "4 and 8 samples"),
    ],
)
def test_refusals(tmp_path, keys, message):
    with pytest.raises(InputError, match=message):
        opened(seg2(tmp_path / "a", **keys))


def test_a_truncated_file_can_be_salvaged(tmp_path):
    path = seg2(tmp_path / "a")
    path.write_bytes(path.read_bytes()[:-1])
    with pytest.raises(InputError, match="--salvage"):
        opened(path)
    assert_array_equal(everything(path, salvage=True), DATA[:2])


def test_su_that_starts_like_seg2(tmp_path):
    path = su(tmp_path / "a", counts(), order="<", words={1: ("i", 0x13A55)})
    assert_array_equal(everything(path), counts())


def test_mutations_read_right_or_are_refused(tmp_path):
    path = seg2(tmp_path / "a", DATA[:1].repeat(3, 0), RECEIVER_LOCATION="1 2", DELAY=0.01)
    raw, read = path.read_bytes(), 0
    for changed, is_cut in mutations(raw, 0, 300):
        rewritten(path, changed)
        try:
            with opened(path) as reader:
                traces, _ = reader.read(slice(None)), reader.table()
        except InputError:
            continue
        assert not is_cut
        assert traces.shape[1] == 8
        damaged = (traces != DATA[0]).any(axis=1).sum()
        assert damaged <= sum(a != b for a, b in zip(raw, changed, strict=True))
        read += 1
    assert read > 50


def word(reader, byte, kind=">i4"):
    size = np.dtype(kind).itemsize
    return reader.headers(slice(None))[:, byte - 1 : byte - 1 + size].view(kind)[:, 0].tolist()


@pytest.mark.parametrize(("instrument", "start"), [("SUMMIT X One", -0.05), ("Geode", 0.05)])
def test_a_positive_delay_may_be_a_pretrigger(tmp_path, instrument, start):
    reader = opened(seg2(tmp_path / "a", shared={"INSTRUMENT": instrument}, DELAY=0.05))
    assert reader.sampling.delay == start and "pre-trigger" in reader.notes[0]


def test_a_delay_finer_than_a_header_holds(tmp_path):
    path = seg2(tmp_path / "a", SAMPLE_INTERVAL=4e-10, DELAY=-1.2e-8)
    convert([path], tmp_path / "b.h5", ReadOptions(), WriteOptions())
    for each in (path, tmp_path / "b.h5"):
        with opened(each) as reader:
            reader.table()
            assert reader.sampling == Sampling(8, 4e-10, -1.2e-8)


def test_statics_datum_and_sensors_reach_the_headers(tmp_path):
    sensors = [f"{way}_GEOPHONE 1" for way in ("VERTICAL", "HORIZONTAL_INLINE", "CROSS_LINE")]
    keys = {"STATIC_CORRECTIONS": "0.004 -0.002 0", "DATUM": 300, "RECEIVER_LOCATION": "5 0 2"}
    reader = opened(seg2(tmp_path / "a", RECEIVER=sensors, POLARITY=[1, -1, 1], **keys))
    assert word(reader, 29, ">i2") == [12, 14, 13]
    assert [word(reader, byte, ">i2")[0] for byte in (99, 101, 69)] == [4, -2, -100]
    assert [word(reader, byte)[0] for byte in (41, 53)] == [30200, 30000]
    assert all(key in " ".join(reader.notes) for key in ("POLARITY", "UNITS", "SOURCE_LOCATION"))


def test_a_shot_without_its_place_is_not_put_at_zero(tmp_path):
    placed = seg2(tmp_path / "1.dat", SOURCE_LOCATION=5, RECEIVER_LOCATION=[1, 2, 3])
    lost = seg2(tmp_path / "2.dat", RECEIVER_LOCATION=[1, 2, 3])
    with pytest.raises(InputError, match=r"2\.dat: 3 traces have no SOURCE_LOCATION"):
        opened(placed, lost).table()
    with pytest.raises(InputError, match="have no SOURCE_LOCATION"):
        opened(placed, lost, delay=0).table()
    rows = [f"{n},{c},{5 * n},{c}" for n in (1, 2) for c in (1, 2, 3)]
    (table := tmp_path / "g.csv").write_text("\n".join(["record,channel,sx,rx", *rows]))
    assert opened(placed, lost, geometry=table).table().source[:, 0].tolist() == [5] * 3 + [10] * 3


def test_locations_in_degrees(tmp_path):
    east = 13.405 + 3e-5 * np.arange(1, 4)
    stations = [f"{x:.7f} 52.52" for x in east]
    path = seg2(tmp_path / "a", SOURCE_LOCATION="13.405 52.52", RECEIVER_LOCATION=stations)
    with pytest.raises(InputError, match="--units degrees"):
        opened(path).table()
    table = opened(path, units="degrees").table()
    assert table.units == "degrees" and table.words["offset"].tolist() == [2, 4, 6]
    assert_allclose(table.receiver[:, 0], east, rtol=0, atol=1e-7)


def test_auxiliary_traces_of_makers_own_types(tmp_path):
    path = seg2(tmp_path / "a", TRACE_TYPE=["TIME_BREAK", "RADAR_DATA", "AUX_DATA"])
    assert word(opened(path), 29, ">i2") == [4, 1, 7]


@pytest.mark.parametrize(("interval", "is_told"), [(0.00025, True), (0.002, False)])
def test_statics_that_lose_half_a_sample_are_named(tmp_path, interval, is_told):
    path = seg2(tmp_path / "a", STATIC_CORRECTIONS="0.0014 0 0", SAMPLE_INTERVAL=interval)
    assert word(reader := opened(path), 99, ">i2") == [1, 1, 1]
    assert any("by up to 0.4 ms" in note for note in reader.notes) == is_told
