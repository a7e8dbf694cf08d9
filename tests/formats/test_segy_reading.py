import resource

import numpy as np
import pytest
import segyio
from numpy.testing import assert_array_equal

from seisrecon.errors import InputError
from seisrecon.formats.segy.samples import from_ibm, to_ibm
from seisrecon.traces import Sampling
from tests.formats.builders import CODES, counts, everything, ibm_word, noise, opened, segy, su


@pytest.fixture
def path(tmp_path):
    return tmp_path / "in.dat"


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("code", CODES)
def test_every_sample_format_in_either_byte_order(path, code, order):
    traces = counts() * (1 if code in (10, 11, 12, 15, 16) else -1)
    reader = opened(segy(path, traces, code=code, order=order, words={9: ("i", range(6))}))
    assert_array_equal(reader.read(slice(None)), traces)
    assert reader.sampling == Sampling(20, 0.002)
    assert reader.table().words["record"].tolist() == list(range(6))


def test_unnormalised_ibm(path):
    assert_array_equal(everything(segy(path, counts(), code=1, shift=2)), counts())


def test_ibm_words_match_the_definition():
    values = noise(2000) * np.float32(10) ** np.random.default_rng(1).integers(-30, 30, 2000)
    words = np.array([ibm_word(float(value)) for value in values], np.uint32)
    np.testing.assert_allclose(from_ibm(words), values, rtol=2e-6)
    assert_array_equal(to_ibm(from_ibm(words)), words)
    assert from_ibm(np.array([0x7FFFFFFF, 0x00100000], np.uint32)).tolist() == [np.inf, 0]


@pytest.mark.parametrize("scale", [1e-8, 1, 1e4])
@pytest.mark.parametrize("true, label", [(1, 1), (5, 5), (2, 2), (1, 5), (5, 1), (2, 5), (5, 2)])
def test_samples_that_contradict_the_format_code(path, true, label, scale):
    traces = noise(8, 200) * (5000 if true == 2 else scale)
    segy(path, traces, code=true, binary={3225: ("h", label)})
    name = {1: "ibm", 5: "ieee", 2: "int32"}[true]
    warned = [note for note in opened(path).notes if f"--sample-format {name}" in note]
    assert len(warned) == len(opened(path).notes) == (true != label)
    assert not opened(path, sample_format=name).notes
    np.testing.assert_allclose(everything(path, sample_format=name), traces, 1e-5, true == 2)


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("code", [0, 4, 77])
def test_an_unknown_format_code_needs_the_flag(path, code, order):
    segy(path, counts(), order=order, binary={3225: ("h", code)})
    with pytest.raises(InputError, match="--sample-format"):
        opened(path)
    assert_array_equal(everything(path, sample_format="IEEE"), counts())


# With 180 samples a trace is 960 bytes, and several wrong counts also divide the file.
@pytest.mark.parametrize(
    "in_binary, in_traces",
    [(0, 180), (180, 0), (180, 462), (60, 180), (420, 180), (180, 420), (180, 60), (177, 180)],
)
def test_the_count_that_the_file_bears_out_wins(path, in_binary, in_traces):
    traces = counts(12, 180)
    segy(path, traces, binary={3221: ("H", in_binary)}, words={115: ("H", in_traces)})
    assert_array_equal(everything(path), traces)


@pytest.mark.parametrize("in_binary", [0, 60])
def test_without_a_usable_count_the_flag_is_named(path, in_binary):
    traces = noise(12, 180)
    segy(path, traces, binary={3221: ("H", in_binary)}, words={115: ("H", 0)})
    with pytest.raises(InputError, match="--samples"):
        opened(path)
    assert_array_equal(everything(path, samples=180), traces)


def test_junk_in_place_of_trace_headers_is_read_with_a_warning(path):
    words = {29: ("h", 0), 115: ("H", [0, 9, 7, 5, 3, 1]), 117: ("H", [0, 1, 2, 3, 4, 5])}
    reader = opened(segy(path, counts(), words=words))
    assert_array_equal(reader.read(slice(None)), counts())
    assert "junk" in reader.notes[0]
    with pytest.raises(InputError, match="junk"):
        reader.table()


