import itertools

import h5py
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from seisrecon.errors import InputError
from seisrecon.formats import FileLayout, grid_reader, npy, open_writer, output_bytes
from seisrecon.geometry.grid import Axis, Grid
from seisrecon.settings.reading import WriteOptions
from seisrecon.traces import Sampling
from tests.formats.builders import everything, hdf5, noise, opened

TIME = {"axes": "sx,rx,t", "dt": 0.004}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "in.bin"


def write(path, layout, traces, recorded, step):
    with open_writer(path, layout, WriteOptions()) as writer:
        for start in range(0, len(traces), step):
            writer.write(traces[start : start + step], None, recorded[start : start + step])


@pytest.mark.parametrize(
    "axes, expected",
    [
        ("rx,t", {"sx": 1, "rx": 2}),
        ("t,hx", {"sx": 1, "hx": 3}),
        ("sy,ry,t", {"sx": 2, "rx": 3}),
        ("rx,ry,t", {"sx": 1, "sy": 1, "rx": 2, "ry": 3}),
        ("mx,t", {"mx": 1, "my": 2}),
        ("my,mx,t", {"mx": 3, "my": 2}),
        ("hx,hy,mx,my,t", {"mx": 4, "my": 5, "hx": 2, "hy": 3}),
        ("mx,my,hx,t", {"mx": 2, "my": 3, "hx": 4, "hy": 1}),
    ],
)
def test_canonical_grids(path, axes, expected):
    data = noise(*range(2, 3 + axes.count(",")))
    with opened(hdf5(path, data, {"axes": axes})) as reader:
        assert list(zip(reader.grid.names, reader.grid.shape, strict=True)) == [*expected.items()]
        assert reader.sampling.dt is None
        assert "spacing is taken as 1" in reader.notes[0]


@pytest.mark.parametrize("seed", range(24))
def test_any_layout_reads_in_cell_order_and_is_written_back(tmp_path, monkeypatch, seed):
    rng = np.random.default_rng(seed)
    monkeypatch.setattr(grid_reader, "GAP_BYTES", int(rng.choice([1, 100])))
    monkeypatch.setattr(grid_reader, "BLOCK_BYTES", int(rng.choice([50, 5000])))
    monkeypatch.setattr(npy, "SHORT_ROW_BYTES", int(rng.choice([16, 200])))
    names = str(rng.choice(["sx sy rx ry", "mx my hx", "sx hx", "mx my", "rx ry", "mx"])).split()
    is_slice, suffix = seed % 3 == 0, ".npy" if seed % 2 else ".h5"
    names += [] if is_slice else ["t"]
    truth = (100 * noise(*rng.integers(1, 5, len(names)), seed=seed)).round()
    truth = truth * np.complex64(1 + 2j) if is_slice else truth
    order = rng.permutation(len(names))
    axes = [names[i] for i in order]
    kind = rng.choice(["c8", ">c16"] if is_slice else ["f4", ">f4", "f8", "i2"])
    stored = truth.transpose(order).astype(kind, order=rng.choice(["C", "F"]))
    source, target = tmp_path / f"in{suffix}", tmp_path / f"out{suffix}"
    np.save(source, stored) if suffix == ".npy" else hdf5(source, stored)
    with opened(source, axes=axes, dt=0.004) as reader:
        traces = truth.reshape(reader.count, -1)
        picks = rng.integers(0, reader.count, 9)
        for pick in (slice(None), slice(1, None), picks, np.sort(picks), picks[:0]):
            assert_array_equal(reader.read(pick), traces[pick])
        layout = FileLayout(reader.count, reader.sampling, reader.grid, reader.file_header)
    recorded = rng.random(len(traces)) < 0.5
    write(target, layout, traces, recorded, int(rng.integers(1, 4)) * layout.grid.channels)
    assert target.stat().st_size <= output_bytes(target, layout)
    if suffix == ".npy":
        assert_array_equal(np.load(target), stored)
        return
    with h5py.File(target) as file:
        assert_array_equal(file["data"], stored)
        assert file["data"].attrs["axes"] == ",".join(axes)
        spatial = [i for i in order if names[i] != "t"]
        mask = recorded.reshape(truth.shape[: len(spatial)]).transpose(spatial)
        assert_array_equal(file["mask"], mask)


