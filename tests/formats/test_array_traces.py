"""Arrays whose axes are no plain lengths: numbers, angles, gaps, and a position for each trace."""

import json
import sys

import h5py
import numpy as np
import pytest
import segyio
from numpy.testing import assert_allclose, assert_array_equal

from seisrecon.errors import InputError
from seisrecon.formats import convert
from seisrecon.formats.das import LAYOUTS
from seisrecon.settings.reading import ReadOptions, WriteOptions
from seisrecon.traces import Sampling, Status
from tests.formats.builders import netcdf, noise, opened

TIME = (0.004 * np.arange(5), "s")


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a.nc"


def words(path, *places, **options):
    convert([path], path.with_suffix(".sgy"), ReadOptions(**options), WriteOptions())
    with segyio.open(path.with_suffix(".sgy"), ignore_geometry=True) as file:
        return [file.attributes(byte)[:].tolist() for byte in places]


@pytest.mark.parametrize(
    ("attributes", "dt", "is_told"),
    [({"seisnc": json.dumps({"sample_rate": 0.013})}, 13e-6, False), ({}, 0.013, True)],
)
def test_a_time_without_a_unit_is_settled_or_named(path, attributes, dt, is_told):
    axes = {"cdp": ([1, 2], ""), "samples": (np.float32(0.013 * np.arange(5)), "")}
    with opened(netcdf(path, {"data": ("cdp samples", noise(2, 5))}, attributes, **axes)) as reader:
        assert reader.sampling == Sampling(5, dt)
        assert any("no unit" in note for note in reader.notes) == is_told


@pytest.mark.parametrize(("units", "step"), [(None, 10), ("feet", 3.048)])
def test_a_length_without_a_unit_is_named_or_given(path, units, step):
    netcdf(path, {"data": ("x time", noise(3, 5))}, x=([0, 10, 20], ""), time=TIME)
    with opened(path, units=units) as reader:
        assert reader.grid.axes[1].step == pytest.approx(step)
        assert len(reader.notes) == (units is None)


@pytest.mark.parametrize("second", ["channel", "offset", "receiver"])
def test_numbers_do_not_become_metres(path, second):
    axes = {"ffid": ([2001, 2002], "1"), second: ([10, 20], "1" if second == "channel" else "m")}
    netcdf(path, {"data": (f"ffid {second} time", noise(2, 2, 5))}, **axes, time=TIME)
    record, source, *others = words(path, 9, 73, 13, 37, 81)
    assert record == [2001, 2001, 2002, 2002] and not any(source)
    expected = {"channel": [1, 0, 0], "offset": [0.1, 1, 0], "receiver": [0.1, 0, 100]}[second]
    assert others == [[size * 10, size * 20] * 2 for size in expected]


def test_axes_in_degrees(path):
    axes = {"lat": ([61, 61.0002], "degrees_north"), "lon": (2 + 4e-4 * np.arange(3), "degrees_E")}
    netcdf(path, {"data": ("lat lon time", noise(2, 3, 5))}, **axes, time=TIME)
    with opened(path) as reader:
        table = reader.table()
    assert table.units == "degrees" and table.words["crossline"].tolist() == [1, 1, 1, 2, 2, 2]
    assert_allclose(table.midpoint[-1], [2.0008, 61.0002], rtol=0, atol=1e-7)


def test_an_axis_that_skips_its_missing_traces(path):
    data = noise(5, 2, 3)
    axes = {"shot": ([100, 125], "m"), "offset": ([0.0125, 0.025, 0.05], "km")}
    with opened(netcdf(path, {"d": ("time shot offset", data)}, **axes, time=TIME)) as reader:
        assert reader.table().receiver[:, 0].tolist() == [112.5, 125, 150, 137.5, 150, 175]
        assert_array_equal(reader.read(slice(None)), data.reshape(5, 6).T)


def test_variables_place_the_traces(path):
    receivers = np.array([[10, 20], [35, 45], [np.nan, 70]])
    variables = {
        "data": ("gather index time", noise(2, 3, 5)),
        "source_x": ("gather", [5.0, 15]),
        "group_x": ("index gather", receivers),
        "tilt": ("index", [1, 2, 3]),
    }
    netcdf(path, variables, {"coordinates": "source_x group_x tilt"}, gather=2, index=3, time=TIME)
    with opened(path) as reader:
        table = reader.table()
    assert table.receiver[:, 0].tolist() == [10, 35, 0, 20, 45, 70]
    assert table.words["offset"].tolist() == [5, 30, 0, 5, 30, 55]
    assert table.status[2] == Status.DEAD and "'tilt'" in reader.notes[0]


def test_depth_beside_time_runs_down_a_well(path):
    netcdf(path, {"data": ("depth time", noise(3, 5))}, depth=([500, 510, 520], "m"), time=TIME)
    with opened(path) as reader:
        assert reader.grid.axes[1].positions.tolist() == [500, 510, 520]


def prodml(path, data, stamps):
    with h5py.File(path, "w") as file:
        raw = file.create_group("Acquisition/Raw[0]")
        raw.parent.attrs.update({"SpatialSamplingInterval": 2, "SpatialSamplingInterval.uom": "ft"})
        raw.attrs.update(OutputDataRate=2000, StartLocusIndex=-1)
        raw["RawData"], raw["RawDataTime"] = data, 1_600_000_000_000_000 + np.array(stamps)
        raw["RawData"].attrs["Dimensions"] = "time, locus"
        raw["Custom/Calibration"] = np.ones((2, 5))
    return path


