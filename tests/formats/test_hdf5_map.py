"""HDF5 output keeps map coordinates and the quality of new traces."""

import h5py
import numpy as np
import pytest
import segyio

from seisrecon.errors import InputError
from seisrecon.formats import FileHeader, FileLayout, convert, open_reader, open_writer
from seisrecon.geometry.grid import Axis, Grid
from seisrecon.geometry.map_frame import MapFrame
from seisrecon.geometry.placement import WorldMap
from seisrecon.settings.reading import ReadOptions, WriteOptions
from seisrecon.traces import Sampling

GRID = Grid(axes=(Axis(name="sx", count=3, step=20.0), Axis(name="rx", count=4, step=10.0)))
QUALITY = np.where(np.arange(12) % 3, np.nan, np.arange(12)).astype(np.float32)


def write(path, grid=GRID, axes=(), units="metres"):
    """A line that runs north from (500000, 6000000)."""
    world = WorldMap(frame=MapFrame(origin=(5e5, 6e6), angle=90, units=units))
    header = FileHeader(stored_axes=axes)
    layout = FileLayout(12, Sampling(5, 0.004), grid, header, world=world, has_quality=True)
    with open_writer(path, layout, WriteOptions()) as writer:
        for rows in (slice(0, 4), slice(4, 12)):
            traces, headers = np.ones((12, 5), "f4")[rows], np.zeros((12, 240), "u1")[rows]
            writer.write(traces, headers, np.isnan(QUALITY[rows]), QUALITY[rows])
    return path


@pytest.mark.parametrize(("units", "unit", "code"), [("metres", 1, 0), ("feet", 0.3048, 2)])
def test_the_map_survives_hdf5_and_reaches_segy(tmp_path, units, unit, code):
    convert(
        [write(tmp_path / "a.h5", units=units)], tmp_path / "b.h5", ReadOptions(), WriteOptions()
    )
    convert([tmp_path / "b.h5"], tmp_path / "c.sgy", ReadOptions(), WriteOptions())
    with segyio.open(tmp_path / "c.sgy", ignore_geometry=True) as file:
        east, north = (file.attributes(byte)[:] / -file.attributes(71)[:] for byte in (81, 85))
        assert file.bin[segyio.BinField.MeasurementSystem] == code
    assert np.allclose(east, 5e5, rtol=0, atol=0.01)
    assert np.allclose(north, 6e6 + np.tile([0, 10, 20, 30], 3) / unit, rtol=0, atol=0.01)


def test_coordinates_and_quality_lie_as_the_data_does(tmp_path):
    with h5py.File(write(tmp_path / "a.h5", axes=("t", "rx", "sx"))) as file:
        assert np.array_equal(file["snr"], QUALITY.reshape(3, 4).T, equal_nan=True)
        assert np.allclose(file["source_y"][()] - 6e6, [[0, 20, 40]] * 4)


def test_a_trace_list_has_quality(tmp_path):
    with h5py.File(write(tmp_path / "a.h5", grid=None)) as file:
        assert np.array_equal(file["snr"], QUALITY, equal_nan=True)


def test_a_map_of_other_axes_is_ignored_and_a_damaged_one_refused(tmp_path):
    with h5py.File(path := write(tmp_path / "a.h5"), "r+") as file:
        file["rx"][...] = [0, 5, 10, 15]
    with open_reader([path], ReadOptions()) as reader:
        assert reader.world is None
        assert "map coordinates" in reader.notes[0]
    with h5py.File(path, "r+") as file:
        file["world"][0] = 0
    with pytest.raises(InputError, match="'world'"):
        open_reader([path], ReadOptions())
