"""What netCDF, MATLAB and HDF5 files say about their arrays: names, units, packing and gaps."""

import struct
import zlib

import h5py
import numpy as np
import pytest
import segyio
from numpy.testing import assert_allclose, assert_array_equal

from seisrecon.errors import InputError
from seisrecon.formats import convert
from seisrecon.settings.reading import ReadOptions, WriteOptions
from seisrecon.traces import Sampling
from tests.formats.builders import everything, hdf5, mutations, netcdf, noise, opened, rewritten

GATHER = {"axes": "rx,t", "dt": 0.004}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a.nc"


@pytest.mark.parametrize(
    ("name", "times", "unit", "expected"),
    [
        ("t", 500 + 2 * np.arange(4), "ms", (0.002, 0.5)),
        ("twt", 500 + 2 * np.arange(4), "", (0.002, 0.5)),
        ("twt", np.float32(1.5 + 0.002 * np.arange(4)), "", (0.002, 1.5)),
        ("time", 9000 + 250 * np.arange(4), "microseconds since 2020-01-01", (0.00025, 0)),
        ("depth", 5 * np.arange(4), "m", (None, 0)),
    ],
)
def test_named_axes_and_their_units(path, name, times, unit, expected):
    data = noise(4, 3)
    netcdf(path, {"amplitude": (f"{name} x", data)}, x=([1, 1.5, 2], "km"), **{name: (times, unit)})
    with opened(path) as reader:
        assert reader.sampling == Sampling(4, *expected)
        assert reader.grid.axes[1].positions.tolist() == [1000, 1500, 2000]
        assert_array_equal(reader.read(slice(None)), data.T)


def test_dimensions_without_coordinates(path):
    with opened(netcdf(path, {"data": ("rx t", noise(3, 4))}, rx=3, t=4)) as reader:
        assert (reader.sampling.dt, reader.grid.axes[1].step) == (None, 1)
    with pytest.raises(InputError, match=r"'angle' is not.*--axes"):
        opened(netcdf(path, {"data": ("angle t", noise(3, 4))}, angle=3, t=4))


@pytest.mark.parametrize("axes", [None, "my,mx,t"])
def test_a_segysak_cube_keeps_its_lines_and_map(path, tmp_path, axes):
    j, i = np.indices((4, 3))
    place = 5e5 + 6e6j + (25 * i + 12.5j * j) * np.exp(0.3j)
    east = np.where((i == 1) & (j == 2), np.nan, place.real)
    variables = {
        "amplitude": ("xline iline twt", noise(4, 3, 5)),
        "cdp_x": ("xline iline", east),
        "cdp_y": ("xline iline", place.imag),
    }
    lines = {"iline": ([14, 12, 10], ""), "xline": (201 + np.arange(4), "")}
    netcdf(path, variables, **lines, twt=(100 + 4 * np.arange(5), ""))
    convert([path], tmp_path / "b.h5", ReadOptions(axes=axes), WriteOptions())
    convert([tmp_path / "b.h5"], tmp_path / "c.sgy", ReadOptions(), WriteOptions())
    with segyio.open(tmp_path / "c.sgy") as file:
        assert (file.ilines.tolist(), file.xlines.tolist()) == ([14, 12, 10], [201, 202, 203, 204])
        assert file.samples.tolist() == [100, 104, 108, 112, 116]
        found = (file.attributes(181)[:] + 1j * file.attributes(185)[:]) / -file.attributes(71)[:]
    assert_allclose(found, place.T.ravel(), rtol=0, atol=0.01)


def test_packed_integers(path, tmp_path):
    data = noise(3, 9) * [[1], [0], [1]]
    packing = {"scale_factor": 3e-4, "add_offset": 0.1}
    hdf5(path, np.rint((data - 0.1) / 3e-4).astype("i2"), GATHER | packing)
    convert([path], tmp_path / "b.h5", ReadOptions(), WriteOptions())
    for each in (path, tmp_path / "b.h5"):
        assert_allclose(everything(each), data, atol=2e-4)
        assert not everything(each)[1].any()


@pytest.mark.parametrize(
    ("kind", "fill", "attributes"),
    [
        ("f4", -999.9, {"_FillValue": np.float32(-999.9)}),
        ("f4", 1e33, {"missing_value": 1e33}),
        ("i2", -32768, {"_FillValue": np.int16(-32768)}),
        ("f8", np.nan, {"_FillValue": np.nan}),
        ("f4", 9.969209968386869e36, {}),
    ],
)
def test_fill_is_a_missing_trace_or_a_mute(path, kind, fill, attributes):
    data = np.array([[fill] * 4, [fill, 1, 2, fill], [1, fill, 2, 3]], kind)
    netcdf(path, {"data": ("rx t", data)}, attributes, rx=3, t=4)
    assert_array_equal(everything(path), [[0, 0, 0, 0], [0, 1, 2, 0], [1, np.nan, 2, 3]])


def test_an_unstated_integer_fill_counts_only_in_a_whole_trace(path):
    netcdf(path, {"data": ("rx t", np.int16([[-32767] * 2, [-32767, 1]]))}, rx=2, t=2)
    assert everything(path).tolist() == [[0, 0], [-32767, 1]]
    with h5py.File(path, "w") as file:
        file.create_dataset("data", (2, 2), "f4", fillvalue=-999.25)[1] = [1, 2]
    assert everything(path, axes="rx,t").tolist() == [[0, 0], [1, 2]]