def test_one_trace_of_another_length_is_refused(path):
    stated = np.where(np.arange(200) == 57, 19, 20)
    with pytest.raises(InputError, match=r"trace 58 .* 19 samples"):
        opened(segy(path, counts(200), words={115: ("H", stated)})).table()


@pytest.mark.parametrize(
    "in_binary, in_traces, dt",
    [(0, 2000, 0.002), (2000, 0, 0.002), (0, 0, None), (50000, 50000, 0.05)],
)
def test_the_interval(path, in_binary, in_traces, dt):
    segy(path, counts(), binary={3217: ("H", in_binary)}, words={117: ("H", in_traces)})
    assert opened(path).sampling.dt == dt


def test_conflicting_intervals_need_the_flag(path):
    segy(path, counts(), binary={3217: ("H", 4000)})
    with pytest.raises(InputError, match=r"0\.004 s.*0\.002 s.*--dt"):
        opened(path)
    assert opened(path, dt=0.002).sampling.dt == 0.002
    segy(path, counts(200), words={117: ("H", np.where(np.arange(200) == 57, 1000, 2000))})
    with pytest.raises(InputError, match=r"trace 58.*--dt"):
        opened(path).table()


@pytest.mark.parametrize("revision, scalar, delay", [(1, -10, 0.01), (0, -10, 0.1), (1, 77, 0.1)])
def test_the_delay_and_its_scalar(path, revision, scalar, delay):
    words = {109: ("h", 100), 215: ("h", scalar)}
    segy(path, counts(), binary={3501: ("B", revision)}, words=words)
    assert opened(path).sampling.delay == pytest.approx(delay)


def test_differing_delays_give_the_earliest_of_the_live_traces(path):
    words = {109: ("h", [0, 12, 8, 12, 8, 8]), 29: ("h", [6, 1, 1, 1, 1, 1])}
    reader = opened(segy(path, counts(), words=words))
    assert (reader.sampling.delay, reader.latest_delay) == (0.008, 0.012)
    assert len(reader.table()) == 6
    assert "from 0.008 to 0.012 s" in reader.notes[0]
    assert opened(path, delay=0.008).latest_delay == 0.008


@pytest.mark.parametrize("text", [b"C 1 LINE 7", "C 1 LINE 7".ljust(3200).encode("cp037")])
def test_text_in_either_encoding(path, text):
    assert opened(segy(path, counts(), text=text)).file_header.text.rstrip() == "C 1 LINE 7"


@pytest.mark.parametrize("text", [bytes(3200), np.random.default_rng(0).bytes(3200)])
def test_a_text_header_of_zeros_or_junk(path, text):
    assert_array_equal(everything(segy(path, counts(), text=text)), counts())


@pytest.mark.parametrize("stated", [2, -1])
def test_extended_text(path, stated):
    extended = [b"((Ours: notes))", b"((SEG: EndText))"]
    reader = opened(segy(path, counts(), extended=extended, binary={3505: ("h", stated)}))
    assert [text.strip().encode() for text in reader.file_header.extended_text] == extended
    assert_array_equal(reader.read(slice(None)), counts())


def test_junk_in_the_unassigned_bytes_of_revision_0(path):
    junk = {3501: ("B", 0), 3505: ("h", 2), 3269: ("i", 7), 3507: ("h", 1), 3529: ("i", 1)}
    assert_array_equal(everything(segy(path, counts(40), binary=junk)), counts(40))


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("minor, extra_count", [(0, "i"), (1, "h")])
def test_revision_2(path, order, minor, extra_count):
    traces = counts(3, 70_000)
    binary = {
        3501: ("B", 2), 3502: ("B", minor), 3269: ("i", 70_000), 3273: ("d", 62.5),
        3507: (extra_count, 1), 3513: ("q", 3), 3529: ("i", 1),
    }  # fmt: skip
    extra = {97: ("d", [452_310.25, 452_335.5, 0]), 233: ("8s", b"SEG00001")}
    segy(path, traces, order=order, binary=binary, extra=extra, words={73: ("i", 5)})
    path.write_bytes(path.read_bytes() + b"((SEG: EndText))".ljust(3200))
    reader = opened(path)
    assert_array_equal(reader.read(slice(None)), traces)
    assert reader.sampling.dt == 62.5e-6
    assert reader.table().source[:, 0].tolist() == [452_310.25, 452_335.5, 5]