@pytest.mark.parametrize(
    "sizes, axes",
    [
        ({"sx": 1, "rx": 4}, "rx,t"),
        ({"mx": 1, "my": 4}, "mx,t"),
        ({"mx": 3, "my": 2, "hx": 2, "hy": 1}, "mx,my,hx,t"),
        ({"sx": 2, "hx": 3}, "sx,hx,t"),
    ],
)
def test_a_fitted_grid_survives_hdf5(tmp_path, sizes, axes):
    parts = [
        Axis(name=name, count=n, origin=-50.0 * (name != "mx"), step=12.5 if n > 1 else 1)
        for name, n in sizes.items()
    ]
    grid = Grid(axes=parts, offset_shifts=((0.5, -1.0),) if axes == "sx,hx,t" else ())
    layout = FileLayout(grid.size, Sampling(5, 0.002, 0.1), grid, settings='{"rank": 3}')
    traces = noise(grid.size, 5)
    write(tmp_path / "a.HDF5", layout, traces, np.zeros(grid.size, bool), grid.channels)
    with opened(tmp_path / "a.HDF5") as reader:
        assert (reader.grid, reader.sampling) == (grid, layout.sampling)
        assert reader.description["axes"] == axes
        # The mask of our own output must not hide the reconstruction.
        assert_array_equal(reader.read(slice(None)), traces)
    with h5py.File(tmp_path / "a.HDF5") as file:
        assert (file.attrs["settings"], file.attrs["format_version"]) == ('{"rank": 3}', 1)


@pytest.mark.parametrize("axes", ["sx,rx,ry", "ry,sx,rx"])
def test_the_mask_of_large_ensembles(path, tmp_path, axes):
    order = ["sx,rx,ry".split(",").index(name) for name in axes.split(",")]  # noqa: SIM905
    data = noise(3, 70, 60) + 0j
    with opened(hdf5(path, data.transpose(order), {"axes": axes, "frequency": 5.0})) as reader:
        layout = FileLayout(reader.count, reader.sampling, reader.grid, reader.file_header)
    mask = np.stack([np.ones((70, 60), bool), np.zeros((70, 60), bool), noise(70, 60) > 0])
    write(tmp_path / "out.h5", layout, data.reshape(-1, 1), mask.ravel(), 8400)
    with h5py.File(tmp_path / "out.h5") as file:
        assert_array_equal(file["mask"], mask.transpose(order))
        assert file["data"].attrs["frequency"] == 5


@pytest.mark.parametrize("mask", [[True, False], [[1, 0, 1], [0, 1, 1]]])
def test_masked_traces_read_as_zeros(path, mask):
    data = noise(2, 3, 4)
    expected = (data.T * np.transpose(mask)).T.reshape(6, 4)
    with opened(hdf5(path, data, TIME, mask=mask)) as reader:
        assert_array_equal(reader.read(slice(None)), expected)
        assert_array_equal(reader.read(np.array([4, 1, 3])), expected[[4, 1, 3]])


def test_coordinates_and_times(path):
    north = (6_781_240 + 12.3 * np.arange(3)).astype(np.float32)
    hdf5(path, noise(2, 3, 4), {"axes": b"SX, RX, T"}, sx=[50, 0], rx=north, t=[1, 1.1, 1.2, 1.3])
    with opened(path) as reader:
        assert reader.grid.axes[0] == Axis(name="sx", count=2, origin=50, step=-50)
        assert reader.sampling == Sampling(4, 0.1, 1.0)


@pytest.mark.parametrize("complex_values", [False, True])
def test_matlab(path, complex_values):
    shape = (5, 3)  # as MATLAB shows it
    matrix = noise(*shape) + 1j * noise(*shape, seed=1) if complex_values else noise(*shape)
    stored = np.rec.fromarrays([matrix.real.T, matrix.imag.T], [("real", "f8"), ("imag", "f8")])
    with h5py.File(path, "w", userblock_size=512) as file:
        file["D"] = stored if complex_values else matrix.T
        file["D"].attrs["MATLAB_class"] = np.bytes_("double")
        file["dt"] = [[0.004]]
    with pytest.raises(InputError, match=r"5 x 3.*--axes"):
        opened(path)
    if complex_values:
        assert_array_equal(everything(path, axes="sx,rx"), matrix.reshape(-1, 1))
    else:
        assert_array_equal(everything(path, axes="t,rx"), matrix.T)


def test_choosing_a_dataset(path):
    with h5py.File(path, "w") as file:
        file["line/raw"], file["line/stack"] = noise(3, 4), noise(2, 4)
    for name in (None, "line", "line/raw/x"):
        with pytest.raises(InputError, match=r"--dataset.*line/raw.*line/stack"):
            opened(path, axes="rx,t", dataset=name)
    assert_array_equal(everything(path, axes="rx,t", dataset="/line/stack"), noise(2, 4))


