"""Madagascar's RSF."""

import re

import numpy as np
import pytest
import segyio
from numpy.testing import assert_array_equal

from seisrecon.errors import InputError
from seisrecon.formats import FileLayout, convert, open_writer
from seisrecon.geometry.grid import Axis, Grid
from seisrecon.settings.reading import ReadOptions, WriteOptions
from seisrecon.traces import Sampling
from tests.formats.builders import counts, everything, mutations, opened, rewritten, segy

END = b"\x0c\x0c\x04"
DATA = counts(6, 5)
SHOTS = 'n1=5 d1=4 o1=100 unit1="ms" n2=3 d2=0.01 o2=-0.5 label2="Offset" unit2=km'
SHOTS += " n3=2 d3=50 label3=Shot"


def rsf(path, keys, data=DATA):
    path.write_bytes(f'{keys} in="stdin"\n\n'.encode() + END + data.tobytes())
    return path


def parsed(path):
    text, samples = path.read_bytes().split(END, 1)
    return dict(re.findall(r'(\w+)="?([^\s"]*)', text.decode())), np.frombuffer(samples, "<f4")


@pytest.mark.parametrize(
    ("form", "data"),
    [
        ("xdr_float", DATA.astype(">f4")),
        ("native_short", DATA.astype("<i2")),
        ("native_double", DATA.astype("<f8")),
        ("ascii_float", np.frombuffer(" ".join(map(str, DATA.ravel())).encode(), "u1")),
    ],
)
def test_the_last_value_of_a_key_counts(tmp_path, form, data):
    history = 'sfspike\n n1=9 data_format=native_int in="gone"\nsfput title="a n2=7 b"\n'
    path = rsf(tmp_path / "a", f"n2=6 {history} n1=5 data_format={form}", data)
    assert_array_equal(everything(path), DATA)


@pytest.mark.parametrize("stated", ["a.rsf@", "/moved/away/a.rsf@", "{}/a.rsf@"])
def test_samples_in_their_own_file(tmp_path, stated):
    DATA.tofile(tmp_path / "a.rsf@")
    (path := tmp_path / "a.rsf").write_text(f'n1=5 n2=6 in="{stated.format(tmp_path)}"')
    assert_array_equal(everything(path), DATA)
    (tmp_path / "a.rsf@").unlink()
    with pytest.raises(InputError, match="not there"):
        opened(path)


def test_labels_and_units_are_understood_and_kept(tmp_path):
    path = rsf(tmp_path / "a.rsf", SHOTS + " n4=1 o4=7 label4=Angle")
    with opened(path) as reader:
        assert reader.sampling == Sampling(5, 0.004, 0.1)
        shots, offsets = (
            Axis(name="sx", count=2, step=50),
            Axis(name="hx", count=3, origin=-500, step=10),
        )
        assert reader.grid == Grid(axes=(shots, offsets))
    convert([path], tmp_path / "b.rsf", ReadOptions(), WriteOptions())
    keys, samples = parsed(tmp_path / "b.rsf")
    assert parsed(path)[0].items() <= keys.items()
    assert_array_equal(samples, DATA.ravel())


@pytest.mark.parametrize(
    ("keys", "options", "axes"),
    [
        ("n1=5 n2=1 n3=6", {}, "rx,t"),
        ("n1=5 n2=3 n3=2", {}, "my,mx,t"),
        ("n1=5 n2=6 label1=Midpoint label2=Time", {}, "t,mx"),
        ("n1=5 n2=3 n3=2 label2=Angle", {"axes": "t,hx,mx"}, "mx,hx,t"),
        ("n1=5 n2=1 n3=6", {"axes": "t,hx,mx"}, "mx,hx,t"),
    ],
)
def test_axes(tmp_path, keys, options, axes):
    assert opened(rsf(tmp_path / "a", keys), **options).description["axes"] == axes


def test_depth_is_not_taken_for_time(tmp_path):
    path = rsf(tmp_path / "a", "n1=5 d1=0.01 label1=Depth unit1=km n2=6")
    assert opened(path).sampling.dt is None
    convert([path], tmp_path / "b.rsf", ReadOptions(dt=0.004), WriteOptions())
    assert parsed(path)[0].items() <= parsed(tmp_path / "b.rsf")[0].items()