def test_revision_2_knows_of_whole_traces_lost(path):
    segy(path, counts(), binary={3501: ("B", 2), 3513: ("q", 9)})
    with pytest.raises(InputError, match=r"trace 6 of 9.*--salvage"):
        opened(path)


def test_more_traces_and_samples_than_a_signed_word_holds(path):
    assert opened(segy(path, counts(2, 40_000))).sampling.count == 40_000
    raw = segy(path, counts(1, 2)).read_bytes()
    path.write_bytes(raw + raw[3600:] * 70_000)
    assert len(opened(path).table()) == 70_001


@pytest.mark.parametrize("build", [segy, su])
@pytest.mark.parametrize("cut", [1, 100, 300])
def test_truncation_is_refused_or_salvaged(path, build, cut):
    path.write_bytes(build(path, counts()).read_bytes()[:-cut])
    with pytest.raises(InputError, match=r"into trace 6.*--salvage"):
        opened(path)
    assert_array_equal(everything(path, salvage=True), counts()[:5])
    assert "trace 6" in opened(path, salvage=True).notes[0]


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("shape", [(1, 50), (30, 180), (9, 257), (1, 1028), (70, 256), (300, 1)])
def test_su_of_any_shape(tmp_path, shape, order):
    traces = noise(*shape)
    reader = opened(su(tmp_path / "misnamed.sgy", traces, order=order))
    assert reader.description["format"] == "SU"
    assert_array_equal(reader.read(slice(None)), traces)


def test_su_that_reads_both_ways_needs_the_flag(path):
    su(path, np.zeros((4, 257)))
    with pytest.raises(InputError, match="--byte-order"):
        opened(path)
    assert opened(path, byte_order="big").sampling.dt == 0.002


def test_any_selection_of_traces_over_several_files(tmp_path):
    traces, rng = counts(30), np.random.default_rng(0)
    numbers = np.arange(30).reshape(3, 10)
    paths = [
        segy(tmp_path / "a", traces[:10], code=1, words={9: ("i", numbers[0])}),
        su(tmp_path / "b", traces[10:20], order="<", words={9: ("i", numbers[1])}),
        segy(tmp_path / "c", traces[20:], code=3, order="<", words={9: ("i", numbers[2])}),
    ]
    reader = opened(*paths)
    picks = [rng.integers(0, 30, 50), np.arange(5, 25), slice(None, None, -3), np.zeros(0, int)]
    for pick in picks:
        assert_array_equal(reader.read(pick), traces[pick])
        assert_array_equal(reader.headers(pick)[:, 11], np.arange(30)[pick])
    with pytest.raises(IndexError):
        reader.read(np.array([30]))


def test_more_files_than_may_be_open(tmp_path):
    paths = [segy(tmp_path / f"{n}.sgy", counts(1, 4, n)) for n in range(300)]
    limits = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (200, limits[1]))
    try:
        assert_array_equal(everything(*paths)[-1:], counts(1, 4, 299))
    finally:
        resource.setrlimit(resource.RLIMIT_NOFILE, limits)


def waves(count, dt, hertz=(17.0, 41.0, 93.0)):
    return np.float32(np.cos(2 * np.pi * np.outer(hertz, np.arange(count) * dt) + 1))


def sampled(path, traces, microseconds, **others):
    interval = {"binary": {3217: ("H", microseconds)}, "words": {117: ("H", microseconds)}}
    return segy(path, traces, code=5, **interval, **others)


