import numpy as np
import pytest
import segyio
from numpy.testing import assert_allclose, assert_array_equal

from seisrecon.errors import InputError
from seisrecon.formats import convert
from seisrecon.formats.headers.codes import put_trace_times, trace_times
from seisrecon.settings.reading import ReadOptions, WriteOptions
from seisrecon.traces import Sampling
from tests.formats.builders import counts, everything, hdf5, noise, opened, segy

ALL = slice(None)


@pytest.mark.parametrize("through", ["in.sgy", "in.h5"])
def test_a_range_of_times_includes_its_ends(tmp_path, through):
    path = segy(tmp_path / "a", counts(), code=1, shift=1, words={109: ("h", 100)})
    convert([path], tmp_path / through, ReadOptions(), WriteOptions())
    options = ReadOptions(tmin=0.106, tmax=0.114)
    convert([tmp_path / through], tmp_path / "out.sgy", options, WriteOptions())
    with segyio.open(tmp_path / "out.sgy", ignore_geometry=True) as file:
        assert file.samples.tolist() == [106, 108, 110, 112, 114]
        assert set(file.attributes(115)[:]) == {5}
    assert_array_equal(everything(tmp_path / "out.sgy"), counts()[:, 3:8])
    reader = opened(tmp_path / through, tmin=0.1051, tmax=9)
    assert reader.sampling == Sampling(17, 0.002, 0.106)
    assert_array_equal(reader.read(np.array([4, 1])), counts()[[4, 1], 3:])
    assert len(reader.table()) == 6


def test_each_trace_is_cut_by_its_own_delay(tmp_path):
    path = segy(tmp_path / "a", counts(2), words={109: ("h", [0, 10])})
    reader = opened(path, tmin=0.006, tmax=0.014)
    assert_array_equal(reader.read(ALL), [counts(2)[0, 3:8], [0, 0, *counts(2)[1, :3]]])
    assert trace_times(reader.headers(ALL), "delay").tolist() == [0.006] * 2
    assert_array_equal(everything(path, delay=1, tmin=1.006), counts(2)[:, 3:])


@pytest.mark.parametrize("kind", ["npy", "h5"])
def test_a_grid_is_cut_wherever_its_time_axis_lies(tmp_path, kind):
    data, path = noise(3, 20, 4), tmp_path / f"a.{kind}"
    np.save(path, data) if kind == "npy" else hdf5(path, data)
    with opened(path, axes="sx,t,rx", dt=0.5, tmin=1, tmax=3) as reader:
        assert reader.sampling == Sampling(5, 0.5, 1)
        assert_array_equal(reader.read(ALL), data[:, 2:7].transpose(0, 2, 1).reshape(12, 5))
        assert not any("no use" in note for note in reader.notes)


def test_ranges_that_hold_nothing(tmp_path):
    for options in ({"tmin": 100}, {"tmax": -1}, {"tmin": 0.02, "tmax": 0.01}):
        with pytest.raises(InputError, match=r"no samples.*from 0 to 0\.038 s"):
            opened(segy(tmp_path / "a", counts()), **options)
    with pytest.raises(InputError, match="slice has no times"):
        opened(hdf5(tmp_path / "b", 1j * noise(3, 4)), axes="sx,rx", tmin=0)


def test_one_early_trace_among_many_is_found_by_the_scan(tmp_path):
    delays = np.where(np.arange(100) == 7, 4, 10)
    reader = opened(segy(tmp_path / "a", counts(100), words={109: ("h", delays)}))
    reader.table()
    assert (reader.sampling.delay, reader.latest_delay) == (0.004, 0.01)
    assert_array_equal(trace_times(reader.headers(ALL), "delay"), delays / 1000)


def test_delays_that_leave_no_time_in_common_are_refused(tmp_path):
    paths = [segy(tmp_path / str(ms), counts(), words={109: ("h", ms)}) for ms in (0, 40)]
    with pytest.raises(InputError, match=r"0\.04 s.*--delay"):
        opened(*paths).table()


@pytest.mark.parametrize("revision, static", [(0, 0.12), (1, 0.012)])
@pytest.mark.parametrize("options", [{}, {"delay": 0.0025}, {"dt": 0.00025, "tmin": 0.00025}])
def test_times_keep_their_size_under_any_scalar(tmp_path, revision, static, options):
    words = {99: ("h", 120), 215: ("h", -10)}
    path = segy(tmp_path / "a", counts(), words=words, binary={3501: ("B", revision)})
    convert([path], tmp_path / "b.sgy", ReadOptions(**options), WriteOptions())
    for headers in (opened(path, **options).headers(ALL), opened(tmp_path / "b.sgy").headers(ALL)):
        assert_allclose(trace_times(headers, "source_static"), static)
        assert_allclose(trace_times(headers, "delay"), options.get("delay", options.get("tmin", 0)))


def test_a_mute_is_rounded_and_a_delay_is_exact():
    headers = np.zeros((3, 240), np.uint8)
    put_trace_times(headers, "mute_end", np.array([0.0304, np.nan, 40]))
    put_trace_times(headers, "delay", np.array([0.0025, 0.004, 0]))
    assert_allclose(trace_times(headers, "mute_end"), [0.03, 0, 40])
    assert_allclose(trace_times(headers, "delay"), [0.0025, 0.004, 0])
    assert headers[:, 214:216].view(">i2")[:, 0].tolist() == [-10, 0, 10]
