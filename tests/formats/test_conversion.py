"""Seeded properties: random layouts come back whole, and damaged headers never mislead."""

import h5py
import numpy as np
import pytest
import segyio
from numpy.testing import assert_array_equal

from seisrecon.errors import InputError
from seisrecon.formats import convert
from seisrecon.settings.reading import ReadOptions, WriteOptions
from tests.formats.builders import (
    CODES,
    counts,
    everything,
    hdf5,
    noise,
    opened,
    rewritten,
    segy,
    su,
)


def converted(source, name, **options):
    target = source.with_name(name)
    convert([source], target, ReadOptions(**options), WriteOptions())
    return target


def random_segy(path, rng, code, order):
    """Random bits for samples and for every header word that does not describe the layout."""
    count, samples = int(rng.integers(1, 9)), int(rng.choice([1, 7, 60, 180, 257]))
    free = [*range(1, 29, 4), *range(37, 69, 4), *range(121, 213, 4), *range(217, 241, 4)]
    words = {byte: ("i", rng.integers(-(2**31), 2**31, count)) for byte in free}
    text = rng.choice(
        [b"C 1 CAF\xc9\0 [A|B]".ljust(3200), b"\xc3\x40\xf1\x4a\xff".ljust(3200, b"@")]
    )
    extended = [b"((Ours: bytes))" + rng.bytes(99), b"\x4d\x4d\xe2\xc5\xc7"][: rng.integers(3)]
    binary = {3205: ("i", 7), 3301: ("8s", rng.bytes(8)), 3501: ("B", rng.integers(3))}
    segy(
        path, counts(count, samples), code=code, order=order, words=words, text=bytes(text),
        extended=extended, binary=binary,
    )  # fmt: skip
    raw = np.fromfile(path, np.uint8)
    body = raw[3600 + 3200 * len(extended) :].reshape(count, -1)[:, 240:]
    body[...] = rng.integers(0, 256, body.shape)
    raw.tofile(path)
    return path


@pytest.mark.parametrize("seed", range(26))
def test_segy_to_hdf5_and_back(tmp_path, seed):
    code, order = CODES[seed % 13], "<" if seed % 4 == 3 else ">"
    source = random_segy(tmp_path / "a", np.random.default_rng(seed), code, order)
    middle = converted(source, "b.h5")
    back = converted(middle, "c.sgy")
    if order == ">" and code not in (7, 15):
        assert back.read_bytes() == source.read_bytes()
    first = opened(source)
    for other in map(opened, (middle, back)):
        pick = np.random.default_rng(seed).integers(0, first.count, 5)
        assert_array_equal(other.read(pick), first.read(pick))
        assert_array_equal(other.headers(pick), first.headers(pick))
        assert other.sampling == first.sampling
        assert other.file_header.text == first.file_header.text
        assert other.file_header.extended_text == first.file_header.extended_text
    with segyio.open(back, ignore_geometry=True) as file, h5py.File(middle) as hdf:
        assert file.tracecount == first.count
        if code != 1:  # segyio misreads unnormalised words
            assert_array_equal(file.trace.raw[:], hdf["data"])


@pytest.mark.parametrize("order", "<>")
def test_su_to_hdf5_and_back(tmp_path, order):
    words = {181: ("f", 0.002), 201: ("f", 1.5), 211: ("h", 3), 9: ("i", range(5))}
    source = su(tmp_path / "a", noise(5, 30), order=order, words=words)
    assert converted(converted(source, "b.h5"), "c.su").read_bytes() == source.read_bytes()
    with segyio.open(converted(source, "d.sgy"), ignore_geometry=True) as file:
        assert_array_equal(file.trace.raw[:], noise(5, 30))
        assert (segyio.dt(file), file.header[4][9]) == (2000, 4)


def test_an_edited_sample_wins_over_its_old_ibm_word(tmp_path):
    middle = converted(segy(tmp_path / "a", counts(), code=1, shift=1), "b.h5")
    with h5py.File(middle, "a") as file:
        file["data"][2] *= 2
        expected = file["data"][()]
    assert_array_equal(everything(converted(middle, "c.sgy")), expected)