@pytest.mark.parametrize(
    ("interval", "count"), [(2000, 700), (1000, 900), (3000, 300), (5000, 300)]
)
def test_a_later_input_gets_the_interval_and_length_of_the_first(tmp_path, interval, count):
    hertz = (17.0, 41.0, 83.0)
    first, second = waves(300, 0.004, hertz), waves(count, interval / 1e6, hertz)
    reader = opened(sampled(tmp_path / "a", first, 4000), sampled(tmp_path / "b", second, interval))
    found, length = reader.read(slice(None)), min(300, (count - 1) * interval // 4000 + 1)
    assert_array_equal(found[:3], first)
    np.testing.assert_allclose(found[3:, 25 : length - 25], first[:, 25 : length - 25], atol=1e-3)
    assert not found[3:, length:].any()
    assert (reader.headers(slice(None))[:, 114:118].view(">u2") == (300, 4000)).all()
    assert len(reader.table()) == 6
    assert f"b: its traces are resampled from {interval / 1e6:g} to 0.004 s" in reader.notes[0]
    assert reader.files()[1].duration == (np.inf if length == 300 else length * 0.004)


def test_resampling_stops_aliases_and_keeps_mutes(tmp_path):
    second = waves(600, 0.002, (30.0, 190.0))
    second[0, :101] = 0
    paths = sampled(tmp_path / "a", waves(300, 0.004), 4000), sampled(tmp_path / "b", second, 2000)
    muted, aliased = opened(*paths).read(slice(3, 5))
    assert np.flatnonzero(muted)[0] == 51
    assert np.abs(aliased[25:-25]).max() < 1e-3
    cut = opened(*paths, tmin=0.4, tmax=0.8).read(slice(3, 4))[0]
    assert_array_equal(cut, muted[100:201])


def test_a_longer_input_is_only_cut_and_an_absurd_interval_is_refused(tmp_path):
    first = segy(tmp_path / "a", counts())
    reader = opened(first, segy(tmp_path / "b", longer := counts(6, 21)))
    assert_array_equal(reader.read(slice(6, 12)), longer[:, :20])
    assert "cut from 21 to 20 samples" in reader.notes[0]
    with pytest.raises(InputError, match=r"0\.002 s and .*c one of 2e-06 s.*--dt"):
        opened(first, sampled(tmp_path / "c", waves(20, 0.002), 2))


@pytest.mark.parametrize(
    "content, message",
    [
        (b"", "empty"),
        (b"x", "recognised|too few"),
        (b"some notes\n" * 900, "is text"),
        (bytes(9000), "format code"),
        (np.random.default_rng(0).bytes(500_000), "recognised"),
        (b"MATLAB 5.0 MAT-file", "-v7.3"),
        (b"PK\x03\x04", "npz"),
        (b"\x89HDF\r\n\x1a\n" + bytes(99), "damaged"),
        (b"\x93NUMPY\x01\x00\x05\x00{{{{{", "damaged"),
    ],
    ids=range(9),
)
def test_other_files_are_refused_by_name(path, content, message):
    path.write_bytes(content)
    with pytest.raises(InputError, match=rf"in\.dat.*({message})"):
        opened(path)


def test_absent_files_folders_and_files_that_shrink(path):
    with pytest.raises(InputError, match="No such file"):
        opened(path)
    with pytest.raises(InputError, match="folder"):
        opened(path.parent)
    reader = opened(segy(path, counts()))
    path.write_bytes(path.read_bytes()[:-8])
    with pytest.raises(InputError, match="shorter"):
        reader.read(slice(None))


@pytest.mark.parametrize("endian", ["big", "little"])
def test_headers_written_by_segyio(path, endian):
    spec = segyio.spec()
    spec.format, spec.endian, spec.tracecount, spec.samples = 1, endian, 3, np.arange(20) * 2.0
    special = (29, 61, 89, 109, 115, 117, 215, 233, 237)
    fields = {byte: byte for byte in segyio.tracefield.keys.values() if byte not in special}
    with segyio.create(path, spec) as file:
        file.trace = counts(3)
        file.header = [fields] * 3
    names = [name for name, byte in segyio.tracefield.keys.items() if byte in fields]
    table = opened(path, words=names, coordinate_scalar=1).table()
    assert {int(table.words[name][2]) for name in names} == set(fields)