def test_a_mask_with_named_axes(path):
    mask, data = np.array([[1, 1], [0, 1]], "i1"), noise(2, 2, 3)
    netcdf(path, {"data": ("sx rx t", data), "mask": ("rx sx", mask)}, sx=2, rx=2, t=3)
    assert everything(path).any(axis=1).tolist() == [True, False, True, True]


@pytest.mark.parametrize("shape", [(3, 1), (1, 3), (3, 3), (3, 3, 3)])
def test_a_matlab_mask_and_interval(path, shape):
    mask = noise(*shape, seed=3) > 0
    with h5py.File(path, "w", userblock_size=512) as file:
        file["D"], file["mask"], file["dt"] = noise(4, 3, 3, 3).T, np.uint8(mask.T), [[0.002]]
        file["D"].attrs["MATLAB_class"] = np.bytes_("single")
    with opened(path, axes="t,sx,rx,ry") as reader:
        assert reader.sampling.dt == 0.002
        live = reader.read(slice(None)).any(axis=1).reshape(3, 3, 3)
    assert (live.T == mask.squeeze().T).all()


def test_an_interval_with_a_unit(path):
    hdf5(path, noise(3, 4), {"axes": "rx,t", "dt": 4, "delay": 20, "time_units": "ms"})
    assert opened(path).sampling == Sampling(4, 0.004, 0.02)


@pytest.mark.parametrize(
    ("attributes", "others", "message"),
    [
        ({}, {"rx": 1e77 * np.arange(3)}, "no survey"),
        ({}, {"rx": 1e-77 * np.arange(3)}, "no survey"),
        ({"dt": 1e-300}, {}, "--dt"),
        ({"dt_units": "ticks"}, {}, "--dt"),
        ({"scale_factor": 0}, {}, "scale_factor"),
    ],
)
def test_impossible_numbers(path, attributes, others, message):
    with pytest.raises(InputError, match=message):
        opened(hdf5(path, noise(3, 4), GATHER | attributes, **others))


@pytest.mark.parametrize(
    ("storage", "message"),
    [
        ({"chunks": (10**7, 4), "compression": "gzip"}, "160 MB of memory"),
        ({"chunks": (3, 4), "compression": 32026, "allow_unknown_filter": True}, "Blosc2.*plugin"),
    ],
)
def test_chunks_that_cannot_be_read(path, storage, message):
    with h5py.File(path, "w") as file:
        data = file.create_dataset("data", (3, 4), "f4", maxshape=(None, 4), **storage)
        data.id.write_direct_chunk((0, 0), zlib.compress(bytes(48)))
    with pytest.raises(InputError, match=message):
        opened(path, axes="rx,t")


def test_a_compressed_chunk_counts_as_working_memory(path):
    with h5py.File(path, "w") as file:
        file.create_dataset("data", data=noise(30, 40), chunks=(30, 40), compression="gzip")
    assert opened(path, axes="rx,t").working_bytes >= 2 * 30 * 40 * 4


@pytest.mark.parametrize("shot", [1, 900])
def test_a_chunk_index_that_misplaces_a_shot(path, tmp_path, shot):
    with h5py.File(path, "w") as file:
        file.create_dataset("data", data=noise(3, 2, 4), chunks=(1, 2, 4))
    entry = struct.Struct("<IIQ")
    path.write_bytes(path.read_bytes().replace(entry.pack(32, 0, 2), entry.pack(32, 0, shot)))
    with pytest.raises(InputError, match="damaged"):
        convert([path], tmp_path / "b.npy", ReadOptions(axes="sx,rx,t"), WriteOptions())


def test_mutated_names_units_and_coordinates_read_right_or_are_refused(path):
    """The samples are left alone, so whatever is read must equal them."""
    data, lines, times = noise(3, 4), np.array([11.0, 12, 13]), 4.0 * np.arange(1, 5)
    raw = netcdf(
        path, {"data": ("cdp twt", data)}, cdp=(lines, ""), twt=(times, "msec")
    ).read_bytes()
    read = 0
    for seed, part in enumerate([lines.tobytes(), times.tobytes(), b"msec", b"cdp\0"]):
        for changed, is_cut in mutations(part, seed, 24):
            place = raw.index(part)
            rewritten(path, raw[:place] + changed + raw[place + len(part) :] * (not is_cut))
            try:
                traces = everything(path)
            except InputError:
                continue
            assert_array_equal(traces, data)
            read += 1
    assert read > 10


@pytest.mark.parametrize("null", [1e33, -999.25, 7])
def test_an_unstated_null_value_is_a_missing_trace(tmp_path, null):
    data = noise(3, 20)
    np.save(tmp_path / "a.npy", np.where([[True], [False], [True]], data, null))
    with opened(tmp_path / "a.npy", axes="rx,t") as reader:
        assert not reader.read(np.array([1])).any()
        assert_array_equal(reader.read(np.array([0, 2])), data[::2])
        assert f"{null:g}" in reader.notes[-1]
