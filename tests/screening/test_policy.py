"""--sensitivity and the --find-* switches reach the tests of residuals inside the methods."""

import numpy as np
import pytest

import seisrecon
from seisrecon.synthetic.surveys import make_survey

SOURCES, RECEIVERS = np.ogrid[:24, :24]
ODD = (9, 14)


def is_changed(method, size, **options):
    """Whether an entry of a frequency slice, which no screen sees, is found at this size."""
    values = np.exp(0.2j * (SOURCES - RECEIVERS)).astype(np.complex64)
    values += 0.01 * np.random.default_rng(0).standard_normal(values.shape)
    values[ODD] *= 1 + size
    found = seisrecon.denoise(
        values, axes="sx,rx", method=method, tune=False, blind=False, jobs=1, **options
    )
    changed = np.argwhere(found.data != values).tolist()
    assert changed in ([], [list(ODD)])
    return bool(changed)


@pytest.mark.parametrize(("method", "size"), [("lowrank", 1.2), ("curvelet", 3), ("hankel", 3)])
def test_a_method_follows_the_sensitivity_and_the_switch(method, size):
    assert is_changed(method, size)
    assert not is_changed(method, size, sensitivity=0.25)
    assert not is_changed(method, size, find_noisy_traces=False)
    assert not is_changed(method, size / 3)
    assert is_changed(method, size / 3, sensitivity=3)


def spoilt_line():
    """A line with one fault for each switch, and the shot and channel of each."""
    data = make_survey("line", sources=10, receivers=20, samples=96).traces(np.arange(10))
    noise, size, peak = np.random.default_rng(0).standard_normal(96), data.std(), abs(data).max()
    data[1, 5, 30] += 3 * peak
    data[3, 9, 20:36] += 3 * peak * noise[:16]
    data[4, 12] += 10 * size * np.sin(0.9 * np.arange(96))
    data[6, 14] *= 40
    data[8, 10] += 10 * size * noise
    return data, {
        "spikes": [1, 5],
        "bursts": [3, 9],
        "narrow_bands": [4, 12],
        "gains": [6, 14],
        "noisy_traces": [8, 10],
    }


@pytest.mark.parametrize("method", ["lowrank", "curvelet", "hankel"])
@pytest.mark.parametrize("off", [("spikes", "narrow_bands", "gains"), ("bursts", "noisy_traces")])
def test_a_fault_that_is_switched_off_is_not_rejected_under_another_name(method, off):
    data, faults = spoilt_line()
    options = {"method": method, "tune": False, "blind": False, "jobs": 1}
    options |= {f"find_{kind}": False for kind in off}
    found = seisrecon.denoise(data, axes="sx,rx,t", dt=0.004, **options).data
    changed = np.argwhere((found != data).any(axis=-1)).tolist()
    assert changed == [place for kind, place in faults.items() if kind not in off]


def test_shots_of_a_stronger_source_are_mostly_kept_in_a_slice():
    """They are a third of the data. The smooth model still misses some entries at the step."""
    survey = make_survey("3d", sources=11, receivers=13)
    values = survey.slice(np.arange(121), 12).reshape(11, 11, 13, 13)
    values[7:] *= 8
    values[1::2, 1::2] = 0
    options = {"method": "lowrank", "tune": False, "blind": False, "jobs": 1}
    found = seisrecon.interpolate(values, axes="sx,sy,rx,ry", **options).data
    assert np.mean((found != values)[values != 0]) < 0.06
