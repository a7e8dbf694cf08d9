import numpy as np
import pytest

import seisrecon
from tests import files

BAND = {"method": "lowrank", "blind": False, "fmin": 12, "fmax": 24}


def test_the_public_names():
    assert sorted(seisrecon.__all__) == [
        *("InputError", "Reconstruction", "SeisreconError", "__version__", "denoise"),
        *("denoise_files", "inspect", "interpolate", "interpolate_files", "regularize"),
        *("run_job", "snr"),
    ]
    assert all(hasattr(seisrecon, name) for name in seisrecon.__all__)


def test_arrays_in_any_axis_order_give_what_files_give(line):
    cube = np.zeros((24 * 24, 96))
    cube[files.rows_at("truth.segy", "in.segy")] = files.traces("in.segy")
    turned = cube.reshape(24, 24, 96).transpose(2, 1, 0)
    given = turned.copy()
    result = seisrecon.interpolate(
        turned, axes="t,rx,sx", dt=0.004, spacing={"sx": 12.5, "rx": 12.5}, **BAND
    )
    assert np.array_equal(turned, given)
    assert np.array_equal(result.recorded, turned.any(axis=0))
    expected = files.traces_at("reference.segy", "truth.segy")
    assert seisrecon.snr(expected, result.data.T.reshape(-1, 96)) > 50
    kept = seisrecon.denoise(turned, axes="t,rx,sx", dt=0.004, iterations=2, **BAND)
    assert np.array_equal(kept.data.any(axis=0), result.recorded)


def test_files(line, capsys):
    report = seisrecon.interpolate_files("in.segy", "out.segy", truth="truth.segy", **BAND)
    assert np.array_equal(files.traces("out.segy"), files.traces("reference.segy"))
    assert report["counts"]["live"] == seisrecon.inspect(["in.segy"])["traces"]
    assert capsys.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("keywords", "word"),
    [
        ({"axes": "rx,t"}, "--dt"),
        ({"axes": "t", "dt": 1}, "axes"),
        ({"axes": "rx,t", "dt": 1, "rnak": 3}, "'rank'"),
        ({"axes": "rx,t", "dt": 1, "spacing": {"sx": 2}}, "spacing"),
        ({"axes": "rx,t", "dt": 1, "mask": [True]}, "mask"),
    ],
)
def test_bad_arguments(keywords, word):
    with pytest.raises(seisrecon.InputError, match=word):
        seisrecon.interpolate(np.ones((8, 32)), **keywords)


class Labelled:
    """As much of xarray's DataArray as a caller's array is asked for."""

    def __init__(self, values, units=None, **coords):
        self.values, self.dims, self.coords = values, tuple(coords), coords
        self.attrs = {"units": units} if units else {}

    def __array__(self, dtype=None, copy=None):
        return np.asarray(self.values, dtype)


def test_a_labelled_array_brings_its_axes_and_units():
    t, x = np.ogrid[:48, :16]
    data = np.exp(-(((t - 20 - 0.5 * x) / 4) ** 2)) * (x % 5 != 2)
    time, receiver = Labelled(100 + 2.0 * t.ravel(), "ms"), Labelled(0.0125 * x.ravel(), "km")
    result = seisrecon.interpolate(Labelled(data, time=time, rx=receiver), tune=False, blind=False)
    assert result.report["dt"] == pytest.approx(0.002)
    assert result.report["grid"][-1]["step"] == pytest.approx(12.5)
    assert seisrecon.snr(np.exp(-(((t - 20 - 0.5 * x) / 4) ** 2)), result.data) > 25


def test_dir_lists_the_api():
    assert dir(seisrecon) == sorted(seisrecon.__all__)


def test_traces_to_kill_and_keep_may_be_lists(line):
    before = files.traces("in.segy")
    noisy = (before != files.traces("clean.segy")).any(axis=1)
    seisrecon.denoise_files("in.segy", "out.segy", kill=[30, 40], keep=noisy, work="w", **BAND)
    assert np.flatnonzero((files.traces("out.segy") != before).any(axis=1)).tolist() == [29, 39]
    with pytest.raises(seisrecon.InputError, match=r"^kill: there is no trace 9999"):
        seisrecon.denoise_files("in.segy", "other.segy", kill=[9999])
    with pytest.raises(seisrecon.InputError, match="count from 1"):
        seisrecon.denoise_files("in.segy", "other.segy", kill=[0])
