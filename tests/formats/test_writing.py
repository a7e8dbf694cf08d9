import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
import segyio
from numpy.testing import assert_array_equal

from seisrecon.errors import InputError, SeisreconError
from seisrecon.formats import FileLayout, atomic_path, check_output, open_writer, output_bytes
from seisrecon.settings.reading import WriteOptions
from seisrecon.traces import Sampling
from tests.formats.builders import TEXT, counts, everything, noise, opened, segy

SUFFIXES = [".sgy", ".su", ".h5", ".npy"]
SMALL = FileLayout(4, Sampling(5, 0.002), None)


def rewrite(source, target, history=(), **options):
    with opened(source) as reader:
        layout = FileLayout(reader.count, reader.sampling, None, reader.file_header, history)
        traces, headers = reader.read(slice(None)), reader.headers(slice(None))
    before = traces.copy(), headers.copy()
    with open_writer(target, layout, WriteOptions(**options)) as writer:
        for rows in (slice(0, 1), slice(1, 1), slice(1, None)):
            writer.write(traces[rows], headers[rows], np.ones(len(traces[rows]), bool))
    assert_array_equal(traces, before[0])
    assert_array_equal(headers, before[1])
    if target.suffix != ".h5":
        assert target.stat().st_size == output_bytes(target, layout)
    return target


def write_rows(writer, count):
    writer.write(noise(count, 5), np.zeros((count, 240), np.uint8), np.ones(count, bool))


def test_segy_is_revision_1_ieee_with_the_count_and_interval_everywhere(tmp_path):
    words = {
        115: ("H", 462),
        117: ("H", 0),
        233: ("8s", b"PRIVATE!"),
        109: ("h", 8),
        215: ("h", 77),
    }
    binary = {3501: ("B", 0), 3205: ("i", 7), 3269: ("i", 99)}
    source = segy(tmp_path / "a", counts(), code=1, text=b"C 1 OURS", words=words, binary=binary)
    target = rewrite(source, tmp_path / "B.SEGY")
    with segyio.open(target, ignore_geometry=True) as file:
        assert_array_equal(file.trace.raw[:], counts())
        assert_array_equal(file.samples, 8 + 2 * np.arange(20))
        assert file.text[0].startswith(b"C 1 OURS")
        assert [file.bin[byte] for byte in (3205, 3217, 3221, 3225, 3503)] == [7, 2000, 20, 5, 1]
        assert (file.header[5][115], file.header[5][117]) == (20, 2000)
    assert target.read_bytes()[3500:3502] == b"\1\0"
    assert target.read_bytes()[3832:3840] == b"PRIVATE!"


@pytest.mark.parametrize("order", ["big", "little"])
def test_su_opens_in_segyio_with_its_delay_spelled_out(tmp_path, order):
    words = {73: ("i", 452_310), 109: ("h", 1000), 215: ("h", -10)}
    target = rewrite(
        segy(tmp_path / "a", counts(), words=words), tmp_path / "b.su", su_byte_order=order
    )
    with segyio.su.open(str(target), ignore_geometry=True, endian=order) as file:
        assert_array_equal(file.trace.raw[:], counts())
        assert (file.header[3][73], file.header[3][109]) == (452_310, 100)
    assert opened(rewrite(target, tmp_path / "c.su")).description["byte_order"] == order


@pytest.mark.parametrize("samples", [40_000, 70_000])
def test_long_traces_open_in_segyio(tmp_path, samples):
    traces = noise(2, samples)
    source = segy(tmp_path / "a", traces, binary={3501: ("B", 2), 3269: ("i", samples)})
    target = rewrite(source, tmp_path / "b.sgy")
    assert_array_equal(everything(target), traces)
    with segyio.open(target, ignore_geometry=True) as file:
        assert_array_equal(file.trace.raw[:], traces)


def test_history_goes_on_blank_cards_as_plain_text(tmp_path):
    history = ("seisrecon interpolate", "in\n((SEG: EndText))\0測線\udcff.sgy", "x" * 100)
    source = segy(tmp_path / "a", counts())
    text = opened(rewrite(source, tmp_path / "b.sgy", history)).file_header.text
    assert text[:240] == TEXT[:240]
    assert text[240:].startswith("C 4 seisrecon interpolate")
    assert text.isprintable() and "((" not in text and text.count("x") == 101
    assert_array_equal(everything(rewrite(source, tmp_path / "b.h5", history)), counts())


@pytest.mark.parametrize("blank", [0, 1])
def test_history_takes_only_blank_cards_and_no_extended_header(tmp_path, blank):
    full = b"full" * 20 * (40 - blank)
    source = segy(tmp_path / "a", counts(), text=full)
    target = rewrite(source, tmp_path / "b.sgy", ("seisrecon denoise", "method kriging"))
    with segyio.open(target, ignore_geometry=True) as file:
        assert file.ext_headers == 0
        assert file.text[0].rstrip() == full + b"C40 seisrecon denoise ..." * blank


def test_text_keeps_to_characters_that_every_reader_decodes(tmp_path):
    source = segy(tmp_path / "a", counts(), text=b"C 1 CAF\xc9 [A|B] ^ OK!\0")
    target = rewrite(source, tmp_path / "b.sgy", ("--at [Zürich]!.csv",))
    raw = target.read_bytes()[:3200]
    with segyio.open(target, ignore_geometry=True) as file:
        assert file.text[0].decode("ascii") == raw.decode("cp037") == raw.decode("cp500")
    history = "C 2 --at (Zurich)..csv"
    assert raw.decode("cp500")[:160] == "C 1 CAFE (A/B) ' OK.".ljust(80) + history.ljust(80)


