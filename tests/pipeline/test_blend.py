"""Mixing the methods' traces, with models whose traces are given."""

from types import SimpleNamespace

import numpy as np
import pytest

from seisrecon.methods.interface import Estimate
from seisrecon.pipeline.assembly.blend import Blend
from seisrecon.validation.cross_validation import Choice

TIMES = np.arange(240)


def pulse(centre):
    return np.float32(np.exp(-(((TIMES - centre) / 4) ** 2)) * np.cos(0.6 * (TIMES - centre)))[None]


def blended(traces, weights, leakage=0.0):
    blend = Blend.__new__(Blend)
    blend.models = {
        name: SimpleNamespace(predict=lambda at, own=own: Estimate(own))
        for name, own in traces.items()
    }
    blend.choice = Choice([], weights, np.ones(121), leakage=leakage)
    blend.padding, blend.local = 2, "local"
    return blend.predict(None).values[0]


def test_a_strong_event_at_the_start_does_not_wrap_to_the_end():
    low = np.exp(-((np.arange(121) / 20) ** 2))
    out = blended({"local": pulse(0), "other": 0 * pulse(0)}, {"local": low, "other": 1 - low})
    assert np.abs(out[-20:]).max() < 1e-3 * np.abs(out).max()


def test_weak_times_are_left_to_the_local_method():
    weak, half = 0.01 * pulse(180), np.full(121, 0.5)
    ringing = np.float32(0.02 * np.sin(0.6 * TIMES))
    traces = {"local": weak, "whole": 2 * pulse(40) + weak + ringing}
    out = blended(traces, {"local": half, "whole": half}, leakage=0.5)
    assert out[40] == pytest.approx(1, abs=0.06)
    assert out[100:] == pytest.approx(weak[0, 100:], abs=5e-4)