def test_line_numbers_reach_segy(tmp_path):
    keys = "n1=5 d1=0.004 n2=3 o2=200 d2=2 label2=Crossline n3=2 o3=31 d3=1 label3=Inline"
    convert([rsf(tmp_path / "a", keys)], tmp_path / "b.sgy", ReadOptions(), WriteOptions())
    with segyio.open(tmp_path / "b.sgy") as file:
        assert (file.ilines.tolist(), file.xlines.tolist()) == ([31, 32], [200, 202, 204])


def test_a_list_of_traces_and_a_fitted_gather(tmp_path):
    source, path = segy(tmp_path / "a.sgy", DATA, code=1), tmp_path / "b.rsf"
    convert([source], path, ReadOptions(), WriteOptions())
    assert_array_equal(everything(path), DATA)
    grid = Grid(axes=(Axis(name="sx", count=1, origin=30), Axis(name="rx", count=6, step=12.5)))
    layout = FileLayout(6, Sampling(5, 0.002, 0.5), grid, history=('x n3=9 "\x0c\x0c\x04',))
    with open_writer(path, layout, WriteOptions()) as writer:
        writer.write(DATA, None, np.ones(6, bool))
    with opened(path) as reader:
        assert (reader.grid, reader.sampling) == (grid, layout.sampling)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("n1=5 n2=7", "truncated"),
        ("n1=5 n2=5", "not its own"),
        ("n1=5 n2=-6", "n2=-6"),
        ("n1=5 n2=6 d2=1e77", "no survey"),
        ("n1=5 n2=999999999999", "points"),
        ("n1=5 n2=6 label1=Frequency", "--axes"),
        ("n1=5 n2=3 n3=2 label2=Offset label3=Offset", "--axes"),
        ("n1=5 n2=6 data_format=native_half", "native_half"),
    ],
)
def test_refusals(tmp_path, keys, message):
    with pytest.raises(InputError, match=message):
        opened(rsf(tmp_path / "a", keys))


def test_mutations_read_right_or_are_refused(tmp_path):
    path = rsf(tmp_path / "a", SHOTS + ' data_format="native_float"')
    raw, read = path.read_bytes(), 0
    for changed, _ in mutations(raw, 0, 400, within=len(raw) - DATA.nbytes):
        rewritten(path, changed)
        try:
            traces = everything(path)
        except InputError:
            continue
        assert_array_equal(np.sort(traces, None), np.sort(DATA, None))
        read += 1
    assert read > 20


def test_samples_without_a_format_are_judged_by_their_look(tmp_path):
    data = np.sin(np.arange(600) / 3).astype(">f4")
    with opened(rsf(tmp_path / "a", "n1=100 n2=6", data)) as reader:
        assert_array_equal(reader.read(slice(None)).ravel(), data)
        assert "xdr_float" in reader.notes[0]


def with_head(folder, traces=6):
    words = np.zeros((traces, 91), "<i4")
    words[:, [2, 7, 20, 35, 73]] = 7, 1, -10, 100, 31  # fldr, trid, scalco, delrt, iline
    words[:, 23] = 125 * np.arange(traces) ** 2  # gx
    rsf(folder / "t.rsf", f"n1=91 n2={traces} data_format=native_int", words)
    DATA.tofile(folder / "samples.rsf")
    keys = "n1=5 d1=0.004 o1=0.3 unit1=s n2=6 label2=Trace data_format=native_float"
    (folder / "a.rsf").write_text(f'{keys} head="t.rsf" in="samples.rsf"')
    return folder / "a.rsf"


def test_trace_headers_place_the_traces(tmp_path):
    with opened(with_head(tmp_path)) as reader:
        table = reader.table()
        assert_array_equal(reader.read(np.array([4, 1])), DATA[[4, 1]])
        assert reader.sampling == Sampling(5, 0.004, 0.3)
    assert_array_equal(table.receiver[:, 0], 12.5 * np.arange(6) ** 2)
    assert (set(table.words["record"]), set(table.words["inline"])) == ({7}, {31})
    stale = opened(with_head(tmp_path, 9))
    assert stale.grid.size == 6 and "head=t.rsf" in stale.notes[0]


@pytest.mark.parametrize("name", ["samples.rsf", "t.rsf"])
def test_no_file_that_a_header_names_is_overwritten(tmp_path, name):
    with pytest.raises(InputError, match="the output is the input"):
        convert([with_head(tmp_path)], tmp_path / name, ReadOptions(), WriteOptions())


def test_the_suggested_axes_keep_time_in_its_place(tmp_path):
    with pytest.raises(InputError, match="--axes t,rx,sx"):
        opened(rsf(tmp_path / "a", "n1=5 label1=Time n2=3 label2=Angle n3=2 label3=Gather"))