def test_corrections_are_written_into_the_copy(tmp_path):
    wrong = {3217: ("H", 4000), 3221: ("H", 0), 3225: ("h", 1)}
    source = segy(tmp_path / "a", counts(), binary=wrong, words={109: ("h", [0, 4] * 3)})
    middle = converted(source, "b.h5", dt=0.001, sample_format="ieee", delay=0.008)
    assert opened(middle).sampling.delay == 0.008
    target = converted(middle, "c.sgy")
    assert len(opened(target).table()) == 6
    with segyio.open(target, ignore_geometry=True) as file:
        assert_array_equal(file.trace.raw[:], counts())
        assert_array_equal(file.samples, 8 + np.arange(20))


def test_joining_files_of_different_formats(tmp_path):
    paths = [segy(tmp_path / "a", counts(), code=2), su(tmp_path / "b", counts(3), order="<")]
    steps = []
    summary = convert(paths, tmp_path / "c.npy", ReadOptions(), WriteOptions(), steps.append)
    assert_array_equal(np.load(tmp_path / "c.npy"), np.r_[counts(), counts(3)])
    assert summary["traces"] == sum(steps) == 9
    assert any("rounded" in note for note in summary["notes"])
    with pytest.raises(InputError, match="is the input"):
        converted(converted(paths[0], "d.sgy"), "d.sgy")


def test_a_grid_gets_headers_from_its_axes(tmp_path):
    data = noise(2, 3, 4)
    data[1, 0] = 0
    attributes = {"axes": "sx,rx,t", "dt": 0.004, "delay": 0.1}
    source = hdf5(tmp_path / "a", data, attributes, sx=[100, 125], rx=[100, 112.5, 125])
    with segyio.open(converted(source, "b.sgy"), ignore_geometry=True) as file:
        assert_array_equal(file.trace.raw[:], data.reshape(6, 4))
        expected = {
            1: [1, 2, 3, 4, 5, 6], 9: [1, 1, 1, 2, 2, 2], 13: [1, 2, 3, 1, 2, 3],
            21: [1, 2, 3, 3, 4, 5], 29: [1, 1, 1, 2, 1, 1], 37: [0, 12, 25, -25, -12, 0],
            71: [-100] * 6, 81: [10000, 11250, 12500] * 2, 109: [100] * 6, 237: [0] * 6,
        }  # fmt: skip
        assert {byte: file.attributes(byte)[:].tolist() for byte in expected} == expected


@pytest.mark.parametrize("seed", range(4))
def test_a_damaged_header_is_read_right_or_refused(tmp_path, seed):
    rng = np.random.default_rng(seed)
    samples = int(rng.choice([60, 180, 75]))
    traces, order, is_su = noise(12, samples, seed=seed), "<>"[seed % 2], seed % 4 == 3
    clean = (su if is_su else segy)(tmp_path / "a", traces, order=order).read_bytes()
    start, record = 0 if is_su else 3600, 240 + 4 * samples
    in_binary = [] if is_su else [3216, 3220, 3224, 3500, 3504, *range(3200, 3600, 40)]
    outcomes = set()
    for _ in range(70):
        raw = bytearray(clean)
        trace = start + record * int(rng.choice([0, 0, 1, 11, rng.integers(12)]))
        place = rng.choice([*in_binary, *(trace + np.r_[28, 88, 108, 114, 114, 116, 214])])
        value = rng.choice([0, 1, 2, 3, 60, 120, 420, 0xFFFF, rng.integers(1 << 16)])
        raw[place : place + 2] = int(value).to_bytes(2, "big" if order == ">" else "little")
        path = rewritten(tmp_path / "b", raw)
        try:
            reader = opened(path)
            reader.table()
        except InputError:
            outcomes.add("refused")
            continue
        if not any("--sample-format" in note for note in reader.notes):
            assert_array_equal(reader.read(slice(None)), traces, f"{value} at {place}")
            stated = int(np.uint16(value).view(np.int16)) / 1000 if place == trace + 108 else 0
            assert (reader.sampling.dt, reader.sampling.delay) == (0.002, min(stated, 0))
            outcomes.add("right")
    assert outcomes == {"refused", "right"}