def test_prodml_states_its_axes(path):
    data = noise(4, 3)
    with opened(prodml(path, data, [0, 510, 990, 1500])) as reader:
        assert reader.sampling == Sampling(4, 0.0005)
        assert_allclose(reader.grid.axes[1].positions, [-0.6096, 0, 0.6096])
        assert_array_equal(reader.read(slice(None)), data.T)
    with opened(path, axes="rx,t") as reader:
        assert "--axes takes 'time' for rx" in " ".join(reader.notes)
    with pytest.raises(InputError, match="dropped"):
        opened(prodml(path, data, [0, 500, 1500, 2000]))


def test_dascores_own_format_needs_no_extra(path):
    data = noise(3, 50)
    with h5py.File(path, "w") as file:
        patch = file.create_group("waveforms/DAS_1")
        patch.attrs["_dims"], patch["data"] = b"distance,time", data
        patch["_coord_distance"] = [4.0, 6.0, 8.0]
        patch["_coord_time"] = 1_600_000_000 * 10**9 + 250_000 * np.arange(50)
    with opened(path) as reader:
        assert reader.sampling == Sampling(50, 0.00025)
        assert reader.grid.axes[1].positions.tolist() == [4, 6, 8]
        assert "metres are assumed" in " ".join(reader.notes)
        assert_array_equal(reader.read(slice(None)), data)


def test_a_makers_layout_needs_dascore_and_no_axes_are_guessed(path, monkeypatch):
    monkeypatch.setitem(sys.modules, "dascore", None)
    with h5py.File(path, "w") as file:
        file["Acoustic"] = noise(50, 3)
    with pytest.raises(InputError, match=r"rx,t if a trace has 3 .* t,rx if it has 50.*\[das\]"):
        opened(path)


def test_a_makers_layout_through_dascore(path):
    pytest.importorskip("dascore")
    data = noise(50, 3)
    with h5py.File(path, "w") as file:  # as Terra15 writes it
        file.attrs.update(file_version=6, data_product="velocity", data_product_units="m/s")
        file.attrs.update(acoustic_bandwidth_end=0, amplifier_incoming_current=0)
        file.attrs.update(file_start_computer_time=0, sensing_range_start=10.0, dx=2.5, nx=3)
        file["data_product/data"] = data
        file["data_product/gps_time"] = 1.6e9 + np.arange(50) / 512
    with opened(path) as reader:
        assert reader.sampling.dt == pytest.approx(1 / 512)
        assert reader.grid.axes[1].positions.tolist() == [10, 12.5, 15]
        assert_array_equal(reader.read(slice(None)), data.T)


def test_the_angles_of_a_gather_are_no_map_coordinates(path):
    netcdf(path, {"data": ("angle time", noise(3, 5))}, angle=([5, 10, 15], "degrees"), time=TIME)
    with opened(path, axes="hx,t") as reader:
        assert reader.grid.axes[1].positions.tolist() == [5, 10, 15]
        assert "each degree" in " ".join(reader.notes)


def test_optodas_with_channels_left_out(path):
    dascore = pytest.importorskip("dascore")
    assert {name.upper() for name in LAYOUTS} <= set(dascore.io.core.FiberIO.manager.known_formats)
    data = np.int16(100 * noise(50, 4))
    header = {"dimensionNames": [b"time", b"distance"], "dimensionUnits": [b"s", b"m"]}
    header |= {"time": 1.6e9, "channels": [10, 12, 14, 18], "dataScale": 0.5, "gaugeLength": 8.0}
    header |= {"unit": b"rad/m/s", "instrument": b"a", "experiment": b"b"}
    for d, (last, step) in enumerate([(49, 0.0005), (3, 1.25)]):
        for key, value in {"min": 0, "max": last, "unitScale": step}.items():
            header[f"dimensionRanges/dimension{d}/{key}"] = value
    with h5py.File(path, "w") as file:
        file.update({"data": data, "fileVersion": 8, "acqSpec": 0, "cableSpec": 0})
        file.update({f"header/{key}": value for key, value in header.items()})
    with opened(path) as reader:
        assert reader.sampling == Sampling(50, 0.0005)
        assert reader.table().receiver[:, 0].tolist() == [12.5, 15, 17.5, 22.5]
        assert_array_equal(reader.read(slice(None)), data.T / 2)


@pytest.mark.parametrize(
    ("shot", "channel", "unit"),
    [("shot_number", "channel_no", ""), ("source_point", "trace", ""), ("shot", "station", "1")],
)
def test_numbers_that_step_by_two_are_known_by_their_name_or_unit(path, shot, channel, unit):
    axes = {shot: ([2001, 2003], unit), channel: ([10, 12], unit)}
    netcdf(path, {"data": (f"{shot} {channel} time", noise(2, 2, 5))}, **axes, time=TIME)
    assert words(path, 9, 13, 73) == [[2001, 2001, 2003, 2003], [10, 12, 10, 12], [0] * 4]


def test_axes_in_radians(path):
    axes = {"y": (np.radians([61, 61.001]), "rad"), "x": (np.radians([2, 2.001]), "radians")}
    netcdf(path, {"data": ("y x time", noise(2, 2, 5))}, **axes, time=TIME)
    with opened(path) as reader:
        assert_allclose(reader.table().midpoint[-1], [2.001, 61.001], rtol=0, atol=1e-7)