@pytest.mark.parametrize(
    "name, sampling, message",
    [
        ("a.sgy", Sampling(1, None, is_slice=True), "complex"),
        ("a.sgy", Sampling(5, None), "--dt"),
        ("a.su", Sampling(5, 62.5e-6), "62.5 µs"),
        ("a.su", Sampling(5, 0.1), "100000 µs"),
        ("a.su", Sampling(70_000, 0.001), "65535 samples"),
        ("a.su", Sampling(5, 0.001, 0.0005), "whole milliseconds"),
        ("a.sgy", Sampling(5, 0.001, 1 / 3), "delay"),
        ("a.txt", Sampling(5, 0.001), "extension"),
    ],
)
def test_what_a_format_cannot_hold(tmp_path, name, sampling, message):
    with pytest.raises(InputError, match=message):
        output_bytes(tmp_path / name, replace(SMALL, sampling=sampling))


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_failed_or_short_write_leaves_the_old_file_and_nothing_else(tmp_path, suffix):
    (target := tmp_path / f"a{suffix}").write_text("old")
    with pytest.raises(KeyboardInterrupt), open_writer(target, SMALL, WriteOptions()) as writer:
        write_rows(writer, 4)
        raise KeyboardInterrupt
    with (
        pytest.raises(SeisreconError, match="3 of 4"),
        open_writer(target, SMALL, WriteOptions()) as writer,
    ):
        write_rows(writer, 3)
    assert [*tmp_path.iterdir()] == [target]
    assert target.read_text() == "old"


FULL_DISK = """
import resource, sys
from pathlib import Path
import numpy as np
from seisrecon.errors import SeisreconError
from seisrecon.formats import FileLayout, open_writer
from seisrecon.settings.reading import WriteOptions
from seisrecon.traces import Sampling
layout = FileLayout(99, Sampling(999, 0.002), None)
for limit in (0, 3000, 100_000):
    resource.setrlimit(resource.RLIMIT_FSIZE, (limit, resource.RLIM_INFINITY))
    for name in sys.argv[1:]:
        try:
            with open_writer(Path(name), layout, WriteOptions()) as w:
                for _ in range(99):
                    w.write(np.ones((1, 999), "f4"), np.ones((1, 240), "u1"), np.ones(1, bool))
        except SeisreconError as error:
            print("cannot be written" in str(error))
"""


def test_running_out_of_room_is_one_clear_error(tmp_path):
    names = [str(tmp_path / f"a{suffix}") for suffix in SUFFIXES]
    done = subprocess.run([sys.executable, "-c", FULL_DISK, *names], capture_output=True, text=True)
    assert (done.returncode, done.stderr, done.stdout.split()) == (0, "", ["True"] * 12)
    assert not [*tmp_path.iterdir()]


HOLD = """
import sys
from pathlib import Path
from seisrecon.formats.atomic import atomic_path
with atomic_path(Path(sys.argv[1])) as temporary:
    temporary.write_text("half")
    print(flush=True)
    input()
"""


def test_a_rerun_clears_up_after_a_killed_process_but_not_a_running_one(tmp_path):
    target = tmp_path / "a [1].json"
    command = [sys.executable, "-c", HOLD, target]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as other:
        other.stdout.readline()
        with atomic_path(target) as temporary:
            temporary.write_text("whole")
        assert len([*tmp_path.iterdir()]) == 2
        other.kill()
    with atomic_path(target) as temporary:
        temporary.write_text("whole")
    assert [*tmp_path.iterdir()] == [target]


def test_check_output(tmp_path):
    source, other = segy(tmp_path / "in.sgy", counts()), segy(tmp_path / "old.sgy", counts())
    (tmp_path / "soft.sgy").symlink_to(source)
    (tmp_path / "hard.sgy").hardlink_to(source)
    (tmp_path / "folder.sgy").mkdir()
    refusals = {
        "in.sgy": "is the input", "soft.sgy": "is the input", "hard.sgy": "is the input",
        "a.txt": "extension", "folder.sgy": "plain file", "absent/a.sgy": "does not exist",
        "x" * 300 + ".sgy": "cannot be written",
    }  # fmt: skip
    for name, message in refusals.items():
        with pytest.raises(InputError, match=message):
            check_output(tmp_path / name, [source], overwrite=True)
    with pytest.raises(InputError, match="--overwrite"):
        check_output(other, [source], overwrite=False)
    check_output(other, [source, tmp_path / "absent"], overwrite=True)


@pytest.mark.parametrize("microseconds", [62.5, 31.25, 100_000])
def test_an_interval_that_needs_revision_2(tmp_path, microseconds):
    path, layout = tmp_path / "a.sgy", FileLayout(6, Sampling(20, microseconds / 1e6), None)
    with pytest.warns(match="revision 2"), open_writer(path, layout, WriteOptions()) as writer:
        writer.write(counts(), np.zeros((6, 240), np.uint8), np.ones(6, bool))
    raw = path.read_bytes()
    assert raw[3500] == 2 and np.frombuffer(raw, ">f8", 1, 3272)[0] == pytest.approx(microseconds)
    assert opened(path).sampling.dt == pytest.approx(microseconds / 1e6)