@pytest.mark.parametrize("seed", range(4))
def test_wholesale_damage_raises_only_our_own_error(tmp_path, seed):
    rng = np.random.default_rng(seed)
    clean = segy(tmp_path / "a", counts(), order="<>"[seed % 2], binary={3501: ("B", 2)})
    clean, refused = np.fromfile(clean, np.uint8), 0
    for _ in range(60):
        raw = clean[: rng.choice([len(clean), rng.integers(len(clean))])].copy()
        places = rng.integers(3200, 4200, rng.choice([3, 30]))
        places = places[places < len(raw)]
        raw[places] = rng.choice([0, 1, 127, 128, 255], len(places))
        path = rewritten(tmp_path / "b", raw.tobytes())
        try:
            reader = opened(path, salvage=bool(seed // 2))
            assert reader.read(slice(None)).shape == (reader.count, reader.sampling.count)
            assert len(reader.table()) == reader.count
        except InputError:
            refused += 1
    assert 0 < refused < 60


def test_words_of_the_users_own_survive_little_endian_su(tmp_path):
    source = su(tmp_path / "a", counts(), order="<", words={171: ("d", 452_310.25)})
    middle = converted(source, "b.h5", source_x_word="171:float64")
    assert converted(middle, "c.su").read_bytes() == source.read_bytes()


def test_an_interval_that_only_revision_2_holds(tmp_path):
    binary = {3217: ("H", 63), 3273: ("d", 62.5), 3501: ("B", 2)}
    source = segy(tmp_path / "a", counts(), binary=binary, words={117: ("H", 63)})
    assert converted(converted(source, "b.h5"), "c.sgy").read_bytes() == source.read_bytes()
    with pytest.raises(InputError, match=r"62\.5 µs"):
        converted(source, "d.su")


def test_many_blocks_and_a_fault_in_a_late_one(tmp_path):
    traces = noise(100, 50_000)
    source = segy(tmp_path / "a", traces)
    assert_array_equal(everything(converted(source, "b.h5")), traces)
    segy(source, traces, words={115: ("H", np.where(np.arange(100) == 90, 7, 50_000))})
    with pytest.raises(InputError, match="trace 91"):
        converted(source, "c.su")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a", "b.h5"]


@pytest.mark.parametrize("suffix", [".rsf", ".su", ".sgy"])
def test_weighted_counts_keep_their_size(tmp_path, suffix):
    weights = np.arange(6)
    source = segy(tmp_path / "a.segy", counts(), code=2, words={169: ("h", weights)})
    convert([source], tmp_path / f"b{suffix}", ReadOptions(), WriteOptions())
    assert (everything(tmp_path / f"b{suffix}") == counts() / 2.0 ** weights[:, None]).all()


def test_several_delays_need_headers(tmp_path):
    source = segy(tmp_path / "a.segy", counts(), words={109: ("h", [0, 0, 0, 4, 4, 4])})
    with pytest.raises(InputError, match="--tmin"):
        convert([source], tmp_path / "b.rsf", ReadOptions(), WriteOptions())


def test_an_azimuth_is_written_or_said_not_to_be(tmp_path):
    ends = {73: ("i", 500), 77: ("i", 500), 81: ("i", [500, 600]), 85: ("i", [400, 500])}
    source = segy(tmp_path / "a.segy", counts(2), words=ends)
    options = WriteOptions(azimuth_word="233:int16")
    convert([source], tmp_path / "b.sgy", ReadOptions(), options)
    records = np.fromfile(tmp_path / "b.sgy", ">i2", offset=3600).reshape(2, -1)
    assert records[:, 116].tolist() == [180, 90]
    notes = convert([source], tmp_path / "b.npy", ReadOptions(), options)["notes"]
    assert "--azimuth-word had no effect" in notes[0]