@pytest.mark.parametrize(
    "axes, chunks", [("sx,sy,rx,t", (1, 1, 2, 4)), ("rx,sy,t,sx", (2, 2, 4, 1))]
)
def test_unallocated_chunks_are_skipped(path, axes, chunks):
    sizes = {"sx": 3, "sy": 4, "rx": 2, "t": 4}
    for fill in (0, -999):
        with h5py.File(path, "w") as file:
            shape = [sizes[name] for name in axes.split(",")]
            data = file.create_dataset("data", shape, "f4", chunks=chunks, fillvalue=fill)
            data[tuple({"sx": 2, "sy": 1}.get(name, slice(None)) for name in axes.split(","))] = 1
        with opened(path, axes=axes) as reader:
            assert_array_equal(reader.stored_ensembles(), [9] if chunks[1] == 1 else [8, 9])
            assert np.count_nonzero(reader.read(slice(None)).any(axis=1)) == 2


@pytest.mark.parametrize(
    "data, attributes, others, message",
    [
        (noise(2, 3, 4), {}, {}, "--axes"),
        (noise(2, 3, 4), {"axes": "sx,t"}, {}, "each of its 3 axes"),
        (noise(2, 3, 4), {"axes": "sx,sx,t"}, {}, "each of its 3 axes"),
        (noise(2, 3, 4), {"axes": "x,y,t"}, {}, "'x' is not"),
        (noise(2, 3, 4), {"axes": "mx,rx,t"}, {}, "no survey"),
        (noise(4), {"axes": "t"}, {}, "no survey"),
        (noise(2, 3), {"axes": "sx,rx"}, {}, "needs the axis t"),
        (noise(2, 3, 4) + 0j, TIME, {}, "frequency slice"),
        (noise(2, 0, 4), TIME, {}, "empty"),
        (np.array([[b"a"]]), TIME, {}, "numbers"),
        (noise(2, 3, 4), TIME | {"dt": "fast"}, {}, "--dt"),
        (noise(2, 3, 4), TIME, {"rx": [0, np.nan, 2]}, "evenly"),
        (noise(2, 3, 4), TIME, {"rx": [5, 5, 5]}, "evenly"),
        (noise(2, 3, 4), TIME, {"rx": [0, 10]}, "3 coordinates"),
        (noise(2, 3, 4), TIME, {"mask": np.ones((3, 2))}, "mask"),
        (noise(2, 3), {"axes": "trace,t"}, {}, "headers"),
    ],
)
def test_refusals(path, data, attributes, others, message):
    with pytest.raises(InputError, match=message):
        opened(hdf5(path, data, attributes, **others))


@pytest.mark.parametrize(
    "shape, message",
    [((10**6, 10**6, 9), "limits"), ((10**12, 2, 9), "points"), ((10**5, 10**4, 9), "written")],
)
def test_absurd_shapes(path, shape, message):
    with h5py.File(path, "w") as file:
        file.create_dataset("data", shape, "f4", chunks=(1, 1, 9))[0, 0] = 1
    with pytest.raises(InputError, match=message):
        opened(path, axes="sx,rx,t")


@pytest.mark.parametrize(
    "name, kind", [*itertools.product(["data", "rx"], ["link", "raw", "virtual"])]
)
def test_values_kept_in_other_files(path, name, kind):
    with h5py.File(hdf5(path, noise(3, 4), rx=[0, 1, 2]), "a") as file:
        shape, other = file.pop(name).shape, str(path.with_name("other"))
        if kind == "link":
            file[name] = h5py.ExternalLink(other, "data")
        elif kind == "raw":
            file.create_dataset(name, shape, "f4", external=[(other, 0, 48)])
        else:
            layout = h5py.VirtualLayout(shape, "f4")
            layout[...] = h5py.VirtualSource(other, "data", shape)
            file.create_virtual_dataset(name, layout)
    with pytest.raises(InputError, match="other files"):
        opened(path, axes="rx,t")


def test_newer_truncated_pickled_and_several_files(path, tmp_path):
    hdf5(path, noise(2, 3, 4), TIME)
    with pytest.raises(InputError, match="only input"):
        opened(path, path)
    with h5py.File(path, "a") as file:
        file.attrs.update(seisrecon_version="9", format_version=9)
    with pytest.raises(InputError, match="Upgrade"):
        opened(path)
    np.save(array := tmp_path / "a.npy", noise(3, 4))
    for cut in (path, array):
        cut.write_bytes(cut.read_bytes()[:-8])
        with pytest.raises(InputError, match="truncated"):
            opened(cut, axes="rx,t")
    np.save(array, np.array([[{}]]))
    with pytest.raises(InputError, match="not numbers"):
        opened(array, axes="rx,t")


def test_a_file_that_the_caller_has_open_too(path):
    with h5py.File(hdf5(path, noise(2, 3, 4), TIME)) as file:
        assert_array_equal(everything(path), noise(6, 4))
        assert file["data"].shape == (2, 3, 4)


def test_flags_that_do_not_apply_are_named(path):
    with opened(hdf5(path, noise(2, 3, 4), TIME), component=12, dt=4) as reader:
        assert "no use for --component." in reader.notes[-2]
        assert "milliseconds" in reader.notes[-1]
